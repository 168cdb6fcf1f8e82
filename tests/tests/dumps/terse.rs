//! TERSE files: real ones, ones within other things, damaged ones, and files that only look like them.

use std::path::{Path, PathBuf};

use dasdsim_tests::{Room, mutations, require, samples, with_rdws, without_rdws};
use devsim::Machine;
use devsim::archive::ArchiveFormat;
use devsim::contents;
use devsim::dataset::BlockSource;
use devsim::volume::Shadows;
use serde_json::Value;

use super::terse_by_hand::*;
use crate::inside::by_hand::{FB, Unload, blocked, cards, ebcdic, lines, names, tape, xmit_of};

const SEQUENTIAL: [&str; 4] =
    ["FB.XARGS.PACK", "VB.XARGS.SPACK", "FB.ALICE29.TXT.SPACK", "VB.ALICE29.TXT.PACK"];

/// A room with the TERSE samples, and what they must give.
fn with_samples() -> Option<(Room, Value)> {
    let dumps = samples()?.join("dumps");
    let room = Room::new();
    for name in SEQUENTIAL.iter().chain(&["library.trs", "FB.A.TXT.SPACK", "dss-in-terse.xmit"]) {
        std::fs::copy(dumps.join(name), room.path(name)).unwrap();
    }
    let expected = std::fs::read(dumps.join("expected.json")).unwrap();
    Some((room, serde_json::from_slice(&expected).unwrap()))
}

#[track_caller]
fn assert_gives(room: &Room, what: &str, expected: &Value) {
    let records = without_rdws(&room.get(&format!("{what} --as rdw")));
    assert_eq!(expected["records"], records.len(), "{what}");
    room.write("records", room.get(&format!("{what} --as records")));
    assert_eq!(expected["sha256"], room.sh("sha256sum records").ok().text()[..64], "{what}");
}

fn is_terse(block: &[u8]) -> bool {
    ArchiveFormat::of_block(block) == Some(ArchiveFormat::TERSE)
}

#[test]
fn real_files_give_their_originals() {
    let Some((room, expected)) = with_samples() else { return };
    for name in SEQUENTIAL {
        assert_gives(&room, name, &expected[name]);
        room.ok(&format!("check {name}"));
    }
    let listing = room.ls("VB.XARGS.SPACK");
    assert_eq!(listing["kind"], "terse");
    assert_eq!(listing["datasets"][0]["lrecl"], 255);
    room.ok("get FB.XARGS.PACK --as records -o file");
    assert_eq!(room.read("file").len(), 8960);
    room.fails("get FB.A.TXT.SPACK --as records", "the end code alone");
    room.fails("check FB.A.TXT.SPACK", "the end code alone");

    assert_eq!(names(&room, "library.trs #1"), ["SMF30JCL", "SMF30RPT"]);
    for (name, member) in expected["library.trs"]["members"].as_object().unwrap() {
        for path in [name.clone(), format!("({name})"), format!("#1({name})")] {
            assert_gives(&room, &format!("library.trs {path}"), member);
        }
    }
    room.ok("check library.trs");
    room.ok("disk create v.ckd --volser V --cylinders 3");
    room.ok("copy library.trs #1 v.ckd MY.LIB");
    assert_gives(&room, "v.ckd MY.LIB(SMF30RPT)", &expected["library.trs"]["members"]["SMF30RPT"]);
}

