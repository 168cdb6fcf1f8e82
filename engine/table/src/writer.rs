//! Writes batches of rows to a file in any of the formats.

use std::io::{self, Write};

use crate::parquet::{ParquetFile, RowGroup};
use crate::schema::Schema;
use crate::sink::{RowSink, Value};
use crate::text::{TextRows, csv};

/// A batch of text is full at this many bytes.
const TEXT_BYTES: usize = 64 << 10;
/// A batch for Parquet is full once its columns take this many bytes in memory.
const ROW_GROUP_BYTES: usize = 24 << 20;

/// The format of a table in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// A JSON object on each line.
    #[default]
    Jsonl,
    /// A header, and then a line for each row. Lists and structs are JSON in their cells.
    Csv,
    /// Parquet, compressed with Snappy.
    Parquet,
}

impl Format {
    /// Every format.
    pub const ALL: [Self; 3] = [Self::Jsonl, Self::Csv, Self::Parquet];

    /// The format's name, which is also the ending of its files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Jsonl => "jsonl",
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }

    /// The format that has this [`name`](Self::name), in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.name().eq_ignore_ascii_case(name))
    }
}

/// Rows in memory, on their way to the [`Writer`] that made the batch.
pub struct Batch(Rows);

enum Rows {
    Text(TextRows),
    Parquet(RowGroup),
}

impl Batch {
    /// Whether it is time to write the batch.
    #[inline]
    pub fn is_full(&self) -> bool {
        match &self.0 {
            Rows::Text(rows) => rows.bytes().len() >= TEXT_BYTES,
            Rows::Parquet(rows) => rows.size() >= ROW_GROUP_BYTES,
        }
    }
}

impl RowSink for Batch {
    #[inline(always)]
    fn value(&mut self, value: Value) {
        match &mut self.0 {
            Rows::Text(rows) => rows.value(value),
            Rows::Parquet(rows) => rows.value(value),
        }
    }

    #[inline]
    fn open(&mut self) {
        match &mut self.0 {
            Rows::Text(rows) => rows.open(),
            Rows::Parquet(rows) => rows.open(),
        }
    }

    #[inline]
    fn close(&mut self) {
        match &mut self.0 {
            Rows::Text(rows) => rows.close(),
            Rows::Parquet(rows) => rows.close(),
        }
    }
}

/// Writes a table, batch by batch, so that memory does not grow with it.
///
/// A Parquet file gets its footer only from [`finish`](Self::finish), so no reader takes a file that was given up
/// for a whole one.
pub struct Writer<'a> {
    format: Format,
    schema: &'a Schema,
    out: &'a mut dyn Write,
    /// The header of a CSV file, until it is written.
    header: Vec<u8>,
    parquet: Option<ParquetFile>,
}

impl<'a> Writer<'a> {
    /// Starts a table, and writes nothing yet. It fails if the format cannot hold the schema.
    pub fn new(format: Format, schema: &'a Schema, out: &'a mut dyn Write) -> io::Result<Self> {
        let header = if format == Format::Csv { csv::header(schema) } else { Vec::new() };
        let parquet = (format == Format::Parquet).then(|| ParquetFile::new(schema)).transpose()?;
        Ok(Writer { format, schema, out, header, parquet })
    }

    /// An empty batch for this table.
    pub fn batch(&self) -> Batch {
        Batch(match self.format {
            Format::Jsonl => Rows::Text(TextRows::json_lines(self.schema)),
            Format::Csv => Rows::Text(TextRows::new(self.schema, true)),
            Format::Parquet => Rows::Parquet(RowGroup::new(self.schema)),
        })
    }

    /// Writes the rows of `batch`, which must be whole, and leaves it empty.
    pub fn write(&mut self, batch: &mut Batch) -> io::Result<()> {
        match &mut batch.0 {
            Rows::Text(rows) => {
                self.out.write_all(&std::mem::take(&mut self.header))?;
                self.out.write_all(rows.bytes())?;
                rows.clear();
                Ok(())
            }
            Rows::Parquet(rows) => {
                self.parquet.as_mut().expect("a batch of this writer").write(rows, self.out)
            }
        }
    }

    /// Ends the table.
    pub fn finish(self) -> io::Result<()> {
        match self.parquet {
            Some(file) => file.finish(self.out),
            None => self.out.write_all(&self.header),
        }
    }
}
