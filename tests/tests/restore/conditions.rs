//! The conditions and notes that RESTORE FMOVE and RESTONL FMOVE share.

use dasdsim_tests::{Room, elements, extents, space};
use serde_json::{Value, json};

use crate::restore::{restore, restore_into, same, save, saved, two_databases};

#[test]
fn the_save_must_hold_the_files_and_the_database_must_exist() {
    let room = saved(&[4, 6]);
    room.refused(&restore("FMOVE=4,5"), "the save of database 7 has no file 5; it has 4,6");
    room.refused(&restore_into(9, "FMOVE=4"), "the site has no database 9");
    room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws \"SAVE FILES=6\"");
    room.refused(&restore("FMOVE=4"), "it has 6");
    room.ok(&restore("FMOVE=6"));
    room.ok(&restore_into(7, "FMOVE=6,NEWFILES=16"));
    same(&room, 16, 6);
}

#[test]
fn saves_before_version_5_1_and_system_files_of_version_5_are_refused() {
    let room = two_databases();
    for (level, system) in [("5.0", false), ("5.1", false), ("5.3", false), ("6.1", true)] {
        room.ok(&format!("db create --db 7 --asso 1 --data 1 --force --level {level}"));
        room.load_small(7, 1, 5, "CHECKPOINT");
        room.load_small(7, 2, 5, "SECURITY");
        room.load_small(7, 4, 5, "");
        save(&room);
        if level == "5.0" {
            room.refused(&restore("FMOVE=4"), "only 5.1 and later");
        } else if system {
            room.ok(&restore("FMOVE=1,2"));
        } else {
            room.refused(&restore("FMOVE=1,2"), "a checkpoint file of version 5")
                .says("a security file of version 5");
            room.ok(&restore("FMOVE=4,OVERWRITE"));
        }
    }
}

#[test]
fn the_device_type_must_be_the_original() {
    let room = saved(&[4]);
    for device in ["3380", "8391"] {
        let disks = format!("--device {device} --force --volumes V{device}");
        room.ok(&format!("db create --db 8 --asso 2 --data 2 {disks}"));
        let text =
            format!("its DS lies on device type 3390, and the database has DATA only on {device}");
        room.refused(&restore("FMOVE=4"), &text);
    }
}

#[test]
fn the_space_of_an_overwritten_file_counts() {
    let room = saved(&[4, 6]);
    room.ok(&restore("FMOVE=4,DSSIZE=585B"));
    room.refused(&restore("FMOVE=6"), "too little space").says("5 are free");
    room.ok(&restore("FMOVE=6,NEWFILES=4,OVERWRITE,DSSIZE=590B"));
    same(&room, 6, 4);
}

#[test]
fn space_is_split_where_no_area_is_large_enough() {
    let room = two_databases();
    room.load_small(7, 4, 9000, "");
    save(&room);
    for file in 1..=11 {
        let places = format!("DSRABN={},DSSIZE=1B,NIRABN={}", file * 50, file * 90);
        room.load_small(8, 10 + file, 1, &places);
    }
    room.ok(&restore("FMOVE=4,NISIZE=400B"));
    assert!(["DS", "NI"].iter().all(|kind| extents(&room.file(8, 4), kind).len() > 3));
    same(&room, 4, 4);
}

#[test]
fn rabns_of_three_and_four_bytes_restore_into_each_other() {
    let room = Room::new();
    for (from, to, per_block) in [(3, 4, 636), (4, 3, 848)] {
        room.ok(&format!("db create --db 7 --asso 2 --data 3 --force --rabnsize {from}"));
        room.ok(&format!("db create --db 8 --asso 2 --data 3 --force --rabnsize {to}"));
        room.load_small(7, 4, 12_000, "");
        room.ok("adasav --db 7 --force --dd DDSAVE1=s.aws --dd DDSAVE2=t.aws \"SAVE DRIVES=2\"");
        room.ok(&format!("{} --dd DDREST2=t.aws", restore("FMOVE=4,DRIVES=2,DSRABN=99")));
        let highest = room.file(7, 4)["maxisn"].as_u64().unwrap();
        assert_eq!(space(&room.file(8, 4), "AC").0, (highest + 1).div_ceil(per_block));
        same(&room, 4, 4);
    }
}

