//! A user's transaction: the files that it has open, and its changes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use devsim::Access;

use super::holds::Id;
use super::state::State;
use crate::Result;
use crate::file::Reader;
use crate::layout::{Fcb, FileNumber, Isn};
use crate::record::Codec;

/// What a transaction makes of each record that it changes; `None` deletes.
pub(super) type Records = BTreeMap<(FileNumber, Isn), Option<Vec<u8>>>;

#[derive(Default)]
pub(super) struct Transaction {
    pub records: Records,
    /// The unique keys that the transaction has given to a record (`true`) or taken from one.
    pub values: HashMap<(FileNumber, Vec<u8>), bool>,
    /// A codec for each file that the user has been allowed to update.
    pub codecs: BTreeMap<FileNumber, Codec>,
    /// For each file, the ISN at which the search for one to reuse goes on.
    pub reusable: BTreeMap<FileNumber, Isn>,
}

impl Transaction {
    /// A record as this transaction sees it.
    pub fn record(&self, state: &State, fcb: &Fcb, isn: Isn) -> Result<Option<Vec<u8>>> {
        if let Some(own) = self.records.get(&(fcb.number, isn)) {
            return Ok(own.clone());
        }
        let mut record = Vec::new();
        Ok(Reader::new(&state.db, fcb).record(isn, &mut record)?.then_some(record))
    }
}

impl State {
    /// Reads the FCBs of `file` and of those tied to it afresh, and keeps utilities from them until the
    /// transaction of `id` ends.
    pub fn open_file(&mut self, id: Id, file: FileNumber) -> Result<Arc<Fcb>> {
        self.require_unclaimed(file)?;
        let _latch = self.db.refresh(Access::Read)?;
        let fcb = self.db.ready_fcb(file)?;
        let group: Vec<_> = fcb.companions().chain(fcb.lob.partner()).chain([file]).collect();
        group.iter().try_for_each(|&file| self.require_unclaimed(file))?;
        for other in fcb.companions() {
            self.fcbs.insert(other, Arc::new(self.db.ready_fcb(other)?));
        }
        self.fcbs.insert(file, Arc::new(fcb));
        self.member(id).updating.extend(group);
        Ok(self.fcbs[&file].clone())
    }
}
