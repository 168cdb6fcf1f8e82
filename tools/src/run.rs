//! What the utility commands and `submit` share: their flags, the machine, and its clock.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use devsim::device::{Fault, SiteFigures, Timing};
use engine::{Job, Mode, Strictness};

use crate::Common;
use crate::console;
pub use crate::hardware::Faults;
use crate::hardware::list_hardware;
use crate::media::files::{require_writable, write_file};
use crate::media::{Progress, parse_size};

#[derive(clap::Args)]
pub struct RunOptions {
    /// Check everything against the real tapes and database, show where each extent would go and how
    /// long it would take, and change nothing
    #[arg(long)]
    pub plan: bool,
    /// Print the result as one JSON object, in place of the listing
    #[arg(long)]
    pub json: bool,
    /// Fail on every known difference from z/OS and Adabas, in place of a note
    #[arg(long)]
    pub strict: bool,
    /// Let output replace what is on a tape, or in a file
    #[arg(long)]
    pub force: bool,
    /// Where each output tape ends, such as 20M
    #[arg(long, value_parser = parse_size, value_name = "SIZE")]
    pub tape_capacity: Option<u64>,
    /// Slow the job to this many bytes a second
    #[arg(long, value_parser = parse_size, value_name = "BYTES")]
    pub pace: Option<u64>,
    /// A hardware fault to inject, such as data-check:block=12,permanent or random:seed=1
    #[arg(long = "fault", value_name = "FAULT")]
    pub faults: Vec<Fault>,
    /// The site's own figures, in place of the published ones: tape:rate=300M,mount=10s or
    /// disk:rate=400M,latency=0.3ms
    #[arg(long = "timing", value_name = "FIGURES")]
    pub figures: Vec<SiteFigures>,
    /// Write each simulated I/O to FILE, in Chrome's trace format
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Draw the database before and after, as SVG
    #[arg(long, value_name = "FILE.svg")]
    pub map: Option<PathBuf>,
}

impl RunOptions {
    /// The mode of a command that has no --estimate.
    pub fn mode(&self) -> Mode {
        if self.plan { Mode::Plan } else { Mode::Run }
    }

    /// A job with these flags, and a progress bar named `what`. Fails if a file that the run would write at its
    /// end is in the way.
    pub fn job(&self, common: &Common, mode: Mode, what: &str) -> Result<Job> {
        for path in self.trace.iter().chain(&self.map) {
            require_writable(path, self.force)?;
        }
        if let Some(path) = &self.map {
            crate::map::require_svg_name(path)?;
            ensure!(self.map != self.trace, "--map and --trace name one file");
        }
        let mut job =
            Job::open(&common.site, mode, &self.faults, &self.figures, common.disk_format())?;
        job.overwrite = self.force.into();
        job.layouts = self.map.is_some();
        job.tape_capacity = self.tape_capacity;
        job.pace = self.pace;
        job.progress = progress(what);
        job.strictness = if self.strict { Strictness::Strict } else { Strictness::Lenient };
        Ok(job)
    }

    /// Where the listing goes: to standard output, unless JSON takes its place.
    pub fn listing(&self) -> Box<dyn Write> {
        if self.json { Box::new(std::io::sink()) } else { Box::new(console::output()) }
    }

    /// Whether the errors in the listing are to be told on standard error too.
    pub fn tells_errors(&self) -> bool {
        self.json || !console::is_one_screen()
    }

    /// Lists the retries and the simulated time of a job that has ended, and writes the trace.
    pub fn finish(
        &self,
        job: &Job,
        timing: &Timing,
        failed: bool,
        listing: &mut dyn Write,
    ) -> Result<Faults> {
        let machine = job.site().machine();
        let label = if job.is_plan() { "Estimated" } else { "Simulated" };
        let faults = list_hardware(machine, timing, label, failed, listing)?;
        if let Some(path) = &self.trace {
            let written = write_file(path, self.force, |out| Ok(machine.write_trace(out)?));
            console::unless_reader_left(written)?;
        }
        Ok(faults)
    }
}

/// A progress bar for a job, if there is a terminal to show it on.
pub fn progress(what: &str) -> Option<engine::Progress> {
    let bar = Mutex::new(Progress::new(what));
    let show = move |done, total| {
        if let Ok(mut bar) = bar.try_lock() {
            bar.set(done, total);
        }
    };
    console::errors_are_terminal().then(|| Arc::new(show) as engine::Progress)
}
