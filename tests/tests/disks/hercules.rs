//! Both ways with Hercules, for each device type and each format that it knows.

use dasdsim_tests::{Room, assert_fails, dsn, program, require};
use devsim::dataset::Library;
use devsim::image::ImageOptions;
use devsim::model::{Device, Space, Track};
use devsim::volume::{DiskVolume, InitOptions, NewDataSet, NewDisk};
use devsim::{Compression, Machine, Volser};

use crate::disks::kit::*;

/// The tools of Hercules take every 2305 for a model 1.
fn ckd_devices() -> impl Iterator<Item = &'static Device> {
    Device::all().iter().filter(|&it| !it.is_fba() && Device::named(it.name()).unwrap() == it)
}

fn options(compression: Compression, big_endian: bool) -> ImageOptions {
    let mut options = ImageOptions::default();
    options.compression = compression;
    options.big_endian = big_endian;
    options.overwrite = devsim::Overwrite::Yes;
    options
}

#[test]
fn hercules_reads_what_we_write() {
    require!(program("dasdseq"));
    let ways = [
        ("v.ckd", options(Compression::None, false)),
        ("v.cckd", options(Compression::Zlib, false)),
        ("v.cckd", options(Compression::Bzip2, false)),
        ("v.cckd", options(Compression::None, true)),
    ];
    let (room, data, text) = (Room::new(), cards(1, 20), cards(2, 3));
    for device in ckd_devices() {
        for (image, options) in ways {
            let mut new = NewDisk::new(device, Volser::new("VOL001").unwrap(), 12);
            new.image = options;
            let disk = DiskVolume::create(room.path(image), &new, &Machine::default()).unwrap();
            try_put(&disk, &in_tracks("MY.DATA", 1, 2), &data).unwrap();
            Library::create(&disk, &NewDataSet::new(dsn("MY.PDS"), CARDS), 20).unwrap();
            put_member(&disk, "MY.PDS", "ONE", &data[..2]).unwrap();
            put_member(&disk, "MY.PDS", "ANOTHER", &text).unwrap();
            let file = block_file(&disk, "MY.BLOCKS", 1560, Space::Tracks(3));
            file.write(1, &data[0]).and_then(|()| file.sync()).unwrap();

            if image == "v.cckd" {
                assert_clean(&room, image);
            }
            let listing = room.peer(&format!("dasdls {image}")).ok();
            listing.says("VOL001").says("MY.DATA").says("MY.PDS");
            assert!(dasdseq(&room, image, "MY.DATA") == data.concat(), "{device} {options:?}");
            assert!(dasdseq(&room, image, "MY.BLOCKS") == read_all(&file), "{device} {options:?}");
            let member = room.peer(&format!("dasdcat -i {image} MY.PDS/ANOTHER")).stdout;
            assert!(member == text.concat(), "{device} {options:?}");
            assert_sound(&disk);
        }
    }
}

#[test]
fn we_read_what_dasdload_writes_and_fill_tracks_as_it_does() {
    require!(program("dasdload"));
    let (room, data) = (Room::new(), cards(3, 40).concat());
    room.write("data", &data);
    for device in ckd_devices() {
        for (number, flag) in ["", "-z", "-bz2"].into_iter().enumerate() {
            let (image, size) = (format!("{device}-{number}"), [800, 1040, 3120][number]);
            let plan = format!(
                "VOL001 {device} 30\nMY.DATA SEQ data TRK 80 0 0 PS FB 80 {size}\nMY.PDS EMPTY TRK 5 5 3 PO FB 80 3120\nSYS1.VTOC VTOC TRK 2\n"
            );
            room.write("plan", plan);
            room.peer(&format!("dasdload {flag} plan {image} 0")).ok();
            let disk = room.disk_to_write(&image);
            assert!(get(&disk, "MY.DATA").unwrap().concat() == data, "{image}");
            assert_eq!(get_members(&disk, "MY.PDS").unwrap(), []);
            assert_sound(&disk);
            let track = Track(disk.entry(dsn("MY.DATA")).unwrap().extents()[0].start);
            let records = disk.records(track, &disk.track(track).unwrap()).count() as u32 - 1;
            assert_eq!(device.records_per_track(0, size), records, "{size} bytes on a {device}");

            put_member(&disk, "MY.PDS", "OURS", &cards(4, 2)).unwrap();
            let ours = room.peer(&format!("dasdcat -i {image} MY.PDS/OURS"));
            assert!(ours.stdout == cards(4, 2).concat());
            if !flag.is_empty() {
                assert_clean(&room, &image);
            }
        }
    }
}

