//! The public sample images.

use dasdsim_tests::{Room, assert_fails, dsn, program, samples};
use devsim::dataset::ExtentWriter;
use devsim::model::{Space, Track};
use devsim::volume::{Dsorg, NewDataSet, Vtoc};

use crate::disks::kit::*;

/// A room with a copy of a sample.
fn with_sample(name: &str) -> Option<Room> {
    let room = Room::new();
    room.write(name, std::fs::read(samples()?.join("images").join(name)).unwrap());
    Some(room)
}

#[test]
fn each_lists_as_described_and_is_sound() {
    let Some(samples) = samples() else { return };
    // The free tracks are those in the format-5 DSCBs that MVS wrote.
    let described = [
        ("work01.170", "3375", "WORK01", Some((0, 957 * 12))),
        ("work02.180", "3380", "WORK02", Some((0, 884 * 15))),
        ("sort02.132", "2314", "SORT02", Some((0, 199 * 20))),
        ("smp001.149", "3350", "SMP001", Some((1, 516 * 30 + 7))),
        ("3390.cckd64", "3390", "XXXXXX", Some((2, 1113 * 15 - 47))),
        ("3380.cckd64", "3380", "", None),
    ];
    for (name, device, volser, contents) in described {
        let disk = open(&samples.join("images").join(name));
        assert_eq!(disk.device().name(), device);
        assert!(disk.volser().unwrap().to_string().contains(volser), "{name}");
        let summary =
            |vtoc: Vtoc| (vtoc.datasets().len(), vtoc.free().into_iter().flatten().count());
        assert_eq!(disk.vtoc().unwrap().map(summary), contents, "{name}");
        assert_sound(&disk);
    }
}

#[test]
fn the_23097_members_are_listed_and_come_out_as_with_dasdcat() {
    let Some(room) = with_sample("smp001.149") else { return };
    let members = get_members(&room.disk("smp001.149"), "SYS1.SMPACDS").unwrap();
    assert_eq!(members.len(), 23097);
    assert!(members.iter().all(|(name, _)| name.contains('%')));
    if program("dasdcat") {
        // It puts a line with the name before each member.
        let theirs = room.peer("dasdcat -i smp001.149 SYS1.SMPACDS/*").stdout;
        let mut rest = &theirs[..];
        for (name, blocks) in &members {
            let data = blocks.concat();
            let is_at = |&at: &usize| rest[at - 1] == b'\n' && rest[at..].starts_with(&data);
            let start = (1..rest.len().min(60) + 1).find(is_at).unwrap_or_else(|| panic!("{name}"));
            rest = &rest[start + data.len()..];
        }
    }
}

#[test]
fn a_member_joins_the_23097() {
    let Some(room) = with_sample("smp001.149") else { return };
    let disk = room.disk_to_write("smp001.149");
    let (mut before, library) =
        (get_members(&disk, "SYS1.SMPACDS").unwrap(), disk.entry(dsn("SYS1.SMPACDS")).unwrap());
    put_member(&disk, "SYS1.SMPACDS", "%00FIRST", &cards(1, 2)).unwrap();
    before.push(("%00FIRST".into(), cards(1, 2)));
    before.sort_by_cached_key(|(name, _)| member(name));
    assert!(get_members(&disk, "SYS1.SMPACDS").unwrap() == before);
    assert_eq!(disk.entry(library.name()).unwrap().extents(), library.extents());
    if program("cckdcdsk") {
        assert_clean(&room, "smp001.149");
    }
}

#[test]
fn a_change_turns_the_index_of_a_vtoc_off_and_keeps_the_rest() {
    let Some(room) = with_sample("3390.cckd64") else { return };
    let disk = room.disk_to_write("3390.cckd64");
    let four_k = get(&disk, "FISHTEST.FOUR-K").unwrap();
    assert_eq!(four_k.iter().map(Vec::len).collect::<Vec<_>>(), [4096; 15]);
    assert!(disk.vtoc().unwrap().unwrap().is_indexed());
    put(&disk, "MY.DATA", CARDS, &cards(1, 50));
    assert!(!disk.vtoc().unwrap().unwrap().is_indexed());
    assert_eq!(disk.track(Track(1)).unwrap()[21 + 8 + 58], 0xC0);
    assert_eq!(get(&disk, "FISHTEST.FOUR-K").unwrap(), four_k);
    assert_sound(&disk);
    if program("dasdseq") {
        disk.convert(room.path("v.cckd"), Default::default(), |_, _| {}).unwrap();
        assert!(dasdseq(&room, "v.cckd", "FISHTEST.FOUR-K") == four_k.concat());
    }
}

#[test]
fn a_volume_that_mvs_made_takes_data_sets_but_not_on_its_alternates() {
    let Some(room) = with_sample("work02.180").filter(|_| program("dasdseq")) else { return };
    let disk = room.disk_to_write("work02.180");
    let file = block_file(&disk, "ADA.ASSO", 2004, Space::Cylinders(2));
    assert_eq!(file.blocks(), 570);
    assert_eq!(disk.entry(file.dsn()).unwrap().extents(), std::slice::from_ref(&(15..45)));
    let mut rest = NewDataSet::new(dsn("THE.REST"), CARDS);
    rest.primary = Some(Space::Cylinders(883));
    assert_fails(ExtentWriter::create(&disk, &rest), "13230 are free");
    assert_clean(&room, "work02.180");
    assert!(dasdseq(&room, "work02.180", "ADA.ASSO") == vec![0; 570 * 2004]);
}

#[test]
fn a_library_from_mvs_has_its_ispf_statistics() {
    let Some(room) = with_sample("test_tape.aws").filter(|_| program("dasdload")) else { return };
    room.peer("hetget test_tape.aws pds.xmi 4").ok();
    room.write("plan", "VOL001 3390 5\nMY.PDS XMIT pds.xmi\n");
    room.peer("dasdload plan v.ckd 0").ok();
    let disk = room.disk("v.ckd");
    let library = disk.entry(dsn("MY.PDS")).unwrap();
    assert_eq!(library.dsorg(), Dsorg::Po);
    let mut with_statistics = 0;
    let members = get_members(&disk, "MY.PDS").unwrap();
    for (entry, (name, blocks)) in entries(&disk, "MY.PDS").iter().zip(members) {
        assert!(room.peer(&format!("dasdcat -i v.ckd MY.PDS/{name}")).stdout == blocks.concat());
        if let Some(statistics) = entry.statistics() {
            assert_eq!(statistics.lines as usize * 80, blocks.concat().len());
            assert!(statistics.created <= statistics.changed.date());
            room.ok("ls v.ckd MY.PDS").says(&statistics.user.to_string());
            with_statistics += 1;
        }
    }
    assert!(with_statistics > 0);
}
