//! What Hercules cannot judge: the capacity of a track, time, and extended address volumes.

use dasdsim_tests::Room;

use crate::channel::programs::*;
use crate::channel::{run, run_one, status, with_disk};

/// Writes `count` records on `TRACK`.
fn format(count: u8, key: usize, data: usize) -> Vec<Word> {
    let write = |number| {
        let count = [&TRACK[..], &[number, key as u8], &(data as u16).to_be_bytes()].concat();
        Word { count: 8 + key + data, ..output(0x1D, count) }
    };
    find(TRACK, 0).into_iter().chain((1..=count).map(write)).collect()
}

#[test]
fn a_track_holds_what_ibms_tables_say() {
    for (model, key, data, fit) in [
        ("3390", 0, 56664, 1),
        ("3390", 0, 27998, 2),
        ("3390", 0, 27999, 1),
        ("3390", 0, 4096, 12),
        ("3390", 44, 96, 50),
        ("3390", 8, 256, 45),
        ("3380", 0, 23476, 2),
        ("3380", 0, 4096, 10),
        ("3380", 44, 96, 53),
        ("3350", 0, 19069, 1),
        ("3350", 44, 96, 47),
        ("3330", 44, 96, 39),
        ("2314", 44, 96, 25),
        ("2311", 44, 96, 16),
    ] {
        let room = Room::new();
        room.ok(&format!("disk create v.cckd --model {model} --volser TEST01 --cylinders 3"));
        let lines = line(&format(fit + 1, key, data))
            + &line(&[find(TRACK, fit), vec![immediate(0x03)]].concat());
        let answers = run(&room, "v.cckd --write", &lines);
        assert_eq!(status(&answers[0], &[0, 1]), "0E 00 40", "{model} {data}");
        assert_eq!(answers[0]["last"], 3 + u64::from(fit), "{model} {data}");
        assert_eq!(status(&answers[1], &[]), "0C", "the records before it stay");
    }
}

#[test]
fn a_record_that_is_not_there_takes_up_to_two_revolutions() {
    let room = with_disk("v.cckd");
    let missing = line(&[find(TRACK, 9), vec![input(0x06, 8)]].concat());
    let answers = run(&room, "v.cckd", &missing.repeat(2));
    // A 3390 turns once in 14.1 ms or so. The second program needs no seek.
    let seconds = answers[1]["seconds"].as_f64().unwrap();
    assert!((0.014..0.029).contains(&seconds), "{seconds}");
    assert!(answers[1]["meaning"].as_str().unwrap().starts_with("no record found"));
}

#[test]
fn data_chaining_is_the_channels_business_in_any_command() {
    let room = with_disk("v.ckd");
    let extent = output(0x63, [&[0, 0xC0, 0, 0, 0, 0, 0, 0][..], &TRACK, &TRACK].concat());
    let locate = output(0x47, [&[0x4C, 0, 0, 1][..], &TRACK, &TRACK, &[0, 0xFF, 0, 0]].concat());
    let answer =
        run_one(&room, "v.ckd", &[extent, locate, input(0xDE, 16).with("CD"), input(0, 8)]);
    assert_eq!(status(&answer, &[]), "0C");
    assert_eq!(answer["data"][2], hex(&record(TRACK, 0, &[], &[0; 8])));
    assert_eq!(answer["data"][3], hex(&[0xFF; 8]));
}

#[test]
fn an_extended_address_volume_is_reached_with_28_bit_cylinders() {
    let room =
        Room::after("disk create e.cckd64 --model 3390-A --cylinders 1182006 --volser EAV001");
    room.write("data", "DATA");
    room.ok("put e.cckd64 HIGH data --recfm U --eattr opt --space (CYL,21)");
    // Cylinder 65,520 is FFF0, and 1,182,005 is 120935.
    let (first, last, beyond) =
        ([0xFF, 0xF0, 0, 0], [0x09, 0x35, 0x01, 0x2E], [0x09, 0x36, 0x01, 0x20]);
    let extent = output(0x63, [&[0, 0xC0, 0, 0, 0, 0, 0, 0][..], &first, &last].concat());
    let locate = |op: u8, operation: u8, id: u8| {
        let rest: &[u8] = if op == 0x4B { &[0; 4] } else { &[] };
        output(op, [&[operation, 0, 0, 1][..], &last, &last, &[id, 0xFF, 0, 0], rest].concat())
    };
    let programs = [
        [find(first, 1), vec![input(0x06, 4)]].concat(),
        vec![extent.clone(), locate(0x47, 0x03, 0), output(0x1D, record(last, 1, &[], b"LAST"))],
        vec![extent, locate(0x4B, 0x06, 1), input(0x06, 4)],
        vec![seek(beyond)],
        vec![input(0x64, 64)],
    ];
    let answers = run(&room, "e.cckd64 --write", &programs.map(|words| line(&words)).concat());
    assert_eq!([&answers[0]["data"][3], &answers[2]["data"][2]], [&hex(b"DATA"), &hex(b"LAST")]);
    assert_eq!(status(&answers[3], &[0, 7]), "0E 80 04");
    let characteristics = answers[4]["data"][0].as_str().unwrap();
    assert_eq!([&characteristics[24..28], &characteristics[120..]], ["FFFE", "00120936"]);
    room.ok("check e.cckd64");
}
