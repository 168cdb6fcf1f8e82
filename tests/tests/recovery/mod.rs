//! A whole recovery: restoring a database or files in place, the protection log, and ADARES.
//!
//! `DASDSIM_HISTORIES` is how many seeded histories to hold against the model, and `DASDSIM_SEED` the first.

mod backout;
mod copy;
mod cuts;
mod database;
mod files;
mod histories;
mod jobs;
mod log;
mod model;
mod regenerate;
mod reorder;
mod standing;

use dasdsim_tests::calls::{delete, et, rename, store};
use dasdsim_tests::{Outcome, Room};
use serde_json::{Value, json};

/// Database 7, with 200 small records in each of files 4 and 5, and its save on `s.aws`.
fn saved() -> Room {
    Room::fixture("recovery::saved", saved_anew)
}

/// A database like that of [`saved`], but with an identity of its own, so that its logs are foreign to that one.
fn saved_anew() -> Room {
    let room = Room::after("db create --db 7 --asso 3 --data 3 --work 1");
    room.load_small(7, 4, 200, "");
    room.load_small(7, 5, 200, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room
}

const RESTORE: &str = "adasav --db 7 --dd DDREST1=s.aws \"RESTORE OVERWRITE\"";

/// Runs a session with the log `pN.aws`, in which one user makes these calls.
#[track_caller]
fn session(room: &Room, number: u64, calls: impl IntoIterator<Item = Value>) {
    let nucleus = room.nucleus(7, &format!("--dd DDSIBA=p{number}.aws"));
    assert_eq!(nucleus.session, number);
    room.apply(7, "", calls).ok();
    nucleus.stop();
}

/// The command for ADARES `card` on database 7, with the logs of these sessions.
fn adares(sessions: &[u64], card: &str) -> String {
    let dd = if card.starts_with("BACKOUT") { "DDBACK" } else { "DDSIIN" };
    let dds: String = sessions.iter().map(|n| format!(" --dd {dd}=p{n}.aws")).collect();
    format!("adares --db 7{dds} \"{card}\"")
}

/// Restores the save and runs ADARES `card`, which must bring back the records as they are.
#[track_caller]
fn recover(room: &Room, sessions: &[u64], card: &str) -> Outcome {
    let records = contents(room);
    room.ok(RESTORE);
    let listing = room.ok(&adares(sessions, card));
    assert!(contents(room) == records);
    listing
}

fn checkpoint(name: &str) -> Value {
    json!({"op": "checkpoint", "name": name})
}

/// The ISNs that the index of a file of database 7 has for a value of AB.
fn named(room: &Room, file: u16, name: &str) -> Vec<u64> {
    room.find(7, file, &format!("AB={name}"))
}

/// The records of every file of database 7, which must be sound.
#[track_caller]
fn contents(room: &Room) -> Vec<(u64, String)> {
    room.check(7);
    room.files(7).into_iter().map(|file| (file, room.export(7, file as u16))).collect()
}

/// The checkpoints on a log.
fn checkpoints(room: &Room, log: &str) -> Vec<Value> {
    let listed = room.ok(&format!("adarep --json --dd DDPLOG={log} CPLIST")).json();
    listed["checkpoints"].as_array().unwrap().clone()
}

fn names(checkpoints: &[Value]) -> String {
    checkpoints.iter().map(|it| it["name"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}
