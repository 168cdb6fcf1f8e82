//! The one reader of whole data sets, which can go back to any place that it has been at.

use super::part_reader::PartReader;
use super::reference::DataSetRef;
use super::source::{BlockSource, Bookmark};
use crate::Result;
use crate::records::Layout;

/// The blocks of a [`DataSetRef`], over all its volumes, read in the caller's thread.
pub struct DataSetReader {
    dataset: DataSetRef,
    index: usize,
    /// `None` if the data set has no parts.
    part: Option<PartReader>,
}

impl DataSetReader {
    pub(super) fn new(dataset: &DataSetRef) -> Result<Self> {
        let mut reader = DataSetReader { dataset: dataset.clone(), index: 0, part: None };
        if !dataset.parts.is_empty() {
            reader.open(0)?;
        }
        Ok(reader)
    }

    fn open(&mut self, index: usize) -> Result<&mut PartReader> {
        // One tape is unloaded before the next is mounted, unless that cannot be found.
        if index < self.dataset.parts.len() {
            self.dataset.check_start(index)?;
        }
        if let Some(part) = &mut self.part {
            part.unload();
        }
        let part = self.dataset.part_reader(index)?;
        self.index = index;
        Ok(self.part.insert(part))
    }

    /// At the end of a part: goes on to the next, if there is one.
    fn next_part(&mut self) -> Result<bool> {
        let Some(part) = &self.part else { return Ok(false) };
        self.dataset.check_end(self.index, part.next_seal())?;
        let has_next = self.index + 1 < self.dataset.parts.len();
        if has_next { self.open(self.index + 1).map(|_| true) } else { Ok(false) }
    }

    /// The layout of the data set that is being read, which its first volume gives.
    pub(super) fn dataset_layout(&self) -> Layout {
        let first = self.dataset.volumes().iter().find(|info| info.part == self.concatenated());
        first.map(|info| info.layout).unwrap_or_default()
    }

    /// The place of the next block.
    pub fn bookmark(&self) -> Bookmark {
        let Some(part) = &self.part else { return Bookmark::default() };
        Bookmark {
            part: self.index,
            blocks: part.position(),
            position: part.holder_position(),
            offset: 0,
        }
    }

    /// Goes on from a bookmark that a reader of the same data set has given.
    pub fn seek(&mut self, to: Bookmark) -> Result<()> {
        let Some(part) = &mut self.part else { return Ok(()) };
        if to.part != self.index || !part.seek(to.position, to.blocks)? {
            self.open(to.part)?.seek(to.position, to.blocks)?;
        }
        Ok(())
    }
}

impl BlockSource for DataSetReader {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        loop {
            if self.part.as_mut().map_or(Ok(false), PartReader::advance)? {
                return Ok(true);
            } else if !self.next_part()? {
                return Ok(false);
            }
        }
    }

    #[inline]
    fn block(&self) -> &[u8] {
        self.part.as_ref().map_or(&[], PartReader::block)
    }

    fn key(&self) -> &[u8] {
        self.part.as_ref().map_or(&[], PartReader::key)
    }

    fn layout(&self) -> Layout {
        self.part.as_ref().map(PartReader::layout).unwrap_or_default()
    }

    fn place(&self) -> String {
        self.part.as_ref().map(PartReader::place).unwrap_or_default()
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
        let mut skipped = 0;
        while let Some(part) = &mut self.part {
            skipped += part.skip(blocks - skipped)?;
            if skipped == blocks || !self.next_part()? {
                break;
            }
        }
        Ok(skipped)
    }
}
