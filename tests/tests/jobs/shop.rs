//! A shop's jobs as they are: other programs, tuning parameters, and what dasdsim lacks.

use dasdsim_tests::Room;

use crate::jobs::{codes, idcams, names, submit, two_databases, utility};

#[test]
fn a_nightly_job_runs_again_and_again() {
    let room = two_databases();
    let dds = "//DDASSOR1 DD DSN=ADA.DB7.ASSOR1,DISP=SHR\n//DDDATAR1 DD DSN=ADA.DB7.DATAR1,DISP=SHR\n\
               //DDDRUCK DD SYSOUT=*\n//DDSAVE1 DD DSN=MY.SAVE,DISP=(,CATLG,DELETE),UNIT=CART";
    let body = idcams(" DELETE MY.SAVE\n IF MAXCC=8 THEN SET MAXCC=0")
        + &utility("SAVE", ("ADASAV", 7), dds, "ADASAV SAVE TTSYN=60")
        + "//MAIL EXEC PGM=SENDMAIL,COND=(0,NE),PARM=DONE";
    submit(&room, &body, "").exits(20).says("--stub SENDMAIL");
    for _ in 0..2 {
        let result = submit(&room, &body, "--strict --stub sendmail --json").ok().json();
        assert_eq!(codes(&result), [Some(0); 3]);
    }
    assert_eq!(names(&room).iter().filter(|name| *name == "MY.SAVE").count(), 1);
}

#[test]
fn a_stub_ends_with_its_code_and_its_dd_statements_have_their_effect() {
    let room = Room::new();
    let body = "//A EXEC PGM=SORT\n//SORTOUT DD DSN=A.B,DISP=(,CATLG),SPACE=(TRK,1)\n\
                // IF A.RC=300 THEN\n//B EXEC PGM=IDCAMS\n// ENDIF";
    let outcome = submit(&room, body, "--stub SORT=300 --stub IDCAMS=4 --json").exits(255);
    assert_eq!(codes(&outcome.says("SORT is a stub").json()), [Some(300), Some(4)]);
    assert_eq!(names(&room), ["A.B"]);
    submit(&room, "// EXEC PGM=SORT\n//IN DD DSN=NO.SUCH,DISP=SHR", "--stub SORT").exits(20);
    for wrong in ["SORT=4096", "SORT=X", "TOOLONGNAME"] {
        submit(&room, body, &format!("--stub {wrong}")).exits(2);
    }
}

#[test]
fn a_stub_stands_in_for_one_of_adaruns_programs_and_for_what_only_it_would_open() {
    let room = two_databases();
    let body = utility("A", ("ADAICK", 7), "//DDTEMPR1 DD DSN=NO.TEMP,DISP=OLD", "ADAICK ICHECK")
        + &utility("B", ("ADAREP", 7), "//*", "ADAREP FILE=9");
    submit(&room, &body, "").exits(20).says("dasdsim lacks it; --stub ADAICK");
    let result = submit(&room, &body, "--stub ADAICK --json").exits(4).json();
    assert_eq!(codes(&result), [Some(0), Some(4)]);

    let shell =
        |dd: &str| submit(&room, &format!("// EXEC PGM=BPXBATCH\n//D DD {dd}"), "--stub BPXBATCH");
    shell("PATH='/tmp/out'").ok();
    shell("DSN=A.B,DISP=(,CATLG),LIKE=A.C").exits(20).says("LIKE is not supported");
}

#[test]
fn what_only_tunes_a_mainframe_is_passed_over_with_a_note() {
    let room = Room::new();
    for (command, note) in [
        ("adasav SAVE TTSYN=60", "TTSYN has no effect"),
        ("adaord RESTRUCTUREF FILE=4,LPB=32000", "LPB has no effect"),
        ("adaord STORE FILE=4,LWP=64K", "LWP has no effect"),
        ("adarep --adarun NPLOG=4,LOGGING=YES", "ADARUN NPLOG, LOGGING: "),
    ] {
        room.ok(&format!("{command} TEST --strict")).says("Note: ").says(note);
    }
}

#[test]
fn the_vendors_other_spellings_work() {
    let room = two_databases();
    room.ok("adacmp --strict COMPRESS DATADEVICE=3380,HEADER=NO FNDEF='1,AA,4,A' TEST");
    room.ok("adadbs --db 7 --strict MODFCB FILE=4,FILEREADONLY=YES");
    assert_eq!(room.file(7, 4)["readonly"], true);
    room.ok("adafrm --db 7 --dd DDPLOGR1=DSN=MY.PLOG PLOGFRM SIZE=1");
    assert!(names(&room).contains(&"MY.PLOG".to_owned()));
    room.ok("adaord --db 7 --strict --dd DDFILEA=f.aws REF FILE=6").says("300 records");
}

#[test]
fn what_dasdsim_lacks_is_called_that_and_has_no_vendors_number() {
    let room = Room::new();
    for (command, what) in [
        ("adalod UPDATE FILE=4", "the function ADALOD UPDATE"),
        ("adaord REORASSO", "the function ADAORD REORASSO"),
        ("adadbs \"OPERCOM ADAEND\"", "the function ADADBS OPERCOM"),
        ("adasav SAVE DELTA", "the parameter DELTA of ADASAV SAVE"),
        ("adacmp COMPRESS HEADER=YES", "the parameter HEADER of ADACMP COMPRESS"),
    ] {
        let result = room.run(&format!("{command} TEST --json")).exits(35).json();
        let [error] = &result["errors"].as_array().unwrap()[..] else { panic!("{result}") };
        assert_eq!(error["code"], "DSIM-UNSUPPORTED");
        let expected = format!("{what} is valid in Adabas, but dasdsim lacks it");
        assert!(error["text"].as_str().unwrap().ends_with(&expected), "{error}");
        assert_eq!(result["notes"], serde_json::json!([]));
    }
    room.run("adasav SAVE COLOUR=RED TEST").exits(35).says("DSIM-CARD");
}

#[test]
fn a_step_that_dasdsim_lacks_does_not_stop_a_scan() {
    let last = utility("LAST", ("ADASAV", 7), "//*", "ADASAV SAVE BUFNO=999");
    for first in [
        "// EXEC PGM=IKJEFT01\n".to_owned(),
        utility("A", ("ADAICK", 7), "//*", "ADAICK ICHECK"),
        utility("A", ("ADALOD", 7), "//*", "ADALOD UPDATE FILE=4"),
        idcams(" REPRO INFILE(A) OUTFILE(B)"),
        "// EXEC PGM=IEFBR14\n//D DD DSN=A.B,DISP=(,CATLG),LIKE=A.C\n".to_owned(),
    ] {
        let result = submit(&Room::new(), &(first + &last), "--scan --json").exits(35).json();
        assert_ne!(codes(&result)[0], Some(0));
        assert!(result["steps"][1]["errors"][0].as_str().unwrap().contains("BUFNO"), "{result}");
    }
}
