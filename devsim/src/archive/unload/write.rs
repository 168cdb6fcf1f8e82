//! Writing a library as an IEBCOPY unload.

use std::collections::HashMap;

use zerocopy::{FromZeros, IntoBytes};

use super::layout::{BlockHeader, Copyr1, Copyr2, HEADER, ID, NOTE_LIST};
use crate::archive::batch::EachRecord;
use crate::dataset::{MemberEntry, MemberSource, copy_members, directory, sorted_directory};
use crate::model::Device;
use crate::records::{Blocker, Layout, MAX_BLKSIZE, Recfm};
use crate::volume::Ttr;
use crate::{Error, Refusal, Result};

/// The DSORG of a library.
pub(in crate::archive) const PARTITIONED: u16 = 0x0200;
/// A 3390, as the DEVTYPE macro describes it in the unloads that z/OS writes.
const DEVICE_TYPE: u32 = 0x3030_200F;
const DEVICE_CONSTANTS: [u8; 8] = [0xE5, 0xA2, 0, 0, 0x22, 0x52, 0, 0];
const HEADS: u32 = 15;
/// The most bytes of data on a track of a 3390.
pub(in crate::archive) const TRACK_BYTES: u32 = 56664;
/// The largest directory that is made room for, unless its entries need more.
const MOST_DIRECTORY_BLOCKS: u32 = 1_000_000;
/// The lengths of the two header records.
const COPYR1: usize = 56;
const COPYR2: usize = 276;

/// Gives blocks the places that they would have on a 3390.
struct Placer {
    device: &'static Device,
    at: Ttr,
    spent: u64,
}

impl Placer {
    /// A placer that starts behind a directory of so many blocks.
    fn behind(directory: usize) -> Result<Placer> {
        let mut placer = Placer { device: Device::named("3390")?, at: Ttr::default(), spent: 0 };
        (0..directory).for_each(|_| _ = placer.place(8, 256));
        placer.place(0, 0);
        Ok(placer)
    }

    fn place(&mut self, keylen: u32, datalen: usize) -> Ttr {
        let capacity = &self.device.capacity;
        let cost = capacity.cost(keylen, datalen as u32);
        if self.spent + cost > capacity.track() {
            self.at = Ttr { track: self.at.track + 1, record: 0 };
            self.spent = 0;
        }
        self.at.record += 1;
        self.spent += cost;
        self.at
    }
}

/// The address of a track of a library that starts on cylinder 1.
fn cchh(track: u32) -> [u8; 4] {
    ((1 + track / HEADS) << 16 | (track % HEADS)).to_be_bytes()
}

/// The header before a block. A block of the directory has no address.
fn header(at: Option<Ttr>, key: &[u8], data: &[u8]) -> BlockHeader {
    let mut header = BlockHeader::new_zeroed();
    if let Some(at) = at {
        header.cchh = cchh(at.track);
        header.record = at.record;
    }
    header.keylen = key.len() as u8;
    header.datalen = (data.len() as u16).into();
    header
}

/// Gathers blocks into the records of an unload.
struct Gatherer<'a> {
    record: Vec<u8>,
    longest: usize,
    out: EachRecord<'a>,
}

impl Gatherer<'_> {
    /// Adds a block. One without data ends its record.
    fn push(&mut self, at: Option<Ttr>, key: &[u8], data: &[u8]) -> Result<()> {
        let header = header(at, key, data);
        if self.record.len() + header.span() > self.longest {
            self.flush()?;
        }
        [header.as_bytes(), key, data].iter().for_each(|it| self.record.extend_from_slice(it));
        if data.is_empty() { self.flush() } else { Ok(()) }
    }

    /// Gives the copy of the note list at `at` a record of its own.
    fn push_note_list(&mut self, at: Ttr, list: &[u8]) -> Result<()> {
        self.flush()?;
        let mut header = header(Some(at), &[], list);
        header.flags = NOTE_LIST;
        (self.out)(&[header.as_bytes(), list].concat())
    }

    fn flush(&mut self) -> Result<()> {
        let done = if self.record.is_empty() { Ok(()) } else { (self.out)(&self.record) };
        self.record.clear();
        done
    }
}

/// By the start of each member that has note lists, those lists with their places.
type NoteLists = HashMap<Ttr, Vec<(Ttr, Vec<u8>)>>;

/// Reads the note lists that `entries` point to, as they are in the unload.
fn note_lists(
    source: &dyn MemberSource,
    entries: &[MemberEntry],
    mut placer: Placer,
) -> Result<NoteLists> {
    let mut owners = HashMap::new();
    for entry in entries {
        let pointers =
            entry.pointers().map_err(|flaw| flaw.at(format_args!("member {}", entry.name())))?;
        for (list, _) in pointers.filter(|&(_, notes)| notes > 0) {
            // An alias may start later than its member.
            let start = owners.entry(list).or_insert(entry.start());
            *start = entry.start().min(*start);
        }
    }
    let mut lists = NoteLists::new();
    if !owners.is_empty() {
        copy_members(source, &mut |block| {
            let at = placer.place(0, block.len());
            if let Some(&start) = owners.get(&at) {
                lists.entry(start).or_default().push((at, block.to_vec()));
            }
            Ok(at)
        })?;
    }
    Ok(lists)
}

