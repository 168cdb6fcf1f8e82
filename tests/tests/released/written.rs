//! The bytes that today's program writes are those of the released one, but for IDs and times.

use std::ops::{Range, RangeInclusive};

use dasdsim_tests::calls::{et, update};
use dasdsim_tests::stored_site;
use serde_json::json;

use crate::released::facts::{Facts, assert_kept, released};
use crate::released::stored::{number, places};

/// Sets the bytes at `random` to zero wherever they occur, and likewise each time within `run`.
fn blank(bytes: &mut [u8], random: Range<usize>, run: &RangeInclusive<usize>) {
    let random = bytes[random].to_vec();
    for at in 0..=bytes.len() - 8 {
        let field = &mut bytes[at..at + 8];
        if *field == random || run.contains(&number(field)) {
            field.fill(0);
        }
    }
}

/// The frames in a tape image, without the checksums that cover an ID or a time.
fn frames(image: &[u8], tag: &str) -> Vec<u8> {
    let frame = |at: usize| {
        let mut frame = image[at..][..number(&image[at + 6..at + 8])].to_vec();
        frame[24..28].fill(0);
        if frame.get(31..35) == Some(b"DHDR") {
            frame[40..44].fill(0);
        }
        // The start of a session ends with the nanoseconds of its time.
        if tag == "DLOG" && frame.get(28) == Some(&1) {
            frame.last_chunk_mut::<4>().unwrap().fill(0);
        }
        // A group of transactions starts with a position, whose line is random.
        if tag == "DLOG" && frame.get(28) == Some(&9) {
            frame[33..41].fill(0);
        }
        frame
    };
    places(image, tag.as_bytes()).into_iter().flat_map(frame).collect()
}

/// The first envelope with `tag` in a plain disk image, without its checksum.
fn envelope(image: &[u8], tag: &str) -> Vec<u8> {
    let start = &image[places(image, tag.as_bytes())[0]..];
    [&start[..9], &start[13..][..number(&start[5..9])]].concat()
}

#[test]
fn the_same_work_writes_the_same_bytes() {
    let now = || jiff::Timestamp::now().as_second() as usize;
    let (start, room) = (now(), stored_site("site"));
    room.ok("adasav --db 71 --dd DDSAVE1=DSAV.aws SAVE");
    room.ok("adaord --db 71 --dd DDFILEA=DFLA.aws RESTRUCTUREF FILE=4,6");
    room.ok("adauld --db 71 --dd DDOUT1=DULD.aws UNLOAD FILE=4");
    room.ok("disk create new.ckd --volser NEW001 --cylinders 9");
    room.ok("db create --db 7 --device 3390 --asso 2 --data 2 --volumes NEW001");
    room.session(71, "--dd DDSIBA=DLOG.aws", [update(4, 1, json!({"AC": 7})), et()]);

    let stream = |tag| (tag, frames(&room.read(&format!("{tag}.aws")), tag), 8..16);
    let (run, disk) = (start..=now(), room.read("new.ckd"));
    let written = [
        stream("DSAV"),
        stream("DLOG"),
        stream("DFLA"),
        stream("DULD"),
        ("DGCB", envelope(&disk, "DGCB"), 11..19),
        ("DFST", envelope(&disk, "DFST"), 0..0),
    ];
    let today = Facts::from(written.map(|(tag, mut bytes, random)| {
        blank(&mut bytes, random, &run);
        let (version, length, checksum) = (bytes[4], bytes.len(), crc32fast::hash(&bytes));
        format!("{tag}: version {version}, {length} bytes, checksum {checksum:08x}")
    }));
    assert_kept(&released("written.txt", &today), &today);
}
