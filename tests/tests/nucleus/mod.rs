//! The nucleus, `db apply`, and the utilities that change a database's files in place.

mod adadbs;
mod apply;
mod crash;
mod kinds;
mod logging;
mod model;
mod online;
mod passwords;
mod sessions;
mod space;
mod users;

use dasdsim_tests::Room;
use dasdsim_tests::calls::{delete, et, store};
use serde_json::{Value, json};

/// Database 7, with `count` small records in each of files 4 and 5.
fn small(count: u64) -> Room {
    let room = Room::fixture("nucleus::empty", || {
        let room = Room::new();
        room.ok("db create --db 7 --asso 6 --data 6");
        room
    });
    room.load_small(7, 4, count, "");
    room.load_small(7, 5, count, "");
    room
}

fn update(file: u16, isn: u64, record: Value) -> Value {
    json!({"op": "update", "file": file, "isn": isn, "record": record})
}

fn bt() -> Value {
    json!({"op": "bt"})
}

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).expect("a JSON line")).collect()
}

/// The ISNs that the index of database 7 has for a criterion.
fn find(room: &Room, file: u16, criterion: &str) -> Vec<Value> {
    lines(&room.ok(&format!("db find --db 7 --file {file} {criterion}")).text())
}
