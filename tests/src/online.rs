//! Updates that are sure to fall inside an online save.

use std::process::{Child, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;
use serde_json::Value;

use crate::{Nucleus, Outcome, Room, until};

/// A SAVE that is stopped in the middle. Dropping it kills it.
pub struct PausedSave(Option<Child>);

impl PausedSave {
    /// Lets the save run to its end. Its output is JSON.
    pub fn finish(mut self) -> Outcome {
        let save = self.0.take().expect("a process");
        kill(Pid::from_raw(save.id() as i32), Signal::SIGCONT).expect("a child");
        Outcome::of_output("the paused save".into(), save.wait_with_output().expect("a child"))
    }
}

impl Drop for PausedSave {
    fn drop(&mut self) {
        let _ = self.0.take().map(|mut save| save.kill().and_then(|()| save.wait()));
    }
}

impl Room {
    /// Starts a save of database 7 to `tape`, and stops it once it has its files and is writing. A save
    /// that ends before it can be stopped is started again, more slowly.
    pub fn paused_save(&self, tape: &str, cards: &str) -> PausedSave {
        for pace in [100_000, 10_000, 1_000] {
            let line = format!(
                "adasav --db 7 --force --json --pace {pace} --dd DDSAVE1={tape} \"{cards}\""
            );
            let mut command = self.command(&line);
            let process =
                command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("a process");
            let (pid, save) = (Pid::from_raw(process.id() as i32), PausedSave(Some(process)));
            if stop_between_reads(pid) && self.path(&format!(".{tape}.partial")).exists() {
                return save;
            }
            save.finish().ok();
        }
        panic!("every save ended before it could be stopped");
    }

    /// Saves database 7 to `s.aws`, and commits `calls` while the save is under way. Gives the save's
    /// JSON result.
    pub fn save_during(&self, nucleus: &Nucleus, cards: &str, calls: Vec<Value>) -> Value {
        let save = (0..20).find_map(|_| {
            let save = self.paused_save("s.aws", cards);
            if nucleus.status()["online_saves"] == 1 {
                return Some(save);
            }
            // It was stopped after its closing checkpoint.
            save.finish().ok();
            None
        });
        let save = save.expect("a save that is stopped in time");
        self.commit(7, calls);
        save.finish().json()
    }

    /// Runs a session with the log `log`, in which nothing happens but [`Room::save_during`].
    pub fn online_save(&self, log: &str, cards: &str, calls: Vec<Value>) -> Value {
        let nucleus = self.nucleus(7, &format!("--dd DDSIBA={log}"));
        let result = self.save_during(&nucleus, cards, calls);
        nucleus.stop();
        result
    }
}

/// Stops a save once it is writing its tape, and so has read the FCBs, at a moment when it holds no
/// latch that updates would wait for. It then has two open files with locks: the tape, and its claim.
/// Gives false if the save has ended instead.
fn stop_between_reads(pid: Pid) -> bool {
    // In /proc, a lock's line ends with the offset of its last byte. These are the offsets that devsim's
    // `Lock` gives to the writer of a tape and to the locks of databases.
    const WRITER: u64 = 1 << 60;
    const DATABASES: std::ops::Range<u64> = WRITER + (1 << 24)..WRITER + (1 << 55);
    // Whether an open file has a database's lock (true), a tape writer's (false), or neither.
    let locked = |info: &str| -> Option<bool> {
        let line = info.lines().find(|line| line.starts_with("lock:"))?;
        let last = line.rsplit(' ').next()?.parse::<u64>().ok()?;
        // A save of a whole database also shows that it is one, with a lock that nobody waits for.
        let is_latch = DATABASES.contains(&last) && last & 0xF_FFFF != 0x100;
        (last == WRITER || is_latch).then_some(last != WRITER)
    };
    let mut lives = true;
    until("the save is between two reads", || {
        kill(pid, Signal::SIGSTOP).expect("a child");
        let flags = WaitPidFlag::WSTOPPED | WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT;
        let status = waitid(Id::Pid(pid), flags).expect("a child");
        let files =
            std::fs::read_dir(format!("/proc/{pid}/fdinfo")).into_iter().flatten().flatten();
        let infos = files.filter_map(|file| std::fs::read_to_string(file.path()).ok());
        let (database, tapes): (Vec<_>, Vec<_>) =
            infos.filter_map(|info| locked(&info)).partition(|&it| it);
        lives = matches!(status, WaitStatus::Stopped(..));
        let ready = !lives || (database.len() == 1 && !tapes.is_empty());
        if !ready {
            kill(pid, Signal::SIGCONT).expect("a child");
        }
        ready
    });
    lives
}
