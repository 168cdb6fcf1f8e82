//! Changing the sequential data sets and libraries of disks, by path.
//!
//! A file that is being written is a [`Draft`] in the host's temporary directory, and reaches its disk whole
//! or not at all. So is a file with a temporary name, until it is renamed. Paths are places, as `names` finds them.
//!
//! An editor may save by renaming the old file to such a name, writing a new one, and removing the old. So
//! that first rename only hides the member. It stays on its disk, with its statistics, until the new contents
//! replace it or the renamed file is removed.

mod attributes;
mod caller;
mod draft;
mod folder;
mod former;
mod leftovers;
mod moves;
mod names;
mod overtaking;
mod records;
mod removal;
mod storing;
mod target;
mod wish;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::SystemTime;

use devsim::records::Layout;

use caller::Caller;
pub(crate) use caller::MOST_DESCRIPTORS;
pub(crate) use draft::Draft;
use draft::Progress;
use folder::Folder;
use leftovers::Unsaved;
pub(crate) use moves::renamed;
use names::{Naming, Spellings};
use nix::errno::Errno;
use overtaking::Identity;
use parking_lot::Mutex;
use records::Readings;
use removal::Removals;
pub(crate) use storing::{Closing, Pending};
use target::Target;
use wish::Wish;

use crate::cache::{Cache, hash};
use crate::node::{Entry, Listing, Node};
use crate::state::{is_date, refined};
use crate::tree::Digest;
use crate::{Directory, Error, Result, Tree};

/// The bytes of a file that are copied at a time.
const STEP: usize = 256 << 10;

/// What the mount shows in place of what the disks have.
#[derive(Default)]
struct Overlay {
    drafts: BTreeMap<String, Arc<Draft>>,
    /// The paths that have been renamed out of the way, each with the draft that has its contents.
    hidden: BTreeMap<String, (Arc<Draft>, Identity)>,
    /// The sequential data sets that have been renamed to a backup's name, each with the path of that.
    backups: BTreeMap<String, String>,
    /// The attributes that have been set on data sets and libraries, whether they have taken effect or not.
    wishes: BTreeMap<String, Wish>,
    /// The process that has made each library.
    makers: HashMap<String, u32>,
    spellings: Spellings,
    /// What has been stored at each place, and when that was written.
    times: HashMap<String, (Digest, SystemTime)>,
}

impl Overlay {
    /// Forgets what it knows of the file that was at `path`.
    fn renew(&mut self, path: &str) {
        self.hidden.remove(path);
        self.backups.remove(path);
        self.wishes.remove(path);
        self.makers.remove(path);
    }
}

/// How a file is opened for writing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Opening {
    pub(crate) truncates: bool,
    /// Whether the file must be new. Programs that copy ask for that, and a shell does not.
    pub(crate) is_exclusive: bool,
    /// Whether it is opened as `mkstemp` does it.
    pub(crate) is_temporary: bool,
    pub(crate) author: Option<u32>,
}

pub(crate) struct Editor {
    tree: Arc<Tree>,
    overlay: Mutex<Overlay>,
    /// Held during each change. It is taken before a draft's lock, and that before the overlay's.
    changing: Mutex<()>,
    /// Why a data set must stay as it is, by its path.
    guards: Cache<Option<&'static str>>,
    readings: Mutex<Readings>,
    removals: Mutex<Removals>,
    unsaved: Mutex<Unsaved>,
}

fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

fn read_only(why: &str) -> Error {
    Error::refused(Errno::EROFS, why)
}

impl Editor {
    pub(crate) fn new(tree: Arc<Tree>) -> Editor {
        let guards = Cache::new(1 << 20, |_| 0);
        Editor {
            tree,
            overlay: Mutex::default(),
            changing: Mutex::default(),
            guards,
            readings: Mutex::default(),
            removals: Mutex::default(),
            unsaved: Mutex::default(),
        }
    }

    /// The draft that is at `path`.
    pub(crate) fn draft(&self, path: &str) -> Option<Arc<Draft>> {
        self.overlay.lock().drafts.get(path).cloned()
    }

    /// Whether the file at `path` has been renamed out of the way. One that has taken its place since shows.
    pub(crate) fn is_hidden(&self, path: &str) -> bool {
        let Some((_, then)) = self.overlay.lock().hidden.get(path).cloned() else { return false };
        let is_other = self.identity(path).is_ok_and(|now| now != then);
        if is_other {
            self.overlay.lock().hidden.remove(path);
        }
        !is_other
    }

