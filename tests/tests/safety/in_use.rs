//! Who may do what beside whom: the table in `docs/safety.md`.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::{Child, Stdio};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use dasdsim_tests::calls::{et, store};
use dasdsim_tests::{Mounted, Room, fuse, places, require};

fn database_on(image: &str) -> Room {
    let room = Room::after(&format!("disk create {image} --volser V --cylinders 20"));
    room.ok("db create --db 7 --asso 3 --data 3 --volumes V");
    room.load_small(7, 4, 100, "");
    room
}

/// A `get` that has begun, and waits for its reader.
fn slow_get(room: &Room, line: &str) -> Child {
    let mut get = room.command(line).stdout(Stdio::piped()).spawn().unwrap();
    get.stdout.as_mut().unwrap().read_exact(&mut [0; 80]).unwrap();
    get
}

fn rest_of(get: Child) -> Vec<u8> {
    let output = get.wait_with_output().unwrap();
    assert!(output.status.success());
    output.stdout
}

#[test]
fn a_finished_commit_leaves_no_journal_entry_for_other_processes_to_see() {
    for image in ["v.ckd", "v.cckd", "v.cckd64"] {
        let room = database_on(image);
        let _nucleus = room.nucleus(7, "");
        room.apply(7, "", [store(4, "N1"), et()]).ok();
        let work = room.get(&format!("{image} ADA.DB7.WORKR1"));
        assert!(places(&work, b"DWRK").is_empty(), "{image}");
    }
}

#[test]
fn an_image_under_a_nucleus_is_copied_but_not_replaced() {
    let room = database_on("v.cckd");
    let nucleus = room.nucleus(7, "");
    std::fs::create_dir(room.path(".git")).unwrap();
    room.ok("convert v.cckd .git/v.ckd").says("is updating ADA.DB7");
    for line in [
        "convert .git/v.ckd v.cckd --force",
        "disk create v.cckd --volser V --cylinders 2 --force",
        "disk init v.cckd --force",
        "get .git/v.ckd ADA.DB7.WORKR1 -o v.cckd --force",
    ] {
        room.fails(line, "v.cckd is in use");
    }
    room.apply(7, "", [store(4, "N1"), et()]).ok();
    nucleus.stop();
    assert_eq!(room.export(7, 4).lines().count(), 101);
    room.ok("--site .git db check --db 7");
    room.ok("convert .git/v.ckd v.cckd --force");
}

#[test]
fn a_slow_reader_keeps_its_data_set_while_it_is_removed_and_another_is_put() {
    for image in ["d.ckd", "d.cckd"] {
        let room = Room::new();
        room.write("a", vec![b'A'; 4_000_000]);
        room.write("b", vec![b'B'; 4_000_000]);
        room.ok(&format!("disk create {image} --volser D --cylinders 12"));
        room.ok(&format!("put {image} PAYROLL a"));
        let get = slow_get(&room, &format!("get {image} PAYROLL"));
        room.ok(&format!("rm {image} PAYROLL"));
        room.ok(&format!("put {image} OTHER b"));
        // The reader's tracks are all that is left.
        room.fails(&format!("put {image} THIRD b"), "out of space");
        assert!(rest_of(get) == vec![b'A'; 4_000_000 - 80]);
        room.ok(&format!("put {image} THIRD b"));
    }
}

#[test]
fn what_is_being_read_is_not_written_over() {
    let room = Room::new();
    room.write("a", vec![b'A'; 4_000_000]);
    room.ok("disk create d.ckd --volser D --cylinders 12");
    room.ok("put d.ckd PAYROLL a");
    room.ok("put d.ckd FILLER a");
    room.ok("put t.aws TAPED a");
    let job = "//J JOB\n//S EXEC PGM=IEBGENER\n//SYSUT1 DD *\nNEW\n/*\n//SYSUT2 DD DSN=PAYROLL,DISP=OLD\n\
               //SYSPRINT DD SYSOUT=*\n//SYSIN DD DUMMY\n";
    room.write("job.jcl", job);
    let gets = ["get d.ckd PAYROLL", "get t.aws TAPED"].map(|line| slow_get(&room, line));
    assert_ne!(room.run("submit job.jcl").says("is being read").status, Some(0));
    // With room for both, the reader keeps the old blocks.
    room.ok("rm d.ckd FILLER");
    room.ok("submit job.jcl");
    room.fails("rm t.aws TAPED", "t.aws is in use");
    for get in gets {
        assert!(rest_of(get) == vec![b'A'; 4_000_000 - 80]);
    }
    room.ok("submit job.jcl");
    room.ok("rm t.aws TAPED");
}

#[test]
fn a_track_that_a_killed_writer_tore_is_no_damage() {
    let room = Room::new();
    room.write("a", vec![b'A'; 80_000]);
    room.ok("disk create d.ckd --volser D --cylinders 2");
    room.ok("put d.ckd GONE a");
    room.patch("d.ckd", 512 + 15 * 56_832 + 4096, &[0; 52_736]);
    room.fails("check d.ckd", "in data set GONE");
    room.run("convert d.ckd d.cckd").exits(1);
    room.ok("rm d.ckd GONE");
    room.ok("check d.ckd").says("cylinder 1 head 0 was being written");
    room.ok("convert d.ckd d.cckd");
    room.ok("check d.cckd").says("no faults");
}

#[test]
fn the_mount_serves_a_database_under_a_user_who_never_pauses() {
    require!(fuse());
    let room = database_on("v.ckd");
    let _nucleus = room.nucleus(7, "");
    let (mounted, mut user) = (Mounted::new(&room, "."), room.user(7));
    let done = AtomicBool::new(false);
    let commits = AtomicUsize::new(0);
    let committed = || commits.load(SeqCst);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0..20_000).take_while(|_| !done.load(Relaxed)) {
                user.send(&store(4, &format!("N{n}")));
                user.commit().unwrap();
                commits.fetch_add(1, SeqCst);
            }
        });
        let lines = |round| {
            // On a busy host, ten reads can be over before the user has had a turn.
            if round == 1 {
                let before = committed();
                dasdsim_tests::until("the user commits", || committed() > before + 1);
            }
            assert!(std::fs::read(mounted.path("db/7/report.json")).unwrap().ends_with(b"}\n"));
            assert!(!std::fs::read(mounted.path("db/7/asso")).unwrap().is_empty());
            room.read_text("mnt/db/7/files/4/records.jsonl").lines().count()
        };
        let counts = catch_unwind(AssertUnwindSafe(|| Vec::from_iter((0..10).map(lines))));
        done.store(true, Relaxed);
        let counts = counts.unwrap();
        assert!(counts.is_sorted() && counts[0] < counts[9], "{counts:?}");
    });
    assert_eq!(mounted.log(), "");
}
