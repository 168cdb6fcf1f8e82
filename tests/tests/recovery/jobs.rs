//! The recovery jobs of `images/jobs`, on the stored sites. `images/site` is in version 1 of the save, the
//! log and the control blocks, `images/recovery` in version 2, and `images/lineage` in version 3.

use dasdsim_tests::{Room, json_lines, stored_site};
use serde_json::{Value, json};

use crate::jobs::submit_sample;
use crate::recovery::{delete, et};
use crate::released::checksums;

/// The records that `images/remake-recovery` leaves in a file, with or without its bad batch.
fn expected(file: u64, bad_batch: bool) -> Vec<Value> {
    let record = |n: u64| {
        let count = match (file, n) {
            (4, 1..=10) => 1000 + n,
            (6, 1..=5) => 2000 + n,
            (4, 51..=100) if bad_batch => 0,
            _ => n,
        };
        json!({"isn": n, "AA": format!("P{n:07}"), "AB": format!("SHELF {}", n % 17), "AC": count})
    };
    (1..=file * 50).map(record).collect()
}

#[track_caller]
fn assert_holds(room: &Room, bad_batch: bool) {
    room.check(73);
    for file in [4, 6] {
        let records = json_lines(&room.export(73, file));
        assert!(records == expected(file.into(), bad_batch), "file {file}");
    }
}

#[test]
fn the_stored_site_is_as_it_was_made() {
    assert_eq!(checksums("recovery"), include_str!("recovery.sha256"));
    assert_holds(&stored_site("recovery"), true);
}

#[test]
fn version_3_recovers_past_its_earlier_recoveries() {
    assert_eq!(checksums("lineage"), include_str!("lineage.sha256"));
    let room = stored_site("lineage");
    let keys =
        |file| room.export(74, file).split('"').skip(5).step_by(6).collect::<Vec<_>>().join(" ");
    let expected = ["FIRST ONE THREE", "FIRST TWO FOUR"];
    assert_eq!([keys(4), keys(6)], expected);
    room.ok("adasav --db 74 --dd DDREST1=LINSAV.het \"RESTORE OVERWRITE\"");
    room.ok("adares --db 74 --dd DDSIIN=LINPL1.het --dd DDSIIN=LINPL2.het \"REGENERATE FROMPLOG=1,TOPLOG=2\"");
    assert_eq!([keys(4), keys(6)], expected);
    room.check(74);
}

#[test]
fn each_job_recovers_what_it_is_for() {
    let room = stored_site("recovery");
    std::fs::remove_file(room.path("SMP073.cckd")).unwrap();
    submit_sample(&room, "lostvol", "").ok();
    assert_holds(&room, true);

    let room = stored_site("recovery");
    room.ok("adadbs --db 73 \"DELETE FILE=6\"");
    submit_sample(&room, "lostfile", "").ok();
    assert_holds(&room, true);

    let room = stored_site("recovery");
    submit_sample(&room, "badbatch", "").ok();
    assert_holds(&room, false);

    let room = stored_site("recovery");
    submit_sample(&room, "crashed", "").ok().says("the copy is closed");
    assert_holds(&room, true);
    room.ok("adarep --dd DDPLOG=DSN=RECOVERY.PLOG1.CLOSED CPLIST").says("closed by ADARES COPY");
}

#[test]
fn version_1_serves_files_and_says_what_it_lacks() {
    let room = stored_site("site");
    let line = "adasav --db 71 --dd DDREST1=SMPSAV.het \"RESTORE OVERWRITE\"";
    room.refused(line, "it serves FILES and FMOVE");
    let line = "adares --db 71 --dd DDSIIN=SMPLOG.het \"REGENERATE PLOGNUM=1\"";
    room.refused(line, "it serves RESTONL");
    room.ok("adarep --dd DDPLOG=SMPLOG.het CPLIST").says("SYN1").says("SYN2");
    let records = room.export(71, 4);
    room.ok("adasav --db 71 --dd DDREST1=SMPSAV.het \"RESTORE FILES=4,OVERWRITE\"");
    assert_eq!(room.file(71, 4)["records"], 400);
    room.ok("adares --dd DDSIIN=SMPLOG.het --dd DDSIAUS1=log.aws COPY");
    let inputs = "--dd DDREST1=SMPONL.het --dd DDPLOG=log.aws";
    room.ok(&format!("adasav --db 71 {inputs} \"RESTONL FILES=4,OVERWRITE\""));
    assert!(room.export(71, 4) == records);

    // A database of version 1 gets a log like any other.
    room.ok("adasav --db 71 --dd DDSAVE1=new.aws SAVE");
    room.session(71, "--dd DDSIBA=p2.aws", [delete(6, 1), et()]);
    room.ok("adasav --db 71 --dd DDREST1=new.aws \"RESTORE OVERWRITE\"");
    room.ok("adares --db 71 --dd DDSIIN=p2.aws \"REGENERATE PLOGNUM=2\"");
    assert_eq!(room.file(71, 6)["records"], 599);
    room.check(71);
}
