//! UNLOAD from an online save and its protection log.

use std::sync::atomic::{AtomicBool, Ordering};

use dasdsim_tests::calls::{bt, delete, update};

use super::*;

/// Stores, lengthens and deletes records among `isns`, with some transactions backed out, until `done`.
fn write(room: &Room, isns: std::ops::Range<u64>, longest: usize, done: &AtomicBool) {
    let (mut user, mut rng) = (room.user(7), fastrand::Rng::with_seed(isns.start));
    for isn in isns.step_by(2).take_while(|_| !done.load(Ordering::Relaxed)) {
        let long = text(isn as usize, rng.usize(100..longest));
        user.send(&update(4, isn, json!({"AB": "CHANGED", "AD": long})));
        let record = json!({"AA": format!("N{isn}"), "AD": long});
        user.send(&json!({"op": "store", "file": 4, "record": record}));
        user.send(&delete(4, isn + 1));
        if rng.u8(..5) == 0 {
            user.send(&bt());
        }
        user.commit().expect("a confirmation");
    }
}

/// Saves database 7 on two drives while two users change file 4, and gives the save's result.
fn save_online(room: &Room, function: &str, longest: usize) -> Value {
    let nucleus = room.nucleus(7, "--force --dd DDSIBA=plog.aws");
    let done = &AtomicBool::new(false);
    let saved = std::thread::scope(|scope| {
        for isns in [1..1_500, 1_501..3_000] {
            scope.spawn(move || write(room, isns, longest, done));
        }
        let tapes = "--force --dd DDSAVE1=s1.aws --dd DDSAVE2=s2.aws";
        let saved = room
            .run(&format!("adasav --db 7 {tapes} --pace 250000 --json \"{function},DRIVES=2\""));
        done.store(true, Ordering::Relaxed);
        saved
    });
    room.commit(7, [json!({"op": "store", "file": 4, "record": {"AA": "TOO LATE"}})]);
    nucleus.stop();
    saved.ok().json()
}

fn unload(log: &str, parameters: &str) -> String {
    let dds = format!("--dd DDSAVE=s1.aws --dd DDSAVE=s2.aws {log} --dd DDOUT1=u.aws");
    format!("adauld --db 7 --force {dds} \"UNLOAD FILE=4,SAVETAPE,{parameters}\"")
}

const LOG: &str = "--dd DDPLOG=plog.aws";
const TEMP: &str = "TEMPSIZE=20,TEMPDEV=3390";

/// A room that has only the tapes of `room`, and a database 8.
fn tapes_of(room: &Room) -> Room {
    let other = room.copy_with(&["s1.aws", "s2.aws", "plog.aws"]);
    other.ok("db create --db 8 --asso 12 --data 60");
    other
}

/// Asserts that u.aws holds what RESTONL gives.
#[track_caller]
fn assert_like_restonl(room: &Room, files: &str) {
    room.ok(&format!("adasav --db 8 --dd DDREST1=s1.aws --dd DDREST2=s2.aws {LOG} \"RESTONL FMOVE={files},DRIVES=2\""));
    room.ok("adalod --db 8 --dd DDEBAND=u.aws \"LOAD FILE=9,USERISN=YES\"");
    let records = room.export(8, 9);
    assert!(records == room.export(8, 4));
    assert!(records.contains("CHANGED") && !records.contains("TOO LATE"));
    room.check(8);
}

