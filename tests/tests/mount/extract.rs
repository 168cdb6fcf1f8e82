//! The same tree as plain files.

use dasdsim_tests::{Room, fuse};

use crate::mount::kit::*;

fn site() -> Room {
    let room = Room::after("disk create v.cckd --volser VOL001 --cylinders 3");
    room.put_text("v.cckd", "MY.LIB(ONE)", "ONE\n", CARDS);
    room.put_text("t.het", "MY.TEXT", &text(1, 500, 80), CARDS);
    room
}

fn files(room: &Room, dir: &str) -> Vec<String> {
    let listing = room.peer(&format!("find {dir} -type f -printf %P\\n")).ok().text();
    let mut found: Vec<_> = listing.lines().map(String::from).collect();
    found.sort();
    found
}

#[test]
fn it_writes_what_the_mount_shows() {
    let room = site();
    room.ok("extract . out --as text");
    assert_eq!(room.read("out/datasets/MY.LIB/ONE"), b"ONE\n");
    room.fails("extract . out", "--force");
    assert_eq!(room.read("out/datasets/MY.LIB/ONE"), b"ONE\n");
    room.ok("extract . out --force");
    room.ok("check out/disks/VOL001/.volume/image.ckd");
    if fuse() {
        let _mounted = Mounted::new(&room, "v.cckd t.het");
        room.ok("extract v.cckd t.het same");
        room.peer("diff -r mnt same").ok();
    }
}

#[test]
fn only_takes_paths_directories_and_names() {
    let room = site();
    let both = ["datasets/MY.LIB/ONE", "disks/VOL001/MY.LIB/ONE", "tapes/T/0001.MY.TEXT"];
    let cases: [(&str, &[&str]); 4] = [
        ("disks/*/MY.LIB", &["disks/VOL001/MY.LIB/ONE"]),
        ("datasets/", &["datasets/MY.LIB/ONE", "datasets/MY.TEXT"]),
        ("*.json", &["disks/VOL001/.volume/vtoc.json", "tapes/T/.volume/labels.json"]),
        ("ONE --only tapes/T/0*", &both),
    ];
    for (number, (only, expected)) in cases.into_iter().enumerate() {
        room.ok(&format!("extract . out{number} --only {only}"));
        assert_eq!(files(&room, &format!("out{number}")), expected);
    }
    room.fails("extract . none --only nothing/*", "nothing in the tree matches");
    assert!(!room.path("none").exists());
}

#[test]
fn an_image_that_does_not_open_is_named() {
    let room = site();
    room.write("cut.cckd", &room.read("v.cckd")[..600]);
    room.fails("extract . out", "disks/cut.cckd: ");
    assert!(room.path("out/disks/VOL001/MY.LIB/ONE").exists());
}

#[test]
fn a_second_copy_of_a_volume_does_not_hide_its_database() {
    let room = Room::after("db create --db 7 --asso 1 --data 1 --work 1");
    room.write("backup.ckd", room.read("D70001.ckd"));
    room.fails("extract . out --only db/7", "db/7: ").says("move one out of it");
}
