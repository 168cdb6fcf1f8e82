//! Dispositions, temporary data sets, generations, and IEBGENER.

use dasdsim_tests::{Room, assert_has, program};
use serde_json::json;

use crate::jobs::{IEBGENER, names, read, submit, two_databases, utility};

/// A step that copies SYSUT1 to SYSUT2, and ends with no delimiter. Each is given by its operands.
fn generate(from: &str, to: &str) -> String {
    format!("{IEBGENER}//SYSUT1 DD {from}\n//SYSUT2 DD {to}\n")
}

/// A step that copies in-stream `text` to a DD with these operands.
fn write(text: &str, operands: &str) -> String {
    generate(&format!("*\n{text}"), operands)
}

#[test]
fn a_data_set_is_made_extended_rewritten_and_deleted() {
    for unit in ["UNIT=SYSDA,SPACE=(TRK,(1,1))", "UNIT=SYSDA", "UNIT=TAPE"] {
        let room = Room::new();
        let new = write("one", &format!("DSN=A.B,DISP=(NEW,CATLG),{unit}"));
        submit(&room, &(new.clone() + &write("two", "DSN=A.B,DISP=MOD")), "").ok();
        assert!(submit(&room, &new, "").says("--force").status > Some(8));
        assert_eq!(read(&room, "DSN=A.B"), ["one", "two"], "{unit}");
        submit(&room, &write("three", "DSN=A.B,DISP=OLD"), "").ok();
        assert_eq!(read(&room, "DSN=A.B"), ["three"]);
        let delete =
            "// EXEC PGM=IEFBR14\n//D DD DSN=A.B,DISP=(MOD,DELETE),UNIT=SYSDA,SPACE=(TRK,0)";
        submit(&room, delete, "").ok().says("A.B deleted");
        submit(&room, delete, "").ok();
        assert!(names(&room).is_empty());
    }
}

#[test]
fn what_no_step_keeps_is_gone_when_the_job_ends() {
    let room = Room::new();
    let temporary = write("temporary", "DSN=&&T,DISP=(,PASS),UNIT=SYSDA,SPACE=(TRK,1)");
    let twice = "DSN=*.A.SYSUT2,DISP=(OLD,PASS)\n// DD DSN=&&T,DISP=OLD";
    let body = [
        temporary.replace("// EXEC", "//A EXEC"),
        write("unclaimed", "DSN=A.PASSED,DISP=(,PASS),UNIT=SYSDA"),
        write("forgotten", "DSN=A.DEFAULT,UNIT=SYSDA"),
        write("unnamed", "UNIT=SYSDA"),
        generate(twice, "DSN=A.KEPT,DISP=(,KEEP),VOL=REF=*.SYSUT1"),
    ];
    submit(&room, &body.concat(), "").ok();
    assert_eq!(names(&room), ["A.KEPT"]);
    assert_eq!(read(&room, "DSN=A.KEPT"), ["temporary", "temporary"]);
}

#[test]
fn generations_are_counted_from_the_start_of_the_job() {
    let room = Room::new();
    let new = |text, n| {
        write(text, &format!("DSN=ADA.NIGHTLY.DATABASE.SAVE(+{n}),DISP=(,CATLG),UNIT=TAPE"))
    };
    submit(&room, &new("monday", 1), "").ok();
    let both = new("tuesday", 1) + &new("wednesday", 2);
    submit(&room, &both, "").ok().says("SAVE.G0003V00 cataloged");
    assert_eq!(read(&room, "DSN=ADA.NIGHTLY.DATABASE.SAVE(-1)"), ["tuesday"]);
    assert_eq!(read(&room, "DSN=ADA.NIGHTLY.DATABASE.SAVE"), ["wednesday", "tuesday", "monday"]);
    let too_old = "// EXEC PGM=IEFBR14\n//D DD DSN=ADA.NIGHTLY.DATABASE.SAVE(-3),DISP=OLD";
    submit(&room, too_old, "").exits(20).says("the group has 3 generations");
}

#[test]
fn data_sets_are_stacked_on_a_tape_and_reblocked() {
    let room = Room::new();
    let first = write("first", "DSN=A.ONE,DISP=(,KEEP),UNIT=3490,VOL=SER=STACK1");
    let behind =
        "DSN=A.TWO,DISP=(,KEEP),LABEL=2,VOL=REF=*.A.SYSUT2,\n//  DCB=(RECFM=VB,BLKSIZE=500)";
    submit(&room, &(first.replace("// EXEC", "//A EXEC") + &write("second", behind)), "").ok();
    let second = &room.ls("STACK1.aws")["datasets"][1];
    assert_has(second, json!({"name": "A.TWO", "recfm": "VB", "lrecl": 84, "blksize": 500}));
    assert_eq!(read(&room, "DSN=A.TWO,VOL=SER=STACK1,LABEL=2"), ["second"]);
    if program("hetget") {
        room.peer("hetget -a STACK1.aws one.txt 1").ok();
        assert_eq!(room.read("one.txt").trim_ascii_end(), b"first");
    }
}

#[test]
fn a_copy_that_cannot_be_right_is_refused() {
    let room = Room::new();
    submit(&room, &write("keep", "DSN=A.B,DISP=(,KEEP),UNIT=SYSDA"), "").ok();
    let shorter = write("x", "DSN=A.C,UNIT=SYSDA,LRECL=70");
    submit(&room, &shorter, "").exits(12).says("SYSUT2 has LRECL=70");
    let onto_itself = generate("DSN=A.B,DISP=SHR", "DSN=A.B,DISP=OLD");
    submit(&room, &onto_itself, "").exits(12).says("where SYSUT1 is being read");
    assert_eq!(read(&room, "DSN=A.B"), ["keep"]);
}

