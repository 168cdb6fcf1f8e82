//! Damaged images: each fault is named with its place, and costs only what it touches.

use std::path::Path;

use dasdsim_tests::{Room, assert_fails, dsn};
use devsim::dataset::{BlockFile, ExtentWriter, Library, check_disk};
use devsim::model::{Device, Space, Track};
use devsim::volume::{DiskVolume, Dsorg, NewDataSet, NewDisk};
use devsim::{Access, Compression, Machine, Result};

use crate::disks::kit::*;

/// `FIRST` on tracks 15 to 19, in five extents, and `SECOND` on 20 and 21.
fn two_data_sets(image: &str) -> Room {
    let (room, disk) = room_and_disk(image, 3);
    try_put(&disk, &in_tracks("FIRST", 1, 1), &cards(1, 70)).unwrap();
    try_put(&disk, &in_tracks("SECOND", 2, 0), &cards(2, 20)).unwrap();
    room
}

#[track_caller]
fn assert_only_first_is_lost(room: &Room, image: &str, fault: &str) {
    room.fails(&format!("check {image}"), fault);
    room.fails(&format!("get {image} FIRST"), fault);
    assert!(room.get(&format!("{image} SECOND")) == cards(2, 20).concat());
}

#[test]
fn a_damaged_plain_track() {
    let track = 512 + 17 * SLOT;
    let damage: [(usize, &[u8], &str); 5] = [
        (track + 4, &[9], "expected the home address"),
        (track + 21 + 6, &[0xFF, 0xFF], "expected at most 56803 bytes in record 1"),
        (track + 21 + 7, &[0x28], "expected the count field of record 2"),
        (track + 21, &[0; 8], "expected the count field of record 1"),
        (track + 21 + 15 * 3128, &[0; 8], "expected the count field of record 16"),
    ];
    for (offset, bytes, fault) in damage {
        let room = two_data_sets("v.ckd");
        room.patch("v.ckd", offset, bytes);
        assert_only_first_is_lost(&room, "v.ckd", &format!("cylinder 1 head 2: {fault}"));
    }
}

#[test]
fn a_damaged_compressed_track() {
    let faults =
        ["a stored track, found zlib data", "a stored track of", "a stored track with method"];
    for (case, fault) in faults.into_iter().enumerate() {
        let room = two_data_sets("v.cckd");
        let image = room.read("v.cckd");
        let entry = level_2_entry(&image, 17);
        match case {
            0 => room.patch("v.cckd", word(&image, entry) + 900, &[0; 8]),
            1 => room.patch("v.cckd", entry, &[0, 0, 0, 0x70]),
            _ => room.patch("v.cckd", entry, &image[entry + 8..entry + 16]),
        }
        assert_only_first_is_lost(&room, "v.cckd", &format!("cylinder 1 head 2: expected {fault}"));
        room.fails("convert v.cckd copy.ckd", "cylinder 1 head 2");
        assert_eq!(std::fs::read_dir(room.dir()).unwrap().count(), 1);
    }
}

#[test]
fn a_track_that_unpacks_to_more_than_its_slot() {
    let room = two_data_sets("v.cckd");
    let image = room.read("v.cckd");
    // A group of 120 sectors is longer than a track of a 3390.
    let other = create(&room, "v.cfba", 1);
    block_file(&other, "ONES", 61440 - 512, Space::Blocks(1)).write(0, &[1; 61440 - 512]).unwrap();
    drop(other);
    let other = room.read("v.cfba");
    let (from, to) = (level_2_entry(&other, 5), level_2_entry(&image, 17));
    let packed = &other[word(&other, from) + 5..][..(word(&other, from + 4) & 0xFFFF) - 5];
    room.patch("v.cckd", word(&image, to) + 5, packed);
    assert_only_first_is_lost(&room, "v.cckd", "unpacks to more than 56827 bytes");
}

