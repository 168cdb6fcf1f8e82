//! Writing to a host file or a pipe, in a thread of its own once there is enough to write.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use anyhow::{Context, Result, bail};
use devsim::Machine;
use devsim::host::StagedFile;
use devsim::volume::Kind;
use nix::fcntl::{FallocateFlags, fallocate};

/// The page cache takes writes fastest when they are whole multiples of this.
const BUFFER: usize = 256 << 10;
/// Space that is reserved in large steps spares the file system work on each page.
const RESERVE: u64 = 16 << 20;

/// Buffered output to a file or a pipe. A file gets its name only when it is finished.
pub struct Spool {
    /// What is to be written next. Call `spill` after adding to it.
    pub buffer: Vec<u8>,
    name: PathBuf,
    staged: Option<StagedFile>,
    file: Option<File>,
    thread: Option<Thread>,
}

struct Thread {
    full: SyncSender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
    handle: JoinHandle<io::Result<()>>,
}

impl Spool {
    fn new(file: File, name: &Path, staged: Option<StagedFile>) -> Spool {
        Spool { buffer: Vec::new(), name: name.to_owned(), staged, file: Some(file), thread: None }
    }

    pub fn stdout() -> Result<Spool> {
        Ok(Spool::new(crate::console::stream()?, Path::new("standard output"), None))
    }

    pub fn create(path: &Path, force: bool) -> Result<Spool> {
        // These may lead to a regular file, which a shell has opened.
        let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd"]
            .iter()
            .any(|name| path.strip_prefix(name).is_ok_and(|rest| rest.components().count() <= 1));
        if path.metadata().is_ok_and(|old| !old.is_dir() && (is_stream || !old.is_file())) {
            let device = File::options().append(true).open(path);
            return Ok(Spool::new(device.with_context(|| path.display().to_string())?, path, None));
        }
        if force {
            Kind::require_replaceable(path, &Machine::default())?;
        }
        let staged = StagedFile::create(path, force)?;
        Ok(Spool::new(staged.file().try_clone()?, path, Some(staged)))
    }

    #[inline]
    pub fn spill(&mut self) -> Result<()> {
        if self.buffer.len() < BUFFER { Ok(()) } else { self.pass_on(self.buffer.len() % BUFFER) }
    }

    /// Has all that is in the buffer written soon, for a reader who may be waiting for it.
    pub fn send(&mut self) -> Result<()> {
        if self.buffer.is_empty() { Ok(()) } else { self.pass_on(0) }
    }

    /// Gives the thread the buffer, but for the last `kept` bytes.
    fn pass_on(&mut self, kept: usize) -> Result<()> {
        if let Some(file) = self.file.take() {
            let ((full, queue), (spent, empty)) = (sync_channel::<Vec<u8>>(4), channel());
            let is_staged = self.staged.is_some();
            let handle = std::thread::spawn(move || write_all(file, is_staged, &queue, &spent));
            self.thread = Some(Thread { full, empty, handle });
        }
        let Some(thread) = &self.thread else { bail!("{} is closed", self.name.display()) };
        let mut spare = thread.empty.try_recv().unwrap_or_else(|_| Vec::with_capacity(2 * BUFFER));
        let whole = self.buffer.len() - kept;
        spare.extend_from_slice(&self.buffer[whole..]);
        self.buffer.truncate(whole);
        match thread.full.send(std::mem::replace(&mut self.buffer, spare)) {
            Ok(()) => Ok(()),
            Err(_) => self.drain(),
        }
    }

    /// Writes what is left. Nothing can be added afterwards.
    pub fn drain(&mut self) -> Result<()> {
        let rest = std::mem::take(&mut self.buffer);
        let written = match (self.file.take(), self.thread.take()) {
            (Some(mut file), _) => file.write_all(&rest),
            (_, Some(Thread { full, handle, .. })) => {
                // If the thread has stopped, it says why.
                let _ = full.send(rest);
                drop(full);
                handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            }
            _ => Ok(()),
        };
        written.with_context(|| self.name.display().to_string())
    }

    pub fn finish(mut self) -> Result<()> {
        self.drain()?;
        Ok(self.staged.as_mut().map_or(Ok(()), StagedFile::publish)?)
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.extend_from_slice(bytes);
        self.spill().map(|()| bytes.len()).map_err(io::Error::other)
    }

    /// Nobody sees the bytes before `finish`.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_all(
    mut file: File,
    is_staged: bool,
    queue: &Receiver<Vec<u8>>,
    spent: &Sender<Vec<u8>>,
) -> io::Result<()> {
    let mut written = 0;
    let mut reserved = 0;
    for mut buffer in queue {
        written += buffer.len() as u64;
        if is_staged && written > reserved {
            // Only a hint: where it fails, the write decides.
            let _ = fallocate(&file, FallocateFlags::empty(), reserved as i64, RESERVE as i64);
            reserved += RESERVE;
        }
        file.write_all(&buffer)?;
        buffer.clear();
        // Sending fails after the last buffer, when nobody needs another.
        let _ = spent.send(buffer);
    }
    if is_staged { file.set_len(written) } else { Ok(()) }
}
