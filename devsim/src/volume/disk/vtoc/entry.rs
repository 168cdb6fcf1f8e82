//! What a VTOC says of one data set.

use std::fmt;
use std::ops::Range;

use jiff::civil::Date;
use zerocopy::IntoBytes;

use super::dscb::{FORMAT_8, Format1, Format3, Format9};
use crate::device::DiskUnit;
use crate::model::{Space, runs};
use crate::records::{Layout, Recfm};
use crate::volume::disk::extended::Eattr;
use crate::{Dsn, Error, Expiry, Flaw, Refusal, Remedy, Result, Volser, dates};

/// How a data set is organised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dsorg {
    /// Sequential.
    Ps,
    /// Partitioned: a library of members.
    Po,
    /// Direct access.
    Da,
    /// Indexed sequential.
    Is,
    /// A VSAM component or data space.
    Vsam,
    /// A PDSE.
    Pdse,
    /// A UNIX file system.
    Hfs,
    /// Not recorded, as in a data set that was never opened.
    Unknown,
}

impl fmt::Display for Dsorg {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Dsorg::Ps => "PS",
            Dsorg::Po => "PO",
            Dsorg::Da => "DA",
            Dsorg::Is => "IS",
            Dsorg::Vsam => "VS",
            Dsorg::Pdse => "PO-E",
            Dsorg::Hfs => "HFS",
            Dsorg::Unknown => "",
        })
    }
}

/// A record's place in a data set: its track, from 0, and its number there, from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Ttr {
    /// The track, counted through the extents.
    pub track: u32,
    /// The record.
    pub record: u8,
}

/// A data set, or the part of one that a volume holds.
#[derive(Clone, Debug)]
pub struct VtocEntry {
    pub(super) dscb: Format1,
    /// The first format 9, which follows a format 8.
    pub(super) format9: Option<Format9>,
    pub(crate) extents: Vec<Range<u32>>,
    /// Tracks that it holds beside its data, for user labels.
    pub(super) other_extents: Vec<Range<u32>>,
    /// The entry's DSCBs, as indexes into the VTOC that was read.
    pub(super) slots: Vec<usize>,
    pub(super) split_cylinders: bool,
    pub(super) flaw: Option<Flaw>,
    /// Whether the flaw is only that the image ends within its extents, which stop there.
    pub(super) cut: bool,
    pub(super) place: String,
    pub(super) volser: Option<Volser>,
    pub(super) heads: u32,
    pub(super) on_fba: bool,
}

pub(super) const SEQUENTIAL: u16 = 0x4000;
pub(super) const PARTITIONED: u16 = 0x0200;

impl VtocEntry {
    /// The name.
    pub fn name(&self) -> Dsn {
        Dsn::from_ebcdic(self.dscb.name)
    }

    /// The organisation.
    pub fn dsorg(&self) -> Dsorg {
        match self.dscb.dsorg.get() & !Format1::UNMOVABLE {
            _ if self.dscb.sms_flags & Format1::HFS != 0 => Dsorg::Hfs,
            _ if self.dscb.sms_flags & Format1::PDSE != 0 => Dsorg::Pdse,
            SEQUENTIAL => Dsorg::Ps,
            PARTITIONED => Dsorg::Po,
            0x2000 => Dsorg::Da,
            0x8000 => Dsorg::Is,
            0x0008 => Dsorg::Vsam,
            _ => Dsorg::Unknown,
        }
    }

    /// RECFM, LRECL and BLKSIZE.
    pub fn layout(&self) -> Layout {
        let lrecl = self.dscb.lrecl.get().into();
        let blksize = self.dscb.blksize.get().into();
        Layout { recfm: Recfm::from_byte(self.dscb.recfm), lrecl, blksize }
    }

    /// The serial of the data set's first volume.
    #[doc(hidden)]
    pub fn first_volser(&self) -> Volser {
        Volser::from_ebcdic(self.dscb.first_volser)
    }

    /// Which of the data set's volumes this is, from 1. Backup products leave nonsense here.
    #[doc(hidden)]
    pub fn sequence(&self) -> u32 {
        self.dscb.sequence.get().into()
    }

    /// Whether the data ends on this volume. A data set that was never written may not say so.
    #[doc(hidden)]
    pub fn is_last_volume(&self) -> bool {
        self.dscb.indicators & Format1::LAST_VOLUME != 0
    }

