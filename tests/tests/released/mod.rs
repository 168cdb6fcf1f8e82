//! What was released goes on working: the libraries, the commands, and what users have stored.

mod commands;
mod facts;
mod json;
mod mount;
mod protocol;
mod stored;
mod written;

use std::process::Command;

use dasdsim_tests::{Outcome, images};

/// The checksums of the files of a site in `images`.
pub fn checksums(site: &str) -> String {
    let mut sums = Command::new("sh");
    sums.args(["-c", "LC_ALL=C sha256sum *"]).current_dir(images().join(site));
    Outcome::of(&mut sums).ok().text()
}
