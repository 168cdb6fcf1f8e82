//! Converts the database's volume while it is in use. The copy must be one committed state.

use dasdsim_tests::Room;

use super::{Actor, IN_USE, reader};
use crate::concurrent::scene::FORMATS;
use crate::concurrent::tally::{Operation, Violation};

const CONVERT: Operation = "convert";
const CONVERT_IDLE: Operation = "convert of an idle volume";
const READ: Operation = "read of a converted copy";

pub fn turn(actor: &mut Actor) {
    convert(actor, CONVERT, &[IN_USE]);
}

/// A nucleus may be a reason to refuse every `convert`, so one more must succeed once nothing runs.
pub fn audit(actor: &mut Actor) {
    convert(actor, CONVERT_IDLE, &[]);
}

fn convert(actor: &mut Actor, operation: Operation, reasons: &[&str]) {
    let scene = actor.scene;
    let elsewhere = Room::new();
    let copy = elsewhere.path(&format!("copy.{}", FORMATS[actor.dice.usize(..FORMATS.len())]));
    let copy = format!("\"{}\"", copy.display());
    let set = &scene.datasets[0];
    let records_mark = scene.records.mark();
    let set_mark = set.mark();
    let Some(outcome) = actor.risk(operation, &format!("convert {} {copy}", scene.volume)) else {
        return;
    };
    let transactions = scene.records.since(&records_mark);
    let versions = set.since(set_mark);
    if !actor.judge(operation, &outcome, reasons, Violation::Failure) {
        return;
    }

    let sound = |line: String| actor.require(READ, &line, Violation::Torn);
    let database = format!("--site \"{}\" --db 7", elsewhere.dir().display());
    let export = sound(format!("check {copy}"))
        .and_then(|_| sound(format!("db check {database}")))
        .and_then(|_| sound(format!("db export {database} --file 4")));
    if let Some(export) = export {
        actor.compared(READ, scene.records.compare(&export.stdout, &transactions));
    }
    if let Some(got) = actor.run(READ, &format!("get {copy} {}", set.name)) {
        reader::judge_dataset(actor, READ, set, &versions, &got);
    }
}
