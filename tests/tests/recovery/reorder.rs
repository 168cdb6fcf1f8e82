//! DDFILEA of a reorder under JCL, which for a while has the only copy of the records.

use dasdsim_tests::{Outcome, Room, copy_of};

use crate::recovery::contents;

fn submit(room: &Room, filea: &str, options: &str) -> Outcome {
    let job = format!(
        "//REOR JOB\n//S1 EXEC PGM=ADARUN\n//DDFILEA DD {filea}\n//DDDRUCK DD SYSOUT=*\n\
         //DDASSOR1 DD DSN=ADA.DB7.ASSOR1,DISP=SHR\n//DDDATAR1 DD DSN=ADA.DB7.DATAR1,DISP=SHR\n\
         //DDWORKR1 DD DSN=ADA.DB7.WORKR1,DISP=SHR\n//DDPRINT DD SYSOUT=*\n\
         //DDCARD DD *\nADARUN PROG=ADAORD,DBID=7\n//DDKARTE DD *\nADAORD REORFILE FILE=4\n"
    );
    room.write("j.jcl", job);
    room.run(&format!("submit j.jcl {options}"))
}

#[test]
fn no_disposition_deletes_the_only_copy() {
    let room = Room::after("db create --db 7 --asso 3 --data 3 --work 1 --volumes VOL001");
    room.ok("disk create w.ckd --volser WRK001 --cylinders 5");
    room.load_small(7, 4, 10, "");
    let (records, image) = (contents(&room), room.read("VOL001.ckd"));
    let space = "UNIT=3390,\n// VOL=SER=WRK001,SPACE=(CYL,(2,1))";
    submit(&room, &format!("DSN=&&FILEA,{space}"), "").says("give it a permanent name");
    assert!(room.read("VOL001.ckd") == image);

    let new = format!("DSN=ADA.FILEA,DISP=(NEW,CATLG,DELETE),{space}");
    let drop_out = |io| format!("--fault drop-out:volume=VOL001,io={io}");
    // Before the files are touched, the disposition holds.
    assert!(!submit(&room, &new, &drop_out(1)).all().contains("is kept"));
    let cut = (2..200).step_by(3).find_map(|io| {
        room.write("VOL001.ckd", &image);
        room.ok("disk create w.ckd --volser WRK001 --cylinders 5 --force");
        let outcome = submit(&room, &new, &drop_out(io));
        (room.file(7, 4)["status"] == "restoring").then_some(outcome)
    });
    cut.expect("a cut in the middle").says("is kept whatever DISP says");
    let old = "DSN=ADA.FILEA,DISP=(OLD,DELETE,DELETE)";
    submit(&room, old, &drop_out(1)).says("is kept whatever DISP says");
    submit(&room, old, "").ok().says("goes on from its DDFILEA");
    assert!(contents(&room) == records);
}

/// A small database with file 4, and its records.
fn small() -> (Room, Vec<(u64, String)>) {
    let room = Room::after("db create --db 7 --device 3340 --asso 3 --data 2 --work 1 --volumes V");
    room.load_small(7, 4, 300, "");
    let records = contents(&room);
    (room, records)
}

/// A copy of `start` in which a loss of power has cut `command` short, with file 4 `restoring`.
fn cut(start: &Room, command: &str) -> Room {
    let trial = |sync| {
        let room = copy_of(start.dir());
        room.run(&format!("{command} --fault power-loss:sync={sync},seed=0"));
        (room.file(7, 4)["status"] == "restoring").then_some(room)
    };
    (1..60).find_map(trial).expect("a cut in the middle")
}

#[test]
fn wherever_it_is_cut_it_can_be_run_again() {
    let (start, records) = small();
    start.ok("disk create w.cckd --volser W --cylinders 3");
    for filea in ["f.aws", "f.bin", "DSN=MY.FILEA,VOL=SER=W"] {
        let reorder = format!("adaord --db 7 --dd DDFILEA={filea} REORDB");
        for sync in 1.. {
            let room = Room::on_disk().holding(&start.snapshot());
            let cut = room.run(&format!("{reorder} --fault power-loss:sync={sync},seed={sync}"));
            room.ok(&reorder);
            assert!(contents(&room) == records, "{filea}, sync {sync}");
            if cut.status == Some(0) {
                break;
            }
        }
    }
}

#[test]
fn a_ddfilea_with_other_records_is_not_written_over() {
    let (room, _) = small();
    let reorder = "adaord --db 7 --dd DDFILEA=f.aws REORDB";
    room.ok(reorder);
    room.load_small(7, 4, 299, "--force");
    room.refused(reorder, "--force");
}

