//! A directory becomes a library, a library an XMIT file or an unload, and those a library.

use std::io::Write;
use std::process::Stdio;

use dasdsim_tests::{Room, places, program, require};

use crate::inside::by_hand::*;

/// A room with so many files in `src`, and a hidden one.
fn with_source(count: usize) -> Room {
    let room = Room::new();
    std::fs::create_dir(room.path("src")).unwrap();
    (0..count).for_each(|n| room.write(&format!("src/m{n}.jcl"), lines("TEXT", n * n % 700)));
    room.write("src/.hidden", "left out\n");
    room
}

#[track_caller]
fn assert_has_source(room: &Room, what: &str, count: usize) {
    let _ = std::fs::remove_dir_all(room.path("back"));
    room.ok(&format!("get {what} --as text -o back/"));
    assert_eq!(room.path("back").read_dir().unwrap().count(), count, "{what}");
    for n in 0..count {
        let source = room.read(&format!("src/m{n}.jcl"));
        assert!(room.read(&format!("back/M{n}")) == source, "{what} M{n}");
    }
}

#[test]
fn a_directory_goes_all_the_way_round() {
    let room = with_source(60);
    for (image, options) in [("v.ckd", ""), ("v.cckd", "--recfm VB --lrecl 255 --blksize 3000")] {
        room.ok(&format!("disk create {image} --volser V --cylinders 20"));
        room.ok(&format!("put {image} MY.SRC src --as text {options}"));
        room.fails(&format!("put {image} MY.SRC src --as text"), "--force");
        for form in ["xmit", "unload"] {
            room.ok(&format!("get {image} MY.SRC --as {form} -o packed --force"));
            room.ok(&format!("put {image} COPY packed --as {form} --force"));
            assert_has_source(&room, &format!("{image} COPY"), 60);
            room.ok(&format!("put {image}.aws {form} packed --as {form}"));
            assert_has_source(&room, &format!("{image}.aws {form}"), 60);
        }
        room.ok(&format!("put {image} COPY(MORE) src/m3.jcl --as text"));
        room.ok(&format!("check {image}"));
    }
    room.ok("put t.aws MY.SRC src --as text");
    assert_has_source(&room, "t.aws MY.SRC", 60);
}

#[test]
fn a_library_is_blocked_anew_for_a_smaller_track() {
    let room = with_source(30);
    room.ok("disk create v.ckd --volser V --cylinders 9");
    room.ok("disk create old.ckd --volser OLD --model 3350 --cylinders 9");
    for (options, usual) in [("", 19040), ("--recfm VB --lrecl 255", 19069)] {
        room.ok(&format!("put v.ckd LIB src --as text --force {options}"));
        room.ok("get v.ckd LIB --as xmit -o lib.xmi --force");
        for (asked, blksize) in [("", usual), ("--blksize 3120", 3120)] {
            room.ok(&format!("put old.ckd LIB lib.xmi --as xmit --force {asked}"));
            assert_eq!(room.ls("old.ckd")["datasets"][0]["blksize"], blksize);
            assert_has_source(&room, "old.ckd LIB", 30);
            room.ok("check old.ckd");
        }
    }
    room.run("put old.ckd MORE lib.xmi --as xmit --blksize 27998").exits(1);
    for (length, status) in [(19_000, 0), (20_000, 1)] {
        room.write("u.xmi", xmit_of(Unload::new(U).member("MAIN", &[vec![1; length]])));
        room.run("put old.ckd LOAD u.xmi --as xmit --force").exits(status);
    }
}

#[test]
fn a_bad_file_leaves_the_disk_as_it_was() {
    let room = with_source(3);
    room.ok("disk create v.ckd --volser V --cylinders 3");
    room.ok("put v.ckd LIB src --as text");
    for (name, text, said) in [
        ("src/wide", "X".repeat(81), "src/wide, line 1 has 81 characters"),
        ("src/M1.txt", String::new(), "would both be the member M1"),
        ("src/much_too_long", String::new(), "src/much_too_long"),
    ] {
        room.write(name, text);
        room.fails("put v.ckd LIB src --as text --force", said);
        std::fs::remove_file(room.path(name)).unwrap();
    }
    room.fails("put v.ckd LIB src/m1.jcl --as xmit --force", "expected an XMIT file");
    room.ok("put v.ckd PLAIN src/m1.jcl --as text");
    room.fails("get v.ckd PLAIN --as unload", "PLAIN is no library");
    assert_has_source(&room, "v.ckd LIB", 3);
    room.ok("check v.ckd");
}

