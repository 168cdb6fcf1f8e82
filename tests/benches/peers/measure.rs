//! Running programs in the benchmark's directory, and timing them.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::libc;

use crate::Options;

/// A script, or a program that it ran, was ended by a signal.
#[derive(Debug, thiserror::Error)]
#[error("ended by a signal")]
struct Crashed;

/// Runs a peer's work again if it crashes, as Hercules 3.13's `dasdcopy` does now and then.
pub fn despite_crashes<T>(work: impl Fn() -> Result<T>) -> Result<T> {
    for _ in 0..3 {
        match work() {
            Err(error) if error.is::<Crashed>() => eprintln!("the peer runs again: {error}"),
            outcome => return outcome,
        }
    }
    work()
}

/// One run of a program.
#[derive(Clone, Copy)]
pub struct Run {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub peak_bytes: u64,
}

/// A job and its peer.
pub struct Pair {
    pub ours: Run,
    pub peer: Option<Run>,
    pub note: String,
}

pub struct Bench {
    pub dir: PathBuf,
    pub scale: f64,
    pub library: Option<PathBuf>,
    rounds: u16,
    _scratch: Option<tempfile::TempDir>,
}

/// A script that has been started. It is stopped if it is not waited for.
pub struct Started {
    child: Option<Child>,
    script: String,
    log: tempfile::NamedTempFile,
    at: Instant,
}

impl Started {
    pub fn is_running(&self) -> bool {
        let state =
            |child: &Child| std::fs::read_to_string(format!("/proc/{}/stat", child.id())).ok();
        self.child.as_ref().and_then(state).is_some_and(|stat| !stat.contains(") Z "))
    }

    /// Waits for it to succeed, and gives what it printed too.
    pub fn wait(mut self) -> Result<(Run, String)> {
        let pid = self.child.take().expect("waited for once").id() as libc::pid_t;
        // SAFETY: `rusage` is plain numbers, for which zeros are sound.
        let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
        // SAFETY: the process is our child, and both pointers are to live values of the right types.
        let ended = unsafe { libc::wait4(pid, &mut status, 0, &mut usage) };
        ensure!(ended == pid, "{} got lost", self.script);
        let seconds = self.at.elapsed().as_secs_f64();
        let said = String::from_utf8_lossy(&std::fs::read(self.log.path())?).into_owned();
        let failure = || format!("`{}` ended with status {}:\n{said}", self.script, status >> 8);
        if libc::WIFSIGNALED(status) || libc::WEXITSTATUS(status) > 128 {
            return Err(Crashed).with_context(failure);
        }
        ensure!(status == 0, failure());
        let spent = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
        let cpu_seconds = spent(usage.ru_utime) + spent(usage.ru_stime);
        Ok((Run { seconds, cpu_seconds, peak_bytes: usage.ru_maxrss as u64 * 1024 }, said))
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        if let Some(mut child) = self.child.take() {
            // A mount takes itself down on this signal. It may have ended already.
            let pid = nix::unistd::Pid::from_raw(child.id() as i32);
            let _ = (nix::sys::signal::kill(pid, nix::sys::signal::SIGTERM), child.wait());
        }
    }
}

impl Bench {
    pub fn new(options: &Options) -> Result<Bench> {
        let make_scratch = || tempfile::Builder::new().prefix("dasdsim-bench").tempdir();
        let scratch = options.dir.is_none().then(make_scratch).transpose()?;
        let base = options.dir.as_deref().or(scratch.as_ref().map(|it| it.path()));
        let base = base.expect("one or the other");
        let dir = std::path::absolute(base.join(format!("scale-{}", options.scale)))?;
        std::fs::create_dir_all(&dir).with_context(|| dir.display().to_string())?;
        let sample = || Some(dasdsim_tests::samples()?.join("images/smp001.149"));
        let library =
            options.library.clone().or_else(sample).map(std::path::absolute).transpose()?;
        Ok(Bench { dir, scale: options.scale, library, rounds: options.rounds, _scratch: scratch })
    }

