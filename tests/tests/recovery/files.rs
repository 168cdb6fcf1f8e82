//! RESTORE and RESTONL of files at their own RABNs, and RESTPLOG.

use dasdsim_tests::{Room, assert_has, extents};
use serde_json::json;

use crate::recovery::{contents, saved, store};
use crate::restore::restore_into;

#[test]
fn files_go_back_to_their_rabns_in_any_order() {
    let room = saved();
    let (report, records) = (room.report(7), contents(&room));
    room.run(&restore_into(7, "FILES=4")).exits(4).says("OVERWRITE");
    room.ok("adadbs --db 7 \"DELETE FILE=4\" \"DELETE FILE=5\"");
    room.ok(&restore_into(7, "FILES=5"));
    let _nucleus = room.nucleus(7, "");
    room.ok(&restore_into(7, "FILES=4-9,OVERWRITE"));
    assert_has(&room.report(7), json!({"files": report["files"], "free": report["free"]}));
    assert!(contents(&room) == records);
}

#[test]
fn rabns_that_are_taken_are_refused_unless_noforce() {
    let room = saved();
    let (four, records) = (room.file(7, 4), room.export(7, 4));
    room.refused(&restore_into(7, "FILES=4,NEWFILES=9"), "file 4")
        .says("ALLOCATION=NOFORCE or FMOVE");
    room.ok(&restore_into(7, "FILES=4,NEWFILES=9,ALLOCATION=NOFORCE")).says("placed elsewhere");
    room.ok("adadbs --db 7 \"DELETE FILE=4\"");
    room.ok(&restore_into(7, "FILES=4,NEWFILES=10"));
    assert_ne!(extents(&room.file(7, 9), "DS"), extents(&four, "DS"));
    assert_eq!(room.file(7, 10)["extents"], four["extents"]);
    assert!(room.export(7, 9) == records && room.export(7, 10) == records);
    room.check(7);

    room.ok("db create --db 8 --asso 3 --data 3 --rabnsize 3");
    room.refused("adasav --db 8 --dd DDREST1=s.aws \"RESTORE FILES=4\"", "FMOVE converts them");
}

/// An online save during which file 4 grew, with its log; and its SYN1 block.
fn saved_online() -> (Room, u64) {
    let room = saved();
    let stores = (0..900).map(|n| store(4, &format!("N{n}"))).collect();
    let save = room.online_save("p1.aws", "SAVE", stores);
    let block = save["syn1"].as_u64().unwrap();
    (room, block)
}

/// RESTONL, with a log of which `block` cannot be read.
fn failing(parameters: &str, block: u64) -> String {
    let fault = format!("--fault data-check:volume=P1,block={block},permanent");
    format!("adasav --db 7 --dd DDREST1=s.aws --dd DDPLOG=p1.aws {fault} \"RESTONL {parameters}\"")
}

fn restplog(parameters: &str) -> String {
    format!("adasav --db 7 --dd DDPLOG=p1.aws \"RESTPLOG PLOGNUM=1,{parameters}\"")
}

#[test]
fn restplog_finishes_the_restonl_of_a_database() {
    let (room, syn1) = saved_online();
    let empty = room.copy_with(&["s.aws", "p1.aws"]);
    empty.run(&failing("DRIVES=1", syn1 + 2)).exits(34).says("RESTPLOG can finish");
    assert_eq!(empty.file(7, 5)["status"], "restoring");
    empty.fails("nucleus start --db 7", "is restoring");
    std::fs::remove_file(empty.path("s.aws")).unwrap();
    empty.refused(&restplog(&format!("SYN1={}", syn1 + 1)), "is not this save's SYN1");
    empty.ok(&restplog(&format!("SYN1={syn1}")));
    assert_eq!(empty.report(7), room.report(7));
    assert!(contents(&empty) == contents(&room));
    empty.refused(&restplog(&format!("SYN1={syn1}")), "no file of database 7 waits");
}

#[test]
fn restplog_finishes_files_and_not_fmove() {
    let (room, syn1) = saved_online();
    let records = room.export(7, 4);
    for parameters in ["FMOVE=4,OVERWRITE", "FILES=4,OVERWRITE,ALLOCATION=NOFORCE"] {
        room.run(&failing(parameters, syn1 + 2)).exits(34);
        room.refused(&restplog(&format!("SYN1={syn1},FILES=4")), "not one with FMOVE");
    }
    room.ok("adadbs --db 7 \"DELETE FILE=4\"");
    room.run(&failing("FILES=4,5,NEWFILES=9,OVERWRITE", syn1 + 2)).exits(34);
    room.refused(&restplog(&format!("SYN1={syn1},FILES=4,5")), "FILES and NEWFILES must be");
    room.ok(&restplog(&format!("SYN1={syn1},FILES=4,5,NEWFILES=9")));
    assert!(room.export(7, 9) == records);
    room.check(7);
}
