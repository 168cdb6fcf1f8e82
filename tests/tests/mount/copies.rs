//! Copies of members and libraries, which keep their directory entries; and libraries of many members.

use dasdsim_tests::{Room, ebcdic, fuse, places, program, require, with_rdws};
use devsim::dataset::{BlockSource, Library, MemberEntry};
use devsim::volume::Ttr;

use crate::disks::kit::ttr;
use crate::disks::members;
use crate::mount::kit::*;

/// Version 01.05, made and saved on day 68 of 2021, with 1 line, by HERC01.
const STATISTICS: [u8; 30] = [
    1, 5, 0, 0, 1, 0x21, 0x06, 0x8F, 1, 0x21, 0x06, 0x8F, 0x12, 0, 0, 1, 0, 1, 0, 0, 0xC8, 0xC5,
    0xD9, 0xC3, 0xF0, 0xF1, 0x40, 0x40, 0x40, 0x40,
];

/// Puts entries of a name, a record on the first track, flags and user data in place of the directory that
/// has only the member `only`.
fn patch_directory(room: &Room, only: &str, entries: &[(&str, u8, u8, &[u8])]) {
    let entry = |&(name, record, flags, data): &(&str, u8, u8, &[u8])| {
        members::entry(name, [0, 0, record], flags, data)
    };
    let block = members::directory(&Vec::from_iter(entries.iter().map(entry)));
    let old = [vec![0, 26], ebcdic(&format!("{only:8}"))].concat();
    room.patch("a.ckd", places(&room.read("a.ckd"), &old)[0], &block);
}

/// The 3390 `A` has the library `LOAD`, with a module in overlay and its aliases, and the library `TEXT`. The
/// 3330 `B` is empty.
fn site() -> Room {
    let room = Room::on_disk();
    room.ok("disk create a.ckd --volser A --cylinders 9");
    room.ok("disk create b.cckd --volser B --cylinders 30 --model 3330");
    let blocks = [vec![0x20; 24], vec![1; 9000], vec![2; 16], vec![0, 0, 4, 0, 0, 0, 5, 0]];
    room.write("module", with_rdws(&blocks.each_ref().map(Vec::as_slice)));
    room.ok("put a.ckd LOAD(PROG) module --as rdw --recfm U --blksize 32760 --space (TRK,(2,1,1))");
    let data = [&[0, 0, 4, 0, 0, 0, 6, 2][..], &[0xC2; 14]].concat();
    let aliases = [("AHEAD", 3, 0xC0, &data[..]), ("PROG", 3, 0x40, &data), ("SIDE", 5, 0x80, &[])];
    patch_directory(&room, "PROG", &aliases);
    room.put_text("a.ckd", "TEXT(NOTE)", "A NOTE\n", "--space (TRK,(2,1,1))");
    patch_directory(&room, "NOTE", &[("NOTE", 3, 0, &STATISTICS), ("OTHER", 3, 0x80, &[])]);
    room
}

/// Each entry's name, kind and user data. Each TTR is given as the block that it leads to and whether that is
/// one of the member's own.
fn entries(room: &Room, image: &str, name: &str) -> Vec<String> {
    let library = Library::open(&room.disk(image), name.parse().unwrap()).unwrap();

    let block = |at: Ttr| {
        let entry = MemberEntry::new("X".parse().unwrap(), at);
        let first = |it: &mut dyn BlockSource| Ok(it.next_block()?.unwrap().to_vec());
        library.read_member(&entry, first).unwrap()
    };
    let main = library.members().iter().find(|entry| !entry.is_alias()).unwrap().start();
    let place = |at: Ttr| {
        let is_own = (at.track, at.record.wrapping_sub(main.record)) <= (main.track + 1, 255);
        format!("{:?} {} {}", block(at).first(), block(at).len(), is_own && at >= main)
    };
    let describe = |entry: &MemberEntry| {
        let (mut data, mut places) = (entry.user_data(), vec![place(entry.start())]);
        if data.len() == 22 {
            let notes = block(ttr(&data[4..]));
            places.extend([data, &notes, &notes[4..]].map(|bytes| place(ttr(bytes))));
            data = &data[7..];
        }
        let at_main = entry.start() == main;
        format!("{} {} {at_main} {places:?} {data:?}", entry.name(), entry.is_alias())
    };
    library.members().iter().map(describe).collect()
}

