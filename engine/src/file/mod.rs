//! One file: reading its records and index, building it, and moving it to other blocks.

mod build;
mod image;
mod index_build;
mod mover;
mod reader;
mod records;
pub(crate) mod tree;
pub(crate) mod unique;
mod view;

pub(crate) use build::{DeviceTypes, FileBuilder, GroupBuilder};
pub(crate) use image::{FileImage, TempFiles};
pub(crate) use index_build::IndexBuilder;
pub(crate) use mover::{Move, Mover};
pub(crate) use reader::Reader;
pub use records::Record;
pub use view::FileView;

use crate::store::Blocks;

/// The bytes that are read or written at a time, where blocks follow each other.
pub(crate) const TRANSFER: usize = 512 << 10;
