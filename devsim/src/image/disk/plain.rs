//! Plain images: CKD in one file or several, and FBA.

use std::ffi::OsString;
use std::ops::Range;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::header::{DEVICE_HEADER, DeviceHeader, DiskFormat};
use super::{DiskImage, OpenImage};
use crate::host::{Host, ImageUseLock, Storage, open_image};
use crate::model::{Geometry, SECTOR};
use crate::{Access, Error, Refusal, Result};

/// A write this long is sent on to the medium at once, so that `sync` has little left to do.
const WRITEBACK: usize = 256 << 10;
/// What tells the files of a split volume apart.
const PART_MARKS: &[u8] = b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";

struct SplitFile {
    file: Arc<dyn Storage>,
    /// The volume's bytes that belong in this file.
    holds: Range<u64>,
    writes: AtomicU64,
    /// How many of the writes are durable.
    synced: Mutex<u64>,
}

pub(crate) struct Plain {
    parts: Vec<SplitFile>,
    header: u64,
    /// The locks that keep the later files of a split volume from being replaced while they are written.
    _in_use: Vec<ImageUseLock>,
    geometry: Geometry,
}

impl Plain {
    /// Takes the image's files, each with the first cylinder that it holds.
    pub(crate) fn new(files: Vec<(Arc<dyn Storage>, u32)>, geometry: Geometry) -> Self {
        let mut end = geometry.bytes();
        let part = |(file, cylinder)| {
            let start = geometry.offset(cylinder * geometry.heads());
            let holds = start..std::mem::replace(&mut end, start);
            SplitFile { file, holds, writes: AtomicU64::new(0), synced: Mutex::new(0) }
        };
        let mut parts: Vec<_> = files.into_iter().rev().map(part).collect();
        parts.reverse();
        let format = DiskFormat::Ckd.for_device(geometry.device);
        let header = DeviceHeader::bytes(format, &geometry, 0, 0).len() as u64;
        Plain { parts, header, geometry, _in_use: Vec::new() }
    }

    pub(super) fn open(
        path: &Path,
        file: Arc<dyn Storage>,
        header: &DeviceHeader,
        access: Access,
        host: &Host,
    ) -> Result<OpenImage> {
        let mut _in_use = Vec::new();
        let files = Self::files(path, file, header, access, host, &mut _in_use)?;
        let (last, first_cylinder) = files.last().expect("the first at least");
        let size = match header.format {
            DiskFormat::Fba => last.len()?.div_ceil(SECTOR as u64),
            _ => {
                let cylinder = header.geometry(1, path)?.bytes();
                let tracks = last.len()?.saturating_sub(DEVICE_HEADER as u64);
                u64::from(*first_cylinder) + tracks.div_ceil(cylinder).max(1)
            }
        };
        let geometry = header.geometry(size, path)?;
        let image = Plain { _in_use, ..Plain::new(files, geometry) };
        if access == Access::Write {
            image.parts.iter().try_for_each(|part| image.check_length(part))?;
        }
        Ok(OpenImage { image: Box::new(image), format: header.format, geometry })
    }

    /// Opens the other files of a split volume.
    fn files(
        path: &Path,
        first: Arc<dyn Storage>,
        header: &DeviceHeader,
        access: Access,
        host: &Host,
        in_use: &mut Vec<ImageUseLock>,
    ) -> Result<Vec<(Arc<dyn Storage>, u32)>> {
        if header.part() > 1 {
            return Err(Refusal::PartOfImage.because(format_args!(
                "{} is file {} of a split volume: name the first, {}",
                path.display(),
                header.part(),
                Self::part_path(path, 1)?.display()
            )));
        }
        let mut files = vec![(first, 0)];
        let mut last_cylinder = if header.part() == 1 { header.last_cylinder() } else { 0 };
        while last_cylinder != 0 {
            let number = files.len() + 1;
            let next = Self::part_path(path, number)?;
            let expected = format!("file {number} of the split volume {}", path.display());
            let refuse = |found| Error::damaged(next.display(), &expected, found);
            if !host.exists(&next) {
                return Err(refuse("no such file"));
            }
            let (file, held) = open_image(host, &next, access)?;
            in_use.extend(held);
            let its = DeviceHeader::read(&*file)?;
            let follows = its.last_cylinder() == 0 || its.last_cylinder() > last_cylinder;
            let alike = its.geometry(1, &next)? == header.geometry(1, path)?;
            let is_next = its.format == DiskFormat::Ckd && usize::from(its.part()) == number;
            if !is_next || !follows || !alike {
                return Err(refuse("the header of another file"));
            }
            files.push((file, last_cylinder + 1));
            last_cylinder = its.last_cylinder();
        }
        Ok(files)
    }

