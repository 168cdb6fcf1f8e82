//! Finding a database in a site, and reading from it.

use std::collections::BTreeMap;

use devsim::dataset::BlockFile;
use devsim::device::forecast::BlockMap;
use devsim::site::Site;
use devsim::{Access, Dsn, Locks, Volser};

use super::containers::{Containers, Opened};
use super::create::container_name;
use super::journal::{Journal, JournalPatches};
use super::locks::Key;
use super::rebuild::{BEING_RESTORED, placement};
use super::{Blocks, Formatted};
use crate::layout::{
    Area, Component, Container, DbId, Description, DeviceType, Fcb, FileNumber, Gcb, Identity,
    Kind, Placement, Rabn, Status,
};
use crate::record::Fdt;
use crate::{Code, Error, Result};

/// An open database. Any number of processes may have it open, the nucleus among them.
pub struct Database {
    site: Site,
    access: Access,
    pub(crate) identity: Identity,
    /// The general control blocks, as of the last refresh.
    pub(crate) gcb: Gcb,
    pub(super) containers: Containers,
    pub(super) journal: Journal,
    pub(super) pending: JournalPatches,
    /// Whether this is ADARES at work, to which the files that it has marked as `restoring` are ready.
    pub(crate) replays: bool,
}

/// The blocks as the last commit leaves them. No other commit starts while this lives.
pub(crate) struct Now<'a> {
    db: &'a Database,
    /// An older entry of the journal must not be laid over blocks that have changed since.
    pending: JournalPatches,
    _latch: Locks,
}

impl Now<'_> {
    pub(crate) fn read(&self, component: Component, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        self.db.containers.read(&self.pending, component, first, buffer)
    }
}

/// The block of `file` that lies where a database's identity would, if `is_wanted` accepts it.
fn first_block(file: &BlockFile, is_wanted: impl Fn(&[u8]) -> bool) -> Result<Option<Vec<u8>>> {
    let size = file.block_size();
    let device = file.device();
    let mut block = vec![0; size];
    // The first track is unused, and only the identity says how long the database takes it to be.
    for first in DeviceType::first_asso_blocks(device, size).filter(|&first| first < file.blocks())
    {
        file.read(first, &mut block)?;
        if is_wanted(&block) {
            return Ok(Some(block));
        }
    }
    Ok(None)
}

/// The identity in a data set, if it is the first ASSO container of a database.
pub(crate) fn identify(file: &BlockFile) -> Result<Option<Identity>> {
    let block = first_block(file, |block| Identity::ENVELOPE.length(block).is_some())?;
    let place = format!("{}, RABN {}", file.dsn(), Identity::RABN);
    block.map(|block| Identity::ENVELOPE.open(&block, place)).transpose()
}

/// Whether a restore has begun to make a data set the first ASSO container of a database.
pub(crate) fn is_being_restored(file: &BlockFile) -> Result<bool> {
    Ok(first_block(file, |block| block.starts_with(BEING_RESTORED))?.is_some())
}

/// Every data set of the site that starts a database. One that cannot be read is passed over.
fn search(site: &Site) -> Vec<(DbId, Dsn, Vec<Volser>)> {
    let untimed = site.untimed();
    let found = site.disk_datasets().into_iter().filter_map(|entry| {
        DeviceType::has_blocks_of(Component::Asso, entry.layout.blksize as usize).then_some(())?;
        // The search goes by image files, so that a second copy of a volume does not hide a
        // database.
        let disks = entry.paths.iter().map(|path| untimed.open_disk(path, Access::Read).ok());
        let file = BlockFile::open(&disks.collect::<Option<Vec<_>>>()?, entry.dsn).ok()?;
        let identity = identify(&file).ok()??;
        Some((identity.dbid, entry.dsn, entry.volumes))
    });
    found.collect()
}