#[test]
fn a_copy_of_a_library_has_the_same_entries() {
    require!(fuse() && program("rsync"));
    for form in ["records", "text"] {
        let room = site();
        let originals = ["LOAD", "TEXT"].map(|name| (name, entries(&room, "a.ckd", name)));
        let both = Mounted::new(&room, &format!("a.ckd b.cckd --write --as {form}"));
        let other = Mounted::at(&room, "other", &format!("b.cckd --write --as {form}"));
        for (name, original) in originals {
            let (a, b) = (format!("mnt/disks/A/{name}"), "mnt/disks/B");
            let main = if name == "LOAD" { "PROG" } else { "NOTE" };
            for (copy, script) in [
                ("CP", format!("cp -a {a} COPY")),
                ("RSYNC", format!("rsync -aX {a}/ COPY; rsync -aX {a}/ COPY")),
                ("ONE", format!("mkdir COPY; cp -a {a}/{main} COPY/")),
                ("ALL", format!("mkdir COPY; cp -a {a}/* COPY/; cp -a {a}/* COPY/")),
                ("HOST", format!("cp -a {a} {name}; mv {name} other/disks/B/{name}.HOST")),
                ("MOUNTS", format!("cp -a {a} {a}.2; mv {a}.2 other/disks/B/{name}.MOUNTS")),
                ("MV", format!("mkdir COPY; mv {a}/* COPY/")),
            ] {
                let copy = format!("{name}.{copy}");
                let script = script.replace("COPY", &format!("{b}/{copy}"));
                let said = room.sh(&script);
                assert_eq!(said.all(), "", "{script}: {}{}", both.log(), other.log());
                said.ok();
                assert_eq!(entries(&room, "b.cckd", &copy), original, "{form}: {script}");
            }
        }
        room.ok("check b.cckd");
    }
}

#[test]
fn a_copy_that_cannot_be_the_same_fails() {
    require!(fuse());
    let room = site();
    room.ok("disk create c.ckd --volser C --cylinders 5 --model 2314");
    let before = room.read("a.ckd");
    let _mounted = Mounted::new(&room, "a.ckd c.ckd --write");
    for script in [
        "cp -a mnt/disks/A/LOAD/PROG mnt/disks/C/PROG",
        "mv mnt/disks/A/LOAD/PROG mnt/disks/C/PROG",
        "cp -a mnt/disks/A/LOAD/PROG mnt/disks/A/TEXT/",
        "mv mnt/disks/A/LOAD/PROG mnt/disks/A/TEXT/",
        // A track of the 2314 is too short for one of its blocks.
        "cp -a mnt/disks/A/LOAD mnt/disks/C/",
        "cp -a mnt/disks/A/LOAD/PROG P; printf X | dd of=P conv=notrunc; cp -a P mnt/disks/A/LOAD/NEW",
        "echo OTHER > Q; cp Q mnt/disks/A/LOAD/PROG",
    ] {
        room.sh(script).exits(1);
        assert!(room.read("a.ckd") == before, "{script}");
    }
}

#[test]
fn a_library_takes_more_members_than_its_directory_was_made_for() {
    require!(fuse());
    let room = Room::after("disk create v.cckd --volser V --cylinders 9");
    let _mounted = Mounted::new(&room, "v.cckd --write --as text");
    let script = "mkdir in mnt/disks/V/LIB; seq 90 | split -d -l 1 - in/M
        setfattr -n user.directory_blocks -v 1 mnt/disks/V/LIB; cp in/M[0-4]* mnt/disks/V/LIB";
    room.sh(script).ok();
    // The mount must not go on from the directory that it has kept.
    room.put_text("v.cckd", "LIB(PUT)", "BESIDE\n", "");
    room.ok("rm v.cckd LIB(M07)");
    room.sh("cp in/M[5-8]* mnt/disks/V/LIB; rm in/M07; echo BESIDE > in/PUT; diff -r in mnt/disks/V/LIB").ok();
    room.sh("rm -r mnt/disks/V/LIB").ok();
    room.ok("ls v.cckd").says("No data sets");
}
