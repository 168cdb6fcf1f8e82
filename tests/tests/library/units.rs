//! Every byte passes a unit, and so takes time and meets faults.

use dasdsim_tests::Room;
use devsim::dataset::Library;
use devsim::device::{Check, Event, Fault};
use devsim::model::Track;
use devsim::records::{Layout, Recfm};
use devsim::volume::{DiskVolume, NewDataSet, NewTape, TapeVolume};
use devsim::{Access, Error, Machine, Refusal};

use crate::disks::kit::put;
use crate::library::new_disk;

const CARDS: Layout = Layout { recfm: Recfm::FB, lrecl: 80, blksize: 800 };

fn check_of<T>(result: devsim::Result<T>) -> Check {
    match result.err().expect("a failure") {
        Error::UnitCheck(it) => it.check,
        other => panic!("no unit check: {other}"),
    }
}

#[test]
fn a_data_check_on_the_vtocs_track_fails_a_save_to_that_disk() {
    for extension in ["ckd", "cckd"] {
        let room = Room::after("db create --db 7 --asso 3 --data 3");
        room.ok(&format!("disk create out.{extension} --volser OUT001 --cylinders 20"));
        let before = room.read(&format!("out.{extension}"));
        let save = "adasav --db 7 SAVE --dd DDSAVE1=DSN=MY.SAVE,VOL=SER=OUT001";
        let failed =
            room.run(&format!("{save} --fault data-check:volume=OUT001,track=1,permanent"));
        let said = failed.all();
        assert_ne!(failed.status, Some(0), "{said}");
        assert!(said.contains("data check") && said.contains("OUT001"), "{said}");
        assert!(room.read(&format!("out.{extension}")) == before);
        room.ok(save);
    }
}

#[test]
fn a_librarys_directory_meets_a_fault_and_the_vtoc_takes_time() {
    let machine = Machine::in_memory();
    let disk = new_disk("d.cckd", "3390", &machine);
    let name = "MY.LIB".parse().unwrap();
    Library::create(&disk, &NewDataSet::new(name, CARDS), 5).unwrap();
    let directory = disk.entry(name).unwrap().extents()[0].start;

    let faulty = machine.with_faults([Fault::data_check_on_track(directory).permanent()]);
    let disk = disk.on(&faulty);
    disk.untimed().vtoc().unwrap();
    assert_eq!(faulty.timing().seconds, 0.0);
    disk.vtoc().unwrap();
    assert!(faulty.timing().seconds > 0.0);
    assert_eq!(check_of(Library::open(&disk, name)), Check::DataCheck);
    assert!(Library::open(&disk.untimed(), name).is_ok());
    assert!(faulty.unmet_faults().is_empty());
}

#[test]
fn a_record_is_found_by_its_number_and_updated_in_place() {
    for path in ["d.ckd", "d.cckd"] {
        let machine = Machine::in_memory();
        let disk = new_disk(path, "3380", &machine);
        let name = "MY.DATA".parse().unwrap();
        put(&disk, "MY.DATA", CARDS, &[1, 2, 3].map(|byte| vec![byte; 80]));
        let track = Track(disk.entry(name).unwrap().extents()[0].start);

        let update = |record, bytes| disk.update_record(track, record, bytes);
        update(2, &[9; 80]).unwrap();
        assert_eq!(check_of(update(2, &[9; 81])), Check::CommandReject);
        assert_eq!(check_of(update(40, &[9; 80])), Check::NoRecordFound);
        disk.sync().unwrap();

        let again = DiskVolume::open(path, Access::Read, &machine).unwrap();
        for (record, byte) in [(1, 1), (2, 9), (3, 3)] {
            assert_eq!(again.read_record(track, record).unwrap(), [byte; 80]);
        }
        let mut slot = vec![0; disk.slot_len()];
        let beyond = disk.read_tracks(Track(disk.tracks()), &mut slot);
        assert_eq!(check_of(beyond), Check::CommandReject);
        // A track of zeros has no end marker.
        assert_eq!(check_of(disk.write_tracks(track, &slot)), Check::CommandReject);
    }
}

