//! The kernel's requests, and the answers to them.

use std::ffi::OsStr;
use std::time::{Duration, SystemTime};

use fuser::{
    BsdFileFlags, Errno, FileHandle, FopenFlags, Generation, INodeNo, InitFlags, KernelConfig,
    LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyLock, ReplyOpen, ReplyStatfs, ReplyWrite,
    ReplyXattr, Request, RequestId, TimeOrNow, Version, WriteFlags,
};

use super::Answer;
use super::adapter::{Adapter, Lookup, kind};
use super::inodes::{Inode, number};
use super::listing::OpenDirectory;
use super::locks::LockRequest;
use super::writes::UNCACHED;
use crate::description::ENTRY;
use crate::edit::Editor;

/// The most reads ahead that the kernel may have waiting, which is well below the number of
/// threads.
const READS_AHEAD: u16 = 6;
/// The protocol version of Linux 5.10, which is sure to check the attributes in a listing.
const CHECKS_LISTINGS: Version = Version(7, 32);
/// The unit in which `statfs` counts.
const BLOCK: u32 = 4096;

fn reply_empty(done: Answer<()>, reply: ReplyEmpty) {
    or_reply!(reply, done);
    reply.ok();
}

fn reply_xattr(value: Answer<Vec<u8>>, room: u32, reply: ReplyXattr) {
    match value {
        Ok(value) if room == 0 => reply.size(value.len() as u32),
        Ok(value) if value.len() > room as usize => reply.error(Errno::ERANGE),
        Ok(value) => reply.data(&value),
        Err(errno) => reply.error(errno),
    }
}

impl Adapter {
    fn reply_entry(&self, path: Answer<String>, pid: u32, reply: ReplyEntry) {
        let path = or_reply!(reply, path);
        let Lookup { inode, keep_name, measured } = or_reply!(reply, self.find(&path, pid));
        let mut inodes = self.inodes.lock();
        let node = inodes.remember(inode.clone());
        let displaced = measured.and_then(|file| inodes.keep_measured(node, file));
        // A node with a measured file must be looked up for each `open`, or that file could be out
        // of date.
        let keep_name = if inodes.measured(node).is_some() { Duration::ZERO } else { keep_name };
        drop((inodes, displaced));
        // This answer has to give the node as the inode number. If they differ, `getattr` must
        // follow and put that right.
        let keep = if node == number(&inode.path) { self.keep(&inode) } else { Duration::ZERO };
        reply.entry_with_ttls(&keep, &keep_name, &self.attributes(&inode, node), Generation(0));
    }

    fn reply_attr(&self, inode: Answer<Inode>, reply: ReplyAttr) {
        let inode = or_reply!(reply, inode);
        reply.attr(&self.keep(&inode), &self.attributes(&inode, self.number(&inode)));
    }
}

