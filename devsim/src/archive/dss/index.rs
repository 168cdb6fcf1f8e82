//! The two indexes of a PDSE, which are trees of pages with compressed keys.
//!
//! Stale copies of their pages abound, so only those are read that the root leads to.

use std::collections::HashSet;

use super::body::number;
use super::pages::{PageList, Pages};
use crate::archive::input::Faults;
use crate::error::hex;
use crate::{Error, Result};

const PAGE_START: [u8; 2] = [0x34, 0x01];
const PAGE_END: [u8; 2] = [0xA5, 0x5A];
const TAG: usize = 11;
const KEY_LENGTH: usize = 0x19;
const LEVEL: usize = 0x1E;
const RECORDS: usize = 0x2B;
const SECTIONS: usize = 0x2D;
const BASE_KEY: usize = 0x34;
const RECORD_MARK: u8 = 0xC0;
const MAX_LEVEL: u8 = 16;

/// One of the two indexes.
pub(super) struct Index {
    title: &'static str,
    tag: [u8; 2],
    key_length: usize,
}

pub(super) const ATTRIBUTES: Index =
    Index { title: "attributes", tag: [0xC1, 0xC4], key_length: 20 };
pub(super) const NAMES: Index = Index { title: "names", tag: [0xD5, 0xC4], key_length: 64 };

/// The key and the data of a record.
type Record<'a> = (Vec<u8>, &'a [u8]);
/// What takes the key and the data of one record after another.
type EachRecord<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

impl Index {
    /// Gives `each` the key and the data of all records in the leaves below the page `root` of `list`, in order.
    /// Damage below the root is noted in `faults`, and costs only the records of its page.
    pub(super) fn walk(
        &self,
        pages: &Pages,
        (list, root): (&PageList, u64),
        faults: &mut Faults,
        each: EachRecord,
    ) -> Result<()> {
        let mut seen = HashSet::new();
        let mut last_key = Vec::new();
        let mut page = Vec::new();
        // The pages that are still to come, last first, each with the level that it must have.
        let mut waiting = vec![(root, None)];
        while let Some((index, level)) = waiting.pop() {
            let place = format!("{}, page {index} of the index of {}", pages.title, self.title);
            let mut visit = || {
                let found = list.get(index).filter(|&it| seen.insert(it));
                let unlisted = || Error::damaged(&place, "a further page of the index", "none");
                pages.read(found.ok_or_else(unlisted)?, &place, &mut page)?;
                let own = page[LEVEL];
                let is_in_turn = (1..=MAX_LEVEL).contains(&own) && level.is_none_or(|it| it == own);
                let Some(records) = self.records(&page).filter(|_| is_in_turn) else {
                    return Err(Error::damaged(
                        &place,
                        "a sound page of that index",
                        "other bytes",
                    ));
                };
                if own > 1 {
                    for (_, data) in records.iter().rev() {
                        let short = || Error::damaged(&place, "the number of a page", hex(data));
                        waiting.push((number(data, 0, 4).ok_or_else(short)?, Some(own - 1)));
                    }
                    return Ok(());
                }
                for (key, data) in records {
                    if key <= last_key {
                        return Err(Error::damaged(&place, "keys in ascending order", hex(&key)));
                    }
                    each(&key, data)?;
                    last_key = key;
                }
                Ok(())
            };
            match visit() {
                Err(error) if level.is_some() => drop(faults.note(error)?),
                visited => visited?,
            }
        }
        Ok(())
    }

    /// The records of `page`, if that is a sound page of this index.
    fn records<'a>(&self, page: &'a [u8]) -> Option<Vec<Record<'a>>> {
        let is_ours = page.starts_with(&PAGE_START)
            && page[TAG..].starts_with(&self.tag)
            && usize::from(page[KEY_LENGTH]) == self.key_length;
        let rest = page.strip_suffix(&PAGE_END).filter(|_| is_ours)?;
        let (base, mut rest) = rest[BASE_KEY..].split_at(self.key_length);
        let mut records = Vec::new();
        for _ in 0..page[SECTIONS] {
            let length = number(rest, 0, 2)? as usize;
            let (&[.., count], mut section) = rest.split_off(..length)?.split_first_chunk::<5>()?;
            let mut key = base.to_vec();
            for _ in 0..count {
                let length = number(section, 0, 2)? as usize;
                let (&[_, _, mark, kept, zeros], record) =
                    section.split_off(..length)?.split_first_chunk::<5>()?;
                let own = self.key_length.checked_sub(usize::from(kept) + usize::from(zeros))?;
                let (own, data) = record.split_at_checked(own).filter(|_| mark == RECORD_MARK)?;
                key.truncate(kept.into());
                key.extend_from_slice(own);
                key.resize(self.key_length, 0);
                records.push((key.clone(), data));
            }
        }
        (number(page, RECORDS, 2)? == records.len() as u64).then_some(records)
    }
}
