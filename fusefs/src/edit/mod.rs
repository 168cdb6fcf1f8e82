//! Changing the sequential data sets and libraries of disks, by path.
//!
//! A file that is being written is a [`Draft`] in the host's temporary directory, and reaches its
//! disk whole or not at all. A file with a temporary name stays a draft until it is renamed. Paths
//! are canonical (see `names`) unless a function says otherwise.
//!
//! An editor may save by renaming the old file to a temporary name, writing a new one, and removing
//! the old. So that first rename only hides the member. The member stays on its disk, with its
//! statistics, until the new contents replace it or the renamed file is removed.

mod attributes;
mod caller;
mod conflicts;
mod draft;
mod folder;
mod metadata;
mod moves;
mod names;
mod records;
mod removal;
mod storing;
mod target;
mod unsaved;
mod xattr;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::SystemTime;

use attributes::Attributes;
pub(crate) use caller::{Caller, MOST_DESCRIPTORS};
use conflicts::FileIdentity;
pub(crate) use draft::Draft;
use draft::DraftState;
use folder::Folder;
pub(crate) use moves::renamed;
use names::{LinuxNames, Naming};
use nix::errno::Errno;
use parking_lot::Mutex;
use records::RecentReads;
use removal::Removals;
pub(crate) use storing::{Closing, Unstored};
use target::Target;
use unsaved::Unsaved;

use crate::cache::{Cache, hash};
use crate::state::{is_date, refined};
use crate::tree::Digest;
use crate::{Directory, Entry, Error, Result, Tree};

/// The bytes of a file that are copied at a time.
const STEP: usize = 256 << 10;

/// What the mount shows in place of what the disks have, by canonical path.
#[derive(Default)]
struct Overlay {
    drafts: BTreeMap<String, Arc<Draft>>,
    /// The paths that have been renamed out of the way, each with the draft that has its contents.
    hidden: BTreeMap<String, (Arc<Draft>, FileIdentity)>,
    /// The sequential data sets that have been renamed to a backup's name, each with the path of that.
    backups: BTreeMap<String, String>,
    /// The attributes that have been set on data sets and libraries, whether they have taken effect or not.
    asked: BTreeMap<String, Attributes>,
    /// The process that has made each library.
    makers: HashMap<String, u32>,
    linux_names: LinuxNames,
    /// The contents that this mount last stored at each path, and when they were written.
    times: HashMap<String, (Digest, SystemTime)>,
}

impl Overlay {
    /// Forgets what is known of the file that was at `path`.
    fn forget(&mut self, path: &str) {
        self.hidden.remove(path);
        self.backups.remove(path);
        self.asked.remove(path);
        self.makers.remove(path);
    }

    /// Forgets the file that was at `path`, with its Linux name and its time, as nothing replaces it.
    fn forget_removed(&mut self, path: &str) {
        self.forget(path);
        self.linux_names.forget(path);
        self.times.remove(path);
    }
}

/// How a file is opened for writing.
#[derive(Clone, Copy, Default)]
pub(crate) struct OpenMode {
    pub(crate) truncates: bool,
    /// Whether the file must be new. Programs that copy ask for that, and a shell does not.
    pub(crate) is_exclusive: bool,
    /// Whether the file is opened as `mkstemp` does it.
    pub(crate) is_temporary: bool,
    /// The process that opens the file.
    pub(crate) author: Option<u32>,
}

/// Carries out the changes that are made through a writable mount.
pub(crate) struct Editor {
    tree: Arc<Tree>,
    overlay: Mutex<Overlay>,
    /// Held during each change. It is taken before a draft's lock, which is taken before the
    /// overlay's.
    changing: Mutex<()>,
    /// Why a data set must stay as it is, by its path.
    protections: Cache<Option<&'static str>>,
    recent_reads: Mutex<RecentReads>,
    removals: Mutex<Removals>,
    unsaved: Mutex<Unsaved>,
}

/// Splits a path into its directory and its last name.
pub(crate) fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

impl Editor {
    pub(crate) fn new(tree: Arc<Tree>) -> Editor {
        let protections = Cache::new(1 << 20, |_| 0);
        Editor {
            tree,
            overlay: Mutex::default(),
            changing: Mutex::default(),
            protections,
            recent_reads: Mutex::default(),
            removals: Mutex::default(),
            unsaved: Mutex::default(),
        }
    }

    pub(crate) fn draft(&self, path: &str) -> Option<Arc<Draft>> {
        self.overlay.lock().drafts.get(path).cloned()
    }

    /// Whether the file at `path` has been renamed out of the way. If another writer has since
    /// stored a file there, that file is not hidden.
    pub(crate) fn is_hidden(&self, path: &str) -> bool {
        let Some((_, then)) = self.overlay.lock().hidden.get(path).cloned() else { return false };
        let is_other = self.identity(path).is_ok_and(|now| now != then);
        if is_other {
            self.overlay.lock().hidden.remove(path);
        }
        !is_other
    }

