//! The names of one file, and which data set or member a new name stands for.
//!
//! The editor knows a file by its *place*: its path under `disks`, with the name that it is stored under.
//! Its path under `datasets` leads there too. So does the everyday name, such as `hello.jcl`, by which it
//! was written in this mount. Any other such name leads nowhere, or `rm hello.o` would remove `HELLO`.

use std::collections::HashMap;

use nix::errno::Errno;

use super::caller::Caller;
use super::folder::Folder;
use super::{Editor, split};
use crate::names::visible;
use crate::{Error, Result};

/// The extensions of files that are not meant to stay, in lower case.
const PASSING: [&str; 13] = [
    "bak", "backup", "bck", "lock", "new", "old", "orig", "part", "rej", "save", "swp", "temp",
    "tmp",
];

/// The everyday names. A place has at most one.
#[derive(Default)]
pub(super) struct Spellings {
    places: HashMap<String, String>,
    /// By its place: each name's path, and the processes of `rsync` that know the file by it.
    paths: HashMap<String, (String, Vec<Caller>)>,
}

impl Spellings {
    pub(super) fn forget(&mut self, place: &str) {
        if let Some((path, _)) = self.paths.remove(place) {
            self.places.remove(&path);
        }
    }

    /// Forgets the names in a library.
    pub(super) fn forget_within(&mut self, library: &str) {
        self.places.retain(|path, _| split(path).0 != library);
        self.paths.retain(|place, _| split(place).0 != library);
    }

    /// Whether `rsync` has just written or compared the file at `place` under its everyday name.
    pub(super) fn is_sent_by(&self, place: &str, rsync: Caller) -> bool {
        self.paths.get(place).is_some_and(|(_, senders)| senders.contains(&rsync))
    }
}

/// How a file comes by a new name.
#[derive(Clone, Copy)]
pub(super) enum Naming<'a> {
    /// It is made, by a process that may have the file at a place open.
    Made { is_temporary: bool, reading: Option<&'a str> },
    /// It is renamed from this path.
    Renamed(&'a str),
}

fn looks_passing(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let has_extension = name.rsplit_once('.').is_some_and(|(_, last)| PASSING.contains(&last));
    has_extension || name.ends_with('~') || name.starts_with("tmp.")
}

/// Whether `from` is what `rsync` calls the file `name` while it writes that.
fn is_rsyncs_name_for(from: &str, name: &str) -> bool {
    let stem = from.strip_prefix('.').and_then(|rest| rest.rsplit_once('.'));
    stem.is_some_and(|(stem, random)| random.len() == 6 && stem == name.trim_start_matches('.'))
}

impl Editor {
    /// `path`, but under `disks` if it is under `datasets` and lies on one disk.
    pub(crate) fn under_disks(&self, path: &str) -> String {
        let moved = || {
            let rest = path.strip_prefix("datasets/")?;
            let (name, below) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            let (volume, name) = match self.tree.node(&format!("datasets/{name}")) {
                Ok(node) => node.home.map(|home| (home.volume, visible(home.dsn)))?,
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

    /// The place that `path` leads to.
    pub(crate) fn resolve(&self, path: &str) -> String {
        let path = self.under_disks(path);
        let (parent, name) = split(&path);
        if name.starts_with('.') && self.tree.node(&path).is_ok_and(|it| it.home.is_some()) {
            return format!("{parent}/{}", visible(name));
        }
        self.overlay.lock().spellings.places.get(&path).cloned().unwrap_or(path)
    }

    /// Notes that a process has looked for the file at `place` under its everyday name.
    pub(crate) fn note_lookup(&self, place: &str, pid: u32) {
        if Caller(pid).program() == "rsync"
            && let Some((_, senders)) = self.overlay.lock().spellings.paths.get_mut(place)
        {
            senders.retain(|other| other.0 != pid && other.program() == "rsync");
            senders.push(Caller(pid));
        }
    }

    fn is_there(&self, place: &str) -> bool {
        self.draft(place).is_some() || self.tree.node(place).is_ok()
    }

    /// The place for a file that gets the name `path`. An everyday name leads to where `put` would store the
    /// file. A temporary one leads to itself, where nothing is stored.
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
        let place = match stored {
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
            Naming::Made { is_temporary, reading } => is_temporary || reading == Some(&place),
            Naming::Renamed(from) => name.starts_with(split(from).1) || self.resolve(from) == place,
        };
        let is_passing = looks_passing(name) && (!is_copy || self.is_there(&place));
        if is_passing || !is_copy && (is_temporary || is_derived()) {
            return Ok(path);
        }
        let stored = split(&place).1;
        let taken = |why: &str| {
            let text =
                format!("it would be stored as {stored}, {why}: to replace that, call it {stored}");
            Err(Error::refused(Errno::EEXIST, text))
        };
        if self.is_there(&place) {
            let rival = self.overlay.lock().spellings.paths.get(&place).map(|it| it.0.clone());
            if let Some(rival) = rival {
                return taken(&format!("as {} is", split(&rival).1));
            } else if caller.spares_files() {
                return taken("which is there already");
            }
        } else if matches!(folder, Folder::DataSets(_)) {
            folder.target_for(stored)?;
        }
        let sender =
            (is_copy && matches!(naming, Naming::Renamed(_))).then(|| caller.parent()).flatten();
        let spellings = &mut self.overlay.lock().spellings;
        spellings.forget(&place);
        spellings.places.insert(path.clone(), place.clone());
        spellings.paths.insert(place.clone(), (path, sender.into_iter().collect()));
        Ok(place)
    }
}
