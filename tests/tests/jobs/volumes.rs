//! The volumes that a command makes by itself.

use std::os::unix::fs::MetadataExt;

use dasdsim_tests::Room;

use crate::jobs::{copy, read, submit};

fn allocate(operands: &str) -> String {
    format!("// EXEC PGM=IEFBR14\n//D DD DSN=A.B,DISP=(,CATLG),UNIT=3390,\n// {operands}")
}

#[test]
fn a_new_volume_is_sparse_and_no_larger_than_the_job_needs() {
    for (operands, image) in
        [("SPACE=(CYL,(4,4)),VOL=SER=NEW001", "NEW001.ckd"), ("SPACE=(CYL,(1,4000))", "WRK001.ckd")]
    {
        let room = Room::new();
        submit(&room, &allocate(operands), "").ok();
        let cylinders = room.ls(image)["cylinders"].as_u64().unwrap();
        assert!(cylinders < 30, "{operands}: {cylinders} cylinders");
        let file = std::fs::metadata(room.path(image)).unwrap();
        assert!(file.blocks() * 512 < file.len() / 4, "{operands}: {} blocks", file.blocks());
        room.ok(&format!("check {image}"));
    }
}

#[test]
fn a_volume_that_was_made_small_grows_for_a_later_data_set() {
    let room = Room::new();
    submit(&room, &allocate("SPACE=(TRK,1),VOL=SER=NEW001"), "").ok();
    submit(&room, &allocate("SPACE=(CYL,40),VOL=SER=NEW001").replace("A.B", "A.C"), "").ok();
    assert_eq!(room.ls("NEW001.ckd")["datasets"][1]["tracks"], 600);
    room.ok("check NEW001.ckd");
}

#[test]
fn what_no_volume_can_hold_is_refused_before_the_first_write() {
    let room = Room::new();
    for operands in [
        "SPACE=(CYL,65521),\n// DSNTYPE=LARGE",
        "SPACE=(TRK,16777215),VOL=SER=NEW001,\n// DSNTYPE=LARGE",
    ] {
        submit(&room, &allocate(operands), "").exits(20).says("no room for data set A.B");
        assert_eq!(room.file_names(), ["job.jcl"]);
    }
    room.fails("db create --db 7 --asso 2 --data 9000000", "more than 59 volumes");
    assert_eq!(room.file_names().len(), 1);
}

#[test]
fn disk_format_chooses_the_format_of_new_volumes() {
    for format in ["cckd", "cckd64"] {
        let room = Room::new();
        let option = format!("--disk-format {format}");
        submit(&room, &copy("*\nTEXT", "DSN=A.B,DISP=(,CATLG),SPACE=(CYL,5)"), &option).ok();
        room.ok(&format!("db create --db 7 --asso 2 --data 2 {option}"));
        room.ok(&format!("adadbs --db 7 {option} ADD DATASIZE=1"));
        let mut images = room.file_names();
        images.retain(|name| name != "job.jcl");
        assert_eq!(images.len(), 5);
        for name in images {
            assert!(name.ends_with(&format!(".{format}")), "{name}");
            assert!(room.read(&name).len() < 100_000, "{name}");
        }
        assert_eq!(read(&room, "DSN=A.B"), ["TEXT"]);
        room.check(7);
    }
}
