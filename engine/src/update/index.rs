//! The index. Its changes are gathered, and merged into the tree in one pass at the end.
//!
//! A block that loses its last entry goes on one of the file's chains of spare blocks, unless it is
//! all that is left of its level.

use std::collections::BTreeSet;

use super::FileEdit;
use crate::Result;
use crate::file::tree;
use crate::layout::index::{
    Entries, IndexEntry, NORMAL, Packer, append_spare, kind_of, spare_after,
};
use crate::layout::{Isn, Kind, Rabn};
use crate::store::Change;

/// How full, in percent, a split leaves a block in which more entries are likely to arrive.
const AFTER_SPLIT: usize = 60;

/// A key and an ISN, and whether the index is to have them.
type Delta = ((Vec<u8>, Isn), bool);

/// An entry of a block. Only an entry of the upper index has a `child`.
struct Item<K> {
    key: K,
    isn: Isn,
    child: Rabn,
}

/// An entry of the upper index.
type Pointer = Item<Vec<u8>>;

impl Pointer {
    /// The first entry of a block, whose key does not count.
    fn first(child: Rabn) -> Self {
        Item { key: Vec::new(), isn: Isn(0), child }
    }
}

impl FileEdit {
    /// Adds `isn` to the index under `key` if it is to be `listed`, and otherwise removes it.
    pub fn list(&mut self, key: &[u8], isn: Isn, listed: bool) {
        self.entries.insert((key.to_vec(), isn), listed);
    }

    /// The ISNs under `key`, with the changes so far.
    pub fn find(&self, change: &Change, key: &[u8]) -> Result<BTreeSet<Isn>> {
        let mut isns = BTreeSet::new();
        self.read(change, |reader| {
            tree::find(reader, key, |isn| {
                isns.insert(isn);
                Ok(())
            })
        })?;
        let all = (key.to_vec(), Isn(0))..=(key.to_vec(), Isn(u32::MAX));
        for ((_, isn), &listed) in self.entries.range(all) {
            _ = if listed { isns.insert(*isn) } else { isns.remove(isn) };
        }
        Ok(isns)
    }

    pub fn merge_index(&mut self, change: &mut Change) -> Result<()> {
        let deltas: Vec<Delta> = std::mem::take(&mut self.entries).into_iter().collect();
        if deltas.is_empty() {
            return Ok(());
        }
        if self.fcb.index_root == Rabn(0) {
            let leaf = self.index_block(change, NORMAL)?;
            self.pack::<&[u8]>(change, leaf, NORMAL, &[], true)?;
            self.fcb.index_root = self.index_block(change, 1)?;
            self.pack(change, self.fcb.index_root, 1, &[Pointer::first(leaf)], true)?;
        }
        let (mut level, siblings) =
            self.merge_upper(change, self.fcb.index_root, None, &deltas, true)?;
        let mut siblings = siblings.expect("the root stays");
        while !siblings.is_empty() {
            level += 1;
            siblings.insert(0, Pointer::first(self.fcb.index_root));
            self.fcb.index_root = self.index_block(change, level)?;
            siblings = self.pack(change, self.fcb.index_root, level, &siblings, true)?;
        }
        Ok(())
    }

