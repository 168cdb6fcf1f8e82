use std::collections::HashSet;
use std::path::Path;

use super::spec::Fault;
use crate::device::clock::tests::{drive_of, tracks, volser};
use crate::device::io::TapeIo;
use crate::device::machine::Machine;
use crate::{Access, Result};

fn machine(faults: &[&str]) -> Machine {
    Machine::new(faults.iter().map(|text| text.parse().unwrap()))
}

fn message<T>(result: Result<T>) -> String {
    result.err().expect("a failure").to_string()
}

#[test]
fn a_mistaken_fault_is_refused_with_the_reason() {
    for (text, why) in [
        ("fire", "expected data-check, end-of-tape"),
        ("data-check", "one of track=N, block=N and io=N"),
        ("data-check:track=1,block=2", "one of track=N"),
        ("data-check:track=1,drive=DDREST1", "\"drive\" is repeated, or is not a key"),
        ("data-check:block=1,permanent,retries=2", "either retries=N or"),
        ("torn-write:write=0", "write: expected a number from 1"),
        ("power-loss:seed=3", "either write=N or sync=N"),
        ("host-full:after=99999999999G", "after: expected a number"),
        ("wrong-volume:volume=TOOLONG1", "1 to 6"),
    ] {
        assert!(message(text.parse::<Fault>()).contains(why), "{text}");
    }
}

#[test]
fn seeds_give_every_kind_of_fault_in_words_that_repeat_it() {
    let mut kinds = HashSet::new();
    for seed in 0..200 {
        let fault: Fault = format!("Random: seed={seed}").parse().unwrap();
        assert_eq!(fault.to_string().parse::<Fault>().unwrap(), Fault::from_seed(seed));
        kinds.insert(std::mem::discriminant(&fault.kind));
    }
    assert_eq!(kinds.len(), 7);
}

#[test]
fn a_passing_data_check_costs_revolutions_and_is_logged() {
    let machine = machine(&["data-check:volume=a,track=7,retries=3", "data-check:track=99"]);
    machine.untimed().disk_io(&tracks("A", 0..15)).unwrap();
    machine.disk_io(&tracks("A", 0..15)).unwrap();
    assert_eq!(machine.timing().seconds, 0.2556, "18 revolutions");
    machine.disk_io(&tracks("B", 0..15)).unwrap();
    let line =
        "disk A, track 7 (cylinder 0, head 7): data check on reading; put right by 3 retries";
    assert_eq!(machine.take_log(), [line]);
    assert_eq!(machine.unmet_faults(), ["data-check:track=99".parse().unwrap()]);
}

#[test]
fn a_permanent_data_check_names_its_place_and_stays_there() {
    let machine = machine(&["data-check:io=2,permanent", "data-check:block=12,permanent"]);
    machine.disk_io(&tracks("A", 0..30)).unwrap();
    let expected = "disk A, track 17 (cylinder 1, head 2): permanent data check on reading";
    for range in [17..18, 0..30] {
        let found = message(machine.disk_io(&tracks("A", range)));
        let status = "command 86 (Read Data), unit status 0E, sense 0880";
        assert!(found.starts_with(&format!("{expected}; {status}")), "{found}");
    }
    machine.disk_io(&tracks("B", 0..30)).unwrap();

    let unit = drive_of(&machine, "DDSAVE1", "3490E", 1);
    let write = |blocks| unit.attempt(volser("T1"), &TapeIo::Write { blocks, bytes: 1 });
    write(0..12).unwrap();
    let expected = "drive DDSAVE1, tape T1, block 12: permanent data check on writing";
    let found = message(write(10..20));
    let status = "command 01 (Write), unit status 0E, sense 08";
    assert!(found.starts_with(&format!("{expected}; {status}")), "{found}");
}

#[test]
fn a_drive_that_drops_out_stays_out() {
    let machine = machine(&["drop-out:drive=ddrest2,block=5"]);
    let [one, two] = ["DDREST1", "DDREST2"].map(|name| drive_of(&machine, name, "3490E", 1));
    let read = TapeIo::Read { blocks: 0..8, bytes: 1 };
    let found = message(two.attempt(volser("T2"), &read));
    assert!(found.contains("DDREST2, tape T2, block 5: the drive"));
    assert!(two.attempt(volser("T3"), &TapeIo::Mount).is_err());
    one.attempt(volser("T1"), &read).unwrap();
}

#[test]
fn a_wrong_volume_costs_a_mount_or_ends_the_job() {
    let machine = machine(&["wrong-volume:volume=T1", "wrong-volume:volume=T2,permanent"]);
    let unit = drive_of(&machine, "DDREST1", "3420", 1);
    unit.attempt(volser("T1"), &TapeIo::Mount).unwrap();
    unit.charge(volser("T1"), &TapeIo::Mount);
    assert_eq!((machine.timing().seconds, machine.take_log().len()), (14.0, 1));
    assert!(message(unit.attempt(volser("T2"), &TapeIo::Mount)).contains("T2: a wrong volume"));
}

