//! JCL means what IBM's z/OS MVS JCL Reference says. Each test names its part of that book.

use dasdsim_tests::Room;

use crate::jobs::{codes, copy, names, printed, submit};

const KEPT: &str = "DISP=(,CATLG),UNIT=SYSDA,SPACE=(TRK,1)";

/// A step that prints `line` with its symbols replaced.
fn say(line: &str) -> String {
    copy(&format!("*,SYMBOLS=JCLONLY\n{line}"), "SYSOUT=*")
}

/// A step that abends, as its database is not there, and has the DD statement `dd`.
fn abend(dd: &str) -> String {
    format!("//BAD EXEC PGM=ADARUN\n//DDCARD DD *\nADARUN PROG=ADAREP,DB=3\n//X DD {dd}\n")
}

/// "EXPORT statement", and APAR OA52860.
#[test]
fn in_stream_data_gets_the_last_exported_value_before_the_next_exec() {
    let body = [
        "// SET EARLY=NO\n// EXPORT SYMLIST=(FILE,EARLY)\n// SET FILE=1,OTHER=NO\n",
        &say("A=&FILE,&EARLY,&OTHER"),
        "// SET FILE=2\n// SET FILE=3\n",
        &say("B=&FILE"),
        &say("C=&FILE"),
        "// SET FILE=4",
    ];
    assert_eq!(printed(&Room::new(), &body.concat(), ""), ["A=3,&EARLY,&OTHER", "B=3", "C=4"]);
}

/// "Using symbols in JES in-stream data".
#[test]
fn sysuid_needs_no_export() {
    assert_eq!(printed(&Room::new(), &say("BY=&SYSUID"), ""), ["BY=DASDSIM"]);
}

#[test]
fn a_sequence_number_stays_in_its_columns_when_a_symbol_is_replaced() {
    let numbered = |text: &str| format!("{text:72}00010000");
    let set = "// EXPORT SYMLIST=*\n// SET SHORTER=A,L=LONGER\n";
    let body = set.to_owned() + &say(&numbered(" &SHORTER..B X")) + &say(&numbered("&L"));
    assert_eq!(printed(&Room::new(), &body, ""), [numbered(" A.B X"), numbered("LONGER")]);
}

/// "Using system symbols and JCL symbols", and "SYMBOLS parameter".
#[test]
fn system_symbols_give_the_date() {
    let room = Room::new();
    let today = || jiff::Timestamp::now().strftime("%y%m%d").to_string();
    let before = today();
    let body = copy("*,SYMBOLS=EXECSYS\nON=&YYMMDD,&YR4(1:2),&SYSJOBNM", "SYSOUT=*")
        + &say("ON=&YYMMDD")
        + &copy("DUMMY", &format!("DSN=A.D&LYYMMDD,{KEPT}"));
    let (lines, made) = (printed(&room, &body, ""), names(&room));
    let is_of = |day: &String| {
        lines == [format!("ON={day},20,TEST"), "ON=&YYMMDD".into()] && made == [format!("A.D{day}")]
    };
    assert!([before, today()].iter().any(is_of), "{lines:?} {made:?}");
}

/// "Using symbols in nested procedures".
#[test]
fn set_in_a_procedure_changes_its_own_symbol_only_until_it_ends() {
    let room = Room::new();
    let make = |name: &str| format!("// EXEC PGM=IEFBR14\n//D DD DSN={name},{KEPT}\n");
    let body = [
        "// SET Q=OUTER\n//P PROC Q=USUAL\n",
        &make("A.&Q"),
        "// SET Q=INNER\n",
        &make("B.&Q"),
        "// PEND\n// EXEC P\n",
        &make("C.&Q"),
    ];
    submit(&room, &body.concat(), "").ok();
    assert_eq!(names(&room), ["A.USUAL", "B.INNER", "C.OUTER"]);
}

/// "Determining equivalent JCL".
#[test]
fn two_ampersands_in_a_value_stand_for_one() {
    let room = Room::new();
    let body = [
        "//P PROC WORK=&&&&HALF\n",
        &copy("DUMMY", "DSN=&WORK,DISP=(,PASS),UNIT=SYSDA"),
        "// PEND\n// EXEC P\n// EXEC PGM=IEFBR14\n//D DD DSN=&&HALF,DISP=(OLD,DELETE)",
    ];
    submit(&room, &body.concat(), "").ok().says("SYSTEMP.TEST.HALF deleted");
}

