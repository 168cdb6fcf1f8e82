//! A file that is written beside its final name, and takes that name when it is whole.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::fs::{beside, fnv, followed};
use super::usage::being_written;
use super::{
    Access, Host, HostFs, ImageUseLock, ImageWriteLock, Intent, IntentFile, Participant, RealFs,
    Storage, directory_of,
};
use crate::{Error, Refusal, Remedy, Result};

const SUFFIX: &str = ".partial";

/// What this process would remove if it failed now, by the temporary name of each staged file.
static UNFINISHED: Mutex<BTreeMap<PathBuf, Vec<PathBuf>>> = Mutex::new(BTreeMap::new());

/// Whether a file or a data set that is in the way may be lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overwrite {
    /// What is there stays, and the request is refused.
    #[default]
    No,
    /// What is there is replaced, unless it is protected.
    Yes,
    /// A read-only file of the host is replaced too.
    EvenIfReadOnly,
}

impl Overwrite {
    /// Whether anything may be lost.
    pub fn is_allowed(self) -> bool {
        self != Overwrite::No
    }
}

impl From<bool> for Overwrite {
    fn from(allowed: bool) -> Self {
        if allowed { Overwrite::Yes } else { Overwrite::No }
    }
}

/// A file that gets its name only when it is whole, so that the name always has the old contents or
/// the new.
///
/// Meanwhile it is `.NAME.partial`. Dropped before [`publish`](Self::publish), it leaves nothing;
/// what a killed process leaves, the next attempt clears away. A link stays a link, and the new file
/// has the old one's owner and permissions.
pub struct StagedFile {
    host: Host,
    target: PathBuf,
    temporary: PathBuf,
    storage: Arc<dyn Storage>,
    state: State,
    /// The file that is replaced, until it is.
    old: Option<Old>,
    /// Whether the old file only holds the name meanwhile, and goes if this file does.
    old_is_placeholder: bool,
    /// Whether the old file is an image, which must stay while another program has it open for writing.
    old_is_image: bool,
    /// The lock on the new file, under either of its names.
    writer: Option<ImageWriteLock>,
}

/// A file that is replaced, and the lock on it if we may write it.
type Old = (Arc<dyn Storage>, Option<ImageWriteLock>);

#[derive(PartialEq)]
enum State {
    Staged,
    /// The file is part of a decided change, and another process may have to publish it.
    Promised,
    Published,
}

impl StagedFile {
    /// Starts an ordinary file of the host, which is not synced. A file of that name is replaced only
    /// if `replace` says so, and never while it is an image that another dasdsim uses.
    pub fn create(path: &Path, replace: bool) -> Result<StagedFile> {
        let host: Host = Arc::new(RealFs::UNSYNCED);
        let overwrite = if replace { Overwrite::EvenIfReadOnly } else { Overwrite::No };
        Self::begin_ordinary(&host, path, overwrite)
    }

    /// The new file, open for reading and writing.
    pub fn file(&self) -> &File {
        self.storage.file().expect("`create` stages a file of the host")
    }

    /// Gives the file its name.
    pub fn publish(&mut self) -> Result<()> {
        if self.state != State::Published {
            let was_promised = self.state == State::Promised;
            if !was_promised {
                self.refuse_foreign_writer()?;
            }
            self.spare_from_signals();
            self.host.rename(&self.temporary, &self.target)?;
            self.state = State::Published;
            self.old = None;
            if !was_promised {
                // What a cut change meant for the old file does not hold for this one.
                IntentFile::of(&self.host, &self.target).settle(|_| Ok(()))?;
            }
        }
        Ok(())
    }

    /// Removes the files that this process has not finished. It is for one that a signal is about to end:
    /// any thread that then starts or publishes a staged file waits for ever.
    pub fn abandon_all() {
        let unfinished = UNFINISHED.lock();
        for path in unfinished.values().flatten() {
            // What stays, the next attempt clears away.
            let _ = std::fs::remove_file(path);
        }
        std::mem::forget(unfinished);
    }

