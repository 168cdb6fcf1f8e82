//! Whether shadow files can belong to a base image.
//!
//! Hercules makes shadow files only for a compressed image, and starts each with a copy of the
//! header of the file below it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::header::DeviceHeader;
use crate::host::{Host, Storage, real_path};
use crate::{Access, Error, Result};

/// Opens the shadow files of the image at `path`, which has the header `base`. Their sizes are
/// compared with its size when their tables are read.
pub(super) fn open_all(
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
