//! Running `dasdsim` and other programs in a scratch directory.

use std::collections::HashSet;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{LazyLock, Once, OnceLock};

/// How often a Hercules program is started before its death counts, and how long each try may take.
const PEER_TRIES: usize = 5;
const PEER_SECONDS: &str = "120";

/// The `dasdsim` binary, built in this test's profile; `DASDSIM_BIN` names another.
pub fn binary() -> &'static Path {
    static BINARY: OnceLock<PathBuf> = OnceLock::new();
    BINARY.get_or_init(|| std::env::var_os("DASDSIM_BIN").map_or_else(build, PathBuf::from))
}

/// Builds the binary, and gives its path. Cargo tells a test only of the binaries of its own package.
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

/// The file system in memory that Linux usually has.
const MEMORY: &str = "/dev/shm";

/// Whether [`MEMORY`] takes the rooms of all the tests that run at once. A container may give it only 64 MB.
fn memory_has_space() -> bool {
    const NEEDED: u128 = 4 << 30;
    let free = nix::sys::statvfs::statvfs(MEMORY)
        .map_or(0, |it| u128::from(it.blocks_available()) * u128::from(it.fragment_size()));
    free >= NEEDED && tempfile::tempfile_in(MEMORY).is_ok()
}

/// Tests allocate and free buffers of many megabytes all the time. By default glibc hands each back to
/// the kernel, which must then clear its pages again.
fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    for (setting, bytes) in [(libc::M_MMAP_THRESHOLD, 32 << 20), (libc::M_TOP_PAD, 64 << 20)] {
        // SAFETY: the call takes two numbers, and locks the allocator while it sets them.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

/// A scratch directory, which is the working directory, and so the site, of what runs in it.
pub struct Room(tempfile::TempDir);

impl Default for Room {
    fn default() -> Self {
        Self::new()
    }
}

impl Room {
    /// A room in memory, if the host has a large enough file system there, and otherwise on disk.
    pub fn new() -> Self {
        static IN_MEMORY: LazyLock<bool> = LazyLock::new(memory_has_space);
        if *IN_MEMORY { Room::within(Path::new(MEMORY)) } else { Room::on_disk() }
    }

    /// A room in the host's directory for temporary files. Tests of kills, of power cuts and of
    /// processes that run side by side use it, so that they meet a real file system's syncs.
    pub fn on_disk() -> Self {
        Room::within(&std::env::temp_dir())
    }

    /// A new room, in which `dasdsim` has succeeded with the words of `line`.
    #[track_caller]
    pub fn after(line: &str) -> Self {
        let room = Room::new();
        room.ok(line);
        room
    }

    fn within(parent: &Path) -> Self {
        static TUNED: Once = Once::new();
        TUNED.call_once(keep_freed_memory);
        let dir = tempfile::Builder::new().prefix("dasdsim-test").tempdir_in(parent);
        Room(dir.expect("a scratch directory"))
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

    pub fn read_text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).expect(name)
    }

    /// Writes `bytes` over a part of a file.
    pub fn patch(&self, name: &str, offset: usize, bytes: &[u8]) {
        let file = std::fs::File::options().write(true).open(self.path(name)).expect(name);
        file.write_all_at(bytes, offset as u64).expect(name);
    }

    /// The names in a directory of the room, in order.
    pub fn list(&self, directory: &str) -> Vec<String> {
        let entries = self.path(directory).read_dir().expect(directory).map(Result::unwrap);
        let mut names = Vec::from_iter(entries.map(|it| it.file_name().into_string().unwrap()));
        names.sort();
        names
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

    /// Runs `dasdsim`, which must exit with status 1 and say `text`.
    #[track_caller]
    pub fn fails(&self, line: &str, text: &str) -> Outcome {
        self.run(line).exits(1).says(text)
    }

    /// Writes `text` to a data set or a member on `images`.
    #[track_caller]
    pub fn put_text(&self, images: &str, name: &str, text: &str, options: &str) {
        self.write("input.txt", text);
        self.ok(&format!("put {images} {name} input.txt --as text {options}"));
    }

    /// Runs a script of bash, which stops at the first command that fails.
    pub fn sh(&self, script: &str) -> Outcome {
        Outcome::of(Command::new("bash").args(["-ec", script]).current_dir(self.dir()))
    }

    /// Runs a program other than `dasdsim`, named by the first word of `line`.
    pub fn peer(&self, line: &str) -> Outcome {
        let words = words(line);
        if words[0].starts_with("dasd") {
            return self.run_until_it_exits(&words);
        }
        Outcome::of(Command::new(words[0]).args(&words[1..]).current_dir(self.dir()))
    }

    /// Runs a program again if a signal ends it.
    ///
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

/// Each of the vendor's error numbers that any test meets in a listing must be in the manual.
fn assert_errors_are_documented(listing: &[u8]) {
    const PAGE: &str = include_str!("../../docs/messages.md");
    for at in crate::places(listing, b"ERROR-") {
        let code = String::from_utf8_lossy(listing[at..].get(.."ERROR-nnn".len()).unwrap_or(b""));
        let is_numbered = code.ends_with(|last: char| last.is_ascii_digit());
        assert!(!is_numbered || PAGE.contains(&format!("`{code}`")), "messages.md lacks {code}");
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
    /// Runs `command` to its end, with no input.
    pub fn of(command: &mut Command) -> Self {
        let output = command.stdin(Stdio::null()).output();
        let output = output.unwrap_or_else(|e| panic!("starting {command:?}: {e}"));
        Outcome::of_output(format!("{command:?}"), output)
    }

    /// The outcome of a process that the caller ran. `command` describes it in messages.
    pub fn of_output(command: String, output: Output) -> Self {
        if matches!(output.status.code(), Some(20 | 34 | 35)) {
            assert_errors_are_documented(&output.stdout);
        }
        Outcome {
            command,
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// Standard output, as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Standard output, then standard error.
    pub fn all(&self) -> String {
        self.text() + &self.stderr
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap_or_else(|e| panic!("{e}: {}", self.describe()))
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert!(self.status == Some(status), "expected status {status}: {}", self.describe());
        self
    }

    /// Asserts that either stream holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.all().contains(text), "expected {text:?}: {}", self.describe());
        self
    }

    /// The command, its status and the start of its output, for a failed assertion.
    fn describe(&self) -> String {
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
