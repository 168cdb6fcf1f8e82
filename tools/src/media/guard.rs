//! The guard of the commands that name images and no site.

use std::path::PathBuf;

use devsim::Machine;
use devsim::site::Site;

/// A site without images, on `machine`. Its guard keeps what the databases of the usual site need, and those
/// beside an image.
pub(super) fn no_site(machine: Machine) -> devsim::Result<Site> {
    let usual = std::env::var_os("DASDSIM_SITE").map_or(PathBuf::from("."), PathBuf::from);
    let none = Site::of(&[], &machine)?;
    let guard = engine::guard(&Site::open(&usual, &machine).unwrap_or_else(|_| none.clone()));
    Ok(none.guarded(guard))
}
