//! Streams of messages, cut into frames: the log, DDFILEA and unloads. A message is a tag (1), a
//! length (4) and bytes, and may run over any number of frames. Frames are numbered from 1.

use std::fmt::Display;

use devsim::dataset::{DataSetRef, ReadAhead, VolumeInfo};
use devsim::site::{Closed, DataSetWriter, OutputPlan, Written};

use super::{Frame, Stream};
use crate::layout::{Source, Unreadable, Version, Wire};
use crate::{Code, Error, Result};

/// A frame of messages.
pub(super) const MESSAGES: u8 = 1;
/// The stream's last frame, which may hold messages too.
pub(super) const LAST: u8 = 2;
/// A frame of messages that ends an entry of a protection log.
pub(super) const ENDS_ENTRY: u8 = 3;
/// The longest message.
pub(super) const LIMIT: usize = 128 << 20;
/// The bytes of a message's tag and length.
pub(super) const HEAD: usize = 5;
/// The buffers of a utility's drives, where no card gives BUFNO.
pub(crate) const BUFNO: usize = 4;

pub(crate) struct MessageWriter {
    writer: DataSetWriter,
    stream: Stream,
    id: u64,
    /// The frame being filled, and its number.
    block: Vec<u8>,
    pub(super) number: u64,
    size: usize,
    /// The bytes that are kept free on each volume, for `abandon`.
    pub(super) margin: usize,
}

impl MessageWriter {
    pub fn require_block_size(size: usize, stream: Stream) -> Result<()> {
        if size < 4 * Frame::HEADER {
            return Err(
                Code::Dd.because(format_args!("blocks of {size} bytes are too small for {stream}"))
            );
        }
        Ok(())
    }

    /// Starts a stream on `output`. `id` tells it from every other.
    pub fn open(output: OutputPlan, stream: Stream, id: u64, bufno: usize) -> Result<Self> {
        let size = output.block_size();
        Self::require_block_size(size, stream)?;
        let block = vec![0; Frame::HEADER];
        let writer = output.open(bufno)?;
        Ok(MessageWriter { writer, stream, id, block, number: 1, size, margin: 0 })
    }

    /// Writes the message that `parts` are when joined.
    #[inline]
    pub fn put(&mut self, tag: u8, parts: &[&[u8]]) -> Result<()> {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        if length > LIMIT {
            return Err(Code::Record
                .because(format_args!("a record has {length} bytes, and the most is {LIMIT}")));
        }
        let [a, b, c, d] = (length as u32).to_be_bytes();
        self.append(&[tag, a, b, c, d])?;
        parts.iter().try_for_each(|part| self.append(part))
    }

    #[inline]
    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(fitting) = bytes.split_off(..self.size - self.block.len()) {
            self.block.extend_from_slice(fitting);
            self.write(MESSAGES)?;
        }
        self.block.extend_from_slice(bytes);
        Ok(())
    }

    fn write(&mut self, kind: u8) -> Result<()> {
        Frame::seal(&mut self.block, self.stream, kind, self.id, self.number);
        if self.margin > 0 && self.number > 1 && !self.writer.fits(self.block.len() + self.margin) {
            self.writer.next_volume()?;
        }
        self.writer.write_block(&self.block)?;
        self.number += 1;
        Frame::begin(&mut self.block);
        Ok(())
    }

    pub fn volume(&self) -> VolumeInfo {
        self.writer.volume()
    }

    /// Whether the frame that is being filled is still empty.
    pub fn is_between_frames(&self) -> bool {
        self.block.len() == Frame::HEADER
    }

    /// Ends the frame, and with it an entry of a log.
    pub fn end_entry(&mut self) -> Result<()> {
        self.write(ENDS_ENTRY)
    }

    /// Makes every frame so far durable, and readable by others.
    pub fn sync(&mut self) -> Result<()> {
        Ok(self.writer.sync()?)
    }

    /// Drops what is not written yet, and frees the space that was kept, for one last short message.
    pub fn abandon(&mut self) {
        Frame::begin(&mut self.block);
        self.margin = 0;
    }

    pub fn finish(mut self) -> Result<Written> {
        self.write(LAST)?;
        Ok(self.writer.finish()?)
    }

    /// Ends the stream without making it visible, so that it can appear together with others.
    pub fn close(mut self) -> Result<Closed> {
        self.write(LAST)?;
        Ok(self.writer.close()?)
    }
}

/// Puts messages together from their frames.
pub(super) struct Assembler {
    stream: Stream,
    id: u64,
    next: u64,
    /// The version of the frames so far. A stream has one version throughout.
    version: Option<Version>,
    bytes: Vec<u8>,
    taken: usize,
    pub ended: bool,
}

impl Assembler {
    /// Starts at frame `next`, which starts with a message.
    pub fn new(stream: Stream, id: u64, next: u64) -> Self {
        Assembler { stream, id, next, version: None, bytes: Vec::new(), taken: 0, ended: false }
    }

    pub fn feed(&mut self, frame: &Frame, place: impl Display) -> Result<()> {
        frame.require_of(self.stream, self.id, &place)?;
        frame.require_number(self.next, &place)?;
        let found = frame.body.version;
        let first = *self.version.get_or_insert(found);
        if found != first {
            let expected = format_args!("more of {} in format version {}", self.stream, first.0);
            return Err(Error::damaged(place, expected, format_args!("version {}", found.0)));
        }
        self.bytes.drain(..std::mem::take(&mut self.taken));
        if self.bytes.len() > LIMIT + HEAD {
            return Err(Error::damaged(place, "a message within the limit", "a longer one"));
        }
        self.bytes.extend_from_slice(frame.body.bytes);
        (self.next, self.ended) = (self.next + 1, frame.kind == LAST);
        Ok(())
    }

