//! Puts, replaces and removes one data set.

use super::{Actor, IN_USE, reader};
use crate::concurrent::model::DataSet;
use crate::concurrent::tally::{Operation, Violation};

const PUT: Operation = "put";
const PUT_SEVERAL: Operation = "put on several volumes";
const RM: Operation = "rm";
const RM_SEVERAL: Operation = "rm on several volumes";
const LS: Operation = "ls after a kill";
pub const OPERATIONS: [Operation; 4] = [PUT, PUT_SEVERAL, RM, RM_SEVERAL];

pub fn turn(actor: &mut Actor, set: &DataSet) {
    let old = set.current();
    let several = set.images.len() > 1;
    // On a tape, `put` adds a data set and does not replace one.
    let removes = old.is_some() && (set.is_on_tape() || actor.dice.u32(..3) == 0);
    let new = (!removes).then(|| set.next_version());
    let (operation, line) = match new {
        None => (if several { RM_SEVERAL } else { RM }, format!("rm {}", set.operands())),
        Some(version) => {
            let file = format!("{}.bytes", set.name);
            actor.scene.outside.write(&file, set.contents(version));
            let file = actor.scene.outside.path(&file);
            let (operands, file) = (set.operands(), file.display());
            let line = format!("put {operands} \"{file}\" --as records --force {}", set.options);
            (if several { PUT_SEVERAL } else { PUT }, line)
        }
    };
    set.begin(new);
    match actor.risk(operation, &line) {
        Some(outcome) => {
            let done = actor.judge(operation, &outcome, &[IN_USE], Violation::Failure);
            set.settle(if done { new } else { old });
        }
        None => after_a_kill(actor, set),
    }
}

/// Finds out whether the data set is old or new. It must be on all its volumes or on none.
fn after_a_kill(actor: &mut Actor, set: &DataSet) {
    let lists = |image: &String| {
        let outcome = actor.run(LS, &format!("ls {image} --json"))?;
        actor.judge(LS, &outcome, &[IN_USE], Violation::Torn).then_some(())?;
        Some(outcome.json()["datasets"].as_array()?.iter().any(|it| it["name"] == set.name))
    };
    let parts: Vec<_> = set.images.iter().filter_map(lists).collect();
    let whole = match parts.contains(&true) && parts.contains(&false) {
        true => Err((Violation::Torn, format!("{} is on these volumes: {parts:?}", set.name))),
        false => Ok(()),
    };
    actor.compared(LS, whole);
    while !actor.is_dismissed() {
        if let Some(version) = reader::get(actor, set) {
            return set.settle(version);
        }
        actor.pause(200..=500);
    }
}
