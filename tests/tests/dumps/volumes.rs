//! Volume dumps of IEHDASDR, IBCDMPRS and DDR.

use std::ops::Range;

use dasdsim_tests::{
    Mounted, Room, fuse, mutations, program, require, samples, tape_blocks, tape_image,
    track_records, write_dump,
};
use devsim::Machine;
use devsim::archive::{IfIncomplete, VolumeDump};
use devsim::contents;
use devsim::image::ImageOptions;
use devsim::model::Track;
use devsim::volume::Shadows;
use serde_json::Value;

/// A room that has each sample under its own name.
pub(super) fn with_samples() -> Option<Room> {
    let directory = samples()?.join("dumps");
    let room = Room::new();
    room.sh(&format!("ln -s {0}/d[dm]*.aws {0}/*.het {0}/expected.json .", directory.display()))
        .ok();
    Some(room)
}

/// Holds the `runs` of tracks of `image` against what the samples' notes expect of `sample`.
fn assert_tracks(room: &Room, image: &str, sample: &str, runs: &[(u32, u32)]) {
    let expected: Value = serde_json::from_slice(&room.read("expected.json")).unwrap();
    let expected = &expected[sample];
    let disk = room.disk(image);
    let (mut bytes, mut records, mut overflowing) = (Vec::new(), 0, 0);
    for track in runs.iter().flat_map(|&(first, end)| first..end) {
        let mut all = track_records(&disk, track);
        for record in &mut all[1..] {
            records += 1;
            overflowing += u32::from(record[0] >> 7);
            record[0] &= 0x7F;
        }
        bytes.extend(all.concat());
    }
    room.write("tracks", bytes);
    assert_eq!(
        room.peer("sha256sum tracks").ok().text()[..64],
        expected["tracks_sha256"],
        "{image}"
    );
    assert_eq!(expected["records"], records);
    assert_eq!(expected["overflow_records"], overflowing);
}

#[test]
fn every_sample_restores_to_its_tracks() {
    let Some(room) = with_samples() else { return };
    let has_hercules = program("dasdls");
    let both = "dmprs-reel1.aws + dmprs-reel2.aws";
    let cases: [(_, _, _, &[_]); 7] = [
        ("dasdr-spool0.het", "a.ckd", "SPOOL0", &[(0, 5339)]),
        ("dmprs-odd.aws", "b.cckd", "SORT02", &[(0, 4000)]),
        ("dmprs-odd.aws", "b.cckd64", "", &[(0, 4000)]),
        (both, "c.cckd", "SMP003", &[(0, 65)]),
        ("ddr-odd.aws", "d.ckd", "SORT02", &[(0, 4060)]),
        ("ddr-extents.aws", "e.cckd", "SMP003", &[(0, 60), (90, 120)]),
        ("ddr-reel1.aws", "f.cckd --partial", "SMP003", &[(0, 39)]),
    ];
    for (sample, output, volser, runs) in cases {
        let tracks: u32 = runs.iter().map(|(first, end)| end - first).sum();
        let image = output.split(' ').next().unwrap();
        room.run(&format!("convert {} {output}", sample.replace(" + ", ",")))
            .exits(if image == output { 0 } else { 4 })
            .says(&format!("Restored {tracks} tracks"));
        assert_tracks(&room, image, sample, runs);
        if has_hercules && !volser.is_empty() {
            room.peer(&format!("dasdls {image}")).ok().says(volser);
        }
    }
    let listing = room.ls("dasdr-spool0.het #1");
    assert_eq!((&listing["kind"], &listing["volser"]), (&"disk".into(), &"SPOOL0".into()));
    for (index, name) in ["SYS1.HASPACE", "SYS1.HASPCKPT"].into_iter().enumerate() {
        assert_eq!(listing["datasets"][index]["name"], name);
        assert_eq!(listing["datasets"][index], room.ls("a.ckd")["datasets"][index]);
    }
    room.fails("convert ddr-odd.aws a.ckd", "--force");
}

#[test]
fn reels_that_are_missing_or_do_not_belong_together_are_named() {
    let Some(room) = with_samples() else { return };
    for (reels, words) in [
        ("ddr-reel1.aws", "reel 2 is missing"),
        ("dmprs-reel1.aws", "reel 2 is missing"),
        ("dmprs-reel2.aws", "reel 1 is missing"),
        ("dmprs-reel2.aws,dmprs-reel1.aws", "wrong order"),
        ("dmprs-reel1.aws,dmprs-reel1.aws", "twice"),
        ("dmprs-odd.aws,dmprs-reel2.aws", "different dumps"),
        ("dmprs-reel1.aws,ddr-odd.aws", "no reel of this dump"),
    ] {
        let before = room.file_names();
        room.fails(&format!("convert {reels} out.cckd"), words);
        assert_eq!(room.file_names(), before);
    }
    room.fails("check ddr-reel1.aws", "reel 2 is missing");
}

#[test]
fn what_has_not_been_seen_is_refused_by_name() {
    let Some(room) = with_samples() else { return };
    let refused = |sample: &str, change: &dyn Fn(&mut Vec<Vec<u8>>), words: &str| {
        let mut blocks = tape_blocks(&room.read(sample));
        change(&mut blocks);
        room.write("changed.aws", tape_image(&blocks));
        room.fails("convert changed.aws out.cckd", words);
    };
    refused("dmprs-odd.aws", &|blocks| blocks[0][21] = 0x77, "unknown device X'77'");
    refused("ddr-odd.aws", &|blocks| blocks[0][29] = 77, "unknown device");
    let compact = |blocks: &mut Vec<Vec<u8>>| {
        blocks[1..].iter_mut().filter(|it| !it.is_empty()).for_each(|it| it[2] = 0xC3);
    };
    refused("ddr-odd.aws", &compact, "compacted DDR");
    refused("dmprs-reel1.aws", &|blocks| drop(blocks.drain(21..23)), "lost or doubled");
    let as_if_whole = |blocks: &mut Vec<Vec<u8>>| {
        blocks[0][20] = 0xF0;
        blocks[93][0] = 0xFF;
    };
    refused("dmprs-reel1.aws", &as_if_whole, "lacks tracks of SYS1.SMPPTS");
    refused("ddr-odd.aws", &|blocks| blocks.truncate(900), "cut short");
}

