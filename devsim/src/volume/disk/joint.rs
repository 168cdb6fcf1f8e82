//! Changing several VTOCs, or several entries of one, all together or not at all.
//!
//! The edits are first made on a preview of each image. The writes that they come to are that image's
//! step in a [change of several images](crate::host::commit).

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use super::DiskVolume;
use super::claims::AllocationLock;
use super::vtoc::{Vtoc, VtocEdit, VtocEntry, VtocLock};
use crate::device::DiskUnit;
use crate::host::{ChangeLocks, Participant, Scope, commit};
use crate::image::Redo;
use crate::model::Seal;

use crate::{Dsn, Result};

/// One edit of one VTOC. Whoever asks for it has claimed the name, and has made all durable that the
/// entry leads to.
pub(crate) struct VtocStep {
    disk: Arc<DiskVolume>,
    edit: Action,
}

enum Action {
    /// Stores an entry, perhaps with an offset in the image and the bytes there that change together with it.
    Store(Box<VtocEntry>, Option<(u64, Vec<u8>)>),
    Scratch(BTreeSet<Dsn>, Option<AllocationLock>),
}

impl VtocStep {
    pub(crate) fn store(
        disk: &Arc<DiskVolume>,
        entry: &VtocEntry,
        switch: Option<(u64, Vec<u8>)>,
    ) -> Self {
        VtocStep { disk: disk.clone(), edit: Action::Store(Box::new(entry.clone()), switch) }
    }

    /// Scratches the data set `name`, if the volume has it.
    pub(crate) fn scratch_claimed(disk: &Arc<DiskVolume>, name: Dsn) -> Self {
        VtocStep { disk: disk.clone(), edit: Action::Scratch([name].into(), None) }
    }

    /// Claims the name `name`, and scratches that data set if the volume has it.
    pub(crate) fn scratch(disk: &Arc<DiskVolume>, name: Dsn) -> Result<Self> {
        VtocStep::scratch_each(disk, [name].into())
    }

    /// Claims these `names`, and scratches those data sets that the volume has.
    pub(crate) fn scratch_each(disk: &Arc<DiskVolume>, names: BTreeSet<Dsn>) -> Result<Self> {
        let claims = AllocationLock::new(disk)?;
        names.iter().try_for_each(|name| claims.name(*name, false))?;
        Ok(VtocStep { disk: disk.clone(), edit: Action::Scratch(names, Some(claims)) })
    }

    /// Gives the entry that it stores these seals.
    pub(crate) fn seal(&mut self, seals: [Seal; 2]) {
        if let Action::Store(entry, _) = &mut self.edit {
            entry.set_seals(seals);
        }
    }

    /// Whether it changes the entry of a data set that has data in `vtoc`.
    fn touches_data(&self, vtoc: &Vtoc) -> bool {
        let has_data = |name: &Dsn| vtoc.get(*name).is_some_and(VtocEntry::may_have_data);
        match &self.edit {
            Action::Store(entry, _) => has_data(&entry.name()),
            Action::Scratch(names, _) => names.iter().any(has_data),
        }
    }

    /// Takes all the `steps`, or none.
    pub(crate) fn take_all(steps: &[VtocStep]) -> Result<()> {
        let Some(first) = steps.first() else { return Ok(()) };
        let mut changes = VtocChange::of(steps)?;
        commit(first.disk.machine().host(), changes.iter_mut().map(|change| change as _))
    }

    fn take(&self, disk: &DiskUnit) -> Result<()> {
        match &self.edit {
            // Without the hidden files, a part whose blocks were gone sooner would be read as a short one.
            Action::Store(entry, Some((offset, bytes))) if entry.is_unfinished() => {
                VtocEdit::of(disk, None)?.store(entry)?;
                disk.sync()?;
                disk.write_at(*offset, bytes)
            }
            Action::Store(entry, switch) => {
                if let Some((offset, bytes)) = switch {
                    disk.write_at(*offset, bytes)?;
                }
                VtocEdit::of(disk, None)?.store(entry)
            }
            Action::Scratch(names, _claims) => VtocEdit::of(disk, None)?.scratch(names),
        }
    }

    /// Whether a cut in the middle of it leaves the old state or the new.
    fn is_atomic(&self) -> bool {
        match &self.edit {
            Action::Store(_, switch) => switch.is_none(),
            Action::Scratch(names, _) => names.len() == 1,
        }
    }
}

/// One volume's share of a change. Its VTOC stays locked for as long as this lives.
pub(crate) struct VtocChange {
    disk: Arc<DiskVolume>,
    redo: Redo,
    is_atomic: bool,
    overwrites: bool,
    _lock: VtocLock,
}

impl VtocChange {
    /// A change that consists of writes which were drafted under `_lock`.
    pub(crate) fn drafted(disk: Arc<DiskVolume>, redo: Redo, _lock: VtocLock) -> VtocChange {
        VtocChange { disk, redo, is_atomic: false, overwrites: false, _lock }
    }

    /// Works out what `steps` write to each of their volumes, and writes nothing.
    pub(crate) fn of<'a>(steps: impl IntoIterator<Item = &'a VtocStep>) -> Result<Vec<VtocChange>> {
        // All jobs lock their volumes in one order, so none waits for another that waits for it.
        let mut volumes = BTreeMap::<_, Vec<&VtocStep>>::new();
        for step in steps {
            volumes.entry(step.disk.file()?.id()?).or_default().push(step);
        }
        let locks =
            volumes.values().map(|steps| Ok((steps[0].disk.change_locks()?, Scope::Volume)));
        let _changes = ChangeLocks::take_all(&locks.collect::<Result<Vec<_>>>()?)?;
        let stores = volumes.values().flatten().any(|step| matches!(step.edit, Action::Store(..)));
        let may_overwrite = stores && volumes.len() > 1;
        let change = |steps: Vec<&VtocStep>| {
            let disk = steps[0].disk.clone();
            let _lock = VtocLock::exclusive(&disk)?;
            let redo = disk.draft(|draft| steps.iter().try_for_each(|step| step.take(&draft)))?;
            let is_atomic = matches!(steps[..], [only] if only.is_atomic());
            let vtoc = if may_overwrite { Vtoc::read(&disk.untimed())? } else { None };
            let overwrites =
                vtoc.is_some_and(|vtoc| steps.iter().any(|step| step.touches_data(&vtoc)));
            Ok(VtocChange { disk, redo, is_atomic, overwrites, _lock })
        };
        volumes.into_values().map(change).collect()
    }
}

impl Participant for VtocChange {
    fn image(&self) -> &Path {
        self.disk.path()
    }

    fn is_atomic(&self) -> bool {
        self.is_atomic
    }

    fn overwrites(&self) -> bool {
        self.overwrites
    }

    fn step(&self) -> Result<serde_json::Value> {
        Ok(serde_json::json!(self.redo))
    }

    fn apply(&mut self) -> Result<()> {
        self.disk.apply(&self.redo)
    }
}
