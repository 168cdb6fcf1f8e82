//! Data sets on several volumes, disks and tapes alike.

use dasdsim_tests::{Room, copy_of, ebcdic, places};

/// `MY.DATA` of `A` lines on the volumes `a1` to `a3`, and one of `B` lines on `b1` to `b3`.
fn two_sets(kind: &str, format: &str) -> (Room, impl Fn(&str) -> String) {
    let (room, extension) = (Room::new(), format!(".{kind}"));
    let images = move |names: &str| names.replace(',', &format!("{extension},")) + &extension;
    for set in ["a", "b"] {
        let line =
            format!("{}\n", set.to_uppercase().repeat(if format.is_empty() { 1 } else { 3000 }));
        room.write(set, line.repeat(if format.is_empty() { 22_000 } else { 600 }));
        let mut options = format!("--as text {format}");
        if kind == "ckd" {
            for n in 1..=3 {
                room.ok(&format!("disk create {set}{n}.ckd --volser {set}{n} --cylinders 2"));
            }
        } else {
            options += " --tape-capacity 700K";
        }
        let all = images(&format!("{set}1,{set}2,{set}3"));
        room.ok(&format!("put {all} MY.DATA {set} {options}"));
    }
    (room, images)
}

#[test]
fn a_volume_of_a_namesake_is_neither_read_nor_erased() {
    for kind in ["ckd", "aws"] {
        let (room, images) = two_sets(kind, "");
        let before = room.snapshot();
        for command in ["get", "rm"] {
            room.fails(&format!("{command} {} MY.DATA", images("a1,b2,a3")), "wrong volume");
        }
        for some in ["a2", "a1,a2", "a1,a3"] {
            room.fails(&format!("rm {} MY.DATA", images(some)), "other volumes hold more");
        }
        assert!(room.snapshot() == before);
        room.ok(&format!("rm {} MY.DATA --force", images("a2")));
        room.ok(&format!("rm {} MY.DATA", images("b1,b2,b3")));
        // The volumes that `put` was given and did not need may be named again.
        room.write("short", "ONE\n");
        room.ok(&format!("put {} MY.SHORT short --as text", images("b1,b2")));
        room.ok(&format!("rm {} MY.SHORT", images("b1,b2")));
        room.ok(&format!("ls {}", images("b1"))).says("No data sets");
    }
}

#[test]
fn one_volume_gives_its_whole_records_and_says_that_there_is_more() {
    for (kind, file, top) in [("ckd", "MY.DATA", "disks"), ("aws", "0001.MY.DATA", "tapes")] {
        let (room, images) = two_sets(kind, "--recfm VBS --blksize 7000");
        let middle = images("a2");
        room.ok(&format!("get {middle} -o got --as text")).says("only this volume's part");
        room.ok(&format!("extract {middle} tree --as text --only {top}/*/{file}"));
        let part = room.read(&format!("got/{file}"));
        assert!(part == room.read(&format!("tree/{top}/A2/{file}")));
        assert!(part.len() > 100 * 3001 && part.len() % 3001 == 0);
        assert!(room.read("a").starts_with(&part));
    }
}

#[test]
fn parts_of_two_writings_on_the_same_volumes_are_not_joined() {
    for (kind, options) in [("ckd", ""), ("aws", "--tape-capacity 700K")] {
        let (room, images) = two_sets(kind, "");
        let all = images("a1,a2,a3");
        let old = copy_of(room.dir());
        room.ok(&format!("rm {all} MY.DATA"));
        room.ok(&format!("put {all} MY.DATA b --as text --force {options}"));
        assert!(room.get(&format!("{all} MY.DATA --as text")) == room.read("b"));
        for stale in ["a1", "a2", "a3"].map(&images) {
            let new = room.read(&stale);
            room.write(&stale, old.read(&stale));
            room.fails(&format!("get {all} MY.DATA"), "were not written together");
            let extract = format!("extract {} out --force --only datasets", all.replace(',', " "));
            room.fails(&extract, "were not written together");
            room.write(&stale, new);
        }
    }
}

#[test]
fn parts_without_seals_are_joined() {
    let blank = |bytes: &mut [u8], (seal, length): (&[u8], usize), with: &[u8]| {
        let mut seals = places(bytes, seal);
        seals.retain(|&at| at < 3 || bytes[at - 3..at] != *b"\xC4\xC1\xE2");
        for at in seals {
            bytes[at..at + length].fill(0x40);
            bytes[at..at + with.len()].copy_from_slice(with);
        }
    };
    for (kind, length, system) in [("ckd", 13, "DASDSIM"), ("aws", 8, "")] {
        let (room, images) = two_sets(kind, "");
        for image in ["a1", "a2", "a3"].map(&images) {
            let mut bytes = room.read(&image);
            blank(&mut bytes, (&ebcdic("DSIM"), length), &ebcdic(system));
            assert!(bytes != room.read(&image));
            room.write(&image, bytes);
        }
        let got = room.ok(&format!("get {} MY.DATA --as text", images("a1,a2,a3")));
        assert!(got.stdout == room.read("a"));
    }
}
