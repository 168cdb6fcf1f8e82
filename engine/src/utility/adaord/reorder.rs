//! REORFILE and REORDB: RESTRUCTURE to DDFILEA, and STORE from there, with the files held throughout.
//!
//! DDFILEA is written and read back before the files are touched. From then on it has their only copy, so
//! the rerun of an interrupted job reads it, and [nothing else may delete it](super::filea).

use devsim::site::{OutputPlan, Source};
use devsim::{Access, Dsn};

use super::filea::{self, Leftover};
use super::{build, cards, restructure};
use crate::cards::{Call, Parameter, Request, ValueForm, kw};
use crate::error::Reasons;
use crate::file::FileImage;
use crate::job::Step;
use crate::layout::{Fcb, FileNumber, Pending, Recovery, file_list};
use crate::nucleus::Usage;
use crate::nucleus::security::{Password, require_permission};
use crate::plan::groups::needs_exclusive_control;
use crate::plan::store::{self, Built, Chosen, Facts, NO_FILES, Store};
use crate::plan::{FileList, Inventory, Scope};
use crate::stream::restructure::RestructureReader;
use crate::utility::install;
use crate::utility::shared;
use crate::utility::target::Target;
use crate::{Code, Result};

/// What a reorder has beside the subparameters of STORE.
pub(super) const OWN: &[Parameter] = &[
    shared::LIP,
    Parameter::one(kw::SORTSEQ, ValueForm::Word)
        .means("The order of the file's records in Data Storage: ISN, or a descriptor's name")
        .or("ISN"),
];

struct Reorder {
    function: &'static str,
    /// The files to reorder, or without a list the whole database.
    list: Option<FileList>,
    store: Store,
    /// DBINDEXCOMPRESSION.
    index_compression: Option<bool>,
}

struct BuildInput {
    input: RestructureReader,
    files: Vec<Chosen>,
    task: FileaTask,
}

/// What a run has yet to do about its DDFILEA.
enum FileaTask {
    /// The run has written DDFILEA, and checks that it is still there before the old files are deleted.
    Confirm,
    /// The run goes on from an earlier run's data set, and writes its own at the end.
    Write(Box<OutputPlan>),
    None,
}

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let function = call.function.name;
    let store = Store { overwrite: true, ..cards::request(call)? };
    let named = FileList { files: store.named.keys().copied().collect(), ranges: Vec::new() };
    let list = (function == "REORFILE").then_some(named);
    if list.as_ref().is_some_and(|list| list.files.is_empty()) {
        return Err(NO_FILES.because("REORFILE needs a FILE for each file to reorder"));
    }
    let index_compression = call.yes(kw::DBINDEXCOMPRESSION);
    Ok(Box::new(Reorder { function, list, store, index_compression }))
}

impl Request for Reorder {
    fn run(&self, step: &mut Step) -> Result<()> {
        let mut is_needed = None;
        let outcome = self.reorder(step, &mut is_needed);
        if outcome.is_err()
            && let Some(dsn) = disposable(step)
            && is_needed.unwrap_or_else(|| may_have_files(step))
        {
            step.note(format_args!(
                "{dsn} may have the only copy of the records, and is kept whatever DISP says; run the step \
                 again with DISP=OLD for DDFILEA"
            ));
            step.outcome.needed.push(dsn);
        }
        outcome
    }
}

/// DDFILEA's data set, if a job step is going to dispose of it.
fn disposable(step: &mut Step) -> Option<Dsn> {
    step.dds("DDFILEA").first()?.dsn.filter(|_| step.job.in_jcl)
}

/// Whether DDFILEA may be that of an interrupted run. A device that fails leaves that open.
fn may_have_files(step: &mut Step) -> bool {
    let opened = step.input("DDFILEA").and_then(|input| RestructureReader::open(&input));
    opened.err().is_none_or(|error| matches!(error.code(), Code::Device | Code::Host))
}

impl Reorder {
    fn asks_for(&self, file: &FileNumber) -> bool {
        self.list.as_ref().is_none_or(|list| list.files.contains(file))
    }

