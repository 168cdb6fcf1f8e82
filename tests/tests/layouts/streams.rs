//! `ls` and `check` on saves.

use dasdsim_tests::{assert_has, places};
use serde_json::json;

use crate::layouts::{room_with, small_files};

#[test]
fn ls_says_what_a_save_holds_and_check_verifies_each_volume() {
    let room = room_with(&small_files(20));
    room.ok("adasav --db 7 --tape-capacity 150K --dd DDSAVE1=a.aws,b.aws,c.aws --dd DDSAVE2=DSN=ON.DISK,UNIT=SYSDA \"SAVE DRIVES=2\"");
    for (image, drive) in [("a.aws", 1), ("b.aws", 1), ("WRK001.ckd", 2)] {
        room.ok(&format!("ls {image}"))
            .says(&format!(" is a save of database 7, files 1-20, drive {drive} of 2, made "));
        let content = &room.ls(image)["datasets"][0]["content"];
        assert_has(content, json!({"kind": "save", "dbid": 7}));
        assert_eq!(content["files"][19], 20);
        room.ok(&format!("check {image}"));
    }
    for image in ["b.aws", "WRK001.ckd"] {
        let sound = room.read(image);
        let frames = places(&sound, b"DSAV\x01");
        for (at, words) in [(frames[3] + 40, "block 4 of"), (frames[0], "block 1 of")] {
            let mut flipped = sound.clone();
            flipped[at] ^= 4;
            room.write("bad", flipped);
            room.fails("check bad", words).says("1 fault");
        }
        // Two frames of one length change places.
        let length = |at: usize| usize::from(u16::from_be_bytes([sound[at + 6], sound[at + 7]]));
        let (one, other) =
            (frames[3], *frames[4..].iter().find(|&&at| length(at) == length(frames[3])).unwrap());
        let mut swapped = sound.clone();
        swapped.copy_within(other..other + length(one), one);
        swapped[other..][..length(one)].copy_from_slice(&sound[one..][..length(one)]);
        room.write("bad", swapped);
        room.fails("check bad", "is missing").says("is repeated");
    }
}

#[test]
fn ls_knows_the_other_streams() {
    let room = room_with(&small_files(40));
    let output = "--dd DDFILEA=DSN=A,VOL=SER=FILEA,BLKSIZE=2000";
    room.ok(&format!("adaord --db 7 {output} \"RESTRUCTUREF FILE=2-30,33\""));
    room.ok("ls FILEA.aws")
        .says("A is the output of ADAORD RESTRUCTURE from database 7, files 2-30,33, made ");
    room.ok("adauld --db 7 --dd DDOUT1=u.het \"UNLOAD FILE=3\"");
    room.ok("ls u.het").says(" is the output of ADAULD or ADACMP from database 7, file 3, made ");
    room.ok("nucleus start --db 7 --dd DDSIBA=log.aws");
    room.ok("nucleus stop --db 7");
    room.ok("ls log.aws").says(" is a protection log of database 7, session 1");
    for image in ["FILEA.aws", "u.het", "log.aws"] {
        room.ok(&format!("check {image}"));
    }
}
