//! A library that grows, and whose members move.

use std::sync::Arc;

use dasdsim_tests::{Room, assert_fails, drain, dsn, faulty, filler, program};
use devsim::dataset::{
    BlockSource, Chosen, ExtentReader, Library, LibraryUpdate, MemberDescription, MemberEntry,
    NewMember,
};
use devsim::model::Space;
use devsim::volume::{DiskVolume, NewDataSet};
use devsim::{Access, Result};

use crate::disks::kit::*;
use crate::disks::members::overlay_library;

/// Makes the load library `LIB`, without a secondary quantity. It has the module in overlay behind a short member.
fn load_library(
    room: &Room,
    image: &str,
    cylinders: u32,
    (tracks, blocks): (u32, u32),
) -> Arc<DiskVolume> {
    let disk = create(room, image, cylinders);
    let mut new = NewDataSet::new(dsn("LIB"), UNDEFINED);
    new.primary = Some(Space::Tracks(tracks));
    Library::create(&disk, &new, blocks).unwrap();
    put_member(&disk, "LIB", "FIRST", &[vec![7; 100]]).unwrap();
    let source = overlay_library();
    let modules = Library::open(&source.disk("v.ckd"), dsn("LIB")).unwrap();
    Library::receive(&room.disk_to_write(image), dsn("LIB"), &modules, false).unwrap();
    disk
}

/// Follows each TTR of the module in overlay, and gives the other members.
#[track_caller]
fn beside_the_module(disk: &Arc<DiskVolume>) -> Vec<(String, Blocks)> {
    let library = disk.entry(dsn("LIB")).unwrap();
    let at = |bytes: &[u8]| {
        let entry = MemberEntry::new(member("X"), ttr(bytes));
        let reader = ExtentReader::of_member(disk, &library, &entry);
        drain(reader.unwrap()).unwrap().remove(0)
    };
    let entries = entries(disk, "LIB");
    let entry = |name| entries.iter().find(|it| it.name() == member(name)).unwrap();
    for data in ["MAIN", "OTHER"].map(|name| entry(name).user_data()) {
        let notes = at(&data[4..]);
        assert!(at(data) == [1; 30_000]);
        assert!(at(&notes) == [1; 30_000] && at(&notes[8..]) == [2; 30_000]);
        assert_eq!((data[7], &notes[3..8], notes[11]), (3, &[1, 0, 0, 0, 2][..], 3));
    }
    assert!(entry("OTHER").is_alias() && entry("OTHER").start() == entry("MAIN").start());
    let side = entry("SIDE").start();
    assert_eq!(at(&entry("MAIN").user_data()[4..])[8..11], [0, side.track as u8, side.record]);
    let mut members = get_members(disk, "LIB").unwrap();
    members.retain(|(name, _)| !["MAIN", "OTHER", "SIDE"].contains(&name.as_str()));
    members
}

/// Gives all the volume's free tracks but `left` to another data set.
fn crowd(disk: &Arc<DiskVolume>, left: u32) {
    let free: usize = disk.vtoc().unwrap().unwrap().free().iter().map(|run| run.len()).sum();
    allocate(disk, "CROWD", free as u32 - left);
}

