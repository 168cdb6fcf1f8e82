//! ADARES REGENERATE.

use dasdsim_tests::Room;
use serde_json::json;

use crate::recovery::{
    RESTORE, adares, checkpoint, contents, delete, et, named, recover, rename, saved, session,
    store,
};

/// A save, and three sessions that each rename a record of both files.
fn three_sessions() -> Room {
    Room::fixture("recovery::three_sessions", || {
        let room = saved();
        for n in 1..=3 {
            let name = format!("S{n}");
            let calls = [rename(4, n, &name), et(), checkpoint(&name), rename(5, n, &name), et()];
            session(&room, n, calls);
        }
        room
    })
}

#[test]
fn a_wrong_log_a_missing_session_and_an_unknown_checkpoint_change_nothing() {
    let room = three_sessions();
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1"), "has not been restored");
    room.ok(RESTORE);
    let other = crate::recovery::saved_anew();
    session(&other, 1, [rename(4, 1, "OTHER"), et()]);
    room.write("p9.aws", other.read("p1.aws"));
    for (logs, card, text) in [
        (&[9][..], "PLOGNUM=1", "the log is foreign"),
        (&[1], "PLOGNUM=2", "ERROR-121"),
        (&[2], "PLOGNUM=2", "the log of session 1 is missing"),
        (&[2], "PLOGNUM=2,FROMCP=S2", "the log of session 1 is missing"),
        (&[1, 3], "FROMPLOG=1,TOPLOG=3", "the log of session 2 is missing"),
        (&[1], "PLOGNUM=1,TOCP=NONE", "no checkpoint NONE; it has S1"),
        (&[1], "PLOGNUM=1,FROMCP=S2", "ERROR-122"),
        (&[1], "PLOGNUM=1,TOCP=S1,TOBLK=99", "ERROR-123"),
        (&[1], "FROMPLOG=2,TOPLOG=1", "ERROR-124"),
        (&[1], "PLOGNUM=1,FILE=9", "has no file 9"),
        (&[1], "TOCP=S1", "needs PLOGNUM or FROMPLOG"),
    ] {
        room.refused(&adares(logs, &format!("REGENERATE {card}")), text);
    }
    let line = "adares --db 7 --dd DDSIIN=s.aws \"REGENERATE PLOGNUM=1\"";
    room.refused(line, "expected a protection log, found a save");
    let mut flipped = room.read("p1.aws");
    let at = flipped.windows(4).rposition(|bytes| bytes == b"DLOG").unwrap();
    flipped[at - 20] ^= 1;
    room.write("p8.aws", flipped);
    room.refused(&adares(&[8], "REGENERATE PLOGNUM=1"), "checksum");
    let plan = adares(&[3, 2, 1], "REGENERATE FROMPLOG=1,TOPLOG=3") + " --plan --json";
    let plan = room.run_unchanged(&plan).ok().json();
    assert_eq!(plan["files"], json!([{"file": 4, "changed": 3}, {"file": 5, "changed": 3}]));
}

