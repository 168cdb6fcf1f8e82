//! An index that takes exactly the blocks that a layout gives as used.
//!
//! The entries are every record's key, then every record's first further key, and so on, until the
//! blocks are full. Normal index blocks beyond those are chained as out of use. Upper index blocks
//! beyond the least have fewer entries each, and then make more levels.

use devsim::CodePage;

use super::Review;
use super::fill::{FURTHER_KEYS, Isns, KEY, Writer, share};
use crate::Result;
use crate::layout::index::{NORMAL, Packer, append_spare, descriptor_key};
use crate::layout::{Fcb, Isn, Kind, Rabn, block};

/// The level of the index above which each level has as few blocks as it can.
const TALL: usize = 32;

#[derive(Default)]
pub(super) struct Index {
    pub entries: u64,
    /// The blocks of each level that has entries, the normal index first.
    levels: Vec<u64>,
}

/// The least upper index blocks over a level of `blocks`.
fn least_above(blocks: u64, fan: u64) -> u64 {
    let above = blocks.div_ceil(fan);
    if blocks <= 1 { 0 } else { above + least_above(above, fan) }
}

impl Index {
    /// Plans the index of records that have room for `values` descriptor values each. Lowers the used upper
    /// index blocks of `fcb` if there cannot be so many.
    pub fn plan(fcb: &mut Fcb, isns: Isns, values: u64, review: &mut Review) -> Index {
        // The longest key, with its lengths.
        let key = 2 + 2 + 1 + isns.digits();
        let room = |kind, padding: u8| {
            let size = fcb.extents(kind).map(|it| it.block_size()).min().unwrap_or(0);
            (size - size * usize::from(padding) / 100).saturating_sub(block::HEADER + 1)
        };
        let per_block =
            (room(Kind::Ni, fcb.asso_padding) / (key + 2 + fcb.isn_size.bytes())).max(1) as u64;
        let fan = (room(Kind::Ui, 0) / (key + 8)) as u64;
        let upper = u64::from(fcb.used(Kind::Ui));
        let mut normal = u64::from(fcb.used(Kind::Ni)).min(isns.records * values).min(upper * fan);
        while least_above(normal, fan) > upper {
            normal -= 1;
        }
        if normal == 0 && isns.records > 0 {
            review.note(format_args!(
                "file {}: its records are not indexed, as its NI or its UI has no used block",
                fcb.number
            ));
        }
        let mut levels = vec![normal];
        let mut left = upper;
        while let Some(&below @ 1..) = levels.last()
            && left > 0
            && (below > 1 || levels.len() < TALL)
        {
            let most = if levels.len() < TALL { below.min(left) } else { below.div_ceil(fan) };
            let blocks = (1..=most).rfind(|&blocks| blocks + least_above(blocks, fan) <= left);
            levels.extend(blocks.inspect(|blocks| left -= blocks));
        }
        if left > 0 {
            let file = fcb.number;
            let used = upper - left;
            review.note(format_args!("file {file}: its UI has {used} blocks used, not {upper}: its index has too few entries for more"));
        }
        for extent in fcb.extents.iter_mut().rev().filter(|it| it.kind == Kind::Ui) {
            let fewer = left.min(extent.used.into());
            extent.used -= fewer as u32;
            left -= fewer;
        }
        Index { entries: (isns.records * values).min(normal * per_block), levels }
    }

    pub fn values_of(&self, record: u64, isns: Isns) -> u64 {
        self.entries.saturating_sub(record).div_ceil(isns.records)
    }

    /// Writes the blocks, and gives `fcb` their root and the chain of those out of use.
    pub fn write(&self, fcb: &mut Fcb, isns: Isns, writer: &mut Writer) -> Result<()> {
        let names = [KEY.parse()?, FURTHER_KEYS.parse()?];
        let style = fcb.index_style();
        let mut value = String::new();
        let mut key = Vec::new();
        // Makes `key` that of an entry, and gives its ISN.
        let mut entry = |entry: u64, key: &mut Vec<u8>| -> Isn {
            let which = entry / isns.records;
            let record = entry % isns.records;
            value.clear();
            isns.value(record, which, &mut value);
            let bytes = CodePage::CP037.encode(&value).expect("letters and digits");
            descriptor_key(names[usize::from(which > 0)], &bytes, key);
            isns.nth(record)
        };
        // The blocks of the level being written and of the one below, each with its first entry.
        let mut written = Vec::<(Rabn, u64)>::new();
        let mut below = Vec::new();
        let mut packer = Packer::new(style, NORMAL);
        let mut spare = Rabn(0);
        let normal = self.levels[0];
        writer.blocks(fcb, Kind::Ni, |rabn, size, out| {
            if written.len() as u64 == normal {
                append_spare(out, std::mem::replace(&mut spare, rabn), size);
                return Ok(());
            }
            let entries = share(written.len() as u64, normal, self.entries);
            written.push((rabn, entries.start));
            for number in entries {
                let isn = entry(number, &mut key);
                assert!(packer.push_isn(&key, isn, size), "the plan left room");
            }
            packer.finish(size, out);
            Ok(())
        })?;
        let mut level = 0;
        writer.blocks(fcb, Kind::Ui, |rabn, size, out| {
            if written.len() as u64 == self.levels[level] {
                below = std::mem::take(&mut written);
                level += 1;
                packer = Packer::new(style, level as u8);
            }
            let children = share(written.len() as u64, self.levels[level], below.len() as u64);
            let children = &below[children.start as usize..children.end as usize];
            written.push((rabn, children[0].1));
            for &(child, first) in children {
                let isn = entry(first, &mut key);
                assert!(packer.push(&key, isn, child, size), "the plan left room");
            }
            packer.finish(size, out);
            Ok(())
        })?;
        fcb.index_root = written.last().map_or(Rabn(0), |root| root.0);
        fcb.spares.normal = spare;
        Ok(())
    }
}
