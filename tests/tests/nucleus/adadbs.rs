//! ADADBS, and ADAINV COUPLE.

use dasdsim_tests::{Outcome, Room, assert_has, elements, extents, json_lines};
use serde_json::json;

use crate::nucleus::model::{FDT, Writer};
use crate::nucleus::{delete, et, small, store, update};

#[track_caller]
fn adadbs(room: &Room, card: &str) -> Outcome {
    let outcome = room.ok(&format!("adadbs --db 7 \"{card}\""));
    room.check(7);
    outcome
}

#[track_caller]
fn refused(room: &Room, card: &str, text: &str) {
    room.refused(&format!("adadbs --db 7 \"{card}\""), text);
}

#[test]
fn add_makes_a_container_or_takes_one_that_is_formatted() {
    let room = small(1);
    room.run_unchanged("adadbs --db 7 --plan \"ADD DATASIZE=2\"").ok();
    adadbs(&room, "ADD DATASIZE=2,DATADEV=3380,DATAVOLUME='NEW001'");
    room.ok("adafrm --db 7 --dd DDASSOR2=DSN=MY.ASSO,VOL=SER=NEW002 \"ASSOFRM SIZE=1,DEVICE=8391,NUMBER=2\"");
    let add = |dsn, card| format!("adadbs --db 7 --dd DDASSOR2=DSN={dsn} \"ADD {card}\"");
    room.refused(&add("MY.ASSO", "ASSOSIZE=1"), "found 180 of 4136");
    room.refused(&add("ADA.DB7.DATAR1", "ASSOSIZE=1"), "part of the database already");
    room.ok(&add("MY.ASSO", "ASSOSIZE=1,ASSODEV=8391"));
    room.check(7);
    // Blocks are cylinders × 15 tracks × the vendor's blocks a track; only the first containers lose a track.
    let report = room.report(7);
    for (dataset, volser, first, last) in
        [("ADA.DB7.DATAR2", "NEW001", 891, 1160), ("MY.ASSO", "NEW002", 1603, 1782)]
    {
        let it = elements(&report["containers"]).find(|it| it["dataset"] == dataset).unwrap();
        assert_has(it, json!({"volser": volser, "first": first, "last": last}));
    }
    refused(&room, "ADD ASSOSIZE=1,DATASIZE=1", "one of ASSOSIZE, DATASIZE");
    refused(&room, "ADD ASSOSIZE=1,DATADEV=3380", "DATADEV");
}

#[test]
fn allocate_adds_an_extent_that_the_nucleus_then_fills() {
    let room = small(1);
    adadbs(&room, "ALLOCATE FILE=4,DSSIZE=1,STARTRABN=500");
    adadbs(&room, "ALLOCATE FILE=4,ACSIZE=2B");
    refused(&room, "ALLOCATE FILE=5,DSSIZE=5B,STARTRABN=600", "file 4");
    let _nucleus = room.nucleus(7, "");
    room.commit(7, (0..1500).map(|n| store(4, &n.to_string())));
    let file = room.file(7, 4);
    assert_eq!(extents(&file, "DS")[1..], [(500, 649)]);
    assert_eq!(file["maxisn"], 3 * 636 - 1);
    room.check(7);
}

#[test]
fn delete_and_renumber_mind_the_files_that_belong_together() {
    let room = Room::after("db create --db 7 --asso 4 --data 4");
    let empty = room.report(7)["free"].clone();
    Writer::new(1, 4, 9000).load(&room, &FDT.replace("LA", "LB"), 20, "LOBFILE=5");
    room.load_small(7, 6, 5, "ANCHOR=6,MAXISN=100");
    room.load_small(7, 7, 0, "ANCHOR=6,MINISN=1000,MAXISN=2000");
    let records = room.export(7, 4);
    refused(&room, "RENUMBER FILES=4,6", "has a file 6");
    for card in ["RENUMBER FILES=4,40", "RENUMBER FILES=5,1", "RENUMBER FILES=6,60"] {
        adadbs(&room, card);
    }
    assert_eq!((room.files(7), room.export(7, 40)), (vec![1, 7, 40, 60], records));
    refused(&room, "DELETE FILE=1", "LOB file of file 40");
    refused(&room, "DELETE FILE=7", "expanded file 60");
    refused(&room, "DELETE FILE=4", "no file 4");
    room.ok("adadbs --db 7 \"DELETE FILE=40\" \"DELETE FILE=60\"");
    assert_eq!(room.report(7)["free"], empty);
}

