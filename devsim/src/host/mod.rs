//! The files under the images: reading and writing them, naming them, locking them, and replacing
//! them whole.
//!
//! Nothing here knows what an image holds. The rest of the crate reaches the host only through one
//! trait, so the same code runs on real files, on a private overlay of them, and in memory.

mod advisory;
mod commit;
mod fs;
mod intent;
mod lock;
mod locks;
mod overlay;
mod real;
mod snapshot;
mod staged;
mod storage;
pub mod text;
mod unpacked;
mod usage;

pub use advisory::AdvisoryLock;
pub(crate) use commit::{Participant, commit};
pub use fs::real_path;
pub(crate) use fs::{Host, HostFs, directory_of};
pub use intent::has_pending_change;
pub(crate) use intent::{Intent, IntentFile};
pub(crate) use lock::{Lock, RangeLock, Scope, patiently};
pub use locks::Locks;
pub(crate) use overlay::OverlayFs;
pub(crate) use real::RealFs;
pub use real::make_directory;
pub(crate) use snapshot::{ChangeLock, ChangeLocks, SnapshotLock};
pub use staged::{Overwrite, StagedFile};
pub(crate) use staged::{open_committed, open_image, settle};
pub use storage::{Access, FileId};
pub(crate) use storage::{LockFiles, Storage, StorageReader};
pub(crate) use unpacked::Unpacked;
pub use usage::ImageUseLock;
pub(crate) use usage::{ImageWriteLock, PATIENCE};
