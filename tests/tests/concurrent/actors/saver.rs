//! Saves the database while it is in use, and restores each save into database 8.

use dasdsim_tests::Room;
use serde_json::Value;

use super::{Actor, IN_USE};
use crate::concurrent::tally::{Operation, Violation};

pub const SAVE: Operation = "SAVE";
pub const OVERLAP: Operation = "SAVE with updates in it";
pub const RESTORE: Operation = "RESTONL FMOVE";
const RESTORE_OFFLINE: Operation = "RESTORE FMOVE";
const CHECK: Operation = "db check of a restore";
const EXPORT: Operation = "db export of a restore";

pub fn turn(actor: &mut Actor) -> Option<()> {
    let scene = actor.scene;
    let nucleus = actor.await_nucleus()?;
    let vault = Room::new();
    let tape = vault.path("save.aws").display().to_string();
    let pace = actor.dice.choice(["", "--pace 4M", "--pace 2M"])?;
    let mark = scene.records.mark();
    let outcome =
        actor.risk(SAVE, &format!("adasav --db 7 --json {pace} --dd \"DDSAVE1={tape}\" SAVE"))?;
    let possible = scene.records.since(&mark);
    let has_ended = scene.nucleus.running() != Some(nucleus);
    let reasons: &[&str] = if has_ended { &["DSIM-NUCLEUS", "DSIM-BUSY"] } else { &[] };
    // A nucleus that ends after the closing checkpoint leaves a whole save, and a warning.
    if !(has_ended && outcome.status == Some(4) && outcome.text().contains("the save is whole")) {
        actor.judge(SAVE, &outcome, reasons, Violation::BadSave);
    }
    // A save that ends with a warning has a tape too, and whether that restores is worth knowing.
    outcome.status.filter(|&status| status <= 8)?;

    let saved: Value = outcome.json();
    if saved["changed"].as_array().is_some_and(|files| !files.is_empty()) {
        scene.tally.count(OVERLAP, |it| it.done += 1);
    }
    // The save is offline if the nucleus ended just before it began.
    let (operation, rest) = if saved["online"] == true {
        let log = log_of(actor, saved["plognum"].as_u64()?)?;
        (RESTORE, format!("--dd DDREST1={log} \"RESTONL FMOVE=4,OVERWRITE\""))
    } else {
        (RESTORE_OFFLINE, "\"RESTORE FMOVE=4,OVERWRITE\"".into())
    };
    let line = format!("adasav --db 8 --dd \"DDREST1={tape}\" {rest}");
    // A restore that was killed completes when it is run again.
    let restored = actor.risk(operation, &line).or_else(|| actor.run(operation, &line))?;
    actor.judge(operation, &restored, &[IN_USE], Violation::BadSave).then_some(())?;
    actor.require(CHECK, "db check --db 8", Violation::BadSave);
    let export = actor.require(EXPORT, "db export --db 8 --file 4", Violation::BadSave)?;
    let compared = scene.records.compare(&export.stdout, &possible);
    actor.compared(operation, compared.map_err(|(_, case)| (Violation::BadSave, case))).map(drop)
}

/// A save can find a nucleus a moment before its operator has noted the log.
fn log_of(actor: &Actor, session: u64) -> Option<String> {
    let log = || actor.scene.nucleus.logs.lock().unwrap().get(&session).cloned();
    dasdsim_tests::until("the session's log is known", || log().is_some());
    log()
}
