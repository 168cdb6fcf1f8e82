//! `db create`, `load`, `export`, `find` and `report`.

use dasdsim_tests::{Room, blocks, elements, extents, json_lines, space};

use crate::restore::{restore, restore_into, same, save};

#[test]
fn sizes_follow_the_vendors_arithmetic() {
    let room = Room::after("disk create big.cckd --model 3380-E --volser BIG001");
    room.ok("db create --db 1 --device 3380 --asso 880 --data 100B --rabnsize 3 --volumes BIG001");
    let report = room.report(1);
    assert_eq!([0, 1].map(|n| blocks(&report["containers"][n])), [250_781, 100]);
    room.ok("db create --db 2 --device 3380 --asso 2 --data 2 --rabnsize 4");
    for (db, converter, highest) in [(1, 8, 5343), (2, 10, 5009)] {
        room.load_small(db, 1, 10, "MAXISN=5000");
        let file = room.file(db, 1);
        assert_eq!((space(&file, "AC").0, file["maxisn"].as_u64().unwrap()), (converter, highest));
    }
}

#[test]
fn a_file_is_saved_and_restored_on_every_device_type() {
    let types = "3330 3340 3350 3375 3380 3390 8345 8350 8380 8381 8385 8390 8391 8392 8393 9345 0512 3310 3370 9332 9335";
    for device in types.split(' ') {
        let sizes = format!("--device {device} --asso 90B --data 40B --work 1");
        let room = Room::after(&format!("db create --db 7 {sizes}"));
        room.ok(&format!("db create --db 8 {sizes}"));
        room.load_small(7, 4, 500, "");
        save(&room);
        room.ok(&restore("FMOVE=4,DSRABN=7"));
        same(&room, 4, 4);
    }
}

#[test]
fn a_database_is_its_volumes_and_lives_in_every_writable_format() {
    let room = Room::after("db create --db 7 --asso 2 --data 2 --volumes VOL001");
    room.load_small(7, 4, 300, "");
    save(&room);
    for format in ["cckd", "cckd64"] {
        std::fs::create_dir(room.path(format)).unwrap();
        room.ok(&format!("convert VOL001.ckd {format}/renamed.{format}"));
        room.ok(&format!("{} --site {format}", restore_into(7, "FMOVE=4,NEWFILES=5")));
        room.ok(&format!("db check --site {format} --db 7")).says("600 records");
    }
    room.fails("db report --db 7", "renamed.cckd");
}

#[test]
fn a_container_runs_over_several_volumes() {
    let room = Room::new();
    for volume in ["A", "B", "C"] {
        let size = "--model 3390-1 --cylinders 5";
        room.ok(&format!("disk create {volume}.ckd {size} --volser VOL00{volume}"));
    }
    room.ok("db create --db 7 --asso 2 --data 5 --work 1 --volumes VOL00A,VOL00B,VOL00C");
    room.load_small(7, 4, 20_000, "");
    room.check(7);
    let report = room.report(7);
    let data: Vec<_> =
        elements(&report["containers"]).filter(|it| it["component"] == "DATA").collect();
    assert!(data.len() > 1 && data[0]["volser"] != data[1]["volser"]);
    assert_eq!(data.iter().map(|it| blocks(it)).sum::<u64>(), 5 * 150 - 10);
}

#[test]
fn isns_are_kept_in_any_order_and_csv_gives_the_same_records() {
    let room = crate::restore::two_databases();
    room.load(7, 1, dasdsim_tests::SMALL_FDT, "{\"isn\":9000,\"AA\":\"B\",\"AB\":\"=1+1\"}\n{\"AA\":\"C\"}\n{\"isn\":3,\"AA\":\"A\",\"AC\":-5}\n", "").ok();
    let expected = "{\"isn\":3,\"AA\":\"A\",\"AB\":\"\",\"AC\":-5,\"AD\":\"\"}";
    assert_eq!(json_lines(&room.export(7, 1))[0].to_string(), expected);
    assert_eq!(room.find(7, 1, "AA=C"), [9001]);
    assert!(room.find(7, 1, "AB=").is_empty(), "an empty NU value is not indexed");
    assert_eq!(room.find(7, 1, "AC=0"), [9000, 9001]);
    room.fails("db find --db 7 --file 1 AD=x", "has no descriptor AD; it has AA, AB, AC");
    room.write("r.csv", room.ok("db export --db 7 --file 1 --format csv").stdout);
    room.ok("db load --db 8 --file 1 --fdt f.fdt r.csv");
    same(&room, 1, 1);
}

#[test]
fn sizes_that_are_too_small_give_secondary_extents_which_a_restore_joins() {
    let room = crate::restore::two_databases();
    room.load_small(7, 4, 3000, "MAXISN=100,DSSIZE=5B,DSRABN=300,NISIZE=3B,NIRABN=500");
    assert!(["AC", "DS", "NI"].iter().all(|kind| extents(&room.file(7, 4), kind).len() == 2));
    save(&room);
    room.ok(&restore("FMOVE=4"));
    assert!(["AC", "DS", "NI"].iter().all(|kind| extents(&room.file(8, 4), kind).len() == 1));
    same(&room, 4, 4);
}

#[test]
fn a_load_that_fails_changes_nothing_and_names_the_place() {
    let room = crate::restore::two_databases();
    room.load_small(7, 4, 10, "");
    let long = format!("{{\"AA\":\"A\",\"AD\":\"{}\"}}", "x".repeat(200));
    let twice = "{\"isn\":2,\"AA\":\"A\"}\n{\"isn\":2,\"AA\":\"B\"}";
    for (records, arguments, text) in [
        ("{\"AA\":\"A\"}\n{\"AA\":\"B\",\"AC\":\"many\"}", "--file 5", "line 2"),
        ("{\"AA\":\"A\"}\n{\"AA\":\"B\",\"ZZ\":1}", "--file 5", "ZZ"),
        ("{\"AA\":\"A\"}\n{\"AA\":\"A\"}", "--file 5", "ISNs 1 and 2 both have"),
        (twice, "--file 5", "two records have ISN 2"),
        (&long, "--file 5 MAXRECL=100", "takes at most 100"),
        ("{\"AA\":\"A\"}", "--file 5 DSSIZE=900", "too little space"),
        ("{\"AA\":\"A\"}", "--file 4", "has a file 4 already"),
        ("{\"AA\":\"A\"}", "--file 5 ETID=X", "ETID of ADALOD LOAD is valid in Adabas"),
    ] {
        room.write("r.jsonl", records);
        let load = format!("db load --db 7 --fdt small.fdt r.jsonl {arguments}");
        room.run_unchanged(&load).exits(1).says(text);
    }
    room.fails("db create --db 7 --asso 1 --data 1", "--force");
    room.run("db report").exits(2);
}

#[test]
fn reading_changes_no_image() {
    let room = crate::restore::saved(&[4]);
    let before = room.snapshot();
    for command in ["export --file 4", "find --file 4 AC=1", "report", "check"] {
        room.ok(&format!("db {command} --db 7"));
    }
    room.ok(&format!("{} --plan", restore("FMOVE=4")));
    room.ok("adasav --db 7 --plan --dd DDSAVE1=t.aws SAVE");
    assert!(room.snapshot() == before);
    room.ok("adasav --db 7 --dd DDSAVE1=t.aws SAVE");
    std::fs::remove_file(room.path("t.aws")).unwrap();
    assert!(room.snapshot() == before);
}