    /// Where the next message ends, if all of it is there.
    #[inline]
    fn end(&self) -> Option<usize> {
        let &[_, length @ ..] = self.bytes[self.taken..].first_chunk::<HEAD>()?;
        Some(self.taken + HEAD + u32::from_be_bytes(length) as usize)
            .filter(|&end| end <= self.bytes.len())
    }

    #[inline]
    pub fn next(&mut self) -> Option<(u8, Source<'_>)> {
        let end = self.end()?;
        let start = std::mem::replace(&mut self.taken, end);
        Some((self.bytes[start], Source::new(&self.bytes[start + HEAD..end], self.version?)))
    }
}

/// Reads a whole stream, or several that are concatenated.
pub(crate) struct MessageReader {
    input: DataSetRef,
    drive: ReadAhead,
    stream: Stream,
    assembler: Option<Assembler>,
    /// The volume and block read last.
    at: (usize, u64),
}

impl MessageReader {
    pub fn open(input: &DataSetRef, stream: Stream, bufno: usize) -> Result<Self> {
        let drive = input.read_ahead(bufno)?;
        Ok(MessageReader { drive, input: input.clone(), stream, assembler: None, at: (0, 0) })
    }

    /// Where the reader is, for a message.
    pub fn place(&self) -> String {
        place(&self.input, self.at.0, self.at.1).to_string()
    }

    /// The next message's tag and bytes; `None` after the last frame of the last stream.
    #[inline]
    pub fn next(&mut self) -> Result<Option<(u8, Source<'_>)>> {
        while self.assembler.as_ref().is_none_or(|assembler| assembler.end().is_none()) {
            if !self.read_frame()? {
                return Ok(None);
            }
        }
        Ok(self.assembler.as_mut().and_then(Assembler::next))
    }

    /// The next message, which must be a header with this tag.
    pub fn header<T: Wire>(&mut self, tag: u8) -> Result<T> {
        let header = match self.next()? {
            Some((found, message)) if found == tag => message.whole(),
            _ => Err(Unreadable::Nonsense),
        };
        header.map_err(|why| why.at(self.place(), "a header"))
    }

    fn read_frame(&mut self) -> Result<bool> {
        let between =
            self.assembler.as_ref().is_none_or(|it| it.ended && it.taken == it.bytes.len());
        let Some(block) = self.drive.next_placed()? else {
            let rest = format_args!("the rest of {}", self.stream);
            return match (between, &self.assembler) {
                (true, Some(_)) => Ok(false),
                (true, None) => Err(self.stream.mismatch(None, self.place())),
                _ => Err(Error::damaged(self.place(), rest, "its end")),
            };
        };
        self.at = (block.volume, block.number);
        let place = place(&self.input, block.volume, block.number);
        if between && Stream::of(block.data) != Some(self.stream) {
            return Err(self.stream.mismatch(Some(block.data), place));
        }
        let frame = Frame::open(block.data, &place)?;
        let assembler = match &mut self.assembler {
            Some(assembler) if !between => assembler,
            fresh => fresh.insert(Assembler::new(self.stream, frame.id, 1)),
        };
        assembler.feed(&frame, &place).map(|()| true)
    }
}

/// A block of an input, for a message. Nothing is formatted unless it is shown.
pub(super) fn place(input: &DataSetRef, volume: usize, block: u64) -> impl Display {
    struct BlockPlace<'a>(&'a DataSetRef, usize, u64);
    impl Display for BlockPlace<'_> {
        fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            match self.0.volumes().get(self.1) {
                Some(volume) => write!(f, "{volume}, block {}", self.2 + 1),
                None => f.write_str("the input"),
            }
        }
    }
    BlockPlace(input, volume, block)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A frame of `version` with one message, which has the tag 9 and the byte 7.
    fn block(stream: Stream, version: u8, number: u8) -> Vec<u8> {
        let mut block = [[0; Frame::HEADER].as_slice(), &[9, 0, 0, 0, 1, 7]].concat();
        Frame::seal(&mut block, stream, MESSAGES, 5, number.into());
        block[4] = version;
        let checksum = crc32fast::hash(&[&block[..24], &block[28..]].concat());
        block[24..28].copy_from_slice(&checksum.to_be_bytes());
        block
    }

    #[test]
    fn a_message_has_the_version_of_its_frames_which_cannot_change() {
        for stream in [Stream::Log, Stream::Restructure, Stream::Unload] {
            for (version, other) in [(1, 2), (2, 1)] {
                let first = block(stream, version, 1);
                let second = block(stream, other, 2);
                let mut assembler = Assembler::new(stream, 5, 1);
                assembler.feed(&Frame::of_any_version(&first, "").unwrap(), "").unwrap();
                let (tag, message) = assembler.next().unwrap();
                assert_eq!((tag, message.bytes, message.version), (9, &[7][..], Version(version)));
                let error = assembler.feed(&Frame::of_any_version(&second, "").unwrap(), "");
                assert_eq!(error.unwrap_err().code(), Code::Damage);
            }
        }
    }
}
