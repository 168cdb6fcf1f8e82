//! Device types, the two ways to name their tracks, and how many records fit on one.

use std::fmt;

use super::capacity::Capacity;
use super::table::{DEVICES, MODEL_A};
use super::timing::DiskFigures;
use crate::records::MAX_BLKSIZE;
use crate::{Error, Result};

/// The bytes in a sector: of an FBA disk, and the most that a host writes all or not at all.
pub(crate) const SECTOR: usize = 512;
/// The sectors that a compressed FBA image packs together, and that we allot together.
pub(crate) const GROUP_SECTORS: u32 = 120;

/// A type of disk, such as the 3390.
///
/// An FBA disk is allotted in groups of 120 sectors. Each counts as a cylinder of one track.
///
/// ```
/// let device = devsim::model::Device::named("3390")?;
/// assert_eq!(device.records_per_track(0, 4096), 12);
/// assert_eq!(device.largest_record(2, 0), 27998);
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Debug, PartialEq, Eq)]
pub struct Device {
    pub(crate) name: &'static str,
    /// The type as a CKD image's header gives it.
    pub(crate) code: Option<u8>,
    pub(crate) heads: u32,
    /// The bytes that a plain image keeps for each track.
    pub(crate) slot: u32,
    pub(crate) capacity: Capacity,
    /// Bytes 66 to 73 of a format-4 DSCB: track length, overheads, flags and tolerance.
    pub(crate) constants: u64,
    pub(crate) timing: &'static DiskFigures,
    pub(crate) models: &'static [DiskModel],
}

/// One size of a device type.
#[derive(Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct DiskModel {
    /// What follows the hyphen in `3390-3`.
    pub name: &'static str,
    /// Cylinders; on an FBA disk, sectors.
    pub size: u32,
    /// The cylinders beyond those, which stand in for bad tracks.
    pub alternates: u32,
    /// Where it differs from its device type's.
    #[serde(skip)]
    pub(crate) timing: Option<&'static DiskFigures>,
}

/// An amount of disk space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    /// Whole cylinders.
    Cylinders(u32),
    /// Tracks.
    Tracks(u32),
    /// Room for this many blocks, rounded up to whole tracks.
    Blocks(u64),
}

/// A track's number from the start of its volume: `cylinder × heads + head`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Track(pub u32);

/// A track's cylinder and head.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cchh {
    /// The cylinder, from 0.
    pub cylinder: u32,
    /// The head, from 0.
    pub head: u32,
}

impl Track {
    /// The track's cylinder and head on a disk of this type.
    pub fn cchh(self, device: &Device) -> Cchh {
        Cchh { cylinder: self.0 / device.heads, head: self.0 % device.heads }
    }
}

