//! The limits of a job and of its data sets, and the forms of UNIT.

use dasdsim_tests::Room;

use crate::jobs::{copy, names, read, submit};

#[test]
fn what_would_multiply_a_jobs_memory_is_refused() {
    let room = Room::new();
    let step = "// EXEC PGM=IEFBR14\n";
    let symbols: String =
        (0..2501).map(|n| format!("// SET A{n}=1,B{n}=2,C{n}=3,D{n}=4\n")).collect();
    let procedure =
        |body: &str| format!("//P PROC\n{step}{body}\n// PEND\n{}", "// EXEC P\n".repeat(250));
    let wide = format!("//D DD *\n{}\n{}/*", "X".repeat(1000), "X\n".repeat(1000));
    let commas =
        format!("//D DD DUMMY,OUTPUT=(,\n{}// A)", format!("// {}\n", ",".repeat(60)).repeat(50));
    let twice = format!("{step}//A DD DDNAME=C\n//B DD DDNAME=C\n//C DD *\nDATA");
    for (body, why) in [
        (symbols + step, "at most 10000 symbols"),
        (format!("{step}//D DD *\n{}/*", "\n".repeat(1_000_000)), "1,000,000 lines"),
        (procedure(&wide), "80 MB of card images"),
        (procedure(&commas), "500000 commas"),
        (twice, "an earlier DDNAME"),
    ] {
        submit(&room, &body, "--scan").exits(20).says(why);
    }
}

#[test]
fn a_channel_program_has_a_million_ccws_at_most() {
    let room = Room::after("disk create v.cckd --volser V --cylinders 2");
    let ccws = "{\"op\":\"03\"},".repeat(1_000_001);
    room.write("p.jsonl", format!("{{\"ccws\":[{ccws}[\"03\"]]}}\n"));
    room.fails("ccw v.cckd p.jsonl", "at most 1000000 CCWs");
}

/// "z/OS DFSMS Using Data Sets", on large format data sets.
#[test]
fn only_the_large_format_has_over_65535_tracks() {
    let room = Room::after("disk create v.cckd --model 3390-9 --volser V");
    let allocate = |name: &str, operands: &str| {
        let dd = format!("//D DD DSN={name},DISP=(,CATLG),UNIT=3390,VOL=SER=V,\n// {operands}");
        submit(&room, &format!("// EXEC PGM=IEFBR14\n{dd}"), "")
    };
    for operands in ["SPACE=(TRK,65536),DSNTYPE=BASIC", "SPACE=(CYL,(4370,0,10))"] {
        allocate("A", operands).exits(20).says("at most 65,535");
    }
    allocate("A", "SPACE=(CYL,4370)").exits(20).says("DSNTYPE=LARGE");
    allocate("BASIC", "SPACE=(CYL,4369),DSNTYPE=BASIC").ok();
    allocate("LARGE", "SPACE=(CYL,4370),DSNTYPE=LARGE").ok();
    assert_eq!(names(&room), ["BASIC", "LARGE"]);

    // Its second extent would be too much.
    let room = Room::after("disk create v.cckd --model 3390-9 --volser V");
    let to =
        "DSN=A,DISP=(,CATLG,DELETE),UNIT=3390,VOL=SER=V,\n// SPACE=(TRK,(1,65535)),DSNTYPE=BASIC";
    let body = copy(&format!("*{}", "\nX".repeat(2000)), to);
    submit(&room, &body, "").exits(12).says("its format allows");
}

#[test]
fn a_unit_may_be_a_device_number() {
    let room = Room::after("disk create v.cckd --volser V --cylinders 2");
    submit(&room, &copy("*\nTEXT", "DSN=A.B,DISP=(,CATLG),UNIT=/3490,VOL=SER=V"), "").ok();
    for unit in ["/1A2B", "(/0180,,DEFER)", "180"] {
        assert_eq!(read(&room, &format!("DSN=A.B,VOL=SER=V,UNIT={unit}")), ["TEXT"]);
    }
    let wrong = copy("DSN=A.B,DISP=SHR,UNIT=/1A2G", "DUMMY");
    submit(&room, &wrong, "").exits(20).says("device number");
}
