//! The volume table of contents: reading it, and the free space that follows from it.

mod dscb;
mod edit;
mod entry;
mod extended;

mod json;
mod lock;
mod signature;
mod update;

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use dscb::*;
pub(crate) use edit::{MAX_EXTENTS, VtocEdit, blank_vtoc};
pub use entry::{Dsorg, Ttr, VtocEntry};

pub(crate) use lock::VtocLock;
use zerocopy::transmute;

use super::label::DiskLabel;
use crate::device::DiskUnit;
use crate::error::hex;
use crate::model::{BASE_CYLINDERS, COUNT, Geometry, Track, runs, track};
use crate::{Dsn, Error, Flaw, Refusal, Result};

/// The longest VTOC that we read.
pub(crate) const MAX_TRACKS: u32 = 8192;

/// One record of the VTOC.
struct Slot {
    address: Cchhr,
    /// Where its key starts in the image.
    offset: u64,
    dscb: Dscb,
}

/// A volume's table of contents, as it was at one moment.
///
/// A damaged entry or track hides nothing else: it is one of the [`Vtoc::faults`].
pub struct Vtoc {
    geometry: Geometry,
    format4: Format4,
    extent: Range<u32>,
    slots: Vec<Slot>,
    datasets: Vec<VtocEntry>,
    /// Entries that repeat an earlier one's name. They hold their space.
    repeats: Vec<VtocEntry>,
    lost_tracks: Vec<Error>,
}

impl Vtoc {
    pub(crate) fn read(disk: &DiskUnit) -> Result<Option<Vtoc>> {
        let Some((first, format4)) = Self::find(disk)? else { return Ok(None) };
        let geometry = disk.geometry;
        let extent = format4.extent.tracks(&geometry).map_err(disk.flawed(first))?;
        if extent.start != first || extent.len() > MAX_TRACKS as usize {
            return Err(Error::damaged(
                disk.place(first),
                format_args!("a VTOC of at most {MAX_TRACKS} tracks that starts here"),
                format_args!("one of {} at {}", extent.len(), geometry.spot(extent.start)),
            ));
        }
        let mut vtoc = Vtoc {
            geometry,
            format4,
            extent,
            slots: Vec::new(),
            datasets: Vec::new(),
            repeats: Vec::new(),
            lost_tracks: Vec::new(),
        };
        // A search ends at the last entry, which the format 4 names. The first track has been read.
        let searched = first + 1..=geometry.track(format4.last_format_1.cchh).unwrap_or(first);
        let untimed = disk.untimed();
        for track in vtoc.extent.clone() {
            match vtoc.read_track(if searched.contains(&track) { disk } else { &untimed }, track) {
                Err(check @ Error::UnitCheck(_)) => return Err(check),
                Err(error) => vtoc.lost_tracks.push(error),
                Ok(()) => {}
            }
        }
        let mut unclaimed: BTreeMap<_, _> = (vtoc.slots.iter().enumerate())
            .filter(|(_, slot)| [FORMAT_2, FORMAT_3, FORMAT_9].contains(&slot.dscb[KEY]))
            .map(|(index, slot)| (slot.address, index))
            .collect();
        let mut names = HashSet::new();
        for index in 0..vtoc.slots.len() {
            if [FORMAT_1, FORMAT_8].contains(&vtoc.slots[index].dscb[KEY]) {
                let mut dataset = VtocEntry::of(disk, transmute!(vtoc.slots[index].dscb));
                dataset.flaw = vtoc.follow(&mut dataset, index, &mut unclaimed).err();
                let is_new = names.insert(dataset.name());
                if is_new { &mut vtoc.datasets } else { &mut vtoc.repeats }.push(dataset);
            }
        }
        Ok(Some(vtoc))
    }

    /// The format 4 that the label points at, and its track.
    fn find(disk: &DiskUnit) -> Result<Option<(u32, Format4)>> {
        let Some(label) = DiskLabel::read(&disk.untimed())? else { return Ok(None) };
        let Some((cchh, number)) = label.vtoc() else { return Ok(None) };
        if let Some(what) = label.foreign_fba_vtoc() {
            return Err(Error::Unsupported { place: disk.to_string(), what: what.into() });
        }
        let track = disk.geometry.track(cchh).ok_or_else(|| {
            let found = format!("one at {}", disk.geometry.describe(cchh));
            Error::damaged(disk.place(0), "a label that points at a VTOC within the volume", found)
        })?;
        let bytes = disk.read_slot(Track(track))?;
        let mut walk = track::TrackWalk::start(&bytes, cchh).map_err(disk.flawed(track))?;
        while let Some(record) = walk.next(&bytes).map_err(disk.flawed(track))? {
            // `dasdinit` points the label at a track that is empty, or preformatted for Linux.
            if record.number == number && (record.key.len(), record.data.len()) == (KEY, DATA) {
                let dscb: Dscb = *bytes[record.offset + COUNT..].first_chunk().expect("a DSCB");
                return match dscb[KEY] {
                    FORMAT_4 => Ok(Some((track, transmute!(dscb)))),
                    0 if dscb == [0; KEY + DATA] => Ok(None),
                    other => Err(Flaw::new("a format-4 DSCB", hex(&[other])).at(disk.place(track))),
                };
            }
        }
        Ok(None)
    }

