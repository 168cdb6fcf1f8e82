//! ADAFRM, ADADEF and ADAREP.

use dasdsim_tests::{Room, assert_has, blocks, elements, space};
use serde_json::json;

use crate::jobs::{submit, two_databases, utility};

const FORMAT: &str = r#"adafrm --db 9 "ASSOFRM SIZE=2" "DATAFRM SIZE=100B" "WORKFRM SIZE=3""#;
const DEFINE: &str = "adadef --db 9 DEFINE ASSOSIZE=2,DATASIZE=100B";

#[test]
fn a_job_allocates_formats_and_defines_a_database() {
    let room = Room::new();
    let dds = |disp: &str| {
        let dd = |(name, size)| {
            format!("//DD{name} DD DSN=MY.{name},DISP={disp},\n//  UNIT=3390,SPACE=(CYL,{size})")
        };
        [("ASSOR1", 2), ("DATAR1", 3), ("DATAR2", 1), ("WORKR1", 3)].map(dd).join("\n")
    };
    let format = "ADAFRM ASSOFRM SIZE=2\nADAFRM DATAFRM SIZE=3\nADAFRM DATAFRM SIZE=1,NUMBER=2,DEVICE=8391\nADAFRM WORKFRM SIZE=3";
    let define = "ADADEF DEFINE DBNAME=TEST-DB,DBIDENT=9,MAXFILES=40,RABNSIZE=4\n\
                  ADADEF ASSOSIZE=2,DATASIZE=3,1,DATADEV=3390,8391,WORKSIZE=3\n\
                  ADADEF FILE=19,CHECKPOINT,NAME='CHECKPOINT',MAXISN=500\nADADEF DSSIZE=10B,NISIZE=3B,UISIZE=3B";
    let body = utility("FRM", ("ADAFRM", 9), &dds("(,CATLG)"), format)
        + &utility("DEF", ("ADADEF", 9), &dds("SHR"), define);
    submit(&room, &body, "").ok();
    let report = room.report(9);
    // A 3390 track has 18 ASSO, 10 DATA or 9 WORK blocks, or 5 DATA blocks of type 8391. The first
    // track of a component is not used.
    let sizes: Vec<_> = elements(&report["containers"]).map(blocks).collect();
    assert_eq!(sizes, [29 * 18, 44 * 10, 15 * 5, 44 * 9]);
    assert_has(&report, json!({"name": "TEST-DB", "maxfiles": 40, "rabnsize": 4}));
    let checkpoints = room.file(9, 19);
    assert_eq!((&checkpoints["role"], space(&checkpoints, "DS").0), (&"checkpoint".into(), 10));
    room.load_small(9, 4, 100, "");
    room.check(9);
}

#[test]
fn a_database_is_not_formatted_or_defined_over_by_accident() {
    let room = Room::new();
    room.refused(DEFINE, "from ADAFRM ASSOFRM").says("from ADAFRM WORKFRM");
    room.ok(FORMAT);
    room.refused("adadef --db 9 DEFINE ASSOSIZE=3,DATASIZE=100B", "needs 810 blocks of 2544 bytes");
    room.refused(&format!("{DEFINE},WORKSIZE=299B"), "below 300 blocks");
    room.run(&format!("{DEFINE},FILE=1,CHECKPOINT,DSSIZE=200B")).exits(35);
    room.ok(DEFINE);
    room.load_small(9, 4, 10, "");
    room.refused(FORMAT, "is part of database 9");
    room.refused(DEFINE, "OVERWRITE");
    room.ok(&format!("{DEFINE},OVERWRITE"));
    assert!(room.files(9).is_empty());
    room.ok(&format!("{FORMAT} --force"));
    room.run("db report --db 9").exits(1);
}

#[test]
fn too_little_space_is_refused_before_formatting() {
    let dd = "//DDASSOR1 DD DSN=MY.ASSO,DISP=(,CATLG,DELETE),SPACE=(CYL,1)";
    let body = utility("FRM", ("ADAFRM", 9), dd, "ADAFRM ASSOFRM SIZE=2");
    let failed = submit(&Room::new(), &body, "").exits(35);
    failed.says("space for 270 blocks, and SIZE needs 540").says("MY.ASSO deleted");
}

#[test]
fn a_report_shows_the_files_that_are_asked_for() {
    let room = two_databases();
    assert_eq!(room.ok("adarep --db 7 --json").json()["database"], room.report(7));
    let shown = |cards: &str| {
        let listing = room.ok(&format!("adarep --db 7 {cards}")).says("Free space").text();
        ["File 4", "File 6", "AB,30,A"].map(|text| listing.contains(text))
    };
    assert_eq!(shown("FILE=5-9"), [false, true, true]);
    assert_eq!(shown("NOFDT"), [true, true, false]);
    assert_eq!(shown("NOFILE"), [false; 3]);
    room.refused("adarep --db 7 FILE=4,NOFILE", "exclude each other");
}

#[test]
fn a_plan_defines_a_database_in_a_site_that_is_not_there() {
    let room = Room::new();
    let format = "ADAFRM ASSOFRM SIZE=2\nADAFRM DATAFRM SIZE=2\nADAFRM WORKFRM SIZE=3";
    let define = "ADADEF DEFINE ASSOSIZE=2,DATASIZE=2\nADADEF FILE=1,CHECKPOINT";
    let tape = "//DDSAVE1 DD DSN=A.SAVE,DISP=(,KEEP),UNIT=TAPE";
    let body = utility("FRM", ("ADAFRM", 9), "//*", format)
        + &utility("DEF", ("ADADEF", 9), "//*", define)
        + &utility("SAV", ("ADASAV", 9), tape, "ADASAV SAVE");
    submit(&room, &body, "--plan --lenient --site new/room").ok().says("A.SAVE kept, on T00001");
    assert!(!room.path("new").exists());
}

#[test]
fn an_offline_save_leaves_its_checkpoints_where_there_is_a_checkpoint_file() {
    let room = Room::formatted(5);
    room.ok("adadef --db 7 DEFINE ASSOSIZE=5,DATASIZE=5,WORKSIZE=5 FILE=19,CHECKPOINT,DSSIZE=1,MAXISN=100");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adarep --db 7 CPLIST").says("SYNV").says("tape S, volume 1");
    room.nucleus(7, "--dd DDSIBA=log.aws").stop();
    assert!(room.export(7, 19).contains("SYNV"));
    room.fails("adaick --db 7", "dasdsim lacks");
}
