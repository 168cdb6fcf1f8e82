//! Reading a save of our format, from whichever of its volumes are there.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use devsim::dataset::{BlockSource, DataSetRef, PartReader, VolumeInfo};
use parking_lot::Mutex;

use super::format::{BLOCKS, CONTROL, HEADER, HEADER_PREFIX, Header, TRAILER};
use super::found::{BlockRange, Found};
use super::{Depth, Located, SaveFormat};
use crate::error::Reasons;
use crate::layout::{Fcb, FileNumber, file_list};
use crate::stream::messages::place;
use crate::stream::{Frame, Stream};
use crate::{Code, Error, Result};

/// A volume that is needed is passed to its end, so that its trailer labels are checked too, unless
/// that would cost more than this many blocks beyond what its files cost.
const SLACK: u64 = 1024;

/// The most volumes that are kept at their headers, each with its buffers. Others are opened again.
const MOST_KEPT: usize = 32;

/// Readers that stand behind a volume's header, by its input's place and its place in that.
type Kept = BTreeMap<(usize, usize), PartReader>;

#[derive(Clone)]
pub(super) struct Volume {
    pub input: DataSetRef,
    /// The input that the volume is on, and its place in that.
    pub drive: usize,
    pub index: usize,
    /// The number of its first frame.
    pub start: u64,
    /// The drive that wrote it and its place there, from 1, if it starts with a header.
    pub origin: Option<(u8, u16)>,
}

impl Volume {
    pub fn info(&self) -> &VolumeInfo {
        &self.input.volumes()[self.index]
    }
}

pub(super) struct Volumes {
    header: Header,
    /// The volumes, by their first frame.
    volumes: Vec<Volume>,
    kept: Mutex<Kept>,
}

/// The starts of a save's volumes, as they are read one after another.
#[derive(Default)]
pub(super) struct Starts {
    /// The save's ID in the first frame that was read.
    id: Option<u64>,
    /// The save's ID in the header. Once it is set, the inputs find that save's frames by their numbers.
    numbered_by: Arc<OnceLock<u64>>,
    header: Option<Header>,
    pub volumes: Vec<Volume>,
    kept: Kept,
}

impl Starts {
    /// A copy of `input` that reaches a far frame of this save in a few reads once all starts are read.
    pub fn numbered(&self, input: &DataSetRef) -> DataSetRef {
        let id = self.numbered_by.clone();
        input.clone().numbered(move |block| {
            let frame = Frame::open(block, "").ok()?;
            (id.get() == Some(&frame.id) && frame.kind != HEADER).then_some(frame.number)
        })
    }

    /// Adds the volume `index` of the input of `drive`, whose `first` block `reader` has just given.
    pub fn add(
        &mut self,
        input: &DataSetRef,
        drive: usize,
        index: usize,
        mut reader: PartReader,
        first: &[u8],
    ) -> Result<()> {
        let mut volume = Volume { input: input.clone(), drive, index, start: 0, origin: None };
        let is_at_header = self.read_header(&mut volume, &mut reader, first)?;
        let is_twin = |it: &&Volume| (it.start, it.origin) == (volume.start, volume.origin);
        if let Some(twin) = self.volumes.iter().find(is_twin) {
            let text = format_args!(
                "{} and {} are the same volume of the save, given twice",
                twin.info(),
                volume.info()
            );
            return Err(Code::Input.because(text));
        }
        if is_at_header && self.kept.len() < MOST_KEPT {
            self.kept.insert((drive, index), reader);
        }
        self.volumes.push(volume);
        Ok(())
    }

