//! Finding room for data sets, and letting them grow.

mod library;

use std::ops::Range;
use std::sync::Arc;

use super::DiskVolume;
use super::claims::AllocationLock;
use super::extended::{Eattr, FIRST_UNIT, FreeTracks, MOST_TRACKS, UNIT};
use super::vtoc::{Dsorg, MAX_EXTENTS, VtocEdit, VtocEntry};
use crate::model::{Space, runs};
use crate::records::Layout;
use crate::{Dsn, Error, Expiry, Refusal, Result, Volser};

/// The extents that one request for space may be met with.
const MAX_PIECES: usize = 5;
/// What a data set without a stated size starts with, and the least that it grows by.
const FIRST_TRACKS: u32 = 15;
/// The tracks that a library, or a sequential data set of the basic format, may have on one volume.
pub(crate) const MOST_BASIC_TRACKS: u32 = 65_535;
/// One of the reasons why a data set cannot grow.
const VOLUME_IS_FULL: &str = "the volume has too little free space";

/// A data set to be made, or the next volume of one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NewDataSet {
    /// The data set's name.
    pub name: Dsn,
    /// The format of its records. All zeros leaves that open, as a JCL allocation without a DCB does.
    pub layout: Layout,
    /// The space to start with. `None` takes what the data turns out to need.
    pub primary: Option<Space>,
    /// What it grows by when its `primary` is full, up to 16 extents.
    pub secondary: Option<Space>,
    /// Whether unused tracks are given back at the end, as with JCL's RLSE.
    pub release: bool,
    /// Whether it replaces another of its name, which stays whole until this one is.
    pub replace: bool,
    /// The serial of the first volume and this one's place from 1, if this is a later volume.
    pub continues: Option<(Volser, u32)>,
    /// The day from which it may be scratched or written again.
    pub expires: Expiry,
    /// Whether it may lie above cylinder 65,520 of an extended address volume.
    pub eattr: Option<Eattr>,
    /// Whether it is marked as guarded by a password, so that nothing replaces or scratches its data.
    pub protected: bool,
    /// Whether it stays within 65,535 tracks, as with `DSNTYPE=BASIC`. A library always does.
    pub basic: bool,
    /// Whether its space is only a guide: it makes do with less, and takes more if its data needs that.
    is_elastic: bool,
}

impl NewDataSet {
    /// A data set that takes as much space as its data needs.
    pub fn new(name: Dsn, layout: Layout) -> Self {
        NewDataSet {
            name,
            layout,
            primary: None,
            secondary: None,
            release: false,
            replace: false,
            continues: None,
            expires: Expiry::None,
            eattr: None,
            protected: false,
            basic: false,
            is_elastic: false,
        }
    }

    /// Gives it the size, the unit, the secondary quantity and the `EATTR` of `model`. These are only a
    /// guide: it takes less if the volume lacks that much, and more if its data
    /// needs more.
    #[must_use]
    #[doc(hidden)]
    pub fn sized_like(mut self, model: &VtocEntry) -> Self {
        self.eattr = model.eattr();
        let took_what_it_needed = model.is_ours()
            && model.secondary() == Some(Space::Tracks(FIRST_TRACKS))
            && (model.dsorg() == Dsorg::Po || model.tracks() <= model.used_tracks() + 1);
        if !took_what_it_needed && model.tracks() > 0 {
            self.primary = Some(model.space());
            self.secondary = model.secondary();
            self.is_elastic = true;
        }
        self
    }
}

/// A data set's entry and tracks, in the hands of its one writer.
pub(crate) struct Allocation {
    pub(crate) claims: AllocationLock,
    pub(crate) entry: VtocEntry,
    /// Whether it grows by what it has, in place of its secondary quantity.
    pub(crate) doubles: bool,
    /// Whether it starts to double when its secondary quantity no longer serves.
    is_elastic: bool,
    /// The most tracks that its format allows.
    most: u32,
    /// The tracks that it keeps however little is written.
    pub(crate) keeps: u32,
    /// Whether the VTOC has it, and with how many tracks.
    pub(crate) published: Option<u32>,
    /// The old entry, which stays in the VTOC while the new data is written to other tracks.
    pub(crate) beside: Option<Box<VtocEntry>>,
}