    /// Reorders the files. `is_needed` says whether files depend on DDFILEA, as soon as that is known.
    fn reorder(&self, step: &mut Step, is_needed: &mut Option<bool>) -> Result<()> {
        let mut target = Target::open(step, Access::Write)?;
        let (mut facts, images, task) = self.survey(step, &mut target, is_needed)?;
        let plan = |facts: &Facts| store::plan(&self.store, facts);
        let decided = target.decide(step, &mut facts, &Scope::all(), plan, |_, _| Ok(()))?;
        let Some(decision) = decided else { return Ok(()) };
        let what = format!("ADAORD {}", self.function);
        let before: Vec<_> = facts.input.iter().map(|file| file.chosen.before.clone()).collect();
        if matches!(task, FileaTask::Confirm) && !filea::has(step, &before) {
            return Err(
                Code::Dd.because("DDFILEA has been deleted or replaced since it was written")
            );
        }
        *is_needed = Some(!matches!(task, FileaTask::Write(_)));
        let plan = target.install_built(step, decision, &what, &images)?;
        if let FileaTask::Write(output) = task {
            let fcbs = target.inventory(step.job, &Scope::all())?.ready_fcbs(&plan.files())?;
            restructure::execute(step, target.database(), &fcbs, *output, filea::stream_id(&fcbs))?;
        }
        install::conclude(step, format!("Reordered: file {}", file_list(plan.files())));
        Ok(())
    }

    /// Claims the files, puts them on DDFILEA, and builds them anew from there.
    fn survey(
        &self,
        step: &mut Step,
        target: &mut Target,
        is_needed: &mut Option<bool>,
    ) -> Result<(Facts, Vec<FileImage>, FileaTask)> {
        let scope = Scope::all();
        let database = target.inventory(step.job, &scope)?;
        let mut left = database.fcbs()?;
        left.retain(|fcb| matches!(fcb.recovery.pending, Pending::Reorder { .. }));
        let cut = left.iter().find(|fcb| self.asks_for(&fcb.number));
        *is_needed = left.is_empty().then_some(false);
        let BuildInput { input, files, task } = match cut {
            Some(cut) => self.resume(step, target, cut)?,
            None => self.begin(step, target)?,
        };
        let images = build::images(step, &self.store, input, &files)?;
        let built = |(chosen, image): (_, &FileImage)| Built { chosen, fcb: image.fcb.clone() };
        let input = files.into_iter().zip(&images).map(built).collect();
        let database = target.inventory(step.job, &scope)?;
        Ok((Facts { database, input, refusals: Reasons::default() }, images, task))
    }

    fn begin(&self, step: &mut Step, target: &mut Target) -> Result<BuildInput> {
        let mut reasons = Reasons::default();
        if step.dds(filea::DD).iter().any(|dd| dd.member.is_some()) {
            reasons.add(
                Code::Dd,
                "DDFILEA is a member, which nothing would keep from being deleted while it has the only \
                 copy of the records: give it a data set of its own",
            );
        }
        if disposable(step).is_some_and(|dsn| dsn.to_string().starts_with("SYSTEMP.")) {
            reasons.add(
                Code::Dd,
                "DDFILEA is a temporary data set, and would have the only copy of the records if the \
                 reorder were cut short: give it a permanent name",
            );
        }
        let numbers = reasons.need(target.chosen(step, self.list.as_ref(), "reordered"))?;
        reasons.need(target.claim().files(&numbers, Usage::Exclusive))?;
        let database = target.inventory(step.job, &Scope::all())?;
        let fcbs = database.ready_fcbs(&numbers)?;
        let output = reasons.check(filea::output(step, target.database(), &fcbs));
        for &file in self.store.named.keys() {
            reasons.check(database.ready_fcb(file));
        }
        if fcbs.iter().any(needs_exclusive_control) {
            reasons.check(target.claim().alone());
        }
        let db = target.database();
        let latch = db.refresh(Access::Read)?;
        for fcb in &fcbs {
            let mut password =
                self.store.options(fcb.number).password.as_deref().map(Password::new);
            reasons.check(require_permission(db, fcb, password.as_mut(), "PASSWORD"));
        }
        drop(latch);
        let files = self.admit(step, &database, &fcbs, &mut reasons)?;
        reasons.settle()?;

        let output = reasons.given(output)?;
        let written = restructure::execute(step, db, &fcbs, output, filea::stream_id(&fcbs))?;
        step.job.site.refresh();
        let input = step.input_with("DDFILEA", |dd| {
            if dd.source == Source::Site {
                dd.dsn = Some(written.dsn);
                dd.volumes =
                    written.volumes.iter().filter_map(|(volume, _)| volume.volser).collect();
            }
        })?;
        let input = RestructureReader::open(&input)?;
        if !input.fcbs.iter().map(|fcb| fcb.stamp).eq(fcbs.iter().map(|fcb| fcb.stamp)) {
            return Err(Code::Dd.because("DDFILEA does not give back what was just written to it"));
        }
        Ok(BuildInput { input, files, task: FileaTask::Confirm })
    }

