//! What has been seen on real tapes.

use dasdsim_tests::{Room, aws, items};
use serde_json::json;

use crate::tapes::by_hand::{self, FORMATS, blocks, dataset, label, volume};

const U: &str = "U3276000000";

fn column(room: &Room, image: &str, field: &str) -> serde_json::Value {
    let listing = room.ls(image);
    listing["datasets"].as_array().unwrap().iter().map(|set| set[field].clone()).collect()
}

#[test]
fn the_first_data_set_has_sequence_number_78() {
    let (room, data) = (Room::new(), blocks(1, 2, 100));
    let sets = [dataset("A", 78, U, &data[..1]), dataset("B", 79, U, &data[1..])];
    room.write("t.aws", aws(&volume(&sets), 4096));
    room.ok("check t.aws");
    assert_eq!(room.get("t.aws #1"), data[0]);
    room.fails("get t.aws #78", "no data set #78");
    assert_eq!(by_hand::read(room.dir(), "VOL=SER=BYHAND,LABEL=79").unwrap(), data[1..]);
    room.write("in", [0; 80]);
    room.ok("put t.aws C in");
    assert_eq!(column(&room, "t.aws", "seq"), json!([78, 79, 80]));
}

#[test]
fn two_data_sets_have_the_same_name() {
    let (room, data) = (Room::new(), blocks(1, 2, 100));
    let sets = [dataset("A", 1, U, &data[..1]), dataset("A", 2, U, &data[1..])];
    room.write("t.aws", aws(&volume(&sets), 4096));
    assert_eq!(column(&room, "t.aws", "name"), json!(["A", "A"]));
    room.fails("get t.aws A", "#1, #2");
    assert_eq!(room.get("t.aws #2"), data[1]);
    room.ok("get t.aws -o all");
    assert_eq!([room.read("all/0001.A"), room.read("all/0002.A")], data[..]);
}

#[test]
fn the_last_tape_mark_is_missing() {
    let (room, data) = (Room::new(), blocks(1, 3, 100));
    room.write("in", [0xC1; 80]);
    let labelled = volume(&[dataset("A", 1, U, &data)]);
    let unlabelled = [data.iter().cloned().map(Some).collect(), vec![None, None]].concat();
    for (whole, missing) in [(&labelled, 1), (&labelled, 2), (&unlabelled, 1), (&unlabelled, 2)] {
        room.write("t.aws", aws(&whole[..whole.len() - missing], 4096));
        room.ok("check t.aws");
        assert_eq!(room.get("t.aws #1"), data.concat());
        room.ok("put t.aws B in");
        assert_eq!(column(&room, "t.aws", "blocks"), json!([3, 1]));
        assert!(items(&room.read("t.aws")).starts_with(&whole[..whole.len() - 1]));
    }
}

#[test]
fn blocks_of_256_kb_and_of_2_mb() {
    let room = Room::new();
    let data = [blocks(1, 2, 256 << 10), blocks(2, 1, 2 << 20)].concat();
    let big = dataset("BIG", 1, &format!("{:66}0002097152", "U0000000000"), &data);
    let image = aws(&volume(&[big]), 65535);
    room.write("t.aws", &image);
    for format in FORMATS {
        room.ok(&format!("convert t.aws c.{format}"));
        assert_eq!(column(&room, &format!("c.{format}"), "blksize"), json!([2 << 20]));
        assert!(room.get(&format!("c.{format} BIG")) == data.concat());
        room.ok(&format!("check c.{format}"));
    }
    room.ok("get t.aws BIG --as rdw -o rdw");
    room.ok("put p.aws BIG rdw --recfm U --blksize 2M --as rdw");
    assert!(items(&room.read("p.aws"))[4..8] == items(&image)[4..8]);
    room.write("over.aws", aws(&[Some(vec![0; (2 << 20) + 1])], 65535));
    room.fails("check over.aws", "at most 2 MB");
}

#[test]
fn names_have_odd_characters() {
    let (room, data) = (Room::new(), blocks(1, 1, 10));
    let names = ["$A.B-C.#D.@E", "../../x", "\x1B[2J 5%"];
    room.write("t.aws", aws(&volume(&names.map(|name| dataset(name, 1, U, &data))), 4096));
    let shown = ["$A.B-C.#D.@E", "..%61..%61x", "%27[2J%405%6C"];
    assert_eq!(column(&room, "t.aws", "name"), json!(shown));
    assert!(!room.ok("ls t.aws").stdout.contains(&0x1B));
    room.ok("get t.aws -o all");
    for (number, name) in (1..).zip(shown) {
        assert_eq!(room.get(&format!("t.aws {name}")), data[0]);
        assert_eq!(room.read(&format!("all/000{number}.{name}")), data[0]);
    }
}

#[test]
fn labels_come_and_go() {
    let (room, data) = (Room::new(), blocks(1, 2, 100));
    let mut with_user = dataset("USER", 1, U, &data);
    with_user.insert(with_user.len() - 1, label("UTL1LAST"));
    with_user.insert(2, label("UHL1FIRST"));
    let mut without_second = dataset("DOS", 2, U, &data);
    without_second
        .retain(|item| ![label(&format!("HDR2{U}")), label(&format!("EOF2{U}"))].contains(item));
    let mut tape = volume(&[with_user, without_second, dataset("EMPTY", 3, U, &[])]);
    tape.insert(1, label("VOL2"));
    room.write("t.aws", aws(&tape, 50));
    room.ok("check t.aws");
    assert_eq!(column(&room, "t.aws", "user_labels"), json!([["UHL1FIRST", "UTL1LAST"], [], []]));
    assert_eq!(column(&room, "t.aws", "recfm"), json!(["U", null, "U"]));
    assert_eq!(column(&room, "t.aws", "blocks"), json!([2, 2, 0]));
    assert_eq!(room.get("t.aws dos"), data.concat());
}

#[test]
fn an_unlabelled_tape_has_empty_files() {
    let room = Room::new();
    let tape = [None, Some(vec![1]), None, None, Some(vec![2]), None, None, None];
    room.write("t.aws", aws(&tape, 9));
    assert_eq!(column(&room, "t.aws", "blocks"), json!([0, 1, 0, 1]));
    assert_eq!(room.get("t.aws #4"), [2]);
}
