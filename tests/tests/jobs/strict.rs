//! What dasdsim can run and a mainframe would not: when that is a note, and when a failure.

use dasdsim_tests::{Outcome, Room, images, stored_site};

use crate::jobs::{copy, idcams, submit, two_databases};

/// A step that a mainframe would run as it is.
const REPORT: &str = "\
//S EXEC PGM=ADARUN
//DDASSOR1 DD DSN=ADA.DB7.ASSOR1,DISP=SHR
//DDDATAR1 DD DSN=ADA.DB7.DATAR1,DISP=SHR
//DDDRUCK DD SYSOUT=*
//DDCARD DD *
ADARUN PROG=ADAREP,DB=7,DEVICE=3390
//DDKARTE DD *
ADAREP REPORT NOFILE,NOFDT
";

/// The job runs with a note that has `text`.
#[track_caller]
fn is_noted(room: &Room, body: &str, options: &str, text: &str) {
    let log = submit(room, body, options).ok().text();
    let notes_it = |line: &str| line.contains("Note: ") && line.contains(text);
    assert!(log.lines().any(notes_it), "{text}: {log}");
}

/// The job fails with `code`, and its message has `text` and the way past it.
#[track_caller]
fn fails(room: &Room, body: &str, options: &str, code: i32, text: &str) {
    let failed = submit(room, body, options).exits(code);
    let says_it = |line: &str| line.contains(text) && line.contains("--lenient");
    assert!(failed.stderr.lines().any(says_it), "{text}: {}", failed.all());
}

/// The job itself is wrong, so only `--lenient` runs it.
#[track_caller]
fn differs(room: &Room, body: &str, options: &str, code: i32, text: &str) {
    fails(room, body, options, code, text);
    fails(room, body, &format!("{options} --strict"), code, text);
    is_noted(room, body, &format!("{options} --lenient"), text);
}

/// Only the site lacks something, so only `--strict` fails the job.
#[track_caller]
fn is_lacking(room: &Room, body: &str, text: &str) {
    fails(room, body, "--strict", 20, text);
    is_noted(room, body, "", text);
}

#[test]
fn the_environment_makes_a_job_lenient_unless_it_is_strict() {
    let room = Room::new();
    room.write("job.jcl", "//test job\n// exec pgm=iefbr14\n");
    for (value, flags, code) in [
        ("1", "", 0),
        ("1", "--strict", 20),
        ("0", "", 20),
        ("", "", 20),
        ("", "--strict --lenient", 2),
    ] {
        let mut command = room.command(&format!("submit job.jcl {flags}"));
        Outcome::of(command.env("DASDSIM_LENIENT", value)).exits(code);
    }
}

#[test]
fn what_a_transfer_adds_is_no_error_and_no_data() {
    let room = two_databases();
    let text = copy("*\nTEXT", "DSN=A.B,DISP=(MOD,CATLG),UNIT=SYSDA").replace("/*\n", "");
    for last in [REPORT, &idcams(" SET MAXCC=0"), "// EXEC PGM=IEFBR14\n", &text] {
        room.write("job.jcl", format!("\u{FEFF}//TEST JOB\n{last}\n \n\n").replace('\n', "\r\n"));
        assert!(!room.ok("submit job.jcl --strict").text().contains("Note:"));
    }
    assert_eq!(crate::jobs::read(&room, "DSN=A.B"), ["TEXT"]);
}