    /// Reads the header, or only its first part if another volume has given it. Says whether nothing
    /// else was read.
    fn read_header(
        &mut self,
        volume: &mut Volume,
        reader: &mut PartReader,
        first: &[u8],
    ) -> Result<bool> {
        let input = volume.input.clone();
        let mut bytes = Vec::new();
        for number in 0.. {
            let place = place(&input, volume.index, number);
            let block = if number == 0 { Some(first) } else { reader.next_block()? };
            let Some(block) = block else { break };
            let frame = Frame::open(block, &place)?;
            if *self.id.get_or_insert(frame.id) != frame.id {
                let first = self.volumes.first().unwrap_or(volume).info();
                let text = format_args!("{} belongs to another save than {first}", volume.info());
                return Err(Code::Input.because(text));
            }
            volume.start = frame.number;
            let (HEADER, Some((&[drive, high, low], part))) =
                (frame.kind, frame.body.bytes.split_first_chunk::<HEADER_PREFIX>())
            else {
                break;
            };
            volume.origin = Some((drive, u16::from_be_bytes([high, low])));
            bytes.extend_from_slice(part);
            let Some(length) = Header::ENVELOPE.length(&bytes).filter(|_| self.header.is_none())
            else {
                return Ok(true);
            };
            if length <= bytes.len() {
                self.header = Some(Header::ENVELOPE.open(&bytes, &place)?);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The save's volumes in order. At least one must have been added.
    pub fn finish(self) -> Result<Volumes> {
        let Starts { numbered_by, header, mut volumes, kept, .. } = self;
        let missing = || {
            Error::damaged(volumes[0].info(), "a save's header at the start of a volume", "none")
        };
        let header = header.ok_or_else(missing)?;
        volumes.sort_by_key(|volume| (volume.start, volume.origin));
        numbered_by.get_or_init(|| header.id);
        Ok(Volumes { header, volumes, kept: Mutex::new(kept) })
    }
}

/// A position on one volume, which only moves forward.
struct Cursor<'a> {
    volume: &'a Volume,
    reader: PartReader,
    id: u64,
    /// The lowest number that the next file frame can have.
    next: u64,
    /// The blocks of the header that were read before the first seek.
    passed: u64,
    /// The body of the frame that was sought last.
    body: Vec<u8>,
}

impl Cursor<'_> {
    /// Moves to the file frame `target`, and gives its block's number; `None` if the volume
    /// ends first. What lies between is looked at only if it `is_wanted`.
    fn seek(&mut self, target: u64, is_wanted: bool) -> Result<Option<u64>> {
        loop {
            // Headers only add blocks, so spacing by the difference never goes too far.
            let distance = target - self.next;
            let pass = if is_wanted { PartReader::skip } else { PartReader::locate };
            let blocks = distance.saturating_sub(std::mem::take(&mut self.passed));
            if pass(&mut self.reader, blocks)? < blocks {
                return Ok(None);
            }
            let number = self.reader.position();
            let Some(block) = self.reader.next_block()? else { return Ok(None) };
            let place = place(&self.volume.input, self.volume.index, number);
            let frame = Frame::open(block, &place)?;
            frame.require_of(Stream::Save, self.id, &place)?;
            if frame.number > target || frame.number < self.next {
                frame.require_number(if distance == 0 { self.next } else { target }, &place)?;
            }
            let of_a_file = matches!(frame.kind, CONTROL | BLOCKS);
            self.next = frame.number + u64::from(of_a_file);
            if of_a_file && frame.number == target {
                self.body.clear();
                self.body.extend_from_slice(frame.body.bytes);
                return Ok(Some(number));
            }
        }
    }
}

struct WantedFile {
    file: FileNumber,
    /// The frames still to be found.
    frames: Range<u64>,
    control_end: u64,
    control: Vec<u8>,
}

impl Volumes {
    /// Says which volume is missing, when not all of `frames` were found.
    fn missing(&self, frames: &Range<u64>) -> String {
        let of = |drive: u8| {
            self.volumes.iter().filter(move |it| it.origin.is_some_and(|(by, _)| by == drive + 1))
        };
        let needed = |&drive: &u8| {
            let share = self.header.share(drive);
            share.start.max(frames.start) < share.end.min(frames.end)
        };
        let drives = || (0..self.header.drives).filter(needed);
        if let Some(absent) = drives().find(|&drive| of(drive).next().is_none()) {
            let drive = absent + 1;
            let all = self.header.drives;
            return format!(
                "what drive {drive} of {all} wrote (DDSAVE{drive}); concatenate it by giving the DD's name \
                 again, or restore with DRIVES={all} and a DDRESTn for each"
            );
        }
        let drive = drives().next().unwrap_or(0);
        match (of(drive).rfind(|it| it.start <= frames.start), of(drive).next()) {
            (Some(before), _) => format!("a volume after {}", before.info()),
            (None, Some(after)) => format!("a volume before {}", after.info()),
            (None, None) => "another".into(),
        }
    }

