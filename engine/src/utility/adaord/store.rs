//! STORE: survey, plan, and execute or forecast. The survey builds the files in temporary ones, so their
//! sizes are facts. Only an estimate of a large input guesses them.

use devsim::Access;

use super::build;
use super::input::{Input, Sizes};
use crate::cards::Request;
use crate::file::FileImage;
use crate::job::Step;
use crate::layout::{Pending, file_list};
use crate::nucleus::Usage;
use crate::plan::groups::needs_exclusive_control;
use crate::plan::sections::placed;
use crate::plan::store::{self, Built, Facts, Store};
use crate::plan::{Review, Scope};
use crate::stream::restructure::Origin;
use crate::utility::install;
use crate::utility::target::Target;
use crate::{Result, forecast};

pub(in crate::utility) struct Surveyed {
    pub facts: Facts,
    target: Target,
    /// The files that the plan looks at.
    scope: Scope,
    images: Vec<FileImage>,
}

impl Request for Store {
    fn run(&self, step: &mut Step) -> Result<()> {
        survey(step, self)?.map_or(Ok(()), |surveyed| surveyed.install(step, self))
    }
}

impl Surveyed {
    pub fn install(self, step: &mut Step, request: &Store) -> Result<()> {
        let Surveyed { mut facts, mut target, scope, images } = self;
        let plan = |facts: &Facts| store::plan(request, facts);
        let decided = target.decide(step, &mut facts, &scope, plan, |_, _| Ok(()))?;
        let Some(decision) = decided else { return Ok(()) };
        let plan = target.install_built(step, decision, "ADAORD STORE", &images)?;
        install::conclude(step, format!("Stored: file {}", file_list(plan.files())));
        Ok(())
    }
}

/// Claims the files and builds them. `None` if there is none to store.
pub(in crate::utility) fn survey(step: &mut Step, request: &Store) -> Result<Option<Surveyed>> {
    let mut review = Review::default();
    let target = review.reasons.check(Target::open(step, Access::Write));
    let input = review.reasons.need(Input::open(step))?;
    let mut target = review.reasons.given(target)?;
    let Input { origin: Origin { dbid, level, created, .. }, fcbs, stream, sizes } = input;
    if forecast::source_layout(step.job).is_none() {
        let held = file_list(fcbs.iter().map(|fcb| fcb.number));
        step.line(format_args!(
            "Input: file {held} of database {dbid}, restructured {created} by version {level}"
        ));
    }
    step.report(placed(&[], &[]));
    let wanted = store::select(request, target.identity(), level, &fcbs, &mut review);
    step.render(&review.report);
    let Some(wanted) = wanted else { return Ok(None) };

    let mut refusals = review.reasons;
    let numbers: Vec<_> = wanted.iter().map(|fcb| fcb.number).collect();
    refusals.check(target.claim().files(&numbers, Usage::Exclusive));
    let mut scope = Scope::default();
    for fcb in &wanted {
        scope.admit(fcb.number, fcb, &request.options(fcb.number).placing);
    }
    let database = target.inventory(step.job, &scope)?;
    for new in &wanted {
        let old = database.occupant(new.number)?;
        if old.is_some_and(|old| old.protection.is_on() && request.may_replace(old, new)) {
            let password = request.options(new.number).password;
            refusals.check(target.claim().password(new.number, password.as_deref()));
        }
        if needs_exclusive_control(new) {
            refusals.check(target.claim().alone());
        }
    }
    let mut files = store::admit(request, &database, dbid, &wanted, &mut refusals)?;
    // Once the old files are gone, DDFILEA may have the only copy.
    for file in files.iter_mut().filter(|file| database.gcb.control(file.fcb.number).is_some()) {
        file.fcb.recovery.pending =
            stream.map_or(Pending::Nothing, |stream| Pending::Store { stream });
    }
    // Building takes long, so only a rehearsal goes on to see what else is wrong, and not on a guess.
    if !step.job.is_plan() || files.is_empty() || matches!(sizes, Sizes::Guessed(_)) {
        refusals.settle()?;
    }
    if files.is_empty() {
        step.line("No file is left to store.");
        return Ok(None);
    }

    let (built, images) = match sizes {
        Sizes::Read(reader) => {
            let images = refusals.need(build::images(step, request, *reader, &files))?;
            (images.iter().map(|image| image.fcb.clone()).collect(), images)
        }
        Sizes::Guessed(guess) => (guess.files(step, request, &fcbs, &files), Vec::new()),
    };
    let input = files.into_iter().zip(built).map(|(chosen, fcb)| Built { chosen, fcb }).collect();
    let facts = Facts { database: target.inventory(step.job, &scope)?, input, refusals };
    Ok(Some(Surveyed { facts, target, scope, images }))
}
