//! The inodes that the kernel knows.
//!
//! The kernel caches pages and sizes by node. So a file whose content has changed is a new node, as
//! if it had been renamed into place, and whoever has the old one open keeps that. The inode
//! *number* that `stat` shows is a hash of the path, the same for both and on every mount.
//!
//! A file that the mount can change is read past those caches. It keeps its node until it is removed.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use crate::File;
use crate::cache::hash;
use crate::edit::{Draft, renamed};

const ROOT: u64 = 1;

/// How many lookups may be waiting for their `open` at once.
const MEASURED: usize = 64;

pub(super) fn number(path: &str) -> u64 {
    if path.is_empty() { ROOT } else { (hash(path) >> 1).max(ROOT + 1) }
}

/// One state of one path.
#[derive(Clone)]
pub(super) struct Inode {
    pub(super) path: Arc<str>,
    pub(super) modified: SystemTime,
    /// A file's version and size.
    pub(super) file: Option<(u64, u64)>,
    /// When this mount stored the file.
    pub(super) changed: Option<SystemTime>,
    /// Whether this is a file that the mount can change, and that still has its path.
    pub(super) is_editable: bool,
    /// The draft of a file that is being written, which has the current size.
    pub(super) draft: Weak<Draft>,
}

impl Inode {
    pub(super) fn new(path: &str, modified: SystemTime, file: Option<(u64, u64)>) -> Inode {
        let path = path.into();
        Inode { path, modified, file, changed: None, is_editable: false, draft: Weak::new() }
    }

    pub(super) fn of_draft(path: &str, draft: &Arc<Draft>) -> Inode {
        let inode = Inode::new(path, draft.modified(), Some((0, 0)));
        Inode { draft: Arc::downgrade(draft), is_editable: true, ..inode }
    }

    fn is_like(&self, other: &Inode) -> bool {
        let is_unchanged = self.file == other.file && self.draft.ptr_eq(&other.draft);
        self.path == other.path
            && self.is_editable == other.is_editable
            && (self.is_editable || is_unchanged)
    }
}

#[derive(Default)]
pub(super) struct Inodes {
    /// Each node, with the number of its lookups that the kernel has not forgotten.
    nodes: HashMap<u64, (Inode, u64)>,
    /// The newest node of each inode number, where the two differ.
    moved: HashMap<u64, u64>,
    /// How many nodes have been made that are no inode number. These have the top bit set.
    spares: u64,
    /// The files that the latest lookups measured, by node. The kernel opens a file in two requests,
    /// and one that never stops changing would otherwise be another by the second.
    measured: VecDeque<(u64, File)>,
    /// How often the kernel is going to forget nodes that it has been shown and has not taken.
    declined: HashMap<u64, u64>,
}

impl Inodes {
    pub(super) fn get(&self, node: u64) -> Option<Inode> {
        self.nodes.get(&node).map(|(inode, _)| inode.clone())
    }

    fn newest(&self, path: &str) -> u64 {
        self.moved.get(&number(path)).copied().unwrap_or(number(path))
    }

    /// The inode of `path`, if it has been looked up in this version.
    pub(super) fn known(&self, path: &str, version: u64) -> Option<Inode> {
        let (inode, _) = self.nodes.get(&self.newest(path))?;
        (&*inode.path == path && inode.file?.0 == version).then(|| inode.clone())
    }

    /// Leaves the node of a file that has been removed to those who have it open.
    pub(super) fn orphan(&mut self, path: &str) {
        let node = self.newest(path);
        if let Some((inode, _)) = self.nodes.get_mut(&node).filter(|it| &*it.0.path == path) {
            inode.is_editable = false;
        }
    }

    /// Counts a lookup, and gives its node.
    pub(super) fn remember(&mut self, inode: Inode) -> u64 {
        let mut node = self.newest(&inode.path);
        if self.nodes.get(&node).is_some_and(|(old, _)| !old.is_like(&inode)) {
            self.spares += 1;
            node = 1 << 63 | self.spares;
            self.moved.insert(number(&inode.path), node);
        }
        let lookups = self.nodes.get(&node).map_or(0, |(_, lookups)| *lookups);
        self.nodes.insert(node, (inode, lookups + 1));
        node
    }

