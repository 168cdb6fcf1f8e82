//! Reads data sets and records in every way that a command offers, and checks images.

use std::io::Read;
use std::time::Duration;

use dasdsim_tests::{Outcome, Room};

use super::{Actor, IN_USE, is_refusal};
use crate::concurrent::model::{DataSet, Mark, Version};
use crate::concurrent::tally::{Operation, Violation};

const GET: Operation = "get";
const SLOW_GET: Operation = "get by a slow reader";
const EXTRACT: Operation = "extract of a data set";
const EXTRACT_RECORDS: Operation = "extract of records";
const EXPORT: Operation = "db export";
const CHECK: Operation = "check";
const DB_CHECK: Operation = "db check";
const AUDIT: Operation = "audit at the end";
pub const OPERATIONS: [Operation; 7] =
    [GET, SLOW_GET, EXTRACT, EXTRACT_RECORDS, EXPORT, CHECK, DB_CHECK];

/// How `extract` says that a writer came between each of its tries to open a data set.
const OVERTAKEN: &str = "was written while this file was opened";
/// How `get` and `extract` say that a data set is not there.
const MISSING: [&str; 2] = ["has no data set", "nothing in the tree matches"];

pub fn turn(actor: &mut Actor) {
    let scene = actor.scene;
    let set = &scene.datasets[actor.dice.usize(..scene.datasets.len())];
    match actor.dice.u32(..8) {
        0..=2 => {
            let mark = set.mark();
            if let Some(outcome) = actor.risk(GET, &format!("get {}", set.operands())) {
                judge_dataset(actor, GET, set, &set.since(mark), &outcome);
            }
        }
        3 => {
            let mark = set.mark();
            let outcome =
                extract(actor, EXTRACT, &set.images.join(" "), &format!("datasets/{}", set.name));
            if let Some(outcome) = outcome {
                judge_dataset(actor, EXTRACT, set, &set.since(mark), &outcome);
            }
        }
        4 => {
            let mark = scene.records.mark();
            let outcome = extract(actor, EXTRACT_RECORDS, ".", "db/7/files/4/records.jsonl");
            if let Some(outcome) = outcome {
                judge_records(actor, EXTRACT_RECORDS, &mark, &outcome);
            }
        }
        5 => {
            let mark = scene.records.mark();
            if let Some(outcome) = actor.risk(EXPORT, "db export --db 7 --file 4") {
                judge_records(actor, EXPORT, &mark, &outcome);
            }
        }
        6 => {
            let image = &set.images[actor.dice.usize(..set.images.len())];
            check(actor, CHECK, &format!("check {image}"));
        }
        _ => check(actor, DB_CHECK, "db check --db 7"),
    }
}

/// A `get` whose reader stalls after the first byte, for long enough that a writer comes by.
pub fn slow_turn(actor: &mut Actor) {
    let set = &actor.scene.datasets[actor.dice.usize(..actor.scene.datasets.len())];
    let stall = Duration::from_millis(actor.dice.u64(200..1200));
    let mark = set.mark();
    let outcome = actor.talk(SLOW_GET, &format!("get {}", set.operands()), None, |get| {
        let mut first = Vec::new();
        if get.output.by_ref().take(1).read_to_end(&mut first).unwrap() > 0 {
            std::thread::sleep(stall);
        }
        first
    });
    if let Some(outcome) = outcome {
        judge_dataset(actor, SLOW_GET, set, &set.since(mark), &outcome);
    }
}

/// The version that a data set has now.
pub fn get(actor: &Actor, set: &DataSet) -> Option<Version> {
    let mark = set.mark();
    let outcome = actor.run(GET, &format!("get {}", set.operands()))?;
    judge_dataset(actor, GET, set, &set.since(mark), &outcome)
}

/// The last transaction that each user has in the database now.
pub fn export(actor: &Actor) -> Option<Vec<u64>> {
    let mark = actor.scene.records.mark();
    judge_records(actor, EXPORT, &mark, &actor.run(EXPORT, "db export --db 7 --file 4")?)
}

/// Once nothing else runs, nothing is in use, all that was confirmed is there, and all is sound.
pub fn audit(actor: &Actor) {
    let scene = actor.scene;
    let sound = |line: &str, otherwise| actor.require(AUDIT, line, otherwise);
    if let Some(export) = sound("db export --db 7 --file 4", Violation::Lost) {
        let possible = scene.records.since(&scene.records.mark());
        actor.compared(AUDIT, scene.records.compare(&export.stdout, &possible));
        sound("db check --db 7", Violation::Torn);
    }
    for set in &scene.datasets {
        if let Some(got) = actor.run(AUDIT, &format!("get {}", set.operands())) {
            judge_dataset(actor, AUDIT, set, &set.since(set.mark()), &got);
            if got.stderr.contains(IN_USE) {
                scene.violate(Violation::Failure, AUDIT, got.stderr);
            }
        }
        for image in &set.images {
            sound(&format!("check {image}"), Violation::Torn);
        }
    }
}

/// Extracts one file, and gives its bytes as the outcome's standard output.
fn extract(actor: &mut Actor, operation: Operation, sources: &str, path: &str) -> Option<Outcome> {
    let tree = Room::new();
    let line = format!("extract {sources} \"{}\" --only {path}", tree.dir().display());
    let mut outcome = actor.risk(operation, &line)?;
    outcome.stdout = std::fs::read(tree.path(path)).unwrap_or_default();
    Some(outcome)
}

fn check(actor: &mut Actor, operation: Operation, line: &str) {
    if let Some(outcome) = actor.risk(operation, line) {
        actor.judge(operation, &outcome, &[IN_USE, "is being written"], Violation::Torn);
    }
}

/// Judges a command that was to print a data set, and gives the version that it found.
pub fn judge_dataset(
    actor: &Actor,
    operation: Operation,
    set: &DataSet,
    possible: &[Version],
    outcome: &Outcome,
) -> Option<Version> {
    let bytes = if is_refusal(outcome, &MISSING) {
        None
    } else if actor.judge(operation, outcome, &[IN_USE, OVERTAKEN], Violation::Failure) {
        Some(&outcome.stdout[..])
    } else {
        return None;
    };
    actor.compared(operation, set.compare(bytes, possible))
}

fn judge_records(
    actor: &Actor,
    operation: Operation,
    mark: &Mark,
    outcome: &Outcome,
) -> Option<Vec<u64>> {
    let records = &actor.scene.records;
    actor.judge(operation, outcome, &[IN_USE], Violation::Failure).then_some(())?;
    actor.compared(operation, records.compare(&outcome.stdout, &records.since(mark)))
}
