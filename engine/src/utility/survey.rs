//! Reading a database into the inventory that a plan takes.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};

use devsim::Access;

use crate::plan::{Inventory, Scope};
use crate::store::Database;
use crate::{Error, Result};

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
