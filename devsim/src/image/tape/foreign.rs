//! Tape files that are not plain AWS, and are read as if they were: those packed whole by zstd, gzip or
//! bzip2, and those of SIMH and FLEX-ES.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::sync::Arc;

use super::chunk::{CHUNK_HEADER, ChunkHeader};
use super::chunks::{push_chunks, push_mark};
use crate::error::hex;
use crate::host::{Storage, StorageReader};
use crate::records::MAX_BLOCK;
use crate::{Compression, Flaw, Result};

/// What has packed a whole file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FilePacking {
    Plain,
    Zstd,
    Gzip,
    Bzip2,
}

/// What stands around each block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Framing {
    Aws,
    /// SIMH: the block's length in four little-endian bytes, before and after it. A length of 0 is a tape mark.
    Simh,
    /// FakeTape: before it, the last block's length, its own, and their XOR, each in four hex digits.
    Fake,
}

/// How a file becomes a run of AWS chunks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Encoding {
    pub(crate) packing: FilePacking,
    pub(crate) framing: Framing,
}

const FAKE_HEADER: usize = 12;
/// SIMH's markers, and its classes of record in the top four bits of a length.
const END_OF_MEDIUM: u32 = 0xFFFF_FFFF;
const HALF_GAP: u32 = 0xFFFE_FFFF;
const GOOD: u32 = 0;
const PRIVATE_MARKER: u32 = 7;
const BAD: u32 = 8;
const MARKER: u32 = 15;

impl Encoding {
    /// Tells a file's encoding by its first bytes. Its name decides only where those could be either.
    pub(crate) fn of(storage: &Arc<dyn Storage>) -> Result<Encoding> {
        let mut magic = [0; CHUNK_HEADER];
        storage.read_at(0, &mut magic)?;
        let is_aws = |start: &[u8]| {
            ChunkHeader::parse(start).is_some_and(|it| it.flaw(0).is_none() && it.previous() == 0)
        };
        let packing = match magic {
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => FilePacking::Zstd,
            [0x1F, 0x8B, 8, ..] => FilePacking::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => FilePacking::Bzip2,
            _ => FilePacking::Plain,
        };
        let name = storage.path().file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_named = |wanted| name.split('.').skip(1).any(|part| part == wanted);
        let aws = Encoding { packing, framing: Framing::Aws };
        if packing == FilePacking::Zstd && is_named("aws") || is_aws(&magic) && !is_named("tap") {
            return Ok(aws);
        }
        let mut start = Vec::new();
        // A file that does not unpack says so when it is read.
        let _ = aws
            .open(storage)
            .and_then(|file| file.take(FAKE_HEADER as u64).read_to_end(&mut start));
        let simh = Encoding { packing, framing: Framing::Simh };
        let framing = if start.first_chunk().is_some_and(|header| fake_length(header).is_ok()) {
            Framing::Fake
        } else if is_aws(&start) && !is_named("tap") {
            Framing::Aws
        } else if simh.has_a_block(storage) || is_named("tap") && !is_aws(&start) {
            Framing::Simh
        } else {
            Framing::Aws
        };
        Ok(Encoding { packing, framing })
    }

    /// Whether a sound block comes first, or after a few tape marks.
    fn has_a_block(self, storage: &Arc<dyn Storage>) -> bool {
        const MARKS: usize = 8;
        let Ok(mut chunks) = self.open(storage) else { return false };
        let mut header = [0; CHUNK_HEADER];
        let mut next =
            || chunks.read_exact(&mut header).ok().and_then(|()| ChunkHeader::parse(&header));
        std::iter::from_fn(&mut next).take(MARKS).any(|header| !header.is_mark())
    }

    /// The usual extension of such a file, unless we write them too.
    pub(crate) fn foreign_name(self) -> Option<String> {
        let framing = match self.framing {
            Framing::Aws if matches!(self.packing, FilePacking::Plain | FilePacking::Zstd) => {
                return None;
            }
            Framing::Aws => "aws",
            Framing::Simh => "tap",
            Framing::Fake => "fkt",
        };
        Some(match self.packing {
            FilePacking::Plain => framing.into(),
            packing => format!("{framing}.{}", ["", "zst", "gz", "bz2"][packing as usize]),
        })
    }

