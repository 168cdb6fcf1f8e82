//! `dasdsim copy`.

use std::time::Duration;

use dasdsim_tests::{Room, places, samples};
use serde_json::{Value, json};

use crate::inside::by_hand::*;
use crate::inside::modules::{entries, with_load_library};

fn layout(room: &Room, what: &str) -> Value {
    let set = &room.ls(what)["datasets"][0];
    json!([set["recfm"], set["lrecl"], set["blksize"]])
}

#[track_caller]
fn refused(room: &Room, line: &str, image: &str, said: &str) {
    let before = room.ls(image);
    room.fails(line, said);
    assert_eq!(room.ls(image), before, "{line}");
}

#[test]
fn a_library_is_the_same_on_disk_and_on_tape() {
    let room = with_load_library();
    let all = entries(&room, "a.ckd MY.LOAD");
    room.ok("disk create b.cckd --volser B --model 3380 --cylinders 5");
    room.ok("copy a.ckd my.load t.aws");
    room.ok("copy t.aws MY.LOAD t.aws AGAIN");
    room.ok("copy t.aws AGAIN b.cckd");
    room.ok("copy a.ckd MY.LOAD a.ckd TWIN");
    room.ok("copy load.xmi #1 b.cckd");
    for copy in ["t.aws MY.LOAD", "b.cckd AGAIN", "a.ckd TWIN", "b.cckd MY.SENT"] {
        assert_eq!(entries(&room, copy), all, "{copy}");
        assert_eq!(room.get(&format!("{copy}(PROGALT)")), [&[0x20; 24][..], &[5; 16]].concat());
    }
    assert_eq!(layout(&room, "b.cckd AGAIN"), json!(["U", 0, 32640]));
    room.ok("check b.cckd");
    refused(&room, "copy a.ckd MY.LOAD a.ckd --force", "a.ckd", "onto itself");
    refused(&room, "copy a.ckd MY.LOAD b.cckd AGAIN", "b.cckd", "--force");
    refused(&room, "copy a.ckd MY.LOAD b.cckd AGAIN(ONE)", "b.cckd", "is a library");
}

#[test]
fn chosen_members_bring_their_aliases_and_leave_the_others() {
    let room = with_load_library();
    room.ok("disk create b.cckd --volser B --cylinders 5");
    room.ok("copy a.ckd MY.LOAD(o*) b.cckd");
    assert_eq!(names(&room, "b.cckd MY.LOAD"), ["OVLY"]);
    refused(&room, "copy a.ckd MY.LOAD(*) b.cckd", "b.cckd MY.LOAD", "--force");
    room.ok("copy load.xmi MY.SENT(PR%G) b.cckd MY.LOAD");
    assert_eq!(entries(&room, "b.cckd MY.LOAD"), entries(&room, "a.ckd MY.LOAD"));

    room.ok("copy b.cckd MY.LOAD(PROG) b.cckd MY.LOAD(SECOND)");
    room.ok("copy a.ckd MY.LOAD b.cckd --force");
    assert_eq!(names(&room, "b.cckd MY.LOAD"), ["OVLY", "PROG", "PROGALT", "SECOND"]);
    let all = entries(&room, "b.cckd MY.LOAD");
    assert_eq!((&all[3][2], &all[2][1]), (&all[1][2], &json!("PROG")));

    // The note list names the text's blocks, which are the two before it.
    let start = room.ls("b.cckd MY.LOAD(OVLY)")["members"][0]["ttr"].clone();
    let [_, high, low, record] =
        u32::from_str_radix(start.as_str().unwrap(), 16).unwrap().to_be_bytes();
    let notes = [high, low, record + 1, 0, high, low, record + 2, 0];
    assert!(room.get("b.cckd MY.LOAD(OVLY)").ends_with(&notes));

    room.ok("copy a.ckd MY.LOAD(PROG) t.aws SOME(NEW)");
    assert_eq!(names(&room, "t.aws SOME"), ["NEW", "PROGALT"]);
    refused(&room, "copy a.ckd MY.LOAD(X*) b.cckd", "b.cckd", "no member that matches X*");
    refused(&room, "copy a.ckd MY.LOAD(*) b.cckd L(ONE)", "b.cckd", "cannot all be called ONE");
    room.write("text", "TEXT\n");
    room.ok("put b.cckd MY.JCL(OLD) text --as text");
    room.ok("put b.cckd PLAIN text --as text");
    refused(&room, "copy a.ckd MY.LOAD(PROG) b.cckd MY.JCL", "b.cckd MY.JCL", "RECFM");
    refused(&room, "copy a.ckd MY.LOAD(PROG) b.cckd PLAIN --force", "b.cckd", "is no library");
    refused(&room, "copy b.cckd PLAIN b.cckd MY.JCL --force", "b.cckd", "is a library");
    room.ok("copy b.cckd PLAIN b.cckd MY.JCL(NEW)");
    assert_eq!(room.get_text("b.cckd MY.JCL(NEW)"), "TEXT\n");
    room.ok("check b.cckd");
}