impl fuser::Filesystem for Adapter {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        // A kernel that lacks these is only slower.
        let _ = config.add_capabilities(InitFlags::FUSE_PARALLEL_DIROPS);
        self.maps_direct = config.add_capabilities(InitFlags::FUSE_DIRECT_IO_ALLOW_MMAP).is_ok();
        let _ = config.add_capabilities(InitFlags::FUSE_ATOMIC_O_TRUNC);
        // Without these, locks hold only under one path and in one mount.
        let _ = config.add_capabilities(InitFlags::FUSE_FLOCK_LOCKS | InitFlags::FUSE_POSIX_LOCKS);
        let _ = config.set_max_background(READS_AHEAD);
        // Where files can be changed, the kernel may keep no member's name.
        if self.editor.is_none() && config.kernel_abi() >= CHECKS_LISTINGS {
            let plus = InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_READDIRPLUS_AUTO;
            let _ = config.add_capabilities(plus);
        }
        Ok(())
    }

    fn lookup(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let path = self.child(parent, name).and_then(|path| path.ok_or(Errno::ENOENT));
        self.reply_entry(path, request.pid(), reply);
    }

    fn forget(&self, _: &Request, node: INodeNo, lookups: u64) {
        self.inodes.lock().forget(node.0, lookups);
    }

    fn getattr(&self, _: &Request, node: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.reply_attr(self.current(node), reply);
    }

    fn open(&self, request: &Request, node: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        if let Some(handle) = or_reply!(reply, self.open_draft(node, flags.0, request.pid())) {
            return reply.opened(handle, UNCACHED);
        }
        let (handle, flags) = or_reply!(reply, self.open_file(node, request.pid()));
        reply.opened(handle, flags);
    }

    fn read(
        &self,
        request: &Request,
        node: INodeNo,
        handle: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let mut reply = Some(reply);
        let sent = self.inode(node).and_then(|inode| {
            let send = |bytes: &[u8]| {
                if let Some(reply) = reply.take() {
                    reply.data(bytes);
                }
            };
            self.read_file((&inode, handle), (offset, size as usize), request.pid(), send)
        });
        if let (Err(errno), Some(reply)) = (sent, reply) {
            reply.error(errno);
        }
    }

    fn release(
        &self,
        _: &Request,
        node: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _: bool,
        reply: ReplyEmpty,
    ) {
        self.files.remove(handle.0);
        self.release_draft(node, handle);
        self.unlock_handle(node, handle);
        reply.ok();
    }

    fn opendir(&self, _: &Request, node: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let path = or_reply!(reply, self.inode(node)).path;
        let directory = or_reply!(reply, self.attempt(&path, || self.tree.list(&path)));
        if let Some(damage) = directory.damage() {
            (self.report)(&format!("{path}: more may be hidden: {damage}"));
        }
        let edited = self.editor.as_ref().and_then(|editor| editor.list(&path, &directory));
        let handle = self.new_handle();
        self.directories.lock().insert(handle.0, OpenDirectory { path, directory, edited });
        reply.opened(handle, FopenFlags::empty());
    }

    fn readdir(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let open = or_reply!(reply, self.directory(handle));
        for offset in offset.. {
            let Some((entry, path)) = open.entry(offset) else { break };
            if reply.add(INodeNo(number(&path)), offset + 1, kind(entry.is_directory), entry.name) {
                break;
            }
        }
        reply.ok();
    }

    fn readdirplus(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        or_reply!(reply, self.list_attributes(handle, offset, &mut reply));
        reply.ok();
    }

    fn releasedir(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        reply: ReplyEmpty,
    ) {
        let _directory = self.directories.lock().remove(&handle.0);
        reply.ok();
    }

    fn statfs(&self, _: &Request, node: INodeNo, reply: ReplyStatfs) {
        let space = self.editor.as_ref().and_then(|it| it.space(&self.inode(node).ok()?.path));
        let [all, free] =
            <[u64; 2]>::from(space.unwrap_or_default()).map(|it| it / u64::from(BLOCK));
        reply.statfs(all, free, free, 0, 0, BLOCK, 255, BLOCK);
    }

    fn getxattr(&self, _: &Request, node: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        if name == ENTRY {
            return reply_xattr(self.description(node), room, reply);
        }
        // `ls -l` asks every file for its security label and its access list, until it is told that the file
        // system has none.
        if !name.as_encoded_bytes().starts_with(b"user.") {
            return reply.error(Errno::ENOTSUP);
        }
        let found = or_reply!(reply, self.extended(node)).into_iter().find(|it| name == it.0);
        reply_xattr(found.map(|(_, value)| value.into_bytes()).ok_or(Errno::ENODATA), room, reply);
    }

    fn listxattr(&self, _: &Request, node: INodeNo, room: u32, reply: ReplyXattr) {
        let all = or_reply!(reply, self.extended(node));
        let names = all.iter().map(|it| it.0).chain(self.is_described(node).then_some(ENTRY));
        reply_xattr(Ok(names.flat_map(|name| name.bytes().chain([0])).collect()), room, reply);
    }

    fn setxattr(
        &self,
        _: &Request,
        node: INodeNo,
        name: &OsStr,
        value: &[u8],
        _: i32,
        _: u32,
        reply: ReplyEmpty,
    ) {
        reply_empty(self.set_extended(node, name, value), reply);
    }

    fn setattr(
        &self,
        _: &Request,
        node: INodeNo,
        _mode: Option<u32>,
        _uid: Option<u32>,
        _gid: Option<u32>,
        size: Option<u64>,
        _atime: Option<TimeOrNow>,
        _mtime: Option<TimeOrNow>,
        _ctime: Option<SystemTime>,
        handle: Option<FileHandle>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        self.reply_attr(self.set_size(node, handle, size), reply);
    }

    fn create(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        _mode: u32,
        _umask: u32,
        flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        let (inode, handle) =
            or_reply!(reply, self.create_file(parent, name, flags, request.pid()));
        let node = self.inodes.lock().remember(inode.clone());
        let attributes = self.attributes(&inode, node);
        reply.created(&Duration::ZERO, &attributes, Generation(0), handle, UNCACHED);
    }

    fn write(
        &self,
        _: &Request,
        node: INodeNo,
        handle: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        flags: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        or_reply!(reply, self.write_file(node, handle, (offset, flags.0), bytes));
        reply.written(bytes.len() as u32);
    }

    fn flush(
        &self,
        request: &Request,
        node: INodeNo,
        handle: FileHandle,
        owner: LockOwner,
        reply: ReplyEmpty,
    ) {
        let closed = self.close_file(node, handle, request.pid());
        self.unlock_owner(node, handle, owner);
        reply_empty(closed, reply);
    }

    fn getlk(
        &self,
        _: &Request,
        node: INodeNo,
        handle: FileHandle,
        owner: LockOwner,
        first: u64,
        last: u64,
        kind: i32,
        _: u32,
        reply: ReplyLock,
    ) {
        let wanted = LockRequest { node, handle, owner, bytes: Some((first, last)), kind };
        self.test_lock(&wanted, reply);
    }

    fn setlk(
        &self,
        request: &Request,
        node: INodeNo,
        handle: FileHandle,
        owner: LockOwner,
        first: u64,
        last: u64,
        kind: i32,
        _: u32,
        waits: bool,
        reply: ReplyEmpty,
    ) {
        let wanted = LockRequest { node, handle, owner, bytes: Some((first, last)), kind };
        self.set_lock(request.request_id(), &wanted, waits, reply);
    }

    fn flock(
        &self,
        request: &Request,
        node: INodeNo,
        handle: FileHandle,
        owner: LockOwner,
        kind: i32,
        _: u32,
        waits: bool,
        reply: ReplyEmpty,
    ) {
        let wanted = LockRequest { node, handle, owner, bytes: None, kind };
        self.set_lock(request.request_id(), &wanted, waits, reply);
    }

    fn interrupt(&self, _: &Request, id: RequestId) -> Answer<()> {
        self.locks.interrupt(id)
    }

    fn fsync(&self, _: &Request, node: INodeNo, handle: FileHandle, _: bool, reply: ReplyEmpty) {
        reply_empty(self.sync_if(node, handle, |_| true), reply);
    }

    fn mkdir(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        _: u32,
        _: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let make = |editor: &Editor, path: &str| editor.make_directory(path, request.pid());
        self.reply_entry(self.change(parent, name, make), 0, reply);
    }

    fn unlink(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let (editor, path) = or_reply!(reply, self.editing(parent, name));
        or_reply!(reply, self.attempt(&path, || editor.remove(&path, request.pid())));
        self.inodes.lock().orphan(&path);
        reply.ok();
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        reply_empty(self.change(parent, name, Editor::remove_directory).map(drop), reply);
    }

    fn rename(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        let (editor, from) = or_reply!(reply, self.editing(parent, name));
        let (_, to) = or_reply!(reply, self.editing(new_parent, new_name));
        // The kernel has seen to it that nothing is replaced.
        if !flags.difference(RenameFlags::RENAME_NOREPLACE).is_empty() {
            return reply.error(Errno::EINVAL);
        }
        let rename = || editor.rename(&from, &to, request.pid());
        let draft = or_reply!(reply, self.attempt(&to, rename));
        self.inodes.lock().rename(&from, &to, draft.as_ref());
        drop(draft);
        reply.ok();
    }
}
