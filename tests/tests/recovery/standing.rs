//! What a file has and lacks of a log, after restores, back-outs, updates and new numbers.

use dasdsim_tests::Room;
use serde_json::json;

use crate::recovery::{
    RESTORE, adares, checkpoint, contents, delete, et, named, recover, rename, saved, session,
    store,
};
use crate::restore::restore_into;

fn restore(room: &Room, file: u16) {
    room.ok(&format!("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FILES={file},OVERWRITE\""));
}

#[test]
fn what_a_restored_database_did_next_is_not_repeated() {
    for has_update in [true, false] {
        let room = saved();
        room.load_small(7, 6, 5, "");
        room.load_small(7, 8, 5, "");
        room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
        room.ok(RESTORE);
        room.adadbs(7, &["DELETE FILE=6", "RENUMBER FILES=5,6", "ALLOCATE FILE=8,DSSIZE=2B"]);
        session(&room, 1, has_update.then(|| [store(4, "NEW"), et()]).into_iter().flatten());
        let (records, eight) = (contents(&room), room.file(7, 8));
        restore(&room, 4);
        room.ok(&adares(&[1], "REGENERATE PLOGNUM=1"));
        assert!(contents(&room) == records);
        assert_eq!(room.file(7, 8), eight);
    }
}

#[test]
fn a_batch_that_was_left_out_stays_out_when_another_file_is_recovered() {
    for (restored, card) in [
        (None, "BACKOUT PLOGNUM=1,TOCP=GOOD,FILE=4"),
        (None, "BACKOUT PLOGNUM=1,TOCP=GOOD"),
        (Some(4), "REGENERATE PLOGNUM=1,TOCP=GOOD"),
    ] {
        let room = saved();
        let calls = [rename(5, 1, "GOOD"), et(), checkpoint("GOOD"), rename(4, 1, "BAD"), et()];
        session(&room, 1, calls);
        restored.into_iter().for_each(|file| restore(&room, file));
        room.ok(&adares(&[1], card));
        let records = contents(&room);
        restore(&room, 5);
        for _ in 0..2 {
            let advice = "REGENERATE PLOGNUM=1,EXCLUDE=4";
            room.refused(&adares(&[1], "REGENERATE PLOGNUM=1"), &format!("{advice} leaves it"));
            room.ok(&adares(&[1], advice));
            assert!(contents(&room) == records, "{card}");
        }
        room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=4"));
        assert_eq!(named(&room, 4, "BAD"), [1]);
    }
}

#[test]
fn all_files_go_on_after_a_restore_that_had_to_be_run_again() {
    let room = saved();
    session(&room, 1, [rename(4, 1, "ONE"), rename(5, 1, "ONE"), et()]);
    restore(&room, 5);
    session(&room, 2, [rename(4, 2, "TWO"), rename(5, 2, "TWO"), et()]);
    let records = contents(&room);
    room.ok(RESTORE);
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1"));
    room.run(&adares(&[2], "REGENERATE PLOGNUM=2")).exits(8).says("FROMCP=SYNP,FROMBLK=2");
    restore(&room, 5);
    room.ok(&adares(&[2], "REGENERATE PLOGNUM=2,FROMCP=SYNP,FROMBLK=2"));
    assert!(contents(&room) == records);
}

#[test]
fn backout_refuses_a_log_that_the_database_has_lost() {
    let room = saved();
    session(&room, 1, [store(4, "NEW"), et(), checkpoint("GOOD"), delete(4, 201), et()]);
    std::fs::rename(room.path("p1.aws"), room.path("p9.aws")).unwrap();
    room.ok(RESTORE);
    session(&room, 1, [rename(4, 1, "X"), et(), checkpoint("GOOD"), delete(4, 2), et()]);
    let backout = |logs: &[u64]| adares(logs, "BACKOUT PLOGNUM=1,TOCP=GOOD");
    room.refused(&backout(&[9]), "file 4 does not have the changes");
    room.ok(&backout(&[1])).says("Updates backed out: 1");

    // The same, where only the file has lost it.
    restore(&room, 4);
    session(&room, 2, [rename(4, 3, "Y"), et()]);
    room.refused(&backout(&[1, 2]), "file 4 does not have the changes");
}

