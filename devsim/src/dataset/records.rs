//! The records of a data set, and the bytes of a host file that are made of them.
//!
//! Both can be resumed. Their bookmark is that of a block, with the offset at which a record starts in it. In the
//! middle of a spanned record, it points back to that record's first segment.

use std::io;

use super::reader::DataSetReader;
use super::source::{BlockSource, Bookmark};
use crate::records::{Deblocker, Form, Found, Layout, Renderer};
use crate::{CodePage, Result};

/// The records of a [`BlockSource`], without their descriptor words. As an iterator it copies each, and
/// ends after an error.
pub struct Records<S> {
    blocks: S,
    deblocker: Deblocker,
    /// The layout that the blocks are taken to have, whatever their volumes say.
    layout: Option<Layout>,
    /// Which data set of a concatenation is being split.
    current: Option<usize>,
    /// The bookmark of the present block.
    block_start: Bookmark,
    /// How far the present block has been split, unless it is used up.
    at: Option<usize>,
    has_failed: bool,
}

impl<S: BlockSource> Records<S> {
    pub(super) fn new(blocks: S) -> Self {
        Records {
            blocks,
            deblocker: Deblocker::default(),
            layout: None,
            current: None,
            block_start: Bookmark::default(),
            at: None,
            has_failed: false,
        }
    }

    /// Splits the blocks as if they were of `layout`.
    pub(crate) fn with_layout(self, layout: Layout) -> Self {
        Records { layout: Some(layout), ..self }
    }

    /// The next record, without a copy.
    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if let Some(at) = &mut self.at {
                match self.deblocker.step(self.blocks.block(), at) {
                    Ok(Some(Found::Within(range))) => return Ok(Some(&self.blocks.block()[range])),
                    Ok(Some(Found::Joined)) => return Ok(Some(self.deblocker.joined())),
                    Ok(None) => self.at = None,
                    Err(flaw) => return Err(flaw.at(self.blocks.place())),
                }
            }
            if !self.advance()? {
                return Ok(None);
            } else if self.blocks.block().is_empty() {
                return Ok(Some(&[]));
            }
            self.at = Some(0);
        }
    }

    /// Moves over a block, if there is one. Each data set of a concatenation is split on its own.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.block_start = self.blocks.next_place();
        let next = self.blocks.advance()?.then(|| self.blocks.concatenated());
        if next != self.current {
            let is_excerpt = self.blocks.is_excerpt();
            if !is_excerpt {
                self.deblocker.finish().map_err(|flaw| flaw.at(self.blocks.place()))?;
            }
            let start = if is_excerpt { Deblocker::midway } else { Deblocker::new };
            self.deblocker = start(self.layout.unwrap_or(self.blocks.layout()));
            self.current = next;
        }
        Ok(next.is_some())
    }
}

impl Records<DataSetReader> {
    /// The place of the next record.
    pub fn bookmark(&self) -> Bookmark {
        match self.at.filter(|&at| at < self.blocks.block().len()) {
            Some(offset) => Bookmark { offset, ..self.block_start },
            None => self.blocks.bookmark(),
        }
    }

    /// Goes on from a bookmark of the same data set's records.
    pub fn seek(&mut self, to: Bookmark) -> Result<()> {
        self.blocks.seek(to)?;
        self.restart(if self.blocks.is_excerpt() { Deblocker::midway } else { Deblocker::new });
        if to.offset > 0 && self.advance()? {
            let entered = self.deblocker.enter(self.blocks.block());
            entered.map_err(|flaw| flaw.at(self.blocks.place()))?;
            self.at = Some(to.offset);
        }
        Ok(())
    }

    /// After an error: gives up the damaged block, so that the next record is the first that starts behind it.
    /// Says whether there is a way past that block.
    pub(crate) fn pass_damage(&mut self) -> bool {
        // A reader that is stuck may still get past the block without reading it.
        let has_passed = self.at.is_some()
            || self.blocks.bookmark() != self.block_start
            || matches!(self.blocks.skip(1), Ok(1));
        self.restart(Deblocker::midway);
        has_passed
    }

    /// Forgets the present block and record, and goes on with a deblocker from `start`.
    fn restart(&mut self, start: fn(Layout) -> Deblocker) {
        self.deblocker = start(self.layout.unwrap_or(self.blocks.dataset_layout()));
        self.current = Some(self.blocks.concatenated());
        self.at = None;
        self.has_failed = false;
    }
}

impl<S: BlockSource> Iterator for Records<S> {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let record = self.next_record().map(|record| record.map(<[u8]>::to_vec)).transpose();
        self.has_failed = matches!(record, Some(Err(_)));
        record
    }
}

/// A [`BlockSource`] as the bytes of a host file. An [`io::Error`] from it holds our [`Error`](crate::Error).
pub struct FormBytes<S> {
    records: Records<S>,
    renderer: Renderer,
    /// The first segment of the last spanned record that has begun.
    record_start: Bookmark,
    /// The bytes that [`io::Read`] has yet to give.
    ready: io::Cursor<Vec<u8>>,
}

#[doc(hidden)]
impl<S: BlockSource> FormBytes<S> {
    pub(super) fn new(blocks: S, form: Form, page: CodePage) -> Self {
        FormBytes {
            renderer: Renderer::new(form, page),
            records: Records::new(blocks),
            record_start: Bookmark::default(),
            ready: io::Cursor::default(),
        }
    }

    /// Appends to `out` what the next block gives, and says how long that block was; `None` at the end.
    pub fn render_block(&mut self, out: &mut Vec<u8>) -> Result<Option<usize>> {
        let resumed = self.records.at.take();
        if resumed.is_none() && !self.records.advance()? {
            return Ok(None);
        }
        let Records { blocks, deblocker, block_start, .. } = &mut self.records;
        deblocker.resume_at = resumed.unwrap_or(0);
        let block = blocks.block();
        self.renderer.render(deblocker, block, out).map_err(|flaw| flaw.at(blocks.place()))?;
        if let Some(offset) = deblocker.first_segment.take() {
            self.record_start = Bookmark { offset, ..*block_start };
        }
        Ok(Some(block.len()))
    }

    /// The blocks that the bytes are made of.
    pub fn blocks(&self) -> &S {
        &self.records.blocks
    }
}

impl FormBytes<DataSetReader> {
    /// The place of the bytes that [`render_block`](Self::render_block) gives next.
    pub fn bookmark(&self) -> Bookmark {
        match self.records.deblocker.is_between_records() {
            true => self.records.bookmark(),
            false => self.record_start,
        }
    }

    /// Goes on from a bookmark of the same data set's bytes in this form.
    pub fn seek(&mut self, to: Bookmark) -> Result<()> {
        self.ready = io::Cursor::default();
        self.records.seek(to)
    }
}

impl<S: BlockSource> io::Read for FormBytes<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 {
            let mut bytes = std::mem::take(&mut self.ready).into_inner();
            bytes.clear();
            if self.render_block(&mut bytes)?.is_none() {
                return Ok(0);
            }
            self.ready = io::Cursor::new(bytes);
        }
        self.ready.read(buffer)
    }
}
