//! Each parameter of RESTORE FMOVE has its effect.

use dasdsim_tests::{Room, elements, extents, space};
use serde_json::json;

use crate::restore::{restore, restore_into, same, save, saved, two_databases};

#[test]
fn rabn_lists_place_each_extent_and_zero_leaves_it_open() {
    let room = saved(&[4, 6]);
    let cards = "FMOVE=6,4,ACRABN=700,0,NIRABN=0,800,UIRABN=900,950,DSRABN=300,100,AC2RABN=5";
    room.ok(&restore(cards));
    let first = |file, kind| extents(&room.file(8, file), kind)[0].0;
    assert_eq!([first(6, "AC"), first(6, "UI"), first(6, "DS")], [700, 900, 300]);
    assert_eq!([first(4, "NI"), first(4, "UI"), first(4, "DS")], [800, 950, 100]);
    assert!(first(4, "AC") < 100 && first(6, "NI") < 100);
    assert_eq!(extents(&room.file(8, 6), "AC2"), [], "AC2RABN is ignored for a file without one");
    same(&room, 4, 4);
    same(&room, 6, 6);
}

#[test]
fn sizes_are_cylinders_or_blocks_and_default_to_the_original() {
    let room = saved(&[4, 6]);
    room.ok(&restore("FMOVE=4,6,DSSIZE=2,0,NISIZE=0,1,UISIZE=7B,MAXISN2=5"));
    let size = |db, file, kind| space(&room.file(db, file), kind);
    assert_eq!([size(8, 4, "DS").0, size(8, 6, "NI").0, size(8, 4, "UI").0], [300, 270, 7]);
    for (file, kind) in [(6, "DS"), (4, "NI"), (6, "UI"), (4, "AC")] {
        assert_eq!(size(8, file, kind), size(7, file, kind));
    }
    same(&room, 4, 4);
}

#[test]
fn a_size_must_hold_the_used_blocks() {
    let room = two_databases();
    room.load_small(7, 4, 9000, "ASSOPFAC=85");
    save(&room);
    for kind in ["DS", "NI", "UI"] {
        let used = space(&room.file(7, 4), kind).1;
        let text = format!("{kind}SIZE={}B is below the {used} blocks in use", used - 1);
        room.refused(&restore(&format!("FMOVE=4,OVERWRITE,{kind}SIZE={}B", used - 1)), &text);
        room.ok(&restore(&format!("FMOVE=4,OVERWRITE,{kind}SIZE={used}B")));
        assert_eq!(space(&room.file(8, 4), kind), (used, used));
    }
    same(&room, 4, 4);
}

#[test]
fn maxisn_is_rounded_up_to_a_block_and_cannot_shrink() {
    let room = saved(&[4]);
    let text = "MAXISN=634 is below the saved file's; MAXISN=635";
    room.refused(&restore("FMOVE=4,MAXISN=634"), text);
    room.refused(&restore("FMOVE=4,MAXISN=16777216"), "ISNSIZE=3");
    room.ok(&restore("FMOVE=4,MAXISN=5000"));
    let file = room.file(8, 4);
    assert_eq!((space(&file, "AC").0, file["maxisn"].as_u64()), (8, Some(8 * 636 - 1)));
    same(&room, 4, 4);
}

/// File 4 of database 7 has spanned records.
fn spanned() -> Room {
    let room = two_databases();
    let record = |n: usize| json!({"AA": format!("K{n}"), "AB": "xyz".repeat(n * 131 % 5000)});
    let fdt = "1,AA,8,A,DE,UQ 1,AB,0,A,LA,NU";
    room.load_all(7, 4, fdt, (1..=60).map(record), "SPAN,MAXISN2=1000");
    save(&room);
    room
}

#[test]
fn ac2rabn_and_maxisn2_act_on_a_file_with_spanned_records() {
    let room = spanned();
    assert!(room.file(7, 4)["topisn2"].as_u64() > Some(20));
    room.refused(&restore("FMOVE=4,MAXISN2=1270"), "MAXISN2=1270 is below");
    room.ok(&restore("FMOVE=4,AC2RABN=444,MAXISN2=3000,DSRABN=77"));
    assert_eq!(extents(&room.file(8, 4), "AC2"), [(444, 448)]);
    same(&room, 4, 4);
    room.ok(&restore("FMOVE=4,OVERWRITE"));
    assert_eq!(room.file(8, 4)["maxisn2"], 1271);
}

