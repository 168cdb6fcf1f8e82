//! Estimates, from the site and from layouts alone, against the runs that they foretell.

use dasdsim_tests::{Outcome, Room, mutations};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::layouts::extent;

/// Three files. The first is larger than the sample that an estimate would simply process.
fn source(rng: &mut Rng, device: &str) -> Value {
    let (mut asso, mut data) = (31, 1);
    let take = |kind: &str, next: &mut u32, blocks: u32, used: u32| {
        *next += blocks;
        json!({"kind": kind, "first": *next - blocks, "last": *next - 1, "used": used})
    };
    let mut files = Vec::new();
    for file in 1..=3 {
        let used = if file == 1 { rng.u32(2100..2400) } else { rng.u32(20..300) };
        let records = used * rng.u32(4..9);
        let (first, index) = (rng.u32(1..used), used / 10 + 2);
        let extents = [
            take("AC", &mut asso, records / 450 + 2, 0),
            take("NI", &mut asso, index + rng.u32(..20), index),
            take("UI", &mut asso, 12, 6),
            take("DS", &mut data, first, first),
            take("DS", &mut data, used - first + rng.u32(..50), used - first),
        ];
        files.push(json!({"file": file, "records": records, "extents": extents}));
    }
    layout(rng, 7, device, (asso + 20, data + 10), files)
}

/// A layout whose containers are on one volume, on two, or wherever the site puts them.
fn layout(
    rng: &mut Rng,
    dbid: u16,
    device: &str,
    (asso, data): (u32, u32),
    files: Vec<Value>,
) -> Value {
    let volumes = rng.choice([["A", "A"], ["A", "D"], ["", ""]]).unwrap();
    let container = |component, volume: &str, last| {
        let volser = if volume.is_empty() { String::new() } else { format!("{volume}{dbid}") };
        json!({"component": component, "device": device, "volser": volser, "first": 1, "last": last})
    };
    let containers = [container("ASSO", volumes[0], asso), container("DATA", volumes[1], data)];
    json!({"dbid": dbid, "rabnsize": rng.u8(3..=4), "containers": containers, "files": files})
}

/// Database 7 and its layout, and database 8, with a file in the middle of its space, and its.
fn site(rng: &mut Rng) -> Room {
    let room = Room::new();
    let device = rng.choice(["3390", "3390", "3380"]).unwrap();
    let at = rng.u32(100..3000);
    let extents = [extent("DS", at.into(), (at + 9).into(), 5)];
    let files = vec![json!({"file": 9, "records": 50, "extents": extents})];
    let target = layout(rng, 8, device, (900, 4200), files);
    for (name, layout) in [("7.json", source(rng, device)), ("8.json", target)] {
        room.write(name, layout.to_string());
        room.ok(&format!("db create --layout {name}"));
    }
    room
}

fn hardware(rng: &mut Rng) -> (&'static str, String) {
    let unit = rng.choice(["3420", "3490", "3590", "TS1150", "SYSDA"]).unwrap();
    let timing = [
        "",
        "--timing tape:mount=0s",
        "--timing tape:rate=30M,mount=0.1s,rewind=0s",
        "--timing tape:rate=10M,mount=1s --timing disk:rate=8M,latency=2ms",
    ];
    let capacity = rng.bool().then(|| format!("--tape-capacity {}K", rng.u32(1500..6000)));
    let capacity = capacity.unwrap_or_default();
    (unit, format!("{} {capacity}", rng.choice(timing).unwrap()))
}

/// An estimate, which may use no temporary directory.
fn estimate(room: &Room, line: &str) -> Value {
    Outcome::of(room.command(&format!("{line} --estimate --json")).env("TMPDIR", "/nonexistent"))
        .json()
}

