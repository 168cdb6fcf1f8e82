//! `ls --recursive`, and `check` of a directory.

use std::os::unix::fs::symlink;

use dasdsim_tests::{Room, elements};
use serde_json::Value;

use super::decks::{cards, tape_of};

/// A disk, a tape and an XMIT file in two directories, among files that are not ours.
fn pile() -> Room {
    let room = Room::new();
    std::fs::create_dir_all(room.path("pile/sub")).unwrap();
    room.ok("disk create pile/v.cckd --model 3390-1 --volser VOL001");
    room.put_text("pile/v.cckd", "MY.LIB(DECK)", "./ ADD NAME=IN\nDEEP\n", "--recfm FB --lrecl 80");
    room.ok("get pile/v.cckd MY.LIB --as xmit -o pile/sub/lib.xmi");
    room.write("pile/sub/t.aws", tape_of(&cards("./ ADD NAME=A\nDEEP"), 80));
    room.write("pile/README", "Not ours\n");
    room.write("pile/empty", "");
    for (target, link) in [("..", "pile/sub/up"), ("nowhere", "pile/gone"), ("self", "pile/self")] {
        symlink(target, room.path(link)).unwrap();
    }
    room
}

fn rows(listing: &Value) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    elements(&listing["entries"])
        .map(|row| text(&row["file"]) + " " + &text(&row["name"]))
        .collect()
}

const ROWS: [&str; 8] = [
    "pile/sub/lib.xmi MY.LIB",
    "pile/sub/lib.xmi MY.LIB(DECK)",
    "pile/sub/lib.xmi MY.LIB(DECK)(IN)",
    "pile/sub/t.aws #1",
    "pile/sub/t.aws #1(A)",
    "pile/v.cckd MY.LIB",
    "pile/v.cckd MY.LIB(DECK)",
    "pile/v.cckd MY.LIB(DECK)(IN)",
];

#[test]
fn each_row_has_what_get_takes() {
    let room = pile();
    assert_eq!(rows(&room.ls("pile --recursive")), ROWS);
    for row in [ROWS[2], ROWS[4], ROWS[7]] {
        assert_eq!(room.get_text(row), "DEEP\n");
    }
    let text = room.ok("ls pile --recursive").all();
    assert_eq!(text.lines().count(), 1 + ROWS.len(), "{text}");
    assert_eq!(rows(&room.ls("pile/v.cckd --recursive")), ROWS[5..]);
    assert_eq!(rows(&room.ls("pile/v.cckd MY.LIB(DECK) --recursive")), ROWS[6..]);
    room.ok("check pile").says("pile: 3 files checked, no faults");
}

#[test]
fn a_bad_file_is_reported_and_hides_no_other() {
    let room = pile();
    room.write("pile/a\x1b[2J.cckd", "No disk\n");
    room.write("pile/sub/cut.xmi", &room.read("pile/sub/lib.xmi")[..400]);
    room.write("pile/text.xmit", "Sent as text\n");
    let listed = room.run("ls pile --recursive --json").exits(1).says("cut.xmi").says("text.xmit");
    assert!(ROWS.iter().all(|&row| rows(&listed.json()).iter().any(|it| it == row)));
    assert!(elements(&listed.json()["faults"]).len() >= 3);
    let checked = room.fails("check pile", "pile: 6 files checked, 3 with faults");
    let checked = checked.says("pile/v.cckd: no faults");
    room.write("pile/b\x1b[2J", cards("./ ADD NAME=\x1b[2J"));
    for outcome in [listed, checked, room.run("ls pile --recursive")] {
        assert!(!outcome.all().contains('\x1b'), "{}", outcome.all());
    }
}
