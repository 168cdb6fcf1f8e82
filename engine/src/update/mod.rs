//! Storing, updating and deleting records, as part of one change to a database.
//!
//! Restoring an online save relies on three things here: extents are only appended, the used part
//! of an extent never shrinks, and every block that comes into use is written.

mod converter;
mod edit;
mod index;
mod lob;
mod storage;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use edit::FileEdit;
pub(crate) use storage::UnusedSpace;

use crate::layout::index::{Key, coupling_key, descriptor_key};
use crate::layout::{Coupling, Fcb, FileNumber, Isn, Kind, Rabn};
use crate::record::{Codec, Exits};
use crate::store::Change;
use crate::{Code, Result};

/// The keys that a record is indexed under.
pub(crate) type Keys = BTreeSet<Vec<u8>>;

/// The keys of `record`, or none if there is no record.
pub(crate) fn keys(codec: &mut Codec, record: Option<&[u8]>) -> Result<Keys> {
    let mut keys = Keys::new();
    if let Some(record) = record {
        codec.descriptor_values(record, |name, value| {
            let mut key = Vec::new();
            descriptor_key(name, value, &mut key);
            keys.insert(key);
        })?;
    }
    Ok(keys)
}

/// Fails if the file cannot take `record`, which has its new long values inline.
pub(crate) fn require_fit(fcb: &Fcb, codec: &Codec, isn: Isn, record: &[u8]) -> Result<()> {
    let mut stored = Vec::new();
    codec.externalize::<crate::Error>(record, &mut stored, |_| Ok(1))?;
    storage::parts(fcb, isn, &stored, || Isn(1)).map(drop)
}

/// Fails if the file's records may not be changed.
pub(crate) fn require_updatable(fcb: &Fcb) -> Result<()> {
    let why = match fcb {
        // A change that is replayed from a log was allowed when it was first made.
        _ if fcb.is_replaying() => return Ok(()),
        Fcb { read_only: true, .. } => "is read-only; ADADBS MODFCB READONLY=NO changes that",
        _ if fcb.replication.update_only => "has RPLUPDATEONLY=YES: only a replicator updates it",
        _ => return Ok(()),
    };
    Err(Code::File.because(format_args!("file {} {why}", fcb.number)))
}

/// A record's before image and after image. A store has no before image, and a delete no after image.
pub(crate) type BeforeAndAfter = [Option<Vec<u8>>; 2];

/// What an updater did to one file.
pub(crate) struct Updated {
    pub fcb: Fcb,
    /// Every block that the updater wrote.
    pub blocks: Vec<(Kind, Rabn)>,
}

/// Changes the records of any files. The caller holds their latches, and those of the files that
/// are tied to them, and sees to it that unique descriptors end up unique.
pub(crate) struct Updater<'a, 'db> {
    change: &'a mut Change<'db>,
    exits: &'a Exits,
    unused: &'a mut BTreeMap<FileNumber, UnusedSpace>,
    edits: BTreeMap<FileNumber, FileEdit>,
}

impl<'a, 'db> Updater<'a, 'db> {
    /// Starts to update. `unused` is what earlier updaters learnt of unused space, and may be empty or out of date.
    pub fn new(
        change: &'a mut Change<'db>,
        exits: &'a Exits,
        unused: &'a mut BTreeMap<FileNumber, UnusedSpace>,
    ) -> Self {
        Updater { change, exits, unused, edits: BTreeMap::new() }
    }

