//! The database that a survey looks at: the site's, or in an estimate one that a layout describes,
//! and its reading into the inventory that a plan takes.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};

use devsim::Access;

use crate::file::FileView;
use crate::forecast::database::DescribedDatabase;
use crate::forecast::disks::Disks;
use crate::forecast::{self, records};
use crate::job::{Job, Step};
use crate::layout::{Fcb, FileNumber, Gcb, Identity, Placement};
use crate::nucleus::UtilityLock;
use crate::plan::{FileList, Inventory, Planned, Scope, groups};
use crate::store::Database;
use crate::synthetic::Contents;
use crate::{Error, Result};

/// The database of a utility, with the claim that keeps others from its files.
pub(super) enum Target {
    Site {
        claim: UtilityLock,
        db: Box<Database>,
    },
    /// Nobody else uses a layout, so its claim takes nothing.
    Layout {
        claim: UtilityLock,
        db: Box<DescribedDatabase>,
    },
}

impl Target {
    /// Opens the job's database, or the layout that takes its place.
    pub fn open(step: &mut Step, access: Access) -> Result<Target> {
        let layout = match access {
            Access::Read => forecast::only_layout(step),
            Access::Write => forecast::layout(step.job),
        };
        if let Some(layout) = layout {
            let db = DescribedDatabase::open(step, layout)?.into();
            return Ok(Target::Layout { claim: UtilityLock::within_another(), db });
        }
        let db = step.database(access)?;
        Ok(Target::Site { claim: UtilityLock::begin(&db)?, db: db.into() })
    }

    pub fn claim(&mut self) -> &mut UtilityLock {
        let (Target::Site { claim, .. } | Target::Layout { claim, .. }) = self;
        claim
    }

    pub fn identity(&self) -> &Identity {
        match self {
            Target::Site { db, .. } => &db.identity,
            Target::Layout { db, .. } => &db.stand_in.identity,
        }
    }

    /// The GCB, as it was read last.
    pub fn gcb(&self) -> &Gcb {
        match self {
            Target::Site { db, .. } => &db.gcb,
            Target::Layout { db, .. } => &db.stand_in.gcb,
        }
    }

    /// Where the containers lie, with WORK last.
    pub fn placements(&self) -> Vec<Placement> {
        match self {
            Target::Site { db, .. } => db.placements(),
            Target::Layout { db, .. } => db.stand_in.placements.clone(),
        }
    }

    /// Reads the control blocks of `scope`, as they are now.
    pub fn inventory(&mut self, job: &Job, scope: &Scope) -> Result<Inventory> {
        match self {
            Target::Site { db, .. } => inventory(db, scope),
            Target::Layout { db, .. } => Ok(db.inventory(job, scope)),
        }
    }

    /// The files of `list` with those that belong with them, or without a list all. `done` is what becomes
    /// of them, such as "saved".
    pub fn chosen(
        &mut self,
        step: &mut Step,
        list: Option<&FileList>,
        done: &str,
    ) -> Result<Vec<FileNumber>> {
        let scope = list.map_or_else(Scope::all, |list| Scope::of(list.files.clone()));
        let database = self.inventory(step.job, &scope)?;
        step.accept(Planned::by(|review| groups::chosen(&database, list, done, &mut review.report)))
    }

    /// The FCBs of a file and then of any LOB file that it has, and on a site the view of their records.
    pub fn file(
        &mut self,
        job: &Job,
        file: FileNumber,
    ) -> Result<(Vec<Fcb>, Option<FileView<'_>>)> {
        match self {
            Target::Site { db, .. } => {
                let view = FileView::open(db, file)?;
                let (base, lob) = view.readers();
                let fcbs = [base].into_iter().chain(lob).map(|reader| reader.fcb.clone()).collect();
                Ok((fcbs, Some(view)))
            }
            Target::Layout { db, .. } => {
                let database = db.inventory(job, &Scope::of([file]));
                let fcb = database.ready_fcb(file)?;
                let lob = database.other_half(&fcb)?.cloned();
                Ok(([fcb].into_iter().chain(lob).collect(), None))
            }
        }
    }

    /// The database, for an execution.
    pub fn database(&mut self) -> &mut Database {
        match self {
            Target::Site { db, .. } => db,
            Target::Layout { .. } => unreachable!("work with a layout is forecast"),
        }
    }

    /// Where the blocks lie, for a forecast.
    pub fn disks(&self) -> Disks {
        match self {
            Target::Site { db, .. } => Disks::of(db),
            Target::Layout { db, .. } => db.disks.clone(),
        }
    }

    /// About what the records of each of `fcbs` come to, for a forecast.
    pub fn contents(&self, job: &Job, fcbs: &[Fcb]) -> Result<Vec<Contents>> {
        let contents = |fcb: &Fcb| match self {
            Target::Site { db, .. } => records::sample(db, fcb, &job.exits),
            Target::Layout { db, .. } => Ok(db.stand_in.contents(fcb.number)),
        };
        fcbs.iter().map(contents).collect()
    }
}

/// Reads the control blocks of `scope`, as they are now.
pub(super) fn inventory(db: &mut Database, scope: &Scope) -> Result<Inventory> {
    let _latch = db.refresh(Access::Read)?;
    latched_inventory(db, scope)
}

/// Reads the control blocks of `scope`, for a caller that holds the control latch.
pub(super) fn latched_inventory(db: &Database, scope: &Scope) -> Result<Inventory> {
    let mut files = BTreeMap::new();
    let mut waiting: VecDeque<_> = scope.files.iter().copied().collect();
    waiting.extend(db.gcb.files.iter().filter(|_| scope.all).map(|entry| entry.number));
    while let Some(file) = waiting.pop_front() {
        let Entry::Vacant(vacant) = files.entry(file) else { continue };
        let fcb = match db.fcb(file).transpose() {
            None => continue,
            Some(Err(error @ Error::Device(_))) if scope.files.contains(&file) => {
                return Err(error);
            }
            Some(fcb) => fcb,
        };
        waiting.extend(fcb.iter().flat_map(|fcb| fcb.companions().chain(fcb.lob.partner())));
        vacant.insert(fcb);
    }
    Ok(Inventory { files, ..space(db) })
}

/// The containers and the free space as of the last refresh, without any FCB.
pub(super) fn space(db: &Database) -> Inventory {
    Inventory {
        identity: db.identity.clone(),
        gcb: db.gcb.clone(),
        areas: db.areas().collect(),
        files: BTreeMap::new(),
    }
}