    fn refuse_foreign_writer(&self) -> Result<()> {
        if self.old_is_image { self.host.refuse_foreign_writer(&self.target) } else { Ok(()) }
    }

    fn spare_from_signals(&self) {
        if !self.host.is_private() {
            UNFINISHED.lock().remove(&self.temporary);
        }
    }

    /// Whether `path` is the name of a file that is not whole yet.
    pub(crate) fn is_temporary(path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with('.') && name.ends_with(SUFFIX)
    }

    /// The name that the file `path` has, or is to get.
    pub(crate) fn target_of(path: &Path) -> PathBuf {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let target = name.strip_prefix('.').and_then(|name| name.strip_suffix(SUFFIX));
        target.map_or(path.to_owned(), |name| path.with_file_name(name))
    }

    /// Refuses what `begin` would refuse of a file that has the name, and takes nothing.
    pub(crate) fn check(host: &Host, target: &Path, overwrite: Overwrite) -> Result<()> {
        if check_kind(&**host, target, overwrite)? {
            ImageWriteLock::check(&*host.open(target, Access::Write)?)?;
        }
        Ok(())
    }

    /// Refuses a target in a directory that is missing or cannot be written.
    pub(crate) fn check_directory(host: &Host, target: &Path) -> Result<()> {
        host.may_create_in(directory_of(target)).map_err(Error::host(target))
    }

    /// Starts an image.
    pub(crate) fn begin(host: &Host, name: &Path, overwrite: Overwrite) -> Result<StagedFile> {
        if overwrite.is_allowed() {
            host.refuse_foreign_writer(name)?;
        }
        let mut staged = Self::begin_ordinary(host, name, overwrite)?;
        staged.old_is_image = staged.replaces();
        Ok(staged)
    }

    /// Starts a file that is no image. A script may hold the old one open, as it does a temporary file.
    pub(crate) fn begin_ordinary(
        host: &Host,
        name: &Path,
        overwrite: Overwrite,
    ) -> Result<StagedFile> {
        let target = if host.exists(name) { followed(name) } else { name.to_owned() };
        let exists = check_kind(&**host, name, overwrite)?;
        let old = if exists { take_over(host, &target)? } else { None };
        Self::check_directory(host, &target)?;
        let staged = Self::replacing(host, target, old)?;
        match (exists, staged.host.metadata(&staged.target)) {
            (true, Ok(old)) => staged.inherit(&old).map_err(Error::host(name))?,
            // Another job published it after our first look.
            (false, Ok(_)) => return Err(being_written(name)),
            _ => {}
        }
        Ok(staged)
    }

    fn replacing(host: &Host, target: PathBuf, old: Option<Old>) -> Result<StagedFile> {
        let temporary = beside(&target, SUFFIX);
        let mut unfinished = (!host.is_private()).then(|| UNFINISHED.lock());
        let (storage, writer) = claim(host, &temporary)?.ok_or_else(|| being_written(&target))?;
        if let Some(all) = &mut unfinished {
            all.insert(temporary.clone(), vec![temporary.clone()]);
        }
        Ok(StagedFile {
            host: host.clone(),
            target,
            temporary,
            storage,
            state: State::Staged,
            old,
            old_is_placeholder: false,
            old_is_image: false,
            writer: Some(writer),
        })
    }

    /// Publishes this file only to hold the name, and starts the one that is to replace it.
    pub(crate) fn publish_as_placeholder(mut self) -> Result<StagedFile> {
        self.publish()?;
        let old = (self.storage.clone(), self.writer.take());
        let mut next = Self::replacing(&self.host, self.target.clone(), Some(old))
            .inspect_err(|_| drop(self.host.remove(&self.target)))?;
        next.old_is_placeholder = true;
        next.old_is_image = true;
        if !next.host.is_private() {
            UNFINISHED.lock().entry(next.temporary.clone()).or_default().push(next.target.clone());
        }
        Ok(next)
    }

