//! The samples, Hercules and zstd.

use dasdsim_tests::{Room, assert_has, aws, items, program, require, samples};
use serde_json::json;

use crate::tapes::by_hand::{FORMATS, blocks};

fn room_with_samples() -> Option<Room> {
    let (room, images) = (Room::new(), samples()?.join("images"));
    std::os::unix::fs::symlink(images, room.path("s")).unwrap();
    Some(room)
}

#[test]
fn the_samples_list_as_they_are_described() {
    let Some(room) = room_with_samples() else { return };
    let list = |name: &str| {
        room.ok(&format!("check s/{name}"));
        room.ls(&format!("s/{name}"))
    };
    let unlabelled = list("tape.aws");
    assert_has(&unlabelled, json!({"kind": "tape", "volser": null}));
    let [only] = &unlabelled["datasets"].as_array().unwrap()[..] else { panic!("{unlabelled}") };
    assert_has(only, json!({"name": null, "blocks": 4}));
    for (name, packing) in
        [("awsbsf.aws", None), ("hetbsf.het", Some("zlib")), ("hetbsf-bzip2.het", Some("bzip2"))]
    {
        let scratch = list(name);
        assert!(scratch["volser"].is_string());
        assert_has(&scratch, json!({"datasets": [], "compression": packing}));
    }
    for name in ["test_tape.aws", "test_tape.het"] {
        let listing = list(name);
        let sets = listing["datasets"].as_array().unwrap();
        let column = |field: &str| Vec::from_iter(sets.iter().map(|set| &set[field]));
        assert_eq!(column("blocks"), [1, 19, 1, 14]);
        assert_eq!(column("recfm"), ["FB", "VS", "FB", "FB"]);
        assert_eq!(listing["volser"], "XMILIB");
        assert_eq!(sets[0]["created"], "2021-03-09");
    }
}

#[test]
fn the_samples_come_out_as_hetget_gives_them() {
    let Some(room) = room_with_samples().filter(|_| program("hetget")) else { return };
    let files = |name| (1..=4).map(move |number| (name, number));
    for (name, number) in ["test_tape.aws", "test_tape.het"].into_iter().flat_map(files) {
        for (flag, form) in [("", "blocks"), ("-u", "records")] {
            room.peer(&format!("hetget {flag} s/{name} theirs {number}")).ok();
            let ours = room.get(&format!("s/{name} #{number} --as {form}"));
            assert!(ours == room.read("theirs"), "{name} {number} {form}");
        }
    }
    room.peer("hetget -n s/tape.aws theirs 1 U 0 20480").ok();
    assert!(room.get("s/tape.aws #1") == room.read("theirs"));
}

#[test]
fn hercules_reads_what_we_write() {
    require!(program("hetmap"));
    let (room, data) = (Room::new(), blocks(1, 1, 80 * 3000).concat());
    room.write("in", &data);
    room.write("text", "ONE\nTWO 2\n");
    for (name, packing) in [("a.aws", ""), ("z.het", ""), ("b.het", "--compression bzip2")] {
        room.ok(&format!("tape create {name} --volser TAPE01 --owner me --model 3480 {packing}"));
        room.peer(&format!("hetmap {name}")).ok().says("'TAPE01'").says("'ME        '");
        let format = "--recfm FB --lrecl 80 --blksize 8000";
        room.ok(&format!("put {name} A.NAME.OF.MORE.THAN.SEVENTEN in {format}"));
        room.ok(&format!("put {name} SECOND text --recfm VB --lrecl 84 --as text"));
        let map = room.peer(&format!("hetmap {name}")).ok().says("'ORE.THAN.SEVENTEN'");
        map.says("Block Count Low     : '000030'")
            .says("Block Size          : '08000'")
            .says("Dataset Sequence    : '0002'");
        room.peer(&format!("hetget {name} out 1")).ok();
        assert!(room.read("out") == data);
        room.peer(&format!("hetget -a {name} out 2")).ok();
        assert_eq!(room.read("out"), b"ONE\nTWO 2\n");
    }
    assert!(room.read("b.het").windows(3).filter(|bytes| bytes == b"BZh").count() >= 30);
    room.ok("put v1.het,v2.het,v3.het SET in --blksize 8000 --tape-capacity 100K");
    for (name, label, count) in [("v1", "EOV1", 12), ("v2", "EOV1", 12), ("v3", "EOF1", 6)] {
        let map = room.peer(&format!("hetmap {name}.het")).ok().says(label);
        map.says(&format!("Block Count Low     : '{count:06}'"))
            .says("Volume Serial       : 'V1    '");
    }
}

