//! Making an entry, changing it, and passing on what it says to a successor. Nothing here writes to a VTOC.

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

/// A day, as a DSCB has it.
fn recorded(day: Date) -> [u8; 3] {
    let [high, low] = day.day_of_year().to_be_bytes();
    [(day.year().max(1900) - 1900) as u8, high, low]
}

#[doc(hidden)]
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

    /// The length of its blocks' keys; 0 if they have none.
    pub fn key_length(&self) -> u8 {
        self.dscb.keylen
    }

    /// Whether it has a track of user labels.
    pub fn has_user_labels(&self) -> bool {
        !self.other_extents.is_empty()
    }

    /// Whether it must stay on its tracks, as DSORG=PSU says, because its data may hold their addresses.
    pub fn is_unmovable(&self) -> bool {
        self.dscb.dsorg.get() & Format1::UNMOVABLE != 0
    }

    pub(crate) fn set_key_length(&mut self, length: u8) {
        self.dscb.keylen = length;
    }

    /// Takes the days on which `old` was created and last used, and on which it expires.
    pub(crate) fn keep_dates(&mut self, old: &VtocEntry) {
        self.dscb.created = old.dscb.created;
        self.dscb.referenced = old.dscb.referenced;
        self.dscb.expires = old.dscb.expires;
    }

    /// Takes all that does not follow from the data of `old`, which it is to replace on the same volume. The
    /// user labels stay on their track.
    pub(crate) fn succeed(&mut self, old: &VtocEntry) {
        self.keep_dates(old);
        self.other_extents.clone_from(&old.other_extents);
        self.format9 = old.format9.filter(|format9| format9.is_plain());
        self.dscb.sms_flags = old.dscb.sms_flags & Format1::MANAGEMENT;
        self.dscb.indicators |= old.dscb.indicators & Format1::RACF;
        self.dscb.key_position = old.dscb.key_position;
        if !self.on_fba {
            self.dscb.options = old.dscb.options;
        }
    }
}
