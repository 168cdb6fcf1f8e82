//! The facts from which REGENERATE and BACKOUT are planned.

use std::collections::BTreeSet;

use crate::layout::{FileNumber, Position};
use crate::record::Exits;
use crate::stream::log::{SessionOutline, SiteLog};

/// The last group of transactions of a crashed session, which an earlier REGENERATE has applied. The
/// session's database may never have had it.
pub(crate) struct InDoubt {
    pub session: u32,
    pub position: Position,
    pub files: BTreeSet<FileNumber>,
}

/// What the survey has found out about the logs.
pub(crate) struct Input {
    /// The logs on the input that the cards name or that can help, each once, in the order of their
    /// starts.
    pub logs: Vec<SessionOutline>,
    /// The session numbers of all logs on the input.
    pub given: BTreeSet<u32>,
    /// The other logs of the site.
    pub kept: Vec<SiteLog>,
    /// The low half of the database's serial, and the session of the nucleus that is running on it.
    pub running: Option<(u32, u32)>,
    pub in_doubt: Option<InDoubt>,
    pub exits: Exits,
}

impl Input {
    pub fn is_running(&self, log: &SessionOutline) -> bool {
        self.running == Some((log.serial, log.session.number))
    }
}

/// The facts for the plan. They include every FCB, and a file on which a replay was interrupted
/// counts as ready.
pub(crate) type Facts = crate::plan::Facts<Input>;
