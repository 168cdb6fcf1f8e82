//! The blocks of a file's index: one tree for all its descriptors and coupling lists.
//!
//! A key is a descriptor's name (2) and a value. The tree is ordered by key, then ISN, so a long
//! list of ISNs simply goes on in the next block. Normal index blocks hold no pointers.

use devsim::Flaw;

use super::{Fcb, FileNumber, Isn, Kind, Rabn, Width, block};
use crate::record::FieldName;

/// The level of a normal index block. The upper index has the levels above.
pub(crate) const NORMAL: u8 = 0;
/// The level of a normal index block that is out of use, and holds the RABN of the next such.
const SPARE: u8 = 0xFF;
/// The first byte of a coupling list's key, which no field's name has.
const COUPLING: u8 = 0xFF;
/// The ISN and the RABN of an upper index entry.
const POINTER: usize = 8;

/// Makes `key` the key of `value` in descriptor `name`.
#[inline]
pub(crate) fn descriptor_key(name: FieldName, value: &[u8], key: &mut Vec<u8>) {
    key.clear();
    key.extend_from_slice(&name.bytes());
    key.extend_from_slice(value);
}

/// The key under which the ISNs in `other` that belong to this file's record `isn` are listed.
pub(crate) fn coupling_key(other: FileNumber, isn: Isn) -> [u8; 7] {
    let [a, b] = other.0.to_be_bytes();
    let [c, d, e, f] = isn.0.to_be_bytes();
    [COUPLING, a, b, c, d, e, f]
}

pub(crate) enum Key<'a> {
    Descriptor(FieldName, &'a [u8]),
    Coupling(FileNumber, Isn),
}

impl<'a> Key<'a> {
    #[inline]
    pub fn of(key: &'a [u8]) -> Option<Self> {
        match *key {
            [COUPLING, a, b, c, d, e, f] => {
                let file = FileNumber(u16::from_be_bytes([a, b]));
                Some(Key::Coupling(file, Isn(u32::from_be_bytes([c, d, e, f]))))
            }
            [a, b, ref value @ ..] if a != COUPLING => {
                Some(Key::Descriptor(FieldName::from_bytes([a, b]), value))
            }
            _ => None,
        }
    }
}

/// How a file writes its index entries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    /// Whether each key leaves out the bytes that it shares with the key before it.
    pub compressed: bool,
    pub isn_size: Width,
}

impl Fcb {
    pub fn index_style(&self) -> Style {
        Style { compressed: self.index_compression, isn_size: self.isn_size }
    }

    /// The descriptor and the value in `key`, if that descriptor is unique.
    #[inline]
    pub fn unique_value<'a>(&self, key: &'a [u8]) -> Option<(FieldName, &'a [u8])> {
        let Key::Descriptor(name, value) = Key::of(key)? else { return None };
        self.fdt.descriptor(name)?.unique.then_some((name, value))
    }
}

impl Style {
    /// The size of an ISN in the list of `key`. The ISNs of a coupled file may be wider than the
    /// file's own.
    #[inline]
    fn width_under(self, key: &[u8]) -> Width {
        if key.first() == Some(&COUPLING) { Width::Four } else { self.isn_size }
    }
}

/// The contents of an index block that is being filled. Entries come in order.
pub(crate) struct Packer {
    style: Style,
    contents: Vec<u8>,
    key: Vec<u8>,
    /// Where the count of the last list is.
    count_at: usize,
    entries: usize,
}

impl Packer {
    pub fn new(style: Style, level: u8) -> Self {
        Packer { style, contents: vec![level], key: Vec::new(), count_at: 0, entries: 0 }
    }

    /// The number of keys in the block.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// Writes `key`, if it and `more` bytes leave the block within `limit`.
    #[inline]
    fn push_key(&mut self, key: &[u8], more: usize, limit: usize) -> bool {
        let same = || self.key.iter().zip(key).take_while(|(a, b)| a == b).count();
        let shared = if self.style.compressed { same() } else { 0 };
        let size = usize::from(self.style.compressed) + 1 + key.len() - shared + more;
        if block::HEADER + self.contents.len() + size > limit {
            return false;
        }
        self.contents.extend(self.style.compressed.then_some(shared as u8));
        self.contents.push((key.len() - shared) as u8);
        self.contents.extend_from_slice(&key[shared..]);
        self.key.clear();
        self.key.extend_from_slice(key);
        self.entries += 1;
        true
    }

