//! RESTRUCTUREF and RESTRUCTUREDB.

use std::ops::ControlFlow;

use devsim::Access;
use devsim::site::{OutputPlan, Written};

use crate::cards::{Call, Request, kw};
use crate::error::Reasons;
use crate::file::{Reader, tree};
use crate::forecast::records::{self, Writing};
use crate::forecast::streams::PlannedOutput;
use crate::job::Step;
use crate::layout::index::coupling_key;
use crate::layout::{Fcb, Isn, file_list};
use crate::meter::Meter;
use crate::nucleus::Usage;
use crate::plan::sections;
use crate::plan::store::NO_FILES;
use crate::plan::{FileList, Scope};
use crate::store::Database;
use crate::stream::restructure::{Origin, RestructureWriter};
use crate::utility::target::Target;
use crate::{Result, forecast};

/// The files to restructure, or without a list the whole database.
struct Restructure(Option<FileList>);

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let list = (call.function.name == "RESTRUCTUREF").then(|| call.files(kw::FILE)).transpose()?;
    if list.as_ref().is_some_and(|list| list.files.is_empty()) {
        return Err(NO_FILES.because("RESTRUCTUREF needs FILE, with the files to restructure"));
    }
    Ok(Box::new(Restructure(list)))
}

impl Request for Restructure {
    fn run(&self, step: &mut Step) -> Result<()> {
        let mut refusals = Reasons::default();
        let target = refusals.check(Target::open(step, Access::Read));
        let output = refusals.check(PlannedOutput::open(step, "DDFILEA"));
        let mut target = refusals.given(target)?;
        let files = refusals.need(target.chosen(step, self.0.as_ref(), "restructured"))?;
        refusals.check(target.claim().files(&files, Usage::Stable));
        let database = target.inventory(step.job, &Scope::of(files.iter().copied()))?;
        refusals.settle()?;

        let output = refusals.given(output)?;
        let fcbs = database.ready_fcbs(&files)?;
        let list = file_list(files);
        step.line(format_args!("Restructuring database {}: file {list}", database.id()));
        step.report(sections::counted(&fcbs));
        if forecast::is_needed(step.job, fcbs.iter().map(Fcb::used_bytes).sum()) {
            forecast(step, &target, &fcbs, output)
        } else {
            execute(step, target.database(), &fcbs, output.into_plan(), fastrand::u64(..)).map(drop)
        }
    }
}

/// Lists the volumes that DDFILEA would take, and takes the time of [`execute`].
fn forecast(step: &mut Step, target: &Target, fcbs: &[Fcb], output: PlannedOutput) -> Result<()> {
    RestructureWriter::require_block_size(output.block_size())?;
    let contents = target.contents(step.job, fcbs)?;
    records::note_guess(step);
    let bytes = fcbs.iter().zip(&contents).map(|(fcb, it)| records::restructured_bytes(fcb, it));
    let writing = Writing::new(step, vec![output], bytes.sum(), fcbs)?;
    writing.read_files(step.job, &target.disks(), fcbs, &contents);
    Ok(())
}

/// Writes the files of `fcbs`, which the caller has claimed, to `output` as the stream `id`, and
/// lists its volumes.
pub(super) fn execute(
    step: &mut Step,
    db: &Database,
    fcbs: &[Fcb],
    output: OutputPlan,
    id: u64,
) -> Result<Written> {
    let origin = Origin::now(&db.identity, fcbs);
    let mut writer = RestructureWriter::open(output, id, origin, fcbs)?;
    let meter = step.job.meter(fcbs.iter().map(Fcb::data_bytes).sum());
    for fcb in fcbs {
        write_file(&mut Reader::new(db, fcb), &mut writer, &meter)?;
    }
    let written = writer.finish()?;
    step.report(sections::written("DDFILEA", &written));
    Ok(written)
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
        fcb.fdt.descriptors().iter().filter(|it| it.is_hyper).map(|it| it.name.bytes().to_vec());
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
