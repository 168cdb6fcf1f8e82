//! The values of one flat column in a row group.

use std::ops::Range;

use bytes::Bytes;
use parquet::basic::Type as Physical;
use parquet::data_type::{
    ByteArray, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, Int32Type, Int64Type,
};
use parquet::errors::Result;
use parquet::file::writer::SerializedColumnWriter;

use super::schema::physical;
use crate::date::DAY;
use crate::decimal;
use crate::schema::Type;
use crate::sink::Value;

/// The encoder is given about this many entries at a time.
const BATCH: usize = 4096;

/// The entries of a flat column in one row group.
///
/// Each value, null or empty list is an entry with two levels. The definition level counts the lists and nullable
/// columns around the entry that are present. The repetition level says which list the entry continues.
pub struct ColumnChunk {
    scalar: Type,
    /// The definition level of a value.
    depth: i16,
    /// How many lists the values lie in.
    lists: i16,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// For each value, the number, the bits of the double, or where it ends in `bytes`.
    numbers: Vec<i64>,
    bytes: Vec<u8>,
}

impl ColumnChunk {
    pub fn new(scalar: Type, depth: i16, lists: i16) -> Self {
        ColumnChunk {
            scalar,
            depth,
            lists,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            numbers: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// An empty chunk for the next group, which will be about as large.
    pub fn successor(&self) -> Self {
        fn like<T>(old: &[T]) -> Vec<T> {
            Vec::with_capacity(old.len() + old.len() / 8)
        }
        ColumnChunk {
            definitions: like(&self.definitions),
            repetitions: like(&self.repetitions),
            numbers: like(&self.numbers),
            bytes: like(&self.bytes),
            ..*self
        }
    }

    /// Adds the levels of an entry, and gives the bytes that the chunk has grown by.
    #[inline]
    pub fn push_levels(&mut self, definition: i16, repetition: i16) -> usize {
        if self.depth == 0 {
            return 0;
        }
        self.definitions.push(definition);
        self.repetitions.push(repetition);
        2 * size_of::<i16>()
    }

    /// Adds a value that is not null, and gives the bytes that the chunk has grown by.
    #[inline(always)]
    pub fn push(&mut self, value: Value, repetition: i16) -> usize {
        let levels = self.push_levels(self.depth, repetition);
        let start = self.bytes.len();
        let number = match (value, self.scalar) {
            (Value::Number(number), Type::Decimal { digits: 19.., .. }) => {
                self.append(|out| out.extend(number.to_be_bytes()))
            }
            // An unsigned number of 64 bits is kept in the bits of a signed one.
            (Value::Number(number), _) => number as i64,
            (Value::Float(number), _) => number.to_bits() as i64,
            (Value::Time(micros), Type::Date) => micros.div_euclid(DAY),
            (Value::Time(micros), _) => micros,
            (Value::Text(text), _) => self.append(|out| out.extend_from_slice(text.as_bytes())),
            (Value::Ebcdic(bytes, page), _) => self.append(|out| page.decode_into(bytes, out)),
            (Value::Bytes(bytes), _) => self.append(|out| out.extend_from_slice(bytes)),
            (Value::BigInteger(bytes), _) => self.append(|out| decimal::show_binary(bytes, out)),
            (Value::Null | Value::Blank, _) => unreachable!("a null has only levels"),
        };
        self.numbers.push(number);
        levels + size_of::<i64>() + self.bytes.len() - start
    }

    /// Lets `put` append the bytes of a value, and gives where they end.
    #[inline(always)]
    fn append(&mut self, put: impl FnOnce(&mut Vec<u8>)) -> i64 {
        put(&mut self.bytes);
        self.bytes.len() as i64
    }

    pub fn write(mut self, out: &mut SerializedColumnWriter) -> Result<()> {
        let bytes = Bytes::from(std::mem::take(&mut self.bytes));
        let mut start = 0;
        let mut until = |end: i64| {
            ByteArray::from(bytes.slice(std::mem::replace(&mut start, end as usize)..end as usize))
        };
        match physical(self.scalar) {
            Physical::INT32 => self.write_as::<Int32Type>(out, |number| number as i32),
            Physical::INT64 => self.write_as::<Int64Type>(out, |number| number),
            Physical::DOUBLE => {
                self.write_as::<DoubleType>(out, |bits| f64::from_bits(bits as u64))
            }
            Physical::BYTE_ARRAY => self.write_as::<ByteArrayType>(out, until),
            _ => self.write_as::<FixedLenByteArrayType>(out, |end| until(end).into()),
        }
    }

    fn write_as<T: DataType>(
        &self,
        out: &mut SerializedColumnWriter,
        mut convert: impl FnMut(i64) -> T::T,
    ) -> Result<()> {
        let mut numbers = self.numbers.iter();
        let mut values = Vec::new();
        for batch in self.batches() {
            let definitions = (self.depth > 0).then(|| &self.definitions[batch.clone()]);
            let repetitions = (self.lists > 0).then(|| &self.repetitions[batch.clone()]);
            let count = definitions
                .map_or(batch.len(), |all| all.iter().filter(|&&it| it == self.depth).count());
            values.clear();
            values.extend(numbers.by_ref().take(count).map(|&number| convert(number)));
            out.typed::<T>().write_batch(&values, definitions, repetitions)?;
        }
        Ok(())
    }

    /// The entries, in runs of whole rows.
    fn batches(&self) -> impl Iterator<Item = Range<usize>> {
        let entries = self.definitions.len().max(self.numbers.len());
        let mut start = 0;
        std::iter::from_fn(move || {
            let starts_row = |&at: &usize| self.repetitions.get(at).is_none_or(|&level| level == 0);
            let end = (start + BATCH..entries).find(starts_row).unwrap_or(entries);
            (start < end).then(|| std::mem::replace(&mut start, end)..end)
        })
    }
}
