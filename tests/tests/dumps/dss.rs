//! Logical dumps of DFSMSdss.

use dasdsim_tests::{Room, elements, mutations, program, require, samples, tape_image, with_rdw};
use devsim::Machine;
use devsim::contents;
use devsim::volume::Shadows;
use serde_json::Value;

use super::dss_by_hand::*;

const NAMES: [&str; 6] = ["MY.SEQ", "MY.MULTI", "MY.PDS", "MY.PDSE", "MY.EMPTY", "MY.NOTHING"];

fn members() -> Vec<(&'static str, Vec<u8>)> {
    Vec::from(
        [("A", 130), ("B", 1), ("C", 0), ("D", 260)]
            .map(|(name, count)| (name, cards(name, count))),
    )
}

/// A dump of all that `NAMES` has. `variant` chooses the root of names and the place of the volume records.
fn dump(compress: bool, room: usize, variant: usize) -> Vec<Vec<u8>> {
    let mut dump = Dump::new(&NAMES, compress, room);
    dump.sequential("MY.SEQ", &[&cards("SEQ", 145)], false);
    let multi = cards("MULTI", 200);
    dump.sequential(
        "MY.MULTI",
        &[&multi[..4800], &multi[4800..12000], &multi[12000..]],
        variant == 1,
    );
    dump.library("MY.PDS", &members());
    dump.pdse("MY.PDSE", FB, &pdse_pages(&members(), variant, 0));
    dump.pdse("MY.EMPTY", FB, &pdse_pages(&[], variant, 0));
    dump.sequential("MY.NOTHING", &[&[]], false);
    dump.segments
}

/// The files that `get` is to make of `dump`.
fn files() -> Vec<(String, Vec<u8>)> {
    let sets = [("SEQ", 145), ("MULTI", 200), ("NOTHING", 0)];
    let mut files = Vec::from(sets.map(|(name, count)| (format!("MY.{name}"), cards(name, count))));
    for library in ["MY.PDS", "MY.PDSE"] {
        files.extend(members().into_iter().map(|(name, data)| (format!("{library}/{name}"), data)));
    }
    files
}

/// Runs `get` on `source`, and gives the names that it left out. All the others must be right.
#[track_caller]
fn lost(room: &Room, source: &str, status: i32) -> Vec<String> {
    let _ = std::fs::remove_dir_all(room.path("out"));
    room.run(&format!("get {source} -o out/")).exits(status);
    let is_lost = |(name, data): &(String, Vec<u8>)| {
        let found = std::fs::read(room.path(&format!("out/{name}")));
        found.map(|found| assert!(found == *data, "{name}")).is_err()
    };
    files().into_iter().filter(is_lost).map(|(name, _)| name).collect()
}

#[track_caller]
fn assert_whole(room: &Room, image: &str, name: &str) {
    room.ok(&format!("check {image}"));
    assert_eq!(lost(room, &format!("{image} {name}"), 0), [""; 0]);
    assert!(room.path("out/MY.EMPTY").is_dir());
}

fn sample(name: &str) -> Option<(Room, Value)> {
    let directory = samples()?.join("dumps");
    let room = Room::new();
    std::os::unix::fs::symlink(directory.join(name), room.path("s.xmit")).unwrap();
    let all: Value =
        serde_json::from_slice(&std::fs::read(directory.join("expected.json")).unwrap()).unwrap();
    Some((room, all[name]["data_sets"].clone()))
}

/// Holds the libraries in `out` against what is `expected` of those whose names have `part`.
fn assert_digests(room: &Room, expected: &Value, part: &str) {
    let mut sums = String::new();
    for (name, set) in expected.as_object().unwrap().iter().filter(|(name, _)| name.contains(part))
    {
        let members = set["members"].as_object().unwrap();
        assert_eq!(room.list(&format!("out/{name}")).len(), members.len(), "{name}");
        for (member, facts) in members {
            sums += &format!("{}  out/{name}/{member}\n", facts["sha256"].as_str().unwrap());
        }
    }
    room.write("sums", sums);
    room.sh("sha256sum -c sums").ok();
}

fn assert_sample(name: &str) {
    let Some((room, expected)) = sample(name) else { return };
    assert_eq!(elements(&room.ls("s.xmit #1")["datasets"]).count(), 9);
    room.ok("get s.xmit #1 -o out/");
    assert_digests(&room, &expected, "");
    room.ok("check s.xmit");
}

