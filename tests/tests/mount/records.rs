//! What an edit through the mount leaves as it was.

use dasdsim_tests::{Outcome, Room, ebcdic, fuse, places, require, with_rdw};

use crate::mount::kit::*;

/// The records that `texts` spell, behind descriptor words.
fn described(texts: &[&str]) -> Vec<u8> {
    texts.iter().flat_map(|text| with_rdw(&ebcdic(text))).collect()
}

/// A room with the disks V and W.
fn disks() -> Room {
    let room = Room::after("disk create v.ckd --volser V --cylinders 5");
    room.ok("disk create w.ckd --volser W --cylinders 2");
    room
}

fn put(room: &Room, name: &str, records: &[&str], options: &str) {
    room.write("records", described(records));
    room.ok(&format!("put v.ckd {name} records --as rdw {options}"));
}

#[track_caller]
fn assert_holds(room: &Room, name: &str, records: &[&str]) {
    assert_eq!(room.get(&format!("v.ckd {name} --as rdw")), described(records), "{name}");
}

fn in_volume(room: &Room, script: &str) -> Outcome {
    room.sh(&format!("cd mnt/disks/V; {script}"))
}

fn find(image: &[u8], bytes: &[u8]) -> usize {
    *places(image, bytes).first().expect("in the image")
}

/// Where the format-1 DSCB of `name` is.
fn dscb_at(image: &[u8], name: &str) -> usize {
    find(image, &ebcdic(&format!("{name:44}1")))
}

fn dscb(room: &Room, image: &str, name: &str) -> Vec<u8> {
    let image = room.read(image);
    image[dscb_at(&image, name)..][..140].to_vec()
}

fn patch(room: &Room, name: &str, offset: usize, bytes: &[u8]) {
    room.patch("v.ckd", dscb_at(&room.read("v.ckd"), name) + offset, bytes);
}

#[test]
fn lines_that_are_not_edited_keep_their_records() {
    require!(fuse());
    let room = disks();
    let old = ["1TOP", " ", "  ", "A\nB ", " ", "C\r\u{85}\x1A", "GONE", "A\nB", "LAST  "];
    let new = ["1TIP", "NEW", " ", "  ", " ", "C\r\u{85}\x1A", "A\nB", "LAST  ", "A\nB ", "END"];
    let spelt = |recfm: &str, texts: &[&str]| -> Vec<String> {
        let width = if recfm.starts_with('F') { 20 } else { 0 };
        texts.iter().map(|text| format!("{text:width$}")).collect()
    };
    let formats = ["FB", "V", "VBA", "VBS", "U"];
    let names = |recfm| [format!("SEQ.{recfm}"), format!("LIB.{recfm}(M)")];
    for recfm in formats {
        let lrecl = if recfm == "U" { "" } else { "--lrecl 20" };
        let old = spelt(recfm, &old);
        let old = Vec::from_iter(old.iter().map(String::as_str));
        for name in names(recfm) {
            put(&room, &name, &old, &format!("--recfm {recfm} {lrecl}"));
        }
    }
    let _mounted = Mounted::new(&room, "v.ckd --write --as text");
    let script = r#"for file in SEQ.* LIB.*/M; do
        sed -i -e 's/TOP/TIP/; /GONE/d; 4{h;d}; $G' $file
        sed '1a NEW' $file > $OLDPWD/copy; cp $OLDPWD/copy $file
        echo END >> $file
    done"#;
    in_volume(&room, script).ok();
    for recfm in formats {
        let new = spelt(recfm, &new);
        let new = Vec::from_iter(new.iter().map(String::as_str));
        names(recfm).iter().for_each(|name| assert_holds(&room, name, &new));
    }
}

#[test]
fn a_record_length_of_zero_stands_for_the_block() {
    require!(fuse());
    let room = disks();
    put(&room, "DECK", &["ONE ", "TWO "], "--recfm F --lrecl 4");
    put(&room, "LIB(M)", &["ONE ", "TWO "], "--recfm F --lrecl 4");
    put(&room, "LIST", &["ONE ", "TWO "], "--recfm VB --lrecl 20 --blksize 30");
    put(&room, "SHORT", &["ONE ", "TWO"], "--recfm U --blksize 4");
    ["DECK", "LIB", "LIST"].iter().for_each(|name| patch(&room, name, 88, &[0, 0]));
    patch(&room, "SHORT", 84, &[0x80]);
    put(&room, "LIB(N)", &["NEW "], "");
    let _mounted = Mounted::new(&room, "v.ckd --write --as text");
    in_volume(&room, "sed -i s/ONE/SIX/ DECK LIB/M LIST").ok();
    ["DECK", "LIB(M)", "LIST"].iter().for_each(|name| assert_holds(&room, name, &["SIX ", "TWO "]));
    assert_eq!(dscb(&room, "v.ckd", "LIST")[86..88], [0, 30]);
    in_volume(&room, "sed -i s/ONE/SIX/ SHORT").exits(4);
    assert_holds(&room, "SHORT", &["ONE ", "TWO"]);
}

