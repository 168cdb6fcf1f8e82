//! SAVE, RESTORE FMOVE and RESTONL FMOVE, through the command line.

mod bad_input;
mod conditions;
mod database;
mod dummies;
mod estimates;
mod examples;
mod far_files;
mod main_job;
mod online;
mod parameters;
mod property;
mod replication;

use dasdsim_tests::Room;

/// Database 7 with small `files`, its save on `s.aws`, and an empty database 8.
fn saved(files: &[u16]) -> Room {
    Room::fixture(&format!("restore::saved {files:?}"), || {
        let room = two_databases();
        files.iter().for_each(|&file| room.load_small(7, file, 600 + u64::from(file), ""));
        save(&room);
        room
    })
}

fn two_databases() -> Room {
    Room::fixture("restore::two_databases", || {
        let room = Room::after("db create --db 7 --asso 4 --data 4 --work 1");
        room.ok("db create --db 8 --asso 4 --data 4 --work 1");
        room
    })
}

fn save(room: &Room) {
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
}

/// The command that restores from `s.aws` into database `db`.
pub fn restore_into(db: u16, parameters: &str) -> String {
    format!("adasav --db {db} --dd DDREST1=s.aws \"RESTORE {parameters}\"")
}

fn restore(parameters: &str) -> String {
    restore_into(8, parameters)
}

/// Asserts that database 8 is sound, and that its file `to` has the records of database 7's `from`.
#[track_caller]
fn same(room: &Room, from: u16, to: u16) {
    room.check(8);
    let records = room.export(7, from);
    assert!(!records.is_empty(), "file {from} is empty");
    assert!(records == room.export(8, to), "file {from} differs from file {to}");
}