    /// Calls `each` with the entries of a block, and gives the block's level. That must be `level`, which is
    /// `None` for the root.
    fn entries_of<'a>(
        &self,
        (rabn, block): (Rabn, &'a [u8]),
        level: Option<u8>,
        mut each: impl FnMut(&[u8], IndexEntry<'a>),
    ) -> Result<u8> {
        let place = self.fcb.flaw_in(level.map_or(Kind::Ui, kind_of), rabn);
        let mut entries = Entries::at_level(block, self.fcb.index_style(), level).map_err(place)?;
        while let Some((key, entry)) = entries.next().map_err(place)? {
            each(key, entry);
        }
        Ok(entries.level)
    }

    /// Merges `deltas` into the tree under an upper index block. Gives the block's level, and the blocks that
    /// were split off it, or `None` if it has gone out of use. The `last` block of a level stays in use.
    fn merge_upper(
        &mut self,
        change: &mut Change,
        rabn: Rabn,
        level: Option<u8>,
        mut deltas: &[Delta],
        last: bool,
    ) -> Result<(u8, Option<Vec<Pointer>>)> {
        let block = self.block(change, Kind::Ui, rabn)?;
        let mut old = Vec::new();
        let level = self.entries_of((rabn, &block), level, |key, entry| {
            if let IndexEntry::Child { isn, child } = entry {
                old.push(Item { key: key.to_vec(), isn, child });
            }
        })?;
        let mut old = old.into_iter().peekable();
        let mut new = Vec::new();
        let mut changed = false;
        while let Some(pointer) = old.next() {
            let count = old.peek().map_or(deltas.len(), |next| {
                deltas.partition_point(|((key, isn), _)| (key, *isn) < (&next.key, next.isn))
            });
            let own = deltas.split_off(..count).expect("a part of them");
            let last = last && new.is_empty() && old.peek().is_none();
            let siblings = match level - 1 {
                _ if own.is_empty() => Some(Vec::new()),
                NORMAL => self.merge_normal(change, pointer.child, own, last)?,
                below => self.merge_upper(change, pointer.child, Some(below), own, last)?.1,
            };
            changed |= siblings.as_ref().is_none_or(|siblings| !siblings.is_empty());
            if let Some(siblings) = siblings {
                new.push(pointer);
                new.extend(siblings);
            }
        }
        if new.is_empty() && !last {
            self.retire(Kind::Ui, rabn, block.len());
            return Ok((level, None));
        }
        let siblings =
            if changed { self.pack(change, rabn, level, &new, false)? } else { Vec::new() };
        Ok((level, Some(siblings)))
    }

    /// Merges `deltas` into a normal index block. Gives the blocks that were split off it, or `None` if it has
    /// gone out of use.
    fn merge_normal(
        &mut self,
        change: &mut Change,
        rabn: Rabn,
        deltas: &[Delta],
        last: bool,
    ) -> Result<Option<Vec<Pointer>>> {
        let block = self.block(change, Kind::Ni, rabn)?;
        let mut lists = Vec::new();
        self.entries_of((rabn, &block), Some(NORMAL), |key, entry| {
            if let IndexEntry::List(isns) = entry {
                lists.push((key.to_vec(), isns));
            }
        })?;
        let old = lists.iter().flat_map(|(key, isns)| isns.clone().map(move |isn| (&key[..], isn)));
        let mut old = old.peekable();
        let mut merged = Vec::new();
        for ((key, isn), listed) in deltas {
            let entry = (&key[..], *isn);
            merged.extend(std::iter::from_fn(|| old.next_if(|&old| old < entry)));
            old.next_if_eq(&entry);
            merged.extend(listed.then_some(entry));
        }
        let appended = old.peek().is_none();
        merged.extend(old);
        if merged.is_empty() && !last {
            self.retire(Kind::Ni, rabn, block.len());
            return Ok(None);
        }
        let dense = appended || deltas.len() * 2 > merged.len();
        let items: Vec<_> =
            merged.into_iter().map(|(key, isn)| Item { key, isn, child: Rabn(0) }).collect();
        self.pack(change, rabn, NORMAL, &items, dense).map(Some)
    }

    /// Writes `items` to block `rabn` or, if they do not fit, to it and new blocks, which it gives.
    /// With `dense` those are filled up to their padding.
    fn pack<K: AsRef<[u8]>>(
        &mut self,
        change: &mut Change,
        mut rabn: Rabn,
        level: u8,
        mut items: &[Item<K>],
        dense: bool,
    ) -> Result<Vec<Pointer>> {
        let kind = kind_of(level);
        let style = self.fcb.index_style();
        // A block takes two entries even in its padding, or the tree would grow levels without end.
        let packed = |items: &[Item<K>], size: usize, percent: usize| {
            let mut packer = Packer::new(style, level);
            let fitting = items.iter().enumerate().take_while(|&(n, Item { key, isn, child })| {
                let limit = if n < 2 { size } else { size * percent / 100 };
                packer.push(key.as_ref(), *isn, *child, limit)
            });
            let count = fitting.count();
            let mut block = Vec::new();
            packer.finish(size, &mut block);
            (count, block)
        };
        let (count, block) = packed(items, self.block_size(kind, rabn)?, 100);
        let mut siblings = Vec::new();
        if count == items.len() {
            self.write(kind, rabn, block);
            return Ok(siblings);
        }
        let padded = 100 - usize::from(self.fcb.asso_padding);
        let percent = if dense { padded } else { padded.min(AFTER_SPLIT) };
        loop {
            let (count, block) = packed(items, self.block_size(kind, rabn)?, percent);
            self.write(kind, rabn, block);
            items = &items[count..];
            let Some(Item { key, isn, .. }) = items.first() else { return Ok(siblings) };
            rabn = self.index_block(change, level)?;
            siblings.push(Item { key: key.as_ref().to_vec(), isn: *isn, child: rabn });
        }
    }

    fn retire(&mut self, kind: Kind, rabn: Rabn, size: usize) {
        let mut spare = Vec::new();
        append_spare(&mut spare, std::mem::replace(self.fcb.spares.of(kind), rabn), size);
        self.write(kind, rabn, spare);
    }

    /// A block for `level`: a spare one, or one that was never used.
    fn index_block(&mut self, change: &mut Change, level: u8) -> Result<Rabn> {
        let kind = kind_of(level);
        let spare = *self.fcb.spares.of(kind);
        if spare == Rabn(0) {
            return Ok(self.new_block(change, kind, 0)?.0);
        }
        let next = spare_after(&self.block(change, kind, spare)?);
        *self.fcb.spares.of(kind) = next.map_err(self.fcb.flaw_in(kind, spare))?;
        Ok(spare)
    }
}