#[test]
fn a_directory_grows_and_hercules_reads_it() {
    for image in ["v.ckd", "v.cckd", "v.fba"] {
        let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(1));
        let disk = load_library(&room, image, 6, (3, 1));
        let mut model = std::collections::BTreeMap::from([(member("FIRST"), vec![vec![7; 100]])]);
        let mut update = LibraryUpdate::begin(&room.disk_to_write(image), dsn("LIB")).unwrap();
        for step in 0..if image == "v.ckd" { 400 } else { 100 } {
            let name = member(&format!("N{}", rng.u32(..9000)));
            let mut new = NewMember::new(&room.disk(image), name);
            model.insert(name, vec![filler(&mut rng, 1 + step % 90)]);
            new.write_block(&model[&name][0]).and_then(|()| update.stow(new)).unwrap();
            if step % 5 == 0 {
                let gone = *model.keys().nth(rng.usize(..model.len())).unwrap();
                update.remove(&[gone]).unwrap();
                model.remove(&gone);
            }
        }
        drop(update);
        let model =
            Vec::from_iter(model.into_iter().map(|(name, blocks)| (name.to_string(), blocks)));
        assert!(beside_the_module(&disk) == model, "{image}");
        assert_sound(&disk);
        if image != "v.fba" && program("dasdcat") {
            let listed = room.peer(&format!("dasdcat -i {image} LIB/?")).text();
            let names = listed.lines().filter(|line| line.starts_with('n'));
            assert_eq!(names.count(), model.iter().filter(|it| it.0 != "FIRST").count());
            let (name, blocks) = model.last().unwrap();
            assert!(room.peer(&format!("dasdcat -i {image} LIB/{name}")).stdout == blocks[0]);
        }
        if image == "v.cckd" && program("cckdcdsk") {
            assert_clean(&room, image);
        }
    }
}

#[test]
fn a_directory_grows_wherever_the_power_fails() {
    for image in ["v.ckd", "v.cckd"] {
        let room = Room::on_disk();
        let disk = load_library(&room, image, 2, (3, 1));
        (0..11).for_each(|n| put_member(&disk, "LIB", &format!("N{n}"), &[vec![n; 9]]).unwrap());
        let library = || (room.disk(image), disk.entry(dsn("LIB")).unwrap());
        let blocks = || Library::directory_blocks(&library().0, &library().1).unwrap();
        assert_eq!(blocks(), 1);
        let add = |disk: &Arc<DiskVolume>| put_member(disk, "LIB", "MORE", &[vec![1; 9]]);
        cut_at_each_sync(&room, image, |sync| sync..=sync, beside_the_module, add);
        assert!(blocks() > 1);
    }
}

/// Every other member is dead, so no hole has a whole track.
#[test]
fn a_library_is_compressed_wherever_the_power_fails() {
    // With 12 free tracks it is rebuilt, and with 3 compressed in place.
    for (image, free) in [("v.ckd", 12), ("v.ckd", 3), ("v.cckd", 12), ("v.cckd", 3)] {
        let room = Room::on_disk();
        let disk = load_library(&room, image, 3, (12, 3));
        (0..36)
            .for_each(|n| put_member(&disk, "LIB", &format!("N{n}"), &[vec![n; 12_000]]).unwrap());
        for n in (0..36).filter(|n| n % 4 > 0) {
            Library::remove_member(&disk, dsn("LIB"), member(&format!("N{n}"))).unwrap();
        }
        crowd(&disk, free);
        let large = vec![vec![9; 27_000]; 9];
        let add = |disk: &Arc<DiskVolume>| put_member(disk, "LIB", "LARGE", &large);
        cut_at_each_sync(&room, image, |sync| sync..=sync, beside_the_module, add);
        assert!(disk.entry(dsn("LIB")).unwrap().used_tracks() <= 12, "{image} {free}");
    }
}

#[test]
fn a_library_fills_its_volume_and_can_then_be_emptied() {
    for image in ["v.ckd", "v.cckd"] {
        let room = Room::new();
        let disk = load_library(&room, image, 2, (3, 1));
        let add = |n: &u8| put_member(&disk, "LIB", &format!("N{n}"), &[vec![*n; 5000]]);
        let count = (0..).take_while(|n| add(n).is_ok()).count() as u8;
        assert_fails(add(&count), "out of space");
        // Of 15 tracks, the directory and the module take 3. A track holds 9 of these.
        assert!(count >= 9 * 10, "{image} {count}");
        assert_eq!(beside_the_module(&disk).len(), usize::from(count) + 1);
        (0..count).for_each(|n| {
            Library::remove_member(&disk, dsn("LIB"), member(&format!("N{n}"))).unwrap()
        });
        assert_sound(&disk);
    }
}

