//! The shape of one volume, and the addresses of its tracks.

use std::ops::Range;

use super::disk::{Device, GROUP_SECTORS, SECTOR};
use super::track;
use crate::Flaw;

/// The cylinders that two bytes address. A volume with more keeps the high bits beside the head.
pub(crate) const BASE_CYLINDERS: u32 = 65520;

/// A volume's size and shape. Tracks are numbered from 0, cylinder by cylinder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub(crate) device: &'static Device,
    /// The bytes that a plain image keeps for each track.
    pub(crate) slot: usize,
    /// Cylinders, alternates included; on an FBA disk, sectors.
    pub(crate) size: u32,
}

impl Geometry {
    pub(crate) fn new(device: &'static Device, size: u32) -> Self {
        Geometry { device, slot: device.slot as usize, size }
    }

    pub(crate) fn heads(&self) -> u32 {
        self.device.heads
    }

    /// The cylinders, alternates included. On an FBA disk they are groups of sectors, of which the last may be short.
    pub(crate) fn cylinders(&self) -> u32 {
        self.size.div_ceil(self.device.size_per_cylinder())
    }

    /// The whole cylinders, less those that the volume's model has as alternates.
    pub(crate) fn primary_cylinders(&self) -> u32 {
        let mut models = self.device.models.iter();
        let model = models.find(|it| (it.size..=it.size + it.alternates).contains(&self.size));
        model.map_or(self.size, |model| model.size) / self.device.size_per_cylinder()
    }

    /// The size of an FBA volume; `None` on CKD.
    pub(crate) fn sectors(&self) -> Option<u32> {
        self.device.is_fba().then_some(self.size)
    }

    /// Whether it is an extended address volume: larger than any model of fixed size with its alternates.
    pub(crate) fn is_extended(&self) -> bool {
        self.device.extended_model().is_some()
            && self.device.models.iter().all(|model| self.size > model.size + model.alternates)
    }

    pub(crate) fn tracks(&self) -> u32 {
        self.cylinders() * self.heads()
    }

    /// Where a track starts, in the slots of all tracks end to end.
    pub(crate) fn offset(&self, track: u32) -> u64 {
        u64::from(track) * self.slot as u64
    }

    /// The length of a plain image without its header.
    pub(crate) fn bytes(&self) -> u64 {
        let of_sectors = |sectors| u64::from(sectors) * SECTOR as u64;
        self.sectors().map_or(self.offset(self.tracks()), of_sectors)
    }

    /// The bytes that the image has of a track's slot: all, except in a short last group of sectors.
    pub(crate) fn slot_at(&self, track: u32) -> usize {
        (self.bytes() - self.offset(track)).min(self.slot as u64) as usize
    }

    /// Checks the home address and the count fields in a track's `slot`, and gives the track's length. A group
    /// of sectors has neither, and may hold anything.
    pub(crate) fn check_track(&self, track: u32, slot: &[u8]) -> Result<usize, Flaw> {
        if self.device.is_fba() {
            return Ok(slot.len());
        }
        track::check_home(slot, self.cchh(track))?;
        track::length(slot)
    }

    /// What the slot of a track that has never been written starts with. The rest is zeros.
    pub(crate) fn blank_track(&self, track: u32) -> Vec<u8> {
        if self.device.is_fba() { Vec::new() } else { track::build(self.cchh(track), []) }
    }

    /// The tracks that these bytes of the slots lie in, each with the offset in it and its share of the bytes.
    pub(crate) fn shares(
        self,
        offset: u64,
        length: usize,
    ) -> impl Iterator<Item = (u32, usize, Range<usize>)> {
        self.tracks_of(offset, length).map(move |track| {
            let start = offset.max(self.offset(track));
            let end = (offset + length as u64).min(self.offset(track + 1));
            let share = (start - offset) as usize..(end - offset) as usize;
            (track, (start - self.offset(track)) as usize, share)
        })
    }

    /// The number by which the device addresses a track: on an FBA disk, that of its first sector.
    pub(crate) fn address(&self, track: u32) -> u64 {
        u64::from(track) * u64::from(self.device.size_per_cylinder())
    }

    /// A transfer as the device addresses it. It covers `tracks`, and starts and ends the fractions `turn` into
    /// the first and the last. On an FBA disk that comes to whole sectors.
    pub(crate) fn sweep(&self, tracks: Range<u32>, turn: Range<f32>) -> (Range<u32>, Range<f32>) {
        if !self.device.is_fba() {
            return (tracks, turn);
        }
        let sector = |group: u32, turn: f32| {
            let within = (turn * GROUP_SECTORS as f32).round() as u32;
            group.saturating_mul(GROUP_SECTORS).saturating_add(within)
        };
        let first = sector(tracks.start, turn.start);
        (first..sector(tracks.end - 1, turn.end).max(first.saturating_add(1)), 0.0..1.0)
    }

    /// The tracks that these bytes of the slots lie in.
    pub(crate) fn tracks_of(&self, offset: u64, length: usize) -> Range<u32> {
        let slot = self.slot as u64;
        (offset / slot) as u32..(offset + length as u64).div_ceil(slot) as u32
    }

    /// A track's address, as count fields and extents hold it.
    pub(crate) fn cchh(&self, track: u32) -> [u8; 4] {
        let cylinder = track / self.heads();
        let head = track % self.heads();
        (cylinder << 16 | cylinder >> 16 << 4 | head).to_be_bytes()
    }

    /// The cylinder and head in an address, whether or not the volume has them.
    pub(crate) fn split(&self, cchh: [u8; 4]) -> (u32, u32) {
        let high = u32::from_be_bytes(cchh) >> 16;
        let low = u32::from_be_bytes(cchh) & 0xFFFF;
        match self.cylinders() > BASE_CYLINDERS && self.heads() <= 16 {
            true => (low >> 4 << 16 | high, low & 15),
            false => (high, low),
        }
    }

    /// The track at an address, if the volume has it.
    pub(crate) fn track(&self, cchh: [u8; 4]) -> Option<u32> {
        let (cylinder, head) = self.split(cchh);
        (cylinder < self.cylinders() && head < self.heads()).then(|| cylinder * self.heads() + head)
    }

    /// An address, for messages.
    pub(crate) fn describe(&self, cchh: [u8; 4]) -> String {
        let (cylinder, head) = self.split(cchh);
        self.in_words(cylinder, head)
    }

    /// Where a track is, for messages.
    pub(crate) fn spot(&self, track: u32) -> String {
        self.in_words(track / self.heads(), track % self.heads())
    }

    fn in_words(&self, cylinder: u32, head: u32) -> String {
        match self.device.is_fba() {
            true => format!("sector {}", self.address(cylinder)),
            false => format!("cylinder {cylinder} head {head}"),
        }
    }
}