#[test]
fn backout_of_a_log_too_old_to_be_remembered_needs_the_later_ones() {
    let room = saved();
    session(&room, 1, [rename(4, 1, "BAD"), et()]);
    session(&room, 2, [rename(4, 2, "GOOD"), et()]);
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
    room.ok(RESTORE);
    room.ok(&format!("adadbs --db 7{}", " \"ISNREUSE FILE=5,MODE=ON\"".repeat(130)));
    room.refused(&adares(&[1], "BACKOUT PLOGNUM=1"), "Give the later logs too");
    room.ok(&adares(&[1, 2], "BACKOUT FROMPLOG=2,TOPLOG=1,FROMCP=SYNC"));
    assert_eq!((named(&room, 4, "BAD"), named(&room, 4, "GOOD")), (vec![], vec![2]));
}

#[test]
fn backout_refuses_another_file_of_the_same_number() {
    let room = saved();
    session(&room, 1, [checkpoint("GOOD"), delete(4, 2), delete(5, 2), et()]);
    let backout = adares(&[1], "BACKOUT PLOGNUM=1,TOCP=GOOD");
    room.ok("adadbs --db 7 \"RENUMBER FILES=4,9\" \"RENUMBER FILES=5,4\"");
    room.load_small(7, 5, 1, "");
    room.refused(&backout, "file 4 does not have").says("file 5 does not have");
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
    room.ok(RESTORE);
    room.refused(&backout, "file 4 does not have");
}

#[test]
fn a_file_that_was_updated_after_its_restore_needs_another() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.commit(7, [store(4, "NEW"), delete(4, 1)]);
    restore(&room, 4);
    room.commit(7, [rename(4, 2, "EARLY")]);
    let text = "file 4 was updated after its restore";
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=4"), text);
    nucleus.stop();
    session(&room, 2, [rename(4, 3, "LATER"), et()]);
    room.refused(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2"), text);

    std::fs::rename(room.path("p1.aws"), room.path("p9.aws")).unwrap();
    room.ok(RESTORE);
    session(&room, 1, (1..=9).flat_map(|isn| [rename(4, isn, "EARLY"), et()]));
    room.refused(&adares(&[9], "REGENERATE PLOGNUM=1"), "has abandoned");
    room.refused(&adares(&[9], "REGENERATE PLOGNUM=1,ACCEPTLOSS"), text);
}

#[test]
fn no_way_of_naming_the_start_passes_over_changes_unasked() {
    let room = saved();
    session(&room, 1, [store(4, "ONE"), et(), checkpoint("A"), store(4, "TWO"), et()]);
    session(&room, 2, [checkpoint("B"), store(5, "THREE"), et()]);
    room.ok(RESTORE);
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1,FROMCP=A"), "REGENERATE PLOGNUM=1 gives it");
    room.refused(&adares(&[1, 2], "REGENERATE PLOGNUM=2"), "REGENERATE FROMPLOG=1,TOPLOG=2 gives");
    room.refused(&adares(&[2], "REGENERATE PLOGNUM=2,FROMCP=B,FROMBLK=2"), "session 1 is missing");
    room.run(&adares(&[1], "REGENERATE PLOGNUM=1,FROMCP=A,ACCEPTLOSS")).exits(4);
    assert_eq!(room.file(7, 4)["records"], 201);
    let idle = room.run(&adares(&[1], "REGENERATE PLOGNUM=1")).exits(4).says("restore it again");
    assert!(!idle.all().contains("there already"));
}

#[test]
fn a_lost_file_ends_before_its_delete_however_often_it_is_restored() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    for name in ["ONE", "TWO"] {
        room.commit(7, [store(4, name)]);
        let records = contents(&room);
        room.ok("adadbs --db 7 \"DELETE FILE=4\"");
        restore(&room, 4);
        restore(&room, 4);
        room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=4")).says("ends before its DELETE");
        assert!(contents(&room) == records);
    }
    nucleus.stop();
    recover(&room, &[1], "REGENERATE PLOGNUM=1");
}

#[test]
fn a_second_try_after_a_point_in_time_is_asked_what_it_means() {
    let room = saved();
    let _nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.commit(7, [checkpoint("A"), rename(4, 1, "LATE")]);
    restore(&room, 4);
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,TOCP=A,FILE=4"));
    restore(&room, 4);
    let all = "REGENERATE PLOGNUM=1,TOCP=SYNP,TOBLK=6,FILE=4";
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=4"), all);
    room.ok(&adares(&[1], all));
    assert_eq!(named(&room, 4, "LATE"), [1]);
}

