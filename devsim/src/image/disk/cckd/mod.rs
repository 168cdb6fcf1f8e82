//! Compressed images: CCKD, CCKD64, their FBA kin, and shadow files.

mod build;
mod commit;
mod layout;
mod lookup;
mod packing;
mod space;
mod stored;
mod survey;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use build::Builder;
use commit::State;
pub(crate) use layout::CckdHeader;
use layout::TABLE_TRACKS;
use lookup::{Cache, Table};
use packing::Packers;
use parking_lot::Mutex;
pub(crate) use stored::{Codec, Stored};

use super::header::{DeviceHeader, DiskFormat};
use super::{DiskImage, OpenImage};
use crate::host::{Lock, RangeLock, Storage};
use crate::model::Geometry;
use crate::{Access, Error, Flaw, Refusal, Result};

/// A transfer of this many compressed tracks is worth sharing with other threads.
pub(crate) const SPREAD_TRACKS: usize = 6;

pub(super) struct Cckd {
    file: Arc<dyn Storage>,
    format: DiskFormat,
    codec: Codec,
    /// What a shadow file lies over.
    below: Option<Box<dyn DiskImage>>,
    cache: Mutex<Cache>,
    state: Mutex<State>,
    /// Packs long writes while their writer goes on. It is locked before `state`.
    packers: Mutex<Packers>,
}

impl Cckd {
    pub(super) fn open(
        file: Arc<dyn Storage>,
        header: &DeviceHeader,
        below: Option<OpenImage>,
        access: Access,
    ) -> Result<OpenImage> {
        let format = header.format;
        let path = file.path();
        let summary = CckdHeader::read(&*file, format)?;
        let place = format!("{}, header", path.display());
        let fitting = |size| {
            let geometry = header.geometry(size, path)?;
            let wanted = geometry.tracks().div_ceil(TABLE_TRACKS);
            let (tables, tracks) = summary.entries();
            // Hercules gives an FBA file one table more when its groups fill the last.
            if tracks != TABLE_TRACKS || !(wanted..=wanted + 1).contains(&tables) {
                let expected = format!("{wanted} tables of {TABLE_TRACKS} tracks");
                return Err(Error::damaged(&place, expected, format_args!("{tables} of {tracks}")));
            }
            Ok(geometry)
        };
        let [usual, other] = summary.sizes();
        let geometry = fitting(usual).or_else(|error| fitting(other).map_err(|_| error))?;
        if let Some(base) = below.as_ref().filter(|base| base.geometry != geometry) {
            let describe = |Geometry { device, size, .. }| {
                format!("a {device} of {size} {}", device.size_unit())
            };
            let expected = format!("a shadow of {}", describe(base.geometry));
            return Err(Error::damaged(&place, expected, describe(geometry)));
        }
        let compression = summary.compression();
        let image = Cckd {
            format,
            codec: Codec { geometry, compression, null_format: summary.null_format() },
            below: below.map(|below| below.image),
            cache: Mutex::default(),
            state: Mutex::default(),
            packers: Mutex::default(),
            file,
        };
        if access == Access::Write {
            image.refuse_if_open(&summary)?;
        }
        Ok(OpenImage { image: Box::new(image), format, geometry })
    }

    fn refuse_if_open(&self, summary: &CckdHeader) -> Result<()> {
        match summary.is_open() {
            false => Ok(()),
            true => Err(Refusal::Busy.because(format_args!(
                "{} is marked open by Hercules, so it is not written: stop Hercules, or if that \
                 ended abruptly, run `cckdcdsk -f` on the image",
                self.file.path().display()
            ))),
        }
    }

    fn flawed(&self, track: u32) -> impl Fn(Flaw) -> Error {
        move |flaw| {
            let path = self.file.path().display();
            flaw.at(format_args!("{path}, {}", self.codec.geometry.spot(track)))
        }
    }

    /// Excludes writers, or with `Access::Write` everybody who locks.
    fn lock(&self, access: Access) -> Result<RangeLock> {
        let holder = RangeLock::on(&*self.file, access)?;
        holder.take(&Lock::Tables, access).map(|()| holder)
    }
}

impl DiskImage for Cckd {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.await_packers()?;
        let tracks = self.codec.geometry.tracks_of(offset, buffer.len());
        let state = self.state.lock();
        let pending: BTreeMap<_, _> =
            state.pending.range(tracks).map(|(&track, it)| (track, it.clone())).collect();
        drop(state);
        self.consistently(|summary| {
            for (track, within, share) in self.codec.geometry.shares(offset, buffer.len()) {
                let pending = pending.get(&track);
                let share = &mut buffer[share];
                if share.len() == self.codec.geometry.slot {
                    self.load(summary, track, pending, share)?;
                } else {
                    let slot = self.load_cached(summary, track, pending)?;
                    share.copy_from_slice(&slot[within..][..share.len()]);
                }
            }
            Ok(())
        })
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.pack(offset, bytes)
    }

    fn sync(&self) -> Result<()> {
        let packed = self.await_packers();
        packed.and(self.flush(&mut self.state.lock(), true))
    }

    fn is_blank(&self, tracks: Range<u32>) -> bool {
        let blank = |summary: &CckdHeader| {
            let Table::Uniform(entry) = self.table_of(summary, tracks.start)? else {
                return Ok(false);
            };
            let empty = stored::blank_format(&self.codec.geometry)
                .is_none_or(|it| entry.length == u16::from(it));
            let below = self.below.as_ref().filter(|_| entry.offset != 0);
            Ok(below.map_or(empty, |below| below.is_blank(tracks.clone())))
        };
        tracks.start / TABLE_TRACKS == (tracks.end - 1) / TABLE_TRACKS
            && self.await_packers().is_ok()
            && self.state.lock().pending.range(tracks.clone()).next().is_none()
            && self.consistently(blank).unwrap_or(false)
    }

    fn check(&self, report: &mut dyn FnMut(Error)) {
        if let Some(below) = &self.below {
            below.check(report);
        }
        let _lock = self.lock(Access::Read);
        self.verify(report).unwrap_or_else(report);
    }

    fn is_marked_open(&self) -> bool {
        CckdHeader::read(&*self.file, self.format).is_ok_and(|summary| summary.is_open())
    }
}
