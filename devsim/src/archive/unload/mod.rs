//! Reading a library that IEBCOPY has unloaded, as in IBM's *z/OS DFSMSdfp Utilities*, "Unload
//! partitioned data set format".
//!
//! Two header records describe the library and its extents. Then come its directory blocks and its
//! members' blocks, several to a record, each behind the address that it had on disk.

mod layout;
mod pass;
mod tracks;
mod write;

use std::sync::Arc;

use layout::{BlockHeader, Copyr1, Copyr2, Extent, HEADER, ID, NOTE_LIST};
use layout::{FORMAT, INCOMPLETE, PDSE_FORMAT, TRACK_OVERFLOW, WAS_PDSE};
use pass::{MemberScan, MemberSpan, ttr_text};
pub use write::UnloadWriter;
pub(super) use write::{PARTITIONED, TRACK_BYTES};
use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::batch::{self, Batch};
use super::entry::{Archive, ArchiveEntry};
use super::format::{ArchiveFormat, DESCRIBED, DESCRIPTORS, UNDEFINED};
use super::input::{Cursor, Faults, Input, Offset};
use super::stored::{MemberList, Stored};
use crate::dataset::MemberEntry;
use crate::dataset::directory::{self, MAX_MEMBERS};
use crate::error::hex;
use crate::model::Device;
use crate::records::{Deblocker, Form, Layout, Recfm, block_length};
use crate::volume::{Dsorg, Ttr};
use crate::{Error, Result};

impl ArchiveFormat {
    /// A library as IEBCOPY unloads it.
    pub const UNLOAD: ArchiveFormat = ArchiveFormat {
        name: "unload",
        abbreviation: "unld",
        description: "an IEBCOPY unload",
        starts,
        starts_file,
        read: read_entries,
    };
}

/// Whether `record` is an unload's first.
fn starts(record: &[u8]) -> bool {
    Copyr1::read_from_prefix(record).is_ok_and(|(first, _)| first.id == ID)
}

/// A host file holds an unload as blocks with their descriptor words, or as records behind theirs.
fn starts_file(start: &[u8]) -> Option<(Form, Layout)> {
    // The first record is short, and the word before it gives its length.
    let first = start.get(..block_length(*start.first_chunk()?)?)?;
    let starts_at = |offset: usize| first.get(offset..).is_some_and(starts);
    if starts_at(DESCRIPTORS) {
        Some((Form::Blocks, DESCRIBED))
    } else {
        starts_at(DESCRIPTORS / 2).then_some((Form::Rdw, UNDEFINED))
    }
}

/// Where the library lay, which turns the addresses of its blocks into the TTRs of its directory.
struct Origin {
    /// The tracks in a cylinder. It is 0 in the unloads of programs that run on no mainframe, whose addresses
    /// are TTRs.
    heads: u32,
    extents: [Extent; 16],
    layout: Layout,
    /// Whether the addresses of a member's blocks follow each other, so that a gap shows.
    is_consecutive: bool,
    /// The type of the library's disk, if that is one whose capacity we know.
    device: Option<&'static Device>,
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

    fn ttr(&self, header: &BlockHeader) -> Option<Ttr> {
        let (own, before) = self.extents.get(..=header.extent.into())?.split_last()?;
        let tracks = |it: &Extent| u32::from(it.tracks_high) << 16 | u32::from(it.tracks.get());
        let within = self.track(header.cchh).checked_sub(self.track(own.first))?;
        let track = within.checked_add(before.iter().map(tracks).sum())?;
        Some(Ttr { track, record: header.record })
    }

    /// Reads a member's next block. At the member's end there is none, and the cursor stays.
    fn next_block(&self, batch: &mut Batch) -> Result<()> {
        let Batch { cursor, bytes: out, .. } = batch;
        let Some(header) = peek(cursor)? else { return Err(cut_short(cursor)) };
        batch.address = self.ttr(&header).unwrap_or_default();
        if header.datalen == 0 {
            return Ok(());
        }
        let fields = &cursor.rest()?.unwrap_or_default()[HEADER..header.span()];
        // Programs that run on no mainframe may leave out the block descriptor.
        let is_bare = self.heads == 0
            && self.layout.recfm.is_variable()
            && Deblocker::new(self.layout).split(fields, |_| {}).is_err();
        if is_bare && let Ok(length) = u16::try_from(fields.len() + 4) {
            out.extend([length.to_be_bytes(), [0; 2]].concat());
        }
        out.extend_from_slice(fields);
        cursor.pass(header.span());
        batch.key_length = header.keylen.into();
        batch.end_block();
        Ok(())
    }
}

fn cut_short(cursor: &Cursor) -> Error {
    cursor.damaged(cursor.at, "the rest of a member", "the end of an unload that is cut short")
}

/// The header of the block at the cursor, which is checked to lie whole in its record; `None` at the end. After
/// damage the cursor is at the next record.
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

