//! A nucleus that lasts as long as a test needs it, and its users.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::{Outcome, Room};

/// Waits until `done`, and fails the test if that takes a minute.
#[track_caller]
pub fn until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A running nucleus. Dropping it kills it.
pub struct Nucleus<'a> {
    room: &'a Room,
    db: u16,
    process: Child,
    pub session: u64,
}

impl Room {
    /// Starts the nucleus of `db`, with further arguments such as `--dd DDSIBA=plog.aws`.
    #[track_caller]
    pub fn nucleus(&self, db: u16, arguments: &str) -> Nucleus<'_> {
        let mut command =
            self.command(&format!("nucleus start --db {db} --foreground --json {arguments}"));
        let process = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
        let mut nucleus =
            Nucleus { room: self, db, process: process.expect("a process"), session: 0 };
        let said = BufReader::new(nucleus.process.stdout.take().expect("a pipe"));
        let ready = serde_json::Deserializer::from_reader(said).into_iter::<Value>().next();
        let ready = ready.expect("the nucleus starts").expect("JSON");
        nucleus.session = ready["session"].as_u64().expect("a session number");
        nucleus
    }

    /// Starts a nucleus, makes these calls, which must succeed, and stops it.
    #[track_caller]
    pub fn session(&self, db: u16, arguments: &str, calls: impl IntoIterator<Item = Value>) {
        let nucleus = self.nucleus(db, arguments);
        self.apply(db, "", calls).ok();
        nucleus.stop();
    }

    /// Runs `db apply` on these calls, with further arguments.
    pub fn apply(
        &self,
        db: u16,
        arguments: &str,
        calls: impl IntoIterator<Item = Value>,
    ) -> Outcome {
        let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
        file.write_all(crate::to_lines(calls).as_bytes()).expect("room for the calls");
        Outcome::of(self.command(&format!("db apply --db {db} {arguments}")).arg(file.path()))
    }

    /// Makes these calls as one transaction, which must be confirmed.
    #[track_caller]
    pub fn commit(&self, db: u16, calls: impl IntoIterator<Item = Value>) {
        self.apply(db, "", calls.into_iter().chain([crate::calls::et()])).ok();
    }

    /// Starts a `db apply` that is given its calls one by one.
    pub fn user(&self, db: u16) -> User {
        let mut command = self.command(&format!("db apply --db {db} -"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = command.spawn().expect("a process");
        User { answers: BufReader::new(process.stdout.take().expect("a pipe")), process }
    }
}

impl Nucleus<'_> {
    /// `nucleus status --json`.
    #[track_caller]
    pub fn status(&self) -> Value {
        self.room.ok(&format!("nucleus status --db {} --json", self.db)).json()
    }

    /// Waits until a field of the status, such as `open_transactions`, is `count`.
    #[track_caller]
    pub fn until(&self, field: &str, count: u64) {
        until(&format!("{field} is {count}"), || self.status()[field] == count);
    }

    /// A new user who has sent `call`, and has the only open transaction.
    #[track_caller]
    pub fn begin(&self, call: &Value) -> User {
        let mut user = self.room.user(self.db);
        user.send(call);
        self.until("open_transactions", 1);
        user
    }

    /// `nucleus stop`, which must succeed.
    #[track_caller]
    pub fn stop(self) {
        self.room.ok(&format!("nucleus stop --db {}", self.db));
    }

    /// Sends SIGTERM, and says whether the nucleus then exits with status 0.
    pub fn terminate(mut self) -> bool {
        kill(Pid::from_raw(self.process.id() as i32), Signal::SIGTERM).expect("a child");
        self.process.wait().expect("a child").success()
    }

    /// Ends the nucleus as `kill -9` does.
    pub fn kill(self) {}
}

impl Drop for Nucleus<'_> {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// A running `db apply`. Dropping it kills it.
pub struct User {
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl User {
    /// Sends a call, and does not wait for it. If `db apply` has ended, the call is dropped.
    pub fn send(&mut self, call: &Value) {
        let input = self.process.stdin.as_mut().expect("a pipe");
        let _ = input.write_all(format!("{call}\n").as_bytes());
    }

    /// Waits for the next ET to be confirmed; `None` if `db apply` ends instead.
    pub fn confirmation(&mut self) -> Option<Value> {
        let mut line = String::new();
        self.answers.read_line(&mut line).ok()?;
        serde_json::from_str(&line).ok()
    }

    /// Sends an ET, and waits for its confirmation.
    pub fn commit(&mut self) -> Option<Value> {
        self.send(&serde_json::json!({"op": "et"}));
        self.confirmation()
    }

    /// Closes the input of `db apply`, and gives its exit status and standard error.
    pub fn finish(mut self) -> (Option<i32>, String) {
        drop(self.process.stdin.take());
        let errors = std::io::read_to_string(self.process.stderr.take().expect("a pipe"));
        (self.process.wait().expect("a child").code(), errors.expect("text"))
    }
}

impl Drop for User {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
