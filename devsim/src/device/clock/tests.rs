use std::ops::Range;

use super::devices::Timing;
use super::forecast::TrackAddress;
use crate::Volser;
use crate::device::io::{DiskIo, TapeIo};
use crate::device::machine::Machine;
use crate::device::tape::TapeDrive;
use crate::model::{Device, TapeModel};

pub(crate) fn volser(name: &str) -> Option<Volser> {
    Some(Volser::new(name).unwrap())
}

pub(crate) fn tracks(volume: &str, tracks: Range<u32>) -> DiskIo {
    let bytes = u64::from(tracks.end - tracks.start) * 50_000;
    let device = Device::named("3390").unwrap();
    let start = TrackAddress { volser: volser(volume), device, cylinders: 3339, track: 0 };
    start.io(tracks, 0.0..1.0, bytes, false)
}

pub(crate) fn drive_of(machine: &Machine, name: &str, model: &str, buffers: usize) -> TapeDrive {
    TapeDrive::new(machine, name, TapeModel::named(model).unwrap(), buffers)
}

fn timed(work: impl FnOnce(&Machine)) -> Timing {
    let machine = Machine::new([]);
    work(&machine);
    machine.timing()
}

fn assert_ms(timing: &Timing, expected: f64) {
    assert!((timing.seconds * 1000.0 - expected).abs() < 0.002, "{timing:?} is not {expected} ms");
}

/// Copies cylinders from a disk to a tape, a cylinder to a buffer.
fn save(machine: &Machine, disk: &str, cylinders: Range<u32>, drive: (&str, &str, usize)) {
    let unit = drive_of(machine, drive.0, drive.1, drive.2);
    unit.charge(None, &TapeIo::Mount);
    for cylinder in cylinders {
        machine.disk_io(&tracks(disk, cylinder * 15..cylinder * 15 + 15)).unwrap();
        unit.charge(None, &TapeIo::Write { blocks: 0..25, bytes: 750_000 });
        if fastrand::u8(..16) == 0 {
            std::thread::yield_now();
        }
    }
    unit.drain();
    unit.charge(None, &TapeIo::Unload);
}

fn save_on(drives: u32, model: &str, buffers: usize) -> Machine {
    let machine = Machine::new([]);
    let share = 800 / drives;
    machine.lanes((0..drives).collect(), |n| {
        let drive = (&*format!("DDSAVE{n}"), model, buffers);
        save(&machine, "VOL001", n * share..(n + 1) * share, drive);
    });
    machine
}

#[test]
fn a_full_3390_cylinder_is_15_revolutions_and_positioning() {
    // A revolution is 2 × 7.1 = 14.2 ms, and 15 of them 213 ms. The arm starts on cylinder 0.
    assert_ms(&timed(|m| m.disk_io(&tracks("A", 0..15)).unwrap()), 213.0);
    // To cylinder 1000 of 3339: 15 × (0.2 + 1.5 × √0.2995) = 15.3 ms. That misses the index point
    // at 14.2, so the read starts at 28.4.
    assert_ms(&timed(|m| m.disk_io(&tracks("A", 15_000..15_015)).unwrap()), 28.4 + 213.0);
    // The step to the next cylinder takes 3.4 ms, and so loses one revolution.
    assert_ms(&timed(|m| m.disk_io(&tracks("A", 0..30)).unwrap()), 213.0 + 14.2 + 213.0);
}

#[test]
fn a_record_is_waited_for_until_it_comes_round() {
    let part = |turn| DiskIo { turn, ..tracks("A", 3..4) };
    let read = |turns: [Range<f32>; 2]| {
        timed(|m| turns.into_iter().for_each(|turn| m.disk_io(&part(turn)).unwrap()))
    };
    assert_ms(&read([0.25..0.5, 0.5..0.75]), 0.75 * 14.2);
    assert_ms(&read([0.5..0.75, 0.25..0.5]), 1.5 * 14.2);
}

#[test]
fn random_seeks_average_the_published_figure() {
    let figures = Device::named("3380").unwrap().figures(885);
    let mut rng = fastrand::Rng::with_seed(1);
    let seek = |_| figures.seek(rng.u32(..885).abs_diff(rng.u32(..885)), 885);
    let average = (0..100_000).map(seek).sum::<u64>() / 100_000;
    assert!(average.abs_diff(16_000_000) < 100_000, "{average}");
}

