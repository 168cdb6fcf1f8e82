//! Wrong, missing and damaged tapes.

use dasdsim_tests::{Room, ebcdic, places, tape_blocks, tape_image};

use crate::restore::{restore, same, save, saved};

/// Files 4 and 6 in a save long enough to have a middle, and file 6 in database 8.
fn long_save() -> Room {
    let room = crate::restore::two_databases();
    room.load_small(7, 4, 6000, "");
    room.load_small(7, 6, 100, "");
    save(&room);
    room.ok(&restore("FMOVE=6"));
    room
}

#[test]
fn what_is_no_save_is_refused_by_name() {
    let room = saved(&[4]);
    room.ok("tape create other.aws --volser OTHER");
    room.ok("tape create empty.aws --volser EMPTY");
    room.put_text("other.aws", "VENDOR.SAVE", "HELLO\n", "--recfm VB --lrecl 100");
    let from = |tape: &str| format!("adasav --db 8 --dd DDREST1={tape} \"RESTORE FMOVE=4\"");
    room.refused(&from("other.aws"), "can list, copy and mount it as a data set, but not restore");
    room.refused(&from("empty.aws"), "EMPTY");
    room.refused(&from("nowhere.aws"), "nowhere.aws");
    room.refused("adasav --db 8 \"RESTORE FMOVE=4\"", "DDREST1 is missing");
    room.refused(&restore("FMOVE=4,DRIVES=2"), "DDREST2 is missing");
    room.ok("adasav --db 7 --dd DDSAVE1=t.aws SAVE");
    room.refused(&format!("{} --dd DDREST1=t.aws", restore("FMOVE=4")), "belongs to another save");
    room.refused(&format!("{} --dd DDREST1=s.aws", restore("FMOVE=4")), "given twice");
}

#[test]
fn a_cut_tape_is_refused_before_the_old_file_is_touched() {
    let room = long_save();
    room.load_small(8, 4, 50, "");
    let whole = room.read("s.aws");
    for length in [0, 90, 400, whole.len() / 2, whole.len() - 150] {
        room.write("s.aws", &whole[..length]);
        room.refused(&restore("FMOVE=4,OVERWRITE"), "DSIM-");
    }
}

#[test]
fn a_lost_repeated_or_foreign_block_is_noticed() {
    let room = long_save();
    room.ok("adasav --db 7 --dd DDSAVE1=t.aws SAVE");
    let (whole, other) = (tape_blocks(&room.read("s.aws")), tape_blocks(&room.read("t.aws")));
    type Damage<'a> = &'a dyn Fn(&mut Vec<Vec<u8>>);
    let cases: [(Damage, &str); 4] = [
        (&|blocks| drop(blocks.remove(12)), "a block or a volume is missing"),
        (&|blocks| blocks[12] = blocks[11].clone(), "a block is repeated"),
        (&|blocks| blocks.swap(12, 13), "a block or a volume is missing"),
        (&|blocks| blocks[12] = other[12].clone(), "a foreign block"),
    ];
    for (damage, text) in cases {
        let mut blocks = whole.clone();
        damage(&mut blocks);
        room.write("s.aws", tape_image(&blocks));
        room.run(&restore("FMOVE=4")).exits(34).says(text).says("tape S, block");
    }
}

#[test]
fn a_fault_midway_leaves_the_file_restoring_and_a_rerun_succeeds() {
    let room = long_save();
    let (whole, free) = (room.read("s.aws"), room.report(8)["free"].clone());
    let middle = whole.len() / 2;
    room.patch("s.aws", middle, &[whole[middle] ^ 0x10]);
    let failed = room.run(&restore("FMOVE=4")).exits(34);
    failed.says("matches its checksum").says("stays marked as restoring");
    assert_eq!(room.file(8, 4)["status"], "restoring");
    assert_ne!(room.report(8)["free"], free);
    for command in ["export --file 4", "find --file 4 AC=1"] {
        room.run(&format!("db {command} --db 8")).exits(1).says("is restoring");
    }
    let partial = room.run("adasav --db 8 --dd DDSAVE1=t.aws SAVE").exits(4);
    partial.says("file 4 is restoring, and is not saved");
    room.fails("db check --db 8", "file 4 is restoring").says("is unfinished");
    room.write("s.aws", whole);
    room.ok(&restore("FMOVE=4"));
    same(&room, 6, 6);
    same(&room, 4, 4);
}

#[test]
fn a_save_replaces_no_data_unasked_and_leaves_nothing_when_it_runs_out_of_tape() {
    let room = long_save();
    for (arguments, text) in [
        ("--dd DDSAVE1=s.aws SAVE", "--force"),
        ("--dd DDSAVE1=t.aws,u.aws --tape-capacity 100K SAVE", "DDSAVE1"),
        ("--dd DDSAVE1=t.aws,u.aws --tape-capacity 1K SAVE", "DSIM-DD"),
        ("--dd DDSAVE1=t.aws --dd DDSAVE2=./t.aws \"SAVE DRIVES=2\"", "t.aws"),
        ("--force --dd DDSAVE1=DSN=ADA.DB8.DATAR1,DISP=OLD SAVE", "is a container of database 8"),
        ("--dd DDSAVE1=t.aws \"SAVE FILES=4,5\"", "has no file 5"),
    ] {
        room.refused(&format!("adasav --db 7 {arguments}"), text);
    }
}

#[test]
fn a_damaged_block_is_saved_as_it_is_with_a_warning() {
    let room = saved(&[4]);
    let key = ebcdic("K000123");
    room.patch("D70002.ckd", places(&room.read("D70002.ckd"), &key)[0], &[key[0] ^ 1]);
    room.fails("db check --db 7", "DS block at DATA RABN");
    room.run("adasav --db 7 --force --dd DDSAVE1=s.aws SAVE").exits(8).says("damaged");
    room.ok(&restore("FMOVE=4"));
    room.fails("db export --db 8 --file 4", "checksum");
}

#[test]
fn a_missing_volume_or_database_hides_no_other_reason() {
    let room = long_save();
    room.ok("adasav --db 7 --dd DDSAVE1=a.aws,b.aws,c.aws --tape-capacity 400K SAVE");
    let plan = |db, card| format!("adasav --db {db} --plan --dd DDREST1=a.aws \"RESTORE {card}\"");
    room.refused(&plan(8, "FMOVE=4,DSSIZE=5B"), "a volume of the save is missing")
        .says("DSSIZE=5B is below");
    room.refused(&plan(9, "FMOVE=5"), "no database 9").says("has no file 5");
}
