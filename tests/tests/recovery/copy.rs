//! ADARES COPY.

use dasdsim_tests::places;
use serde_json::json;

use crate::recovery::{
    RESTORE, adares, checkpoints, contents, et, named, names, rename, saved, session,
};

#[test]
fn the_log_of_a_crashed_session_is_closed_wherever_it_was_torn() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=raw.aws");
    room.apply(7, "", (1..=3).flat_map(|isn| [rename(4, isn, "NEW"), et()])).ok();
    nucleus.kill();
    room.ok(RESTORE);
    room.refused("adares --db 7 --dd DDSIIN=raw.aws \"REGENERATE PLOGNUM=1\"", "ADARES COPY");
    let whole = room.read("raw.aws");
    let mut flipped = whole.clone();
    *flipped.last_mut().unwrap() ^= 1;
    for (image, code, count) in
        [(&whole[..], 0, 3), (&whole[..whole.len() - 9], 4, 2), (&flipped, 4, 2)]
    {
        room.write("raw.aws", image);
        let copy = "adares --json --force --dd DDSIIN=raw.aws --dd DDSIAUS1=p1.aws COPY";
        assert_eq!(room.run(copy).exits(code).json()["sessions"][0]["closed"], true);
        room.ok("check p1.aws");
        room.ok(RESTORE);
        // The crashed log may be given beside its copy.
        room.run(&(adares(&[1], "REGENERATE PLOGNUM=1") + " --dd DDSIIN=raw.aws")).exits(code);
        assert_eq!(named(&room, 4, "NEW").len(), count);
    }

    // Damage with whole transactions after it is no torn end.
    let mut damaged = whole.clone();
    let frames = places(&whole, b"DLOG");
    damaged[frames[frames.len() - 3] + 40] ^= 1;
    room.write("raw.aws", damaged);
    room.refused("adares --dd DDSIIN=raw.aws --dd DDSIAUS1=no.aws COPY", "checksum");
}

#[test]
fn a_crashed_log_on_disk_is_copied_with_other_sessions() {
    let room = saved();
    let before = contents(&room);
    room.ok("disk create log.cckd --volser LOG001 --cylinders 5");
    let log = "DSN=ADA.PLOG,DISP=(NEW,KEEP),UNIT=3390,VOL=SER=LOG001,SPACE=(CYL,(1,1))";
    let nucleus = room.nucleus(7, &format!("--dd DDSIBA={log}"));
    room.commit(7, [rename(4, 1, "ONE")]);
    nucleus.kill();
    session(&room, 2, [rename(4, 1, "TWO"), et()]);
    let line = "adares --db 7 --dd DDBACK=DSN=ADA.PLOG \"BACKOUT PLOGNUM=1\"";
    room.refused(line, "ADARES COPY has to close");
    let copy = "adares --dd DDSIIN=DSN=ADA.PLOG --dd DDSIIN=p2.aws --dd DDSIAUS1=p9.aws";
    room.refused(&format!("{copy} \"COPY PLOGNUM=3\""), "ERROR-121");
    room.refused(&format!("{copy} \"COPY TWOCOPIES\""), "DDSIAUS2");
    let line = "adares --dd DDSIIN=p2.aws --dd DDSIIN=DSN=ADA.PLOG --dd DDSIAUS1=p9.aws COPY";
    room.refused(line, "expected a session after 2");
    room.ok(&format!("{copy} --dd DDSIAUS2=twin.het \"COPY TWOCOPIES\""));
    assert_eq!(checkpoints(&room, "twin.het"), checkpoints(&room, "p9.aws"));
    let one = room.ok("adares --json --dd DDSIIN=p9.aws --dd DDSIAUS1=one.aws \"COPY FROMPLOG=2\"");
    let expected = json!([{"plognum": 2, "blocks": 3, "closed": false, "flaw": null}]);
    assert_eq!(one.json()["sessions"], expected);
    assert_eq!(names(&checkpoints(&room, "one.aws")), "SYNC SYNS");
    room.ok(&adares(&[9], "BACKOUT FROMPLOG=1,TOPLOG=2"));
    assert!(contents(&room) == before);
}

