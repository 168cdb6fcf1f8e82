//! Image files. Whatever its format, an image reads and writes as the slots of its tracks end to end.

mod attached;
mod cckd;
mod header;
mod locking;
mod new;
mod open;
mod plain;
mod redo;
mod shadow_names;
mod shadows;

use std::ops::Range;

pub(crate) use attached::Attached;
pub use attached::TrackSource;
pub(crate) use cckd::SPREAD_TRACKS;
pub use header::DiskFormat;
pub(crate) use header::{DeviceHeader, VOL1};
pub(crate) use locking::LockingImage;
pub use new::ImageOptions;
pub(crate) use new::NewImage;
pub(crate) use open::open_disk_image;
pub(crate) use redo::{Preview, Redo};
pub use shadows::Shadows;

use crate::model::Geometry;
use crate::{Error, Result};

/// The tracks of a volume. Offsets count from the start of track 0.
///
/// The methods that have defaults ask about the file itself, so an image that wraps another leaves them alone.
pub(crate) trait DiskImage: Send + Sync {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// Writes `bytes`. As in a file, they may be lost, or torn at any sector, until `sync`.
    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()>;

    /// Makes all writes durable, and visible to other processes.
    fn sync(&self) -> Result<()>;

    /// Whether these tracks are known, without reading them, to be as on a new volume.
    fn is_blank(&self, _tracks: Range<u32>) -> bool {
        false
    }

    /// Reports what is wrong with the file itself, its tracks aside.
    fn check(&self, _report: &mut dyn FnMut(Error)) {}

    /// Whether Hercules has it open, or ended without closing it.
    fn is_marked_open(&self) -> bool {
        false
    }
}

/// An image, and what its headers say.
pub(crate) struct OpenImage {
    pub(crate) image: Box<dyn DiskImage>,
    pub(crate) format: DiskFormat,
    pub(crate) geometry: Geometry,
}
