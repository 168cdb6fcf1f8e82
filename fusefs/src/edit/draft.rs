//! A file that is being written, or whose name no data set or member can have.

use std::io::{self, BufReader, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use devsim::dataset::MemberDescription;
use devsim::records::{Form, HostRecords, Layout};
use nix::errno::Errno;
use parking_lot::{Mutex, RwLock};

use super::STEP;
use super::attributes::Attributes;
use super::metadata::SavedMetadata;
use super::target::EachRecord;
use super::unsaved::HostCopy;
use crate::content::in_temporary_file;
use crate::tree::Digest;
use crate::{Error, File, Options, Result};

/// The contents of such a file, in a temporary file of the host.
pub(crate) struct Draft {
    file: RwLock<std::fs::File>,
    /// The most bytes that could fit on its disk.
    limit: u64,
    /// A copy of the size in `state`, which `stat` reads without waiting while the draft is stored.
    size: AtomicU64,
    modified: Mutex<SystemTime>,
    pub(super) state: Mutex<DraftState>,
}

/// What has happened to a draft since it was last stored.
#[derive(Default)]
pub(super) struct DraftState {
    /// The draft's canonical path; `None` once it has been removed or replaced.
    pub(super) path: Option<String>,
    pub(super) size: u64,
    pub(super) writers: u32,
    /// Whether the draft differs from what was last stored.
    pub(super) is_changed: bool,
    /// Whether bytes have been written since the last store.
    pub(super) is_written: bool,
    /// Whether anything but appending has changed the draft since the last store.
    pub(super) is_rewritten: bool,
    /// The digest of the stored file that the draft is based on; `None` for a new file.
    pub(super) base: Option<Digest>,
    /// The size of that stored file. Appended bytes lie beyond it.
    base_size: u64,
    /// For a temporary file, the path and digest of the file that its author was reading, as `sed
    /// -i` does.
    pub(super) made_from: Option<(String, Digest)>,
    /// What the data set or member had beside its bytes before it got a temporary name.
    pub(super) metadata: Option<SavedMetadata>,
    /// The draft's copy on the host, while its name keeps it off the disks.
    pub(super) host_copy: Option<HostCopy>,
    /// Why a write was refused. What is left is not the whole file, and is never stored.
    pub(super) refusal: Option<Error>,
    /// Why the last attempt to store the draft failed.
    pub(super) failure: Option<Error>,
    /// The process that opened the draft last.
    pub(super) author: Option<u32>,
    /// Whether the draft started with the old contents, and has not been emptied since.
    pub(super) has_old_contents: bool,
    pub(super) asked: Attributes,
    /// The description of the member that the draft is a copy of.
    pub(super) original: Option<MemberDescription>,
    /// The layout that the records will have, if that is known yet.
    pub(super) layout: Option<Layout>,
    /// The offset up to which the lines have been checked against `layout`.
    checked: u64,
}

impl DraftState {
    /// Notes that the draft has the contents of the stored file whose digest is `base`.
    pub(super) fn rebase(&mut self, base: Option<Digest>) {
        self.base = base;
        self.base_size = self.size;
        self.is_rewritten = false;
    }
}

/// Reads a range of a draft's bytes.
struct RangeReader<'a>(&'a RwLock<std::fs::File>, Range<u64>);

impl Read for RangeReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let RangeReader(file, left) = self;
        let most = (left.end - left.start).min(buffer.len() as u64) as usize;
        file.read()
            .read_at(&mut buffer[..most], left.start)
            .inspect(|&count| left.start += count as u64)
    }
}

impl Draft {
    pub(super) fn new(path: &str, limit: u64, layout: Option<Layout>) -> Result<Arc<Draft>> {
        let state = DraftState { path: Some(path.into()), layout, ..DraftState::default() };
        Ok(Arc::new(Draft {
            file: RwLock::new(tempfile::tempfile().map_err(in_temporary_file)?),
            limit,
            size: AtomicU64::new(0),
            modified: Mutex::new(SystemTime::now()),
            state: Mutex::new(state),
        }))
    }

    pub(crate) fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    /// Sets the modification time. A file that is only opened keeps the one that it had.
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

