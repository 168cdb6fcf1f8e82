//! What `ls` says of a site, and ADAREP of a database's space and of a save.

use dasdsim_tests::{Room, elements, space};
use serde_json::{Value, json};

use crate::jobs::two_databases;

/// The field `key` of each object in `list`.
fn each(list: &Value, key: &str) -> Value {
    elements(list).map(|it| it[key].clone()).collect()
}

#[test]
fn a_site_lists_its_volumes_databases_saves_and_unloads() {
    let room = two_databases();
    std::fs::create_dir(room.path("vault")).unwrap();
    room.ok("adasav --db 7 --tape-capacity 100K --dd DDSAVE1=vault/s1.aws,vault/s2.aws SAVE");
    room.ok("adauld --db 7 --dd DDOUT1=u.aws UNLOAD FILE=6");
    let site = room.run_unchanged("ls . --json").ok().json();
    assert_eq!(site["kind"], "site");
    let volsers = ["D70001", "D70002", "D70003", "D80001", "D80002", "D80003", "S1", "S2", "U"];
    assert_eq!(each(&site["volumes"], "volser"), json!(volsers));
    assert_eq!(site["volumes"][6]["image"], "vault/s1.aws");
    assert_eq!(each(&site["databases"], "dbid"), json!([7, 8]));
    assert_eq!(each(&site["databases"], "files"), json!([[4, 6], []]));
    assert_eq!(each(&site["saves"], "images"), json!([["vault/s1.aws", "vault/s2.aws"]]));
    assert_eq!(each(&site["unloads"], "images"), json!([["u.aws"]]));
    room.run_unchanged("ls .")
        .ok()
        .says("Database 7 (DB7) has 2 files on D70001, D70002, D70003")
        .says("on vault/s1.aws, vault/s2.aws is a save of database 7, files 4,6");
    Room::new().ok("ls .").says("No volumes");
}

#[test]
fn a_log_in_use_is_being_written() {
    let room = two_databases();
    let state = || {
        let site = room.ls(".");
        json!([each(&site["databases"], "active"), each(&site["logs"], "being_written")])
    };
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    assert_eq!(state(), json!([[true, false], [true]]));
    room.ok("ls .").says("session 1 (being written)");
    room.ok("ls plog.aws").says("being written");
    nucleus.stop();
    assert_eq!(state(), json!([[false, false], [false]]));
}

#[test]
fn a_damaged_image_does_not_hide_the_rest_of_a_site() {
    let room = two_databases();
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.write("s.aws", &room.read("s.aws")[..50_000]);
    let site = room.run("ls . --json").exits(1).json();
    assert_eq!(each(&site["databases"], "dbid"), json!([7, 8]));
    assert!(site["faults"][0].as_str().unwrap().contains("s.aws"), "{site}");
}

#[test]
fn a_report_gives_cylinders_percent_used_and_dates() {
    let room = Room::after("db create --db 7 --device 3390 --asso 3 --data 4");
    room.load_small(7, 4, 900, "DSSIZE=2");
    let usage = room.ok("adarep --db 7 --json").json()["usage"].clone();
    // A 3390's cylinder has 15 tracks of 10 DATA blocks, and the component's first track is not used.
    assert_eq!(
        usage["components"][1],
        json!({"component": "DATA", "blocks": 590, "cylinders": 3, "used": 300, "percent_used": 50})
    );
    let (_, used) = space(&room.file(7, 4), "DS");
    assert_eq!(each(&usage["files"][0]["space"], "kind"), json!(["AC", "NI", "UI", "DS"]));
    assert_eq!(
        usage["files"][0]["space"][3],
        json!({"kind": "DS", "blocks": 300, "cylinders": 2, "used": used, "percent_used": used / 3})
    );
    let [created, changed] =
        [&usage["created"], &usage["files"][0]["changed"]].map(|it| it.as_str().unwrap());
    assert!(created.starts_with("20") && created <= changed, "{usage}");
    room.ok("adarep --db 7")
        .says(&format!("was defined {created}"))
        .says(changed)
        .says("DATA                   3         590         300   50%");
}

