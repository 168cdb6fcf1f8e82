//! `dasdsim submit`: jobs in job control language.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use engine::Strictness;
use serde_json::json;

use crate::Common;
use crate::console::{self, say, tell};
use crate::media::files::open_or_stdin;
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

impl Submit {
    pub fn run(self, common: &Common) -> Result<ExitCode> {
        let Submit { job: path, scan, lenient, proclibs, symbols, stubs, options } = self;
        for directory in &proclibs {
            ensure!(directory.is_dir(), "--proclib {} is no directory", directory.display());
        }
        let read = || anyhow::Ok(jcl::read_text(open_or_stdin(&path)?)?);
        let text = read().with_context(|| path.display().to_string())?;
        let mut job = options.job(common, options.mode(), "job")?;
        let is_lenient =
            lenient || std::env::var_os("DASDSIM_LENIENT").is_some_and(|value| value == "1");
        if !options.strict && !is_lenient {
            job.strictness = Strictness::Job;
        }
        let system = jcl::Options { scan, proclibs, symbols, stubs: stubs.into_iter().collect() };

        let mut log = options.listing();
        let submission = jcl::submit(&text, &job, &system, &mut log);
        // The progress bar goes before anything more is printed.
        job.progress = None;
        for report in submission.jobs.iter().filter(|_| options.tells_errors()) {
            for error in &report.jcl_errors {
                tell!("{}: JCL error, {error}", path.display());
            }
            for step in &report.steps {
                for error in &step.errors {
                    tell!("step {}: {}", step.step, jcl::printable(error));
                }
            }
        }
        options.finish(&job, &job.site().machine().timing(), false, &mut log)?;
        if let Some(path) = &options.map {
            crate::map::write_change(path, submission.layouts().as_ref(), options.force)?;
        }
        if options.json {
            say!("{:#}", json!(submission));
        }
        // A stub's code may be more than an exit status holds.
        Ok(console::condition_code(u8::try_from(submission.condition_code()).unwrap_or(u8::MAX)))
    }
}