#[test]
fn allocation_force_fails_where_noforce_tries_elsewhere() {
    let room = saved(&[4, 6]);
    room.ok(&restore("FMOVE=6,DSRABN=500,DSSIZE=20B"));
    let taken = "FMOVE=4,DSRABN=510,DSSIZE=30B";
    room.refused(&restore(taken), "RABNs 510 to 539 overlap file 6; 520 is free");
    room.refused(&restore(&format!("{taken},ALLOCATION=FORCE")), "overlap file 6");
    room.refused(&restore("FMOVE=4,ACRABN=2"), "the general control blocks");
    room.refused(&restore("FMOVE=4,DSRABN=589"), "past the end of ADA.DB8.DATAR1");
    room.refused(&restore("FMOVE=4,NIRABN=90000"), "ASSO ends at RABN 1062");
    room.refused(&restore("FMOVE=4,NIRABN=600,UIRABN=601"), "the NI placed for file 4");
    room.ok(&restore(&format!("{taken},ALLOCATION=NOFORCE,UIRABN=600"))).says("placed elsewhere");
    let file = room.file(8, 4);
    assert_eq!((extents(&file, "DS"), extents(&file, "UI")[0].0), (vec![(1, 30)], 600));
    same(&room, 4, 4);
}

#[test]
fn volumes_place_extents_unless_a_rabn_does_or_they_lack_room() {
    let room = Room::after("db create --db 7 --asso 2 --data 2");
    [4, 5, 6].iter().for_each(|&file| room.load_small(7, file, 500, ""));
    save(&room);
    for (volume, cylinders) in [("VOLA", 3), ("VOLB", 5), ("VOLC", 9)] {
        let size = format!("--model 3390-1 --cylinders {cylinders}");
        room.ok(&format!("disk create {volume}.ckd {size} --volser {volume}"));
    }
    room.ok("db create --db 8 --asso 4 --data 6 --work 1 --volumes VOLA,VOLB,VOLC");
    let volume_of = |file, kind: &str| {
        let (first, last) = extents(&room.file(8, file), kind)[0];
        let report = room.report(8);
        let holds = |it: &&serde_json::Value| {
            it["component"] == (if kind == "DS" { "DATA" } else { "ASSO" })
                && it["first"].as_u64() <= Some(first)
                && Some(last) <= it["last"].as_u64()
        };
        let container = elements(&report["containers"]).find(holds);
        container.map_or("several", |it| it["volser"].as_str().unwrap()).to_owned()
    };
    let asso = "ASSOVOLUME='VOLB,,VOLB',NIRABN=0,0,100";
    room.ok(&restore(&format!("FMOVE=4,5,6,{asso},DATAVOLUME='VOLC,,VOLC',DSRABN=0,0,50")));
    assert_eq!(["AC", "NI", "UI"].map(|kind| volume_of(4, kind)), ["VOLB"; 3]);
    assert_eq!(volume_of(4, "DS"), "VOLC");
    assert_eq!(["AC", "DS"].map(|kind| volume_of(5, kind)), ["VOLA", "VOLB"]);
    assert_eq!(["AC", "NI", "DS"].map(|kind| volume_of(6, kind)), ["VOLB", "VOLA", "VOLB"]);
    room.ok(&restore("FMOVE=4,OVERWRITE,DATAVOLUME='VOLB',DSSIZE=3"))
        .says("lacks room for 450 blocks");
    assert_eq!(extents(&room.file(8, 4), "DS").len(), 1, "the whole extent goes elsewhere");
    room.ok(&restore("FMOVE=4,OVERWRITE,ASSOVOLUME='NOSUCH'")).says("has no ASSO there");
    same(&room, 4, 4);
}

#[test]
fn a_range_takes_the_files_in_it_and_no_list_by_position() {
    let room = saved(&[3, 4, 6, 9]);
    let lists = "ACRABN=1 AC2RABN=1 NIRABN=1 UIRABN=1 DSRABN=1 NISIZE=1 UISIZE=1 DSSIZE=1 MAXISN=1 MAXISN2=1 NEWFILES=1 READONLY='YES' ASSOVOLUME='A' DATAVOLUME='A'";
    for list in lists.split(' ') {
        let test = |cards: &str| room.run(&restore(&format!("{cards},TEST"))).exits(35);
        test(&format!("FMOVE=3-4,{list}")).says("is not allowed when FMOVE has a range");
        test(list).says("needs FMOVE");
    }
    room.refused(&restore("FMOVE=4,DSRABN=1,2"), "DSRABN has 2 values, and FMOVE has 1");
    room.refused(&restore("FMOVE=3-6,4"), "names file 4 twice");
    room.refused(&restore("FMOVE=10-20"), "has no file 10-20");
    room.ok(&restore("FMOVE=3-6")).says("the save has no file 5");
    assert_eq!(room.files(8), [3, 4, 6]);
}

