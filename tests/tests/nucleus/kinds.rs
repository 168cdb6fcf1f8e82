//! Random updates on every kind of file, with `db check` and the model as the judges.

use dasdsim_tests::{Room, assert_same, extents, json_lines, space};
use serde_json::json;

use crate::nucleus::model::{FDT, Records, Writer};
use crate::nucleus::{delete, et, small, store, update};

fn database() -> Room {
    Room::after("db create --db 7 --asso 15 --data 25")
}

/// Lets the files grow, empties them, and fills them again, with a new session each time. `parts` are
/// the files that hold a writer's records.
fn exercise(room: &Room, writers: &mut [Writer], calls: u32, parts: impl Fn(u16) -> Vec<u16>) {
    for (deletes, transactions) in [(1, 25), (10, 20), (2, 10)] {
        let nucleus = room.nucleus(7, "");
        let mut user = room.user(7);
        for _ in 0..transactions {
            for writer in writers.iter_mut() {
                writer.deletes = deletes;
                writer.transaction(&mut user, calls);
            }
        }
        assert_eq!(user.finish(), (Some(0), String::new()));
        nucleus.stop();
        room.check(7);
        for writer in writers.iter() {
            let found: Records =
                parts(writer.file).iter().flat_map(|&it| room.records(7, it)).collect();
            assert_same(&found, &writer.records, &format!("file {}", writer.file));
        }
    }
}

fn one_file(seed: u64, fdt: &str, longest: usize, loaded: u64, parameters: &str) -> Room {
    let (room, mut writer) = (database(), Writer::new(seed, 4, longest));
    writer.load(&room, fdt, loaded, parameters);
    exercise(&room, &mut [writer], 80, |file| vec![file]);
    room
}

/// The 3340 has the smallest index blocks, so a few thousand entries take several levels.
fn deep_index(seed: u64, loaded: u64, parameters: &str) {
    let room = Room::after("db create --db 7 --device 3340 --asso 60 --data 60 --work 30");
    let mut writer = Writer::new(seed, 4, 1000);
    writer.load(&room, FDT, loaded, parameters);
    exercise(&room, &mut [writer], 500, |file| vec![file]);
    let file = room.file(7, 4);
    assert!(["NI", "UI", "DS"].iter().all(|kind| extents(&file, kind).len() > 1), "{file}");
    assert!(space(&file, "UI").1 > 20, "{file}");
}

#[test]
fn a_file_that_starts_empty_grows_by_extents_and_by_levels() {
    deep_index(1, 0, "");
}

#[test]
fn a_compressed_index_with_wide_isns_that_are_reused() {
    deep_index(2, 200, "INDEXCOMPRESSION=YES,ISNSIZE=4,ISNREUSE=YES,ASSOPFAC=60,DATAPFAC=1");
}

#[test]
fn spanned_records() {
    let file = one_file(3, FDT, 16000, 50, "SPAN").file(7, 4);
    assert!(space(&file, "AC2").1 > 0);
}

#[test]
fn long_values_in_a_lob_file() {
    let room = one_file(4, &FDT.replace("LA", "LB"), 20000, 50, "LOBFILE=9");
    assert!(room.file(7, 9)["records"].as_u64() > Some(20));
}

#[test]
fn an_adam_file_whose_home_blocks_overflow() {
    let room = one_file(5, FDT, 9000, 30, "ADAMFILE,ADAMDE=AA,DSSIZE=24B,ADAMOFLOW=2,SPAN");
    assert!(space(&room.file(7, 4), "DS").1 > 24);
}