impl Allocation {
    pub(crate) fn new(disk: &Arc<DiskVolume>, new: &NewDataSet, partitioned: bool) -> Result<Self> {
        disk.check_layout(new.layout)?;
        let mut claims = AllocationLock::new(disk)?;
        claims.name(new.name, false)?;
        let edit = VtocEdit::begin(disk)?;
        if edit.vtoc.get(new.name).is_some() && !new.replace {
            return Err(disk.exists(new.name));
        }
        let mut entry = VtocEntry::new(disk, new.name);
        entry.set_layout(new.layout, partitioned, false);
        entry.set_expiry(new.expires);
        if new.protected {
            entry.protect();
        }
        entry.set_eattr(new.eattr, &edit.vtoc);
        if let Some((first, sequence)) = new.continues {
            entry.set_volume(Some(first), sequence);
        }
        entry.set_secondary(match (new.primary, new.secondary) {
            (_, Some(secondary)) => secondary,
            (None, None) => Space::Tracks(FIRST_TRACKS),
            (Some(Space::Cylinders(_)), None) => Space::Cylinders(0),
            (Some(_), None) => Space::Tracks(0),
        });
        let room = claims.room(&edit.vtoc, &entry, &[])?;
        let stated = new.primary.map(|space| choose(disk, &entry, &room, space)).transpose()?;
        let most = most_tracks(disk, new.basic || partitioned);
        let fits = |(needed, got): &(u32, Vec<_>)| (*needed..=most).contains(&runs::total(got));
        let stated = stated.filter(|stated| !new.is_elastic || fits(stated));
        if let Some((needed, got)) = &stated
            && most == MOST_BASIC_TRACKS
            && runs::total(got).max(*needed) > most
        {
            let kind = if partitioned { "a library" } else { "one with DSNTYPE=BASIC" };
            return Err(Error::Request(format!(
                "data set {} asks for {needed} tracks, and {kind} has at most 65,535 on a volume",
                new.name
            )));
        }
        let doubles = stated.is_none();
        let (needed, extents) = stated.unwrap_or_else(|| choose_open(FIRST_TRACKS, &entry, &room));
        if runs::total(&extents) < needed {
            return Err(disk.no_room(new.name, needed, &room));
        }
        edit.has_room(entry.dscbs(extents.len()))?;
        claims.take(&extents)?;
        entry.extents = extents;
        let keeps = if doubles || new.release { 0 } else { u32::MAX };
        let settled = Allocation::settled(claims, entry, None);
        Ok(Allocation { doubles, is_elastic: new.is_elastic, most, keeps, ..settled })
    }

    /// An allocation that keeps the extents that `entry` has.
    fn settled(claims: AllocationLock, entry: VtocEntry, published: Option<u32>) -> Self {
        Allocation {
            most: most_tracks(&claims.disk, entry.dsorg() == Dsorg::Po),
            claims,
            entry,
            doubles: false,
            is_elastic: false,
            keeps: u32::MAX,
            published,
            beside: None,
        }
    }

    /// Takes back the name and the tracks of a data set that has been scratched, if they are still free.
    pub(crate) fn reclaim(disk: &Arc<DiskVolume>, entry: VtocEntry) -> Result<Self> {
        let mut claims = AllocationLock::new(disk)?;
        claims.name(entry.name(), false)?;
        let edit = VtocEdit::begin(disk)?;
        if edit.vtoc.get(entry.name()).is_some() {
            return Err(disk.exists(entry.name()));
        }
        let room = claims.room(&edit.vtoc, &entry, &[])?;
        let free = [room.tracks, room.units].concat();
        if entry.extents().iter().any(|run| !runs::gaps(run.clone(), free.clone()).is_empty()) {
            return Err(
                Refusal::Busy.because(format_args!("{}: its tracks are in use", entry.place()))
            );
        }
        claims.take(entry.extents())?;
        Ok(Allocation::settled(claims, entry, None))
    }

    /// Takes over a data set that is there; if another writer has it, waits for that or refuses.
    pub(crate) fn existing(disk: &Arc<DiskVolume>, name: Dsn, wait: bool) -> Result<Self> {
        Self::existing_as(disk, name, wait, || None)
    }

