//! Load modules: what `ls` says of them, and their entries and note lists in unloads and XMIT files.

use dasdsim_tests::{Room, assert_has, without_rdws};
use serde_json::{Value, json};

use crate::inside::by_hand::*;

/// What follows the TTRs in the entry of PROG, by IBM's macro IHAPDS: RENT, REUS and executable; X'1230'
/// bytes; entered at X'18'; RMODE ANY, AMODE 31, and AMODE ANY for an alias; an authorization code.
const PROG: [u8; 13] = [0xC2, 0xC2, 0, 0x12, 0x30, 0, 16, 0, 0, 0x18, 0x88, 0x1E, 0];

/// PROG with its alias PROGALT, and OVLY, whose last block is a note list.
pub fn load_library() -> Unload {
    let mut unload = Unload::new(U);
    let (start, text) = (unload.ttr(0), unload.ttr(1));
    let basic = [&text[..], &[0; 5], &PROG].concat();
    let mut of_alias = [&basic[..], &[0, 0, 0x18], &ebcdic("PROG", 8), &[1, 1]].concat();
    of_alias[17] = 0x40;
    unload.entry("PROG", start, 0x20, &[&basic[..], &[1, 1, 0]].concat());
    unload.entry("PROGALT", start, ALIAS | 0x20, &of_alias).blocks(&[vec![0x20; 24], vec![5; 16]]);

    let [start, root, segment, notes] = [0, 1, 2, 3].map(|later| unload.ttr(later));
    let attributes = [0x20, 0xC2, 0, 0, 0x20, 0, 16, 0, 0, 0, 0x88, 0, 0, 1, 0, 0];
    unload.entry("OVLY", start, 0x40, &[&root[..], &[0], &notes, &[2], &attributes].concat());
    let note_list = [&root[..], &[0], &segment, &[0]].concat();
    unload.blocks(&[vec![0x20; 24], vec![1; 16], vec![2; 16], note_list]);
    unload
}

/// Each member's name, whose alias it is, and what its user data says.
#[track_caller]
pub fn entries(room: &Room, what: &str) -> Vec<Value> {
    let listing = room.ls(what);
    let entry = |it: &Value| json!([it["name"], it["alias_of"], it["module"], it["statistics"]]);
    listing["members"].as_array().unwrap().iter().map(entry).collect()
}

/// A room with that library in `load.xmi`, and as `MY.LOAD` on `a.ckd`.
pub fn with_load_library() -> Room {
    let room = Room::after("disk create a.ckd --volser A --cylinders 5");
    room.write("load.xmi", xmit_of(&load_library()));
    room.ok("put a.ckd MY.LOAD load.xmi --as xmit");
    room
}

/// The records of the unload of `what`, which are short enough not to span blocks.
fn unloaded(room: &Room, what: &str) -> Records {
    let blocks = without_rdws(&room.get(&format!("{what} --as unload")));
    blocks.iter().flat_map(|block| without_rdws(block)).collect()
}

#[test]
fn ls_shows_what_the_linkage_editor_left() {
    let room = with_load_library();
    let module = |entry_point: u32, amode: &str| {
        json!({"size": 0x1230, "entry_point": entry_point, "attributes": ["RENT", "REUS"],
            "amode": amode, "rmode": "ANY", "authorization": 1})
    };
    let overlay = json!({"size": 0x20, "entry_point": 0, "attributes": ["OVLY", "NX"],
        "amode": "24", "rmode": "24", "authorization": 0});
    let expected = [
        json!(["OVLY", null, overlay, null]),
        json!(["PROG", null, module(0x18, "31"), null]),
        json!(["PROGALT", "PROG", module(0x40, "ANY"), null]),
    ];
    assert_eq!(entries(&room, "a.ckd MY.LOAD"), expected);
    assert_eq!(entries(&room, "load.xmi #1(PROGALT)"), expected[2..]);
    room.ok("ls a.ckd MY.LOAD")
        .says("MEMBER   TTR                  SIZE   ENTRY  AC AMODE RMODE ATTRIBUTES")
        .says(" alias of PROG 001230 000040  1   ANY   ANY RENT REUS");
}

