//! The drive, against a list of blocks and marks.

use std::ops::Range;
use std::os::unix::fs::PermissionsExt;

use dasdsim_tests::{Item, Room, assert_fails, aws, drain, filler};
use devsim::dataset::BlockSource;
use devsim::device::{AwsPosition, Event, Spaced};
use devsim::image::Halt;
use devsim::records::{Layout, Recfm};
use devsim::volume::{NewTape, TapeVolume, VolumeLabel};
use devsim::{Access, Machine};

use crate::tapes::by_hand::{self, FORMATS, blocks};

/// Spaces the model by blocks.
fn space(model: &[Item], at: &mut usize, count: i64) -> Spaced {
    for done in 0..count.unsigned_abs() {
        let passed = if count > 0 { Some(*at) } else { at.checked_sub(1) };
        let Some(item) = passed.and_then(|index| model.get(index)) else {
            return Spaced { count: done, halt: Halt::End };
        };
        *at = at.checked_add_signed(count.signum() as isize).unwrap();
        if item.is_none() {
            return Spaced { count: done, halt: Halt::Mark };
        }
    }
    Spaced { count: count.unsigned_abs(), halt: Halt::Done }
}

#[test]
fn random_work_on_a_drive_agrees_with_a_list() {
    let (room, machine) = (Room::new(), Machine::default());
    for seed in 0..30 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let path = room.path(&format!("{seed}.{}", FORMATS[seed as usize % 3]));
        let mut tape = TapeVolume::create(&path, &NewTape::unlabelled(), &machine).unwrap();
        let (mut model, mut at): (Vec<Item>, usize) = (vec![None, None], 0);
        for _ in 0..120 {
            match rng.u8(..12) {
                0..3 => {
                    model.truncate(at);
                    let longest = [20, 3000, 70_000][rng.usize(..3)];
                    for _ in 0..rng.usize(1..30) {
                        let length = rng.usize(1..longest);
                        let item = (rng.u8(..12) > 0).then(|| filler(&mut rng, length));
                        match &item {
                            Some(block) => tape.write_block(block).unwrap(),
                            None => tape.write_mark().unwrap(),
                        };
                        model.push(item);
                    }
                    at = model.len();
                }
                3..7 => {
                    for _ in 0..rng.usize(1..20) {
                        let expected = model.get(at).map_or(Event::End, |item| {
                            item.as_deref().map_or(Event::Mark, Event::Block)
                        });
                        assert!(tape.read().unwrap() == expected, "seed {seed}");
                        at = model.len().min(at + 1);
                    }
                }
                7..10 => {
                    let count = rng.i64(-12..12);
                    let expected = space(&model, &mut at, count);
                    assert_eq!(tape.space_blocks(count).unwrap(), expected, "seed {seed}");
                }
                10 => {
                    let count = rng.i64(-2..3);
                    let mut pass =
                        |_: &u64| space(&model, &mut at, count * 100_000).halt == Halt::Mark;
                    let passed = (0..count.unsigned_abs()).take_while(&mut pass).count() as u64;
                    assert_eq!(tape.space_files(count).unwrap().count, passed, "seed {seed}");
                }
                _ if rng.u8(..4) == 0 => (at, ()) = (0, tape.rewind().unwrap()),
                _ => {}
            }
            let position = tape.position().unwrap();
            assert_eq!(position.blocks() + position.marks(), at as u64, "seed {seed}");
        }
        tape.sync().unwrap();
        drop(tape);

        let mut tape = TapeVolume::open(&path, Access::Read, &machine).unwrap();
        let (mut plain, mut saved) = (Vec::new(), vec![AwsPosition::default()]);
        while let Some(next) = tape.read_as_aws(saved[saved.len() - 1], &mut plain).unwrap() {
            saved.push(next);
        }
        assert!(plain == aws(&model, 65535), "seed {seed}");
        let (from, mut piece) = (saved[saved.len() / 2], Vec::new());
        tape.read_as_aws(from, &mut piece).unwrap();
        assert!(plain[from.offset() as usize..].starts_with(&piece), "seed {seed}");
    }
}

