//! Listing and getting what lies within a data set.

use dasdsim_tests::{Room, program, samples, with_rdw};

use crate::inside::by_hand::*;

/// Version 01.05, made and saved on day 68 of 2021 with the century left out, by HERC01.
const STATISTICS: [u8; 30] = [
    1, 5, 0, 0, 0, 0x21, 0x06, 0x8F, 0, 0x21, 0x06, 0x8F, 0x12, 0, 0, 39, 0, 30, 0, 9, 0xC8, 0xC5,
    0xD9, 0xC3, 0xF0, 0xF1, 0x40, 0x40, 0x40, 0x40,
];

/// A library whose data is not in the order of its names, and goes on into a second extent.
fn library() -> Unload {
    let mut unload = Unload::new(FB);
    let first = unload.ttr(0);
    unload.entry("ZLONG", first, 0, &STATISTICS).entry("ALIAS", first, ALIAS, &[]);
    unload.entry("TAIL", unload.ttr(99), ALIAS, &[]).blocks(&blocked("LONG", 4000));
    unload.member("EMPTY", &[]).member("B", &blocked("SHORT", 3));
    unload
}

#[test]
fn a_library_reads_the_same_however_it_is_carried() {
    let room = Room::new();
    let records = library().records();
    room.write("nl.aws", tape(&spanned(&records)));
    room.write("blocks.unl", spanned(&records).concat());
    room.write("rdw.unl", records.iter().flat_map(|it| with_rdw(it)).collect::<Vec<_>>());
    room.write("sent.xmi", xmit_of(&library()));
    room.ok("disk create v.cckd --volser V --cylinders 5");
    // Records span these blocks, and hardly a block starts with one.
    room.ok("put v.cckd SPANNED rdw.unl --as rdw --recfm VBS --blksize 1000");
    room.ok("put v.cckd LIB(SENT) sent.xmi");
    room.ok("put t.het SENT sent.xmi");
    let places = [
        ("nl.aws", "#1", "unload"),
        ("blocks.unl", "#1", "unload"),
        ("rdw.unl", "ANY.NAME", "unload"),
        ("sent.xmi", "my.sent", "unload"),
        ("v.cckd", "SPANNED", "unload"),
        ("v.cckd", "LIB(SENT)", "xmit"),
        ("t.het", "SENT", "xmit"),
    ];
    let long = lines("LONG", 4000);
    for (number, (image, name, packing)) in places.into_iter().enumerate() {
        let what = format!("{image} {name}");
        assert_eq!(names(&room, &what), ["ALIAS", "B", "EMPTY", "TAIL", "ZLONG"], "{what}");
        let listing = room.ls(&what);
        assert_eq!(listing["packing"], packing);
        assert_eq!(listing["members"][0]["alias"], true);
        assert_eq!(listing["members"][4]["statistics"]["created"], "2021-03-09");
        assert_eq!(room.get_text(&format!("{what}(b)")), lines("SHORT", 3));
        room.fails(&format!("get {what}(NONE)"), "has no member NONE");
        room.ok(&format!("get {what} --as text -o out{number}/"));
        let read = |member| room.read_text(&format!("out{number}/{member}"));
        assert!(read("ZLONG") == long && read("ALIAS") == long, "{what}");
        assert_eq!(read("EMPTY"), "", "{what}");
        assert!(read("TAIL").starts_with("LONG 3960") && long.ends_with(&read("TAIL")));
        room.ok(&format!("check {image}"));
    }
    assert_eq!(room.ls("sent.xmi")["kind"], "xmit");
    room.ok("ls t.het").says("SENT is an XMIT file");
    room.ok("extract . tree --as text --no-raw");
    for path in [
        "tapes/nl.aws/0001.members",
        "xmit/sent.xmi/MY.SENT",
        "xmit/rdw.unl/0001",
        "datasets/SPANNED.members",
        "disks/V/LIB/SENT.members",
    ] {
        assert!(room.read(&format!("tree/{path}/ZLONG")) == long.as_bytes(), "{path}");
    }
    assert!(!room.path("tree/disks/V/.volume/image.ckd").exists());
    assert!(!room.path("tree/tapes/T/.volume/image.aws").exists());
}

#[test]
fn members_and_data_sets_have_any_record_format() {
    let room = Room::new();
    let records = [ebcdic("ONE", 0), ebcdic("AND TWO", 0)];
    let block = with_rdw(&records.iter().flat_map(|it| with_rdw(it)).collect::<Vec<_>>());
    room.write("vb.xmi", xmit_of(Unload::new(VB).member("M", &[block.clone(), block.clone()])));
    assert_eq!(room.get_text("vb.xmi MY.SENT(M)"), "ONE\nAND TWO\n".repeat(2));
    room.write("u.xmi", xmit_of(Unload::new(U).member("M", &records)));
    assert_eq!(room.get("u.xmi MY.SENT(M) --as rdw"), block[4..]);

    let twice = [records.clone(), records.clone()].concat();
    room.write("s.xmi", xmit("INMCOPY", (VB, 20, 24), &twice));
    assert_eq!(room.get("s.xmi MY.SENT"), block.repeat(2));
    let long = vec![vec![0xC1; 70_000], vec![0xC2; 5]];
    room.write("s.xmi", xmit("INMCOPY", (0x58, 32768, 6000), &long));
    assert_eq!(room.get("s.xmi #1 --as records"), long.concat());
    room.write("s.xmi", xmit("INMCOPY", (FB, 80, 800), &blocked("MANY", 999)));
    assert_eq!(room.get_text("s.xmi #1"), lines("MANY", 999));
    room.write("s.xmi", xmit("AMSCIPHR", (FB, 80, 800), &blocked("SECRET", 1)));
    room.fails("get s.xmi #1", "an enciphered data set is not supported");
}

