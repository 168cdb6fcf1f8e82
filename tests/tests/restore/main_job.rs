//! The main job on real input and at size, with Hercules as the judge of the media.

use dasdsim_tests::{Room, extents, json_lines, program, require, samples};
use serde_json::Value;

use crate::restore::same;

#[test]
fn the_demo_runs_in_any_directory_and_replaces_nothing_unasked() {
    let room = Room::new();
    room.ok("demo here").says("$ dasdsim adasav --db 8").says("Both give the same 4000 records");
    room.fails("demo here", "--force");
    room.ok("demo here --force");
    assert!(room.path("here/demo1b.aws").exists() && room.path("here/demo2b.aws").exists());
}

/// Restores EMPLOYEES from `tape` onto the volume WORK02, which is in the room.
fn employees_onto_work02(room: &Room, samples: &std::path::Path, tape: &str) {
    let (fdt, records) =
        (samples.join("records/employees.fdt"), samples.join("records/employees.jsonl"));
    room.ok("db create --db 8 --device 3380 --asso 5 --data 10 --volumes WORK02");
    room.ok("db create --db 7 --device 3380 --asso 5 --data 10");
    room.ok(&format!("db load --db 7 --file 4 --fdt {} {}", fdt.display(), records.display()));
    room.ok(&format!("adasav --db 7 --dd DDSAVE1={tape} SAVE"));
    let card = "RESTORE FMOVE=4,NEWFILES=9,DSRABN=500,DSSIZE=2";
    room.ok(&format!("adasav --db 8 --dd DDREST1={tape} \"{card}\""));
    assert_eq!(extents(&room.file(8, 9), "DS"), [(500, 769)]);
    room.check(8);

    let input = json_lines(&std::fs::read_to_string(records).unwrap());
    let mut output = json_lines(&room.export(8, 9));
    for (record, isn) in output.iter_mut().zip(1..) {
        assert_eq!(record.as_object_mut().unwrap().shift_remove("isn").unwrap(), isn);
    }
    assert_eq!(output, input);
    type Matches = fn(&Value) -> bool;
    let searches: [(&str, Matches); 4] = [
        ("AJ=DARMSTADT", |record| record["AJ"] == "DARMSTADT"),
        ("AZ=ENG", |record| record["AZ"].as_array().unwrap().contains(&"ENG".into())),
        ("S1=COMP", |record| record["AO"].as_str().unwrap().starts_with("COMP")),
        ("AH=716942", |record| record["AH"] == 716942),
    ];
    for (criterion, matches) in searches {
        let matching = input.iter().zip(1..).filter(|(it, _)| matches(it));
        let expected: Vec<u64> = matching.map(|(_, isn)| isn).collect();
        assert!(!expected.is_empty());
        assert_eq!(room.find(8, 9, criterion), expected, "{criterion}");
    }
}

#[test]
fn employees_move_onto_a_volume_that_mvs_initialised() {
    let (Some(samples), true) = (samples(), program("dasdcopy")) else { return };
    let room = Room::new();
    let image = samples.join("images/work02.180");
    room.peer(&format!("dasdcopy -q -o ckd {} work02.ckd", image.display())).ok();
    employees_onto_work02(&room, &samples, "s.aws");
    let listing = room.peer("dasdls work02.ckd");
    listing.says("ADA.DB8.ASSOR1").says("ADA.DB8.DATAR1").says("ADA.DB8.WORKR1");
}

#[test]
fn the_same_straight_onto_the_compressed_volume_from_compressed_tapes() {
    let (Some(samples), true) = (samples(), program("cckdcdsk")) else { return };
    for tape in ["s.het", "s.aws.zst"] {
        let room = Room::new();
        room.write("work02.180", std::fs::read(samples.join("images/work02.180")).unwrap());
        employees_onto_work02(&room, &samples, tape);
        assert_eq!(room.peer("cckdcdsk -3 -ro work02.180").ok().all(), "");
        room.peer("dasdls work02.180").says("ADA.DB8.DATAR1");
    }
}

#[test]
fn two_hundred_thousand_records_on_two_drives() {
    let room = Room::new();
    room.generate("people.jsonl", 200_000, 1);
    for db in [7, 8, 9] {
        room.ok(&format!("db create --db {db} --asso 25 --data 70 --work 1 --volumes VOL00{db}"));
    }
    room.ok("db load --db 7 --file 4 --fdt people.fdt people.jsonl");
    let (one, two) = ("a1.aws,a2.aws,a3.aws", "b1.aws,b2.aws,b3.aws");
    let saved = room.ok(&format!("adasav --db 7 --json --tape-capacity 10M --dd DDSAVE1={one} --dd DDSAVE2={two} \"SAVE DRIVES=2\"")).json();
    let cards = "RESTORE FMOVE=4,NEWFILES=9,DSRABN=500,DSSIZE=60";
    let parallel = format!("--dd DDREST1={one} --dd DDREST2={two}");
    room.ok(&format!("adasav --db 8 {parallel} \"{cards},DRIVES=2,BUFNO=3\""));
    room.ok(&format!("adasav --db 9 --dd DDREST1={one} --dd DDREST1={two} \"{cards}\""));
    assert_eq!(extents(&room.file(8, 9), "DS"), [(500, 499 + 60 * 15 * 10)]);
    same(&room, 4, 9);
    assert_eq!(room.export(8, 9).lines().count(), 200_000);
    assert_eq!(room.find(8, 9, "AA=00123456"), [123456]);
    assert_eq!(room.file(8, 9), room.file(9, 9));
    let container = |db, name| room.get(&format!("VOL00{db}.ckd ADA.DB{db}.{name}"));
    assert!(container(8, "DATAR1") == container(9, "DATAR1"));
    assert!(room.export(8, 9) == room.export(9, 9));

    require!(program("hetmap"));
    let volumes = saved["volumes"].as_array().unwrap();
    assert_eq!(volumes.len(), 6);
    for volume in volumes {
        let name = volume["volser"].as_str().unwrap().to_lowercase();
        let map = room.peer(&format!("hetmap {name}.aws")).ok().text();
        let blocks = volume["blocks"].as_u64().unwrap();
        assert!(map.contains(&format!("Blocks              : {blocks}\n")), "{map}");
        assert!(map.contains(&format!("Block Count Low     : '{blocks:06}'")), "{map}");
    }
    room.peer("dasdseq VOL008.ckd ADA.DB8.ASSOR1");
    assert!(room.read("ADA.DB8.ASSOR1") == container(8, "ASSOR1"));
    std::fs::create_dir(room.path("copy")).unwrap();
    room.peer("dasdcopy -q -o ckd VOL008.ckd copy/vol.ckd").ok();
    room.ok("db check --db 8 --site copy").says("200000 records");
}
