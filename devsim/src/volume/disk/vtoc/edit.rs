//! Changing a VTOC so that a loss of power leaves each data set as it was or as it is to be.
//!
//! A write is all or nothing only within a sector. So what an entry refers to is made durable
//! first, and then one write within one sector brings the entry in, switches it or takes it out.

use std::collections::BTreeSet;
use std::ops::Range;

use zerocopy::{FromZeros, transmute};

use super::Vtoc;
use super::dscb::*;
use super::entry::VtocEntry;
use super::lock::VtocLock;
use crate::device::DiskUnit;
use crate::model::{BASE_CYLINDERS, Geometry, SECTOR, track};

use crate::volume::disk::extended::{FIRST_UNIT, UNIT_CYLINDERS};
use crate::{Dsn, Error, Refusal, Result};

/// The extents that a data set may have on one volume.
pub(crate) const MAX_EXTENTS: usize = 16;
const UNUSED: Dscb = [0; KEY + DATA];

/// Whether a write of these bytes of an image happens whole or not at all.
fn in_one_sector(bytes: Range<u64>) -> bool {
    bytes.is_empty() || bytes.start / SECTOR as u64 == (bytes.end - 1) / SECTOR as u64
}

/// The tracks of an empty VTOC at `extent`, on a volume with `cylinders` for data.
pub(crate) fn blank_vtoc(
    geometry: &Geometry,
    extent: Range<u32>,
    cylinders: u32,
) -> impl Iterator<Item = (u32, Vec<u8>)> {
    let device = geometry.device;
    let per_track = device.counted_records(KEY as u32, DATA as u32);
    let mut format4 = Format4 {
        key: [4; KEY],
        format: FORMAT_4,
        last_format_1: Cchhr { cchh: geometry.cchh(extent.start), record: 2 },
        free_dscbs: ((per_track * extent.len() as u32 - 2).min(0xFFFF) as u16).into(),
        next_alternate: geometry.cchh(cylinders * geometry.heads()),
        flags: Format4::FREE_SPACE_UNKNOWN,
        extent_count: 1,
        cylinders: (cylinders as u16).into(),
        heads: (geometry.heads() as u16).into(),
        constants: device.constants.to_be_bytes(),
        dscbs_per_track: per_track as u8,
        directory_blocks_per_track: device.counted_records(8, 256) as u8,
        extent: Extent::new(geometry, 0, &extent, false),
        ..Format4::new_zeroed()
    };
    if cylinders > BASE_CYLINDERS {
        format4.cylinders = Format4::MANY_CYLINDERS.into();
        format4.all_cylinders = cylinders.into();
        format4.unit_cylinders = UNIT_CYLINDERS as u8;
        format4.first_unit = ((BASE_CYLINDERS / Format4::STEP) as u16).into();
        format4.device_flags = Format4::CYLINDER_MANAGED | Format4::ALLOWS_FORMAT_8;
    }
    let mut format5 = UNUSED;
    format5[..4].fill(5);
    format5[KEY] = FORMAT_5;
    let first: [Dscb; 2] = [transmute!(format4), format5];
    extent.clone().map(move |track| {
        let used = if track == extent.start { &first[..] } else { &[] };
        let dscbs = used.iter().chain(std::iter::repeat(&UNUSED)).take(per_track as usize);
        (track, track::build(geometry.cchh(track), dscbs.map(|dscb| dscb.split_at(KEY))))
    })
}

/// The VTOC, while nobody else reads or changes it.
pub(crate) struct VtocEdit<'a> {
    disk: &'a DiskUnit,
    pub(crate) vtoc: Vtoc,
    _lock: Option<VtocLock>,
    /// Whether its writes become durable together, and so need no syncs between them.
    is_together: bool,
}

impl<'a> VtocEdit<'a> {
    pub(crate) fn begin(disk: &'a DiskUnit) -> Result<Self> {
        VtocEdit::of(disk, Some(VtocLock::exclusive(disk)?))
    }

    /// Reads the VTOC for an edit. If `_lock` is `None`, the caller holds the lock.
    pub(crate) fn of(disk: &'a DiskUnit, _lock: Option<VtocLock>) -> Result<Self> {
        let vtoc = Vtoc::read(disk)?.ok_or_else(|| disk.no_vtoc())?;
        Ok(VtocEdit { disk, vtoc, _lock, is_together: false })
    }

