//! RESTORE and RESTONL: survey, plan, execute.

mod blocks;
pub(in crate::utility) mod database;
pub(in crate::utility) mod survey;
mod target;
mod verify;

use blocks::Transfer;
use survey::{Opened, survey};

use super::fmove;
use crate::Result;
use crate::cards::{Call, Request, kw};
use crate::job::Step;
use crate::layout::file_list;
use crate::plan::install::Plan;
use crate::plan::report::Report;
use crate::plan::restore::{Fmove, plan};
use crate::utility::install::{self, Latch};

/// FMOVE and FILES restore files. With GCB, or with neither, it is the database.
pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    if call.has(kw::FMOVE) || (call.has(kw::FILES) && !call.has(kw::GCB)) {
        return Ok(Box::new(fmove::request(call)?));
    }
    Ok(Box::new(database::request(call)?))
}

impl Request for Fmove {
    fn estimate(&self, step: &mut Step) -> Result<()> {
        crate::utility::estimate::restore(step, self)
    }

    fn run(&self, step: &mut Step) -> Result<()> {
        let (mut facts, mut opened) = survey(step, self)?;
        let Opened { target, selection, .. } = &mut opened;
        let prove = |step: &mut Step, plan: &Plan| {
            selection.iter().try_for_each(|selection| verify::verify(step, selection, &plan.moves))
        };
        let decided = target.decide_proven(step, &mut facts, |facts| plan(self, facts), prove)?;
        let Some((plan, latch)) = decided else { return Ok(()) };
        let report = execute(step, self, &plan, latch, opened)?;
        step.render(&report);
        step.render(&plan.epilogue);
        Ok(())
    }
}

fn execute(
    step: &mut Step,
    request: &Fmove,
    plan: &Plan,
    latch: Latch,
    opened: Opened,
) -> Result<Report> {
    let Opened { mut target, selection, header, drives, sender } = opened;
    let selection = selection.expect("a plan moves only files that were found");
    let db = &mut target.db;
    install::reserve(step, db, plan, latch)?;
    let is_resumable = request.in_place && request.files.iter().all(|file| !file.placing.lenient);
    let moved = Transfer { drives, header: &header, selection: &selection, is_resumable }
        .run(step, db, plan);
    let function = if request.online { "RESTONL" } else { "RESTORE" };
    let what = format!("ADASAV {function} {}", if request.in_place { "FILES" } else { "FMOVE" });
    install::publish(step, db, plan, &what, moved)?;
    let mut report = Report::default();
    if let Some(sender) = sender {
        report.add(sender.send(db)?);
    }
    if !step.job.is_plan() {
        report.line(format_args!("Restored: file {}", file_list(plan.files())));
    }
    Ok(report)
}
