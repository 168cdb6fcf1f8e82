//! Writing a save.

use std::ops::Range;

use devsim::device::forecast;
use devsim::site::{Closed, DataSetWriter, OutputPlan, OutputVolumes};

use super::Depth;
use super::format::{BLOCKS, CONTROL, HEADER, HEADER_PREFIX, Header, SavedFile, TRAILER};
use super::segment::{RECORDS, Segment};
use crate::file::Reader;
use crate::layout::{Extent, Fcb, FileNumber, Kind, Span, block};
use crate::meter::Meter;
use crate::store::Blocks;
use crate::stream::{Frame, Run, Stream};
use crate::{Code, Error, Result};

/// Which frame holds what, known before anything is written.
pub(crate) struct Schedule {
    pub header: Header,
    pub fcbs: Vec<Fcb>,
    /// The bytes of the longest frame.
    pub(super) frame_size: usize,
    /// The segments of all the files, in order.
    segments: Vec<Segment>,
}

/// What one volume holds of one file.
pub(crate) struct FilePart {
    pub file: FileNumber,
    pub begins: bool,
    pub ends: bool,
}

impl Schedule {
    /// Fills in the directory of `header` for `fcbs`, which ascend, and frames of up to `size` bytes.
    pub fn new(mut header: Header, fcbs: Vec<Fcb>, size: usize) -> Result<Self> {
        let largest = fcbs.iter().flat_map(|fcb| &fcb.extents).map(Extent::block_size).max();
        let needed = Frame::HEADER + Run::HEADER + largest.unwrap_or(1024);
        if size < needed {
            return Err(Code::Dd.because(format_args!(
                "the save needs blocks of {needed} bytes, and its output takes {size}"
            )));
        }
        header.files.clear();
        let mut all = Vec::new();
        for fcb in &fcbs {
            let first = header.total();
            let segments = Segment::all(fcb, first, size);
            let end = |is_in: &dyn Fn(Kind) -> bool| {
                let last =
                    segments.iter().rfind(|it| it.blocks.is_none_or(|extent| is_in(extent.kind)));
                last.map_or(0, |last| (last.frames.end - first) as u32)
            };
            header.files.push(SavedFile {
                number: fcb.number,
                first,
                control: end(&|_| false),
                records: end(&|kind| RECORDS.contains(&kind)),
                frames: end(&|_| true),
            });
            all.extend(segments);
        }
        Ok(Schedule { header, fcbs, frame_size: size, segments: all })
    }

    /// The segments that `drive`, from 0, writes.
    pub fn share(&self, drive: usize) -> Vec<Segment> {
        Segment::all_within(&self.segments, &self.header.share(drive as u8)).collect()
    }

    /// The bytes of these frames, with their headers.
    pub(super) fn bytes(&self, frames: &Range<u64>) -> u64 {
        Segment::all_within(&self.segments, frames).map(|segment| segment.bytes).sum()
    }

    /// The data set that the share of `drive` and its trailer would make on `volumes`.
    pub fn fill(
        &self,
        drive: usize,
        volumes: OutputVolumes,
        bufno: usize,
    ) -> Result<forecast::BlockStream> {
        let runs = self.share(drive).into_iter().flat_map(|segment| segment.runs());
        let trailer = (1, Frame::HEADER as u64);
        Ok(volumes.fill(runs.chain([trailer]), self.header.lead(self.frame_size), bufno)?)
    }

    /// The files' frames on each volume of `output`, which [`fill`](Self::fill) has given for `drive`.
    pub fn frames_by_volume(
        &self,
        drive: usize,
        output: &forecast::BlockStream,
    ) -> impl Iterator<Item = Range<u64>> {
        let Range { mut start, end } = self.header.share(drive as u8);
        output.volumes.iter().map(move |volume| {
            let frames = start..end.min(start + volume.blocks);
            start = frames.end;
            frames
        })
    }

    /// The files that have frames among `frames`.
    pub fn contents(&self, frames: &Range<u64>) -> Vec<FilePart> {
        let contents = |entry: &SavedFile| {
            let own = entry.frames_to(Depth::Whole);
            let begins = frames.start <= own.start;
            let ends = own.end <= frames.end;
            let is_among = own.start.max(frames.start) < own.end.min(frames.end);
            is_among.then_some(FilePart { file: entry.number, begins, ends })
        };
        self.header.files.iter().filter_map(contents).collect()
    }
}

/// One copy of a drive's share.
struct OutputCopy {
    writer: DataSetWriter,
    /// The first frame of each volume so far.
    starts: Vec<u64>,
}

/// Writes one drive's share of a save, in one copy or two.
pub(crate) struct DriveWriter<'a> {
    schedule: &'a Schedule,
    drive: u8,
    copies: Vec<OutputCopy>,
    header: Vec<u8>,
    block: Vec<u8>,
    /// The blocks whose checksums were wrong in the database.
    pub flaws: Vec<Error>,
}

