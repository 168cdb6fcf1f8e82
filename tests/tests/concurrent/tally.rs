//! What a run did, and which promises it saw broken. A broken promise does not end the run.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::Mutex;

/// The name under which an operation is counted.
pub type Operation = &'static str;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Violation {
    /// An online save did not end with 0, or did not restore to a committed state.
    BadSave,
    /// A volume was replaced or initialised under its nucleus.
    ReplacedInUse,
    /// Work that was confirmed is not there.
    Lost,
    /// A reader was given a state that was never committed, or found damage.
    Torn,
    /// A command failed with another status than it should, or for no good reason.
    Failure,
    Panic,
    Hang,
    /// An operation never succeeded, so the run shows nothing about it.
    Starved,
}

/// A violation, and what shows it.
pub type Finding = (Violation, String);

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub done: u64,
    pub refused: u64,
    pub killed: u64,
    /// The states that were compared with the model.
    pub compared: u64,
}

#[derive(Default)]
pub struct Tally {
    counts: Mutex<BTreeMap<Operation, Counts>>,
    /// How often each was seen, and its first case.
    violations: Mutex<BTreeMap<(Violation, Operation), (u64, String)>>,
}

impl Tally {
    pub fn count(&self, operation: Operation, add: impl FnOnce(&mut Counts)) {
        add(self.counts.lock().unwrap().entry(operation).or_default());
    }

    pub fn of(&self, operation: Operation) -> Counts {
        self.counts.lock().unwrap().get(operation).copied().unwrap_or_default()
    }

    pub fn violate(&self, kind: Violation, operation: Operation, case: String) {
        self.violations.lock().unwrap().entry((kind, operation)).or_insert((0, case)).0 += 1;
    }

    pub fn is_clean(&self) -> bool {
        self.violations.lock().unwrap().is_empty()
    }

    /// Prints the counts, and fails the test if there was a violation.
    pub fn conclude(&self) {
        println!("{self}");
        assert!(self.is_clean(), "promises were broken, as listed below the counts");
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{:32}      done   refused    killed  compared", "")?;
        let mut row = |name: &str, Counts { done, refused, killed, compared }| {
            writeln!(f, "{name:32}{done:10}{refused:10}{killed:10}{compared:10}")
        };
        let mut all = Counts::default();
        for (operation, &counts) in self.counts.lock().unwrap().iter() {
            row(operation, counts)?;
            all.done += counts.done;
            all.refused += counts.refused;
            all.killed += counts.killed;
            all.compared += counts.compared;
        }
        row("all", all)?;
        for ((kind, operation), (count, case)) in self.violations.lock().unwrap().iter() {
            let case = case.split_whitespace().take(60).collect::<Vec<_>>().join(" ");
            writeln!(f, "{kind:?} in {operation}: {count}, first at {case}")?;
        }
        Ok(())
    }
}