    /// The name of file `number` of the split volume that `any` belongs to: they differ in the last
    /// character before the first dot.
    pub(crate) fn part_path(any: &Path, number: usize) -> Result<PathBuf> {
        let mut name = any.file_name().unwrap_or_default().as_bytes().to_vec();
        let stem = name.iter().skip(1).take_while(|&&byte| byte != b'.').count();
        let Some((place, mark)) = name.get_mut(stem).zip(PART_MARKS.get(number - 1)) else {
            let what = format!("a volume in more than {} files", PART_MARKS.len());
            return Err(Error::Unsupported { place: any.display().to_string(), what });
        };
        *place = *mark;
        Ok(any.with_file_name(OsString::from_vec(name)))
    }

    fn check_length(&self, part: &SplitFile) -> Result<()> {
        let length = part.file.len()?;
        let wanted = self.header + part.holds.end - part.holds.start;
        if length == wanted {
            return Ok(());
        } else if length < wanted {
            return Err(self.cut(part, length));
        }
        Err(Error::damaged(part.file.path().display(), format_args!("{wanted} bytes"), length))
    }

    fn cut(&self, part: &SplitFile, at: u64) -> Error {
        let track = self.geometry.tracks_of(part.holds.start + at.saturating_sub(self.header), 0);
        let place = format!("{}, {}", part.file.path().display(), self.geometry.spot(track.start));
        let length = part.file.len().unwrap_or(at);
        let found = format!("the end of the file, which is cut short at {length} bytes");
        Error::damaged(place, "the rest of the volume", found)
    }

    /// The files that these bytes lie in, each with the offset in it and its share of the bytes.
    fn shares(
        &self,
        offset: u64,
        length: usize,
    ) -> impl Iterator<Item = (&SplitFile, u64, Range<usize>)> {
        self.parts.iter().filter_map(move |part| {
            let start = offset.max(part.holds.start);
            let end = (offset + length as u64).min(part.holds.end);
            (start < end).then(|| {
                let share = (start - offset) as usize..(end - offset) as usize;
                (part, self.header + start - part.holds.start, share)
            })
        })
    }
}

impl DiskImage for Plain {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let mut filled = 0;
        for (part, at, share) in self.shares(offset, buffer.len()) {
            filled = share.end;
            let count = part.file.read_at(at, &mut buffer[share.clone()])?;
            if count < share.len() {
                return Err(self.cut(part, at + count as u64));
            }
        }
        // The last group of an FBA volume may be short.
        buffer[filled..].fill(0);
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        for (part, at, share) in self.shares(offset, bytes.len()) {
            let written = part.file.write_at(at, &bytes[share.clone()]);
            part.writes.fetch_add(1, Ordering::Release);
            written?;
            if share.len() >= WRITEBACK {
                part.file.start_writeback(at, share.len() as u64);
            }
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        for part in &self.parts {
            let writes = part.writes.load(Ordering::Acquire);
            let mut synced = part.synced.lock();
            if *synced < writes {
                part.file.sync()?;
                *synced = writes;
            }
        }
        Ok(())
    }

    fn check(&self, report: &mut dyn FnMut(Error)) {
        self.parts.iter().filter_map(|part| self.check_length(part).err()).for_each(report);
    }
}
