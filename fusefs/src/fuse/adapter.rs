//! Translating the kernel's nodes and handles into the tree's paths.

use std::collections::{HashMap, VecDeque};
use std::ffi::OsStr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use fuser::{Errno, FileAttr, FileHandle, FileType, INodeNo};
use parking_lot::Mutex;

use super::Answer;
use super::files::Files;
use super::inodes::{Inode, Inodes, number};
use super::listing::OpenDirectory;
use super::locks::FileLocks;
use super::writes::DraftHandle;
use crate::edit::Editor;
use crate::state::{is_fine, refined};
use crate::{Error, File, Result, Tree};

/// How long the kernel may keep the name of a directory or a member, and any attributes.
const KEEP: Duration = Duration::from_secs(1);
/// The size of read that programs are told to use.
const BEST_READ: u32 = 1 << 20;

/// Receives a line for each request that fails.
pub(super) type Report = Arc<dyn Fn(&str) + Send + Sync>;

pub(super) struct Adapter {
    pub(super) tree: Arc<Tree>,
    /// The editor, if the mount is writable.
    pub(super) editor: Option<Arc<Editor>>,
    pub(super) inodes: Mutex<Inodes>,
    pub(super) files: Files,
    pub(super) locks: FileLocks,
    pub(super) mountpoint: PathBuf,
    /// The handles of drafts.
    pub(super) writers: Mutex<HashMap<u64, DraftHandle>>,
    pub(super) directories: Mutex<HashMap<u64, OpenDirectory>>,
    handles: AtomicU64,
    owner: (u32, u32),
    /// Whether the kernel can `mmap` a file that is opened with direct I/O.
    pub(super) maps_direct: bool,
    pub(super) report: Report,
    /// The lines that were reported lately. The kernel tries a failed read several times, which
    /// should make one line.
    reported: Mutex<VecDeque<(Instant, String)>>,
}

pub(super) struct Lookup {
    pub(super) inode: Inode,
    pub(super) keep_name: Duration,
    /// The file, if it is to be handed to the `open` that follows.
    pub(super) measured: Option<File>,
}

pub(super) fn join(directory: &str, name: &str) -> String {
    if directory.is_empty() { name.to_owned() } else { format!("{directory}/{name}") }
}

pub(super) fn kind(is_directory: bool) -> FileType {
    if is_directory { FileType::Directory } else { FileType::RegularFile }
}

impl Adapter {
    pub(super) fn new(
        tree: Arc<Tree>,
        editor: Option<Arc<Editor>>,
        mountpoint: PathBuf,
        report: Report,
    ) -> Result<Self> {
        let mut inodes = Inodes::default();
        inodes.remember(Inode::new("", tree.metadata("")?.modified, None));
        let owner = (nix::unistd::getuid().as_raw(), nix::unistd::getgid().as_raw());
        Ok(Adapter {
            tree,
            editor,
            writers: Default::default(),
            inodes: Mutex::new(inodes),
            files: Default::default(),
            locks: Default::default(),
            mountpoint,
            directories: Default::default(),
            handles: Default::default(),
            owner,
            maps_direct: false,
            report,
            reported: Default::default(),
        })
    }

    pub(super) fn new_handle(&self) -> FileHandle {
        FileHandle(self.handles.fetch_add(1, Ordering::Relaxed))
    }

    pub(super) fn inode(&self, node: INodeNo) -> Answer<Inode> {
        self.inodes.lock().get(node.0).ok_or(Errno::ESTALE)
    }

