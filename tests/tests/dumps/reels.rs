//! Volume dumps that have lost tracks or reels, and the commands that take several reels.

use dasdsim_tests::{Room, tape_blocks, tape_image};

use super::volumes::with_samples;

const BOTH: &str = "dmprs-reel1.aws,dmprs-reel2.aws";

/// Writes the DDR dump `sample` to `lost.aws`, without the track at `cylinder` and `head`.
fn drop_ddr_track(room: &Room, sample: &str, cylinder: u8, head: u8) {
    let mut blocks = tape_blocks(&room.read(sample));
    let mut is_lost = false;
    blocks.retain(|block| {
        if block.starts_with(b"\xE3\xC8\xD9\x40") {
            is_lost = block[12..16] == [0, cylinder, 0, head];
        }
        is_lost &= !block.starts_with(b"\xC5\xD6\xD1\x40");
        !is_lost
    });
    room.write("lost.aws", tape_image(&blocks));
}

/// Writes the second IBCDMPRS reel to `name`, without the track before its trailer.
fn drop_last_track(room: &Room, name: &str) {
    let mut blocks = tape_blocks(&room.read("dmprs-reel2.aws"));
    let trailer = blocks.iter().rposition(|block| !block.is_empty()).unwrap();
    blocks.drain(trailer - 2..trailer);
    room.write(name, tape_image(&blocks));
}

#[test]
fn tracks_that_a_dump_shows_to_be_lost_are_damage() {
    let Some(room) = with_samples() else { return };
    let is_damaged = |reels: &str, words: &str| {
        room.run(&format!("convert {reels} out.cckd")).exits(1).says(words);
        assert!(!room.path("out.cckd").exists());
        room.run(&format!("convert {reels} part.cckd --partial --force")).exits(4).says(words);
        room.fails(&format!("check {reels}"), words);
    };
    for (cylinder, head) in [(1, 7), (1, 29), (3, 0), (3, 12), (3, 29)] {
        drop_ddr_track(&room, "ddr-extents.aws", cylinder, head);
        is_damaged("lost.aws", &format!("lost 1 track at cylinder {cylinder} head {head}"));
    }
    drop_last_track(&room, "lost.aws");
    is_damaged("dmprs-reel1.aws,lost.aws", "lost 1 track at cylinder 2 head 4");
}

#[test]
fn a_sound_dump_warns_only_of_tracks_in_use() {
    let Some(room) = with_samples() else { return };
    room.run("convert ddr-extents.aws a.cckd").exits(0).says("SYS1.SMPPTS is incomplete");
    let whole = room.ok(&format!("convert {BOTH} b.cckd")).all();
    assert!(!whole.contains("SYS1.SMPPTS"), "{whole}");
}

#[test]
fn a_labelled_reel_alone_names_the_one_that_is_missing() {
    let Some(room) = with_samples() else { return };
    for sample in ["dmprs-odd.aws", "ddr-odd.aws"] {
        room.sh("rm -rf pile l?.aws; mkdir pile").ok();
        room.ok("tape create l1.aws --volser LAB001 --capacity 300K");
        room.ok("tape create l2.aws --volser LAB002");
        room.ok(&format!("copy {sample} #1 l1.aws,l2.aws MY.DUMP"));
        for (reel, words) in [("l1.aws", "reel 2 is missing"), ("l2.aws", "reel 1 is missing")] {
            room.fails(&format!("check {reel}"), words);
            room.sh(&format!("rm -f pile/*; cp {reel} pile")).ok();
            room.fails("check pile", words);
        }
        room.sh("cp l1.aws pile").ok();
        room.ok("check pile").says("pile/l1.aws,pile/l2.aws: no faults");
    }
}

#[test]
fn the_reels_of_a_dump_get_one_verdict() {
    let Some(room) = with_samples() else { return };
    room.sh("mkdir pile; cp dmprs-reel1.aws pile/z.aws").ok();
    drop_last_track(&room, "pile/a.aws");
    for line in ["check pile/z.aws,pile/a.aws", "check pile"] {
        let text = room.fails(line, "pile/z.aws,pile/a.aws: ").all();
        assert!(!text.contains("no faults"), "{text}");
    }
}

#[test]
fn reels_are_listed_and_extracted_together() {
    let Some(room) = with_samples() else { return };
    for reel in ["dmprs-reel1.aws", "ddr-reel1.aws"] {
        room.run(&format!("ls {reel} #1")).exits(1).says("reel 2 is missing").says("SYS1.SMPPTS");
    }
    room.sh("mkdir pile; cp dmprs-reel?.aws pile").ok();
    let listing = room.ok("ls pile -R").all();
    assert_eq!(listing.lines().filter(|line| line.ends_with("reel2.aws  #1")).count(), 1);
    room.ok(&format!("extract {BOTH} out --only ZJW0001 --only *ZJW0001"));
    room.sh("find out -type f -size +0").ok().says("SYS1.SMPPTS");
}
