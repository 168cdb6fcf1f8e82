//! Making an entry, and changing what it says. Nothing here writes to a VTOC.

use jiff::civil::Date;
use zerocopy::FromZeros;

use super::Vtoc;
use super::dscb::{FORMAT_1, FORMAT_8, Format1};
use super::entry::{PARTITIONED, SEQUENTIAL, Ttr, VtocEntry};
use crate::device::DiskUnit;
use crate::model::Space;
use crate::records::Layout;
use crate::volume::disk::extended::Eattr;
use crate::{Dsn, Expiry, Volser, dates};

/// The LRECL that stands for records longer than 32,756 bytes.
const LRECL_X: u32 = 0x8000;
/// The last year that a DSCB can record, in its one byte that counts from 1900.
const LAST_YEAR: i16 = 2155;

impl VtocEntry {
    /// An entry without extents that is in no VTOC yet.
    pub(crate) fn new(disk: &DiskUnit, name: Dsn) -> Self {
        let mut dscb = Format1 { name: *name.ebcdic(), format: FORMAT_1, ..Format1::new_zeroed() };
        dscb.created = recorded(dates::today());
        dscb.system = super::signature::ours();
        let mut dataset = Self::of(disk, dscb);
        dataset.set_volume(disk.volser(), 1);
        dataset.set_secondary(Space::Tracks(0));
        dataset
    }

    pub(crate) fn set_layout(&mut self, layout: Layout, partitioned: bool, in_sectors: bool) {
        self.set_unfinished(false);
        self.dscb.dsorg = if partitioned { PARTITIONED } else { SEQUENTIAL }.into();
        self.dscb.recfm = layout.recfm.byte();
        self.dscb.blksize = (layout.blksize as u16).into();
        let too_long = layout.recfm.is_variable() && layout.lrecl > LRECL_X;
        self.dscb.lrecl = (if too_long { LRECL_X } else { layout.lrecl } as u16).into();
        self.dscb.options = if in_sectors { Format1::IN_SECTORS } else { 0 };
    }

    pub(crate) fn set_volume(&mut self, first: Option<Volser>, sequence: u32) {
        self.dscb.first_volser = first.map_or([0x40; 6], |volser| *volser.ebcdic());
        self.dscb.sequence = (sequence as u16).into();
    }

    pub(crate) fn set_expiry(&mut self, expiry: Expiry) {
        self.dscb.expires = match expiry {
            Expiry::None => [0; 3],
            Expiry::On(day) if day.year() <= LAST_YEAR => recorded(day),
            Expiry::On(_) | Expiry::Never => recorded(jiff::civil::date(1999, 12, 31)),
        };
    }

    pub(crate) fn protect(&mut self) {
        self.dscb.indicators |= Format1::PASSWORD | Format1::READS_FREELY;
    }

    pub(crate) fn set_name(&mut self, name: Dsn) {
        self.dscb.name = *name.ebcdic();
    }

    /// Notes `EATTR=` in a new entry. `OPT` gives it a format 8, if `vtoc` allows those.
    pub(crate) fn set_eattr(&mut self, eattr: Option<Eattr>, vtoc: &Vtoc) {
        self.dscb.flags |= match eattr {
            None => 0,
            Some(Eattr::No) => Format1::EATTR_NO,
            Some(Eattr::Opt) => Format1::EATTR_OPT,
        };
        if eattr == Some(Eattr::Opt) && vtoc.allows_format_8() {
            self.dscb.format = FORMAT_8;
        }
    }

    pub(crate) fn set_last_volume(&mut self, last: bool) {
        self.dscb.indicators &= !Format1::LAST_VOLUME;
        self.dscb.indicators |= if last { Format1::LAST_VOLUME } else { 0 };
    }

    pub(crate) fn set_secondary(&mut self, space: Space) {
        let (unit, quantity) = match space {
            Space::Cylinders(cylinders) => (Format1::BY_CYLINDER, cylinders.into()),
            Space::Tracks(tracks) => (Format1::BY_TRACK, tracks.into()),
            Space::Blocks(blocks) => (Format1::BY_BLOCK, blocks),
        };
        self.dscb.secondary =
            (u32::from(unit) << 24 | quantity.min(0xFF_FFFF) as u32).to_be_bytes();
    }

    /// Notes the last block, and the bytes that its track has room for.
    pub(crate) fn set_end(&mut self, last: Ttr, balance: u64) {
        self.dscb.last_track = (last.track as u16).into();
        self.dscb.last_track_high = (last.track >> 16) as u8;
        self.dscb.last_record = last.record;
        self.dscb.track_balance = (balance as u16).into();
        if self.tracks() > 0xFFFF {
            self.dscb.flags |= Format1::LARGE;
        }
    }

    pub(crate) fn set_directory_bytes(&mut self, used: usize) {
        self.dscb.directory_bytes = used as u8;
    }
}

/// A day, as a DSCB has it.
fn recorded(day: Date) -> [u8; 3] {
    let [high, low] = day.day_of_year().to_be_bytes();
    [(day.year().max(1900) - 1900) as u8, high, low]
}
