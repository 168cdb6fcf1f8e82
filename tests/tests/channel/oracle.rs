//! Our answers are Hercules's: those that it gave to the suites, and those that it gives to random programs.

use std::path::PathBuf;

use dasdsim_tests::{Room, json_lines, program, require, samples, setting};
use serde_json::{Value, json};

use crate::channel::programs::*;
use crate::channel::{random_disk, random_fba, random_tape, run, status, with_disk};

/// The directory with the oracle and its suites.
fn suites() -> Option<PathBuf> {
    Some(samples()?.with_file_name("channel"))
}

fn has_oracle() -> bool {
    suites().is_some() && program("dasdinit") && program("python3")
}

/// Makes `ours.EXTENSION` and `theirs.EXTENSION` alike, with Hercules.
fn twins(extension: &str, device: &str) -> Room {
    let room = Room::new();
    match extension {
        "aws" => room.write("ours.aws", ""),
        "fba" => drop(room.peer(&format!("dasdinit ours.fba {device} TEST02 200")).ok()),
        _ => drop(room.peer(&format!("dasdinit ours.ckd {device} TEST01 3")).ok()),
    }
    room.write(&format!("theirs.{extension}"), room.read(&format!("ours.{extension}")));
    room
}

fn ask_oracle(room: &Room, arguments: &str, lines: &str) -> Vec<Value> {
    room.write("asked.jsonl", lines);
    let oracle = suites().unwrap().join("ccw-oracle");
    let asked = room.peer(&format!("python3 {} {arguments} asked.jsonl", oracle.display()));
    json_lines(&asked.ok().text())
}

/// Hercules names itself as the maker.
fn with_our_name(answer: &Value) -> Value {
    serde_json::from_str(&answer.to_string().replace("C8D9C3E9E9", "E2C9D4E9E9")).unwrap()
}

#[track_caller]
fn assert_agree(lines: &str, ours: &[Value], theirs: &[Value], kind: Kind) {
    assert_eq!(ours.len(), theirs.len());
    for (number, (line, (ours, theirs))) in lines.lines().zip(ours.iter().zip(theirs)).enumerate() {
        assert_eq!(essence(ours, kind), essence(theirs, kind), "line {}: {line}", number + 1);
    }
}

#[test]
fn the_suites_agree_but_where_they_are_marked() {
    let Some(dir) = suites().filter(|_| program("dasdinit")) else { return };
    let room = Room::new();
    room.peer("dasdinit disk.ckd 3390 TEST01 3").ok();
    room.peer("dasdinit old.ckd 3330 TEST03 3").ok();
    room.peer("dasdinit disk.fba 3370 TEST02 200").ok();
    room.ok("tape create tape.aws --volser TAPE01");
    room.ok("tape create short.aws --volser TAPE01");
    let sample = |name: &str| samples().unwrap().join("images").join(name).display().to_string();
    let (mut same, mut marked) = (0, Vec::new());
    for (suite, arguments, kind) in [
        ("disk-protected", "disk.ckd", Kind::Disk),
        ("disk", "disk.ckd --write", Kind::Disk),
        ("disk-sample", &sample("smp001.149"), Kind::Disk),
        ("disk-overflow", "old.ckd --write", Kind::Disk),
        ("fba", "disk.fba --write", Kind::Disk),
        ("tape", "tape.aws --write", Kind::Tape),
        ("tape-protected", &sample("test_tape.aws"), Kind::Tape),
        ("tape-end", "short.aws --write --tape-capacity 10000 --eot-margin 4000", Kind::Tape),
    ] {
        let read =
            |ending: &str| std::fs::read_to_string(dir.join(format!("{suite}{ending}"))).unwrap();
        let lines = read(".jsonl");
        let theirs = json_lines(&read(".answers.jsonl"));
        let ours = run(&room, arguments, &lines);
        for ((asked, ours), theirs) in json_lines(&lines).iter().zip(ours).zip(&theirs) {
            if asked.get("differs").is_some() {
                let ending =
                    format!("{} {}", ours["channel_status"].as_str().unwrap(), ours["residual"]);
                let ending = if ours["sense"].is_null() { &ending } else { "" };
                let status = status(&ours, &[0, 1, kind as usize]);
                marked.push(format!("{} {status} {ending}", ours["last"]));
            } else {
                let expected = essence(&with_our_name(theirs), kind);
                assert_eq!(essence(&ours, kind), expected, "{suite}: {}", asked["name"]);
                same += 1;
            }
        }
    }
    assert_eq!(same + marked.len(), 215);
    // What each program's "differs" says.
    let hardware = [
        "1 0C 40 0",
        "3 0C 40 2",
        "5 0C 00 0",
        "3 0C 40 0",
        "3 0E 00 40 00 ",
        "15 0E 00 40 00 ",
        "2 0E 80 00 02 ",
        "2 0E 80 00 02 ",
        "1 0D 00 8",
        "0 0E 08 40 36 ",
        "1 0E 08 40 36 ",
        "1 0E 08 40 36 ",
        "2 0E 08 40 36 ",
    ];
    assert_eq!(marked, hardware);
}

