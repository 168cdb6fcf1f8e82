//! Making what has been written durable and reachable, in an order that no loss of power can tear.

use super::{ExtentWriter, Switch};
use crate::Result;
use crate::model::{FIRST_RECORD, Seal, runs, track};
use crate::volume::{Ttr, VtocEntry, VtocStep};

impl ExtentWriter {
    /// Makes the data set durably empty, and unfinished if it had data, so that old and new blocks are never read together.
    pub(super) fn empty_out(&mut self) -> Result<()> {
        let Some((offset, bytes)) = self.end_of_file_first() else { return Ok(()) };
        let empty = self.empty_entry()?;
        if self.disk().untimed().entry(empty.name())?.used_tracks() > 0 {
            VtocStep::take_all(&[VtocStep::store(self.disk(), &empty, None)])?;
        }
        self.allocation.entry.set_unfinished(empty.is_unfinished());
        self.disk().write_at(offset, &bytes)?;
        self.disk().sync()?;
        self.switch = Some(Switch { track: 0, offset: FIRST_RECORD, bytes: Vec::new() });
        Ok(())
    }

    /// Makes the records so far durable and reachable, with an end-of-file record behind them if
    /// `mark` and there is room for one.
    pub(crate) fn commit(&mut self, mark: bool, release: bool) -> Result<()> {
        if let Some((offset, bytes)) = self.write_out(mark, release)? {
            if self.allocation.published != Some(self.allocation.entry.tracks()) {
                self.allocation.publish()?;
            }
            self.disk().sync()?;
            self.disk().write_at(offset, &bytes)?;
        }
        self.set_end();
        self.allocation.entry.set_unfinished(false);
        self.allocation.publish()?;
        self.committed();
        Ok(())
    }

    /// Ends the data on this volume, or only makes it durable if `is_final` is false. No reader sees
    /// it until the step is taken; then call `committed`.
    pub(crate) fn prepare(&mut self, last: bool, is_final: bool) -> Result<VtocStep> {
        let mark = last || !self.fills_extents(is_final);
        let switch = self.write_out(mark, is_final)?;
        self.disk().sync()?;
        self.allocation.entry.set_last_volume(last);
        self.set_end();
        self.allocation.entry.set_unfinished(false);
        Ok(VtocStep::store(self.disk(), &self.allocation.entry, switch))
    }

    /// Whether the data reaches the last track, once those that it does not need are given back if it
    /// `is_final`. A volume that another follows then has no end-of-file record, at which some readers would stop.
    fn fills_extents(&mut self, is_final: bool) -> bool {
        if is_final && self.at.record > 0 {
            self.allocation.release(self.at.track + 1);
        }
        self.at.record > 0 && self.at.track + 1 == self.allocation.entry.tracks()
    }

    pub(crate) fn committed(&mut self) {
        self.allocation.published = Some(self.allocation.entry.tracks());
        self.allocation.beside = None;
        self.allocation.claims.let_in_readers();
        self.set_switch();
    }

    /// The step that leaves a data set which is to be written anew empty on this volume.
    pub(crate) fn emptying(&self) -> Result<VtocStep> {
        Ok(VtocStep::store(self.disk(), &self.empty_entry()?, self.end_of_file_first()))
    }

    /// The entry that the VTOC has, but without blocks. It is unfinished if it had any.
    fn empty_entry(&self) -> Result<VtocEntry> {
        let mut entry = self.disk().untimed().entry(self.allocation.entry.name())?;
        entry.set_unfinished(entry.is_unfinished() || entry.used_tracks() > 0);
        entry.set_end(Ttr::default(), 0);
        entry.set_last_volume(true);
        Ok(entry)
    }

    /// The start of a first track that has only an end-of-file record, and its offset.
    fn end_of_file_first(&self) -> Option<(u64, Vec<u8>)> {
        let first = runs::locate(self.allocation.entry.extents(), 0)?;
        let geometry = &self.disk().geometry;
        let empty = [(&[][..], &[][..])];
        Some((geometry.offset(first), track::build(geometry.cchh(first), empty)))
    }

    /// Writes all but the switch, which it gives with its offset.
    pub(crate) fn write_out(
        &mut self,
        mark: bool,
        release: bool,
    ) -> Result<Option<(u64, Vec<u8>)>> {
        let awkward = !self.fits_track(0, 0) || !self.can_switch();
        if mark && awkward && self.reach(self.at.track + 1)?.is_ok() {
            self.next_track()?;
        }
        let mark = mark && self.fits_track(0, 0) && self.reach(self.at.track)?.is_ok();
        let current =
            self.batch[self.batch.len() - self.batch.len() % self.disk().geometry.slot..].to_vec();
        if mark {
            self.push(&[], &[]);
        }
        let open = mark || !current.is_empty();
        if open {
            self.close_track();
        }
        let used = self.at.track + u32::from(open);
        self.flush(used)?;
        self.batch.extend_from_slice(&current);
        if release {
            self.allocation.release(used);
        }
        let switch = self.switch.take().filter(|switch| switch.track < used);
        Ok(switch.map(|Switch { track, offset, bytes }| {
            let track = runs::locate(self.allocation.entry.extents(), track).expect("written");
            (self.disk().geometry.offset(track) + offset as u64, bytes)
        }))
    }

    /// Gives this volume's part the `seals`, in its entry and in the `step` that has been prepared.
    pub(crate) fn seal(&mut self, step: &mut VtocStep, seals: [Seal; 2]) {
        self.allocation.entry.set_seals(seals);
        step.seal(seals);
    }

    /// Makes the blocks so far durable, and readable by others as a whole data set.
    pub fn sync(&mut self) -> Result<()> {
        self.allocation.entry.set_last_volume(true);
        self.commit(true, false)
    }

    /// Ends the data on this volume, durably. `last` is false if it goes on on another.
    pub fn finish(mut self, last: bool) -> Result<()> {
        self.allocation.entry.set_last_volume(last);
        self.commit(true, true)
    }
}