    /// Starts a line of shell, in which `dasdsim` is ours and `$LIBRARY` that of the options.
    pub fn start(&self, script: &str) -> Result<Started> {
        std::fs::create_dir_all(self.dir.join("out"))?;
        let own = dasdsim_tests::binary().parent().map(PathBuf::from);
        let others = std::env::var_os("PATH").unwrap_or_default();
        let path = std::env::join_paths(own.into_iter().chain(std::env::split_paths(&others)))?;
        let log = tempfile::NamedTempFile::new()?;
        let out = File::options().append(true).open(log.path())?;
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(&self.dir);
        shell.env("PATH", path).env_remove("DASDSIM_SITE");
        shell.envs(self.library.iter().map(|library| ("LIBRARY", library)));
        shell.stdin(Stdio::null()).stdout(out.try_clone()?).stderr(out);
        Ok(Started { at: Instant::now(), child: Some(shell.spawn()?), script: script.into(), log })
    }

    /// Runs it, and gives what it printed.
    pub fn sh(&self, script: &str) -> Result<String> {
        Ok(self.start(script)?.wait()?.1)
    }

    /// Runs `make` unless an earlier run has done so under this name.
    pub fn once(&self, name: &str, make: impl FnOnce() -> Result<()>) -> Result<()> {
        let done = self.dir.join(format!(".{name}.done"));
        if !done.exists() {
            make()?;
            File::create(done)?;
        }
        Ok(())
    }

    pub fn size(&self, name: &str) -> Result<f64> {
        Ok(std::fs::metadata(self.dir.join(name)).with_context(|| name.to_owned())?.len() as f64)
    }

    /// Waits until `name` exists, which `maker` is to bring about.
    pub fn await_file(&self, name: &str, maker: Started) -> Result<Started> {
        while !self.dir.join(name).exists() {
            if !maker.is_running() || maker.at.elapsed() > Duration::from_secs(60) {
                ensure!(!maker.is_running(), "{name} has not appeared");
                anyhow::bail!("{name} has not appeared: {}", maker.wait()?.1);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        Ok(maker)
    }

    /// Times `script` with nothing left over from before: no `outputs`, and no unwritten pages. A virtual
    /// machine is slow to give pages that have lain free, so a file is first written and removed, and its
    /// pages are there for either side's output.
    pub fn time(&self, outputs: &str, script: &str) -> Result<Run> {
        let count = 1.0 + 110.0 * self.scale;
        let pages = format!("dd if=/dev/zero of=out/pages bs=4M count={count:.0}; rm out/pages");
        self.sh(&format!("rm -rf {outputs}; sync -f .; {pages}"))?;
        Ok(self.start(script)?.wait()?.0)
    }

    /// Takes turns, and gives each side's median time and highest memory.
    pub fn alternate(
        &self,
        ours: &dyn Fn() -> Result<Run>,
        peer: Option<&dyn Fn() -> Result<Run>>,
    ) -> Result<Pair> {
        let (mut own, mut other) = (Vec::new(), Vec::new());
        for _ in 0..self.rounds {
            own.push(ours()?);
            other.extend(peer.map(despite_crashes).transpose()?);
        }
        let median = |mut runs: Vec<Run>| {
            runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
            let peak_bytes = runs.iter().map(|run| run.peak_bytes).max()?;
            Some(Run { peak_bytes, ..runs[(runs.len() - 1) / 2] })
        };
        let ours = median(own).expect("at least one round");
        Ok(Pair { ours, peer: median(other), note: String::new() })
    }

    /// Our script may write `out/ours*`, and the peer's `out/peer*`.
    pub fn pair(&self, ours: &str, peer: &str) -> Result<Pair> {
        self.alternate(&|| self.time("out/ours*", ours), Some(&|| self.time("out/peer*", peer)))
    }

    /// Times a script that has no peer. It may write `out/ours*`.
    pub fn alone(&self, ours: &str) -> Result<Pair> {
        self.alternate(&|| self.time("out/ours*", ours), None)
    }

    /// Fails unless two scripts print the same, and something.
    pub fn agree(&self, one: &str, other: &str) -> Result<()> {
        let digest = |script| self.sh(&format!("({script} || echo failed $$) | cksum"));
        let (first, second) = (digest(one)?, digest(other)?);
        let is_empty = first.trim().ends_with(" 0");
        ensure!(first == second && !is_empty, "`{one}` gives {first} and `{other}` {second}");
        Ok(())
    }
}