    fn read_track(&mut self, disk: &DiskUnit, track: u32) -> Result<()> {
        let bytes = disk.read_slot(Track(track))?;
        let cchh = self.geometry.cchh(track);
        let mut walk = track::TrackWalk::start(&bytes, cchh).map_err(disk.flawed(track))?;
        // The VTOC that VM writes shares track 0 with the label, and with records of any numbers.
        let step =
            if track == 0 { track::TrackWalk::next_of_any_number } else { track::TrackWalk::next };
        while let Some(record) = step(&mut walk, &bytes).map_err(disk.flawed(track))? {
            if (record.key.len(), record.data.len()) == (KEY, DATA) {
                self.slots.push(Slot {
                    address: Cchhr { cchh, record: record.number },
                    offset: self.geometry.offset(track) + (record.offset + COUNT) as u64,
                    dscb: *bytes[record.offset + COUNT..].first_chunk().expect("a DSCB"),
                });
            } else if track != 0 && !record.data.is_empty() {
                let found = format!("record {} of {} bytes", record.number, record.data.len());
                return Err(Error::damaged(disk.place(track), "a DSCB of the VTOC", found));
            }
        }
        Ok(())
    }

    /// Collects a data set's extents along its chain. No DSCB is used twice, so a loop ends.
    fn follow(
        &self,
        dataset: &mut VtocEntry,
        first: usize,
        unclaimed: &mut BTreeMap<Cchhr, usize>,
    ) -> Result<(), Flaw> {
        let wanted = usize::from(dataset.dscb.extent_count);
        let mut found = dataset.dscb.extents.to_vec();
        let mut index = first;
        let broken = loop {
            dataset.slots.push(index);
            let Some(next) = link(&self.slots[index].dscb) else { break None };
            let Some(following) = unclaimed.remove(&next) else { break Some(next) };
            index = following;
            if self.slots[index].dscb[KEY] == FORMAT_3 {
                let format3: Format3 = transmute!(self.slots[index].dscb);
                found.extend(format3.extents());
            } else if self.slots[index].dscb[KEY] == FORMAT_9 {
                dataset.format9.get_or_insert(transmute!(self.slots[index].dscb));
            }
        };
        for extent in found.iter().filter(|extent| extent.kind != Extent::UNUSED) {
            if dataset.extents.len() == wanted {
                break;
            }
            dataset.split_cylinders |= extent.kind == Extent::SPLIT_CYLINDERS;
            if let Some(left) = self.cut_short(extent) {
                dataset.extents.extend(Some(left).filter(|run| !run.is_empty()));
                dataset.cut = true;
                let end = self.geometry.spot(self.geometry.tracks() - 1);
                return Err(Flaw::new(
                    format_args!("tracks up to {}", self.geometry.describe(extent.last)),
                    format_args!("an image that is cut short after {end}"),
                ));
            }
            match extent.kind {
                Extent::USER_LABELS => dataset.other_extents.push(extent.tracks(&self.geometry)?),
                _ => dataset.extents.push(extent.tracks(&self.geometry)?),
            }
        }
        if let Some(next) = broken {
            let at = format!("{} record {}", self.geometry.describe(next.cchh), next.record);
            let loops = dataset.slots.iter().any(|&index| self.slots[index].address == next);
            let found = if loops { "a chain that loops back there" } else { "none of its own" };
            return Err(Flaw::new(format_args!("a further DSCB at {at}"), found));
        }
        if dataset.extents.len() < wanted {
            return Err(Flaw::new(format_args!("{wanted} extents"), dataset.extents.len()));
        }
        Ok(())
    }

    /// What is left of an extent that lies within the volume, but not within its image.
    fn cut_short(&self, extent: &Extent) -> Option<Range<u32>> {
        let size = self.cylinders();
        let end = self.geometry.tracks();
        let whole = Geometry { size, ..self.geometry };
        let run = extent.tracks(&whole).ok().filter(|_| !self.geometry.device.is_fba())?;
        (run.end > end).then_some(run.start.min(end)..end)
    }

    /// The data sets, in the VTOC's order.
    pub fn datasets(&self) -> &[VtocEntry] {
        &self.datasets
    }