#[test]
fn a_real_compressed_dump_gives_its_digests() {
    assert_sample("dss-compress.xmit");
}

#[test]
fn a_real_plain_dump_within_terse_gives_its_digests() {
    assert_sample("dss-in-terse.xmit");
}

#[test]
fn a_real_pdse_of_text_is_restored_with_its_statistics_and_program_objects_are_refused() {
    let Some((room, expected)) = sample("dss-compress.xmit") else { return };
    room.ok("disk create v.cckd --volser V --cylinders 20");
    for name in ["#1(ZDEV.*)", "#1(ZDEV.MAIN.LOAD)", "#1(ZDEV.MAIN.LOAD)(DEMO)"] {
        room.run_unchanged(&format!("copy s.xmit {name} v.cckd"))
            .exits(1)
            .says("is a program object");
    }
    room.fails("get s.xmit #1(ZDEV.MAIN.LOAD) --as xmit -o l.xmit", "is a program object");
    room.ok("copy s.xmit #1(ZDEV.MAIN.???L) v.cckd");
    room.ok("copy s.xmit #1(ZDEV.MAIN.JCL) v.cckd");
    room.ok("copy s.xmit #1(ZDEV.MAIN.BMS)(DAT*) v.cckd");
    room.ok("get v.cckd -o out/");
    assert_digests(&room, &expected, "JCL");
    assert_digests(&room, &expected, "BMS");
    assert!(room.list("out/ZDEV.MAIN.CNTL").is_empty());
    for source in ["s.xmit #1(ZDEV.MAIN.JCL)", "v.cckd ZDEV.MAIN.JCL"] {
        room.ok(&format!("ls {source}")).says("2022-05-04");
    }
    require!(program("dasdpdsu"));
    room.peer("dasdpdsu v.cckd ZDEV.MAIN.JCL").ok();
    assert!(room.read("datbatch.mac") == room.read("out/ZDEV.MAIN.JCL/DATBATCH"));
}

#[test]
fn every_kind_of_data_set_is_read_in_segments_of_any_size() {
    let room = Room::new();
    // A full track has 2,448 bytes with its header, so 1,220 and 814 leave a last segment that is padded.
    for (index, size) in [32000, 1220, 814, 1216, 300].into_iter().enumerate() {
        for compress in [false, true] {
            room.write("d.bin", dump(compress, size, index % 2).concat());
            assert_whole(&room, "d.bin", "");
        }
    }
}

#[test]
fn segments_may_be_out_of_order() {
    let room = Room::new();
    for seed in 0..4 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut segments = dump(true, 300, 0);
        segments[1..].chunks_mut(2 + 3 * seed as usize).for_each(|near| rng.shuffle(near));
        room.write("d.bin", segments.concat());
        assert_whole(&room, "d.bin", "");
    }
}

#[test]
fn a_dump_is_read_however_it_is_blocked_and_wherever_it_lies() {
    let room = Room::new();
    let segments = dump(false, 3000, 1);
    let records = Vec::from_iter(segments.iter().map(|it| with_rdw(it)));
    let variable = Vec::from_iter(records.chunks(2).map(|it| with_rdw(&it.concat())));
    let fixed = |padding| {
        let mut bytes = segments.concat();
        bytes.resize(bytes.len().next_multiple_of(1024), padding);
        bytes
    };
    for file in [records.concat(), variable.concat(), fixed(0), fixed(0x40)] {
        room.write("d.bin", file);
        assert_whole(&room, "d.bin", "");
    }
    for blocks in [&segments, &variable] {
        room.write("t.aws", tape_image(&[&blocks[..], &[vec![], vec![]]].concat()));
        assert_whole(&room, "t.aws", "#1");
    }
    room.ok("disk create v.ckd --volser V --cylinders 20");
    room.ok("put v.ckd DUMP d.bin --recfm FB --lrecl 1024 --as records");
    assert_whole(&room, "v.ckd", "DUMP");
    assert!(room.get("v.ckd DUMP(MY.PDSE)(D)") == cards("D", 260));

    room.ok("copy v.ckd DUMP(MY.*) v.ckd");
    assert_whole(&room, "v.ckd", "");
    room.run_unchanged("copy d.bin MY.* v.ckd").exits(1).says("nothing was copied");
    room.ok("copy v.ckd DUMP(MY.SEQ) v.ckd --force");
}

