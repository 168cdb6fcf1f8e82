//! Where the protection log goes, and that no ET is confirmed without it.

use dasdsim_tests::{Room, assert_has, faulty, json_lines, to_lines};
use devsim::Access;
use devsim::site::Site;
use engine::nucleus::{Nucleus, User};
use engine::{Database, DbId, Job};
use serde_json::{Value, json};

use crate::nucleus::{et, small, store, update};

const STOPPED: &str = "updates have stopped";

fn saved(count: u64) -> Room {
    let room = small(count);
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room
}

/// Transactions that each store one record in file 4.
fn stores(count: u32) -> impl Iterator<Item = Value> {
    (0..count).flat_map(|n| [store(4, &format!("N{n}")), et()])
}

/// Restores the save and regenerates it from `logs`, which must bring back file 4 as it is.
#[track_caller]
fn recover(room: &Room, logs: &[&str]) {
    let before = room.export(7, 4);
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE OVERWRITE\"");
    let dds: String = logs.iter().map(|log| format!("--dd DDSIIN={log} ")).collect();
    room.ok(&format!("adares --db 7 {dds} \"REGENERATE FROMPLOG=1,TOPLOG={}\"", logs.len()));
    assert_eq!(room.export(7, 4), before);
}

#[test]
fn the_log_goes_to_a_new_tape_whose_name_no_other_has() {
    let room = saved(1);
    let nucleus = room.nucleus(7, "");
    let status = nucleus.status();
    assert_has(&status, json!({"log": true, "log_dsn": "DB7.PLOG.S1"}));
    room.ok(&format!("ls {}", status["log_image"].as_str().unwrap())).says("DB7.PLOG.S1");
    room.ok("nucleus status --db 7").says("protection log: DB7.PLOG.S1 on ");
    room.apply(7, "", stores(3)).ok();
    nucleus.kill();
    room.ok("adares --dd DDSIIN=DSN=DB7.PLOG.S1 --dd DDSIAUS1=c.aws COPY");
    recover(&room, &["c.aws"]);

    room.ok("db create --db 7 --asso 1 --data 1 --force");
    assert_eq!(room.nucleus(7, "").status()["log_dsn"], "DB7.PLOG.S1.N2");
}

#[test]
fn a_log_of_the_site_goes_on_to_further_tapes() {
    let room = saved(1);
    room.session(7, "--tape-capacity 4K", stores(60));
    room.ok("ls T00002.aws").says("DB7.PLOG.S1");
    recover(&room, &["DSN=DB7.PLOG.S1"]);
}

#[test]
fn only_plogrq_no_starts_a_session_without_a_log() {
    let room = small(1);
    for (arguments, text) in [
        ("--adarun PLOGRQ=YES", "without DDSIBA"),
        ("--adarun PLOGRQ=FORCE", "without DDSIBA"),
        ("--adarun PLOGRQ=OFF", "expected YES, NO"),
        ("--dd DDSIBA=DUMMY", "PLOGRQ=NO"),
        ("--dd DDSIBA=/dev/null --adarun PLOGRQ=YES", "PLOGRQ=NO"),
        ("--adarun NPLOG=4,PLOGSIZE=1200", "NPLOG asks for dual or multiple"),
        ("--dd DDSIBA=p.aws --adarun DUALPLS=100", "DUALPLS asks for"),
    ] {
        room.run_unchanged(&format!("nucleus start --db 7 {arguments}")).exits(1).says(text);
    }
    for (arguments, log) in [
        ("--adarun PLOGRQ=NO", false),
        ("--adarun PLOGRQ=NO --dd DDSIBA=DUMMY", false),
        ("--adarun PLOGRQ=NO --dd DDSIBA=p.aws", true),
        ("--adarun PLOGRQ=YES,NPLOG=0 --dd DDSIBA=q.aws", true),
    ] {
        assert_eq!(room.nucleus(7, arguments).status()["log"], log, "{arguments}");
    }
    assert!(!room.path("T00001.aws").exists());
}

