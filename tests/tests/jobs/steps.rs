//! Which steps run, and what the log says.

use dasdsim_tests::Room;

use crate::jobs::{codes, submit, two_databases, utility};

const MAKE: &str = "//MAKE EXEC PGM=IEFBR14\n//D DD DSN=A.B,DISP=(,CATLG),UNIT=SYSDA,SPACE=(TRK,1)";

#[test]
fn a_mistake_stops_the_job_before_its_first_step() {
    let room = Room::new();
    for (rest, expected) in [
        ("//B EXEC PGM=IKJEFT01", "line 4: unknown program IKJEFT01"),
        ("//B EXEC PGM=IDCAMS", "line 4: IDCAMS needs a DD statement SYSIN"),
        ("//B EXEC PGM=IEFBR14\n//D DD DISP=(OLD,KEPT)", "line 5: DISP=(OLD,KEPT)"),
        ("//B EXEC PGM=ADARUN", "line 4: ADARUN needs a DD statement DDCARD"),
        (&utility("B", ("ADAXYZ", 7), "//*", ""), "ADAXYZ"),
        ("//B EXEC PGM=IEBGENER\n//SYSIN DD *\n GENERATE MAXFLDS=1", "does not support GENERATE"),
    ] {
        submit(&room, &format!("{MAKE}\n{rest}"), "").exits(20).says(expected);
        assert_eq!(room.file_names(), ["job.jcl"]);
    }
}

#[test]
fn a_missing_data_set_ends_the_job_at_its_step() {
    let room = Room::new();
    let body = "//A EXEC PGM=IEFBR14\n//B EXEC PGM=IEFBR14\n//N DD DSN=A.NEW,DISP=(,KEEP),SPACE=(TRK,1)\n\
                //D DD DSN=NO.SUCH,DISP=SHR\n//C EXEC PGM=IEFBR14,COND=EVEN";
    let result = submit(&room, body, "--json").exits(20).says("NO.SUCH is not in the site").json();
    assert_eq!(codes(&result), [Some(0), None, None]);
    assert_eq!(result["jcl_errors"][0]["line"], 5);
    submit(&room, "//A EXEC PGM=IEFBR14\n//N DD DSN=A.NEW,DISP=OLD", "").exits(20);
}

#[test]
fn codes_and_abends_steer_the_job() {
    let room = two_databases();
    let body = [
        &*utility("WARN", ("ADAREP", 7), "//*", "ADAREP FILE=9"),
        "//SKIP EXEC PGM=IEFBR14,COND=(0,LT)\n// IF WARN.RC = 4 THEN",
        &utility("FAIL", ("ADASAV", 7), "//*", "ADASAV SAVE"),
        "// ELSE\n//OTHER EXEC PGM=IEFBR14\n// ENDIF\n//AFTER EXEC PGM=IEFBR14",
        "// IF ABENDCC=U0035 THEN\n//TIDY EXEC PGM=IEFBR14\n// ENDIF",
    ];
    let result = submit(&room, &body.join("\n"), "--json").exits(35).json();
    assert_eq!(codes(&result), [Some(4), None, Some(35), None, None, Some(0)]);
}

#[test]
fn procedures_come_from_a_directory_or_a_library_of_the_site() {
    let room = Room::new();
    std::fs::create_dir(room.path("procs")).unwrap();
    let say = |word| {
        format!(
            "//S EXEC PGM=IEBGENER\r\n//SYSPRINT DD DUMMY\r\n//SYSIN DD DUMMY\r\n\
             //SYSUT2 DD SYSOUT=*\r\n//SYSUT1 DD *,SYMBOLS=JCLONLY\r\n{word} &WHO\r\n"
        )
    };
    room.write("procs/say.proc", say("HELLO"));
    room.ok("disk create lib.ckd --model 3390-1 --volser LIB001 --cylinders 3");
    room.put_text("lib.ckd", "MY.PROCS(SAY)", &say("GOODBYE"), "--recfm FB --lrecl 80");
    let (body, options) = ("// EXPORT SYMLIST=*\n//A EXEC SAY", "--proclib procs --set who=you");
    submit(&room, body, options).ok().says("\nHELLO YOU\n");
    let from_library = format!("// JCLLIB ORDER=(NO.SUCH,MY.PROCS)\n{body}");
    submit(&room, &from_library, options).ok().says("GOODBYE YOU");
    submit(&room, body, "").exits(20).says("line 3: procedure SAY is not in the job");
}

