//! The data sets into which a database is restored. Any of them may be gone, and they may hold a database
//! that no longer opens.

use devsim::dataset::BlockFile;
use devsim::site::Site;
use devsim::volume::Eattr;
use devsim::{Access, Dsn, Locks, Volser};

use crate::job::Step;
use crate::layout::{DbId, Description, Fcb, Gcb, Identity, Placement, Share};
use crate::plan::restore::database::{DataSets, Occupant, Presence};
use crate::report::DbLayout;
use crate::store::locks::{Key, keep_idle};
use crate::store::{
    Database, Laying, container_name, identify, is_being_restored, lay_down, placement,
};
use crate::utility::adafrm::container_statement;
use crate::utility::containers;
use crate::{Code, Error, Result};

/// The data sets of the site that are to take the database.
#[derive(Default)]
pub(super) struct Destination {
    pub found: DataSets,
    /// The database that is replaced, if it opens.
    old: Option<Database>,
    eattr: Option<Eattr>,
    /// Keeps utilities and a nucleus away, from when there is a first container.
    idle: Option<Locks>,
}

/// The access for locks. A rehearsal changes nothing that others see, so it only reads.
fn changing(site: &Site) -> Access {
    if site.machine().is_rehearsal() { Access::Read } else { Access::Write }
}

/// Whether the first blocks of a data set are as ADAFRM leaves them. Any commit leaves its trace in those
/// of WORK.
fn starts_blank(file: &BlockFile) -> Result<bool> {
    let mut blocks = vec![0; file.blocks().min(512) as usize * file.block_size()];
    file.read(0, &mut blocks)?;
    Ok(blocks.iter().all(|&byte| byte == 0))
}

impl Destination {
    /// Looks for the data sets in which `saved` is to become database `dbid`. Each is that of its DD
    /// statement, or of that database, or the saved one; a database with a new ID gets new ones.
    pub fn survey(step: &mut Step, saved: &Description, dbid: DbId) -> Result<Self> {
        let site = &step.job.site;
        let present = Database::open(&site.untimed(), dbid, Access::Read)
            .map(|db| db.placements())
            .unwrap_or_default();
        let mut target = Destination::default();
        let mut files = Vec::new();
        for (n, described) in saved.placements.iter().enumerate() {
            let component = described.container.component;
            let is_alike = |other: &&Placement| other.container.component == component;
            let before = saved.placements[..n].iter().filter(is_alike).count();
            let mut wanted = described.clone();
            if dbid != saved.identity.dbid {
                wanted.container.dsn = container_name(dbid, component, before + 1);
                wanted.shares.clear();
            }
            if let Some(present) = present.iter().filter(is_alike).nth(before) {
                wanted.container.dsn = present.container.dsn;
            }
            let dd = container_statement(step, component, before + 1)?.unwrap_or_default();
            wanted.container.dsn = dd.dsn.unwrap_or(wanted.container.dsn);
            if !dd.volumes.is_empty()
                && !dd.volumes.iter().eq(wanted.shares.iter().map(|it| &it.volser))
            {
                wanted.shares =
                    dd.volumes.iter().map(|&volser| Share { volser, blocks: 0 }).collect();
            }
            target.eattr = target.eattr.or(dd.eattr);
            let (presence, file) = containers::find(site, &wanted.container, &dd.volumes)?;
            let found =
                file.as_ref().map_or(wanted.clone(), |file| placement(&wanted.container, file));
            target.found.placements.push((found, presence));
            files.push(file);
        }
        files[0].iter().try_for_each(|first| target.meet_occupant(site, first, dbid))?;
        target.find_remains(&files)?;
        target.require_no_other(site, dbid).map(|()| target)
    }

    /// Finds out what database the first container holds, and keeps that idle.
    fn meet_occupant(&mut self, site: &Site, first: &BlockFile, dbid: DbId) -> Result<()> {
        let identity = match identify(&first.untimed()) {
            Ok(identity) => identity.map(|it| Some((it.dbid, it.level))),
            // As an interrupted restore may leave it.
            Err(Error::Damaged { .. }) => None,
            Err(error) if error.code() == Code::Version => Some(None),
            Err(error) => return Err(error),
        };
        let named = identity.flatten().map_or(dbid, |(old, _)| old);
        self.idle = Some(keep_idle(first.locks()?, named, changing(site))?);
        let (dsn, volumes) = self.first();
        self.old = Database::open_at(&site.untimed(), None, dsn, &volumes, Access::Write).ok();
        let fcbs = self.old.as_ref().and_then(|old| old.fcbs().ok()).unwrap_or_default();
        let is_unfinished =
            !fcbs.is_empty() && fcbs.iter().all(|fcb| fcb.recovery.pending.is_of_database());
        self.found.occupant = identity.map(|identity| Occupant { identity, is_unfinished });
        Ok(())
    }

