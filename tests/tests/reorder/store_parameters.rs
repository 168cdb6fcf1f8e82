//! Each subparameter of STORE's FILE, and its effect.

use dasdsim_tests::{extents, space};

use super::*;

#[test]
fn without_parameters_a_file_keeps_its_definition_and_its_space() {
    let sizes = "MAXISN=9000,DSSIZE=2,NISIZE=90B,UISIZE=7B";
    let room = restructured(&format!(
        "DATAPFAC=25,ASSOPFAC=15,{sizes},INDEXCOMPRESSION=YES,READONLY=YES,ISNSIZE=4"
    ));
    let (mut before, mut after) = (room.file(7, 4), stored(&room, ""));
    for file in [&mut before, &mut after] {
        file.as_object_mut().unwrap().retain(|key, _| key != "changed" && key != "stamp");
    }
    assert_eq!(before, after);
}

#[test]
fn padding_factors_change_the_blocks_used_and_allocated_in_proportion() {
    let room = restructured("DSSIZE=100B,NISIZE=50B,UISIZE=5B");
    let (before, after) = (room.file(7, 4), stored(&room, "DATAPFAC=55,ASSOPFAC=70"));
    assert_eq!((&after["datapfac"], &after["assopfac"]), (&json!(55), &json!(70)));
    for (kind, times) in [("DS", 2), ("NI", 3)] {
        let ((had, used), (has, uses)) = (space(&before, kind), space(&after, kind));
        assert_eq!(has, had * times);
        assert!(uses.abs_diff(used * times) <= times, "{kind}: {used} became {uses}");
    }
    assert_eq!(space(&after, "UI").0, 15);
    let tight = stored(&room, "DATAPFAC=1");
    assert!(space(&tight, "DS").1 < space(&before, "DS").1);
    assert_eq!(space(&tight, "DS").0, 100);
    room.refused(&store("FILE=4,DATAPFAC=91"), "from 1 to 90");
}

#[test]
fn assopfac_must_leave_room_for_the_longest_value() {
    let room = databases("", "");
    room.load_all(7, 4, "1,AA,250,A,DE", [json!({"AA": "X"})], "");
    restructure(&room);
    room.refused(&store("FILE=4,ASSOPFAC=90"), "ASSOPFAC=89 would do");
    stored(&room, "ASSOPFAC=89");
}

#[test]
fn each_release_option_frees_the_unused_blocks_of_its_kind() {
    let room = restructured("DSSIZE=100B,NISIZE=100B,UISIZE=100B");
    for released in ["DS", "NI", "UI"] {
        let file = stored(&room, &format!("{released}RELEASE"));
        for kind in ["DS", "NI", "UI"] {
            let (has, uses) = space(&file, kind);
            assert_eq!(has, if kind == released { uses } else { 100 }, "{released}RELEASE, {kind}");
        }
    }
}

#[test]
fn sizes_are_cylinders_or_blocks_and_too_few_get_a_secondary_extent() {
    let room = restructured("");
    let file = stored(&room, "DSSIZE=2,NISIZE=1,UISIZE=9B");
    assert_eq!(["DS", "NI", "UI"].map(|kind| space(&file, kind).0), [300, 270, 9]);
    let file = stored(&room, "DSSIZE=5B,DSRABN=100");
    assert!(extents(&file, "DS").len() == 2 && extents(&file, "DS")[0] == (100, 104));
    room.refused(&store("OVERWRITE,FILE=4,DSSIZE=9"), "too little space");
}

#[test]
fn nisize_needs_one_free_area() {
    let room = restructured("");
    room.load_small(8, 9, 10, "NIRABN=1600");
    room.refused(&store("FILE=4,NISIZE=2000B"), "2000 blocks in a row");
    stored(&room, "NISIZE=1500B");
}

