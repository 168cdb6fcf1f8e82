//! Running a job, step by step.

use std::io::Write;

use devsim::site::Status;
use engine::Strictness;

use crate::condition::{Abend, Bypass, Completion};
use crate::datasets::{Allocated, Datasets, StepEnd};
use crate::job::{DdKind, DdStatement, JclError, JclJob, JobStep};
use crate::log::Log;
use crate::programs::{Program, Programs, adarun, idcams, iebgener};
use crate::report::{Disposed, JCL_ERROR, JobReport, StepReport, WARNING};
use crate::{Error, Result, text};

/// The abend code of a utility that cannot start.
const USER_ABEND: u16 = 35;

/// Runs or scans one job, and builds its report.
pub struct Runner<'a, 'w> {
    job: &'a JclJob,
    /// The site, and the options that every utility gets.
    template: &'a engine::Job,
    programs: &'a Programs<'a>,
    log: &'a mut Log<'w>,
    datasets: Datasets<'a>,
    report: JobReport,
}

impl<'a, 'w> Runner<'a, 'w> {
    /// Starts the job's log. Unless the job is only to be scanned, its steps must have passed [`Programs::check`].
    pub fn new(
        job: &'a JclJob,
        template: &'a engine::Job,
        programs: &'a Programs<'a>,
        log: &'a mut Log<'w>,
    ) -> Self {
        let datasets = Datasets::new(template, job);
        let report = JobReport { job: job.name.clone(), ..JobReport::default() };
        let mut runner = Runner { job, template, programs, log, datasets, report };
        runner.log.at(0.0, format_args!("JOB {} STARTED", job.name));
        let remark = |step: &JobStep| match (programs.stub(step), &step.parm) {
            (Some((name, _)), _) => {
                Some(step.place.error(format!("{name} is a stub, and does nothing")))
            }
            (None, Some(_)) => Some(step.place.error(format!("{} takes no PARM", step.program))),
            (None, None) => None,
        };
        let notes = job.notes.iter().cloned().chain(job.steps.iter().filter_map(remark));
        notes.for_each(|note| runner.note(note.to_string()));
        for difference in job
            .differences
            .iter()
            .cloned()
            .chain(job.steps.iter().flat_map(|it| programs.differences(it)))
        {
            if template.strictness == Strictness::Lenient {
                runner.note(difference.to_string())
            } else {
                let message = template.refusal(&difference.message);
                runner.jcl_error(JclError { message, ..difference })
            }
        }
        runner
    }

    fn jcl_error(&mut self, error: JclError) {
        self.log.at(self.report.simulated_seconds, format_args!("JCL ERROR {error}"));
        self.report.jcl_errors.push(error);
    }

    /// Checks each step's program and cards, and opens nothing.
    fn scan(mut self) -> JobReport {
        for step in &self.job.steps {
            let mut report = StepReport { condition_code: Some(0), ..blank_report(step) };
            let errors = self.programs.check(step, true, self.template);
            if !errors.is_empty() {
                report.condition_code = None;
                report.bypassed = Some(Bypass::JclError);
                errors.into_iter().for_each(|error| self.jcl_error(error));
            } else if self.programs.of(step) == Some(Program::Adarun) {
                self.log.at(0.0, format_args!("STEP {}, {}", step.name, step.place));
                match adarun::scan(self.template, step, self.log.0).transpose() {
                    Some(outcome) => self.utility_ended(outcome, &mut report),
                    None => self.note("cards in a data set are not checked by a scan".to_owned()),
                }
            } else if self.programs.of(step) == Some(Program::Idcams) {
                for why in idcams::mistakes(step) {
                    self.failed(idcams::FAILED, &Error::Invalid(why).at("IDCAMS"), &mut report);
                }
            }
            self.report.steps.push(report);
        }
        self.end("SCANNED")
    }