#[test]
fn a_wrapper_takes_no_level_wherever_it_lies() {
    let Some((room, expected)) = with_samples() else { return };
    let (text, packed) = (room.get_text("VB.XARGS.SPACK"), room.read("VB.XARGS.SPACK"));
    room.ok("disk create v.ckd --volser V --cylinders 3");
    room.ok("put v.ckd A VB.XARGS.SPACK --as records --recfm FB --lrecl 1024");
    room.ok("put v.ckd LIB library.trs --as records --recfm FB --lrecl 1024");
    room.write("rdw", with_rdws(&packed.chunks(60).collect::<Vec<_>>()));
    room.ok("put v.ckd SHORT rdw --as rdw --recfm VB --lrecl 64");
    room.write("t.aws", tape(&packed.chunks(1024).map(<[u8]>::to_vec).collect::<Vec<_>>()));
    room.ok("get v.ckd A --as xmit -o a.xmi");
    room.write(
        "twice.trs",
        of_records(header(PACK, false, 1024, 0x0C, 6144), std::slice::from_ref(&packed)),
    );
    for place in ["v.ckd A", "v.ckd SHORT", "t.aws #1", "a.xmi #1"] {
        assert_eq!(room.get_text(place), text, "{place}");
        assert_eq!(names(&room, place), ["0001"]);
        assert_gives(&room, &format!("{place}(ANY)"), &expected["VB.XARGS.SPACK"]);
        room.fails(&format!("get {place}(ANY)(MORE)"), "has no members");
        let stored = room.ok(&format!("get {place} --as records")).says("(DATA)");
        assert!(stored.stdout == packed, "{place}");
    }
    assert_eq!(room.get_text("twice.trs"), text);
    assert_gives(&room, "v.ckd LIB(SMF30JCL)", &expected["library.trs"]["members"]["SMF30JCL"]);
    room.ok("copy v.ckd A v.ckd B").says("(DATA)");
    assert!(room.get("v.ckd B --as records") == packed);
    room.ok("check v.ckd");

    let mut library = Unload::new(FB);
    library.member("ONE", &blocked("ONE", 200)).member("TWO", &blocked("TWO", 900));
    room.write("sent.trs", of_cards(SPACK, &xmit_of(&library)));
    assert_eq!(room.ls("sent.trs")["kind"], "xmit");
    room.ok("put v.ckd SENT sent.trs --as records --recfm FB --lrecl 1024");
    for member in ["sent.trs MY.SENT(TWO)", "v.ckd SENT(TWO)"] {
        assert_eq!(room.get_text(member), lines("TWO", 900));
    }
}

#[test]
fn a_packed_deck_is_a_library_and_still_a_data_set() {
    let room = Room::new();
    let deck = "./ ADD NAME=ONE\nFIRST\n./ ADD NAME=TWO\nSECOND\n./ ENDUP\n";
    room.write("deck.trs", of_cards(PACK, &cards(deck)));
    assert_eq!(room.get_text("deck.trs TWO"), "SECOND\n");
    assert_eq!(room.get_text("deck.trs"), deck);
    room.ok("get deck.trs --as records -o file");
    assert_eq!(room.read("file"), cards(deck));
}

#[test]
fn a_real_dump_unpacks_from_its_xmit_file() {
    let Some((room, expected)) = with_samples() else { return };
    let xmit = room.path("dss-in-terse.xmit");
    let sent = contents::open(&xmit, &Shadows::default(), &Machine::default()).unwrap();
    let dump = devsim::archive::untersed(&sent.entry(0).data().unwrap()).unwrap().unwrap();
    room.write("dump", dasdsim_tests::drain(dump.reader().unwrap()).unwrap().concat());
    let digest = &expected["dss-in-terse.xmit"]["dump_sha256"];
    assert_eq!(*digest, room.sh("sha256sum dump").ok().text()[..64]);
}

#[test]
fn a_reader_goes_back_to_any_block() {
    let room = Room::new();
    let mut rng = fastrand::Rng::with_seed(1);
    let record = |_| match rng.usize(..50) {
        0 => vec![0x40; 3000],
        length => (1..length * 2 - 1).map(|_| rng.u8(..40)).collect(),
    };
    let records: Vec<Vec<u8>> = (0..3000).map(record).collect();
    for kind in [PACK, SPACK] {
        // The long records span blocks.
        room.write("f", of_records(header(kind, true, 3000, 0x0C, 1000), &records));
        assert!(without_rdws(&room.get("f --as rdw")) == records);
        let file = contents::open(&room.path("f"), &Shadows::default(), &Machine::default());
        let mut reader = file.unwrap().entry(0).data().unwrap().reader().unwrap();
        let mut blocks = Vec::new();
        while let (at, Some(block)) = (reader.bookmark(), reader.next_block().unwrap()) {
            blocks.push((at, block.to_vec()));
        }
        rng.shuffle(&mut blocks);
        for (at, block) in &blocks {
            reader.seek(*at).unwrap();
            assert!(reader.next_block().unwrap() == Some(block));
        }
    }
}

