//! The state that the threads of a nucleus share, and the rules between users and utilities.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Instant;

use devsim::Locks;
use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, recv};

use super::group::Queue;
use super::holds::{Holds, Id};
use super::log::Log;
use super::protocol::{Summary, Usage};
use crate::error::Reasons;
use crate::layout::{Checkpoint, Fcb, FileNumber};
use crate::record::Exits;
use crate::store::Database;
use crate::update::UnusedSpace;
use crate::{Code, Result};

/// A connection, as the others see it.
pub(super) struct Member {
    pub stream: Arc<UnixStream>,
    pub is_user: bool,
    /// The files that the connection's open transaction may change.
    pub updating: BTreeSet<FileNumber>,
    /// The files that the connection keeps users from, if it is a utility's.
    claimed: BTreeSet<FileNumber>,
    alone: bool,
    /// When the connection's last call or ET was done, if it is a user's.
    pub last_work: Option<Instant>,
}

impl Member {
    pub fn new(stream: Arc<UnixStream>) -> Self {
        Member {
            stream,
            is_user: false,
            updating: Default::default(),
            claimed: Default::default(),
            alone: false,
            last_work: None,
        }
    }

    /// Whether the other end has gone, which its thread may not have noticed yet.
    pub fn has_hung_up(&self) -> bool {
        let peeked =
            recv(self.stream.as_raw_fd(), &mut [0], MsgFlags::MSG_PEEK | MsgFlags::MSG_DONTWAIT);
        matches!(peeked, Ok(0) | Err(Errno::ECONNRESET))
    }
}

pub(super) struct State {
    pub db: Database,
    pub exits: Exits,
    pub log: Log,
    pub session: u32,
    /// The line of the history that this session's transactions are on.
    pub line: u64,
    /// Checkpoints that the checkpoint file has yet to get, each with its block.
    pub unrecorded: Vec<(Checkpoint, u64)>,
    pub queue: Queue,
    pub members: BTreeMap<Id, Member>,
    pub holds: Holds,
    /// The FCBs as they are committed. Only those of files that a transaction has open are sure to
    /// be current.
    pub fcbs: BTreeMap<FileNumber, Arc<Fcb>>,
    pub vacancies: BTreeMap<FileNumber, UnusedSpace>,
    pub transactions: u64,
    /// The lock that tells other processes that a nucleus is running.
    _running: Locks,
}

impl State {
    pub fn new(db: Database, exits: Exits, log: Log, running: Locks) -> Self {
        State {
            session: db.gcb.session,
            line: fastrand::u64(1..),
            unrecorded: Vec::new(),
            queue: Queue::default(),
            db,
            exits,
            log,
            members: Default::default(),
            holds: Default::default(),
            fcbs: Default::default(),
            vacancies: Default::default(),
            transactions: 0,
            _running: running,
        }
    }

    pub fn member(&mut self, id: Id) -> &mut Member {
        self.members.get_mut(&id).expect("a connection is a member until it ends")
    }

    pub fn summary(&self) -> Summary {
        let count = |test: fn(&Member) -> bool| self.members.values().filter(|it| test(it)).count();
        let first = self.log.first.as_ref();
        Summary {
            dbid: self.db.id(),
            pid: std::process::id(),
            session: self.session,
            log: self.log.is_kept(),
            log_dsn: first.and_then(|volume| volume.dsn.clone()),
            log_image: first.map(|volume| volume.path.display().to_string()),
            log_failure: self.log.failure(),
            users: count(|member| member.is_user),
            open_transactions: count(|member| !member.updating.is_empty()),
            online_saves: self.log.saves.len(),
            transactions: self.transactions,
        }
    }

    /// Gives a utility `files`, unless a user is updating one that must not change.
    pub fn claim(&mut self, id: Id, files: &[FileNumber], usage: Usage, trial: bool) -> Result<()> {
        if usage == Usage::Online {
            return Ok(());
        }
        let mut reasons = Reasons::default();
        for file in files {
            if self.members.values().any(|member| member.updating.contains(file)) {
                let text = format!("file {file} is in use: a user has an open transaction on it");
                reasons.add(Code::Busy, text);
            }
        }
        reasons.settle()?;
        if !trial {
            self.member(id).claimed.extend(files);
        }
        Ok(())
    }

    pub fn claim_alone(&mut self, id: Id, trial: bool) -> Result<()> {
        let why = match self.summary().users {
            0 if !self.members.iter().any(|(&other, it)| other != id && it.alone) => {
                self.member(id).alone |= !trial;
                return Ok(());
            }
            0 => "another utility has it".into(),
            1 => "a user is active".into(),
            users => format!("{users} users are active"),
        };
        let dbid = self.db.id();
        Err(Code::Busy
            .because(format!("exclusive control of database {dbid} is needed, and {why}")))
    }

    /// Turns a new user away while a utility has exclusive control.
    pub fn admit_user(&mut self, id: Id) -> Result<()> {
        if self.members.values().any(|member| member.alone) {
            self.member(id).is_user = false;
            let text = format_args!("a utility has exclusive control of database {}", self.db.id());
            return Err(Code::Busy.because(text));
        }
        Ok(())
    }

    /// Fails if a utility keeps `file` from being changed.
    pub fn require_unclaimed(&self, file: FileNumber) -> Result<()> {
        if self.members.values().any(|member| member.claimed.contains(&file)) {
            return Err(Code::Busy.because(format_args!("file {file} is in use by a utility")));
        }
        Ok(())
    }

    /// Lets go of all that a connection's transaction has.
    pub fn release(&mut self, id: Id) {
        self.holds.release(id);
        self.member(id).updating.clear();
    }

    pub fn leave(&mut self, id: Id) {
        self.holds.release(id);
        self.log.saves.remove(&id);
        self.queue.forget(id);
        if self.members.remove(&id).is_some_and(|member| !member.claimed.is_empty()) {
            // The notes of a utility stay in the database until they are written, so this may fail.
            let _ = self.log_notes();
        }
    }
}
