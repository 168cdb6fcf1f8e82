//! What a program writes survives as other writes do, and keeps the rules of use.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use dasdsim_tests::{Room, json_lines};
use serde_json::Value;

use crate::channel::programs::*;
use crate::channel::{run, run_one, status, with_disk};

/// Gives the track records of these lengths, filled with `byte`.
fn format(byte: u8, lengths: &[usize]) -> String {
    let write = |(number, &length)| output(0x1D, record(TRACK, number, &[], &vec![byte; length]));
    line(&[find(TRACK, 0), (1..).zip(lengths).map(write).collect()].concat())
}

fn contents(room: &Room, image: &str) -> Value {
    let answer = run_one(room, image, &[seek(TRACK), input(0x5E, 9000).with("SLI")]);
    assert_eq!(status(&answer, &[]), "0C");
    answer["data"][1].clone()
}

#[test]
fn after_a_loss_of_power_a_track_is_as_an_answered_program_or_the_next_left_it() {
    let steps = [format(1, &[900, 2000]), format(2, &[3000, 700, 4000]), format(3, &[1500])];
    for image in ["v.ckd", "v.cckd"] {
        let room = with_disk(image);
        let pristine = room.read(image);
        let mut states = vec![contents(&room, image)];
        for step in &steps {
            run(&room, &format!("{image} --write"), step);
            states.push(contents(&room, image));
        }
        let mut reached = [false; 4];
        let cuts = |n| [format!("sync={n},seed={n}"), format!("write={n},seed={n}")];
        for cut in (1..=20).flat_map(cuts) {
            let room = Room::new();
            room.write(image, &pristine);
            room.write("p.jsonl", steps.concat());
            let outcome =
                room.run(&format!("ccw {image} p.jsonl --write --fault power-loss:{cut}"));
            let done =
                json_lines(&outcome.text()).iter().take_while(|it| it["sense"].is_null()).count();
            let found = contents(&room, image);
            assert!(states[done..].iter().take(2).any(|state| *state == found), "{image} {cut}");
            reached[done] = true;
            run(&room, &format!("{image} --write"), &steps[0]);
            assert_eq!(contents(&room, image), states[1], "{image} {cut}");
            room.ok(&format!("check {image}"));
        }
        assert_eq!(reached, [true; 4], "{image}");
    }
}

/// Starts `ccw` on a pipe, gives it one program, and waits for the answer.
fn converse(room: &Room, arguments: &str, program: &str) -> Child {
    let mut command = room.command(&format!("ccw {arguments} -"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(program.as_bytes()).unwrap();
    let mut answer = String::new();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut answer).unwrap();
    assert_eq!(status(&json_lines(&answer)[0], &[]), "0C");
    child
}

#[test]
fn what_has_been_answered_survives_a_kill() {
    for (image, write, read) in [
        ("v.ckd", format(0xC1, &[4]), vec![seek(TRACK), input(0x06, 4)]),
        ("v.cckd", format(0xC1, &[4]), vec![seek(TRACK), input(0x06, 4)]),
        ("t.het", line(&[output(0x01, [0xC1; 4])]), vec![immediate(0x03), input(0x02, 4)]),
    ] {
        let room = match image {
            "t.het" => Room::after("tape create t.het --volser TAPE01"),
            _ => with_disk(image),
        };
        let mut child = converse(&room, &format!("{image} --write"), &write);
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(run_one(&room, image, &read)["data"][1], "C1C1C1C1", "{image}");
    }
}

#[test]
fn a_writer_has_the_volume_to_itself_and_an_idle_reader_holds_nobody_up() {
    let room = Room::after("disk create v.cckd --volser V --cylinders 12");
    room.write("data", "DATA");
    let mut writer = converse(&room, "v.cckd --write", &line(&[immediate(0x03)]));
    room.fails("disk init v.cckd --force", "in use");
    drop(writer.stdin.take());
    assert!(writer.wait().unwrap().success());

    let mut reader = converse(&room, "v.cckd", &line(&[seek([0; 4]), input(0x12, 8)]));
    room.ok("put v.cckd NEW data --recfm U");
    drop(reader.stdin.take());
    assert!(reader.wait().unwrap().success());

    room.ok("db create --db 7 --asso 2 --data 2 --work 2 --volumes V");
    let nucleus = room.nucleus(7, "");
    room.write("p.jsonl", format(1, &[8]));
    room.fails("ccw v.cckd p.jsonl --write", "in use");
    assert_eq!(status(&run_one(&room, "v.cckd", &[seek([0; 4]), input(0x12, 8)]), &[]), "0C");
    nucleus.stop();
}