#[test]
fn an_fba_disk_streams_at_its_rate() {
    let device = Device::named("3310").unwrap();
    let sectors = |range| DiskIo { device, bytes: 103_100, ..tracks("A", range) };
    let timing =
        timed(|m| [0..200, 200..400].map(sectors).iter().for_each(|io| m.disk_io(io).unwrap()));
    assert_ms(&timing, 200.0);
}

#[test]
fn a_reel_is_mounted_read_and_rewound() {
    let timing = timed(|machine| {
        let unit = drive_of(machine, "DDREST1", "3420", 1);
        let read = TapeIo::Read { blocks: 0..1000, bytes: 10_625_000 };
        [TapeIo::Mount, read, TapeIo::Unload].iter().for_each(|io| unit.charge(volser("T"), io));
        assert_eq!(machine.take_mounts()[0].volser, volser("T"));
    });
    // Each block is 1.7 inches and a gap of 0.3: 2,000 inches, read at 200 and rewound at 640.
    assert_ms(&timing, 7000.0 + 10_000.0 + 3125.0);
}

#[test]
fn a_full_serpentine_cartridge_ends_at_its_load_point() {
    let figures = TapeModel::usual().timing;
    assert_eq!(figures.rewind(800_000_000), 0);
    assert_eq!(figures.rewind(700_000_000), figures.rewind(100_000_000));
}

#[test]
fn drives_overlap_until_the_disk_is_the_bottleneck() {
    let seconds = |drives, model| save_on(drives, model, 3).timing().seconds;
    let halved = seconds(2, "3420") / seconds(1, "3420");
    assert!((0.5..0.53).contains(&halved), "{halved}");
    // The disk needs 213 ms for each cylinder whatever the drives; they save only on the rewind.
    let one = seconds(1, "3590");
    let eight = seconds(8, "3590");
    assert!(eight > 800.0 * 0.213 && eight > 0.8 * one, "{one} and {eight}");
}

#[test]
fn a_second_buffer_lets_tape_and_disk_overlap() {
    let written = |buffers| save_on(1, "3490E", buffers).timing().seconds;
    assert!(written(2) < 0.7 * written(1));
    let read = |buffers| {
        timed(|machine| {
            let unit = drive_of(machine, "DDREST1", "3420", buffers);
            for _ in 0..10 {
                // 284 ms of tape, and then 142 ms of disk.
                unit.charge(None, &TapeIo::Read { blocks: 0..1, bytes: 355_000 - 1875 });
                machine.disk_io(&tracks("A", 0..10)).unwrap();
            }
        })
    };
    assert_ms(&read(1), 10.0 * (284.0 + 142.0));
    assert_ms(&read(2), 10.0 * 284.0 + 142.0);
    assert_eq!(read(5), read(2));
}

#[test]
fn the_hosts_scheduling_changes_nothing() {
    let run = || {
        let machine = save_on(8, "3490E", 2);
        let mut trace = Vec::new();
        machine.write_trace(&mut trace).unwrap();
        (machine.timing(), machine.take_mounts(), trace)
    };
    let first = run();
    (0..10).for_each(|_| assert!(run() == first));

    let trace: serde_json::Value = serde_json::from_slice(&first.2).unwrap();
    let named = |name| {
        trace["traceEvents"].as_array().unwrap().iter().filter(|e| e["name"] == name).count()
    };
    assert_eq!(["read", "write", "mount", "thread_name"].map(named), [800, 800, 8, 9]);
}

#[test]
fn lanes_nest_and_join() {
    let timing = timed(|m| {
        let read = |disk: &str| m.disk_io(&tracks(disk, 0..15)).unwrap();
        m.lanes(vec![vec!["A", "B"], vec!["A"], vec![]], |disks| m.lanes(disks, read));
        read("C");
    });
    assert_ms(&timing, 3.0 * 213.0);
    assert_eq!(timing.devices.iter().map(|d| d.transfers).collect::<Vec<_>>(), [2, 1, 1]);
}

#[test]
fn untimed_work_and_earlier_steps_are_not_counted() {
    let timing = timed(|m| {
        save(m, "A", 0..3, ("DDSAVE1", "3480", 1));
        m.start_step();
        save(&m.untimed(), "A", 0..3, ("DDSAVE1", "3480", 1));
        let untimed = m.untimed();
        untimed.lanes(vec![0], |_| save(&untimed, "A", 0..3, ("DDSAVE1", "3480", 1)));
    });
    assert_eq!(timing, Timing::default());
}