#[test]
fn a_converter_needs_one_free_area() {
    let room = databases("", "--asso 200B --data 4");
    load_spanned(&room);
    restructure(&room);
    room.load_small(8, 9, 10, "NIRABN=110");
    // A 3390's ASSO block has 636 entries, so 70,000 ISNs take 111 blocks.
    let volume = room.report(8)["containers"][0]["volser"].as_str().unwrap().to_owned();
    for parameters in [
        "MAXISN=70000",
        "MAXISN2=70000",
        "MAXISN=70000,ACRABN=40,ALLOCATION=NOFORCE",
        &format!("MAXISN=70000,ASSOVOLUME='{volume}'"),
    ] {
        room.refused(&store(&format!("FILE=4,{parameters}")), "111 blocks in a row");
    }
    assert_eq!(extents(&stored(&room, "MAXISN=50000"), "AC").len(), 1);
}

#[test]
fn load_and_restore_split_a_converter_only_without_noacextension() {
    for (parameters, splits) in [("MAXISN=70000", true), ("MAXISN=70000,NOACEXTENSION", false)] {
        let room = databases("", "--asso 200B --data 4");
        room.load_small(7, 4, 10, parameters);
        room.load_small(8, 9, 10, "NIRABN=110");
        room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
        room.ok("adauld --db 7 --dd DDOUT1=u.aws FILE=4");
        for command in [
            format!("adalod --db 8 --dd DDEBAND=u.aws \"LOAD FILE=4,{parameters}\""),
            "adasav --db 8 --dd DDREST1=s.aws \"RESTORE FMOVE=4\"".into(),
        ] {
            if splits {
                room.ok(&command);
                assert_eq!(extents(&room.file(8, 4), "AC").len(), 2);
                room.ok("adadbs --db 8 \"DELETE FILE=4\"");
            } else {
                room.refused(&command, "111 blocks in a row");
            }
        }
    }
}

#[test]
fn a_small_converter_does_not_take_the_only_area_that_a_large_one_fits() {
    let room = databases("", "--asso 200B --data 4");
    load_spanned(&room);
    restructure(&room);
    room.load_small(8, 9, 10, "NIRABN=150");
    let first = room.report(8)["free"][0].clone();
    let blocks = dasdsim_tests::blocks(&first);
    let file = stored(&room, &format!("MAXISN2={}", blocks * 636 - 1));
    assert_eq!(extents(&file, "AC2"), [(first["first"].as_u64().unwrap(), 149)]);
}

#[test]
fn index_compression_saves_blocks_and_can_be_undone() {
    let room = restructured("");
    let (plain, compressed) = (stored(&room, ""), stored(&room, "INDEXCOMPRESSION=YES"));
    assert!(space(&compressed, "NI").1 < space(&plain, "NI").1);
    assert_eq!(space(&compressed, "NI").0, space(&plain, "NI").0, "the size does not foresee it");
    assert_eq!(room.find(8, 4, "AA=K001234"), [1234]);
    room.ok("adaord --db 8 --force --dd DDFILEA=f.aws RESTRUCTUREDB");
    assert_eq!(space(&stored(&room, ""), "NI"), space(&compressed, "NI"));
    assert_eq!(space(&stored(&room, "INDEXCOMPRESSION=NO"), "NI"), space(&plain, "NI"));
}

#[test]
fn rabns_place_each_extent_and_noforce_lets_a_taken_one_go() {
    let room = restructured("");
    let file = stored(&room, "ACRABN=500,AC2RABN=1,NIRABN=600,UIRABN=700,DSRABN=800");
    let firsts = ["AC", "NI", "UI", "DS"].map(|kind| extents(&file, kind)[0].0);
    assert_eq!(firsts, [500, 600, 700, 800]);
    room.load_small(8, 9, 10, "DSRABN=20,ACRABN=100");
    room.refused(&store("OVERWRITE,FILE=4,DSRABN=10"), "file 9");
    room.refused(&store("OVERWRITE,FILE=4,ACRABN=99,ALLOCATION=FORCE"), "file 9");
    room.refused(&store("OVERWRITE,FILE=4,UIRABN=5"), "general control blocks");
    assert_ne!(extents(&stored(&room, "DSRABN=10,ALLOCATION=NOFORCE"), "DS")[0].0, 10);
}