#[test]
fn cards_and_listings_may_be_data_sets() {
    let room = two_databases();
    let body = "//A EXEC PGM=IEBGENER\n//SYSPRINT DD SYSOUT=*\n//SYSIN DD DUMMY\n\
                //SYSUT1 DD *\nADAREP FILE=6\n//SYSUT2 DD DSN=&&CARDS,DISP=(,PASS),UNIT=SYSDA\n\
                //B EXEC PGM=ADARUN\n//DDCARD DD *\nADARUN PROG=ADAREP,DB=7\n//DDKARTE DD DSN=&&CARDS,DISP=OLD\n\
                //DDASSOR1 DD DSN=ADA.DB7.ASSOR1,DISP=SHR\n//DDDATAR1 DD DSN=ADA.DB7.DATAR1,DISP=SHR\n\
                //DDTEMPR1 DD DSN=NOT.NEEDED,DISP=OLD\n\
                //DDDRUCK DD DSN=MY.REPORT,DISP=(,KEEP),UNIT=TAPE,VOL=SER=REP001";
    submit(&room, body, "").ok();
    let listing = room.ok("get REP001.aws MY.REPORT --as text").says(" File 6: ready, 300 records");
    assert!(!listing.text().contains("File 4"));
}

#[test]
fn a_plan_shows_the_failures_of_later_steps_too() {
    let room = two_databases();
    let save = |step, file| {
        utility(step, ("ADASAV", 7), "//DDSAVE1 DD UNIT=TAPE", &format!("ADASAV SAVE FILES={file}"))
    };
    room.write("job.jcl", format!("//TEST JOB\n{MAKE}\n{}{}", save("ONE", 11), save("TWO", 12)));
    let plan = room.refused("submit job.jcl --plan", "no file 11");
    plan.says("no file 12").says("TWO would not run");
}

#[test]
fn a_scan_names_slips_that_would_run_and_do_something_else() {
    let room = Room::new();
    let scan = |job: &str| submit(&room, job, "--scan");
    let dd = |operands: &str| format!("//S EXEC PGM=IEFBR14\n//D DD {operands}");
    scan(&dd("DSN=&SAVEDSN,DISP=(NEW,CATLG)")).exits(20).says("is not defined");
    scan(&dd("DATA,DLM=$$\nA\n/*\n//NEXT EXEC PGM=IEFBR14")).exits(20).says("no line with $$");
    scan(&dd("DSN=A.B,DISP=SHR,GDGORDER=FIFO")).exits(20).says("GDGORDER=FIFO");
    scan(&dd("SYSOUT=(A,INTRDR)")).exits(20).says("INTRDR");
    let leak = scan("//   PASSWORD=SECRET4\n//S EXEC PGM=IEFBR14").exits(20).says("lack a comma");
    assert!(!(leak.all() + &scan("//ADASCR INSERT,PW=SECRET4").all()).contains("SECRET4"));
    scan("//A EXEC PGM=FOO\n//B EXEC PGM=IEFBR14,COND=(0,XX)").exits(20).says("FOO").says("XX");

    let adarun = |ddcard: &str, card: &str| {
        let step = format!("//S EXEC PGM=ADARUN\n//DDCARD DD {ddcard}\n//DDKARTE DD *\n{card}");
        submit(&room, &step, "--scan --lenient")
    };
    adarun("DSN=MY.PARMS(ADARUN),DISP=SHR", "ADASAV RESTORE FMOVE=4,BUFNO=999,DSSIZE=X,FOO=1")
        .exits(35)
        .says("BUFNO: ")
        .says("DSSIZE: ")
        .says("no parameter FOO");
    adarun("*\nADARUN PROG=ADAREP,DB=7,LU=65535, DB=8 OURS", "ADAREP REPORT")
        .ok()
        .says("DBID = 00008")
        .says("ADARUN LU: ")
        .says("a blank among the parameters");
    adarun("*\nADARUN PROG=ADAREP,DB=7, DB=8, the copy", "ADAREP REPORT")
        .exits(20)
        .says("so DB after it would be ignored");
    adarun("*\nADARUN PROG=ADAREP,DB=7, was=8 before", "ADAREP REPORT").ok();
}