    /// The data set called `name`.
    pub fn get(&self, name: Dsn) -> Option<&VtocEntry> {
        self.datasets.iter().find(|dataset| dataset.name() == name)
    }

    pub(crate) fn require(&self, disk: &DiskUnit, name: Dsn) -> Result<&VtocEntry> {
        self.get(name).ok_or_else(|| {
            let doubt =
                self.lost_tracks.first().map(|error| format!(", but its VTOC is damaged: {error}"));
            Refusal::NotFound
                .because(format_args!("{disk} has no data set {name}{}", doubt.unwrap_or_default()))
        })
    }

    /// The VTOC's own tracks.
    #[doc(hidden)]
    pub fn extent(&self) -> Range<u32> {
        self.extent.clone()
    }

    /// Whether z/OS keeps an index beside it. Our first change turns the index off.
    #[doc(hidden)]
    pub fn is_indexed(&self) -> bool {
        self.format4.flags & Format4::INDEXED != 0
    }

    /// The cylinders that the volume has for data, by the VTOC: alternates do not count.
    #[doc(hidden)]
    pub fn cylinders(&self) -> u32 {
        if let Some(cylinders) = self.extended_cylinders() {
            return cylinders;
        }
        if self.geometry.cylinders() > BASE_CYLINDERS + 15 && !self.geometry.device.is_fba() {
            return self.geometry.cylinders();
        }
        // Older systems count the alternates in, and say where the next unused one is.
        let stated = u32::from(self.format4.cylinders.get());
        if let alternates @ 1.. = self.format4.alternate_cylinders()
            && alternates < stated
        {
            return stated - alternates;
        }
        match self.geometry.split(self.format4.next_alternate).0 {
            alternate if (1..stated).contains(&alternate) => {
                Geometry { size: alternate, ..self.geometry }.primary_cylinders()
            }
            _ => stated,
        }
    }

    /// The runs of tracks that can be allocated, worked out from the extents. Those in
    /// [cylinder-managed space](Self::cylinder_managed) are whole units.
    #[doc(hidden)]
    pub fn free(&self) -> Vec<Range<u32>> {
        [self.free_tracks_without(&[]), self.free_units_without(&[])].concat()
    }

    /// The free runs in track-managed space, if the data sets `gone` were scratched.
    pub(crate) fn free_tracks_without(&self, gone: &[Dsn]) -> Vec<Range<u32>> {
        // A VTOC that VM wrote says that the volume is full by its size alone: two records.
        if self.extent.start == 0 {
            return Vec::new();
        }
        let cylinders = self.cylinders().min(self.geometry.cylinders()).min(BASE_CYLINDERS);
        self.unused(0..cylinders * self.geometry.heads(), gone)
    }

    /// The runs of `tracks` that would be free if the data sets `gone` were scratched.
    fn unused(&self, tracks: Range<u32>, gone: &[Dsn]) -> Vec<Range<u32>> {
        let taken =
            self.holders().filter(|(holder, _)| holder.is_none_or(|name| !gone.contains(&name)));
        runs::gaps(tracks, taken.map(|(_, run)| run).collect())
    }

    /// Every run of tracks in use, with its data set; the label's and the VTOC's have none.
    pub(crate) fn holders(&self) -> impl Iterator<Item = (Option<Dsn>, Range<u32>)> {
        let of_datasets = self.datasets.iter().chain(&self.repeats).flat_map(|dataset| {
            let runs = dataset.extents.iter().chain(&dataset.other_extents);
            runs.map(|run| (Some(dataset.name()), run.clone()))
        });
        [(None, 0..self.extent.start.min(1)), (None, self.extent())].into_iter().chain(of_datasets)
    }

    pub(crate) fn repeated(&self) -> impl Iterator<Item = Dsn> {
        self.repeats.iter().map(VtocEntry::name)
    }

    /// The unused DSCBs. A data set takes one, and another for more than three extents. With
    /// `EATTR=OPT` on an extended address volume it takes one more.
    #[doc(hidden)]
    pub fn free_dscbs(&self) -> usize {
        self.slots.iter().filter(|slot| slot.dscb[KEY] == 0).count()
    }

    /// Why some of its tracks, which may have further entries, could not be read.
    #[doc(hidden)]
    pub fn lost_tracks(&self) -> &[Error] {
        &self.lost_tracks
    }

    /// What could not be read, so that some tracks' owners are unknown.
    pub fn faults(&self) -> Vec<String> {
        let entries = self.datasets.iter().chain(&self.repeats);
        let entries =
            entries.filter_map(|entry| Some(entry.flaw.as_ref()?.at(&entry.place).to_string()));
        self.lost_tracks.iter().map(Error::to_string).chain(entries).collect()
    }
}
