//! The requests that change something, passed on to the editor.

use std::ffi::OsStr;
use std::sync::Arc;

use fuser::{Errno, FileHandle, FopenFlags, INodeNo};
use nix::fcntl::OFlag;

use super::Answer;
use super::adapter::Adapter;
use super::descriptors::Close;
use super::inodes::Inode;
use crate::edit::{Closing, Draft, Editor, MOST_DESCRIPTORS, OpenMode, Unstored};

/// A handle of a draft.
#[derive(Clone)]
pub(super) struct DraftHandle {
    pub(super) draft: Arc<Draft>,
    /// The process that opened the handle; `None` if it was opened only for reading.
    opener: Option<u32>,
    /// Whether the handle's last descriptor seems to be closed.
    is_closed: bool,
    /// The path by which the handle was opened.
    path: Arc<str>,
}

/// The flag with which each write reaches the mount as it is made, so that it can be refused.
pub(super) const UNCACHED: FopenFlags = FopenFlags::FOPEN_DIRECT_IO;

fn open_mode(flags: OFlag, pid: u32) -> OpenMode {
    let truncates = flags.contains(OFlag::O_TRUNC);
    let is_exclusive = flags.contains(OFlag::O_EXCL);
    let is_temporary = is_exclusive && flags.contains(OFlag::O_RDWR);
    OpenMode { truncates, is_exclusive, is_temporary, author: Some(pid) }
}

impl Adapter {
    fn editor(&self) -> Answer<&Editor> {
        self.editor.as_deref().ok_or(Errno::EROFS)
    }

    /// The editor, and the path of `name` in `parent`.
    pub(super) fn editing(&self, parent: INodeNo, name: &OsStr) -> Answer<(&Editor, String)> {
        Ok((self.editor()?, self.child(parent, name)?.ok_or(Errno::EINVAL)?))
    }

    pub(super) fn writer(&self, handle: FileHandle) -> Option<DraftHandle> {
        self.editor.as_ref().and_then(|_| self.writers.lock().get(&handle.0).cloned())
    }

    fn add_writer(&self, draft: Arc<Draft>, opener: Option<u32>, path: &str) -> FileHandle {
        let handle = self.new_handle();
        let writer = DraftHandle { draft, opener, is_closed: false, path: path.into() };
        self.writers.lock().insert(handle.0, writer);
        handle
    }

    /// Opens a file for writing, or a draft for anything. `None` for a stored file that is opened
    /// for reading.
    pub(super) fn open_draft(
        &self,
        node: INodeNo,
        flags: i32,
        pid: u32,
    ) -> Answer<Option<FileHandle>> {
        let Some(editor) = &self.editor else { return Ok(None) };
        let flags = OFlag::from_bits_retain(flags);
        let path = self.inode(node)?.path;
        let canonical = editor.resolve(&path);
        if !flags.intersects(OFlag::O_WRONLY | OFlag::O_RDWR) {
            editor.note_reader(pid);
            return Ok(editor.draft(&canonical).map(|draft| self.add_writer(draft, None, &path)));
        }
        let draft = self.attempt(&path, || editor.open(&canonical, open_mode(flags, pid)))?;
        self.inodes.lock().replace(node.0, Inode::of_draft(&path, &draft));
        Ok(Some(self.add_writer(draft, Some(pid), &path)))
    }

    pub(super) fn create_file(
        &self,
        parent: INodeNo,
        name: &OsStr,
        flags: i32,
        pid: u32,
    ) -> Answer<(Inode, FileHandle)> {
        let (editor, path) = self.editing(parent, name)?;
        let open_mode = open_mode(OFlag::from_bits_retain(flags), pid);
        let reading = self.files.latest_of(pid).and_then(|open| {
            let canonical = editor.resolve(&self.inode(INodeNo(open.node)).ok()?.path);
            Some((canonical, open.file.lock().digest()))
        });
        let draft = self.attempt(&path, || editor.create(&path, open_mode, reading))?;
        Ok((Inode::of_draft(&path, &draft), self.add_writer(draft, Some(pid), &path)))
    }

    /// Runs `work` on the draft that `handle` writes, if it writes one.
    fn with_writer(
        &self,
        node: INodeNo,
        handle: FileHandle,
        work: impl FnOnce(&Editor, &Arc<Draft>, &str, u32) -> crate::Result<()>,
    ) -> Answer<()> {
        let Some(DraftHandle { draft, opener: Some(opener), .. }) = self.writer(handle) else {
            return Ok(());
        };
        let editor = self.editor()?;
        let path = self.inode(node).map(|it| it.path).unwrap_or_default();
        self.attempt(&path, || work(editor, &draft, &path, opener))
    }

    pub(super) fn write_file(
        &self,
        node: INodeNo,
        handle: FileHandle,
        (offset, flags): (u64, i32),
        bytes: &[u8],
    ) -> Answer<()> {
        self.writer(handle).filter(|writer| writer.opener.is_some()).ok_or(Errno::EBADF)?;
        let flags = OFlag::from_bits_retain(flags);
        let offset = Some(offset).filter(|_| !flags.contains(OFlag::O_APPEND));
        self.with_writer(node, handle, |editor, draft, _, _| {
            editor.write(draft, offset, bytes)?;
            // O_SYNC includes this flag.
            if flags.contains(OFlag::O_DSYNC) { editor.sync(draft) } else { Ok(()) }
        })
    }