#[test]
fn any_number_of_drives_restores_in_parallel_or_concatenated() {
    let room = saved(&[4, 6]);
    for drives in [2, 3, 8] {
        let dds = |name: &dyn Fn(u32) -> String| {
            (1..=drives).map(|n| format!(" --dd {}=d{n}.aws", name(n))).collect::<String>()
        };
        let outputs = dds(&|n| format!("DDSAVE{n}"));
        room.ok(&format!("adasav --db 7 --force{outputs} \"SAVE DRIVES={drives}\""));
        let restore = |dds: &str, drives| {
            format!("adasav --db 8{dds} \"RESTORE FMOVE=4,6,OVERWRITE,DRIVES={drives}\"")
        };
        let parallel = dds(&|n| format!("DDREST{n}"));
        let concatenated = dds(&|_| "DDREST1".into());
        for command in [restore(&parallel, drives), restore(&concatenated, 1)] {
            room.ok(&command);
            same(&room, 4, 4);
            same(&room, 6, 6);
        }
        room.refused(&restore(&parallel, 1), &format!("what drive 2 of {drives} wrote"));
    }
}

#[test]
fn only_the_volumes_that_the_save_lists_for_a_file_are_needed() {
    let room = two_databases();
    (1..=5).for_each(|file| room.load_small(7, file, 1500, ""));
    let all = (1..=12).map(|n| format!("v{n}.aws")).collect::<Vec<_>>().join(",");
    let command = format!("adasav --db 7 --force --tape-capacity 130K --dd DDSAVE1={all} SAVE");
    room.ok(&command).says("SYNV tape V1, volume 1").says("file 1 (start)");
    let saved = room.ok(&format!("{command} --json")).json();
    let from = |tapes: &[String], file| {
        format!("adasav --db 8 --dd DDREST1={} \"RESTORE FMOVE={file},OVERWRITE\"", tapes.join(","))
    };
    for file in 1..=5 {
        let holds = |volume: &&Value| elements(&volume["files"]).any(|it| *it == file);
        let image = |it: &Value| it["volser"].as_str().unwrap().to_lowercase() + ".aws";
        let mut tapes: Vec<_> = elements(&saved["volumes"]).filter(holds).map(image).collect();
        assert!((2..=3).contains(&tapes.len()));
        room.ok(&from(&tapes, file));
        same(&room, file, file);
        room.refused(&from(&tapes[1..], file), &format!("file {file} needs a volume before"));
        room.refused(&from(&tapes[..1], file), &format!("file {file} needs a volume after"));
        tapes.reverse();
        room.refused(&from(&tapes, file), "order");
    }
}

#[test]
fn twin_copies_and_saves_on_disk_restore_alike() {
    let room = saved(&[4]);
    room.ok("disk create vol.ckd --model 3390-1 --cylinders 10 --volser BACKUP");
    let disk = "DSN=MY.SAVE,VOL=SER=BACKUP,UNIT=3390,SPACE=(TRK,(1,1)),DISP=(NEW,CATLG)";
    room.ok(&format!("adasav --db 7 --dd DDSAVE1=t.het --dd DDDUAL1={disk} \"SAVE TWOCOPIES\""));
    for source in ["t.het", "DSN=MY.SAVE"] {
        room.ok(&format!("adasav --db 8 --dd DDREST1={source} \"RESTORE FMOVE=4,OVERWRITE\""));
        same(&room, 4, 4);
    }
}