    /// What a message calls the packing.
    pub(super) fn packer(self) -> &'static str {
        ["plain", "zstd", "gzip", "bzip2"][self.packing as usize]
    }

    /// The run of chunks from its start. A file that is cut short gives `UnexpectedEof`, and a bad frame an
    /// error that holds a [`Flaw`].
    pub(super) fn open(self, storage: &Arc<dyn Storage>) -> io::Result<Box<dyn Read + Send>> {
        let file = BufReader::with_capacity(128 << 10, StorageReader::new(storage.clone()));
        let unpacked: Box<dyn Read + Send> = match self.packing {
            FilePacking::Plain => Box::new(file),
            FilePacking::Zstd => Box::new(zstd::Decoder::with_buffer(file)?),
            FilePacking::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
            FilePacking::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(file)),
        };
        if self.framing == Framing::Aws {
            return Ok(unpacked);
        }
        Ok(Box::new(Reframer {
            input: BufReader::new(unpacked),
            framing: self.framing,
            block: Vec::new(),
            ready: io::Cursor::default(),
            previous: 0,
            has_ended: false,
        }))
    }
}

fn fake_length(header: &[u8; FAKE_HEADER]) -> Result<usize, Flaw> {
    let number = |at: usize| {
        let digit = |sum: u32, &byte| Some(sum << 4 | char::from(byte).to_digit(16)?);
        header[at..at + 4].iter().try_fold(0u32, digit)
    };
    match [0, 4, 8].map(number) {
        [Some(previous), Some(own), Some(check)] if previous ^ own == check => Ok(own as usize),
        _ => Err(Flaw::new("the header of a FakeTape block", hex(header))),
    }
}

/// Gives the blocks of a SIMH or FakeTape file as chunks.
struct Reframer {
    input: BufReader<Box<dyn Read + Send>>,
    framing: Framing,
    block: Vec<u8>,
    ready: io::Cursor<Vec<u8>>,
    previous: u16,
    has_ended: bool,
}

fn flawed(flaw: Flaw) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, flaw)
}

impl Reframer {
    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.input.read_exact(&mut bytes).map(|()| bytes)
    }

    fn read_block(&mut self, length: usize) -> io::Result<()> {
        self.block.resize(length, 0);
        self.input.read_exact(&mut self.block)
    }

    /// Passes on the block that has been read. An empty one is a tape mark.
    fn emit(&mut self) {
        let out = self.ready.get_mut();
        self.previous = match self.block.is_empty() {
            true => push_mark(out, self.previous),
            false => push_chunks(out, self.previous, &self.block, Compression::None),
        };
    }

    fn next_fake(&mut self) -> io::Result<()> {
        let length = fake_length(&self.bytes()?).map_err(flawed)?;
        self.read_block(length).map(|()| self.emit())
    }

    fn next_simh(&mut self) -> io::Result<()> {
        let bytes = self.bytes()?;
        let word = u32::from_le_bytes(bytes);
        let class = word >> 28;
        let length = (word & 0x0FFF_FFFF) as usize;
        self.has_ended = word == END_OF_MEDIUM;
        if word == HALF_GAP {
            // Its second half is the first of a whole gap.
            return self.bytes::<2>().map(drop);
        } else if matches!(class, PRIVATE_MARKER | MARKER) {
            return Ok(());
        } else if length > MAX_BLOCK {
            let expected = "the length of a SIMH block of at most 2 MB";
            return Err(flawed(Flaw::new(expected, hex(&bytes))));
        }
        self.read_block(length)?;
        if word != 0 {
            // An odd length is padded, but not by the E11 emulator.
            let mut after: [u8; 4] = self.bytes()?;
            if after != bytes && length % 2 == 1 {
                after = [after[1], after[2], after[3], self.bytes::<1>()?[0]];
            }
            if after != bytes {
                let expected = format!("the length {} again behind a SIMH block", hex(&bytes));
                return Err(flawed(Flaw::new(expected, hex(&after))));
            }
        }
        match class {
            GOOD => self.emit(),
            BAD => {
                self.block.resize(length.max(1), 0);
                self.emit();
                ChunkHeader::mark_unreadable(self.ready.get_mut());
            }
            // The other classes describe the tape, and are not on it.
            _ => {}
        }
        Ok(())
    }
}

impl Read for Reframer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.has_ended {
            self.ready.get_mut().clear();
            self.ready.set_position(0);
            match self.framing {
                _ if self.input.fill_buf()?.is_empty() => self.has_ended = true,
                Framing::Fake => self.next_fake()?,
                _ => self.next_simh()?,
            }
        }
        self.ready.read(buffer)
    }
}