#[test]
fn a_cut_dump_does_not_pass_for_whole() {
    let room = Room::new();
    let segments = dump(true, 32000, 0);
    for count in 1..segments.len() {
        for part in [0, 20] {
            room.write("d.bin", [&segments[..count].concat(), &segments[count][..part]].concat());
            let found =
                contents::open(&room.path("d.bin"), &Shadows::default(), &Machine::default());
            assert!(!found.unwrap().faults().is_empty(), "{count}");
        }
    }
    room.write("d.bin", segments[..segments.len() - 4].concat());
    room.run("ls d.bin").exits(1).says("MY.NOTHING, which is in its list of names");
    assert_eq!(lost(&room, "d.bin", 1), ["MY.NOTHING"]);
    room.write("d.bin", segments.concat().repeat(2));
    room.run("ls d.bin").exits(1).says("as if from another dump");
}

#[test]
fn damage_costs_only_what_it_touches() {
    let room = Room::new();
    let segments = dump(false, 32000, 0);
    for (text, skip, name) in
        [("SEQ 70 ", 0, "MY.SEQ"), ("A 70 ", 0, "MY.PDS/A"), ("D 120 ", 1, "MY.PDSE/D")]
    {
        let text = dasdsim_tests::ebcdic(text);
        let has_text = |&index: &usize| segments[index].windows(text.len()).any(|it| it == text);
        let index = (0..segments.len()).filter(has_text).nth(skip).unwrap();
        for offset in [0, 8, 17] {
            let mut damaged = segments.clone();
            damaged[index][offset] ^= 0x21;
            room.write("d.bin", damaged.concat());
            assert_eq!(lost(&room, "d.bin", 1), [name], "{offset}");
            room.run("check d.bin").exits(1);
        }
    }
}

#[test]
fn what_has_not_been_seen_is_refused_by_name_and_hides_nothing() {
    let room = Room::new();
    let mut dump = Dump::new(&["KSDS", "ODD", "VB", "WRONG"], false, 32000);
    dump.header("KSDS", 0x0008, 1, 0);
    dump.record(0x01, 0, &[0; 30]);
    dump.trailers(0);
    dump.header("ODD", 0x4000, 1, 0);
    dump.record(0x02, 0, &[0; 30]);
    dump.trailers(0);
    dump.pdse("VB", (0x50, 800, 84), &pdse_pages(&members(), 0, 0));
    dump.pdse("WRONG", FB, &pdse_pages(&members(), 0, 80));
    room.write("d.bin", dump.segments.concat());
    room.ok("ls d.bin");
    room.fails("get d.bin KSDS", "VSAM");
    room.fails("get d.bin ODD", "unknown kind X'02'");
    room.fails("get d.bin VB(A)", "variable records");
    room.fails("get d.bin WRONG(A) -o a", "the 10480 bytes that its PDSE counts");
    assert!(room.get("d.bin WRONG(D)") == cards("D", 260));

    let changes =
        [(0, 9, 0x80, "physical"), (0, 33, 0x10, "HWCOMPRESS"), (4, 18, 0x04, "flags X'04'")];
    for (segment, offset, byte, words) in changes {
        let mut segments = self::dump(false, 32000, 0);
        segments[segment][offset] = byte;
        room.write("d.bin", segments.concat());
        room.fails("get d.bin MY.SEQ", words);
    }
    assert_eq!(lost(&room, "d.bin", 1), ["MY.SEQ"]);
}

#[test]
fn no_bytes_make_the_reader_panic_or_hang() {
    let room = Room::new();
    let dumps = [dump(true, 300, 0), dump(false, 2000, 1)];
    let rounds = mutations(200);
    let mut noticed = 0;
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut segments = dumps[rng.usize(..2)].clone();
        for _ in 0..rng.usize(1..5) {
            let index = rng.usize(1..segments.len());
            let segment = &mut segments[index];
            let reach = if rng.bool() { segment.len().min(48) } else { segment.len() };
            let at = rng.usize(..reach);
            match rng.u8(..8) {
                0 => segment.truncate(at + 1),
                1..4 => segment[at] = [0, 0xFF, 0x80, 1][rng.usize(..4)],
                _ => segment[at] ^= 1 << rng.u8(..8),
            }
        }
        room.write("m.bin", segments.concat());
        let found =
            contents::check(&room.path("m.bin"), &Shadows::default(), &Machine::default(), &mut ());
        noticed += u64::from(!found.unwrap().faults.is_empty());
    }
    assert!(noticed > rounds / 4, "{noticed}");
}
