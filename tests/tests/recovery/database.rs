//! RESTORE and RESTONL of a database, and their GCB form.

use dasdsim_tests::{Room, elements};
use serde_json::json;

use crate::recovery::{RESTORE, contents, et, rename, saved, session, store};
use crate::restore::restore_into;

/// Database 7 with a past: a container on two volumes and one of another type, holes in its free space,
/// files that have grown, a security file, and two sessions.
fn lived_in() -> Room {
    let room = Room::after("disk create a.ckd --volser VOLA --cylinders 7");
    room.ok("disk create b.cckd --volser VOLB --cylinders 12");
    room.ok("db create --db 7 --asso 3 --data 6 --work 1 --rabnsize 3 --volumes VOLA,VOLB");
    room.ok("adadbs --db 7 \"ADD DATASIZE=45B,DATADEV=3380\"");
    (3..=6).for_each(|file| room.load_small(7, file, 100, ""));
    room.ok("adadbs --db 7 \"DELETE FILE=3\" \"ALLOCATE FILE=5,DSSIZE=9B,DEVICE=3380\"");
    room.ok("adascr --db 7 \"INSERT PW=SECRET,FILE=4,ACC=5,UPD=5\"");
    session(&room, 1, (0..900).map(|n| store(4, &format!("N{n}"))).chain([et()]));
    session(&room, 2, [rename(6, 1, "TWO"), et()]);
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room
}

#[test]
fn a_save_alone_brings_the_site_back() {
    let room = lived_in();
    let report = room.report(7);
    let volumes = elements(&report["containers"]).filter(|it| it["dataset"] == "ADA.DB7.DATAR1");
    assert_eq!(volumes.count(), 2);
    let empty = room.copy_with(&["s.aws"]);
    let plan =
        empty.run_unchanged("adasav --db 7 --plan --json --dd DDREST1=s.aws RESTORE").ok().json();
    let run = empty.ok("adasav --json --dd DDREST1=s.aws RESTORE").json();
    assert_eq!((&plan["files"], &plan["containers"]), (&run["files"], &run["containers"]));
    assert_eq!(empty.report(7), report);
    assert!(contents(&empty) == contents(&room));
    assert_eq!(empty.nucleus(7, "").session, 3);
}

#[test]
fn any_lost_volume_is_made_again() {
    let room = lived_in();
    let (report, records, site) = (room.report(7), contents(&room), room.file_names());
    for lost in ["a.ckd", "b.cckd"] {
        let images = Vec::from_iter(site.iter().map(|name| &**name).filter(|&name| name != lost));
        let damaged = room.copy_with(&images);
        damaged.refused("adasav --db 7 --dd DDREST1=s.aws RESTORE", "OVERWRITE");
        damaged.ok(RESTORE);
        assert_eq!(damaged.report(7), report, "{lost}");
        assert!(contents(&damaged) == records);
    }
}

#[test]
fn an_empty_image_is_replaced_and_a_cut_one_has_to_be_moved_away() {
    let room = Room::after("db create --db 7 --asso 3 --data 3 --work 1 --volumes VOL001");
    room.load_small(7, 4, 10, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    let (records, image) = (contents(&room), room.read("VOL001.ckd"));
    for length in [100_000, 3_000_000, 512 + 4 * 15 * 56_832] {
        room.write("VOL001.ckd", &image[..length]);
        room.refused(&format!("{RESTORE} --force"), "once that image is moved out of the site");
    }
    room.write("VOL001.ckd", "");
    room.ok(&format!("{RESTORE} --plan"));
    assert!(room.read("VOL001.ckd").is_empty());
    room.ok(RESTORE);
    assert!(contents(&room) == records);
}

#[test]
fn a_database_is_replaced_only_with_overwrite_and_while_it_is_idle() {
    let room = saved();
    let (report, records) = (room.report(7), contents(&room));
    room.load_small(7, 9, 10, "");
    let nucleus = room.nucleus(7, "");
    room.refused(RESTORE, "a nucleus is running");
    nucleus.stop();
    room.refused(&restore_into(7, ""), "the data sets hold database 7; OVERWRITE");
    room.ok(RESTORE);
    assert_eq!(room.report(7), report);
    assert!(contents(&room) == records);
}

#[test]
fn newdbid_makes_a_copy_beside_the_original() {
    let room = saved();
    let before = room.report(7);
    room.ok("adasav --dd DDREST1=s.aws \"RESTORE NEWDBID=9,NEWDBNAME='THE COPY'\"");
    let copy = room.report(9);
    assert_eq!((&copy["dbid"], &copy["name"]), (&json!(9), &json!("THE COPY")));
    assert_eq!((&copy["files"], &copy["free"]), (&before["files"], &before["free"]));
    assert_eq!((room.report(7), room.export(9, 4)), (before, room.export(7, 4)));
    room.check(9);

    // A copy is regenerated from the logs of its original.
    session(&room, 1, [rename(4, 1, "LATER"), et()]);
    room.refused("adares --db 9 --dd DDSIIN=p1.aws \"REGENERATE PLOGNUM=1\"", "PLOGDBID=7");
    room.ok("adares --db 9 --dd DDSIIN=p1.aws \"REGENERATE PLOGNUM=1,PLOGDBID=7\"");
    assert_eq!(room.export(9, 4), room.export(7, 4));
}

#[test]
fn the_target_must_be_like_the_saved_database_and_nobody_elses() {
    let room = saved();
    room.ok("db create --db 8 --asso 3 --data 2 --work 1");
    room.ok("db create --db 9 --asso 4 --data 4 --work 2");
    room.refused(&restore_into(8, "OVERWRITE"), "ADA.DB8.DATAR1: expected 450 blocks");
    let stolen =
        "adasav --db 7 --dd DDREST1=s.aws --dd DDDATAR1=DSN=ADA.DB9.DATAR1 \"RESTORE OVERWRITE\"";
    room.refused(stolen, "a container of database 9");
    room.ok("adasav --db 9 --dd DDREST1=s.aws \"RESTORE OVERWRITE\"").says("becomes 9");
    assert_eq!(room.report(9)["free"], room.report(7)["free"]);
}

#[test]
fn exclude_and_gcb_leave_files_out_and_free_their_space() {
    let room = lived_in();
    let all = room.report(7);
    for (card, files) in
        [("EXCLUDE=4-5", &[6, 255][..]), ("GCB,FILES=5", &[5, 255]), ("GCB", &[255])]
    {
        room.ok(&format!("adasav --db 7 --dd DDREST1=s.aws \"RESTORE {card},OVERWRITE\""));
        assert_eq!(room.files(7), files);
        room.check(7);
    }
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FILES=6\"");
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FILES=4,5\"");
    assert_eq!(room.report(7), all);
    room.refused(&restore_into(7, "GCB,FILES=3,OVERWRITE"), "has no file 3");
}

