//! What spans several images changes on all of them or on none, wherever the power goes.

use dasdsim_tests::{Room, faulty};
use devsim::dataset::BlockSource;
use devsim::records::{Layout, Recfm};
use devsim::site::{Dd, OutputOptions, Site};
use devsim::{Machine, Overwrite, Result};

const RECORD: usize = 6000;
/// What [`read`] gives for a data set that fails to read for that reason.
const UNFINISHED: &[u8] = b"unfinished";

fn write(room: &Room, machine: &Machine, dd: &str, byte: u8, count: usize) -> Result<()> {
    let layout = Layout { recfm: Recfm::F, lrecl: RECORD as u32, blksize: RECORD as u32 };
    let mut options = OutputOptions::new("MY.DATA".parse()?, layout);
    options.tape_capacity = Some(100_000);
    options.overwrite = Overwrite::Yes;
    let output = Site::open(room.dir(), machine)?.plan_output("OUT", &dd.parse()?, &options)?;
    let mut writer = output.open(1)?;
    (0..count).try_for_each(|_| writer.write_record(&[byte; RECORD]))?;
    writer.finish().map(drop)
}

/// The first byte of each record of `MY.DATA`; `None` if no volume has any of it.
fn read(room: &Room) -> Option<Vec<u8>> {
    let site = room.site();
    let dd: Dd = "DSN=MY.DATA".parse().unwrap();
    site.find(&dd).unwrap()?;
    let mut records = match site.open_input("IN", &[dd]) {
        Err(error) if error.to_string().contains("is unfinished") => {
            return Some(UNFINISHED.into());
        }
        input => input.unwrap().read_ahead(0).unwrap().records(),
    };
    Some(std::iter::from_fn(|| records.next_record().unwrap().map(|record| record[0])).collect())
}

/// Without its hidden files, a site must give one of `states` or nothing. An extension may stop early.
fn assert_unmixed(room: &Room, states: &[Option<Vec<u8>>]) {
    let mut files = room.snapshot();
    files.retain(|name, _| !name.starts_with('.'));
    let bare = Room::new().holding(&files);
    let read = || -> Result<Vec<u8>> {
        let site = Site::open(bare.dir(), &Machine::default())?;
        let mut records =
            site.open_input("IN", &["DSN=MY.DATA".parse()?])?.read_ahead(1)?.records();
        std::iter::from_fn(|| {
            records.next_record().map(|it| it.map(|record| record[0])).transpose()
        })
        .collect()
    };
    if let Ok(found) = read() {
        let extends = |[old, new]: [&Vec<u8>; 2]| found.starts_with(old) && new.starts_with(&found);
        let is_between = matches!(states, [Some(old), Some(new)] if extends([old, new]));
        assert!(is_between || states.contains(&Some(found.clone())), "a mixture: {found:?}");
    }
}

/// Three volumes with 40 records of ones, and the operands that name them.
fn three_volumes(extension: &str) -> (Room, String) {
    let room = Room::new();
    let mut dd = "DSN=MY.DATA,VOL=SER=(A,B,C,D)".to_owned();
    if extension == "aws" {
        dd += ",UNIT=TAPE";
    } else {
        for volser in ["A", "B", "C", "D"] {
            room.ok(&format!("disk create {volser}.{extension} --volser {volser} --cylinders 2"));
        }
        dd += ",SPACE=(TRK,2)";
    }
    write(&room, &Machine::default(), &dd, 1, 40).unwrap();
    (room, dd)
}

/// Cuts `change` at each of its syncs. Every state in `states` must be met, and no other. A reader
/// changes nothing, a copy of the site reads the same, and the next writer carries on: `dd`
/// writes 40 records again.
fn cut_everywhere(
    (start, dd): (Room, String),
    change: impl Fn(&Room, &Machine, &str) -> Result<()>,
    states: &[Option<Vec<u8>>],
) {
    let mut met = vec![false; states.len()];
    let images = start.file_names();
    let start = start.snapshot();
    for sync in 1.. {
        let room = Room::on_disk().holding(&start);
        let machine = faulty(&format!("power-loss:sync={sync},seed={sync}"));
        let done = change(&room, &machine, &dd).is_ok() && !machine.unmet_faults().is_empty();
        assert_unmixed(&room, states);
        let left = room.snapshot();
        let moved = Room::new().holding(&left);
        let found = read(&moved);
        let state = states.iter().position(|state| *state == found);
        met[state.unwrap_or_else(|| panic!("{images:?}, sync {sync}: {found:?}"))] = true;
        assert!(moved.snapshot() == left, "reading changed a file");
        write(&moved, &Machine::default(), &dd, 9, 40).unwrap();
        assert_eq!(read(&moved), Some(vec![9; 40]), "{images:?}, sync {sync}");
        if done {
            assert_eq!(found, states[states.len() - 1]);
            assert!(left.keys().all(|name| !name.starts_with('.')));
            break;
        }
    }
    assert!(met.iter().all(|&met| met), "{images:?}: {met:?}");
}

#[test]
fn a_replaced_data_set_is_all_old_or_all_new() {
    for (extension, count) in [("aws", 55), ("ckd", 55), ("cckd", 20)] {
        let replace = |room: &Room, machine: &Machine, dd: &str| write(room, machine, dd, 2, count);
        let states = [Some(vec![1; 40]), Some(vec![2; count])];
        cut_everywhere(three_volumes(extension), replace, &states);
    }
}

