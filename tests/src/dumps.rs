//! Volume dumps, made straight from the formats' descriptions.

use std::io::{self, Write};

use devsim::model::Track;
use devsim::volume::DiskVolume;

/// The data of record 0, and then count, key and data of each further record. Counts keep their overflow flags.
pub fn track_records(disk: &DiskVolume, track: u32) -> Vec<Vec<u8>> {
    let bytes = disk.track(Track(track)).unwrap();
    let records = disk.records(Track(track), &bytes).map(Result::unwrap);
    let mut all: Vec<_> = records.map(|it| bytes[it.offset..it.end()].to_vec()).collect();
    all[0].drain(..8);
    all
}

/// The two blocks that IBCDMPRS writes for a track.
fn dumped(records: &[Vec<u8>]) -> [Vec<u8>; 2] {
    let mut program = vec![0; 16];
    let mut data = records[0].clone();
    program.extend([0x07, 0, 0x32, 0xAA, 0x60, 0, 0, 6].repeat(9));
    for record in &records[1..] {
        program.extend((0x1D00_3E18 + data.len() as u32).to_be_bytes());
        program.extend((0x6000_0000 + record.len() as u32).to_be_bytes());
        data.extend(record);
        data.resize(data.len().next_multiple_of(8), 0x5A);
    }
    data.resize(data.len().max(24), 0x5A);
    [program, data]
}

/// Writes the AWS image of one reel of an IBCDMPRS dump of a whole 3350. The reel has these `tracks`.
pub fn write_dump(
    disk: &DiskVolume,
    tracks: std::ops::Range<u32>,
    mut out: impl Write,
) -> io::Result<()> {
    let cchh = |track: u32| (((track / 30) << 16) | (track % 30)).to_be_bytes();
    let identifier = [0xF4, 0x70, 0x06, 0x01, 0x66, 0x63, 0xB2, 0x4D, 0xF0, 0x0B, 0x40, 0x40];
    let header = [&cchh(0)[..], &cchh(disk.tracks()), &cchh(tracks.start), &identifier].concat();
    let word: i32 = if tracks.end == disk.tracks() { -2 } else { 2 };
    let trailer = [&word.to_be_bytes()[..], &[0; 20]].concat();
    let blocks = tracks.flat_map(|track| dumped(&track_records(disk, track)));
    let mut previous = [0; 2];
    for block in [header].into_iter().chain(blocks).chain([trailer, Vec::new(), Vec::new()]) {
        let length = (block.len() as u16).to_le_bytes();
        out.write_all(
            &[length, previous, [if block.is_empty() { 0x40 } else { 0xA0 }, 0]].concat(),
        )?;
        out.write_all(&block)?;
        previous = length;
    }
    out.flush()
}