    /// Adds `isn` to the list of `key`, unless that takes the block past `limit` bytes.
    #[inline]
    pub fn push_isn(&mut self, key: &[u8], isn: Isn, limit: usize) -> bool {
        let width = self.style.width_under(key).bytes();
        if self.entries == 0 || self.key != key {
            if !self.push_key(key, 2 + width, limit) {
                return false;
            }
            self.count_at = self.contents.len();
            self.contents.extend_from_slice(&[0, 0]);
        } else if block::HEADER + self.contents.len() + width > limit {
            return false;
        }
        let count = &mut self.contents[self.count_at..][..2];
        let more = u16::from_be_bytes([count[0], count[1]]) + 1;
        count.copy_from_slice(&more.to_be_bytes());
        self.contents.extend_from_slice(&isn.0.to_be_bytes()[4 - width..]);
        true
    }

    /// Adds an entry, unless that takes the block past `limit` bytes. In the upper index it points to `child`,
    /// whose entries start at `key` and `isn`.
    #[inline]
    pub fn push(&mut self, key: &[u8], isn: Isn, child: Rabn, limit: usize) -> bool {
        if self.contents[0] == NORMAL {
            return self.push_isn(key, isn, limit);
        }
        let fits = self.push_key(key, POINTER, limit);
        if fits {
            self.contents.extend_from_slice(&isn.0.to_be_bytes());
            self.contents.extend_from_slice(&child.0.to_be_bytes());
        }
        fits
    }

    /// Appends the block to `out`, and starts an empty one.
    pub fn finish(&mut self, size: usize, out: &mut Vec<u8>) {
        block::append(out, &self.contents, size);
        self.contents.truncate(1);
        self.key.clear();
        self.entries = 0;
    }
}

/// The index keys in a record's descriptor values, each of which stands behind its length.
#[inline]
pub(crate) fn index_keys(mut values: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = *values.split_off_first()?;
        values.split_off(..usize::from(length))
    })
}

/// The part of an index entry after its key.
pub(crate) enum IndexEntry<'a> {
    List(List<'a>),
    /// A pointer in the upper index. No entry under `child` is below the key and `isn`, unless it
    /// is its block's first child.
    Child {
        isn: Isn,
        child: Rabn,
    },
}

/// The ISNs of one key in one block, ascending.
#[derive(Clone)]
pub(crate) struct List<'a>(std::slice::ChunksExact<'a, u8>, Width);

impl Iterator for List<'_> {
    type Item = Isn;

    #[inline]
    fn next(&mut self) -> Option<Isn> {
        self.0.next().map(|bytes| Isn(self.1.read(bytes)))
    }
}

/// Reads a block's entries in order.
pub(crate) struct Entries<'a> {
    style: Style,
    pub level: u8,
    rest: &'a [u8],
    key: Vec<u8>,
}

impl<'a> Entries<'a> {
    pub fn of(block: &'a [u8], style: Style) -> Result<Self, Flaw> {
        match block::contents(block)?.split_first() {
            None | Some((&SPARE, _)) => Err(Flaw::new("an index block", "one that is out of use")),
            Some((&level, rest)) => Ok(Entries { style, level, rest, key: Vec::new() }),
        }
    }

