//! The arithmetic of address converters: a RABN for each ISN, filling whole blocks.

use super::{Component, DeviceType, Fcb, Isn, Kind, Rabn, Width};

/// Where an ISN's entry is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub rabn: Rabn,
    pub block_size: usize,
    /// The entry's first byte in the block.
    pub offset: usize,
    /// Whether the block is in use. An unused block counts as all zeros.
    pub written: bool,
}

pub(crate) fn entries_per_block(device: DeviceType, rabn_size: Width) -> u64 {
    (device.block_size(Component::Asso) / rabn_size.bytes()) as u64
}

impl Fcb {
    /// The ISN of a converter's first entry, which no record has.
    pub fn base_isn(&self, kind: Kind) -> Isn {
        Isn(if kind == Kind::Ac { self.min_isn.0 - 1 } else { 0 })
    }

    /// The highest ISN given out in a converter.
    pub fn top(&self, kind: Kind) -> Isn {
        if kind == Kind::Ac { self.top_isn } else { self.top_isn2 }
    }

    /// The entries that a converter needs to reach `isn`.
    pub fn entries_up_to(&self, kind: Kind, isn: Isn) -> u64 {
        u64::from(isn.0.saturating_sub(self.base_isn(kind).0)) + 1
    }

    /// The highest ISN that the file can ever have: its ISN size and the next component bound it.
    pub fn isn_limit(&self, kind: Kind) -> Isn {
        let next = self.chain.iter().find(|link| link.min_isn > self.min_isn);
        match (kind, next) {
            (Kind::Ac, Some(next)) => self.isn_size.highest_isn().min(Isn(next.min_isn.0 - 1)),
            (Kind::Ac, None) => self.isn_size.highest_isn(),
            _ => Width::Four.highest_isn(),
        }
    }

    /// MAXISN or MAXISN2: the highest ISN that has an entry.
    pub fn max_isn(&self, kind: Kind) -> Isn {
        let per_block = |device| entries_per_block(device, self.rabn_size);
        let entries = self.extents(kind).map(|it| u64::from(it.span.blocks) * per_block(it.device));
        let highest = u64::from(self.base_isn(kind).0) + entries.sum::<u64>().saturating_sub(1);
        Isn(highest.min(u64::from(self.isn_limit(kind).0)) as u32)
    }

    /// Where the entry of `isn` is, if the converter reaches it.
    pub fn slot(&self, kind: Kind, isn: Isn) -> Option<Slot> {
        let mut index = u64::from(isn.0.checked_sub(self.base_isn(kind).0)?);
        for extent in self.extents(kind) {
            let per_block = entries_per_block(extent.device, self.rabn_size);
            let block = index / per_block;
            if block < u64::from(extent.span.blocks) {
                return Some(Slot {
                    rabn: extent.span.at(block as u32),
                    block_size: extent.block_size(),
                    offset: (index % per_block) as usize * self.rabn_size.bytes(),
                    written: block < u64::from(extent.used),
                });
            }
            index -= per_block * u64::from(extent.span.blocks);
        }
        None
    }

    /// The ISN of the first entry in the converter's block `rabn`.
    pub fn first_isn_in(&self, kind: Kind, rabn: Rabn) -> Option<u64> {
        let mut isn = u64::from(self.base_isn(kind).0);
        for extent in self.extents(kind) {
            let per_block = entries_per_block(extent.device, self.rabn_size);
            match extent.span.offset_of(rabn) {
                Some(block) => return Some(isn + u64::from(block) * per_block),
                None => isn += u64::from(extent.span.blocks) * per_block,
            }
        }
        None
    }

    /// Marks as used exactly the converter's blocks up to the one with the highest ISN given out.
    pub fn fit_converter(&mut self, kind: Kind) {
        let mut entries = self.entries_up_to(kind, self.top(kind));
        let rabn_size = self.rabn_size;
        for extent in self.extents.iter_mut().filter(|extent| extent.kind == kind) {
            let per_block = entries_per_block(extent.device, rabn_size);
            extent.used = entries.div_ceil(per_block).min(u64::from(extent.span.blocks)) as u32;
            entries = entries.saturating_sub(u64::from(extent.used) * per_block);
        }
    }
}