/// Runs random programs on both, in rounds of at most 10,000 on fresh images.
fn compare<I: Iterator<Item = String>>(
    extension: &str,
    device: &str,
    count: u64,
    programs: impl Fn(u64) -> I,
) {
    let kind = if extension == "aws" { Kind::Tape } else { Kind::Disk };
    let model = if extension == "ckd" { String::new() } else { format!("--model {device}") };
    let mut checks = 0;
    for done in (0..count).step_by(10_000) {
        let programs = programs(setting("DASDSIM_SEED", 1) + done);
        let lines: String = programs.take((count - done).min(10_000) as usize).collect();
        let room = twins(extension, device);
        let ours = run(&room, &format!("ours.{extension} --write {model}"), &lines);
        let mut theirs =
            ask_oracle(&room, &format!("theirs.{extension} --device {device}"), &lines);
        for answer in theirs.iter_mut().filter(|it| device == "3490" && status(it, &[3]) == "0E 31")
        {
            // A 3490 says "end of data" and not "tape void".
            answer["sense"] = json!(format!("{}36", &answer["sense"].as_str().unwrap()[..6]));
        }
        assert_agree(&lines, &ours, &theirs, kind);
        checks += ours.iter().filter(|answer| answer["sense"].is_string()).count() as u64;
    }
    println!("{device}: {count} programs agree, of which {checks} end with a unit check");
    assert!(count / 10 < checks && checks < count / 10 * 9);
}

#[test]
fn random_programs_agree_on_a_3390() {
    require!(has_oracle());
    let count = setting("DASDSIM_PROGRAMS", 5000);
    compare("ckd", "3390", count, |seed| random_disk::Programs::new(seed, 15, true));
}

#[test]
fn random_programs_agree_on_other_disks() {
    require!(has_oracle());
    let count = setting("DASDSIM_PROGRAMS", 5000) / 10;
    for (device, heads) in [("3380", 15), ("3350", 30), ("3330", 19), ("9345", 15)] {
        compare("ckd", device, count, |seed| random_disk::Programs::new(seed, heads, false));
    }
    compare("fba", "3370", count, random_fba::programs);
}

#[test]
fn random_programs_agree_on_tapes() {
    require!(has_oracle());
    let count = setting("DASDSIM_PROGRAMS", 5000) / 5;
    for device in ["3490", "3420", "3480", "3590"] {
        compare("aws", device, count, random_tape::programs);
    }
}

