//! Partitioned data sets.

use std::collections::BTreeMap;

use dasdsim_tests::{Room, assert_fails, dsn};
use devsim::dataset::{BlockSource, Library};
use devsim::volume::NewDataSet;

use crate::disks::kit::*;

#[test]
fn random_changes_agree_with_a_map() {
    for (seed, image) in (0..).zip(["v.ckd", "v.cckd", "v.fba"]) {
        let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(seed));
        let disk = create(&room, image, 6);
        Library::create(&disk, &NewDataSet::new(dsn("LIB"), CARDS), 50).unwrap();
        let mut model = BTreeMap::new();
        for step in 0..120 {
            let name = format!("M{}", rng.u32(..70));
            if rng.u8(..4) == 0 {
                let removed = Library::remove_member(&disk, dsn("LIB"), member(&name));
                assert_eq!(removed.is_ok(), model.remove(&member(&name)).is_some());
            } else {
                let mut blocks = cards(step, rng.usize(..8));
                blocks.last_mut().into_iter().for_each(|last| last.truncate(80 * rng.usize(1..39)));
                put_member(&disk, "LIB", &name, &blocks).unwrap();
                model.insert(member(&name), (name, blocks));
            }
        }
        let model = Vec::from_iter(model.into_values());
        assert!(get_members(&disk, "LIB").unwrap() == model, "{image}");
        assert_eq!(disk.entry(dsn("LIB")).unwrap().extents().len(), 1);
        assert_sound(&disk);
    }
}

#[test]
fn an_existing_member_is_refused_before_any_write() {
    let (room, disk) = room_and_disk("v.ckd", 2);
    Library::create(&disk, &NewDataSet::new(dsn("LIB"), CARDS), 1).unwrap();
    (0..20).for_each(|number| put_member(&disk, "LIB", &format!("M{number}"), &[]).unwrap());
    let before = room.read("v.ckd");

    let again = Library::write_member(&disk, dsn("LIB"), member("M7"), false);
    assert_fails(again, "already has a member M7");
    assert_fails(get(&disk, "LIB"), "name a member");
    assert!(room.read("v.ckd") == before);
}

#[test]
fn aliases_and_statistics_are_read_and_survive_a_change() {
    let (room, disk) = room_and_disk("v.ckd", 2);
    Library::create(&disk, &NewDataSet::new(dsn("LIB"), CARDS), 1).unwrap();
    put_member(&disk, "LIB", "MAIN", &cards(1, 1)).unwrap();
    // Version 01.05, made on day 68 of 2021, saved on day 366 of 2024 at 23:59:30; 39 lines, 30 at first, 9 changed.
    let statistics = [
        1, 5, 0, 0x30, 0x01, 0x21, 0x06, 0x8F, 0x01, 0x24, 0x36, 0x6F, 0x23, 0x59, 0, 39, 0, 30, 0,
        9,
    ];
    let entries = [
        &[0, 68][..],
        member("ALIAS").ebcdic(),
        &[0, 0, 3, 0x80],
        member("MAIN").ebcdic(),
        &[0, 0, 3, 15],
        &statistics,
        member("HERC01").ebcdic(),
        &[0x40; 2],
        &[0xFF; 8],
        &[0; 4],
    ]
    .concat();
    room.patch("v.ckd", 512 + 15 * SLOT + 21 + 16, &entries);
    put_member(&disk, "LIB", "BETWEEN", &[]).unwrap();
    assert_eq!(room.get("v.ckd LIB(ALIAS)"), cards(1, 1)[0]);
    room.ok("ls v.ckd LIB")
        .says("ALIAS    000003 alias")
        .says("01.05 2021-03-09 2024-12-31 23:59:30      39 HERC01");
    assert_sound(&disk);
}

#[test]
fn dead_space_is_used_again() {
    for (seed, image) in (0..).zip(["v.ckd", "v.cckd", "v.fba"]) {
        let (room, mut rng) = (Room::new(), fastrand::Rng::with_seed(seed));
        let disk = create(&room, image, 40);
        Library::create(&disk, &NewDataSet::new(dsn("LIB"), CARDS), 5).unwrap();
        let mut model = BTreeMap::new();
        for step in 0..90 {
            // One member of up to 5 tracks, and six short ones that come to lie anywhere.
            let (name, most) = if step % 3 == 0 { (0, 75) } else { (rng.u8(1..7), 4) };
            let blocks = cards(step, rng.usize(..most));
            put_member(&disk, "LIB", &format!("M{name}"), &blocks).unwrap();
            model.insert(format!("M{name}"), blocks);
            let found = get_members(&disk, "LIB").unwrap();
            assert!(found == Vec::from_iter(model.clone()), "{image} {step}");
        }
        assert!(disk.entry(dsn("LIB")).unwrap().tracks() <= 30, "{image}");
        assert_sound(&disk);
    }
}

#[test]
fn a_reader_keeps_the_member_that_it_found() {
    let (room, disk) = room_and_disk("v.ckd", 20);
    Library::create(&disk, &in_tracks("LIB", 5, 5), 1).unwrap();
    put_member(&disk, "LIB", "M", &cards(0, 30)).unwrap();
    let held = Library::open(&room.disk("v.ckd"), dsn("LIB")).unwrap();
    (1..6).for_each(|seed| put_member(&disk, "LIB", "M", &cards(seed, 30)).unwrap());
    let records = held.member(&held.members()[0]).unwrap().reader().unwrap().records();
    assert!(records.flat_map(Result::unwrap).eq(cards(0, 30).concat()));
}

#[test]
fn new_libraries_share_a_small_volume() {
    let room = Room::after("disk create v.ckd --volser V --cylinders 2");
    room.write("in", "A\n");
    for name in ["A(M)", "B(M)", "C(M)", "D(M)", "E"] {
        room.ok(&format!("put v.ckd {name} in --as text"));
    }
    room.ok("check v.ckd");
}
