//! A user's transaction: the files that it has open, and its changes.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use devsim::Access;

use super::holds::Id;
use super::security::Password;
use super::state::State;
use crate::file::Reader;
use crate::layout::{Fcb, FileNumber, Isn, Lob, Role};
use crate::record::{Author, Codec};
use crate::update::require_updatable;
use crate::{Code, Result};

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
    fn open_file(&mut self, id: Id, file: FileNumber) -> Result<Arc<Fcb>> {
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

    /// Gives the FCB of a file that the user may update, and the transaction a codec for it.
    pub fn permit(
        &mut self,
        (id, password, author): (Id, &mut Option<Password>, &Author),
        transaction: &mut Transaction,
        file: FileNumber,
    ) -> Result<Arc<Fcb>> {
        if transaction.codecs.contains_key(&file) {
            return Ok(self.fcbs[&file].clone());
        }
        let fcb = self.open_file(id, file)?;
        let refuse = |why: String| Err(Code::File.because(format_args!("file {file} {why}")));
        match (fcb.role, fcb.lob) {
            (Role::Checkpoint | Role::Security, _) => {
                return refuse(format!("is the {} file, which users do not update", fcb.role));
            }
            (_, Lob::Of { base }) => {
                return refuse(format!("is a LOB file, which changes only with file {base}"));
            }
            _ => require_updatable(&fcb)?,
        }
        // An anchor's protection is that of the whole expanded file.
        let anchor = fcb
            .chain
            .first()
            .filter(|link| link.file != file)
            .map(|link| self.fcbs[&link.file].clone());
        for guarded in anchor.iter().chain([&fcb]).filter(|it| it.protection.is_on()) {
            let _latch = self.db.refresh(Access::Read)?;
            super::security::require_permission(
                &self.db,
                guarded,
                password.as_mut(),
                "--password, or set DASDSIM_PASSWORD",
            )?;
        }
        transaction.codecs.insert(file, Codec::new(&fcb.fdt, &self.exits).by(author));
        Ok(fcb)
    }
}
