//! Damaged images.

use dasdsim_tests::{Item, Room, aws};
use devsim::dataset::{BlockSource, DataSetPart, DataSetRef};
use devsim::image::TapeFormat;
use devsim::volume::TapeVolume;
use devsim::{Access, Compression, Machine, Overwrite};

use crate::tapes::by_hand::{FORMATS, blocks, dataset, label, volume};

const FB: &str = "F0080000080                       B";

fn three_data_sets() -> Vec<Item> {
    let set = |name, n: u32| dataset(name, n, FB, &blocks(n.into(), 3, 800));
    volume(&[set("A", 1), set("B", 2), set("C", 3)])
}

#[test]
fn check_names_each_fault_and_the_other_data_sets_are_kept() {
    let (room, sound) = (Room::new(), three_data_sets());
    // B's labels are items 11 and 12, its blocks 14 to 16; the second of those is the tape's 12th.
    let offset = aws(&sound[..15], 4096).len();
    let with_byte = |at: usize, byte| {
        let mut image = aws(&sound, 4096);
        image[offset + at] = byte;
        image
    };
    let with_item =
        |at: usize, item| aws(&[&sound[..at], &[item], &sound[at + 1..]].concat(), 4096);
    let with_zeros = |length| with_item(15, Some(vec![0; length]));
    let without_block = aws(&[&sound[..15], &sound[16..]].concat(), 4096);
    let place = format!("block 12 at offset {offset}");
    for (image, words) in [
        (with_byte(4, 0x17), format!("{place}: expected the header of a block")),
        (with_byte(2, 0x17), format!("{place}: expected 800 as the length of the chunk before")),
        (with_byte(4, 0xA1), format!("{place}: expected a packed block")),
        (with_byte(1, 0xFF), format!("{place}: expected 65312 bytes")),
        (with_zeros(81), format!("{place}, byte 0: expected whole records of 80")),
        (with_zeros(880), format!("{place}: expected at most 800 bytes")),
        (without_block, "in EOF1 to be 2, as on the tape, found 3".into()),
        (with_item(18, label("JUNK")), "expected the trailer label EOF1 or EOV1 of B".into()),
        (with_item(11, label("JUNK")), "expected HDR1".into()),
    ] {
        room.write("t.aws", image);
        room.fails("check t.aws", &words).says("1 fault");
        for (name, seed) in [("A", 1), ("C", 3)] {
            let found = room.get(&format!("t.aws {name}"));
            assert_eq!(found, blocks(seed, 3, 800).concat(), "{words}");
        }
    }
    room.write("t.aws", with_byte(4, 0x17));
    room.fails("get t.aws B -o b", "tape BYHAND").says(&place);
    assert!(!room.path("b").exists());
    room.run("get t.aws -o all").exits(1);
    assert_eq!(room.list("all"), ["0001.A", "0003.C"]);
    room.fails("ls t.aws", "DAMAGED");
    room.fails("convert t.aws t.het", &place);
    assert!(!room.path("t.het").exists());
}

/// The first data set, if it reads without a fault.
fn first_data_set(path: &std::path::Path) -> Option<Vec<u8>> {
    let mut tape = TapeVolume::open(path, Access::Read, &Machine::default()).ok()?;
    let contents = tape.contents().ok()?;
    let part = DataSetPart::on_tape(&tape, contents.datasets.first()?);
    let mut reader = DataSetRef::excerpt(part).reader().ok()?;
    let mut bytes = Vec::new();
    while let Some(block) = reader.next_block().ok()? {
        bytes.extend(block);
    }
    Some(bytes)
}

#[test]
fn a_tape_that_is_cut_anywhere_never_gives_a_short_data_set() {
    let (room, data) = (Room::new(), blocks(1, 3, 80));
    room.write("t.aws", aws(&volume(&[dataset("A", 1, FB, &data)]), 4096));
    for format in FORMATS {
        room.ok(&format!("convert t.aws whole.{format}"));
        let whole = room.read(&format!("whole.{format}"));
        for length in 0..whole.len() {
            room.write("cut", &whole[..length]);
            let found = first_data_set(&room.path("cut"));
            assert!(found.is_none_or(|found| found == data.concat()), "{format} {length}");
        }
        room.write(&format!("cut.{format}"), &whole[..whole.len() * 2 / 3]);
        room.fails(&format!("check cut.{format}"), "cut short");
    }
}