#[test]
fn a_damaged_entry() {
    for case in 0..3 {
        let room = two_data_sets("v.ckd");
        let (first, image) = (format_1(&room, "v.ckd", "FIRST"), room.read("v.ckd"));
        let (link, format_3) =
            (&image[first + 135..first + 140], dscb_at(image[first + 139].into()));
        let (offset, bytes, fault): (_, &[u8], _) = match case {
            0 => (format_3 + 135, link, "a chain that loops"),
            1 => (first + 111, &[0x7F, 0], "expected an extent within the volume"),
            _ => (first + 59, &[9], "expected 9 extents, found 5"),
        };
        room.patch("v.ckd", offset, bytes);
        assert_only_first_is_lost(&room, "v.ckd", fault);
        room.run("ls v.ckd").says("SECOND").says("DAMAGED");
        let disk = room.disk_to_write("v.ckd");
        let third = ExtentWriter::create(&disk, &in_tracks("THIRD", 1, 0));
        assert_fails(third, "while the VTOC is damaged");
        disk.scratch(dsn("FIRST")).unwrap();
        assert_sound(&disk);
    }
}

#[test]
fn extents_that_overlap_and_blocks_that_do_not_fit_their_format() {
    let room = two_data_sets("v.ckd");
    let second = format_1(&room, "v.ckd", "SECOND");
    room.patch("v.ckd", second + 88, &[0, 77]);
    room.fails("check v.ckd", "data set SECOND, cylinder 1 head 5 record 1");
    room.patch("v.ckd", second + 110, &[4]);
    let said =
        "cylinder 1 head 4: expected one owner, found both data set FIRST and data set SECOND";
    room.fails("check v.ckd", said);
}

#[test]
fn a_cut_file() {
    for (image, length, fault) in [
        ("v.ckd", 512 + 25 * SLOT + 9, "cylinder 1 head 10"),
        ("v.ckd", 512 + 30 * SLOT, "the 3 cylinders"),
        ("v.cckd", 90_000, "cut short"),
    ] {
        let room = two_data_sets(image);
        room.write(image, &room.read(image)[..length]);
        room.fails(&format!("check {image}"), fault);
        assert!(image == "v.cckd" || room.get("v.ckd FIRST") == cards(1, 70).concat());
    }
}

/// Does all that can be done to an image.
fn exercise(path: &Path) -> Result<()> {
    let disk = DiskVolume::open(path, Access::Read, &Machine::default())?;
    check_disk(&disk, |_, _| {});
    let _ = disk.track(Track(1));
    for dataset in disk.vtoc()?.iter().flat_map(|vtoc| vtoc.datasets()) {
        serde_json::to_string(dataset).unwrap();
        let name = dataset.name().to_string();
        let _ = match dataset.dsorg() {
            Dsorg::Po => get_members(&disk, &name).map(drop),
            _ => get(&disk, &name).map(drop),
        };
        if let Ok(file) = BlockFile::open(std::slice::from_ref(&disk), dataset.name()) {
            let _ = file.read(file.blocks() - 1, &mut vec![0; file.block_size()]);
        }
    }
    let disk = DiskVolume::open(path, Access::Write, &Machine::default())?;
    let _ = put_member(&disk, "LIB", "NEW", &cards(1, 1));
    let _ = ExtentWriter::extend(&disk, dsn("DATA")).and_then(|writer| writer.finish(true));
    disk.scratch(dsn("DATA"))
}

