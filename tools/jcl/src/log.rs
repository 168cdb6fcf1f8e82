//! The job log, which is written while the job runs.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Write;

use devsim::device::{DeviceTime, Mount};

use crate::job::printable;
use crate::report::{Disposed, JobReport, StepReport};

impl StepReport {
    fn ending(&self) -> String {
        match (self.condition_code, self.bypassed) {
            (_, Some(why)) => format!("not run: {why}"),
            (Some(code), _) if self.abend => format!("abend U{code:04}"),
            (Some(code), _) => format!("condition code {code}"),
            (None, _) => "not run".to_owned(),
        }
    }
}

/// Where a job's log goes. A failure to write is ignored, so that a reader who has gone does not stop a job halfway.
pub struct Log<'a> {
    pub out: &'a mut dyn Write,
    /// A copy of what is written, while a program's listing is also to go to a data set.
    pub copy: Option<Vec<u8>>,
}

impl Write for Log<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if let Some(copy) = &mut self.copy {
            copy.extend(bytes);
        }
        let _ = self.out.write_all(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}

/// Simulated time, as `H:MM:SS.s`.
fn clock(seconds: f64) -> String {
    let tenths = (seconds * 10.0).round() as u64;
    let hours = tenths / 36_000;
    let minutes = tenths / 600 % 60;
    let tenths = tenths % 600;
    format!("{hours}:{minutes:02}:{:02}.{}", tenths / 10, tenths % 10)
}

impl Log<'_> {
    pub fn line(&mut self, text: impl Display) {
        let _ = writeln!(self, "{}", printable(&text.to_string())).and_then(|()| self.flush());
    }

    pub(crate) fn at(&mut self, seconds: f64, text: impl Display) {
        self.line(format_args!("{}  {text}", clock(seconds)));
    }

    pub(crate) fn disposed(&mut self, seconds: f64, datasets: &[Disposed]) {
        for Disposed { dsn, action, volumes } in datasets {
            let volumes: Vec<_> = volumes.iter().map(ToString::to_string).collect();
            self.at(seconds, format_args!("{dsn} {action}, on {}", volumes.join(",")));
        }
    }

    /// Logs the mounts, retries, dispositions and times of a step that began at `start`. `bound` is the line that
    /// names its busiest device.
    pub(crate) fn step_ended(&mut self, start: f64, step: &StepReport, bound: Option<String>) {
        let end = start + step.simulated_seconds;
        for Mount { seconds, drive, volser, .. } in &step.mounts {
            let tape = volser.map_or("with no label".to_owned(), |volser| volser.to_string());
            self.at(start + seconds, format_args!("MOUNT tape {tape} for {drive}"));
        }
        for retry in &step.retries {
            self.at(end, format_args!("RETRY {retry}"));
        }
        self.disposed(end, &step.datasets);
        for DeviceTime { name, model, busy_seconds, .. } in &step.devices {
            self.at(end, format_args!("{name} ({model}) was busy for {busy_seconds:.1} s"));
        }
        if let Some(bound) = bound {
            self.at(end, bound);
        }
        self.at(end, format_args!("STEP {} ENDED: {}", step.step, step.ending()));
    }

    /// Logs the table of steps, and the job's last line. `verdict` is a word such as `ENDED`.
    pub(crate) fn summary(&mut self, report: &JobReport, verdict: &str) {
        self.line("");
        let width = report.steps.iter().map(|step| step.step.len()).fold(4, usize::max);
        self.line(format_args!("{:width$}  PROGRAM     SIMULATED  RESULT", "STEP"));
        for step in &report.steps {
            let program = step.result.as_ref().map_or(&*step.program, |result| result.utility);
            let name = &step.step;
            let time = clock(step.simulated_seconds);
            self.line(format_args!("{name:width$}  {program:8}  {time:>11}  {}", step.ending()));
        }
        let mut seen = HashSet::new();
        let mounted = report.steps.iter().flat_map(|step| &step.mounts).filter_map(|it| it.volser);
        let tapes: Vec<_> =
            mounted.filter(|&it| seen.insert(it)).map(|it| it.to_string()).collect();
        if !tapes.is_empty() {
            self.line(format_args!("Tapes: {}", tapes.join(" ")));
        }
        let JobReport { job, condition_code: code, simulated_seconds: seconds, .. } = report;
        let ending = match () {
            () if report.steps.iter().any(|step| step.abend) => format!("abend U{code:04}"),
            () if !report.jcl_errors.is_empty() => "JCL error".to_owned(),
            () => format!("highest condition code {code}"),
        };
        self.line(format_args!("JOB {job} {verdict}: {ending}, {seconds:.1} simulated seconds"));
    }
}
