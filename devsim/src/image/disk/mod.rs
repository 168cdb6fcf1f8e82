//! Image files. Whatever its format, an image reads and writes as the slots of its tracks end to end.

mod attached;
mod cckd;
mod gated;
mod header;

mod new;
mod plain;
mod redo;
mod shadow_headers;
mod shadow_names;
mod shadows;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use attached::Attached;
pub use attached::TrackSource;
use cckd::Cckd;
pub(crate) use cckd::SPREAD_TRACKS;
pub(crate) use gated::Gated;
pub use header::DiskFormat;
pub(crate) use header::{DeviceHeader, VOL1};
pub use new::ImageOptions;
pub(crate) use new::NewImage;
use plain::Plain;
pub(crate) use redo::{Preview, Redo};
pub use shadows::Shadows;

use crate::host::{Host, Storage};
use crate::model::Geometry;
use crate::{Access, Error, Refusal, Remedy, Result};

/// The tracks of a volume. Offsets count from the start of track 0.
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

    /// The offsets that these tracks lie within. Only an image that can tell blank tracks need be exact.
    fn offsets(&self, _tracks: &Range<u32>) -> Range<u64> {
        0..u64::MAX
    }

    /// Reports what is wrong with the file itself, its tracks aside.
    fn check(&self, report: &mut dyn FnMut(Error));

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

pub(crate) fn open_disk_image(
    path: &Path,
    file: Arc<dyn Storage>,
    shadows: &[PathBuf],
    access: Access,
    host: &Host,
) -> Result<OpenImage> {
    let header = DeviceHeader::read(&*file)?;
    let mut opened = if header.is_shadow {
        let text = format_args!("{} is a shadow file", path.display());
        return Err(Refusal::PartOfImage.because(text).unless(Remedy::OpenBase));
    } else if header.format.is_compressed() {
        Cckd::open(file, &header, None, access)?
    } else {
        Plain::open(path, file, &header, access, host)?
    };
    for (file, header) in shadow_headers::open_all(path, &header, shadows, host)? {
        opened = Cckd::open(file, &header, Some(opened), Access::Read)?;
    }
    Ok(opened)
}