#[test]
fn a_recovered_database_goes_on_with_the_next_session_and_can_be_recovered_again() {
    let room = three_sessions();
    room.ok(RESTORE);
    room.run(&adares(&[1, 2, 3], "REGENERATE FROMPLOG=1,TOPLOG=2,TOCP=S2"))
        .exits(4)
        .says("the log of session 3, which the cards leave out");
    room.ok(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2,TOCP=S2")).says("nothing is changed");
    room.refused(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2,TOCP=S1"), "already beyond");
    std::fs::rename(room.path("p3.aws"), room.path("p8.aws")).unwrap();
    let nucleus = room.nucleus(7, "--dd DDSIBA=new.aws");
    assert_eq!(nucleus.session, 3);
    room.commit(7, [rename(5, 2, "ANEW")]);
    nucleus.stop();
    std::fs::rename(room.path("new.aws"), room.path("p3.aws")).unwrap();
    let records = contents(&room);
    recover(&room, &[1, 2, 3], "REGENERATE FROMPLOG=1,TOPLOG=3").says("did not keep");
    room.refused(&adares(&[8], "REGENERATE PLOGNUM=3"), "file 4 was updated");

    // Each log knows its line of history: the later of two is meant, and the other is not taken unasked.
    room.ok(RESTORE);
    room.refused(&adares(&[1, 2, 8], "REGENERATE FROMPLOG=1,TOPLOG=3"), "session 3 on NEW");
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1"));
    room.refused(&adares(&[2], "REGENERATE PLOGNUM=2"), "REGENERATE FROMPLOG=2,TOPLOG=3 follows");
    room.run(&adares(&[2, 3, 8], "REGENERATE FROMPLOG=2,TOPLOG=3")).exits(4).says("is not used");
    assert!(contents(&room) == records);
    room.ok(RESTORE);
    room.run(&adares(&[1, 2, 8], "REGENERATE FROMPLOG=1,TOPLOG=3,ACCEPTLOSS")).exits(4);
    assert_eq!((named(&room, 5, "S3"), named(&room, 5, "ANEW")), (vec![3], vec![]));
}

#[test]
fn a_lost_file_comes_back_beside_a_running_nucleus() {
    let room = three_sessions();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p4.aws");
    room.apply(7, "", [rename(4, 9, "S4"), rename(5, 9, "S4"), et(), checkpoint("LAST")]).ok();
    let records = contents(&room);
    room.ok("adadbs --db 7 \"DELETE FILE=4\"");
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FILES=4\"");
    room.ok(&adares(&[1, 2, 3, 4], "REGENERATE FROMPLOG=1,TOPLOG=4,TOCP=LAST"))
        .says("Updates regenerated: 4");
    assert!(contents(&room) == records);
    room.apply(7, "", [store(4, "AFTER"), et()]).ok().says("[201]");
    nucleus.stop();
    room.check(7);
}

#[test]
fn the_nucleus_may_be_started_between_the_restore_and_regenerate() {
    let room = three_sessions();
    let records = contents(&room);
    room.ok(RESTORE);
    let nucleus = room.nucleus(7, "--dd DDSIBA=new.aws");
    (1..=3).for_each(|n| drop(room.ok(&adares(&[n], &format!("REGENERATE PLOGNUM={n}")))));
    assert!(contents(&room) == records);
    nucleus.stop();
    assert_eq!(room.nucleus(7, "").session, 4);
}

#[test]
fn adadbs_functions_are_repeated_between_the_updates() {
    let room = saved();
    room.load_small(7, 6, 20, "");
    room.ok("adainv --db 7 \"COUPLE FILES=5,6,DESCRIPTOR='AB,AB'\"");
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    let adadbs = |card: &str| room.adadbs(7, &[card]);
    room.commit(7, [delete(4, 7), store(4, "GONE"), et(), delete(4, 201), rename(6, 1, "NAME 3")]);
    adadbs("ADD DATASIZE=1,DATADEV=3380,DATAVOLUME='MORE'");
    adadbs("ALLOCATE FILE=4,DSSIZE=4B,DATAVOLUME='MORE'");
    adadbs("RENUMBER FILES=4,9");
    adadbs("ISNREUSE FILE=9,MODE=ON");
    room.apply(7, "", [store(9, "REUSED"), rename(5, 2, "NAME 1"), et()]).ok().says("[7]");
    nucleus.stop();
    adadbs("UNCOUPLE FILES=5,6");
    adadbs("DELETE FILE=6");
    adadbs("DELFN FILE=9,FIELDLIST='AD'");
    adadbs("RECORDSPANNING FILE=5,MODE=ON");
    adadbs("REPLICATION FILE=5,ON,TARGET=3,KEY=AA");
    adadbs("MODFCB FILE=9,READONLY=YES");
    session(&room, 2, [rename(5, 3, "LAST"), et()]);
    let empty = room.copy_with(&["s.aws", "p1.aws", "p2.aws"]);
    empty.ok(RESTORE);
    let listing = empty.ok(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2"));
    listing.says("Repeating ADADBS RENUMBER FILES=4,9");
    assert!(contents(&empty) == contents(&room));
    assert_eq!(empty.report(7), room.report(7));

    // A file is followed under its new number.
    let records = room.export(7, 9);
    room.ok("adadbs --db 7 \"DELETE FILE=9\"");
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4\"");
    room.ok(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2,FILE=4"));
    assert!(room.files(7) == [5, 9] && room.export(7, 9) == records);
}

#[test]
fn an_allocation_whose_rabn_is_taken_needs_noforce() {
    let room = saved();
    room.ok("adadbs --db 7 \"ALLOCATE FILE=4,DSSIZE=4B,STARTRABN=300\"");
    session(&room, 1, [rename(4, 1, "X"), et()]);
    room.ok(RESTORE);
    room.ok("adadbs --db 7 \"ALLOCATE FILE=5,DSSIZE=4B,STARTRABN=300\"");
    room.run(&adares(&[1], "REGENERATE PLOGNUM=1")).exits(35).says("ALLOCATION=NOFORCE");
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=4"), "with other cards");
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,ALLOCATION=NOFORCE"));
    assert_eq!(named(&room, 4, "X"), [1]);
    room.check(7);
}

#[test]
fn it_stops_at_a_utility_and_goes_on_once_that_has_run_again() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.commit(7, [rename(4, 1, "BEFORE")]);
    room.load_small(7, 6, 20, "");
    room.commit(7, [rename(4, 2, "AFTER"), rename(6, 2, "AFTER")]);
    nucleus.stop();
    let records = contents(&room);
    room.ok(RESTORE);
    let stopped = room.run(&(adares(&[1], "REGENERATE PLOGNUM=1") + " --json")).exits(8);
    assert_eq!(stopped.json()["stopped_at"], json!({"plognum": 1, "block": 5, "name": "SYNP"}));
    stopped.says("ADALOD LOAD, file 6").says("FROMCP=SYNP,FROMBLK=5");
    assert_eq!((named(&room, 4, "BEFORE"), named(&room, 4, "AFTER")), (vec![1], vec![]));
    let go_on = adares(&[1], "REGENERATE PLOGNUM=1,FROMCP=SYNP");
    room.refused(&go_on, "file 6 lacks the result of ADALOD LOAD");
    room.load_small(7, 6, 19, "");
    room.refused(&go_on, "file 6 is not what the utility");
    room.load_small(7, 6, 20, "--force");
    room.ok(&go_on);
    assert!(contents(&room) == records);

    // It does not concern a run for other files.
    room.ok(RESTORE);
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,EXCLUDE=6"));
    assert_eq!(named(&room, 4, "AFTER"), [2]);
}

#[test]
fn a_bad_batch_can_be_passed_over_unless_later_work_builds_on_it() {
    let room = saved();
    let calls = [
        vec![rename(4, 1, "GOOD"), et(), checkpoint("A")],
        vec![rename(4, 2, "BAD"), delete(5, 3), et(), checkpoint("B")],
        vec![rename(4, 4, "GOOD"), et(), checkpoint("C")],
        vec![rename(4, 2, "ON"), store(5, "K000003"), et()],
    ];
    session(&room, 1, calls.concat());
    room.ok(RESTORE);
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1,TOCP=A"));
    let pass_over =
        |more| adares(&[1], &format!("REGENERATE PLOGNUM=1,FROMCP=B,{more},ACCEPTLOSS"));
    room.refused(&pass_over("FILE=4"), "file 4, ISN 2: the record is in no state");
    room.refused(&pass_over("FILE=5"), "AA is a unique descriptor");
    room.run(&pass_over("TOCP=C")).exits(4);
    assert_eq!((named(&room, 4, "GOOD"), named(&room, 4, "BAD")), (vec![1, 4], vec![]));
    room.check(7);
}

#[test]
fn tied_files_go_together_and_a_hyperdescriptor_needs_its_exit() {
    let room = saved();
    room.load(7, 6, "FNDEF='01,AA,8,A'\nHYPDE='1,HY,8,A=AA'\n", "", "--adarun HEX01=UPPER").ok();
    room.ok("adainv --db 7 \"COUPLE FILES=4,5,DESCRIPTOR='AB,AB'\"");
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE");
    let calls = [rename(4, 1, "X"), rename(5, 2, "X"), store(6, "abc"), et()];
    room.session(7, "--dd DDSIBA=p1.aws --adarun HEX01=UPPER", calls);
    room.ok(RESTORE);
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1,FILE=4"), "file 4 needs file 5");
    room.refused(&adares(&[1], "REGENERATE PLOGNUM=1"), "HEX01");
    room.ok(&(adares(&[1], "REGENERATE PLOGNUM=1") + " --adarun HEX01=UPPER"));
    room.ok("db find --db 7 --file 6 HY=ABC").says("1");
    room.ok("db check --db 7 --adarun HEX01=UPPER");
}

#[test]
fn more_than_work_holds_goes_in_several_commits() {
    let room = Room::after("db create --db 7 --asso 4 --data 12 --work 20B");
    room.load_small(7, 4, 3000, "");
    let long = json!({"AD": "long".repeat(100_000)});
    room.load_all(7, 5, "1,AB,8,A 1,AD,0,A,NU,LB", [long], "LOBFILE=6");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    let before = contents(&room);
    let renames = (1..=3000).flat_map(|isn| {
        [rename(4, isn, "A LONGER NAME THAN BEFORE")].into_iter().chain((isn % 100 == 0).then(et))
    });
    session(&room, 1, renames.chain([rename(5, 1, "SHORT"), et()]));
    let after = contents(&room);
    room.ok(&adares(&[1], "BACKOUT PLOGNUM=1"));
    assert!(contents(&room)[..2] == before[..2]);
    room.ok(&adares(&[1], "REGENERATE PLOGNUM=1"));
    assert!(contents(&room)[..2] == after[..2]);
}
