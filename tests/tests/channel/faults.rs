//! A fault shows as the hardware's status and sense bytes, to a channel program and in a utility's message.

use dasdsim_tests::Room;

use crate::channel::programs::*;
use crate::channel::{run, run_one, status, with_disk};

fn read_label() -> Vec<Word> {
    [find([0; 4], 3), vec![input(0x06, 80)]].concat()
}

/// The line of a program that writes one record on `TRACK`.
fn write_record() -> String {
    line(&[find(TRACK, 0), vec![output(0x1D, record(TRACK, 1, &[], b"DATA"))]].concat())
}

#[test]
fn on_a_disk() {
    let room = with_disk("v.cckd");
    let (read, write) = (line(&read_label()), write_record());
    for (fault, programs, expected) in [
        ("data-check:track=0,permanent", [&read, &read], ["0E 08 80 43", "0E 08 80 43"]),
        ("data-check:track=0,retries=3", [&read, &read], ["0C", "0C"]),
        ("drop-out:volume=TEST01,track=0", [&read, &read], ["0E 40 00 10", "0E 40 00 10"]),
        ("data-check:track=15,permanent", [&write, &read], ["0E 08 80 43", "0C"]),
        ("host-full:after=0", [&read, &write], ["0C", "0E 10 00 10"]),
        ("torn-write:write=1", [&read, &write], ["0C", "0E 10 00 10"]),
    ] {
        let lines = programs.map(String::as_str).concat();
        let answers = run(&room, &format!("v.cckd --write --fault {fault}"), &lines);
        assert_eq!([0, 1].map(|n| status(&answers[n], &[0, 1, 7])), expected, "{fault}");
        assert!(answers.iter().all(|it| it["sense"].is_string() == it["meaning"].is_string()));
        room.ok("check v.cckd");
    }
}

#[test]
fn a_retry_takes_a_revolution() {
    let room = with_disk("v.ckd");
    let sound = run_one(&room, "v.ckd", &read_label());
    let retried = run_one(&room, "v.ckd --fault data-check:track=0,retries=3", &read_label());
    assert_eq!(retried["data"], sound["data"]);
    let more = retried["seconds"].as_f64().unwrap() - sound["seconds"].as_f64().unwrap();
    assert!((3.0 * 0.014..3.0 * 0.0145).contains(&more), "{more}");
    assert!(retried["retries"].is_array());
}

#[test]
fn on_a_tape() {
    let room = Room::new();
    let write = line(&[output(0x01, [0xC1; 600])]).repeat(3);
    let read = line(&[input(0x02, 600)]).repeat(3);
    room.write("t.aws", "");
    for (fault, lines, expected) in [
        ("data-check:block=1,permanent", &write, ["0C", "0E 08 25", "0E 08 25"]),
        ("data-check:block=1,retries=2", &write, ["0C", "0C", "0C"]),
        ("data-check:block=1,permanent", &read, ["0C", "0E 08 23", "0C"]),
        ("drop-out:block=1", &read, ["0C", "02 40 43", "02 40 43"]),
        ("wrong-volume:permanent", &read, ["02 40 43"; 3]),
        ("end-of-tape:after=1250", &write, ["0C", "0D", "0E 10 38"]),
    ] {
        let answers = run(&room, &format!("t.aws --write --fault {fault}"), lines);
        assert_eq!([0, 1, 2].map(|n| status(&answers[n], &[0, 3])), expected, "{fault}");
    }
}

#[test]
fn a_utility_shows_the_same_sense_bytes_and_the_command() {
    let room = Room::after("db create --db 7 --asso 3 --data 3");
    room.ok("disk create out.cckd --volser OUT001 --cylinders 20");
    let fault = "--fault data-check:volume=OUT001,track=1,permanent";
    let answer =
        run_one(&room, &format!("out.cckd {fault}"), &[seek([0, 0, 0, 1]), input(0x06, 96)]);
    let sense = answer["sense"].as_str().unwrap();
    room.run(&format!("adasav --db 7 SAVE --dd DDSAVE1=DSN=MY.SAVE,VOL=SER=OUT001 {fault}"))
        .says(&format!("command 86 (Read Data), unit status 0E, sense {sense}"));
    let fault = "--fault data-check:drive=DDSAVE1,block=1,permanent";
    room.run(&format!("adasav --db 7 SAVE --dd DDSAVE1=s.aws {fault}"))
        .says("command 01 (Write), unit status 0E, sense 08402025");
}

#[test]
fn the_trace_shows_the_commands() {
    let room = with_disk("v.ckd");
    run_one(&room, "v.ckd --trace trace.json", &read_label());
    let trace = room.read_text("trace.json");
    serde_json::from_str::<serde_json::Value>(&trace).unwrap();
    let counts = ["Seek", "Search ID Equal", "Read Data"].map(|name| trace.matches(name).count());
    assert_eq!(counts, [1, 4, 1]);
}

#[test]
fn a_failed_write_ends_no_run() {
    for fault in ["torn-write:write=1", "host-full:after=1"] {
        let room = with_disk("v.cckd");
        let lines = write_record().repeat(2) + &line(&read_label());
        let answers = run(&room, &format!("v.cckd --write --fault {fault}"), &lines);
        let found = [0, 1, 2].map(|n| status(&answers[n], &[0, 1, 7]));
        assert_eq!(found, ["0E 10 00 10", "0E 10 00 10", "0C"], "{fault}");
    }
}

#[test]
fn a_failed_write_leaves_a_tape_behind_its_last_block() {
    let room = Room::new();
    let first = line(&[output(0x01, [0xC1; 3])]);
    // So many fill a buffer, and fail before their program ends.
    let many = [vec![output(0x01, [0xC2; 60_000]); 40], vec![output(0x01, [0xC3])]];
    for second in [first.clone(), line(&many.concat())] {
        for fault in ["host-full:after=10", "torn-write:write=2"] {
            room.write("t.aws", "");
            let lines = first.clone() + &second;
            let answers = run(&room, &format!("t.aws --write --fault {fault}"), &lines);
            let meaning = answers[1]["meaning"].as_str().unwrap();
            assert!(meaning.contains("at block 1:"), "{fault}: {meaning}");
        }
    }
}
