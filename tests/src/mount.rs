//! A real mount that ends with its test.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::{Room, until};

/// A running `dasdsim mount`. Dropping this unmounts the tree and kills the process.
pub struct Mounted {
    pub root: PathBuf,
    child: Child,
    log: tempfile::NamedTempFile,
}

/// Whether a file system is mounted on `path`.
pub fn is_mounted(path: &Path) -> bool {
    let table = std::fs::read_to_string("/proc/self/mounts").unwrap();
    table.lines().any(|line| line.split(' ').nth(1) == path.to_str())
}

impl Mounted {
    /// Mounts on `mnt` in the room, with the sources and options in `line`.
    pub fn new(room: &Room, line: &str) -> Mounted {
        Self::at(room, "mnt", line)
    }

    /// Mounts on the room's directory `point`.
    pub fn at(room: &Room, point: &str, line: &str) -> Mounted {
        std::fs::create_dir_all(room.path(point)).unwrap();
        let (root, log) =
            (room.path(point).canonicalize().unwrap(), tempfile::NamedTempFile::new().unwrap());
        let mut command = room.command(&format!("mount {line} {point}"));
        let child = command.stdin(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut mounted = Mounted { root, child, log };
        until("it is mounted", || {
            assert!(mounted.child.try_wait().unwrap().is_none(), "{}", mounted.log());
            is_mounted(&mounted.root)
        });
        mounted
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// The bytes of a file, which must be as many as its size says.
    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        let bytes = std::fs::read(self.path(name))
            .unwrap_or_else(|e| panic!("{name}: {e}\n{}", self.log()));
        assert_eq!(self.path(name).metadata().unwrap().size(), bytes.len() as u64, "{name}");
        bytes
    }

    #[track_caller]
    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// The errno with which reading a file fails.
    #[track_caller]
    pub fn errno(&self, name: &str) -> i32 {
        std::fs::read(self.path(name)).map(drop).expect_err(name).raw_os_error().unwrap()
    }

    #[track_caller]
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(name))
            .unwrap_or_else(|e| panic!("{name}: {e}\n{}", self.log()));
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }

    /// What the mount has written to its standard error so far.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    /// Runs `fusermount3` with these flags on the mount point.
    pub fn unmount(&self, flags: &str) {
        Command::new("fusermount3").arg(flags).arg(&self.root).output().unwrap();
    }

    /// Waits for the process to end.
    pub fn wait(&mut self) -> ExitStatus {
        until("it has ended", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Mounted {
    fn drop(&mut self) {
        if is_mounted(&self.root) {
            self.unmount("-uz");
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