#[test]
fn an_expanded_file_fills_its_components_in_turn() {
    let (room, mut writer) = (database(), Writer::new(6, 4, 300));
    writer.load(&room, FDT, 500, "ANCHOR=4,MAXISN=600");
    Writer::new(0, 5, 0).load(&room, FDT, 0, "ANCHOR=4,MINISN=601,MAXISN=700");
    Writer::new(0, 6, 0).load(&room, FDT, 0, "ANCHOR=4,MINISN=701,MAXISN=5000");
    exercise(&room, &mut [writer], 80, |_| vec![4, 5, 6]);
    assert_eq!([4, 5].map(|file| room.file(7, file)["topisn"].clone()), [600, 700]);

    let _nucleus = room.nucleus(7, "");
    let at = |isn: u64| json!({"op": "store", "file": 4, "isn": isn, "record": {"AA": "X"}});
    room.commit(7, [at(4000)]);
    let first = room.records(7, 4).contains_key(&1).then(|| delete(4, 1));
    room.apply(7, "", first.into_iter().chain([at(1)])).exits(1).says("unique descriptor");
}

#[test]
fn coupled_files_keep_their_lists_on_both_sides() {
    let room = database();
    let mut writers = [Writer::new(7, 4, 100), Writer::new(8, 5, 100)];
    writers.iter_mut().for_each(|writer| writer.load(&room, FDT, 100, ""));
    room.ok("adainv --db 7 \"COUPLE FILES=4,5,DESCRIPTOR='AC,AC'\"");
    room.check(7);
    exercise(&room, &mut writers, 80, |file| vec![file]);
}

#[test]
fn a_file_spills_to_other_device_types_and_can_still_be_restored() {
    let (room, mut writer) = (Room::new(), Writer::new(9, 4, 3000));
    room.ok("db create --db 7 --asso 60B --data 20B --rabnsize 3");
    writer.load(&room, FDT, 10, "");
    room.ok("adadbs --db 7 \"ADD ASSOSIZE=5,ASSODEV=3380\" \"ADD DATASIZE=10,DATADEV=3380\"");
    let mut writers = [writer];
    exercise(&room, &mut writers, 80, |file| vec![file]);
    assert!(extents(&room.file(7, 4), "DS").last().unwrap().0 > 20);
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws \"SAVE FILES=4\"");
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4,OVERWRITE\"");
    room.check(7);
    assert_same(&room.records(7, 4), &writers[0].records, "restored");
}

#[test]
fn space_and_index_blocks_are_used_again_in_a_later_session() {
    let room = small(0);
    let mut sizes = Vec::new();
    for round in 0..4 {
        let _nucleus = room.nucleus(7, "");
        let record = |n| json!({"op": "store", "file": 4, "record": {"AA": format!("{round}{n:05}"), "AD": "x".repeat(200)}});
        room.commit(7, (0..2000).map(record));
        room.commit(7, (1..=2000).map(|n| delete(4, round * 2000 + n)));
        sizes.push((space(&room.file(7, 4), "DS").0, space(&room.file(7, 4), "NI").1));
    }
    assert!(sizes[3].0 == sizes[0].0 && sizes[3].1 <= sizes[0].1 + 3, "{sizes:?}");
    room.check(7);
}

#[test]
fn isns_are_reused_only_where_the_file_says_so() {
    let room = small(5);
    let _nucleus = room.nucleus(7, "");
    room.ok("adadbs --db 7 \"ISNREUSE FILE=5,MODE=ON\"");
    for (file, expected) in [(4, [6, 7, 8]), (5, [2, 4, 6])] {
        let calls = [delete(file, 4), delete(file, 2), et()];
        let calls =
            calls.into_iter().chain(["A", "B", "C"].map(|key| store(file, key))).chain([et()]);
        assert_eq!(json_lines(&room.apply(7, "", calls).ok().text())[1]["stored"], json!(expected));
    }
    room.check(7);
}

#[test]
fn a_store_may_bring_its_isn_and_the_converter_reaches_it() {
    let room = small(0);
    room.load_small(7, 6, 3, "USERISN=YES");
    let _nucleus = room.nucleus(7, "");
    let at =
        |isn: u64| json!({"op": "store", "file": 6, "record": {"isn": isn, "AA": isn.to_string()}});
    let said = room.apply(7, "", [at(50000), at(9), store(6, "NEXT"), et()]).ok().json();
    assert_eq!(said["stored"], json!([50000, 9, 50001]));
    room.apply(7, "", [at(9)]).exits(1).says("ISN 9 has a record already");
    room.apply(7, "", [at(16_777_216)]).exits(1).says("has the ISNs 1 to 16777215");
    room.check(7);
}