#[test]
fn runs_unpack_and_a_table_that_doubles_or_loops_does_not() {
    let room = Room::new();
    // After the first two, each code is the newest entry, and as long as the two before it.
    let doubling = |count: u16| {
        let codes: Vec<_> = [1, 1].into_iter().chain(258..258 + count).collect();
        of_codes(header(SPACK, false, 1, 0x0C, 27998), &codes)
    };
    room.write("zeros", doubling(32));
    assert!(room.get("zeros --as records") == vec![0; 14_930_351]);
    for count in [45, 70, 3000] {
        room.write("bomb", doubling(count));
        assert!(room.fails("get bomb --as records", "unpacking to more than").stdout.is_empty());
    }
    room.write("blanks", of_cards(PACK, &[0x40; 80_000]));
    assert_eq!(room.get_text("blanks"), "\n".repeat(1000));

    let after_bytes = |kind, codes: &[u16]| {
        let codes: Vec<_> = (1..=100).chain(codes.iter().copied()).collect();
        room.write("bad", of_codes(header(kind, false, 1, 0x0C, 80), &codes));
        room.fails("get bad --as records", "bad").stdout.len()
    };
    assert_eq!(after_bytes(SPACK, &[258 + 99]), 100);
    assert_eq!(after_bytes(SPACK, &[4000]), 100);
    assert_eq!(after_bytes(PACK, &[MARK]), 100);
    assert_eq!(after_bytes(PACK, &[3995, 3995]), 100 + 3739);
}

#[test]
fn a_file_without_its_end_code_is_cut_short() {
    let room = Room::new();
    let whole = cards(&lines("LINE", 2000));
    for kind in [PACK, SPACK] {
        room.write("cut", &of_cards(kind, &whole)[..4096]);
        let given = room.fails("get cut --as records", "cut short").stdout;
        assert!(given.len() > 8000 && whole.starts_with(&given));
        room.fails("ls cut", "cut short");
        room.fails("check cut", "cut short");
    }
}

#[test]
fn zeros_are_not_taken_for_the_end() {
    let Some((room, _)) = with_samples() else { return };
    let (whole, text) = (room.read("VB.ALICE29.TXT.PACK"), room.get_text("VB.ALICE29.TXT.PACK"));
    let end = whole.len();
    for lost in [4096..4608, 32768..end, 60001..end, 67584..end, 67600..67700, 67700..67703] {
        let mut file = whole.clone();
        file[lost.clone()].fill(0);
        room.write("bad", file);
        let given = room.fails("get bad --as text", "zeroed").stdout;
        assert!(given.len() > lost.start && text.as_bytes().starts_with(&given), "{lost:?}");
        room.fails("check bad", "zeroed");
    }
}

#[test]
fn only_padding_may_follow_a_file() {
    let Some((room, _)) = with_samples() else { return };
    for name in ["FB.XARGS.PACK", "VB.XARGS.SPACK"] {
        let (whole, text) = (room.read(name), room.get_text(name));
        room.write("two", whole.repeat(2));
        assert_eq!(room.fails("get two --as text", "a second file").stdout, text.as_bytes());
        room.fails("check two", "a second file");
        for (length, byte) in [(3120, 0x40), (27648, 0)] {
            let mut padded = whole.clone();
            padded.resize(length, byte);
            room.write("t.aws", tape(&[padded]));
            assert_eq!(room.get_text("t.aws #1"), text);
            room.ok("check t.aws");
        }
    }
    room.write("two", room.read("library.trs").repeat(2));
    room.fails("check two", "a second file");
    assert_eq!(room.get("two SMF30RPT"), room.get("library.trs SMF30RPT"));
}

#[test]
fn a_member_that_is_not_there_is_named() {
    let Some((room, _)) = with_samples() else { return };
    room.fails("get library.trs NOSUCH", "has no member NOSUCH");
    room.fails("get library.trs NOSUCH -o file", "has no member NOSUCH");
    room.write("c.trs", &room.read("library.trs")[..1024]);
    room.fails("get c.trs SMF30RPT", "has no member SMF30RPT").says("cut short");
}

#[test]
fn packed_bytes_that_do_not_unpack_are_no_text() {
    let Some((room, _)) = with_samples() else { return };
    room.write("t.aws", tape(&[room.read("FB.A.TXT.SPACK")]));
    assert!(room.fails("get t.aws #1 --as text", "the end code alone").stdout.is_empty());
}

