//! The refusals of `conditions.rs`, met by `--estimate` on a file that is too large for it to restore in memory.

use dasdsim_tests::Room;
use serde_json::json;

use crate::restore::{restore, restore_into, save};

/// Makes database 7 of `version` anew, with room for small files and with 10 MB in file 20.
fn large_source(room: &Room, version: &str) {
    let container = |component, last| json!({"component": component, "device": "3390", "first": 1, "last": last});
    let containers = [container("ASSO", 900), container("DATA", 2200)];
    let extents = [json!({"kind": "DS", "first": 1, "last": 2000, "used": 2000})];
    let files = [json!({"file": 20, "records": 2000, "extents": extents})];
    let layout = json!({"dbid": 7, "version": version, "containers": containers, "files": files});
    room.write("7.json", layout.to_string());
    room.ok("db create --layout 7.json --force");
}

/// The database 7 of [`large_source`], and an empty database 8 that has room for its files.
fn two_databases() -> Room {
    let room = Room::new();
    large_source(&room, "");
    room.ok("db create --db 8 --asso 4 --data 16 --work 1");
    room
}

/// Asserts that the estimate of a command is refused as its run is, for a reason that has `text`.
#[track_caller]
fn refused_alike(room: &Room, line: &str, text: &str) {
    let errors = |flag: &str| room.run(&format!("{line} --json {flag}")).json()["errors"].take();
    let estimated = errors("--estimate");
    assert!(estimated.to_string().contains(text), "{line}: {estimated}");
    assert_eq!(estimated, errors(""), "{line}");
}

#[test]
fn an_estimate_is_refused_for_its_database_and_its_volumes_as_the_run_is() {
    let room = two_databases();
    save(&room);
    room.ok(&format!("{} --estimate", restore("FMOVE=20"))).says("This is an estimate");
    refused_alike(&room, &restore("FMOVE=20,5"), "the save of database 7 has no file 5; it has 20");
    refused_alike(&room, &restore_into(9, "FMOVE=20"), "the site has no database 9");
    refused_alike(&room, &restore_into(9, "FMOVE=20,5"), "has no file 5");
    room.ok("db create --db 6 --asso 2 --data 2 --device 3380");
    refused_alike(&room, &restore_into(6, "FMOVE=20"), "the database has DATA only on 3380");

    room.ok("adasav --db 7 --dd DDSAVE1=d1.aws --dd DDSAVE2=d2.aws \"SAVE DRIVES=2\"");
    room.ok("adasav --db 7 --tape-capacity 4M --dd DDSAVE1=v1.aws,v2.aws,v3.aws SAVE");
    for (tapes, text) in [
        ("d1.aws", "what drive 2 of 2 wrote"),
        ("v2.aws,v3.aws", "file 20 needs a volume before"),
        ("v1.aws", "file 20 needs a volume after"),
        ("v3.aws,v2.aws,v1.aws", "order"),
    ] {
        let line = format!("adasav --db 8 --dd DDREST1={tapes} \"RESTORE FMOVE=20\"");
        refused_alike(&room, &line, text);
    }

    room.load_small(8, 9, 5, "DSRABN=1,DSSIZE=1000B");
    refused_alike(&room, &restore("FMOVE=20"), "too little space");
}

#[test]
fn an_estimate_is_refused_for_a_save_of_version_5_as_the_run_is() {
    let room = two_databases();
    for (version, text) in
        [("5.0", "only 5.1 and later"), ("5.3", "a checkpoint file of version 5")]
    {
        large_source(&room, version);
        room.load_small(7, 1, 5, "CHECKPOINT");
        room.load_small(7, 2, 5, "SECURITY");
        save(&room);
        refused_alike(&room, &restore("FMOVE=1,2,20"), text);
    }
}

#[test]
fn an_estimate_is_refused_for_groups_and_system_files_as_the_run_is() {
    let room = two_databases();
    room.load_small(7, 1, 5, "CHECKPOINT");
    room.load_small(7, 2, 5, "SYSFILE");
    room.load_small(7, 4, 100, "MAXISN=1000");
    room.write("one.jsonl", "{\"AA\":\"SECOND\"}\n");
    room.ok("db load --db 7 --file 5 --fdt small.fdt one.jsonl ANCHOR=4,MINISN=2001,MAXISN=3000,NOACEXTENSION");
    room.write("lob.fdt", "1,AA,8,A,DE\n1,AB,0,A,LB,NU\n");
    room.ok("db load --db 7 --file 6 --fdt lob.fdt one.jsonl LOBFILE=7");
    save(&room);
    for (cards, text) in [
        ("FMOVE=4,20", "file 4 forms an expanded file with file 5"),
        ("FMOVE=4-5,20,EXCLUDE=4", "file 5 forms an expanded file with file 4"),
        ("FMOVE=4,5,20,NEWFILES=14,15", "it is part of an expanded file"),
        ("FMOVE=4,5,20,MAXISN=2500", "reaches into the next component"),
        ("FMOVE=6,20,NEWFILES=9", "the other half of its LOB file group, is not restored"),
        ("FMOVE=7,20,NEWFILES=9", "the other half of its LOB file group, is not restored"),
    ] {
        refused_alike(&room, &restore(cards), text);
    }
    room.ok(&restore("FMOVE=1,2,4,5"));
    let refused = |cards, text| refused_alike(&room, &restore(cards), text);
    refused("FMOVE=20,NEWFILES=5,OVERWRITE", "which must be overwritten with it");
    refused("FMOVE=20,NEWFILES=1,OVERWRITE", "only another checkpoint file can overwrite it");
    let text = "only another user-defined system file can overwrite it";
    refused("FMOVE=1,20,NEWFILES=2,OVERWRITE", text);
    refused("FMOVE=1,20,NEWFILES=9", "has its checkpoint file as file 1");
}

#[test]
fn an_estimate_names_the_file_in_the_way_of_files_and_checks_ddrplout() {
    let room = two_databases();
    save(&room);
    room.load_small(8, 9, 5, "DSRABN=1000,DSSIZE=10B");
    refused_alike(&room, &restore("FILES=20"), "RABNs 1 to 2000 overlap file 9");
    let send = restore("FMOVE=20,RPLTARGETID=5,RPLDATA=YES");
    refused_alike(&room, &format!("{send} --dd DDRPLOUT=s.aws"), "DDRPLOUT");
}