#[test]
fn no_command_deletes_the_only_copy() {
    let (start, records) = small();
    start.ok("disk create w.cckd --volser W --cylinders 3");
    start.write("other", [0; 80]);
    for (image, filea) in [("f.aws", "f.aws"), ("w.cckd", "DSN=DB7.FILEA.F,VOL=SER=W")] {
        let reorder = format!("adaord --db 7 --dd DDFILEA={filea} REORDB");
        let room = cut(&start, &reorder);
        let kept = room.read(image);
        for command in [
            format!("rm {image} DB7.FILEA.F --force"),
            format!("put {image} DB7.FILEA.F other --force"),
            format!(
                "adacmp --dd DDEBAND=other --dd DDAUSBA={filea} --force \"COMPRESS RECFM=F,LRECL=80\" \"FNDEF='01,AA,80,A'\""
            ),
        ] {
            // On a tape, `put` adds a data set behind the others.
            if command.starts_with("put f.aws") {
                continue;
            }
            let refusal = room.run(&command).says("has the only copy of file 4 of database 7");
            assert!(refusal.status != Some(0) && room.read(image) == kept, "{command}");
        }
        room.ok(&reorder);
        assert!(contents(&room) == records);
        room.ok(&format!("rm {image} DB7.FILEA.F"));
    }
}

#[test]
fn a_job_that_cleans_up_first_can_be_run_again() {
    let (start, records) = small();
    let idcams = |command| {
        format!(
            "//D EXEC PGM=IDCAMS\n//SYSPRINT DD SYSOUT=*\n//SYSIN DD *\n  {command}\n  SET MAXCC=0\n"
        )
    };
    let define = idcams("DEFINE GDG(NAME(MY.GDG) LIMIT(1) SCRATCH)");
    start.write("j.jcl", format!("//G JOB\n{define}"));
    start.ok("submit j.jcl");
    let iefbr14 = "//D EXEC PGM=IEFBR14\n//X DD DSN=MY.FILEA,DISP=(MOD,DELETE),SPACE=(TRK,1)\n";
    for (clean_up, filea) in [
        (idcams("DELETE MY.FILEA"), "DSN=MY.FILEA,DISP=(NEW,CATLG),UNIT=3590"),
        (iefbr14.into(), "DSN=MY.FILEA,DISP=(NEW,CATLG),SPACE=(CYL,1)"),
        (String::new(), "DSN=MY.GDG(+1),DISP=(NEW,CATLG),SPACE=(CYL,1)"),
    ] {
        let cards =
            "//DDCARD DD *\nADARUN PROG=ADAORD,DBID=7\n//DDKARTE DD *\nADAORD REORFILE FILE=4\n";
        let job = format!("//R JOB\n{clean_up}//S EXEC PGM=ADARUN\n//DDFILEA DD {filea}\n{cards}");
        start.write("j.jcl", job);
        let rerun = "submit --lenient j.jcl";
        let room = cut(&start, rerun);
        room.run(rerun).says("goes on from its DDFILEA").says("Reordered: file 4");
        assert!(contents(&room) == records, "{filea}");
    }
}

#[test]
fn a_rerun_that_asks_for_more_files_is_refused() {
    let (start, _) = small();
    start.load_small(7, 5, 10, "");
    let room = cut(&start, "adaord --db 7 --dd DDFILEA=f.aws \"REORFILE FILE=4\"");
    room.refused("adaord --db 7 --dd DDFILEA=f.aws REORDB", "lacks file 5: run REORFILE FILE=4");
    // Under another name, it finds the records by itself, and leaves a DDFILEA that serves STORE.
    room.ok("adaord --db 7 --dd DDFILEA=g.aws \"REORFILE FILE=4\"");
    room.ok("adaord --db 7 --dd DDFILEA=g.aws \"STORE FILE=4,OVERWRITE\"");
    room.check(7);
}

#[test]
fn the_input_of_a_store_that_has_overwritten_the_file_is_kept() {
    let (start, records) = small();
    start.ok("adaord --db 7 --dd DDFILEA=f.aws RESTRUCTUREDB");
    let store = "adaord --db 7 --dd DDFILEA=f.aws \"STORE FILE=4,OVERWRITE\"";
    let room = cut(&start, store);
    room.fails("rm f.aws DB7.FILEA.F", "has the only copy of file 4");
    room.ok(store);
    assert!(contents(&room) == records);
    room.ok("rm f.aws DB7.FILEA.F");
}