    /// Takes over a data set as `existing` does. The VTOC is not read if `known` gives the entry once no other
    /// writer has it.
    pub(crate) fn existing_as(
        disk: &Arc<DiskVolume>,
        name: Dsn,
        wait: bool,
        known: impl FnOnce() -> Option<VtocEntry>,
    ) -> Result<Self> {
        let claims = AllocationLock::new(disk)?;
        // A library's writers are soon done; a database's may stay for good.
        match claims.name(name, false) {
            Err(_) if wait && disk.untimed().entry(name)?.dsorg() == Dsorg::Po => {
                claims.name(name, true)?
            }
            taken => taken?,
        }
        let entry = known().map_or_else(|| disk.entry(name), Ok)?;
        entry.changeable()?;
        let published = Some(entry.tracks());
        Ok(Allocation::settled(claims, entry, published))
    }

    /// Takes extents like its own in their place, so that its data stays until the entry is published.
    /// Gives nothing if the volume has no room for both.
    pub(crate) fn moved_beside(mut self) -> Result<Option<Self>> {
        let disk = self.disk().clone();
        let untimed = disk.untimed();
        let edit = VtocEdit::begin(&untimed)?;
        if !edit.vtoc.faults().is_empty() {
            return Ok(None);
        }
        let old = self.entry.clone();
        let by_cylinder = matches!(old.space(), Space::Cylinders(_));
        let align = if by_cylinder { disk.device().heads } else { 1 };
        let mut extents = Vec::new();
        for (n, run) in old.extents().iter().enumerate() {
            let tracks = run.end - run.start;
            let later = old.extents().len() - n - 1;
            let pieces = MAX_EXTENTS.saturating_sub(extents.len() + later);
            let more = self.claims.room(&edit.vtoc, &old, &[])?.choose(tracks, align, pieces);
            if runs::total(&more) < tracks {
                return Ok(None);
            }
            self.claims.take(&more)?;
            extents.extend(more);
        }
        let has_dscbs = edit.has_room(old.dscbs(extents.len())).is_ok();
        self.entry.extents = extents;
        self.beside = Some(Box::new(old));
        Ok(has_dscbs.then_some(self))
    }

    /// Frees the tracks of the old data that it lies beside, if it could then grow, and says whether it
    /// did. The data set is unfinished from then on.
    fn give_up_old(&mut self) -> Result<bool> {
        let (Some(old), Some(secondary)) = (&self.beside, self.entry.secondary()) else {
            return Ok(false);
        };
        let edit = VtocEdit::begin(&self.claims.disk)?;
        let room = self.claims.room(&edit.vtoc, &self.entry, &[old.name()])?;
        let (needed, more) = choose(&self.claims.disk, &self.entry, &room, secondary)?;
        if runs::total(&more) < needed {
            return Ok(false);
        }
        let mut unfinished = VtocEntry::clone(old);
        unfinished.extents.clone_from(&self.entry.extents);
        unfinished.set_unfinished(true);
        edit.store(&unfinished)?;
        self.beside = None;
        Ok(true)
    }

    pub(crate) fn disk(&self) -> &Arc<DiskVolume> {
        &self.claims.disk
    }

    /// Keeps it from growing past what the basic format allows.
    pub(crate) fn stay_basic(&mut self) {
        self.most = most_tracks(self.disk(), true);
    }

