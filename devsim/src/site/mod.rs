//! A machine room: a directory of images, and data sets in it as a job's DD statements name them.
//!
//! ```
//! use devsim::Machine;
//! use devsim::dataset::BlockSource;
//! use devsim::records::{Layout, Recfm};
//! use devsim::site::{OutputOptions, Site};
//!
//! let site = Site::open("room".as_ref(), &Machine::in_memory())?;
//! let layout = Layout { recfm: Recfm::VB, lrecl: 1004, blksize: 8000 };
//! let mut options = OutputOptions::new("MY.DATA".parse()?, layout);
//! options.tape_capacity = Some(50_000);
//! let mut writer = site.plan_output("OUT", &"UNIT=TAPE".parse()?, &options)?.open(2)?;
//! for _ in 0..100 {
//!     writer.write_record(&[0xC1; 1000])?;
//! }
//! assert_eq!(writer.finish()?.volumes.len(), 3);
//!
//! let records = site.open_input("IN", &["DSN=MY.DATA".parse()?])?.reader()?.records();
//! assert_eq!(records.count(), 100);
//! # Ok::<(), devsim::Error>(())
//! ```

mod blocks;
mod catalog;
mod closed;
mod copy;
mod dd;
mod disk_output;
mod disk_space;
mod disk_writer;
mod host_output;
mod locks;
mod new_volumes;
mod operands;
mod output;
mod output_volumes;
mod placement;
mod scratch;
mod tape_output;
mod tape_writer;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use catalog::Catalog;
pub use dd::Dd;
use new_volumes::NewVolumes;
pub use output::{DataSetWriter, OutputOptions, OutputPlan, Written};
use parking_lot::Mutex;

use crate::device::Machine;
use crate::image::{DiskFormat, Shadows};
use crate::{Dsn, Error, Result, Volser};
#[doc(hidden)]
pub use {
    crate::dataset::Replacing,
    blocks::{NewBlockFile, StagedBlockFiles},
    catalog::{DiskEntry, DumpEntry, Image, Located, TapeEntry, open_continued},
    closed::Closed,
    dd::{Dcb, Disposition, Source, SpaceRequest, SpaceUnit, Status, TapeDataSet, UnitKind},
    locks::{NameLock, NameLocks},
    output_volumes::OutputVolumes,
    placement::VolumeSpace,
    scratch::Guard,
};

/// The disks and tapes in some directories, found by the serials inside them. A site dereferences to its
/// [`Catalog`], which finds and opens data sets. Its own methods allocate, write and scratch them.
#[derive(Clone)]
pub struct Site {
    catalog: Catalog,
    locks: NameLocks,
    new_volumes: NewVolumes,
    guard: Option<Guard>,
    /// What [`Site::take_written`] gives.
    written: Arc<Mutex<HashMap<Dsn, Vec<Volser>>>>,
}

impl std::ops::Deref for Site {
    type Target = Catalog;

    fn deref(&self) -> &Catalog {
        &self.catalog
    }
}

impl Site {
    /// Opens the site in `dir`. A directory that does not exist is an empty site, and is made when something
    /// is put in it.
    pub fn open(dir: &Path, machine: &Machine) -> Result<Site> {
        if machine.host().metadata(dir).is_ok_and(|found| !found.is_dir()) {
            return Err(Error::Request(format!("the site {} is no directory", dir.display())));
        }
        Ok(Site::new(&[dir.to_owned()], Some(dir), machine))
    }

    /// Opens a site of directories and single images, which must exist. New volumes go in the first
    /// directory.
    #[doc(hidden)]
    pub fn of(sources: &[PathBuf], machine: &Machine) -> Result<Site> {
        for source in sources {
            machine.host().metadata(source).map_err(Error::host(source))?;
        }
        let is_directory =
            |path: &&PathBuf| machine.host().metadata(path).is_ok_and(|it| it.is_dir());
        let directory = sources.iter().find(is_directory).map(PathBuf::as_path);
        Ok(Site::new(sources, directory, machine))
    }

    /// A site that has only these [attached](crate::volume::DiskVolume::attach) disks.
    #[doc(hidden)]
    pub fn of_attached(disks: Vec<Arc<crate::volume::DiskVolume>>, machine: &Machine) -> Site {
        let mut site = Site::new(&[], None, machine);
        site.catalog.attached = disks.into();
        site
    }

    fn new(sources: &[PathBuf], directory: Option<&Path>, machine: &Machine) -> Site {
        let catalog = Catalog::new(sources, machine);
        let locks = NameLocks::new(&catalog, directory);
        let new_volumes = NewVolumes::new(&catalog, &locks, directory);
        Site { catalog, locks, new_volumes, guard: None, written: Arc::default() }
    }

    /// Makes new disks in this format, or in its counterpart for FBA.
    pub fn with_disk_format(mut self, format: DiskFormat) -> Site {
        self.new_volumes.format = format;
        self
    }

    /// Reads disks through these shadow files, beside those that the site finds itself.
    pub fn with_shadows(mut self, shadows: Shadows) -> Site {
        self.catalog.shadows = shadows;
        self.new_volumes.catalog = self.catalog.clone();
        self
    }

    /// A handle on this site for work that [takes no simulated time](Machine::untimed).
    #[doc(hidden)]
    pub fn untimed(&self) -> Site {
        let mut site = self.clone();
        site.catalog = self.catalog.untimed();
        site.new_volumes.catalog = site.catalog.clone();
        site
    }

    /// The locks that keep other jobs from making a data set of some name.
    #[doc(hidden)]
    pub fn locks(&self) -> &NameLocks {
        &self.locks
    }

    /// The data sets that have been written to their end or formatted through this site since the last call, each
    /// with its volumes. They are the caller's own work, whatever other programs have made meanwhile.
    #[doc(hidden)]
    pub fn take_written(&self) -> HashMap<Dsn, Vec<Volser>> {
        std::mem::take(&mut self.written.lock())
    }

    fn note_written(&self, dsn: Dsn, volumes: impl IntoIterator<Item = Volser>) {
        self.written.lock().insert(dsn, volumes.into_iter().collect());
    }
}