/// Holds both estimates of a utility against its run. `real` names the site's database and data sets, and
/// `described` stands in for them.
#[track_caller]
fn compare(room: &Room, common: &str, real: &str, described: &str) -> Value {
    let changed = |name: &str| room.path(name).metadata().unwrap().modified().unwrap();
    let files = || Vec::from_iter(room.list(".").into_iter().map(|name| (changed(&name), name)));
    let before = files();
    let estimates = [format!("{common} {real}"), format!("{common} {described} --site nowhere")];
    let estimates = estimates.map(|line| (estimate(room, &line), line));
    assert_eq!(files(), before, "{common}");
    let run = room.run(&format!("{common} {real} --json")).json();
    for (estimate, line) in estimates {
        assert_eq!(estimate["errors"], run["errors"], "{line}");
        let (guess, truth) = (&estimate["simulated_seconds"], &run["simulated_seconds"]);
        let ratio = guess.as_f64().unwrap() / truth.as_f64().unwrap();
        if run["errors"] != json!([]) {
            continue;
        }
        // In a job of a few seconds, the order of the first transfers counts for more than that.
        let seconds_off = (ratio - 1.0).abs() * truth.as_f64().unwrap();
        let is_near = (0.95..=1.05).contains(&ratio) || seconds_off < 0.5;
        assert!(is_near, "{line}\n{}\nagainst\n{}", estimate["timing"], run["timing"]);
        let volumes = |it: &Value| it["volumes"].as_array().map(Vec::len);
        if estimate["guessed"] == false {
            assert_eq!(estimate["files"], run["files"], "{line}");
            assert_eq!(volumes(&estimate), volumes(&run), "{line}");
        } else {
            assert!(estimate["notes"].to_string().contains("a guess"), "{line}");
            let blocks = |it: &Value| dasdsim_tests::space(&it["files"][0], "DS").0 as f64;
            if run["files"][0]["extents"].is_array() {
                assert!((blocks(&estimate) / blocks(&run) - 1.0).abs() < 0.05, "{line}");
            }
        }
    }
    run
}

fn over_seeded_sites(case: impl Fn(&mut Rng, &Room, &str, &str)) {
    for seed in 0..mutations(3) {
        let mut rng = Rng::with_seed(seed);
        let room = site(&mut rng);
        let (unit, flags) = hardware(&mut rng);
        case(&mut rng, &room, unit, &flags);
    }
}

const TWO_LAYOUTS: &str = "--layout 8.json --source-layout 7.json";

#[test]
fn saves_and_restores_are_estimated_as_they_run() {
    over_seeded_sites(|rng, room, unit, flags| {
        let drives = rng.usize(1..=3);
        let dds = |kind: &str, operands: &dyn Fn(usize) -> String| {
            String::from_iter((1..=drives).map(|n| format!(" --dd DD{kind}{n}={}", operands(n))))
        };
        let each = format!("DRIVES={drives},BUFNO={}", rng.choice([1, 1, 2, 8]).unwrap());
        let outputs = dds("SAVE", &|n| format!("DSN=S.D{n},UNIT={unit}"));
        let save = format!("adasav {flags} {outputs} SAVE {each}");
        compare(room, &save, "--db 7", "--layout 7.json");
        let real = dds("REST", &|n| format!("DSN=S.D{n}"));
        let described = format!("{TWO_LAYOUTS} {}", dds("REST", &|_| format!("UNIT={unit}")));
        let choices = ["1-3", "1,3", "3,1,NEWFILES=9,20,OVERWRITE", "1,DSSIZE=2600B,NIRABN=500"];
        let files = rng.choice(choices).unwrap();
        for (files, code) in [("1,DSSIZE=5B", 35), ("1,2,DSRABN=1,4100,NIRABN=1", 35), (files, 0)] {
            let common = format!("adasav {flags} RESTORE FMOVE={files},{each}");
            let run = compare(room, &common, &format!("--db 8 {real}"), &described);
            assert_eq!(run["condition_code"], code, "{common}");
        }

        let mixed =
            estimate(room, &format!("adasav --layout 8.json {real} RESTORE FMOVE=2,{each}"));
        assert_eq!(mixed["files"][0]["file"], 2);
    });
}

#[test]
fn a_whole_database_is_estimated_as_it_is_restored() {
    over_seeded_sites(|_, room, unit, flags| {
        room.ok(&format!("adasav --db 7 {flags} --dd DDSAVE1=DSN=S,UNIT={unit} SAVE"));
        let (real, described) =
            ("--dd DDREST1=DSN=S", format!("--source-layout 7.json --dd DDREST1=UNIT={unit}"));
        let in_place = format!("{described} --layout 7.json");
        let cases =
            [("", &in_place, 35), ("OVERWRITE", &in_place, 0), ("NEWDBID=9", &described, 0)];
        for (cards, described, code) in cases {
            let run = compare(room, &format!("adasav {flags} RESTORE {cards}"), real, described);
            assert_eq!(run["condition_code"], code, "{cards}");
        }
    });
}

#[test]
fn restructures_and_stores_are_estimated_as_they_run() {
    over_seeded_sites(|rng, room, unit, flags| {
        let common = format!("adaord {flags} --dd DDFILEA=DSN=F,UNIT={unit} RESTRUCTUREDB");
        compare(room, &common, "--db 7", "--layout 7.json");
        let cards =
            rng.choice(["ALLFILES", "FILE=1,DATAPFAC=25", "FILE=1,DSRELEASE,FILE=2"]).unwrap();
        let described = format!("{TWO_LAYOUTS} --dd DDFILEA=UNIT={unit}");
        let store = format!("adaord {flags} STORE {cards}");
        let run = compare(room, &store, "--db 8 --dd DDFILEA=DSN=F", &described);
        assert_eq!(run["condition_code"], 0);
    });
}

