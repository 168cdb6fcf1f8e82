//! Sequential data sets: writing, growing, skipping, and sharing a volume.

use dasdsim_tests::{Room, assert_fails, dsn, filler};
use devsim::dataset::{BlockSource, ExtentReader, ExtentWriter};
use devsim::model::Space;
use devsim::volume::NewDataSet;

use crate::disks::kit::*;

#[test]
fn blocks_of_any_size_come_back_and_a_read_restarts_anywhere() {
    for (seed, image) in (0..).zip(IMAGES) {
        let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(seed));
        let disk = create(&room, image, 12);
        let mut block = |_| {
            let most = rng.choice([10, 3000, 32760]).unwrap();
            let length = rng.usize(1..=most);
            filler(&mut rng, length)
        };
        let blocks: Blocks = (0..900).map(&mut block).collect();
        put(&disk, "MY.DATA", UNDEFINED, &blocks);
        assert!(get(&disk, "MY.DATA").unwrap() == blocks, "{image}");
        let dataset = disk.entry(dsn("MY.DATA")).unwrap();
        assert_eq!(dataset.extents().len(), 1);
        let mut other = ExtentReader::open(&disk, &dataset).unwrap();
        for _ in 0..10 {
            let (mut reader, first, second) =
                (ExtentReader::open(&disk, &dataset).unwrap(), rng.u64(..450), rng.u64(..450));
            assert_eq!(reader.skip(first).unwrap(), first);
            assert_eq!(reader.skip(second).unwrap(), second);
            other.seek(reader.position());
            assert_eq!(other.next_block().unwrap().unwrap(), blocks[(first + second) as usize]);
            assert_eq!(reader.skip(u64::MAX).unwrap(), 900 - first - second);
        }
        assert_sound(&disk);
    }
}

#[test]
fn a_data_set_grows_to_16_extents_and_no_further() {
    let (_room, disk) = room_and_disk("v.ckd", 3);
    let before = disk.vtoc().unwrap().unwrap();
    let write = |primary, secondary, blocks| {
        try_put(&disk, &in_tracks("MY.DATA", primary, secondary), &cards(1, blocks))
    };
    // Fifteen of these blocks fill a track.
    assert_fails(write(1, 1, 16 * 15 + 1), "16 extents");
    assert_fails(write(1, 0, 16), "no secondary quantity");
    assert_fails(write(31, 0, 0), "needs 31 tracks, and 30 are free");
    write(1, 1, 16 * 15).unwrap();
    assert_eq!(disk.entry(dsn("MY.DATA")).unwrap().extents().len(), 16);
    assert!(get(&disk, "MY.DATA").unwrap() == cards(1, 16 * 15));
    disk.scratch(dsn("MY.DATA")).unwrap();
    let after = disk.vtoc().unwrap().unwrap();
    assert_eq!((after.free(), after.free_dscbs()), (before.free(), before.free_dscbs()));
}

#[test]
fn old_data_is_replaced_extended_or_rewritten_only_when_asked() {
    for image in IMAGES {
        let (_room, disk) = room_and_disk(image, 4);
        let mut new = NewDataSet::new(dsn("MY.DATA"), CARDS);
        try_put(&disk, &new, &cards(1, 40)).unwrap();
        assert_fails(ExtentWriter::create(&disk, &new), "already has a data set MY.DATA");
        new.replace = true;
        try_put(&disk, &new, &cards(2, 20)).unwrap();
        let mut expected = cards(2, 20);
        for round in 0..40 {
            let mut writer = ExtentWriter::extend(&disk, new.name).unwrap();
            for block in cards(round, round as usize % 4) {
                expected.push(block[..80 * (1 + round as usize % 39)].to_vec());
                writer.write_block(expected.last().unwrap()).unwrap();
            }
            writer.finish(true).unwrap();
        }
        assert!(get(&disk, "MY.DATA").unwrap() == expected, "{image}");
        let mut writer = ExtentWriter::rewrite(&disk, new.name, UNDEFINED).unwrap();
        writer.write_block(b"new").unwrap();
        writer.finish(true).unwrap();
        assert_eq!(get(&disk, "MY.DATA").unwrap(), [b"new"]);
        assert_sound(&disk);
    }
}

#[test]
fn a_log_is_whole_at_each_sync() {
    for image in ["v.ckd", "v.cckd", "v.fba"] {
        let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(3));
        let disk = create(&room, image, 5);
        let mut writer =
            ExtentWriter::create(&disk, &NewDataSet::new(dsn("MY.LOG"), UNDEFINED)).unwrap();
        let (other, mut written) = (room.disk(image), Blocks::new());
        for _ in 0..100 {
            for _ in 0..rng.usize(..3) {
                let length = rng.usize(1..20000);
                written.push(filler(&mut rng, length));
                writer.write_block(written.last().unwrap()).unwrap();
            }
            writer.sync().unwrap();
            assert!(get(&other, "MY.LOG").unwrap() == written, "{image}");
        }
        assert_sound(&other);
    }
}

#[test]
fn writers_of_one_volume_never_get_the_same_tracks_or_name() {
    for image in ["v.ckd", "v.cckd"] {
        let (room, disk) = room_and_disk(image, 40);
        let held = NewDataSet::new(dsn("HELD"), CARDS);
        let holder = ExtentWriter::create(&disk, &held).unwrap();
        assert_fails(ExtentWriter::create(&disk, &held), "is being written");
        std::thread::scope(|scope| {
            for seed in 0..4 {
                let path = room.path(image);
                scope.spawn(move || {
                    put(&open_to_write(&path), &format!("D{seed}"), CARDS, &cards(seed, 700))
                });
            }
        });
        drop(holder);
        (0..4)
            .for_each(|seed| assert!(get(&disk, &format!("D{seed}")).unwrap() == cards(seed, 700)));
        assert_eq!(disk.vtoc().unwrap().unwrap().datasets().len(), 4);
        assert_sound(&disk);
    }
}

#[test]
fn a_full_vtoc_refuses_the_next_name() {
    let room = Room::new();
    let disk = create_as(&room.path("v.ckd"), "2311", "VOL001", 1);
    let mut new = NewDataSet::new(dsn("D"), CARDS);
    new.primary = Some(Space::Tracks(0));
    // One track of a 2311 has 16 DSCBs, of which two describe the volume.
    for number in 0..14 {
        new.name = dsn(&format!("D{number}"));
        try_put(&disk, &new, &[]).unwrap();
    }
    new.name = dsn("ONE.MORE");
    assert_fails(ExtentWriter::create(&disk, &new), "the VTOC is full");
    assert_eq!(disk.vtoc().unwrap().unwrap().datasets().len(), 14);
}