#[test]
fn a_full_log_stops_updates_and_ends_with_the_last_confirmed_one() {
    for (arguments, log) in [
        ("--dd DDSIBA=p.aws --tape-capacity 4K", "p.aws"),
        ("--dd DDSIBA=DSN=P.LOG,UNIT=3390,SPACE=(TRK,1),DISP=(NEW,CATLG)", "DSN=P.LOG"),
    ] {
        let room = saved(1);
        let nucleus = room.nucleus(7, arguments);
        let mut open = nucleus.begin(&store(5, "OPEN"));
        let said = room.apply(7, "", stores(100)).exits(1).says(STOPPED).says("nucleus start");
        let confirmed = json_lines(&said.text()).len();
        assert!(confirmed > 5);
        assert_eq!(open.commit(), None);
        room.apply(7, "", [store(4, "LATE")]).exits(1).says("line 1").says(STOPPED);
        room.apply(7, "", [json!({"op": "checkpoint", "name": "A"})]).exits(1).says(STOPPED);
        assert_eq!(room.file(7, 4)["records"], 1 + confirmed);
        assert_eq!(room.file(7, 5)["records"], 1);
        // A utility's change is noted in the database, and is on the next log.
        room.ok("adadbs --db 7 \"ISNREUSE FILE=4,MODE=ON\"");
        room.fails("nucleus stop --db 7", STOPPED);
        drop(nucleus);

        room.session(7, "", [store(4, "NEXT"), et()]);
        recover(&room, &[log, "DSN=DB7.PLOG.S2"]);
    }
}

#[test]
fn an_et_that_is_logged_is_confirmed_though_a_save_s_blocks_then_fill_the_log() {
    let room = saved(1500);
    let nucleus = room.nucleus(7, "--dd DDSIBA=p.aws --tape-capacity 40K");
    let save = room.paused_save("o.aws", "SAVE");
    nucleus.until("online_saves", 1);
    let calls = (1..=100).flat_map(|isn| [update(4, isn, json!({"AB": "NEW"})), et()]);
    let confirmed = json_lines(&room.apply(7, "", calls).exits(1).says(STOPPED).text()).len();
    assert_eq!(room.find(7, 4, "AB=NEW").len(), confirmed);
    assert_ne!(save.finish().says(STOPPED).status, Some(0));
    assert!(!room.path("o.aws").exists());
    room.run("nucleus stop --db 7").exits(1);
    drop(nucleus);
    recover(&room, &["p.aws"]);
}

#[test]
fn a_drive_that_fails_stops_updates() {
    let room = saved(1);
    let machine = faulty("data-check:volume=T00001,block=9,permanent");
    let mut job = Job::new(Site::open(room.dir(), &machine).unwrap());
    job.dbid = Some(DbId(7));
    let nucleus = Nucleus::start(&job).unwrap();
    let site = room.site();
    let db = Database::open(&site, DbId(7), Access::Read).unwrap();
    let calls = to_lines(stores(20));
    let mut confirmed = 0;
    let applied = User::open(&db, None).unwrap().apply(std::io::Cursor::new(calls), |_| {
        confirmed += 1;
        Ok(())
    });
    let error = applied.unwrap_err().to_string();
    assert!(error.contains(STOPPED) && error.contains("ADARES COPY"), "{error}");
    drop((nucleus, db, job, site));
    assert!(confirmed > 0);
    assert_eq!(room.file(7, 4)["records"], 1 + confirmed);
    room.ok("adares --dd DDSIIN=DSN=DB7.PLOG.S1 --dd DDSIAUS1=c.aws COPY");
    recover(&room, &["c.aws"]);
}

#[test]
fn a_log_may_be_a_generation_but_not_temporary() {
    let room = small(0);
    room.fails("nucleus start --db 7 --dd DDSIBA=DSN=&&LOG,UNIT=3590", "temporary");
    for name in ["P.LOG.G0001V00", "P.LOG.G0002V00"] {
        let nucleus = room.nucleus(7, "--dd DDSIBA=DSN=P.LOG(+1),UNIT=3590");
        assert_eq!(nucleus.status()["log_dsn"], name);
    }
}