#[test]
fn maxisn_sizes_the_converter_and_must_be_above_topisn() {
    let room = restructured("MAXISN=9000");
    // A 3390's ASSO block has 636 entries of 4 bytes.
    assert_eq!(stored(&room, "MAXISN=2001")["maxisn"], 4 * 636 - 1);
    assert_eq!(stored(&room, "MAXISN2=1")["maxisn"], 15 * 636 - 1);
    room.refused(&store("OVERWRITE,FILE=4,MAXISN=2000"), "MAXISN=2001 would do");
    room.refused(&store("OVERWRITE,FILE=4,MAXISN=17000000"), "ISNSIZE=3");
}

#[test]
fn the_secondary_converter_is_placed_and_sized() {
    let room = databases("", "");
    load_spanned(&room);
    restructure(&room);
    assert_eq!(extents(&stored(&room, "AC2RABN=900,MAXISN2=2000"), "AC2"), [(900, 903)]);
    room.refused(&store("OVERWRITE,FILE=4,MAXISN2=2"), "is not above the highest ISN in use");
}

#[test]
fn isnsize_changes_the_index_and_must_hold_the_isns() {
    let room = restructured("");
    let (three, four) = (stored(&room, ""), stored(&room, "ISNSIZE=4"));
    assert_eq!((&three["isnsize"], &four["isnsize"]), (&json!(3), &json!(4)));
    assert!(space(&four, "NI").1 > space(&three, "NI").1);
    room.load_all(7, 5, "1,AA,1,A", [json!({"isn": 17_000_001})], "MINISN=17000000");
    restructure(&room);
    room.refused(&store("FILE=5,ISNSIZE=3"), "ends at ISN 16777215");
}

#[test]
fn a_small_lip_costs_more_converter_transfers() {
    let room = restructured("");
    let transfers = |lip| {
        room.ok(&(store(&format!("OVERWRITE,FILE=4,{lip}")) + " --json")).json()["converter_transfers"][0]["transfers"].as_u64().unwrap()
    };
    // The 2,000 entries of 7 bytes fit the default pool, and lie in 4 blocks.
    assert_eq!(transfers(""), 4);
    assert!(transfers("LIP=70") > transfers("LIP=2K") && transfers("LIP=2K") > 4);
    same(&room, 4);
}

#[test]
fn maxrecl_limits_records_and_devices() {
    let room = databases("--device 8391", "--device 3350");
    let long = |length| [json!({"AA": text(1, length)})];
    room.load_all(7, 4, "1,AA,0,A,LA", long(2_000), "");
    room.load_all(7, 5, "1,AA,0,A,LA", long(4_000), "");
    room.load_all(7, 6, "1,AA,0,A,LA", long(10), "MAXRECL=4000");
    restructure(&room);
    room.refused(&store("FILE=4,MAXRECL=1000"), "ERROR-126");
    room.refused(&store("FILE=4,MAXRECL=3500"), "need larger Data Storage blocks");
    room.refused(&store("FILE=5"), "ERROR-126");
    room.refused(&store("FILE=6"), "records of 4000 bytes");
    assert_eq!(stored(&room, "MAXRECL=2500")["maxrecl"], 2500);
    room.ok(&store("FILE=6,MAXRECL=100"));
}

#[test]
fn readonly_is_set_cleared_or_kept() {
    let room = restructured("READONLY=YES");
    for (parameter, expected) in [("", true), ("READONLY=NO", false), ("READONLY=YES", true)] {
        assert_eq!(stored(&room, parameter)["readonly"], expected);
    }
}

