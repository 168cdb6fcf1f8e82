//! Writing a data set that stands for another, with that one's dates, user labels and keys.

use super::ExtentWriter;
use crate::volume::VtocEntry;
use crate::{Error, Result};

impl ExtentWriter {
    /// Gives the new data set the dates of `original`.
    pub fn keep_dates(&mut self, original: &VtocEntry) {
        self.allocation.entry.keep_dates(original);
    }

    /// Makes the new data set the successor of the one that it replaces, if there is one. It keeps that one's
    /// dates, user labels and options.
    pub fn succeed(&mut self) -> Result<()> {
        let vtoc = self.allocation.disk().untimed().require_vtoc()?;
        let entry = &mut self.allocation.entry;
        if let Some(old) = vtoc.get(entry.name()) {
            entry.succeed(old);
        }
        Ok(())
    }

    /// Writes a block of a sequential data set behind its key, if that is not empty. The longest key becomes the
    /// data set's KEYLEN.
    pub fn write_keyed(&mut self, key: &[u8], block: &[u8]) -> Result<()> {
        if key.is_empty() {
            return self.write_block(block);
        }
        let device = self.allocation.disk().device();
        let entry = &mut self.allocation.entry;
        let fits = |&keylen: &u8| {
            let length = block.len().min(1 << 16) as u32;
            length > 0 && device.counted_records(keylen.into(), length) > 0
        };
        let Some(keylen) = u8::try_from(key.len()).ok().filter(fits) else {
            return Err(Error::Request(format!(
                "{} cannot take a block of {} bytes with a key of {} on a {device}",
                entry.place(),
                block.len(),
                key.len()
            )));
        };
        entry.set_key_length(entry.key_length().max(keylen));
        self.write_record(key, block)
    }
}
