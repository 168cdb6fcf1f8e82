//! What the disk tests share.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use dasdsim_tests::{Room, drain, dsn, faulty, filler};
use devsim::dataset::{
    BlockFile, BlockRequest, ExtentReader, ExtentWriter, Library, MemberEntry, check_disk,
};
use devsim::model::{Device, Space};
use devsim::records::{Layout, Recfm};
use devsim::volume::{DiskVolume, NewDataSet, NewDisk, Ttr};
use devsim::{Access, Machine, Member, Result, Volser};

pub type Blocks = Vec<Vec<u8>>;

pub const UNDEFINED: Layout = Layout { recfm: Recfm::U, lrecl: 0, blksize: 32760 };
pub const CARDS: Layout = Layout { recfm: Recfm::FB, lrecl: 80, blksize: 3120 };
/// One image of each kind of storage.
pub const IMAGES: [&str; 5] = ["v.ckd", "v.cckd", "v.cckd64", "v.fba", "v.cfba"];
/// The slot of a 3390's track.
pub const SLOT: usize = 56832;

pub fn member(name: &str) -> Member {
    name.parse().unwrap()
}

pub fn create_as(path: &Path, device: &str, volser: &str, size: u32) -> Arc<DiskVolume> {
    let new = NewDisk::new(Device::named(device).unwrap(), Volser::new(volser).unwrap(), size);
    DiskVolume::create(path, &new, &Machine::default()).unwrap()
}

/// A 3390 or a 3370, with 15 tracks or groups for each of `cylinders`.
pub fn create(room: &Room, image: &str, cylinders: u32) -> Arc<DiskVolume> {
    match image.contains("fba") {
        true => create_as(&room.path(image), "3370", "VOL001", cylinders * 15 * 120),
        false => create_as(&room.path(image), "3390", "VOL001", cylinders),
    }
}

/// A new room, and the volume that [`create`] makes in it.
pub fn room_and_disk(image: &str, cylinders: u32) -> (Room, Arc<DiskVolume>) {
    let room = Room::new();
    let disk = create(&room, image, cylinders);
    (room, disk)
}

pub fn open(path: &Path) -> Arc<DiskVolume> {
    DiskVolume::open(path, Access::Read, &Machine::default()).unwrap()
}

pub fn open_to_write(path: &Path) -> Arc<DiskVolume> {
    DiskVolume::open(path, Access::Write, &Machine::default()).unwrap()
}

/// Full blocks of card images.
pub fn cards(seed: u64, blocks: usize) -> Blocks {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..blocks).map(|_| filler(&mut rng, CARDS.blksize as usize)).collect()
}

pub fn try_put(disk: &Arc<DiskVolume>, new: &NewDataSet, blocks: &[Vec<u8>]) -> Result<()> {
    let mut writer = ExtentWriter::create(disk, new)?;
    blocks.iter().try_for_each(|block| writer.write_block(block))?;
    writer.finish(true)
}

pub fn put(disk: &Arc<DiskVolume>, name: &str, layout: Layout, blocks: &[Vec<u8>]) {
    try_put(disk, &NewDataSet::new(dsn(name), layout), blocks).unwrap();
}

pub fn in_tracks(name: &str, primary: u32, secondary: u32) -> NewDataSet {
    let mut new = NewDataSet::new(dsn(name), CARDS);
    (new.primary, new.secondary) = (Some(Space::Tracks(primary)), Some(Space::Tracks(secondary)));
    new
}

/// Makes an empty data set of so many tracks.
pub fn allocate(disk: &Arc<DiskVolume>, name: &str, tracks: u32) {
    try_put(disk, &in_tracks(name, tracks, 0), &[]).unwrap();
}

pub fn get(disk: &Arc<DiskVolume>, name: &str) -> Result<Blocks> {
    drain(ExtentReader::open(disk, &disk.entry(dsn(name))?)?)
}

pub fn put_member(
    disk: &Arc<DiskVolume>,
    library: &str,
    name: &str,
    blocks: &[Vec<u8>],
) -> Result<()> {
    let mut writer = Library::write_member(disk, dsn(library), member(name), true)?;
    blocks.iter().try_for_each(|block| writer.write_block(block))?;
    writer.finish()
}

/// Each member's name and blocks.
pub fn get_members(disk: &Arc<DiskVolume>, library: &str) -> Result<Vec<(String, Blocks)>> {
    let library = disk.entry(dsn(library))?;
    let read = |entry: MemberEntry| {
        Ok((entry.name().to_string(), drain(ExtentReader::of_member(disk, &library, &entry)?)?))
    };
    Library::of(disk, &library)?.into_members().into_iter().map(read).collect()
}