#[test]
fn a_save_is_copied_onto_other_volumes() {
    let room = saved();
    let before = contents(&room);
    room.ok("adasav --db 7 --dd DDSAVE1=a.aws --dd DDSAVE2=b.aws \"SAVE DRIVES=2\"");
    let line = "adares --dd DDSIIN=a.aws --dd DDSIAUS1=c.aws COPY";
    room.refused(line, "a volume of the save is missing");
    room.refused("adares --dd DDSIIN=s.aws --dd DDSIAUS1=c.aws \"COPY PLOGNUM=5\"", "ERROR-121");
    room.ok("adares --dd DDSIIN=a.aws --dd DDSIIN=b.aws --dd DDSIAUS1=c.aws,d.aws,e.aws --tape-capacity 40K COPY");
    room.ok("adasav --db 7 --dd DDREST1=c.aws,d.aws,e.aws \"RESTORE OVERWRITE\"");
    assert!(contents(&room) == before);
}

#[test]
fn backout_reads_a_log_on_disk() {
    let room = saved();
    let before = contents(&room);
    let log = "--dd DDSIBA=DSN=ADA.PLOG,DISP=(NEW,CATLG),UNIT=3390,SPACE=(CYL,1)";
    room.session(7, log, [rename(4, 1, "ONE"), et(), rename(4, 1, "TWO"), et()]);
    room.ok("adares --db 7 --dd DDBACK=DSN=ADA.PLOG \"BACKOUT PLOGNUM=1\"");
    assert!(contents(&room) == before);
}

#[test]
fn a_log_that_is_cut_between_two_blocks_is_known_by_the_next() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=raw.aws");
    room.commit(7, [rename(4, 1, "ONE")]);
    room.write("cut.aws", room.read("raw.aws"));
    room.commit(7, [rename(4, 2, "TWO")]);
    nucleus.stop();
    session(&room, 2, []);
    room.ok("adares --dd DDSIIN=cut.aws --dd DDSIAUS1=p1.aws COPY");
    room.ok(RESTORE);
    room.refused(&adares(&[1, 2], "REGENERATE FROMPLOG=1,TOPLOG=2"), "is not whole");
    room.run(&adares(&[1], "REGENERATE PLOGNUM=1")).exits(4).says("had more transactions");
}

#[test]
fn a_last_transaction_that_was_never_committed_is_settled_for_every_file() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=raw.aws");
    room.commit(7, [rename(4, 1, "ONE")]);
    // The database as a crash leaves it that comes between the log and the disks.
    let disks = ["D70001.ckd", "D70002.ckd", "D70003.ckd"].map(|name| (name, room.read(name)));
    room.commit(7, [rename(5, 1, "NEVER")]);
    nucleus.kill();
    disks.into_iter().for_each(|(name, bytes)| room.write(name, bytes));
    room.ok("adares --dd DDSIIN=raw.aws --dd DDSIAUS1=p1.aws COPY");
    session(&room, 2, [rename(4, 2, "TWO"), et()]);
    let records = contents(&room);
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FILES=4,5,OVERWRITE\"");
    for (file, log) in [(4, 1), (4, 2), (5, 1), (5, 2)] {
        // With the second log in the site, the first run would know better.
        let hidden = (log == 1).then(|| room.read("p2.aws"));
        hidden.iter().for_each(|_| std::fs::remove_file(room.path("p2.aws")).unwrap());
        room.ok(&adares(&[log], &format!("REGENERATE PLOGNUM={log},FILE={file}")));
        hidden.iter().for_each(|bytes| room.write("p2.aws", bytes));
    }
    assert!(contents(&room) == records);
}
