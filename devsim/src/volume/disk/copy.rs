//! Copying a volume into a new image: of another format, or larger.
//!
//! A site gives a new volume only the room that its first data sets need. When later ones are sent
//! there by name, it is replaced by a larger copy of itself.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::DiskVolume;
use super::extended::require_wide_format;
use super::label::DiskLabel;
use super::torn::UnusedTracks;
use super::vtoc::{Vtoc, VtocEdit, VtocLock};
use crate::image::{DiskFormat, ImageOptions, NewImage};
use crate::model::{BASE_CYLINDERS, END, FIRST_RECORD, Geometry, Track, runs, track};
use crate::{Access, Overwrite, Refusal, Result};

impl DiskVolume {
    /// Copies every track into a new image, whose format its extension names, and gives the name of
    /// its first file. That appears only when the copy is whole and durable; a damaged track stops
    /// it, and so does a missing one that is in use. Whoever would write to the volume waits meanwhile. `progress` is told how many bytes are
    /// done, and of how many.
    pub fn convert(
        self: &Arc<Self>,
        to: impl AsRef<Path>,
        options: ImageOptions,
        progress: impl FnMut(u64, Option<u64>),
    ) -> Result<PathBuf> {
        if self.is_extended() {
            require_wide_format(to.as_ref(), self.cylinders())?;
        }
        self.require_used_tracks()?;
        let output = NewImage::create(to.as_ref(), self.geometry, options, self.machine().host())?;
        let frozen = self.freeze()?;
        let output = self.copy_into(output, progress)?;
        drop(frozen);
        output.publish()
    }

    /// Fails if the image lacks a track that may be in use, which a copy would show as an empty one.
    fn require_used_tracks(&self) -> Result<()> {
        let missing = self.missing_tracks();
        if missing.is_empty() {
            return Ok(());
        }
        let disk = self.untimed();
        let unused = match disk.vtoc()?.filter(|vtoc| vtoc.faults().is_empty()) {
            Some(vtoc) => {
                runs::gaps(0..self.tracks(), vtoc.holders().map(|(_, run)| run).collect())
            }
            None => Vec::new(),
        };
        let mut needed = missing.iter().flat_map(|run| runs::gaps(run.clone(), unused.clone()));
        needed.try_for_each(|run| disk.read_slot(Track(run.start)).map(drop))
    }

    fn copy_into(
        self: &Arc<Self>,
        mut output: NewImage,
        mut progress: impl FnMut(u64, Option<u64>),
    ) -> Result<NewImage> {
        let preparer = output.preparer();
        let total = self.geometry.offset(self.tracks());
        let unused = Arc::new(UnusedTracks::of(self));
        self.scan(
            move |disk, track, slot| {
                if track::length(slot).is_err() && unused.is_torn(disk, track, slot) {
                    slot[FIRST_RECORD..][..END.len()].copy_from_slice(&END);
                }
                preparer.prepare(track, slot).map_err(disk.flawed(track))
            },
            |scanned| {
                let prepared = scanned.results.drain(..).collect::<Result<Vec<_>>>()?;
                output.write(scanned.tracks.start, &scanned.slots, &prepared)?;
                progress(self.geometry.offset(scanned.tracks.end), Some(total));
                Ok(true)
            },
        )?;
        Ok(output)
    }

    /// Whether it is a plain image that a site made, and whose size is therefore nobody's choice.
    pub(crate) fn grows(&self) -> bool {
        matches!(self.format(), DiskFormat::Ckd | DiskFormat::Fba)
            && DiskFormat::of_path(self.path()) == Some(self.format())
            && matches!(DiskLabel::read(self), Ok(Some(label)) if label.grows())
    }

    /// Adds at least `tracks`, as far as the device allows, and opens the volume anew. Nobody else may
    /// be using it.
    pub(crate) fn grow(self: Arc<Self>, tracks: u32, dense: bool) -> Result<Arc<DiskVolume>> {
        let path = self.path().to_owned();
        let machine = self.machine().clone();
        drop(self);
        let old = DiskVolume::open(&path, Access::Read, &machine.untimed())?;
        let device = old.device();
        let stated = old.vtoc()?.as_ref().map_or(0, Vtoc::cylinders);
        let cylinders = old.cylinders() + tracks.div_ceil(device.heads());
        let cylinders = cylinders.min(device.max_cylinders()).min(BASE_CYLINDERS).max(stated);
        let size = cylinders * device.size_per_cylinder();
        let options = ImageOptions { overwrite: Overwrite::Yes, dense, ..ImageOptions::default() };
        let full = |cause| {
            Refusal::Full.because(format_args!("{old} has no room, and cannot grow: {cause}"))
        };
        let geometry = Geometry { size: size.max(old.geometry.size), ..old.geometry };
        let output = NewImage::create(&path, geometry, options, machine.host()).map_err(full)?;
        if output.replaces_image_in_use()? || !machine.host().still_names(old.file()?)? {
            return Err(full(Refusal::Busy.because("it is in use")));
        }
        VtocLock::shared(&old)?;
        old.copy_into(output, |_, _| {})?.publish()?;
        // A cut just here leaves cylinders that the VTOC does not count, until the next growth.
        let disk = DiskVolume::open(&path, Access::Write, &machine)?;
        VtocEdit::begin(&disk)?.resize(cylinders)?;
        Ok(disk)
    }
}
