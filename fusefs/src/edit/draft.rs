//! A file that is being written, or that has no place on a disk yet.

use std::io::{self, BufReader, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use devsim::dataset::Description;
use devsim::records::{Form, HostRecords, Layout};
use nix::errno::Errno;
use parking_lot::{Mutex, RwLock};

use super::former::Former;
use super::leftovers::Spare;
use super::wish::Wish;
use super::{EachRecord, STEP};
use crate::content::in_temporary_file;
use crate::tree::Digest;
use crate::{Error, File, Options, Result};

pub(crate) struct Draft {
    file: RwLock<std::fs::File>,
    /// The most bytes that could fit on its disk.
    limit: u64,
    /// As in `progress`, for those who must not wait while it is stored.
    size: AtomicU64,
    modified: Mutex<SystemTime>,
    pub(super) progress: Mutex<Progress>,
}

#[derive(Default)]
pub(super) struct Progress {
    /// `None` once it has been removed or replaced.
    pub(super) path: Option<String>,
    pub(super) size: u64,
    pub(super) writers: u32,
    /// Whether it differs from what was last stored.
    pub(super) is_changed: bool,
    /// Whether bytes have been written since then.
    pub(super) is_written: bool,
    /// Whether anything but appending has changed it since then.
    pub(super) is_rewritten: bool,
    /// What its disk had then, if anything.
    pub(super) ground: Option<Digest>,
    /// Its size then, behind which lies what has been appended.
    settled: u64,
    /// The file that its author was reading when it made this temporary one, by its place.
    pub(super) made_from: Option<(String, Digest)>,
    /// What it was before it got a temporary name.
    pub(super) former: Option<Former>,
    /// Its copy on the host, while it has no place on a disk.
    pub(super) spare: Option<Spare>,
    /// Why a write was refused. What is left is not the whole file, and is never stored.
    pub(super) refusal: Option<Error>,
    /// Why it could not be stored as it is.
    pub(super) failure: Option<Error>,
    /// The process that opened it last.
    pub(super) author: Option<u32>,
    /// Whether it started with the old contents, and has not been emptied since.
    pub(super) is_seeded: bool,
    pub(super) wish: Wish,
    /// The description of the member that it is a copy of.
    pub(super) original: Option<Description>,
    /// The layout that its records will have, if that is settled.
    pub(super) layout: Option<Layout>,
    /// How far its lines have been checked against that.
    checked: u64,
}

impl Progress {
    /// Notes that the draft stands for `ground`, which is on its disk.
    pub(super) fn settle(&mut self, ground: Option<Digest>) {
        (self.ground, self.settled, self.is_rewritten) = (ground, self.size, false);
    }
}

/// Some bytes of a file.
struct Stretch<'a>(&'a RwLock<std::fs::File>, Range<u64>);

impl Read for Stretch<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Stretch(file, left) = self;
        let most = (left.end - left.start).min(buffer.len() as u64) as usize;
        file.read()
            .read_at(&mut buffer[..most], left.start)
            .inspect(|&count| left.start += count as u64)
    }
}

impl Draft {
    pub(super) fn new(path: &str, limit: u64, layout: Option<Layout>) -> Result<Arc<Draft>> {
        Ok(Arc::new(Draft {
            file: RwLock::new(tempfile::tempfile().map_err(in_temporary_file)?),
            limit,
            size: AtomicU64::new(0),
            modified: Mutex::new(SystemTime::now()),
            progress: Mutex::new(Progress {
                path: Some(path.into()),
                layout,
                ..Progress::default()
            }),
        }))
    }

    pub(crate) fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    /// Gives it the time that its file shows, which opening that does not change.
    pub(super) fn set_modified(&self, time: SystemTime) {
        *self.modified.lock() = time;
    }

    pub(crate) fn modified(&self) -> SystemTime {
        *self.modified.lock()
    }

    pub(super) fn digest(&self) -> Result<Digest> {
        let mut sum = crc32fast::Hasher::new();
        for offset in (0..self.size()).step_by(STEP) {
            sum.update(&self.read(offset, STEP)?);
        }
        Ok(Digest { size: self.size(), checksum: Some(sum.finalize()) })
    }