#[test]
fn long_runs_are_read_and_skipped_in_every_format() {
    let (room, machine) = (Room::new(), Machine::default());
    // Zeros unpack to far more than one batch may hold.
    let data = [blocks(1, 200, 30_000), vec![vec![0; 2 << 20]; 9], blocks(2, 5000, 80)].concat();
    for format in FORMATS {
        let name = format!("t.{format}");
        let mut options = by_hand::options(None, false);
        options.layout = Layout { recfm: Recfm::U, lrecl: 0, blksize: 2 << 20 };
        by_hand::write(room.dir(), &name, &options, &data).unwrap();
        assert!(by_hand::read(room.dir(), &name).unwrap() == data, "{format}");
        let (site, dd) = by_hand::site_and_dd(room.dir(), &name, &machine);
        let input = site.open_input("IN", &[dd]).unwrap();
        let ranges = [3..4, 4..120, 190..203, 207..207, 5000..5209, 10..12, 5200..9000];
        let part = |run: &Range<u64>| data.iter().take(run.end as usize).skip(run.start as usize);
        let expected: Vec<_> = ranges.iter().flat_map(part).cloned().collect();
        for bufno in [0, 1, 8] {
            let drive =
                input.read_ranges(ranges.iter().map(|range| (0, range.clone())).collect(), bufno);
            assert!(drain(drive.unwrap()).unwrap() == expected, "{format} {bufno}");
        }
        let mut reader = input.part_reader(0).unwrap();
        assert_eq!(reader.skip(150).unwrap(), 150);
        assert!(reader.next_block().unwrap() == Some(&data[150]));
        assert_eq!(reader.skip(u64::MAX).unwrap(), 5209 - 151);
        assert_eq!((reader.position(), reader.continues()), (5209, false));
    }
}

#[test]
fn a_drive_warns_before_the_end_and_then_refuses() {
    let room = Room::new();
    for format in FORMATS {
        let mut label = VolumeLabel::new("SHORT".parse().unwrap());
        label.capacity = Some(160_000);
        let path = room.path(&format!("t.{format}"));
        let mut new = NewTape::unlabelled();
        new.label = Some(label);
        let mut tape = TapeVolume::create(&path, &new, &Machine::default()).unwrap();
        tape.space_blocks(1).unwrap();
        let answers: Vec<_> = std::iter::from_fn(|| tape.write_block(&[0; 994]).ok()).collect();
        // VOL1 takes 86 bytes and each block 1,000; the last 10,000 are the warning zone.
        let warning = answers.iter().position(|room| *room == devsim::device::TapeEnd::Near);
        assert_eq!((warning, answers.len()), (Some(149), 159));
        tape.space_blocks(-1).unwrap();
        tape.write_block(&[0; 994]).unwrap();
        assert_fails(tape.write_block(&[0; 994]), "is full");
        tape.write_mark().unwrap();
    }
}

#[test]
fn protected_and_unexpired_tapes_are_not_written() {
    let room = Room::new();
    let (data, forced) = (blocks(1, 1, 80), by_hand::options(None, true));
    for (volser, operand, why) in [
        ("A", "RETPD=5", "unexpired"),
        ("B", "LABEL=EXPDT=99365", "never expires"),
        ("C", "LABEL=(,,NOPWREAD)", "protected"),
    ] {
        by_hand::write(room.dir(), &format!("VOL=SER={volser},{operand}"), &forced, &data).unwrap();
        let name = format!("{volser}.aws");
        let before = room.read(&name);
        assert_fails(by_hand::write(room.dir(), &name, &forced, &data), why);
        assert_fails(room.open_tape(&name, Access::Write).unwrap().write_mark(), why);
        room.fails(&format!("rm {name} #1"), why);
        assert_eq!(room.read(&name), before);
        // What lies behind it may be written.
        by_hand::write(room.dir(), &format!("DSN=NEXT,VOL=SER={volser},LABEL=2"), &forced, &data)
            .unwrap();
    }
    by_hand::write(room.dir(), "VOL=SER=D,EXPDT=2001/001", &forced, &data).unwrap();
    by_hand::write(room.dir(), "D.aws", &forced, &data).unwrap();
    assert_fails(room.open_tape("D.aws", Access::Read).unwrap().write_mark(), "reading only");
    std::fs::set_permissions(room.path("D.aws"), PermissionsExt::from_mode(0o444)).unwrap();
    assert_fails(room.open_tape("D.aws", Access::Write), "write-protected");
    assert_fails(by_hand::write(room.dir(), "D.aws", &forced, &data), "write-protected");
}