#[test]
fn a_trip_through_every_format_and_dasdcopy_keeps_every_byte() {
    require!(program("dasdcopy"));
    for (kind, size) in [("ckd", "-cyls 20"), ("fba", "-blks 36007")] {
        let (room, first) = (Room::new(), format!("v.{kind}"));
        let (device, length) = if kind == "ckd" { ("3390", 20) } else { ("3370", 36007) };
        let mut disk = create_as(&room.path(&first), device, "VOL001", length);
        put(&disk, "MY.DATA", CARDS, &cards(5, 100));
        put(&disk, "MY.EMPTY", CARDS, &[]);
        block_file(&disk, "MY.BLOCKS", 4096, Space::Tracks(250));
        let original = room.read(&first);
        let trip = [
            (format!("a.c{kind}"), options(Compression::Zlib, true)),
            (format!("b.c{kind}64"), options(Compression::Zlib, false)),
            (format!("c.c{kind}"), options(Compression::Bzip2, false)),
            (format!("d.c{kind}64"), options(Compression::None, true)),
            (format!("e.{kind}"), options(Compression::None, false)),
        ];
        for (image, options) in trip {
            disk = open(&disk.convert(room.path(&image), options, |_, _| {}).unwrap());
            assert!(plain(&disk) == original, "{image}");
            assert_sound(&disk);
            if image.ends_with(&format!(".c{kind}")) {
                assert_clean(&room, &image);
                room.peer(&format!("dasdcopy -q -r {size} -o {kind} {image} back.{kind}")).ok();
                assert_same_tracks(&room.disk(&format!("back.{kind}")), &disk);
            }
        }
        assert!(room.read(&format!("e.{kind}")) == original);
        for flag in ["-z", "-bz2", "-0"] {
            room.peer(&format!("dasdcopy -q -r {size} {flag} -o c{kind} {first} theirs")).ok();
            assert_same_tracks(&room.disk("theirs"), &disk);
            room.peer("cckdswap theirs").ok();
            let swapped = room.disk_to_write("theirs");
            assert_same_tracks(&swapped, &disk);
            put(&swapped, "MY.MORE", CARDS, &cards(6, 5));
            assert_clean(&room, "theirs");
        }
    }
}

#[track_caller]
fn assert_same_tracks(one: &DiskVolume, other: &DiskVolume) {
    assert_eq!(one.tracks(), other.tracks());
    for track in (0..one.tracks()).map(Track) {
        assert!(one.track(track).unwrap() == other.track(track).unwrap(), "{track:?} of {one}");
    }
}

#[test]
fn init_gives_a_vtoc_to_what_dasdinit_makes() {
    require!(program("dasdinit"));
    let (room, machine) = (Room::new(), Machine::default());
    let made = [
        "a.ckd 3390 VOL001 5",
        "-z -a b.cckd 3380 VOL001",
        "-z -linux c.cckd 3390 VOL001 5",
        "d.fba 3370 VOL001 5000",
        "-bz2 e.cfba 9336 VOL001",
    ];
    for line in made {
        room.peer(&format!("dasdinit {line}")).ok();
        let image = line.split(' ').find(|word| word.contains('.')).unwrap();
        let before = room.disk(image);
        assert_eq!(before.volser().unwrap().to_string(), "VOL001");
        assert_sound(&before);
        let mut options = InitOptions::default();
        // A volume for Linux comes with a VTOC.
        options.discard = line.contains("-linux");
        let disk = DiskVolume::init(room.path(image), &options, &machine).unwrap();
        put(&disk, "MY.DATA", CARDS, &cards(7, 30));
        assert_sound(&disk);
        if image.ends_with("ckd") {
            assert!(dasdseq(&room, image, "MY.DATA") == cards(7, 30).concat());
        }
        // Under Linux's null format a lone end-of-file record must be stored, which `cckdcdsk` 3.13 distrusts.
        if ["b.cckd", "e.cfba"].contains(&image) {
            assert_clean(&room, image);
        }
        let again = DiskVolume::init(room.path(image), &InitOptions::default(), &machine);
        assert_fails(again, "already has a VTOC");
    }
    let with_alternates = room.disk("b.cckd");
    assert_eq!(with_alternates.cylinders(), 886);
    assert_eq!(with_alternates.vtoc().unwrap().unwrap().free().last().unwrap().end, 885 * 15);
}