    /// Whether a lookup of `inode` would give its number as its node, and let the kernel keep its name.
    pub(super) fn is_plain(&self, inode: &Inode) -> bool {
        let node = number(&inode.path);
        self.moved.get(&node).is_none_or(|&newest| newest == node)
            && self.nodes.get(&node).is_none_or(|(old, _)| old.is_like(inode))
            && self.measured(node).is_none()
    }

    /// Expects the kernel to forget `node` once more than it has been looked up.
    pub(super) fn decline(&mut self, node: u64) {
        *self.declined.entry(node).or_default() += 1;
    }

    /// Gives `node` the state `inode`, and makes it the newest node of that path.
    pub(super) fn replace(&mut self, node: u64, inode: Inode) {
        let Some((old, _)) = self.nodes.get_mut(&node) else { return };
        if self.moved.get(&number(&old.path)) == Some(&node) {
            self.moved.remove(&number(&old.path));
        }
        self.moved.insert(number(&inode.path), node);
        *old = inode;
        self.measured.retain(|(of, _)| *of != node);
    }

    /// Follows a rename, after which the kernel has the same nodes under other paths. `draft` is what is
    /// being written to the file.
    pub(super) fn rename(&mut self, from: &str, to: &str, draft: Option<&Arc<Draft>>) {
        self.orphan(to);
        let newest = self.newest(from);
        let nodes = match self.nodes.get(&newest) {
            Some((Inode { file: Some(_), .. }, _)) => vec![newest],
            _ => self.nodes.keys().copied().collect(),
        };
        for node in nodes {
            let inode = &self.nodes[&node].0;
            let Some(path) = renamed(&inode.path, from, to) else { continue };
            let is_newest = self.newest(&inode.path) == node;
            let inode = match draft {
                Some(draft) if node == newest => Inode::of_draft(&path, draft),
                _ => Inode { path: path.into(), ..inode.clone() },
            };
            if is_newest {
                self.replace(node, inode);
            } else {
                self.nodes.entry(node).and_modify(|(old, _)| *old = inode);
            }
        }
    }

    /// Keeps the file that a lookup has measured for the `open` that may follow. Returns the file
    /// that this displaces, since closing a large temporary file takes time and must not hold the
    /// lock.
    pub(super) fn keep_measured(&mut self, node: u64, file: File) -> Option<File> {
        self.measured.push_back((node, file));
        (self.measured.len() > MEASURED).then(|| self.measured.pop_front()).flatten().map(|it| it.1)
    }

    pub(super) fn measured(&self, node: u64) -> Option<File> {
        self.measured.iter().rfind(|(of, _)| *of == node).map(|(_, file)| file.clone())
    }

    /// Whether the newest node of a path has been found to be out of date.
    pub(super) fn is_retired(&self, path: &str) -> bool {
        self.known(path, 0).is_some()
    }

    /// Makes the next lookup of a node's path measure the file again.
    pub(super) fn retire(&mut self, node: u64) {
        if let Some((Inode { file: Some((version, _)), .. }, _)) = self.nodes.get_mut(&node) {
            *version = 0;
        }
    }

    pub(super) fn forget(&mut self, node: u64, mut lookups: u64) {
        if let Some(declined) = self.declined.remove(&node) {
            if declined > lookups {
                self.declined.insert(node, declined - lookups);
            }
            lookups = lookups.saturating_sub(declined);
        }
        let Some((inode, left)) = self.nodes.get_mut(&node).filter(|_| node != ROOT) else {
            return;
        };
        *left = left.saturating_sub(lookups);
        if *left == 0 {
            if self.moved.get(&number(&inode.path)) == Some(&node) {
                self.moved.remove(&number(&inode.path));
            }
            self.nodes.remove(&node);
            self.measured.retain(|(of, _)| *of != node);
        }
    }
}
