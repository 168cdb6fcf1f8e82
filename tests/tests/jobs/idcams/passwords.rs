//! No password of a job shows in its log, its errors or its JSON.

use dasdsim_tests::Room;

use crate::jobs::{copy, idcams, names, submit};

fn assert_hidden(room: &Room, job: &str) {
    room.write("job.jcl", job);
    for options in ["", "--json", "--scan"] {
        let said = room.run(&format!("submit job.jcl {options}")).all().to_uppercase();
        assert!(!said.contains("XYZ") && !said.contains("ZY7"), "{job}\n{said}");
    }
}

#[test]
fn idcams_ignores_passwords_and_hides_them() {
    let room = Room::new();
    submit(&room, &copy("*\nTEXT", "DSN=A.B,DISP=(,CATLG),UNIT=3490"), "").ok();
    submit(&room, &idcams(" DELETE A.B/XYZZY7 /* AND/OR */"), "").ok().says("A.B/********");
    assert!(names(&room).is_empty());
    for commands in [
        " DELETE (A.B/XYZZY7 'C.D/XYZZY7' L(M)/XYZZY7) CATALOG(CAT/XYZZY7)",
        " DELETE A.*/XYZ+\n   ZY7",
        " DELETE A.B/'XYZ ZY7'",
        " DELETE A.B/ -\n XYZZY7",
        " DELETE A.B/\n XYZZY7",
        " DEFINE GDG(NAME(A.G) LIMIT(2) MASTERPW( -\n XYZZY7))",
        " DEFINE CLUSTER(NAME(A.G) RDPW(XYZZY7))",
        " /* DELETE A.B/XYZZY7 */\n SET MAXCC=0; LISTCAT ENT(A.B/XYZZY7)",
        " DELET A.B/XYZZY7",
    ] {
        assert_hidden(&room, &format!("//J JOB\n{}", idcams(commands)));
    }
}

#[test]
fn a_wrong_statement_is_quoted_without_its_password() {
    let room = Room::new();
    for start in [
        "//J JOB ,PASSWORD=(XYZ,ZY7",
        "//J JOB ,PASSWORD=XYZ,ZY7",
        "//J JOB ,PASSWORD=(XYZ\n//  ZY7)",
        "//J JOB ,PASSWORD=XYZ,\n//  ZY7",
        "//J JOB ,PASSWORD=('XYZ; ZY7'))",
        "//J JOB\n//  PASSWORD=XYZZY7",
        "//J JOB\n// SET DBPW=XYZZY7\n// EXEC &DBPW",
        "//J JOB\n A.B/XYZZY7",
        "//J JOB\n// EXEC PGM=IEBGENER\n//SYSIN DD *\n DELETE A.B/XYZZY7",
    ] {
        assert_hidden(&room, &format!("{start}\n// EXEC PGM=IEFBR14\n"));
    }
}