    /// Fills the draft with the contents of `file`, followed by what has been appended and not
    /// stored.
    pub(super) fn start_from(&self, state: &mut DraftState, file: Option<&File>) -> Result<()> {
        // A new temporary file is filled, so nothing is lost if `file` cannot be read.
        let mut whole = tempfile::tempfile().map_err(in_temporary_file)?;
        if let Some(file) = file {
            for offset in (0..file.size()).step_by(STEP) {
                file.read(offset, STEP, |bytes| whole.write_all(bytes))?
                    .map_err(in_temporary_file)?;
            }
        }
        let start = file.map_or(0, File::size);
        let mut appendix = RangeReader(&self.file, state.base_size..state.size);
        let size = start + io::copy(&mut appendix, &mut whole).map_err(in_temporary_file)?;
        self.set_size(state, size)?;
        *self.file.write() = whole;
        state.rebase(file.map(File::digest));
        state.base_size = start;
        state.checked = 0;
        state.has_old_contents = file.is_some();
        Ok(())
    }

    pub(crate) fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length);
        let read = RangeReader(&self.file, offset..offset.saturating_add(length as u64))
            .read_to_end(&mut bytes);
        read.map(|_| bytes).map_err(in_temporary_file)
    }

    pub(super) fn reader(&self) -> impl Read {
        RangeReader(&self.file, 0..self.size())
    }

    fn set_size(&self, state: &mut DraftState, size: u64) -> Result<()> {
        if size > self.limit {
            return Err(Error::refused(Errno::ENOSPC, "the file is larger than its disk"));
        }
        state.size = size;
        self.size.store(size, Ordering::Relaxed);
        *self.modified.lock() = SystemTime::now();
        Ok(())
    }

    pub(super) fn resize(&self, state: &mut DraftState, size: u64) -> Result<()> {
        self.set_size(state, size)?;
        state.is_changed = true;
        state.checked = state.checked.min(size);
        state.is_rewritten = true;
        state.host_copy = None;
        if size == 0 {
            state.refusal = None;
            state.has_old_contents = false;
            state.original = None;
        }
        self.file.read().set_len(size).map_err(in_temporary_file)
    }

    pub(super) fn write(
        &self,
        state: &mut DraftState,
        offset: Option<u64>,
        bytes: &[u8],
        options: &Options,
    ) -> Result<()> {
        if state.refusal.is_none() {
            state.is_rewritten |= offset.is_some();
            let offset = offset.unwrap_or(state.size);
            let appends = offset == state.size;
            state.is_changed = true;
            state.is_written = true;
            if !appends {
                // Lines that are written out of order can be judged only at the end.
                state.layout = None;
            }
            let size = state.size.max(offset.saturating_add(bytes.len() as u64));
            let put = |()| self.file.read().write_all_at(bytes, offset).map_err(in_temporary_file);
            let written = self.set_size(state, size).and_then(put);
            state.refusal = written.and_then(|()| self.check_lines(state, bytes, options)).err();
        }
        state.refusal.clone().map_or(Ok(()), Err)
    }

    /// Checks the lines that the newly appended `bytes` complete. A shell reports a `write` that
    /// fails but not a `close`, so a bad line is refused here.
    fn check_lines(&self, state: &mut DraftState, bytes: &[u8], options: &Options) -> Result<()> {
        // Zeros may mean UTF-16, whose lines do not end at the byte X'0A'. Such a file is checked
        // when it is stored.
        state.layout.take_if(|_| options.form != Form::Text || bytes.contains(&0));
        let after = bytes.iter().rev().position(|&byte| byte == b'\n');
        let (Some(layout), Some(after)) = (state.layout, after) else { return Ok(()) };
        let end = state.size - after as u64;
        let start = std::mem::replace(&mut state.checked, end).min(end);
        let name = state.path.as_deref().map_or("", |path| super::split(path).1);
        let check = |start| self.records(start..end, name, layout, options, &mut |_| Ok(()));
        // Only a pass from the start has the line's number.
        check(start).or_else(|_| check(0))
    }

    /// Gives `each` the records in a range of the draft's bytes. Messages call the file `name`.
    pub(super) fn records(
        &self,
        bytes: Range<u64>,
        name: &str,
        layout: Layout,
        options: &Options,
        each: EachRecord,
    ) -> Result<()> {
        let input = BufReader::with_capacity(64 << 10, RangeReader(&self.file, bytes));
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
