//! RESTORE and RESTONL: survey, plan, and execute or forecast.

mod blocks;
mod database;
mod destination;
mod survey;

use blocks::{Transfer, verify};
use survey::{Opened, survey};

use super::fmove;
use crate::cards::{Call, Request, kw};
use crate::job::Step;
use crate::layout::file_list;
use crate::plan::install::Plan;
use crate::plan::restore::{Fmove, plan};
use crate::utility::install;
use crate::{Result, forecast};

/// The request to restore files, if the call has FMOVE or FILES without GCB, and otherwise the database.
pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    if call.has(kw::FMOVE) || (call.has(kw::FILES) && !call.has(kw::GCB)) {
        return Ok(Box::new(fmove::request(call)?));
    }
    Ok(Box::new(database::request(call)?))
}

impl Request for Fmove {
    fn run(&self, step: &mut Step) -> Result<()> {
        let (mut facts, Opened { mut target, scope, selection, sender }) = survey(step, self)?;
        let is_forecast =
            forecast::is_needed(step.job, selection.as_ref().map_or(0, |it| it.bytes()));
        if is_forecast && sender.is_some() {
            step.note("the time leaves out what RPLDATA would send");
        }
        let prove = |step: &mut Step, plan: &Plan| match &selection {
            Some(selection) if !is_forecast => verify(step, selection, self.drives, &plan.moves),
            _ => Ok(()),
        };
        let decided = target.decide(step, &mut facts, &scope, |facts| plan(self, facts), prove)?;
        let Some(decision) = decided else { return Ok(()) };

        let transfer = Transfer {
            drives: self.drives,
            header: &facts.input.header,
            selection: selection.as_ref().expect("a plan moves only files that were found"),
            is_resumable: self.in_place && self.files.iter().all(|file| !file.placing.lenient),
        };
        let function = if self.online { "RESTONL" } else { "RESTORE" };
        let what = format!("ADASAV {function} {}", if self.in_place { "FILES" } else { "FMOVE" });
        let plan =
            target.install(step, decision, &what, |step, target, plan| match is_forecast {
                true => transfer.forecast(step, &target.disks(), plan),
                false => transfer.execute(step, target.database(), plan),
            })?;
        if let Some(sender) = sender.filter(|_| !is_forecast) {
            step.report(sender.send(target.database())?);
        }
        install::conclude(step, format!("Restored: file {}", file_list(plan.files())));
        step.render(&plan.epilogue);
        Ok(())
    }
}
