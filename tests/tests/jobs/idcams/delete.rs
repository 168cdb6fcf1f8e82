//! What DELETE takes and what it leaves, by the manual's pages on DELETE and on continuing commands.

use dasdsim_tests::{Room, ebcdic, places};

use crate::jobs::{copy, idcams, names, read, submit};

/// A site with one disk, which has these data sets and members.
fn site_with(all: &[&str]) -> Room {
    let room = Room::after("disk create v.cckd --volser V --cylinders 10");
    all.iter().for_each(|name| room.put_text("v.cckd", name, "TEXT\n", ""));
    room
}

/// What a plan of `commands` deletes, once it has ended with `code`.
fn deleted(room: &Room, commands: &str, code: i32) -> Vec<String> {
    let log = submit(room, &idcams(commands), "--plan").exits(code).text();
    log.lines().filter_map(|line| Some(line.strip_suffix(" deleted")?.to_owned())).collect()
}

#[test]
fn generic_names_and_masks_choose_as_the_manual_says() {
    let room = site_with(&["P", "P.A", "P.AB", "P.A.B", "P.C.B", "PX.A"]);
    submit(&room, &idcams(" DEFINE GDG(NAME(P.G) LIMIT(2))"), "").ok();
    for (command, code, gone) in [
        ("P.*", 0, &["P.A", "P.AB", "P.G"][..]),
        ("P.* NONVSAM", 0, &["P.A", "P.AB"]),
        ("P.* GDG", 0, &["P.G"]),
        ("P.*.B", 0, &["P.A.B", "P.C.B"]),
        ("P.A* MASK", 0, &["P.A", "P.AB"]),
        ("P.A% MASK", 0, &["P.AB"]),
        ("P.**.B MASK", 0, &["P.A.B", "P.C.B"]),
        ("P.** MASK NONVSAM", 0, &["P", "P.A", "P.A.B", "P.AB", "P.C.B"]),
        ("P%.A MASK", 0, &["PX.A"]),
        ("(P.A P.A)", 8, &["P.A"]),
        ("P.G NONVSAM", 8, &[]),
        ("P.A GDG", 8, &[]),
        ("P.G.GDGBASE", 8, &[]),
        ("P.A(B)", 8, &[]),
    ] {
        assert_eq!(deleted(&room, &format!(" DELETE {command}"), code), gone, "{command}");
    }
    for wrong in [
        "P.**",
        "P.A%",
        "P.A* NOMASK",
        "P.*.*",
        "*.A",
        "P.A** MASK",
        "(P.A P.AB) MASK",
        "P.A()",
        "()",
        "P.A PURGE NOPURGE",
        "P.* GDG NONVSAM",
        "P.G(0)",
        "(P.A P.TOOLONGNAME)",
    ] {
        assert!(deleted(&room, &format!(" DELETE {wrong}"), 12).is_empty(), "{wrong}");
    }
    let too_many = format!(" DELETE ( -\n{} )", " P.A -\n".repeat(101));
    assert!(deleted(&room, &too_many, 12).is_empty());
}

#[test]
fn members_are_chosen_by_a_pattern() {
    let room = site_with(&["L(A)", "L(AA1)", "L(AA2)", "L(AA22)", "L(B1)"]);
    let left = || {
        let has =
            |name: &&str| room.run(&format!("get v.cckd L({name}) --as text")).text() == "TEXT\n";
        ["A", "AA1", "AA2", "AA22", "B1"].into_iter().filter(has).collect::<Vec<_>>()
    };
    submit(&room, &idcams(" DELETE L(A*) MASK\n DELETE L(A B1)"), "").exits(12);
    submit(&room, &idcams(" DELETE L(AA%)"), "").ok();
    assert_eq!(left(), ["A", "AA22", "B1"]);
    submit(&room, &idcams(" DELETE L(*2)\n DELETE L(C*)"), "").exits(8);
    assert_eq!(left(), ["A", "B1"]);
    submit(&room, &idcams(" DELETE L(*)"), "").ok();
    assert!(left().is_empty());
    assert_eq!(names(&room), ["L"]);
    room.ok("check v.cckd");
}