#[test]
fn dates_and_user_labels_stay() {
    require!(fuse());
    let room = disks();
    put(&room, "DATED", &["ONE"], "--recfm VB");
    put(&room, "LABELED", &["ONE"], "--recfm VB");
    let dates = [85, 0, 32, 86, 0, 33];
    ["DATED", "LABELED"].iter().for_each(|name| patch(&room, name, 53, &dates));
    let labels = [0x40, 0, 0, 4, 0, 14, 0, 4, 0, 14];
    let data = &dscb(&room, "v.ckd", "LABELED")[107..115];
    patch(&room, "LABELED", 105, &[&labels[..], &[1, 1], data].concat());
    let _mounted = Mounted::new(&room, ". --write --as text");
    in_volume(&room, "sed -i s/ONE/TWO/ DATED LABELED; echo SIX | tee -a DATED LABELED").ok();
    for name in ["DATED", "LABELED"] {
        assert_holds(&room, name, &["TWO", "SIX"]);
        assert_eq!(dscb(&room, "v.ckd", name)[53..60], [85, 0, 32, 86, 0, 33, 1], "{name}");
    }
    in_volume(&room, "mv LABELED ../W").exits(1).says("not permitted");
    assert_eq!(dscb(&room, "v.ckd", "LABELED")[105..117], [&labels[..], &[1, 1]].concat());
    in_volume(&room, "mv DATED ../W").ok();
    assert_eq!(dscb(&room, "w.ckd", "DATED")[53..59], dates);
    room.ok("check v.ckd");
}

#[test]
fn keys_stay_with_their_records_and_an_unmovable_data_set_in_its_place() {
    require!(fuse());
    let room = disks();
    put(&room, "KEYED", &["K1ONE", "K2TWO"], "--recfm F --lrecl 5");
    put(&room, "FIXED", &["ONE"], "--recfm VB");
    for record in ["K1ONE", "K2TWO"] {
        room.patch("v.ckd", find(&room.read("v.ckd"), &ebcdic(record)) - 3, &[2, 0, 3]);
    }
    patch(&room, "KEYED", 86, &[0, 3, 0, 3, 2]);
    patch(&room, "FIXED", 82, &[0x41]);
    let _mounted = Mounted::new(&room, ". --write --as text");
    in_volume(&room, "sed -i s/ONE/SIX/ KEYED").ok();
    let image = room.read("v.ckd");
    let first = find(&image, &[&[2, 0, 3], &ebcdic("K1SIX")[..]].concat());
    assert_eq!(image[first + 13..][..8], [&[2, 0, 3], &ebcdic("K2TWO")[..]].concat());
    let entries = || ["KEYED", "FIXED"].map(|name| dscb(&room, "v.ckd", name));
    let before = entries();
    assert_eq!(before[0][90], 2);
    for script in [
        "sed -i 1d KEYED",
        "sed -i 1p KEYED",
        "sed -i '1{h;d};2G' KEYED",
        "echo NEW >> KEYED",
        "mv KEYED ../W",
        "sed -i s/ONE/SIX/ FIXED",
        "echo NEW >> FIXED",
        "mv FIXED ../W",
    ] {
        assert_ne!(in_volume(&room, script).says("not permitted").status, Some(0), "{script}");
        assert_eq!(entries(), before, "{script}");
    }
    in_volume(&room, "rm KEYED FIXED").ok();
    room.ok("check v.ckd");
}

#[test]
fn bare_blocks_that_were_edited_elsewhere_are_not_cut_anew() {
    require!(fuse());
    let room = disks();
    put(&room, "U", &["ONE", "TWO AND", "THREE"], "--recfm U --blksize 100");
    room.write("edited", ebcdic("ONETWO ORTHREE"));
    let _mounted = Mounted::new(&room, "v.ckd --write");
    in_volume(&room, "cp $OLDPWD/edited U").exits(1);
    assert_holds(&room, "U", &["ONE", "TWO AND", "THREE"]);
}
