//! Channel programs: beside Hercules, with faults, on every format, and cut short.

mod faults;
mod hardware;
mod input;
mod oracle;
mod programs;
mod random_disk;
mod random_fba;
mod random_tape;
mod safety;

use dasdsim_tests::{Room, json_lines};
use serde_json::Value;

/// Runs `lines` on the image that `arguments` start with.
#[track_caller]
fn run(room: &Room, arguments: &str, lines: &str) -> Vec<Value> {
    room.write("programs.jsonl", lines);
    let all = json_lines(&room.ok(&format!("ccw {arguments} programs.jsonl")).text());
    assert_eq!(all.len(), lines.lines().count());
    all
}

/// Runs one channel program, and gives its answer.
#[track_caller]
fn run_one(room: &Room, arguments: &str, words: &[programs::Word]) -> Value {
    run(room, arguments, &programs::line(words)).remove(0)
}

/// A room with a 3390 of three cylinders.
fn with_disk(image: &str) -> Room {
    Room::after(&format!("disk create {image} --volser TEST01 --cylinders 3"))
}

/// The unit status, then these sense bytes.
fn status(answer: &Value, bytes: &[usize]) -> String {
    let sense = answer["sense"].as_str().unwrap_or_default();
    let each = bytes.iter().filter_map(|&byte| sense.get(2 * byte..2 * byte + 2));
    Vec::from_iter([answer["unit_status"].as_str().unwrap()].into_iter().chain(each)).join(" ")
}