#[test]
fn every_device_says_what_it_is_as_in_hercules() {
    require!(has_oracle());
    let asks = |ops: &[u8]| -> String {
        ops.iter().map(|&op| line(&[input(op, 256).with("SLI")])).collect()
    };
    let ckd = "3390 3380 9345 3375 3350 3340 3330 2305 2314 2311".split(' ');
    let ckd = ckd.map(|device| ("ckd", device, ""));
    let fba = "3310 3370 9332 9335 9336 9313 0671".split(' ').map(|device| ("fba", device, device));
    let all = ckd.chain(fba).chain([("ckd", "3390", "3990-3"), ("ckd", "3390", "3990-6")]);
    for (extension, device, model) in all {
        let room = twins(extension, device);
        let lines = asks(&[0xE4, 0x64]);
        let flag = if model.is_empty() { String::new() } else { format!("--model {model}") };
        let option =
            if model.starts_with("3990") { format!("--option cu={model}") } else { String::new() };
        let ours = run(&room, &format!("ours.{extension} {flag}"), &lines);
        let theirs =
            ask_oracle(&room, &format!("theirs.{extension} --device {device} {option}"), &lines);
        assert_agree(&format!("{device} {model}\n{device} {model}"), &ours, &theirs, Kind::Disk);
    }
}

/// The programs that read the first tracks of cylinders 1 and 2 whole.
fn read_tracks() -> String {
    let whole = |track: Address| {
        line(&[seek(track), input(0x16, 16).with("SLI"), input(0x5E, 400).with("SLI")])
    };
    (1..3).flat_map(|cylinder| (0..15).map(move |head| whole([0, cylinder, 0, head]))).collect()
}

#[test]
fn every_format_answers_alike_and_hercules_reads_what_was_written() {
    let lines: String = random_disk::Programs::new(7, 15, true).take(3000).collect();
    let plain = with_disk("v.ckd");
    let expected = run(&plain, "v.ckd --write", &lines);
    let tracks = run(&plain, "v.ckd", &read_tracks());
    for image in ["v.cckd", "v.cckd64", "v.ckd"] {
        let room = with_disk(image);
        let answers = run(&room, &format!("{image} --write"), &lines);
        assert_agree(&lines, &answers, &expected, Kind::Disk);
        assert_agree(&read_tracks(), &run(&room, image, &read_tracks()), &tracks, Kind::Disk);
        if image != "v.cckd64" && has_oracle() {
            // Hercules refuses a compressed track whose first record is not a standard record 0.
            let is_standard = |it: &&Value| it["data"][1].as_str().unwrap()[8..16] == *"00000008";
            let theirs = ask_oracle(&room, image, &read_tracks());
            let pairs =
                Vec::from_iter(tracks.iter().zip(&theirs).filter(|(ours, _)| is_standard(ours)));
            assert!(pairs.len() > 25, "{image}");
            assert!(pairs.iter().all(|(ours, theirs)| ours["data"] == theirs["data"]), "{image}");
        }
    }

    let lines: String = random_tape::programs(7).take(1000).collect();
    let reads = line(&[input(0x02, 30).with("SLI")]).repeat(20);
    let on = |image: &str| {
        plain.ok(&format!("tape create {image} --volser TAPE01"));
        run(&plain, &format!("{image} --write --model 3480"), &(line(&[immediate(0x1F)]) + &lines))
    };
    let expected = on("t.aws");
    let blocks = run(&plain, "t.aws --write --model 3480", &reads);
    for image in ["t.het", "t.aws.zst"] {
        assert_agree(&lines, &on(image), &expected, Kind::Tape);
        let answers = run(&plain, &format!("{image} --write --model 3480"), &reads);
        assert_agree(&reads, &answers, &blocks, Kind::Tape);
    }
    if has_oracle() {
        let theirs = ask_oracle(&plain, "t.aws --device 3480", &reads);
        assert_agree(&reads, &theirs, &blocks, Kind::Tape);
    }
}

#[test]
fn the_extent_of_a_read_ipl_allows_no_length_factor() {
    let room = twins("ckd", "3390");
    let locate = r#"{"op":"47","data":"06800001000000000000000001FF0018"}"#;
    let read = |op| format!(r#"{{"op":"{op}","flags":["SLI","CC"],"count":1}}"#);
    let answers =
        run(&room, "ours.ckd", &format!("{{\"ccws\":[{},{},{locate}]}}\n", read("02"), read("06")));
    assert!(answers[0]["sense"].as_str().unwrap().starts_with("8000000000000004"));
}