#[test]
fn savetape_reports_the_save_and_needs_no_database() {
    let (room, elsewhere) = (two_databases(), Room::new());
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    elsewhere.write("s.aws", room.read("s.aws"));
    let live = room.ok("adarep --db 7 --json").json();
    let report = "adarep --dd DDSAVE=s.aws SAVETAPE";
    let saved = elsewhere.ok(&format!("{report} --json")).json();
    assert_eq!(saved["usage"], live["usage"]);
    assert_eq!(saved["database"]["files"], live["database"]["files"]);
    assert_eq!(saved["save"]["files"], json!([4, 6]));

    let one = elsewhere.run(&format!("{report},FILE=6,9")).exits(4).says("the save has no file 9");
    assert!(!one.says("File 6: ready, 300 records").says("AB,30,A").text().contains("File 4"));
    elsewhere.ok(&format!("{report},CPLIST")).says("CPLIST is passed over");
    elsewhere.run("adarep SAVETAPE").exits(35).says("DDSAVE is missing");
}

#[test]
fn savetape_shows_what_it_can_of_a_save_that_lacks_a_volume() {
    let room = two_databases();
    room.ok("adasav --db 7 --dd DDSAVE1=a.aws --dd DDSAVE2=b.aws SAVE FILES=4,6,DRIVES=2");
    let report = "adarep --dd DDSAVE=a.aws SAVETAPE";
    room.run(report).exits(4).says("It holds file 4,6").says("file 6 needs").says("Free space");
    room.ok(&format!("{report},FILE=4")).says("File 4: ready, 900 records");
    room.run(&format!("{report},FILE=6")).exits(35).says("a volume of the save is missing");
    room.ok(&format!("{report} --dd DDSAVE=b.aws")).says("File 6: ready, 300 records");
}

#[test]
fn savetape_shows_an_online_save_as_it_ended_if_it_has_the_log() {
    let room = two_databases();
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    room.save_during(&nucleus, "SAVE", vec![json!({"op": "delete", "file": 6, "isn": 1})]);
    nucleus.stop();
    let report = "adarep --dd DDSAVE=s.aws SAVETAPE,FILE=6";
    room.ok(report).says("shown as it began").says("300 records");
    room.ok(&format!("{report} --dd DDPLOG=plog.aws")).says("299 records");
    room.ok(&format!("{report},PLOGNUM=1 --dd DDPLOG=plog.aws")).says("299 records");
    room.run(&format!("{report},PLOGNUM=2 --dd DDPLOG=plog.aws")).exits(35);
    room.run("adarep --db 7 PLOGNUM=1").exits(35).says("goes only with SAVETAPE");
}

#[test]
fn a_site_s_listing_has_its_xmit_files_and_guesses_no_tape_model() {
    let room = Room::new();
    room.put_text("a.aws", "MY.DATA", "HELLO\n", "");
    room.ok("tape create b.aws --volser B --model 3480");
    room.ok("get a.aws MY.DATA --as xmit -o sent.xmi");
    let site = room.ls(".");
    assert_eq!(each(&site["volumes"], "device"), json!([null, "3480"]));
    assert_eq!(site["packed"], json!([{"image": "sent.xmi", "kind": "xmit", "datasets": 1}]));
    room.ok("ls .").says("1  sent.xmi");
}

#[test]
fn only_an_unused_disk_is_told_to_get_a_vtoc() {
    let room = Room::new();
    let mut sectors = vec![0; 1200 * 512];
    room.write("blank.fba", &sectors);
    sectors[240 * 512] = 1;
    room.write("used.fba", &sectors);
    room.ok("ls blank.fba").says("disk init");
    for line in ["ls used.fba", "get used.fba MY.DATA"] {
        assert!(!room.run(line).says("VTOC").all().contains("disk init"));
    }
}
