//! Reading a library that IEBCOPY has unloaded, as in IBM's *z/OS DFSMSdfp Utilities*, "Unload
//! partitioned data set format".
//!
//! Two header records describe the library and its extents. Then come its directory blocks and its
//! members' blocks, several to a record, each behind the address that it had on disk.

use std::sync::Arc;

use zerocopy::big_endian::{U16, U32};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::carrier::{Carrier, Cursor, Spot};
use super::inner::{Coding, Inner};
use super::pass::{Pass, Run, ttr_text};
use super::{Faults, Index, Packing};
use crate::dataset::library::{DIRECTORY_BLOCK, MAX_MEMBERS, MemberEntry, parse_directory};
use crate::error::hex;
use crate::model::Device;
use crate::records::{Deblocker, Layout, Recfm};
use crate::volume::Ttr;
use crate::{Error, Result};

pub(super) const ID: [u8; 3] = [0xCA, 0x6D, 0x0F];
/// In the first record's flags: which format the rest is in.
const FORMAT: u8 = 0xC0;
const PDSE_FORMAT: u8 = 0x40;
const INCOMPLETE: u8 = 0x80;
/// In the same flags: the library was a PDSE, whose blocks have no addresses of their own.
const WAS_PDSE: u8 = 0x01;
/// In a record format: a block may run on over several tracks.
const TRACK_OVERFLOW: u8 = 0x20;
/// In the first byte of a record: it is the copy of a note list that goes ahead of its member. IEBCOPY
/// leaves the next three bytes as it finds them.
pub(super) const NOTE_LIST: u8 = 0xE0;

/// The first record, COPYR1, as far as all releases write it.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Copyr1 {
    pub(super) flags: u8,
    pub(super) id: [u8; 3],
    pub(super) dsorg: U16,
    pub(super) blksize: U16,
    pub(super) lrecl: U16,
    pub(super) recfm: u8,
    pub(super) keylen: u8,
    pub(super) options: [u8; 2],
    /// The block size of the unload itself.
    pub(super) own_blksize: U16,
    /// From here on, what the DEVTYPE macro says of the library's disk.
    pub(super) device_type: U32,
    pub(super) longest_block: U32,
    pub(super) cylinders: U16,
    pub(super) heads: U16,
    pub(super) constants: [u8; 8],
}

/// One of the library's extents.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Extent {
    device: [u8; 5],
    tracks_high: u8,
    pub(super) first: [u8; 4],
    pub(super) last: [u8; 4],
    pub(super) tracks: U16,
}

/// The second record, COPYR2.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Copyr2 {
    pub(super) extent_count: u8,
    rest: [u8; 15],
    pub(super) extents: [Extent; 16],
}

/// What stands before each block. One without data ends a member, or the directory.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct BlockHeader {
    pub(super) flags: u8,
    extent: u8,
    bin: [u8; 2],
    pub(super) cchh: [u8; 4],
    pub(super) record: u8,
    pub(super) keylen: u8,
    pub(super) datalen: U16,
}

pub(super) const HEADER: usize = size_of::<BlockHeader>();

impl BlockHeader {
    pub(super) fn span(&self) -> usize {
        HEADER + usize::from(self.keylen) + usize::from(self.datalen.get())
    }

    fn is_of_directory(&self) -> bool {
        self.keylen == 8 && usize::from(self.datalen.get()) == DIRECTORY_BLOCK
    }
}

/// Whether `record` is an unload's first.
pub(super) fn starts(record: &[u8]) -> bool {
    Copyr1::read_from_prefix(record).is_ok_and(|(first, _)| first.id == ID)
}

/// Where the library lay, which turns the addresses of its blocks into the TTRs of its directory.
pub(super) struct Origin {
    /// 0 in the unloads of programs that run on no mainframe. Their addresses are TTRs.
    heads: u32,
    extents: [Extent; 16],
    pub(super) layout: Layout,
    /// Whether the addresses of a member's blocks follow each other, so that a gap shows.
    pub(super) is_consecutive: bool,
    /// The type of its disk, if that is one whose capacity we know.
    pub(super) device: Option<&'static Device>,
}

/// A block that has been read.
pub(super) struct Placed {
    pub(super) address: Ttr,
    pub(super) key_length: usize,
}

impl Origin {
    fn track(&self, cchh: [u8; 4]) -> u32 {
        let [cylinder, head] = [[cchh[0], cchh[1]], [cchh[2], cchh[3]]].map(u16::from_be_bytes);
        let (cylinder, head) = match self.heads {
            // An extended address volume keeps the high bits of the cylinder with the head.
            15 => (u32::from(head >> 4) << 16 | u32::from(cylinder), head & 15),
            _ => (cylinder.into(), head),
        };
        cylinder.wrapping_mul(self.heads).wrapping_add(head.into())
    }

