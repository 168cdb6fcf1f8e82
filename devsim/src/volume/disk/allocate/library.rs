//! The space that a library takes in order to grow, to move, and to change its directory safely.

use std::ops::Range;

use super::{Allocation, MAX_PIECES};
use crate::model::{Space, runs};
use crate::volume::disk::vtoc::VtocEdit;
use crate::{Refusal, Result};

impl Allocation {
    /// The tracks of its volume that it could still be given.
    pub(crate) fn free_tracks(&self) -> Result<u32> {
        let disk = self.disk().untimed();
        Ok(self.claims.room(&VtocEdit::begin(&disk)?.vtoc, &self.entry, &[])?.total())
    }

    /// Doubles until it has so many `tracks`, whatever its secondary quantity is. Says whether it has them.
    pub(crate) fn grow_to(&mut self, tracks: u32) -> Result<bool> {
        let lacking = tracks.saturating_sub(self.entry.tracks());
        if lacking > 0 && lacking <= self.free_tracks()? {
            self.is_elastic = true;
            self.doubles = true;
            while self.entry.tracks() < tracks && self.grow_once()?.is_ok() {}
        }
        Ok(self.entry.tracks() >= tracks)
    }

    /// Takes other tracks in place of its own: as many as it has if it can, and at least those that are
    /// `needed`. Its data stays where it is until the entry is published. Says whether there was room.
    pub(crate) fn move_away(&mut self, needed: u32) -> Result<bool> {
        let disk = self.disk().clone();
        let edit = VtocEdit::begin(&disk)?;
        let room = self.claims.room(&edit.vtoc, &self.entry, &[])?;
        let by_cylinder = matches!(self.entry.space(), Space::Cylinders(_));
        let align = if by_cylinder { disk.device().heads } else { 1 };
        let sizes = [self.entry.tracks().max(needed), needed];
        let mut choices = sizes.into_iter().map(|tracks| room.choose(tracks, align, MAX_PIECES));
        let will_do = |extents: &Vec<_>| {
            (needed..=self.most).contains(&runs::total(extents))
                && edit.has_room(self.entry.dscbs(extents.len()) - 1).is_ok()
        };
        let Some(extents) = choices.find(will_do) else { return Ok(false) };
        self.claims.take(&extents)?;
        self.entry.extents = extents;
        Ok(true)
    }

    /// Claims so many tracks that no data set has.
    pub(crate) fn borrow(&mut self, count: u32) -> Result<Vec<Range<u32>>> {
        let disk = self.disk().clone();
        let edit = VtocEdit::begin(&disk)?;
        let room = self.claims.room(&edit.vtoc, &self.entry, &[])?;
        let spare = runs::choose(&room.tracks, count, 1, MAX_PIECES);
        if runs::total(&spare) < count {
            return Err(Refusal::Full.because(format_args!(
                "{}: a safe change of the directory needs {count} unused tracks, in the data set or on the volume",
                self.entry.place()
            )));
        }
        self.claims.take(&spare).map(|()| spare)
    }

    /// Publishes the entry, and then has `write` made durable. On a compressed image that is mostly one commit.
    pub(crate) fn publish_before(&mut self, write: impl FnOnce() -> Result<()>) -> Result<()> {
        let edit = VtocEdit::begin(&self.claims.disk)?;
        let ends = self.entry.extents().iter().map(|run| run.end);
        if self.disk().commits_together(&(0..ends.fold(edit.vtoc.extent().end, u32::max))) {
            edit.store_together(&self.entry, write)?;
        } else {
            edit.store(&self.entry)?;
            write().and_then(|()| self.disk().sync())?;
        }
        self.published = Some(self.entry.tracks());
        Ok(())
    }
}