/// The TTR that `bytes` start with.
pub fn ttr(bytes: &[u8]) -> Ttr {
    Ttr { track: u16::from_be_bytes([bytes[0], bytes[1]]).into(), record: bytes[2] }
}

/// The directory of a library.
pub fn entries(disk: &Arc<DiskVolume>, library: &str) -> Vec<MemberEntry> {
    Library::open(disk, dsn(library)).unwrap().into_members()
}

pub fn request(
    disks: &[Arc<DiskVolume>],
    name: &str,
    block_size: usize,
    space: Space,
) -> BlockRequest {
    BlockRequest::new(dsn(name), block_size, space, disks.to_vec())
}

pub fn block_file(
    disk: &Arc<DiskVolume>,
    name: &str,
    block_size: usize,
    space: Space,
) -> BlockFile {
    let wanted = request(std::slice::from_ref(disk), name, block_size, space);
    BlockFile::create(&[wanted], false).unwrap().remove(0)
}

pub fn reopen_blocks(disk: Arc<DiskVolume>, name: &str) -> BlockFile {
    BlockFile::open(&[disk], dsn(name)).unwrap()
}

pub fn read_all(file: &BlockFile) -> Vec<u8> {
    let mut all = vec![0; file.blocks() as usize * file.block_size()];
    file.read(0, &mut all).unwrap();
    all
}

/// The volume as a plain image.
pub fn plain(disk: &DiskVolume) -> Vec<u8> {
    let mut bytes = vec![0; disk.plain_len() as usize];
    assert_eq!(disk.read_plain(0, &mut bytes).unwrap(), bytes.len());
    bytes
}

pub fn faults(disk: &Arc<DiskVolume>) -> String {
    check_disk(disk, |_, _| {}).faults.join("\n")
}

#[track_caller]
pub fn assert_sound(disk: &Arc<DiskVolume>) {
    assert_eq!(faults(disk), "");
}

/// Cuts the power at each sync of `change`, once for each of that sync's `seeds`. The volume must then be
/// sound, its `contents` the old ones or the new, and the change possible again.
pub fn cut_at_each_sync<T: PartialEq>(
    room: &Room,
    image: &str,
    seeds: fn(u64) -> RangeInclusive<u64>,
    contents: fn(&Arc<DiskVolume>) -> T,
    change: impl Fn(&Arc<DiskVolume>) -> Result<()>,
) {
    let (path, pristine) = (room.path(image), room.read(image));
    let before = contents(&open(&path));
    let run = |machine: &Machine| change(&DiskVolume::open(&path, Access::Write, machine)?);
    let counting = faulty("power-loss:sync=99999");
    run(&counting).unwrap();
    counting.cut_power().unwrap();
    let after = contents(&open(&path));
    assert!(after != before);
    for (sync, seed) in (1..=counting.syncs()).flat_map(|n| seeds(n).map(move |seed| (n, seed))) {
        room.write(image, &pristine);
        let cut = format!("power-loss:sync={sync},seed={seed}");
        let outcome = run(&faulty(&cut));
        let disk = open_to_write(&path);
        let found = contents(&disk);
        assert!(found == after || found == before && outcome.is_err(), "{image} {cut}");
        assert_eq!(faults(&disk), "", "{image} {cut}");
        if found == before {
            change(&disk).unwrap();
            assert!(contents(&disk) == after, "{image} {cut}");
        }
    }
}

/// Hercules's checker prints only its banner for an image that it has nothing against.
#[track_caller]
pub fn assert_clean(room: &Room, image: &str) {
    let said = room.peer(&format!("cckdcdsk -3 -ro {image}")).ok().all();
    assert!(!said.contains("HHCCU"), "{image}: {said}");
}

pub fn dasdseq(room: &Room, image: &str, name: &str) -> Vec<u8> {
    let _ = std::fs::remove_file(room.path(name));
    room.peer(&format!("dasdseq {image} {name}")).ok();
    room.read(name)
}

/// Where record `number` of the VTOC's first track has its key, in a plain image of a 3390.
pub fn dscb_at(number: usize) -> usize {
    512 + SLOT + 21 + (number - 1) * 148 + 8
}

/// Where a data set's format 1 starts in the same.
pub fn format_1(room: &Room, image: &str, name: &str) -> usize {
    let bytes = room.read(image);
    (1..=50).map(dscb_at).find(|&at| bytes[at..].starts_with(dsn(name).ebcdic())).unwrap()
}

/// Where a CCKD image of 32 bits has a track's level-2 entry.
pub fn level_2_entry(image: &[u8], track: usize) -> usize {
    word(image, 1024 + track / 256 * 4) + track % 256 * 8
}

pub fn word(image: &[u8], at: usize) -> usize {
    u32::from_le_bytes(image[at..at + 4].try_into().unwrap()) as usize
}