    fn edit(&mut self, file: FileNumber) -> Result<(&mut FileEdit, &mut Change<'db>)> {
        let edit = match self.edits.entry(file) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let fcb = self.change.ready_fcb(file)?;
                let known = self.unused.remove(&file).filter(|it| it.stamp == fcb.stamp);
                unknown.insert(FileEdit::new(fcb, self.exits, known.unwrap_or_default()))
            }
        };
        Ok((edit, self.change))
    }

    /// Makes `record` that of `isn`, or with `None` deletes it, and gives the one that was there. A
    /// long value is inline if it is new, and a reference if the record had it before.
    pub fn put(
        &mut self,
        file: FileNumber,
        isn: Isn,
        record: Option<&[u8]>,
    ) -> Result<Option<Vec<u8>>> {
        let (edit, change) = self.edit(file)?;
        require_updatable(&edit.fcb)?;
        let mut old = Vec::new();
        let old = edit.read(change, |reader| reader.record(isn, &mut old))?.then_some(old);
        let stored = self.move_long_values(file, isn, old.as_deref(), record)?;
        let record = stored.as_deref().or(record);

        let (edit, change) = self.edit(file)?;
        let before = keys(&mut edit.codec, old.as_deref())?;
        let after = keys(&mut edit.codec, record)?;
        edit.replace(change, isn, record)?;
        before.difference(&after).for_each(|key| edit.list(key, isn, false));
        after.difference(&before).for_each(|key| edit.list(key, isn, true));
        for coupling in edit.fcb.couplings.clone() {
            self.recouple(file, isn, coupling, [&before, &after])?;
        }
        Ok(old)
    }

    /// Changes a record as [`put`](Self::put) does, and gives both its images with their long values inline, as a
    /// log has them.
    pub fn put_logged(
        &mut self,
        file: FileNumber,
        isn: Isn,
        record: Option<&[u8]>,
    ) -> Result<BeforeAndAfter> {
        if !self.edit(file)?.0.fcb.fdt.has_large_objects() {
            return Ok([self.put(file, isn, record)?, record.map(<[u8]>::to_vec)]);
        }
        let before = self.whole_record(file, isn)?;
        self.put(file, isn, record)?;
        Ok([before, self.whole_record(file, isn)?])
    }

    /// Marks every changed file as updated by a user. After that, no log can be applied on top of its restore.
    pub fn end_recovery(&mut self) {
        for edit in self.edits.values_mut().filter(|edit| edit.is_changed()) {
            edit.fcb.recovery.end(&self.change.gcb.history);
        }
    }

    /// Brings the coupling lists of both files in line with a record's new keys.
    fn recouple(
        &mut self,
        file: FileNumber,
        isn: Isn,
        coupling: Coupling,
        keys: [&Keys; 2],
    ) -> Result<()> {
        let [before, after] = keys.map(|keys| {
            let values = keys.iter().filter_map(|key| match Key::of(key) {
                Some(Key::Descriptor(name, value)) if name == coupling.own => Some(value),
                _ => None,
            });
            values.collect::<Vec<_>>()
        });
        if before == after {
            return Ok(());
        }
        let (other, change) = self.edit(coupling.file)?;
        let partners = |values: Vec<&[u8]>| -> Result<BTreeSet<Isn>> {
            let mut found = BTreeSet::new();
            let mut key = Vec::new();
            for value in values {
                descriptor_key(coupling.other, value, &mut key);
                found.extend(other.find(change, &key)?);
            }
            Ok(found)
        };
        let before = partners(before)?;
        let after = partners(after)?;
        for &partner in before.symmetric_difference(&after) {
            let listed = after.contains(&partner);
            self.edit(coupling.file)?.0.list(&coupling_key(file, partner), isn, listed);
            self.edit(file)?.0.list(&coupling_key(coupling.file, isn), partner, listed);
        }
        Ok(())
    }

    /// Lets a file span records, which needs a secondary address converter.
    pub fn allow_spanning(&mut self, file: FileNumber) -> Result<()> {
        let (edit, change) = self.edit(file)?;
        edit.fcb.spanned = true;
        edit.reach(change, Kind::Ac2, Isn(0))
    }

    /// Puts everything into the change, which is then ready to be committed.
    pub fn finish(self) -> Result<Vec<Updated>> {
        let Updater { change, unused, mut edits, .. } = self;
        edits.retain(|_, edit| edit.is_changed());
        // All space is taken before an FCB moves: the blocks that it leaves are not free until the commit.
        for edit in edits.values_mut() {
            edit.merge_index(change)?;
            edit.pass_used_isns(change)?;
        }
        let finish = |(file, edit): (FileNumber, FileEdit)| {
            let (updated, known) = edit.finish(change)?;
            unused.insert(file, known);
            Ok(updated)
        };
        edits.into_iter().map(finish).collect()
    }
}