/// A library that is about to be unloaded. The directory comes first in an unload and names the places of
/// the members, so those are read twice.
pub struct UnloadWriter<'a> {
    source: &'a dyn MemberSource,
    entries: Vec<MemberEntry>,
    note_lists: NoteLists,
    /// The blocks of the directory, used or not.
    pub(in crate::archive) directory_blocks: usize,
    pub(in crate::archive) tracks: u32,
    /// The library's layout, with a block size that its blocks keep to.
    pub(in crate::archive) layout: Layout,
}

impl<'a> UnloadWriter<'a> {
    /// Reads all members of `source`. One that is damaged is an error. The directory gets at least so many `blocks`.
    pub fn plan(source: &'a dyn MemberSource, blocks: u32) -> Result<Self> {
        let needed = directory::pack(&sorted_directory(source)?).0.len();
        let directory_blocks = needed.max(blocks.min(MOST_DIRECTORY_BLOCKS) as usize);
        let mut placer = Placer::behind(directory_blocks)?;
        let mut layout = source.layout();
        let entries = copy_members(source, &mut |block| {
            layout.blksize = layout.blksize.max(block.len() as u32);
            Ok(placer.place(0, block.len()))
        })?;
        if layout.blksize > MAX_BLKSIZE {
            return Err(Error::Request(format!(
                "{layout}: the blocks of a library have at most {MAX_BLKSIZE} bytes"
            )));
        }
        let tracks = (placer.at.track + 1).min(u16::MAX.into());
        let note_lists = note_lists(source, &entries, Placer::behind(directory_blocks)?)?;
        Ok(UnloadWriter { source, entries, note_lists, directory_blocks, tracks, layout })
    }

    /// The longest record: a block with its header, or a block of the directory with its.
    fn longest(&self) -> usize {
        (self.layout.blksize as usize + HEADER).max(COPYR2)
    }

    /// The layout of the unload itself, which is RECFM=VS. As with IEBCOPY, LRECL stops at 32,760 even
    /// where a record is longer.
    pub fn layout(&self) -> Layout {
        let lrecl = (self.longest() as u32 + 4).min(MAX_BLKSIZE);
        let recfm = Recfm::from_byte(Recfm::V.byte() | 0x08);
        Layout { recfm, lrecl, blksize: (lrecl + 4).min(MAX_BLKSIZE) }
    }

    fn headers(&self) -> [Vec<u8>; 2] {
        let Layout { recfm, lrecl, blksize } = self.layout;
        let first = Copyr1 {
            id: ID,
            dsorg: PARTITIONED.into(),
            blksize: (blksize as u16).into(),
            lrecl: (lrecl as u16).into(),
            recfm: recfm.byte(),
            own_blksize: (self.layout().blksize as u16).into(),
            device_type: DEVICE_TYPE.into(),
            longest_block: MAX_BLKSIZE.into(),
            cylinders: 10017.into(),
            heads: (HEADS as u16).into(),
            constants: DEVICE_CONSTANTS,
            ..Copyr1::new_zeroed()
        };
        let mut second = Copyr2::new_zeroed();
        second.extent_count = 1;
        let extent = &mut second.extents[0];
        extent.first = cchh(0);
        extent.last = cchh(self.tracks - 1);
        extent.tracks = (self.tracks as u16).into();
        // The count of header records follows the first's fields.
        let mut records = [[first.as_bytes(), &[0, 2]].concat(), second.as_bytes().to_vec()];
        records[0].resize(COPYR1, 0);
        records[1].resize(COPYR2, 0);
        records
    }

    /// Gives `out` each record of the unload.
    pub fn write(&self, out: EachRecord) -> Result<()> {
        self.headers().iter().try_for_each(|record| out(record))?;
        let mut gatherer = Gatherer { record: Vec::new(), longest: self.longest(), out };
        for block in directory::pack(&self.entries).0 {
            gatherer.push(None, &block[..8], &block[8..])?;
        }
        gatherer.push(None, &[], &[])?;
        let mut placer = Placer::behind(self.directory_blocks)?;
        let entries = copy_members(self.source, &mut |block| {
            let at = placer.place(0, block.len());
            for (place, list) in self.note_lists.get(&at).into_iter().flatten() {
                gatherer.push_note_list(*place, list)?;
            }
            gatherer.push(Some(at), &[], block).map(|()| at)
        })?;
        if entries != self.entries {
            return Err(Refusal::Busy.because("the members changed while they were unloaded"));
        }
        Ok(())
    }

    /// Gives `out` each block of the unload, of at most `blksize` bytes.
    pub fn write_blocks(&self, blksize: u32, out: EachRecord) -> Result<()> {
        let mut blocker = Blocker::new(Layout { lrecl: 0, blksize, ..self.layout() })?;
        self.write(&mut |record| blocker.push(record, &mut *out))
    }
}