#[test]
fn a_copy_under_another_number_gets_the_updates_of_its_original() {
    let room = saved();
    session(&room, 1, [rename(4, 1, "ONE"), et()]);
    session(&room, 2, [rename(4, 2, "TWO"), et()]);
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4,NEWFILES=14\"");
    room.refused(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2"), "file 14 is a copy of file 4");
    (1..=2).for_each(|n| drop(room.ok(&adares(&[n], &format!("REGENERATE PLOGNUM={n},FILE=14")))));
    assert!(room.export(7, 14) == room.export(7, 4));
    room.ok(&adares(&[2], "BACKOUT PLOGNUM=2,FILE=14"));
    assert_eq!((named(&room, 14, "TWO"), named(&room, 4, "TWO")), (vec![], vec![2]));
}

#[test]
fn the_halves_of_a_lob_file_group_are_regenerated_only_from_one_moment() {
    let room = saved();
    let old = json!({"AD": "old".repeat(300)});
    room.load_all(7, 8, "1,AB,8,A 1,AD,0,A,NU,LB", [old], "LOBFILE=9");
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
    let update = json!({"op": "update", "file": 8, "isn": 1, "record": {"AD": "new".repeat(300)}});
    session(&room, 1, [update, et()]);
    let records = room.export(7, 8);
    for (first, second) in [(9, 8), (8, 9)] {
        let alone = |file| room.run(&restore_into(7, &format!("FMOVE={file},OVERWRITE"))).exits(4);
        alone(first);
        room.refused(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=9"), "from different moments");
        room.fails("db check --db 7", "from different moments");
        alone(second);
        room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=9"));
        assert!(room.export(7, 8) == records);
        room.check(7);
    }
}

#[test]
fn a_recovery_beside_a_running_nucleus_is_no_obstacle_to_the_next() {
    let room = saved();
    (1..=2).for_each(|n| session(&room, n, [rename(4, n, "OLD"), et()]));
    room.ok(RESTORE);
    let nucleus = room.nucleus(7, "--dd DDSIBA=p9.aws");
    room.ok(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2"));
    room.commit(7, [rename(4, 3, "NEW")]);
    nucleus.stop();
    session(&room, 3, [rename(5, 1, "NEW"), et()]);
    recover(&room, &[1, 2, 9, 3], "REGENERATE FROMPLOG=1,TOPLOG=3");
}

#[test]
fn each_file_is_regenerated_up_to_its_own_restore() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.commit(7, [store(4, "NEW"), delete(4, 1)]);
    let four = room.export(7, 4);
    restore(&room, 4);
    room.commit(7, [rename(5, 1, "BETWEEN")]);
    let five = room.export(7, 5);
    restore(&room, 5);
    room.ok("adadbs --db 7 \"ALLOCATE FILE=5,DSSIZE=2B\"");
    // A checkpoint puts the notes of the utilities on the log.
    room.apply(7, "", [checkpoint("NOW")]).ok();
    let extents = room.file(7, 5)["extents"].as_array().unwrap().len();
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1")).says("Updates regenerated: 3");
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=5")).says("nothing is changed");
    nucleus.stop();
    assert!(contents(&room) == [(4, four), (5, five)]);
    assert_eq!(room.file(7, 5)["extents"].as_array().unwrap().len(), extents);
}

#[test]
fn what_a_restore_or_a_backout_took_away_does_not_come_back_unnoticed() {
    let room = saved();
    session(&room, 1, [checkpoint("GOOD"), rename(4, 1, "BAD"), et()]);
    room.ok(&adares(&[1], "BACKOUT PLOGNUM=1,TOCP=GOOD"));
    restore(&room, 4);
    let listing = room.run(&adares(&[1], "REGENERATE PLOGNUM=1")).exits(4);
    listing.says("BACKOUT PLOGNUM=1,TOCP=GOOD took");
    restore(&room, 4);
    session(&room, 2, [rename(5, 1, "GOOD"), et()]);
    restore(&room, 5);
    room.ok(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2"));
    assert_eq!((named(&room, 4, "BAD"), named(&room, 5, "GOOD")), (vec![], vec![1]));
    room.refused(&restore_into(7, "OVERWRITE FILES 4"), "FILES after it");
}
