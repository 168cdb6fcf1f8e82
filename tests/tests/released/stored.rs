//! What users have stored. The sample site stays as it was released, and `jobs/sample_site.rs` opens
//! all of it. Here each of its formats is also given a newer version, which must be refused by name.

use dasdsim_tests::{Room, images};
use devsim::{Access, Dsn};

use crate::released::checksums;

/// A version that no format will reach.
const NEWER: u8 = 200;

#[test]
fn the_sample_site_is_the_released_one_to_the_byte() {
    assert_eq!(checksums("site"), include_str!("site.sha256"));
}

/// The sample site in plain images, whose bytes can be changed in place.
fn plain_site() -> Room {
    Room::fixture("plain sample site", || {
        let room = Room::new();
        for line in include_str!("site.sha256").lines() {
            let (name, extension) = line.rsplit(' ').next().unwrap().split_once('.').unwrap();
            let plain = if extension == "het" { "aws" } else { "ckd" };
            let stored = images().join(format!("site/{name}.{extension}"));
            room.ok(&format!(r#"convert "{}" {name}.{plain}"#, stored.display()));
        }
        room
    })
}

/// Where `pattern` starts in `bytes`. It must be there.
pub fn places(bytes: &[u8], pattern: &[u8]) -> Vec<usize> {
    let all = dasdsim_tests::places(bytes, pattern);
    assert!(!all.is_empty(), "{} is not there", pattern.escape_ascii());
    all
}

/// The big-endian number in `bytes`.
pub fn number(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// Sets the byte at `offset` in each `pattern` of an image to `NEWER`, and mends the checksums of the
/// FCBs and frames around them as `docs/formats.md` lays them out.
fn make_newer(room: &Room, image: &str, pattern: &[u8], offset: usize) {
    let mut bytes = room.read(image);
    for at in places(&bytes, pattern) {
        bytes[at + offset] = NEWER;
    }
    for at in dasdsim_tests::places(&bytes, b"DFCB\x01") {
        let checksum = crc32fast::hash(&bytes[at + 13..][..number(&bytes[at + 5..at + 9])]);
        bytes[at + 9..at + 13].copy_from_slice(&checksum.to_be_bytes());
    }
    for tag in [b"DSAV", b"DLOG", b"DFLA", b"DULD"] {
        for at in dasdsim_tests::places(&bytes, tag) {
            let frame = &bytes[at..][..number(&bytes[at + 6..at + 8])];
            let checksum = crc32fast::hash(&[&frame[..24], &frame[28..]].concat());
            bytes[at + 24..at + 28].copy_from_slice(&checksum.to_be_bytes());
        }
    }
    room.write(image, bytes);
}

/// Each of `lines` must fail, name the format as newer, and change nothing.
#[track_caller]
fn assert_refused(room: &Room, what: &str, lines: &[&str]) {
    for line in lines {
        let outcome = room.run_unchanged(line);
        let said = outcome.all().split_whitespace().collect::<Vec<_>>().join(" ");
        let refusal = format!("{what} in format version {NEWER}, and this dasdsim reads up to");
        assert!(outcome.status != Some(0) && said.contains(&refusal), "{line}: {said}");
        assert!(!said.contains("DSIM-DAMAGE"), "{line}: {said}");
    }
}

const EXPORT: &str = "db export --db 71 --file 4";
const DELETE: &str = "adadbs --db 71 DELETE FILE=4";
const RESTORE: &str = "adasav --db 72 --dd DDREST1=SMPSAV.aws RESTORE FMOVE=4";
const RESTONL: &str =
    "adasav --db 72 --dd DDREST1=SMPONL.aws --dd DDREST1=SMPLOG.aws RESTONL FMOVE=4";
const STORE: &str = "adaord --db 72 --dd DDFILEA=SMPORD.aws STORE FILE=4";
const LOAD: &str = "adalod --db 72 --dd DDEBAND=SMPULD.aws LOAD FILE=4,MAXISN=500,DSSIZE=10B";
const CHECK: &str = "db check --db 71";

#[test]
fn a_newer_control_block_is_refused_by_name() {
    for (image, tag, what, lines) in [
        ("SMP071.ckd", "DGCB", "a database's first block", &[EXPORT, DELETE, CHECK][..]),
        ("SMP071.ckd", "DFST", "the file directory and free space table", &[EXPORT, DELETE, CHECK]),
        ("SMP071.ckd", "DFCB", "a file control block", &[EXPORT, DELETE, CHECK]),
        ("SMPSAV.aws", "DFCB", "a file control block", &[RESTORE]),
        ("SMPLOG.aws", "DFCB", "a file control block", &[RESTONL]),
        ("SMPORD.aws", "DFCB", "a file control block", &[STORE]),
        ("SMPSAV.aws", "DHDR", "a save's header", &[RESTORE, "check SMPSAV.aws"]),
    ] {
        let room = plain_site();
        make_newer(&room, image, format!("{tag}\x01").as_bytes(), 4);
        assert_refused(&room, what, lines);
    }
}

#[test]
fn a_newer_stream_is_refused_by_name() {
    for (image, tag, what, line) in [
        ("SMPSAV.aws", "DSAV", "a save", RESTORE),
        ("SMPLOG.aws", "DLOG", "a protection log", RESTONL),
        ("SMPORD.aws", "DFLA", "the output of ADAORD RESTRUCTURE", STORE),
        ("SMPULD.aws", "DULD", "the output of ADAULD or ADACMP", LOAD),
    ] {
        let room = plain_site();
        make_newer(&room, image, format!("{tag}\x01").as_bytes(), 4);
        assert_refused(&room, what, &[line, &format!("check {image}")]);
    }
}

#[test]
fn a_newer_fdt_is_refused_by_name_wherever_it_is_stored() {
    for (image, line) in [
        ("SMP071.ckd", EXPORT),
        ("SMPSAV.aws", RESTORE),
        ("SMPORD.aws", STORE),
        ("SMPULD.aws", LOAD),
    ] {
        let room = plain_site();
        // The FDT's version, the digit for FNDEF, and the start of the first field.
        make_newer(&room, image, b"\x01001,AA", 0);
        assert_refused(&room, "a field definition table", &[line]);
    }
}

#[test]
fn a_newer_save_is_not_left_out_of_the_mount() {
    let (room, tree) = (plain_site(), Room::new());
    make_newer(&room, "SMPSAV.aws", b"DSAV\x01", 4);
    let extract = format!(r#"extract SMPSAV.aws "{}" --only saves"#, tree.dir().display());
    assert_refused(&room, "a save", &[&extract]);
}

/// Changes RABN 1 of a container of database 71. The first track is unused, and has `unused` blocks.
fn change_first_block(room: &Room, container: &str, unused: u64, change: impl FnOnce(&mut [u8])) {
    let site = room.site();
    let name = Dsn::new(&format!("ADA.DB71.{container}")).unwrap();
    let file = site.open_block_file(name, &[], Access::Write).unwrap();
    let mut block = vec![0; file.block_size()];
    file.read(unused, &mut block).unwrap();
    change(&mut block);
    file.write(unused, &block).and_then(|()| file.sync()).unwrap();
}

fn write_journal(room: &Room, entry: &[u8]) {
    change_first_block(room, "WORKR1", 9, |block| block[..entry.len()].copy_from_slice(entry));
}

/// The sample site was closed in good order, so it has no entry of its own.
#[test]
fn a_journal_entry_in_version_1_mends_a_torn_block() {
    let room = plain_site();
    let (records, mut lost) = (room.ok(EXPORT).text(), [0; 8]);
    change_first_block(&room, "DATAR1", 10, |block| block[16..24].swap_with_slice(&mut lost));
    room.fails(EXPORT, "checksum");

    // The one patch is for DATA RABN 1, at offset 16. It has eight bytes, and no zeros after them.
    let patches = [&[0, 0, 0, 1, 2, 0, 0, 0, 1, 0, 16, 0, 0, 0, 8][..], &lost, &[0, 0]].concat();
    let (length, checksum) = (patches.len() as u32, crc32fast::hash(&patches));
    let entry = [&b"DWRK\x01"[..], &length.to_be_bytes(), &checksum.to_be_bytes(), &patches];
    write_journal(&room, &entry.concat());
    assert_eq!(room.ok(EXPORT).text(), records);
}

#[test]
fn a_newer_journal_entry_is_never_taken_for_none() {
    // In version 1, the first would be an empty entry, and the second too long to be one.
    for length in [0, 0xFF] {
        let room = plain_site();
        write_journal(&room, &[b'D', b'W', b'R', b'K', NEWER, length, 0, 0, 0]);
        assert_refused(&room, "a journal entry", &[EXPORT, DELETE, CHECK]);
    }
}
