//! The names of one file, and which data set or member a new name stands for.
//!
//! The editor knows a file by its *canonical path*: the path under `disks`, with the name that it
//! is stored under. The path under `datasets` resolves to that. So does the *Linux name*, such as
//! `hello.jcl`, by which the file was written in this mount. Other Linux names do not, or `rm
//! hello.o` would remove `HELLO`.

use std::collections::HashMap;

use nix::errno::Errno;

use super::caller::Caller;
use super::folder::Folder;
use super::{Editor, split};
use crate::names::visible;
use crate::{Error, Result};

/// The extensions of files that are not meant to stay, in lower case.
const TEMPORARY_EXTENSIONS: [&str; 13] = [
    "bak", "backup", "bck", "lock", "new", "old", "orig", "part", "rej", "save", "swp", "temp",
    "tmp",
];

/// The Linux names by which files were written. A file has at most one.
#[derive(Default)]
pub(super) struct LinuxNames {
    /// The canonical path for each path with a Linux name.
    canonical: HashMap<String, String>,
    /// For each canonical path, the path with the Linux name, and the processes of `rsync` that
    /// know the file by that name.
    paths: HashMap<String, (String, Vec<Caller>)>,
}

impl LinuxNames {
    pub(super) fn forget(&mut self, canonical: &str) {
        if let Some((path, _)) = self.paths.remove(canonical) {
            self.canonical.remove(&path);
        }
    }

    /// Forgets the names in a library.
    pub(super) fn forget_within(&mut self, library: &str) {
        self.canonical.retain(|path, _| split(path).0 != library);
        self.paths.retain(|canonical, _| split(canonical).0 != library);
    }

    /// Whether `rsync` has just written or compared the file at `canonical` under its Linux name.
    pub(super) fn is_sent_by(&self, canonical: &str, rsync: Caller) -> bool {
        self.paths.get(canonical).is_some_and(|(_, senders)| senders.contains(&rsync))
    }
}

/// How a file comes by a new name.
#[derive(Clone, Copy)]
pub(super) enum Naming<'a> {
    /// The file is made, by a process that may be `reading` the file at a canonical path.
    Made { is_temporary: bool, reading: Option<&'a str> },
    /// The file is renamed from this path.
    Renamed(&'a str),
}

fn looks_temporary(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let has_extension =
        name.rsplit_once('.').is_some_and(|(_, last)| TEMPORARY_EXTENSIONS.contains(&last));
    has_extension || name.ends_with('~') || name.starts_with("tmp.")
}

/// Whether `from` is what `rsync` calls the file `name` while it writes that.
fn is_rsyncs_name_for(from: &str, name: &str) -> bool {
    let stem = from.strip_prefix('.').and_then(|rest| rest.rsplit_once('.'));
    stem.is_some_and(|(stem, random)| random.len() == 6 && stem == name.trim_start_matches('.'))
}

impl Editor {
    /// Turns a path under `datasets` into the path under `disks`, if the data set lies on one disk.
    /// Any other path is unchanged.
    pub(crate) fn under_disks(&self, path: &str) -> String {
        let moved = || {
            let rest = path.strip_prefix("datasets/")?;
            let (name, below) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            let (volume, name) = match self.tree.node(&format!("datasets/{name}")) {
                Ok(node) => {
                    node.location.map(|location| (location.volume, visible(location.dsn)))?
                }
                Err(Error::NotFound) if name != ".volume" => {
                    match self.folder("datasets").ok()?.volumes() {
                        [only] => (only.clone(), name.to_owned()),
                        _ => return None,
                    }
                }
                Err(_) => return None,
            };
            Some(format!("disks/{}/{name}{below}", volume.name))
        };
        moved().unwrap_or_else(|| path.into())
    }

    /// The canonical path for `path`.
    pub(crate) fn resolve(&self, path: &str) -> String {
        let path = self.under_disks(path);
        let (parent, name) = split(&path);
        if name.starts_with('.') && self.tree.node(&path).is_ok_and(|it| it.location.is_some()) {
            return format!("{parent}/{}", visible(name));
        }
        self.overlay.lock().linux_names.canonical.get(&path).cloned().unwrap_or(path)
    }

    /// Notes that a process has looked for the file at `canonical` under its Linux name.
    pub(crate) fn note_lookup(&self, canonical: &str, pid: u32) {
        if Caller(pid).program() == "rsync"
            && let Some((_, senders)) = self.overlay.lock().linux_names.paths.get_mut(canonical)
        {
            senders.retain(|other| other.0 != pid && other.program() == "rsync");
            senders.push(Caller(pid));
        }
    }

    fn is_there(&self, canonical: &str) -> bool {
        self.draft(canonical).is_some() || self.tree.node(canonical).is_ok()
    }

    /// The canonical path for a file that gets the name `path`. A Linux name leads to where `put`
    /// would store the file. A temporary name is its own canonical path, and nothing is stored
    /// under it.
    pub(super) fn name(&self, path: &str, naming: Naming, caller: Caller) -> Result<String> {
        let path = self.resolve(path);
        let (parent, name) = split(&path);
        let Ok(folder) = self.folder(parent) else { return Ok(path) };
        let stored = folder.stored_name(name);
        if stored.as_ref().is_ok_and(|it| it == name) || self.is_there(&path) {
            return Ok(path);
        }
        let is_copy = match naming {
            Naming::Made { .. } => caller.has_open(name),
            Naming::Renamed(from) => is_rsyncs_name_for(split(from).1, name),
        };
        let canonical = match stored {
            Ok(stored) => self.under_disks(&format!("{parent}/{stored}")),
            Err(why) if is_copy => return Err(Error::refused(Errno::EINVAL, why)),
            Err(_) => return Ok(path),
        };
        let is_derived = || {
            let mut stems = name.match_indices('.').map(|(at, _)| &name[..at]);
            stems.any(|stem| {
                !stem.is_empty() && self.is_there(&self.resolve(&format!("{parent}/{stem}")))
            })
        };
        let is_temporary = match naming {
            Naming::Made { is_temporary, reading } => is_temporary || reading == Some(&canonical),
            Naming::Renamed(from) => {
                name.starts_with(split(from).1) || self.resolve(from) == canonical
            }
        };
        let has_temporary_name = looks_temporary(name) && (!is_copy || self.is_there(&canonical));
        if has_temporary_name || !is_copy && (is_temporary || is_derived()) {
            return Ok(path);
        }
        let stored = split(&canonical).1;
        let taken = |why: &str| {
            let text =
                format!("it would be stored as {stored}, {why}: to replace that, call it {stored}");
            Err(Error::refused(Errno::EEXIST, text))
        };
        if self.is_there(&canonical) {
            let other =
                self.overlay.lock().linux_names.paths.get(&canonical).map(|it| it.0.clone());
            if let Some(other) = other {
                return taken(&format!("as {} is", split(&other).1));
            } else if caller.avoids_replacing() {
                return taken("which is there already");
            }
        } else if matches!(folder, Folder::DataSets(_)) {
            folder.target_for(stored)?;
        }
        let sender =
            (is_copy && matches!(naming, Naming::Renamed(_))).then(|| caller.parent()).flatten();
        let linux_names = &mut self.overlay.lock().linux_names;
        linux_names.forget(&canonical);
        linux_names.canonical.insert(path.clone(), canonical.clone());
        linux_names.paths.insert(canonical.clone(), (path, sender.into_iter().collect()));
        Ok(canonical)
    }
}
