//! Whole files from device type to device type.

use dasdsim_tests::{samples, space};

use super::*;

/// Takes file 4 of the 3380 database 1 to a 3390, an 8391 and a 3350.
fn round(room: &Room, criterion: &str, (asso, data): (u32, u32)) {
    let (records, found) = (room.export(1, 4), room.find(1, 4, criterion));
    assert!(!found.is_empty());
    for (from, db, device) in [(1, 2, 3390), (2, 3, 8391), (3, 4, 3350)] {
        room.ok(&format!("db create --db {db} --device {device} --asso {asso} --data {data}"));
        let all = format!("--dd DDFILEA=a{db}.aws,b{db}.aws,c{db}.aws");
        room.ok(&format!("adaord --db {from} {all} --tape-capacity 1500K \"RESTRUCTUREF FILE=4\""));
        let needed_all = room.path(&format!("c{db}.aws")).exists();
        let tapes = if needed_all { all } else { format!("--dd DDFILEA=a{db}.aws") };
        room.ok(&format!("adaord --db {db} {tapes} \"STORE FILE=4\""));
        assert!(room.export(db, 4) == records, "{device}");
        assert_eq!(room.find(db, 4, criterion), found);
        room.check(db);
    }
}

#[test]
fn employees_go_round_the_device_types() {
    let Some(samples) = samples() else { return };
    let (room, sample) = (Room::new(), samples.join("records/employees").display().to_string());
    room.ok("db create --db 1 --device 3380 --asso 2 --data 2");
    room.ok(&format!("db load --db 1 --file 4 --fdt {sample}.fdt {sample}.jsonl"));
    round(&room, "S3=DM,48000", (2, 2));
}

#[test]
fn twenty_thousand_records_go_round_the_device_types() {
    let room = Room::after("db create --db 1 --device 3380 --asso 4 --data 9");
    room.generate("people.jsonl", 20_000, 1);
    room.ok("db load --db 1 --file 4 --fdt people.fdt people.jsonl");
    round(&room, "AJ=LYON", (4, 10));
    assert!(room.path("c4.aws").exists());
}

#[test]
fn ddfilea_can_lie_on_disk() {
    let room = databases("", "--rabnsize 3");
    room.load_small(7, 4, 2_000, "");
    room.ok("disk create w.ckd --model 3390-1 --volser WORK01 --cylinders 10");
    let dd = "DDFILEA=DSN=ADA.FILEA,DISP=(NEW,CATLG),UNIT=3390,VOL=SER=WORK01,SPACE=(CYL,(1,1))";
    room.ok(&format!("adaord --db 7 --dd {dd} \"RESTRUCTUREF FILE=4\""));
    room.ok("adaord --db 8 --dd DDFILEA=DSN=ADA.FILEA,DISP=SHR \"STORE FILE=4\"");
    same(&room, 4);
}

#[test]
fn long_values_and_spanned_records_are_cut_to_smaller_blocks() {
    for load in [load_with_lobs, load_spanned] {
        let room = databases("--device 8391", "--device 3350");
        load(&room);
        room.ok("adaord --db 7 --dd DDFILEA=f.aws \"RESTRUCTUREF FILE=4\"");
        room.ok(&store("ALLFILES"));
        same(&room, 4);
    }
}

#[test]
fn the_size_follows_the_block_size_and_is_never_fewer_blocks_while_there_is_room() {
    let room = databases("--device 3390", "--device 3350");
    room.load_small(7, 4, 100, "DSSIZE=376B");
    restructure(&room);
    // 376 blocks of 5064 bytes are 633 of 3008, and 176.4 of 10796.
    assert_eq!(space(&stored(&room, ""), "DS").0, 633);
    for (data, blocks) in [("400B", 376), ("300B", 177)] {
        room.ok(&format!("db create --db 8 --force --device 8391 --asso 2 --data {data}"));
        assert_eq!(space(&stored(&room, ""), "DS").0, blocks);
    }
}

#[test]
fn a_hyperdescriptor_is_stored_without_its_exit() {
    let room = databases("", "--device 3380");
    load_with_hyperdescriptor(&room);
    restructure(&room);
    stored(&room, "");
    room.ok("db check --db 8 --adarun HEX01=WORDS");
    assert_eq!(room.find(8, 4, "HY=DRIVE"), [1, 2]);
}

#[test]
fn no_flipped_bit_in_ddfilea_is_stored() {
    let room = restructured("");
    let (sound, mut rng) = (room.read("f.aws"), fastrand::Rng::with_seed(5));
    for _ in 0..12 {
        let mut damaged = sound.clone();
        damaged[rng.usize(400..sound.len() - 400)] ^= 1 << rng.u8(..8);
        room.write("f.aws", damaged);
        room.refused(&store("FILE=4"), "ERROR-122");
    }
    room.write("f.aws", &sound[..sound.len() / 2]);
    room.refused(&store("FILE=4"), "ERROR-122");
    room.ok("adasav --db 7 --force --dd DDSAVE1=f.aws SAVE");
    room.refused(&store("FILE=4"), "expected the output of ADAORD RESTRUCTURE, found a save");
}

#[test]
fn files_leave_their_former_device_type_when_it_is_full() {
    let room = databases("--device 3380", "--device 3390 --asso 12 --data 5");
    room.ok("adadbs --db 8 \"ADD DATASIZE=1,DATADEV=3380\"");
    for file in [1, 2] {
        room.load_small(7, file, 5_000, "");
    }
    assert!((68..135).contains(&dasdsim_tests::space(&room.file(7, 1), "DS").1));
    restructure(&room);
    room.ok(&store("ALLFILES"));
    [1, 2].into_iter().for_each(|file| same(&room, file));
}

#[test]
fn unused_space_does_not_keep_a_file_from_smaller_blocks() {
    let room = databases("--device 8391", "--device 3350 --asso 4 --data 3");
    room.load_small(7, 4, 500, "DSSIZE=200B");
    restructure(&room);
    room.ok(&store("FILE=4")).says("too small for the files' former sizes");
    assert_eq!(dasdsim_tests::space(&room.file(8, 4), "DS").0, 200);
}
