//! Replacing a member whose directory entry has user data or aliases.
//!
//! The layouts are IBM's: an entry and a note list as in *DFSMS Using Data Sets*, a load module's
//! user data as in the macro IHAPDS, and statistics as in the *ISPF Dialog Developer's Guide*.

use dasdsim_tests::{Room, assert_fails, program};
use devsim::dataset::Library;
use devsim::records::Layout;

use crate::disks::kit::*;

const ALIAS: u8 = 0x80;
const ONE_TTR: u8 = 0x20;
const TWO_TTRS: u8 = 0x40;
/// Where the data of the one directory block lies in `v.ckd`.
const DIRECTORY: usize = 512 + 15 * SLOT + 21 + 16;
/// What follows the TTRs in a load module's entry: attributes, sizes and the entry point.
const MODULE: [u8; 14] = [0xC2, 0xE2, 0, 0x75, 0x30, 0x61, 0xA8, 0, 0x01, 0x08, 0x98, 0, 0, 0];
/// Version 01.05 by SCLM, made and saved on day 68 of 2021; 39 lines, 30 at first, 9 changed; HERC01.
const STATISTICS: [u8; 30] = [
    1, 5, 0x80, 0, 1, 0x21, 0x06, 0x8F, 1, 0x21, 0x06, 0x8F, 0x12, 0, 0, 39, 0, 30, 0, 9, 0xC8,
    0xC5, 0xD9, 0xC3, 0xF0, 0xF1, 0x40, 0x40, 0x40, 0x40,
];

pub fn entry(name: &str, ttr: [u8; 3], flags: u8, user_data: &[u8]) -> Vec<u8> {
    [member(name).ebcdic(), &ttr[..], &[flags | (user_data.len() / 2) as u8], user_data].concat()
}

pub fn directory(entries: &[Vec<u8>]) -> Vec<u8> {
    let entries = [&entries.concat()[..], &[0xFF; 8], &[0; 4]].concat();
    [&(entries.len() as u16 + 2).to_be_bytes()[..], &entries].concat()
}

#[track_caller]
fn assert_directory(room: &Room, entries: &[Vec<u8>]) {
    let expected = directory(entries);
    assert_eq!(room.read("v.ckd")[DIRECTORY..][..expected.len()], expected);
    assert_sound(&room.disk("v.ckd"));
}

/// A library that has `blocks` from TTR 000003 on, and these entries. It has two tracks, and must
/// grow past another data set.
fn library(layout: Layout, blocks: &[Vec<u8>], entries: &[Vec<u8>]) -> Room {
    let (room, disk) = room_and_disk("v.ckd", 4);
    let mut new = in_tracks("LIB", 2, 1);
    new.layout = layout;
    Library::create(&disk, &new, 1).unwrap();
    put(&disk, "NEXT", CARDS, &cards(1, 1));
    put_member(&disk, "LIB", "MAIN", blocks).unwrap();
    room.patch("v.ckd", DIRECTORY, &directory(entries));
    room
}

/// A module in overlay with its text at these TTRs. No track takes both blocks of text.
fn overlay([first, second]: [[u8; 3]; 2]) -> Blocks {
    let note_list = [&first[..], &[1], &[0, 0, 0, 2], &second, &[3]].concat();
    vec![vec![0x20; 40], vec![1; 30_000], vec![2; 30_000], note_list]
}

/// The directory entries of the module in overlay. SIDE starts in its middle.
fn overlay_entries([start, first, second, notes]: [[u8; 3]; 4]) -> [Vec<u8>; 3] {
    let data = [&first[..], &[0], &notes, &[3], &MODULE].concat();
    let of_alias = [&data[..], member("MAIN").ebcdic()].concat();
    [
        entry("MAIN", start, TWO_TTRS, &data),
        entry("OTHER", start, ALIAS | TWO_TTRS, &of_alias),
        entry("SIDE", second, ALIAS, &[]),
    ]
}

pub fn overlay_library() -> Room {
    let entries = overlay_entries([[0, 0, 3], [0, 0, 4], [0, 1, 1], [0, 1, 2]]);
    library(UNDEFINED, &overlay([[0, 0, 4], [0, 1, 1]]), &entries)
}

#[test]
fn a_load_module_keeps_its_entry_with_its_ttrs_note_list_and_aliases() {
    let room = overlay_library();
    room.ok("get v.ckd LIB(MAIN) --as rdw -o module");
    // The second time, the file's note list names blocks of a copy that has been replaced.
    for last in [1, 3] {
        room.ok("put v.ckd LIB(MAIN) module --as rdw --force").says("keeps the 22 bytes");
        let text = [[0, last + 1, 1], [0, last + 2, 1]];
        let entries = overlay_entries([[0, last, 4], text[0], text[1], [0, last + 2, 2]]);
        assert_directory(&room, &entries);
        assert!(room.get("v.ckd LIB(OTHER)") == overlay(text).concat());
        if program("dasdcat") {
            assert!(room.peer("dasdcat -i v.ckd LIB/MAIN").stdout == overlay(text).concat());
        }
    }
}

#[test]
fn other_blocks_do_not_replace_a_load_module() {
    let room = overlay_library();
    let disk = room.disk_to_write("v.ckd");
    let blocks = overlay([[0, 0, 4], [0, 1, 1]]);
    let before = room.read("v.ckd");
    let replace = |blocks: &[Vec<u8>]| put_member(&disk, "LIB", "MAIN", blocks);
    assert_fails(replace(&blocks[..3]), "LIB(MAIN): expected 4 blocks, found 3");
    assert_fails(replace(&[&blocks[..], &blocks[..1]].concat()), "expected 4 blocks, found more");
    assert_fails(replace(&blocks[1..]), "expected 40 bytes in block 1, found 30000");
    room.ok("get v.ckd LIB(MAIN) -o module");
    room.fails("put v.ckd LIB(MAIN) module --force", "--as rdw");
    assert!(room.read("v.ckd") == before);
}

