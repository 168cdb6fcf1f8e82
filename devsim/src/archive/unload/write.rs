//! Writing a library as an IEBCOPY unload, and a data set or a library as an XMIT file.

use std::collections::HashMap;

use zerocopy::{FromZeros, IntoBytes};

use super::netdata::{self, ControlRecord, key};
use super::unload::{BlockHeader, Copyr1, Copyr2, HEADER, ID, NOTE_LIST};
use super::{Transmission, inner};
use crate::dataset::library::{
    MemberEntry, MemberSource, copy_members, pack_directory, sorted_directory,
};
use crate::dataset::reference::DataSetRef;
use crate::dataset::source::BlockSource;
use crate::model::Device;
use crate::records::{Blocker, Layout, Recfm};
use crate::volume::Ttr;
use crate::{CodePage, Dsn, Error, Refusal, Result};

const SEQUENTIAL: u16 = 0x4000;
const PARTITIONED: u16 = 0x0200;
/// A 3390, as the DEVTYPE macro describes it in the unloads that z/OS writes.
const DEVICE_TYPE: u32 = 0x3030_200F;
const DEVICE_CONSTANTS: [u8; 8] = [0xE5, 0xA2, 0, 0, 0x22, 0x52, 0, 0];
const HEADS: u32 = 15;
const LONGEST_BLOCK: u32 = 32760;
/// The most bytes of data on one of its tracks.
const TRACK_BYTES: u32 = 56664;
/// The largest directory that is made room for, unless its entries need more.
const MOST_DIRECTORY_BLOCKS: u32 = 1_000_000;
/// The lengths of the two header records.
const COPYR1: usize = 56;
const COPYR2: usize = 276;
/// An XMIT file is made of cards.
const CARD: usize = 80;
/// Stands for the sender, the addressee and their systems.
const US: &str = "DASDSIM";

/// What takes the records of an unload, or the bytes of an XMIT file.
type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Gives blocks the places that they would have on a 3390.
struct Placer {
    device: &'static Device,
    at: Ttr,
    spent: u64,
}

impl Placer {
    /// One that starts behind a directory of so many blocks.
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
            (self.at, self.spent) = (Ttr { track: self.at.track + 1, record: 0 }, 0);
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

/// What stands before a block. One of the directory has no address.
fn header(at: Option<Ttr>, key: &[u8], data: &[u8]) -> BlockHeader {
    let mut header = BlockHeader::new_zeroed();
    if let Some(at) = at {
        (header.cchh, header.record) = (cchh(at.track), at.record);
    }
    (header.keylen, header.datalen) = (key.len() as u8, (data.len() as u16).into());
    header
}

/// Gathers blocks into the records of an unload.
struct Gatherer<'a> {
    record: Vec<u8>,
    longest: usize,
    out: Out<'a>,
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
pub struct Unloading<'a> {
    source: &'a dyn MemberSource,
    entries: Vec<MemberEntry>,
    note_lists: NoteLists,
    /// The blocks of the directory, used or not.
    directory_blocks: usize,
    tracks: u32,
    /// The library's, with a block size that its blocks keep to.
    layout: Layout,
}

impl<'a> Unloading<'a> {
    /// Reads all members of `source`. One that is damaged is an error.
    pub fn plan(source: &'a dyn MemberSource) -> Result<Self> {
        Unloading::plan_with_directory(source, 0)
    }

    /// The same for a library that has so many `blocks` for its directory, used or not.
    pub fn plan_with_directory(source: &'a dyn MemberSource, blocks: u32) -> Result<Self> {
        let needed = pack_directory(&sorted_directory(source)?).0.len();
        let directory_blocks = needed.max(blocks.min(MOST_DIRECTORY_BLOCKS) as usize);
        let mut placer = Placer::behind(directory_blocks)?;
        let mut layout = source.layout();
        let entries = copy_members(source, &mut |block| {
            layout.blksize = layout.blksize.max(block.len() as u32);
            Ok(placer.place(0, block.len()))
        })?;
        if layout.blksize > LONGEST_BLOCK {
            return Err(Error::Request(format!(
                "{layout}: the blocks of a library have at most {LONGEST_BLOCK} bytes"
            )));
        }
        let tracks = (placer.at.track + 1).min(u16::MAX.into());
        let note_lists = note_lists(source, &entries, Placer::behind(directory_blocks)?)?;
        Ok(Unloading { source, entries, note_lists, directory_blocks, tracks, layout })
    }

    /// The longest record: a block with its header, or a block of the directory with its.
    fn longest(&self) -> usize {
        (self.layout.blksize as usize + HEADER).max(COPYR2)
    }

