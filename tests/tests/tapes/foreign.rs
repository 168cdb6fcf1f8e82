//! Tapes in the files of other emulators, and labels and blocks that we do not write ourselves.

use dasdsim_tests::{Room, aws, items, mutations, program, require, until};
use devsim::Access;

use crate::tapes::by_hand::{blocks, dataset, volume};

const U: &str = "U3276000000";

type Items = [Option<Vec<u8>>];

/// As in Bob Supnik's "SIMH Magtape Representation and Handling".
fn simh(items: &Items, pads: bool) -> Vec<u8> {
    let frame = |block: &Vec<u8>| {
        let length = (block.len() as u32).to_le_bytes();
        [&length[..], block, &vec![0; block.len() % 2 * usize::from(pads)], &length].concat()
    };
    items.iter().flat_map(|item| item.as_ref().map_or(vec![0; 4], frame)).collect()
}

fn fake(items: &Items) -> Vec<u8> {
    let mut previous = 0;
    let mut frame = |item: &Option<Vec<u8>>| {
        let block = item.clone().unwrap_or_default();
        let (before, own) = (std::mem::replace(&mut previous, block.len()), block.len());
        [format!("{before:04X}{own:04X}{:04X}", before ^ own).into_bytes(), block].concat()
    };
    items.iter().flat_map(&mut frame).collect()
}

fn two_data_sets() -> Vec<Option<Vec<u8>>> {
    volume(&[dataset("A", 1, U, &blocks(1, 5, 801)), dataset("B", 2, U, &blocks(2, 3, 100))])
}

#[test]
fn other_containers_hold_the_same_tape_and_are_only_read() {
    require!(program("gzip") && program("bzip2"));
    let room = Room::new();
    let tape = two_data_sets();
    let gap_and_end = [vec![0xFE, 0xFF, 0xFF, 0xFF], vec![0xFF; 4], b"junk".to_vec()].concat();
    room.write("t.tap", [simh(&tape, true), gap_and_end].concat());
    room.write("e11", simh(&tape, false));
    room.write("t.fkt", fake(&tape));
    room.write("t.aws", aws(&tape, 4096));
    room.write("in", [0; 80]);
    room.peer("gzip -k t.aws t.tap").ok();
    room.peer("bzip2 -k t.aws t.fkt").ok();
    for image in ["t.tap", "e11", "t.fkt", "t.aws.gz", "t.aws.bz2", "t.tap.gz", "t.fkt.bz2"] {
        let before = room.read(image);
        assert_eq!(room.ls(image)["format"], image.strip_prefix("t.").unwrap_or("tap"));
        room.ok(&format!("check {image}"));
        room.ok(&format!("convert {image} copy.aws --force"));
        assert!(items(&room.read("copy.aws")) == tape, "{image}");
        for change in [format!("put {image} C in"), format!("rm {image} A")] {
            room.fails(&change, "convert it first");
        }
        assert!(room.read(image) == before);
        room.write("cut", &before[..before.len() * 2 / 3]);
        room.run("check cut").exits(1);
    }
}

#[test]
fn a_block_that_the_copying_drive_could_not_read_costs_its_data_set() {
    let room = Room::new();
    let tape = two_data_sets();
    let mut image = simh(&tape, true);
    let (start, end) = (simh(&tape[..5], true).len(), simh(&tape[..6], true).len());
    (image[start + 3], image[end - 1]) = (0x80, 0x80);
    room.write("t.tap", image);
    room.fails("get t.tap A", "marked as unreadable");
    assert_eq!(room.get("t.tap B"), blocks(2, 3, 100).concat());
}

#[test]
fn mutated_containers_are_read_or_refused() {
    let room = Room::new();
    let originals = [simh(&two_data_sets(), true), fake(&two_data_sets())];
    let mut noticed = 0;
    for seed in 0..mutations(400) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut image = originals[seed as usize % 2].clone();
        for _ in 0..4 {
            image[rng.usize(..400)] = [0, 0xFF, 0x80, rng.u8(..)][rng.usize(..4)];
        }
        room.write("m", image);
        let checked = room.open_tape("m", Access::Read).and_then(|mut it| it.check(|_, _| ()));
        noticed += usize::from(!checked.is_ok_and(|faults| faults.is_empty()));
    }
    assert!(noticed > 100, "{noticed}");
}

