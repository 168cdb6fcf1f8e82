//! What came of a job, as values.

use std::fmt::{self, Display};

use devsim::device::{DeviceTime, Mount};
use devsim::{Dsn, Volser};
use serde::Serialize;

use crate::condition::Bypass;
use crate::job::JclError;

/// The condition code of a job that a JCL error stopped. It is that of a utility that could not do its work.
pub(crate) const JCL_ERROR: u16 = 20;
/// The condition code with which IDCAMS and IEBGENER say that they could not do their work.
pub(crate) const FAILED: u16 = 12;
/// The highest condition code of a step that has done its work.
pub(crate) const WARNING: u16 = 4;

/// What came of one job.
#[derive(Default, Serialize)]
#[non_exhaustive]
pub struct JobReport {
    /// The name on its JOB statement.
    pub job: String,
    /// The highest code of its steps. A JCL error counts as 20, and a disposition that fails as 8.
    pub condition_code: u16,
    /// How long its steps would take on the real hardware.
    pub simulated_seconds: f64,
    /// The reasons why it, or one of its steps, could not start.
    pub jcl_errors: Vec<JclError>,
    /// What is worth knowing, and changed no result.
    pub notes: Vec<String>,
    /// All its steps, whether or not they ran.
    pub steps: Vec<StepReport>,
    /// What its end did with the data sets that were still passed, and with generations.
    pub datasets: Vec<Disposed>,
}

/// What came of one step.
#[derive(Default, Serialize)]
#[non_exhaustive]
pub struct StepReport {
    /// `STEP`, or `STEP.PROCSTEP`.
    pub step: String,
    /// The value of `PGM=`.
    pub program: String,
    /// The condition code or the user abend code; `None` if the step did not run.
    pub condition_code: Option<u16>,
    /// Whether it ended with an abend.
    pub abend: bool,
    /// Why it did not run.
    pub bypassed: Option<Bypass>,
    /// Every reason why it failed.
    pub errors: Vec<String>,
    /// How long it would take on the real hardware, with its allocation and its dispositions.
    pub simulated_seconds: f64,
    /// The devices that it used.
    pub devices: Vec<DeviceTime>,
    /// The name of the device that was busy longest.
    pub bounded_by: Option<String>,
    /// The tapes that it mounted, in order.
    pub mounts: Vec<Mount>,
    /// A line for each passing fault that was retried.
    pub retries: Vec<String>,
    /// What was done with its data sets, apart from those that it only read.
    pub datasets: Vec<Disposed>,
    /// What the utility reports, if the program is ADARUN.
    pub result: Option<engine::Outcome>,
}

/// A data set, and what was done with it.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Disposed {
    /// The data set's real name.
    pub dsn: Dsn,
    /// What was done.
    pub action: Action,
    /// Where it is, or was.
    pub volumes: Vec<Volser>,
}

/// What was done with a data set. It serialises as the words of the job log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "its words say what each is")]
pub enum Action {
    Kept,
    Cataloged,
    Passed,
    Deleted,
    #[serde(rename = "left alone")]
    LeftAlone,
    #[serde(rename = "deleted, as its job failed")]
    DeletedAfterFailure,
    #[serde(rename = "deleted, as its job was interrupted")]
    DeletedAfterInterruption,
    #[serde(rename = "rolled off")]
    RolledOff,
    #[serde(rename = "rolled off and deleted")]
    RolledOffAndDeleted,
    #[serde(
        rename = "rolled off, but NOT DELETED while it is unexpired, protected or still needed"
    )]
    RolledOffButProtected,
}

impl Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
