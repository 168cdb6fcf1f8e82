//! A step's dispositions touch only what is its own, and two jobs never make one name twice.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use dasdsim_tests::Room;

use crate::jobs::{copy, names, read, submit, two_databases, utility};

/// A slow job, which has allocated the data sets of its first utility.
pub fn running(room: &Room, body: &str) -> Child {
    room.write("slow.jcl", format!("//TEST JOB\n{body}\n"));
    let mut job =
        room.command("submit slow.jcl --pace 1000").stdout(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(job.stdout.as_mut().unwrap()).lines();
    assert!(log.any(|line| line.unwrap() == "PARAMETERS:"));
    job
}

#[test]
fn a_running_job_keeps_its_names_and_its_temporary_data_sets() {
    let room = two_databases();
    let temporary = |text: &str| copy(&format!("*\n{text}"), "DSN=&&T,DISP=(,PASS),UNIT=SYSDA");
    let dd = "//DDSAVE1 DD DSN=MY.SAVE,DISP=(,CATLG,DELETE),SPACE=(CYL,1)";
    let save = utility("S", ("ADASAV", 7), dd, "ADASAV SAVE");
    let mut job = running(&room, &(temporary("FIRST") + &save));
    let rival = copy("*\nTEXT", "DSN=MY.SAVE,DISP=(,CATLG,DELETE),UNIT=3490,VOL=SER=OTHER");
    submit(&room, &(temporary("SECOND") + &rival), "").exits(20).says("written by another job");
    assert_eq!(read(&room, "DSN=SYSTEMP.TEST.T"), ["FIRST"]);
    job.kill().unwrap();
    job.wait().unwrap();
    // It has left nothing in the way of the same job.
    submit(&room, &save, "").ok();
}

#[test]
fn a_name_is_not_made_again_on_other_volumes() {
    let room = Room::new();
    let write = |operands: &str| copy("*\nTEXT", &format!("DSN=A.B,DISP=(,CATLG),{operands}"));
    submit(&room, &write("UNIT=3490"), "").ok();
    submit(&room, &write("SPACE=(TRK,1)"), "--lenient").exits(20).says("exists on tape T00001");
    submit(&room, &write("VOL=SER=OTHER"), "").exits(20).says("catalogs a name only once");
    assert_eq!(names(&room), ["A.B"]);
    submit(&room, &write("VOL=SER=OTHER").replace("CATLG", "KEEP"), "").ok();
}

#[test]
fn force_deletes_nothing_that_the_program_has_not_written() {
    let room = Room::new();
    submit(&room, &copy("*\nTEXT", "DSN=A.B,DISP=(,CATLG),UNIT=SYSDA"), "").ok();
    let unused = copy("DUMMY", "DUMMY") + "//X DD DSN=A.B,DISP=(NEW,DELETE),UNIT=SYSDA";
    submit(&room, &unused, "--force").ok().says("A.B left alone");
    assert_eq!(read(&room, "DSN=A.B"), ["TEXT"]);
}
