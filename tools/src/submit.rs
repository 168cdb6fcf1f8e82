//! `dasdsim submit`: jobs in job control language.

mod condition;
mod job;
mod proclib;
mod read;
mod run;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use engine::Strictness;
use engine::report::Report;
use job::printable;
use proclib::Proclibs;
pub use run::{CommandDd, CommandDds};
use run::{JCL_ERROR, JobReport, Log, Programs, Runner};
use serde_json::json;

use crate::Common;
use crate::console::{self, say, tell};
use crate::run::RunOptions;

/// Run a job in JCL
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dasdsim submit restore.jcl --scan
  dasdsim submit restore.jcl --site room --proclib procs --plan
  dasdsim submit restore.jcl --site room --proclib procs --set FILE=4")]
pub struct Submit {
    /// The job; - is standard input
    #[arg(value_name = "JOB.jcl")]
    job: PathBuf,
    /// Check the JCL and the utilities' cards, and run nothing. It needs no site
    #[arg(long, conflicts_with_all = ["plan", "map"])]
    scan: bool,
    /// Run what a mainframe would refuse, such as lower case or a missing DD statement, with a note for
    /// each. DASDSIM_LENIENT=1 does the same, unless --strict is given
    #[arg(long, conflicts_with = "strict")]
    lenient: bool,
    /// A directory of procedures and INCLUDE members, each in a file of its name
    #[arg(long = "proclib", value_name = "DIR")]
    proclibs: Vec<PathBuf>,
    /// Give a symbol a value before the job starts, as a system or a scheduler would
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_symbol)]
    symbols: Vec<(String, String)>,
    /// Let a program that dasdsim lacks, also one that ADARUN calls, do nothing and end with CODE (0). Its
    /// DD statements have their effect
    #[arg(long = "stub", value_name = "PGM[=CODE]", value_parser = parse_stub)]
    stubs: Vec<(String, u16)>,
    #[command(flatten)]
    options: RunOptions,
}

fn parse_stub(text: &str) -> Result<(String, u16)> {
    let (program, code) = text.split_once('=').unwrap_or((text, "0"));
    ensure!(devsim::jcl::is_name(program), "expected a program's name of 1 to 8 characters");
    let code =
        code.parse().ok().filter(|&code| code <= 4095).context("expected a code from 0 to 4095")?;
    Ok((program.to_ascii_uppercase(), code))
}

fn parse_symbol(text: &str) -> Result<(String, String)> {
    let (name, value) = text.split_once('=').context("expected NAME=VALUE")?;
    Ok((name.trim_start_matches('&').to_ascii_uppercase(), value.to_ascii_uppercase()))
}

pub fn submit(args: Submit, common: &Common) -> Result<ExitCode> {
    let Submit { job: path, scan, lenient, proclibs, symbols, stubs, options } = args;
    let programs = Programs { stubs: stubs.into_iter().collect() };
    for directory in &proclibs {
        ensure!(directory.is_dir(), "--proclib {} is no directory", directory.display());
    }
    let text = proclib::host_text(&path)?;
    let machine = options.machine()?;
    let mut engine = options.job(common.site(&machine)?, "job");
    engine.in_jcl = true;
    let is_lenient =
        lenient || std::env::var_os("DASDSIM_LENIENT").is_some_and(|value| value == "1");
    if !options.strict && !is_lenient {
        engine.strictness = Strictness::Job;
    }
    let library = Proclibs { site: &engine.site, directories: &proclibs };
    let mut out = options.listing();
    let mut log = Log(&mut out);
    let reports = match read::read(&text, &symbols, &library, &|step, whole| {
        if scan && whole { Vec::new() } else { programs.check(step, whole, &engine) }
    }) {
        Ok(jobs) => jobs
            .iter()
            .map(|job| Runner::new(job, &engine, &programs, &mut log).run(scan))
            .collect(),
        Err(jcl_errors) => {
            log.line("JOB NOT RUN: JCL ERROR");
            vec![JobReport { condition_code: JCL_ERROR, jcl_errors, ..JobReport::default() }]
        }
    };
    drop(engine);
    for report in reports.iter().filter(|_| options.tells_errors()) {
        report.jcl_errors.iter().for_each(|error| tell!("{}: JCL error, {error}", path.display()));
        for step in &report.steps {
            step.errors.iter().for_each(|error| tell!("step {}: {}", step.step, printable(error)));
        }
    }
    // Each step has had its own timing.
    machine.start_step();
    let unmet_faults = options.finish(&machine, false, &mut out)?.unmet_faults;
    if let Some(path) = &options.map {
        crate::map::write_change(path, change(&reports).as_ref(), options.force)?;
    }
    let code = reports.iter().map(|report| report.condition_code).max().unwrap_or(0);
    if options.json {
        let seconds: f64 = reports.iter().map(|report| report.simulated_seconds).sum();
        let mut result = match &reports[..] {
            [only] => json!(only),
            all => json!({"condition_code": code, "simulated_seconds": seconds, "jobs": all}),
        };
        (result["plan"], result["unmet_faults"]) = (json!(options.plan), json!(unmet_faults));
        say!("{result:#}");
    }
    // A stub's code may be more than an exit status holds.
    Ok(console::condition_code(u8::try_from(code).unwrap_or(u8::MAX)))
}

/// The database that was changed last: before the first step that changed it, and after the last.
fn change(reports: &[JobReport]) -> Option<[Report; 2]> {
    let results =
        reports.iter().flat_map(|report| &report.steps).filter_map(|step| step.result.as_ref());
    let layouts: Vec<_> = results.filter_map(|result| result.layouts.as_ref()).collect();
    let [_, after] = layouts.last()?;
    let [before, _] = layouts.iter().find(|[before, _]| before.dbid == after.dbid)?;
    Some([before.clone(), after.clone()])
}
