//! The power fails at each sync and each write of every kind of change.

use std::sync::Arc;

use dasdsim_tests::{Room, dsn, faulty, program, require};
use devsim::dataset::{BlockFile, ExtentWriter, Library};
use devsim::model::Space;
use devsim::volume::{DiskVolume, InitOptions, NewDataSet};
use devsim::{Access, Machine, Result};

use crate::disks::kit::*;

/// A volume with a library whose directory takes several sectors, a data set, and a block file.
fn furnish(room: &Room, image: &str) {
    let disk = create_as(&room.path(image), "3330", "VOL001", 6);
    Library::create(&disk, &in_tracks("LIB", 3, 2), 8).unwrap();
    (0..45).for_each(|n| put_member(&disk, "LIB", &format!("M{n}"), &[vec![n; 80]]).unwrap());
    try_put(&disk, &in_tracks("OLD", 1, 1), &cards(1, 18)).unwrap();
    let file = block_file(&disk, "BLOCKS", 3120, Space::Tracks(3));
    file.write(0, &cards(2, 12).concat()).and_then(|()| file.sync()).unwrap();
}

/// Each data set and member with its blocks.
fn contents(disk: &Arc<DiskVolume>) -> Vec<(String, Blocks)> {
    let mut all = get_members(disk, "LIB").unwrap();
    let vtoc = disk.vtoc().unwrap().unwrap();
    assert_eq!(vtoc.faults(), [""; 0]);
    let names =
        vtoc.datasets().iter().map(|set| set.name().to_string()).filter(|name| name != "LIB");
    all.extend(names.map(|name| (name.clone(), get(disk, &name).unwrap())));
    all.sort();
    all
}

/// Cuts the power all through `change`. Each time the contents are as before it, as after it, or as
/// `between` allows, and the change can be made again.
fn cut_everywhere(
    change: impl Fn(&Arc<DiskVolume>) -> Result<()>,
    between: impl Fn(&str, &Blocks) -> bool,
) {
    for image in ["v.ckd", "v.cckd"] {
        let room = Room::on_disk();
        furnish(&room, image);
        let (path, pristine) = (room.path(image), room.read(image));
        let before = contents(&open(&path));
        let run = |machine: &Machine| change(&DiskVolume::open(&path, Access::Write, machine)?);
        let counting = faulty("power-loss:sync=99999");
        run(&counting).unwrap();
        let after = contents(&open(&path));
        counting.cut_power().unwrap();
        assert!(contents(&open(&path)) == after && after != before);
        let syncs = (1..=counting.syncs())
            .flat_map(|n| (0..2).map(move |seed| format!("sync={n},seed={}", 2 * n + seed)));
        let writes = (1..=counting.writes()).step_by(3).map(|n| format!("write={n},seed={n}"));
        for cut in syncs.chain(writes) {
            room.write(image, &pristine);
            let outcome = run(&faulty(&format!("power-loss:{cut}")));
            let disk = open_to_write(&path);
            let found = contents(&disk);
            assert!(outcome.is_err() || found == after, "{image} {cut}");
            let is_allowed = |item: &(String, Blocks)| {
                before.contains(item) || after.contains(item) || between(&item.0, &item.1)
            };
            assert!(found.iter().all(is_allowed), "{image} {cut}");
            for (name, _) in &before {
                let is_in = |all: &[(String, Blocks)]| all.iter().any(|item| item.0 == *name);
                assert!(is_in(&found) || !is_in(&after), "{image} {cut}");
            }
            if image == "v.cckd" {
                assert_eq!(faults(&disk), "", "{cut}");
            }
            if found == before {
                change(&disk).unwrap();
                assert!(contents(&disk) == after, "{image} {cut}");
            }
        }
    }
}

#[test]
fn a_data_set_is_replaced() {
    let mut new = in_tracks("OLD", 1, 1);
    new.replace = true;
    cut_everywhere(|disk| try_put(disk, &new, &cards(3, 22)), |_, _| false);
}

#[test]
fn a_data_set_is_removed() {
    cut_everywhere(|disk| disk.scratch(dsn("OLD")), |_, _| false);
}

#[test]
fn a_member_is_added() {
    cut_everywhere(|disk| put_member(disk, "LIB", "A", &cards(3, 12)), |_, _| false);
}