    /// Whether the data goes on on another volume. Other systems also leave the mark of the last volume
    /// off a data set that was never closed, which is not full, and off a VTOC's index, which is.
    #[doc(hidden)]
    pub fn continues(&self) -> bool {
        let is_full = self.used_tracks() >= self.tracks().max(1);
        let is_ours = self.is_ours() && self.used_tracks() > 0;
        !self.is_last_volume()
            && self.dsorg() != Dsorg::Po
            && (is_ours || is_full && !self.is_index())
    }

    fn is_index(&self) -> bool {
        self.name().to_string().starts_with("SYS1.VTOCIX.")
    }

    /// A warning, if the data set is taken to end on this volume, although its entry does not say that.
    #[doc(hidden)]
    pub fn end_warning(&self) -> Option<String> {
        let is_open = self.dsorg() == Dsorg::Ps && self.used_tracks() > 0 && !self.is_last_volume();
        (is_open && !self.continues() && !self.is_index()).then(|| {
            format!(
                "{} is not marked as its last volume: it was never closed, or it goes on on another",
                self.place
            )
        })
    }

    /// Whether other volumes hold more of the data set.
    #[doc(hidden)]
    pub fn is_part(&self) -> bool {
        self.continues() || self.sequence() > 1 && Some(self.first_volser()) != self.volser
    }

    /// The day it was allocated.
    pub fn created(&self) -> Option<Date> {
        dates::created(year_and_day(self.dscb.created))
    }

    /// The day from which it may be scratched or written again.
    pub fn expires(&self) -> Expiry {
        Expiry::of(year_and_day(self.dscb.expires))
    }

    /// What `EATTR=` said when it was allocated.
    #[doc(hidden)]
    pub fn eattr(&self) -> Option<Eattr> {
        match self.dscb.flags & Format1::EATTR {
            Format1::EATTR_NO => Some(Eattr::No),
            Format1::EATTR_OPT => Some(Eattr::Opt),
            _ => None,
        }
    }

    /// Whether it has the DSCBs of a data set that may lie in cylinder-managed space.
    pub(crate) fn is_format_8(&self) -> bool {
        self.dscb.format == FORMAT_8
    }

    /// The DSCBs that it takes with so many `extents` of data.
    pub(crate) fn dscbs(&self, extents: usize) -> usize {
        let extents = extents + self.other_extents.len();
        1 + usize::from(self.is_format_8()) + extents.saturating_sub(3).div_ceil(Format3::EXTENTS)
    }

    /// Whether a password guards it against being written or scratched.
    #[doc(hidden)]
    pub fn is_protected(&self) -> bool {
        self.dscb.indicators & Format1::PASSWORD != 0
    }

    /// Refuses to lose its data if it is protected, or unexpired and `ignore_expiry` is not given.
    #[doc(hidden)]
    pub fn check_may_lose(&self, ignore_expiry: bool) -> Result<()> {
        if self.is_protected() {
            return Err(Refusal::Protected
                .because(format_args!("{} is protected by a password", self.place)));
        }
        let Some(why) = self.expires().objection().filter(|_| !ignore_expiry) else {
            return Ok(());
        };
        let text = format_args!("{} {why}", self.place);
        Err(Refusal::Protected.because(text).unless(Remedy::Override))
    }

    /// The runs of the volume's tracks that hold its data, in order.
    pub fn extents(&self) -> &[Range<u32>] {
        &self.extents
    }

    /// The tracks allocated.
    pub fn tracks(&self) -> u32 {
        runs::total(&self.extents)
    }

    /// The tracks up to its last block.
    pub fn used_tracks(&self) -> u32 {
        let last = self.last_block();
        (last.track + u32::from(last.record > 0)).min(self.tracks())
    }

    /// Fails unless its blocks can be read. The error names the damage or the kind of data set.
    #[doc(hidden)]
    pub fn readable(&self) -> Result<()> {
        self.start_reading()?.map_or(Ok(()), |flaw| Err(flaw.at(&self.place)))
    }

    /// Fails unless the data set can be read as far as its image goes. If that is cut short, gives the flaw that a
    /// reader will meet there.
    pub(crate) fn start_reading(&self) -> Result<Option<Flaw>> {
        if self.is_unfinished() {
            return Err(Error::Request(format!(
                "{} is unfinished: it is in use by a program that writes it anew, or that was cut \
                 short and must be run again",
                self.place
            )));
        }
        self.flaw_ahead()
    }

