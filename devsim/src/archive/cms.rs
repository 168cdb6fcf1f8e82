//! The files in a tape dump of VM's CMS.
//!
//! Each block starts with X'02' and a tag of four letters. A file's records are packed into its blocks end
//! to end, variable ones each behind a length of two bytes. VMFPLC2 puts the file's status table (FST)
//! in a block before them, and TAPE DUMP in one after them.

use std::sync::Arc;

use jiff::civil::DateTime;
use zerocopy::big_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable};

use super::batch::{self, blockable};
use super::entry::{Archive, ArchiveEntry};
use super::format::ArchiveFormat;
use super::input::{Cursor, Faults, Input, Offset};
use super::stored::{Decoder, Stored};
use crate::dataset::directory::MAX_MEMBERS;
use crate::error::hex;
use crate::records::{Layout, MAX_BLOCK, Recfm};
use crate::{CodePage, Member, Result};

impl ArchiveFormat {
    /// CMS files, dumped by VMFPLC2 or by TAPE DUMP.
    pub const CMS: ArchiveFormat = ArchiveFormat {
        name: "cms",
        abbreviation: "cms",
        description: "a CMS dump",
        starts,
        starts_file: |_| None,
        read: read_entries,
    };
}

const TAG: usize = 5;
/// `PLCH` and `PLCD`, VMFPLC2's tags.
const PLC_HEADER: [u8; TAG] = [2, 0xD7, 0xD3, 0xC3, 0xC8];
const PLC_DATA: [u8; TAG] = [2, 0xD7, 0xD3, 0xC3, 0xC4];
/// `CMSN`, the tag of TAPE DUMP's last block.
const DUMP_TRAILER: [u8; TAG] = [2, 0xC3, 0xD4, 0xE2, 0xD5];
const FIXED: u8 = 0xC6;
const VARIABLE: u8 = 0xE5;

#[derive(PartialEq)]
enum Tag {
    Header,
    PlcData,
    DumpData,
    Trailer,
}

fn tag_of(block: &[u8]) -> Option<Tag> {
    match *block.first_chunk()? {
        PLC_HEADER => Some(Tag::Header),
        PLC_DATA => Some(Tag::PlcData),
        DUMP_TRAILER => Some(Tag::Trailer),
        // `CMS`, and a blank, the record format, or a zero for a block that was never written.
        [2, 0xC3, 0xD4, 0xE2, 0x40 | FIXED | VARIABLE | 0xF0] => Some(Tag::DumpData),
        _ => None,
    }
}

/// Whether `block` is a dump's first.
fn starts(block: &[u8]) -> bool {
    // A card of 80 bytes with such a tag belongs to the DISK DUMP command.
    matches!(tag_of(block), Some(Tag::Header | Tag::DumpData)) && block.len() != 80
}

/// The part of a status table that every release has, from its write pointer on.
#[derive(FromBytes, Immutable)]
#[repr(C)]
struct Status {
    pointers: [u8; 4],
    mode: [u8; 2],
    records: U16,
    chain: [u8; 2],
    format: u8,
    flags: u8,
    lrecl: U32,
    blocks: U16,
    /// The year, in two EBCDIC digits.
    year: [u8; 2],
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
struct PlcHeader {
    tag: [u8; TAG],
    names: [[u8; 8]; 2],
    /// Month, day, hour and minute, in packed digits.
    time: [u8; 4],
    status: Status,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
struct DumpTrailer {
    tag: [u8; TAG],
    status: Status,
    time: [u8; 4],
    origin_and_blocks: [u8; 8],
    long_records: U32,
    rest: [u8; 28],
    names: [[u8; 8]; 2],
    mode: [u8; 2],
}

/// Where a `PlcHeader` has the count of records in four bytes, from VM/SP on.
const PLC_LONG_RECORDS: usize = 61;

/// A file, as its status table describes it.
struct File {
    title: String,
    layout: Layout,
    changed: Option<DateTime>,
    records: u64,
}

impl File {
    fn parse(block: &[u8]) -> Option<File> {
        let (names, time, status, long_records) = if tag_of(block)? == Tag::Header {
            let PlcHeader { names, time, status, .. } = PlcHeader::read_from_prefix(block).ok()?.0;
            let long = block.get(PLC_LONG_RECORDS..).and_then(|rest| rest.first_chunk());
            (names, time, status, long.map_or(0, |&long| u32::from_be_bytes(long)))
        } else {
            let (trailer, rest) = DumpTrailer::read_from_prefix(block).ok()?;
            // VM/370 pads this block to the length of the others, and has no such count.
            let long = if rest.is_empty() { trailer.long_records.get() } else { 0 };
            (trailer.names, trailer.time, trailer.status, long)
        };
        let short = status.records.get();
        let is_long = long_records > u16::MAX.into() || short == 0;
        let lrecl = status.lrecl.get();
        let layout = match status.format {
            FIXED if (1..=MAX_BLOCK as u32).contains(&lrecl) => {
                Layout { recfm: Recfm::FB, lrecl, blksize: 0 }
            }
            VARIABLE => {
                Layout { recfm: Recfm::VB, lrecl: lrecl.max(1).saturating_add(4), blksize: 0 }
            }
            _ => return None,
        };
        let [name, kind] = names.map(Member::from_ebcdic);
        Some(File {
            title: format!("{name}.{kind}"),
            layout: blockable(layout),
            changed: changed(status.year, time),
            records: if is_long { long_records.into() } else { short.into() },
        })
    }

