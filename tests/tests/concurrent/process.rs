//! A child process under a watchdog, which kills it on time, on a hang, or when the test fails.

use std::io::{BufReader, Read, Seek};
use std::process::{Child, ChildStdin, ChildStdout, Command, Output, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use dasdsim_tests::Outcome;

/// A process that shows no sign of life for this long hangs.
pub const HANG: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    ByItself,
    Killed,
    Hung,
}

enum Order {
    KeepWaiting,
    Kill,
    Reap,
}

/// The test's side of a running process.
pub struct Running {
    pub input: Option<ChildStdin>,
    pub output: BufReader<ChildStdout>,
    watchdog: Sender<Order>,
}

impl Running {
    /// Tells the watchdog that the process does not hang.
    pub fn is_alive(&self) {
        let _ = self.watchdog.send(Order::KeepWaiting);
    }

    /// `kill -9`.
    pub fn kill(&self) {
        let _ = self.watchdog.send(Order::Kill);
    }
}

/// Runs `command` to its end, or kills it after `fuse`. `talk` may use its pipes first, and gives
/// what it took of the output that belongs in the outcome.
pub fn run(
    command: &mut Command,
    fuse: Option<Duration>,
    talk: impl FnOnce(&mut Running) -> Vec<u8>,
) -> (End, Outcome) {
    let mut errors = tempfile::tempfile().unwrap();
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors.try_clone().unwrap());
    let mut child = command.spawn().unwrap();
    let (watchdog, orders) = channel();
    let running = Running {
        input: child.stdin.take(),
        output: BufReader::new(child.stdout.take().unwrap()),
        watchdog,
    };
    let (end, stdout) = std::thread::scope(|scope| {
        let child = &mut child;
        let watching = scope.spawn(move || watch(child, fuse, &orders));
        // Owned by this closure, so that a panic drops it and the watchdog kills the process.
        let mut running = running;
        let mut stdout = talk(&mut running);
        running.input = None;
        running.output.read_to_end(&mut stdout).unwrap();
        let _ = running.watchdog.send(Order::Reap);
        (watching.join().unwrap(), stdout)
    });
    let status = child.wait().unwrap();
    let mut stderr = Vec::new();
    errors.rewind().and_then(|()| errors.read_to_end(&mut stderr)).unwrap();
    // A kill that came after the exit did nothing.
    let end = if end == End::Killed && status.code().is_some() { End::ByItself } else { end };
    (end, Outcome::of_output(format!("{command:?}"), Output { status, stdout, stderr }))
}

fn watch(child: &mut Child, fuse: Option<Duration>, orders: &Receiver<Order>) -> End {
    let start = Instant::now();
    let end = loop {
        let left = fuse.map_or(HANG, |fuse| fuse.saturating_sub(start.elapsed()));
        match orders.recv_timeout(left) {
            Ok(Order::KeepWaiting) => {}
            Ok(Order::Reap) => return End::ByItself,
            Err(RecvTimeoutError::Timeout) if fuse.is_none() => break End::Hung,
            Ok(Order::Kill) | Err(_) => break End::Killed,
        }
    };
    child.kill().and_then(|()| child.wait()).unwrap();
    end
}
