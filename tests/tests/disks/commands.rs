//! The disk commands, as a user meets them.

use dasdsim_tests::{Room, assert_has, program, require};
use serde_json::json;

use crate::disks::kit::*;

#[test]
fn geometry_answers_for_a_block_size_and_a_key() {
    let room = Room::new();
    let facts = room.ok("geometry 3390 --blksize 256 --keylen 8 --json").json();
    assert_has(&facts, json!({"heads": 15, "records_per_track": 45}));
    room.ok("geometry 3380-k --blksize 4820").says("9 a track, 135 a cylinder");
    room.ok("geometry").says("3370: FBA, 558000 sectors");
    room.ok("geometry 8391")
        .says("3390: CKD")
        .says("8391: ASSO 4136 (12 a track), DATA 10796 (5 a");
    room.run("geometry 3391").exits(2).says("expected one of 3390");
}

#[test]
fn a_volume_is_made_filled_listed_dumped_and_emptied() {
    let room = Room::after("disk create v.cckd --model 3380-E --volser vol001 --cylinders 9");
    room.fails("disk create v.cckd --model 3380 --volser OTHER", "--force");
    room.write("text", "HELLO\n");
    room.ok("put v.cckd MY.TEXT text --recfm FB --lrecl 80 --blksize 800 --as text");
    let listed = room.ls("v.cckd");
    assert_has(&listed, json!({"kind": "disk", "volser": "VOL001"}));
    let text =
        json!({"name": "MY.TEXT", "dsorg": "PS", "recfm": "FB", "lrecl": 80, "blksize": 800});
    assert_has(&listed["datasets"][0], text);
    room.ok("ls v.cckd my.text").says("Extent 1: cylinder 1 head 0");
    room.ok("dump v.cckd").says("VOL1VOL001");
    room.ok("dump v.cckd --track 15").says("HELLO").says("end of file");
    room.ok("dump v.cckd MY.TEXT --block 1").says("HELLO");
    room.fails("dump v.cckd --track 135", "has no cylinder 9 head 0");
    room.ok("rm v.cckd MY.TEXT");
    room.ok("ls v.cckd").says("No data sets").says("Free: 120 tracks");
    room.fails("rm v.cckd MY.TEXT", "has no data set MY.TEXT");
}

#[test]
fn a_wrong_request_makes_no_file() {
    let room = Room::new();
    for (options, cause) in [
        ("v.fba --model 3390", "ends in .ckd"),
        ("v.img --model 3390", "ends in .ckd"),
        ("v.ckd --cylinders 0", "expected 1 to 65520"),
        ("v.fba --model 3370 --cylinders 5", "--sectors"),
        ("v.ckd --cylinders 1 --vtoc-tracks 15", "at most 14"),
        ("v.cckd --split", "only a plain CKD image"),
        ("missing/v.ckd", "missing/v.ckd"),
    ] {
        room.fails(&format!("disk create {options} --volser VOL001"), cause);
    }
    assert_eq!(std::fs::read_dir(room.dir()).unwrap().count(), 0);
}

#[test]
fn init_keeps_off_a_volume_with_data() {
    let room = Room::new();
    let mut sectors = vec![0; 1000 * 512];
    sectors[500 * 512] = 1;
    room.write("v.fba", &sectors);
    room.ok("ls v.fba").says("Unlabelled disk").says("No VTOC");
    room.fails("disk init v.fba --volser VOL001", "has data at sector 480");
    assert!(room.read("v.fba") == sectors);
    room.fails("disk init v.fba --force", "--volser");
    room.ok("disk init v.fba --volser VOL001 --model 9335 --force");
    room.ok("ls v.fba").says("Disk VOL001, fba, 9335, 1000 sectors");
    room.patch("v.fba", 512 + 48, &[0xF2]);
    room.ok("ls v.fba").says("newer version");
}

#[test]
#[ignore = "makes a volume of 2 GB"]
fn a_volume_of_over_2_gb_is_split_where_hercules_expects_it() {
    require!(program("dasdls"));
    let room =
        Room::after("disk create v.ckd --model 3390-3 --cylinders 2520 --volser VOL001 --split");
    let disk = room.disk_to_write("v_1.ckd");
    allocate(&disk, "FILLER", 2518 * 15 - 2);
    put(&disk, "ACROSS", CARDS, &cards(1, 100));
    assert!(dasdseq(&room, "v_1.ckd", "ACROSS") == cards(1, 100).concat());
    assert_eq!(room.read("v_2.ckd").len(), 512 + 15 * SLOT);
}
