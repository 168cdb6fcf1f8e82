//! What kinds of disk and tape there are: their sizes, their speeds, and how records lie on a track.
//!
//! These are facts and formulas. Nothing here reads or writes.

mod capacity;
mod disk;
mod geometry;
pub(crate) mod runs;
mod seal;
mod table;
mod tape;
mod timing;
pub(crate) mod track;

#[doc(hidden)]
pub use disk::Space;
pub use disk::{Cchh, Device, DiskModel, Track};
pub(crate) use disk::{GROUP_SECTORS, SECTOR};
pub(crate) use geometry::{BASE_CYLINDERS, Geometry};
pub(crate) use seal::Seal;
pub use tape::TapeModel;
pub(crate) use timing::{DiskFigures, Nanos, SECOND, TapeFigures, at_rate};
pub use track::Record;
pub(crate) use track::{COUNT, Count, EMPTY_LENGTH, END, FIRST_RECORD, HOME, TrackWalk};