    pub fn run(mut self, scan: bool) -> JobReport {
        if scan || self.job.scan_only {
            return self.scan();
        }
        if !self.report.jcl_errors.is_empty() {
            self.note("the job is not run. It is scanned, to show what else is wrong".to_owned());
            return self.scan();
        }
        let mut endings = Vec::new();
        for step in &self.job.steps {
            let stopped = (!self.report.jcl_errors.is_empty()).then_some(Bypass::EarlierJclError);
            let report = match stopped.or_else(|| self.job.bypasses_next(&endings)) {
                Some(why) => StepReport { bypassed: Some(why), ..blank_report(step) },
                None => self.step(endings.len()),
            };
            endings.push(match report.condition_code {
                Some(code) if report.abend => Completion::Abend(Abend::User(code)),
                code => code.map_or(Completion::NotRun, Completion::Code),
            });
            self.report.simulated_seconds += report.simulated_seconds;
            self.report.steps.push(report);
        }
        if self.template.is_plan() {
            self.try_the_rest();
        }
        let end = match () {
            () if self.report.steps.iter().any(|step| step.abend) => StepEnd::Abended,
            () if !self.report.jcl_errors.is_empty() => StepEnd::Failed,
            () => StepEnd::Well,
        };
        let steps = self.job.steps.iter().zip(&self.report.steps);
        let bypassed = steps.filter(|(_, report)| report.bypassed.is_some()).map(|(step, _)| step);
        let disposed = self.datasets.finish(end, &Vec::from_iter(bypassed));
        self.report.datasets = self.note_failures(disposed);
        self.log.disposed(self.report.simulated_seconds, &self.report.datasets);
        let verdict = if self.template.is_plan() { "PLANNED, NOTHING CHANGED" } else { "ENDED" };
        self.end(verdict)
    }

    /// Tries the steps that a failure kept from running, so that a plan shows what else is wrong.
    fn try_the_rest(&mut self) {
        let failed = |step: &StepReport| {
            step.condition_code > Some(WARNING) || step.bypassed == Some(Bypass::JclError)
        };
        let Some(first) = self.report.steps.iter().position(failed) else { return };
        let mut endings = Vec::new();
        for (index, step) in self.job.steps.iter().enumerate() {
            let meant = self.job.bypasses_next(&endings).is_none();
            endings.push(if meant { Completion::Code(0) } else { Completion::NotRun });
            if meant && index > first && self.report.steps[index].bypassed.is_some() {
                self.note(format!(
                    "step {} would not run. It is tried all the same, and may fail only because \
                     of what went before",
                    step.name
                ));
                let known = self.report.jcl_errors.len();
                let tried = self.step(index);
                let missing = self.report.jcl_errors.drain(known..).map(|error| error.to_string());
                let report = &mut self.report.steps[index];
                report.errors = missing.chain(tried.errors).collect();
                report.result = tried.result;
            }
        }
    }

    fn end(mut self, verdict: &str) -> JobReport {
        let codes = self.report.steps.iter().filter_map(|step| step.condition_code);
        let jcl_error = self.report.jcl_errors.first().map(|_| JCL_ERROR);
        self.report.condition_code =
            codes.chain(jcl_error).fold(self.report.condition_code, u16::max);
        self.log.summary(&self.report, verdict);
        self.report
    }

    fn note(&mut self, text: String) {
        self.log.at(self.report.simulated_seconds, format_args!("Note: {text}"));
        self.report.notes.push(text);
    }

    /// Gives the dispositions that were carried out, and notes those that failed. A failure leaves the step's code
    /// alone, and gives the job at least 8.
    fn note_failures(&mut self, disposed: Vec<Result<Disposed>>) -> Vec<Disposed> {
        let mut failed = |error: Error| {
            self.note(format!("a data set's disposition was not carried out: {}", error.text()));
            self.report.condition_code = 8;
        };
        disposed.into_iter().filter_map(|done| done.map_err(&mut failed).ok()).collect()
    }

    /// Runs the job's step `number`, counted from 0.
    fn step(&mut self, number: usize) -> StepReport {
        let step = &self.job.steps[number];
        let machine = self.template.site().machine();
        let start = self.report.simulated_seconds;
        let mut report = blank_report(step);
        self.log.at(
            start,
            format_args!("STEP {} STARTED: {}, {}", step.name, step.program, step.place),
        );
        machine.start_step();
        let program = self.programs.of(step).expect("the step has passed its check");
        let is_idle = matches!(program, Program::Idle(_));
        let may_lack = |name: &str, part: &DdStatement| {
            let spare = step.program == "ADARUN" && adarun::is_spare(name);
            spare && matches!(part.operands.status, Some(Status::Old | Status::Shr))
        };
        let disposed = match self.datasets.allocate(number, is_idle, may_lack) {
            Ok((dds, notes)) => {
                notes.iter().for_each(|note| self.note(note.to_string()));
                self.program(step, program, &dds, &mut report);
                let counts_as_abend =
                    step.abnormal_from.is_some() && report.condition_code >= step.abnormal_from;
                self.datasets.dispose(match () {
                    () if report.abend || counts_as_abend => StepEnd::Abended,
                    () if report.condition_code > Some(WARNING) => StepEnd::Failed,
                    () => StepEnd::Well,
                })
            }
            Err(errors) => {
                errors.into_iter().for_each(|error| self.jcl_error(error));
                if self.template.is_plan() && program == Program::Adarun {
                    let scanned = adarun::scan(self.template, step, &mut std::io::sink());
                    let wrong = scanned.into_iter().flatten().flat_map(|outcome| outcome.errors);
                    report.errors.extend(wrong.map(|error| error.text));
                }
                report.bypassed = Some(Bypass::JclError);
                self.datasets.cancel().err().map(Err).into_iter().collect()
            }
        };
        report.datasets = self.note_failures(disposed);
        report.mounts = machine.take_mounts();
        report.retries = machine.take_log();
        let timing = machine.timing();
        for note in timing.notes.iter().map(|note| format!("{note}; --timing gives your own")) {
            if !self.report.notes.contains(&note) {
                self.note(note);
            }
        }
        let bound = timing.bound();
        report.simulated_seconds = timing.seconds;
        report.devices = timing.devices;
        report.bounded_by = timing.bounded_by;
        self.log.step_ended(start, &report, bound);
        report
    }

