//! What a dump says of one data set: its header, and a record for each of its volumes.

use std::ops::Range;
use std::sync::Arc;

use super::body::number;
use super::segments::Place;
use crate::archive::stored::Stored;
use crate::records::{Layout, Recfm};
use crate::volume::{Dsorg, Ttr};
use crate::{Dsn, Error};

/// The flags of a data set's header.
const NO_TRACKS: u8 = 0x40;
const PDSE: u8 = 0x20;
const PDSE_AS_TRACKS: u8 = 0x02;

/// Where a volume record has its first DSCB, and the length of that.
const DSCB_START: usize = 28;
const DSCB: usize = 140;
const EXTENT: usize = 10;
const USER_LABELS: u8 = 0x40;
/// The bit of a DSCB's flags for a data set that may have more than 65,535 tracks.
const LARGE: u8 = 0x08;
/// The bits of a DSCB's SMS flags.
const SMS_PDSE: u8 = 0x08;
const SMS_EXTENDED: u8 = 0x04;
const SMS_HFS: u8 = 0x02;
const UNMOVABLE: u64 = 0x0100;

/// A data set in a dump.
pub(super) struct DataSet {
    pub(super) name: Dsn,
    pub(super) dsorg: Dsorg,
    is_unmovable: bool,
    flags: u8,
    /// How many volumes the header announces.
    pub(super) volume_count: usize,
    pub(super) volumes: Vec<Volume>,
    /// The bytes of its data records.
    pub(super) bytes: u64,
}

impl DataSet {
    /// The data set whose header is `record`, as yet without volumes.
    pub(super) fn parse(record: &[u8]) -> Option<DataSet> {
        let flags = *record.get(105)?;
        let dsorg = number(record, 2, 2)?;
        Some(DataSet {
            name: Dsn::padded(&record[59..]),
            dsorg: match dsorg & !UNMOVABLE {
                0x4000 => Dsorg::Ps,
                0x0200 => Dsorg::Po,
                0x2000 => Dsorg::Da,
                0x8000 => Dsorg::Is,
                0x0008 => Dsorg::Vsam,
                _ => Dsorg::Unknown,
            },
            is_unmovable: dsorg & UNMOVABLE != 0,
            flags,
            volume_count: record[5].into(),
            volumes: Vec::new(),
            bytes: 0,
        })
    }

    /// The data set that `stored` was made for.
    pub(super) fn of(stored: &Stored) -> Arc<DataSet> {
        let set = stored.particulars.clone().and_then(|it| it.downcast().ok());
        set.expect("the entries of a dump have their data sets")
    }

    pub(super) fn is_pdse(&self) -> bool {
        self.flags & PDSE != 0
    }

    pub(super) fn layout(&self) -> Layout {
        self.volumes.first().map(|volume| volume.layout).unwrap_or_default()
    }

    /// What kind of data set it is, if that is one that we cannot read.
    pub(super) fn unsupported(&self) -> Option<&'static str> {
        let sms = self.volumes.iter().fold(0, |all, volume| all | volume.sms_flags);
        let is_unused = self.volumes.iter().all(|volume| volume.last_block == Ttr::default());
        Some(match self.dsorg {
            Dsorg::Vsam => "a VSAM data set",
            Dsorg::Is => "an indexed sequential (ISAM) data set",
            Dsorg::Da => "a direct data set",
            Dsorg::Unknown if !is_unused => "a data set of an unknown organisation",
            _ if self.is_unmovable => "an unmovable data set",
            _ if sms & SMS_HFS != 0 => "an HFS file system",
            _ if sms & SMS_EXTENDED != 0 => "an extended-format data set",
            _ if self.flags & PDSE_AS_TRACKS != 0
                || self.is_pdse() && self.flags & NO_TRACKS == 0
                || !self.is_pdse() && sms & SMS_PDSE != 0 =>
            {
                "a PDSE that was dumped as tracks"
            }
            Dsorg::Po if self.volumes.len() > 1 => "a library on several volumes",
            Dsorg::Po if self.is_pdse() => return None,
            _ if self.flags & NO_TRACKS != 0 => "a data set that was not dumped as tracks",
            _ if self.volumes.iter().any(|it| it.has_user_labels) => "a data set with user labels",
            _ => return None,
        })
    }
}