    /// Lets the VTOC cover `cylinders`, which the image has.
    pub(crate) fn resize(mut self, cylinders: u32) -> Result<()> {
        let geometry = self.disk.geometry;
        self.vtoc.format4.cylinders = (cylinders as u16).into();
        self.vtoc.format4.next_alternate = geometry.cchh(cylinders * geometry.heads());
        self.clear(&[])
    }

    /// Refuses unless the VTOC has so many unused DSCBs.
    pub(crate) fn has_room(&self, dscbs: usize) -> Result<()> {
        if dscbs <= self.vtoc.free_dscbs() { Ok(()) } else { Err(self.full()) }
    }

    fn full(&self) -> Error {
        Refusal::Full
            .because(format_args!("{}: the VTOC is full, so remove a data set first", self.disk))
    }

    /// Enters `dataset`, in place of any other of its name. All that was written before becomes
    /// durable first.
    pub(crate) fn store(mut self, dataset: &VtocEntry) -> Result<()> {
        self.enter(dataset)
    }

    /// Enters `dataset` and then makes `more` writes, with one sync for all. The image must
    /// [commit together](crate::device::DiskUnit::commits_together) the tracks that they touch.
    pub(crate) fn store_together(
        mut self,
        dataset: &VtocEntry,
        more: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.is_together = true;
        self.enter(dataset)?;
        more().and_then(|()| self.disk.sync())
    }

    fn sync(&self) -> Result<()> {
        if self.is_together { Ok(()) } else { self.disk.sync() }
    }

    fn enter(&mut self, dataset: &VtocEntry) -> Result<()> {
        let by_cylinder = dataset.dscb.secondary[0] & Format1::BY_CYLINDER == Format1::BY_CYLINDER;
        let extent = |(n, run): (usize, &Range<u32>)| {
            let is_in_units = dataset.is_format_8() && run.start >= FIRST_UNIT;
            Extent::new(&self.disk.geometry, n, run, by_cylinder || is_in_units)
        };
        let runs = dataset.other_extents.iter().chain(&dataset.extents);
        let mut extents: Vec<_> = runs.enumerate().map(extent).collect();
        let labels = dataset.other_extents.len();
        extents[..labels].iter_mut().for_each(|extent| extent.kind = Extent::USER_LABELS);
        if labels > 0 && extents.len() > MAX_EXTENTS {
            let why = "needs more than the 16 extents that a volume allows";
            return Err(Refusal::Full.because(format_args!("{} {why}", dataset.place())));
        }
        let old = self.vtoc.get(dataset.name()).cloned();
        let mut stale = self.slots_of(|name| name == dataset.name());
        // Unused DSCBs, with the ones that lie within a sector last.
        let mut unused: Vec<_> =
            (0..self.vtoc.slots.len()).rev().filter(|&n| self.dscb(n)[KEY] == 0).collect();
        unused.sort_by_key(|&index| self.is_atomic(index, 0..UNUSED.len()));

        let mut format1 = dataset.dscb;
        // The count leaves out the extent of the user labels.
        format1.extent_count = dataset.extents.len() as u8;
        format1.extents = std::array::from_fn(|n| extents.get(n).copied().unwrap_or_default());
        format1.next = Cchhr::default();
        let mut chain = Vec::new();
        match &old {
            Some(old)
                if old.extents == dataset.extents
                    && old.dscb.format == format1.format
                    && old.changeable().is_ok() =>
            {
                format1.extents = old.dscb.extents;
                format1.next = old.dscb.next;
                stale.retain(|index| !old.slots[1..].contains(index));
            }
            _ => {
                let mut format3s = Vec::new();
                for more in extents.get(3..).unwrap_or_default().chunks(Format3::EXTENTS).rev() {
                    let index = unused.pop().ok_or_else(|| self.full())?;
                    chain.push((index, transmute!(Format3::new(more, format1.next))));
                    format1.next = self.vtoc.slots[index].address;
                    format3s.insert(0, format1.next);
                }
                if dataset.is_format_8() {
                    let index = unused.pop().ok_or_else(|| self.full())?;
                    let format9 = dataset.format9.unwrap_or_else(Format9::new);
                    chain.push((index, transmute!(format9.leading_to(&format3s))));
                    format1.next = self.vtoc.slots[index].address;
                }
            }
        }
        let format1: Dscb = transmute!(format1);
        let in_place =
            old.map(|old| old.slots[0]).filter(|&n| self.is_atomic(n, self.change(n, &format1)));
        let index = in_place.or_else(|| unused.pop()).ok_or_else(|| self.full())?;
        stale.retain(|&other| other != index);

        chain.iter().try_for_each(|(index, dscb)| self.write(*index, dscb))?;
        self.update_format4(Some(index))?;
        if !self.is_atomic(index, self.change(index, &format1)) {
            let mut hidden = format1;
            hidden[KEY] = 0;
            self.write(index, &hidden)?;
        }
        self.sync()?;
        self.write(index, &format1)?;
        self.clear(&stale)
    }

