//! What makes a disk or a tape a volume: its label, and the VTOC or the labels that list its data sets.
//!
//! A [`DiskVolume`] and a [`TapeVolume`] each lie on a [unit](crate::device), whose methods they also have.
//! The blocks of their data sets are read and written one layer up, in [`dataset`](crate::dataset).

mod disk;
mod kind;
mod tape;

pub(crate) use disk::{
    Allocation, AllocationLock, DataSetLock, MAX_EXTENTS, MOST_BASIC_TRACKS, RawTracks,
    UnusedTracks, VtocChange, VtocEdit, VtocStep, in_units, prefers_units,
};
pub use disk::{DiskVolume, Dsorg, NewDataSet, NewDisk, Vtoc, VtocEntry};
pub use kind::Kind;
pub use tape::{DataSetLabel, NewTape, TapeContents, TapeFile, TapeVolume, VolumeLabel};
pub(crate) use tape::{LabelWalk, Labels, OutputTape, Recording, TapePlacement};
#[doc(hidden)]
pub use {
    crate::image::Shadows,
    disk::{Eattr, InitOptions, Ttr, VolumeLock},
};