#[test]
fn couple_lists_each_pair_on_both_sides_and_uncouple_takes_them_out() {
    let room = small(26);
    let entries = || room.ok("db check --db 7 --json").json()["index_entries"].as_u64().unwrap();
    let (before, couple) =
        (entries(), |names| format!("adainv --db 7 \"COUPLE FILES=4,5,DESCRIPTOR='{names}'\""));
    room.refused(&couple("AA,AB"), "same length and format");
    room.refused(&couple("AD,AD"), "no descriptor AD");
    let _nucleus = room.nucleus(7, "");
    room.ok(&couple("AB,AB"));
    // Each file has each of 13 names twice.
    assert_eq!(entries(), before + 2 * 13 * 4);
    room.refused(&couple("AB,AB"), "already");
    refused(&room, "DELETE FILE=5", "UNCOUPLE");
    room.commit(7, [update(4, 1, json!({"AB": "OTHER"}))]);
    assert_eq!(entries(), before + 2 * (13 * 4 - 2));
    adadbs(&room, "UNCOUPLE FILES=5,4");
    assert_eq!(entries(), before);
    refused(&room, "UNCOUPLE FILES=4,5", "not coupled");
}

#[test]
fn attributes_take_effect_in_a_running_nucleus() {
    let room = small(2);
    Writer::new(1, 6, 0).load(&room, FDT, 1, "");
    let _nucleus = room.nucleus(7, "");
    adadbs(&room, "MODFCB FILE=4,READONLY=YES,ASSOPFAC=20,DATAPFAC=30");
    assert_has(&room.file(7, 4), json!({"readonly": true, "assopfac": 20, "datapfac": 30}));
    room.apply(7, "", [delete(4, 1)]).exits(1).says("read-only");
    adadbs(&room, "MODFCB FILE=4,READONLY=NO");

    adadbs(&room, "DELFN FILE=4,FIELDLIST='AD'");
    refused(&room, "DELFN FILE=4,FIELDLIST='AB'", "descriptor");
    room.commit(7, [update(4, 1, json!({"AC": 3}))]);
    assert!(json_lines(&room.export(7, 4))[0].get("AD").is_none());

    let long = || [update(6, 1, json!({"AD": "x".repeat(9000)})), et()];
    room.apply(7, "", long()).exits(1).says("at most");
    adadbs(&room, "RECORDSPANNING FILE=6,MODE=ON");
    room.apply(7, "", long()).ok();
    refused(&room, "RECORDSPANNING FILE=6,MODE=OFF", "has spanned records");
    room.commit(7, [delete(6, 1)]);
    adadbs(&room, "RECORDSPANNING FILE=6,MODE=OFF");
    assert!(extents(&room.file(7, 6), "AC2").is_empty());
}

#[test]
fn replication_is_turned_on_changed_and_turned_off() {
    let room = small(1);
    refused(&room, "REPLICATION FILE=4,ON", "TARGET");
    refused(&room, "REPLICATION FILE=4,MODIFY,KEY=AA", "not replicated");
    refused(&room, "REPLICATION FILE=4,ON,TARGET=9,KEY=AD", "no descriptor AD");
    let before = room.file(7, 4);
    adadbs(&room, "REPLICATION FILE=4,ON,TARGET=9,KEY=AA");
    refused(&room, "REPLICATION FILE=4,MODIFY,ACTIVATE", "active already");
    adadbs(&room, "REPLICATION FILE=4,MODIFY,DEACTIVATE,TARGET=10");
    let expected = json!({"targetid": 10, "key": "AA", "dsbi": true, "inactive": true});
    assert_has(&room.file(7, 4)["replication"], expected);
    adadbs(&room, "REPLICATION FILE=4,OFF");
    assert_eq!(room.file(7, 4)["replication"], before["replication"]);
}

#[test]
fn an_error_is_there_once_when_both_outputs_go_to_one_file() {
    let room = small(0);
    let file = std::fs::File::create(room.path("both")).unwrap();
    let mut command = room.command("adadbs --db 7 \"DELETE FILE=9\"");
    command.stdout(file.try_clone().unwrap()).stderr(file).status().unwrap();
    assert_eq!(room.read_text("both").matches("no file 9").count(), 1);
    assert_eq!(room.run("adadbs --db 7 \"DELETE FILE=9\"").all().matches("no file 9").count(), 2);
}
