//! UNLOAD from a database and from an offline save, and LOAD of what it wrote.

use dasdsim_tests::calls::{et, update};
use dasdsim_tests::json_lines;

use super::*;

const SAVE: &str = "adasav --db 7 --dd DDSAVE1=s.aws SAVE";

fn from_save(parameters: &str) -> String {
    from_database(&format!("SAVETAPE,{parameters}")) + " --dd DDSAVE=s.aws"
}

fn from_database(parameters: &str) -> String {
    format!("adauld --db 7 --force --dd DDOUT1=u.aws \"UNLOAD FILE=4,{parameters}\"")
}

/// The command that loads u.aws into database 8.
fn load_as(file: u16, parameters: &str) -> String {
    format!("adalod --db 8 --dd DDEBAND=u.aws \"LOAD FILE={file},{parameters}\"")
}

fn isns(room: &Room, file: u16) -> Vec<u64> {
    json_lines(&room.export(8, file)).iter().map(|it| it["isn"].as_u64().unwrap()).collect()
}

#[test]
fn a_save_is_unloaded_with_no_database_and_shows_its_header() {
    let room = databases("--device 3380 --level 8.2", "");
    room.generate("people.jsonl", 5_000, 2);
    room.ok("db load --db 7 --file 4 --fdt people.fdt people.jsonl");
    room.load_small(7, 3, 50, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s1.aws --dd DDSAVE2=s2.aws \"SAVE DRIVES=2\"");
    let bare = room.copy_with(&["s1.aws", "s2.aws"]);
    let listing = bare.ok("adauld --db 7 --dd DDSAVE=s1.aws --dd DDSAVE=s2.aws --dd DDOUT1=u.aws \"UNLOAD FILE=4, SAVETAPE\"");
    let listing = listing
        .says("UNLOAD FROM OFFLINE DATABASE SAVE")
        .says("CREATED AT")
        .says("BY ADASAV VERSION  V 82");
    let listing =
        listing.says("DBID               7").says("DSID").says("Descriptor values written: 30000");
    assert!(!listing.text().contains("PLOG SESSION"));
    room.write("u.aws", bare.read("u.aws"));
    room.ok(&load_as(4, "MAXISN=5000,DSSIZE=2"));
    same(&room, 4);
}

#[test]
fn every_kind_of_file_is_unloaded_from_either_source() {
    let adam =
        |room: &Room| room.load_small(7, 4, 700, "ADAMFILE,ADAMDE=AA,DSSIZE=14B,ADAMOFLOW=4");
    let empty = |room: &Room| room.load_small(7, 4, 0, "");
    for load in [load_with_lobs, load_spanned, adam, empty] {
        let room = databases("", "--device 3380");
        load(&room);
        room.ok("adasav --db 7 --dd DDSAVE1=s.aws \"SAVE FILES=4\"");
        for (unload, file) in [(from_database(""), 10), (from_save(""), 20)] {
            room.ok(&unload);
            room.ok(&load_as(file, "USERISN=YES"));
            assert!(room.export(8, file) == room.export(7, 4), "{unload}");
        }
        room.check(8);
    }
}

#[test]
fn isns_are_kept_only_with_userisn_and_records_can_be_chosen() {
    let room = databases("", "");
    room.load_all(7, 4, "1,AA,1,A", [2, 5, 900, 901].map(|isn| json!({"isn": isn})), "");
    room.ok(SAVE);
    room.ok(&from_database(""));
    room.ok(&load_as(1, "USERISN=YES"));
    room.ok(&load_as(2, ""));
    room.ok("adalod --db 8 --dd DDEBAND=u.aws --dd DDEBAND=u.aws \"LOAD FILE=3,SKIPREC=1\"");
    room.ok(&from_save("SORTSEQ=ISN,STARTISN=5,NUMREC=2"));
    room.ok(&load_as(4, "USERISN=YES"));
    let expected: [&[u64]; 4] =
        [&[2, 5, 900, 901], &[1, 2, 3, 4], &[1, 2, 3, 4, 5, 6, 7], &[5, 900]];
    assert_eq!([1, 2, 3, 4].map(|file| isns(&room, file)), expected);
    room.refused(&load_as(4, ""), "has a file 4 already");
    let line = "adalod --db 8 --dd DDEBAND=u.aws --dd DDEBAND=u.aws \"LOAD FILE=5,USERISN=YES\"";
    room.refused(line, "two records have ISN 5");
    room.refused("adalod --db 8 --dd DDEBAND=s.aws \"LOAD FILE=5\"", "found a save");
}

