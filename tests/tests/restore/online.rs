//! RESTONL FMOVE, and restores beside a running nucleus.

use std::process::Stdio;

use dasdsim_tests::calls::{et, rename};
use dasdsim_tests::{Room, extents, tape_blocks, tape_image, until};
use serde_json::{Value, json};

use crate::restore::{restore, same, save, saved, two_databases};

pub fn restonl(parameters: &str) -> String {
    format!("adasav --db 8 --dd DDREST1=s.aws --dd DDPLOG=plog.aws \"RESTONL {parameters}\"")
}

/// An online save of files 4 and 6, during which file 4 changed, and its log; and its JSON result.
fn online(level: &str, cards: &str) -> (Room, Value) {
    let room = two_databases();
    room.ok(&format!("db create --db 7 --asso 4 --data 4 --force --level {level}"));
    [4, 6].iter().for_each(|&file| room.load_small(7, file, 600, ""));
    let result = room.online_save("plog.aws", cards, vec![rename(4, 1, "DURING")]);
    (room, result)
}

#[test]
fn the_result_is_the_state_at_the_end_of_the_save() {
    let room = saved(&[4]);
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    room.save_during(&nucleus, "SAVE FILES=4", vec![rename(4, 1, "DURING")]);
    let expected = room.export(7, 4);
    room.commit(7, [rename(4, 1, "AFTER")]);
    room.ok(&restonl("FMOVE=4,DSRABN=200")).says("Block images on the protection log");
    assert!(expected.contains("DURING"));
    assert!(room.export(8, 4) == expected, "from a log that is still open");
    nucleus.kill();
    room.ok(&restonl("FMOVE=4,NEWFILES=5").replace("DDPLOG", "DDREST1"));
    assert!(room.export(8, 5) == expected, "from a concatenated log that has no end");
    room.check(8);
}

#[test]
fn each_function_refuses_the_others_save() {
    let (room, _) = online("8.5", "SAVE");
    room.refused(&restore("FMOVE=4"), "it needs RESTONL");
    room.refused(&restore("FMOVE=4,PLOGNUM=1"), "RESTORE has no parameter PLOGNUM");
    let line = "adasav --db 8 --dd DDREST1=plog.aws \"RESTONL FMOVE=4\"";
    room.refused(line, "expected a save, found a protection log");
    save(&room);
    room.refused(&restonl("FMOVE=4"), "it needs RESTORE");
}

#[test]
fn the_log_may_be_left_out_only_for_files_that_did_not_change() {
    let (room, result) = online("8.5", "SAVE");
    assert_eq!(result["changed"], json!([4]));
    let without = |files| format!("adasav --db 8 --dd DDREST1=s.aws \"RESTONL FMOVE={files}\"");
    room.refused(&without("4,6"), "the protection log of session 1 is missing: file 4 changed");
    room.ok(&without("6"));
    same(&room, 6, 6);
}

#[test]
fn other_sessions_are_passed_over_and_a_foreign_or_short_log_is_refused() {
    let room = saved(&[4]);
    let first = room.nucleus(7, "--dd DDSIBA=before.aws");
    room.commit(7, [rename(4, 1, "BEFORE")]);
    first.kill();
    room.online_save("plog.aws", "SAVE", vec![rename(4, 1, "DURING")]);
    room.nucleus(7, "--dd DDSIBA=after.aws").stop();
    room.nucleus(8, "--dd DDSIBA=other.aws").stop();
    let with = |logs: &[&str]| {
        let dds: String = logs.iter().map(|log| format!(" --dd DDPLOG={log}.aws")).collect();
        format!("adasav --db 8 --dd DDREST1=s.aws{dds} \"RESTONL FMOVE=4\"")
    };
    let text = "foreign to this save: expected session 2, found only session 1, 3";
    room.refused(&with(&["before", "after"]), text);
    room.refused(&with(&["other"]), "found another database's");
    let blocks = tape_blocks(&room.read("plog.aws"));
    room.write("short.aws", tape_image(&blocks[..7]));
    room.refused(&with(&["short"]), "before the save's closing checkpoint SYN2");
    room.ok(&with(&["before", "plog", "after"]));
    same(&room, 4, 4);
}

