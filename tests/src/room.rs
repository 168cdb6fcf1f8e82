//! Running `dasdsim` and its peers in a scratch directory.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;

/// How often a Hercules program is started before its death counts, and how long each try may take.
const PEER_TRIES: usize = 5;
const PEER_SECONDS: &str = "120";

/// The `dasdsim` binary, built in this test's profile; `DASDSIM_BIN` names another.
pub fn binary() -> &'static Path {
    static BINARY: OnceLock<PathBuf> = OnceLock::new();
    BINARY.get_or_init(|| std::env::var_os("DASDSIM_BIN").map_or_else(build, PathBuf::from))
}

/// Cargo gives a test no path to another package's binary, so ask it for one.
fn build() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--workspace", "--bins", "--message-format=json-render-diagnostics"]);
    if !cfg!(debug_assertions) {
        cargo.arg("--release");
    }
    // Build scripts watch these, and would run again if the test's own were passed on.
    for (name, _) in std::env::vars() {
        if name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    let built = Outcome::of(cargo.current_dir(env!("CARGO_MANIFEST_DIR"))).ok();
    let messages = serde_json::Deserializer::from_slice(&built.stdout).into_iter();
    messages
        .map_while(Result::ok)
        .find_map(|message: serde_json::Value| message["executable"].as_str().map(PathBuf::from))
        .expect("cargo names the binary")
}

/// Splits a command line at blanks. Double quotes keep a word whole; apostrophes are plain text.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split('"').enumerate();
    parts
        .flat_map(
            |(n, part)| if n % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
        )
        .collect()
}

/// A scratch directory, which is the working directory, and so the site, of what runs in it.
pub struct Room(tempfile::TempDir);

impl Default for Room {
    fn default() -> Self {
        Self::new()
    }
}

impl Room {
    pub fn new() -> Self {
        Room(
            tempfile::Builder::new().prefix("dasdsim-test").tempdir().expect("a scratch directory"),
        )
    }

    pub fn dir(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap_or_else(|e| panic!("writing {name}: {e}"));
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|e| panic!("reading {name}: {e}"))
    }

    /// `dasdsim` with the words of `line`, ready to start.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(binary());
        command.args(words(line)).current_dir(self.dir()).env_remove("DASDSIM_SITE");
        command.env_remove("DASDSIM_LENIENT");
        command
    }

    /// Runs `dasdsim` with the words of `line`.
    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    /// Runs `dasdsim`, which must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> Outcome {
        self.run(line).ok()
    }

    /// Runs another program, named by the first word of `line`.
    pub fn peer(&self, line: &str) -> Outcome {
        let words = words(line);
        if words[0].starts_with("dasd") {
            return self.run_until_it_exits(&words);
        }
        Outcome::of(Command::new(words[0]).args(&words[1..]).current_dir(self.dir()))
    }

    /// On a busy machine, Hercules 3.13's disk programs die about one time in a hundred as they close a
    /// compressed image, even one of their own. None of them changes its input, so what a dead one
    /// left is removed and it runs again. A crash that an image causes comes every time, and shows.
    fn run_until_it_exits(&self, words: &[&str]) -> Outcome {
        let files = || -> HashSet<PathBuf> {
            let entries = std::fs::read_dir(self.dir()).expect("the scratch directory");
            entries.map(|entry| entry.expect("an entry").path()).collect()
        };
        let mut command = Command::new("timeout");
        command.args(["--signal=KILL", PEER_SECONDS]).args(words).current_dir(self.dir());
        let before = files();
        for _ in 1..PEER_TRIES {
            let outcome = Outcome::of(&mut command);
            if outcome.status.is_some() {
                return outcome;
            }
            for left in files().difference(&before) {
                std::fs::remove_file(left).expect("what the dead program wrote");
            }
        }
        Outcome::of(&mut command)
    }
}

/// How a program ended, and what it printed.
pub struct Outcome {
    command: String,
    /// The exit status; `None` after a signal.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.stdin(Stdio::null()).output();
        let output = output.unwrap_or_else(|e| panic!("starting {command:?}: {e}"));
        Outcome::of_output(format!("{command:?}"), output)
    }

    /// The outcome of a process that the caller ran. `command` describes it in messages.
    pub fn of_output(command: String, output: Output) -> Self {
        Outcome {
            command,
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// Standard output.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Standard output, then standard error.
    pub fn all(&self) -> String {
        self.text() + &self.stderr
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap_or_else(|e| panic!("{e}: {}", self.story()))
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert!(self.status == Some(status), "expected status {status}: {}", self.story());
        self
    }

    /// Asserts that either stream holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.all().contains(text), "expected {text:?}: {}", self.story());
        self
    }

    fn story(&self) -> String {
        let text: String = self.text().chars().take(6000).collect();
        format!("{} ended with {:?}\n{text}{}", self.command, self.status, self.stderr)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_that_dies_runs_again_without_what_it_left() {
        let room = Room::new();
        room.write("tries", "");
        let dies_twice =
            "echo >>tries; set -C; echo >out || exit 9; [ $(wc -l <tries) = 3 ] || kill -KILL $$";
        room.run_until_it_exits(&["sh", "-c", dies_twice]).ok();
        assert_eq!(room.read("tries").len(), 3);
        assert_eq!(room.run_until_it_exits(&["sh", "-c", "kill -KILL $$"]).status, None);
    }
}