#[test]
fn files_that_are_no_tapes_are_told_so() {
    let room = Room::new();
    room.write("text.aws", "Just some text, and no tape at all.\n");
    room.write("empty.het", "");
    room.write("plain", "Just some text, and no tape at all.\n");
    for command in ["ls {}", "check {}", "get {} #1", "dump {}", "convert {} out.aws", "rm {} #1"] {
        let run = |name| room.fails(&command.replace("{}", name), name);
        run("text.aws").says("expected a tape image");
        run("empty.het").says("an empty file");
        run("plain").says("no disk or tape image");
        run("absent.aws").says("No such file");
    }
}

#[test]
fn a_block_that_unpacks_to_too_much_is_refused() {
    let room = Room::new();
    // What bzip2 makes of 10,000,000 zeros.
    let bomb =
        b"\x42\x5A\x68\x39\x31\x41\x59\x26\x53\x59\xD3\xA5\xDC\x7C\x00\x4C\x97\xC0\x10\xC0\x00\x00\
        \x08\x00\x08\x20\x00\x30\xCC\x05\x29\xA6\xAA\x44\x51\xB0\x14\x45\x1E\x2E\xE4\x8A\x70\xA1\
        \x21\xA7\x4B\xB8\xF8";
    let mut image = aws(&[Some(bomb.to_vec()), None], 4096);
    image[4] |= 2;
    room.write("t.het", image);
    room.fails("get t.het #1", "unpacks to more than 2097152 bytes");
}

#[test]
fn mutated_images_never_panic() {
    let (room, machine) = (Room::new(), Machine::default());
    let mut tape = three_data_sets();
    tape.splice(21..21, dataset("V", 4, "V0002000016", &vec![vec![0, 9, 0, 0, 0, 5, 0, 0, 1]; 4]));
    room.write("t.aws", aws(&tape, 300));
    let open = |name: &str| TapeVolume::open(room.path(name), Access::Read, &machine);
    let mut images = vec![room.read("t.aws")];
    let [zlib, bzip2] = [Compression::Zlib, Compression::Bzip2].map(TapeFormat::Het);
    for format in [zlib, bzip2, TapeFormat::AwsZst] {
        let mut plain = open("t.aws").unwrap();
        plain.copy_to(room.path("copy"), Some(format), Overwrite::Yes, |_, _| ()).unwrap();
        images.push(room.read("copy"));
    }
    let mut noticed = 0;
    for seed in 0..dasdsim_tests::mutations(2000) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut image = images[seed as usize % 4].clone();
        for _ in 0..rng.usize(1..4) {
            // Headers, labels and the seek table matter most.
            let at = [rng.usize(..image.len()), rng.usize(..300), image.len() - rng.usize(1..100)]
                [rng.usize(..3)];
            match rng.u8(..8) {
                0 => drop(image.drain(at..image.len().min(at + rng.usize(..90)))),
                1 => image[at] = [0, 0xFF, 0x40, 0xF9][rng.usize(..4)],
                _ => image[at] ^= 1 << rng.u8(..8),
            }
        }
        room.write("m", image);
        let Ok(mut tape) = open("m") else { continue };
        let faults = tape.check(|_, _| ()).unwrap_or_else(|error| vec![error.to_string()]);
        noticed += usize::from(!faults.is_empty());
        let _ = (tape.space_files(20), tape.space_files(-20), tape.space_blocks(5));
        let has_data = tape.contents().is_ok_and(|contents| !contents.datasets.is_empty());
        let reads = first_data_set(&room.path("m")).is_some();
        assert!(reads || !faults.is_empty() || !has_data, "seed {seed}");
    }
    assert!(noticed > 800, "{noticed}");
}

#[test]
fn zeros_behind_the_last_two_tape_marks_are_no_damage() {
    let (room, whole) = (Room::new(), aws(&three_data_sets(), 4096));
    room.write("whole.aws", &whole);
    room.ok("convert whole.aws expected.aws");
    for zeros in [1, 6, 79, 100_000] {
        room.write("t.aws", [&whole[..], &vec![0; zeros]].concat());
        room.ok("check t.aws");
        room.ok("convert t.aws copy.aws --force");
        assert!(room.read("copy.aws") == room.read("expected.aws"));
    }
    let one_mark = &whole[..whole.len() - 6];
    for damaged in [[&whole[..], &[0; 80], &[1]].concat(), [one_mark, &[0; 80]].concat()] {
        room.write("t.aws", damaged);
        room.fails("convert t.aws copy.aws --force", "found zeros");
    }
}