#[test]
fn plognum_and_the_checkpoint_override_the_tape_and_version_5_1_needs_them() {
    for (level, cards, own, other) in
        [("5.1", "SAVE", "SYN1", "SYN4"), ("5.2", "SAVE FILES=4", "SYN4", "SYN1")]
    {
        let (room, result) = online(level, cards);
        let block = result[own.to_lowercase()].as_u64().unwrap();
        let at = |session: u32, name: &str, block: u64| {
            restonl(&format!("FMOVE=4,PLOGNUM={session},{name}={block}"))
        };
        room.refused(&at(2, own, block), "expected session 2");
        room.refused(&at(1, own, block + 1), "is not this save's");
        room.refused(&at(1, other, block), &format!("begins at a {own} checkpoint"));
        room.refused(&restonl("FMOVE=4,SYN1=1,SYN4=1"), "exclude each other");
        if level == "5.1" {
            room.refused(&restonl("FMOVE=4"), "give PLOGNUM and SYN1");
            room.refused(&restonl("FMOVE=4,PLOGNUM=1"), "give PLOGNUM and SYN1");
        } else {
            room.ok(&restonl("FMOVE=4,NEWFILES=5"));
        }
        room.ok(&at(1, own, block));
        same(&room, 4, 4);
    }
}

fn stores(count: u32) -> Vec<Value> {
    (0..count).map(|n| json!({"op": "store", "file": 4, "record": {"AA": format!("N{n}"), "AD": "n".repeat(40)}})).collect()
}

#[test]
fn extents_that_were_added_during_the_save_are_restored() {
    let room = saved(&[4]);
    let before = room.file(7, 4);
    room.online_save("plog.aws", "SAVE", stores(1500));
    for kind in ["AC", "NI", "DS"] {
        assert!(extents(&room.file(7, 4), kind).len() > extents(&before, kind).len(), "{kind}");
    }
    room.ok(&restonl("FMOVE=4,ACRABN=500,DSRABN=300"));
    same(&room, 4, 4);
    let sizes =
        format!("DSSIZE={}B,MAXISN={}", dasdsim_tests::space(&before, "DS").1, before["maxisn"]);
    room.ok(&restonl(&format!("FMOVE=4,OVERWRITE,{sizes}")))
        .says("during the save, and gets that many");
    same(&room, 4, 4);
}

#[test]
fn error_171_when_the_converter_grew_onto_another_device_type() {
    let room = Room::after("db create --db 7 --asso 100B --data 4");
    room.ok("db create --db 8 --asso 100B --data 4");
    room.load_small(7, 4, 600, "UISIZE=2B,NISIZE=66B");
    for db in [7, 8] {
        room.ok(&format!("adadbs --db {db} \"ADD ASSOSIZE=1,ASSODEV=3380\""));
    }
    room.online_save("plog.aws", "SAVE", stores(100));
    assert!(extents(&room.file(7, 4), "AC")[1].0 > 100);
    room.refused(&restonl("FMOVE=4,MAXISN=2000,NISIZE=30B"), "ERROR-171  file 4");
    room.ok(&restonl("FMOVE=4,NISIZE=30B"));
    assert!(extents(&room.file(8, 4), "AC")[1].0 > 100);
    same(&room, 4, 4);
}

#[test]
fn a_save_with_utype_exu_shuts_out_updates_and_needs_no_log() {
    let room = saved(&[4, 6]);
    let nucleus = room.nucleus(7, "--adarun PLOGRQ=NO");
    room.refused("adasav --db 7 --dd DDSAVE1=t.aws SAVE", "PLOGRQ=NO");
    let slow = room.paused_save("t.aws", "SAVE FILES=4,UTYPE=EXU");
    room.apply(7, "", [rename(4, 1, "NO")]).exits(1);
    room.commit(7, [rename(6, 1, "YES")]);
    drop(slow);
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws \"SAVE FILES=4,UTYPE=EXU\"");
    nucleus.stop();
    room.ok(&restore("FMOVE=4"));
    same(&room, 4, 4);
}