/// "Considerations when using the IF/THEN/ELSE/ENDIF construct".
#[test]
fn the_first_step_runs_whatever_its_if_says() {
    let body = "// IF RC=8 THEN\n//A EXEC PGM=IEFBR14\n//B EXEC PGM=IEFBR14\n// ENDIF";
    assert_eq!(codes(&submit(&Room::new(), body, "--json").ok().json()), [Some(0), None]);
}

/// "Rules for modifying EXEC parameters".
#[test]
fn the_last_of_two_overrides_counts() {
    let run = |overrides: &str| {
        let procedure = "//P PROC\n//A EXEC PGM=IEFBR14\n//B EXEC PGM=IEFBR14\n// PEND";
        let body = format!("{procedure}\n//S EXEC P,{overrides}");
        codes(&submit(&Room::new(), &body, "--json").ok().json())
    };
    assert_eq!(run("COND.B=(0,EQ),COND.B=(0,NE)"), [Some(0), Some(0)]);
    assert_eq!(run("COND.B=(0,NE),COND.B=(0,EQ)"), [Some(0), None]);
}

/// "Disposition controlled by DISP parameter", and "Summary of disposition processing".
#[test]
fn dispositions_after_an_abend() {
    let earlier = format!("// EXEC PGM=IEFBR14\n//D DD DSN=A.B,{KEPT}\n");
    let receiver = "// EXEC PGM=IEFBR14,COND=EVEN\n//D DD DSN=A.B,DISP=(OLD,CATLG)";
    let new = |disp: &str| abend(&format!("DSN=A.B,DISP={disp},UNIT=SYSDA,SPACE=(TRK,1)"));
    for (body, stays) in [
        (earlier.clone() + &abend("DSN=A.B,DISP=(OLD,DELETE)"), true),
        (earlier + &abend("DSN=A.B,DISP=(OLD,KEEP,DELETE)"), false),
        (new("(NEW,CATLG)"), true),
        (new("(NEW,CATLG,DELETE)"), false),
        (new("(NEW,DELETE,CATLG)"), true),
        (new("(NEW,PASS,DELETE)") + receiver, true),
        (new("(NEW,PASS,DELETE)"), false),
        (new("(NEW,PASS,CATLG)"), true),
        (new("(NEW,PASS)"), false),
    ] {
        let room = Room::new();
        submit(&room, &body, "").exits(35);
        assert_eq!(names(&room).len(), usize::from(stays), "{body}");
    }
}

/// "ABDISPCC parameter".
#[test]
fn a_high_code_can_count_as_an_abend() {
    for (code, stays) in [(4, true), (8, false)] {
        let room = Room::new();
        let body =
            "// EXEC PGM=SORT,ABDISPCC=(4,GT)\n//D DD DSN=A.B,DISP=(,CATLG,DELETE),SPACE=(TRK,1)";
        submit(&room, body, &format!("--stub SORT={code}")).exits(code);
        assert_eq!(names(&room).len(), usize::from(stays));
    }
}

/// "SPACE parameter", "AVGREC parameter" and "DSNTYPE parameter".
#[test]
fn space_is_asked_for_in_every_way() {
    // A 3390's track takes two blocks of 27,998 bytes, so 5 * 1,024 records of 80 bytes need 8.
    for (operands, tracks) in [
        ("SPACE=(80,(5,5)),AVGREC=K", 8),
        ("SPACE=(CYL,(1,1),,ALX)", 15),
        ("SPACE=(TRK,(3,1),,MXIG)", 3),
        ("SPACE=(0,(4,1)),BLKSIZE=27998", 2),
        ("SPACE=(TRK,2),DSNTYPE=EXTREQ", 2),
    ] {
        let room = Room::new();
        let dd = format!("//D DD DSN=A.B,DISP=(,CATLG),UNIT=3390,\n// {operands}");
        submit(&room, &format!("// EXEC PGM=IEFBR14\n{dd}"), "").ok();
        let listing = room.ls("WRK001.ckd");
        assert_eq!(listing["datasets"][0]["tracks"], tracks, "{operands}");
    }
}