#[test]
fn a_member_is_removed() {
    cut_everywhere(|disk| Library::remove_member(disk, dsn("LIB"), member("M0")), |_, _| false);
}

#[test]
fn a_log_is_extended() {
    let extend = |disk: &Arc<DiskVolume>| {
        let mut writer = ExtentWriter::extend(disk, dsn("OLD"))?;
        writer.write_block(&cards(3, 1)[0])?;
        writer.sync()?;
        cards(4, 6).iter().try_for_each(|block| writer.write_block(block))?;
        writer.finish(true)
    };
    cut_everywhere(extend, |name, blocks| {
        name == "OLD" && *blocks == [cards(1, 18), cards(3, 1)].concat()
    });
}

#[test]
fn one_block_is_written() {
    let write = |disk: &Arc<DiskVolume>| {
        let file = BlockFile::open(std::slice::from_ref(disk), dsn("BLOCKS"))?;
        file.write(5, &cards(3, 1)[0])?;
        file.sync()
    };
    let old = cards(2, 12);
    cut_everywhere(write, |name, blocks| {
        name == "BLOCKS" && blocks[..5] == old[..5] && blocks[6..] == old[6..]
    });
}

#[test]
fn a_volume_is_initialised() {
    require!(program("dasdinit"));
    let room = Room::on_disk();
    room.peer("dasdinit v.ckd 2314 VOL001 3").ok();
    let pristine = room.read("v.ckd");
    for (sync, seed) in (1..=3).flat_map(|sync| (0..4).map(move |seed| (sync, seed))) {
        room.write("v.ckd", &pristine);
        let init = |machine: &Machine| {
            DiskVolume::init(room.path("v.ckd"), &InitOptions::default(), machine)
        };
        assert!(init(&faulty(&format!("power-loss:sync={sync},seed={seed}"))).is_err());
        let disk = match room.disk("v.ckd").vtoc().unwrap() {
            Some(_) => room.disk_to_write("v.ckd"),
            None => init(&Machine::default()).unwrap(),
        };
        try_put(&disk, &NewDataSet::new(dsn("MY.DATA"), CARDS), &cards(1, 2)).unwrap();
        assert_sound(&disk);
    }
}

#[test]
fn hercules_mends_the_totals_of_an_image_whose_writer_died() {
    require!(program("cckdcdsk"));
    let room = Room::on_disk();
    furnish(&room, "v.cckd");
    let (pristine, before) = (room.read("v.cckd"), contents(&room.disk("v.cckd")));
    for sync in 2..=4 {
        room.write("v.cckd", &pristine);
        let machine = faulty(&format!("power-loss:sync={sync},seed=1"));
        let disk = DiskVolume::open(room.path("v.cckd"), Access::Write, &machine).unwrap();
        assert!(try_put(&disk, &in_tracks("NEW", 5, 0), &cards(5, 9)).is_err());
        assert!(dasdseq(&room, "v.cckd", "OLD") == cards(1, 18).concat());
        // Level 0 is the check that Hercules makes when it opens an image for writing.
        room.peer("cckdcdsk -0 v.cckd");
        assert_clean(&room, "v.cckd");
        assert!(contents(&room.disk("v.cckd")) == before);
    }
}

/// Dead members leave a hole before a live one, or at the library's end, and a new member goes there.
#[test]
fn a_member_is_put_into_dead_space() {
    for (image, is_hole) in [("v.ckd", true), ("v.ckd", false), ("v.cckd", true)] {
        let room = Room::on_disk();
        let disk = create_as(&room.path(image), "3330", "VOL001", 3);
        Library::create(&disk, &in_tracks("LIB", 7, 0), 2).unwrap();
        for (name, blocks) in [("A", 1), ("DEAD", 20), ("LAST", 2)] {
            put_member(&disk, "LIB", name, &cards(1, blocks)).unwrap();
        }
        for name in ["DEAD", "LAST"].into_iter().take(if is_hole { 1 } else { 2 }) {
            Library::remove_member(&disk, dsn("LIB"), member(name)).unwrap();
        }
        let change = |disk: &Arc<DiskVolume>| put_member(disk, "LIB", "A", &cards(2, 13));
        cut_at_each_sync(&room, image, |_| 0..=3, contents, change);
    }
}
