//! ADAORD REORFILE and REORDB.

use dasdsim_tests::calls::{delete, et};
use dasdsim_tests::{Room, assert_has, elements, extents, space};
use serde_json::json;

use crate::reorder::{databases, same};

/// Database 7, in which file 4 has grown piece by piece and lost half its records.
fn fragmented() -> Room {
    let room = databases("", "");
    room.load_small(7, 4, 400, "DSSIZE=2B");
    room.load_small(7, 5, 100, "");
    let stores = (0..2000).map(|n| json!({"op": "store", "file": 4, "record": {"AA": format!("N{n}"), "AD": "x".repeat(90)}}));
    let deletes = (1..=1200).map(|n| delete(4, 2 * n));
    room.session(7, "", stores.chain([et()]).chain(deletes).chain([et()]));
    room
}

fn reorder(card: &str) -> String {
    format!("adaord --db 7 --force --dd DDFILEA=f.aws \"{card}\"")
}

#[test]
fn reorfile_joins_the_extents_of_its_file_alone() {
    let room = fragmented();
    room.ok("adadbs --db 7 \"REPLICATION FILE=4,ON,TARGET=9\"");
    let (four, five, records) = (room.file(7, 4), room.file(7, 5), room.export(7, 4));
    assert!(extents(&four, "DS").len() > 2);
    room.ok(&reorder("REORFILE FILE=4,DSRABN=900,DSRELEASE,ASSOPFAC=30"));
    let reordered = room.file(7, 4);
    let (blocks, used) = space(&reordered, "DS");
    assert_eq!(extents(&reordered, "DS"), [(900, 899 + used)]);
    assert!(blocks == used && used * 10 < space(&four, "DS").1 * 6);
    assert_has(&reordered, json!({"assopfac": 30, "replication": four["replication"]}));
    assert!(room.export(7, 4) == records && room.file(7, 5) == five);
    room.check(7);
    room.refused(&reorder("REORFILE FILE=9"), "has no file 9");
    room.refused(&reorder("REORFILE FILE=4,SORTSEQ=AD"), "has no descriptor AD");
    room.refused(&reorder("REORFILE"), "ERROR-124");
    room.refused(&reorder("REORDB MAXFILES=9"), "MAXFILES");
}

#[test]
fn reordb_leaves_one_free_area_and_an_input_for_store() {
    let room = fragmented();
    room.protect(7, 5, "SECRET");
    room.refused(&reorder("REORDB"), "file 5 is password-protected");
    let records = [4, 5].map(|file| room.export(7, file));
    room.ok("adaord --db 7 --dd DDFILEA=DSN=ADA.FILEA,UNIT=TAPE \"REORDB DBINDEXCOMPRESSION=YES,FILE=5,PASSWORD=SECRET,DATAPFAC=40\"");
    assert_eq!(elements(&room.report(7)["free"]).len(), 2);
    assert_eq!(room.file(7, 5)["datapfac"], 40);
    assert_eq!(room.file(7, 4)["indexcompression"], true);
    assert!([4, 5].map(|file| room.export(7, file)) == records);
    room.check(7);
    room.ok("adaord --db 8 --dd DDFILEA=DSN=ADA.FILEA \"STORE ALLFILES\"");
    same(&room, 4);
}

#[test]
fn sortseq_is_the_order_of_data_storage() {
    let room = databases("", "");
    room.load_small(7, 4, 300, "");
    let records = room.export(7, 4);
    room.ok(&reorder("REORFILE FILE=4,SORTSEQ=AC"));
    assert!(room.export(7, 4) == records);
    room.check(7);
    // An unload from a save has the records as they lie.
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adauld --db 7 --dd DDSAVE=s.aws --dd DDOUT1=u.aws \"UNLOAD FILE=4,SAVETAPE\"");
    let counts = crate::reorder::sortseq::reloaded(&room, "AC");
    assert!(counts.len() == 300 && counts.is_sorted_by_key(|count| count.as_u64()));
}
