//! Rows as a Parquet file.
//!
//! Rows are taken apart into columns, a row group at a time. Another thread encodes each group while the next one
//! is filled.

mod column;
mod rows;
mod schema;

use std::io::{self, Write};
use std::sync::Arc;
use std::thread::JoinHandle;

use ::parquet::basic::Compression;
use ::parquet::errors::Result;
use ::parquet::file::properties::{EnabledStatistics, WriterProperties};
use ::parquet::file::writer::SerializedFileWriter;
use column::ColumnChunk;
pub use rows::RowGroup;

use crate::schema::Schema;

/// The library's writer. It writes to memory, so that it can go to another thread whatever the output is.
type Encoder = SerializedFileWriter<Vec<u8>>;

/// A file that is being written.
pub struct ParquetFile {
    /// The encoder, unless `encoding` has it or has failed.
    idle: Option<Box<Encoder>>,
    encoding: Option<JoinHandle<Result<Box<Encoder>>>>,
}

impl ParquetFile {
    pub fn new(schema: &Schema) -> io::Result<Self> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_dictionary_page_size_limit(128 << 10)
            .set_offset_index_disabled(true);
        let encoder = Encoder::new(Vec::new(), schema::of(schema)?, Arc::new(properties.build()))?;
        Ok(ParquetFile { idle: Some(Box::new(encoder)), encoding: None })
    }

    /// Starts to encode `rows`, which it leaves empty, and writes the group before them.
    pub fn write(&mut self, rows: &mut RowGroup, out: &mut dyn Write) -> io::Result<()> {
        if rows.size() == 0 {
            return Ok(());
        }
        let mut encoder = self.take_encoder()?;
        let encoded = std::mem::take(encoder.inner_mut());
        let columns = rows.take();
        self.encoding = Some(std::thread::Builder::new().spawn(|| encode(encoder, columns))?);
        out.write_all(&encoded)
    }

    /// Writes the last group and the footer.
    pub fn finish(mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(&self.take_encoder()?.into_inner()?)
    }

    /// Waits until the encoder is free.
    fn take_encoder(&mut self) -> io::Result<Box<Encoder>> {
        match self.encoding.take() {
            Some(it) => Ok(it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?),
            None => self.idle.take().ok_or_else(|| io::Error::other("an earlier write failed")),
        }
    }
}

fn encode(mut encoder: Box<Encoder>, columns: Vec<ColumnChunk>) -> Result<Box<Encoder>> {
    let mut group = encoder.next_row_group()?;
    for column in columns {
        let mut writer = group.next_column()?.expect("the schema has these columns");
        column.write(&mut writer)?;
        writer.close()?;
    }
    group.close()?;
    Ok(encoder)
}
