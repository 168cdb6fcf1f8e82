//! A generation joins its group only when it is good, and only then does an older one leave.

use dasdsim_tests::{Room, copy_of};

use crate::jobs::ownership::running;
use crate::jobs::{copy, idcams, names, read, submit, utility};

const DISK: &str = "UNIT=SYSDA,SPACE=(TRK,(9,1))";

fn write(text: &str, disposition: &str, unit: &str) -> String {
    copy(&format!("*\n{text}"), &format!("DSN=G(+1),DISP={disposition},\n// {unit}"))
}

/// A site whose group G is full, with the generations ONE and TWO.
fn full_group(unit: &str) -> Room {
    let room = Room::new();
    let define = idcams(" DEFINE GDG(NAME(G) LIMIT(2) SCRATCH)");
    submit(&room, &(define + &write("ONE", "(,CATLG)", unit)), "").ok();
    submit(&room, &write("TWO", "(,CATLG)", unit), "").ok();
    room
}

const FULL: [&str; 3] = ["G.G0001V00", "G.G0002V00", "G.GDGBASE"];
const ALLOCATE: &str = "// EXEC PGM=IEFBR14\n//D DD DSN=G(+1),DISP=(,CATLG),SPACE=(TRK,9)\n";

#[test]
fn a_step_that_fails_leaves_no_generation_whatever_its_disposition() {
    let room = full_group(DISK);
    let wrong = "DCB=(LRECL=70),SPACE=(TRK,1)";
    let abend = |dd: &str| {
        format!("// EXEC PGM=ADARUN\n//DDCARD DD *\nADARUN PROG=ADASAV,DB=3\n//DDSAVE1 DD {dd}\n")
    };
    let skipped = "// EXEC PGM=SORT\n".to_owned()
        + &write("X", "OLD", DISK).replace("GENER", "GENER,COND=(0,NE)");
    for (body, code) in [
        (write("X", "(,CATLG)", wrong), 12),
        (write("X", "(MOD,KEEP)", wrong), 12),
        (abend("DSN=G(+1),DISP=(,CATLG,CATLG),SPACE=(TRK,1)"), 35),
        (abend("DSN=G.G0003V00,DISP=(,PASS,CATLG),SPACE=(TRK,1)"), 35),
        (ALLOCATE.replace("IEFBR14", "SORT"), 8),
        (ALLOCATE.to_owned() + &abend("DSN=G(+1),DISP=OLD"), 35),
        (ALLOCATE.to_owned() + &skipped, 8),
        (ALLOCATE.to_owned() + "//E DD DSN=NO.SUCH,DISP=OLD", 20),
    ] {
        submit(&room, &body, "--stub SORT=8").exits(code);
        assert_eq!(names(&room), FULL, "{body}");
    }
    submit(&room, &(ALLOCATE.to_owned() + &write("THREE", "OLD", DISK)), "").ok();
    assert_eq!(read(&room, "DSN=G"), ["THREE", "TWO"]);
}

#[test]
fn a_power_cut_at_any_moment_leaves_only_whole_generations() {
    let long = ["THREE"; 50].join("\n");
    let tape = "UNIT=3490,BLKSIZE=800";
    for (unit, body) in [
        (DISK, write(&long, "(,CATLG)", DISK)),
        (DISK, ALLOCATE.to_owned() + &write(&long, "OLD", DISK)),
        (tape, write(&long, "(,CATLG,DELETE)", tape)),
    ] {
        let start = full_group(unit);
        for sync in 1.. {
            let room = copy_of(start.dir());
            let fault = format!("--tape-capacity 3K --fault power-loss:sync={sync}");
            if submit(&room, &body, &fault).all().contains("never met") {
                assert!(sync > 3);
                break;
            }
            let newest = read(&room, "DSN=G(0)");
            assert!(newest == ["TWO"] || newest == ["THREE"; 50], "{sync}: {newest:?}");
            submit(&room, &write("NEXT", "(,CATLG)", unit), "").ok();
            assert_eq!(read(&room, "DSN=G")[1..], newest, "{sync}");
            assert_eq!(names(&room).len(), 3, "{sync}: {:?}", names(&room));
        }
    }
}

#[test]
fn a_job_that_is_killed_leaves_no_generation() {
    let room = full_group(DISK);
    room.ok("db create --db 7 --asso 2 --data 2");
    room.load_small(7, 4, 900, "");
    let dd = "//DDSAVE1 DD DSN=G(+1),DISP=(,CATLG),SPACE=(CYL,1)";
    let mut job = running(&room, &utility("S", ("ADASAV", 7), dd, "ADASAV SAVE"));
    // A job beside it takes the next number.
    submit(&room, &write("FOUR", "(,CATLG)", DISK), "").ok().says("G.G0004V00 cataloged");
    job.kill().unwrap();
    job.wait().unwrap();
    assert!(!names(&room).contains(&"G.G0003V00".to_owned()));
    assert_eq!(read(&room, "DSN=G"), ["FOUR", "TWO"]);
}

#[test]
fn a_roll_off_that_was_missed_is_made_up() {
    let room = full_group("UNIT=3490");
    let held = room.site();
    let reader = held.open_input("IN", &["DSN=G.G0001V00".parse().unwrap()]).unwrap();
    let add = |text| submit(&room, &write(text, "(,CATLG)", "UNIT=3490"), "");
    add("THREE").exits(8).says("not carried out");
    drop(reader);
    add("FOUR").ok().says("G0001V00 rolled off and deleted");
    assert_eq!(names(&room), ["G.G0003V00", "G.G0004V00", "G.GDGBASE"]);
}

#[test]
fn empty_generations_never_push_out_the_last_that_has_data() {
    let room = full_group(DISK);
    for _ in 0..3 {
        submit(&room, ALLOCATE, "").ok();
    }
    assert_eq!(read(&room, "DSN=G(-3)"), ["TWO"]);
    submit(&room, &write("SIX", "(,CATLG)", DISK), "").ok();
    assert_eq!(names(&room), ["G.G0005V00", "G.G0006V00", "G.GDGBASE"]);
}
