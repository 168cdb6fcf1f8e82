//! Databases and saves through the mount.

use std::io::Read;
use std::process::Stdio;

use dasdsim_tests::{Room, calls, fuse, require};

use crate::mount::kit::*;

fn records(count: u32, word: &str) -> String {
    (1..=count).map(|n| format!("{{\"AA\": \"{word}{n}\", \"AB\": {n}}}\n")).collect()
}

/// Database 7 with files 4 and 6, and the empty database 8.
fn site() -> Room {
    let room = Room::new();
    room.write("fdt", "1, AA, 20, A, DE\n1, AB, 4, B\n");
    for db in [7, 8] {
        room.ok(&format!("db create --db {db} --device 3390 --asso 4 --data 4"));
    }
    for (file, count) in [(4, 20_000), (6, 50)] {
        room.write("records.jsonl", records(count, &format!("FILE{file}-")));
        room.ok(&format!("db load --db 7 --file {file} --fdt fdt records.jsonl"));
    }
    room
}

#[test]
fn the_demos_records_are_the_same_in_both_databases_and_in_the_save() {
    require!(fuse());
    let room = Room::after("demo site");
    let mounted = Mounted::new(&room, "site");
    let (saves, restored) = (mounted.list("saves"), mounted.list("db/8/files"));
    assert_eq!((saves.len(), mounted.list("db")), (1, vec!["7".into(), "8".into()]));
    let saved = mounted.list(&format!("saves/{}/files", saves[0]));
    assert!(!saved.is_empty());
    for file in saved {
        let original = format!("db/7/files/{file}/records.jsonl");
        for name in ["records.jsonl", "records.csv", "fdt.txt"] {
            let copy = format!("mnt/saves/{}/files/{file}/{name}", saves[0]);
            room.peer(&format!("diff mnt/db/7/files/{file}/{name} {copy}")).ok();
        }
        let exported = room.ok(&format!("db export --site site --db 7 --file {file}"));
        assert_reads_as(&mounted, &original, &exported.stdout);
        let is_same = |other: &String| {
            mounted.read(&format!("db/8/files/{other}/records.jsonl")) == mounted.read(&original)
        };
        assert!(restored.iter().any(is_same), "file {file}");
    }
    let report = room.ok("db report --site site --db 7 --json");
    assert!(mounted.read("db/7/report.json") == report.stdout);
    assert!(mounted.read("db/7/report.txt") == room.ok("db report --site site --db 7").stdout);
    assert!(String::from_utf8(mounted.read("db/7/map.svg")).unwrap().contains("<svg"));
    // RABN 1 follows the container's unused first track.
    for (name, container, track) in [("asso", "ASSOR1", 18 * 2544), ("data", "DATAR1", 10 * 5064)] {
        let whole = mounted.read(&format!("datasets/ADA.DB7.{container}"));
        assert_reads_as(&mounted, &format!("db/7/{name}"), &whole[track..]);
    }
}

#[test]
fn a_restore_shows_as_it_goes_and_an_open_file_keeps_its_records() {
    require!(fuse());
    let room = site();
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    let mounted = Mounted::new(&room, ".");
    let [four, six] = [4, 6].map(|file| mounted.read(&format!("db/7/files/{file}/records.jsonl")));
    assert_eq!(mounted.list("db/8/files").iter().find(|file| *file == "9"), None);
    room.ok("adasav --db 8 --dd DDREST1=s.aws \"RESTORE FMOVE=6,NEWFILES=9\"");
    let mut early = std::fs::File::open(mounted.path("db/8/files/9/records.jsonl")).unwrap();

    let restore = "adasav --db 8 --dd DDREST1=s.aws \"RESTORE FMOVE=4,NEWFILES=9,OVERWRITE\"";
    let mut slow =
        room.command(&format!("{restore} --pace 20000")).stdout(Stdio::null()).spawn().unwrap();
    let fcb = || room.read_text("mnt/db/8/files/9/fcb.json");
    until("the file is being restored", || fcb().contains("restoring"));
    slow.kill().unwrap();
    slow.wait().unwrap();
    assert_eq!(mounted.errno("db/8/files/9/records.jsonl"), libc::EBUSY);
    assert!(mounted.log().contains("file 9 of database 8 is being restored"));

    room.ok(restore);
    assert!(mounted.read("db/8/files/9/records.jsonl") == four);
    let mut old = Vec::new();
    early.read_to_end(&mut old).unwrap();
    assert!(old == six);
}

#[test]
fn an_online_save_shows_its_end_state_only_with_its_log() {
    require!(fuse());
    let room = site();
    std::fs::create_dir(room.path("tapes")).unwrap();
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    let save = room.paused_save("s.aws", "SAVE");
    let live = Mounted::new(&room, ".");
    let update = |round: u32| {
        let change = calls::update(6, 1, serde_json::json!({"AB": round}));
        room.apply(7, "", [change, calls::et()]).ok();
        let records = String::from_utf8(live.read("db/7/files/6/records.jsonl")).unwrap();
        let first = records.lines().next().unwrap().replace(' ', "");
        assert!(first.contains(&format!("\"AB\":{round}}}")));
    };
    (1000..1003).for_each(update);
    save.finish().ok();
    nucleus.stop();
    std::fs::rename(room.path("s.aws"), room.path("tapes/s.aws")).unwrap();

    let name = format!("saves/{}", live.list("saves")[0]);
    room.ok("adasav --db 8 --dd DDREST1=tapes/s.aws --dd DDREST1=plog.aws \"RESTONL FMOVE=6\"");
    let restored = live.read("db/8/files/6/records.jsonl");
    assert!(live.read(&format!("{name}/files/6/records.jsonl")) == restored);
    drop(live);
    let alone = Mounted::new(&room, "tapes");
    let absent = &alone.json(&format!("{name}/header.json"))["records_absent"];
    assert!(absent["6"].as_str().unwrap().contains("protection log") && absent["4"].is_null());
    assert_eq!(alone.list(&format!("{name}/files/6")), ["fcb.json", "fdt.txt"]);
    assert!(alone.read(&format!("{name}/files/4/records.jsonl")) == room.export(7, 4).as_bytes());
}