impl Database {
    /// The IDs of the site's databases, ascending.
    pub fn all(site: &Site) -> Vec<DbId> {
        let mut ids: Vec<_> = search(site).into_iter().map(|(dbid, ..)| dbid).collect();
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// The database that has one of `datasets` for a container. A damaged one is passed over.
    #[doc(hidden)]
    pub fn having(site: &Site, datasets: &[Dsn]) -> Option<DbId> {
        let has_one = |db: &Database| {
            let mut containers = db.gcb.containers.iter().chain([&db.identity.work]);
            containers.any(|container| datasets.contains(&container.dsn))
        };
        let open = |dbid| Database::open(&site.untimed(), dbid, Access::Read).ok();
        Self::all(site).into_iter().filter_map(open).find(has_one).map(|db| db.id())
    }

    /// Opens database `dbid`: by its usual name if the site has that, or else by looking into every
    /// data set that could start a database.
    pub fn open(site: &Site, dbid: DbId, access: Access) -> Result<Self> {
        let usual = container_name(dbid, Component::Asso, 1);
        if site.disk_datasets().iter().any(|entry| entry.dsn == usual) {
            return Self::open_at(site, Some(dbid), usual, &[], access);
        }
        let found = search(site);
        let mut matching = found.iter().filter(|(id, ..)| *id == dbid);
        match (matching.next(), matching.next()) {
            (Some((_, dsn, volumes)), None) => {
                Self::open_at(site, Some(dbid), *dsn, volumes, access)
            }
            (Some(one), Some(other)) => Err(Code::Database.because(format_args!(
                "the site has database {dbid} twice: in {} and in {}",
                one.1, other.1
            ))),
            _ => {
                let others: Vec<_> = found.iter().map(|(id, ..)| id.to_string()).collect();
                let others = if others.is_empty() { "none".into() } else { others.join(", ") };
                let text = format!(
                    "the site has no database {dbid} ({usual}); it has {others}{}",
                    site.unread_hint()
                );
                Err(Code::Database.because(text))
            }
        }
    }

    /// Opens the database whose first ASSO container is `dsn`, which must be `dbid` if that is given.
    pub(crate) fn open_at(
        site: &Site,
        dbid: Option<DbId>,
        dsn: Dsn,
        volumes: &[Volser],
        access: Access,
    ) -> Result<Self> {
        let file = site.open_block_file(dsn, volumes, access)?;
        let Some(identity) = identify(&file)? else {
            return Err(Code::Database.because(match is_being_restored(&file.untimed())? {
                true => format!(
                    "{dsn} holds no database yet: it is in use by a restore of the database, or that \
                     was cut short, and ADASAV RESTORE or RESTONL must be run again"
                ),
                false => format!(
                    "{dsn} holds no database of dasdsim: ADADEF has not defined one there, or Adabas \
                     itself wrote it, whose control blocks are not public"
                ),
            }));
        };
        if let Some(dbid) = dbid.filter(|&dbid| dbid != identity.dbid) {
            let text = format_args!("{dsn} belongs to database {}, not {dbid}", identity.dbid);
            return Err(Code::Database.because(text));
        }
        let component = Component::Asso;
        let device = identity.device;
        let first = Opened::on(Container { component, dsn, device, span: Gcb::RESERVED }, file)?;
        let work = Opened::open(site, &identity.work, access)?;
        Self::of(site, identity, Containers(vec![first]), work, access)
    }

    /// Opens a new database in data sets that no VTOC shows yet. The last is WORK.
    pub(super) fn open_in(site: &Site, formatted: Vec<Formatted>) -> Result<Self> {
        let identity = identify(&formatted[0].1)?.expect("it has just been defined");
        let opened = formatted.into_iter().map(|(container, file)| Opened::on(container, file));
        let mut containers = Containers(opened.collect::<Result<_>>()?);
        let work = containers.0.pop().expect("ASSO, DATA and WORK");
        Self::of(site, identity, containers, work, Access::Write)
    }

    /// The database that has these first `containers`. It opens any others itself.
    fn of(
        site: &Site,
        identity: Identity,
        containers: Containers,
        work: Opened,
        access: Access,
    ) -> Result<Self> {
        let mut db = Database {
            journal: Journal(work),
            containers,
            site: site.clone(),
            gcb: Gcb::default(),
            pending: JournalPatches::new(),
            replays: false,
            identity,
            access,
        };
        db.refresh(Access::Read)?;
        Ok(db)
    }

    /// The database's ID.
    pub fn id(&self) -> DbId {
        self.identity.dbid
    }

    pub(crate) fn site(&self) -> &Site {
        &self.site
    }

    pub(crate) fn access(&self) -> Access {
        self.access
    }

    /// A new holder of this database's locks, with none yet.
    pub(crate) fn locks(&self) -> Result<Locks> {
        Ok(self.containers.0[0].file.locks()?)
    }

    /// Takes the control latch, and catches up with what other processes have done. The GCB and the
    /// FCBs stay as they are until the result is dropped.
    pub(crate) fn refresh(&mut self, how: Access) -> Result<Locks> {
        let latch = self.latch([Key::Control], how)?;
        self.pending = self.journal.read()?;
        let size = self.identity.device.block_size(Component::Asso);
        let mut bytes = vec![0; size];
        self.read_blocks(Component::Asso, Gcb::SPAN.first, &mut bytes)?;
        let blocks = Gcb::ENVELOPE.length(&bytes).unwrap_or(0).div_ceil(size);
        if blocks > 1 {
            bytes.resize(blocks.min(Gcb::SPAN.blocks as usize) * size, 0);
            self.read_blocks(Component::Asso, Gcb::SPAN.first, &mut bytes)?;
        }
        let place = format_args!("database {}, ASSO RABN {}", self.id(), Gcb::SPAN.first);
        self.adopt(Gcb::ENVELOPE.open(&bytes, place)?)?;
        Ok(latch)
    }

    /// Makes `gcb` the current one, and opens the containers that are new in it.
    pub(super) fn adopt(&mut self, gcb: Gcb) -> Result<()> {
        if let Some(first) = gcb.containers.first() {
            self.containers.0[0].container.span = first.span;
        }
        if self.gcb.containers.len() < gcb.containers.len() && !self.gcb.containers.is_empty() {
            self.site.refresh();
        }
        for container in gcb.containers.iter().skip(self.containers.0.len()) {
            self.containers.0.push(Opened::open(&self.site, container, self.access)?);
        }
        self.gcb = gcb;
        Ok(())
    }

    /// Reads consecutive blocks of one container. Since the last refresh, the caller has held a lock
    /// that keeps them from changing.
    pub(crate) fn read_blocks(
        &self,
        component: Component,
        first: Rabn,
        buffer: &mut [u8],
    ) -> Result<()> {
        self.containers.read(&self.pending, component, first, buffer)
    }

    /// The blocks that [`read_blocks`](Self::read_blocks) gives, for reading in no simulated time.
    pub(crate) fn untimed_blocks(&self) -> impl Blocks {
        Untimed { containers: self.containers.untimed(), pending: &self.pending }
    }

    /// Holds the control latch, for reading blocks that may have changed since the last refresh.
    pub(crate) fn now(&self) -> Result<Now<'_>> {
        let _latch = self.latch([Key::Control], Access::Read)?;
        let pending = Journal(self.journal.0.untimed()).read()?;
        Ok(Now { db: self, pending, _latch })
    }