#[test]
fn a_reader_keeps_its_members_while_the_directory_grows() {
    let room = Room::new();
    let disk = load_library(&room, "v.ckd", 3, (3, 1));
    let held = Library::open(&room.disk("v.ckd"), dsn("LIB")).unwrap();
    (0..30).for_each(|n| put_member(&disk, "LIB", &format!("N{n}"), &[vec![n; 9]]).unwrap());
    let first = held.member(held.get(member("FIRST")).unwrap()).unwrap().reader().unwrap();
    assert!(first.records().flat_map(Result::unwrap).eq([7; 100]));
    assert_eq!(beside_the_module(&disk).len(), 31);
}

#[test]
fn members_are_received_whole_or_not_at_all() {
    let room = Room::new();
    let disk = load_library(&room, "v.ckd", 4, (3, 1));
    Library::create(&disk, &NewDataSet::new(dsn("CARDS"), CARDS), 1).unwrap();
    let (volume, before) = (room.disk_to_write("v.ckd"), room.read("v.ckd"));
    let library = Library::open(&volume, dsn("LIB")).unwrap();
    let chosen = |name| Chosen::new(&library, |it| it.name() == member(name)).unwrap();
    let receive =
        |into, chosen: Chosen, replace| Library::receive(&volume, dsn(into), &chosen, replace);
    assert_fails(receive("LIB", chosen("SIDE"), false), "already has a member MAIN");
    assert_fails(receive("CARDS", chosen("FIRST"), true), "copy them into a new library");
    let onto_main = chosen("FIRST").renamed(member("FIRST"), member("MAIN"));
    assert_fails(receive("LIB", onto_main, true), "has the alias OTHER");
    assert!(room.read("v.ckd") == before);
    receive("LIB", chosen("MAIN"), true).unwrap();
    assert_eq!(beside_the_module(&disk).len(), 1);
}

#[test]
fn a_damaged_description_is_refused() {
    let room = overlay_library();
    let library = Library::open(&room.disk("v.ckd"), dsn("LIB")).unwrap();
    let description = library.describe(library.get(member("MAIN")).unwrap()).unwrap();
    let bytes = description.to_bytes();
    assert_eq!(MemberDescription::from_bytes(&bytes).unwrap(), description);
    assert_fails(MemberDescription::from_bytes(&[&[2], &bytes[1..]].concat()), "found version 2");
    (0..bytes.len() / 2)
        .for_each(|end| assert_fails(MemberDescription::from_bytes(&bytes[..end]), "expected"));
}

/// A writer that has the image as it left it takes two of its steps at once.
#[test]
fn a_member_takes_two_syncs_on_a_compressed_image() {
    let room = Room::new();
    load_library(&room, "v.cckd", 3, (9, 9));
    let add =
        |disk: &Arc<DiskVolume>, n: u8| put_member(disk, "LIB", &format!("N{n}"), &[vec![n; 900]]);
    let counting = faulty("power-loss:sync=99999");
    let pristine = room.read("v.cckd");
    let disk = DiskVolume::open(room.path("v.cckd"), Access::Write, &counting).unwrap();
    (0..20).for_each(|n| add(&disk, n).unwrap());
    assert!(counting.syncs() <= 20 * 5 / 2, "{}", counting.syncs());
    drop(disk);
    for (sync, seed) in (4..10).flat_map(|sync| (0..3).map(move |seed| (sync, seed))) {
        room.write("v.cckd", &pristine);
        let machine = faulty(&format!("power-loss:sync={sync},seed={seed}"));
        let disk = DiskVolume::open(room.path("v.cckd"), Access::Write, &machine).unwrap();
        let done = (0..20).take_while(|&n| add(&disk, n).is_ok()).count();
        drop(disk);
        if program("cckdcdsk") {
            room.peer("cckdcdsk -0 v.cckd");
            assert_clean(&room, "v.cckd");
        }
        let found = beside_the_module(&room.disk("v.cckd")).len() - 1;
        assert!(found == done || found == done + 1, "{sync} {seed}");
    }
}