    /// Runs the program of a step whose data sets are allocated, and stores its listing if a DD asks for that.
    fn program(
        &mut self,
        step: &JobStep,
        program: Program,
        dds: &[Allocated],
        report: &mut StepReport,
    ) {
        let listing = if program == Program::Adarun { "DDDRUCK" } else { "SYSPRINT" };
        let stored = dds
            .iter()
            .find(|dd| dd.name == listing && matches!(dd.part.target, DdKind::Dataset(_)));
        let mut copy = Tee { log: &mut *self.log.0, kept: stored.map(|_| Vec::new()) };
        report.condition_code = Some(0);
        let mut kept = None;
        let mut error = None;
        match program {
            Program::Idle(code) => report.condition_code = Some(code),
            Program::Idcams => {
                let ended = idcams::run(self.template, dds, &mut copy);
                kept = copy.kept;
                self.datasets.forget_groups();
                match ended {
                    Ok(code) => report.condition_code = Some(code),
                    Err(cause) => error = Some((idcams::FAILED, cause)),
                }
            }
            Program::Adarun => {
                let outcome = adarun::run(self.template, step, dds, &mut copy);
                kept = copy.kept;
                self.utility_ended(outcome, report);
            }
            Program::Iebgener => {
                let copied = iebgener::copy(self.template, dds, copy.log);
                let _ = match &copied {
                    Ok(count) => writeln!(copy, "IEBGENER copied {count} records"),
                    Err(_) => writeln!(copy, "IEBGENER failed"),
                };
                kept = copy.kept;
                error = copied.err().map(|error| (iebgener::FAILED, error));
            }
        }
        if let (Some(Allocated { name, dd, .. }), Some(kept)) = (stored, kept) {
            let site = self.template.site();
            let listing = String::from_utf8_lossy(&kept);
            let written = text::write_listing(site, name, dd, &listing, self.template.force);
            error = error.or(written.err().map(|error| (8, error)));
        }
        if let Some((code, error)) = error {
            self.failed(code, &error, report);
        }
    }

    fn utility_ended(&mut self, outcome: Result<engine::Outcome>, report: &mut StepReport) {
        match outcome {
            Ok(outcome) => {
                report.condition_code = Some(outcome.condition_code.into());
                report.abend = outcome.abend;
                report.errors = outcome.errors.iter().map(|error| error.text.clone()).collect();
                outcome.needed.iter().for_each(|&dsn| self.datasets.keep(dsn));
                report.result = Some(outcome);
            }
            Err(error) => {
                report.abend = true;
                self.failed(USER_ABEND, &error, report);
            }
        }
    }

    fn failed(&mut self, code: u16, error: &Error, report: &mut StepReport) {
        let text = error.text();
        self.log.line(format_args!("ERROR {text}"));
        report.errors.push(text);
        report.condition_code = report.condition_code.max(Some(code));
    }
}

fn blank_report(step: &JobStep) -> StepReport {
    StepReport { step: step.name.clone(), program: step.program.clone(), ..StepReport::default() }
}

/// Writes a listing to the log, and keeps a copy if it is also to go to a data set.
struct Tee<'a> {
    log: &'a mut dyn Write,
    kept: Option<Vec<u8>>,
}

impl Write for Tee<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if let Some(kept) = &mut self.kept {
            kept.extend(bytes);
        }
        // The data set gets all of it, even when nobody reads the log.
        let _ = self.log.write_all(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.log.flush()
    }
}