    /// Writes consecutive blocks of one container past the journal. They must be blocks that nothing
    /// committed leads to.
    pub(crate) fn write_blocks(
        &self,
        component: Component,
        first: Rabn,
        blocks: &[u8],
    ) -> Result<()> {
        self.containers.at(component, first)?.write(first, blocks)
    }

    /// Makes the blocks durable that were written past the journal.
    pub(crate) fn sync(&self) -> Result<()> {
        self.containers.sync()
    }

    /// The parts of the ASSO and DATA containers, volume by volume.
    pub(crate) fn areas(&self) -> impl Iterator<Item = Area> {
        let placements = self.containers.0.iter().map(|it| placement(&it.container, &it.file));
        placements.flat_map(|placement| Vec::from_iter(placement.areas()))
    }

    /// The bytes that a change has saved in the spare half of WORK, if they are still there. The
    /// caller holds the control latch.
    pub(crate) fn saved_group(&self) -> Result<Option<Vec<u8>>> {
        self.journal.saved_group()
    }

    /// The open containers, with WORK last.
    pub(super) fn opened(&self) -> impl Iterator<Item = &Opened> {
        self.containers.0.iter().chain([&self.journal.0])
    }

    /// Where the containers lie, with WORK last.
    pub(crate) fn placements(&self) -> Vec<Placement> {
        self.opened().map(|opened| placement(&opened.container, &opened.file)).collect()
    }

