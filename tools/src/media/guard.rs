//! The guard of the commands that name images and no site.

use std::path::PathBuf;

use devsim::Machine;
use devsim::site::Site;

/// A site without images. It keeps what the databases of the usual site need, and those beside an image.
pub(super) fn no_site() -> devsim::Result<Site> {
    no_site_on(Machine::default())
}

/// The same on `machine`.
pub(super) fn no_site_on(machine: Machine) -> devsim::Result<Site> {
    let usual = std::env::var_os("DASDSIM_SITE").map_or(PathBuf::from("."), PathBuf::from);
    let none = Site::of(&[], &machine)?;
    let guard = engine::guard(&Site::open(&usual, &machine).unwrap_or_else(|_| none.clone()));
    Ok(none.guarded(guard))
}