    /// Takes more tracks. The inner error says why there are none.
    pub(crate) fn grow(&mut self) -> Result<Result<(), &'static str>> {
        if self.is_elastic && !self.doubles {
            // Half of its extents are left for doubling.
            if self.entry.extents.len() < MAX_EXTENTS / 2 && self.grow_once()?.is_ok() {
                return Ok(Ok(()));
            }
            self.doubles = true;
            self.keeps = self.entry.tracks();
        }
        match self.grow_once()? {
            Err(VOLUME_IS_FULL) if self.give_up_old()? => self.grow_once(),
            grown => Ok(grown),
        }
    }

    fn grow_once(&mut self) -> Result<Result<(), &'static str>> {
        let secondary = self.entry.secondary();
        if secondary.is_none() && !(self.is_elastic && self.doubles) {
            return Ok(Err("it has no secondary quantity"));
        }
        let disk = self.disk().clone();
        let edit = VtocEdit::begin(&disk)?;
        let room = self.claims.room(&edit.vtoc, &self.entry, &[])?;
        let held = self.entry.tracks();
        let step = held.min(self.most.saturating_sub(held + UNIT)).max(FIRST_TRACKS);
        let (needed, more) = match secondary.filter(|_| !self.doubles) {
            None => choose_open(step, &self.entry, &room),
            Some(secondary) => choose(&disk, &self.entry, &room, secondary)?,
        };
        if held.saturating_add(runs::total(&more)) > self.most {
            return Ok(Err("it has all the tracks that its format allows on a volume"));
        }
        if self.doubles
            && let Some(last) = self.entry.extents.last_mut()
            && let Some(next) = more.first().filter(|run| run.start == last.end)
        {
            self.claims.take(&more)?;
            last.end = next.end;
            return Ok(Ok(()));
        }
        let extents = self.entry.extents.len();
        if extents >= MAX_EXTENTS {
            return Ok(Err("it has all the 16 extents that a volume allows"));
        } else if runs::total(&more) < needed.max(1) {
            return Ok(Err(VOLUME_IS_FULL));
        } else if edit.has_room(self.entry.dscbs(extents + more.len())).is_err() {
            return Ok(Err("the VTOC is full"));
        }
        self.claims.take(&more)?;
        self.entry.extents.extend(more);
        Ok(Ok(()))
    }

    /// Gives back what it need not keep beyond its first `used` tracks. A unit of cylinder-managed
    /// space is kept whole.
    pub(crate) fn release(&mut self, used: u32) {
        let used = match self.entry.space() {
            Space::Cylinders(_) if self.is_elastic => {
                used.next_multiple_of(self.disk().device().heads)
            }
            _ => used,
        };
        let old = &self.entry.extents;
        let mut kept: Vec<_> = runs::slice(old, 0..used.max(self.keeps)).collect();
        if let Some((last, whole)) = kept.iter_mut().zip(old).next_back()
            && self.entry.is_format_8()
            && last.end > FIRST_UNIT
        {
            last.end = last.end.next_multiple_of(UNIT).min(whole.end);
        }
        self.entry.extents = kept;
    }

    /// Puts the entry into the VTOC, after making all writes durable.
    pub(crate) fn publish(&mut self) -> Result<()> {
        VtocEdit::begin(&self.claims.disk)?.store(&self.entry)?;
        self.published = Some(self.entry.tracks());
        Ok(())
    }
}

/// The most tracks of a data set on `disk`. An FBA disk has no tracks of its own, and so no basic format.
fn most_tracks(disk: &DiskVolume, is_basic: bool) -> u32 {
    if is_basic && !disk.device().is_fba() { MOST_BASIC_TRACKS } else { MOST_TRACKS }
}

/// The least tracks that will do, and a run of up to `tracks`. A library keeps what it is given, so it leaves
/// most of a small volume to others, and to the safe changing of its own directory.
fn choose_open(tracks: u32, entry: &VtocEntry, room: &FreeTracks) -> (u32, Vec<Range<u32>>) {
    let most = if entry.dsorg() == Dsorg::Po { room.total().div_ceil(3) } else { tracks };
    let end = entry.extents.last().map(|last| last.end);
    (1, Vec::from_iter(room.choose_open(tracks.min(most), end)))
}

/// The tracks that `space` comes to, and as many of them as `entry` can still be given.
fn choose(
    disk: &DiskVolume,
    entry: &VtocEntry,
    room: &FreeTracks,
    space: Space,
) -> Result<(u32, Vec<Range<u32>>)> {
    let device = disk.device();
    let size = entry.layout().blksize;
    let mut tracks = device.tracks_for(space, size as usize)?;
    if let Space::Blocks(blocks) = space {
        // On FBA, too, these blocks have count fields.
        tracks = tracks.max(blocks.div_ceil(device.counted_records(0, size).max(1).into()) as u32);
    }
    let align = if matches!(space, Space::Cylinders(_)) { device.heads } else { 1 };
    let pieces = MAX_PIECES.min(MAX_EXTENTS.saturating_sub(entry.extents.len()));
    Ok((tracks, room.choose(tracks, align, pieces)))
}
