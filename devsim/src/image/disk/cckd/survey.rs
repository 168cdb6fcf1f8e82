//! What the tables of a compressed image use of the file, and whether the header agrees.

use std::ops::Range;

use super::Cckd;
use super::layout::{CckdHeader, FREE_LIST, TABLE_TRACKS};
use super::space::FileSpace;
use crate::model::runs;
use crate::{Error, Flaw, Result};

impl Cckd {
    /// Works out the free space from the tables alone. Reports each table or track that overlaps
    /// another or lies outside the file.
    pub(super) fn survey(
        &self,
        summary: &CckdHeader,
        report: &mut dyn FnMut(Error),
    ) -> Result<FileSpace> {
        let numbers = summary.numbers;
        let tables = summary.entries().0;
        let body = numbers.level_1(tables)..self.file.len()?;
        let is_here = |offset: u64| offset != 0 && offset != numbers.all_ones();
        let mut used = Vec::new();
        let level_1 = numbers.read_words(&*self.file, numbers.level_1(0), tables as usize)?;
        for (index, offset) in (0..).zip(level_1).filter(|&(_, offset)| is_here(offset)) {
            let table = offset..offset.saturating_add(numbers.table_length());
            used.push((table, index * TABLE_TRACKS));
        }
        self.keep_sound(&mut used, &body, report);
        let mut embedded = 0;
        for (table, first) in used.clone() {
            for (track, entry) in (first..).zip(numbers.read_table(&*self.file, table.start)?) {
                if is_here(entry.offset) {
                    let room = entry.room.max(entry.length);
                    embedded += u64::from(room - entry.length);
                    used.push((entry.offset..entry.offset.saturating_add(room.into()), track));
                }
            }
        }
        self.keep_sound(&mut used, &body, report);
        let end = used.last().map_or(body.start, |(bytes, _)| bytes.end);
        let gaps = runs::gaps(body.start..end, used.into_iter().map(|(bytes, _)| bytes).collect());
        Ok(FileSpace::new(gaps, end, numbers.entry_length() as u64, embedded))
    }

    /// Sorts the bytes that each track or its table uses, and leaves out those that cannot be.
    fn keep_sound(
        &self,
        used: &mut Vec<(Range<u64>, u32)>,
        body: &Range<u64>,
        report: &mut dyn FnMut(Error),
    ) {
        used.sort_unstable_by_key(|(bytes, _)| bytes.start);
        let mut next = body.start;
        let mut holder = None;
        used.retain(|(bytes, track)| {
            let found = match holder {
                _ if bytes.end > body.end => format!("the end of the file at {}", body.end),
                Some(other) if bytes.start < next => {
                    format!("those of {}", self.codec.geometry.spot(other))
                }
                None if bytes.start < next => "the file's headers".to_owned(),
                _ => {
                    next = bytes.end;
                    holder = Some(*track);
                    return true;
                }
            };
            let expected =
                format!("{} bytes of its own at offset {}", bytes.end - bytes.start, bytes.start);
            report(self.flawed(*track)(Flaw::new(expected, found)));
            false
        });
    }

    /// Reports overlaps, and a header or list of free space that would mislead Hercules.
    pub(super) fn verify(&self, report: &mut dyn FnMut(Error)) -> Result<()> {
        let summary = CckdHeader::read(&*self.file, self.format)?;
        let length = self.file.len()?;
        let totals = summary.totals();
        let place = format!("{}, header", self.file.path().display());
        // The header of a file that is being written, or was when its writer died, is out of date.
        let current = !summary.is_open() && totals.used != 0;
        if current && length < totals.size {
            let found = format!("one cut short at {length}");
            return Err(Error::damaged(place, format!("a file of {} bytes", totals.size), found));
        }
        let mut sound = true;
        let space = self.survey(&summary, &mut |error| {
            sound = false;
            report(error);
        })?;
        if !current || !sound {
            return Ok(());
        }
        if totals.size < space.end {
            let expected = format!("a size of at least {}", space.end);
            return Err(Error::damaged(place, expected, totals.size));
        }
        let gaps: Vec<_> = space.gaps().chain(Some(space.end..totals.size)).collect();
        let free: u64 = gaps.iter().map(|gap| gap.end - gap.start).sum();
        let used = totals.size - free - space.embedded;
        if totals.used != used && totals.used != used + space.embedded {
            let expected = format!("{used} bytes in use, as in the tables");
            report(Error::damaged(&place, expected, totals.used));
        }
        let numbers = summary.numbers;
        let count = totals.free_count.min(gaps.len() as u64) as usize;
        let mut mark = [0; FREE_LIST.len()];
        self.file.read_at(totals.first_free, &mut mark)?;
        let mut next = totals.first_free;
        for number in 1..=count {
            // Either one list of offsets and lengths, or a chain through the free spaces themselves.
            let listed = totals.first_free.saturating_add((number * numbers.entry_length()) as u64);
            let is_list = &mark == FREE_LIST;
            let words = numbers.read_words(&*self.file, if is_list { listed } else { next }, 2)?;
            let start = if is_list { words[0] } else { std::mem::replace(&mut next, words[0]) };
            let gap = gaps.get(gaps.partition_point(|gap| gap.end <= start));
            if gap.is_none_or(|gap| start < gap.start || words[1] > gap.end - start) {
                let expected =
                    format!("free space {number}, of {} bytes at offset {start}", words[1]);
                return Err(Error::damaged(place, expected, "bytes that are not free"));
            }
        }
        Ok(())
    }
}