#[test]
fn a_command_that_is_continued_wrongly_deletes_nothing_by_chance() {
    let room = site_with(&["A", "B"]);
    for (commands, code, gone) in [
        (" IF LASTCC=4 THEN DELETE A\n /* NO MARK */\n ELSE -\n DELETE B", 12, &[][..]),
        (" IF LASTCC=0 THEN DELETE A\n\n ELSE DO\n DELETE B\n END", 12, &["A"]),
        (" IF LASTCC=4 THEN DELETE A\n /* A MARK */ -\n ELSE -\n DELETE B", 0, &["B"]),
        (" IF LASTCC=4 THEN - /* TOO LATE */\n DELETE A", 12, &[]),
        (" IF LASTCC=4 THEN\n DELETE A", 0, &["A"]),
        (" IF LASTCC=0 THEN DO -\n DELETE A\n END", 12, &[]),
        (" DELETE A\n /* NO END\n DELETE B", 12, &["A"]),
    ] {
        assert_eq!(deleted(&room, commands, code), gone, "{commands}");
    }
}

#[test]
fn a_mask_takes_many_from_one_volume_and_spares_the_unexpired() {
    for (image, volume) in
        [("v.cckd", "UNIT=3390,VOL=SER=V"), ("t.aws", "UNIT=3490,VOL=SER=T,LABEL=")]
    {
        let room = site_with(&[]);
        room.ok("tape create t.aws --volser T");
        let all = ["A.D1", "B.ONE", "A.D2", "A.D3", "B.TWO", "A.D4", "A.LATE"];
        let step = |(name, place): (&&str, u32)| {
            let place = if image == "t.aws" { place.to_string() } else { String::new() };
            let expiry = if *name == "A.LATE" { ",RETPD=9" } else { "" };
            let to = format!("DSN={name},DISP=(,CATLG),\n// {volume}{place}{expiry}");
            copy(&format!("*\n{name}"), &to)
        };
        submit(&room, &all.iter().zip(1..).map(step).collect::<String>(), "").ok();
        submit(&room, &idcams(" DELETE A.*"), "").exits(8).says("unexpired");
        assert_eq!(names(&room), ["A.LATE", "B.ONE", "B.TWO"]);
        room.ok(&format!("check {image}"));
        submit(&room, &idcams(" DELETE B.ONE\n LISTCAT ENT(B.TWO)"), "").ok();
        assert_eq!(read(&room, "DSN=B.TWO"), ["B.TWO"]);
    }
}

#[test]
fn commands_in_a_data_set_have_their_margins_too() {
    let room = site_with(&["A"]);
    room.put_text("v.cckd", "CARDS", "DELETE A\n", "");
    let step = "// EXEC PGM=IDCAMS\n//SYSPRINT DD SYSOUT=*\n//SYSIN DD DSN=CARDS,DISP=SHR";
    submit(&room, step, "").exits(12).says("column 1");
    assert_eq!(names(&room), ["A", "CARDS"]);
    submit(&room, step, "--lenient").ok().says("A deleted");
}

/// A tape as another system writes it, whose labels have 17 characters of `name`.
fn foreign_tape(room: &Room, name: &str) {
    room.ok("tape create p.aws --volser P");
    room.put_text("p.aws", &name[name.len() - 17..], "THEIRS\n", "");
    for at in places(&room.read("p.aws"), &ebcdic("DASDSIM  ")) {
        room.patch("p.aws", at, &ebcdic("IBM OS/VS"));
    }
}

#[test]
fn nothing_is_deleted_or_written_by_the_end_of_its_name() {
    let room = Room::new();
    foreign_tape(&room, "PROD.PAYROLL.MASTER.FILE");
    let before = room.read("p.aws");
    let other = "TEST.PAYROLL.MASTER.FILE";
    for name in [other, "YROLL.MASTER.FILE", "YROLL.*.FILE"] {
        submit(&room, &idcams(&format!(" DELETE {name} PURGE")), "").exits(8).says("dasdsim rm");
    }
    for operands in
        ["DISP=OLD", "DISP=MOD", "DISP=OLD,VOL=SER=P,UNIT=3490", "DISP=MOD,VOL=SER=P,UNIT=3490"]
    {
        submit(&room, &copy("*\nOURS", &format!("DSN={other},\n// {operands}")), "");
        assert!(room.read("p.aws") == before, "{operands}");
    }
    submit(&room, &format!("// EXEC PGM=IEFBR14\n//D DD DSN={other},DISP=(OLD,DELETE)"), "--force")
        .exits(8);
    room.run(&format!("rm p.aws {other}")).exits(1).says("'#1'");
    assert_eq!(read(&room, "DSN=PROD.PAYROLL.MASTER.FILE"), ["THEIRS"]);

    submit(&room, &copy("*\nOURS", &format!("DSN={other},DISP=(,CATLG),UNIT=3490")), "--force")
        .ok();
    assert_eq!(read(&room, &format!("DSN={other}")), ["OURS"]);
    submit(&room, &idcams(&format!(" DELETE {other}")), "").ok();
    assert!(room.read("p.aws") == before);
    room.ok("rm p.aws #1");
}
