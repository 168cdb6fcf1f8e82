//! Building an index from the bottom up, out of entries in any order of keys.

use super::image::{Appender, Region};
use super::{DeviceTypes, FileImage, TempFiles};
use crate::layout::index::{NORMAL, Packer, Style};
use crate::layout::{Component, Fcb, Isn, Kind, Rabn, Width};
use crate::sort::{Sorted, Sorter};
use crate::{Code, Result};

/// The memory for sorting the entries.
const SORT_MEMORY: usize = 96 << 20;

/// Collects a file's index entries. The entries of one key must come in ascending order of ISN.
pub(crate) struct IndexBuilder(Sorter);

impl IndexBuilder {
    pub fn new() -> Self {
        IndexBuilder(Sorter::new(SORT_MEMORY))
    }

    #[inline]
    pub fn add(&mut self, key: &[u8], isn: Isn) -> Result<()> {
        self.0.push(key, &isn.0.to_be_bytes())
    }

    /// Adds an entry of a coupling list. These may come in any order, since the key has a fixed length and the ISN
    /// can be sorted as part of it.
    pub fn add_coupled(&mut self, key: &[u8; 7], isn: Isn) -> Result<()> {
        self.0.push(&[&key[..], &isn.0.to_be_bytes()].concat(), &[])
    }

    /// The entries in order, each once.
    pub fn sorted(self) -> Result<SortedEntries> {
        let mut entries = SortedEntries { sorted: self.0.finish()?, head: None };
        entries.advance().map(|_| entries)
    }

    /// An image that has the new index of `fcb`, and no other blocks.
    pub fn finish_alone(self, mut fcb: Fcb, devices: DeviceTypes) -> Result<FileImage> {
        let region = TempFiles::new()?.region()?;
        fcb.extents.clear();
        self.finish(&region, &mut fcb, devices)?;
        Ok(FileImage { fcb, region })
    }

    /// Writes the blocks, and gives `fcb` their root and extents.
    pub(super) fn finish(self, region: &Region, fcb: &mut Fcb, devices: DeviceTypes) -> Result<()> {
        let appender =
            |kind| Appender::new(region, kind, devices.of(kind).block_size(Component::Asso));
        let mut tree = Tree {
            style: fcb.index_style(),
            padding: fcb.asso_padding,
            normal: appender(Kind::Ni),
            upper: appender(Kind::Ui),
            levels: Vec::new(),
        };
        let mut entries = self.sorted()?;
        while let Some((key, isn)) = &entries.head {
            tree.add(NORMAL, key, *isn, Rabn(0))?;
            if let (Some(isns), Some((key, _))) = (entries.advance()?, &entries.head) {
                refuse_if_unique(fcb, key, isns)?;
            }
        }
        fcb.index_root = tree.close()?;
        fcb.spares = Default::default();
        for (kind, mut blocks) in [(Kind::Ni, tree.normal), (Kind::Ui, tree.upper)] {
            blocks.flush()?;
            fcb.extents.push(devices.extent(kind, blocks.blocks));
        }
        Ok(())
    }
}

/// The entries of an [`IndexBuilder`], one at a time.
pub(crate) struct SortedEntries {
    sorted: Sorted,
    /// The key and the ISN of the present entry, or `None` after the last.
    pub head: Option<(Vec<u8>, Isn)>,
}

impl SortedEntries {
    /// Moves to the next entry. If that has the same key as the one before, it gives the ISNs of both.
    #[inline]
    pub fn advance(&mut self) -> Result<Option<[Isn; 2]>> {
        while let Some((key, value)) = self.sorted.next()? {
            let (key, isn) =
                if value.is_empty() { key.split_at(key.len() - 4) } else { (key, value) };
            let isn = Isn(Width::Four.read(isn));
            let head = self.head.get_or_insert_default();
            let before = std::mem::replace(&mut head.1, isn);
            if key != head.0 {
                key.clone_into(&mut head.0);
                return Ok(None);
            } else if isn != before {
                return Ok(Some([before, isn]));
            }
        }
        self.head = None;
        Ok(None)
    }
}

#[inline]
fn refuse_if_unique(fcb: &Fcb, key: &[u8], [one, other]: [Isn; 2]) -> Result<()> {
    let Some((name, value)) = fcb.unique_value(key) else { return Ok(()) };
    let value = fcb.fdt.show_key(name, value);
    Err(Code::Record.because(format_args!(
        "file {}: {name} is a unique descriptor, and ISNs {one} and {other} both have {value}",
        fcb.number
    )))
}

/// The block that is being filled on one level, and its first entry.
struct OpenBlock {
    packer: Packer,
    first: (Vec<u8>, Isn),
}

struct Tree {
    style: Style,
    padding: u8,
    normal: Appender,
    upper: Appender,
    levels: Vec<OpenBlock>,
}

impl Tree {
    fn blocks(&mut self, level: u8) -> &mut Appender {
        if level == NORMAL { &mut self.normal } else { &mut self.upper }
    }

    #[inline]
    fn add(&mut self, level: u8, key: &[u8], isn: Isn, child: Rabn) -> Result<()> {
        if self.levels.len() == usize::from(level) {
            let packer = Packer::new(self.style, level);
            self.levels.push(OpenBlock { packer, first: Default::default() });
        }
        let size = self.blocks(level).block_size;
        let padded = size - size * usize::from(self.padding) / 100;
        loop {
            let OpenBlock { packer, first } = &mut self.levels[usize::from(level)];
            if packer.entries() == 0 {
                *first = (key.to_vec(), isn);
            }
            // A block takes its first entry even in its padding. An upper block takes two, or the tree would grow
            // levels without end.
            let least = if level == NORMAL { 1 } else { 2 };
            if packer.push(key, isn, child, if packer.entries() < least { size } else { padded }) {
                return Ok(());
            }
            self.promote(level)?;
        }
    }

    fn write(&mut self, level: u8) -> Result<Rabn> {
        let blocks = if level == NORMAL { &mut self.normal } else { &mut self.upper };
        self.levels[usize::from(level)].packer.finish(blocks.block_size, &mut blocks.buffer);
        blocks.added()
    }

    /// Writes a level's block, and points to it from the level above.
    fn promote(&mut self, level: u8) -> Result<()> {
        let rabn = self.write(level)?;
        let (key, isn) = std::mem::take(&mut self.levels[usize::from(level)].first);
        self.add(level + 1, &key, isn, rabn)
    }

    /// Writes the last block of each level, and gives the root.
    fn close(&mut self) -> Result<Rabn> {
        if self.levels.is_empty() {
            return Ok(Rabn(0));
        }
        let mut level = NORMAL;
        while level == NORMAL || usize::from(level) + 1 < self.levels.len() {
            self.promote(level)?;
            level += 1;
        }
        self.write(level)
    }
}