    /// The layout of the unload itself, which is RECFM=VS. As with IEBCOPY, LRECL stops at 32,760 even
    /// where a record is longer.
    pub fn layout(&self) -> Layout {
        let lrecl = (self.longest() as u32 + 4).min(LONGEST_BLOCK);
        let recfm = Recfm::from_byte(Recfm::V.byte() | 0x08);
        Layout { recfm, lrecl, blksize: (lrecl + 4).min(LONGEST_BLOCK) }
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
            longest_block: LONGEST_BLOCK.into(),
            cylinders: 10017.into(),
            heads: (HEADS as u16).into(),
            constants: DEVICE_CONSTANTS,
            ..Copyr1::new_zeroed()
        };
        let mut second = Copyr2::new_zeroed();
        second.extent_count = 1;
        let extent = &mut second.extents[0];
        (extent.first, extent.last) = (cchh(0), cchh(self.tracks - 1));
        extent.tracks = (self.tracks as u16).into();
        // The count of header records follows the first's fields.
        let mut records = [[first.as_bytes(), &[0, 2]].concat(), second.as_bytes().to_vec()];
        records[0].resize(COPYR1, 0);
        records[1].resize(COPYR2, 0);
        records
    }

    /// Gives `out` each record of the unload.
    pub fn write(&self, out: Out) -> Result<()> {
        self.headers().iter().try_for_each(|record| out(record))?;
        let mut gatherer = Gatherer { record: Vec::new(), longest: self.longest(), out };
        for block in pack_directory(&self.entries).0 {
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
    pub fn write_blocks(&self, blksize: u32, out: Out) -> Result<()> {
        let mut blocker = Blocker::new(Layout { lrecl: 0, blksize, ..self.layout() })?;
        self.write(&mut |record| blocker.push(record, &mut *out))
    }

    /// Gives `out` the bytes of an XMIT file that holds the library under `name`.
    pub fn transmit(&self, name: Option<Dsn>, out: Out) -> Result<()> {
        let size = self.tracks * TRACK_BYTES;
        let own = self.layout();
        let utilities = [
            named(
                utility("IEBCOPY", size, PARTITIONED, self.layout, 0),
                name,
                Some(self.directory_blocks as u32),
            ),
            utility("INMCOPY", size, SEQUENTIAL, own, netdata::WITHOUT_DESCRIPTORS),
        ];
        transmit(utilities, size, out, |each| self.write(each))
    }
}

impl Transmission {
    /// Gives `out` the bytes of an XMIT file that holds the sequential `dataset` under `name`. That is read
    /// twice, as its size comes first.
    pub fn write(dataset: &DataSetRef, name: Option<Dsn>, out: Out) -> Result<()> {
        let mut blocks = dataset.reader()?;
        let mut layout = blocks.layout();
        let mut size = 0u32;
        while let Some(block) = blocks.next_block()? {
            size = size.saturating_add(block.len() as u32);
            layout.blksize = layout.blksize.max(block.len() as u32);
        }
        let layout = inner::blockable(layout);
        let first = utility("INMCOPY", size, SEQUENTIAL, layout, netdata::WITHOUT_DESCRIPTORS);
        transmit([named(first, name, None)], size, out, |each| {
            let mut records = dataset.reader()?.records();
            while let Some(record) = records.next_record()? {
                each(record)?;
            }
            Ok(())
        })
    }
}

fn text(word: &str) -> Vec<u8> {
    CodePage::CP037.encode(word).expect("letters and digits")
}

/// An INMR02 record of the first data set.
fn utility(program: &str, size: u32, dsorg: u16, layout: Layout, form: u64) -> ControlRecord {
    ControlRecord::new(netdata::UTILITY, &1u32.to_be_bytes())
        .values(key::INMUTILN, &[&text(program)])
        .number(key::INMSIZE, 4, size)
        .number(key::INMDSORG, 2, dsorg)
        .number(key::INMLRECL, 4, layout.lrecl)
        .number(key::INMBLKSZ, 4, layout.blksize)
        .number(key::INMRECFM, 2, u64::from(layout.recfm.byte()) << 8 | form)
}

fn named(mut record: ControlRecord, name: Option<Dsn>, directory: Option<u32>) -> ControlRecord {
    if let Some(blocks) = directory {
        record = record.number(key::INMDIR, 3, blocks);
    }
    let Some(name) = name else { return record };
    let fields = name.trimmed().split(|&byte| byte == 0x4B).filter(|field| !field.is_empty());
    record.values(key::INMDSNAM, &fields.collect::<Vec<_>>())
}

/// Writes the control records around the data records that `data` gives, and fills the last card.
fn transmit(
    utilities: impl IntoIterator<Item = ControlRecord>,
    size: u32,
    out: Out,
    data: impl FnOnce(Out) -> Result<()>,
) -> Result<()> {
    let mut bytes = Vec::new();
    let us = text(US);
    let now = text(&crate::dates::now().strftime("%Y%m%d%H%M%S").to_string());
    let header = ControlRecord::new(netdata::HEADER, &[]).number(key::INMLRECL, 1, CARD as u8);
    [key::INMFNODE, key::INMFUID, key::INMTNODE, key::INMTUID]
        .into_iter()
        .fold(header, |header, key| header.values(key, &[&us]))
        .values(key::INMFTIME, &[&now])
        .number(key::INMNUMF, 1, 1u8)
        .write(&mut bytes);
    utilities.into_iter().for_each(|record| record.write(&mut bytes));
    ControlRecord::new(netdata::DATA, &[])
        .number(key::INMSIZE, 4, size)
        .number(key::INMDSORG, 2, SEQUENTIAL)
        .number(key::INMLRECL, 2, CARD as u8)
        .number(key::INMRECFM, 2, 1u8)
        .write(&mut bytes);
    data(&mut |record| {
        netdata::push_data(record, &mut bytes);
        let whole = bytes.len() - bytes.len() % CARD;
        out(&bytes[..whole])?;
        bytes.drain(..whole);
        Ok(())
    })?;
    ControlRecord::new(netdata::TRAILER, &[]).write(&mut bytes);
    bytes.resize(bytes.len().next_multiple_of(CARD), 0x40);
    out(&bytes)
}
