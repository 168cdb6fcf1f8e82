//! STORE's choice of files, its notes, and its examples.

use dasdsim_tests::calls::delete;
use dasdsim_tests::{assert_has, extents, space};

use super::*;

/// Files 1, 2, 3, 4, 10, 14 and 20 in database 7, and on f.aws.
fn seven_files(eight: &str) -> Room {
    let room = databases("", eight);
    [1, 2, 3, 4, 10, 14, 20].into_iter().for_each(|file| room.load_small(7, file, 100, ""));
    restructure(&room);
    room
}

#[track_caller]
fn run_deck(room: &Room, cards: &str) -> Outcome {
    room.write("cards.txt", cards);
    room.ok("adaord --db 8 --dd DDFILEA=f.aws --cards cards.txt")
}

#[test]
fn examples_1_and_2_overwrite_files() {
    let room = seven_files("");
    [1, 2, 3, 14].into_iter().for_each(|file| room.load_small(8, file, 5, ""));
    room.refused(&store("FILE=14"), "file 14 is already in the database");
    run_deck(&room, "ADAORD STORE FILE=14, OVERWRITE\n");
    let cards = "ADAORD STORE FILE=1,OVERWRITE\nADAORD FILE=2,OVERWRITE\nADAORD FILE=3,OVERWRITE\n";
    run_deck(&room, cards);
    assert_eq!(room.files(8), [1, 2, 3, 14]);
    [1, 2, 3, 14].into_iter().for_each(|file| same(&room, file));
}

#[test]
fn example_3_stores_all_files_and_changes_some() {
    let room = seven_files("");
    room.load_small(8, 4, 5, "");
    let cards = "ADAORD STORE OVERWRITE, ALLFILES\nADAORD FILE=1, ACRABN=1000, NIRABN=2200\nADAORD FILE=2, MAXISN=500000\n\
         ADAORD\nFILE=4, ASSOPFAC=5, DATAPFAC=20, DSSIZE=5B, DSRABN=1\n";
    run_deck(&room, cards);
    assert_eq!(room.files(8), room.files(7));
    let [one, two, three, four] = [1, 2, 3, 4].map(|file| room.file(8, file));
    assert_eq!((extents(&one, "AC")[0].0, extents(&one, "NI")[0].0), (1000, 2200));
    assert_eq!(two["maxisn"], 787 * 636 - 1);
    assert_eq!(three["datapfac"], 10);
    assert_has(&four, json!({"datapfac": 20, "assopfac": 5}));
    assert_eq!(extents(&four, "DS"), [(1, 5)]);
    [1, 2, 4, 20].into_iter().for_each(|file| same(&room, file));
}

#[test]
fn example_4_takes_the_checkpoint_file_and_excludes_two() {
    let room = seven_files("");
    room.load_small(7, 19, 3, "CHECKPOINT");
    room.load_small(8, 19, 1, "CHECKPOINT");
    restructure(&room);
    run_deck(&room, "ADAORD STORE ALLFILES,CHECKPOINT\nADAORD EXCLUDE=20,10\n");
    assert_eq!(room.files(8), [1, 2, 3, 4, 14, 19]);
    same(&room, 19);
}

#[test]
fn example_5_places_elsewhere_what_cannot_go_where_it_should() {
    let room = seven_files("--asso 2 --data 12400B");
    let cards = "ADAORD STORE ALLOCATION=NOFORCE\nADAORD FILE=10\nADAORD DSRABN=12345\n";
    run_deck(&room, cards);
    assert_eq!(extents(&room.file(8, 10), "DS")[0].0, 12345);
    room.ok(&store("OVERWRITE,FILE=10,FILE=3,DSRABN=12345"));
    run_deck(&room, &format!("{cards}ADAORD OVERWRITE\n")).says("placed elsewhere");
    assert_ne!(extents(&room.file(8, 10), "DS")[0].0, 12345);
    same(&room, 10);
}

