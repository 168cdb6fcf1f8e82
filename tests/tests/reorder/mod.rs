//! ADAORD, ADAULD, ADALOD and ADACMP.

mod cmp;
mod moves;
mod online;
mod property;
mod reorfile;
mod sortseq;
mod store_groups;
mod store_parameters;
mod store_rules;
mod unload;

use dasdsim_tests::{Outcome, Room};
use serde_json::{Value, json};

/// A room with the empty databases 7 and 8, made with these further options.
fn databases(seven: &str, eight: &str) -> Room {
    let create = || {
        let room = Room::new();
        for (db, options) in [(7, seven), (8, eight)] {
            let sizes = if options.contains("--asso") { "" } else { "--asso 12 --data 8" };
            room.ok(&format!("db create --db {db} {sizes} {options}"));
        }
        room
    };
    if (seven, eight) == ("", "") { Room::fixture("reorder::databases", create) } else { create() }
}

/// Databases 7 and 8, with 2,000 records as file 4 of database 7, restructured to f.aws.
fn restructured(parameters: &str) -> Room {
    let room = databases("", "");
    room.load_small(7, 4, 2_000, parameters);
    restructure(&room);
    room
}

/// Writes all of database 7 to f.aws.
#[track_caller]
fn restructure(room: &Room) {
    room.ok("adaord --db 7 --force --dd DDFILEA=f.aws RESTRUCTUREDB");
}

/// The command that stores from f.aws into database 8.
fn store(parameters: &str) -> String {
    format!("adaord --db 8 --dd DDFILEA=f.aws \"STORE {parameters}\"")
}

/// Stores file 4, which must come out as it is in database 7, and gives its report.
#[track_caller]
fn stored(room: &Room, parameters: &str) -> Value {
    room.ok(&store(&format!("OVERWRITE,FILE=4,{parameters}")));
    same(room, 4);
    room.file(8, 4)
}

/// Asserts that a file has the same records in both databases, and that database 8 is sound.
#[track_caller]
fn same(room: &Room, file: u16) {
    assert!(room.export(8, file) == room.export(7, file), "file {file} differs");
    room.check(8);
}

/// Text of `length` characters that differs with `n` and from place to place.
fn text(n: usize, length: usize) -> String {
    (0..).flat_map(|at| format!("{n}.{at},").into_bytes()).take(length).map(char::from).collect()
}

/// A file of 12 records with values of up to 33,000 bytes, in LOB file 5.
fn load_with_lobs(room: &Room) {
    let records = (0..12).map(|n| json!({"AA": format!("K{n}"), "LO": text(n, n * 3_000)}));
    room.load_all(7, 4, "1,AA,4,A,DE 1,LO,0,A,LB,NU", records, "LOBFILE=5");
}

/// A file of 12 records of up to 11,000 bytes, which span.
fn load_spanned(room: &Room) {
    let records = (0..12).map(|n| json!({"AA": format!("K{n}"), "LA": text(n, n * 1_000)}));
    room.load_all(7, 4, "1,AA,4,A,DE 1,LA,0,A,LA,NU", records, "SPAN");
}

/// A file whose hyperdescriptor HY has each word of AA.
fn load_with_hyperdescriptor(room: &Room) {
    let records = ["tape drive", "disk drive", "card reader"].map(|words| json!({"AA": words}));
    room.load_all(7, 4, "1,AA,20,A,DE HY,8,A,MU=HYPER(1,AA)", records, "--adarun HEX01=WORDS");
}