    /// Judges the entry as `start_reading` does, but accepts an unfinished data set.
    fn flaw_ahead(&self) -> Result<Option<Flaw>> {
        if let Some(flaw) = self.flaw.as_ref().filter(|_| !self.cut) {
            return Err(flaw.at(&self.place));
        }
        self.unsupported().map_or(Ok(self.flaw.clone()), |what| {
            Err(Error::Unsupported { place: self.place.clone(), what: format!("reading {what}") })
        })
    }

    fn unsupported(&self) -> Option<&'static str> {
        let recfm = self.dscb.recfm;
        let overflow = 0x20;
        match self.dsorg() {
            Dsorg::Vsam => Some("a VSAM data set"),
            Dsorg::Pdse => Some("a PDSE"),
            Dsorg::Hfs => Some("an HFS file system"),
            Dsorg::Is => Some("an indexed sequential (ISAM) data set"),
            _ if self.dscb.sms_flags & Format1::EXTENDED != 0 => {
                Some("an extended-format data set")
            }
            _ if recfm & 0xC0 != 0 && recfm & overflow != 0 => {
                Some("a data set with track overflow")
            }
            _ if self.split_cylinders => Some("a data set on split cylinders"),
            _ => None,
        }
    }

    /// Fails unless we can rewrite its DSCBs without losing what they say.
    pub(crate) fn changeable(&self) -> Result<()> {
        self.flaw_ahead()?.map_or(Ok(()), |flaw| Err(flaw.at(&self.place)))?;
        let what = if self.has_user_labels() || self.key_length() != 0 {
            "changing a data set with keys or user labels"
        } else if self.format9.is_some_and(|format9| !format9.is_plain()) {
            "changing a data set with several format-9 DSCBs, or one of an unknown subtype"
        } else {
            return Ok(());
        };
        Err(Error::Unsupported { place: self.place.clone(), what: what.into() })
    }

    /// The volume and the name, for messages.
    pub(crate) fn place(&self) -> &str {
        &self.place
    }

    pub(crate) fn last_block(&self) -> Ttr {
        let high =
            if self.dscb.flags & Format1::LARGE != 0 { self.dscb.last_track_high } else { 0 };
        let track = u32::from(high) << 16 | u32::from(self.dscb.last_track.get());
        Ttr { track, record: self.dscb.last_record }
    }

    /// Whether its blocks lie in whole sectors of an FBA disk, without count fields.
    pub(crate) fn is_in_sectors(&self) -> bool {
        self.on_fba && self.dscb.options & Format1::IN_SECTORS != 0
    }

    /// Whether its blocks lie as those of a block file do: on FBA in whole sectors, and on CKD as any records.
    pub(crate) fn suits_block_file(&self) -> bool {
        self.is_in_sectors() == self.on_fba
    }

    /// What it grows by.
    pub(crate) fn secondary(&self) -> Option<Space> {
        let quantity = u32::from_be_bytes(self.dscb.secondary) & 0xFF_FFFF;
        (quantity > 0).then_some(match self.dscb.secondary[0] & Format1::BY_CYLINDER {
            Format1::BY_CYLINDER => Space::Cylinders(quantity),
            Format1::BY_BLOCK => Space::Blocks(quantity.into()),
            _ => Space::Tracks(quantity),
        })
    }

    /// The space that it has, in the unit that was asked for.
    pub(crate) fn space(&self) -> Space {
        match self.dscb.secondary[0] & Format1::BY_CYLINDER {
            Format1::BY_CYLINDER => Space::Cylinders(self.tracks().div_ceil(self.heads)),
            _ => Space::Tracks(self.tracks()),
        }
    }

    pub(super) fn of(disk: &DiskUnit, dscb: Format1) -> Self {
        VtocEntry {
            dscb,
            format9: None,
            extents: Vec::new(),
            other_extents: Vec::new(),
            slots: Vec::new(),
            split_cylinders: false,
            flaw: None,
            cut: false,
            volser: disk.volser(),
            place: format!("{disk}, data set {}", Dsn::from_ebcdic(dscb.name)),
            heads: disk.geometry.heads(),
            on_fba: disk.device().is_fba(),
        }
    }
}

/// Entries are equal if they say the same.
impl PartialEq for VtocEntry {
    fn eq(&self, other: &VtocEntry) -> bool {
        self.dscb.as_bytes() == other.dscb.as_bytes() && self.extents == other.extents
    }
}

fn year_and_day([year, high, low]: [u8; 3]) -> (i16, i16) {
    (1900 + i16::from(year), i16::from_be_bytes([high, low]))
}
