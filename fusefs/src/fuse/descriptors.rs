//! Telling the last `close` of a file from that of a duplicate descriptor.
//!
//! FUSE reports each `close` alike. It reports the last one a second time, but only after the
//! caller has stopped waiting for an answer. So `/proc` is searched for the descriptors that are
//! left.

use std::path::PathBuf;
use std::time::Duration;

use crate::edit::{Caller, Closing};

/// How long the search may take. A process that is starting a program may not show its descriptors
/// until the mount has answered it.
const TIMEOUT: Duration = Duration::from_millis(500);

/// A `close` of a file that is open for writing.
pub(super) struct Close {
    /// The file's path on the host.
    pub(super) file: PathBuf,
    pub(super) opener: u32,
    /// How often the opener has opened the file and not closed it, this time included.
    pub(super) opened: usize,
    pub(super) closer: u32,
    /// Whether to look for others who may have inherited a descriptor, which takes longer.
    pub(super) everywhere: bool,
}

impl Close {
    fn look(&self) -> Closing {
        let holds = |pid: u32| {
            let least = if pid == self.opener { self.opened } else { 1 };
            Caller(pid).writers_of(&self.file).map(|count| count >= least)
        };
        if self.opener != self.closer && holds(self.opener).unwrap_or(false) {
            return Closing::NotLast;
        }
        let anywhere = || {
            let processes = std::fs::read_dir("/proc").into_iter().flatten().flatten();
            let pids = processes.filter_map(|process| process.file_name().to_str()?.parse().ok());
            pids.into_iter().any(|pid| holds(pid).unwrap_or(false))
        };
        match holds(self.closer) {
            Ok(true) => Closing::NotLast,
            Ok(false) if self.everywhere && anywhere() => Closing::NotLast,
            Ok(false) => Closing::Last,
            Err(_) => Closing::Unknown,
        }
    }

    /// Whether this `close` was of the last descriptor that came from one `open`.
    pub(super) fn closing(self) -> Closing {
        let (answer, answered) = std::sync::mpsc::channel();
        let looker = std::thread::Builder::new().spawn(move || answer.send(self.look()));
        looker.ok().and_then(|_| answered.recv_timeout(TIMEOUT).ok()).unwrap_or(Closing::Unknown)
    }
}