#[test]
fn exclude_goes_by_the_new_numbers() {
    let room = saved(&[3, 4, 5, 6]);
    room.refused(&restore("FMOVE=3,4,EXCLUDE=5"), "EXCLUDE names file 5, which FMOVE does not");
    room.refused(&restore("FMOVE=3,4,NEWFILES=13,14,EXCLUDE=4"), "which NEWFILES does not");
    room.refused(&restore("FMOVE=3-6,EXCLUDE=4,3-5"), "EXCLUDE names file 4 twice");
    room.ok(&restore("FMOVE=3-6,EXCLUDE=4-5"));
    room.ok(&restore("FMOVE=3,4,NEWFILES=13,14,EXCLUDE=13,DSRABN=100,200"));
    assert_eq!(room.files(8), [3, 6, 14]);
    assert_eq!(extents(&room.file(8, 14), "DS")[0].0, 200);
}

#[test]
fn newfiles_renumbers_and_can_swap() {
    let room = saved(&[4, 6]);
    room.refused(&restore("FMOVE=4,6,NEWFILES=6"), "makes two files number 6");
    room.refused(&restore("FMOVE=4,NEWFILES=2544"), "file numbers up to 2543");
    room.ok(&restore("FMOVE=4,6,NEWFILES=6,4"));
    same(&room, 4, 6);
    same(&room, 6, 4);
}

#[test]
fn an_existing_file_is_skipped_without_overwrite() {
    let room = saved(&[4, 6]);
    room.load_small(8, 9, 20, "");
    let old = room.export(8, 9);
    let listing = room.run(&restore("FMOVE=4,6,NEWFILES=9")).exits(4);
    listing.says("file 9 is already in the database, and is skipped");
    assert_eq!((room.files(8), room.export(8, 9)), (vec![6, 9], old));
    room.ok(&restore("FMOVE=4,NEWFILES=9,OVERWRITE"));
    same(&room, 4, 9);
}

#[test]
fn readonly_defaults_to_the_saved_status() {
    let room = two_databases();
    [(3, "READONLY=YES"), (4, "READONLY=YES"), (5, ""), (6, "")]
        .iter()
        .for_each(|(file, status)| room.load_small(7, *file, 5, status));
    save(&room);
    room.ok(&restore("FMOVE=3,4,5,6,READONLY=',NO,YES'"));
    let readonly = [3, 4, 5, 6].map(|file| room.file(8, file)["readonly"] == true);
    assert_eq!(readonly, [true, false, true, false]);
}

#[test]
fn nouserabend_turns_the_abend_into_condition_code_20() {
    let room = saved(&[4]);
    let message = "ADASAV TERMINATED DUE TO ERROR CONDITION";
    for wrong in ["FMOVE=5", "FMOVE=4,BUFNO=256", "FMOVE=4,NOSUCH"] {
        assert!(!room.run(&restore(wrong)).exits(35).all().contains(message));
        room.run(&restore(&format!("NOUSERABEND,{wrong}"))).exits(20).says(message);
        room.run(&restore(&format!("{wrong},NOUSERABEND"))).exits(20).says(message);
    }
    let result = room.run(&format!("{} --json", restore("NOUSERABEND,FMOVE=5"))).exits(20).json();
    assert_eq!(result["condition_code"], 20);
    assert_eq!(result["errors"][0]["code"], "DSIM-INPUT");
}

#[test]
fn test_checks_the_syntax_and_opens_nothing() {
    let room = Room::after("adasav --site nowhere \"RESTORE FMOVE=4,DSRABN=999999,TEST\"");
    room.ok("adasav --db 9 --dd DDSAVE1=s.aws \"SAVE TEST\"");
    let failed = room.run("adasav \"RESTORE FMOVE=4,DSSIZE=5C,TEST\"").exits(35);
    failed.says("DSSIZE: expected cylinders");
    assert!(room.snapshot().is_empty() && !room.path("nowhere").exists());
}

#[test]
fn a_plan_gives_every_reason_at_once() {
    let room = saved(&[4, 6]);
    let cards = "FMOVE=4,5,6,OVERWRITE,DSSIZE=1B,0,900,MAXISN=1,NIRABN=0,0,5";
    let result = room.run(&format!("{} --plan --json", restore_into(7, cards))).exits(35).json();
    let reasons: Vec<_> =
        elements(&result["errors"]).map(|it| it["text"].as_str().unwrap()).collect();
    let expected = ["has no file 5", "MAXISN=1", "DSSIZE=1B", "NIRABN=5", "too little space"];
    for (reason, text) in reasons.iter().zip(expected) {
        assert!(reason.contains(text), "{reasons:?}");
    }
    assert_eq!(reasons.len(), 5);
}

#[test]
fn a_zero_or_a_missing_place_in_a_list_means_no_value() {
    let room = saved(&[4, 5, 6]);
    room.ok(&restore("FMOVE=4,5,6,NEWFILES=0,15"));
    assert_eq!(room.files(8), [4, 6, 15]);
    same(&room, 5, 15);
}

#[test]
fn a_volume_serial_needs_its_apostrophes() {
    saved(&[4]).refused(&restore("FMOVE=4,DATAVOLUME=VOL001"), "in apostrophes");
}