/// Peeks between two members. The copy of a note list there is passed, since its member has that block too.
fn peek_between(cursor: &mut Cursor) -> Result<Option<BlockHeader>> {
    while cursor.more()?.is_some_and(|rest| rest[0] & NOTE_LIST == NOTE_LIST)
        && cursor.is_at_record_start()
    {
        cursor.next_record();
    }
    peek(cursor)
}

/// Reads the header records, which say where the library lay.
fn origin(cursor: &mut Cursor, faults: &mut Faults) -> Result<Origin> {
    let input = cursor.input.clone();
    let record = cursor.rest()?.unwrap_or_default();
    let Ok((first, more)) = Copyr1::read_from_prefix(record) else {
        return Err(Error::damaged(&input.title, "the first record of an unload", "a shorter one"));
    };
    let headers = more.first_chunk().map_or(0, |&count| u16::from_be_bytes(count));

    match first.flags & FORMAT {
        0 => {}
        PDSE_FORMAT => return Err(input.unsupported("reading an unload in the format of a PDSE")),
        INCOMPLETE => {
            let found = "one that IEBCOPY marked as incomplete or in error";
            faults.note(Error::damaged(&input.title, "a whole unload", found))?;
        }
        _ => return Err(input.unsupported("reading an unload in a format that IBM reserves")),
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

/// Gives the unload's one entry, which is a library without a name. Only the header records are read.
fn read_entries(input: &Arc<Input>) -> Result<Archive> {
    let layout = origin(&mut Cursor::new(input, Offset::default()), &mut Faults::default())?.layout;
    let verbatim = batch::decoder(|batch| {
        if let Some(record) = batch.cursor.more()? {
            batch.bytes.extend_from_slice(record);
            batch.end_block();
            batch.cursor.next_record();
        }
        Ok(())
    });
    let data = Arc::new(Stored::new(input, Offset::default(), verbatim, UNDEFINED, ""));
    let library = ArchiveEntry {
        dsorg: Dsorg::Po,
        find_members: Some(find_members),
        ..ArchiveEntry::new(1, None, layout, Ok(data))
    };
    Ok(Archive::new(input.format, vec![library], Vec::new()))
}

/// Reads the directory's entries, counts its blocks, and leaves the cursor at the first member.
fn read_directory(cursor: &mut Cursor, faults: &mut Faults) -> Result<(Vec<MemberEntry>, u32)> {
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
        match if has_ended { Ok(true) } else { directory::parse(block, &mut entries) } {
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
            return Err(cursor.input.unsupported(what));
        }
    }
    if is_whole && !has_ended {
        faults.note(cursor.damaged(cursor.at, "the rest of the directory", "none"))?;
    }
    Ok((entries, blocks))
}

fn find_members(Stored { input, .. }: &Stored) -> Result<MemberList> {
    let mut faults = Faults::default();
    let mut cursor = Cursor::new(input, Offset::default());
    let origin = Arc::new(origin(&mut cursor, &mut faults)?);
    let (entries, directory_blocks) = read_directory(&mut cursor, &mut faults)?;

    let mut pass = MemberScan::new(&origin, &entries, directory_blocks);
    loop {
        match if pass.is_between_members() { peek_between(&mut cursor) } else { peek(&mut cursor) }
        {
            Ok(Some(header)) => {
                pass.take(&header, &cursor, &mut faults)?;
                cursor.pass(header.span());
            }
            Ok(None) => break,
            // The readers of the open members will meet this damage themselves.
            Err(error) => faults.note(error).map(|_| pass.close(None))?,
        }
    }
    if pass.has_open_member() {
        faults.note(cut_short(&cursor))?;
        pass.close(None);
    }
    pass.settle_underfills(&mut faults)?;

    let run_of = |entry: &MemberEntry| pass.run(entry.start());
    let unpacked = entries.iter().filter_map(run_of).map(|run| run.to - run.from).sum();
    let expansion = input.expanded(pass.passed + (HEADER * entries.len()) as u64, unpacked)?;
    let decoder = {
        let origin = origin.clone();
        batch::decoder(move |batch| origin.next_block(batch))
    };
    let mut list = MemberList::new(input.format, origin.layout, faults.0);
    for entry in entries {
        let suffix = format!("({})", entry.name());
        let found = match run_of(&entry) {
            Some(MemberSpan { gap: Some(gap), .. }) => Err(Error::clone(gap)),
            Some(&MemberSpan { start, .. }) => {
                let stored = Stored::new(input, start, decoder.clone(), origin.layout, &suffix);
                Ok(Arc::new(Stored { expansion, ..stored }))
            }
            None => {
                let expected = format!("a block with the TTR {}", ttr_text(entry.start()));
                let found =
                    if list.faults.is_empty() { "none" } else { "none in a damaged unload" };
                Err(Error::damaged(format!("{}{suffix}", input.title), expected, found))
            }
        };
        list.push(entry, found);
    }
    Ok(list)
}
