//! Records: field definitions, compression, the external forms and descriptor values.
//!
//! Nothing here touches a device. A *record* is the compressed field bytes alone, without the
//! length and ISN that stand before it in a Data Storage block.

mod codec;
mod draft;
mod error;
mod fdt;
mod forms;
mod generator;
mod index;
mod lob;
mod name;
mod system;
#[cfg(test)]
mod tests;
mod value;
mod walk;

pub(crate) use codec::Codec;
pub use devsim::host::text;
pub use error::{FdtError, RecordError};
pub use fdt::{Ddm, Descriptor, Fdt};
pub(crate) use forms::{Blurred, JsonLine, Lines, RawLayout, RecordFile, RowMapping};
pub use generator::Generator;
pub use index::{Exits, HyperExit};
pub use name::FieldName;
pub(crate) use system::Author;
pub use table::Format;
