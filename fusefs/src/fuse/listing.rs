//! Listing a directory, where possible with the attributes of its entries.
//!
//! `ls -l` would otherwise cost a request for each of a library's thousands of members.

use std::cell::LazyCell;
use std::time::{Duration, SystemTime};

use fuser::{Errno, FileAttr, FileHandle, Generation, INodeNo, ReplyDirectory, ReplyDirectoryPlus};

use super::adapter::{Adapter, join, kind};
use super::inodes::{Inode, number};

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

/// The entry at `offset` of the directory at `path`, and its own path.
fn entry(directory: &Directory, path: &str, offset: u64) -> Option<(Entry, String)> {
    let dots =
        |name: &str, path: &str| (Entry { name: name.into(), is_directory: true }, path.into());
    Some(match offset {
        0 => dots(".", path),
        1 => dots("..", path.rsplit_once('/').map_or("", |(parent, _)| parent)),
        _ => {
            let entry = directory.entry((offset - DOTS) as usize)?;
            let path = join(path, &entry.name);
            (entry, path)
        }
    })
}

impl Adapter {
    fn opened(&self, node: INodeNo, handle: FileHandle) -> Result<(Directory, Inode), Errno> {
        let directory = self.directories.lock().get(&handle.0).cloned();
        directory.zip(self.inode(node).ok()).ok_or(Errno::EBADF)
    }

    pub(super) fn list_names(
        &self,
        node: INodeNo,
        handle: FileHandle,
        start: u64,
        reply: &mut ReplyDirectory,
    ) -> Result<(), Errno> {
        let (directory, Inode { path, .. }) = self.opened(node, handle)?;
        for offset in start.. {
            let Some((entry, path)) = entry(&directory, &path, offset) else { break };
            if reply.add(INodeNo(number(&path)), offset + 1, kind(entry.is_directory), entry.name) {
                break;
            }
        }
        Ok(())
    }

    /// Lists a directory with attributes. Each member whose size is known counts as looked up.
    pub(super) fn list_attributes(
        &self,
        node: INodeNo,
        handle: FileHandle,
        start: u64,
        reply: &mut ReplyDirectoryPlus,
    ) -> Result<(), Errno> {
        let (directory, Inode { path, .. }) = self.opened(node, handle)?;
        let version = LazyCell::new(|| self.tree.metadata(&path).ok().map(|it| it.version));
        let blank = self.attributes(&Inode::new("", SystemTime::UNIX_EPOCH, None), 0);
        let mut unknown = 0;
        for offset in start.. {
            let Some((entry, path)) = entry(&directory, &path, offset) else { break };
            let node = number(&path);
            let known = (offset.checked_sub(DOTS))
                .and_then(|index| directory.0.measured(index as usize))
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