    /// Runs `work` on the file at `path`. A failure is reported, and becomes an errno.
    pub(super) fn attempt<T>(&self, path: &str, work: impl FnOnce() -> Result<T>) -> Answer<T> {
        let outcome = catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err(Error::failed("a fault in dasdsim")));
        outcome.map_err(|error| {
            let errno = Errno::from_i32(error.errno() as i32);
            if matches!(error, Error::NotFound | Error::NotDirectory | Error::IsDirectory) {
                return errno;
            }
            let line = format!("{path}: {error}");
            let mut recent = self.reported.lock();
            recent.retain(|(time, _)| time.elapsed() < KEEP);
            if recent.iter().all(|(_, other)| *other != line) {
                recent.truncate(15);
                recent.push_front((Instant::now(), line.clone()));
                drop(recent);
                (self.report)(&line);
            }
            errno
        })
    }

    pub(super) fn attributes(&self, inode: &Inode, ino: u64) -> FileAttr {
        let draft = inode.draft.upgrade();
        let size = draft.as_ref().map_or(inode.file.map_or(0, |(_, size)| size), |it| it.size());
        let time = draft.as_ref().map_or(inode.modified, |it| it.modified());
        let is_directory = inode.file.is_none();
        let takes_changes =
            |editor: &Arc<Editor>| editor.is_writable(&self.canonical(&inode.path), is_directory);
        let is_writable =
            draft.is_some() || inode.is_editable || self.editor.as_ref().is_some_and(takes_changes);
        FileAttr {
            ino: INodeNo(ino),
            size,
            blocks: size.div_ceil(512),
            atime: time,
            mtime: time,
            ctime: inode.changed.unwrap_or(time),
            crtime: time,
            kind: kind(is_directory),
            perm: if is_directory { 0o555 } else { 0o444 } | if is_writable { 0o200 } else { 0 },
            // For a directory, 1 tells `find` that the number of subdirectories is not known.
            nlink: 1,
            uid: self.owner.0,
            gid: self.owner.1,
            rdev: 0,
            blksize: BEST_READ,
            flags: 0,
        }
    }

    /// How long the kernel may keep a node's attributes.
    pub(super) fn keep(&self, inode: &Inode) -> Duration {
        if inode.is_editable || inode.draft.strong_count() > 0 { Duration::ZERO } else { KEEP }
    }

    /// The path of `name` in a directory; `None` if no path has such a name.
    pub(super) fn child(&self, parent: INodeNo, name: &OsStr) -> Answer<Option<String>> {
        let parent = self.inode(parent)?.path;
        let name = name.to_str().filter(|name| !name.contains(char::is_control));
        Ok(name.map(|name| join(&parent, name)))
    }

    /// The canonical path, by which the editor knows the file at `path`.
    pub(super) fn canonical(&self, path: &str) -> String {
        self.editor.as_ref().map_or_else(|| path.into(), |editor| editor.resolve(path))
    }

    /// The inode number that `stat` shows. A file that can be changed has the same under `disks` and `datasets`.
    pub(super) fn number(&self, inode: &Inode) -> u64 {
        match self.editor.as_ref().filter(|_| inode.is_editable) {
            Some(editor) => number(&editor.under_disks(&inode.path)),
            None => number(&inode.path),
        }
    }

    /// A node as it is now.
    pub(super) fn current(&self, node: INodeNo) -> Answer<Inode> {
        let inode = self.inode(node)?;
        let now = inode.is_editable.then(|| self.find(&inode.path, 0).ok()).flatten();
        Ok(now.map(|found| found.inode).filter(|it| it.is_editable).unwrap_or(inode))
    }

    /// What the process `pid` finds at `path`; `None` if that is not a file which the mount can
    /// change.
    fn find_editable(&self, editor: &Editor, path: &str, pid: u32) -> Result<Option<Inode>> {
        let canonical = editor.resolve(path);
        if pid != 0 && canonical.rsplit('/').next() != path.rsplit('/').next() {
            editor.note_lookup(&canonical, pid);
        }
        if let Some(draft) = editor.draft(&canonical) {
            editor.refresh(&draft);
        }
        if editor.is_gone_for(&canonical, pid) {
            return Err(Error::NotFound);
        } else if let Some(draft) = editor.draft(&canonical) {
            return Ok(Some(Inode::of_draft(path, &draft)));
        } else if editor.is_hidden(&canonical) {
            return Err(Error::NotFound);
        }
        let found = self.tree.metadata(&canonical)?;
        if found.is_directory || !editor.is_writable(&canonical, false) {
            return Ok(None);
        }
        // A file that cannot be opened is listed as empty, and says why when it is opened.
        let digest = self.tree.open(&canonical).map(|file| file.digest()).unwrap_or_default();
        let modified = editor.modified(&canonical, found.modified, digest);
        let inode = Inode::new(path, modified, Some((found.version, digest.size)));
        let changed = editor.written_at(&canonical, digest);
        Ok(Some(Inode { is_editable: true, changed, ..inode }))
    }

    pub(super) fn find(&self, path: &str, pid: u32) -> Answer<Lookup> {
        self.attempt(path, || {
            if let Some(editor) = &self.editor
                && let Some(inode) = self.find_editable(editor, path, pid)?
            {
                return Ok(Lookup { inode, keep_name: Duration::ZERO, measured: None });
            }
            let found = self.tree.metadata(path)?;
            let is_retired = self.inodes.lock().is_retired(path);
            let is_member = found.attributes.iter().any(|(_, value)| value == "PO");
            let is_kept = found.is_directory || is_member && !is_retired && self.editor.is_none();
            let of_size = |size| Inode::new(path, found.modified, Some((found.version, size)));
            let known = self.inodes.lock().known(path, found.version).filter(|it| !it.is_editable);
            let known = known
                .or_else(|| found.size.filter(|_| is_kept && is_fine(found.modified)).map(of_size));
            let is_new = !found.is_directory && known.is_none();
            let measured = is_new.then(|| self.tree.open(path).ok()).flatten();
            let inode = match &measured {
                _ if found.is_directory => Inode::new(path, found.modified, None),
                Some(file) => {
                    let checksum = file.digest().checksum.filter(|_| !found.attributes.is_empty());
                    let modified =
                        checksum.map_or(found.modified, |sum| refined(found.modified, sum));
                    Inode::new(path, modified, Some((file.version(), file.size())))
                }
                None => known.unwrap_or_else(|| of_size(0)),
            };
            Ok(Lookup {
                inode,
                keep_name: if is_kept { KEEP } else { Duration::ZERO },
                // A name that the kernel keeps may be opened long after this lookup.
                measured: measured.filter(|_| !is_kept),
            })
        })
    }

    /// Whether a node is a member that has the attribute with its description.
    pub(super) fn is_described(&self, node: INodeNo) -> bool {
        self.current(node)
            .is_ok_and(|Inode { path, .. }| self.tree.is_described(&self.canonical(&path)))
    }

    pub(super) fn description(&self, node: INodeNo) -> Answer<Vec<u8>> {
        let path = self.current(node)?.path;
        self.attempt(&path, || self.tree.description(&self.canonical(&path)))?.ok_or(Errno::ENODATA)
    }

    pub(super) fn extended(&self, node: INodeNo) -> Answer<Vec<(&'static str, String)>> {
        let Inode { path, draft, .. } = self.current(node)?;
        if let Some((editor, draft)) = self.editor.as_ref().zip(draft.upgrade()) {
            return Ok(editor.attributes(&draft));
        }
        self.attempt(&path, || Ok(self.tree.metadata(&self.canonical(&path))?.attributes))
    }
}
