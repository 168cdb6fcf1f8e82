//! What a utility or a nucleus is given to run with, and what comes of a run.

mod step;
mod strict;

use std::path::Path;

use devsim::device::{Fault, SiteFigures, Timing};
use devsim::image::DiskFormat;
use devsim::site::{Dd, Site};
use devsim::{Machine, Overwrite};
use serde::Serialize;
pub(crate) use step::Step;

use crate::difference::{Difference, Strictness};
use crate::file::TempFiles;
use crate::layout::{DbId, DeviceType};
use crate::meter::{Meter, Progress};
use crate::record::Exits;
use crate::report::DbLayout;

/// What a utility runs with, besides its cards.
#[derive(Clone)]
#[non_exhaustive]
pub struct Job {
    /// The disks and tapes, on a machine that suits `mode`.
    pub(crate) site: Site,
    pub(crate) mode: Mode,
    /// What the job goes by. Only an estimate has it.
    pub(crate) estimate: Option<Estimate>,
    /// ADARUN's DBID.
    pub dbid: Option<DbId>,
    /// ADARUN's DEVICE: the default device type.
    pub device: Option<DeviceType>,
    /// The DD statements, each with its name in upper case. A name that is given again concatenates.
    pub dds: Vec<(String, Dd)>,
    /// Lets output replace what is on a tape.
    pub overwrite: Overwrite,
    /// Where each output tape ends, in bytes.
    pub tape_capacity: Option<u64>,
    /// Slows the job to this many bytes a second.
    pub pace: Option<u64>,
    /// The exits of hyperdescriptors, from ADARUN's HEXnn.
    pub exits: Exits,
    /// A callback that is told how far the run has come.
    pub progress: Option<Progress>,
    /// Keeps the database's layout before and after in the outcome.
    pub layouts: bool,
    /// Notes from setting the job up, such as on its ADARUN cards. The run lists them.
    pub notes: Vec<String>,
    /// Which [differences](Difference) from a mainframe are failures, and not notes.
    pub strictness: Strictness,
    /// Whether the job is a step of JCL, whose `dds` should include the database's containers.
    pub in_jcl: bool,
    pub(crate) nucleus: NucleusSettings,
    /// The differences that the job has met before it runs, and that fail it.
    pub(crate) refusals: Vec<String>,
}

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

/// The ADARUN parameters that are about a nucleus.
#[derive(Clone, Default)]
pub(crate) struct NucleusSettings {
    /// MODE=SINGLE: the job expects that none is active.
    pub single: bool,
    /// REPLICATION, which a nucleus keeps in its database.
    pub replication: Option<bool>,
    pub plogrq: Option<Plogrq>,
    /// The parameter that asks for dual or multiple protection logs.
    pub multiple_logs: Option<&'static str>,
}

/// Whether a nucleus needs DDSIBA to start.
#[derive(Clone, Copy)]
pub(crate) enum Plogrq {
    /// YES, FORCE or SEL. They mean the same here, since the one sequential log has every change.
    Yes,
    No,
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
    /// The condition code, 0, 4, 8 or 20; or the user abend code, 34 or 35.
    pub condition_code: u8,
    /// Whether the run ended with a user abend.
    pub abend: bool,
    /// Every reason why the run failed.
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
    pub layouts: Option<[DbLayout; 2]>,
    /// How long the work of the job's machine would take on the real hardware, up to the end of this run.
    #[serde(skip)]
    pub timing: Timing,
    /// The data sets that the rerun of a failed job step needs, and that no disposition may delete.
    #[serde(skip)]
    pub needed: Vec<devsim::Dsn>,
}

impl Job {
    /// A job on `site`, with no database and no DD statement yet. It is a [plan](Mode::Plan) if the site's machine
    /// only rehearses, and otherwise a [run](Mode::Run).
    pub fn new(site: Site) -> Self {
        let mode = if site.machine().is_rehearsal() { Mode::Plan } else { Mode::Run };
        let guard = crate::stream::needed::guard(&site);
        Job {
            site: site.guarded(guard),
            mode,
            estimate: None,
            dbid: None,
            device: None,
            dds: Vec::new(),
            overwrite: Overwrite::No,
            tape_capacity: None,
            pace: None,
            exits: Exits::default(),
            progress: None,
            layouts: false,
            notes: Vec::new(),
            strictness: Strictness::Lenient,
            in_jcl: false,
            nucleus: NucleusSettings::default(),
            refusals: Vec::new(),
        }
    }

    /// A job in `mode` on the site in the directory `dir`, whose new disks get `disk_format`. Its machine is made
    /// to suit the mode, with `figures` in place of the published ones. An estimate moves no data, and takes no
    /// `faults`.
    pub fn open(
        dir: &Path,
        mode: Mode,
        faults: &[Fault],
        figures: &[SiteFigures],
        disk_format: DiskFormat,
    ) -> devsim::Result<Self> {
        let machine = match mode {
            Mode::Run | Mode::Test => Machine::new(faults.to_vec()),
            Mode::Plan => Machine::rehearsal(faults.to_vec()),
            Mode::Estimate => Machine::for_estimates(),
        };
        let site =
            Site::open(dir, &machine.with_figures(figures.to_vec()))?.with_disk_format(disk_format);
        let estimate = (mode == Mode::Estimate).then(Estimate::default);
        Ok(Job { mode, estimate, ..Job::new(site) })
    }

    /// Turns the job into a [test](Mode::Test), which suits any machine.
    #[doc(hidden)]
    pub fn into_test(self) -> Self {
        Job { mode: Mode::Test, estimate: None, ..self }
    }

    /// The disks and tapes.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// What the job goes by, if it is an estimate.
    pub(crate) fn estimate(&self) -> Option<&Estimate> {
        self.estimate.as_ref()
    }

    /// What the job goes by if it is an estimate, for the caller to fill in.
    #[doc(hidden)]
    pub fn estimate_mut(&mut self) -> Option<&mut Estimate> {
        self.estimate.as_mut()
    }

    /// Records a difference that was `found` while the job was set up. The run notes it, or fails if the job's
    /// [strictness](Job::strictness) at the time of this call refuses it.
    #[doc(hidden)]
    pub fn differs(&mut self, kind: Difference, found: impl std::fmt::Display) {
        let list = if self.strictness.refuses(kind) { &mut self.refusals } else { &mut self.notes };
        let text = kind.message(found);
        if !list.contains(&text) {
            list.push(text);
        }
    }

    /// Whether the job is a plan or an estimate, and so only rehearses.
    #[doc(hidden)]
    pub fn is_plan(&self) -> bool {
        matches!(self.mode, Mode::Plan | Mode::Estimate)
    }

    /// Temporary space for files that are built or copied. An estimate has only small ones, and keeps them in memory.
    pub(crate) fn temp_files(&self) -> crate::Result<TempFiles> {
        if self.mode == Mode::Estimate { TempFiles::in_memory() } else { TempFiles::new() }
    }

    /// A meter of this job's pace and progress. `total` is 0 where it is not known.
    pub(crate) fn meter(&self, total: u64) -> Meter {
        let pace = self.pace.filter(|&pace| pace > 0 && !self.is_plan());
        Meter::new(total, pace, self.progress.clone())
    }
}