    /// Finds on one volume what it has of `wanted`, which ascend, up to the frame `limit`. A `kept`
    /// reader stands behind its header.
    fn search(
        &self,
        volume: &Volume,
        kept: Option<PartReader>,
        limit: u64,
        wanted: &mut [WantedFile],
        ranges: &mut Vec<BlockRange>,
    ) -> Result<()> {
        let here = |file: &&mut WantedFile| {
            !file.frames.is_empty() && (volume.start..limit).contains(&file.frames.start)
        };
        let mut files = wanted.iter_mut().filter(here).peekable();
        if files.peek().is_none() {
            return Ok(());
        }
        let reader = kept.map_or_else(|| volume.input.untimed().part_reader(volume.index), Ok)?;
        let passed = reader.position();
        let id = self.header.id;
        let mut cursor =
            Cursor { volume, reader, id, next: volume.start, passed, body: Vec::new() };
        let mut cost = SLACK;
        for file in files {
            let frames = file.frames.start..file.frames.end.min(limit);
            let mut blocks: Option<Range<u64>> = None;
            let first_ones = frames.start..frames.end.min(file.control_end.max(frames.start + 1));
            let last = Some(frames.end - 1).filter(|last| !first_ones.contains(last));
            for target in first_ones.chain(last) {
                let Some(block) = cursor.seek(target, blocks.is_some())? else { return Ok(()) };
                if target < file.control_end {
                    file.control.extend_from_slice(&cursor.body);
                }
                blocks.get_or_insert(block..block).end = block + 1;
            }
            let blocks = blocks.expect("at least one frame was sought");
            file.frames.start = frames.end;
            cost += frames.end - frames.start;
            match ranges.last_mut() {
                Some(range)
                    if range.frames.end == frames.start
                        && range.blocks.end == blocks.start
                        && range.volume.start == volume.start =>
                {
                    range.frames.end = frames.end;
                    range.blocks.end = blocks.end;
                }
                _ => ranges.push(BlockRange { volume: volume.clone(), blocks, frames }),
            }
        }
        cursor.reader.skip(cost)?;
        Ok(())
    }
}

impl SaveFormat for Volumes {
    fn header(&self) -> &Header {
        &self.header
    }

    fn locate(&self, files: &[FileNumber], depth: Depth) -> Result<Box<dyn Located>> {
        let wanted =
            files.iter().filter_map(|&file| self.header.entry(file)).map(|entry| WantedFile {
                file: entry.number,
                frames: entry.frames_to(depth),
                control_end: entry.frames_to(Depth::Control).end,
                control: Vec::new(),
            });
        let mut wanted: Vec<_> = wanted.collect();
        let mut ranges = Vec::new();
        wanted.sort_by_key(|file| file.frames.start);
        if wanted.windows(2).any(|pair| pair[0].frames.end > pair[1].frames.start) {
            let place = self.volumes[0].info();
            return Err(Error::damaged(place, "files one after another", "files that overlap"));
        }
        let mut kept = std::mem::take(&mut *self.kept.lock());
        for (n, volume) in self.volumes.iter().enumerate() {
            let limit = self.volumes.get(n + 1).map_or(u64::MAX, |next| next.start);
            let reader = kept.remove(&(volume.drive, volume.index));
            self.search(volume, reader, limit, &mut wanted, &mut ranges)?;
        }
        let mut reasons = Reasons::default();
        let lacking = wanted.iter().filter(|file| !file.frames.is_empty());
        let lacking: Vec<_> = lacking.map(|file| (self.missing(&file.frames), file.file)).collect();
        for same in lacking.chunk_by(|a, b| a.0 == b.0) {
            let which = &same[0].0;
            let files = file_list(same.iter().map(|&(_, file)| file));
            let text = format_args!("a volume of the save is missing: file {files} needs {which}");
            reasons.add(Code::Input, text);
        }
        reasons.settle()?;
        wanted.sort_by_key(|file| file.file);
        let fcb = |file: &FileNumber| {
            let at =
                wanted.binary_search_by_key(file, |it| it.file).expect("the save holds the file");
            Fcb::open(&wanted[at].control, format_args!("the save's file {file}"))
        };
        let fcbs = files.iter().map(fcb).collect::<Result<_>>()?;
        Ok(Box::new(Found { id: self.header.id, fcbs, ranges }))
    }

    fn unload(&self) {
        self.kept.lock().clear();
    }

    fn changed(&self) -> Result<Option<Vec<FileNumber>>> {
        for Volume { input, index, .. } in self.volumes.iter().rev() {
            let count = input.untimed().part_reader(*index)?.locate(u64::MAX)?;
            let mut reader = input.untimed().part_reader(*index)?;
            reader.locate(count.saturating_sub(1))?;
            let Some(block) = reader.next_block()? else { continue };
            let place = place(input, *index, count - 1);
            let frame = Frame::open(block, &place)?;
            frame.require_of(Stream::Save, self.header.id, &place)?;
            if frame.kind == TRAILER {
                let set = |file: &FileNumber| {
                    let byte = frame.body.bytes.get(usize::from(file.0 / 8));
                    byte.is_some_and(|byte| byte & 0x80 >> (file.0 % 8) != 0)
                };
                let files = self.header.files.iter().map(|entry| entry.number);
                return Ok(Some(files.filter(set).collect()));
            }
        }
        Ok(None)
    }
}
