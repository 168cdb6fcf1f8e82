//! The DDFILEA of a reorder: finding it again after a run was cut short, and writing over it when it has
//! nothing that the database lacks.

use std::hash::{DefaultHasher, Hash, Hasher};

use devsim::dataset::DataSetRef;
use devsim::records::Recfm;
use devsim::site::{Dd, Located, OutputPlan, Source, Status};

use crate::Result;
use crate::file::Reader;
use crate::job::Step;
use crate::layout::Fcb;
use crate::store::Database;
use crate::stream::needed::{id_of, is_needed_by, stamps};
use crate::stream::restructure::{Item, RestructureReader};

pub(super) const DD: &str = "DDFILEA";
const QUALIFIER: &str = "FILEA";

/// The ID for the DDFILEA of a reorder of these files, by which it [is kept](crate::stream::needed).
pub(super) fn stream_id(fcbs: &[Fcb]) -> u64 {
    fcbs.first().map_or(0, |fcb| fcb.stamp)
}

/// The step's one DD for DDFILEA, with the name that its data set has or gets.
fn statement(step: &mut Step) -> Option<Dd> {
    let [mut dd] = <[Dd; 1]>::try_from(step.dds(DD)).ok()?;
    dd.dsn = step.output_name(&dd, QUALIFIER).ok();
    Some(dd)
}

/// What the step's DDFILEA holds, if ADAORD wrote it. Looking takes no simulated time.
fn present(step: &mut Step) -> Option<DataSetRef> {
    let named = statement(step)?;
    let open = |dd: Dd| step.job.site.untimed().open_input(DD, &[dd]).ok();
    let as_given = step.job.dds.iter().find(|(name, _)| name == DD).map(|(_, dd)| dd.clone());
    open(named).or_else(|| open(as_given?)).filter(|dataset| id_of(dataset).is_some())
}

/// Whether the step's DDFILEA has the files of `fcbs`, as they are.
pub(super) fn has(step: &mut Step, fcbs: &[Fcb]) -> bool {
    let stamps = present(step).map(|dataset| stamps(&dataset)).unwrap_or_default();
    fcbs.iter().all(|fcb| stamps.contains(&fcb.stamp))
}

/// A data set with the records of a file whose reorder was cut short.
pub(super) enum Leftover {
    /// The step's DDFILEA.
    Given(DataSetRef),
    /// Another data set of the site, as when each run makes a new generation.
    Elsewhere(DataSetRef),
}

/// Looks for the DDFILEA that the file of `fcb` waits for.
pub(super) fn find(step: &mut Step, fcb: &Fcb) -> Result<Option<Leftover>> {
    if let Some(given) = present(step).filter(|dataset| is_needed_by(fcb, &stamps(dataset))) {
        let volume = given.volumes()[0].clone();
        let dsn = statement(step).and_then(|dd| dd.dsn);
        let is_named =
            |dd: &Dd| dd.source == Source::Site || volume.dsn == dsn.map(|it| it.to_string());
        let input = step.input_with(DD, |dd| dd.dsn = dsn.filter(|_| is_named(dd)).or(dd.dsn))?;
        return Ok(Some(Leftover::Given(input)));
    }
    let site = &step.job.site;
    let on_disk = site.disk_datasets().into_iter().map(Located::Disk);
    let on_disk = on_disk.filter(|it| it.layout().recfm == Recfm::U);
    let mut all = on_disk.chain(site.tape_datasets().into_iter().map(Located::Tape));
    let is_it = |found: &Located| {
        site.untimed().open_located(found).is_ok_and(|dataset| is_needed_by(fcb, &stamps(&dataset)))
    };
    Ok(all.find(is_it).map(|found| site.open_located(&found)).transpose()?.map(Leftover::Elsewhere))
}

/// Checks DDFILEA as the output for `fcbs`. It may be what an earlier run of this reorder left.
pub(super) fn output(step: &mut Step, db: &Database, fcbs: &[Fcb]) -> Result<OutputPlan> {
    let refusal = match step.output(DD, QUALIFIER) {
        Err(refusal) => refusal,
        planned => return planned,
    };
    let is_spare = |old: &DataSetRef| is_copy(old, db, fcbs).unwrap_or(false);
    let is_host_file = present(step).filter(is_spare).map(|old| old.volumes()[0].kind.is_none());
    let Some((is_host_file, mut dd)) = is_host_file.zip(statement(step)) else {
        return Err(refusal);
    };
    dd.status = Some(Status::Old);
    step.output_with(DD, &dd, QUALIFIER, (Recfm::U, 0), is_host_file.into()).map_err(|_| refusal)
}

/// Whether each file on `old` is among `fcbs` of `db`, with the same fields and records. Looking takes no
/// simulated time.
fn is_copy(old: &DataSetRef, db: &Database, fcbs: &[Fcb]) -> Result<bool> {
    let mut input = RestructureReader::open(&old.untimed())?;
    let twin =
        |then: &Fcb| fcbs.iter().find(|now| now.number == then.number && now.fdt == then.fdt);
    let earlier = std::mem::take(&mut input.fcbs);
    let twins: Option<Vec<_>> = earlier.iter().map(twin).collect();
    let Some(twins) = twins.filter(|_| input.origin.dbid == db.id()) else { return Ok(false) };
    for (then, now) in earlier.iter().zip(twins) {
        let mut had = DefaultHasher::new();
        let mut has = DefaultHasher::new();
        input.file(then, |item| {
            if let Item::Record(isn, record) = item {
                (isn.0, record).hash(&mut had);
            }
            Ok(())
        })?;
        Reader::new(&db.untimed_blocks(), now).by_isn(|isn, record| {
            (isn.0, record).hash(&mut has);
            Ok(())
        })?;
        if had.finish() != has.finish() {
            return Ok(false);
        }
    }
    input.finish().map(|()| true)
}
