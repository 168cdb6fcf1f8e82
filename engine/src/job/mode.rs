//! How far a job goes, and the machine that suits that.

use devsim::Machine;
use devsim::device::{Fault, SiteFigures};
use devsim::image::DiskFormat;

use crate::report::DbLayout;

/// How far a job goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// It does its work.
    Run,
    /// It stops after the cards are read, as TEST does, and opens nothing.
    Test,
    /// It does all its work on a machine that only rehearses, so no file of the host changes.
    Plan,
    /// It stops at the plan, and forecasts the time.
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

/// The simulated hardware of a job, where it differs from the usual.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Hardware {
    /// The faults to inject. An estimate moves no data, and takes none.
    pub faults: Vec<Fault>,
    /// The site's own figures, in place of the published ones.
    pub figures: Vec<SiteFigures>,
    /// The format of the disks that the job makes, if it is not plain CKD.
    pub disk_format: Option<DiskFormat>,
}

impl Mode {
    pub(super) fn machine(self, faults: Vec<Fault>) -> Machine {
        match self {
            Mode::Run | Mode::Test => Machine::new(faults),
            Mode::Plan => Machine::rehearsal(faults),
            Mode::Estimate => Machine::for_estimates(),
        }
    }
}