#[test]
fn a_tape_ends_early() {
    let machine = machine(&["end-of-tape:volume=T1,after=1M"]);
    assert_eq!(["T1", "T2"].map(|t| machine.tape_capacity(volser(t), 1 << 30)), [1 << 20, 1 << 30]);
}

#[test]
fn a_torn_write_and_a_full_disk_leave_whole_sectors() {
    let dir = tempfile::tempdir().unwrap();
    for (fault, why, left, recovers) in [
        ("torn-write:write=2", "write 2, of 4096 bytes at offset 100, was torn", 2048, true),
        ("host-full:after=3000", "No space left", 2560, false),
    ] {
        let file = machine(&[fault]).host().create(&dir.path().join(fault)).unwrap();
        file.write_at(0, &[1; 100]).unwrap();
        assert!(message(file.write_at(100, &[2; 4096])).contains(why));
        assert_eq!(file.len().unwrap(), left);
        assert_eq!(file.write_at(0, &[3; 100]).is_ok(), recovers);
    }
}

#[test]
fn a_cut_keeps_what_was_synced_and_mangles_the_rest_by_sector() {
    let dir = tempfile::tempdir().unwrap();
    let run = |seed| {
        let path = dir.path().join("new");
        let renamed = dir.path().join("image");
        let machine = machine(&[&format!("power-loss:sync=4,seed={seed}")]);
        let file = machine.host().create(&path).unwrap();
        file.write_at(0, &[1; 2048]).unwrap();
        machine.host().open(&path, Access::Write).unwrap().sync().unwrap();
        file.write_at(256, &[2; 1024]).unwrap();
        machine.host().rename(&path, &renamed).unwrap();
        file.resize(1536).unwrap();
        file.write_at(1024, &[3; 2048]).unwrap();
        assert!(message(file.sync()).ends_with("power was lost at sync 4"));
        assert!(file.len().is_err() && file.write_at(0, &[9]).is_err() && file.sync().is_err());
        assert!(machine.host().open(&renamed, Access::Read).is_err());
        assert!(machine.host().remove(&renamed).is_err());
        std::fs::read(&renamed).unwrap()
    };
    assert_eq!(run(0), [1; 2048]);
    let outcomes: HashSet<_> = (1..2000).map(run).collect();
    for bytes in &outcomes {
        assert_eq!(bytes[..256], [1; 256], "bytes beside a write are safe");
        assert!(bytes[512..1024].iter().all(|&b| b == bytes[512]), "a sector is whole");
    }
    let seen = |test: fn(&[u8]) -> bool| outcomes.iter().any(|bytes| test(bytes));
    assert!(seen(|b| b[256] == 1 && b[512] == 2), "torn");
    assert!(seen(|b| b[1024] == 2 && b[1280] == 3), "reordered");
    assert!(seen(|b| b.len() == 1536) && seen(|b| b.len() == 3072 && b[3071] == 0));
    assert_eq!(run(77), run(77));
}

/// Writes data and then a flag that vouches for it.
fn commit(machine: &Machine, path: &Path) -> Result<()> {
    let file = machine.host().open(path, Access::Write)?;
    file.write_at(512, &[7; 2048])?;
    file.sync()?;
    file.write_at(0, &[1])?;
    file.sync()
}

#[test]
fn cutting_at_every_point_finds_a_missing_sync() {
    let image = tempfile::NamedTempFile::new().unwrap();
    let counter = machine(&[]);
    commit(&counter, image.path()).unwrap();
    assert_eq!((counter.writes(), counter.syncs()), (2, 2));

    let sound = |extra: &[&str]| {
        let cuts = ["write=1", "write=2", "sync=1", "sync=2", "sync=3"];
        cuts.iter().flat_map(|cut| (0..40).map(move |seed| (cut, seed))).all(|(cut, seed)| {
            std::fs::write(image.path(), [0; 2560]).unwrap();
            let machine = machine(&[&[&*format!("power-loss:{cut},seed={seed}")], extra].concat());
            let done = commit(&machine, image.path()).is_ok();
            machine.cut_power().unwrap();
            let bytes = std::fs::read(image.path()).unwrap();
            if bytes[0] == 1 { bytes[512..] == [7; 2048] } else { !done }
        })
    };
    assert!(sound(&[]));
    assert!(!sound(&["skip-sync:sync=1"]));
    assert!(!sound(&["skip-sync:sync=2"]));
}