#[test]
fn restonl_gives_the_database_as_the_save_ended() {
    let room = saved();
    let nucleus = room.nucleus(7, "--dd DDSIBA=p1.aws");
    room.save_during(&nucleus, "SAVE", (0..900).map(|n| store(4, &format!("N{n}"))).collect());
    let (report, records) = (room.report(7), contents(&room));
    room.commit(7, [rename(4, 1, "LATER")]);
    nucleus.stop();
    let empty = room.copy_with(&["s.aws", "p1.aws"]);
    empty.refused("adasav --db 7 --dd DDREST1=s.aws RESTORE", "needs RESTONL");
    empty.refused("adasav --db 7 --dd DDREST1=s.aws RESTONL", "log of session 1 is missing");
    empty.ok("adasav --db 7 --dd DDREST1=s.aws --dd DDREST1=p1.aws RESTONL");
    assert_eq!(empty.report(7), report);
    assert!(contents(&empty) == records);
    empty.ok("adares --db 7 --dd DDSIIN=p1.aws \"REGENERATE PLOGNUM=1,FROMCP=SYN2\"");
    assert!(contents(&empty) == contents(&room));
}

#[test]
fn what_cannot_restore_a_database_says_what_it_serves() {
    let room = saved();
    room.ok("adasav --db 7 --dd DDSAVE1=f.aws \"SAVE FILES=4\"");
    let line = "adasav --db 7 --dd DDREST1=f.aws \"RESTORE OVERWRITE\"";
    room.refused(line, "it serves FILES and FMOVE");
    for (card, text) in [
        ("RESTORE DSSIZE=5", "DSSIZE is for a restore of files"),
        ("RESTORE GCB,FILES=4,NEWFILES=5", "NEWFILES is for a restore of files"),
        ("RESTORE FILES=4,DSRABN=5", "DSRABN needs FMOVE"),
        ("RESTORE FMOVE=4,NEWDBID=5", "NEWDBID does not go with FMOVE"),
        ("RESTORE FMOVE=4,FILES=5", "FILES does not go with FMOVE"),
        ("RESTPLOG PLOGNUM=1", "needs SYN1 or SYN4"),
    ] {
        room.refused(&format!("adasav \"{card},TEST\""), text);
    }
}

#[test]
fn a_database_without_files_and_one_on_fba_come_back() {
    for (options, records) in [("", 0), ("--device 3370", 50)] {
        let room = Room::after(&format!("db create --db 7 --asso 2 --data 77B --work 2 {options}"));
        if records > 0 {
            room.load_small(7, 4, records, "");
        }
        room.ok("adasav --db 7 --dd DDSAVE1=s.aws --dd DDSAVE2=t.aws \"SAVE DRIVES=2\"");
        let empty = room.copy_with(&["s.aws", "t.aws"]);
        empty.ok("adasav --db 7 --dd DDREST1=s.aws --dd DDREST2=t.aws \"RESTORE DRIVES=2\"");
        assert_eq!(empty.report(7), room.report(7));
        empty.check(7);
    }
}