#[test]
fn sequential_data_sets_keep_their_blocks_wherever_those_fit() {
    let room = Room::new();
    room.write("text", lines("LINE", 3000));
    room.ok("disk create a.ckd --volser A --cylinders 9");
    room.ok("disk create old.ckd --volser OLD --model 3350 --cylinders 9");
    for (name, options) in [
        ("MY.FIXED", "--recfm FBA --lrecl 133 --blksize 1330"),
        ("MY.LARGE.VARYING", "--recfm VB --lrecl 255 --blksize 32760"),
        ("MY.SPANNED", "--recfm VBS --lrecl 100 --blksize 50"),
    ] {
        room.ok(&format!("put a.ckd {name} text --as text {options}"));
        room.ok(&format!("copy a.ckd {name} t.aws"));
        let [copy, original] = ["t.aws", "a.ckd"].map(|image| format!("{image} {name}"));
        assert_eq!(layout(&room, &copy), layout(&room, &original));
        assert!(room.get(&copy) == room.get(&original));
    }
    // The last of them is in the way, so none is copied.
    room.ok("put old.ckd MY.SPANNED text --as text");
    refused(&room, "copy t.aws MY.* old.ckd", "old.ckd", "--force");
    refused(&room, "copy t.aws MY.* old.ckd ONE", "old.ckd", "3 data sets");
    room.ok("copy t.aws MY.* old.ckd --force");
    assert_eq!(layout(&room, "old.ckd MY.LARGE.VARYING"), json!(["VB", 255, 19069]));
    for name in ["MY.FIXED", "MY.LARGE.VARYING", "MY.SPANNED"] {
        let [copy, original] =
            ["old.ckd", "a.ckd"].map(|it| room.get(&format!("{it} {name} --as rdw")));
        assert!(copy == original, "{name}");
    }

    (1..=2)
        .for_each(|n| _ = room.ok(&format!("tape create s{n}.aws --volser S{n} --capacity 250K")));
    room.ok("copy a.ckd MY.FIXED s1.aws,s2.aws");
    refused(&room, "copy s1.aws MY.FIXED a.ckd JOINED", "a.ckd", "is missing");
    room.ok("copy s1.aws,s2.aws MY.FIXED a.ckd JOINED");
    assert!(room.get("a.ckd JOINED") == room.get("a.ckd MY.FIXED"));

    room.write("bare.aws", tape(&[vec![1; 20], vec![2; 20_000]]));
    refused(&room, "copy bare.aws #1 a.ckd", "a.ckd", "has no name");
    refused(&room, "copy bare.aws #1 old.ckd BARE", "old.ckd", "cannot be divided");
    room.ok("copy bare.aws #1 a.ckd BARE");
    assert_eq!(layout(&room, "a.ckd BARE"), json!(["U", 0, 20_000]));
}

