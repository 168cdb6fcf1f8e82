//! The run of chunks in an image file, however that is packed or framed.

use std::path::Path;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::foreign::{Encoding, FilePacking, Framing};
use super::frames::Frames;
use crate::Result;
use crate::host::{Storage, Unpacked};

/// The bytes of a tape image, as a plain AWS file would have them.
pub(crate) struct ChunkFile {
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) wrapping: Wrapping,
    /// Where each medium that was opened again from this one leaves its frames for the next.
    spare: Arc<Mutex<Wrapping>>,
    /// The `spare` of the medium from which this one was opened.
    leaves_to: Weak<Mutex<Wrapping>>,
}

/// What it takes to open a medium again. While the first lives, the others share what has been unpacked, so
/// that reading a packed tape's data sets in order unpacks it once.
#[derive(Clone)]
pub(crate) struct Reopen {
    pub(crate) storage: Arc<dyn Storage>,
    spare: Weak<Mutex<Wrapping>>,
    stream: Weak<Converted>,
}

impl Reopen {
    pub(crate) fn open(&self) -> Result<ChunkFile> {
        if let Some(stream) = self.stream.upgrade() {
            return Ok(ChunkFile::wrapped(self.storage.clone(), Wrapping::Stream(stream)));
        }
        let left = self.spare.upgrade().map(|spare| std::mem::take(&mut *spare.lock()));
        let mut medium = match left.unwrap_or_default() {
            Wrapping::None => ChunkFile::open(self.storage.clone())?,
            wrapping => ChunkFile::wrapped(self.storage.clone(), wrapping),
        };
        medium.leaves_to = self.spare.clone();
        Ok(medium)
    }
}

impl Drop for ChunkFile {
    fn drop(&mut self) {
        if let Some(spare) = self.leaves_to.upgrade() {
            std::mem::swap(&mut *spare.lock(), &mut self.wrapping);
        }
    }
}

/// How the chunks lie in the file.
#[derive(Default)]
pub(crate) enum Wrapping {
    /// The file is the chunks themselves.
    #[default]
    None,
    Frames(Box<Frames>),
    Stream(Arc<Converted>),
}

/// The chunks of a file that can only be converted from its start.
pub(crate) struct Converted {
    encoding: Encoding,
    chunks: Mutex<Unpacked>,
}

impl ChunkFile {
    pub(crate) fn open(storage: Arc<dyn Storage>) -> Result<ChunkFile> {
        let encoding = Encoding::of(&storage)?;
        let wrapping = match (encoding.packing, encoding.framing) {
            (FilePacking::Plain, Framing::Aws) => Some(Wrapping::None),
            (FilePacking::Zstd, Framing::Aws) => {
                Frames::open(&storage)?.map(Box::new).map(Wrapping::Frames)
            }
            _ => None,
        };
        let stream = || {
            let file = storage.clone();
            let chunks =
                Unpacked::new(storage.path(), encoding.packer(), move || encoding.open(&file));
            Wrapping::Stream(Arc::new(Converted { encoding, chunks: Mutex::new(chunks) }))
        };
        let wrapping = wrapping.unwrap_or_else(stream);
        Ok(ChunkFile::wrapped(storage, wrapping))
    }

    pub(crate) fn wrapped(storage: Arc<dyn Storage>, wrapping: Wrapping) -> ChunkFile {
        ChunkFile { storage, wrapping, spare: Arc::default(), leaves_to: Weak::new() }
    }

    pub(crate) fn reopen(&self) -> Reopen {
        let stream = match &self.wrapping {
            Wrapping::Stream(stream) => Arc::downgrade(stream),
            _ => Weak::new(),
        };
        Reopen { storage: self.storage.clone(), spare: Arc::downgrade(&self.spare), stream }
    }

    pub(crate) fn path(&self) -> &Path {
        self.storage.path()
    }

    /// Whether the chunks do not lie in the file as they are.
    pub(crate) fn is_wrapped(&self) -> bool {
        !matches!(self.wrapping, Wrapping::None)
    }

    /// The usual extension of its format, if that is one which is only read.
    pub(crate) fn foreign_name(&self) -> Option<String> {
        let Wrapping::Stream(stream) = &self.wrapping else { return None };
        stream.encoding.foreign_name()
    }

    /// The length of the run, where that is known without unpacking it.
    pub(crate) fn len(&self) -> Option<u64> {
        match &self.wrapping {
            Wrapping::None => self.storage.len().ok(),
            Wrapping::Frames(frames) => Some(frames.plain_length()),
            Wrapping::Stream(_) => None,
        }
    }

    /// Whether the end that was met lies in the middle of something that is packed or framed.
    pub(crate) fn is_cut(&self) -> bool {
        matches!(&self.wrapping, Wrapping::Stream(stream) if stream.chunks.lock().is_cut())
    }

    /// Reads at least one byte, unless `offset` is at the end. Damage further on is reported when
    /// the read starts there.
    pub(crate) fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let rest = match &mut self.wrapping {
            Wrapping::None => return self.storage.read_at(offset, buffer),
            Wrapping::Frames(frames) => frames.from(offset)?,
            Wrapping::Stream(stream) => return stream.chunks.lock().read_at(offset, buffer),
        };
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }
}

/// A range of the medium's bytes, in memory.
#[derive(Default)]
pub(crate) struct Window {
    pub(crate) bytes: Vec<u8>,
    pub(crate) start: u64,
    pub(crate) filled: usize,
}

impl Window {
    pub(crate) fn restart(&mut self, offset: u64) {
        self.start = offset;
        self.filled = 0;
    }

    pub(crate) fn end(&self) -> u64 {
        self.start + self.filled as u64
    }

    /// Grows to `end` if the medium is that long, and says whether it is. Reads `ahead` more bytes
    /// if it has to read at all.
    pub(crate) fn reach(&mut self, medium: &mut ChunkFile, end: u64, ahead: usize) -> Result<bool> {
        while self.end() < end {
            let wanted = (end - self.start) as usize + ahead;
            if self.bytes.len() < wanted {
                self.bytes.reserve_exact(wanted.next_multiple_of(1 << 16) - self.bytes.len());
                self.bytes.resize(wanted, 0);
            }
            match medium.read_at(self.end(), &mut self.bytes[self.filled..wanted])? {
                0 => return Ok(false),
                count => self.filled += count,
            }
        }
        Ok(true)
    }

    /// Moves so as to hold `length` bytes at `offset`, as far as the medium has them.
    pub(crate) fn show(
        &mut self,
        medium: &mut ChunkFile,
        offset: u64,
        length: usize,
        ahead: usize,
    ) -> Result<&[u8]> {
        let end = offset + length as u64;
        if offset < self.start || end > self.end() {
            self.restart(offset);
            self.reach(medium, end, ahead)?;
        }
        Ok(self.from(offset))
    }

    pub(crate) fn from(&self, offset: u64) -> &[u8] {
        &self.bytes[(offset - self.start) as usize..self.filled]
    }
}