#[test]
fn unloads_and_loads_are_estimated_as_they_run() {
    over_seeded_sites(|rng, room, unit, flags| {
        let mode = rng.choice(["", ",MODE=SHORT"]).unwrap();
        let unload =
            |name| format!("adauld {flags} --dd DDOUT1=DSN={name},UNIT={unit} UNLOAD FILE=1");
        room.ok(&format!("adasav --db 7 {flags} --dd DDSAVE1=DSN=S,UNIT={unit} SAVE"));
        let described = format!("--source-layout 7.json --dd DDSAVE=UNIT={unit}");
        let from_save = format!("{},SAVETAPE{mode}", unload("T"));
        compare(room, &from_save, "--db 7 --dd DDSAVE=DSN=S", &described);
        compare(room, &unload("U"), "--db 7", "--layout 7.json");
        let described = format!("{TWO_LAYOUTS} --dd DDEBAND=UNIT={unit}");
        let load = format!("adalod {flags} LOAD FILE=1");
        let run = compare(room, &load, "--db 8 --dd DDEBAND=DSN=U", &described);
        assert_eq!(run["condition_code"], 0);
    });
}

#[test]
fn small_work_on_the_site_is_estimated_exactly() {
    let room = Room::after("db create --db 7 --asso 2 --data 3");
    room.load_small(7, 4, 900, "");
    for line in [
        "adasav --dd DDSAVE1=s.aws SAVE",
        "adasav --dd DDREST1=s.aws RESTORE FMOVE=4,NEWFILES=5",
        "adaord --dd DDFILEA=f.aws RESTRUCTUREF FILE=4",
        "adaord --dd DDFILEA=f.aws STORE FILE=4,OVERWRITE,DATAPFAC=40",
        "adauld --dd DDSAVE=s.aws --dd DDOUT1=u.aws UNLOAD FILE=4,SAVETAPE,SORTSEQ=ISN",
        "adalod --dd DDEBAND=u.aws LOAD FILE=6",
    ] {
        let (line, before) = (format!("{line} --db 7"), room.snapshot());
        let estimate = estimate(&room, &line);
        assert!(room.snapshot() == before, "{line}");
        let run = room.ok(&format!("{line} --json")).json();
        for field in ["errors", "files", "simulated_seconds"] {
            assert_eq!(estimate[field], run[field], "{line}");
        }
        assert!(estimate["tapes"].as_u64() >= Some(1) && estimate["guessed"] == false);
    }
}

/// The expected figures are worked out here from the rates alone.
#[test]
fn a_large_restore_takes_what_its_slowest_device_needs() {
    let room = Room::new();
    let containers = |blocks: u32| {
        let on = |component, volser| json!({"component": component, "device": "3390", "volser": volser, "first": 1, "last": blocks});
        [on("ASSO", "A"), on("DATA", "D")]
    };
    let extents = [json!({"kind": "DS", "first": 1, "last": 20_000_000, "used": 20_000_000})];
    let file = json!({"file": 1, "records": 20_000_000, "extents": extents});
    let source = json!({"dbid": 7, "containers": containers(30_000_000), "files": [file]});
    room.write("7.json", source.to_string());
    room.write("8.json", json!({"dbid": 8, "containers": containers(30_000_000)}).to_string());
    let restore = |flags: &str, drives| {
        let card = format!("RESTORE FMOVE=1,BUFNO=8,DRIVES={drives}");
        estimate(&room, &format!("adasav {TWO_LAYOUTS} --map m.svg --force {flags} {card}"))
    };
    let near = |result: &Value, seconds: f64| {
        (result["simulated_seconds"].as_f64().unwrap() / seconds - 1.0).abs() < 0.02
    };
    let (data, megabyte) = (20e6 * 5064.0, 1_048_576.0);
    let flags = "--timing tape:rate=100M,mount=60s,rewind=0s --timing disk:rate=200M,latency=0s --tape-capacity 10G";
    let one = restore(flags, 1);
    assert!(near(&one, 1.006 * data / (100.0 * megabyte) + 10.0 * 60.0), "{}", one["timing"]);
    assert_eq!(one["tapes"], 10);
    assert_eq!(one["timing"]["bounded_by"], "drive DDREST1");
    let four = restore(&flags.replace("60s", "0s"), 4);
    assert!(near(&four, data / (200.0 * megabyte)), "{}", four["timing"]);
    assert_eq!((&four["tapes"], &four["timing"]["bounded_by"]), (&json!(12), &json!("disk D")));
    assert!(room.read("m.svg").starts_with(b"<"));
}
