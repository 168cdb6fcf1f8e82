//! A utility's hold on a database and its files.

use devsim::{Access, Locks};

use super::protocol::{Link, Mark, Request, Summary, Usage};
use crate::error::Reasons;
use crate::layout::FileNumber;
use crate::store::Database;
use crate::store::locks::Key;
use crate::{Code, Result};

/// A utility's lock on a database and on some of its files. While it lives, no nucleus starts, and
/// no other utility has those files. A running nucleus is asked for them too.
pub(crate) struct UtilityLock {
    locks: Option<Locks>,
    nucleus: Option<Link>,
    /// Whether this is a rehearsal, which only asks whether it could have the files, and keeps
    /// nobody from them.
    trial: bool,
}

impl UtilityLock {
    pub fn begin(db: &Database) -> Result<Self> {
        let locks = db.latch([Key::Utilities], Access::Read)?;
        let nucleus = db.nucleus_is_active()?.then(|| Link::connect(db)).transpose()?;
        Ok(UtilityLock { locks: Some(locks), nucleus, trial: db.site().machine().is_rehearsal() })
    }

    /// Has a running nucleus move the checkpoint of a utility that has just ended to its log, so that a
    /// crash cannot leave the log without it. If that fails, the checkpoint waits in the database.
    pub fn log_checkpoints(db: &Database) {
        let _ = UtilityLock::begin(db).and_then(|mut claim| claim.files(&[], Usage::Online));
    }

    /// A lock that takes nothing, for work inside a run that already holds all that it needs.
    pub fn within_another() -> Self {
        UtilityLock { locks: None, nucleus: None, trial: false }
    }

    pub fn has_nucleus(&self) -> bool {
        self.nucleus.is_some()
    }

    /// The session of the running nucleus.
    pub fn session(&mut self) -> Result<Option<u32>> {
        let status = self.nucleus.as_mut().map(|nucleus| nucleus.ask::<Summary>(&Request::Status));
        Ok(status.transpose()?.map(|summary| summary.session))
    }

    fn tell(&mut self, request: &Request) -> Result<()> {
        self.nucleus.as_mut().map_or(Ok(()), |nucleus| nucleus.ask(request))
    }

    /// Takes `files`, which need not exist, or says who has them.
    pub fn files(&mut self, files: &[FileNumber], usage: Usage) -> Result<()> {
        let Some(locks) = &self.locks else { return Ok(()) };
        let how = if usage == Usage::Exclusive { Access::Write } else { Access::Read };
        let mut reasons = Reasons::default();
        for &file in files {
            let key = Key::Use(file).into();
            if !if self.trial { locks.is_free(key, how)? } else { locks.try_lock(key, how)? } {
                reasons.add(Code::Busy, format_args!("file {file} is in use by another utility"));
            }
        }
        reasons.settle()?;
        self.tell(&Request::Files { files: files.to_vec(), usage, trial: self.trial })
    }

    /// Takes exclusive control of the database from a running nucleus.
    pub fn alone(&mut self) -> Result<()> {
        self.tell(&Request::Alone { trial: self.trial })
    }

    /// Has the nucleus check that `password` allows the protected `file` to be overwritten.
    pub fn password(&mut self, file: FileNumber, password: Option<&str>) -> Result<()> {
        let refuse =
            |why| Err(Code::Password.because(format!("file {file} is password-protected: {why}")));
        match (&mut self.nucleus, password) {
            (None, _) => refuse("it can be overwritten only while the nucleus is active"),
            (_, None) => refuse("overwriting it needs its password, in its position of PASSWORD"),
            (Some(nucleus), Some(password)) => {
                nucleus.ask(&Request::Password { file, password: password.into() })
            }
        }
    }

    /// Has the nucleus write SYN1 or SYN4, and log the blocks of `files` from there on. A trial only asks
    /// whether it could.
    pub fn begin_save(
        &mut self,
        save: u64,
        files: &[FileNumber],
        whole: bool,
    ) -> Result<Option<Mark>> {
        match &mut self.nucleus {
            Some(nucleus) if !self.trial => {
                nucleus.ask(&Request::BeginSave { save, files: files.to_vec(), whole }).map(Some)
            }
            _ => self.tell(&Request::CanSave).map(|()| None),
        }
    }

    /// Has the nucleus write SYN2 or SYN5, after a `begin_save` that gave a mark.
    pub fn end_save(&mut self) -> Result<Option<Mark>> {
        self.nucleus.as_mut().map(|nucleus| nucleus.ask(&Request::EndSave)).transpose()
    }

    /// Has a running nucleus write a SYNV checkpoint.
    pub fn volume_checkpoint(&mut self, save: u64, text: String) -> Result<()> {
        if self.trial { Ok(()) } else { self.tell(&Request::Volume { save, text }) }
    }
}
