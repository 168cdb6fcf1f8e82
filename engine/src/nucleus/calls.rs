//! Checking a store, an update or a delete, and adding it to its transaction.

use std::sync::Arc;

use devsim::Access;
use serde_json::{Map, Value};

use super::holds::{Hold, Id};
use super::protocol::Call;
use super::security::{Password, require_permission};
use super::state::State;
use super::transaction::Transaction;
use crate::file::{Reader, tree};
use crate::layout::{Fcb, FileNumber, Isn, Kind, Lob, Role};
use crate::record::{Author, Codec};
use crate::update::{keys, require_fit, require_updatable};
use crate::{Code, Error, Result};

/// How far above a file's highest ISN a store may go. The converter blocks between are written too.
const LONGEST_GAP: u32 = 20_000_000;

/// Why a call is not done.
pub(super) enum Obstacle {
    /// This transaction holds something that the call needs. The call can be tried again once it
    /// has ended.
    Held(Id),
    Failed(Error),
}

impl<E: Into<Error>> From<E> for Obstacle {
    fn from(error: E) -> Self {
        Obstacle::Failed(error.into())
    }
}

/// One try at a call. Until it succeeds, it leaves nothing but holds.
pub(super) struct Attempt<'a> {
    pub state: &'a mut State,
    pub id: Id,
    pub author: &'a Author,
    pub password: &'a mut Option<Password>,
    pub transaction: &'a mut Transaction,
}

