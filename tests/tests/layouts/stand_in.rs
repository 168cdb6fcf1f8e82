//! `db create --layout`.

use dasdsim_tests::Room;
use serde_json::{Value, json};

use crate::layouts::{extent, room_with, small_files};

/// Asserts that `made` has everything that `asked` has.
#[track_caller]
fn assert_has(made: &Value, asked: &Value, place: &str) {
    match asked {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(name, it)| assert_has(&made[name], it, &format!("{place}.{name}"))),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(n, it)| assert_has(&made[n], it, &format!("{place}[{n}]"))),
        _ => assert_eq!(made, asked, "{place}"),
    }
}

#[test]
fn a_real_report_comes_back_and_its_stand_in_can_be_saved_and_restored() {
    let original = Room::new();
    // ASSO runs over two volumes.
    original.ok("disk create a.ckd --model 3380 --volser FIRST --cylinders 3");
    original.ok("db create --db 7 --device 3380 --asso 4 --data 3 --rabnsize 3 --volumes FIRST,SECOND --name PAYROLL");
    original.generate("people.jsonl", 1500, 1);
    original.ok("db load --db 7 --file 4 --fdt people.fdt people.jsonl MAXISN=9000,DSSIZE=1,ASSOPFAC=20,NAME=STAFF");
    original.load_small(7, 6, 900, "DSRABN=300,INDEXCOMPRESSION=YES,ISNREUSE=YES");
    original.load_small(7, 9, 0, "");
    let layout = original.report(7);

    let room = Room::new();
    room.write("layout.json", format!("{layout:#}"));
    assert_eq!(room.ok("db create --layout layout.json").stderr, "");
    assert_eq!(room.report(7), layout);
    room.check(7);
    assert_eq!(room.export(7, 4).lines().count(), 1500);
    assert_eq!(room.ok("db find --db 7 --file 4 AA=0077").text(), "77\n");
    room.fails("db create --layout layout.json", "--force");
    room.ok("db create --layout layout.json --force");
    assert_eq!(room.report(7), layout);

    room.ok("db create --layout layout.json --db 8").says("on new volumes");
    assert_eq!(room.report(8)["files"], layout["files"]);
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adasav --db 8 --dd DDREST1=s.aws \"RESTORE FMOVE=4,NEWFILES=14\"");
    room.check(8);
    assert_eq!(room.export(8, 14), room.export(7, 4));
}

#[test]
fn random_shapes_are_met_exactly() {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut next, mut files) = ([31, 1], Vec::new());
        for file in 1..6 {
            let records = [1, 40, 3000][rng.usize(..3)] * rng.u64(1..4);
            let topisn = records * rng.u64(1..3);
            let converter = (topisn + 1).div_ceil(636);
            let mut extents = Vec::new();
            let normal = rng.u64(1..40);
            for (kind, used) in [
                ("AC", converter),
                ("NI", normal),
                ("NI", normal / 2),
                ("UI", rng.u64(1..8)),
                ("DS", records / 250 + 1),
                ("DS", rng.u64(..60)),
            ] {
                let at = &mut next[usize::from(kind == "DS")];
                let first = *at + rng.u64(..3);
                *at = first + used.max(1) + rng.u64(..3);
                extents.push(extent(kind, first, *at - 1, used));
            }
            let (compressed, padding) = (rng.bool(), rng.u8(1..=90));
            files.push(
                json!({"file": file, "records": records, "topisn": topisn, "extents": extents,
                "indexcompression": compressed, "assopfac": padding, "datapfac": rng.u8(1..=90)}),
            );
        }
        let mut layout = small_files(150);
        layout["files"] = json!(files);
        let room = room_with(&layout);
        assert_has(&room.report(7), &layout, &format!("seed {seed}"));
        room.check(7);
    }
}