#[test]
fn a_hyperdescriptor_needs_its_exit_or_mode_short() {
    let room = databases("", "");
    load_with_hyperdescriptor(&room);
    room.ok(SAVE);
    room.refused(&from_save(""), "HEX01");
    room.refused(&from_database(""), "MODE=SHORT");
    room.ok(&(from_save("") + " --adarun HEX01=WORDS")).says("Descriptor values written: 9");
    room.ok(&load_as(1, ""));
    room.ok(&from_save("MODE=SHORT")).says("Descriptor values written: 0");
    room.ok(&(load_as(2, "") + " --adarun HEX01=WORDS"));
    room.ok(&load_as(3, "")).says("without its hyperdescriptors");
    for file in [1, 2] {
        assert_eq!(room.ok(&format!("db find --db 8 --file {file} HY=DRIVE")).text(), "1\n2\n");
    }
    room.run("db find --db 8 --file 3 HY=DRIVE").exits(1);
    assert_eq!(room.ok("db find --db 8 --file 3 \"AA=card reader\"").text(), "3\n");
    room.ok("db check --db 8 --adarun HEX01=WORDS");
}

#[test]
fn ddout2_is_a_second_copy() {
    let room = databases("", "");
    room.load_small(7, 4, 2_000, "");
    room.refused(&from_database("NUMOUT=2"), "DDOUT2 is missing");
    room.refused(&from_database("NUMOUT=3"), "ERROR-125");
    let sized =
        |name, size| format!("--dd DD{name}=DSN=A.{name},UNIT=TAPE,DISP=NEW,DCB=BLKSIZE={size}");
    let unlike = format!("adauld --db 7 {} {} FILE=4", sized("OUT1", 8000), sized("OUT2", 9000));
    room.refused(&unlike, "ERROR-128");
    room.ok(&(from_database("NUMOUT=2") + " --dd DDOUT2=v.het"));
    room.ok("adalod --db 8 --dd DDEBAND=v.het \"LOAD FILE=4\"");
    same(&room, 4);
    assert!(room.get("u.aws #1") == room.get("v.het #1"));
}

#[test]
fn a_wrong_save_is_error_134() {
    let room = restructured("");
    room.ok(SAVE);
    room.refused(&from_save("").replace("--db 7", "--db 8"), "ERROR-134")
        .says("the run's DBID is 8");
    room.refused(&from_save("").replace("s.aws", "f.aws"), "ERROR-134");
    room.refused(&from_save("").replace("FILE=4", "FILE=5"), "has no file 5");
    room.refused(&from_save("").replace("--dd DDSAVE=s.aws", ""), "DDSAVE is missing");
    room.patch("s.aws", 70_000, &[room.read("s.aws")[70_000] ^ 4]);
    room.refused(&from_save(""), "ERROR-134");

    room.ok("db create --db 7 --force --asso 2 --data 2 --level 4.1");
    room.load_small(7, 4, 3, "");
    room.ok(&format!("{SAVE} --force"));
    room.refused(&from_save(""), "only 5.1 and later");
}

#[test]
fn system_and_lob_files_are_not_unloaded() {
    let room = databases("", "");
    load_with_lobs(&room);
    room.load_small(7, 1, 3, "CHECKPOINT");
    room.refused(&from_database("").replace("FILE=4", "FILE=1"), "checkpoint file");
    room.refused(&from_database("").replace("FILE=4", "FILE=5"), "unloaded with file 4");
    room.refused(&from_database("TEMPSIZE=1"), "needs SAVETAPE");
    room.refused(&from_database("SORTSEQ=AD"), "ERROR-129");
}

#[test]
fn a_slice_of_a_save_goes_by_isn() {
    let room = databases("", "");
    room.load_small(7, 4, 400, "");
    // A record that outgrows its block moves behind all others.
    let grow = |isn| update(4, isn, json!({"AD": "x".repeat(250)}));
    room.session(7, "", (1..=12).map(grow).chain([et()]));
    room.ok(SAVE);
    let slice = "FILE=4,SAVETAPE,STARTISN=2,NUMREC=10";
    room.ok(&format!("adauld --db 7 --dd DDSAVE=s.aws --dd DDOUT1=u.aws {slice}"));
    room.ok("adalod --db 8 --dd DDEBAND=u.aws FILE=4,USERISN=YES");
    assert!(room.export(8, 4).lines().eq(room.export(7, 4).lines().skip(1).take(10)));
}
