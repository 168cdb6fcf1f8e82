//! Damage costs only the members that it touches, and no bytes make a reader panic or hang.

use dasdsim_tests::{Room, mutations, with_rdw, without_rdws};
use devsim::archive::{self, UnloadWriter};
use devsim::contents;
use devsim::dataset::{DataSetPart, DataSetRef};
use devsim::volume::Shadows;
use devsim::{Access, Machine};

use crate::inside::by_hand::*;

const NAMES: [&str; 4] = ["A", "B", "C", "D"];

fn library(count: usize) -> Unload {
    let mut unload = Unload::new(FB);
    NAMES.iter().for_each(|name| _ = unload.member(name, &blocked(name, count)));
    unload
}

/// The members that are still given, each as it was.
#[track_caller]
fn survivors(room: &Room, image: &str) -> String {
    let _ = std::fs::remove_dir_all(room.path("out"));
    room.run(&format!("check {image}")).exits(1);
    room.run(&format!("get {image} #1 --as text -o out/")).exits(1);
    let mut names = String::new();
    for file in room.list("out") {
        let name = std::path::Path::new(&file).file_stem().unwrap().to_str().unwrap();
        assert!(room.read_text(&format!("out/{file}")) == lines(name, 300), "{name}");
        names += name;
    }
    names
}

#[test]
fn a_broken_segment_costs_one_member_and_a_cut_the_last() {
    let room = Room::new();
    let whole = xmit_of(&library(300));
    let line = ebcdic("B 120", 0);
    // That line starts a block, behind the block's header and the segment's.
    let segment = whole.windows(line.len()).position(|bytes| bytes == line).unwrap() - 14;
    for (offset, byte) in [(0, 0), (0, 77), (1, 0x0F), (255, 1), (2 + 10, 0x7F)] {
        let mut file = whole.clone();
        file[segment + offset] = byte;
        room.write("bad.xmi", file);
        assert_eq!(survivors(&room, "bad.xmi"), "ACD", "{offset} {byte}");
    }
    room.ok("disk create v.ckd --volser V --cylinders 3");
    room.fails("put v.ckd LIB bad.xmi --as xmit", "is damaged");
    room.write("cut.xmi", &whole[..whole.len() * 5 / 8]);
    assert_eq!(survivors(&room, "cut.xmi"), "AB");
    room.fails("ls cut.xmi MY.SENT", "cut short").says("MY.SENT(D)");
}

#[test]
fn a_broken_block_on_tape_costs_one_member() {
    let room = Room::new();
    let mut blocks = spanned(&library(300).records());
    blocks[4 + 8 + 2][4] = 0x70;
    room.write("t.aws", tape(&blocks));
    assert_eq!(survivors(&room, "t.aws"), "ACD");
    for is_vmfplc2 in [true, false] {
        let mut files =
            NAMES.map(|name| cms(is_vmfplc2, &format!("{name}.TEXT"), true, &lines(name, 300)));
        files[2][3][1] = 0;
        room.write("t.aws", tape(&files.concat()));
        assert_eq!(survivors(&room, "t.aws"), "ABD");
    }
}

#[test]
fn a_missing_block_costs_its_member() {
    let room = Room::new();
    // Two headers and two blocks of the directory come first, and each member has eight blocks.
    let without = |lost: std::ops::Range<usize>| {
        let mut records = library(300).records();
        records.drain(lost);
        room.write("t.aws", tape(&spanned(&records)));
        survivors(&room, "t.aws")
    };
    assert_eq!(without(4 + 2..4 + 3), "BCD");
    assert_eq!(without(4 + 8..4 + 9), "ACD");
    assert_eq!(without(4 + 15..4 + 16), "ACD");
    assert_eq!(without(4 + 6..4 + 10), "CD");
    assert_eq!(without(2..3), "D");
}