    /// Whether `closer` has closed the last descriptor of a handle that `opener` has for `draft`.
    fn closing(&self, draft: &Arc<Draft>, path: &str, opener: u32, closer: u32) -> Closing {
        let unstored = draft.unstored();
        let writers = self.writers.lock();
        if unstored == Unstored::Nothing {
            return Closing::Last;
        } else if writers.len() > MOST_DESCRIPTORS {
            return if unstored == Unstored::Emptying { Closing::Unknown } else { Closing::Last };
        }
        let is_same_open = |it: &&DraftHandle| {
            (it.opener, &*it.path) == (Some(opener), path)
                && !it.is_closed
                && Arc::ptr_eq(&it.draft, draft)
        };
        let opened = writers.values().filter(is_same_open).count().max(1);
        drop(writers);
        let file = self.mountpoint.join(path);
        let everywhere = unstored == Unstored::Emptying;
        Close { file, opener, opened, closer, everywhere }.closing()
    }

    pub(super) fn close_file(&self, node: INodeNo, handle: FileHandle, pid: u32) -> Answer<()> {
        self.with_writer(node, handle, |editor, draft, path, opener| {
            let closing = self.closing(draft, path, opener, pid);
            if let Some(writer) = self.writers.lock().get_mut(&handle.0) {
                writer.is_closed = closing == Closing::Last;
            }
            editor.close(draft, closing)
        })
    }

    /// Stores what has been written to a file through any handle, if `is_wanted` says so of its draft.
    pub(super) fn sync_if(
        &self,
        node: INodeNo,
        handle: FileHandle,
        is_wanted: fn(&Draft) -> bool,
    ) -> Answer<()> {
        let Some(editor) = &self.editor else { return Ok(()) };
        let Inode { path, is_editable, .. } = self.inode(node)?;
        let own = self.writer(handle).map(|it| it.draft);
        let shown = is_editable.then(|| editor.draft(&editor.resolve(&path))).flatten();
        let mut drafts = own.iter().chain(&shown).filter(|it| is_wanted(it));
        self.attempt(&path, || drafts.try_for_each(|draft| editor.sync(draft)))
    }

    pub(super) fn store_changes(&self, node: INodeNo, handle: FileHandle) -> Answer<()> {
        self.sync_if(node, handle, |draft| draft.unstored() != Unstored::Nothing)
    }

    pub(super) fn release_draft(&self, node: INodeNo, handle: FileHandle) {
        // Nobody waits for the answer, so the report is all that is left.
        let _ = self.with_writer(node, handle, |editor, draft, _, _| editor.release(draft));
        let _writer = self.writers.lock().remove(&handle.0);
    }

    /// Changes a file's size, and gives its node's state. Modes, owners and times have no place on a volume.
    pub(super) fn set_size(
        &self,
        node: INodeNo,
        handle: Option<FileHandle>,
        size: Option<u64>,
    ) -> Answer<Inode> {
        let editor = self.editor()?;
        let inode = self.inode(node)?;
        let path = &inode.path;
        let canonical = editor.resolve(&inode.path);
        let is_draft = inode.draft.strong_count() > 0;
        match (size, handle.and_then(|handle| self.writer(handle))) {
            (Some(size), Some(writer)) => {
                self.attempt(path, || editor.resize(&writer.draft, size))?
            }
            (Some(size), None) => self.attempt(path, || editor.truncate(&canonical, size))?,
            _ if is_draft
                || inode.is_editable
                || editor.is_writable(&canonical, inode.file.is_none()) => {}
            _ => return Err(Errno::EROFS),
        }
        self.current(node)
    }

    /// Runs `work` on the path of `name` in `parent`, and returns that path.
    pub(super) fn change(
        &self,
        parent: INodeNo,
        name: &OsStr,
        work: impl FnOnce(&Editor, &str) -> crate::Result<()>,
    ) -> Answer<String> {
        let (editor, path) = self.editing(parent, name)?;
        self.attempt(&path, || work(editor, &editor.under_disks(&path)))?;
        Ok(path)
    }

    pub(super) fn set_extended(&self, node: INodeNo, name: &OsStr, value: &[u8]) -> Answer<()> {
        let editor = self.editor()?;
        let path = self.inode(node)?.path;
        // Programs try to copy access lists and security labels, and expect this answer.
        let name = name.to_str().filter(|name| name.starts_with("user.")).ok_or(Errno::ENOTSUP)?;
        let canonical = editor.resolve(&path);
        if name == crate::description::ENTRY {
            return self.attempt(&path, || editor.set_entry(&canonical, value));
        }
        let value = String::from_utf8_lossy(value);
        let value = value.trim_end_matches(['\0', '\n']);
        self.attempt(&path, || editor.set_attribute(&canonical, name, value))
    }
}