#[test]
fn long_data_sets_are_extracted_from_a_tape_that_is_packed_whole() {
    require!(program("zstd"));
    let room = Room::new();
    let data = |n: u32| vec![vec![n as u8; 30_000]; 80];
    let sets: Vec<_> = (1..=6).map(|n| dataset(&format!("D{}", 9 - n), n, U, &data(n))).collect();
    room.write("t.aws", aws(&volume(&sets), 65535));
    room.peer("zstd -q --rm t.aws").ok();
    room.ok("extract t.aws.zst out --no-raw");
    for n in 1..=6 {
        assert!(room.read(&format!("out/datasets/D{}", 9 - n)) == data(n).concat(), "{n}");
    }
}

#[test]
fn a_file_without_labels_follows_a_labelled_one() {
    let room = Room::new();
    let mut tape = volume(&[dataset("A", 1, U, &blocks(1, 1, 100))]);
    let line = |first: u8| [vec![first], vec![0x40; 79]].concat();
    tape.splice(tape.len() - 1.., [Some([line(0xC1), line(0xC2)].concat()), None, None]);
    room.write("t.aws", aws(&tape, 4096));
    room.ok("check t.aws");
    assert_eq!(room.ok("get t.aws #2 --as text --recfm FB").text(), "A\nB\n");
    assert_eq!(room.ok("get t.aws #2 --as text --lrecl 40").text(), "A\n\nB\n\n");
    assert!(crate::tapes::by_hand::read(room.dir(), "DSN=OTHER,VOL=SER=BYHAND").is_err());
}

#[test]
fn a_sequence_number_above_9999_is_binary() {
    let room = Room::new();
    room.write("t.aws", aws(&volume(&[dataset("A", 9999, U, &blocks(1, 1, 100))]), 4096));
    room.write("in", [0; 80]);
    room.ok("put t.aws B in");
    let mut blocks = items(&room.read("t.aws")).into_iter().flatten();
    let header = blocks.rfind(|it| it.starts_with(&[0xC8, 0xC4, 0xD9, 0xF1]));
    assert_eq!(header.unwrap()[31..35], [0x6F, 0, 0x27, 0x10]);
    assert_eq!(room.ls("t.aws")["datasets"][1]["seq"], 10_000);
}

#[test]
fn a_null_segment_ends_its_block() {
    let room = Room::new();
    let block = vec![0, 17, 0, 0, 0, 5, 0, 0, 0xC1, 0x80, 0, 0, 0, 9, 9, 9, 9];
    room.write("t.aws", aws(&[Some(block.clone()), Some(block), None, None], 4096));
    assert_eq!(room.ok("get t.aws #1 --as text --recfm VBS").text(), "A\nA\n");
}

#[test]
fn a_name_that_starts_with_a_period_is_visible() {
    let room = Room::new();
    let hidden = dataset(".V1R0M00.ASM.TAPE", 1, U, &blocks(1, 1, 100));
    room.write("t.aws", aws(&volume(&[hidden]), 4096));
    room.ok("extract t.aws out");
    let visible = room.read("out/datasets/%4BV1R0M00.ASM.TAPE");
    assert_eq!(visible, room.read("out/datasets/.V1R0M00.ASM.TAPE"));
    room.ok("extract t.aws out --force");
}

#[test]
fn put_names_what_a_real_tape_would_not_take() {
    let room = Room::new();
    room.write("in", [0; 80]);
    room.ok("tape create t.aws --volser T --model 3480");
    room.ok("put t.aws A in --blksize 256000").says("a real 3480 takes at most 65535");
    room.fails("put u.aws A in --tape-capacity 1", "capacity is too small");
    room.ok(&format!("put {}.aws A in", "N".repeat(250)));
    assert!(!room.run("ls \u{1b}[31m.aws").exits(1).stderr.contains('\u{1b}'));
}

#[test]
fn a_signal_leaves_no_hidden_file() {
    use std::io::Write;
    use std::os::unix::process::ExitStatusExt;

    use nix::sys::signal::{Signal, kill};
    let room = Room::new();
    let mut put =
        room.command("put t.aws A -").stdin(std::process::Stdio::piped()).spawn().unwrap();
    let mut input = put.stdin.take().unwrap();
    input.write_all(&vec![0; 8_000_000]).unwrap();
    until("it is writing", || room.path(".t.aws.partial").exists());
    kill(nix::unistd::Pid::from_raw(put.id() as i32), Signal::SIGTERM).unwrap();
    assert_eq!(put.wait().unwrap().signal(), Some(Signal::SIGTERM as i32));
    assert_eq!(room.dir().read_dir().unwrap().count(), 0);
}
