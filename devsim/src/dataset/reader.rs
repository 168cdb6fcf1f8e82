//! The one reader of whole data sets, which can go back to any place that it has been at.

use super::part::DataSetPart;
use super::part_reader::PartReader;
use super::reference::DataSetRef;
use super::source::{BlockSource, Bookmark};
use crate::Result;
use crate::records::Layout;

/// The blocks of a [`DataSetRef`], over all its volumes, read in the caller's thread.
pub struct DataSetReader {
    dataset: DataSetRef,
    index: usize,
    part: PartReader,
}

impl DataSetReader {
    pub(super) fn new(dataset: &DataSetRef) -> Result<Self> {
        let part = if dataset.parts.is_empty() {
            let nothing = DataSetPart::in_stream([].into(), Layout::default());
            PartReader::open(&nothing, &dataset.options)?
        } else {
            dataset.check_start(0)?;
            dataset.part_reader(0)?
        };
        Ok(DataSetReader { dataset: dataset.clone(), index: 0, part })
    }

    fn open(&mut self, index: usize) -> Result<()> {
        // One tape is unloaded before the next is mounted, unless that cannot be found.
        if index < self.dataset.parts.len() {
            self.dataset.check_start(index)?;
        }
        self.part.unload();
        self.part = self.dataset.part_reader(index)?;
        self.index = index;
        Ok(())
    }

    /// At the end of a part: goes on to the next, if there is one.
    fn next_part(&mut self) -> Result<bool> {
        let count = self.dataset.parts.len();
        if count > 0 {
            self.dataset.check_end(self.index, self.part.next_seal())?;
        }
        if self.index + 1 < count { self.open(self.index + 1).map(|()| true) } else { Ok(false) }
    }

    /// The layout of the data set that is being read, which its first volume gives.
    pub(super) fn dataset_layout(&self) -> Layout {
        let first = self.dataset.volumes().iter().find(|info| info.part == self.concatenated());
        first.map(|info| info.layout).unwrap_or_default()
    }

    /// The place of the next block.
    pub fn bookmark(&self) -> Bookmark {
        let position = self.part.source.position();
        Bookmark { part: self.index, blocks: self.part.position(), position, offset: 0 }
    }

    /// Goes on from a bookmark that a reader of the same data set has given.
    pub fn seek(&mut self, to: Bookmark) -> Result<()> {
        if to.part != self.index || !self.part.seek(to.position, to.blocks)? {
            self.open(to.part)?;
            self.part.seek(to.position, to.blocks)?;
        }
        Ok(())
    }
}

impl BlockSource for DataSetReader {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        while !self.part.advance()? {
            if !self.next_part()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    fn block(&self) -> &[u8] {
        self.part.block()
    }

    fn key(&self) -> &[u8] {
        self.part.key()
    }

    fn layout(&self) -> Layout {
        self.part.layout()
    }

    fn place(&self) -> String {
        self.part.place()
    }

    fn concatenated(&self) -> usize {
        self.dataset.volumes().get(self.index).map_or(0, |info| info.part)
    }

    #[inline]
    fn next_place(&self) -> Bookmark {
        self.bookmark()
    }

    fn is_excerpt(&self) -> bool {
        self.dataset.is_excerpt
    }

    fn skip(&mut self, blocks: u64) -> Result<u64> {
        let mut skipped = self.part.skip(blocks)?;
        while skipped < blocks && self.next_part()? {
            skipped += self.part.skip(blocks - skipped)?;
        }
        Ok(skipped)
    }
}