#[test]
fn a_restore_takes_time_and_meets_faults() {
    let Some(room) = with_samples() else { return };
    let line = "convert ddr-extents.aws out.cckd --fault data-check";
    room.run(&format!("{line}:block=12,permanent")).exits(1);
    room.run(&format!("{line}:track=17,permanent")).exits(1);
    assert!(!room.path("out.cckd").exists());
    room.ok(&format!("{line}:block=12")).says("Simulated time").says("3350");
}

/// A room whose small 3350 has a database and then a library.
fn with_volume() -> Room {
    let room = Room::new();
    room.ok("disk create v.ckd --model 3350 --cylinders 14 --volser DUMPED");
    room.ok("db create --db 7 --device 3350 --asso 2 --data 2 --work 3 --volumes DUMPED");
    room.load_small(7, 4, 200, "");
    room.put_text("v.ckd", "MY.LIB(HELLO)", "HELLO\n", "--recfm FB --lrecl 80");
    room
}

fn dump(room: &Room, tracks: Range<u32>, name: &str) {
    write_dump(&room.disk("v.ckd"), tracks, std::fs::File::create(room.path(name)).unwrap())
        .unwrap();
}

#[test]
fn a_dump_on_two_reels_is_read_where_it_lies_and_restores_whole() {
    let room = with_volume();
    room.sh("mkdir reels").ok();
    dump(&room, 0..70, "reels/z.aws");
    dump(&room, 70..420, "reels/a.aws");
    let reels = "reels/z.aws,reels/a.aws";
    assert_eq!(room.get_text(&format!("{reels} #1(MY.LIB)(HELLO)")), "HELLO\n");
    room.fails("get reels/z.aws #1(MY.LIB)(HELLO)", "reel 2 is missing");
    assert_eq!(room.ls(&format!("{reels} #1"))["datasets"], room.ls("v.ckd")["datasets"]);
    room.ok(&format!("check {reels}"));
    room.ok("disk create w.cckd --cylinders 5 --volser OTHER");
    room.ok(&format!("copy {reels} #1(MY.LIB) w.cckd"));
    assert_eq!(room.get_text("w.cckd MY.LIB(HELLO)"), "HELLO\n");

    let records = room.export(7, 4);
    room.ok(&format!("convert {reels} back.cckd"));
    let (original, restored) = (room.disk("v.ckd"), room.disk("back.cckd"));
    for track in (0..420).map(Track) {
        assert_eq!(restored.track(track).unwrap(), original.track(track).unwrap());
    }
    require!(fuse());
    let mounted = Mounted::new(&room, "reels --as text");
    assert_eq!(mounted.read("db/7/files/4/records.jsonl"), records.as_bytes());
    assert_eq!(mounted.read("tapes/z.aws/0001.members/MY.LIB/HELLO"), b"HELLO\n");
}

#[test]
fn a_labelled_dump_may_go_on_over_volumes() {
    let room = with_volume();
    dump(&room, 0..420, "plain.aws");
    room.ok("tape create l1.aws --volser LAB001 --capacity 1M");
    room.ok("tape create l2.aws --volser LAB002");
    room.ok("copy plain.aws #1 l1.aws,l2.aws MY.DUMP");
    assert_eq!(room.get_text("l1.aws,l2.aws MY.DUMP(MY.LIB)(HELLO)"), "HELLO\n");
    room.ok("convert l1.aws,l2.aws back.cckd --from MY.DUMP").says("420 tracks");
    room.fails("convert l1.aws part.cckd", "missing");
}

#[test]
fn no_mutation_of_a_dump_panics() {
    let Some(room) = with_samples() else { return };
    let mut rng = fastrand::Rng::with_seed(24);
    for round in 0..mutations(40) {
        let sample = ["dmprs-reel1.aws", "ddr-reel1.aws"][round as usize % 2];
        let mut blocks = tape_blocks(&room.read(sample));
        for _ in 0..6 {
            let index = rng.usize(..blocks.len() - 2);
            let length = blocks[index].len();
            match rng.u8(..8) {
                0 => drop(blocks.remove(index)),
                1 => blocks[index].truncate(rng.usize(1..=length)),
                _ => blocks[index][rng.usize(..length.min(100))] = rng.u8(..),
            }
        }
        room.write("m.aws", tape_image(&blocks));
        let tape = contents::open(&room.path("m.aws"), &Shadows::default(), &Machine::default());
        let data = tape.unwrap().get("#1").unwrap().data().unwrap();
        let Some(dump) = VolumeDump::of(&data) else { continue };
        let Ok(disk) = dump.disk() else { continue };
        let sound = (0..120).rev().filter(|&track| disk.track(Track(track)).is_ok()).count();
        let path = room.path(&format!("{round}.cckd"));
        let restored =
            dump.restore(&path, ImageOptions::default(), IfIncomplete::Restore, |_, _| {});
        assert!(restored.is_ok_and(|it| it.tracks as usize >= sound && !it.faults.is_empty()));
    }
}