    /// The database without its files, as of the last refresh.
    pub(crate) fn description(&self) -> Description {
        let placements = self.placements();
        Description { identity: self.identity.clone(), gcb: self.gcb.clone(), placements }
    }

    /// Where the blocks of each container lie, those of WORK too.
    pub(crate) fn maps(&self) -> impl Iterator<Item = (Container, BlockMap)> {
        self.opened().map(|it| (it.container.clone(), it.file.map()))
    }

    pub(super) fn block_size(&self, component: Component, rabn: Rabn) -> Result<usize> {
        Ok(self.containers.at(component, rabn)?.container.block_size())
    }

    /// The FCB of `file`, if `gcb` has that file. `read` gives the blocks of ASSO from a RABN on.
    pub(super) fn read_fcb(
        &self,
        gcb: &Gcb,
        file: FileNumber,
        read: impl Fn(Rabn, &mut [u8]) -> Result<()>,
    ) -> Result<Option<Fcb>> {
        let Some(control) = gcb.control(file) else { return Ok(None) };
        let place = format!("file {file}, control block at ASSO RABN {}", control.first);
        if control.blocks > 4096 {
            return Err(Error::damaged(place, "a few blocks", control.blocks));
        }
        let size = self.block_size(Component::Asso, control.first)?;
        let mut bytes = vec![0; control.blocks as usize * size];
        read(control.first, &mut bytes)?;
        let mut fcb = Fcb::open(&bytes, &place)?;
        if self.replays && fcb.is_replaying() {
            fcb.status = Status::Ready;
        }
        if fcb.number != file {
            let found = format_args!("that of file {}", fcb.number);
            return Err(Error::damaged(place, "its own", found));
        }
        Ok(Some(fcb))
    }

    /// A file's FCB, whatever its status. The caller holds the control latch.
    pub(crate) fn fcb(&self, file: FileNumber) -> Result<Option<Fcb>> {
        self.read_fcb(&self.gcb, file, |at, bytes| self.read_blocks(Component::Asso, at, bytes))
    }

    /// The other half of a file's LOB file group, if it is there. The caller holds the control latch.
    pub(crate) fn other_half(&self, fcb: &Fcb) -> Result<Option<Fcb>> {
        let other = fcb.lob.partner().map(|file| self.fcb(file)).transpose()?.flatten();
        Ok(other.filter(|other| other.lob.partner() == Some(fcb.number)))
    }

    /// A file's field definitions, even while it is being restored.
    pub fn definitions(&mut self, file: FileNumber) -> Result<Fdt> {
        let _latch = self.refresh(Access::Read)?;
        let dbid = self.id();
        let missing = || Code::File.because(format_args!("database {dbid} has no file {file}"));
        Ok(Fdt::clone(&self.fcb(file)?.ok_or_else(missing)?.fdt))
    }

    /// Every FCB, by file number. The caller holds the control latch.
    pub(crate) fn fcbs(&self) -> Result<Vec<Fcb>> {
        self.gcb.files.iter().filter_map(|entry| self.fcb(entry.number).transpose()).collect()
    }

    /// The FCB of a file that can be used. The caller holds the control latch.
    pub(crate) fn ready_fcb(&self, file: FileNumber) -> Result<Fcb> {
        Fcb::require_ready(self.id(), file, self.fcb(file)?)
    }
}

/// The entries of `map` for `blocks` blocks from `first`.
pub(super) fn overlaid<T>(
    map: &BTreeMap<(Component, Rabn), T>,
    component: Component,
    first: Rabn,
    blocks: usize,
) -> impl Iterator<Item = (&(Component, Rabn), &T)> {
    map.range((component, first)..(component, Rabn(first.0.saturating_add(blocks as u32))))
}

struct Untimed<'a> {
    containers: Containers,
    pending: &'a JournalPatches,
}

impl Blocks for Untimed<'_> {
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        self.containers.read(self.pending, kind.component(), first, buffer)
    }
}

impl Blocks for Database {
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()> {
        self.read_blocks(kind.component(), first, buffer)
    }
}
