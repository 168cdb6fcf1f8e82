//! Writing a whole new image, which gets its name only when it is complete.

use std::path::{Path, PathBuf};

use super::DiskImage;
use super::cckd::{Builder, CckdHeader, Codec, Stored};
use super::header::{DEVICE_HEADER, DeviceHeader, DiskFormat};
use super::plain::Plain;
use super::shadows::Shadows;
use crate::host::{Host, StagedFile, commit};
use crate::model::{Geometry, track};
use crate::{Access, Compression, Error, Flaw, Overwrite, Result};

/// The largest file of a split volume.
const SPLIT_BYTES: u64 = (1 << 31) - 1;

/// The blank tracks that are written together.
const DENSE_TRACKS: usize = 16;

/// How a new image is written. Its format comes from its extension.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ImageOptions {
    /// How a compressed image packs its tracks.
    pub compression: Compression,
    /// Whether a compressed image has its tables in the byte order of a mainframe host.
    pub big_endian: bool,
    /// Whether a plain CKD volume of over 2 GB goes into several files: `v.ckd` becomes `v_1.ckd`,
    /// `v_2.ckd`, and so on.
    pub split: bool,
    /// Whether an existing file is replaced.
    pub overwrite: Overwrite,
    /// Whether the unused parts of a plain image are written too. Holes are quicker to make, but a
    /// file whose holes were filled later lies in pieces, and is slower to write to.
    pub dense: bool,
}

pub(crate) enum Prepared {
    /// How much of its slot the track takes in a plain image.
    Length(usize),
    Stored(Stored),
}

/// Does the part of writing a track that any thread can.
#[derive(Clone, Copy)]
pub(crate) struct Preparer {
    codec: Option<Codec>,
    geometry: Geometry,
}

impl Preparer {
    pub(crate) fn prepare(&self, track: u32, slot: &mut [u8]) -> Result<Prepared, Flaw> {
        let length = self.geometry.check_track(track, slot)?;
        let length = match self.codec {
            Some(codec) => return codec.pack(track, slot).map(Prepared::Stored),
            // Only a group of sectors is sound although it is all zeros.
            None if track::is_zeros(slot) => 0,
            None => length,
        };
        slot[length..].fill(0);
        Ok(Prepared::Length(length))
    }
}

enum Sink {
    Plain(Plain),
    Compressed(Box<Builder>),
}

/// A new image. Tracks are given in rising order, and those left out are blank.
pub(crate) struct NewImage {
    host: Host,
    files: Vec<StagedFile>,
    first: PathBuf,
    geometry: Geometry,
    sink: Sink,
    dense: bool,
    next: u32,
}

impl NewImage {
    pub(crate) fn create(
        path: &Path,
        geometry: Geometry,
        options: ImageOptions,
        host: &Host,
    ) -> Result<Self> {
        let device = geometry.device;
        let format =
            DiskFormat::of_path(path).filter(|format| format.for_device(device) == *format);
        let wrong = |why: &str| Error::Request(format!("{}: {why}", path.display()));
        let format = format.ok_or_else(|| {
            let [plain, narrow, wide] = [DiskFormat::Ckd, DiskFormat::Cckd, DiskFormat::Cckd64]
                .map(|kind| kind.for_device(device).extension());
            wrong(&format!(
                "the name of an image of a {device} ends in .{plain}, .{narrow} or .{wide}"
            ))
        })?;
        if options.split && format != DiskFormat::Ckd {
            return Err(wrong("only a plain CKD image can be split"));
        }
        if options.overwrite.is_allowed() {
            Shadows::default().files(path, Access::Write, host)?;
        }
        let cylinder = geometry.offset(geometry.heads());
        let per_file = ((SPLIT_BYTES - DEVICE_HEADER as u64) / cylinder) as u32;
        let is_split = options.split && geometry.size > per_file;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let first = match is_split {
            true => path.with_file_name(name.replacen('.', "_1.", 1)),
            false => path.to_owned(),
        };
        let step = if is_split { per_file } else { geometry.size };
        let starts = (0..geometry.size).step_by(step as usize);
        let mut files = Vec::new();
        let mut parts = Vec::new();
        for (number, start) in (1..).zip(starts) {
            let name = if is_split { Plain::part_path(&first, number)? } else { first.clone() };
            let staged = StagedFile::begin(host, &name, options.overwrite)?;
            let file = staged.storage();
            let end = geometry.size.min(start + step);
            let last = if end < geometry.size { end as u16 - 1 } else { 0 };
            let part = if is_split { number as u8 } else { 0 };
            let header = DeviceHeader::bytes(format, &geometry, part, last);
            file.write_at(0, &header)?;
            if !format.is_compressed() {
                let own = Geometry { size: end - start, ..geometry };
                file.resize(header.len() as u64 + own.bytes())?;
            }
            parts.push((file.clone(), start));
            files.push(staged);
        }
        let sink = if format.is_compressed() {
            let summary =
                CckdHeader::new(format, &geometry, options.compression, options.big_endian);
            Sink::Compressed(Box::new(Builder::new(files[0].storage(), summary, geometry)))
        } else {
            Sink::Plain(Plain::new(parts, geometry))
        };
        let host = host.clone();
        Ok(NewImage { host, files, first, geometry, sink, dense: options.dense, next: 0 })
    }

