//! Opening and reading files.

use std::sync::atomic::Ordering;

use fuser::{Errno, FileHandle, FopenFlags, INodeNo};

use super::Answer;
use super::adapter::Adapter;
use super::files::OpenFile;
use super::inodes::Inode;
use crate::File;

/// The size from which a file is read with direct I/O. That saves a copy, and makes the reads eight
/// times as long.
const DIRECT: u64 = 32 << 20;

impl Adapter {
    pub(super) fn open_file(&self, node: INodeNo, pid: u32) -> Answer<(FileHandle, FopenFlags)> {
        let inode = self.inode(node)?;
        let canonical = self.canonical(&inode.path);
        let measured = self.inodes.lock().measured(node.0);
        let file =
            self.attempt(&inode.path, || measured.map_or_else(|| self.tree.open(&canonical), Ok))?;
        let handle = self.new_handle();
        if !inode.is_editable && inode.file != Some((file.version(), file.size())) {
            // The file has changed since its lookup. ESTALE makes the kernel look it up again.
            self.inodes.lock().retire(node.0);
            return Err(Errno::ESTALE);
        }
        if let Some(editor) = &self.editor {
            editor.note_reading(canonical.into(), file.size(), None);
        }
        let is_long = self.maps_direct && file.size() >= DIRECT;
        self.files.insert(handle.0, node.0, pid, file, is_long);
        // A writer would change the pages and the size that the kernel keeps for this node.
        let caching = if is_long || inode.is_editable {
            FopenFlags::FOPEN_DIRECT_IO
        } else {
            FopenFlags::FOPEN_KEEP_CACHE
        };
        // A `close` ends a process's locks, but only writers need that to happen at once.
        let closing =
            if inode.is_editable { FopenFlags::empty() } else { FopenFlags::FOPEN_NOFLUSH };
        Ok((handle, caching | closing))
    }

    /// Switches a reader to the file's newest version, where that cannot mix two versions: at
    /// offset 0, after a lock, or if the file has only been appended to. Appending is looked for
    /// only at the end of the file, or if its old tracks `are_gone`. Says whether it has switched.
    fn follow(&self, open: &OpenFile, canonical: &str, offset: u64, are_gone: bool) -> bool {
        let mut file = open.file.lock();
        let starts_again = open.is_behind.swap(false, Ordering::Relaxed) || offset == 0;
        let is_worth_looking = starts_again || are_gone || offset >= file.size();
        let will_do = |now: &File| {
            now.version() != file.version()
                && (starts_again || now.digest() == file.digest() || now.extends(&file))
        };
        let now =
            is_worth_looking.then(|| self.tree.open(canonical).ok()).flatten().filter(will_do);
        now.map(|now| *file = now).is_some()
    }

    pub(super) fn read_file(
        &self,
        (inode, handle): (&Inode, FileHandle),
        (offset, length): (u64, usize),
        pid: u32,
        mut send: impl FnMut(&[u8]),
    ) -> Answer<()> {
        let Some(open) = self.files.get(handle.0) else {
            let (editor, writer) =
                self.editor.as_ref().zip(self.writer(handle)).ok_or(Errno::EBADF)?;
            return self.attempt(&inode.path, || {
                editor.read(&writer.draft, offset, length).map(|it| send(&it))
            });
        };
        self.attempt(&inode.path, || {
            let Some(editor) = self.editor.as_ref().filter(|_| inode.is_editable) else {
                return self.files.read(&open, offset, length, send);
            };
            let canonical = editor.resolve(&inode.path);
            self.follow(&open, &canonical, offset, false);
            let file = open.file.lock().clone();
            if offset == 0 {
                editor.note_reading(canonical.as_str().into(), file.size(), Some(pid));
            }
            if let Some(draft) =
                (offset >= file.size()).then(|| editor.appended_draft(&canonical, &file)).flatten()
            {
                return draft.read(offset, length).map(|it| send(&it));
            }
            loop {
                let sent = self.files.read(&open, offset, length, &mut send);
                if sent.is_ok() || !self.follow(&open, &canonical, offset, true) {
                    return sent;
                }
            }
        })
    }

    /// A function to call once `handle` has got a lock, which lets it see all that was stored until
    /// then.
    pub(super) fn after_lock(&self, handle: FileHandle) -> impl FnOnce() + Send + use<> {
        let open = self.files.get(handle.0);
        let writing = self.editor.clone().zip(self.writer(handle));
        move || {
            if let Some(open) = open {
                open.is_behind.store(true, Ordering::Relaxed);
            }
            if let Some((editor, writer)) = writing {
                editor.refresh(&writer.draft);
            }
        }
    }
}
