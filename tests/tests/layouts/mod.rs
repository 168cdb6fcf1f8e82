//! Stand-ins made from layouts, maps of them, and what `ls` and `check` say of their saves.

mod estimates;
mod maps;
mod stand_in;
mod streams;
mod values;

use dasdsim_tests::Room;
use serde_json::{Value, json};

fn extent(kind: &str, first: u64, last: u64, used: u64) -> Value {
    json!({"kind": kind, "first": first, "last": last, "used": used})
}

/// A layout on 3390 with `count` small files, one after another.
fn small_files(count: u64) -> Value {
    let file = |n: u64| {
        let (asso, data) = (31 + n * 6, 1 + n * 3);
        json!({"file": n + 1, "records": 30, "extents": [
            extent("AC", asso, asso, 1),
            extent("NI", asso + 1, asso + 3, 2),
            extent("UI", asso + 4, asso + 4, 1),
            extent("DS", data, data + 2, 2),
        ]})
    };
    json!({
        "dbid": 7,
        "containers": [
            {"component": "ASSO", "device": "3390", "first": 1, "last": 200 + count * 6},
            {"component": "DATA", "device": "3390", "first": 1, "last": 100 + count * 3},
        ],
        "files": (0..count).map(file).collect::<Vec<_>>(),
    })
}

fn room_with(layout: &Value) -> Room {
    let room = Room::new();
    room.write("layout.json", layout.to_string());
    room.ok("db create --layout layout.json");
    room
}
