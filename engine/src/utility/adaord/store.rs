//! STORE: survey, plan, execute. The survey builds the files in temporary ones, so their sizes are facts.

use devsim::Access;

use super::build;
use crate::Result;
use crate::cards::Request;
use crate::file::Image;
use crate::job::Step;
use crate::layout::{Awaits, file_list};
use crate::nucleus::{Claim, Usage};
use crate::plan::groups::needs_exclusive_control;
use crate::plan::install::Plan;
use crate::plan::report::Report;
use crate::plan::sections::Placed;
use crate::plan::store::{self, Built, Facts, Store};
use crate::plan::{Review, Scope};
use crate::stream::needed::id_of;
use crate::stream::restructure::{Origin, RestructureReader};
use crate::utility::install::{self, Latch, Target};
use crate::utility::survey::inventory;

/// What the survey leaves for the execution.
pub(in crate::utility) struct Opened {
    pub target: Target,
    images: Vec<Image>,
}

impl Request for Store {
    fn estimate(&self, step: &mut Step) -> Result<()> {
        crate::utility::estimate::store(step, self)
    }

    fn run(&self, step: &mut Step) -> Result<()> {
        let Some((mut facts, mut opened)) = survey(step, self)? else { return Ok(()) };
        let decided = opened.target.decide(step, &mut facts, |facts| store::plan(self, facts))?;
        let Some((plan, latch)) = decided else { return Ok(()) };
        let report = execute(step, &plan, latch, opened)?;
        step.render(&report);
        Ok(())
    }
}

/// Claims the files and builds them. `None` if there is none to store.
pub(in crate::utility) fn survey(
    step: &mut Step,
    request: &Store,
) -> Result<Option<(Facts, Opened)>> {
    let mut review = Review::default();
    let db = review.reasons.check(step.database(Access::Write));
    let open = |input| Ok((RestructureReader::open(&input)?, id_of(&input)));
    let input = step.input("DDFILEA").and_then(open);
    let (input, stream) = review.reasons.need(input)?;
    let mut db = review.reasons.given(db)?;
    let Origin { dbid, level, created, .. } = input.origin;
    let held = file_list(input.fcbs.iter().map(|fcb| fcb.number));
    step.line(format_args!(
        "Input: file {held} of database {dbid}, restructured {created} by version {level}"
    ));
    step.report(Placed::default());
    let wanted = store::select(request, &db.identity, level, &input.fcbs, &mut review);
    step.render(&review.report);
    let Some(wanted) = wanted else { return Ok(None) };

    let mut refusals = review.reasons;
    let mut claim = refusals.need(Claim::begin(&db))?;
    let numbers: Vec<_> = wanted.iter().map(|fcb| fcb.number).collect();
    refusals.check(claim.files(&numbers, Usage::Exclusive));
    let mut scope = Scope::default();
    for fcb in &wanted {
        scope.admit(fcb.number, fcb, &request.options(fcb.number).placing);
    }
    let database = inventory(&mut db, &scope)?;
    for new in &wanted {
        let old = database.occupant(new.number)?;
        if old.is_some_and(|old| old.protection.is_on() && request.may_replace(old, new)) {
            refusals
                .check(claim.password(new.number, request.options(new.number).password.as_deref()));
        }
        if needs_exclusive_control(new) {
            refusals.check(claim.alone());
        }
    }
    let mut files = store::admit(request, &database, dbid, &wanted, &mut refusals)?;
    // Once the old files are gone, DDFILEA may have the only copy.
    for file in files.iter_mut().filter(|file| database.gcb.control(file.fcb.number).is_some()) {
        file.fcb.recovery.awaits =
            stream.map_or(Awaits::Nothing, |stream| Awaits::Store { stream });
    }
    // Building takes long, so only `--plan` goes on to see what else is wrong.
    if !step.job.is_plan() || files.is_empty() {
        refusals.settle()?;
    }
    if files.is_empty() {
        step.line("No file is left to store.");
        return Ok(None);
    }

    let images = refusals.need(build::images(step, request, input, &files))?;
    let built = |(chosen, image): (_, &Image)| Built { chosen, fcb: image.fcb.clone() };
    let input = files.into_iter().zip(&images).map(built).collect();
    let facts = Facts { database: inventory(&mut db, &scope)?, input, refusals };
    Ok(Some((facts, Opened { target: Target { claim, db, scope }, images })))
}

pub(in crate::utility) fn execute(
    step: &mut Step,
    plan: &Plan,
    latch: Latch,
    mut opened: Opened,
) -> Result<Report> {
    install::execute_built(
        step,
        &mut opened.target.db,
        plan,
        latch,
        "ADAORD STORE",
        &opened.images,
    )?;
    let mut report = Report::default();
    if !step.job.is_plan() {
        report.line(format_args!("Stored: file {}", file_list(plan.files())));
    }
    Ok(report)
}
