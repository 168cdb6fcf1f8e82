//! What the log has: checkpoints of users and utilities, groups of transactions, and gaps.

use dasdsim_tests::{Room, assert_has};
use serde_json::json;

use crate::recovery::{
    RESTORE, adares, checkpoint, checkpoints, et, named, names, recover, rename, saved, session,
    store,
};

#[test]
fn a_log_starts_with_what_was_done_while_the_nucleus_was_down() {
    let room = saved();
    let before = room.report(7);
    room.ok("adadbs --db 7 \"ISNREUSE FILE=4,MODE=ON,PASSWORD=SECRET\"");
    assert_eq!((room.files(7), &room.report(7)["free"]), (vec![4, 5], &before["free"]));
    room.ok("adarep --db 7 CPLIST")
        .says("ADADBS ISNREUSE FILE=4,MODE=ON\n")
        .says("no checkpoint file");
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.commit(7, [rename(4, 1, "X"), checkpoint("good")]);
    room.load_small(7, 6, 1, "");
    room.ok("adasav --db 7 --dd DDSAVE1=o.aws \"SAVE FILES=4\"");
    nucleus.stop();
    let listed = checkpoints(&room, "p1.aws");
    assert_eq!(names(&listed), "SYNC SYNP SYNP SYNS GOOD SYNP SYN4 SYN5 SYNV SYNS");
    assert_has(&listed[5], json!({"text": "ADALOD LOAD, file 6", "block": 7}));
    assert!(!room.read("p1.aws").windows(6).any(|bytes| bytes == b"SECRET"));
    session(&room, 2, []);
    assert_eq!(names(&checkpoints(&room, "p2.aws")), "SYNC SYNS");
    room.ok("check p1.aws");
}

#[test]
fn the_checkpoint_file_has_the_checkpoints_of_the_log() {
    let room = Room::formatted(3);
    let file = "FILE=19,CHECKPOINT,DSSIZE=9B,MAXISN=99";
    room.ok(&format!("adadef --db 7 \"DEFINE ASSOSIZE=3,DATASIZE=3,{file}\""));
    room.load_small(7, 4, 5, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    session(&room, 1, [rename(4, 1, "X"), et(), checkpoint("GOOD")]);
    let recorded =
        room.ok("adarep --db 7 --json CPLIST").json()["checkpoints"].as_array().unwrap().clone();
    let logged = checkpoints(&room, "p1.aws");
    assert_eq!(names(&recorded), "SYNC SYNP SYNP SYNV GOOD SYNS");
    assert_eq!(recorded[1..4], logged[1..4]);
    room.ok(RESTORE);
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1"));
    assert_eq!(named(&room, 4, "X"), [1]);
}

#[test]
fn a_checkpoint_needs_a_name_that_a_card_can_give() {
    let room = saved();
    let _nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    for name in ["", "LONGER", "A B", "\u{1b}[0m", "SYN1", "synx"] {
        let said =
            room.apply(7, "", [checkpoint(name)]).exits(1).says("as a checkpoint's name").all();
        assert!(!said.contains('\u{1b}'));
    }
    room.apply(7, "", [json!({"op": "checkpoint"})]).exits(1).says("a text as \"name\"");
    assert_eq!(room.apply(7, "", [checkpoint("#1")]).ok().text(), "");
}

#[test]
fn many_users_commit_in_groups_and_each_et_is_on_the_log() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    std::thread::scope(|scope| {
        for user in 0..8 {
            let calls = (0..40).flat_map(move |n| {
                let new = store(4 + user % 2, &format!("U{user}-{n}"));
                [new, rename(4, 1 + u64::from(user), &format!("N{n}")), et()]
            });
            scope.spawn(|| assert_eq!(room.apply(7, "", calls).ok().text().lines().count(), 40));
        }
    });
    nucleus.stop();
    assert_eq!(room.file(7, 4)["records"], 360);
    recover(&room, &[1], "REGENERATE PLOGNUM=1").says("320 transactions");
}

#[test]
fn a_session_without_a_log_is_a_gap() {
    let room = saved();
    session(&room, 1, [rename(4, 1, "ONE"), et()]);
    room.session(7, "--adarun PLOGRQ=NO", [rename(4, 2, "TWO"), et(), rename(4, 3, "TWO"), et()]);
    session(&room, 3, [rename(4, 4, "THREE"), rename(5, 4, "THREE"), et()]);
    assert_eq!(names(&checkpoints(&room, "p3.aws")), "SYNC SYNG SYNS");
    room.refused(&adares(&[1, 3], "BACKOUT FROMPLOG=3,TOPLOG=1"), "session 2, which had no log");
    room.ok(RESTORE);
    room.refused(&adares(&[1, 3], "REGENERATE FROMPLOG=1,TOPLOG=3"), "TOCP=SYNG,TOBLK=2");
    room.ok(&adares(&[1, 3], "REGENERATE FROMPLOG=1,TOPLOG=3,FILE=5"));
    room.ok(&adares(&[1, 3], "REGENERATE FROMPLOG=1,TOPLOG=3,FILE=4,TOCP=SYNG"));
    let text = "the logs have a gap";
    room.refused(&adares(&[3], "REGENERATE PLOGNUM=3,FROMCP=SYNG,FROMBLK=2"), text);
    room.run(&adares(&[3], "REGENERATE PLOGNUM=3,ACCEPTLOSS")).exits(4).says("file 4 may lack");
    let found = [(4, "ONE"), (4, "TWO"), (4, "THREE"), (5, "THREE")]
        .map(|(file, name)| named(&room, file, name));
    assert_eq!(found, [vec![1], vec![], vec![4], vec![4]]);
}
