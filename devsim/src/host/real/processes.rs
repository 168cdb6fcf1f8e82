//! Which files the processes of this host have open for writing, as far as `/proc` shows them.

use std::collections::HashMap;
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{bounded, unbounded};
use parking_lot::Mutex;

use crate::host::FileId;

/// The longest that a look at the processes holds.
const OLDEST: Duration = Duration::from_secs(1);

/// How long one process may keep a look waiting. While it starts another program it may wait for a mount
/// of ours to close a file, and its entries in `/proc` may wait for it.
const STUCK: Duration = Duration::from_millis(250);

/// Where the bytes that dasdsim locks begin.
const FIRST_LOCK: u64 = 1 << 60;

/// Who has a file open for writing.
#[derive(Clone, Copy)]
pub(super) enum Writer {
    /// Only this process, and those that take dasdsim's locks on the file.
    Ours,
    /// Another process, with its number if that can be seen.
    Foreign(Option<u32>),
}

impl Writer {
    pub(super) fn foreign(self) -> Option<Option<u32>> {
        if let Writer::Foreign(pid) = self { Some(pid) } else { None }
    }
}

type Writers = HashMap<FileId, Writer>;

struct Look {
    writers: Writers,
    ended: Instant,
    took: Duration,
}

static LAST: Mutex<Option<Look>> = Mutex::new(None);

/// The writer of `file`. The last look serves if it is younger than `age` times as long as it took.
pub(super) fn writer_of(file: FileId, age: u32) -> Option<Writer> {
    let mut last = LAST.lock();
    last.take_if(|look| look.ended.elapsed() >= OLDEST.min(look.took * age));
    let look = last.get_or_insert_with(|| {
        let start = Instant::now();
        Look { writers: all_writers(), ended: Instant::now(), took: start.elapsed() }
    });
    look.writers.get(&file).copied()
}

/// Names a process, as in `hercules (process 4711)`.
pub(super) fn describe(pid: u32) -> String {
    let name = std::fs::read_to_string(format!("/proc/{pid}/comm"));
    format!("{} (process {pid})", name.as_deref().map_or("another program", str::trim_end))
}

fn number(path: &Path) -> Option<u32> {
    path.file_name()?.to_str()?.parse().ok()
}

/// Finds the writers of all files. A thread reads the processes in turn. Where one is stuck, another thread goes on behind it.
fn all_writers() -> Writers {
    let own = std::fs::read_link("/proc/self").ok().and_then(|link| number(&link));
    let (queue, pids) = unbounded();
    for entry in std::fs::read_dir("/proc").into_iter().flatten().flatten() {
        number(&entry.path()).inspect(|&pid| _ = queue.send(pid));
    }
    let writers = Arc::new(Mutex::new(Writers::new()));
    let (done, ended) = bounded(1);
    let work = {
        let writers = writers.clone();
        move || {
            for pid in pids.try_iter() {
                for (file, writer) in written_by(pid, own == Some(pid)) {
                    let mut writers = writers.lock();
                    let known = writers.entry(file).or_insert(writer);
                    if known.foreign().is_none() {
                        *known = writer;
                    }
                }
            }
            let _ = done.try_send(());
        }
    };
    let mut left = queue.len();
    loop {
        let stands_still = std::mem::replace(&mut left, queue.len()) == queue.len();
        if stands_still && std::thread::Builder::new().spawn(work.clone()).is_err() {
            work();
        }
        if ended.recv_timeout(STUCK).is_ok() {
            return std::mem::take(&mut writers.lock());
        }
    }
}

/// The regular files that the process `pid` has open for writing.
fn written_by(pid: u32, is_own: bool) -> Vec<(FileId, Writer)> {
    let mut descriptors = HashMap::<FileId, Vec<_>>::new();
    for entry in std::fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten() {
        let link = entry.path();
        if let Some(file) = regular_file(&link) {
            descriptors.entry(file).or_default().push(link);
        }
    }
    // A descriptor's link has the permissions that it was opened with.
    let writes =
        |link: &Path| link.symlink_metadata().is_ok_and(|it| it.permissions().mode() & 0o200 != 0);
    let locks = |link: &Path| number(link).is_some_and(|fd| holds_our_lock(pid, fd));
    descriptors.retain(|_, links| links.iter().any(|link| writes(link)));
    let judge = |(file, links): (_, Vec<std::path::PathBuf>)| {
        let is_ours = is_own || links.iter().any(|link| locks(link));
        (file, if is_ours { Writer::Ours } else { Writer::Foreign(Some(pid)) })
    };
    descriptors.into_iter().map(judge).collect()
}

/// Whether a descriptor has one of dasdsim's locks. A lock's line in `fdinfo` ends with its first and last byte.
fn holds_our_lock(pid: u32, fd: u32) -> bool {
    let info = std::fs::read_to_string(format!("/proc/{pid}/fdinfo/{fd}")).unwrap_or_default();
    let first = |line: &str| line.split_whitespace().nth_back(1)?.parse::<u64>().ok();
    info.lines().any(|line| line.starts_with("lock:") && first(line) >= Some(FIRST_LOCK))
}

/// The regular file that `link` leads to. No server is asked, since it might hang or be this process.
fn regular_file(link: &Path) -> Option<FileId> {
    let link = CString::new(link.as_os_str().as_bytes()).ok()?;
    let flags = libc::AT_STATX_DONT_SYNC;
    let wanted = libc::STATX_TYPE | libc::STATX_INO;
    // SAFETY: a `statx` is plain numbers, for which zeros are valid. The call reads the name up to its
    // NUL, and writes only to `found`.
    let found = unsafe {
        let mut found: libc::statx = std::mem::zeroed();
        (libc::statx(libc::AT_FDCWD, link.as_ptr(), flags, wanted, &mut found) == 0)
            .then_some(found)
    }?;
    let device = libc::makedev(found.stx_dev_major, found.stx_dev_minor);
    (u32::from(found.stx_mode) & libc::S_IFMT == libc::S_IFREG)
        .then_some(FileId { device, inode: found.stx_ino })
}