#[test]
fn we_read_what_hercules_writes() {
    require!(program("hetupd"));
    let room = Room::new();
    room.write("in", [0xC1; 160]);
    for (flag, volser) in [("", json!("HERC01")), ("-d", json!("HERC01")), ("-n", json!(null))] {
        let label = if flag == "-n" { "" } else { "HERC01 OWNER" };
        room.peer(&format!("hetinit {flag} i{flag}.het {label}")).ok();
        assert_has(&room.ls(&format!("i{flag}.het")), json!({"volser": volser, "datasets": []}));
        room.ok(&format!("put i{flag}.het A in"));
        assert_eq!(room.get(&format!("i{flag}.het #1")), [0xC1; 160]);
    }
    room.peer("hetinit -d fresh.aws SAME01 OWNER").ok();
    room.ok("tape create ours.aws --volser SAME01 --owner OWNER");
    assert_eq!(room.read("ours.aws"), room.read("fresh.aws"));

    let mut tape = Vec::from_iter(blocks(1, 40, 60_000).into_iter().map(Some));
    tape.extend([None, Some(vec![1]), None, None]);
    room.write("t.aws", aws(&tape, 65535));
    for (n, flags) in ["-z", "-b", "-s", "-z -c 4096", "-b -9 -c 5000"].iter().enumerate() {
        room.peer(&format!("hetupd {flags} t.aws {n}.het")).ok();
        room.ok(&format!("check {n}.het"));
        room.ok(&format!("convert {n}.het {n}.aws"));
        assert!(items(&room.read(&format!("{n}.aws"))) == tape, "{flags}");
    }
    room.ok("convert t.aws ours.het");
    room.peer("hetupd -d ours.het back.aws").ok();
    assert!(items(&room.read("back.aws")) == tape);
}

#[test]
fn zstd_unpacks_ours_and_we_open_its() {
    require!(program("zstd"));
    let (room, data) = (Room::new(), blocks(1, 1, 80 * 50_000).concat());
    room.write("in", &data);
    room.ok("put t.aws A in");
    room.ok("convert t.aws ours.aws.zst");
    assert!(room.peer("zstd -dc ours.aws.zst").ok().stdout == room.read("t.aws"));
    room.peer("zstd -1 t.aws -o theirs.aws.zst").ok();
    for name in ["t.aws", "ours.aws.zst", "theirs.aws.zst"] {
        room.ok(&format!("check {name}"));
        assert!(room.get(&format!("{name} A")) == data);
        room.ok(&format!("put {name} B in"));
    }
    for name in ["ours.aws.zst", "theirs.aws.zst"] {
        assert!(room.peer(&format!("zstd -dc {name}")).ok().stdout == room.read("t.aws"));
    }
}

#[test]
fn a_trip_through_every_format_keeps_every_block_and_mark() {
    let Some(room) = room_with_samples() else { return };
    for sample in ["test_tape.aws", "tape.aws", "awsbsf.aws"] {
        let mut from = format!("s/{sample}");
        for (n, format) in FORMATS.iter().chain(&["het --compression bzip2", "aws"]).enumerate() {
            room.ok(&format!("convert {from} {n}.{format} --force"));
            from = format!("{n}.{}", format.split(' ').next().unwrap());
        }
        assert!(room.read(&from) == room.read(&format!("s/{sample}")), "{sample}");
    }
}
