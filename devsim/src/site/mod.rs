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
mod disk_writer;
mod find;
mod guard;
mod host_output;
mod input;
mod library;
mod operands;
mod output;
mod placement;
mod reserve;
mod scan;
mod serials;
mod supply;
mod tape_output;
mod tape_writer;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use blocks::{NewBlockFile, StagedBlockFiles};
use catalog::Index;
pub use catalog::{DiskEntry, Located, TapeEntry};
pub use closed::Closed;
pub use dd::{Dcb, Dd, Disposition, Place, Source, SpaceRequest, SpaceUnit, Status, UnitKind};
pub use guard::Guard;
pub use input::open_continued;
pub use output::{DataSetWriter, OutputOptions, OutputPlan, Written};
use parking_lot::Mutex;
pub use placement::VolumeSpace;
pub use reserve::Reservation;
use reserve::Reserved;
pub use scan::Image;
pub use supply::Supply;

pub use crate::dataset::Replacing;
use crate::device::Machine;
use crate::image::{DiskFormat, Shadows};
use crate::volume::DiskVolume;
use crate::{Access, Dsn, Error, Result, Volser};

/// The disks and tapes in some directories, found by the serials inside them. Clones share one
/// index, which is built when it is first needed.
#[derive(Clone)]
pub struct Site {
    shared: Arc<Shared>,
    machine: Machine,
    shadows: Shadows,
    /// That of the CKD volumes that it makes.
    disk_format: DiskFormat,
    guard: Option<Guard>,
}

struct Shared {
    sources: Vec<PathBuf>,
    /// Where new volumes go.
    home: Option<PathBuf>,
    index: Mutex<Index>,
    /// The serials that DDs have been given, and their files.
    reserved: Mutex<HashMap<Volser, PathBuf>>,
    /// Keeps other jobs from those of the serials that the site chose.
    chosen: Mutex<Vec<Reservation>>,
    reservations: Reserved,
    /// For each stem of such serials, the last number that was tried.
    counts: Mutex<HashMap<String, u32>>,
    /// What [`Site::take_written`] gives.
    written: Mutex<HashMap<Dsn, Vec<Volser>>>,
}

impl Site {
    /// A directory that does not exist is an empty site, and is made when something is put in it.
    pub fn open(dir: &Path, machine: &Machine) -> Result<Site> {
        if machine.host().metadata(dir).is_ok_and(|found| !found.is_dir()) {
            return Err(Error::Request(format!("the site {} is no directory", dir.display())));
        }
        Ok(Site::new(vec![dir.to_owned()], Some(dir.to_owned()), machine))
    }

    /// Directories and single images, which must exist. New volumes go in the first directory.
    pub fn of(sources: &[PathBuf], machine: &Machine) -> Result<Site> {
        for source in sources {
            machine.host().metadata(source).map_err(Error::host(source))?;
        }
        let home = sources
            .iter()
            .find(|source| machine.host().metadata(source).is_ok_and(|it| it.is_dir()))
            .cloned();
        Ok(Site::new(sources.to_vec(), home, machine))
    }

    fn new(sources: Vec<PathBuf>, home: Option<PathBuf>, machine: &Machine) -> Site {
        let shared = Arc::new(Shared {
            sources,
            home,
            index: Mutex::default(),
            reserved: Mutex::default(),
            chosen: Mutex::default(),
            reservations: Reserved::default(),
            counts: Mutex::default(),
            written: Mutex::default(),
        });
        Site {
            shared,
            machine: machine.clone(),
            shadows: Shadows::default(),
            disk_format: DiskFormat::Ckd,
            guard: None,
        }
    }

    /// The same site, whose new disks are in this format, or in its like for FBA.
    pub fn with_disk_format(self, disk_format: DiskFormat) -> Site {
        Site { disk_format, ..self }
    }

    /// This site, with these shadow files beside those that it finds itself.
    pub fn with_shadows(self, shadows: Shadows) -> Site {
        Site { shadows, ..self }
    }

    /// Opens a disk on the site's machine, through the shadow files that the site has for it.
    pub fn open_disk(&self, path: impl AsRef<Path>, access: Access) -> Result<Arc<DiskVolume>> {
        DiskVolume::open_through(path, access, &self.shadows, &self.machine)
    }

    fn compresses(&self) -> bool {
        self.disk_format.is_compressed()
    }

    /// The machine that its devices are attached to.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The same site with the same index, for work that [takes no simulated time](Machine::untimed).
    pub fn untimed(&self) -> Site {
        Site { machine: self.machine.untimed(), ..self.clone() }
    }

    /// The data sets that have been written to their end or formatted through this site since the last call, each
    /// with its volumes. They are the caller's own work, whatever other programs have made meanwhile.
    pub fn take_written(&self) -> HashMap<Dsn, Vec<Volser>> {
        std::mem::take(&mut self.shared.written.lock())
    }

    fn note_written(&self, dsn: Dsn, volumes: impl IntoIterator<Item = Volser>) {
        self.shared.written.lock().insert(dsn, volumes.into_iter().collect());
    }

    /// Forgets the index, so as to see what others have changed.
    pub fn refresh(&self) {
        *self.shared.index.lock() = Index::default();
    }
}
