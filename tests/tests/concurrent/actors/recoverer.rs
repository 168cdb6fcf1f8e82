//! Recovers the database that is in use, from its first save and all its logs so far, in another site.

use dasdsim_tests::Room;

use super::Actor;
use crate::concurrent::tally::{Operation, Violation};

pub const REGENERATE: Operation = "REGENERATE";
const COPY: Operation = "COPY of a log";
const RESTORE: Operation = "RESTORE of the database";
const CHECK: Operation = "db check of a recovery";
const EXPORT: Operation = "db export of a recovery";

/// Runs a command that may be killed, and then again, which must complete it.
fn complete(actor: &mut Actor, operation: Operation, line: &str) -> Option<()> {
    let outcome = actor.risk(operation, line).or_else(|| actor.run(operation, line))?;
    actor.judge(operation, &outcome, &[], Violation::BadSave).then_some(())
}

pub fn turn(actor: &mut Actor) -> Option<()> {
    let scene = actor.scene;
    // Whatever is confirmed by now is on a log that the operator has noted, or is about to.
    let mark = scene.records.mark();
    let running = actor.await_nucleus()?;
    let mut logs = Vec::from_iter(scene.nucleus.logs.lock().unwrap().clone());
    (scene.nucleus.running() == Some(running)).then_some(())?;
    logs.sort();
    let vault = Room::new();
    let (copy, site) = (vault.path("logs.aws"), vault.path("site"));
    let (copy, site) = (copy.display(), site.display());

    // The copy closes the logs of the sessions that were killed, and that of the running one.
    let inputs: String = logs.iter().map(|(_, log)| format!(" --dd DDSIIN={log}")).collect();
    complete(actor, COPY, &format!("adares --force{inputs} --dd \"DDSIAUS1={copy}\" COPY"))?;
    let possible = scene.records.since(&mark);
    let database = format!("--site \"{site}\" --db 7");
    let save = scene.outside.path("first.aws");
    let input = format!("--dd \"DDREST1={}\"", save.display());
    complete(actor, RESTORE, &format!("adasav {database} {input} \"RESTORE OVERWRITE\""))?;
    let card = format!("REGENERATE FROMPLOG={},TOPLOG={}", logs.first()?.0, logs.last()?.0);
    complete(actor, REGENERATE, &format!("adares {database} --dd \"DDSIIN={copy}\" \"{card}\""))?;

    actor.require(CHECK, &format!("db check {database}"), Violation::BadSave);
    let export = format!("db export {database} --file 4");
    let export = actor.require(EXPORT, &export, Violation::BadSave)?;
    let compared = scene.records.compare(&export.stdout, &possible);
    actor.compared(REGENERATE, compared.map_err(|(_, case)| (Violation::BadSave, case))).map(drop)
}