    /// Notes which of the containers' `files` may hold data, where the first does not tell of a database.
    /// Files that are only formatted hold none, nor do those of a restore that was cut short.
    fn find_remains(&mut self, files: &[Option<BlockFile>]) -> Result<()> {
        let first = files[0].as_ref().map(BlockFile::untimed);
        if self.found.occupant.is_some() || first.as_ref().map_or(Ok(false), is_being_restored)? {
            return Ok(());
        }
        for file in files[1..].iter().flatten() {
            if first.is_none() || !starts_blank(&file.untimed())? {
                self.found.remains.push(file.dsn());
            }
        }
        Ok(())
    }

    /// Whether the restore would write over anything but what an earlier one left unfinished.
    pub fn holds_data(&self) -> bool {
        let is_broken = |(_, presence): &(_, Presence)| matches!(presence, Presence::Broken(_));
        self.found.occupant.is_some_and(|it| !it.is_unfinished)
            || !self.found.remains.is_empty()
            || self.found.placements.iter().any(is_broken)
    }

    /// Fails if the restore would harm another database, or leave the site with two of one ID.
    fn require_no_other(&self, site: &Site, dbid: DbId) -> Result<()> {
        let is_here =
            self.found.occupant.and_then(|it| it.identity).is_some_and(|(old, _)| old == dbid);
        if !is_here && Database::all(site).contains(&dbid) {
            let text = format_args!("the site has a database {dbid} in other data sets");
            return Err(Code::Database.because(text));
        }
        let own = self.old.as_ref().map(Database::placements).unwrap_or_default();
        let there =
            self.found.placements.iter().filter(|(_, presence)| *presence != Presence::Missing);
        let mut others: Vec<_> = there.map(|(it, _)| it.container.dsn).collect();
        others.retain(|dsn| own.iter().all(|it| it.container.dsn != *dsn));
        match others.first().and_then(|_| Database::having(site, &others)) {
            Some(other) => Err(Code::Dd.because(format_args!(
                "a data set for database {dbid} is a container of database {other}"
            ))),
            None => Ok(()),
        }
    }

    fn first(&self) -> (Dsn, Vec<Volser>) {
        let (Placement { container, shares }, _) = &self.found.placements[0];
        (container.dsn, shares.iter().map(|share| share.volser).collect())
    }

    /// The layout of the database that is replaced, if that opens.
    pub fn layout(&self) -> Option<DbLayout> {
        let old = self.old.as_ref()?;
        Some(DbLayout::of(old, &old.gcb, &old.fcbs().ok()?))
    }

    /// Makes the data sets that are lacking, and puts the new control blocks in place of the old database.
    /// Gives the first container's data set and volumes.
    pub fn lay_down(
        &mut self,
        site: &Site,
        identity: &Identity,
        gcb: &Gcb,
        fcbs: &[Fcb],
    ) -> Result<(Dsn, Vec<Volser>)> {
        let _readers = self.old.take().map(|old| {
            old.shut_out_readers(&Vec::from_iter(old.gcb.files.iter().map(|entry| entry.number)))
        });
        let _readers = _readers.transpose()?;
        containers::make(site, identity.dbid, &Vec::from_iter(self.found.lacking()), self.eattr)?;
        let mut formatted = Vec::new();
        for (found, presence) in &mut self.found.placements {
            let volumes = found.shares.iter().map(|share| share.volser);
            let volumes = volumes.filter(|_| *presence == Presence::Fit);
            let file =
                site.open_block_file(found.container.dsn, &Vec::from_iter(volumes), Access::Write)?;
            *found = placement(&found.container, &file);
            formatted.push((found.container.clone(), file));
        }
        let first = &formatted[0].1;
        if self.idle.is_none() {
            self.idle = Some(keep_idle(first.locks()?, identity.dbid, changing(site))?);
        }
        let latch = first.locks()?;
        latch.lock(Key::Control.into(), changing(site))?;
        lay_down(identity, gcb, fcbs, formatted, Laying::Restore).map(|()| self.first())
    }
}
