//! Planning: from a request and the facts to a plan, or to every reason against the run.
//!
//! A utility surveys its database and its input, plans, and executes or forecasts. Everything here is a pure
//! function of plain data: nothing reads, writes, locks or lists. So the facts may as well come from a layout.

pub(crate) mod allocate;
pub(crate) mod groups;
pub(crate) mod install;
mod inventory;
pub(crate) mod load;
pub(crate) mod placing;
pub(crate) mod replay;
pub(crate) mod replication;
pub(crate) mod report;
pub(crate) mod restore;
pub(crate) mod save;
pub(crate) mod sections;
pub(crate) mod store;
pub(crate) mod unload;

pub(crate) use groups::FileList;
pub(crate) use inventory::{Inventory, Scope};
pub(crate) use placing::FileOptions;
use report::Report;

use crate::Result;
use crate::error::Reasons;

/// The tape drives of a run: DRIVES, and BUFNO for each.
#[derive(Clone, Copy)]
pub(crate) struct Drives {
    pub count: usize,
    pub bufno: usize,
}

pub(crate) struct Facts<Input> {
    pub database: Inventory,
    pub input: Input,
    /// What stood in the survey's way: a file in use, a wrong password, a missing volume.
    pub refusals: Reasons,
}

/// What planning has to say so far, and what it has against the run.
#[derive(Default)]
pub(crate) struct Review {
    pub report: Report,
    pub reasons: Reasons,
}

/// A plan or every reason against it, with what is to be listed in either case.
pub(crate) struct Planned<T> {
    pub report: Report,
    pub plan: Result<T>,
}

impl<T> Planned<T> {
    /// What `work` gives, unless it fails or leaves a reason in the review.
    pub fn by(work: impl FnOnce(&mut Review) -> Result<T>) -> Self {
        let mut review = Review::default();
        let plan = work(&mut review);
        let Review { report, mut reasons } = review;
        let plan = reasons.need(plan).and_then(|plan| reasons.settle().map(|()| plan));
        Planned { report, plan }
    }
}
