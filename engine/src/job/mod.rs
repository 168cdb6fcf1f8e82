//! What a utility or a nucleus is given to run with, and what comes of a run.

mod step;
mod strict;

use devsim::site::{Dd, Site};
use serde::Serialize;
pub(crate) use step::Step;

use crate::difference::{Difference, Strictness};
use crate::file::Spool;
use crate::layout::{DbId, DeviceType};
use crate::meter::{Meter, Progress};
use crate::record::Exits;
use crate::report::Report;

/// What a utility runs with, besides its cards.
#[derive(Clone)]
#[non_exhaustive]
pub struct Job {
    /// The disks and tapes.
    pub site: Site,
    /// ADARUN's DBID.
    pub dbid: Option<DbId>,
    /// ADARUN's DEVICE: the default device type.
    pub device: Option<DeviceType>,
    /// By name, in upper case. The same name again concatenates.
    pub dds: Vec<(String, Dd)>,
    /// Stops after the cards are read, as TEST does.
    pub test: bool,
    /// Lets output replace what is on a tape.
    pub force: bool,
    /// Where each output tape ends, in bytes.
    pub tape_capacity: Option<u64>,
    /// Slows the job to this many bytes a second.
    pub pace: Option<u64>,
    /// ADARUN's HEXnn.
    pub exits: Exits,
    /// ADARUN's REPLICATION, which a nucleus keeps in its database.
    pub replication: Option<bool>,
    /// Is told how far the run has come.
    pub progress: Option<Progress>,
    /// Keeps the database's layout before and after in the outcome.
    pub layouts: bool,
    /// What is worth knowing of the ADARUN cards.
    pub notes: Vec<String>,
    /// Which [differences](Difference) from a mainframe are failures, and not notes.
    pub strictness: Strictness,
    /// Whether `dds` are all that a job step has, so that the containers should be among them.
    pub in_jcl: bool,
    /// Stops at the plan, and forecasts the time. The site's machine must be one
    /// [for estimates](devsim::Machine::for_estimates).
    pub estimate: Option<Estimate>,
    /// The code page of a file that [`load`](Job::load) makes. Without one it is that of the definitions, or else
    /// the database's.
    pub codepage: Option<devsim::CodePage>,
    /// ADARUN's MODE=SINGLE.
    pub(crate) single: bool,
    /// ADARUN's PLOGRQ.
    pub(crate) plogrq: Option<Plogrq>,
    /// The ADARUN parameter that asks for dual or multiple protection logs.
    pub(crate) multiple_logs: Option<&'static str>,
    /// The differences that the job has met before it runs, and that fail it.
    pub(crate) refusals: Vec<String>,
}

/// Whether a nucleus needs DDSIBA to start.
#[derive(Clone, Copy)]
pub(crate) enum Plogrq {
    /// YES, FORCE or SEL. With any of them the one sequential log has every change.
    Yes,
    No,
}

/// What an estimate goes by, in place of the site.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Estimate {
    /// Stands in for the database.
    pub layout: Option<Report>,
    /// Stands in for the input: it is the database that was saved, restructured or unloaded.
    pub source_layout: Option<Report>,
}

/// A failure, as a listing gives it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Message {
    /// The vendor's `ERROR-nnn`, or one of ours, such as `DSIM-SPACE`.
    pub code: String,
    /// What went wrong, and where possible what would work.
    pub text: String,
}

/// How a run ended.
#[derive(Default, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The name of the utility, such as `ADASAV`.
    pub utility: &'static str,
    /// 0, 4, 8 or 20; or the user abend code, 34 or 35.
    pub condition_code: u8,
    /// Whether it ended with a user abend.
    pub abend: bool,
    /// Every reason why it failed.
    pub errors: Vec<Message>,
    /// What raised the condition code to 4 or 8.
    pub warnings: Vec<String>,
    /// What is worth knowing, and left the condition code alone.
    pub notes: Vec<String>,
    /// What the function reports: files, extents, volumes.
    #[serde(flatten)]
    pub result: serde_json::Map<String, serde_json::Value>,
    /// The database before and after, if the job asked and the function places files.
    #[serde(skip)]
    pub layouts: Option<[Report; 2]>,
    /// The data sets that the rerun of a failed job step needs, and that no disposition may delete.
    #[serde(skip)]
    pub needed: Vec<devsim::Dsn>,
}

impl Job {
    /// A job on `site`, with no database and no DD statement yet.
    pub fn new(site: Site) -> Self {
        let guard = crate::stream::needed::guard(&site);
        Job {
            site: site.guarded(guard),
            dbid: None,
            device: None,
            dds: Vec::new(),
            test: false,
            force: false,
            tape_capacity: None,
            pace: None,
            exits: Exits::default(),
            replication: None,
            progress: None,
            layouts: false,
            notes: Vec::new(),
            strictness: Strictness::Lenient,
            in_jcl: false,
            estimate: None,
            codepage: None,
            single: false,
            plogrq: None,
            multiple_logs: None,
            refusals: Vec::new(),
        }
    }

    /// Records a difference that was `found` while the job was set up. The run notes it, or fails if its
    /// [strictness](Job::strictness) by now refuses it.
    pub fn differs(&mut self, kind: Difference, found: impl std::fmt::Display) {
        let list = if self.strictness.refuses(kind) { &mut self.refusals } else { &mut self.notes };
        let text = kind.message(found);
        list.extend((!list.contains(&text)).then_some(text));
    }

    /// Whether the site is on a machine that only rehearses, so that the run changes nothing.
    pub fn is_plan(&self) -> bool {
        self.site.machine().is_rehearsal()
    }

    /// A place for files that are built or copied. An estimate has only small ones, and writes no file.
    pub(crate) fn spool(&self) -> crate::Result<Spool> {
        if self.estimate.is_some() { Spool::in_memory() } else { Spool::new() }
    }

    /// A meter of this job's pace and progress. `total` is 0 where it is not known.
    pub(crate) fn meter(&self, total: u64) -> Meter {
        let pace = self.pace.filter(|&pace| pace > 0 && !self.is_plan());
        Meter::new(total, pace, self.progress.clone())
    }
}
