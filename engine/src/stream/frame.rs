//! A frame is one block on tape or disk. It says what stream it belongs to and where in it, so that a
//! block that is lost, repeated, foreign or damaged is noticed.

use std::fmt::{self, Display};

use devsim::records::MAX_BLKSIZE;

use crate::layout::{Format, Source, Version};
use crate::{Code, Error, Result};

/// The largest frame: the largest block that needs no large block interface.
pub(crate) const FRAME_SIZE: usize = MAX_BLKSIZE as usize;

/// The kinds of stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stream {
    /// What ADASAV SAVE writes.
    Save,
    /// A protection log.
    Log,
    /// What ADAORD RESTRUCTURE writes.
    Restructure,
    /// What ADAULD and ADACMP write.
    Unload,
}

const TAGS: [(Stream, [u8; 4]); 4] = [
    (Stream::Save, *b"DSAV"),
    (Stream::Log, *b"DLOG"),
    (Stream::Restructure, *b"DFLA"),
    (Stream::Unload, *b"DULD"),
];

impl Stream {
    /// The stream's name, and the version that this program writes.
    pub(crate) const fn format(self) -> Format {
        match self {
            Stream::Save => Format::new("a save", 1),
            Stream::Log => Format::new("a protection log", 3),
            Stream::Restructure => Format::new("the output of ADAORD RESTRUCTURE", 1),
            Stream::Unload => Format::new("the output of ADAULD or ADACMP", 1),
        }
    }

    /// The stream that a block says it is of.
    pub(crate) fn of(block: &[u8]) -> Option<Stream> {
        TAGS.iter().find(|(_, tag)| block.starts_with(tag)).map(|&(stream, _)| stream)
    }

    /// Why a data set that starts with `block` is not of this kind.
    pub(crate) fn mismatch(self, block: Option<&[u8]>, place: impl Display) -> Error {
        Code::Input.because(match block.map(Stream::of) {
            None => format!("{place}: expected {self}, found an empty data set"),
            Some(Some(other)) => format!("{place}: expected {self}, found {other}"),
            Some(None) => format!(
                "{place}: expected {self} written by dasdsim, found other data. If Adabas wrote it, \
                 its layout is not public: dasdsim can list, copy and mount it as a data set, but not \
                 restore from it"
            ),
        })
    }
}

impl Display for Stream {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.format().what)
    }
}

/// Tag (4), version (1), kind (1), length (2), stream ID (8), number (8), CRC-32 of all the rest (4).
/// This header is the same in every version, which changes only kinds and bodies.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub stream: Stream,
    /// What the body is; each stream has its own kinds.
    pub kind: u8,
    pub id: u64,
    pub number: u64,
    pub body: Source<'a>,
}

const CRC_AT: usize = 24;

fn checksum(block: &[u8]) -> [u8; 4] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&block[..CRC_AT]);
    crc.update(&block[Frame::HEADER..]);
    crc.finalize().to_be_bytes()
}

impl<'a> Frame<'a> {
    pub const HEADER: usize = 28;

    /// Empties `block` but for room for the header. The body goes after it.
    pub fn begin(block: &mut Vec<u8>) {
        block.clear();
        block.resize(Self::HEADER, 0);
    }

    /// Writes the header of a block whose body is in place.
    pub fn seal(block: &mut [u8], stream: Stream, kind: u8, id: u64, number: u64) {
        Self::seal_as(block, (stream, stream.format().newest), kind, id, number);
    }

    /// Writes the header of a block that is added to a stream of an earlier version.
    pub fn seal_as(
        block: &mut [u8],
        (stream, version): (Stream, Version),
        kind: u8,
        id: u64,
        number: u64,
    ) {
        let length = block.len() as u16;
        block[..4].copy_from_slice(&TAGS[stream as usize].1);
        block[4..6].copy_from_slice(&[version.0, kind]);
        block[6..8].copy_from_slice(&length.to_be_bytes());
        block[8..16].copy_from_slice(&id.to_be_bytes());
        block[16..CRC_AT].copy_from_slice(&number.to_be_bytes());
        let crc = checksum(block);
        block[CRC_AT..Self::HEADER].copy_from_slice(&crc);
    }

    /// The frame in `block`, if it is sound and in a version that this program reads.
    pub fn open(block: &'a [u8], place: impl Display) -> Result<Self> {
        if let (Some(stream), Some(&version)) = (Stream::of(block), block.get(4)) {
            let format = stream.format();
            format.version(version).map_err(|why| why.at(&place, format.what))?;
        }
        Self::of_any_version(block, place)
    }

    /// The frame in `block`, if it is sound, even in a newer version. Only its header may be used.
    pub fn of_any_version(block: &'a [u8], place: impl Display) -> Result<Self> {
        let wrong = |expected, found| Error::damaged(&place, expected, found);
        let stream = Stream::of(block).filter(|_| block.len() >= Self::HEADER);
        let stream = stream.ok_or_else(|| wrong("a block that dasdsim wrote", "other data"))?;
        if block[CRC_AT..Self::HEADER] != checksum(block)
            || block[6..8] != (block.len() as u16).to_be_bytes()
        {
            return Err(wrong("a block that matches its checksum", "a damaged one"));
        }
        let number =
            |at: usize| u64::from_be_bytes(*block[at..].first_chunk().expect("eight bytes"));
        Ok(Frame {
            stream,
            kind: block[5],
            id: number(8),
            number: number(16),
            body: Source::new(&block[Self::HEADER..], Version(block[4])),
        })
    }

    pub fn require_of(&self, stream: Stream, id: u64, place: impl Display) -> Result<()> {
        if (self.stream, self.id) == (stream, id) {
            return Ok(());
        }
        let found = format_args!("a foreign block, of {} from another run", self.stream);
        Err(Error::damaged(place, format_args!("the next block of {stream}"), found))
    }

    pub fn require_number(&self, number: u64, place: impl Display) -> Result<()> {
        let why = match self.number.cmp(&number) {
            std::cmp::Ordering::Equal => return Ok(()),
            std::cmp::Ordering::Less => "a block is repeated",
            std::cmp::Ordering::Greater => "a block or a volume is missing",
        };
        let found = format_args!("number {}: {why}", self.number);
        Err(Error::damaged(place, format_args!("the stream's block number {number}"), found))
    }
}
