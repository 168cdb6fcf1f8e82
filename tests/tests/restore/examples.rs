//! The examples of the manual, as decks.

use dasdsim_tests::calls::et;
use dasdsim_tests::{Room, extents, space};
use serde_json::json;

use crate::restore::online::protect;
use crate::restore::{same, saved};

fn run(room: &Room, dds: &str, deck: &str) {
    room.write("deck", deck);
    room.ok(&format!("adasav --db 8 {dds} --cards deck"));
}

#[test]
fn restore_1_places_and_enlarges_a_converter() {
    let room = saved(&[4, 6]);
    room.ok("db create --db 8 --asso 30 --data 2 --force --volumes BIG");
    let outputs = "--dd DDSAVE1=a.aws --dd DDSAVE2=b.aws --dd DDSAVE3=c.aws";
    room.ok(&format!("adasav --db 7 {outputs} \"SAVE DRIVES=3\""));
    let card = "ADASAV RESTORE FMOVE=4,6, ACRABN=0,3820, MAXISN=0,2000000\n";
    let three = "--dd DDREST1=a.aws --dd DDREST2=b.aws --dd DDREST3=c.aws";
    for (dds, more) in [("--dd DDREST1=s.aws", ""), (three, "ADASAV DRIVES=3,OVERWRITE\n")] {
        run(&room, dds, &format!("{card}{more}"));
        assert_eq!(extents(&room.file(8, 6), "AC"), [(3820, 3819 + 2_000_001_u64.div_ceil(636))]);
        for kind in ["AC", "NI", "UI", "DS"] {
            assert_eq!(space(&room.file(8, 4), kind), space(&room.file(7, 4), kind));
        }
        same(&room, 6, 6);
    }
}

#[test]
fn restore_3_continues_the_list() {
    let room = saved(&[1, 2, 3, 4, 5]);
    run(&room, "--dd DDREST1=s.aws", "ADASAV RESTORE FMOVE=1,2\nADASAV FMOVE=3,4\n");
    assert_eq!(room.files(8), [1, 2, 3, 4]);
}

#[test]
fn restore_4_renumbers_some() {
    let room = saved(&[11, 12, 13, 14]);
    [11, 12, 16].iter().for_each(|&file| room.load_small(8, file, 9, ""));
    let untouched = room.export(8, 11);
    let deck = "ADASAV RESTORE FMOVE=11,12,13,14,OVERWRITE\nADASAV NEWFILES=16,0,17\n";
    run(&room, "--dd DDREST1=s.aws", deck);
    assert_eq!((room.files(8), room.export(8, 11)), (vec![11, 12, 14, 16, 17], untouched));
    [(11, 16), (12, 12), (13, 17), (14, 14)].iter().for_each(|&(from, to)| same(&room, from, to));
}

#[test]
fn restore_2_overwrites_protected_files() {
    let room = saved(&[3, 4, 5]);
    [3, 4, 5].iter().for_each(|&file| room.load_small(8, file, 9, ""));
    protect(&room, &[3, 5]);
    let _nucleus = room.nucleus(8, "");
    let deck = "ADASAV RESTORE FMOVE=3,4,5, OVERWRITE\nADASAV PASSWORD='PWD3,,PWD5'\n";
    run(&room, "--dd DDREST1=s.aws", deck);
    [3, 4, 5].iter().for_each(|&file| same(&room, file, file));
}

const ONLINE: &str = "--dd DDREST1=s.aws --dd DDREST1=plog.aws";

/// An online save of `files` that begins at this block of this session's log.
fn online(files: &[u16], cards: &str, (session, block): (u32, u64)) -> Room {
    let room =
        Room::after(&format!("db create --db 7 --asso 2 --data 2 --session {}", session - 1));
    room.ok("db create --db 8 --asso 10 --data 15");
    for &file in files {
        room.load_small(7, file, 200, "");
        room.load_small(8, file, 9, "");
    }
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    let update = |n: u64| json!({"op": "update", "file": files[0], "isn": 1, "record": {"AC": n}});
    // The session's start takes a block, and so does each load's checkpoint and each small transaction.
    room.apply(7, "", (2 + files.len() as u64..block).flat_map(|n| [update(n), et()])).ok();
    room.save_during(&nucleus, cards, vec![update(0)]);
    nucleus.stop();
    room
}

#[test]
fn restonl_1_places_two_files() {
    let room = online(&[1, 2], "SAVE", (25, 160));
    let deck = "ADASAV RESTONL   PLOGNUM=25 , SYN1=160 , OVERWRITE\nADASAV           FMOVE=1 , 2\n\
        ADASAV           ACRABN=2100 , 2300\nADASAV           DSRABN=1500 , 2000\n\
        ADASAV           NIRABN=0 , 2380\nADASAV           UIRABN=2190\n";
    run(&room, ONLINE, deck);
    let firsts = |file, kinds: [&str; 3]| kinds.map(|kind| extents(&room.file(8, file), kind)[0].0);
    assert_eq!(firsts(1, ["AC", "DS", "UI"]), [2100, 1500, 2190]);
    assert_eq!(firsts(2, ["AC", "DS", "NI"]), [2300, 2000, 2380]);
    same(&room, 1, 1);
}

#[test]
fn restonl_2_overwrites_protected_files() {
    let room = online(&[3, 4, 5], "SAVE FILES=3-5", (4711, 99));
    protect(&room, &[3, 5]);
    let _nucleus = room.nucleus(8, "");
    let deck = "ADASAV RESTONL\nPLOGNUM=4711 , SYN4=99 , FMOVE=3 , 4 , 5 , OVERWRITE\n\
        ADASAV      PASSWORD= ' PWD3 , , PWD5 '\n";
    run(&room, ONLINE, deck);
    [3, 4, 5].iter().for_each(|&file| same(&room, file, file));
}

#[test]
fn restonl_3_renumbers_some() {
    let room = online(&[11, 12, 13, 14], "SAVE", (1, 3));
    let deck =
        "ADASAV RESTONL FMOVE=11 , 12 , 13 , 14 , OVERWRITE\nADASAV      NEWFILES=16 , 0 , 17\n";
    run(&room, ONLINE, deck);
    [(11, 16), (12, 12), (13, 17), (14, 14)].iter().for_each(|&(from, to)| same(&room, from, to));
}
