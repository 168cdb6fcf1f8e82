//! Faults of the hardware, and losses of power.

use dasdsim_tests::{Room, assert_fails, drain, faulty};
use devsim::Machine;
use devsim::site::TapeDataSet;

use crate::tapes::by_hand::{FORMATS, blocks, options, read, site_and_dd, write};

#[test]
fn a_loss_of_power_leaves_a_tape_old_or_new() {
    let (old, new) = (blocks(1, 2, 500), blocks(2, 40, 30_000));
    for (format, appends) in FORMATS.iter().flat_map(|format| [(format, false), (format, true)]) {
        let name = format!("t.{format}");
        for cut in (1..5).flat_map(|n| [format!("sync={n}"), format!("write={n}")]) {
            let room = Room::on_disk();
            write(room.dir(), &name, &options(None, false), &old).unwrap();
            let job = |machine: &Machine| {
                let (site, mut dd) = site_and_dd(room.dir(), &name, machine);
                dd.place = if appends { TapeDataSet::End } else { TapeDataSet::Any };
                let mut writer = site.plan_output("OUT", &dd, &options(None, true))?.open(1)?;
                new.iter().try_for_each(|block| writer.write_block(block))?;
                writer.finish()
            };
            let machine = faulty(&format!("power-loss:{cut}"));
            let finished = job(&machine).is_ok();
            let _ = machine.cut_power();
            room.ok(&format!("check {name}"));
            let last = if appends { "DSN=MY.DATA,VOL=SER=T,LABEL=2" } else { &name };
            let is_new = read(room.dir(), last).is_ok_and(|found| found == new);
            assert!(is_new || !finished, "{name} {cut}");
            assert!(is_new && !appends || read(room.dir(), &name).unwrap() == old, "{name} {cut}");
            job(&Machine::default()).unwrap();
            assert_eq!(room.list("."), [&*name]);
        }
    }
}

#[test]
fn a_log_is_readable_after_each_sync_and_after_a_loss_of_power() {
    let data = blocks(1, 30, 5000);
    for format in FORMATS {
        let (room, machine) = (Room::on_disk(), faulty("power-loss:write=9999"));
        let names = format!("a.{format},b.{format},c.{format}");
        let so_far = || {
            let (site, dd) = site_and_dd(room.dir(), &names, &Machine::default());
            drain(site.open_input("LOG", &[dd]).unwrap().open_ended().read_ahead(1).unwrap())
                .unwrap()
        };
        let (site, dd) = site_and_dd(room.dir(), &names, &machine);
        let mut log =
            site.plan_output("LOG", &dd, &options(Some(90_000), false)).unwrap().open(1).unwrap();
        for count in 1..=data.len() {
            log.write_block(&data[count - 1]).unwrap();
            log.sync().unwrap();
            assert!(so_far() == data[..count], "{format} {count}");
        }
        let _ = machine.cut_power();
        drop(log);
        assert!(so_far() == data, "{format}");
        assert_fails(read(room.dir(), &format!("a.{format},b.{format}")), "cut short");
    }
}

#[test]
fn faults_reach_the_program_after_the_blocks_before_them() {
    let (room, data) = (Room::new(), blocks(1, 60, 20_000));
    write(room.dir(), "t.aws", &options(None, false), &data).unwrap();
    for bufno in [0, 3] {
        let (site, dd) =
            site_and_dd(room.dir(), "t.aws", &faulty("data-check:volume=T,block=40,permanent"));
        let mut drive = site.open_input("IN", &[dd]).unwrap().read_ahead(bufno).unwrap();
        let good =
            std::iter::from_fn(|| drive.next_placed().ok()?.map(|block| block.number)).count();
        assert_eq!(good, 40);
    }
    let (site, dd) =
        site_and_dd(room.dir(), "e1.aws,e2.aws", &faulty("end-of-tape:volume=E1,after=100K"));
    let mut writer = site.plan_output("OUT", &dd, &options(None, false)).unwrap().open(1).unwrap();
    data.iter().for_each(|block| writer.write_block(block).unwrap());
    let volumes = writer.finish().unwrap().volumes;
    assert_eq!(Vec::from_iter(volumes.iter().map(|volume| volume.1)), [5, 55]);
}

#[test]
fn simulated_time_does_not_depend_on_the_format_of_the_image() {
    let (room, data) = (Room::new(), blocks(1, 100, 20_000));
    let seconds = FORMATS.map(|format| {
        let (name, machine) = (format!("t.{format}"), Machine::new([]));
        write(room.dir(), &name, &options(None, false), &data).unwrap();
        let (site, dd) = site_and_dd(room.dir(), &name, &machine);
        let input = site.open_input("IN", &[dd]).unwrap();
        drain(input.read_ranges(vec![(0, 30..u64::MAX)], 2).unwrap()).unwrap();
        machine.timing().seconds
    });
    assert!(seconds[0] > 0.0 && seconds == [seconds[0]; 3], "{seconds:?}");
}