impl Attempt<'_> {
    pub fn run(&mut self, call: &Call) -> Result<Isn, Obstacle> {
        match *call {
            Call::Store { file, isn, ref record } => self.store(file, isn, record),
            Call::Update { file, isn, ref record } => self.alter(file, isn, Some(record)),
            Call::Delete { file, isn } => self.alter(file, isn, None),
        }
    }

    /// Gives the FCB of a file that the user may update, and the transaction a codec for it.
    fn permit(&mut self, file: FileNumber) -> Result<Arc<Fcb>> {
        let Attempt { state, id, author, password, transaction } = self;
        if transaction.codecs.contains_key(&file) {
            return Ok(state.fcbs[&file].clone());
        }
        let fcb = state.open_file(*id, file)?;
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
        let anchor = fcb.chain.first().filter(|link| link.file != file);
        let anchor = anchor.map(|link| state.fcbs[&link.file].clone());
        for guarded in anchor.iter().chain([&fcb]).filter(|it| it.protection.is_on()) {
            let _latch = state.db.refresh(Access::Read)?;
            let how = "--password, or set DASDSIM_PASSWORD";
            require_permission(&state.db, guarded, password.as_mut(), how)?;
        }
        transaction.codecs.insert(file, Codec::new(&fcb.fdt, &state.exits).by(author));
        Ok(fcb)
    }

    fn codec(&mut self, fcb: &Fcb) -> &mut Codec {
        self.transaction.codecs.get_mut(&fcb.number).expect("the file was permitted")
    }

    fn hold(&mut self, hold: Hold) -> Result<(), Obstacle> {
        self.state.holds.take(hold, self.id).map_err(Obstacle::Held)
    }

    /// Holds `isn`, and returns its record and the file that it belongs in. In an expanded file
    /// that may be another component than `named`.
    fn fetch(&mut self, named: &Fcb, isn: Isn) -> Result<(Arc<Fcb>, Option<Vec<u8>>), Obstacle> {
        let component = named.chain.iter().rfind(|link| link.min_isn <= isn);
        let fcb = self.permit(component.map_or(named.number, |link| link.file))?;
        self.hold(Hold::Record(fcb.number, isn))?;
        let record = self.transaction.record(self.state, &fcb, isn)?;
        Ok((fcb, record))
    }

    fn store(
        &mut self,
        file: FileNumber,
        isn: Option<Isn>,
        fields: &Map<String, Value>,
    ) -> Result<Isn, Obstacle> {
        let named = self.permit(file)?;
        let mut record = Vec::new();
        self.codec(&named).compress(fields, &mut record)?;
        let isn = match isn {
            Some(isn) => isn,
            None => self.new_isn(&named)?,
        };
        let (fcb, old) = self.fetch(&named, isn)?;
        let refuse = |why: String| Err(Code::Record.because(format!("file {file}: {why}")).into());
        fcb.require_storable(isn)?;
        if old.is_some() {
            return refuse(format!("ISN {isn} has a record already"));
        } else if isn.0.saturating_sub(fcb.top_isn.0) > LONGEST_GAP {
            let top = fcb.top_isn;
            return refuse(format!(
                "ISN {isn} is more than {LONGEST_GAP} above the highest, {top}"
            ));
        }
        let stored = self.put(&fcb, isn, None, Some(record));
        if stored.is_err() && !self.transaction.records.contains_key(&(fcb.number, isn)) {
            // The next try would take the ISN after it.
            self.state.holds.give_up(&Hold::Record(fcb.number, isn));
        }
        stored
    }

    /// An ISN for a store to `named` or, if that is an anchor, to its first component with room.
    fn new_isn(&mut self, named: &Fcb) -> Result<Isn> {
        if named.chain.first().is_none_or(|anchor| anchor.file != named.number) {
            let isn = self.next_isn(named)?;
            return named.require_storable(isn).map(|()| isn);
        }
        for link in &named.chain {
            let fcb = self.state.fcbs[&link.file].clone();
            let isn = self.next_isn(&fcb)?;
            if isn <= fcb.highest_storable() && !fcb.read_only {
                return Ok(isn);
            }
        }
        let text = format_args!("no component of expanded file {} has an ISN left", named.number);
        Err(Code::Space.because(text))
    }

    /// The lowest ISN that is neither used nor held, where ISNs are reused; else the one above all those.
    fn next_isn(&mut self, fcb: &Fcb) -> Result<Isn> {
        let file = fcb.number;
        let holds = &self.state.holds;
        if !fcb.isn_reuse {
            return Ok(Isn(fcb.top_isn.max(holds.highest(file)).0.saturating_add(1)));
        }
        let isn = self.transaction.reusable.entry(file).or_insert(fcb.first_unused);
        let mut reader = Reader::new(&self.state.db, fcb);
        while holds.is_held(file, *isn) || reader.locate(Kind::Ac, *isn)?.is_some() {
            isn.0 += 1;
        }
        Ok(*isn)
    }

    /// Updates a record with `fields`, or without them deletes it.
    fn alter(
        &mut self,
        file: FileNumber,
        isn: Isn,
        fields: Option<&Map<String, Value>>,
    ) -> Result<Isn, Obstacle> {
        let named = self.permit(file)?;
        let (fcb, old) = self.fetch(&named, isn)?;
        let missing = || Code::Record.because(format!("file {file} has no record with ISN {isn}"));
        let old = old.ok_or_else(missing)?;
        let mut new = Vec::new();
        if let Some(fields) = fields {
            self.codec(&fcb).update(&old, fields, &mut new)?;
        }
        self.put(&fcb, isn, Some(&old), fields.map(|_| new))
    }

    fn put(
        &mut self,
        fcb: &Fcb,
        isn: Isn,
        old: Option<&[u8]>,
        new: Option<Vec<u8>>,
    ) -> Result<Isn, Obstacle> {
        let codec = self.codec(fcb);
        if let Some(new) = &new {
            require_fit(fcb, codec, isn, new)?;
        }
        let before = keys(codec, old)?;
        let after = keys(codec, new.as_deref())?;
        let anchor = fcb.chain.first().map_or(fcb.number, |link| link.file);
        let mut values = Vec::new();
        for key in before.symmetric_difference(&after) {
            let Some((name, value)) = fcb.unique_value(key) else { continue };
            self.hold(Hold::Value(anchor, key.clone()))?;
            let gained = after.contains(key);
            let key = (anchor, key.clone());
            if gained && self.is_taken(fcb, &key)? {
                let file = fcb.number;
                let value = fcb.fdt.show_key(name, value);
                let text = format!(
                    "file {file}: {name} is a unique descriptor, and another record has {value}"
                );
                return Err(Code::Record.because(text).into());
            }
            values.push((key, gained));
        }
        self.transaction.values.extend(values);
        self.transaction.records.insert((fcb.number, isn), new);
        Ok(isn)
    }

    /// Whether a record of the file, or of its expanded file, has a unique key that is held.
    fn is_taken(&self, fcb: &Fcb, key: &(FileNumber, Vec<u8>)) -> Result<bool> {
        if let Some(&taken) = self.transaction.values.get(key) {
            return Ok(taken);
        }
        let others = fcb.chain.iter().filter(|link| link.file != fcb.number);
        let mut taken = false;
        for fcb in others.map(|link| &*self.state.fcbs[&link.file]).chain([fcb]) {
            tree::find(&mut Reader::new(&self.state.db, fcb), &key.1, |_| {
                taken = true;
                Ok(())
            })?;
        }
        Ok(taken)
    }
}
