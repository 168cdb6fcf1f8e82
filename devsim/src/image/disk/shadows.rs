//! Which shadow files a disk is read through.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::shadow_names::Shadowing;
use crate::host::{Host, real_path};
use crate::{Access, Result};

/// The shadow files that disks are [opened through](crate::volume::DiskVolume::open_through). A disk that has
/// any cannot be written.
///
/// By default there are none, and a disk is refused if one of its shadow files lies beside it.
#[derive(Clone, Debug, Default)]
pub struct Shadows {
    /// The real path of a base image, and the shadow files that were named for it.
    given: Option<(PathBuf, Vec<PathBuf>)>,
    /// Whether other disks are read as their base images have them.
    ignored: bool,
    /// What a site has found over its compressed disks, by their real paths. Clones share it.
    surveyed: Arc<Mutex<HashMap<PathBuf, Shadowing>>>,
}

impl Shadows {
    /// Reads the image `base` through these shadow files, the oldest first.
    pub fn given(base: &Path, files: Vec<PathBuf>) -> Shadows {
        Shadows { given: Some((real_path(base), files)), ..Shadows::default() }
    }

    /// Reads every disk as its base image has it, whatever shadow files it has.
    pub fn ignored() -> Shadows {
        Shadows { ignored: true, ..Shadows::default() }
    }

    /// The files that were [given](Self::given) for `image`.
    #[doc(hidden)]
    pub fn given_for(&self, image: &Path) -> &[PathBuf] {
        let found = self.given.as_ref().filter(|(base, _)| *base == real_path(image));
        found.map_or(&[], |(_, files)| files)
    }

    /// Finds the shadow files among a site's `files`. Their disks are read through them from then on.
    pub(crate) fn survey(&self, files: &[&Path], host: &Host) {
        let found = Shadowing::survey(files, host);
        self.surveyed.lock().extend(found);
    }

    /// The shadow files to open `image` with. It is refused if others may lie over it, and for writing if
    /// any do.
    pub(crate) fn files(&self, image: &Path, access: Access, host: &Host) -> Result<Vec<PathBuf>> {
        let given = self.given_for(image);
        if !given.is_empty() || self.ignored && access == Access::Read {
            return Shadowing::Through(given.to_vec()).files(image, access);
        }
        let surveyed = {
            let all = self.surveyed.lock();
            (!all.is_empty()).then(|| all.get(&real_path(image)).cloned()).flatten()
        };
        match surveyed.map(|known| known.files(image, access)).transpose()? {
            Some(files) if access == Access::Read => Ok(files),
            // A writer also looks for those that have come since.
            _ => Shadowing::beside(image, host).files(image, access),
        }
    }
}