#[test]
fn nesting_and_expansion_have_limits() {
    let room = Room::new();
    let mut file = xmit_of(Unload::new(FB).member("INNER", &blocked("CORE", 2)));
    for _ in 1..8 {
        file = xmit_of(&holding(&file));
    }
    room.write("deep.xmi", &file);
    let path = |depth| format!("MY.SENT{}", "(INNER)".repeat(depth));
    assert_eq!(room.ok(&format!("get deep.xmi {} --as text", path(8))).text(), lines("CORE", 2));
    room.write("deep.xmi", xmit_of(&holding(&file)));
    room.fails(&format!("get deep.xmi {}", path(9)), "within 16 others");

    let multiplied = |file: &[u8]| {
        let mut unload = holding(file);
        (0..60).for_each(|n| _ = unload.entry(&format!("A{n}"), [0, 1, 1], ALIAS, &[]));
        xmit_of(&unload)
    };
    room.write("bomb.xmi", multiplied(&multiplied(&cards(&lines("X", 500)))));
    room.ok("get bomb.xmi MY.SENT(A7)");
    room.fails("get bomb.xmi MY.SENT(A7)(A7)", "more than 1000 times");
}

#[test]
fn an_unload_in_the_format_of_a_pdse_is_named() {
    let room = Room::new();
    let mut records = library().records();
    records[0][0] = 0x01;
    room.write("t.aws", tape(&spanned(&records)));
    room.ok("get t.aws #1(B)");
    records[0][0] = 0x41;
    room.write("t.aws", tape(&spanned(&records)));
    room.fails("ls t.aws #1", "format of a PDSE is not supported");
    room.ok("check t.aws").says("Note:");
}

#[test]
fn cms_dumps_give_their_files() {
    let room = Room::new();
    let (short, long) = (lines("SHORT", 2), lines("LONG", 900));
    for is_vmfplc2 in [true, false] {
        let files = [
            ("PROFILE.EXEC", true, &long),
            ("MY.SCRIPT", false, &long),
            ("PROFILE.EXEC", false, &short),
        ];
        let dumps = files.map(|(name, fixed, text)| cms(is_vmfplc2, name, fixed, text));
        room.write("t.aws", tape(&dumps.concat()));
        room.ok("ls t.aws #1").says("PROFILE.EXEC~2").says("1984-12-05 12:31");
        let asked = [("profile exec a1", &long), ("MY.SCRIPT", &long), ("PROFILE.EXEC~2", &short)];
        for (name, text) in asked {
            assert_eq!(&room.ok(&format!("get t.aws \"#1({name})\" --as text")).text(), text);
        }
        room.ok("extract t.aws out --force --as text");
        assert_eq!(room.read("out/tapes/t.aws/0001.members/PROFILE.EXEC~2"), short.as_bytes());
        room.ok("check t.aws");
    }
}

#[test]
fn a_job_finds_its_procedures_in_an_unload_and_in_an_xmit_file() {
    let room = Room::new();
    let procedure = cards("//FOUND PROC\n//INSIDE EXEC PGM=IEFBR14\n");
    room.write("sent.xmi", xmit_of(Unload::new(FB).member("FOUND", &[procedure])));
    room.ok("put t.aws ON.TAPE sent.xmi --as xmit");
    for library in ["MY.SENT", "ON.TAPE"] {
        room.write("job.jcl", format!("//J JOB\n// JCLLIB ORDER={library}\n//S EXEC FOUND\n"));
        room.ok("submit job.jcl").says("INSIDE");
    }
}

#[test]
fn the_samples_read_as_another_reader_has_them() {
    let Some(samples) = samples().filter(|_| program("extractxmi")) else { return };
    let room = Room::new();
    for (file, ours, members) in [
        ("test_pds.xmi", "xmit/test_pds.xmi/PYTHON.XMI.PDS", 4),
        ("test_pds_msg.xmi", "xmit/test_pds_msg.xmi/PYTHON.XMI.PDS", 2),
        ("test_tape.het", "tapes/XMILIB/0002.PYTHON.XMI.PDS.members", 4),
        ("test_tape.aws", "datasets/PYTHON.PDS.XMIT.members", 4),
    ] {
        room.write(file, std::fs::read(samples.join("images").join(file)).unwrap());
        room.ok(&format!("extract {file} ours --force"));
        let theirs = extractxmi(&room, file, "PYTHON.XMI.PDS");
        assert_eq!(theirs.len(), members);
        for (name, bytes) in theirs {
            assert!(room.read(&format!("ours/{ours}/{name}")) == bytes, "{file} {name}");
        }
    }
    room.ok("ls test_pds_msg.xmi").says("from PHIL at SMOG").says("This is a test message");
    room.ok("get test_pds_msg.xmi message --as text").says("This is a test message");
    assert_eq!(room.get("test_tape.aws #3(0001)"), room.get("test_tape.aws #1"));
    let help = samples.join("images/cms-help.aws").display().to_string();
    assert_eq!(names(&room, &format!("{help} #1")).len(), 46);
    let bison = room.get_text(&format!("{help} #1(BISON.HELPCMD)"));
    assert!(bison.contains("Bison is a parser generator"), "{bison}");
    assert_eq!(bison.lines().count(), 17);
}
