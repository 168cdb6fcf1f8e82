//! What the VTOC of an extended address volume says, and the rules that its entries must keep.

use std::ops::Range;

use super::dscb::{FORMAT_3, Format4, KEY};
use super::{Vtoc, VtocEntry};
use crate::model::{BASE_CYLINDERS, runs};
use crate::volume::disk::extended::{FIRST_UNIT, UNIT, UNIT_CYLINDERS, whole_units};
use crate::{Dsn, Error, Flaw};

/// The cylinders that 28 bits address.
const ADDRESSABLE: u32 = 1 << 28;

#[doc(hidden)]
impl Vtoc {
    /// The size that the format 4 states, if it is that of an extended address volume.
    pub(super) fn extended_cylinders(&self) -> Option<u32> {
        let stated = self.format4.all_cylinders.get();
        let is_valid = self.geometry.device.extended_model().is_some()
            && self.format4.cylinders == Format4::MANY_CYLINDERS
            && (BASE_CYLINDERS + 1..=ADDRESSABLE).contains(&stated);
        is_valid.then_some(stated)
    }

    pub(super) fn allows_format_8(&self) -> bool {
        self.extended_cylinders().is_some()
            && self.format4.device_flags & Format4::ALLOWS_FORMAT_8 != 0
    }

    /// The tracks of an extended address volume from cylinder 65,520 on. They are allocated in units of
    /// 21 cylinders, to data sets with `EATTR=OPT`. `None` if the VTOC describes no such space.
    pub fn cylinder_managed(&self) -> Option<Range<u32>> {
        let Format4 { device_flags, unit_cylinders, first_unit, .. } = self.format4;
        let is_managed = self.allows_format_8()
            && device_flags & Format4::CYLINDER_MANAGED != 0
            && u32::from(unit_cylinders) == UNIT_CYLINDERS
            && u32::from(first_unit.get()) * Format4::STEP == BASE_CYLINDERS;
        let end = self.cylinders().min(self.geometry.cylinders()) * self.geometry.heads();
        (is_managed && end > FIRST_UNIT).then_some(FIRST_UNIT..end)
    }

    /// The whole units of cylinder-managed space that would be free if the data sets `gone` were scratched.
    pub(crate) fn free_units_without(&self, gone: &[Dsn]) -> Vec<Range<u32>> {
        self.cylinder_managed().map_or(Vec::new(), |space| whole_units(self.unused(space, gone)))
    }

    /// The entries that can be read, but break a rule of extended address volumes.
    pub(crate) fn breaches(&self) -> impl Iterator<Item = Error> {
        let whole = self.datasets.iter().filter(|entry| entry.flaw.is_none());
        whole.flat_map(|entry| {
            let flaws = [self.chain_breach(entry), self.space_breach(entry)];
            flaws.into_iter().flatten().map(|flaw| flaw.at(entry.place()))
        })
    }

    fn chain_breach(&self, entry: &VtocEntry) -> Option<Flaw> {
        let slots = entry.slots.iter().map(|&index| &self.slots[index]);
        let format3s: Vec<_> =
            slots.filter(|slot| slot.dscb[KEY] == FORMAT_3).map(|slot| slot.address).collect();
        match (entry.is_format_8(), entry.format9) {
            (true, None) => Some(Flaw::new("a format-9 DSCB after its format 8", "none")),
            (false, Some(_)) => Some(Flaw::new("no format-9 DSCB after a format 1", "one")),
            (true, Some(format9)) if format9.is_plain() && !format9.lists(&format3s) => {
                Some(Flaw::new("a format-9 DSCB that lists its format 3s", "another list"))
            }
            _ => None,
        }
    }

    /// What is wrong with an entry's extents in cylinder-managed space. Extents that touch count as one,
    /// because a cut may leave a library's tracks in another order.
    fn space_breach(&self, entry: &VtocEntry) -> Option<Flaw> {
        let space = self.cylinder_managed()?;
        let held = runs::gaps(space.clone(), runs::gaps(space, entry.extents.clone()));
        let is_ragged = |run: &&Range<u32>| [run.start, run.end].iter().any(|at| at % UNIT != 0);
        let (expected, run) = match entry.is_format_8() {
            true => ("whole units of 21 cylinders", held.iter().find(is_ragged)?),
            false => ("a format 1's extents below cylinder 65520", held.first()?),
        };
        let [first, last] = [run.start, run.end - 1].map(|track| self.geometry.spot(track));
        Some(Flaw::new(expected, format_args!("tracks from {first} to {last}")))
    }
}