#[test]
fn a_removed_data_set_is_whole_or_gone() {
    for extension in ["aws", "ckd", "cckd"] {
        let remove = |room: &Room, machine: &Machine, _: &str| {
            Site::open(room.dir(), machine)?.scratch(&"DSN=MY.DATA".parse()?, true).map(drop)
        };
        cut_everywhere(three_volumes(extension), remove, &[Some(vec![1; 40]), None]);
    }
}

#[test]
fn an_extended_data_set_has_all_the_new_records_or_none() {
    let both = [vec![1; 40], vec![2; 15]].concat();
    for extension in ["aws", "ckd"] {
        let extend = |room: &Room, machine: &Machine, dd: &str| {
            write(room, machine, &format!("{dd},DISP=MOD"), 2, 15)
        };
        cut_everywhere(three_volumes(extension), extend, &[Some(vec![1; 40]), Some(both.clone())]);
    }
}

fn rewrite(room: &Room, machine: &Machine, dd: &str) -> Result<()> {
    write(room, machine, &format!("{dd},DISP=OLD"), 2, 35)
}

#[test]
fn with_room_for_both_disp_old_leaves_the_old_or_the_new() {
    for extension in ["aws", "ckd", "cckd"] {
        cut_everywhere(three_volumes(extension), rewrite, &[Some(vec![1; 40]), Some(vec![2; 35])]);
    }
}

/// One volume with 28 free tracks, of which a data set of `count` records takes `space`.
fn one_volume(extension: &str, space: &str, count: usize) -> (Room, String) {
    let room =
        Room::after(&format!("disk create A.{extension} --volser A --cylinders 2 --vtoc-tracks 1"));
    let dd = format!("DSN=MY.DATA,VOL=SER=A,SPACE=(TRK,{space})");
    write(&room, &Machine::default(), &dd, 1, count).unwrap();
    (room, format!("{dd},DISP=OLD"))
}

#[test]
fn without_room_for_both_disp_old_leaves_it_unfinished() {
    let states = |count| [Some(vec![1; 40]), Some(UNFINISHED.into()), Some(vec![2; count])];
    let in_place = |room: &Room, machine: &Machine, dd: &str| write(room, machine, dd, 2, 35);
    for extension in ["ckd", "cckd"] {
        cut_everywhere(one_volume(extension, "20", 40), in_place, &states(35));
    }
    // It starts beside the old data, and then needs that space too: 8 records fill a track.
    let outgrow = |room: &Room, machine: &Machine, dd: &str| write(room, machine, dd, 2, 150);
    cut_everywhere(one_volume("ckd", "(10,10)", 40), outgrow, &states(150));

    // One of three volumes is full.
    let (room, dd) = three_volumes("ckd");
    room.write("nothing", "");
    let free = room.ls("B.ckd")["vtoc"]["free_tracks"].clone();
    room.ok(&format!("put B.ckd FILLER nothing --space (TRK,{free})"));
    cut_everywhere((room, format!("{dd},DISP=OLD")), in_place, &states(35));
}

#[test]
fn disp_old_keeps_the_size_and_a_failure_keeps_the_data() {
    let (room, dd) = one_volume("ckd", "6", 40);
    let full = write(&room, &Machine::default(), &dd, 2, 100).unwrap_err();
    assert!(full.to_string().contains("out of space at 6 tracks"), "{full}");
    assert_eq!(read(&room), Some(vec![1; 40]));
    write(&room, &Machine::default(), &dd, 2, 1).unwrap();
    assert_eq!(room.ls("A.ckd")["datasets"][0]["tracks"], 6);
}

#[test]
fn a_save_on_two_drives_replaces_the_old_one_as_a_whole() {
    let room = Room::after("db create --db 7 --asso 3 --data 3");
    room.load_small(7, 4, 3000, "");
    let save = "adasav --db 7 --force --tape-capacity 300K --dd DDSAVE1=a1.aws,a2.aws,a3.aws \
                --dd DDSAVE2=b1.aws,b2.aws,b3.aws \"SAVE DRIVES=2\"";
    room.ok(save);
    for sync in 1.. {
        let cut = room.run(&format!("{save} --fault power-loss:sync={sync}"));
        room.ok("adasav --db 7 --plan --dd DDREST1=a1.aws,a2.aws,a3.aws \
                 --dd DDREST2=b1.aws,b2.aws,b3.aws \"RESTORE FMOVE=4,OVERWRITE,DRIVES=2\"");
        if cut.status == Some(0) {
            assert!(sync > 10, "{}", cut.all());
            break;
        }
    }
}

#[test]
fn an_image_that_the_user_puts_back_is_not_touched_by_a_cut_change() {
    let (start, dd) = three_volumes("ckd");
    let mut pending = 0;
    for sync in 1..30 {
        let room = Room::on_disk().holding(&start.snapshot());
        let machine = faulty(&format!("power-loss:sync={sync}"));
        let _ = write(&room, &machine, &dd, 2, 40);
        pending += usize::from(devsim::host::has_pending_change(&room.path("A.ckd")));
        room.write("x", "text");
        room.ok("disk create other.ckd --volser A --cylinders 2");
        room.ok("put other.ckd OTHER x --as text");
        std::fs::rename(room.path("other.ckd"), room.path("A.ckd")).unwrap();
        room.ok("put A.ckd MORE x --as text");
        assert_eq!(room.get_text("A.ckd OTHER").trim(), "text");
        assert_eq!(room.ls("A.ckd")["datasets"].as_array().unwrap().len(), 2);
    }
    assert!(pending > 0);
}