    /// The directory `path` of the tree, which need not be a place, with its drafts and without what is hidden.
    pub(crate) fn list(&self, path: &str, listed: Directory) -> Directory {
        let directory = self.under_disks(path);
        let name_here = |place: &String| {
            let (parent, name) = split(place);
            let is_here = parent == directory
                || path == "datasets" && self.under_disks(&format!("{path}/{name}")) == *place;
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
            return listed;
        }
        let is_shown = |entry: &Entry| {
            drafts.binary_search(&entry.name).is_err() && !hidden.contains(&entry.name)
        };
        let mut entries: Vec<_> =
            (0..).map_while(|index| listed.entry(index)).filter(is_shown).collect();
        entries.extend(drafts.into_iter().map(|name| Entry { name, is_directory: false }));
        Directory(Arc::new(Merged(entries)))
    }

    /// Whether `path` is a file that can be changed, or a directory in which files can be made.
    pub(crate) fn is_writable(&self, path: &str, is_directory: bool) -> bool {
        if is_directory { self.folder(path).is_ok() } else { self.existing(path).is_ok() }
    }

    fn folder(&self, path: &str) -> Result<Folder> {
        Folder::at(&self.tree, path)?
            .ok_or_else(|| read_only("only the data sets and libraries of disks can be changed"))
    }

    /// The data set, library or member that the disks have at `path`, if it may be changed.
    fn existing(&self, path: &str) -> Result<Target> {
        let node = self.tree.node(path)?;
        let target = Target::of(&node).ok_or_else(|| {
            read_only("only a sequential data set or a library on one disk, or a member of that, can be changed")
        })?;
        let guard = || target.guard(&self.tree);
        match self.guards.get(hash(path), node.state.version, guard)? {
            Some(why) => Err(read_only(why)),
            None => Ok(target),
        }
    }

    /// Where a file at `path` is stored; `None` if no data set or member can have its name.
    fn place(&self, path: &str) -> Result<Option<Target>> {
        let (parent, name) = split(path);
        match self.existing(path) {
            Err(Error::NotFound) => self.folder(parent)?.target_for(name),
            found => found.map(Some),
        }
    }

    /// The same, but a new data set takes after the backup that has just been made of it.
    fn target(&self, path: &str) -> Result<Option<Target>> {
        let backup = self.overlay.lock().backups.get(path).cloned();
        let heir = |target: Target| {
            let backup = backup.filter(|_| !target.exists);
            match backup.as_ref().and_then(|path| self.existing(path).ok()) {
                Some(old) => Target { old: old.old, backup, ..target.sized_like(&self.tree, &old) },
                None => target,
            }
        };
        Ok(self.place(path)?.map(heir))
    }

    fn new_draft(&self, path: &str, target: Option<&Target>) -> Result<Arc<Draft>> {
        target.iter().try_for_each(|target| target.require_changeable(&self.tree))?;
        let limit = self.folder(split(path).0)?.longest_file(&self.tree)?;
        Draft::new(path, limit, target.and_then(|target| target.old))
    }

    /// The time of the file at `place`, as it is `recorded` on its disk or as this mount knows it better.
    pub(crate) fn modified(&self, place: &str, recorded: SystemTime, digest: Digest) -> SystemTime {
        let known = self.written_at(place, digest).filter(|_| is_date(recorded));
        known.unwrap_or_else(|| digest.checksum.map_or(recorded, |sum| refined(recorded, sum)))
    }

    /// Makes a file under the name `path`, which need not be a place. Its author may be `reading` another.
    pub(crate) fn create(
        &self,
        path: &str,
        opening: Opening,
        reading: Option<(String, Digest)>,
    ) -> Result<Arc<Draft>> {
        let _changing = self.changing.lock();
        let naming = Naming::Made {
            is_temporary: opening.is_temporary,
            reading: reading.as_ref().map(|(place, _)| place.as_str()),
        };
        let place = self.name(path, naming, Caller(opening.author.unwrap_or(0)))?;
        let is_everyday = split(&place).1 != split(path).1;
        let truncates = opening.truncates || opening.is_exclusive && is_everyday;
        let draft = self.open_locked(&place, Opening { truncates, ..opening }, !is_everyday)?;
        draft.progress.lock().made_from = reading.filter(|_| opening.is_temporary);
        Ok(draft)
    }

