//! The actors. Each is a thread that runs one command after another. This file has what they share:
//! running a command that may be killed, and judging how it ended.

pub mod copier;
pub mod mount;
pub mod nucleus;
pub mod reader;
pub mod recoverer;
pub mod replacer;
pub mod saver;
pub mod user;
pub mod writer;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use dasdsim_tests::Outcome;

use crate::concurrent::process::{self, End, Running};
use crate::concurrent::scene::Scene;
use crate::concurrent::tally::{Finding, Operation, Violation};

/// One command in this many is given a fuse.
const KILL_ONE_IN: u32 = 4;

pub struct Actor<'a> {
    pub scene: &'a Scene<'a>,
    pub dice: fastrand::Rng,
    /// How long each operation took when it last succeeded, so that a kill can be aimed inside it.
    durations: HashMap<Operation, Duration>,
    /// Shared with its colleagues.
    dismissed: Arc<AtomicBool>,
}

impl<'a> Actor<'a> {
    pub fn new(scene: &'a Scene<'a>, seed: u64) -> Self {
        let dice = fastrand::Rng::with_seed(seed);
        Actor { scene, dice, durations: HashMap::new(), dismissed: Arc::default() }
    }

    /// Another actor, who is dismissed together with this one.
    pub fn colleague(&mut self) -> Self {
        Actor { dismissed: self.dismissed.clone(), ..Actor::new(self.scene, self.dice.u64(..)) }
    }

    /// Tells this actor and its colleagues to finish what they are doing.
    pub fn dismiss_all(&self) {
        self.dismissed.store(true, SeqCst);
    }

    pub fn is_dismissed(&self) -> bool {
        self.dismissed.load(SeqCst)
    }

    pub fn pause(&mut self, milliseconds: RangeInclusive<u64>) {
        std::thread::sleep(Duration::from_millis(self.dice.u64(milliseconds)));
    }

    /// Waits for a nucleus, and gives what `NucleusState::running` gives. `None` once dismissed.
    fn await_nucleus(&mut self) -> Option<u64> {
        while !self.is_dismissed() {
            match self.scene.nucleus.running() {
                None => self.pause(5..=5),
                running => return running,
            }
        }
        None
    }

    /// Runs a command in the site, and now and then kills it. `None` if it did not end by itself.
    fn risk(&mut self, operation: Operation, line: &str) -> Option<Outcome> {
        let usual = self.durations.get(operation).copied();
        let usual = usual.filter(|_| self.scene.kills && self.dice.u32(..KILL_ONE_IN) == 0);
        let fuse = usual.map(|usual| usual.mul_f64(self.dice.f64()));
        let start = Instant::now();
        let outcome = self.talk(operation, line, fuse, |_| Vec::new())?;
        if outcome.status == Some(0) {
            self.durations.insert(operation, start.elapsed());
        }
        Some(outcome)
    }

    /// Runs a command in the site, and never kills it.
    fn run(&self, operation: Operation, line: &str) -> Option<Outcome> {
        self.talk(operation, line, None, |_| Vec::new())
    }

    /// Runs a command that must succeed. Any failure is a violation of the given kind.
    fn require(&self, operation: Operation, line: &str, otherwise: Violation) -> Option<Outcome> {
        self.run(operation, line).filter(|outcome| self.judge(operation, outcome, &[], otherwise))
    }

    /// `process::run`, with its kill, hang or panic put on the tally.
    fn talk(
        &self,
        operation: Operation,
        line: &str,
        fuse: Option<Duration>,
        talk: impl FnOnce(&mut Running) -> Vec<u8>,
    ) -> Option<Outcome> {
        let (end, outcome) = process::run(&mut self.scene.site.command(line), fuse, talk);
        let crashed = end == End::ByItself && outcome.status.is_none();
        match end {
            _ if crashed || outcome.stderr.contains("panicked") => {
                self.scene.violate(Violation::Panic, operation, &outcome.stderr);
            }
            End::ByItself => return Some(outcome),
            End::Killed => self.scene.tally.count(operation, |it| it.killed += 1),
            End::Hung => self.scene.violate(Violation::Hang, operation, line),
        }
        None
    }

    /// Says whether a command succeeded. A refusal with one of `reasons` in it is counted, and any
    /// other failure is a violation of the given kind.
    fn judge(
        &self,
        operation: Operation,
        outcome: &Outcome,
        reasons: &[&str],
        otherwise: Violation,
    ) -> bool {
        if outcome.status == Some(0) {
            self.scene.tally.count(operation, |it| it.done += 1);
        } else if is_refusal(outcome, reasons) {
            self.scene.tally.count(operation, |it| it.refused += 1);
        } else {
            // `check` and a utility with a warning give their findings on standard output.
            let text =
                if outcome.stderr.is_empty() { outcome.text() } else { outcome.stderr.clone() };
            let text = text.split_once("***").map_or(&*text, |(_, warning)| warning);
            self.scene.violate(otherwise, operation, format!("{:?}, {text}", outcome.status));
        }
        outcome.status == Some(0)
    }

    /// Puts a comparison with the model on the tally.
    fn compared<T>(&self, operation: Operation, result: Result<T, Finding>) -> Option<T> {
        self.scene.tally.count(operation, |it| it.compared += 1);
        result.map_err(|(kind, case)| self.scene.violate(kind, operation, case)).ok()
    }
}

/// How a command says that it is refused because another has the thing in use.
const IN_USE: &str = "is in use";

/// Whether a command failed in good order, for one of `reasons`. A report of damage is no refusal,
/// although it may speak of blocks that are in use.
fn is_refusal(outcome: &Outcome, reasons: &[&str]) -> bool {
    let message = &outcome.stderr;
    let statuses: &[i32] = if message.starts_with("dasdsim: ADA") { &[34, 35] } else { &[1] };
    outcome.status.is_some_and(|status| statuses.contains(&status))
        && reasons.iter().any(|reason| message.contains(reason))
        && !message.contains(", found ")
}
