//! `nucleus start`. The program runs itself again as a detached process, and passes on what that prints.

use std::io::{Read, Write};
use std::process::{Command, ExitCode, Stdio};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use devsim::site::Site;
use engine::nucleus::Nucleus;
use engine::{DbId, Job};
use jcl::{CommandDd, CommandDds};
use nix::sys::signal::{SigSet, Signal};
use nix::unistd;

use crate::console::{self, tell};
use crate::media::parse_size;
use crate::utility::{Adarun, parse_dd};

#[derive(clap::Args)]
pub struct Start {
    /// The protection log: DDSIBA=plog.aws, or JCL operands. Without it the log goes to a new tape of
    /// the site, or with --adarun PLOGRQ=NO there is none
    #[arg(long = "dd", value_name = "NAME=VALUE", value_parser = parse_dd)]
    dds: Vec<(String, CommandDd)>,
    /// Where each tape of the log ends, such as 20M
    #[arg(long, value_parser = parse_size, value_name = "SIZE")]
    tape_capacity: Option<u64>,
    /// Let the log replace what is on its tape
    #[arg(long)]
    force: bool,
    /// Stay until the session ends, by `nucleus stop`, SIGTERM or Ctrl-C
    #[arg(long)]
    foreground: bool,
    /// This is the process that stays behind
    #[arg(long, hide = true)]
    detached: bool,
    #[command(flatten)]
    adarun: Adarun,
}

impl Start {
    pub fn run(
        self,
        site: impl FnOnce() -> devsim::Result<Site>,
        dbid: DbId,
        json: bool,
    ) -> Result<ExitCode> {
        if self.detached {
            leave_caller()?;
        } else if !self.foreground {
            return spawn();
        }
        // Every later thread inherits this mask, so only the thread that waits for these signals gets them.
        let signals = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP]);
        signals.thread_block()?;
        let mut job = Job::new(site()?);
        job.dbid = Some(dbid);
        job.overwrite = self.force.into();
        let is_temporary = self.dds.iter().any(|(_, dd)| dd.is_temporary());
        ensure!(!is_temporary, "a log cannot be a temporary data set: give it a permanent name");
        let datasets = CommandDds::give(&mut job, self.dds)?;
        job.tape_capacity = self.tape_capacity;
        self.adarun.apply(&mut job)?;
        let nucleus = Arc::new(Nucleus::start(&job)?);
        job.notes.iter().for_each(|note| tell!("{note}"));
        // A log is a generation from its start, so that a crash cannot miss the roll-off.
        match datasets.finish(job.site(), None) {
            Ok(all) => all.iter().for_each(|it| tell!("{} {}", it.dsn, it.action)),
            Err(error) => tell!("the group was not held to its limit: {}", error.text()),
        }
        let started = nucleus.started();
        super::show(started, json, "is ready", &super::log_line(started))?;
        if self.detached {
            let null = std::fs::File::options().write(true).open("/dev/null")?;
            unistd::dup2_stderr(&null).and_then(|()| unistd::dup2_stdout(&null))?;
        }
        let signalled = nucleus.clone();
        std::thread::spawn(move || signals.wait().map(|_| signalled.end()));
        super::require_whole_log(&nucleus.wait()).map(|()| ExitCode::SUCCESS)
    }
}

/// Starts the process that stays behind, and waits until it is ready or has failed.
fn spawn() -> Result<ExitCode> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(std::env::args_os().skip(1)).arg("--detached");
    command.stdin(Stdio::null()).stdout(Stdio::piped());
    let mut child = command.spawn().context("starting the nucleus's process")?;
    let mut said = Vec::new();
    child.stdout.take().expect("a pipe").read_to_end(&mut said)?;
    if said.is_empty() {
        let status = child.wait()?;
        ensure!(status.code().is_some(), "the nucleus ended before it was ready: {status}");
        return Ok(ExitCode::FAILURE);
    }
    console::output().write_all(&said)?;
    Ok(ExitCode::SUCCESS)
}

/// Leaves the caller's terminal, and closes the descriptors inherited from it, since it may wait for a pipe to end.
fn leave_caller() -> Result<()> {
    unistd::setsid()?;
    let names = std::fs::read_dir("/proc/self/fd")?.flatten().map(|entry| entry.file_name());
    let open: Vec<i32> = names.filter_map(|name| name.to_str()?.parse().ok()).collect();
    // One of them was the directory's own, and is closed already.
    open.into_iter().filter(|&fd| fd > 2).for_each(|fd| _ = unistd::close(fd));
    Ok(())
}
