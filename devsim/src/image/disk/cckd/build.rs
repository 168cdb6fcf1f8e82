//! Writing a new compressed image from front to back.

use std::sync::Arc;

use super::commit::Appender;
use super::layout::{CckdHeader, Level2Entry, TABLE_TRACKS, Totals};
use super::stored::{Codec, Stored};
use crate::Result;
use crate::host::Storage;
use crate::model::Geometry;

/// The writer of a new image. It takes tracks in rising order; those left out are blank. The first header is the caller's.
pub(crate) struct Builder {
    pub(crate) codec: Codec,
    file: Arc<dyn Storage>,
    out: Appender,
    summary: CckdHeader,
    level_1: Vec<u64>,
    /// The level-2 table that is being filled, and its index.
    table: (Vec<Level2Entry>, usize),
    end: u64,
}

impl Builder {
    pub(crate) fn new(file: &Arc<dyn Storage>, summary: CckdHeader, geometry: Geometry) -> Self {
        let tables = summary.entries().0;
        let null_format = summary.null_format();
        Builder {
            codec: Codec { geometry, compression: summary.compression(), null_format },
            out: Appender::new(file),
            level_1: vec![0; tables as usize],
            table: (vec![Level2Entry::null(null_format); TABLE_TRACKS as usize], 0),
            end: summary.numbers.level_1(tables),
            summary,
            file: file.clone(),
        }
    }

    pub(crate) fn add(&mut self, track: u32, stored: &Stored) -> Result<()> {
        let index = (track / TABLE_TRACKS) as usize;
        if index != self.table.1 {
            self.end_table()?;
            self.table.1 = index;
        }
        // A table comes before its tracks, so that an image that is cut short loses only its last ones.
        let is_blank = matches!(stored, Stored::Null(format) if *format == self.codec.null_format);
        if self.level_1[index] == 0 && !is_blank {
            self.level_1[index] = self.end;
            self.end += self.summary.numbers.table_length();
        }
        let append = |length| {
            self.end += length;
            self.end - length
        };
        self.table.0[(track % TABLE_TRACKS) as usize] =
            self.out.store(self.summary.numbers, stored, append)?;
        Ok(())
    }

    fn end_table(&mut self) -> Result<()> {
        let numbers = self.summary.numbers;
        let blank = Level2Entry::null(self.codec.null_format);
        if let offset @ 1.. = self.level_1[self.table.1] {
            self.out.write(numbers, offset, &numbers.table(&self.table.0))?;
            self.table.0.fill(blank);
        }
        Ok(())
    }

    pub(crate) fn finish(&mut self) -> Result<()> {
        self.end_table()?;
        self.out.flush()?;
        let numbers = self.summary.numbers;
        self.file.write_at(numbers.level_1(0), &numbers.words(&self.level_1))?;
        self.summary.set_totals(Totals { size: self.end, used: self.end, ..Totals::default() });
        self.summary.write(&*self.file)
    }
}