#[test]
fn the_last_block_of_a_track_is_missed_too() {
    let room = Room::new();
    room.write("big", lines("BIG", 2000));
    room.ok("disk create v.ckd --volser V --cylinders 5");
    for options in ["--blksize 27920", "--blksize 18400", "--recfm VB --lrecl 99 --blksize 13000"] {
        room.ok(&format!("put v.ckd LIB(BIG) big --as text {options}"));
        let blocks = without_rdws(&room.get("v.ckd LIB --as unload"));
        room.ok("rm v.ckd LIB");
        for lost in 3..=blocks.len() {
            let kept = blocks.iter().enumerate().filter(|(index, _)| *index != lost);
            room.write("u", kept.flat_map(|(_, block)| with_rdw(block)).collect::<Vec<_>>());
            room.run("get u #1(BIG)").exits((lost < blocks.len()).into());
        }
    }
}

#[test]
fn addresses_that_no_disk_gave_raise_no_alarm() {
    let room = Room::new();
    let mut records = Unload::new(U).entry("ONE", [0, 0, 1], 0, &[]).records();
    // The track length of a 3350, and a track for each block, as some linkers on other systems write.
    records[0][28..30].copy_from_slice(&[0x4B, 0x36]);
    let block = |cylinder: u16, head: u8, record: u8, length: u16| {
        let header =
            [&[0; 4][..], &cylinder.to_be_bytes(), &[0, head, record, 0], &length.to_be_bytes()];
        [header.concat(), vec![7; length.into()]].concat()
    };
    let spread = [block(300, 29, 1, 100), block(301, 0, 1, 100), block(301, 1, 1, 0)];
    // MVS 3.8 ends a member on a new track although 199 bytes are left, and the record takes 185.
    let nearly_full = [block(300, 29, 1, 9000), block(300, 29, 2, 9685), block(301, 0, 1, 0)];
    let half_full = [block(300, 29, 1, 9000), block(300, 29, 2, 100), block(301, 0, 1, 0)];
    for (blocks, status) in [(spread, 0), (nearly_full, 0), (half_full, 1)] {
        room.write("u", spanned(&[&records[..], &blocks].concat()).concat());
        room.run("check u").exits(status);
    }
}

#[test]
fn mutated_files_are_read_or_refused() {
    let room = Room::new();
    let machine = Machine::default();
    let small = xmit_of(&library(3));
    let dumps = [true, false]
        .map(|it| [cms(it, "A.B", true, "X\n"), cms(it, "C.D", false, &lines("V", 9))].concat());
    let originals: [Records; 6] = [
        vec![small.clone()],
        vec![xmit_of(&holding(&small))],
        vec![xmit("INMCOPY", (VB, 84, 200), &vec![ebcdic("RECORD", 30); 20])],
        spanned(&library(3).records()),
        dumps[0].clone(),
        dumps[1].clone(),
    ];
    let rounds = mutations(3000);
    let mut noticed = 0;
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut blocks = originals[seed as usize % originals.len()].clone();
        for _ in 0..rng.usize(1..5) {
            let index = rng.usize(..blocks.len());
            let block = &mut blocks[index];
            let at = [rng.usize(..block.len()), rng.usize(..block.len().min(48))][rng.usize(..2)];
            match rng.u8(..8) {
                0 => drop(block.drain(at.max(1)..block.len().min(at + rng.usize(1..90)))),
                1..4 => block[at] = [0, 0xFF, 0x80, 1][rng.usize(..4)],
                _ => block[at] ^= 1 << rng.u8(..8),
            }
        }
        room.write("m.aws", tape(&blocks));
        let mut tape = room.open_tape("m.aws", Access::Read).unwrap();
        let file = tape.contents().unwrap().datasets.remove(0);
        let dataset = DataSetRef::excerpt(DataSetPart::on_tape(&tape, &file));
        let findings = contents::check(&room.path("m.aws"), &Shadows::default(), &machine, &mut ());
        noticed += u64::from(!findings.unwrap().faults.is_empty());
        if let Ok(Some(library)) = archive::library_in(&dataset)
            && let Ok(unloading) = UnloadWriter::plan(&library, 0)
        {
            let sent = unloading.transmit(None, &mut |_| Ok(()));
            sent.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        }
    }
    assert!(noticed > rounds / 5, "{noticed}");
}
