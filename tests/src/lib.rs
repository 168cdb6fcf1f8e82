//! What the whole-program tests share: the binary, a scratch directory to run it in, and the
//! things from outside (Hercules, FUSE, the samples) that a test may have to do without.

mod aws;
mod bytes;
pub mod calls;
mod db;
mod dumps;
mod library;
mod media;
mod mount;
mod needs;
mod nucleus;
mod online;
mod room;
mod snapshot;

use std::path::{Path, PathBuf};

pub use aws::{Item, aws, items, tape_blocks, tape_image};
pub use bytes::{ebcdic, filler, places, with_rdw, with_rdws, without_rdws};
pub use db::{
    SMALL_FDT, assert_has, assert_same, blocks, elements, extents, json_lines, space, to_lines,
};
pub use dumps::{track_records, write_dump};
pub use library::{assert_fails, drain, dsn, faulty};
pub use mount::{Mounted, is_mounted};
pub use needs::{fuse, program, samples};
pub use nucleus::{Nucleus, User, until};
pub use online::PausedSave;
pub use room::{Outcome, Room, binary};
pub use snapshot::{FileBytes, Snapshot, copy_of};

/// The repository's `images`: the sample sites and their jobs.
pub fn images() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../images")
}

/// A room with a copy of the site `name` in [`images`].
pub fn stored_site(name: &str) -> Room {
    copy_of(&images().join(name))
}

/// The number in the environment variable `name`, by which a test is asked for a longer run.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |count| count.parse().expect("a number"))
}

/// The rounds of a mutation test: `usual`, times `DASDSIM_MUTATIONS` if that is set.
pub fn mutations(usual: u64) -> u64 {
    usual * setting("DASDSIM_MUTATIONS", 1)
}
