//! A disk whose tracks lie in memory, and in no file.

use std::ops::Range;
use std::sync::Arc;

use dasdsim_tests::{drain, dsn};
use devsim::dataset::{BlockFile, DataSetRef, Library};
use devsim::image::{ImageOptions, TrackSource};
use devsim::model::{Space, Track};
use devsim::records::{Layout, Recfm};
use devsim::volume::{DiskVolume, NewDataSet};
use devsim::{Access, Error, Machine, Refusal};

use crate::disks::kit::{block_file, put};
use crate::library::new_disk;

const CARDS: Layout = Layout { recfm: Recfm::FB, lrecl: 80, blksize: 8000 };

/// Each track of a volume, or `None` where it is missing.
struct Dump(Vec<Option<Vec<u8>>>);

impl TrackSource for Dump {
    fn tracks(&self) -> Vec<Range<Track>> {
        let held = (0..).zip(&self.0).filter(|(_, bytes)| bytes.is_some());
        held.map(|(track, _)| Track(track)..Track(track + 1)).collect()
    }

    fn read_track(&self, Track(track): Track, slot: &mut [u8]) -> devsim::Result<()> {
        let bytes = self.0[track as usize].as_ref().expect("only those that it has");
        slot[..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

fn cards() -> Vec<Vec<u8>> {
    (0..20).map(|byte| vec![byte; 8000]).collect()
}

fn blocks_of(disk: &Arc<DiskVolume>) -> devsim::Result<Vec<Vec<u8>>> {
    drain(DataSetRef::on_disk(disk, dsn("MY.DATA"))?.reader()?)
}

/// A volume with a sequential data set, a library and a block file.
fn filled() -> Arc<DiskVolume> {
    let disk = new_disk("d.ckd", "3390", &Machine::in_memory());
    put(&disk, "MY.DATA", CARDS, &cards());
    Library::create(&disk, &NewDataSet::new(dsn("MY.LIB"), CARDS), 5).unwrap();
    let file = block_file(&disk, "MY.BLOCKS", 4096, Space::Tracks(2));
    file.write(13, &[7; 4096]).unwrap();
    file.sync().unwrap();
    disk
}

/// Attaches the tracks of `disk`, less those that are `missing`, to a machine that has no file at all.
fn attach(disk: &DiskVolume, missing: &[Range<u32>]) -> Arc<DiskVolume> {
    let is_held = |track: &u32| !missing.iter().any(|run| run.contains(track));
    let track = |track| is_held(&track).then(|| disk.track(Track(track)).unwrap());
    let dump = Dump((0..disk.tracks()).map(track).collect());
    let machine = Machine::in_memory();
    DiskVolume::attach(dump, disk.device(), disk.cylinders(), "dump", &machine).unwrap()
}

#[test]
fn a_volume_whose_tracks_lie_in_a_vec_is_listed_read_and_converted() {
    let original = filled();
    let free = original.vtoc().unwrap().unwrap().free();
    let disk = attach(&original, &free);
    assert_eq!(disk.volser(), original.volser());
    assert_eq!(disk.missing_tracks(), free);

    let vtoc = disk.vtoc().unwrap().unwrap();
    let mut names = Vec::from_iter(vtoc.datasets().iter().map(|entry| entry.name().to_string()));
    names.sort();
    assert_eq!(names, ["MY.BLOCKS", "MY.DATA", "MY.LIB"]);
    assert_eq!(blocks_of(&disk).unwrap(), cards());
    assert!(Library::open(&disk, dsn("MY.LIB")).unwrap().members().is_empty());
    let file = BlockFile::open(std::slice::from_ref(&disk), dsn("MY.BLOCKS")).unwrap();
    let mut block = [0; 4096];
    file.read(13, &mut block).unwrap();
    assert_eq!(block, [7; 4096]);
    assert!(file.locks().unwrap().try_lock(1, Access::Read).unwrap());
    assert!(disk.machine().timing().seconds > 0.0);

    assert_eq!(file.write(13, &block).unwrap_err().refusal(), Some(Refusal::Protected));
    assert_eq!(disk.scratch(dsn("MY.DATA")).unwrap_err().refusal(), Some(Refusal::Protected));

    for path in ["copy.ckd", "copy.cckd"] {
        disk.convert(path, ImageOptions::default(), |_, _| {}).unwrap();
        let copy = DiskVolume::open(path, Access::Read, disk.machine()).unwrap();
        for track in (0..disk.tracks()).map(Track) {
            assert_eq!(copy.track(track).unwrap(), original.track(track).unwrap(), "{track:?}");
        }
    }
}

#[test]
fn a_track_that_the_image_lacks_is_an_error_and_never_data() {
    let original = filled();
    let second = original.entry(dsn("MY.DATA")).unwrap().extents()[0].start + 1;
    let lost = second..second + 1;
    let disk = attach(&original, &[lost]);
    let failures = [
        disk.track(Track(second)).unwrap_err(),
        blocks_of(&disk).unwrap_err(),
        disk.convert("copy.cckd", ImageOptions::default(), |_, _| {}).unwrap_err(),
    ];
    for error in failures {
        assert!(matches!(error, Error::Damaged { .. }), "{error}");
        assert!(error.to_string().contains(&disk.spot(Track(second))), "{error}");
    }
    assert!(DiskVolume::open("copy.cckd", Access::Read, disk.machine()).is_err());
}