#[test]
fn wrong_lists_are_refused() {
    let room = seven_files("--maxfiles 15");
    for (parameters, text) in [
        ("OVERWRITE", "ERROR-124"),
        ("FILE=5", "DDFILEA has no file 5; it has 1-4,10,14,20"),
        ("FILE=20", "ERROR-125"),
        ("FILE=1,FILE=1", "FILE=1 is given twice"),
        ("FILE=1,EXCLUDE=2", "EXCLUDE needs ALLFILES"),
        ("ALLFILES,EXCLUDE=20,20", "names file 20 twice"),
        ("ALLFILES,DSSIZE=5", "must follow its FILE"),
        ("FILE=1,DATAVOLUME=VOL001", "in apostrophes"),
        ("FILE=1,DSDEV=3380", "DATA only on 3390"),
    ] {
        room.refused(&store(parameters), text);
    }
    room.refused("adaord --db 7 --dd DDFILEA=g.aws RESTRUCTUREF", "ERROR-124");
    room.refused("adaord --db 7 --dd DDFILEA=g.aws \"RESTRUCTUREF FILE=5\"", "has no file 5");
}

#[test]
fn test_and_a_plan_change_nothing_and_nouserabend_ends_with_20() {
    let room = restructured("");
    room.run_unchanged("adaord \"STORE FILE=999,DSRABN=99999999,TEST\"").ok();
    let plan = room.run_unchanged(&(store("FILE=4,DATAPFAC=30") + " --plan --json")).ok().json();
    let failed = room.run_unchanged(&store("NOUSERABEND,FILE=9"));
    failed.exits(20).says("ADAORD TERMINATED DUE TO ERROR CONDITION");
    assert_eq!(plan["files"][0]["extents"], stored(&room, "DATAPFAC=30")["extents"]);
}

#[test]
fn system_files_are_stored_only_with_their_keywords_and_under_their_numbers() {
    let keywords = ["CHECKPOINT", "SECURITY", "TRIGGER", "REPLICATOR", "SLOG"];
    let room = databases("--replicator", "--replicator");
    keywords.iter().zip(1..).for_each(|(keyword, file)| room.load_small(7, file, 3, keyword));
    room.load_small(7, 9, 3, "");
    restructure(&room);
    room.ok(&store("ALLFILES,FILE=1")).says("CHECKPOINT is not given");
    assert_eq!(room.files(8), [9]);
    for (keyword, file) in keywords.iter().zip(1..) {
        room.ok(&store(&format!("ALLFILES,OVERWRITE,{keyword}")));
        assert_eq!(room.files(8).len(), usize::from(file) + 1);
        same(&room, file);
    }
    room.ok("db create --db 8 --force --asso 2 --data 2");
    room.load_small(8, 6, 1, "TRIGGER");
    room.refused(&store("FILE=3,TRIGGER"), "has its trigger file as file 6");
    for keyword in ["REPLICATOR", "SLOG"] {
        room.refused(&store(&format!("FILE=9,{keyword}")), "no Event Replicator Server");
    }
}

#[test]
fn versions_go_up_and_not_down_from_8() {
    let room = restructured("");
    room.ok("db create --db 8 --force --asso 2 --data 2 --level 7.4");
    let warning = "*** Warning: The input data set is from V8 and will not be processed";
    room.run(&store("FILE=4")).exits(4).says(warning);
    assert!(room.files(8).is_empty());
    for (level, allowed) in [("5.1", false), ("5.2", false), ("5.3", true)] {
        let room = databases(&format!("--level {level}"), "");
        room.load_small(7, 1, 3, "CHECKPOINT");
        room.load_small(7, 2, 3, "SECURITY");
        room.load_small(7, 4, 3, "");
        restructure(&room);
        stored(&room, "");
        for parameters in ["FILE=1,CHECKPOINT", "FILE=2,SECURITY"] {
            if allowed {
                room.ok(&store(parameters))
            } else {
                room.refused(&store(parameters), "cannot be stored")
            };
        }
    }
}

#[test]
fn allfiles_in_too_small_an_asso_is_error_068() {
    let room = seven_files("--asso 130B --data 2");
    room.refused(&store("ALLFILES"), "ERROR-068").says("at least 131");
    room.refused(&store("ALLFILES,EXCLUDE=20,FILE=1,NISIZE=90B"), "ERROR-068");
    room.ok(&store("ALLFILES,EXCLUDE=20"));
}

#[test]
fn isns_are_kept_and_the_first_unused_one_is_found_again() {
    let room = databases("", "");
    room.load_all(7, 4, "1,AA,1,A", [1, 2, 5, 900].map(|isn| json!({"isn": isn})), "ISNREUSE=YES");
    restructure(&room);
    assert_has(&stored(&room, ""), json!({"topisn": 900, "first_unused_isn": 3}));
}