#[test]
fn a_tape_opened_through_the_library_meets_its_faults() {
    for path in ["t.aws", "t.het", "t.aws.zst"] {
        let sound = Machine::in_memory();
        let mut tape = TapeVolume::create(path, &NewTape::unlabelled(), &sound).unwrap();
        for byte in 1..=5 {
            tape.write_block(&[byte; 100]).unwrap();
        }
        drop(tape);

        let faulty = sound.with_faults([Fault::data_check_on_block(2).permanent()]);
        let mut tape = TapeVolume::open(path, Access::Read, &faulty).unwrap();
        for byte in 1..=2 {
            assert_eq!(tape.read().unwrap(), Event::Block(&[byte; 100]));
        }
        assert_eq!(check_of(tape.read()), Check::DataCheck);
        assert!(faulty.unmet_faults().is_empty());

        let faulty = sound.with_faults(["data-check:block=0,permanent".parse().unwrap()]);
        let mut tape = TapeVolume::open(path, Access::Read, &faulty).unwrap();
        assert_eq!(check_of(tape.read()), Check::DataCheck);

        let passing = sound.with_faults([Fault::data_check_on_block(0)]);
        let mut tape = TapeVolume::open(path, Access::Read, &passing).unwrap();
        assert_eq!(tape.read().unwrap(), Event::Block(&[1; 100]));
        drop(tape);
        assert_eq!(passing.take_log().len(), 1);
    }
}

#[test]
fn a_reader_meets_a_fault_on_the_track_where_it_stops_skipping() {
    use devsim::dataset::{BlockSource, DataSetPart, DataSetRef};
    let machine = Machine::in_memory();
    let disk = new_disk("d.ckd", "3390", &machine);
    let name = "MY.DATA".parse().unwrap();
    // A track takes 39 of these.
    put(&disk, "MY.DATA", CARDS, &vec![vec![0x40; 800]; 60]);
    let second = disk.entry(name).unwrap().extents().iter().cloned().flatten().nth(1).unwrap();

    let faulty = disk.on(&machine.with_faults([Fault::data_check_on_track(second).permanent()]));
    let part = DataSetPart::held(&faulty, name, None).unwrap();
    let mut reader = DataSetRef::join(vec![part]).unwrap().reader().unwrap();
    assert_eq!(reader.block(), b"");
    assert_eq!(reader.skip(45).unwrap(), 45);
    assert_eq!(check_of(reader.advance()), Check::DataCheck);
}

#[test]
fn a_disk_and_a_tape_are_not_volumes_of_one_data_set() {
    let room = Room::new();
    room.write("data", "DATA");
    room.ok("disk create d.ckd --volser D --cylinders 2");
    room.ok("put d.ckd MY.DATA data --recfm U");
    room.ok("put t.aws MY.DATA data --recfm U");
    room.fails("get d.ckd,t.aws MY.DATA", "not two tapes, or two disks");
}

#[test]
fn a_tape_ends_where_its_fault_says() {
    let machine = Machine::in_memory().with_faults([Fault::end_of_tape(3500)]);
    let mut tape = TapeVolume::create("t.aws", &NewTape::unlabelled(), &machine).unwrap();
    for _ in 0..3 {
        tape.write_block(&[1; 1000]).unwrap();
    }
    assert_eq!(tape.write_block(&[1; 1000]).unwrap_err().refusal(), Some(Refusal::Full));
    assert!(machine.unmet_faults().is_empty());
}

#[test]
fn a_loss_of_power_fails_its_sync_and_keeps_what_was_synced_before() {
    let sound = Machine::in_memory();
    drop(new_disk("d.ckd", "3390", &sound));
    let faulty = sound.with_faults([Fault::power_loss(2, 7)]);
    let disk = DiskVolume::open("d.ckd", Access::Write, &faulty).unwrap();
    // Record 2 of track 0 has a key of 4 bytes, and 144 of data that nothing reads.
    disk.update_record(Track(0), 2, &[1; 148]).unwrap();
    disk.sync().unwrap();
    disk.update_record(Track(0), 1, &[2; 28]).unwrap();
    assert!(disk.sync().is_err());
    assert!(disk.update_record(Track(0), 2, &[3; 148]).is_err());
    assert!(faulty.unmet_faults().is_empty());
    drop(disk);

    let disk = DiskVolume::open("d.ckd", Access::Read, &sound).unwrap();
    assert_eq!(disk.read_record(Track(0), 2).unwrap(), [1; 148]);
}
