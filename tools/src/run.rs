//! What the utility commands and `submit` share: their flags, the machine, and its clock.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use devsim::Machine;
use devsim::device::{Fault, SiteFigures, Timing};
use devsim::site::Site;
use engine::{Job, Strictness};

use crate::console;
use crate::files::{require_writable, write_file};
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
    /// Whether the command has --estimate.
    #[arg(skip)]
    pub estimate: bool,
    /// Write each simulated I/O to FILE, in Chrome's trace format
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Draw the database before and after, as SVG
    #[arg(long, value_name = "FILE.svg")]
    pub map: Option<PathBuf>,
}

impl RunOptions {
    /// The machine to run on. Fails if a file that the run would write at its end is in the way.
    pub fn machine(&self) -> Result<Machine> {
        self.trace
            .iter()
            .chain(&self.map)
            .try_for_each(|path| require_writable(path, self.force))?;
        self.map.iter().try_for_each(|path| crate::map::require_svg_name(path))?;
        ensure!(self.map.is_none() || self.map != self.trace, "--map and --trace name one file");
        let faults = self.faults.clone();
        let machine = match (self.estimate, self.plan) {
            (true, _) => Machine::for_estimates(),
            (_, true) => Machine::rehearsal(faults),
            _ => Machine::new(faults),
        };
        Ok(machine.with_figures(self.figures.clone()))
    }

    /// A job with these flags, and a progress bar named `what` that lasts as long as the job.
    pub fn job(&self, site: Site, what: &str) -> Job {
        let mut job = Job::new(site);
        (job.force, job.layouts) = (self.force, self.map.is_some());
        (job.tape_capacity, job.pace) = (self.tape_capacity, self.pace);
        job.progress = progress(what);
        job.strictness = if self.strict { Strictness::Strict } else { Strictness::Lenient };
        job
    }

    /// Where the listing goes: to standard output, unless JSON takes its place.
    pub fn listing(&self) -> Box<dyn Write> {
        if self.json { Box::new(std::io::sink()) } else { Box::new(console::output()) }
    }

    /// Whether the errors in the listing are to be told on standard error too.
    pub fn tells_errors(&self) -> bool {
        self.json || !console::is_one_screen()
    }

    /// Lists the retries and the simulated time, and writes the trace.
    pub fn finish(
        &self,
        machine: &Machine,
        failed: bool,
        listing: &mut dyn Write,
    ) -> Result<Finish> {
        let timing = machine.timing();
        let retries = machine.take_log();
        let unmet_faults: Vec<_> = machine.unmet_faults().iter().map(ToString::to_string).collect();
        let mut lines = retries.clone();
        lines.extend(
            unmet_faults.iter().map(|fault| format!("Note: the run never met the fault {fault}")),
        );
        lines.extend(
            timing.notes.iter().map(|note| format!("Note: {note}; --timing gives your own")),
        );
        if !timing.devices.is_empty() {
            let label = if self.plan || self.estimate { "Estimated" } else { "Simulated" };
            let until = if failed { ", until the failure" } else { "" };
            let seconds = timing.seconds;
            let long = if seconds < 600.0 {
                String::new()
            } else {
                format!(" ({})", hours_and_minutes(seconds))
            };
            lines.push(format!("{label} time on the hardware{until}: {seconds:.3} s{long}"));
        }
        let mut shown: Vec<_> = timing.devices.iter().collect();
        if shown.len() > MOST_DEVICES {
            shown.sort_by(|a, b| b.busy_seconds.total_cmp(&a.busy_seconds));
        }
        lines.extend(shown.iter().take(MOST_DEVICES).map(|device| {
            let name = &device.name;
            let model = &device.model;
            let busy = device.busy_seconds;
            format!("  {name:16} {model:6} busy {busy:10.3} s {:>12} bytes", device.bytes)
        }));
        lines.extend(
            shown
                .get(MOST_DEVICES..)
                .filter(|rest| !rest.is_empty())
                .map(|rest| format!("  and {} that were less busy", rest.len())),
        );
        lines.extend(bound(&timing));
        lines.iter().try_for_each(|line| writeln!(listing, "{line}"))?;
        if let Some(path) = &self.trace {
            let written = write_file(path, self.force, |out| Ok(machine.write_trace(out)?));
            console::unless_reader_left(written)?;
        }
        Ok(Finish { simulated_seconds: timing.seconds, timing, retries, unmet_faults })
    }
}

/// The devices that a listing names.
const MOST_DEVICES: usize = 40;

fn hours_and_minutes(seconds: f64) -> String {
    let minutes = (seconds / 60.0).round() as u64;
    format!("{} h {:02} min", minutes / 60, minutes % 60)
}

/// Names the device that bounds the work.
pub fn bound(timing: &Timing) -> Option<String> {
    let device = timing.devices.iter().find(|it| Some(&it.name) == timing.bounded_by.as_ref())?;
    let percent = (100.0 * device.busy_seconds / timing.seconds).min(100.0);
    Some(format!("Bounded by {}, which is busy {percent:.0}% of the time", device.name))
}

/// What the machine says of a run, for its JSON result.
#[derive(serde::Serialize)]
pub struct Finish {
    pub simulated_seconds: f64,
    pub timing: Timing,
    pub retries: Vec<String>,
    pub unmet_faults: Vec<String>,
}

/// A progress bar for a job, if there is a terminal to show it on.
pub fn progress(what: &str) -> Option<engine::Progress> {
    let bar = Mutex::new(Progress::new(what));
    let show = move |done, total| {
        if let Ok(mut bar) = bar.try_lock() {
            bar.set(done, Some(total).filter(|&total| total > 0));
        }
    };
    console::errors_are_terminal().then(|| Arc::new(show) as engine::Progress)
}
