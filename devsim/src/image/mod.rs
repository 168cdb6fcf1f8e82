//! The image files of Hercules, as bytes: tracks in CKD, CCKD and FBA files, and blocks and tape marks
//! in AWS, HET and `.aws.zst` files.
//!
//! An image keeps no time, meets no fault of a device, and knows nothing of labels or data sets. It is
//! reached through a [unit](crate::device).

mod disk;
mod tape;

pub(crate) use disk::{
    Attached, DeviceHeader, DiskImage, LockingImage, NewImage, OpenImage, Preview, Redo,
    SPREAD_TRACKS, VOL1, open_disk_image,
};
pub use disk::{DiskFormat, ImageOptions, Shadows, TrackSource};
pub use tape::TapeFormat;
pub(crate) use tape::{
    BlockBatch, CHUNK_HEADER, ChunkFile, ChunkHeader, Chunks, MAX_CHUNK, Passed, Recorder, Reopen,
    TapeReader, Window, Wrapping, push_chunks, push_mark,
};
#[doc(hidden)]
pub use tape::{Halt, TapePosition};