    /// Whether this process has the file that is replaced in use.
    pub(crate) fn old_is_used(&self) -> Result<bool> {
        let writer = self.old.as_ref().and_then(|(_, writer)| writer.as_ref());
        writer.map_or(Ok(false), ImageWriteLock::is_used_here)
    }

    fn inherit(&self, old: &std::fs::Metadata) -> io::Result<()> {
        let Some(file) = self.storage.file() else { return Ok(()) };
        // Only root may give a file away. For anyone else the group is all that can be kept.
        let _ = fchown(file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(file, None, Some(old.gid())));
        file.set_permissions(PermissionsExt::from_mode(old.mode() & 0o777))
    }

    pub(crate) fn storage(&self) -> &Arc<dyn Storage> {
        &self.storage
    }

    pub(crate) fn is_published(&self) -> bool {
        self.state == State::Published
    }

    /// Whether a file of that name is lost when this one is published.
    pub(crate) fn replaces(&self) -> bool {
        self.old.is_some()
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        if self.state == State::Staged {
            self.spare_from_signals();
            // There is nobody to tell, and the next attempt tries again.
            let _ = self.host.remove(&self.temporary);
            if self.old_is_placeholder {
                let _ = self.host.remove(&self.target);
            }
        }
    }
}

/// Says whether a file has the name, and refuses if that must stay.
fn check_kind(host: &dyn HostFs, target: &Path, overwrite: Overwrite) -> Result<bool> {
    let shown = target.display();
    let refuse = |why: &str| Err(Error::Request(format!("{shown} {why}")));
    match host.metadata(target) {
        Ok(file) if file.is_dir() => refuse("is a directory"),
        Ok(file) if !file.is_file() => refuse("is no regular file"),
        _ if overwrite == Overwrite::No && host.is_taken(target) => {
            Err(Refusal::Exists.because(format_args!("{shown} exists")).unless(Remedy::Replace))
        }
        Ok(_) if overwrite == Overwrite::Yes => {
            ImageWriteLock::refuse_protected(host, target).map(|()| true)
        }
        found => Ok(found.is_ok()),
    }
}

/// Opens a file that is to be replaced, and keeps other writers from it.
fn take_over(host: &Host, target: &Path) -> Result<Option<Old>> {
    settle(host, target)?;
    let open = |access| match host.open(target, access) {
        Err(Error::Host { cause, .. }) if cause.kind() == io::ErrorKind::PermissionDenied => {
            Ok(None)
        }
        opened => opened.map(Some),
    };
    if let Some(file) = open(Access::Write)? {
        return ImageWriteLock::new(&**host, &*file).map(|writer| Some((file, Some(writer))));
    }
    // A file that we may not write takes no exclusive lock of ours, and is only asked, if it can be.
    open(Access::Read)?.map(|file| ImageWriteLock::check(&*file).map(|()| (file, None))).transpose()
}

/// Makes the file `temporary` anew; `None` if another writer has it.
fn claim(host: &Host, temporary: &Path) -> Result<Option<(Arc<dyn Storage>, ImageWriteLock)>> {
    if host.is_taken(temporary) {
        let _left_over = match host.open(temporary, Access::Write) {
            Ok(file) => match ImageWriteLock::try_new(&**host, &*file)? {
                None => return Ok(None),
                writer => writer,
            },
            // It has just been published or given up, or it is a link that leads nowhere.
            Err(error) if error.is_absent() && !temporary.is_symlink() => return Ok(None),
            Err(_) => None,
        };
        host.remove(temporary)?;
    }
    match host.create(temporary) {
        Ok(file) => Ok(ImageWriteLock::try_new(&**host, &*file)?.map(|writer| (file, writer))),
        Err(Error::Host { cause, .. }) if cause.kind() == io::ErrorKind::AlreadyExists => Ok(None),
        Err(error) => Err(error),
    }
}

