//! Submitting a file of JCL: its jobs are read together, and then run in turn.

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;

use engine::report::DbLayout;
use serde::Serialize;

use crate::log::Log;
use crate::proclib::member;
use crate::programs::Programs;
use crate::read::read;
use crate::report::{JCL_ERROR, JobReport};
use crate::run::run;

/// What the system around a job would supply.
#[derive(Clone, Default)]
pub struct Options {
    /// Checks the JCL and the utilities' cards, and runs nothing.
    pub scan: bool,
    /// Directories of procedures and INCLUDE members, each in a file of its name.
    pub proclibs: Vec<PathBuf>,
    /// The names and values of the symbols that each job starts with, in upper case.
    pub symbols: Vec<(String, String)>,
    /// The programs that do nothing, by name in upper case, each with the code that it ends with.
    pub stubs: HashMap<String, u16>,
}

/// What came of the jobs in one file. It serialises as the result of `dasdsim submit --json`.
#[non_exhaustive]
pub struct Submission {
    /// One for each job. If the file cannot be read there is only one, which has the errors and no name.
    pub jobs: Vec<JobReport>,
    /// Whether the jobs were only rehearsed.
    pub plan: bool,
    /// The injected faults that no step met.
    pub unmet_faults: Vec<String>,
}

/// Runs the jobs in `text`, and writes their log and listings to `log` as they go. Every step gets the site, the
/// mode and the settings of `template`.
pub fn submit(
    text: &str,
    template: &engine::Job,
    options: &Options,
    log: &mut dyn Write,
) -> Submission {
    let mut template = template.clone();
    template.in_jcl = true;
    let programs = Programs { stubs: &options.stubs, template: &template };
    let library =
        |order: &[String], name: &str| member(template.site(), &options.proclibs, order, name);
    let mut log = Log { out: log, copy: None };
    // A scan checks each step in its turn, so that one does not hide the others.
    let check = |step: &_, whole| {
        if options.scan && whole { Vec::new() } else { programs.check(step, whole) }
    };
    let jobs = match read(text, &options.symbols, &library, &check) {
        Ok(jobs) => jobs.iter().map(|job| run(job, &programs, &mut log, options.scan)).collect(),
        Err(jcl_errors) => {
            log.line("JOB NOT RUN: JCL ERROR");
            vec![JobReport { condition_code: JCL_ERROR, jcl_errors, ..JobReport::default() }]
        }
    };
    let machine = template.site().machine();
    // Each step has had its own timing.
    machine.start_step();
    let unmet_faults = machine.unmet_faults().iter().map(ToString::to_string).collect();
    Submission { jobs, plan: template.is_plan(), unmet_faults }
}

impl Submission {
    /// The highest condition code of its jobs.
    pub fn condition_code(&self) -> u16 {
        self.jobs.iter().map(|job| job.condition_code).max().unwrap_or(0)
    }

    /// The layouts of the database that was changed last: before the first step that changed it, and after the
    /// last. The template must have [asked for them](engine::Job::layouts).
    pub fn layouts(&self) -> Option<[DbLayout; 2]> {
        let steps = self.jobs.iter().flat_map(|job| &job.steps);
        let all: Vec<_> = steps.filter_map(|step| step.result.as_ref()?.layouts.as_ref()).collect();
        let [_, after] = all.last()?;
        let [before, _] = all.iter().find(|[before, _]| before.dbid == after.dbid)?;
        Some([before.clone(), after.clone()])
    }
}

impl Serialize for Submission {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        /// A single job's report is not wrapped in a list.
        #[derive(Serialize)]
        #[serde(untagged)]
        enum Jobs<'a> {
            One(&'a JobReport),
            Several { condition_code: u16, simulated_seconds: f64, jobs: &'a [JobReport] },
        }
        #[derive(Serialize)]
        struct Whole<'a> {
            #[serde(flatten)]
            jobs: Jobs<'a>,
            plan: bool,
            unmet_faults: &'a [String],
        }
        let jobs = match &self.jobs[..] {
            [only] => Jobs::One(only),
            jobs => Jobs::Several {
                condition_code: self.condition_code(),
                simulated_seconds: jobs.iter().map(|job| job.simulated_seconds).sum(),
                jobs,
            },
        };
        Whole { jobs, plan: self.plan, unmet_faults: &self.unmet_faults }.serialize(serializer)
    }
}
