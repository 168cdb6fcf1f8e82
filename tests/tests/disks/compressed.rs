//! Changing compressed images.

use dasdsim_tests::{Room, assert_fails, dsn, program, require};
use devsim::Access;
use devsim::model::Space;

use crate::disks::kit::*;

#[test]
fn endless_rewriting_keeps_the_file_small_and_clean_for_hercules() {
    require!(program("cckdcdsk"));
    let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(1));
    let file = block_file(&create(&room, "v.cckd", 40), "BLOCKS", 3120, Space::Tracks(300));
    let mut model = vec![0; file.blocks() as usize * 3120];
    for round in 0..200 {
        let (first, count) = (rng.usize(..60) + rng.usize(..2) * 4000, rng.usize(1..30));
        let data = if rng.bool() { cards(round, count).concat() } else { vec![0; count * 3120] };
        file.write(first as u64, &data).and_then(|()| file.sync()).unwrap();
        model[first * 3120..][..data.len()].copy_from_slice(&data);
        if round % 10 == 0 {
            assert_clean(&room, "v.cckd");
        }
    }
    // At most 180 blocks hold anything.
    assert!(room.read("v.cckd").len() < 180 * 3120 + 200_000);
    assert!(dasdseq(&room, "v.cckd", "BLOCKS") == model);
    assert_sound(&room.disk("v.cckd"));
}

#[test]
fn room_beyond_a_tracks_length_is_counted_as_hercules_counts_it() {
    require!(program("cckdcdsk"));
    let room = Room::new();
    create(&room, "v.cckd", 5);
    // The VTOC's last track ends the file: give it five bytes more.
    let mut image = room.read("v.cckd");
    image.extend([0; 5]);
    for at in [level_2_entry(&image, 14) + 6, 524, 536, 548] {
        let sum = word(&image, at) as u32 + 5;
        image[at..at + 4].copy_from_slice(&sum.to_le_bytes());
    }
    room.write("v.cckd", image);
    assert_clean(&room, "v.cckd");
    let disk = room.disk_to_write("v.cckd");
    assert_sound(&disk);
    put(&disk, "MY.DATA", CARDS, &cards(1, 5));
    assert_clean(&room, "v.cckd");
}

#[test]
fn an_image_that_hercules_has_open_is_read_but_not_written() {
    let (room, early) = room_and_disk("v.cckd", 5);
    put(&early, "MY.DATA", CARDS, &cards(1, 5));
    room.patch("v.cckd", 515, &[0xC1]);
    let before = room.read("v.cckd");
    assert_fails(room.open_disk("v.cckd", Access::Write), "marked open by Hercules");
    assert_fails(early.scratch(dsn("MY.DATA")), "marked open by Hercules");
    drop(early);
    assert_eq!(get(&room.disk("v.cckd"), "MY.DATA").unwrap(), cards(1, 5));
    assert!(room.read("v.cckd") == before);
}

#[test]
fn a_reader_sees_whole_blocks_while_their_space_is_reused() {
    let room = Room::new();
    let file = block_file(&create(&room, "v.cckd", 2), "BLOCKS", 27998, Space::Tracks(4));
    let reader = reopen_blocks(room.disk("v.cckd"), "BLOCKS");
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for round in 1..=100 {
                file.write(0, &vec![round; 8 * 27998]).and_then(|()| file.sync()).unwrap();
            }
        });
        let mut newest = 0;
        while !writer.is_finished() {
            let all = read_all(&reader);
            for block in all.chunks(27998) {
                assert!(block.iter().all(|&byte| byte == block[0] && byte >= newest));
            }
            newest = all[0];
        }
    });
    assert_eq!(read_all(&reader)[0], 100);
}

#[test]
fn an_empty_3390_54_takes_next_to_nothing() {
    let room = Room::after("disk create big.cckd64 --model 3390-54 --volser BIG001");
    assert!(room.read("big.cckd64").len() < 50_000);
    assert_eq!(room.ls("big.cckd64")["vtoc"]["free_tracks"], 65519 * 15);
    room.ok("check big.cckd64");
    room.ok("convert big.cckd64 big.cckd");
}