#[test]
fn groups_of_files_and_several_containers_are_kept() {
    let mut layout = small_files(8);
    let more = json!({"component": "DATA", "device": "8391", "volser": "BIG001", "dataset": "PROD.DATA2", "first": 125, "last": 400});
    layout["containers"].as_array_mut().unwrap().push(more);
    let files = &mut layout["files"];
    (files[0]["lobfile"], files[1]["records"]) = (json!(2), json!(77));
    // A LOB file has no index.
    files[1]["extents"][2]["used"] = json!(0);
    files[2]["coupled"] = json!([4]);
    (files[4]["expanded"], files[5]["minisn"]) = (json!([5, 6]), json!(1001));
    (files[6]["spanned"], files[6]["readonly"]) = (json!(true), json!(true));
    files[7]["extents"].as_array_mut().unwrap().push(extent("DS", 200, 300, 5));
    let room = room_with(&layout);
    let report = room.report(7);
    layout["files"][6]["extents"] = json!([]);
    assert_has(&report, &layout, "");
    let tied = json!([{}, {"basefile": 1}, {}, {"coupled": [3]}, {}, {"expanded": [5, 6]}]);
    assert_has(&report["files"], &tied, "");
    room.check(7);
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
}

#[test]
fn a_sketch_is_completed_and_what_cannot_be_met_is_named() {
    let room = Room::new();
    room.write(
        "layout.json",
        "\u{FEFF}{\"dbid\": 7, \"rabnsize\": 4,\r\n\
         \"containers\": [{\"component\": \"asso\", \"dataset\": \"…\", \"device\": 3390, \"volser\": \"…\", \"first\": 1, \"last\": 500}],\r\n\
         \"free\": [{\"component\": \"DATA\", \"first\": 901, \"last\": 1000}],\r\n\
         \"files\": [{\"file\": 4, \"status\": \"ready\", \"records\": \"1107\", \"topisn\": 1107, \"maxisn\": 1200, \"readnoly\": true,\r\n\
         \"extents\": [{\"kind\": \"DS\", \"first\": 1, \"last\": 900, \"used\": 52}]}]}",
    );
    room.ok("db create --layout layout.json")
        .says("file 4: maxisn is 1271, not 1200")
        .says("no field \"readnoly\"");
    let file = room.file(7, 4);
    assert_has(&file, &json!({"records": 1107, "assopfac": 10}), "");
    assert!(file["extents"].as_array().unwrap().contains(&extent("DS", 1, 900, 52)));
    room.check(7);
}

#[test]
fn a_wrong_layout_is_refused_before_anything_is_written() {
    let room = Room::new();
    let overlap = "the DS of file 2, RABNs 3 to 6, overlaps the DS of file 1";
    let overfull = json!({"file": 2, "records": 900, "extents": [extent("DS", 4, 6, 1)]});
    for (pointer, value, words) in [
        ("/files/1/extents/3/first", json!(3), overlap),
        ("/files/0/extents/0/first", json!(30), "overlaps the database's control blocks"),
        ("/files/1/extents/3/last", json!(9999), "runs past the end of its container"),
        ("/files/1/extents/3/last", json!(1), "ends before it starts"),
        ("/files/1/extents/3/used", json!(9), "cannot have 9 used"),
        ("/files/1/extents/3/kind", json!("XX"), "file 2, extent 4: unknown variant `XX`"),
        ("/files/1", overfull, "900 records do not fit"),
        ("/files/1/records", json!(700), "its AC has room for ISNs up to 635"),
        ("/files/1/records", json!(-1), "file 2: invalid value"),
        ("/files/1/file", json!(1), "file 1 is listed twice"),
        ("/files/1", json!({"file": 2, "records": 5, "topisn": 4}), "need a topisn of at least 5"),
        ("/files/1", json!({"file": 2, "lobfile": 9}), "tied to file 9"),
        ("/containers/1/first", json!(2), "one that starts at 1 is due"),
        ("/containers/0/device", json!("3391"), "expected a device type"),
        ("/dbid", json!(null), "--db"),
    ] {
        let mut layout = small_files(2);
        *layout.pointer_mut(pointer).unwrap() = value;
        room.write("layout.json", layout.to_string());
        room.fails("db create --layout layout.json", words);
        assert_eq!(room.file_names().len(), 1, "{pointer}");
    }
    room.write("layout.json", "{\n\"dbid\": 7,\n}");
    room.fails("db create --layout layout.json", "line 3");
    room.run("db create --layout layout.json --asso 5").exits(2);
}