    /// Goes on from the DDFILEA of an interrupted run.
    fn resume(&self, step: &mut Step, target: &mut Target, cut: &Fcb) -> Result<BuildInput> {
        let not_given = || {
            Code::Input.because(
                "a reorder of these files was interrupted, and DDFILEA is not the one that it wrote, which has their records",
            )
        };
        let (dataset, task) = match filea::find(step, cut)? {
            Some(Leftover::Given(dataset)) => (dataset, FileaTask::None),
            Some(Leftover::Elsewhere(dataset)) => {
                (dataset, FileaTask::Write(filea::output(step, target.database(), &[])?.into()))
            }
            // Reading it may show what is wrong with it.
            None => (step.input(filea::DD).map_err(|_| not_given())?, FileaTask::None),
        };
        let input = RestructureReader::open(&dataset)?;
        let numbers: Vec<FileNumber> = input.fcbs.iter().map(|fcb| fcb.number).collect();
        target.claim().files(&numbers, Usage::Exclusive)?;
        let database = target.inventory(step.job, &Scope::all())?;
        for fcb in &input.fcbs {
            let pending = database.fcb(fcb.number)?.map(|it| it.recovery.pending);
            if pending != Some(Pending::Reorder { stamp: fcb.stamp }) {
                return Err(not_given());
            }
        }
        let all = database.gcb.files.iter().map(|entry| &entry.number);
        let others =
            file_list(all.filter(|&file| self.asks_for(file) && !numbers.contains(file)).copied());
        if !others.is_empty() {
            let cards: Vec<_> = numbers.iter().map(|file| format!("FILE={file}")).collect();
            return Err(Code::Input.because(format_args!(
                "an interrupted reorder must end first, and its DDFILEA lacks file {others}: run REORFILE {}",
                cards.join(",")
            )));
        }
        let volume = &dataset.volumes()[0];
        step.note(format_args!(
            "a reorder of these files was interrupted, and goes on from its DDFILEA on {volume}"
        ));
        let mut reasons = Reasons::default();
        let files = self.admit(step, &database, &input.fcbs, &mut reasons)?;
        reasons.settle().map(|()| BuildInput { input, files, task })
    }

    /// Gives the files their options. What the cards do not change stays, replication too.
    fn admit(
        &self,
        step: &mut Step,
        database: &Inventory,
        fcbs: &[Fcb],
        reasons: &mut Reasons,
    ) -> Result<Vec<Chosen>> {
        let mut files = store::admit(&self.store, database, database.id(), fcbs, reasons)?;
        for Chosen { before, fcb, options, .. } in &mut files {
            let file = fcb.number;
            fcb.replication = before.replication;
            fcb.recovery =
                Recovery { pending: Pending::Reorder { stamp: before.stamp }, ..before.recovery };
            let compression = options.index_compression.or(self.index_compression);
            fcb.index_compression = compression.unwrap_or(before.index_compression);
            let Some(name) = options.order else { continue };
            if fcb.fdt.descriptor(name).is_none_or(|descriptor| descriptor.is_hyper) {
                reasons.add(Code::Card, format_args!("SORTSEQ: file {file} has no descriptor {name}, other than a hyperdescriptor"));
            } else if fcb.adam.is_some() {
                step.note(format_args!(
                    "file {file} is an ADAM file, whose keys place its records, and not SORTSEQ"
                ));
            }
        }
        Ok(files)
    }
}
