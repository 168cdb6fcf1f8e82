//! A machine room as a tree of files: its disks, tapes, databases and saves.
//!
//! A [`Tree`] answers by path and needs no mount. [`Mount`] serves one through FUSE, and
//! can let the data sets and libraries of its disks be changed.
//!
//! ```
//! # let site = tempfile::tempdir().unwrap();
//! # let new = devsim::volume::NewDisk::new(devsim::model::Device::named("3390")?, "VOL001".parse()?, 2);
//! # devsim::volume::DiskVolume::create(&site.path().join("v.cckd"), &new, &Default::default())?;
//! # use dasdsim_fusefs as fusefs;
//! let tree = fusefs::Tree::new(&[site.path().to_owned()], fusefs::Options::default())?;
//! assert_eq!(tree.list("disks")?.entry(0).unwrap().name, "VOL001");
//! let image = tree.open("disks/VOL001/.volume/image.ckd")?;
//! assert_eq!(image.read(0, 8, <[u8]>::to_vec)?, b"CKD_P370");
//! # Ok::<(), fusefs::Error>(())
//! ```

#![warn(missing_docs)]

mod cache;
mod content;
mod description;
mod edit;
mod error;
mod fuse;
mod names;
mod node;
mod options;
mod sources;
mod state;
mod tree;
mod views;

pub use error::{Error, Result};
pub use fuse::{Mount, Unmounter};
pub use node::Entry;
pub use options::Options;
pub use tree::{Directory, File, Metadata, Tree};