#[test]
fn beside_a_nucleus_other_files_stay_usable_and_two_utilities_never_hold_one() {
    let room = saved(&[4, 6]);
    room.ok(&restore("FMOVE=4,6"));
    let nucleus = room.nucleus(8, "");
    let mut user = nucleus.begin(&rename(4, 1, "OPEN"));
    room.refused(&restore("FMOVE=4,OVERWRITE"), "DSIM-BUSY");
    user.commit().unwrap();

    let paced = restore("FMOVE=4,OVERWRITE") + " --pace 100";
    let mut slow = room.command(&paced).stdout(Stdio::null()).spawn().unwrap();
    until("the file is restoring", || room.file(8, 4)["status"] == "restoring");
    room.run(&restore("FMOVE=4,OVERWRITE")).exits(35).says("file 4 is in use by another utility");
    room.apply(8, "", [rename(4, 1, "NO"), et()]).exits(1);
    room.commit(8, [rename(6, 1, "YES")]);
    room.ok(&restore("FMOVE=6,NEWFILES=7"));
    slow.kill().and_then(|()| slow.wait()).unwrap();
    room.apply(8, "", [rename(4, 1, "NO"), et()]).exits(1).says("restoring");
    room.ok(&restore("FMOVE=4,DSRABN=400"));
    same(&room, 4, 4);
    user.send(&rename(4, 1, "AGAIN"));
    user.commit().unwrap();
    assert!(room.export(8, 4).contains("AGAIN") && room.export(8, 6).contains("YES"));
    room.check(8);
}

#[test]
fn checkpoint_and_security_files_need_the_database_alone() {
    let room = two_databases();
    room.load_small(7, 1, 0, "CHECKPOINT");
    room.load_small(7, 2, 0, "SECURITY");
    room.load_small(7, 4, 5, "");
    save(&room);
    let nucleus = room.nucleus(8, "");
    let user = room.user(8);
    nucleus.until("users", 1);
    for file in [1, 2] {
        room.refused(&restore(&format!("FMOVE={file}")), "DSIM-BUSY");
    }
    room.ok(&restore("FMOVE=4"));
    user.finish();
    nucleus.until("users", 0);
    room.ok(&restore("FMOVE=1,2"));
}

/// Protects `files` of database 8, each by the password `PWDn`.
pub fn protect(room: &Room, files: &[u16]) {
    for file in files {
        room.ok(&format!("adascr --db 8 \"INSERT PW=PWD{file},FILE={file},ACC=1,UPD=1\" \"PROTECT FILE={file},ACC=0,UPD=1\""));
    }
}

#[test]
fn a_protected_file_is_overwritten_only_with_its_password_through_the_nucleus() {
    let room = saved(&[4, 6]);
    room.load_small(8, 9, 5, "");
    protect(&room, &[9]);
    let cards = |passwords| restore(&format!("FMOVE=4,6,NEWFILES=0,9,OVERWRITE{passwords}"));
    room.refused(&cards(",PASSWORD=',PWD9'"), "only while the nucleus is active");
    let _nucleus = room.nucleus(8, "");
    for wrong in ["", ",PASSWORD='PWD9'", ",PASSWORD=',PWD6'"] {
        assert!(!room.refused(&cards(wrong), "DSIM-PASSWORD").all().contains("PWD"));
    }
    assert!(!room.ok(&cards(",PASSWORD=',PWD9'")).all().contains("PWD"));
    same(&room, 6, 9);
}

#[test]
fn coupled_files_move_only_together() {
    let room = two_databases();
    [(4, 60), (5, 40), (6, 5)]
        .iter()
        .for_each(|&(file, count)| room.load_small(7, file, count, ""));
    room.ok("adainv --db 7 \"COUPLE FILES=4,5,DESCRIPTOR='AB,AB'\"");
    save(&room);
    room.refused(&restore("FMOVE=4"), "file 4 is coupled to file 5");
    room.refused(&restore("FMOVE=4,5,NEWFILES=14"), "it is coupled");
    room.ok(&restore("FMOVE=4,5,NIRABN=500,600"));
    same(&room, 5, 5);
    room.refused(&restore("FMOVE=6,NEWFILES=4,OVERWRITE"), "which must be overwritten with it");
    room.ok(&restore("FMOVE=6,5,4,OVERWRITE"));
}

#[test]
fn a_rabn_on_another_device_type_is_refused() {
    let room = saved(&[4]);
    room.ok("adadbs --db 8 \"ADD DATASIZE=1,DATADEV=3380\"");
    let text = "that RABN is on device type 3380, and the file needs 3390";
    room.refused(&restore("FMOVE=4,DSRABN=600"), text);
    room.refused(&restore("FMOVE=4,DSSIZE=600B"), "590 are free");
}
