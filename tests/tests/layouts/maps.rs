//! `db map` and `--map`.

use dasdsim_tests::{Room, program};
use serde_json::json;

use crate::layouts::{room_with, small_files};

fn svg(room: &Room, name: &str) -> String {
    if program("rsvg-convert") {
        room.peer(&format!("rsvg-convert {name} -o map.png")).ok();
    }
    room.read_text(name)
}

#[test]
fn a_map_names_every_extent_and_keeps_text_as_text() {
    let mut layout = small_files(2);
    (layout["name"], layout["files"][0]["name"]) = (json!("A&B"), json!("</text><b>"));
    let room = room_with(&layout);
    room.ok("db map --db 7 -o map.svg");
    let drawn = svg(&room, "map.svg");
    for words in [
        "File 2 DS: RABN 4 to 6, 3 blocks, 2 used",
        "Free: RABN 7 to 106, 100 blocks",
        "A&amp;B",
        "&lt;/text&gt;&lt;b&gt;",
    ] {
        assert!(drawn.contains(words), "{words}");
    }
    room.fails("db map --db 7 -o map.svg", "--force");
    let text =
        room.ok("db map --db 7").says("DDDddDDDdd....").says("uses 4 of 5 ASSO, 2 of 3 DATA");
    assert!(!text.stdout.contains(&0x1B));
}

#[test]
fn a_plan_is_drawn_before_and_after() {
    let room = room_with(&small_files(2));
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adasav --db 7 --dd DDREST1=s.aws --plan --map map.svg \"RESTORE FMOVE=2,NEWFILES=9,DSRABN=50,DSSIZE=10B\"");
    let drawn = svg(&room, "map.svg");
    let (before, after) = drawn.split_once("After.").unwrap();
    assert!(!before.contains("File 9") && after.contains("File 9 DS: RABN 50 to 59"));
    // Four extents, and the key.
    assert_eq!(drawn.matches("class=\"new\"").count(), 5);
}

#[test]
fn a_thousand_files_fit() {
    let room = room_with(&small_files(1000));
    room.check(7);
    room.ok("db map --db 7 -o map.svg");
    assert_eq!(svg(&room, "map.svg").matches(" DS: RABN").count(), 1000);
    let text = room.ok("db map --db 7").says("and 988 files more").text();
    assert!(text.lines().count() < 80);
}