#[test]
fn a_data_set_on_disk_is_neither_written_nor_deleted_before_it_expires() {
    let room = Room::after("disk create v.ckd --volser VOL001 --cylinders 3");
    let copy = |text: &str, disposition: &str| write(text, &format!("DSN=MY.KEPT,{disposition}"));
    let new = "DISP=(NEW,CATLG),VOL=SER=VOL001,\n// SPACE=(TRK,1),EXPDT=2150/032";
    submit(&room, &copy("FIRST", new), "").ok();
    assert_eq!(room.ls("v.ckd")["datasets"][0]["expires"], "2150-02-01");
    let delete = "//S EXEC PGM=IEFBR14\n//D DD DSN=MY.KEPT,DISP=(OLD,DELETE)";
    for job in [&copy("SECOND", "DISP=OLD"), &copy("SECOND", "DISP=MOD"), delete] {
        submit(&room, job, "").says("is unexpired: it expires on 2150-02-01");
        assert_eq!(room.get_text("v.ckd MY.KEPT"), "FIRST\n");
    }
    room.fails("rm v.ckd MY.KEPT", "is unexpired");
    let format = |dd: &str| format!("adafrm --db 9 --dd DDDATAR1=DSN={dd} \"DATAFRM SIZE=1B\"");
    room.ok(&format("MY.DATA,VOL=SER=VOL001,EXPDT=2150/032"));
    room.refused(&format("MY.DATA,DISP=OLD"), "is unexpired");
    submit(&room, delete, "--force").ok();
    room.put_text("v.ckd", "MY.KEPT", "FOR EVER\n", "--expires 1999/365");
    room.fails("rm v.ckd MY.KEPT", "never expires");
}

#[test]
fn force_loses_no_data_set_to_a_step_that_does_not_write_it() {
    let room = two_databases();
    room.ok("disk create v.ckd --volser VOL001 --cylinders 5");
    room.put_text("v.ckd", "MY.DATA", "PRECIOUS\n", "");
    let new = "DSN=MY.DATA,DISP=(,CATLG,DELETE),SPACE=(CYL,1)";
    let copy = |from: &str| generate(from, new);
    let format = "//DDASSOR1 DD DISP=(NEW,CATLG),DSN=ADA.DB7.ASSOR1,SPACE=(CYL,2)";
    let listing = "//DDDRUCK DD DSN=ADA.DB7.DATAR1,DISP=SHR";
    let before = room.snapshot();
    for (job, code) in [
        (copy("DSN=NOT.THERE,DISP=SHR"), 20),
        (utility("S", ("ADASAV", 7), &format!("//DDSAVE1 DD {new}"), "ADASAV SAVE DRIVE=1"), 35),
        (utility("S", ("ADAFRM", 7), format, "ADAFRM ASSOFRM SIZ=2"), 35),
        (utility("S", ("ADAREP", 7), listing, "ADAREP REPORT"), 8),
    ] {
        submit(&room, &job, "--force").exits(code);
        std::fs::remove_file(room.path("job.jcl")).unwrap();
        assert!(room.snapshot() == before, "{job}");
    }
    submit(&room, &copy("*\nNEW"), "--force").ok();
    assert_eq!(room.get_text("v.ckd MY.DATA"), "NEW\n");
    submit(&room, &format!("//S EXEC PGM=IEFBR14\n//D DD {new}"), "--force").ok();
    assert_eq!(room.ok("get v.ckd MY.DATA").text(), "");
    submit(&room, &copy("*\nNEW").replace("MY.DATA", "MY.DATA(ONE)"), "--force").ok();
    // The library has no record format, so the card keeps its blanks.
    assert_eq!(room.get_text("v.ckd MY.DATA(ONE)"), format!("{:80}\n", "NEW"));
    submit(&room, &copy("*\nNEW").replace("CATLG,", "PASS,"), "--force").ok();
    room.ok("ls v.ckd").says("No data sets");
}

#[test]
fn iebgener_copies_a_save_to_disk_and_makes_an_empty_data_set() {
    let room = two_databases();
    room.ok("adasav --db 7 --dd DDSAVE1=DSN=MY.SAVE SAVE");
    let copy = |from: &str, to: &str| submit(&room, &generate(from, &format!("DSN={to}")), "");
    copy("DSN=MY.SAVE,DISP=OLD", "MY.COPY,DISP=(,CATLG),SPACE=(CYL,(1,1))").ok();
    room.ok("adasav --db 8 --dd DDREST1=DSN=MY.COPY \"RESTORE FMOVE=4\"");
    copy("DUMMY,DCB=(RECFM=FB,LRECL=133)", "MY.EMPTY,DISP=(,CATLG),UNIT=TAPE,VOL=SER=E").ok();
    assert_eq!(room.ls("E.aws")["datasets"][0]["lrecl"], 133);
    copy("DUMMY", "ADA.DB7.DATAR1,DISP=OLD").exits(12).says("is a container of database 7");
}

#[test]
fn a_temp_data_set_that_is_there_is_the_one_that_is_formatted() {
    let room = two_databases();
    let allocate = "//A EXEC PGM=IEFBR14\n//D DD DSN=MY.TEMP,DISP=(,CATLG),SPACE=(CYL,2)\n";
    let dds = "//DDTEMPR1 DD DISP=OLD,DSN=MY.TEMP\n//DDSORTR1 DD DISP=OLD,DSN=NOT.THERE";
    let job = allocate.to_owned() + &utility("F", ("ADAFRM", 9), dds, "ADAFRM TEMPFRM SIZE=2");
    submit(&room, &job, "").ok().says("MY.TEMP: 180 blocks").says("the DD is passed over");
}