    /// Whether the image that it replaces is in use by this process.
    pub(crate) fn replaces_image_in_use(&self) -> Result<bool> {
        self.files[0].old_is_used()
    }

    pub(crate) fn preparer(&self) -> Preparer {
        let codec =
            if let Sink::Compressed(builder) = &self.sink { Some(builder.codec) } else { None };
        Preparer { codec, geometry: self.geometry }
    }

    /// Writes one track of our own making, which may end at its end marker.
    pub(crate) fn write_track(&mut self, track: u32, mut bytes: Vec<u8>) -> Result<()> {
        bytes.resize(self.geometry.slot, 0);
        let prepared = self.preparer().prepare(track, &mut bytes).expect("a sound track");
        self.write(track, &bytes, &[prepared])
    }

    /// Writes the tracks from `first` on. In a plain image, the rest of a slot that is half empty
    /// stays a hole in the file.
    pub(crate) fn write(&mut self, first: u32, slots: &[u8], prepared: &[Prepared]) -> Result<()> {
        self.blank_until(first)?;
        self.next = first + prepared.len() as u32;
        let slot = self.geometry.slot;
        let mut start = 0;
        for (index, track) in prepared.iter().enumerate() {
            match (&mut self.sink, track) {
                (Sink::Compressed(builder), Prepared::Stored(stored)) => {
                    builder.add(first + index as u32, stored)?
                }
                (Sink::Plain(plain), &Prepared::Length(length))
                    if length < slot / 2 && !self.dense || index + 1 == prepared.len() =>
                {
                    let end = index * slot + if self.dense { slot } else { length };
                    plain.write(self.geometry.offset(first) + start as u64, &slots[start..end])?;
                    start = (index + 1) * slot;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn blank_until(&mut self, end: u32) -> Result<()> {
        let Sink::Plain(plain) = &self.sink else { return Ok(()) };
        let geometry = self.geometry;
        let step = if self.dense { DENSE_TRACKS } else { 1 };
        let mut slots = vec![0; step * geometry.slot];
        for first in (self.next..end).step_by(step) {
            let mut length = 0;
            for (index, track) in (first..end).take(step).enumerate() {
                let blank = geometry.blank_track(track);
                slots[index * geometry.slot..][..blank.len()].copy_from_slice(&blank);
                length = if self.dense { length + geometry.slot } else { blank.len() };
            }
            plain.write(geometry.offset(first), &slots[..length])?;
        }
        Ok(())
    }

    /// Makes the image durable under its name, and gives that of its first file.
    pub(crate) fn publish(mut self) -> Result<PathBuf> {
        self.blank_until(self.geometry.tracks())?;
        if let Sink::Compressed(builder) = &mut self.sink {
            builder.finish()?;
        }
        self.files.iter().try_for_each(|file| file.storage().sync())?;
        // A volume is found through its first file. Files that replace none count for nothing until
        // that leads to them; the others must change together with it.
        let (first, later) = self.files.split_first_mut().expect("at least one file");
        later.iter_mut().filter(|file| !file.replaces()).try_for_each(StagedFile::publish)?;
        if !first.replaces() {
            later.iter_mut().try_for_each(StagedFile::publish)?;
        }
        let left = self.files.iter_mut().filter(|file| !file.is_published());
        commit(&self.host, left.map(|file| file as _))?;
        Ok(self.first)
    }
}