#[test]
fn an_online_save_unloads_as_restonl_restores_it() {
    let source = databases("--asso 12 --data 30", "");
    source.load_small(7, 4, 3_000, "");
    let saved = save_online(&source, "SAVE BUFNO=1", 250);
    let room = tapes_of(&source);

    room.refused(&unload(LOG, "TEMPSIZE=1"), "needs TEMPSIZE and TEMPDEV");
    room.refused(&unload("", TEMP), "ERROR-135");
    room.refused(&unload("--dd DDPLOG=s2.aws", TEMP), "ERROR-135").says("found a save");
    room.refused(&unload("--dd DDSAVE=plog.aws", TEMP), "needs the log as DDPLOG");
    room.refused(&unload(LOG, &format!("{TEMP},PLOGNUM=9")), "ERROR-135");
    room.refused(&unload(LOG, &format!("{TEMP},SYN1=1")), "ERROR-135");
    let container = format!("{LOG} --dd DDTEMPR1=DSN=ADA.DB8.DATAR1");
    room.refused(&unload(&container, TEMP), "is no TEMP data set");
    let plan = room.run_unchanged(&(unload(LOG, TEMP) + " --plan --json")).ok().json();
    let needed = plan["temp_blocks"].as_u64().unwrap();
    assert!(needed > 1);

    let tight = |blocks| unload(LOG, &format!("TEMPSIZE={blocks}B,TEMPDEV=3390"));
    let full = room.run(&tight(needed - 1)).exits(35);
    full.says("DDTEMPR1 is full").says(&format!("TEMPSIZE={needed}B"));
    assert!(!room.path("u.aws").exists());
    room.ok(&tight(needed))
        .says("UNLOAD FROM ONLINE DATABASE SAVE")
        .says("ADA.DB7.TEMPR1")
        .says(&format!("PLOG SESSION NR    {}", saved["plognum"]))
        .says(&format!("SYN1 BLOCK NR      {}", saved["syn1"]));
    assert_like_restonl(&room, "4");

    // Another session's log, and one that stops too soon.
    source.nucleus(7, "--dd DDSIBA=next.aws").stop();
    source.refused(&unload("--dd DDPLOG=next.aws", TEMP), "ERROR-135").says("foreign");
    let log = source.read("plog.aws");
    source.write("plog.aws", &log[..log.len() / 3]);
    source.refused(&unload(LOG, TEMP), "ERROR-135");
}

#[test]
fn long_values_are_unloaded_from_an_online_file_save_through_smaller_temp_blocks() {
    let source = databases("--asso 12 --data 40", "");
    let records = (1..=3_000).map(|n| json!({"AA": format!("K{n}"), "AD": text(n, 80)}));
    source.load_all(7, 4, "1,AA,8,A,DE,UQ 1,AB,8,A,DE,NU 1,AD,0,A,LB,NU", records, "LOBFILE=5");
    save_online(&source, "SAVE FILES=4", 2_000);
    let room = tapes_of(&source);
    room.ok("disk create work.ckd --model 3350 --volser WORK01 --cylinders 20");
    let listing =
        room.ok(&unload(&format!("{LOG} --dd DDTEMPR1=work.ckd"), "TEMPSIZE=15,TEMPDEV=3350"));
    listing.says("ONLINE FILE SAVE").says("SYN4 BLOCK NR");
    let temp = &room.ls("work.ckd")["datasets"][0];
    assert_eq!((&temp["name"], &temp["blksize"]), (&json!("ADA.DB7.TEMPR1"), &json!(3008)));
    assert_like_restonl(&room, "4,5");
}

#[test]
fn a_save_of_version_5_1_must_be_told_where_its_log_begins() {
    let room = databases("--asso 12 --data 30 --level 5.1", "");
    room.load_small(7, 4, 3_000, "");
    let saved = save_online(&room, "SAVE BUFNO=1", 250);
    room.refused(&unload(LOG, TEMP), "give PLOGNUM and SYN1");
    room.ok(&unload(LOG, &format!("{TEMP},PLOGNUM={},SYN1={}", saved["plognum"], saved["syn1"])))
        .says("V 51");
}

#[test]
fn temp_overwrites_no_data_set_unasked_and_is_made_no_larger_than_the_log_needs() {
    let room = databases("--asso 12 --data 30", "");
    room.load_small(7, 4, 3_000, "");
    save_online(&room, "SAVE BUFNO=1", 250);
    room.write("pay", [0xF1; 8904]);
    room.ok("disk create user.ckd --volser USER01 --cylinders 3");
    room.ok("put user.ckd PAY.ROLL pay --recfm FB --lrecl 84 --blksize 8904");
    let onto = |dd: &str| unload(&format!("{LOG} --dd DDTEMPR1=DSN=PAY.ROLL{dd}"), TEMP);
    room.refused(&onto("").replace(" --force", ""), "is there already");
    room.refused(&onto(",DISP=OLD"), "is no TEMP data set");
    room.ok(&unload(LOG, "TEMPSIZE=60000,TEMPDEV=3390"));
    let tracks = room.ls("TMP001.ckd")["datasets"][0]["tracks"].as_u64().unwrap();
    assert!((20..1000).contains(&(tracks / 15)), "{tracks}");
}
