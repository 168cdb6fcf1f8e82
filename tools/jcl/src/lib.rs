//! Reads and runs jobs in job control language, on the devices of `devsim` and with the utilities of `engine`.
//!
//! ```
//! use devsim::{Machine, site::Site};
//!
//! let job = engine::Job::new(Site::open("room".as_ref(), &Machine::in_memory())?);
//! let text = "//NOTHING JOB\n//ONLY EXEC PGM=IEFBR14";
//! let report = dasdsim_jcl::submit(text, &job, &Default::default(), &mut std::io::sink());
//! assert_eq!(report.jobs[0].steps[0].condition_code, Some(0));
//! # Ok::<(), devsim::Error>(())
//! ```

#![warn(missing_docs)]

// The layers, lowest first. A module uses only those of its own group and of the groups before it.

// A job as a value, and what comes of it.
mod condition;
mod job;
mod passwords;
mod report;

// From text to jobs.
mod read;

// A job's data sets.
mod catalog;
mod command;
mod datasets;
mod text;

// Running its steps.
mod log;
mod proclib;
mod programs;
mod run;
mod submit;

pub use command::{CommandDd, CommandDds};
pub use condition::Bypass;
use engine::{Code, Error, Result};
pub use job::{JclError, Location, printable};
pub use proclib::read_text;
pub use report::{Action, Disposed, JobReport, StepReport};
pub use submit::{Options, Submission, submit};
