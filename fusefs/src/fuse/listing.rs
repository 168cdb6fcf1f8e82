//! Listing a directory, where possible with the attributes of its entries.
//!
//! `ls -l` would otherwise cost a request for each of a library's thousands of members.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use fuser::{Errno, FileAttr, FileHandle, Generation, INodeNo, ReplyDirectoryPlus};

use super::Answer;
use super::adapter::{Adapter, join, kind};
use super::inodes::{Inode, number};
use crate::edit::split;
use crate::{Directory, Entry};

/// The size for an entry whose attributes are unknown. The kernel lists such an entry, but takes
/// none of its attributes, and forgets its node at once. A node of 0 would do that too, but `fuser`
/// would make 0 the entry's inode number.
const NO_SIZE: u64 = u64::MAX;
/// The most entries with unknown attributes in one answer. A program that only wants names then
/// gets the rest without attributes.
const MOST_UNKNOWN: usize = 32;
/// The number of entries that come before the real ones: `.` and `..`.
const DOTS: u64 = 2;

/// A directory as it was when it was opened.
#[derive(Clone)]
pub(super) struct OpenDirectory {
    pub(super) path: Arc<str>,
    pub(super) directory: Directory,
    /// The entries that are shown in place of the tree's, if the editor adds or hides any.
    pub(super) edited: Option<Arc<[Entry]>>,
}

impl OpenDirectory {
    /// The entry at `offset`, and its path.
    pub(super) fn entry(&self, offset: u64) -> Option<(Entry, String)> {
        let dots = |name: &str| Entry { name: name.into(), is_directory: true };
        let entry = match (offset, &self.edited) {
            (0, _) => return Some((dots("."), self.path.to_string())),
            (1, _) => return Some((dots(".."), split(&self.path).0.into())),
            (_, Some(entries)) => entries.get((offset - DOTS) as usize)?.clone(),
            (_, None) => self.directory.entry((offset - DOTS) as usize)?,
        };
        let path = join(&self.path, &entry.name);
        Some((entry, path))
    }
}

impl Adapter {
    pub(super) fn directory(&self, handle: FileHandle) -> Answer<OpenDirectory> {
        self.directories.lock().get(&handle.0).cloned().ok_or(Errno::EBADF)
    }

    /// Lists a directory with attributes. Each member whose size is known counts as looked up.
    pub(super) fn list_attributes(
        &self,
        handle: FileHandle,
        start: u64,
        reply: &mut ReplyDirectoryPlus,
    ) -> Answer<()> {
        let open = self.directory(handle)?;
        let version = LazyCell::new(|| self.tree.metadata(&open.path).ok().map(|it| it.version));
        let blank = self.attributes(&Inode::new("", SystemTime::UNIX_EPOCH, None), 0);
        let mut unknown = 0;
        for offset in start.. {
            let Some((entry, path)) = open.entry(offset) else { break };
            let node = number(&path);
            let known = (offset.checked_sub(DOTS))
                .and_then(|index| open.directory.0.measured(index as usize))
                .filter(|(state, _)| Some(state.version) == *version)
                .map(|(state, size)| {
                    Inode::new(&path, state.modified, Some((state.version, size)))
                });
            let mut inodes = self.inodes.lock();
            let known = known.filter(|inode| inodes.is_plain(inode));
            let ino = INodeNo(node);
            let kind = kind(entry.is_directory);
            let (keep, attributes) = match &known {
                Some(inode) => (self.keep(inode), self.attributes(inode, node)),
                None => (Duration::ZERO, FileAttr { ino, kind, size: NO_SIZE, ..blank }),
            };
            if reply.add(ino, offset + 1, entry.name, &keep, &attributes, Generation(0)) {
                break;
            } else if let Some(inode) = known {
                inodes.remember(inode);
            } else if offset >= DOTS {
                inodes.decline(node);
                unknown += 1;
            }
            if unknown == MOST_UNKNOWN {
                break;
            }
        }
        Ok(())
    }
}
