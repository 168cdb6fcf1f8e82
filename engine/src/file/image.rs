//! A file's used blocks outside any database, in temporary files.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::{Blocks, TRANSFER};
use crate::layout::{Extent, Fcb, Kind, Rabn};
use crate::{Error, Result};

/// A temporary file for each kind of block. It takes images one after another, so that a thousand
/// of them need no more open files than one.
#[derive(Clone)]
pub(crate) struct TempFiles(Arc<[File]>);

impl TempFiles {
    pub fn new() -> Result<Self> {
        Self::of(tempfile::tempfile)
    }

    /// Temporary files in memory, which need no directory. They are for small files.
    pub fn in_memory() -> Result<Self> {
        use nix::sys::memfd::{MFdFlags, memfd_create};
        Self::of(|| Ok(memfd_create(c"dasdsim", MFdFlags::MFD_CLOEXEC)?.into()))
    }

    fn of(file: fn() -> std::io::Result<File>) -> Result<Self> {
        let files = Kind::ALL.iter().map(|_| file().map_err(Error::scratch));
        files.collect::<Result<_>>().map(TempFiles)
    }

    /// The free end of each file. Only one region may grow at a time.
    pub(super) fn region(&self) -> Result<Region> {
        let mut starts = [0; 5];
        for (start, file) in starts.iter_mut().zip(&*self.0) {
            *start = file.metadata().map_err(Error::scratch)?.len();
        }
        Ok(Region { temp_files: self.clone(), starts })
    }
}

/// One image's part of the temporary files.
#[derive(Clone)]
pub(super) struct Region {
    temp_files: TempFiles,
    starts: [u64; 5],
}

impl Region {
    fn at(&self, kind: Kind, offset: u64) -> (&File, u64) {
        (&self.temp_files.0[kind as usize], self.starts[kind as usize] + offset)
    }

    pub fn read(&self, kind: Kind, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let (file, offset) = self.at(kind, offset);
        file.read_exact_at(buffer, offset).map_err(Error::scratch)
    }

    pub fn write(&self, kind: Kind, offset: u64, bytes: &[u8]) -> Result<()> {
        let (file, offset) = self.at(kind, offset);
        file.write_all_at(bytes, offset).map_err(Error::scratch)
    }

    /// Lengthens the blocks of `kind` to `length` bytes, with zeros.
    pub fn extend(&self, kind: Kind, length: u64) -> Result<()> {
        let (file, length) = self.at(kind, length);
        file.set_len(length).map_err(Error::scratch)
    }
}

/// Appends blocks of one kind to a region, numbering them from 1.
pub(super) struct Appender {
    region: Region,
    kind: Kind,
    pub block_size: usize,
    /// Whole blocks that are not written yet. Add one, then call `added`.
    pub buffer: Vec<u8>,
    pub blocks: u32,
}

impl Appender {
    pub fn new(region: &Region, kind: Kind, block_size: usize) -> Self {
        Appender { region: region.clone(), kind, block_size, buffer: Vec::new(), blocks: 0 }
    }

    /// The number that the next block gets.
    pub fn next(&self) -> Rabn {
        Rabn(self.blocks + 1)
    }

    pub fn added(&mut self) -> Result<Rabn> {
        self.blocks += 1;
        if self.buffer.len() >= TRANSFER {
            self.flush()?;
        }
        Ok(Rabn(self.blocks))
    }

    pub fn flush(&mut self) -> Result<()> {
        let end = u64::from(self.blocks) * self.block_size as u64;
        self.region.write(self.kind, end - self.buffer.len() as u64, &self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

/// A whole file, with its used blocks in temporary files: one just built, or one taken from a save. Each kind
/// of block has RABNs of its own.
pub(crate) struct FileImage {
    pub fcb: Fcb,
    pub(super) region: Region,
}

impl FileImage {
    /// An image whose blocks are all zeros until they are written.
    pub fn blank(temp_files: &TempFiles, fcb: Fcb) -> Result<Self> {
        let region = temp_files.region()?;
        for kind in Kind::ALL {
            region.extend(kind, fcb.extents(kind).map(|extent| extent.used_bytes()).sum())?;
        }
        Ok(FileImage { fcb, region })
    }

    fn offset(&self, kind: Kind, rabn: Rabn) -> Result<u64> {
        let holder = self.fcb.extent_at(kind, rabn)?;
        let before = self.fcb.extents(kind).take_while(|extent| extent.span != holder.span);
        let within = u64::from(rabn.0 - holder.span.first.0) * holder.block_size() as u64;
        Ok(before.map(|extent| extent.used_bytes()).sum::<u64>() + within)
    }

    pub fn write(&self, kind: Kind, first: Rabn, blocks: &[u8]) -> Result<()> {
        self.region.write(kind, self.offset(kind, first)?, blocks)
    }

    /// The most blocks of `extent` in one of its [runs](Self::runs).
    pub fn run_blocks(extent: &Extent) -> u32 {
        (TRANSFER / extent.block_size()) as u32
    }

    /// Gives all the image's blocks, in runs.
    pub fn runs(&self, mut each: impl FnMut(Kind, Rabn, &[u8]) -> Result<()>) -> Result<()> {
        let mut buffer = Vec::new();
        for extent in &self.fcb.extents {
            for run in extent.used_span().pieces(Self::run_blocks(extent)) {
                buffer.resize(run.blocks as usize * extent.block_size(), 0);
                self.read(extent.kind, run.first, &mut buffer)?;
                each(extent.kind, run.first, &buffer)?;
            }
        }
        Ok(())
    }
}

impl Blocks for FileImage {
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        self.region.read(kind, self.offset(kind, first)?, buffer)
    }
}