/// The part of a data set that lay on one volume.
pub(super) struct Volume {
    heads: u32,
    /// The tracks that were dumped.
    extents: Box<[Range<u32>]>,
    has_user_labels: bool,
    layout: Layout,
    sms_flags: u8,
    pub(super) last_block: Ttr,
    /// Where its first data record lies.
    pub(super) start: Place,
    /// How many data records it has.
    pub(super) records: u32,
}

impl Volume {
    /// The volume whose record is `record`, and is followed by `start`.
    pub(super) fn parse(record: &[u8], start: Place) -> Option<Volume> {
        let field = |offset, length| number(record, offset, length).map(|it| it as u32);
        let dscb = record.get(DSCB_START..DSCB_START + DSCB)?;
        let heads = field(18, 2)?;
        let high = if dscb[61] & LARGE != 0 { dscb[104] } else { 0 };
        let extents = record.get(DSCB_START + DSCB * usize::from(record[25].max(1))..)?;
        let extents = extents.get(..EXTENT * usize::from(record[26]))?.chunks_exact(EXTENT);
        let tracks = |extent: &[u8]| {
            let first = track_at(heads, *extent[2..].first_chunk()?);
            Some(first..track_at(heads, *extent.last_chunk()?).saturating_add(1))
        };
        Some(Volume {
            heads,
            has_user_labels: extents.clone().any(|extent| extent[0] == USER_LABELS),
            extents: extents.filter(|extent| extent[0] != 0).map(tracks).collect::<Option<_>>()?,
            layout: Layout {
                recfm: Recfm::from_byte(dscb[84]),
                lrecl: field(DSCB_START + 88, 2)?,
                blksize: field(DSCB_START + 86, 2)?,
            },
            sms_flags: dscb[78],
            last_block: Ttr {
                track: u32::from_be_bytes([0, high, dscb[98], dscb[99]]),
                record: dscb[100],
            },
            start,
            records: 0,
        })
    }

    /// How many tracks its extents have.
    pub(super) fn tracks(&self) -> u32 {
        self.extents.iter().fold(0, |all, extent| all.saturating_add(extent.len() as u32))
    }

    /// How many tracks there are up to its last block.
    pub(super) fn used_tracks(&self) -> u32 {
        self.last_block.track + u32::from(self.last_block.record > 0)
    }

    /// Which of its tracks has the address `cchh`, from 0.
    pub(super) fn track(&self, cchh: [u8; 4]) -> Option<u32> {
        let track = track_at(self.heads, cchh);
        let mut before = 0u32;
        for extent in &self.extents {
            if extent.contains(&track) {
                return before.checked_add(track - extent.start);
            }
            before = before.checked_add(extent.len() as u32)?;
        }
        None
    }
}

/// The number of the track at `cchh`, on a disk with so many `heads`.
fn track_at(heads: u32, cchh: [u8; 4]) -> u32 {
    let cchh = u32::from_be_bytes(cchh);
    let (cylinder, head) = match heads {
        // An extended address volume keeps the high bits of the cylinder with the head.
        15 => ((cchh & 0xFFF0) << 12 | cchh >> 16, cchh & 15),
        _ => (cchh >> 16, cchh & 0xFFFF),
    };
    cylinder.wrapping_mul(heads).wrapping_add(head)
}

/// The error for something in the data set at `place` that we cannot read.
pub(super) fn unsupported(place: impl ToString, what: &str) -> Error {
    Error::Unsupported { place: place.to_string(), what: format!("reading {what}") }
}
