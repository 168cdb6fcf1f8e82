//! A room that keeps a transcript of what is done in it, as a script for a shell.

use std::sync::Mutex;

use anyhow::{Result, ensure};
use dasdsim_tests::{Nucleus, Outcome, Room, copy_of};
use serde_json::Value;

#[derive(Default)]
pub struct Shell {
    pub room: Room,
    transcript: Mutex<String>,
}

impl Shell {
    /// A shell with this one's files and transcript, which goes its own way.
    pub fn copy(&self) -> Shell {
        Shell { room: copy_of(self.room.dir()), transcript: self.transcript().into() }
    }

    pub fn transcript(&self) -> String {
        self.transcript.lock().unwrap().clone()
    }

    /// Adds a line to the transcript.
    pub fn note(&self, line: impl AsRef<str>) {
        self.transcript.lock().unwrap().extend([line.as_ref(), "\n"]);
    }

    /// Runs `dasdsim` with the words of `line`.
    pub fn run(&self, line: &str) -> Outcome {
        let outcome = self.room.run(line);
        match outcome.status {
            Some(0) => self.note(format!("dasdsim {line}")),
            status => self.note(format!("dasdsim {line}  # ends with {}", status.unwrap_or(-1))),
        }
        outcome
    }

    /// Runs `dasdsim`, which must succeed.
    pub fn ok(&self, line: &str) -> Result<()> {
        let outcome = self.run(line);
        ensure!(outcome.status == Some(0), "{line} failed: {:?}", outcome.all());
        Ok(())
    }

    pub fn write(&self, name: &str, lines: &[impl ToString]) {
        let lines: Vec<String> = lines.iter().map(ToString::to_string).collect();
        self.note(format!("printf '%s\\n' '{}' > {name}", lines.join("' '")));
        self.room.write(name, lines.join("\n") + "\n");
    }

    pub fn remove(&self, name: &str) {
        self.note(format!("rm {name}"));
        std::fs::remove_file(self.room.path(name)).expect("a file of the room");
    }

    pub fn apply(&self, calls: &[Value]) -> Outcome {
        self.write("calls", calls);
        self.run("db apply --db 7 calls")
    }

    pub fn start(&self, arguments: &str) -> Nucleus<'_> {
        let start = format!("dasdsim nucleus start --db 7 --json {arguments}");
        self.note(format!("pid=$({start} | awk '/\"pid\"/ {{print $2+0}}')"));
        self.room.nucleus(7, arguments)
    }

    /// Ends a session in order, and says whether the nucleus had no complaint.
    pub fn stop(&self, nucleus: Nucleus) -> bool {
        self.note("dasdsim nucleus stop --db 7");
        nucleus.terminate()
    }

    pub fn kill(&self, nucleus: Nucleus) {
        self.note("kill -9 $pid; sleep 0.2");
        nucleus.kill();
    }
}
