//! Tables of typed columns, the mainframe's forms of numbers and dates, and writers of CSV, JSON lines and
//! Parquet.
//!
//! A [`Schema`] describes the rows. A producer gives each row to a [`RowSink`], value by value. A [`Batch`] is
//! the sink that collects rows in memory, and a [`Writer`] puts batches into a file. Several threads may each
//! fill a batch.
//!
//! ```
//! use dasdsim_table::{Column, Format, RowSink, Schema, Type, Value, Writer};
//!
//! let prices = Column::new("prices", Type::Decimal { digits: 5, places: 2 }).list();
//! let schema = Schema::new(&[Column::new("name", Type::Text), prices]);
//! let mut out = Vec::new();
//! let mut writer = Writer::new(Format::Jsonl, &schema, &mut out)?;
//! let mut batch = writer.batch();
//! batch.open();
//! batch.value(Value::Text("tea"));
//! batch.open();
//! batch.value(Value::Number(250));
//! batch.close();
//! batch.close();
//! writer.write(&mut batch)?;
//! writer.finish()?;
//! assert_eq!(out, b"{\"name\": \"tea\", \"prices\": [2.50]}\n");
//! # Ok::<(), std::io::Error>(())
//! ```

#![warn(missing_docs)]

// The layers, lowest first. A module uses only those of its own group and of the groups before it.

// Rows, whatever their format.
mod schema;
mod sink;

// The stored forms of single values.
pub mod date;
pub mod decimal;
pub mod float;

// The formats.
mod parquet;
mod text;
mod writer;

pub use schema::{Column, Schema, Type};
pub use sink::{Discard, RowSink, Value};
pub use text::{TextRows, csv};
pub use writer::{Batch, Format, Writer};
