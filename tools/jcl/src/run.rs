//! Running a job, step by step.

use std::fmt::Display;

use devsim::site::Status;
use engine::Strictness;

use crate::condition::{Abend, Bypass, Completion};
use crate::datasets::{Allocated, Datasets, StepEnd};
use crate::job::{DdKind, DdStatement, JclError, JclJob, JobStep};
use crate::log::Log;
use crate::programs::{Program, Programs, adarun, idcams, iebgener};
use crate::report::{Disposed, FAILED, JCL_ERROR, JobReport, StepReport, WARNING};
use crate::text::write_listing;
use crate::{Code, Error, Result};

/// The abend code of a utility that cannot start.
const USER_ABEND: u16 = 35;

/// Runs `job`, or only scans it. Unless it is only scanned, its steps must have passed [`Programs::check`].
pub fn run(job: &JclJob, programs: &Programs, log: &mut Log, scan: bool) -> JobReport {
    let template = programs.template;
    let datasets = Datasets::new(template, job);
    let report = JobReport { job: job.name.clone(), ..JobReport::default() };
    let mut runner = Runner { job, template, programs, log, datasets, report };
    runner.start();
    if scan || job.scan_only { runner.scan() } else { runner.run() }
}

struct Runner<'a, 'w> {
    job: &'a JclJob,
    template: &'a engine::Job,
    programs: &'a Programs<'a>,
    log: &'a mut Log<'w>,
    datasets: Datasets<'a>,
    report: JobReport,
}

impl Runner<'_, '_> {
    /// Logs the job's notes, and its differences from what a mainframe would run.
    fn start(&mut self) {
        let Runner { job, programs, .. } = *self;
        self.log.at(0.0, format_args!("JOB {} STARTED", job.name));
        job.notes.iter().for_each(|note| self.note(note));
        for step in &job.steps {
            if let Some((name, _)) = programs.stub(step) {
                self.note(step.place.error(format!("{name} is a stub, and does nothing")));
            } else if step.parm.is_some() {
                self.note(step.place.error(format!("{} takes no PARM", step.program)));
            }
        }
        let of_steps = job.steps.iter().flat_map(|step| programs.differences(step));
        for difference in job.differences.iter().cloned().chain(of_steps) {
            if self.template.strictness == Strictness::Lenient {
                self.note(difference);
            } else {
                let message = self.template.refusal(&difference.message);
                self.jcl_error(JclError { message, ..difference });
            }
        }
    }

    fn jcl_error(&mut self, error: JclError) {
        self.log.at(self.report.simulated_seconds, format_args!("JCL ERROR {error}"));
        self.report.jcl_errors.push(error);
    }

    /// Checks each step's program and cards, and opens nothing.
    fn scan(mut self) -> JobReport {
        for step in &self.job.steps {
            let mut report = StepReport { condition_code: Some(0), ..blank_report(step) };
            let errors = self.programs.check(step, true);
            if !errors.is_empty() {
                report.condition_code = None;
                report.bypassed = Some(Bypass::JclError);
                errors.into_iter().for_each(|error| self.jcl_error(error));
            } else if self.programs.of(step) == Some(Program::Adarun) {
                self.log.at(0.0, format_args!("STEP {}, {}", step.name, step.place));
                match adarun::scan(self.template, step, self.log).transpose() {
                    Some(outcome) => {
                        let ended = outcome.map(|outcome| self.utility_ended(outcome, &mut report));
                        self.program_ended(Program::Adarun, ended, &mut report);
                    }
                    None => self.note("cards in a data set are not checked by a scan"),
                }
            } else if self.programs.of(step) == Some(Program::Idcams) {
                for why in idcams::mistakes(step) {
                    self.failed(FAILED, &Code::Card.because(why).at("IDCAMS"), &mut report);
                }
            }
            self.report.steps.push(report);
        }
        self.end("SCANNED")
    }

    fn run(mut self) -> JobReport {
        if !self.report.jcl_errors.is_empty() {
            self.note("the job is not run. It is scanned, to show what else is wrong");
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

    fn note(&mut self, text: impl Display) {
        self.log.at(self.report.simulated_seconds, format_args!("Note: {text}"));
        self.report.notes.push(text.to_string());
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
        let JobStep { name, place, .. } = step;
        self.log.at(start, format_args!("STEP {name} STARTED: {}, {place}", step.program));
        machine.start_step();
        let program = self.programs.of(step).expect("the step has passed its check");
        let is_idle = matches!(program, Program::Idle(_));
        let may_lack = |name: &str, part: &DdStatement| {
            let spare = step.program == "ADARUN" && adarun::is_spare(name);
            spare && matches!(part.operands.status, Some(Status::Old | Status::Shr))
        };
        let disposed = match self.datasets.allocate(number, is_idle, may_lack) {
            Ok((dds, notes)) => {
                notes.iter().for_each(|note| self.note(note));
                self.program(program, &dds, &mut report);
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
    fn program(&mut self, program: Program, dds: &[Allocated], report: &mut StepReport) {
        let listing = if program == Program::Adarun { "DDDRUCK" } else { "SYSPRINT" };
        let is_stored = |dd: &&Allocated| matches!(dd.part.target, DdKind::Dataset(_));
        let stored = dds.iter().filter(is_stored).find(|dd| dd.name == listing);
        self.log.copy = stored.map(|_| Vec::new());
        let ended = match program {
            Program::Idle(code) => {
                self.log.copy = None;
                Ok(code)
            }
            Program::Idcams => {
                self.datasets.names.forget_definitions();
                idcams::run(self.template, dds, self.log)
            }
            Program::Adarun => adarun::run(self.template, dds, self.log)
                .map(|outcome| self.utility_ended(outcome, report)),
            Program::Iebgener => iebgener::copy(self.template, dds, self.log.out)
                .inspect(|count| self.log.line(format_args!("IEBGENER copied {count} records")))
                .inspect_err(|_| self.log.line("IEBGENER failed"))
                .map(|_| 0),
        };
        let copy = self.log.copy.take();
        self.program_ended(program, ended, report);
        let Some((Allocated { name, dd, .. }, copy)) = stored.zip(copy) else { return };
        if let Err(error) = write_listing(self.template, name, dd, &String::from_utf8_lossy(&copy))
        {
            self.failed(8, &error, report);
        }
    }

    /// Takes a utility's outcome into `report`, and gives its code.
    fn utility_ended(&mut self, outcome: engine::Outcome, report: &mut StepReport) -> u16 {
        report.abend = outcome.abend;
        report.errors = outcome.errors.iter().map(|error| error.text.clone()).collect();
        outcome.needed.iter().for_each(|&dsn| self.datasets.keep(dsn));
        report.result.insert(outcome).condition_code.into()
    }

    fn program_ended(&mut self, program: Program, ended: Result<u16>, report: &mut StepReport) {
        match ended {
            Ok(code) => report.condition_code = Some(code),
            Err(error) => {
                report.abend = program == Program::Adarun;
                self.failed(if report.abend { USER_ABEND } else { FAILED }, &error, report);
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