#[test]
fn the_limits_of_a_file_hold() {
    let room = small(1);
    room.load_small(7, 6, 635, "NOACEXTENSION,MAXISN=635,MAXRECL=120");
    room.load_small(7, 7, 1, "READONLY=YES");
    room.load_small(7, 8, 1, "RPLUPDATEONLY=YES");
    let _nucleus = room.nucleus(7, "");
    let long = update(6, 1, json!({"AD": "x".repeat(120)}));
    for (call, text) in [
        (store(6, "A"), "NOACEXTENSION"),
        (long, "at most 120"),
        (store(7, "A"), "read-only"),
        (delete(8, 1), "RPLUPDATEONLY"),
    ] {
        room.apply(7, "", [call, et()]).exits(1).says("line 1").says(text);
    }
}

#[test]
fn an_et_for_which_there_is_no_room_leaves_nothing() {
    let room = Room::after("db create --db 7 --asso 2 --data 10B");
    room.load_small(7, 4, 10, "");
    let _nucleus = room.nucleus(7, "");
    let before = room.snapshot();
    let record = |n: u32| json!({"op": "store", "file": 4, "record": {"AA": n.to_string(), "AD": "x".repeat(250)}});
    let calls = || [delete(4, 1)].into_iter().chain((0..400).map(record)).chain([et()]);
    room.apply(7, "", calls()).exits(1).says("line 402").says("DATA has none free");
    assert!(room.snapshot() == before);
    room.ok("adadbs --db 7 \"ADD DATASIZE=1\"");
    room.apply(7, "", calls()).ok();
    assert_eq!(room.file(7, 4)["records"], 409);
    room.check(7);
}

/// The command that loads `record` as `file` of database 7.
fn load_one(room: &Room, file: u16, fdt: &str, record: serde_json::Value) -> String {
    room.write("one.fdt", fdt);
    room.write("one.jsonl", record.to_string());
    format!("db load --db 7 --file {file} --fdt one.fdt one.jsonl")
}

#[test]
fn no_load_parts_a_lob_file_from_its_base_file() {
    let (room, long) = (small(1), json!({"LB": "L".repeat(1000)}));
    room.ok(&load_one(&room, 6, "1,LB,0,A,LB,NU", long)).says("File 255 is the LOB file of file 6");
    let plain = |file| load_one(&room, file, "1,AA,8,A", json!({"AA": "X"}));
    room.run(&(plain(255) + " --force")).exits(1).says("is the LOB file of file 6");
    room.run(&(plain(6) + " --force")).exits(1).says("has a LOB file, 255");
    room.run(&(plain(9) + " LOB,BASEFILE=8")).exits(1).says("a LOB file is loaded empty");
    room.check(7);
}

#[test]
fn a_component_brings_no_unique_value_of_another_and_has_its_anchors_protection() {
    let room = small(1);
    let load = |file, key: &str, cards: &str| {
        let command = load_one(&room, file, "1,AA,8,A,DE,UQ", json!({"AA": key}));
        room.run(&format!("{command} {cards}"))
    };
    load(30, "ONE", "ANCHOR=30,MAXISN=100").ok();
    let component = "ANCHOR=30,MINISN=101,MAXISN=200";
    load(31, "ONE", component).exits(1).says("ISNs 1 and 101 of the expanded file both have");
    load(31, "TWO", component).ok();
    load(1, "ONE", "TRIGGER").ok();
    load(2, "TWO", "ANCHOR=1,MINISN=101,MAXISN=200").exits(1).says("cannot be expanded");
    room.protect(7, 30, "SECRET");
    let nucleus = room.nucleus(7, "");
    room.apply(7, "", [delete(31, 101), et()]).exits(1).says("--password");
    room.apply(7, "--password SECRET", [delete(31, 101), et()]).ok();
    let _user = room.user(7);
    nucleus.until("users", 1);
    load(1, "NEW", "TRIGGER --force").exits(1).says("exclusive control");
}
