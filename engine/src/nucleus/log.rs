//! The session's protection log, and the online saves that rely on it.
//!
//! A log that cannot be written stops for good, and from then on the session takes no update.

use std::collections::{BTreeMap, BTreeSet};

use devsim::Access;
use devsim::dataset::VolumeInfo;

use super::holds::Id;
use super::protocol::Mark;
use super::state::State;
use crate::file::Reader;
use crate::layout::{Checkpoint, DbId, FileNumber, file_list};
use crate::store::Database;
use crate::stream::log::{Ending, LogWriter, SaveEvent};
use crate::update::Updated;
use crate::{Code, Error, Result};

pub(super) struct Save {
    id: u64,
    whole: bool,
    files: BTreeSet<FileNumber>,
    changed: BTreeSet<FileNumber>,
}

pub(super) struct Log {
    dbid: DbId,
    /// The log's writer, or the message that says why the log has stopped. A session without a log
    /// has neither.
    writer: Option<Result<LogWriter, String>>,
    /// The log's first volume.
    pub first: Option<VolumeInfo>,
    pub saves: BTreeMap<Id, Save>,
}

impl Log {
    /// The log of a session on database `dbid`. `log` is its writer with its first volume, if it is
    /// kept.
    pub fn new(dbid: DbId, log: Option<(LogWriter, VolumeInfo)>) -> Self {
        let (writer, first) = log.unzip();
        Log { dbid, writer: writer.map(Ok), first, saves: BTreeMap::new() }
    }

    pub fn is_kept(&self) -> bool {
        self.writer.is_some()
    }

    /// Whether the session has a log, and that has not stopped.
    pub fn works(&self) -> bool {
        matches!(self.writer, Some(Ok(_)))
    }

    pub fn failure(&self) -> Option<String> {
        self.writer.as_ref()?.as_ref().err().cloned()
    }

    /// Stops the log because of `cause`. `end` gives it an end, and says whether it could.
    fn stop(&mut self, cause: &Error, end: impl FnOnce(LogWriter) -> bool) {
        let Some(Ok(writer)) = self.writer.take_if(|writer| writer.is_ok()) else { return };
        let close = if end(writer) { "" } else { "It has no end, which ADARES COPY gives it. " };
        self.writer = Some(Err(format!(
            "the protection log cannot be written: {0}. So updates have stopped, and the log has every \
             confirmed transaction. {close}Updates go on in a new session: after `dasdsim nucleus stop --db {1}`, \
             `dasdsim nucleus start --db {1}` begins a new log",
            cause.text(),
            self.dbid
        )));
    }

    /// Stops a log whose last entry the database may lack, as after a crash. The next log settles that.
    pub fn stop_in_doubt(&mut self, cause: &Error) {
        self.stop(cause, |writer| writer.finish(&Ending::Crashed).is_ok());
    }

    /// Stops the log if `write` fails.
    pub fn write<T>(&mut self, write: impl FnOnce(&mut LogWriter) -> Result<T>) -> Result<T> {
        if let Some(Ok(writer)) = &mut self.writer {
            match write(writer) {
                Ok(done) => return Ok(done),
                Err(cause) => self.stop(&cause, |writer| writer.break_off().is_some()),
            }
        }
        Err(self.absence())
    }

    /// Fails if the log has stopped.
    pub fn admit_updates(&self) -> Result<()> {
        if self.is_kept() { self.require() } else { Ok(()) }
    }

    /// Fails unless the log can be written.
    pub fn require(&self) -> Result<()> {
        if self.works() { Ok(()) } else { Err(self.absence()) }
    }

    fn absence(&self) -> Error {
        Code::Nucleus.because(self.failure().unwrap_or_else(|| {
            "an online save needs a protection log, and the nucleus was started with PLOGRQ=NO; \
             a file save with UTYPE=EXU needs none"
                .into()
        }))
    }

    /// Logs the blocks that a commit has written in files that are being saved. The save's closing
    /// checkpoint makes them durable. A failure shows in `failure`.
    pub fn blocks(&mut self, db: &Database, files: &[Updated]) {
        for Updated { fcb, blocks } in files {
            let saves = self.saves.values_mut().filter(|save| save.files.contains(&fcb.number));
            if saves.map(|save| save.changed.insert(fcb.number)).count() == 0 {
                continue;
            }
            let mut reader = Reader::new(db, fcb);
            let _ = self.write(|log| {
                blocks.iter().try_for_each(|&(kind, rabn)| {
                    log.block(fcb.number, kind, rabn, reader.block(kind, rabn)?)
                })
            });
        }
    }

    /// Ends the log, and says what went wrong with it, if anything.
    pub fn finish(&mut self) -> Option<String> {
        match self.writer.take()?.map(|writer| writer.finish(&Ending::InOrder)) {
            Ok(finished) => finished.err().map(|cause| {
                format!(
                    "the protection log could not be finished: {}. It has every confirmed \
                     transaction: close it with ADARES COPY",
                    cause.text()
                )
            }),
            Err(failure) => Some(failure),
        }
    }
}

impl State {
    /// Begins an online save with the checkpoint SYN1 or SYN4.
    pub fn begin_save(
        &mut self,
        id: Id,
        save: u64,
        files: &[FileNumber],
        whole: bool,
    ) -> Result<Mark> {
        self.log.require()?;
        let text = format!("file {}", file_list(files.iter().copied()));
        let checkpoint = Checkpoint::mark(if whole { "SYN1" } else { "SYN4" }, text);
        // The save reads nothing before it is answered, so its record in the checkpoint file is no change
        // during it.
        let block = self.checkpoint(checkpoint, Some(SaveEvent::Begin { save, whole }))?;
        let files = files.iter().copied().collect();
        self.log.saves.insert(id, Save { id: save, whole, files, changed: BTreeSet::new() });
        Ok(Mark { session: self.session, block, changed: Vec::new() })
    }

    /// Ends an online save with the checkpoint SYN2 or SYN5, after the control blocks of the
    /// database and of the files that have changed.
    pub fn end_save(&mut self, id: Id) -> Result<Mark> {
        self.log_notes()?;
        let save = self.log.saves.remove(&id);
        let save = save.ok_or_else(|| Code::Nucleus.because("no online save has begun"))?;
        let fcbs = self.db.refresh(Access::Read).and_then(|_latch| {
            save.changed.iter().map(|&file| self.db.ready_fcb(file)).collect::<Result<Vec<_>>>()
        })?;
        let database = self.db.description();
        self.log.write(|log| log.controls(&database, &fcbs))?;
        let text = format!("file {}", file_list(save.files));
        let checkpoint = Checkpoint::mark(if save.whole { "SYN2" } else { "SYN5" }, text);
        let block = self.write_checkpoint(checkpoint, Some(SaveEvent::End { save: save.id }))?;
        Ok(Mark { session: self.session, block, changed: save.changed.into_iter().collect() })
    }

    /// Writes the checkpoint SYNV for a volume that a save has filled.
    pub fn mark_volume(&mut self, save: u64, text: String) -> Result<()> {
        let checkpoint = Checkpoint::mark("SYNV", &text);
        self.checkpoint(checkpoint, Some(SaveEvent::Volume { save, text })).map(drop)
    }
}
