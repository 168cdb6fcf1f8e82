//! Simulated mainframe disks and tapes, in the image files that the Hercules emulator uses.
//!
//! The modules are layers, and each uses only those before it.
//!
//! | Module | For |
//! |---|---|
//! | [`jcl`], [`size`] | The syntax of JCL operands, and of sizes such as `64M` |
//! | [`host`] | The files under the images: real ones, an overlay of them, or memory |
//! | [`records`] | RECFM F, V and U in all their kinds, and their forms in a host file |
//! | [`model`] | The types of disk and tape, and how much a track holds |
//! | [`image`] | The formats of image files |
//! | [`device`] | Disk and tape units with their commands, and the machine with its clock and faults |
//! | [`volume`] | Disks with their VTOCs, and tapes with their labels |
//! | [`channel`] | Channel programs, with their status and sense bytes |
//! | [`dataset`] | Reading and writing data sets, libraries and block files |
//! | [`archive`] | Data sets that hold others: IEBCOPY unloads, XMIT files, TERSE files and dumps |
//! | [`contents`] | One table of contents for disks, tapes, archives and libraries, to any depth |
//! | [`site`] | A directory of images, reached as a job reaches it: by DD statements |
//!
//! Every image is opened on a [`Machine`]. The default one keeps no time and has no faults, and
//! [`Machine::in_memory`] touches no file. The programs in `examples/` show more.
//!
//! # Text onto a tape, and back
//!
//! ```
//! use devsim::dataset::BlockSource;
//! use devsim::records::{Form, Layout, Recfm};
//! use devsim::site::{OutputOptions, Site};
//! use devsim::{CodePage, Machine};
//!
//! let site = Site::open("room".as_ref(), &Machine::in_memory())?;
//! let options = OutputOptions::new("MY.NOTES".parse()?, Layout::fitted(Recfm::VB, 84, 32760));
//! let mut writer = site.plan_output("OUT", &"UNIT=TAPE".parse()?, &options)?.open(2)?;
//! writer.write_record(&CodePage::CP037.encode("HELLO").unwrap())?;
//! writer.finish()?;
//!
//! // The site finds it by name, as it would on a disk.
//! let notes = site.open_input("IN", &["DSN=MY.NOTES".parse()?])?;
//! let text = std::io::read_to_string(notes.reader()?.bytes(Form::Text, CodePage::CP037));
//! assert_eq!(text.unwrap(), "HELLO\n");
//! # Ok::<(), devsim::Error>(())
//! ```
//!
//! # Errors
//!
//! An [`Error`] tells a damaged image from an unsupported one, and both from a [`Refusal`] and from a
//! [unit check](device::UnitCheck). Damage comes with its place, what was expected and what was found. A tape mark or the
//! end of a data set is a value, not an error. No length in an image is trusted, and reading never
//! changes one.
//!
//! # Limits
//!
//! - Linux only.
//! - A tape block has at most 2 MB, and a spanned record at most 16 MB.
//! - Tape labels are IBM's standard ones. A tape with ANSI labels reads as an unlabelled one.
//! - Data sets on disk are sequential or partitioned. VSAM, PDSEs and the extended format are
//!   listed, and refused by name.
//! - Shadow files are read, never written.
//! - Code pages have one byte a character.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod archive;
pub mod channel;
mod codepage;
mod compression;
pub mod contents;
pub mod dataset;
mod dates;
pub mod device;
mod error;
#[doc(hidden)]
pub mod host;
pub mod image;
#[doc(hidden)]
pub mod jcl;
pub mod model;
mod names;
pub mod records;
pub mod site;
#[doc(hidden)]
pub mod size;
pub mod volume;
mod workers;

pub use codepage::CodePage;
pub use compression::Compression;
pub use dates::Expiry;
pub use device::Machine;
pub use error::{Error, Flaw, Refusal, Remedy, Result};
pub use host::{Access, Overwrite};
pub use names::{Dsn, Member, Name, Volser};
#[doc(hidden)]
pub use {host::Locks, workers::Workers};
