//! The thread that answers one user or utility.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use devsim::Access;
use serde::Serialize;
use serde_json::{Value, json};

use super::calls::{Attempt, Obstacle};
use super::holds::Id;
use super::protocol::{Answer, Call, Request, author, is_trusted, require_version};
use super::security::{Password, require_permission};
use super::server::{Guard, Shared};
use super::state::Member;
use super::transaction::Transaction;
use super::{checkpoints, group};
use crate::layout::{Checkpoint, Isn};
use crate::record::Author;
use crate::{Code, Result};

/// The longest request: twice the longest line of changes.
const LONGEST: u64 = 128 << 20;
/// How often a call that waits looks whether its user is still there.
const GLANCE: Duration = Duration::from_millis(50);
/// How long a request waits for connections that have hung up to be cleared away.
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Connection {
    shared: Arc<Shared>,
    id: Id,
    author: Author,
    password: Option<Password>,
    transaction: Transaction,
}

fn answer(value: Result<impl Serialize>) -> Result<Value> {
    value.map(|value| json!(value))
}

pub(super) fn gone() -> crate::Error {
    Code::Nucleus.because("the user has gone")
}

impl Connection {
    /// Answers requests until the connection ends.
    pub fn serve(shared: Arc<Shared>, id: Id, stream: UnixStream) {
        let stream = Arc::new(stream);
        let reply = |answer: Result<Value>| {
            let answer: Answer<_> = answer.map_err(|error| (error.code(), error.text()));
            (&*stream).write_all(format!("{}\n", json!(answer)).as_bytes())
        };
        if !is_trusted(&stream) {
            let text = "the nucleus serves only the user who started it";
            let _ = reply(Err(Code::Nucleus.because(text)));
            return;
        }
        let Ok(mut state) = shared.lock() else { return };
        state.members.insert(id, Member::new(stream.clone()));
        let session = format!("{}.{}", state.db.gcb.session, id.0);
        drop(state);
        let author = author(&stream, session);
        let mut it =
            Connection { shared, id, author, password: None, transaction: Transaction::default() };
        let mut reader = BufReader::new(&*stream);
        let mut line = Vec::new();
        while reader.by_ref().take(LONGEST).read_until(b'\n', &mut line).is_ok()
            && line.ends_with(b"\n")
        {
            let request = serde_json::from_slice(&std::mem::take(&mut line));
            let stopping = matches!(request, Ok(Request::Stop));
            let unknown = |_| Code::Nucleus.because("the nucleus does not understand the request");
            let replied = reply(request.map_err(unknown).and_then(|request| it.perform(request)));
            if stopping {
                it.shared.announce_end();
            }
            if replied.is_err() {
                break;
            }
        }
    }

    /// Locks the state, once connections that have hung up are cleared away. A command that follows
    /// another must find that one's files free. A user waits only for utilities to be cleared away.
    fn settled<'a>(&self, shared: &'a Shared) -> Result<Guard<'a>> {
        let mut state = shared.lock()?;
        let start = Instant::now();
        let is_user = state.member(self.id).is_user;
        let lingers = |(&id, other): (&Id, &Member)| {
            id != self.id && !(is_user && other.is_user) && other.has_hung_up()
        };
        while state.members.iter().any(lingers) && start.elapsed() < PATIENCE {
            state = state.wait(GLANCE)?;
        }
        Ok(state)
    }

    fn perform(&mut self, request: Request) -> Result<Value> {
        let shared = &*self.shared.clone();
        let id = self.id;
        match request {
            Request::Version(wanted) => answer(require_version(wanted)),
            Request::Files { files, usage, trial } => {
                let mut state = self.settled(shared)?;
                if !trial {
                    // A recovery looks for the checkpoint of its restore on the running log. Notes that
                    // cannot be written stay in the database.
                    let _ = state.log_notes();
                }
                answer(state.claim(id, &files, usage, trial))
            }
            Request::Alone { trial } => answer(self.settled(shared)?.claim_alone(id, trial)),
            Request::Password { file, password } => {
                let db = &mut shared.lock()?.db;
                let _latch = db.refresh(Access::Read)?;
                let fcb = db.ready_fcb(file)?;
                let mut password = Password::new(&password);
                answer(require_permission(db, &fcb, Some(&mut password), "PASSWORD"))
            }
            Request::CanSave => answer(shared.lock()?.log.require()),
            Request::BeginSave { save, files, whole } => {
                answer(shared.lock()?.begin_save(id, save, &files, whole))
            }
            Request::Volume { save, text } => answer(shared.lock()?.mark_volume(save, text)),
            Request::EndSave => answer(shared.lock()?.end_save(id)),
            Request::Open { password } => {
                self.password = password.as_deref().map(Password::new);
                shared.lock()?.member(id).is_user = true;
                answer(self.settled(shared)?.admit_user(id))
            }
            Request::Call(call) => answer(self.call(shared, &call).inspect_err(|_| self.end())),
            Request::Commit => {
                let committed = self.commit(shared);
                self.end();
                answer(committed)
            }
            Request::Checkpoint { name } => {
                let checkpoint =
                    Checkpoint::mark(&checkpoints::user_name(&name)?, "a user's checkpoint");
                answer(self.settled(shared)?.checkpoint(checkpoint, None))
            }
            Request::BackOut => {
                self.end();
                Ok(Value::Null)
            }
            Request::Status => answer(Ok(self.settled(shared)?.summary())),
            Request::Stop => answer(Ok(shared.end_session(Some(id)))),
        }
    }

    fn call(&mut self, shared: &Shared, call: &Call) -> Result<Isn> {
        let (Call::Store { file, .. } | Call::Update { file, .. } | Call::Delete { file, .. }) =
            call;
        let id = self.id;
        let known = self.transaction.codecs.contains_key(file);
        let mut guard = if known { shared.lock()? } else { self.settled(shared)? };
        loop {
            guard.log.admit_updates()?;
            let Connection { author, password, transaction, .. } = self;
            match (Attempt { state: &mut guard, id, author, password, transaction }).run(call) {
                Ok(isn) => {
                    guard.member(id).last_work = Some(Instant::now());
                    return Ok(isn);
                }
                Err(Obstacle::Failed(error)) => {
                    // The holds go before another store can count an ISN that this call only asked
                    // for.
                    guard.holds.release(id);
                    return Err(error);
                }
                Err(Obstacle::Held(_)) if guard.member(id).has_hung_up() => return Err(gone()),
                Err(Obstacle::Held(holder)) if guard.holds.wait(id, holder) => {
                    guard = guard.wait(GLANCE)?;
                }
                Err(Obstacle::Held(_)) => {
                    return Err(Code::Busy.because(
                        "deadlock: this transaction and another each wait for what the other holds",
                    ));
                }
            }
        }
    }

    /// Commits the open transaction, as the call ET asks.
    fn commit(&mut self, shared: &Shared) -> Result<()> {
        let records = std::mem::take(&mut self.transaction.records);
        if !records.is_empty() {
            group::commit(shared, self.id, records)?;
        }
        // A transaction that is durable is confirmed, even if the session has ended since.
        if let Ok(mut state) = shared.lock() {
            state.transactions += 1;
        }
        Ok(())
    }

    /// Ends the transaction. What it has not committed is gone.
    fn end(&mut self) {
        self.transaction = Transaction::default();
        if let Ok(mut state) = self.shared.lock() {
            state.release(self.id);
            state.wake_all();
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Ok(mut state) = self.shared.lock() {
            state.leave(self.id);
            state.wake_all();
        }
    }
}
