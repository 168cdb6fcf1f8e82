//! Data sets of preformatted blocks.

use dasdsim_tests::{Room, assert_fails, dsn, filler};
use devsim::dataset::BlockFile;
use devsim::model::Space;

use crate::disks::kit::*;

#[test]
fn random_runs_over_extents_and_volumes_agree_with_a_vector() {
    for (seed, image) in (0..).zip(IMAGES) {
        let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(seed));
        let (device, size) = if image.contains("fba") { ("3370", 6000) } else { ("3390", 4) };
        let volume = |volser: &str| room.path(&format!("{volser}{image}"));
        let disks = ["A", "B"].map(|volser| create_as(&volume(volser), device, volser, size));
        (0..10).for_each(|n| allocate(&disks[0], &format!("D{n}"), 3));
        (0..5).for_each(|n| disks[0].scratch(dsn(&format!("D{}", 2 * n))).unwrap());
        let wanted = request(&disks, "BLOCKS", 2544, Space::Blocks(1000));
        let file = BlockFile::create(&[wanted], false).unwrap().remove(0);
        assert_eq!(file.blocks(), if device == "3370" { 1000 } else { 56 * 18 });
        assert_eq!(file.volumes().len(), 2);
        let mut model = vec![0; file.blocks() as usize * 2544];
        for _ in 0..200 {
            let first = rng.usize(..file.blocks() as usize);
            let most = rng.choice([1, 20, 700]).unwrap();
            let run = first * 2544..model.len().min((first + rng.usize(1..=most)) * 2544);
            let mut data = filler(&mut rng, run.len());
            match rng.u8(..8) {
                0 => file.sync().unwrap(),
                1..4 => {
                    file.read(first as u64, &mut data).unwrap();
                    assert!(data == model[run], "{image}");
                }
                _ => {
                    file.write(first as u64, &data).unwrap();
                    model[run].copy_from_slice(&data);
                }
            }
        }
        file.sync().unwrap();
        let others = [1, 0].map(|index| open(disks[index].path()));
        assert!(read_all(&BlockFile::open(&others, file.dsn()).unwrap()) == model, "{image}");
        let parts = [1, 0].map(|index| get(&others[index], "BLOCKS").unwrap().concat());
        assert!(parts.concat() == model);
        assert_fails(BlockFile::open(&others[..1], file.dsn()), "volume 1 is missing");
        assert_fails(BlockFile::open(&others[1..], file.dsn()), "volume 2 is missing");
        assert_fails(file.write(file.blocks(), &model[..2544]), "are not among them");
        others.iter().for_each(assert_sound);
    }
}

#[test]
fn separate_openers_write_blocks_of_one_track_at_once() {
    for image in IMAGES {
        let room = Room::new();
        let file = block_file(&create(&room, image, 2), "BLOCKS", 3120, Space::Blocks(30));
        let stamp = |block: u64, round: u64| cards(100 * block + round, 1).remove(0);
        std::thread::scope(|scope| {
            for writer in 0..3 {
                let file = reopen_blocks(room.disk_to_write(image), "BLOCKS");
                scope.spawn(move || {
                    for round in 0..15 {
                        for block in (writer..30).step_by(3) {
                            file.write(block, &stamp(block, round)).unwrap();
                        }
                        file.sync().unwrap();
                        let mut back = [0; 3120];
                        file.read(writer, &mut back).unwrap();
                        assert!(back[..] == stamp(writer, round));
                    }
                });
            }
        });
        let newest = (0..30).flat_map(|block| stamp(block, 14));
        assert!(newest.eq(read_all(&file)), "{image}");
    }
}

#[test]
fn several_are_made_all_or_none() {
    let room = Room::new();
    let disks = [create(&room, "v.ckd", 4)];
    let pair = |second| {
        [
            request(&disks, "ASSO", 2544, Space::Cylinders(2)),
            request(&disks, "DATA", 5064, Space::Cylinders(second)),
        ]
    };
    let before = room.read("v.ckd");
    assert_fails(BlockFile::create(&pair(2), false), "no room for data set DATA");
    assert!(room.read("v.ckd") == before);
    BlockFile::create(&pair(1), false).unwrap()[0].write(0, &[1; 2544]).unwrap();
    assert_fails(BlockFile::create(&pair(1), false), "already has a data set ASSO");
    let replaced = BlockFile::create(&pair(1), true).unwrap();
    assert!(read_all(&replaced[0]) == vec![0; 2 * 15 * 18 * 2544]);
}

#[test]
fn allocated_space_must_be_formatted_and_keep_its_count_fields() {
    let room = Room::new();
    let disks = [create(&room, "v.ckd", 2)];
    allocate(&disks[0], "BLOCKS", 4);
    assert_fails(BlockFile::open(&disks, dsn("BLOCKS")), "is not formatted");
    assert_eq!(BlockFile::format(&disks, dsn("BLOCKS"), 5064).unwrap().blocks(), 40);
    room.patch("v.ckd", 512 + 16 * SLOT + 21 + 4, &[9]);
    let file = BlockFile::open(&disks, dsn("BLOCKS")).unwrap();
    file.read(9, &mut [0; 5064]).unwrap();
    let said = "cylinder 1 head 1: expected the count field of record 1";
    assert_fails(file.read(10, &mut [0; 5064]), said);
}