#[test]
fn a_volume_in_several_files_is_one_volume() {
    require!(program("dasdseq"));
    // Split as `dasdinit` splits at 2 GB, but after two cylinders.
    let room = Room::new();
    put(&create(&room, "whole.ckd", 5), "MY.DATA", CARDS, &cards(8, 300));
    let whole = room.read("whole.ckd");
    for (number, last, tracks) in [(1, 1, 0..30), (2, 0, 30..75)] {
        let mut file =
            [&whole[..512], &whole[512 + tracks.start * SLOT..512 + tracks.end * SLOT]].concat();
        (file[17], file[18]) = (number, last);
        room.write(&format!("v_{number}.ckd"), file);
    }
    let disk = room.disk_to_write("v_1.ckd");
    assert!(plain(&disk) == whole);
    disk.scratch(dsn("MY.DATA")).unwrap();
    put(&disk, "MY.NEW", CARDS, &cards(9, 400));
    assert!(dasdseq(&room, "v_1.ckd", "MY.NEW") == cards(9, 400).concat());
    assert_fails(room.open_disk("v_2.ckd", devsim::Access::Read), "name the first");
    std::fs::remove_file(room.path("v_2.ckd")).unwrap();
    assert_fails(room.open_disk("v_1.ckd", devsim::Access::Read), "file 2 of the split volume");
}

#[test]
fn shadow_files_are_read_through_as_hercules_reads_them() {
    require!(program("dasdseq"));
    let (room, disk) = room_and_disk("next.cckd", 40);
    let file = block_file(&disk, "MY.BLOCKS", 3120, Space::Tracks(300));
    std::fs::copy(room.path("next.cckd"), room.path("base.cckd")).unwrap();
    // A shadow is a later state of the image that leaves all but the changed track to the file below.
    for (number, track) in [(1, 16), (2, 290)] {
        file.write((track as u64 - 15) * 15, &cards(number, 1)[0]).unwrap();
        file.sync().unwrap();
        disk.convert(room.path("full.cckd"), options(Compression::Zlib, false), |_, _| {}).unwrap();
        let full = room.read("full.cckd");
        let entry = level_2_entry(&full, track);
        let stored = &full[word(&full, entry)..][..word(&full, entry + 4) & 0xFFFF];
        let mut shadow = [&full[..1024], &[0xFF; 12], &[0xFF; 2048], stored].concat();
        shadow[4] = b'S';
        let size = shadow.len() as u32;
        let (level_1, level_2) = (1024 + track / 256 * 4, 1036 + track % 256 * 8);
        for (at, number) in [(524, size), (528, size), (level_1, 1036), (level_2, 1036 + 2048)] {
            shadow[at..at + 4].copy_from_slice(&number.to_le_bytes());
        }
        shadow[level_2 + 4..][..4].copy_from_slice(&full[entry + 4..entry + 8]);
        room.write(&format!("shadow_{number}.cckd"), shadow);
    }
    let theirs = dasdseq(&room, "base.cckd sf=shadow_1.cckd", "MY.BLOCKS");
    assert!(theirs == read_all(&file));
    let shadows = "--shadow shadow_1.cckd --shadow shadow_2.cckd";
    assert!(room.get(&format!("base.cckd MY.BLOCKS {shadows}")) == theirs);
    assert!(room.get("base.cckd MY.BLOCKS") != theirs);
    room.ok(&format!("check base.cckd {shadows}"));
    room.ok(&format!("convert base.cckd merged.ckd {shadows}"));
    assert!(dasdseq(&room, "merged.ckd", "MY.BLOCKS") == theirs);
    room.ok("extract base.cckd out --only MY.BLOCKS --shadow shadow_*.cckd");
    assert!(room.read("out/disks/VOL001/MY.BLOCKS") == theirs);
    assert!(room.read("out/datasets/MY.BLOCKS") == theirs);
    room.run("extract . out --shadow shadow_1.cckd").exits(2).says("exactly one disk image");
    room.fails("ls shadow_1.cckd", "is a shadow file");
    room.fails("ls base.cckd --shadow full.cckd", "not a shadow file");
}
