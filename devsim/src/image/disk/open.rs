//! Opening an image file of any format.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cckd::Cckd;
use super::header::DeviceHeader;
use super::plain::Plain;
use super::{OpenImage, shadow_headers};
use crate::host::{Host, Storage};
use crate::{Access, Refusal, Remedy, Result};

/// Takes the open `file` of the image `path`, and lays the shadow files over it, the oldest first.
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