    /// Gives it the contents of `file`, followed by what has been appended to it and not stored.
    pub(super) fn start_from(&self, progress: &mut Progress, file: Option<&File>) -> Result<()> {
        // Nothing is lost if the file cannot be read.
        let mut whole = tempfile::tempfile().map_err(in_temporary_file)?;
        if let Some(file) = file {
            for offset in (0..file.size()).step_by(STEP) {
                file.read(offset, STEP, |bytes| whole.write_all(bytes))?
                    .map_err(in_temporary_file)?;
            }
        }
        let start = file.map_or(0, File::size);
        let mut appendix = Stretch(&self.file, progress.settled..progress.size);
        let size = start + io::copy(&mut appendix, &mut whole).map_err(in_temporary_file)?;
        self.set_size(progress, size)?;
        *self.file.write() = whole;
        progress.settle(file.map(File::digest));
        (progress.settled, progress.checked, progress.is_seeded) = (start, 0, file.is_some());
        Ok(())
    }

    pub(crate) fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length);
        let read = Stretch(&self.file, offset..offset.saturating_add(length as u64))
            .read_to_end(&mut bytes);
        read.map(|_| bytes).map_err(in_temporary_file)
    }

    /// All its bytes.
    pub(super) fn reader(&self) -> impl Read {
        Stretch(&self.file, 0..self.size())
    }

    fn set_size(&self, progress: &mut Progress, size: u64) -> Result<()> {
        if size > self.limit {
            return Err(Error::refused(Errno::ENOSPC, "the file is larger than its disk"));
        }
        progress.size = size;
        self.size.store(size, Ordering::Relaxed);
        *self.modified.lock() = SystemTime::now();
        Ok(())
    }

    fn put(&self, progress: &mut Progress, offset: u64, bytes: &[u8]) -> Result<()> {
        self.set_size(progress, progress.size.max(offset.saturating_add(bytes.len() as u64)))?;
        self.file.read().write_all_at(bytes, offset).map_err(in_temporary_file)
    }

    pub(super) fn resize(&self, progress: &mut Progress, size: u64) -> Result<()> {
        self.set_size(progress, size)?;
        (progress.is_changed, progress.checked) = (true, progress.checked.min(size));
        (progress.is_rewritten, progress.spare) = (true, None);
        if size == 0 {
            (progress.refusal, progress.is_seeded, progress.original) = (None, false, None);
        }
        self.file.read().set_len(size).map_err(in_temporary_file)
    }

    pub(super) fn write(
        &self,
        progress: &mut Progress,
        offset: Option<u64>,
        bytes: &[u8],
        options: &Options,
    ) -> Result<()> {
        if progress.refusal.is_none() {
            progress.is_rewritten |= offset.is_some();
            let offset = offset.unwrap_or(progress.size);
            let appends = offset == progress.size;
            (progress.is_changed, progress.is_written) = (true, true);
            if !appends {
                // Lines that are written out of order can be judged only at the end.
                progress.layout = None;
            }
            let written = self.put(progress, offset, bytes);
            progress.refusal =
                written.and_then(|()| self.check_lines(progress, bytes, options)).err();
        }
        progress.refusal.clone().map_or(Ok(()), Err)
    }

    /// Checks the lines that `bytes`, which have just been appended, complete. A shell takes no notice of a
    /// failure to close, but it does of one to write.
    fn check_lines(&self, progress: &mut Progress, bytes: &[u8], options: &Options) -> Result<()> {
        // UTF-16 has zeros, and no line that ends with its first byte.
        progress.layout.take_if(|_| options.form != Form::Text || bytes.contains(&0));
        let after = bytes.iter().rev().position(|&byte| byte == b'\n');
        let (Some(layout), Some(after)) = (progress.layout, after) else { return Ok(()) };
        let end = progress.size - after as u64;
        let start = std::mem::replace(&mut progress.checked, end).min(end);
        let name = progress.path.as_deref().map_or("", |path| super::split(path).1);
        let check = |start| self.records(start..end, name, layout, options, &mut |_| Ok(()));
        // Only a pass from the start has the line's number.
        check(start).or_else(|_| check(0))
    }

    /// Gives `each` the records in some of its bytes. Messages call it `name`.
    pub(super) fn records(
        &self,
        bytes: Range<u64>,
        name: &str,
        layout: Layout,
        options: &Options,
        each: EachRecord,
    ) -> Result<()> {
        let input = BufReader::with_capacity(64 << 10, Stretch(&self.file, bytes));
        let records =
            HostRecords::new(input, name.as_ref(), layout, options.form, options.codepage);
        let mut records = records.map_err(|error| Error::refused(Errno::EINVAL, error))?;
        loop {
            match records.next_record() {
                Ok(Some(record)) => each(record)?,
                Ok(None) => return Ok(()),
                Err(error @ devsim::Error::Host { .. }) => return Err(error.into()),
                Err(error) => {
                    let errno =
                        if records.met_bad_character() { Errno::EILSEQ } else { Errno::EINVAL };
                    return Err(Error::refused(errno, error));
                }
            }
        }
    }
}