#[test]
fn one_member_travels_with_its_entry_and_its_aliases() {
    let room = with_load_library();
    let all = entries(&room, "a.ckd MY.LOAD");
    for form in ["xmit", "unload"] {
        room.ok("disk create b.ckd --volser B --cylinders 5 --force");
        for member in ["OVLY", "PROG"] {
            room.ok(&format!("get a.ckd MY.LOAD({member}) --as {form} -o one --force"));
            room.ok(&format!("put b.ckd TO.LOAD({member}) one --as {form}"));
        }
        assert_eq!(entries(&room, "b.ckd TO.LOAD"), all, "{form}");
        room.fails(&format!("put b.ckd TO.LOAD(PROG) one --as {form}"), "--force");
        room.ok(&format!("put b.ckd NEW.LOAD(OTHER) one --as {form}"));
        assert_eq!(entries(&room, "b.ckd NEW.LOAD(OTHER)")[0][2], all[1][2]);
    }
    room.fails("put b.ckd TO.LOAD(OTHER) load.xmi --as xmit", "dasdsim copy");
}

#[test]
fn a_note_list_also_goes_ahead_of_its_member() {
    let room = Room::new();
    // As IEBCOPY writes it: with X'E0', and whatever the next three bytes held.
    let mut records = load_library().records();
    let last = records.last().unwrap();
    let ahead = [&[0xE0, 0x81, 0x81, 0x81][..], &last[4..last.len() - 12]].concat();
    records.insert(records.len() - 4, ahead);
    room.write("in.unl", spanned(&records).concat());
    room.ok("check in.unl");
    room.ok("disk create v.ckd --volser V --cylinders 5");
    room.ok("put v.ckd LOAD in.unl --as unload --space (TRK,(5,0,1))");
    let blocks = without_rdws(&room.get("v.ckd LOAD(OVLY) --as rdw"));
    assert_eq!(blocks.iter().map(Vec::len).collect::<Vec<_>>(), [24, 16, 16, 8]);

    // The directory and its end are the records 1 and 2, so the text is in 4 and 5, and the list in 6.
    let records = unloaded(&room, "v.ckd LOAD(OVLY)");
    assert_eq!(records[3], [0xE0, 0, 0, 0, 0, 1, 0, 0, 6, 0, 0, 8, 0, 0, 4, 0, 0, 0, 5, 0]);
    assert_eq!((records[4][0], records[4][8], records.len()), (0, 3, 5));
    room.ok("put v.ckd ROOMY in.unl --as unload");
    // The blocks keep their places behind a directory that has room to spare.
    let list = without_rdws(&room.get("v.ckd ROOMY(OVLY) --as rdw")).pop().unwrap();
    assert!(unloaded(&room, "v.ckd ROOMY").iter().any(|it| it[0] == 0xE0 && it[12..] == list));
    assert!(unloaded(&room, "v.ckd LOAD(PROG)").iter().all(|record| record[0] != 0xE0));
}

#[test]
fn an_unload_has_the_lengths_that_iebcopy_gives_it() {
    let room = Room::after("disk create v.ckd --volser V --cylinders 9");
    // LRECL is the block size and 16, but from 280 to 32,760.
    for (blksize, lrecl, own) in [(80, 280, 284), (3200, 3216, 3220), (32760, 32760, 32760)] {
        room.write("block", vec![1; blksize]);
        let name = format!("L{blksize}");
        let options = format!("--recfm U --blksize {blksize} --space (TRK,(9,0,45))");
        room.ok(&format!("put v.ckd {name}(A) block {options}"));
        room.ok(&format!("copy v.ckd {name} t.aws"));
        let label = &room.ls(&format!("t.aws {name}"))["datasets"][0];
        assert_has(label, json!({"recfm": "VS", "lrecl": lrecl, "blksize": own}));
        let records = without_rdws(&room.get(&format!("t.aws {name} --as rdw")));
        assert_eq!(records.iter().map(Vec::len).max(), Some((blksize + 12).max(276)));
        assert_eq!(room.get(&format!("t.aws {name}(A)")), room.read("block"));
    }
    room.ok("get v.ckd L80 --as xmit -o l.xmi");
    let inmdir = [0, 0x0C, 0, 1, 0, 3, 0, 0, 45];
    for file in [room.read("l.xmi"), room.get("l.xmi #1 --as xmit")] {
        assert!(file.windows(inmdir.len()).any(|bytes| bytes == inmdir));
    }
}
