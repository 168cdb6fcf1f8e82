//! IDCAMS and generation groups, by IBM's z/OS DFSMS Access Method Services Commands.

mod bounds;
mod delete;
mod generations;
mod passwords;

use dasdsim_tests::Room;

use crate::jobs::{codes, copy, idcams, names, read, submit, two_databases};

/// A step that catalogs a data set of one record.
fn make(name: &str, text: &str) -> String {
    copy(&format!("*\n{text}"), &format!("DSN={name},DISP=(,CATLG),UNIT=SYSDA,SPACE=(TRK,(2,1))"))
}

#[test]
fn delete_takes_names_lists_masks_and_members() {
    let room = Room::new();
    let all = ["A.ONE", "A.TWO", "B.X1", "B.X2", "B.X2.DEEP", "C.D.E", "L.IB(GONE)"];
    submit(&room, &all.map(|name| make(name, "TEXT")).concat(), "").ok();
    let commands = " DELETE (A.ONE, /* A COMMENT */ -\n   'A.TWO') NONVSAM\n DEL B.X% MASK\n DELETE C.** MASK\n \
                    DELETE L.IB(GONE)";
    submit(&room, &idcams(commands), "--plan").ok();
    assert_eq!(names(&room).len(), all.len());
    submit(&room, &idcams(commands), "").ok();
    assert_eq!(names(&room), ["B.X2.DEEP", "L.IB"]);
    submit(&room, &idcams(" DELETE L.IB(GONE)"), "").exits(8);
    submit(&room, &idcams(" DELETE L.IB; THE REST IS IGNORED"), "").ok();
}

#[test]
fn delete_spares_what_is_unexpired_or_in_use() {
    let room = two_databases();
    submit(&room, &copy("*\nTEXT", "DSN=A.B,DISP=(,CATLG),UNIT=SYSDA,RETPD=30"), "").ok();
    submit(&room, &idcams(" DELETE A.B"), "").exits(8).says("unexpired");
    submit(&room, &idcams(" DELETE A.B PURGE"), "").ok();
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    submit(&room, &idcams(" DELETE ADA.DB7.DATAR1 PURGE"), "").exits(8);
    nucleus.stop();
    room.check(7);
}

#[test]
fn set_and_if_steer_the_codes() {
    let room = Room::new();
    for (commands, code) in [
        (" DELETE NO.SUCH", 8),
        (" LISTCAT ENTRIES(NO.SUCH)", 4),
        (" DELEET NO.SUCH\n SET LASTCC=0", 12),
        (" DELETE NO.SUCH\n SET MAXCC = 0", 0),
        (" SET LASTCC=4", 4),
        (" SET MAXCC=99\n SET MAXCC=0", 16),
        (" DELETE NO.SUCH\n IF LASTCC LE 8 THEN -\n SET MAXCC=0", 0),
        (" DELETE NO.SUCH\n IF MAXCC<8 THEN SET MAXCC=1\n ELSE SET MAXCC=2", 2),
        (" IF LASTCC=0 THEN DO\n SET LASTCC=3\n CANCEL\n END\n SET MAXCC=0", 3),
    ] {
        let result = submit(&room, &idcams(commands), "--json").json();
        assert_eq!(codes(&result), [Some(code)], "{commands}");
    }
}

#[test]
fn a_scan_tells_mistakes_from_what_dasdsim_lacks() {
    let room = Room::new();
    let scan = |commands: &str| submit(&room, &idcams(commands), "--scan");
    scan(" IF MAXCC=0 THEN DELEET A.B").exits(12).says("found DELEET");
    scan(" DEFINE GDG(NAME(A.G) LIMIT(256))").exits(12).says("from 1 to 255");
    scan(" DEFINE GDG(NAME(A.G) LIMIT(256) EXTENDED)").ok();
    for lacking in
        [" REPRO INFILE(A) OUTFILE(B)", " DELETE A.B CLUSTER", " DEF GDG(NAME(A.G) LIM(2) FIFO)"]
    {
        scan(lacking).exits(20).says("is valid on z/OS, but dasdsim lacks it");
    }
}

#[test]
fn a_group_is_held_to_its_limit() {
    for (options, in_group, on_disk) in [
        ("SCRATCH", &["3", "2"][..], 2),
        ("NOSCRATCH", &["3", "2"][..], 3),
        ("EMPTY SCRATCH", &["3"][..], 1),
    ] {
        let room = Room::new();
        let define = idcams(&format!(" DEFINE GDG (NAME(A.G) -\n LIMIT(2) {options})"));
        submit(&room, &define, "").ok();
        submit(&room, &define, "").exits(12);
        for text in ["1", "2", "3"] {
            submit(&room, &make("A.G(+1)", text), "--strict").ok();
        }
        assert_eq!(read(&room, "DSN=A.G"), in_group, "{options}");
        assert_eq!(names(&room).iter().filter(|name| name.ends_with("V00")).count(), on_disk);
        submit(&room, &copy("DSN=A.G(-2),DISP=SHR", "DUMMY"), "").exits(20);
    }
}

#[test]
fn a_group_is_listed_and_deleted() {
    let room = Room::new();
    let define = idcams(" DEFINE GDG(NAME(A.G) LIMIT(3) SCRATCH)") + &make("A.G(+1)", "TEXT");
    submit(&room, &define, "").ok();
    for command in [" LISTCAT ENT(A.G)", " LISTCAT GDG ENT(A.G)", " LISTCAT LEVEL(A)"] {
        submit(&room, &idcams(command), "").ok().says("with 1 of at most 3 generations");
    }
    submit(&room, &idcams(" DELETE A.G GDG"), "").exits(8).says("FORCE");
    for commands in [" DELETE A.G GDG FORCE", " DELETE A.G.*\n DELETE A.G GDG", " DELETE A.** MASK"]
    {
        submit(&room, &idcams(commands), "").ok();
        assert!(names(&room).is_empty(), "{commands}");
        submit(&room, &define, "").ok();
    }
}
