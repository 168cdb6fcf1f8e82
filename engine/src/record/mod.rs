//! Records: field definitions, compression, the external forms and descriptor values.
//!
//! Nothing here touches a device. A *record* is the compressed field bytes alone, without the
//! length and ISN that stand before it in a Data Storage block.

// The layers, lowest first. A module uses only those of its own group and of the groups before it.

// Fields, and the bytes of a record.
mod error;
mod field;
mod name;
mod walk;

// The definitions of a file.
mod ddm;
mod fdt;
mod index;

// Whole records.
mod codec;
mod generator;
mod input;
mod rows;
#[cfg(test)]
mod tests;

pub(crate) use codec::{Author, Codec, Emptied, RawLayout};
pub use ddm::Ddm;
use error::Result;
pub use error::{FdtError, RecordError};
pub use fdt::Fdt;
pub use generator::Generator;
pub use index::{Exits, HyperExit};
pub(crate) use input::{MAX_LINE, RecordFile, line_error};
pub use name::FieldName;
pub(crate) use rows::{JsonLine, RowMapping};
pub use table::Format;
