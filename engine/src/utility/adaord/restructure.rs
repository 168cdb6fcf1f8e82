//! RESTRUCTUREF and RESTRUCTUREDB.

use std::ops::ControlFlow;

use devsim::Access;
use devsim::site::{OutputPlan, Written};

use crate::Result;
use crate::cards::{Call, Request, kw};
use crate::error::Reasons;
use crate::file::{Reader, tree};
use crate::job::{Job, Step};
use crate::layout::index::coupling_key;
use crate::layout::{Fcb, Isn, Moment};
use crate::meter::Meter;
use crate::nucleus::{Claim, Usage};
use crate::plan::report::Report;
use crate::plan::restructure::{self, Facts};
use crate::plan::store::NO_FILES;
use crate::plan::{FileList, Scope};
use crate::store::Database;
use crate::stream::restructure::{Origin, RestructureWriter};
use crate::utility::sections::Wrote;
use crate::utility::survey::{chosen, inventory};

/// Without a list, the whole database.
struct Restructure(Option<FileList>);

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let list = (call.function.name == "RESTRUCTUREF").then(|| call.files(kw::FILE)).transpose()?;
    if list.as_ref().is_some_and(|list| list.files.is_empty()) {
        return Err(NO_FILES.because("RESTRUCTUREF needs FILE, with the files to restructure"));
    }
    Ok(Box::new(Restructure(list)))
}

/// What the survey leaves open for the execution.
struct Opened {
    _claim: Claim,
    db: Database,
    /// Unless it was refused.
    output: Option<OutputPlan>,
}

impl Request for Restructure {
    fn estimate(&self, step: &mut Step) -> Result<()> {
        crate::utility::estimate::restructure(step, self, self.0.as_ref())
    }

    fn run(&self, step: &mut Step) -> Result<()> {
        let (facts, opened) = survey(step, self)?;
        let fcbs = step.accept(restructure::plan(&facts))?;
        let report = execute(step.job, &fcbs, opened)?;
        step.render(&report);
        Ok(())
    }
}

fn survey(step: &mut Step, Restructure(list): &Restructure) -> Result<(Facts, Opened)> {
    let mut refusals = Reasons::default();
    let db = refusals.check(step.database(Access::Read));
    let output = refusals.check(step.output("DDFILEA", "FILEA"));
    let mut db = refusals.given(db)?;
    let mut claim = refusals.need(Claim::begin(&db))?;
    let files = refusals.need(chosen(step, &mut db, list.as_ref(), "restructured"))?;
    refusals.check(claim.files(&files, Usage::Stable));
    let database = inventory(&mut db, &Scope::of(files.iter().copied()))?;
    Ok((Facts { database, input: files, refusals }, Opened { _claim: claim, db, output }))
}

fn execute(job: &Job, fcbs: &[Fcb], opened: Opened) -> Result<Report> {
    let Opened { _claim, db, output } = opened;
    let output = output.expect("a refused output leaves no plan");
    let written = write(job, &db, fcbs, output, fastrand::u64(..))?;
    let mut report = Report::default();
    report.add(Wrote::of("DDFILEA", &written));
    Ok(report)
}

/// Writes the files of `fcbs`, which the caller has claimed, to `output` as the stream `id`.
pub(super) fn write(
    job: &Job,
    db: &Database,
    fcbs: &[Fcb],
    output: OutputPlan,
    id: u64,
) -> Result<Written> {
    let origin = Origin {
        dbid: db.id(),
        level: db.identity.level,
        created: Moment::now(),
        files: fcbs.len() as u16,
    };
    let mut writer = RestructureWriter::open(output, id, origin, fcbs)?;
    let meter = job.meter(fcbs.iter().map(Fcb::data_bytes).sum());
    for fcb in fcbs {
        write_file(&mut Reader::new(db, fcb), &mut writer, &meter)?;
    }
    writer.finish()
}

fn write_file(reader: &mut Reader, writer: &mut RestructureWriter, meter: &Meter) -> Result<()> {
    let fcb = reader.fcb;
    let mut tally = meter.tally();
    reader.by_isn(|isn, record| {
        tally.add(record.len());
        writer.record(isn, record)
    })?;
    // These entries cannot be worked out from the file's records, or not without an exit.
    let hyper =
        fcb.fdt.descriptors().iter().filter(|it| it.is_hyper()).map(|it| it.name.bytes().to_vec());
    let coupled =
        fcb.couplings.iter().map(|coupling| coupling_key(coupling.file, Isn(0))[..3].to_vec());
    for prefix in hyper.chain(coupled) {
        tree::walk(reader, &prefix, |step| match step {
            tree::Visit::List(key, _) if !key.starts_with(&prefix) => Ok(ControlFlow::Break(())),
            tree::Visit::List(key, mut isns) => {
                isns.try_for_each(|isn| writer.entry(key, isn)).map(ControlFlow::Continue)
            }
            _ => Ok(ControlFlow::Continue(())),
        })?;
    }
    writer.end(fcb)
}
