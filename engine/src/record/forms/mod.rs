//! Records outside the database: JSON lines, CSV, Parquet, and ADACMP's uncompressed records.

mod csv;
mod export;
mod file;
mod json;
mod lines;
mod raw;

pub use export::{JsonLine, RowMapping};
pub use file::RecordFile;
pub use json::JsonReader;
pub use lines::Lines;
pub use raw::{Blurred, RawFault, RawLayout};