    /// Opens the file at `path` for writing, and makes it if it is not there.
    pub(crate) fn open(&self, path: &str, opening: Opening) -> Result<Arc<Draft>> {
        let _changing = self.changing.lock();
        self.open_locked(path, opening, false)
    }

    fn open_locked(&self, path: &str, opening: Opening, was_absent: bool) -> Result<Arc<Draft>> {
        let is_replaced = self.takes_place_of_removed(path, opening) || self.is_hidden(path);
        let open = self.draft(path);
        let target = self.target(path)?;
        let exists = target.as_ref().is_some_and(|it| it.exists);
        if was_absent && opening.is_exclusive && (open.is_some() || exists && !is_replaced) {
            return Err(Error::refused(Errno::EEXIST, "another writer has just made it"));
        }
        let draft = open.clone().map_or_else(|| self.new_draft(path, target.as_ref()), Ok)?;
        let mut progress = draft.progress.lock();
        if opening.truncates || is_replaced && open.is_none() {
            progress.ground = if exists { self.ground(path)? } else { None };
            draft.resize(&mut progress, 0)?;
        } else if open.is_none() && exists {
            self.seed(&draft, &mut progress, path)?;
            let digest = progress.ground.unwrap_or_default();
            draft.set_modified(self.modified(path, self.tree.metadata(path)?.modified, digest));
        } else if open.is_none() {
            (progress.is_changed, progress.is_rewritten) = (true, opening.is_exclusive);
        }
        if open.is_none()
            && opening.is_exclusive
            && target.is_some()
            && self.is_in_blank_library(path)
        {
            // A copy's attributes follow its bytes.
            progress.layout = None;
        }
        progress.writers += 1;
        progress.author = opening.author;
        self.attach(&draft, &progress);
        drop(progress);
        Ok(draft)
    }

    /// Shows a draft at its path, unless another has taken that.
    fn attach(&self, draft: &Arc<Draft>, progress: &Progress) {
        if let Some(path) = &progress.path {
            self.overlay.lock().drafts.entry(path.clone()).or_insert_with(|| draft.clone());
        }
    }

    fn detach(&self, draft: &Arc<Draft>, progress: &Progress) {
        let drafts = &mut self.overlay.lock().drafts;
        let is_there = |path: &&String| drafts.get(*path).is_some_and(|it| Arc::ptr_eq(it, draft));
        if let Some(path) = progress.path.as_ref().filter(is_there) {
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
        let mut progress = draft.progress.lock();
        if !progress.is_written && progress.refusal.is_none() {
            // A shell takes notice of a write that fails, though not of a close.
            progress.is_rewritten |= offset.is_some();
            let caught_up = self.catch_up(draft, &mut progress);
            progress.refusal = caught_up.err().filter(|why| !matches!(why, Error::Busy(_)));
        }
        self.attach(draft, &progress);
        draft.write(&mut progress, offset, bytes, &self.tree.room.options)
    }

    pub(crate) fn resize(&self, draft: &Arc<Draft>, size: u64) -> Result<()> {
        let mut progress = draft.progress.lock();
        self.attach(draft, &progress);
        draft.resize(&mut progress, size)
    }

    /// Gives a size to a file that is not open.
    pub(crate) fn truncate(&self, path: &str, size: u64) -> Result<()> {
        let draft = self.open(path, Opening { truncates: size == 0, ..Opening::default() })?;
        let resized = self.resize(&draft, size);
        resized.and_then(|()| self.sync(&draft)).and(self.release(&draft))
    }

    /// The bytes that the disk under `path` holds, and those that are free.
    pub(crate) fn space(&self, path: &str) -> Option<(u64, u64)> {
        let folder = self.folder(path).or_else(|_| self.folder(split(path).0));
        folder.ok()?.space(&self.tree).ok()
    }
}

/// A listing with drafts in it. Names are looked up elsewhere.
struct Merged(Vec<Entry>);

impl Listing for Merged {
    fn entry(&self, index: usize) -> Option<Entry> {
        self.0.get(index).cloned()
    }

    fn get(&self, _: &str) -> Result<Node> {
        Err(Error::NotFound)
    }

    fn weight(&self) -> usize {
        0
    }
}

/// What is given each record of a file.
type EachRecord<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Whether `layout` says anything.
fn is_stated(layout: &Layout) -> bool {
    layout.blksize > 0
}
