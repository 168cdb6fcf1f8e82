//! A small file at the far end of a long save.

use dasdsim_tests::{Room, tape_blocks, tape_image};

use crate::restore::same;

/// A save with some thousand blocks of file 4 before file 6.
fn long_save(volumes: &str) -> Room {
    let room = Room::after("db create --db 7 --asso 8 --data 15 --work 1");
    room.ok("db create --db 8 --asso 2 --data 2 --work 1");
    room.load_small(7, 4, 20_000, "DATAPFAC=85");
    room.load_small(7, 6, 100, "");
    room.ok(&format!("adasav --db 7 --dd DDSAVE1=DSN=LONG.SAVE,DCB=BLKSIZE=5200,{volumes} SAVE"));
    room
}

/// Restores file 6, and gives the simulated seconds.
fn restore_from(room: &Room, tape: &str) -> serde_json::Value {
    let line = format!("adasav --db 8 --json --dd DDREST1={tape} \"RESTORE FMOVE=6,OVERWRITE\"");
    let seconds = room.ok(&line).json()["simulated_seconds"].take();
    same(room, 6, 6);
    seconds
}

#[test]
fn it_is_reached_without_passing_the_blocks_before_it() {
    let room = long_save("VOL=SER=LONG");
    assert!(tape_blocks(&room.read("LONG.aws")).len() > 2000);
    for format in ["het", "aws.zst"] {
        room.ok(&format!("convert LONG.aws LONG.{format}"));
    }
    restore_from(&room, "LONG.aws");
    // The hardware takes as long however the image is searched; this one is spaced over.
    assert_eq!(restore_from(&room, "LONG.aws"), restore_from(&room, "LONG.aws.zst"));
    for tape in ["LONG.aws", "LONG.het"] {
        let eighth = room.read(tape).len() / 8;
        room.patch(tape, eighth, &vec![0xFF; eighth]);
        room.run(&format!("check {tape}")).exits(1);
        restore_from(&room, tape);
    }
}

#[test]
fn it_is_reached_in_a_copy_of_several_volumes_on_one() {
    let room = long_save("VOL=SER=(PART1,PART2,PART3) --tape-capacity 4M");
    let job = "//COPY JOB\n//S EXEC PGM=IEBGENER\n//SYSUT1 DD DSN=LONG.SAVE,DISP=OLD\n\
        //SYSUT2 DD DSN=ONE.SAVE,DISP=(NEW,KEEP),UNIT=TAPE,VOL=SER=WHOLE\n//SYSIN DD DUMMY\n\
        //SYSPRINT DD SYSOUT=*\n";
    room.write("copy.jcl", job);
    room.ok("submit copy.jcl");
    restore_from(&room, "WHOLE.aws");
}

#[test]
fn a_block_that_is_lost_before_it_does_no_harm() {
    let room = long_save("VOL=SER=LONG");
    let mut blocks = tape_blocks(&room.read("LONG.aws"));
    blocks.remove(500);
    room.write("LONG.aws", tape_image(&blocks));
    restore_from(&room, "LONG.aws");
}