#[test]
fn seeded_mutations_cause_no_panic_and_no_hang() {
    let rounds = dasdsim_tests::mutations(60);
    // Without compression, a mutation reaches the parsers of tracks, DSCBs and directories.
    let ways = [
        ("v.ckd", Compression::None),
        ("v.cckd", Compression::Zlib),
        ("v.cckd64", Compression::None),
        ("v.fba", Compression::None),
        ("v.cfba", Compression::Bzip2),
    ];
    for (image, compression) in ways {
        let room = Room::new();
        let (device, size) = if image.contains("fba") { ("3310", 14 * 120) } else { ("2311", 2) };
        let mut new = NewDisk::new(Device::named(device).unwrap(), "V".parse().unwrap(), size);
        (new.vtoc_tracks, new.image.compression) = (Some(1), compression);
        let disk = DiskVolume::create(room.path(image), &new, &Machine::default()).unwrap();
        try_put(&disk, &in_tracks("DATA", 1, 1), &vec![vec![0; 3120]; 5]).unwrap();
        block_file(&disk, "BLOCKS", 1000, Space::Tracks(2));
        let mut library = NewDataSet::new(dsn("LIB"), CARDS);
        library.primary = Some(Space::Tracks(4));
        Library::create(&disk, &library, 2).unwrap();
        put_member(&disk, "LIB", "ONE", &[vec![0; 80]]).unwrap();
        let pristine = room.read(image);
        let near_content = |&at: &usize| {
            pristine[at.saturating_sub(3)..=at].iter().any(|&byte| byte != 0 && byte != 0x40)
        };
        let targets: Vec<_> = (0..pristine.len()).filter(near_content).collect();
        let mut refused = 0;
        for seed in 0..rounds {
            let (mut rng, mut bytes) = (fastrand::Rng::with_seed(seed), pristine.clone());
            for _ in 0..rng.usize(1..6) {
                let (at, any) = (targets[rng.usize(..targets.len())], rng.u8(..));
                bytes[at] = rng.choice([0, 1, 0xFF, any, bytes[at] ^ 1 << (any % 8)]).unwrap();
            }
            if rng.u8(..16) == 0 {
                bytes.truncate(rng.usize(..bytes.len()));
            }
            room.write(image, bytes);
            let outcome = std::panic::catch_unwind(|| exercise(&room.path(image)).is_err());
            refused += u64::from(outcome.unwrap_or_else(|_| panic!("{image}, seed {seed}")));
        }
        assert!((1..rounds).contains(&refused), "{image}: {refused} refused");
    }
}

/// A volume with `MY.DATA` in 32 tracks from track 15, and its text.
fn long_text(image: &str) -> (Room, String) {
    let (room, text) =
        (Room::new(), (0..22_000).map(|n| format!("{n:X}{n}\n")).collect::<String>());
    room.write("text", &text);
    room.ok(&format!("disk create {image} --volser VOL001 --cylinders 5"));
    room.ok(&format!("put {image} MY.DATA text --as text"));
    (room, text)
}

#[test]
fn a_track_that_has_lost_its_records() {
    let (room, _) = long_text("v.ckd");
    let first_record = 512 + 20 * SLOT + 21;
    room.patch("v.ckd", first_record, &[0xFF; 8]);
    room.fails("get v.ckd MY.DATA", "cylinder 1 head 5").says("an empty track");
    room.fails("check v.ckd", "data set MY.DATA, found an empty track");
    room.patch("v.ckd", first_record, &[[0, 1, 0, 5, 1, 0, 0, 0], [0xFF; 8]].concat());
    room.ok("check v.ckd").says("ends on its track 6, but the VTOC says that it uses 32");
}

#[test]
fn a_cut_image_gives_all_that_lies_before_the_cut() {
    let (room, text) = long_text("v.ckd");
    room.ok("convert v.ckd v.cckd");
    let cuts = [("v.ckd", 512 + 33 * SLOT + 99), ("v.cckd", room.read("v.cckd").len() - 3000)];
    for (image, length) in cuts {
        room.write(image, &room.read(image)[..length]);
        let got = room.run(&format!("get {image} MY.DATA --as text")).exits(1).text();
        assert!(got.lines().count() >= 18 * 698 && text.starts_with(&got), "{image}");
    }
    room.write("v.ckd", &room.read("v.ckd")[..512 + 30 * SLOT]);
    room.fails("get v.ckd MY.DATA", "cut short after cylinder 1 head 14");
}