#[test]
fn an_adam_file_moves_but_is_not_reordered() {
    let room = databases("", "");
    room.load_small(7, 4, 700, "ADAMFILE,ADAMDE=AA,DSSIZE=14B,ADAMOFLOW=4");
    restructure(&room);
    let (before, after) = (room.file(7, 4), stored(&room, "DSRABN=300,DATAPFAC=50"));
    assert!(space(&before, "DS").1 > 10, "it uses its overflow area");
    assert_eq!((space(&after, "DS"), extents(&after, "DS")[0].0), (space(&before, "DS"), 300));
    room.refused(&store("OVERWRITE,FILE=4,DSSIZE=5B"), "10 home blocks");
    room.ok("db create --db 8 --force --device 3350 --asso 2 --data 2");
    room.refused(&store("FILE=4"), "ERROR-103");
}

#[test]
fn a_store_that_fails_midway_leaves_no_file_and_loses_no_space() {
    let room = restructured("");
    room.ok("db create --db 8 --force --asso 12 --data 8 --volumes VOL008");
    let free = room.report(8)["free"].clone();
    // DATA starts at cylinder 13 or so, and RABN 600 lies 60 tracks into it.
    let fault = |track| format!(" --fault data-check:volume=VOL008,track={track},permanent");
    let faults: String = (235..275).map(fault).collect();
    room.run(&(store("FILE=4,DSRABN=600") + &faults)).exits(34).says("data check");
    assert!(room.files(8).is_empty());
    assert_eq!(room.report(8)["free"], free);
    room.ok(&store("FILE=4,DSRABN=600"));
    same(&room, 4);
}

#[test]
fn store_needs_its_files_for_itself() {
    let room = restructured("");
    room.load_small(8, 4, 5, "");
    let nucleus = room.nucleus(8, "");
    let user = nucleus.begin(&delete(4, 1));
    room.run(&store("FILE=4,OVERWRITE")).exits(35).says("DSIM-BUSY");
    user.finish();
    nucleus.until("open_transactions", 0);
    stored(&room, "");
}

#[test]
fn a_deleted_isn_becomes_the_first_unused_one() {
    let room = restructured("ISNREUSE=YES");
    let nucleus = room.nucleus(7, "");
    room.commit(7, [delete(4, 2_000), delete(4, 77)]);
    restructure(&room);
    nucleus.stop();
    assert_has(&stored(&room, ""), json!({"topisn": 2_000, "first_unused_isn": 77}));
}

#[test]
fn the_data_of_a_deleted_field_is_stored() {
    let room = restructured("");
    let whole = stored(&room, "");
    room.ok("adadbs --db 7 \"DELFN FILE=4,FIELDLIST='AD'\"");
    restructure(&room);
    assert_eq!(space(&stored(&room, ""), "DS"), space(&whole, "DS"));
    assert!(!room.export(8, 4).contains("AD"));
    room.ok("adauld --db 8 --dd DDOUT1=u.aws FILE=4,NUMREC=1");
    let unload = room.get("u.aws #1");
    assert!(unload.windows(7).any(|bytes| bytes == [0xA7; 7]), "the first AD ends in xxxxxxx");
}

#[test]
fn a_protected_file_is_overwritten_only_with_its_password() {
    let room = restructured("");
    room.load_small(8, 4, 5, "");
    room.protect(8, 4, "SECRET");
    room.refused(&store("FILE=4,OVERWRITE,PASSWORD=SECRET"), "while the nucleus is active");
    let _nucleus = room.nucleus(8, "");
    for wrong in ["", "PASSWORD=GUESS"] {
        room.run(&store(&format!("FILE=4,OVERWRITE,{wrong}"))).exits(35).says("DSIM-PASSWORD");
    }
    assert!(!room.ok(&store("FILE=4,OVERWRITE,PASSWORD=SECRET")).all().contains("SECRET"));
    same(&room, 4);
}

#[test]
fn a_plan_gives_the_reasons_that_only_the_built_file_shows_too() {
    let plan = store("FILE=4,MAXISN=5,ACRABN=3") + " --plan";
    restructured("").refused(&plan, "MAXISN=2001 would do").says("ACRABN=3");
}