    /// The entry for the file, whose data starts at `start`.
    fn entry(self, input: &Arc<Input>, number: u32, start: Result<Offset>) -> ArchiveEntry {
        let File { title, layout, changed, records } = self;
        let suffix = format!("({title})");
        let stored = |start| Stored::new(input, start, decoder(layout, records), layout, &suffix);
        let data = start.map(stored).map(Arc::new);
        ArchiveEntry { title, changed, ..ArchiveEntry::new(number, None, layout, data) }
    }
}

fn changed(year: [u8; 2], [month, day, hour, minute]: [u8; 4]) -> Option<DateTime> {
    let year = crate::dates::in_era(1900 + CodePage::CP037.decode(&year).parse::<i16>().ok()?);
    let text = format!("{year}{month:02X}{day:02X}{hour:02X}{minute:02X}");
    DateTime::strptime("%Y%m%d%H%M", text).ok()
}

/// Appends `length` bytes of the present file to `out`.
fn read(cursor: &mut Cursor, mut length: usize, out: &mut Vec<u8>) -> Result<()> {
    while length > 0 {
        let is_more = cursor.more()?.is_some();
        if cursor.is_at_record_start() || !is_more {
            if !matches!(cursor.rest()?.and_then(tag_of), Some(Tag::PlcData | Tag::DumpData)) {
                return Err(cursor.damaged(cursor.at, "a block with the rest of a file", "none"));
            }
            cursor.pass(TAG);
        }
        let rest = cursor.rest()?.unwrap_or_default();
        let count = rest.len().min(length);
        out.extend_from_slice(&rest[..count]);
        cursor.pass(count);
        length -= count;
    }
    Ok(())
}

/// Puts the next record of a file of `layout` into `record`, which is empty.
fn next_record(cursor: &mut Cursor, layout: Layout, record: &mut Vec<u8>) -> Result<()> {
    if layout.recfm.is_fixed() {
        return read(cursor, layout.lrecl as usize, record);
    }
    read(cursor, 2, record)?;
    let length = u16::from_be_bytes([record[0], record[1]]);
    record.clear();
    read(cursor, length.into(), record)
}

/// Reads a file of `count` records.
fn decoder(layout: Layout, count: u64) -> Decoder {
    let read = move |cursor: &mut Cursor, before: u64, record: &mut Vec<u8>| {
        if before == count { Ok(false) } else { next_record(cursor, layout, record).map(|()| true) }
    };
    batch::decoder(move |batch| batch.block_records(layout, read, |record, each| each(record)))
}

fn read_entries(input: &Arc<Input>) -> Result<Archive> {
    let mut faults = Faults::default();
    let mut cursor = Cursor::new(input, Offset::default());
    let mut entries = Vec::new();
    // Where the blocks start that no trailer has claimed yet. After damage that is not known.
    let mut unclaimed: Option<Result<Offset>> = None;
    loop {
        let at = cursor.at;
        let block = match cursor.rest() {
            Ok(Some(block)) => block,
            Ok(None) => break,
            Err(error) => {
                unclaimed = Some(Err(faults.note(error)?));
                continue;
            }
        };
        let tag = tag_of(block);
        let file = matches!(tag, Some(Tag::Header | Tag::Trailer)).then(|| File::parse(block));
        let found = hex(&block[..block.len().min(TAG)]);
        cursor.next_record();
        match (&tag, file) {
            (None, _) => {
                unclaimed =
                    Some(Err(faults.note(cursor.damaged(at, "a block of a CMS dump", found))?));
            }
            (Some(Tag::DumpData), _) => drop(unclaimed.get_or_insert(Ok(at))),
            (_, None) => {}
            (_, Some(None)) => {
                faults.note(cursor.damaged(at, "a file's status table", "none"))?;
                unclaimed = None;
            }
            (_, Some(Some(file))) => {
                let before = unclaimed.take().unwrap_or(Ok(at));
                let start = if tag == Some(Tag::Header) { Ok(cursor.at) } else { before };
                entries.push(file.entry(input, entries.len() as u32 + 1, start));
            }
        }
        if entries.len() > MAX_MEMBERS {
            return Err(input.unsupported(format!("a dump of more than {MAX_MEMBERS} files")));
        }
    }
    if let Some(Ok(at)) = unclaimed {
        let expected = "a file that ends with its status table";
        faults.note(cursor.damaged(at, expected, "a dump that is cut short"))?;
    }
    Ok(Archive::new(input.format, entries, faults.0))
}