#[test]
fn every_sample_job_passes_strict() {
    let images = images();
    for job in std::fs::read_dir(images.join("jobs")).unwrap().map(|job| job.unwrap().path()) {
        let is_recovery = std::fs::read_to_string(&job).unwrap().contains("DSN=RECOVERY.");
        let room = stored_site(if is_recovery { "recovery" } else { "site" });
        if job.ends_with("lostvol.jcl") {
            std::fs::remove_file(room.path("SMP073.cckd")).unwrap();
        }
        let (job, images) = (job.display(), images.display());
        room.ok(&format!(r#"submit "{job}" --proclib "{images}/procs" --strict"#));
    }
}

#[test]
fn a_job_that_a_mainframe_would_run_has_no_note() {
    let room = two_databases();
    let body = format!("{REPORT}/*\n\n{}", idcams(" SET MAXCC=0 /* any case */"));
    for options in ["", "--strict", "--strict --scan"] {
        let log = submit(&room, &body, options).ok().text();
        assert!(!log.contains("Note:"), "{log}");
    }
}

#[test]
fn what_the_text_shows_is_found_by_a_run_and_by_a_scan() {
    let (room, empty) = (two_databases(), Room::new());
    for (right, wrong, code, text) in [
        ("//DDASSOR1", "//*", 35, "the step has no DDASSOR1"),
        ("//DDDATAR1", "//*", 35, "the step has no DDDATAR1"),
        ("//DDDRUCK", "//*", 35, "the step has no DDDRUCK"),
        ("SYSOUT", "sysout", 20, "line 5: the statement has lower case"),
        ("//S EXEC", "//S\tEXEC", 20, "line 2: the statement has a tab"),
        ("PROG=", "prog=", 35, "ADARUN: a card has lower case"),
        ("ADARUN PROG", "PROG", 35, "ADARUN: a card does not start with the name"),
        ("DB=7,", "DB=7, ", 35, "ADARUN: a blank among the parameters"),
        ("NOFDT", "nofdt", 35, "card 1: it has lower case"),
        ("ADAREP REPORT", "REPORT", 35, "card 1: it does not start with the name"),
        (",NOFDT", ", NOFDT", 35, "card 1: a blank among the parameters"),
    ] {
        let body = REPORT.replace(right, wrong);
        differs(&room, &body, "", code, text);
        differs(&empty, &body, "--scan", code, text);
    }
}

#[test]
fn ibms_programs_need_their_dd_statements() {
    let room = Room::new();
    let generate = copy("DUMMY", "DUMMY");
    differs(&room, &generate.replace("//SYSIN", "//*"), "", 20, "the step has no SYSIN");
    differs(&room, &generate.replace("//SYSPRINT", "//*"), "", 20, "the step has no SYSPRINT");
    differs(&room, &idcams("").replace("//SYSPRINT", "//*"), "", 20, "the step has no SYSPRINT");
}

#[test]
fn idcams_reads_upper_case_from_column_2() {
    let room = Room::new();
    differs(&room, &idcams("SET MAXCC=0"), "", 20, "only columns 2 to 72");
    differs(&room, &idcams(" set maxcc=0"), "--scan", 20, "a command has lower case");
}

#[test]
fn an_empty_line_is_data_to_a_mainframe() {
    let room = Room::new();
    let step = idcams(" SET MAXCC=0");
    for body in [
        format!("\n{step}"),
        step.replace("//SYSPRINT", "\n//SYSPRINT"),
        "// EXEC PGM=IEFBR14\n//D DD DUMMY\n\n// DD DUMMY".to_owned(),
    ] {
        differs(&room, &body, "--scan", 20, "an empty line");
    }
}

#[test]
fn a_step_is_held_against_its_database() {
    let room = two_databases();
    let wrong = REPORT.replace("3390", "3380");
    differs(&room, &wrong, "", 35, "ADARUN has DEVICE=3380, and database 7 starts on a 3390");
    submit(&room, &wrong, "--strict --scan").ok();
    let absent = format!("{REPORT}//DDSORTR1 DD DSN=NO.SORT,DISP=OLD");
    is_lacking(&room, &absent, "NO.SORT is not in the site");

    let single = REPORT.replace("DB=7", "DB=7,MODE=SINGLE");
    submit(&room, &single, "--strict").ok();
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    differs(&room, &single, "", 35, "MODE=SINGLE, and a nucleus is active");
    submit(&room, REPORT, "--strict").ok();
    nucleus.stop();

    room.ok("adadbs --db 7 ADD DATASIZE=1");
    differs(&room, REPORT, "", 35, "the step has no DDDATAR2");
}

#[test]
fn one_strict_run_names_every_difference_and_changes_nothing() {
    let room = two_databases();
    let body = "//S EXEC PGM=ADARUN\n//DDCARD DD *\nADARUN PROG=ADADBS,DB=7,DEVICE=3380\n\
                //DDKARTE DD *\nADADBS DELETE file=4";
    room.write("job.jcl", format!("//TEST JOB\n{body}\n"));
    let refused = room.refused("submit job.jcl --strict", "DSIM-STRICT").text();
    for text in ["DDDRUCK", "DDASSOR1", "DDDATAR1", "DEVICE=3380", "lower case"] {
        assert!(refused.contains(text), "{text}: {refused}");
    }
}

#[test]
fn a_utility_takes_strict_too() {
    let room = Room::new();
    for (command, text) in [
        ("adalod LOAD FILE=9,MAXISN=99", "LOAD has no DSSIZE, SORTSIZE, TEMPSIZE"),
        ("adadbs MODFCB FILE=4,READONLY=YES", "READONLY is dasdsim's own keyword"),
        ("adasav save", "it has lower case"),
        ("adasav \"SAVE FILES=4, 6\"", "a blank among the parameters"),
    ] {
        room.ok(&format!("{command} TEST")).says("Note: ").says(text);
        room.run(&format!("{command} TEST --strict")).exits(35).says("DSIM-STRICT").says(text);
    }
}

#[test]
fn no_utility_changes_a_database_during_its_save() {
    let room = two_databases();
    let save = room.paused_save("s.aws", "SAVE");
    let change = "adadbs --db 7 --strict ISNREUSE FILE=6,MODE=ON";
    room.run(change).exits(35).says("database 7 is being saved");
    save.finish().ok();
    room.ok(change);
}

#[test]
fn a_data_set_on_tape_is_found_as_z_os_finds_it() {
    let room = Room::new();
    let write = |operands: &str| copy("*\nTEXT", &format!("DISP=(,KEEP),UNIT=3490,{operands}"));
    let read = |operands: &str| copy(&format!("DISP=OLD,{operands}"), "SYSOUT=*");
    let both = write("DSN=A.ONE,VOL=SER=T1") + &write("DSN=A.TWO,VOL=SER=T1,LABEL=2");
    submit(&room, &both, "--strict").ok();
    differs(&room, &read("DSN=A.TWO,VOL=SER=T1"), "", 20, "A.TWO needs LABEL=2");
    submit(&room, &read("DSN=A.TWO,VOL=SER=T1,LABEL=2"), "--strict").ok();

    let body = write("DSN=A.KEPT") + &read("DSN=A.KEPT");
    differs(&room, &body, "--plan", 20, "A.KEPT is not cataloged");
    submit(&room, &body.replace("KEEP", "CATLG"), "--strict").ok();
}

#[test]
fn a_tape_that_no_later_job_would_find_is_named() {
    let room = Room::new();
    submit(&room, &idcams(" DEFINE GDG(NAME(A.G) LIMIT(5))"), "").ok();
    for operands in ["DSN=A.ONCE", "DSN=A.KEPT,DISP=(,KEEP)", "DSN=A.G(+1),DISP=(,KEEP),VOL=SER=T1"]
    {
        let body = copy("*\nTEXT", &format!("UNIT=3490,{operands}"));
        is_lacking(&room, &body, "its DISP has no CATLG");
    }
    let later = "// EXEC PGM=IEFBR14\n//D DD DSN=A.B,DISP=(OLD,CATLG)";
    submit(&room, &(copy("*\nTEXT", "DSN=A.B,DISP=(,PASS),UNIT=3490") + later), "--strict").ok();
}

#[test]
fn a_generation_needs_its_group() {
    let room = Room::new();
    let body = copy("DUMMY", "DSN=A.G(+1),DISP=(,CATLG),SPACE=(TRK,1)");
    is_lacking(&room, &body, "the group A.G is not defined");
    submit(&room, &(idcams(" DEFINE GDG(NAME(A.G) LIMIT(5))") + &body), "--strict").ok();
}
