//! What the commands do beside reading and writing data.

use dasdsim_tests::{Room, assert_has, aws, items};
use serde_json::json;

use crate::tapes::by_hand::{FORMATS, blocks, dataset, volume};

#[test]
fn no_file_is_replaced_without_force() {
    let room = Room::new();
    room.write("in", [0xC1; 80]);
    room.ok("put t.aws A in");
    for (command, target) in [
        ("tape create kept.aws --volser A", "kept.aws"),
        ("convert t.aws kept.het", "kept.het"),
        ("get t.aws A -o kept", "kept"),
    ] {
        room.write(target, "precious");
        room.fails(command, "--force");
        assert_eq!(room.read(target), b"precious");
        room.ok(&format!("{command} --force"));
        assert_ne!(room.read(target), b"precious");
    }
    room.fails("get t.aws A -o ./t.aws --force", "is being read");
    room.fails("convert t.aws ./t.aws --force", "another name");
    room.ok("get t.aws A -o /dev/null");
    assert_eq!(room.list("."), ["in", "kept", "kept.aws", "kept.het", "t.aws"]);
}

#[test]
fn wrong_requests_are_explained() {
    let room = Room::after("tape create t.aws --volser t1 --model 3490E");
    let listing = room.ls("t.aws");
    assert_has(&listing, json!({"volser": "T1", "model": "3490E", "capacity": 800_000_000}));
    room.run("tape create x.aws --volser TOOLONG").exits(2).says("1 to 6");
    room.run("tape create x.aws --volser A --model 9999").exits(2).says("3420, 3480");
    room.run("tape create x.aws --volser A --capacity lots").exits(2).says("20M");
    room.fails("tape create x.tap --volser A", ".aws, .het or .aws.zst");
    room.fails("convert t.aws x.ckd", "the name of a disk");
    room.fails("get t.aws A", "scratch tape");
    room.run("get t.aws A --as pdf").exits(2).says("blocks, records, rdw or text");
    room.fails("put t.aws A absent", "absent");
    assert_eq!(room.list("."), ["t.aws"]);
}

#[test]
fn rm_keeps_the_data_sets_behind() {
    let room = Room::new();
    let set = |name, seed, sequence| dataset(name, sequence, "U0010000000", &blocks(seed, 2, 80));
    room.write("all.aws", aws(&volume(&[set("A", 1, 1), set("B", 2, 2), set("C", 3, 3)]), 4096));
    for format in FORMATS {
        room.ok(&format!("convert all.aws t.{format}"));
        let remove = |name: &str| {
            room.ok(&format!("rm t.{format} {name}"));
            room.ok(&format!("convert t.{format} now.aws --force"));
            items(&room.read("now.aws"))
        };
        assert_eq!(remove("b"), volume(&[set("A", 1, 1), set("C", 3, 2)]));
        assert_eq!(remove("#2"), volume(&[set("A", 1, 1)]));
        remove("A");
        room.ok("tape create scratch.aws --volser BYHAND --force");
        assert_eq!(room.read("now.aws"), room.read("scratch.aws"));
    }
}

#[test]
fn dump_shows_a_block_in_hex_and_as_text() {
    let room = Room::new();
    let block = vec![0xC8, 0xC9, 0x27, 0, 0xF1];
    room.write("t.aws", aws(&volume(&[dataset("A", 1, "U0010000000", &[block])]), 4096));
    let expected = "Block 4, in file 2, at offset 264: 5 bytes\n000000  C8C92700 F1                          |HI..1|\n";
    assert_eq!(room.ok("dump t.aws --block 4").text(), expected);
    assert_eq!(room.ok("dump t.aws A").text(), expected);
    room.ok("dump t.aws").says("|VOL1BYHAND      |").says("\n*\n");
    room.fails("dump t.aws --block 7", "it has 6");
    room.fails("dump t.aws A --block 2", "it has 1");
}

#[test]
fn members_go_in_and_a_whole_disk_comes_out() {
    let room = Room::new();
    room.write("one", "ONE\n");
    room.write("two", "TWO\n");
    room.write("long", "x".repeat(99));
    room.ok("disk create d.cckd --model 3380 --volser D --cylinders 5");
    room.fails("put d.cckd MY.LIB(A) long --as text", "99 characters");
    assert_eq!(room.ls("d.cckd")["datasets"], json!([]));
    room.ok("put d.cckd my.lib(a) two --recfm VB --lrecl 60 --as text");
    room.ok("put d.cckd MY.LIB(B%00) two --as text");
    room.fails("put d.cckd MY.LIB(A) one --as text", "--force");
    room.fails("put d.cckd MY.LIB(C) one --recfm FB --lrecl 20 --as text", "RECFM=VB");
    room.ok("put d.cckd MY.LIB(A) one --as text --force");
    room.ok("put d.cckd FLAT two --as text --space (TRK,(2,1))");
    room.fails("put d.cckd FLAT one --as text", "--force");
    room.fails("put d.cckd FLAT(A) one --as text", "partitioned");
    assert_eq!(room.get_text("d.cckd my.lib(a)"), "ONE\n");
    room.fails("get d.cckd MY.LIB", "name a member");
    room.ok("get d.cckd MY.LIB -o lib --as text");
    assert_eq!(room.list("lib"), ["A", "B%00"]);
    room.ok("get d.cckd -o all --as text");
    let got = ["all/FLAT", "all/MY.LIB/A", "all/MY.LIB/B%00"].map(|name| room.read(name));
    assert_eq!(got, [b"TWO\n", b"ONE\n", b"TWO\n"]);
    room.ok("check d.cckd");
}

#[test]
fn rm_keeps_what_may_lie_behind_damage() {
    let room = Room::new();
    let block = |flags: u8, before: u8| [vec![3, 0, before, 0, flags, 0], vec![0xC1; 3]].concat();
    let file = |flags| [block(0xA0, 0), block(flags, 3), vec![0, 0, 3, 0, 0x40, 0]].concat();
    room.write("t.aws", [file(0xA0), file(0x17), file(0xA0)].concat());
    room.run_unchanged("rm t.aws #2").exits(1).says("is damaged, and is left as it is");
}

#[test]
fn get_replaces_a_file_only_by_force_and_keeps_a_link_to_it() {
    let room = Room::new();
    room.write("text", "\u{FEFF}ONE\r\n\u{FEFF}TWO\x1A");
    room.ok("put t.aws A.VERY.LONG.NAME.OF.A.DATA.SET text --as text --expires 2150-01-02");
    room.ok("ls t.aws").says("expires 2150-01-02");
    room.write("old", "precious");
    std::os::unix::fs::symlink("old", room.path("link")).unwrap();
    let get = "get t.aws #1 --as text -o";
    room.fails(&format!("{get} /dev/..{}", room.path("old").display()), "--force");
    room.ok(&format!("{get} link --force"));
    assert_eq!(room.read("old"), b"ONE\nTWO\n");
    assert_eq!(room.ok(&format!("{get} /dev/stdout")).text(), "ONE\nTWO\n");
    room.ok("get t.aws -o all");
    assert!(room.path("all/0001.A.VERY.LONG.NAME.OF.A.DATA.SET").exists());
    room.fails("put t.aws #2 text --as text", "needs a name");
}
