//! Moves the long values of LB fields out of a record, and back.

use super::Codec;
use crate::record::field::{Field, MAX_KEY, Options};
use crate::record::walk::{Item, StoredValue, put_reference, put_value, walk};
use crate::record::{RecordError, Result};

/// The longest LB value that stays in its record.
const MAX_INLINE: usize = MAX_KEY;

/// Gives `each` the values of the LB fields.
fn large_objects<E: From<RecordError>>(
    fields: &[Field],
    record: &[u8],
    mut each: impl FnMut(Item) -> Result<(), E>,
) -> Result<(), E> {
    let needed = fields.iter().rposition(|field| field.has(Options::LB)).map_or(0, |at| at + 1);
    let mut visit = |item: Item| if item.field.has(Options::LB) { each(item) } else { Ok(()) };
    walk(fields, needed, record, &mut visit)
}

impl Codec {
    /// Appends `record` with each LB value over 253 bytes replaced by the number that `store` gives.
    pub fn externalize<E: From<RecordError>>(
        &self,
        record: &[u8],
        out: &mut Vec<u8>,
        mut store: impl FnMut(&[u8]) -> Result<u32, E>,
    ) -> Result<(), E> {
        let mut copied = 0;
        large_objects::<E>(&self.fdt.fields, record, |Item { value, span, .. }| {
            if let StoredValue::Inline(bytes) = value
                && bytes.len() > MAX_INLINE
            {
                out.extend_from_slice(&record[copied..span.start]);
                put_reference(store(bytes)?, out);
                copied = span.end;
            }
            Ok(())
        })?;
        out.extend_from_slice(&record[copied..]);
        Ok(())
    }

    /// Appends `record` with each reference replaced by what `fetch` puts in an empty vector.
    pub fn internalize<E: From<RecordError>>(
        &mut self,
        record: &[u8],
        out: &mut Vec<u8>,
        mut fetch: impl FnMut(u32, &mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        let bytes = &mut self.scratch;
        let mut copied = 0;
        large_objects::<E>(&self.fdt.fields, record, |Item { value, span, .. }| {
            if let StoredValue::Reference(number) = value {
                bytes.clear();
                fetch(number, bytes)?;
                out.extend_from_slice(&record[copied..span.start]);
                put_value(bytes, out);
                copied = span.end;
            }
            Ok(())
        })?;
        out.extend_from_slice(&record[copied..]);
        Ok(())
    }

    /// Gives the numbers of the LB values that `record` keeps elsewhere.
    pub fn references(&self, record: &[u8], mut each: impl FnMut(u32)) -> Result<()> {
        large_objects(&self.fdt.fields, record, |Item { value, .. }| {
            if let StoredValue::Reference(number) = value {
                each(number);
            }
            Ok(())
        })
    }
}
