//! ADARES BACKOUT.

use crate::recovery::{
    adares, checkpoint, contents, delete, et, named, rename, saved, session, store,
};

#[test]
fn the_tapes_are_read_backward_through_their_drive() {
    let room = saved();
    let before = contents(&room);
    let all = |name| (1..=200).map(move |isn| rename(4, isn, name)).chain([et()]);
    let tapes = "--dd DDSIBA=a.aws,b.het,c.aws --tape-capacity 40K";
    room.session(7, tapes, all("ONE").chain(all("TWO")));
    let backout = "adares --db 7 --dd DDBACK=a.aws,b.het,c.aws \"BACKOUT PLOGNUM=1\"";
    let fault = "--fault data-check:drive=DDBACK,block=0,permanent";
    room.refused(&format!("{backout} {fault}"), "DSIM-DEVICE");
    room.refused("adares --db 7 --dd DDBACK=a.aws \"BACKOUT PLOGNUM=1\"", "a volume is missing");
    room.ok(&format!("{backout} --trace trace.json")).says("Updates backed out: 400");
    assert!(contents(&room) == before);
    let trace = room.read_text("trace.json").to_lowercase();
    assert!(trace.contains("read backward"), "{trace}");
}

#[test]
fn a_batch_between_two_checkpoints_goes_and_later_work_stays() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    let earlier = [rename(4, 1, "GOOD"), et(), checkpoint("A")];
    let bad = [rename(4, 2, "BAD"), delete(4, 3), store(5, "BAD"), et()];
    let later = [checkpoint("B"), rename(4, 4, "GOOD"), et()];
    room.apply(7, "", earlier.into_iter().chain(bad).chain(later)).ok();
    room.ok(&adares(&[1], "BACKOUT PLOGNUM=1,FROMCP=B,TOCP=A,FILE=4"));
    assert_eq!((named(&room, 4, "GOOD"), named(&room, 4, "BAD")), (vec![1, 4], vec![]));
    assert_eq!([4, 5].map(|file| room.file(7, file)["records"].take()), [200, 201]);
    room.commit(7, [rename(4, 3, "BACK")]);
    nucleus.stop();
    room.check(7);
}

#[test]
fn what_later_work_builds_on_is_not_backed_out() {
    let room = saved();
    let before = contents(&room);
    session(&room, 1, [rename(4, 1, "ONE"), delete(5, 1), et()]);
    session(&room, 2, [rename(4, 1, "TWO"), store(5, "K000001"), et()]);
    room.refused(&adares(&[1], "BACKOUT PLOGNUM=1,FILE=4"), "Give the later logs too");
    room.refused(&adares(&[1, 2], "BACKOUT PLOGNUM=1,FILE=4"), "file 4, ISN 1");
    room.refused(&adares(&[1, 2], "BACKOUT PLOGNUM=1,FILE=5"), "AA is a unique descriptor");
    room.refused(&adares(&[2], "BACKOUT PLOGNUM=2,TOCP=NONE"), "no checkpoint NONE");
    room.ok(&adares(&[2], "BACKOUT PLOGNUM=2"));
    room.ok(&adares(&[2], "BACKOUT PLOGNUM=2")).says("nothing is changed");
    room.ok(&adares(&[1], "BACKOUT PLOGNUM=1"));
    assert!(contents(&room) == before);
    room.refused(&adares(&[2], "BACKOUT PLOGNUM=2"), "does not have the changes");
}

#[test]
fn it_stops_at_a_utility_and_passes_an_adadbs_function() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.commit(7, [rename(4, 1, "BEFORE")]);
    room.load_small(7, 6, 10, "");
    room.commit(7, [rename(4, 2, "AFTER")]);
    room.ok("adadbs --db 7 \"MODFCB FILE=4,READONLY=YES\"");
    nucleus.stop();
    let stopped = room.run(&adares(&[1], "BACKOUT PLOGNUM=1")).exits(8);
    stopped.says("ADALOD LOAD, file 6").says("is not undone");
    assert_eq!((named(&room, 4, "BEFORE"), named(&room, 4, "AFTER")), (vec![1], vec![]));
    room.ok(&adares(&[1], "BACKOUT PLOGNUM=1,FILE=4"));
    assert!(named(&room, 4, "BEFORE").is_empty());
}

#[test]
fn later_work_is_kept_even_if_it_wrote_a_value_that_the_batch_had() {
    for later in ["ONE", "TWO", "NAME 1"] {
        let room = saved();
        let batch = [rename(4, 1, "ONE"), et(), rename(4, 1, "TWO"), et(), checkpoint("DONE")];
        session(&room, 1, batch.into_iter().chain([rename(4, 1, later), et()]));
        room.refused(&adares(&[1], "BACKOUT PLOGNUM=1,FROMCP=DONE"), "file 4, ISN 1: later work");
    }
}

#[test]
fn several_batches_go_one_after_another_and_stay_out_of_a_later_recovery() {
    let room = saved();
    let batch = |n: u64| [rename(4, n, "SET"), et(), checkpoint(&format!("C{n}"))];
    session(&room, 1, (1..=5).flat_map(batch));
    for n in [2, 4, 1, 4] {
        let to = if n == 1 { "SYNC".into() } else { format!("C{}", n - 1) };
        let run = room.run(&adares(&[1], &format!("BACKOUT PLOGNUM=1,FROMCP=C{n},TOCP={to}")));
        assert!(!named(&room, 4, "SET").contains(&n), "{}", run.all());
    }
    session(&room, 2, [rename(4, 2, "SET"), et()]);
    assert_eq!(named(&room, 4, "SET"), [2, 3, 5]);
    room.ok(crate::recovery::RESTORE);
    room.ok(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2")).says("Updates regenerated: 3");
    assert_eq!(named(&room, 4, "SET"), [2, 3, 5]);
}