#[test]
fn what_has_not_been_seen_is_refused_by_name() {
    let room = Room::new();
    room.write("pc", [&[1, 0x89, 0x69, 0xA5][..], &[7; 200]].concat());
    room.fails("ls pc", "from a workstation");

    let mut first = vec![0; 96];
    (first[2], first[30], first[40], first[67], first[87]) = (1, 2, FB, 80, 80);
    let member = |name, ttr, flags| {
        [vec![0, 0, 2, 0], ebcdic(name, 8), vec![0, 0, ttr, 0, 0, flags], vec![0; 70]].concat()
    };
    let block = |kind, ttr, text| [vec![0, 0, kind, ttr], cards(text)].concat();
    let records = [
        first,
        member("A", 1, 0),
        block(4, 1, "a"),
        block(3, 2, "?"),
        member("B", 4, 0),
        block(4, 4, "b"),
        member("C", 4, 0x80),
        member("EMPTY", 6, 0),
        vec![0xFF; 4],
    ];
    for kind in [7, 9] {
        room.write("lib", of_records(header(kind, false, 80, 0x0C, 80), &records));
        room.fails("get lib A", "kind X'03'");
        room.fails("get lib C", "an alias");
        assert_eq!([room.get_text("lib B"), room.get_text("lib EMPTY")], ["b\n", ""]);
    }
    room.write("lib", of_records(header(7, false, 80, 0x0C, 80), &records[..2]));
    room.fails("get lib A", "the last record of the library");
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn no_other_sample_is_taken_for_one() {
    let samples = samples();
    require!(samples.is_some());
    for path in files_in(&samples.unwrap()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let bytes = std::fs::read(&path).unwrap();
        assert_eq!(is_terse(&bytes), name.ends_with("PACK") || name == "library.trs", "{name}");
        // Any place in a file may be the start of some data set.
        let start = &bytes[..bytes.len().min(1 << 20)];
        for at in [2, 5, 7, 9].into_iter().flat_map(|kind| memchr::memchr_iter(kind, start)) {
            let is_known = at == 0 || name == "dss-in-terse.xmit" && at == 0xE8;
            assert!(is_known || !is_terse(&bytes[at..]), "{name} at {at}");
        }
    }
}

#[test]
fn near_misses_are_not_taken_for_one() {
    let text = cards(&lines("SOME TEXT", 60));
    for seed in 0..600 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let rest: Vec<u8> = match seed % 4 {
            0 => (0..200).map(|_| rng.u8(1..)).collect(),
            1 => text[rng.usize(..4000)..][..200].to_vec(),
            2 => (0..200).map(|_| rng.alphanumeric() as u8).collect(),
            _ => vec![[0x40, 0x20, 0xF0, 0xFF][rng.usize(..4)]; 200],
        };
        let kind = [PACK, SPACK, 7, 9][rng.usize(..4)];
        assert!(!is_terse(&[header(kind, rng.bool(), 80, 0x0C, 3200), rest].concat()), "{seed}");
    }
    let sound = of_cards(PACK, &text);
    assert!(is_terse(&sound));
    for (at, byte) in
        [(0, 3), (1, 2), (3, 0), (3, 81), (4, 0x0D), (4, 8), (4, 0x84), (6, 0xFF), (11, 1)]
    {
        let mut file = sound.clone();
        file[at] = byte;
        assert!(!is_terse(&file), "{at} {byte}");
    }
}

#[test]
fn no_bytes_make_the_reader_panic_or_hang() {
    let Some((room, _)) = with_samples() else { return };
    let mut library = Unload::new(FB);
    library.member("ONE", &blocked("ONE", 100));
    let mut originals =
        ["FB.XARGS.PACK", "VB.XARGS.SPACK", "library.trs"].map(|it| room.read(it)).to_vec();
    originals.push(of_cards(SPACK, &of_cards(PACK, &xmit_of(&library))));
    let rounds = mutations(600);
    let mut noticed = 0;
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut file = originals[seed as usize % originals.len()].clone();
        for _ in 0..rng.usize(1..5) {
            let at = [rng.usize(..file.len()), rng.usize(..file.len().min(200))][rng.usize(..2)];
            match rng.u8(..8) {
                0 => drop(file.drain(at.max(1)..file.len().min(at + rng.usize(1..90)))),
                1..4 => file[at] = [0, 0xFF, 0x10, 1][rng.usize(..4)],
                _ => file[at] ^= 1 << rng.u8(..8),
            }
        }
        room.write("m", file);
        let found =
            contents::check(&room.path("m"), &Shadows::default(), &Machine::default(), &mut ());
        noticed += u64::from(found.is_ok_and(|it| !it.faults.is_empty()));
    }
    assert!(noticed > rounds / 5, "{noticed}");
}
