//! Moves the long values of LB fields out of a record, and back.

use std::marker::PhantomData;
use std::ops::Range;

use super::Codec;
use crate::record::RecordError;
use crate::record::field::{Field, MAX_KEY, Options};
use crate::record::walk::{StoredValue, Visitor, put_reference, put_value, walk};

/// The longest LB value that stays in its record.
const MAX_INLINE: usize = MAX_KEY;

struct LargeObjects<F, E>(F, PhantomData<E>);

impl<'a, F, E> Visitor<'a> for LargeObjects<F, E>
where
    F: FnMut(StoredValue<'a>, Range<usize>) -> Result<(), E>,
    E: From<RecordError>,
{
    type Error = E;

    fn value(
        &mut self,
        _: usize,
        field: &Field,
        value: StoredValue<'a>,
        span: Range<usize>,
    ) -> Result<(), E> {
        if field.has(Options::LB) { self.0(value, span) } else { Ok(()) }
    }
}

impl Codec {
    fn large_objects<'a, E: From<RecordError>>(
        &self,
        record: &'a [u8],
        each: impl FnMut(StoredValue<'a>, Range<usize>) -> Result<(), E>,
    ) -> Result<(), E> {
        let fields = &self.fdt.fields;
        let needed = fields.iter().rposition(|field| field.has(Options::LB)).map_or(0, |at| at + 1);
        walk(fields, needed, record, &mut LargeObjects(each, PhantomData))
    }

    /// Appends `record` with each LB value over 253 bytes replaced by the number that `store` gives.
    pub fn externalize<E: From<RecordError>>(
        &self,
        record: &[u8],
        out: &mut Vec<u8>,
        mut store: impl FnMut(&[u8]) -> Result<u32, E>,
    ) -> Result<(), E> {
        let mut copied = 0;
        self.large_objects::<E>(record, |value, span| {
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
        let mut bytes = std::mem::take(&mut self.scratch);
        let mut copied = 0;
        self.large_objects::<E>(record, |value, span| {
            if let StoredValue::Reference(number) = value {
                bytes.clear();
                fetch(number, &mut bytes)?;
                out.extend_from_slice(&record[copied..span.start]);
                put_value(&bytes, out);
                copied = span.end;
            }
            Ok(())
        })?;
        out.extend_from_slice(&record[copied..]);
        self.scratch = bytes;
        Ok(())
    }

    /// Gives the numbers of the LB values that `record` keeps elsewhere.
    pub fn references(&self, record: &[u8], mut each: impl FnMut(u32)) -> Result<(), RecordError> {
        self.large_objects(record, |value, _| {
            if let StoredValue::Reference(number) = value {
                each(number);
            }
            Ok(())
        })
    }
}