#[test]
fn keys_go_to_a_disk_and_to_nothing_else() {
    let room = Room::after("disk create a.ckd --volser A --cylinders 3");
    room.ok("disk create b.ckd --volser B --cylinders 3");
    room.write("blocks", [ebcdic("KEY1DATA", 20), ebcdic("KEY2DATA", 20)].concat());
    room.ok("put a.ckd KEYED blocks --recfm U --blksize 20");
    // The first four bytes of each block become its key, by its count field and by the DSCB's KEYLEN.
    let mut image = room.read("a.ckd");
    for key in ["KEY1DATA", "KEY2DATA"] {
        let at = places(&image, &ebcdic(key, 0))[0];
        image[at - 3..at].copy_from_slice(&[4, 0, 16]);
    }
    let dscb = places(&image, &ebcdic("KEYED", 44))[0];
    image[dscb + 90] = 4;
    room.write("a.ckd", image);
    room.ok("copy a.ckd KEYED b.ckd");
    let second = [&[2, 4, 0, 16][..], &ebcdic("KEY2DATA", 20)].concat();
    assert!(!places(&room.read("b.ckd"), &second).is_empty());
    assert_eq!(room.ls("b.ckd")["datasets"][0]["keylen"], 4);
    room.fails("copy a.ckd KEYED t.aws", "has a key");
    assert!(!room.path("t.aws").exists());
    refused(&room, "copy a.ckd KEYED b.ckd LIB(KEYED)", "b.ckd", "has keys");
}

#[test]
fn cms_files_become_members() {
    let room = Room::new();
    let files = [("ONE.EXEC", true), ("TWO.EXEC", true), ("TWO.HELP", true), ("V.TEXT", false)];
    let dumps = files.map(|(name, is_fixed)| cms(true, name, is_fixed, &lines(name, 99)));
    room.write("cms.aws", tape(&dumps.concat()));
    room.ok("disk create v.ckd --volser V --cylinders 3");
    refused(&room, "copy cms.aws #1(TWO.*) v.ckd LIB", "v.ckd", "would both be the member TWO");
    refused(&room, "copy cms.aws #1(*.*EX*) v.ckd LIB", "v.ckd", "cannot hold both");
    room.ok("copy cms.aws #1(*.EXEC) v.ckd LIB");
    room.ok("copy cms.aws #1(TWO.HELP) v.ckd LIB(HELP)");
    room.ok("copy cms.aws #1(V.TEXT) v.ckd VARYING");
    let copies = [("LIB(ONE)", "ONE.EXEC"), ("LIB(HELP)", "TWO.HELP"), ("VARYING(V)", "V.TEXT")];
    for (member, name) in copies {
        assert_eq!(room.get_text(&format!("v.ckd {member}")), lines(name, 99));
    }
}

#[test]
fn what_mvs_wrote_keeps_its_statistics() {
    let Some(samples) = samples() else { return };
    let room = Room::new();
    let tape = samples.join("images/test_tape.aws");
    let tape = tape.display();
    room.ok("disk create v.cckd --volser V --cylinders 9");
    room.ok(&format!("copy {tape} PYTHON.XMI.* v.cckd"));
    room.ok(&format!("copy {tape} #4(*) v.cckd NESTED"));
    let original = entries(&room, &format!("{tape} #2"));
    assert!(original.iter().any(|entry| entry[3].is_object()));
    assert_eq!(entries(&room, "v.cckd PYTHON.XMI.PDS"), original);
    assert_eq!(entries(&room, "v.cckd NESTED"), entries(&room, &format!("{tape} #4")));
    assert_eq!(layout(&room, "v.cckd PYTHON.XMI.SEQ"), json!(["FB", 80, 3200]));
}

#[test]
fn a_killed_copy_leaves_the_old_members_or_the_new() {
    let room = Room::new();
    for word in ["OLD", "NEW"] {
        let mut unload = Unload::new(FB);
        (0..40).for_each(|n| _ = unload.member(&format!("M{n}"), &blocked(word, 100)));
        room.write(word, xmit_of(&unload));
    }
    room.ok("disk create first.cckd --volser V --cylinders 9");
    room.ok("copy OLD #1 first.cckd");
    let mut rng = fastrand::Rng::with_seed(22);
    for _ in 0..8 {
        room.write("v.cckd", room.read("first.cckd"));
        let mut copy = room.command("copy NEW #1(*) v.cckd --force").spawn().unwrap();
        std::thread::sleep(Duration::from_micros(rng.u64(..60_000)));
        copy.kill().unwrap();
        let is_done = copy.wait().unwrap().success();
        room.ok("get v.cckd MY.SENT --as text -o out --force");
        let word = if is_done || room.read("out/M0").starts_with(b"NEW") { "NEW" } else { "OLD" };
        (0..40)
            .for_each(|n| assert!(room.read(&format!("out/M{n}")) == lines(word, 100).as_bytes()));
    }
}
