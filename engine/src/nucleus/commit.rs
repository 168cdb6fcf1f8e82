//! One commit of the nucleus: first to the log, and then to the database.
//!
//! So the log has every transaction that the database has, and what the log does not take is refused. After a crash it may have one group more, which
//! nobody was told of. The database knows how far it came, and the next session's log says so.

use std::sync::Arc;

use devsim::Access;

use super::log::Log;
use super::state::State;
use super::transaction::Records;
use crate::layout::{Checkpoint, Effect, FileNumber, History, Isn};
use crate::store::{Change, Prepared};
use crate::stream::log::LogWriter;
use crate::update::{BeforeAndAfter, Updated, Updater};
use crate::{Code, Error, Result};

pub(super) enum Failure {
    /// Nothing was written. Fewer transactions may succeed.
    Refused(Error),
    /// The disks failed.
    Broken(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Failure::Refused(error)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let (Failure::Refused(error) | Failure::Broken(error)) = failure;
        error
    }
}

/// What a transaction does to each of its records.
type Updates = Vec<(FileNumber, Isn, BeforeAndAfter)>;

impl State {
    /// Applies `transactions` in one change. The caller holds the latches of their files. `users`
    /// is false for the nucleus's own records, which are no part of the history.
    pub fn commit(&mut self, transactions: &[&Records], users: bool) -> Result<(), Failure> {
        if users {
            self.log.admit_updates()?;
        }
        let mut change = self.db.change()?;
        let mut updater = Updater::new(&mut change, &self.exits, &mut self.vacancies);
        let mut group = Vec::new();
        for records in transactions {
            let mut updates = Updates::new();
            for (&(file, isn), after) in *records {
                if users && self.log.works() {
                    let images = updater.put_logged(file, isn, after.as_deref())?;
                    LogWriter::require_fit(file, isn, &images)?;
                    updates.push((file, isn, images));
                } else {
                    updater.put(file, isn, after.as_deref())?;
                }
            }
            group.extend(users.then_some(updates));
        }
        updater.end_recovery();
        let updated = updater.finish()?;
        let before = change.gcb.history.clone();
        let logged = log_ahead(&mut self.log, &mut change, self.line, &group)?;
        let (prepared, checkpoints) = match logged {
            Some(logged) => logged,
            None => {
                change.gcb.history = before.clone();
                if users {
                    self.log.admit_updates()?;
                    let files =
                        transactions.iter().flat_map(|records| records.keys()).map(|key| key.0);
                    note_gap(&mut change.gcb.history, self.session, files);
                }
                (change.prepare()?, Vec::new())
            }
        };
        let after = change.gcb.history.clone();
        if let Err(cause) = change.commit_prepared(prepared) {
            return Err(Failure::Broken(self.after_failure(cause, [&before, &after], updated)));
        }
        self.unrecorded.extend(checkpoints);
        self.log.blocks(&self.db, &updated);
        self.remember(updated);
        Ok(())
    }

    fn remember(&mut self, updated: Vec<Updated>) {
        self.fcbs.extend(updated.into_iter().map(|it| (it.fcb.number, Arc::new(it.fcb))));
    }

    /// Stops the log unless it is sure to agree with the database, and says what the user is to think.
    fn after_failure(
        &mut self,
        cause: Error,
        [before, after]: [&History; 2],
        updated: Vec<Updated>,
    ) -> Error {
        let is_untouched =
            self.db.refresh(Access::Read).is_ok_and(|_latch| match updated.first() {
                Some(Updated { fcb, .. }) => {
                    self.db.ready_fcb(fcb.number).is_ok_and(|it| it.stamp != fcb.stamp)
                }
                None => self.db.gcb.history == *before,
            });
        if is_untouched && (before == after || !self.log.works()) {
            return cause;
        }
        self.log.stop_in_doubt(&cause);
        if is_untouched {
            return Code::Nucleus.because(format_args!(
                "the disks failed before the commit, which the protection log has already; updates have \
                 stopped until the next session, whose log disowns it: {}",
                cause.text()
            ));
        }
        self.remember(updated);
        Code::Nucleus.because(format_args!(
            "the disks failed in the middle of the commit, and the journal may yet complete the \
             transaction: {}",
            cause.text()
        ))
    }
}

/// Checkpoints, each with its block of the log.
type LoggedNotes = Vec<(Checkpoint, u64)>;

/// Makes the database's notes and `group` durable on the log, once it is sure that `change` fits. Gives the
/// notes with their blocks; `None` if the log does not work.
fn log_ahead(
    log: &mut Log,
    change: &mut Change,
    line: u64,
    group: &[Updates],
) -> Result<Option<(Prepared, LoggedNotes)>> {
    let history = &mut change.gcb.history;
    if !log.works() || (group.is_empty() && history.notes.is_empty()) {
        return Ok(None);
    }
    let notes = history.take_notes();
    let position = history.now.next(line);
    if !group.is_empty() {
        history.move_to(position);
        history.logged = position;
    }
    let prepared = change.prepare()?;
    let written = log.write(|log| {
        let write = |note| log.checkpoint(&note, None).map(|block| (note, block));
        let checkpoints = notes.into_iter().map(write).collect::<Result<_>>()?;
        if !group.is_empty() {
            log.group(position)?;
            group.iter().try_for_each(|updates| log.transaction(updates))?;
        }
        log.sync().map(|()| checkpoints)
    });
    Ok(written.ok().map(|checkpoints| (prepared, checkpoints)))
}

/// Notes that users change `files` with no log.
fn note_gap(history: &mut History, session: u32, files: impl Iterator<Item = FileNumber>) {
    let text = format!("transactions of session {session}, which had no log");
    history.note(Checkpoint::change(Effect::Gap, files, text));
}