    /// The entries of the directory `path`, with its drafts and without the hidden files; `None` if
    /// they are just those that the tree has `listed`. The path need not be canonical.
    pub(crate) fn list(&self, path: &str, listed: &Directory) -> Option<Arc<[Entry]>> {
        let directory = self.under_disks(path);
        let name_here = |canonical: &String| {
            let (parent, name) = split(canonical);
            let is_here = parent == directory
                || path == "datasets" && self.under_disks(&format!("{path}/{name}")) == *canonical;
            is_here.then(|| name.to_owned())
        };
        let overlay = self.overlay.lock();
        let drafts: Vec<_> = overlay.drafts.keys().cloned().collect();
        let hidden: Vec<_> = overlay.hidden.keys().cloned().collect();
        drop(overlay);
        let mut drafts: Vec<_> = drafts.iter().filter_map(name_here).collect();
        drafts.sort_unstable();
        let hidden: Vec<_> =
            hidden.iter().filter(|it| self.is_hidden(it)).filter_map(name_here).collect();
        if drafts.is_empty() && hidden.is_empty() {
            return None;
        }
        let is_shown = |entry: &Entry| {
            drafts.binary_search(&entry.name).is_err() && !hidden.contains(&entry.name)
        };
        let stored = (0..).map_while(|index| listed.entry(index)).filter(is_shown);
        let added = drafts.iter().map(|name| Entry { name: name.clone(), is_directory: false });
        Some(stored.chain(added).collect())
    }

    /// Whether `path` is a file that can be changed, or a directory in which files can be made.
    pub(crate) fn is_writable(&self, path: &str, is_directory: bool) -> bool {
        if is_directory { self.folder(path).is_ok() } else { self.existing(path).is_ok() }
    }

    fn folder(&self, path: &str) -> Result<Folder> {
        Folder::at(&self.tree, path)?.ok_or_else(|| {
            Error::read_only("only the data sets and libraries of disks can be changed")
        })
    }

    /// The data set, library or member that the disks have at `path`, if it may be changed.
    fn existing(&self, path: &str) -> Result<Target> {
        let node = self.tree.node(path)?;
        let target = Target::of(&node).ok_or_else(|| {
            Error::read_only("only a sequential data set or a library on one disk, or a member of that, can be changed")
        })?;
        let protection = || target.protection(&self.tree);
        match self.protections.get(hash(path), node.state.version, protection)? {
            Some(why) => Err(Error::read_only(why)),
            None => Ok(target),
        }
    }

    /// The data set or member in which a file at `path` is stored, whether it exists or not; `None`
    /// if none can have that name.
    fn locate(&self, path: &str) -> Result<Option<Target>> {
        let (parent, name) = split(path);
        match self.existing(path) {
            Err(Error::NotFound) => self.folder(parent)?.target_for(name),
            found => found.map(Some),
        }
    }

    /// Where a draft at `path` is stored. A data set that has just been renamed to a backup's name
    /// passes its layout and allocation on to the new one.
    fn target(&self, path: &str) -> Result<Option<Target>> {
        let backup = self.overlay.lock().backups.get(path).cloned();
        let inheriting = |target: Target| {
            let backup = backup.filter(|_| !target.exists);
            match backup.as_ref().and_then(|path| self.existing(path).ok()) {
                Some(old) => Target { old: old.old, backup, ..target.sized_like(&self.tree, &old) },
                None => target,
            }
        };
        Ok(self.locate(path)?.map(inheriting))
    }

    fn new_draft(&self, path: &str, target: Option<&Target>) -> Result<Arc<Draft>> {
        if let Some(target) = target {
            target.require_changeable(&self.tree)?;
        }
        let limit = self.folder(split(path).0)?.longest_file(&self.tree)?;
        Draft::new(path, limit, target.and_then(|target| target.old))
    }

    /// The modification time of the file at `canonical`. A disk has often `recorded` only the date,
    /// so the time of day comes from this mount's own write, or else from the checksum.
    pub(crate) fn modified(
        &self,
        canonical: &str,
        recorded: SystemTime,
        digest: Digest,
    ) -> SystemTime {
        let known = self.written_at(canonical, digest).filter(|_| is_date(recorded));
        known.unwrap_or_else(|| digest.checksum.map_or(recorded, |sum| refined(recorded, sum)))
    }

