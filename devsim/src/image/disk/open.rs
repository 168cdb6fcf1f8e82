//! Opening an image file of any format, under the shadow files that can belong to it.
//!
//! Hercules makes shadow files only for a compressed image, and starts each with a copy of the
//! header of the file below it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::OpenImage;
use super::cckd::Cckd;
use super::header::DeviceHeader;
use super::plain::Plain;
use crate::host::{Host, Storage, real_path};
use crate::{Access, Error, Refusal, Remedy, Result};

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
    for (file, header) in open_shadows(path, &header, shadows, host)? {
        opened = Cckd::open(file, &header, Some(opened), Access::Read)?;
    }
    Ok(opened)
}

/// Opens the shadow files of the image at `path`, which has the header `base`. Their sizes are
/// compared with its size when their tables are read.
fn open_shadows(
    path: &Path,
    base: &DeviceHeader,
    shadows: &[PathBuf],
    host: &Host,
) -> Result<Vec<(Arc<dyn Storage>, DeviceHeader)>> {
    let mut opened = Vec::new();
    let mut serial = base.serial().map(|serial| (serial, path));
    for (below, shadow) in shadows.iter().enumerate() {
        let file = host.open(shadow, Access::Read)?;
        let header = DeviceHeader::read(&*file)?;
        let name = shadow.display();
        let foreign = |why: String| {
            Error::Request(format!("{name} cannot be a shadow file of {}: {why}", path.display()))
        };
        if !header.is_shadow {
            return Err(Error::Request(format!("{name} is a whole image, not a shadow file")));
        } else if !base.format.is_compressed() {
            let format = base.format;
            return Err(foreign(format!("expected a compressed base image, found plain {format}")));
        } else if header.format != base.format {
            return Err(foreign(format!("expected {}, found {}", base.format, header.format)));
        } else if shadows[..below].iter().any(|other| real_path(other) == real_path(shadow)) {
            return Err(Error::Request(format!("shadow file {name} is given twice")));
        }
        if let Some(found) = header.serial() {
            let (expected, holder) = serial.get_or_insert((found.clone(), shadow));
            if found != *expected {
                let holder = holder.display();
                return Err(foreign(format!(
                    "expected the device serial number of {holder}, {expected}, found {found}"
                )));
            }
        }
        opened.push((file, header));
    }
    Ok(opened)
}
