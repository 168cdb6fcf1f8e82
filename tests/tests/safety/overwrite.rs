//! Damaged input costs nothing that is there.

use dasdsim_tests::calls::{et, store};
use dasdsim_tests::{Room, places};

/// Database 7 with two files, and its save on `s.aws`.
fn saved(records: u64) -> Room {
    let room = Room::after("db create --db 7 --asso 4 --data 4 --work 1 --volumes V");
    room.load_small(7, 4, records, "");
    room.load_small(7, 5, 50, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room
}

/// Where each record of file 4 lies in `image`, by its text in EBCDIC.
fn records_in(image: &[u8]) -> Vec<usize> {
    places(image, b"\xF7\x61\xF4\xA7")
}

fn spoil(room: &Room, name: &str, whole: &[u8], at: usize) {
    let mut spoilt = whole.to_vec();
    spoilt[at] ^= 1;
    room.write(name, spoilt);
}

const FORMS: [&str; 4] = ["", "GCB,FILES=4,", "FILES=4,", "FMOVE=4,"];

#[test]
fn a_damaged_save_is_refused_before_anything_is_deleted() {
    // Large enough to be verified in shares.
    let room = saved(14_000);
    let tape = room.read("s.aws");
    let places = records_in(&tape);
    let restore = |form| format!("adasav --db 7 --dd DDREST1=s.aws \"RESTORE {form}OVERWRITE\"");
    for (n, form) in FORMS.into_iter().enumerate() {
        for eighth in [1 + 2 * n, 2 + 2 * n] {
            spoil(&room, "s.aws", &tape, places[(places.len() - 1) * eighth / 8]);
            room.refused(&restore(form), "checksum");
        }
    }
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=5,OVERWRITE\"");
}

#[test]
fn a_block_that_was_saved_damaged_replaces_no_good_one() {
    let room = saved(300);
    let disk = room.read("V.ckd");
    spoil(&room, "V.ckd", &disk, records_in(&disk)[100]);
    room.run("adasav --db 7 --dd DDSAVE1=bad.aws SAVE").exits(8);
    room.write("V.ckd", disk);
    for form in FORMS {
        let restore = format!("adasav --db 7 --dd DDREST1=bad.aws \"RESTORE {form}OVERWRITE\"");
        room.refused(&restore, "nothing has changed");
    }
}

#[test]
fn a_damaged_online_save_or_log_is_refused_too() {
    let room = saved(3000);
    std::fs::remove_file(room.path("s.aws")).unwrap();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p.aws");
    room.save_during(&nucleus, "SAVE", vec![store(4, "NEW"), et()]);
    nucleus.stop();
    for name in ["s.aws", "p.aws"] {
        let tape = room.read(name);
        let places = records_in(&tape);
        spoil(&room, name, &tape, places[places.len() / 2]);
        for form in FORMS {
            let dds = "--dd DDREST1=s.aws --dd DDPLOG=p.aws";
            room.refused(&format!("adasav --db 7 {dds} \"RESTONL {form}OVERWRITE\""), "checksum");
        }
        room.write(name, tape);
    }
}

#[test]
fn store_and_load_read_all_before_they_overwrite() {
    let room = saved(3000);
    room.ok("adaord --db 7 --dd DDFILEA=f.aws \"RESTRUCTUREF FILE=4\"");
    let tape = room.read("f.aws");
    spoil(&room, "f.aws", &tape, *records_in(&tape).last().unwrap());
    room.refused("adaord --db 7 --dd DDFILEA=f.aws \"STORE FILE=4,OVERWRITE\"", "checksum");

    room.write("small.jsonl", [room.read("small.jsonl"), b"{\"AC\": \"X\"}\n".to_vec()].concat());
    let load = "db load --db 7 --file 4 --fdt small.fdt small.jsonl --force";
    assert_ne!(room.run_unchanged(load).says("51").status, Some(0));
}

#[test]
fn verifying_takes_no_simulated_time_and_meets_no_fault() {
    let room = saved(3000);
    let restore = "adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4,OVERWRITE\"";
    let tape_time = || {
        let result = room.ok(&format!("{restore} --json")).json();
        let devices = result["timing"]["devices"].as_array().unwrap().iter();
        let mut drives = devices.filter(|it| it.to_string().contains("DDREST1"));
        drives.next().unwrap()["bytes"].as_u64().unwrap()
    };
    let overwriting = tape_time();
    room.run(&format!("{restore} --fault data-check:drive=DDREST1,block=6,permanent")).exits(34);
    room.fails("db check --db 7", "file 4 is restoring").says("is unfinished");
    // A file that is restoring is not worth verifying for.
    assert_eq!(tape_time(), overwriting);
    room.check(7);
}

#[test]
fn what_is_left_of_a_database_without_its_asso_needs_overwrite() {
    let room = Room::after("db create --db 7 --asso 2 --data 2 --work 1");
    room.load_small(7, 4, 50, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    std::fs::remove_file(room.path("D70001.ckd")).unwrap();
    let restore = "adasav --db 7 --dd DDREST1=s.aws RESTORE";
    room.refused(restore, "ADA.DB7.DATAR1 and ADA.DB7.WORKR1; OVERWRITE");
    room.ok("adafrm --db 7 \"ASSOFRM SIZE=2\"");
    room.refused(restore, "ADA.DB7.DATAR1");
    room.ok(&format!("{restore} OVERWRITE"));
    room.check(7);
}

#[test]
fn a_cut_restore_of_a_database_is_named_and_needs_no_overwrite() {
    let room = Room::after("db create --db 7 --device 3340 --asso 3 --data 2 --work 1 --volumes V");
    room.load_small(7, 4, 50, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    let mut named = 0;
    for (site, options) in [("new", ""), ("over", "OVERWRITE")] {
        for sync in 1.. {
            let restore = format!("adasav --site {site}{sync} --db 7 --dd DDREST1=s.aws RESTORE");
            if !options.is_empty() {
                room.ok(&restore);
            }
            let cut =
                room.run(&format!("{restore} {options} --fault power-loss:sync={sync},seed=1"));
            if cut.status == Some(0) {
                break;
            }
            let check = room.run(&format!("db check --site {site}{sync} --db 7"));
            assert!(!check.all().contains("ADADEF"), "{}", check.all());
            if check.all().contains("RESTORE or RESTONL must be run again") {
                named += 1;
                room.ok(&restore);
            }
        }
    }
    assert!(named >= 2, "{named}");
}
