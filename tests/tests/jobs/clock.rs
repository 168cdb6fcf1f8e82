//! The simulated clock, seen through whole jobs.

use dasdsim_tests::{Outcome, Room, binary, program};
use devsim::dataset::BlockFile;
use devsim::model::{Device, Space};
use devsim::site::{NewBlockFile, Site};
use devsim::{Access, Dsn, Machine, Overwrite};

/// Database 7, with some 12 MB in use on one disk.
fn large_database() -> Room {
    let room = Room::after("db create --db 7 --device 3390 --asso 4 --data 22 --volumes VOL001");
    let line = |n| format!("{{\"AA\":\"{n}\",\"AB\":\"{n:0250}\",\"AC\":\"{n:0250}\"}}\n");
    let records: String = (0..22_000).map(line).collect();
    room.load(7, 4, "1,AA,8,A,DE\n1,AB,250,A\n1,AC,250,A\n", &records, "").ok();
    room
}

fn save(model: &str, drives: usize, more: &str) -> String {
    let dds: String = (1..=drives)
        .map(|n| format!(" --dd DDSAVE{n}=UNIT={model},VOL=SER=M{:.4}{n}", model))
        .collect();
    format!("adasav --db 7 --json --force{dds} SAVE DRIVES={drives}{more}")
}

/// The simulated seconds, less the 7 that the tapes take to load, which no drive can save.
fn working_seconds(outcome: Outcome) -> f64 {
    outcome.ok().json()["simulated_seconds"].as_f64().unwrap() - 7.0
}

#[test]
fn drives_help_until_the_disk_is_the_bottleneck() {
    let room = large_database();
    let seconds = |model, drives, more| working_seconds(room.run(&save(model, drives, more)));
    let (one, two) = (seconds("3420", 1, ""), seconds("3420", 2, ""));
    assert!((0.45..0.6).contains(&(two / one)), "{one} and {two}");
    // Two 3590s can take more than a 3390 gives.
    let (two, eight) = (seconds("3590", 2, ""), seconds("3590", 8, ""));
    assert!(eight > 0.75 * two, "{two} and {eight}");
    let (single, double) = (seconds("3490", 1, ""), seconds("3490", 1, ",BUFNO=3"));
    assert!(double < 0.8 * single, "{single} and {double}");
}

#[test]
fn simulated_time_is_the_same_on_every_run_and_on_one_core() {
    let room = large_database();
    room.ok("db create --db 8 --device 3390 --asso 4 --data 22");
    let dds: String = (1..=4).map(|n| format!(" --dd DDREST{n}=M3490{n}.aws")).collect();
    let restore = format!("adasav --db 8 --json --force{dds} RESTORE FMOVE=4,DRIVES=4,OVERWRITE");
    for line in [save("3490", 4, ",BUFNO=2"), restore] {
        room.ok(&line);
        let line = line + " --trace trace.json";
        let run =
            |outcome: Outcome| (outcome.ok().json()["timing"].clone(), room.read("trace.json"));
        let first = run(room.run(&line));
        (0..3).for_each(|_| assert!(run(room.run(&line)) == first, "{line}"));
        if program("taskset") {
            let status = std::fs::read_to_string("/proc/self/status").unwrap();
            let allowed = status.split_once("Cpus_allowed_list:").unwrap().1.trim_start();
            let cpu = allowed.split([',', '-', '\n']).next().unwrap();
            let pinned = format!("taskset -c {cpu} \"{}\" {line}", binary().display());
            assert!(run(room.peer(&pinned)) == first);
        }
    }
}

#[test]
fn a_cylinder_of_a_data_set_is_read_in_15_revolutions() {
    let (room, machine) = (Room::new(), Machine::new([]));
    let (dsn, device) = (Dsn::new("A.B").unwrap(), Device::named("3390").unwrap());
    let new = NewBlockFile {
        expires: Default::default(),
        dsn,
        device,
        block_size: 5064,
        space: Space::Cylinders(2),
        volumes: vec![],
        stem: "V".into(),
    };
    let site = Site::open(room.dir(), &machine).unwrap();
    site.untimed().create_block_file(&new, None, Overwrite::No).unwrap();
    let disk = site.open_disk(&site.disk_datasets()[0].paths[0], Access::Read).unwrap();
    let file = BlockFile::open(&[disk], dsn).unwrap();
    machine.start_step();
    file.read(0, &mut vec![0; 150 * 5064]).unwrap();
    // The short seek misses the index point, which costs one revolution of 14.2 ms. Then come 15,
    // less the unused end of the last track.
    let revolutions = machine.timing().seconds / 0.0142;
    assert!((15.9..=16.001).contains(&revolutions), "{revolutions}");
}