#[test]
fn the_ttrs_of_a_load_module_follow_its_blocks() {
    let room = Room::new();
    let mut unload = Unload::new(U);
    unload.member("FIRST", &[vec![9; 100]]);
    let [start, first, second, notes] = [0, 1, 2, 3].map(|later| unload.ttr(later));
    let note_list = |first: [u8; 3], second: [u8; 3]| [&first[..], &[1], &second, &[2]].concat();
    let pointers =
        |first: [u8; 3], notes: [u8; 3]| [&first[..], &[0], &notes, &[2], &[0xC2, 0xE2]].concat();
    unload.entry("MAIN", start, 0x40, &pointers(first, notes)).entry("SIDE", second, ALIAS, &[]);
    unload.blocks(&[vec![0x20; 40], vec![1; 30_000], vec![2; 30_000], note_list(first, second)]);
    room.write("in.xmi", xmit_of(&unload));
    room.ok("get in.xmi MY.SENT --as unload -o again.unl");
    for (file, form) in [("in.xmi", "xmit"), ("again.unl", "unload")] {
        room.ok("disk create v.ckd --volser V --cylinders 3 --force");
        room.ok(&format!("put v.ckd LOAD {file} --as {form} --space (TRK,(5,0,1))"));
        // The directory and its end, FIRST and its end, and MAIN. No track takes both blocks of text.
        let entry =
            [&ebcdic("MAIN", 8)[..], &[0, 0, 5, 0x45], &pointers([0, 0, 6], [0, 1, 2])].concat();
        assert!(!places(&room.read("v.ckd"), entry.as_ref()).is_empty(), "{file}");
        let side = room.get("v.ckd LOAD(SIDE)");
        assert!(side == [vec![2; 30_000], note_list([0, 0, 6], [0, 1, 1])].concat(), "{file}");
    }
}

#[test]
fn hercules_loads_what_we_transmit() {
    require!(program("dasdload"));
    let room = with_source(40);
    room.ok("disk create v.ckd --volser V --cylinders 9");
    room.ok("put v.ckd FIXED src --as text --blksize 3120");
    room.ok("put v.ckd VARYING src --as text --recfm VB --lrecl 100 --blksize 6000");
    room.ok("put v.ckd PLAIN src/m20.jcl --as text --blksize 800");
    for name in ["FIXED", "VARYING", "PLAIN"] {
        room.ok(&format!("get v.ckd {name} --as xmit -o {name}.xmi"));
    }
    let plan = "W 3350 9\nFIXED XMIT FIXED.xmi\nVARYING XMIT VARYING.xmi\nPLAIN XMSEQ PLAIN.xmi\n";
    room.write("plan", plan);
    room.peer("dasdload plan w.ckd 0").ok();
    assert_has_source(&room, "w.ckd FIXED", 40);
    assert_has_source(&room, "w.ckd VARYING", 40);
    assert_eq!(room.get("w.ckd PLAIN --as text"), room.read("src/m20.jcl"));
    room.ok("put w.ckd AGAIN PLAIN.xmi --as xmit");
    assert_eq!(room.get("w.ckd AGAIN"), room.get("v.ckd PLAIN"));
    room.ok("check w.ckd");
}

#[test]
fn another_reader_and_writer_agree_with_ours() {
    require!(program("extractxmi"));
    let room = with_source(12);
    std::fs::remove_file(room.path("src/.hidden")).unwrap();
    room.write("src/m0.jcl", "NOT EMPTY\n");
    room.ok("put t.aws MY.SRC src --as text");
    room.ok("get t.aws MY.SRC --as xmit -o ours.xmi");
    for file in ["t.aws", "ours.xmi"] {
        let theirs = extractxmi(&room, file, "MY.SRC");
        assert_eq!(theirs.len(), 12, "{file}");
        for (name, bytes) in theirs {
            let text = room.read_text(&format!("src/{}.jcl", name.to_lowercase()));
            assert!(bytes == cards(&text), "{file} {name}");
        }
    }
    for recfm in ["FB", "VB"] {
        room.peer(&format!("createxmi src -o theirs.xmi --dsn MY.SRC --recfm {recfm}")).ok();
        assert_has_source(&room, "theirs.xmi MY.SRC", 12);
    }
}

#[test]
fn a_stream_that_is_cut_short_leaves_no_temporary_file() {
    let room = Room::new();
    std::fs::create_dir(room.path("tmp")).unwrap();
    let file = xmit_of(Unload::new(FB).member("BIG", &blocked("TEXT", 4000)));
    let start = || {
        let mut put = room.command("put t.aws LIB - --as xmit");
        let mut put = put.env("TMPDIR", room.path("tmp")).stdin(Stdio::piped()).spawn().unwrap();
        // That is more than a pipe holds, so most of it has been read afterwards.
        put.stdin.as_mut().unwrap().write_all(&file).unwrap();
        put
    };
    let mut killed = start();
    killed.kill().unwrap();
    killed.wait().unwrap();
    assert_eq!(room.path("tmp").read_dir().unwrap().count(), 0);
    assert!(start().wait().unwrap().success());
    assert_eq!(room.get_text("t.aws LIB(BIG)"), lines("TEXT", 4000));
}