#[test]
fn ttrs_that_name_no_block_of_the_member_are_refused() {
    let blocks = [vec![0, 0, 9, 0]];
    for (flags, data, said) in [
        (ONE_TTR, [0, 0, 9, 0], "the TTR of one of its blocks, found 000009"),
        (ONE_TTR, [0, 0, 3, 1], "the TTR of an earlier block, found 000009"),
        (ONE_TTR, [0, 0, 3, 2], "a note list of 8 bytes, found 4"),
        (TWO_TTRS, [0, 0, 3, 0], "2 TTRs in the user data of MAIN, found 4 bytes"),
    ] {
        let room = library(UNDEFINED, &blocks, &[entry("MAIN", [0, 0, 3], flags, &data)]);
        let disk = room.disk_to_write("v.ckd");
        assert_fails(put_member(&disk, "LIB", "MAIN", &blocks), said);
    }
}

#[test]
fn aliases_follow_their_member_and_are_not_replaced_alone() {
    let ssi = [0xCB, 0x12, 0x34, 0x56];
    let entries = |ttr| [entry("MAIN", ttr, 0, &ssi), entry("OTHER", ttr, ALIAS, &[])];
    let room = library(CARDS, &cards(1, 1), &entries([0, 0, 3]));
    room.write("text", "NEW\n");
    room.fails("put v.ckd LIB(OTHER) text --as text --force", "is an alias of MAIN");
    room.ok("put v.ckd LIB(MAIN) text --as text --force");
    assert_directory(&room, &entries([0, 0, 5]));
    room.ok("rm v.ckd LIB(MAIN)").says("its alias OTHER stays");
    assert_eq!(room.get_text("v.ckd LIB(OTHER)"), "NEW\n");
    room.ok("put v.ckd LIB(OTHER) text --as text --force");
    assert_directory(&room, &[entry("OTHER", [0, 0, 7], ALIAS, &[])]);
}

#[test]
fn the_alias_of_a_removed_member_does_not_follow_the_member_before_it() {
    let main = |ttr| entry("MAIN", ttr, 0, &[]);
    let room = library(CARDS, &cards(1, 1), &[main([0, 0, 3])]);
    let disk = room.disk_to_write("v.ckd");
    put_member(&disk, "LIB", "GONE", &cards(2, 1)).unwrap();
    let stale = entry("STALE", [0, 0, 5], ALIAS, &[]);
    room.patch("v.ckd", DIRECTORY, &directory(&[main([0, 0, 3]), stale.clone()]));
    put_member(&disk, "LIB", "MAIN", &cards(3, 2)).unwrap();
    assert_directory(&room, &[main([0, 0, 7]), stale]);
}

#[test]
fn statistics_are_brought_up_to_date_by_put_and_by_a_job() {
    let room = library(CARDS, &cards(1, 1), &[entry("MAIN", [0, 0, 3], 0, &STATISTICS)]);
    let statistics = || entries(&room.disk("v.ckd"), "LIB")[0].statistics().unwrap();
    let now = || room.peer("date -u +%FT%T").text().trim().to_owned();
    let numbered = ["00010000", "00020006", "00030003"].map(|number| format!("{number:>80}\n"));
    room.write("text", numbered.concat());
    let start = now();
    room.ok("put v.ckd LIB(MAIN) text --as text --force");
    let saved = statistics();
    assert!((start..=now()).contains(&saved.changed.to_string()), "{saved:?}");
    assert_eq!((saved.version, saved.level, saved.user), (1, 6, member("DASDSIM")));
    assert_eq!(saved.created.to_string(), "2021-03-09");
    assert_eq!((saved.lines, saved.initial_lines, saved.changed_lines), (3, 30, 2));
    assert_eq!(room.read("v.ckd")[DIRECTORY + 2 + 12 + 2], 0, "SCLM's flag is off");

    let job = "//COPY JOB\n//STEP EXEC PGM=IEBGENER\n//SYSPRINT DD SYSOUT=*\n//SYSIN DD DUMMY\n\
               //SYSUT2 DD DSN=LIB(MAIN),DISP=SHR\n//SYSUT1 DD *\nONE\nTWO\n/*\n";
    room.write("copy.jcl", job);
    room.ok("submit copy.jcl");
    let saved = statistics();
    assert_eq!((saved.level, saved.lines, saved.changed_lines), (7, 2, 0));
}

#[test]
fn only_extended_statistics_count_beyond_65535_lines() {
    let layout = Layout { lrecl: 1, ..CARDS };
    let mut extended = [&STATISTICS[..28], &[0, 0, 0, 39, 0, 0, 0, 30, 0, 0, 0, 9]].concat();
    (extended[1], extended[2]) = (99, 0x20);
    for (data, level, lines) in [(&STATISTICS[..], 6, 65_535), (&extended, 99, 22 * 3120)] {
        let room = library(layout, &[], &[entry("MAIN", [0, 0, 3], 0, data)]);
        let disk = room.disk_to_write("v.ckd");
        put_member(&disk, "LIB", "MAIN", &cards(1, 22)).unwrap();
        let saved = entries(&disk, "LIB")[0].statistics().unwrap();
        assert_eq!((saved.level, saved.lines, saved.initial_lines), (level, lines, 30));
    }
}