impl Device {
    /// Every type.
    pub fn all() -> &'static [Device] {
        DEVICES
    }

    /// The type called `name`, such as `3390` or `3370`.
    pub fn named(name: &str) -> Result<&'static Device> {
        DEVICES.iter().find(|device| device.name == name).ok_or_else(|| {
            let mut known: Vec<_> = DEVICES.iter().map(|device| device.name).collect();
            known.dedup();
            Error::Request(format!("device type {name:?}: expected one of {}", known.join(", ")))
        })
    }

    /// The block size that wastes least of a track, up to the 32,760 bytes that any program can read.
    #[doc(hidden)]
    pub fn usual_block(&self) -> u32 {
        let whole = self.largest_record(1, 0);
        if whole > MAX_BLKSIZE { self.largest_record(2, 0).min(MAX_BLKSIZE) } else { whole }
    }

    /// The type and model called `name`, such as `3390-3`. A type alone means its first model.
    pub fn model(name: &str) -> Result<(&'static Device, &'static DiskModel)> {
        let (kind, model) = name.split_once('-').map_or((name, None), |(k, m)| (k, Some(m)));
        Device::named(kind)?;
        // Models whose tracks differ are rows of their own.
        let models = || {
            let devices = DEVICES.iter().filter(|device| device.name == kind);
            devices.flat_map(|it| {
                it.models.iter().chain(it.extended_model()).map(move |row| (it, row))
            })
        };
        let wanted =
            |row: &DiskModel| model.is_none_or(|model| row.name.eq_ignore_ascii_case(model));
        models().find(|(_, row)| wanted(row)).ok_or_else(|| {
            let known: Vec<_> = models().map(|(_, row)| format!("{kind}-{}", row.name)).collect();
            Error::Request(format!("model {name:?}: expected one of {}", known.join(", ")))
        })
    }

    /// The type number.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The tracks in a cylinder.
    pub fn heads(&self) -> u32 {
        self.heads
    }

    /// Whether it has sectors of 512 bytes in place of records with counts and keys.
    pub fn is_fba(&self) -> bool {
        self.code.is_none()
    }

    /// What the size of a volume counts: `sectors` on an FBA disk, and otherwise `cylinders`.
    pub(crate) fn size_unit(&self) -> &'static str {
        if self.size_per_cylinder() == 1 { "cylinders" } else { "sectors" }
    }

    /// How many of its [`size_unit`](Self::size_unit) make a cylinder.
    pub(crate) fn size_per_cylinder(&self) -> u32 {
        if self.is_fba() { GROUP_SECTORS } else { 1 }
    }

    /// The FBA types.
    pub(crate) fn all_fba() -> impl Iterator<Item = &'static Device> {
        DEVICES.iter().filter(|device| device.is_fba())
    }

    /// Whether a record may go on in the next track, as on the disks up to the 3350.
    pub(crate) fn has_track_overflow(&self) -> bool {
        matches!(self.name, "2305" | "2311" | "2314" | "3330" | "3340" | "3350")
    }

    /// The type's models of fixed size, smallest first.
    #[doc(hidden)]
    pub fn models(&self) -> &'static [DiskModel] {
        self.models
    }

    /// The model that may have more than 65,520 cylinders, at its largest: the 3390-A. It is not among
    /// the [`models`](Self::models), and is made only on request.
    #[doc(hidden)]
    pub fn extended_model(&self) -> Option<&'static DiskModel> {
        (self.name == "3390").then_some(&MODEL_A)
    }

    /// How fast a volume of `cylinders` is. An image may include its model's alternates.
    pub(crate) fn figures(&self, cylinders: u32) -> &'static DiskFigures {
        let is_it = |it: &&DiskModel| (it.size..=it.size + it.alternates).contains(&cylinders);
        self.models.iter().find(is_it).and_then(|model| model.timing).unwrap_or(self.timing)
    }

    /// The type whose speed stands in for its own, if we found no figures for it.
    pub(crate) fn timed_as(&self) -> Option<&'static str> {
        match self.name {
            "9345" => Some("3390"),
            "3375" => Some("3380"),
            "3330" | "2314" | "2311" => Some("3350"),
            "9332" | "9335" | "9336" | "9313" | "0671" => Some("3370"),
            _ => None,
        }
    }

    /// The cylinders of the largest model of fixed size.
    #[doc(hidden)]
    pub fn max_cylinders(&self) -> u32 {
        self.models.last().map_or(0, |model| model.size) / self.size_per_cylinder()
    }

    /// How many records with these lengths fit on a track; 0 if not even one does. On an FBA disk
    /// each takes whole sectors.
    pub fn records_per_track(&self, keylen: u32, datalen: u32) -> u32 {
        if self.is_fba() {
            return GROUP_SECTORS / keylen.saturating_add(datalen).div_ceil(SECTOR as u32).max(1);
        }
        self.counted_records(keylen, datalen)
    }

    /// How many records behind count fields fit on a track. Sequential data sets have those on FBA too.
    pub(crate) fn counted_records(&self, keylen: u32, datalen: u32) -> u32 {
        let rest = self.capacity.track().checked_sub(self.capacity.last_cost(keylen, datalen));
        rest.map_or(0, |rest| (1 + rest / self.capacity.cost(keylen, datalen)).min(255) as u32)
    }

    /// The longest data with which `records` records fit on a track: 1 gives the longest block, and
    /// 2 the half-track block.
    pub fn largest_record(&self, records: u32, keylen: u32) -> u32 {
        let fits = |length| self.counted_records(keylen, length) >= records;
        (0..16).rev().map(|bit| 1 << bit).fold(0, |n, bit| if fits(n | bit) { n | bit } else { n })
    }

    /// The tracks that `space` takes, with blocks of `block_size`.
    #[doc(hidden)]
    pub fn tracks_for(&self, space: Space, block_size: usize) -> Result<u32> {
        let tracks = match space {
            Space::Cylinders(cylinders) => u64::from(cylinders) * u64::from(self.heads),
            Space::Tracks(tracks) => u64::from(tracks),
            Space::Blocks(blocks) => blocks.div_ceil(self.blocks_per_track(block_size)?.into()),
        };
        u32::try_from(tracks)
            .map_err(|_| Error::Request(format!("{tracks} tracks are more than any disks hold")))
    }

    pub(crate) fn blocks_per_track(&self, block_size: usize) -> Result<u32> {
        let size = u16::try_from(block_size).ok().filter(|&size| size > 0);
        let count = size.map_or(0, |size| self.records_per_track(0, size.into()));
        if count > 0 {
            return Ok(count);
        }
        let rule = format!("a {self} takes blocks of 1 to {} bytes", self.largest_record(1, 0));
        Err(Error::Request(format!("block size {block_size}: {rule}")))
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name)
    }
}