impl<'a> DriveWriter<'a> {
    pub fn open(
        schedule: &'a Schedule,
        drive: u8,
        outputs: Vec<OutputPlan>,
        bufno: usize,
    ) -> Result<Self> {
        let open =
            |output: OutputPlan| Ok(OutputCopy { writer: output.open(bufno)?, starts: Vec::new() });
        let copies = outputs.into_iter().map(open).collect::<Result<_>>()?;
        let header = Header::ENVELOPE.seal(&schedule.header);
        Ok(DriveWriter { schedule, drive, copies, header, block: Vec::new(), flaws: Vec::new() })
    }

    /// Writes the drive's share, but for the trailer. `source` has the files' blocks.
    pub fn write_share(&mut self, source: &dyn Blocks, meter: &Meter) -> Result<()> {
        let Schedule { header, fcbs, frame_size, .. } = self.schedule;
        for segments in self.schedule.share(self.drive.into()).chunk_by(|a, b| a.file == b.file) {
            let n = fcbs.partition_point(|fcb| fcb.number < segments[0].file);
            let mut reader = Reader::new(source, &fcbs[n]);
            for Segment { frames, blocks, per_frame, .. } in segments {
                let Some(extent) = blocks else {
                    let sealed = fcbs[n].seal();
                    let parts =
                        (header.files[n].first..).zip(sealed.chunks(frame_size - Frame::HEADER));
                    for (number, part) in parts.filter(|(number, _)| frames.contains(number)) {
                        Frame::begin(&mut self.block);
                        self.block.extend_from_slice(part);
                        self.write(CONTROL, number)?;
                    }
                    continue;
                };
                for (span, number) in extent.span.pieces(*per_frame).zip(frames.clone()) {
                    self.gather(&mut reader, extent.kind, span)?;
                    self.write(BLOCKS, number)?;
                    meter.advance(self.block.len());
                }
            }
        }
        Ok(())
    }

    /// Begins a frame with the blocks of `span`, and notes those that are damaged.
    fn gather(&mut self, reader: &mut Reader, kind: Kind, span: Span) -> Result<()> {
        let fcb = reader.fcb;
        Frame::begin(&mut self.block);
        Run::header(fcb.number, kind, span.first, &mut self.block);
        for rabn in (0..span.blocks).map(|n| span.at(n)) {
            let bytes = reader.block(kind, rabn)?;
            if !kind.is_converter()
                && self.flaws.len() < 20
                && let Err(flaw) = block::contents(bytes)
            {
                self.flaws.push(Error::flawed(fcb.place(kind, rabn), flaw));
            }
            self.block.extend_from_slice(bytes);
        }
        Ok(())
    }

    /// Writes the frame in `block`, behind the header where it starts a volume.
    fn write(&mut self, kind: u8, number: u64) -> Result<()> {
        let id = self.schedule.header.id;
        Frame::seal(&mut self.block, Stream::Save, kind, id, number);
        for copy in &mut self.copies {
            if copy.starts.is_empty() || !copy.writer.fits(self.block.len()) {
                if !copy.starts.is_empty() {
                    copy.writer.next_volume()?;
                }
                copy.starts.push(number);
                let room = |writer: &DataSetWriter, length| match writer.fits(length) {
                    true => Ok(()),
                    false => Err(Code::Dd.because(format_args!(
                        "{} is too short for the save's header and one block",
                        writer.volume()
                    ))),
                };
                let mut block = Vec::new();
                for part in
                    self.header.chunks(self.schedule.frame_size - Frame::HEADER - HEADER_PREFIX)
                {
                    Frame::begin(&mut block);
                    block.push(self.drive + 1);
                    block.extend((copy.starts.len() as u16).to_be_bytes());
                    block.extend_from_slice(part);
                    Frame::seal(&mut block, Stream::Save, HEADER, id, number);
                    room(&copy.writer, block.len())?;
                    copy.writer.write_block(&block)?;
                }
                room(&copy.writer, self.block.len())?;
            }
            copy.writer.write_block(&self.block)?;
        }
        Ok(())
    }

    /// Writes the trailer. A drive that has no volume left for it fails here, before any is finished.
    pub fn close(&mut self, changed: &[FileNumber]) -> Result<()> {
        Frame::begin(&mut self.block);
        for file in changed.iter().map(|file| usize::from(file.0)) {
            self.block.resize(self.block.len().max(Frame::HEADER + file / 8 + 1), 0);
            self.block[Frame::HEADER + file / 8] |= 0x80 >> (file % 8);
        }
        self.write(TRAILER, self.schedule.header.share(self.drive).end)
    }

    /// Makes each copy durable, and gives it with the frames on each of its volumes.
    pub fn finish(self) -> Result<Vec<(Closed, Vec<Range<u64>>)>> {
        let end = self.schedule.header.share(self.drive).end;
        let finish = |OutputCopy { writer, starts }| {
            let ends = starts.iter().skip(1).chain([&end]);
            let frames = starts.iter().zip(ends).map(|(&start, &end)| start..end);
            Ok((writer.close()?, frames.collect()))
        };
        self.copies.into_iter().map(finish).collect()
    }
}
