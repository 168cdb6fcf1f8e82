//! The RPL parameters and their defaults.

use dasdsim_tests::{Room, json_lines};
use serde_json::{Value, json};

use crate::restore::{restore_into, save};

/// Database 7 runs with replication, and has replicated files 1 to 4 and a plain file 5.
fn replicated() -> Room {
    let room = Room::after("db create --db 7 --asso 1 --data 1 --work 1 --replication");
    room.ok("db create --db 8 --asso 1 --data 1 --work 1 --replication");
    (1..=4).for_each(|file| room.load_small(7, file, 5, "RPLTARGETID=20,RPLKEY=AA,RPLDSBI=YES"));
    room.load_small(7, 5, 5, "RPLUPDATEONLY=YES");
    save(&room);
    room
}

/// One attribute of files 1 to 4, after restoring them into database `db`.
fn after(room: &Room, db: u16, parameters: &str, attribute: &str) -> Value {
    room.ok(&restore_into(db, &format!("FMOVE=1,2,3,4,OVERWRITE,{parameters}")));
    (1..=4).map(|file| room.file(db, file)["replication"][attribute].clone()).collect()
}

#[test]
fn defaults_keep_replication_only_in_the_saved_database_with_replication_on() {
    let room = replicated();
    let off = json!({"targetid": null, "key": null, "dsbi": false, "inactive": false, "updateonly": false});
    room.ok(&restore_into(7, "FMOVE=1,OVERWRITE"));
    let kept =
        json!({"targetid": 20, "key": "AA", "dsbi": true, "inactive": true, "updateonly": false});
    assert_eq!(room.file(7, 1)["replication"], kept);
    room.ok(&restore_into(8, "FMOVE=1"));
    assert_eq!(room.file(8, 1)["replication"], off);
    room.ok("db create --db 7 --asso 1 --data 1 --force");
    room.ok(&restore_into(7, "FMOVE=1"));
    assert_eq!(room.file(7, 1)["replication"], off);
}

#[test]
fn the_pages_lists_go_by_position() {
    let room = replicated();
    for (db, list, attribute, expected) in [
        (7, "RPLACTIVE='YES,NO,,YES'", "inactive", json!([false, true, true, false])),
        (7, "RPLDSBI='YES,NO,,YES'", "dsbi", json!([true, false, true, true])),
        (7, "RPLKEY='AA,AB,,OFF'", "key", json!(["AA", "AB", "AA", null])),
        (7, "RPLTARGETID='23,24,,OFF'", "targetid", json!([23, 24, 20, null])),
        (8, "RPLTARGETID='23,0'", "targetid", json!([23, null, null, null])),
        (8, "RPLUPDATEONLY='YES,NO'", "updateonly", json!([true, false, false, false])),
    ] {
        assert_eq!(after(&room, db, list, attribute), expected, "{list}");
    }
    room.ok(&restore_into(8, "FMOVE=5"));
    assert_eq!(room.file(8, 5)["replication"]["updateonly"], true);
}

#[test]
fn any_change_makes_the_file_active_by_default() {
    let room = replicated();
    let changes = "RPLTARGETID='21',RPLDSBI=',NO',RPLKEY=',,AB'";
    assert_eq!(after(&room, 7, changes, "inactive"), json!([false, false, false, true]));
    let same = "RPLTARGETID='20',RPLDSBI='YES',RPLKEY='AA'";
    assert_eq!(after(&room, 8, same, "inactive")[0], false, "another database");
}

#[test]
fn some_values_need_replication_to_be_on() {
    let room = replicated();
    let refused =
        |cards: &str| room.refused(&restore_into(8, cards), "needs replication to be turned on");
    for parameter in ["TARGETID='23'", "DSBI='YES'", "KEY='AA'", "DATA='YES'", "DATA='CREATE'"] {
        refused(&format!("FMOVE=5,RPL{parameter}"));
    }
    refused("FMOVE=1,RPLKEY='AA'");
    room.refused(&restore_into(8, "FMOVE=1,NEWFILES=9"), "it is replicated");
    room.ok(&restore_into(8, "FMOVE=5,RPLTARGETID='OFF',RPLDSBI='NO',RPLKEY='OFF',RPLDATA='NO'"));
}

#[test]
fn a_key_that_is_no_field_is_dropped_at_the_end_with_condition_code_8() {
    let room = replicated();
    let listing = room.run(&restore_into(7, "FMOVE=1,OVERWRITE,RPLKEY='BB'")).exits(8);
    listing.says("RPLKEY is set to OFF");
    let file = room.file(7, 1);
    assert_eq!((&file["status"], &file["replication"]["key"]), (&json!("ready"), &Value::Null));
}

#[test]
fn rpldata_writes_what_it_would_send() {
    let room = replicated();
    let send = restore_into(7, "FMOVE=1,2,3,4,OVERWRITE,RPLDATA='YES,NO,,CREATE'");
    room.ok(&format!("{send} --dd DDRPLOUT=r.aws"));
    let sent = room.ok("get r.aws #1").text();
    let events = json_lines(&sent).into_iter().filter(|it| it["event"].is_string());
    let events: Vec<_> =
        events.map(|it| format!("{} {}", it["event"].as_str().unwrap(), it["file"])).collect();
    assert_eq!(events, ["begin 1", "end 1", "create 4", "begin 4", "end 4"]);
    assert!(sent.contains(&room.export(7, 1)) && sent.contains(&room.export(7, 4)));
    for name in ["DDRPLOUT: DB7.RPL.R00001", "DDRPLOUT: DB7.RPL.R00002"] {
        room.ok(&restore_into(7, "FMOVE=1,OVERWRITE,RPLDATA='YES'")).says(name);
    }
}

#[test]
fn the_parameters_need_version_8_2_sp2() {
    let room = replicated();
    room.ok("db create --db 1 --asso 1 --data 1 --level 8.2.1");
    room.ok("db create --db 2 --asso 1 --data 1 --level 8.2.2");
    for name in ["RPLACTIVE", "RPLDATA", "RPLDSBI", "RPLUPDATEONLY"] {
        let text = format!("{name} needs version 8.2 SP2");
        room.refused(&restore_into(1, &format!("FMOVE=5,{name}='NO'")), &text);
    }
    room.ok(&restore_into(2, "FMOVE=5,RPLKEY='OFF',RPLTARGETID='OFF'"));
}