/// The step of a staged file in a change of several images: it takes its name.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Rename {
    /// The file that is replaced. If another has that name by now, the user has put it there, and it stays.
    replaces: Option<Fingerprint>,
}

/// Tells one tape from another, and survives a copy of the site.
#[derive(Serialize, Deserialize, PartialEq)]
struct Fingerprint {
    length: u64,
    start: u64,
}

impl Fingerprint {
    fn of(file: &dyn Storage) -> Result<Self> {
        let mut start = vec![0; 64 << 10];
        let count = file.read_at(0, &mut start)?;
        Ok(Fingerprint { length: file.len()?, start: fnv(&start[..count]) })
    }
}

impl Participant for StagedFile {
    fn image(&self) -> &Path {
        &self.target
    }

    fn is_atomic(&self) -> bool {
        true
    }

    fn overwrites(&self) -> bool {
        self.replaces() && !self.old_is_placeholder
    }

    fn step(&self) -> Result<serde_json::Value> {
        self.refuse_foreign_writer()?;
        // The change may be decided at any moment from now on, and then needs this file.
        self.spare_from_signals();
        let replaces = self.old.as_ref().map(|(old, _)| Fingerprint::of(&**old)).transpose()?;
        Ok(serde_json::json!(Rename { replaces }))
    }

    fn keep(&mut self) {
        self.state = State::Promised;
    }

    fn apply(&mut self) -> Result<()> {
        self.publish()
    }
}

/// The staged file that `intent` says is to take the place of `old`, if it has not yet.
fn successor(host: &Host, intent: Intent, old: &dyn Storage) -> Result<Option<PathBuf>> {
    let Some(Rename { replaces }) = intent.step() else { return Ok(None) };
    let staged = beside(&followed(old.path()), SUFFIX);
    Ok((host.exists(&staged) && replaces == Some(Fingerprint::of(old)?)).then_some(staged))
}

/// Opens a file for reading as the last decided change leaves it, even if that was cut short.
pub(crate) fn open_committed(host: &Host, path: &Path) -> Result<Arc<dyn Storage>> {
    let Some(intent) = IntentFile::of(host, path).decided()? else {
        return host.open(path, Access::Read);
    };
    let staged = successor(host, intent, &*host.open(path, Access::Read)?)?;
    match staged.map(|staged| host.open(&staged, Access::Read)) {
        Some(Ok(file)) => Ok(file),
        Some(Err(error)) if !error.is_absent() => Err(error),
        // It has taken its name meanwhile.
        _ => host.open(path, Access::Read),
    }
}

/// Opens a disk image's file. A writer also gets the lock that keeps the file from being replaced.
pub(crate) fn open_image(
    host: &Host,
    path: &Path,
    access: Access,
) -> Result<(Arc<dyn Storage>, Option<ImageUseLock>)> {
    if access == Access::Read {
        return Ok((open_committed(host, path)?, None));
    }
    settle(host, path)?;
    ImageUseLock::open(host, path).map(|(file, in_use)| (file, Some(in_use)))
}

/// Finishes a cut change that was to replace the file `path`, or clears it away. A writer calls this
/// before it opens the file.
pub(crate) fn settle(host: &Host, path: &Path) -> Result<()> {
    let intent = IntentFile::of(host, path);
    if !intent.is::<Rename>()? {
        return Ok(());
    }
    host.refuse_foreign_writer(path)?;
    let old = host.open(path, Access::Write)?;
    let _writer = ImageWriteLock::try_new(&**host, &*old)?.ok_or_else(|| being_written(path))?;
    intent.settle(|intent| match successor(host, intent, &*old)? {
        Some(staged) => host.rename(&staged, &followed(path)),
        None => Ok(()),
    })
}