    /// Makes a file under the name `path`, which need not be canonical. `reading` is the file that
    /// the same process last opened for reading, if that is still open.
    pub(crate) fn create(
        &self,
        path: &str,
        mode: OpenMode,
        reading: Option<(String, Digest)>,
    ) -> Result<Arc<Draft>> {
        let _changing = self.changing.lock();
        let naming = Naming::Made {
            is_temporary: mode.is_temporary,
            reading: reading.as_ref().map(|(canonical, _)| canonical.as_str()),
        };
        let canonical = self.name(path, naming, Caller(mode.author.unwrap_or(0)))?;
        let is_linux_name = split(&canonical).1 != split(path).1;
        let truncates = mode.truncates || mode.is_exclusive && is_linux_name;
        let draft = self.open_locked(&canonical, OpenMode { truncates, ..mode }, !is_linux_name)?;
        draft.state.lock().made_from = reading.filter(|_| mode.is_temporary);
        Ok(draft)
    }

    /// Opens the file at `path` for writing, and makes it if it is not there.
    pub(crate) fn open(&self, path: &str, mode: OpenMode) -> Result<Arc<Draft>> {
        let _changing = self.changing.lock();
        self.open_locked(path, mode, false)
    }

    fn open_locked(&self, path: &str, mode: OpenMode, was_absent: bool) -> Result<Arc<Draft>> {
        let is_replaced = self.replaces_removed(path, mode) || self.is_hidden(path);
        let open = self.draft(path);
        let target = self.target(path)?;
        let exists = target.as_ref().is_some_and(|it| it.exists);
        if was_absent && mode.is_exclusive && (open.is_some() || exists && !is_replaced) {
            return Err(Error::refused(Errno::EEXIST, "another writer has just made it"));
        }
        let draft = open.clone().map_or_else(|| self.new_draft(path, target.as_ref()), Ok)?;
        let mut state = draft.state.lock();
        if mode.truncates || is_replaced && open.is_none() {
            state.base = if exists { self.stored_digest(path)? } else { None };
            draft.resize(&mut state, 0)?;
        } else if open.is_none() && exists {
            self.fill_from_disk(&draft, &mut state, path)?;
            let digest = state.base.unwrap_or_default();
            draft.set_modified(self.modified(path, self.tree.metadata(path)?.modified, digest));
        } else if open.is_none() {
            state.is_changed = true;
            state.is_rewritten = mode.is_exclusive;
        }
        if open.is_none() && mode.is_exclusive && target.is_some() && self.is_in_blank_library(path)
        {
            // `cp -a` sets the attributes after it has written the bytes, so the layout is not
            // known yet.
            state.layout = None;
        }
        state.writers += 1;
        state.author = mode.author;
        self.attach(&draft, &state);
        drop(state);
        Ok(draft)
    }

    /// Shows a draft at its path, unless another draft is there.
    fn attach(&self, draft: &Arc<Draft>, state: &DraftState) {
        if let Some(path) = &state.path {
            self.overlay.lock().drafts.entry(path.clone()).or_insert_with(|| draft.clone());
        }
    }

    fn detach(&self, draft: &Arc<Draft>, state: &DraftState) {
        let drafts = &mut self.overlay.lock().drafts;
        let is_there = |path: &&String| drafts.get(*path).is_some_and(|it| Arc::ptr_eq(it, draft));
        if let Some(path) = state.path.as_ref().filter(is_there) {
            drafts.remove(path);
        }
    }

    /// Writes at `offset`, or else at the end. A line that its file cannot take is refused at once.
    pub(crate) fn write(
        &self,
        draft: &Arc<Draft>,
        offset: Option<u64>,
        bytes: &[u8],
    ) -> Result<()> {
        let mut state = draft.state.lock();
        if !state.is_written && state.refusal.is_none() {
            // A shell reports a `write` that fails but not a `close`, so conflicts are looked for
            // early.
            state.is_rewritten |= offset.is_some();
            let caught_up = self.catch_up(draft, &mut state);
            state.refusal = caught_up.err().filter(|why| !matches!(why, Error::Busy(_)));
        }
        self.attach(draft, &state);
        draft.write(&mut state, offset, bytes, &self.tree.shared.options)
    }

    pub(crate) fn resize(&self, draft: &Arc<Draft>, size: u64) -> Result<()> {
        let mut state = draft.state.lock();
        self.attach(draft, &state);
        draft.resize(&mut state, size)
    }

    /// Gives a size to a file that is not open.
    pub(crate) fn truncate(&self, path: &str, size: u64) -> Result<()> {
        let draft = self.open(path, OpenMode { truncates: size == 0, ..OpenMode::default() })?;
        let resized = self.resize(&draft, size);
        resized.and_then(|()| self.sync(&draft)).and(self.release(&draft))
    }

    /// The bytes that the disk under `path` holds, and those that are free.
    pub(crate) fn space(&self, path: &str) -> Option<(u64, u64)> {
        let path = self.under_disks(path);
        let folder = self.folder(&path).or_else(|_| self.folder(split(&path).0));
        folder.ok()?.space(&self.tree).ok()
    }
}
