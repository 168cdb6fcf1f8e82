//! The second header and the lookup tables of a compressed image, in both widths and byte orders.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::host::Storage;
use crate::image::disk::header::{DEVICE_HEADER, DiskFormat};
use crate::model::Geometry;
use crate::{Compression, Result};

pub(super) const LEVEL_1: u64 = 2 * DEVICE_HEADER as u64;
/// The tracks in one level-2 table.
pub(super) const TABLE_TRACKS: u32 = 256;
/// What starts a list of free spaces that lies in one place.
pub(super) const FREE_LIST: &[u8; 8] = b"FREE_BLK";

const BIG_ENDIAN: u8 = 0x02;
const OPEN: u8 = 0x80;
/// Where the header has our counter, in bytes that Hercules reserves. It changes before and after each change of
/// the tables.
const GENERATION: usize = DEVICE_HEADER - 8;

/// How an image writes its numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct NumberFormat {
    /// The bytes in an offset: 4 or 8.
    pub(super) word: usize,
    big_endian: bool,
}

/// A level-2 entry. Offset 0 is a null track, whose format is its length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Level2Entry {
    pub(super) offset: u64,
    pub(super) length: u16,
    /// The bytes that it holds, which may be a few more than its length.
    pub(super) room: u16,
}

impl Level2Entry {
    pub(super) fn null(format: u8) -> Self {
        Level2Entry { offset: 0, length: format.into(), room: format.into() }
    }
}

impl NumberFormat {
    fn new(format: DiskFormat, big_endian: bool) -> Self {
        let is_wide = matches!(format, DiskFormat::Cckd64 | DiskFormat::Cfba64);
        NumberFormat { word: if is_wide { 8 } else { 4 }, big_endian }
    }

    pub(super) fn get(&self, bytes: &[u8]) -> u64 {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    }

    pub(super) fn put(&self, number: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(&number.to_le_bytes()[..bytes.len()]);
        if self.big_endian {
            bytes.reverse();
        }
    }

    /// Offsets, end to end.
    pub(super) fn words(&self, numbers: &[u64]) -> Vec<u8> {
        let mut bytes = vec![0; numbers.len() * self.word];
        numbers.iter().zip(bytes.chunks_mut(self.word)).for_each(|(&n, word)| self.put(n, word));
        bytes
    }

    pub(super) fn read_words(
        &self,
        file: &dyn Storage,
        offset: u64,
        count: usize,
    ) -> Result<Vec<u64>> {
        let mut bytes = vec![0; count * self.word];
        file.read_exact_at(offset, &mut bytes)?;
        Ok(bytes.chunks(self.word).map(|word| self.get(word)).collect())
    }

    /// The highest offset. At either level it means that this file does not have the track.
    pub(super) fn all_ones(&self) -> u64 {
        u64::MAX >> (64 - 8 * self.word)
    }

    /// The length of a level-2 entry, which is also that of the shortest free space.
    pub(super) fn entry_length(&self) -> usize {
        2 * self.word
    }

    pub(super) fn table_length(&self) -> u64 {
        u64::from(TABLE_TRACKS) * self.entry_length() as u64
    }

    /// Where the level-1 table has the offset of level-2 table `index`.
    pub(super) fn level_1(&self, index: u32) -> u64 {
        LEVEL_1 + u64::from(index) * self.word as u64
    }

    pub(super) fn entry(&self, bytes: &[u8]) -> Level2Entry {
        let (offset, rest) = bytes.split_at(self.word);
        Level2Entry {
            offset: self.get(offset),
            length: self.get(&rest[..2]) as u16,
            room: self.get(&rest[2..4]) as u16,
        }
    }

    pub(super) fn read_table(&self, file: &dyn Storage, offset: u64) -> Result<Vec<Level2Entry>> {
        let mut bytes = vec![0; self.table_length() as usize];
        file.read_exact_at(offset, &mut bytes)?;
        Ok(bytes.chunks(self.entry_length()).map(|entry| self.entry(entry)).collect())
    }

    pub(super) fn table(&self, entries: &[Level2Entry]) -> Vec<u8> {
        let mut bytes = vec![0; self.table_length() as usize];
        for (entry, bytes) in entries.iter().zip(bytes.chunks_mut(self.entry_length())) {
            let (offset, rest) = bytes.split_at_mut(self.word);
            self.put(entry.offset, offset);
            self.put(entry.length.into(), &mut rest[..2]);
            self.put(entry.room.into(), &mut rest[2..4]);
        }
        bytes
    }
}

/// The header's account of the file's space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Totals {
    pub(super) size: u64,
    /// The bytes in use. We leave 0 here while the other totals are out of date.
    pub(super) used: u64,
    pub(super) first_free: u64,
    /// The free bytes, the `embedded` ones included.
    pub(super) free: u64,
    pub(super) largest_free: u64,
    pub(super) free_count: u64,
    /// The room that tracks have beyond their lengths.
    pub(super) embedded: u64,
}

/// What the second header starts with. Its numbers are in the image's own byte order.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Start {
    version: [u8; 3],
    options: u8,
    level_1_entries: [u8; 4],
    level_2_entries: [u8; 4],
}

