//! Opening and reading files.

use std::sync::atomic::Ordering;

use fuser::{Errno, FileHandle, FopenFlags, INodeNo};

use super::adapter::Adapter;
use super::files::Open;
use super::inodes::Inode;
use crate::{File, Result};

/// A file this long is read past the kernel's page cache: a copy fewer, and in reads eight times as long.
const DIRECT: u64 = 32 << 20;

impl Adapter {
    pub(super) fn open_file(
        &self,
        node: INodeNo,
        pid: u32,
    ) -> Result<(FileHandle, FopenFlags), Errno> {
        let inode = self.inode(node)?;
        let place = self.place(&inode.path);
        let measured = self.inodes.lock().measured(node.0);
        let file =
            self.attempt(&inode.path, || measured.map_or_else(|| self.tree.open(&place), Ok))?;
        let handle = self.handles.fetch_add(1, Ordering::Relaxed);
        if !inode.is_live && inode.file != Some((file.version(), file.size())) {
            // It has changed since its lookup. At this answer the kernel looks it up again.
            self.inodes.lock().retire(node.0);
            return Err(Errno::ESTALE);
        }
        if let Some(editor) = &self.editor {
            editor.note_reading(place.into(), file.size(), None);
        }
        let is_long = self.maps_direct && file.size() >= DIRECT;
        self.files.insert((handle, node.0), pid, file, is_long);
        // A writer would change the pages and the size that the kernel keeps for this node.
        let caching = if is_long || inode.is_live {
            FopenFlags::FOPEN_DIRECT_IO
        } else {
            FopenFlags::FOPEN_KEEP_CACHE
        };
        // Closing ends a process's locks, which matters at once only among writers.
        let closing = if inode.is_live { FopenFlags::empty() } else { FopenFlags::FOPEN_NOFLUSH };
        Ok((FileHandle(handle), caching | closing))
    }

    /// Moves a reader on to what is stored now, where it gets no mixture that it has not asked for: at the
    /// start, after a lock, and if it has only been appended to. That is looked into only at its end, or if its
    /// old tracks `are_gone`. Says whether it has moved on.
    fn follow(&self, open: &Open, place: &str, offset: u64, are_gone: bool) -> bool {
        let mut file = open.file.lock();
        let starts_again = open.is_behind.swap(false, Ordering::Relaxed) || offset == 0;
        let is_worth_looking = starts_again || are_gone || offset >= file.size();
        let will_do = |now: &File| {
            now.version() != file.version()
                && (starts_again || now.digest() == file.digest() || now.extends(&file))
        };
        let now = is_worth_looking.then(|| self.tree.open(place).ok()).flatten().filter(will_do);
        now.map(|now| *file = now).is_some()
    }

    pub(super) fn read_file(
        &self,
        (inode, handle): (&Inode, FileHandle),
        (offset, length): (u64, usize),
        pid: u32,
        mut send: impl FnMut(&[u8]),
    ) -> Result<(), Errno> {
        let Some(open) = self.files.get(handle.0) else {
            let (editor, writer) =
                self.editor.as_ref().zip(self.writer(handle)).ok_or(Errno::EBADF)?;
            return self.attempt(&inode.path, || {
                editor.read(&writer.draft, offset, length).map(|it| send(&it))
            });
        };
        self.attempt(&inode.path, || {
            let Some(editor) = self.editor.as_ref().filter(|_| inode.is_live) else {
                return self.files.read(&open, offset, length, send);
            };
            let place = editor.resolve(&inode.path);
            self.follow(&open, &place, offset, false);
            let file = open.file.lock().clone();
            if offset == 0 {
                editor.note_reading(place.as_str().into(), file.size(), Some(pid));
            }
            if let Some(draft) =
                (offset >= file.size()).then(|| editor.sequel(&place, &file)).flatten()
            {
                return draft.read(offset, length).map(|it| send(&it));
            }
            loop {
                let sent = self.files.read(&open, offset, length, &mut send);
                if sent.is_ok() || !self.follow(&open, &place, offset, true) {
                    return sent;
                }
            }
        })
    }

    /// What lets a handle see all that was stored before it got a lock.
    pub(super) fn renewal(&self, handle: FileHandle) -> impl FnOnce() + Send + use<> {
        let open = self.files.get(handle.0);
        let writing = self.editor.clone().zip(self.writer(handle));
        move || {
            open.inspect(|it| it.is_behind.store(true, Ordering::Relaxed));
            writing.inspect(|(editor, writer)| editor.refresh(&writer.draft));
        }
    }
}