    /// Reads a block that must be of `level`, or must be a root if that is `None`.
    pub fn at_level(block: &'a [u8], style: Style, level: Option<u8>) -> Result<Self, Flaw> {
        let entries = Self::of(block, style)?;
        let found = entries.level;
        if level.map_or(found == NORMAL, |level| found != level) {
            let expected = "a block of the level below its parent's";
            return Err(Flaw::new(expected, format!("level {found}")));
        }
        Ok(entries)
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<(&[u8], IndexEntry<'a>)>, Flaw> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let left = self.rest.len();
        let entry = self.take();
        let flaw =
            || Flaw::new("an index entry", format!("a wrong length {left} bytes from the end"));
        Ok(Some((&self.key, entry.ok_or_else(flaw)?)))
    }

    #[inline]
    fn take(&mut self) -> Option<IndexEntry<'a>> {
        let shared = if self.style.compressed { *self.rest.split_off_first()? } else { 0 };
        let length = *self.rest.split_off_first()?;
        self.key.get(..usize::from(shared))?;
        shared.checked_add(length)?;
        self.key.truncate(usize::from(shared));
        self.key.extend_from_slice(self.rest.split_off(..usize::from(length))?);
        if self.level != NORMAL {
            let (isn, child) = self.rest.split_off(..POINTER)?.split_at(4);
            let isn = Isn(Width::Four.read(isn));
            let child = Rabn(Width::Four.read(child));
            return Some(IndexEntry::Child { isn, child });
        }
        let count = u16::from_be_bytes(self.rest.split_off(..2)?.try_into().ok()?);
        let width = self.style.width_under(&self.key);
        let isns = self.rest.split_off(..usize::from(count) * width.bytes())?;
        Some(IndexEntry::List(List(isns.chunks_exact(width.bytes()), width)))
    }
}

/// The kind of extent that the blocks of a level lie in.
pub(crate) fn kind_of(level: u8) -> Kind {
    if level == NORMAL { Kind::Ni } else { Kind::Ui }
}

/// Appends a block that is out of use, and leads to `next`.
pub(crate) fn append_spare(out: &mut Vec<u8>, next: Rabn, size: usize) {
    let [a, b, c, d] = next.0.to_be_bytes();
    block::append(out, &[SPARE, a, b, c, d], size);
}

/// Where a block leads, which must be out of use.
pub(crate) fn spare_after(block: &[u8]) -> Result<Rabn, Flaw> {
    match *block::contents(block)? {
        [SPARE, a, b, c, d] => Ok(Rabn(u32::from_be_bytes([a, b, c, d]))),
        _ => Err(Flaw::new("a block that is out of use", "one that is in use")),
    }
}

/// Rewrites the pointers in an index block. `moved` is told the kind of block that is pointed to.
/// It is told none for the pointer of a spare block, which points to a block of its own kind.
pub(crate) fn repoint(
    block: &mut [u8],
    style: Style,
    moved: impl Fn(Option<Kind>, Rabn) -> Result<Rabn, Flaw>,
) -> Result<(), Flaw> {
    if block[block::HEADER] == NORMAL {
        return Ok(());
    }
    let end = block::HEADER + block::contents(block)?.len();
    let mut pointers = Vec::new();
    match spare_after(block).ok() {
        Some(Rabn(0)) => {}
        Some(next) => pointers.push((end, moved(None, next)?)),
        None => {
            let mut entries = Entries::of(block, style)?;
            while let Some((_, IndexEntry::Child { child, .. })) = entries.next()? {
                let child = moved(Some(kind_of(entries.level - 1)), child)?;
                pointers.push((end - entries.rest.len(), child));
            }
        }
    }
    for (after, rabn) in pointers {
        Width::Four.write(rabn.0, &mut block[after - 4..]);
    }
    block::seal(block, end - block::HEADER);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed(compressed: bool) -> Vec<u8> {
        let mut packer = Packer::new(Style { compressed, isn_size: Width::Three }, NORMAL);
        for (key, isn) in [("AAABEL", 1), ("AAABEL", 258), ("AAABER", 3)] {
            assert!(packer.push_isn(key.as_bytes(), Isn(isn), 64));
        }
        let mut block = Vec::new();
        packer.finish(64, &mut block);
        block::contents(&block).unwrap().to_vec()
    }

    #[test]
    fn entries_have_the_documented_bytes() {
        assert_eq!(packed(false), b"\0\x06AAABEL\0\x02\0\0\x01\0\x01\x02\x06AAABER\0\x01\0\0\x03");
        assert_eq!(packed(true), b"\0\0\x06AAABEL\0\x02\0\0\x01\0\x01\x02\x05\x01R\0\x01\0\0\x03");
    }
}