/// How tracks are stored.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Storing {
    null_format: u8,
    compression: u8,
    level: [u8; 2],
}

/// The header of an image with 32-bit offsets.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Narrow {
    start: Start,
    totals: [u8; 7 * 4],
    size: [u8; 4],
    storing: Storing,
}

/// The header of an image with 64-bit offsets.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Wide {
    start: Start,
    size: [u8; 4],
    totals: [u8; 7 * 8],
    storing: Storing,
}

/// The fields of a header of either width.
struct Fields<'a> {
    start: &'a mut Start,
    totals: &'a mut [u8],
    size: &'a mut [u8; 4],
    storing: &'a mut Storing,
}

/// The second header.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct CckdHeader {
    pub(super) numbers: NumberFormat,
    bytes: [u8; DEVICE_HEADER],
}

impl CckdHeader {
    pub(crate) fn new(
        format: DiskFormat,
        geometry: &Geometry,
        compression: Compression,
        big_endian: bool,
    ) -> Self {
        let numbers = NumberFormat::new(format, big_endian);
        let mut header = CckdHeader { numbers, bytes: [0; DEVICE_HEADER] };
        let Fields { start, size, storing, .. } = header.fields();
        // The version, options and level of compression with which Hercules makes a file.
        start.version = [0, 3, 1];
        start.options = if numbers.word == 4 { 0x41 } else { 0x40 };
        start.options |= if big_endian { BIG_ENDIAN } else { 0 };
        numbers.put(geometry.tracks().div_ceil(TABLE_TRACKS).into(), &mut start.level_1_entries);
        numbers.put(TABLE_TRACKS.into(), &mut start.level_2_entries);
        *size = geometry.size.to_le_bytes();
        *storing = Storing {
            null_format: super::stored::blank_format(geometry).unwrap_or(0),
            compression: super::stored::code(compression),
            level: [0xFF; 2],
        };
        header
    }

    pub(super) fn read(file: &dyn Storage, format: DiskFormat) -> Result<Self> {
        let mut header =
            CckdHeader { numbers: NumberFormat::new(format, false), bytes: [0; DEVICE_HEADER] };
        file.read_exact_at(DEVICE_HEADER as u64, &mut header.bytes)?;
        header.numbers.big_endian = header.fields().start.options & BIG_ENDIAN != 0;
        Ok(header)
    }

    /// Writes it as a new generation.
    pub(super) fn write(&mut self, file: &dyn Storage) -> Result<()> {
        let generation = self.numbers.get(&self.bytes[GENERATION..]).wrapping_add(1);
        self.numbers.put(generation, &mut self.bytes[GENERATION..]);
        file.write_at(DEVICE_HEADER as u64, &self.bytes)
    }

    fn fields(&mut self) -> Fields<'_> {
        const FITS: &str = "the fields are shorter than the header";
        if self.numbers.word == 4 {
            let Narrow { start, totals, size, storing } =
                Narrow::mut_from_prefix(&mut self.bytes).expect(FITS).0;
            Fields { start, totals, size, storing }
        } else {
            let Wide { start, totals, size, storing } =
                Wide::mut_from_prefix(&mut self.bytes).expect(FITS).0;
            Fields { start, totals, size, storing }
        }
    }

    fn get<T>(&self, field: impl FnOnce(Fields) -> T) -> T {
        field(self.clone().fields())
    }

    /// Whether Hercules has the file open, or ended without closing it.
    pub(super) fn is_open(&self) -> bool {
        self.get(|it| it.start.options & OPEN != 0)
    }

    /// The entries of the level-1 table, and of each level-2 table.
    pub(super) fn entries(&self) -> (u32, u32) {
        let number = |bytes: &[u8]| self.numbers.get(bytes) as u32;
        self.get(|it| (number(&it.start.level_1_entries), number(&it.start.level_2_entries)))
    }

    /// Cylinders, or sectors. `cckdswap` leaves this number little-endian; the second reading is
    /// for a file that has it in its own byte order.
    pub(super) fn sizes(&self) -> [u64; 2] {
        self.get(|it| [u32::from_le_bytes(*it.size).into(), self.numbers.get(it.size)])
    }

    /// The format of the null tracks that have no level-2 table.
    pub(super) fn null_format(&self) -> u8 {
        self.get(|it| it.storing.null_format)
    }

    pub(super) fn compression(&self) -> Compression {
        super::stored::method(self.get(|it| it.storing.compression)).unwrap_or_default()
    }

    pub(super) fn totals(&self) -> Totals {
        let word = self.numbers.word;
        let [size, used, first_free, free, largest_free, free_count, embedded] = self
            .get(|it| std::array::from_fn(|n| self.numbers.get(&it.totals[n * word..][..word])));
        Totals { size, used, first_free, free, largest_free, free_count, embedded }
    }

    pub(super) fn set_totals(&mut self, totals: Totals) {
        let Totals { size, used, first_free, free, largest_free, free_count, embedded } = totals;
        let words =
            self.numbers.words(&[size, used, first_free, free, largest_free, free_count, embedded]);
        self.fields().totals.copy_from_slice(&words);
    }
}
