//! How far a job goes.

use crate::report::DbLayout;

/// How far a job goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The job does its work.
    Run,
    /// The job stops after the cards are read, as TEST does, and opens nothing.
    Test,
    /// The job does all its work on a machine that only rehearses, so no file of the host changes.
    Plan,
    /// The job stops at the plan, and forecasts the time.
    Estimate,
}

/// What an estimate goes by, in place of the site.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Estimate {
    /// Stands in for the database.
    pub layout: Option<DbLayout>,
    /// Stands in for the input: it is the database that was saved, restructured or unloaded.
    pub source_layout: Option<DbLayout>,
}
