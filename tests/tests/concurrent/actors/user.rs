//! A user who commits without a pause.

use std::io::{Read, Write};
use std::time::Duration;

use super::{Actor, reader};
use crate::concurrent::process::Running;
use crate::concurrent::tally::{Operation, Violation};

pub const ET: Operation = "ET";
const APPLY: Operation = "db apply";

/// One `db apply`, until it or its nucleus is killed.
pub fn turn(actor: &mut Actor, user: usize) {
    let scene = actor.scene;
    let Some(nucleus) = actor.await_nucleus() else { return };
    let fuse = scene.kills.then(|| Duration::from_millis(actor.dice.u64(50..4000)));
    let outcome = actor.talk(APPLY, "db apply --db 7 -", fuse, |apply| {
        commit_all(actor, apply, user);
        Vec::new()
    });
    if let Some(outcome) = outcome {
        let has_ended = scene.nucleus.running() != Some(nucleus);
        let reasons: &[&str] = if has_ended { &["nucleus"] } else { &[] };
        actor.judge(APPLY, &outcome, reasons, Violation::Failure);
    }
}

fn commit_all(actor: &Actor, apply: &mut Running, user: usize) -> Option<()> {
    let records = &actor.scene.records;
    // An ET that was under way at the last kill may be there or not, so the database is asked.
    send(apply, &records.fence(user))?;
    confirmation(apply)?;
    let mut last = reader::export(actor)?[user];
    records.confirm(user, last);
    // The next transaction always waits in the pipe, so `db apply` never waits for the test.
    send(apply, &records.begin(user, last + 1))?;
    while !actor.is_dismissed() {
        let sent = send(apply, &records.begin(user, last + 2));
        confirmation(apply)?;
        last += 1;
        records.confirm(user, last);
        actor.scene.tally.count(ET, |it| it.done += 1);
        sent?;
    }
    Some(())
}

fn send(apply: &mut Running, calls: &str) -> Option<()> {
    apply.input.as_mut()?.write_all(calls.as_bytes()).ok()
}

/// Waits for the line that confirms an ET.
fn confirmation(apply: &mut Running) -> Option<()> {
    let mut bytes = apply.output.by_ref().bytes().map_while(Result::ok);
    bytes.find(|&byte| byte == b'\n')?;
    apply.is_alive();
    Some(())
}