#[test]
fn an_expanded_file_moves_only_as_a_whole() {
    let room = two_databases();
    room.load_small(7, 4, 100, "MAXISN=1000");
    room.write("none.jsonl", "{\"AA\":\"SECOND\"}\n");
    room.ok("db load --db 7 --file 5 --fdt small.fdt none.jsonl ANCHOR=4,MINISN=2001,MAXISN=3000,NOACEXTENSION");
    room.load_small(7, 6, 100, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws \"SAVE FILES=5,6\"").says("file 4 is saved too");
    room.refused(&restore("FMOVE=4"), "file 4 forms an expanded file with file 5");
    room.refused(&restore("FMOVE=4-5,EXCLUDE=4"), "file 5 forms an expanded file with file 4");
    room.refused(&restore("FMOVE=4,5,NEWFILES=14,15"), "it is part of an expanded file");
    room.refused(&restore("FMOVE=4,5,MAXISN=2500"), "reaches into the next component");
    room.ok(&restore("FMOVE=4,5"));
    same(&room, 5, 5);
    assert!(room.export(8, 5).contains("2001"));
    room.refused(&restore("FMOVE=6,NEWFILES=5,OVERWRITE"), "which must be overwritten with it");
}

#[test]
fn a_system_file_is_overwritten_only_by_its_own_kind() {
    let room = two_databases();
    let roles = [
        (1, "CHECKPOINT", "checkpoint"),
        (2, "SECURITY", "security"),
        (3, "TRIGGER", "trigger"),
        (4, "SYSFILE", "user-defined system"),
    ];
    roles.iter().for_each(|(file, keyword, _)| room.load_small(7, *file, 5, keyword));
    room.load_small(7, 5, 5, "");
    save(&room);
    room.ok(&restore("FMOVE=1-4"));
    for (file, _, role) in roles {
        let text = format!("only another {role} file can overwrite it");
        room.refused(&restore(&format!("FMOVE=5,NEWFILES={file},OVERWRITE")), &text);
        room.refused(&restore(&format!("FMOVE={},NEWFILES={file},OVERWRITE", file % 4 + 1)), &text);
        room.ok(&restore(&format!("FMOVE={file},OVERWRITE")));
    }
    for (file, _, role) in &roles[..3] {
        let text = format!("has its {role} file as file {file}");
        room.refused(&restore(&format!("FMOVE={file},NEWFILES=9")), &text);
    }
    room.ok(&restore("FMOVE=4,NEWFILES=9"));
    assert_eq!(room.file(8, 9)["role"], "system");
}

#[test]
fn a_lob_file_group_is_renumbered_only_together() {
    let room = two_databases();
    let record = |n: usize| json!({"AA": format!("K{n}"), "AB": format!("{n}.").repeat(n * n * 7)});
    room.load_all(7, 4, "1,AA,8,A,DE 1,AB,0,A,LB,NU", (1..=40).map(record), "LOBFILE=5");
    save(&room);
    for file in [4, 5] {
        let text = "the other half of its LOB file group, is not restored";
        room.refused(&restore(&format!("FMOVE={file},NEWFILES=9")), text);
    }
    room.ok(&restore("FMOVE=4,5,NEWFILES=14,15"));
    assert_eq!(room.file(8, 14)["lobfile"], 15);
    assert_eq!(room.file(8, 15)["basefile"], 14);
    same(&room, 4, 14);
    room.run(&restore("FMOVE=4")).exits(4).says("file 4 is without its LOB file");
    room.fails("db export --db 8 --file 4", "LOB file, which is not there");
    room.run(&restore("FMOVE=5")).exits(4).says("file 5 comes without its base file");
    same(&room, 4, 4);
    assert!(room.ok("db export --save s.aws --file 4").text() == room.export(7, 4));
}

#[test]
fn an_adam_file_keeps_its_records_in_their_home_blocks() {
    let room = two_databases();
    room.load_small(7, 4, 2000, "ADAMFILE,ADAMDE=AA,ADAMOFLOW=9,DSSIZE=40B");
    save(&room);
    room.ok(&restore("FMOVE=4,DSRABN=200,DSSIZE=1"));
    assert_eq!(room.file(8, 4)["adam"]["home_blocks"], 31);
    same(&room, 4, 4);
}