#[test]
fn replication_is_kept_only_at_home() {
    let room = databases("--replication", "--replication");
    room.load_small(7, 4, 10, "RPLTARGETID=99,RPLKEY=AA,RPLDSBI=YES,RPLUPDATEONLY=YES");
    restructure(&room);
    let attributes = |db, parameters: &str| {
        let card = format!("STORE OVERWRITE,FILE=4,{parameters}");
        room.ok(&format!("adaord --db {db} --dd DDFILEA=f.aws \"{card}\""));
        let file = room.file(db, 4);
        json!(["targetid", "key", "dsbi", "updateonly"].map(|name| &file["replication"][name]))
    };
    assert_eq!(attributes(8, ""), json!([null, null, false, false]), "a new file");
    let all_on = "RPLTARGETID=5,RPLKEY=AC,RPLDSBI=YES,RPLUPDATEONLY=YES";
    assert_eq!(attributes(8, all_on), json!([5, "AC", true, true]));
    assert_eq!(attributes(8, ""), json!([null, null, false, true]), "an existing file");
    assert_eq!(attributes(7, ""), json!([99, "AA", true, true]));
    let options_off = "RPLKEY=OFF,RPLDSBI=NO,RPLUPDATEONLY=NO";
    assert_eq!(attributes(7, options_off), json!([99, null, false, false]));
    for off in ["RPLTARGETID=OFF", "RPLTARGETID=0"] {
        assert_eq!(attributes(7, off), json!([null, null, false, false]));
    }
    room.refused(&store("OVERWRITE,FILE=4,RPLDSBI=YES"), "RPLDSBI needs replication");
    room.refused(&store("OVERWRITE,FILE=4,RPLKEY=AA"), "RPLKEY needs replication");
    room.refused(&store("OVERWRITE,FILE=4,RPLTARGETID=5,RPLKEY=AD"), "no descriptor AD");
    room.ok("db create --db 7 --force --asso 2 --data 2");
    assert_eq!(attributes(7, ""), json!([null, null, false, false]), "without REPLICATION=YES");
}

/// The RABNs of database 8's `component` on a volume.
fn area(room: &Room, component: &str, volser: &str) -> std::ops::RangeInclusive<u64> {
    let report = room.report(8);
    let here = |it: &&Value| it["component"] == component && it["volser"] == volser;
    let container = report["containers"].as_array().unwrap().iter().find(here).unwrap();
    container["first"].as_u64().unwrap()..=container["last"].as_u64().unwrap()
}

#[test]
fn volumes_take_what_they_can_and_rabns_overrule_them() {
    let room = restructured("");
    room.ok("adadbs --db 8 \"ADD ASSOSIZE=1,ASSOVOLUME='MORE01'\" \"ADD DATASIZE=1,DATAVOLUME='MORE02'\"");
    let (asso, data) = (area(&room, "ASSO", "MORE01"), area(&room, "DATA", "MORE02"));
    let volumes = "ASSOVOLUME='MORE01',DATAVOLUME='MORE02'";
    let file = stored(&room, volumes);
    assert!(["AC", "NI", "UI"].iter().all(|kind| asso.contains(&extents(&file, kind)[0].0)));
    assert!(data.contains(&extents(&file, "DS")[0].0));
    let file = stored(&room, &format!("{volumes},DSSIZE=200B,NISIZE=300B"));
    assert_eq!(extents(&file, "DS"), [(*data.start(), *data.end()), (1, 50)]);
    assert_eq!(space(&file, "NI").0, 300);
    let file = stored(&room, &format!("{volumes},DSRABN=7,NIRABN=100"));
    assert_eq!((extents(&file, "DS")[0].0, extents(&file, "NI")[0].0), (7, 100));
    assert!(asso.contains(&extents(&file, "UI")[0].0));
}

#[test]
fn data_storage_goes_to_dsdev_or_stays_on_its_type() {
    let room = databases("--device 3380", "");
    room.load_small(7, 4, 2_000, "");
    restructure(&room);
    room.ok("adadbs --db 8 \"ADD DATASIZE=1,DATADEV=3380,DATAVOLUME='OLD380'\"");
    let former = area(&room, "DATA", "OLD380");
    let on_former = |parameters| former.contains(&extents(&stored(&room, parameters), "DS")[0].0);
    let stays = ["", "DSDEV=3390", "DSDEV=3380", "MAXRECL=5000"].map(on_former);
    assert_eq!(stays, [true, false, true, false]);
    room.load_small(8, 9, 1, "DSDEV=3380,DSSIZE=130B");
    assert!(!on_former(""), "there is no room left on it");
}