    pub(super) fn ttr(&self, header: &BlockHeader) -> Option<Ttr> {
        let (own, before) = self.extents.get(..=header.extent.into())?.split_last()?;
        let tracks = |it: &Extent| u32::from(it.tracks_high) << 16 | u32::from(it.tracks.get());
        let within = self.track(header.cchh).checked_sub(self.track(own.first))?;
        let track = within.checked_add(before.iter().map(tracks).sum())?;
        Some(Ttr { track, record: header.record })
    }

    /// Appends the key and the data of a member's next block to `out`. At its end there are none, and
    /// the cursor stays.
    pub(super) fn next_block(&self, cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<Placed> {
        let Some(header) = peek(cursor)? else { return Err(cut_short(cursor)) };
        let address = self.ttr(&header).unwrap_or_default();
        if header.datalen == 0 {
            return Ok(Placed { address, key_length: 0 });
        }
        let fields = &cursor.rest()?.unwrap_or_default()[HEADER..header.span()];
        // Those programs may also leave out the block descriptor.
        let is_bare = self.heads == 0
            && self.layout.recfm.is_variable()
            && Deblocker::new(self.layout).split(fields, |_| {}).is_err();
        if is_bare && let Ok(length) = u16::try_from(fields.len() + 4) {
            out.extend([length.to_be_bytes(), [0; 2]].concat());
        }
        out.extend_from_slice(fields);
        cursor.pass(header.span());
        Ok(Placed { address, key_length: header.keylen.into() })
    }
}

fn cut_short(cursor: &Cursor) -> Error {
    cursor.damaged(cursor.at, "the rest of a member", "the end of an unload that is cut short")
}

/// The header of the block at the cursor, which is all there; `None` at the end. After damage the cursor
/// is at the next record.
fn peek(cursor: &mut Cursor) -> Result<Option<BlockHeader>> {
    let Some(rest) = cursor.more()? else { return Ok(None) };
    let header = BlockHeader::read_from_prefix(rest).ok().map(|(header, _)| header);
    if let Some(header) = header.filter(|it| it.span() <= rest.len() && it.bin == [0; 2]) {
        return Ok(Some(header));
    }
    let expected = format!("the header of a block within the {} bytes that are left", rest.len());
    let found = hex(&rest[..rest.len().min(HEADER)]);
    let error = cursor.damaged(cursor.at, expected, found);
    cursor.next_record();
    Err(error)
}

/// The same between two members. A note list there is passed, since its member has that block too.
fn peek_between(cursor: &mut Cursor) -> Result<Option<BlockHeader>> {
    while cursor.more()?.is_some_and(|rest| rest[0] & NOTE_LIST == NOTE_LIST)
        && cursor.is_at_record_start()
    {
        cursor.next_record();
    }
    peek(cursor)
}

/// Reads the header records.
fn origin(cursor: &mut Cursor, faults: &mut Faults) -> Result<Origin> {
    let title = cursor.carrier.title.to_string();
    let record = cursor.rest()?.unwrap_or_default();
    let Ok((first, more)) = Copyr1::read_from_prefix(record) else {
        return Err(Error::damaged(title, "the first record of an unload", "a shorter one"));
    };
    let headers = more.first_chunk().map_or(0, |&count| u16::from_be_bytes(count));
    let unsupported = |what: &str| Error::Unsupported { place: title.clone(), what: what.into() };
    match first.flags & FORMAT {
        0 => {}
        PDSE_FORMAT => return Err(unsupported("reading an unload in the format of a PDSE")),
        INCOMPLETE => {
            let found = "one that IEBCOPY marked as incomplete or in error";
            faults.note(Error::damaged(&title, "a whole unload", found))?;
        }
        _ => return Err(unsupported("reading an unload in a format that IBM reserves")),
    }
    cursor.next_record();
    let record = cursor.rest()?.unwrap_or_default();
    let length = record.len();
    let Ok((second, _)) = Copyr2::read_from_prefix(record) else {
        let found = format!("a record of {length} bytes");
        return Err(cursor.damaged(cursor.at, "the extents of the library (COPYR2)", found));
    };
    cursor.next_record();
    // Later releases may add header records, and count them.
    for _ in 2..headers.min(16) {
        let header = cursor.rest()?.and_then(|it| BlockHeader::read_from_prefix(it).ok());
        if !header.is_some_and(|(header, _)| header.is_of_directory()) {
            cursor.next_record();
        }
    }
    let heads = first.heads.get().into();
    let has_these_tracks = |device: &&Device| {
        let track_length = &device.constants.to_be_bytes()[..2];
        !device.is_fba() && device.heads() == heads && first.constants.starts_with(track_length)
    };
    Ok(Origin {
        heads,
        device: Device::all().iter().find(has_these_tracks),
        extents: if heads == 0 { FromZeros::new_zeroed() } else { second.extents },
        layout: Layout {
            recfm: Recfm::from_byte(first.recfm),
            lrecl: first.lrecl.get().into(),
            blksize: first.blksize.get().into(),
        },
        is_consecutive: heads != 0
            && first.flags & WAS_PDSE == 0
            && first.recfm & TRACK_OVERFLOW == 0,
    })
}

/// The layout of the library.
pub(super) fn layout(carrier: &Arc<Carrier>) -> Result<Layout> {
    Ok(origin(&mut Cursor::new(carrier, Spot::default()), &mut Faults::default())?.layout)
}

/// Reads the directory's entries, counts its blocks, and leaves the cursor at the first member.
fn directory(cursor: &mut Cursor, faults: &mut Faults) -> Result<(Vec<MemberEntry>, u32)> {
    let mut entries = Vec::new();
    let mut blocks = 0u32;
    let mut has_ended = false;
    let mut is_whole = true;
    loop {
        let header = match if has_ended { peek_between(cursor) } else { peek(cursor) } {
            Ok(Some(header)) if header.is_of_directory() && header.cchh == [0; 4] => header,
            Ok(Some(header)) if header.is_of_directory() && !has_ended => header,
            // The directory ends with a header of zeros.
            Ok(Some(header)) if header.as_bytes() == [0; HEADER] => {
                cursor.pass(HEADER);
                continue;
            }
            Ok(_) => break,
            Err(error) => {
                faults.note(error)?;
                is_whole = false;
                continue;
            }
        };
        let block = &cursor.rest()?.unwrap_or_default()[HEADER + 8..header.span()];
        match if has_ended { Ok(true) } else { parse_directory(block, &mut entries) } {
            Ok(is_last) => has_ended = is_last,
            Err(flaw) => {
                faults.note(cursor.damaged(cursor.at, flaw.expected, flaw.found))?;
                is_whole = false;
            }
        }
        cursor.pass(header.span());
        blocks = blocks.saturating_add(1);
        if entries.len() > MAX_MEMBERS {
            let what = format!("a directory of more than {MAX_MEMBERS} members");
            return Err(Error::Unsupported { place: cursor.carrier.title.to_string(), what });
        }
    }
    if is_whole && !has_ended {
        faults.note(cursor.damaged(cursor.at, "the rest of the directory", "none"))?;
    }
    Ok((entries, blocks))
}

/// Finds each member of the unload.
pub(super) fn index(carrier: &Arc<Carrier>) -> Result<Index> {
    let mut faults = Faults::default();
    let mut cursor = Cursor::new(carrier, Spot::default());
    let origin = Arc::new(origin(&mut cursor, &mut faults)?);
    let (entries, directory_blocks) = directory(&mut cursor, &mut faults)?;

    let mut pass = Pass::new(&origin, &entries, directory_blocks);
    loop {
        match if pass.is_between_members() { peek_between(&mut cursor) } else { peek(&mut cursor) }
        {
            Ok(Some(header)) => {
                pass.take(&header, &cursor, &mut faults)?;
                cursor.pass(header.span());
            }
            Ok(None) => break,
            // The readers of the open members will meet this themselves.
            Err(error) => faults.note(error).map(|_| pass.close(None))?,
        }
    }
    if pass.has_open_member() {
        faults.note(cut_short(&cursor))?;
        pass.close(None);
    }
    pass.settle_doubts(&mut faults)?;

    let run_of = |entry: &MemberEntry| pass.run(entry.start());
    let unpacked = entries.iter().filter_map(run_of).map(|run| run.to - run.from).sum();
    let expansion = carrier.expansion(pass.passed + (HEADER * entries.len()) as u64, unpacked)?;
    let find = |entry: MemberEntry| {
        let suffix = format!("({})", entry.name());
        let found = match run_of(&entry) {
            Some(Run { gap: Some(gap), .. }) => Err(gap.clone()),
            Some(&Run { start, .. }) => Ok(Inner {
                carrier: carrier.clone(),
                start,
                coding: Coding::Unload(origin.clone()),
                layout: origin.layout,
                expansion,
                suffix: suffix.into(),
            }),
            None => {
                let expected = format!("a block with the TTR {}", ttr_text(entry.start()));
                let found = if faults.0.is_empty() { "none" } else { "none in a damaged unload" };
                Err(Arc::new(Error::damaged(format!("{}{suffix}", carrier.title), expected, found)))
            }
        };
        (entry, found)
    };
    let members = entries.into_iter().map(find).collect();
    Ok(Index { packing: Packing::Unload, layout: origin.layout, members, faults: faults.0 })
}