    /// Takes out every entry that has one of these `names`, which frees its tracks.
    pub(crate) fn scratch(mut self, names: &BTreeSet<Dsn>) -> Result<()> {
        let slots = self.slots_of(|name| names.contains(&name));
        if slots.is_empty() {
            return Ok(());
        }
        self.update_format4(None)?;
        self.sync()?;
        self.clear(&slots)
    }

    /// Frees DSCBs: no entry refers to one that is free, at any moment.
    fn clear(&mut self, slots: &[usize]) -> Result<()> {
        if !slots.is_empty() {
            self.sync()?;
            for &index in slots {
                let mut hidden = *self.dscb(index);
                if [FORMAT_1, FORMAT_8].contains(&std::mem::take(&mut hidden[KEY])) {
                    self.write(index, &hidden)?;
                }
            }
            self.sync()?;
            slots.iter().try_for_each(|&index| self.write(index, &UNUSED))?;
        }
        self.update_format4(None)?;
        self.sync()
    }

    /// Tells MVS how far to search, and to trust neither its lists of free space nor its index.
    fn update_format4(&mut self, format1: Option<usize>) -> Result<()> {
        let mut format4 = self.vtoc.format4;
        if format4.flags & Format4::INDEXED != 0 {
            format4.flags |= Format4::INDEX_DISABLED;
        }
        format4.flags &= !(Format4::INDEXED | Format4::FORMAT_7_VALID);
        format4.flags |= Format4::FREE_SPACE_UNKNOWN;
        format4.free_dscbs = (self.vtoc.free_dscbs().min(0xFFFF) as u16).into();
        let address = format1.map(|index| self.vtoc.slots[index].address);
        format4.last_format_1 = format4.last_format_1.max(address.unwrap_or_default());
        self.vtoc.format4 = format4;
        let index = self.vtoc.slots.iter().position(|slot| slot.dscb[KEY] == FORMAT_4);
        index.map_or(Ok(()), |index| self.write(index, &transmute!(format4)))
    }

    fn slots_of(&self, wanted: impl Fn(Dsn) -> bool) -> Vec<usize> {
        let entries = self.vtoc.datasets.iter().chain(&self.vtoc.repeats);
        entries.filter(|entry| wanted(entry.name())).flat_map(|entry| entry.slots.clone()).collect()
    }

    fn dscb(&self, index: usize) -> &Dscb {
        &self.vtoc.slots[index].dscb
    }

    /// The bytes of a DSCB from the first to the last that differ from `new`.
    fn change(&self, index: usize, new: &Dscb) -> Range<usize> {
        track::difference(self.dscb(index), new)
    }

    fn is_atomic(&self, index: usize, bytes: Range<usize>) -> bool {
        let offset = self.vtoc.slots[index].offset;
        in_one_sector(offset + bytes.start as u64..offset + bytes.end as u64)
    }

    fn write(&mut self, index: usize, dscb: &Dscb) -> Result<()> {
        let change = self.change(index, dscb);
        let slot = &mut self.vtoc.slots[index];
        slot.dscb = *dscb;
        match change.is_empty() {
            true => Ok(()),
            false => self.disk.write_at(slot.offset + change.start as u64, &dscb[change]),
        }
    }
}
