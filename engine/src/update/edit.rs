//! One file while it is updated: its changed blocks, and its growth.

use std::collections::BTreeMap;

use super::{UnusedSpace, Updated};
use crate::file::Reader;
use crate::layout::{Extent, Fcb, Isn, Kind, Rabn, Span};
use crate::record::{Codec, Exits};
use crate::store::{Blocks, Change};
use crate::{Code, Result};

/// The fewest blocks that a file grows by, where there is room for them.
const LEAST_GROWTH: u32 = 8;

/// The changes to one file that are not committed yet.
pub(super) struct FileEdit {
    pub fcb: Fcb,
    /// The FCB as it is committed.
    before: Fcb,
    pub codec: Codec,
    pub unused: UnusedSpace,
    /// The entries that the index is to gain (`true`) or lose.
    pub entries: BTreeMap<(Vec<u8>, Isn), bool>,
    blocks: BTreeMap<(Kind, Rabn), Vec<u8>>,
}

/// A file's blocks as an edit leaves them.
struct Edited<'a>(&'a FileEdit, &'a Change<'a>);

impl Blocks for Edited<'_> {
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        let Edited(edit, change) = self;
        let size = edit.block_size(kind, first)?;
        let count = buffer.len() / size;
        let changed = edit.blocks.range((kind, first)..(kind, Rabn(first.0 + count as u32)));
        if changed.clone().count() < count {
            change.read(kind, first, buffer)?;
        }
        for ((_, rabn), block) in changed {
            buffer[(rabn.0 - first.0) as usize * size..][..size].copy_from_slice(block);
        }
        Ok(())
    }
}

impl FileEdit {
    pub fn new(fcb: Fcb, exits: &Exits, unused: UnusedSpace) -> Self {
        let codec = Codec::new(&fcb.fdt, exits);
        let before = fcb.clone();
        FileEdit { fcb, before, codec, unused, entries: BTreeMap::new(), blocks: BTreeMap::new() }
    }

    pub fn is_changed(&self) -> bool {
        !self.blocks.is_empty() || !self.entries.is_empty() || self.fcb != self.before
    }

    pub fn block_size(&self, kind: Kind, rabn: Rabn) -> Result<usize> {
        Ok(self.fcb.extent_at(kind, rabn)?.block_size())
    }

    /// Reads the file with the changes so far. Those to its index are missing, as they are merged last.
    pub fn read<T>(
        &self,
        change: &Change,
        read: impl FnOnce(&mut Reader) -> Result<T>,
    ) -> Result<T> {
        read(&mut Reader::new(&Edited(self, change), &self.fcb))
    }

    pub fn block(&self, change: &Change, kind: Kind, rabn: Rabn) -> Result<Vec<u8>> {
        let mut block = vec![0; self.block_size(kind, rabn)?];
        Edited(self, change).read(kind, rabn, &mut block).map(|()| block)
    }

    pub fn write(&mut self, kind: Kind, rabn: Rabn, block: Vec<u8>) {
        self.blocks.insert((kind, rabn), block);
    }

    /// Brings into use the next block of at least `size` bytes that the file has, and gives it with
    /// its size. The caller writes it.
    pub fn use_block(&mut self, kind: Kind, size: usize) -> Option<(Rabn, usize)> {
        let extent = self.fcb.extents.iter_mut().find(|extent| {
            extent.kind == kind && extent.used < extent.span.blocks && extent.block_size() >= size
        })?;
        extent.used += 1;
        Some((extent.span.at(extent.used - 1), extent.block_size()))
    }

    /// Brings a block into use as [`use_block`](Self::use_block) does, and adds an extent if that is needed.
    pub fn new_block(
        &mut self,
        change: &mut Change,
        kind: Kind,
        size: usize,
    ) -> Result<(Rabn, usize)> {
        loop {
            match self.use_block(kind, size) {
                Some(block) => return Ok(block),
                None => self.grow(change, kind, size)?,
            }
        }
    }

    /// Adds an extent of half what the file has of `kind`, but at most half of what is free. It is on
    /// the device type of the extent before it if that has room, and else on another.
    fn grow(&mut self, change: &mut Change, kind: Kind, size: usize) -> Result<()> {
        let component = kind.component();
        let file = self.fcb.number;
        let mut free: Vec<_> = change.gcb.free_areas(component).collect();
        free.retain(|(device, _)| device.block_size(component) >= size);
        let usual = self.fcb.extents(kind).last().map(|extent| extent.device);
        if free.iter().any(|&(device, _)| Some(device) == usual) {
            free.retain(|&(device, _)| Some(device) == usual);
        }
        let total: u32 = free.iter().map(|(_, area)| area.blocks).sum();
        let wanted = (self.fcb.allocated(kind) / 2).max(LEAST_GROWTH).min(total.div_ceil(2));
        let fitting = free.iter().find(|(_, area)| area.blocks >= wanted);
        let Some(&(device, area)) = fitting.or(free.iter().max_by_key(|(_, area)| area.blocks))
        else {
            return Err(Code::Space.because(format_args!(
                "file {file} needs more {kind} blocks, and {component} has none free that would do; \
                 ADADBS ADD gives it more"
            )));
        };
        let span = Span { first: area.first, blocks: wanted.min(area.blocks) };
        change.gcb.free_mut(component).take(span);
        self.fcb.extents.push(Extent { kind, device, span, used: 0 });
        Ok(())
    }

    /// Hands the blocks and the FCB to `change`.
    pub fn finish(mut self, change: &mut Change) -> Result<(Updated, UnusedSpace)> {
        let blocks = self.blocks.keys().copied().collect();
        for ((kind, rabn), block) in self.blocks {
            let holds = |extent: &Extent| extent.used_span().offset_of(rabn).is_some();
            if self.before.extents(kind).any(holds) {
                change.write(kind.component(), rabn, block);
            } else {
                change.write_fresh(kind.component(), rabn, block);
            }
        }
        change.put_file(&mut self.fcb)?;
        self.unused.stamp = self.fcb.stamp;
        Ok((Updated { fcb: self.fcb, blocks }, self.unused))
    }
}
