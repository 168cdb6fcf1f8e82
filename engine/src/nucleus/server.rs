//! Starting and ending a session.

use std::net::Shutdown;
use std::ops::{Deref, DerefMut};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixListener;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use devsim::Access;
use nix::sys::socket;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::connection::Connection;
use super::holds::Id;
use super::log::Log;
use super::logging;
use super::protocol::{Link, Request, Summary, address};
use super::state::State;
use crate::job::{Job, Step};
use crate::layout::Checkpoint;
use crate::store::Database;
use crate::store::locks::Key;
use crate::{Code, Error, Result};

/// How long a start waits for a process that was killed to be gone.
const PATIENCE: Duration = Duration::from_millis(1500);
const PAUSE: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(super) struct Shared {
    /// The session's state, or `None` once it has ended. File latches are taken before this is
    /// locked, and the control latch after.
    state: Mutex<Option<State>>,
    changed: Condvar,
    last: OnceLock<Summary>,
    announced: OnceLock<()>,
}

/// The state of a session that is running, locked.
pub(super) struct Guard<'a>(MutexGuard<'a, Option<State>>, &'a Condvar);

impl Guard<'_> {
    fn running(self) -> Result<Self> {
        let ended = || Code::Nucleus.because("the nucleus has ended");
        self.0.is_some().then_some(self).ok_or_else(ended)
    }

    /// Lets the others work until one of them lets go of something, or for `most`.
    pub fn wait(mut self, most: Duration) -> Result<Self> {
        self.1.wait_for(&mut self.0, most);
        self.running()
    }

    pub fn wake_all(&self) {
        self.1.notify_all();
    }
}

impl Deref for Guard<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        self.0.as_ref().expect("a running session")
    }
}

impl DerefMut for Guard<'_> {
    fn deref_mut(&mut self) -> &mut State {
        self.0.as_mut().expect("a running session")
    }
}

impl Shared {
    pub fn lock(&self) -> Result<Guard<'_>> {
        Guard(self.state.lock(), &self.changed).running()
    }

    /// Ends the session between two ETs, and with it every connection but `spared`.
    pub fn end_session(&self, spared: Option<Id>) -> Summary {
        let mut guard = self.state.lock();
        let end = || {
            let mut state = guard.take().expect("a session ends once");
            // Notes that cannot be written now are left for the next session.
            let _ = state.log_notes();
            state.unrecorded.push((Checkpoint::mark("SYNS", "end of the session"), 0));
            state.record_checkpoints();
            // If this fails, the session counts as one that has crashed.
            let _ = state.db.change().and_then(|mut change| {
                change.gcb.in_session = false;
                change.commit()
            });
            for (_, member) in state.members.iter().filter(|&(&id, _)| Some(id) != spared) {
                let _ = member.stream.shutdown(Shutdown::Both);
            }
            let summary = state.summary();
            Summary { log_failure: state.log.finish(), ..summary }
        };
        self.last.get_or_init(end).clone()
    }

    /// Lets `Nucleus::wait` return.
    pub fn announce_end(&self) {
        self.announced.get_or_init(|| ());
    }
}

/// A nucleus that runs in this process, on threads of its own. Dropping it ends its session.
pub struct Nucleus {
    shared: Arc<Shared>,
    listener: Arc<UnixListener>,
    first: Summary,
}

/// Tries for a while until `attempt` gives something.
pub(super) fn patiently<T>(mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<Option<T>> {
    let start = Instant::now();
    loop {
        match attempt()? {
            None if start.elapsed() < PATIENCE => std::thread::sleep(PAUSE),
            outcome => return Ok(outcome),
        }
    }
}

/// Fails if the restore of the database was interrupted.
fn require_whole(db: &Database) -> Result<()> {
    let mut fcbs = db.gcb.files.iter().filter_map(|entry| db.fcb(entry.number).ok()?);
    if fcbs.any(|fcb| fcb.recovery.pending.is_of_database()) {
        return Err(Code::Database.because(format_args!(
            "database {} is restoring: its restore was interrupted, and has to be run again",
            db.id()
        )));
    }
    Ok(())
}

impl Nucleus {
    /// Starts a session on the job's database. Its protection log is the job's DDSIBA, or else a new tape
    /// of the site, unless ADARUN has PLOGRQ=NO. It is ready for users when this returns.
    pub fn start(job: &Job) -> Result<Self> {
        let is_container =
            |name: &str| ["DDASSO", "DDDATA", "DDWORK"].iter().any(|it| name.starts_with(it));
        if let Some((name, _)) =
            job.dds.iter().find(|(name, _)| name != logging::DD && !is_container(name))
        {
            return Err(Code::Dd.because(format!("the nucleus has no {name}; its log is DDSIBA")));
        }
        let mut listing = std::io::sink();
        let mut step = Step::new(job, &mut listing);
        let mut db = step.database(Access::Write)?;
        let running = db.locks()?;
        let dbid = db.id();
        let busy = |who| Code::Busy.because(format_args!("{who} is running on database {dbid}"));
        let take = |key: Key| Ok(running.try_lock(key.into(), Access::Write)?.then_some(()));
        patiently(|| Ok((!db.nucleus_is_active()?).then_some(())))?
            .ok_or_else(|| busy("a nucleus"))?;
        patiently(|| take(Key::Utilities))?.ok_or_else(|| busy("a utility"))?;
        take(Key::Nucleus)?.ok_or_else(|| busy("a nucleus"))?;

        drop(db.refresh(Access::Read)?);
        let output = logging::output(&mut step, dbid, db.gcb.session + 1)?;
        let address = address(&db)?;
        let listener = patiently(|| match UnixListener::bind_addr(&address) {
            Err(cause) if cause.kind() == std::io::ErrorKind::AddrInUse => Ok(None),
            bound => bound.map(Some).map_err(Error::host("opening the nucleus's socket")),
        })?;
        let listener =
            listener.ok_or_else(|| Code::Busy.because("the nucleus's socket is in use"))?;

        let mut change = db.change()?;
        require_whole(change.db())?;
        change.gcb.session += 1;
        change.gcb.in_session = true;
        change.gcb.replication = job.nucleus.replication.unwrap_or(change.gcb.replication);
        change.commit()?;
        let mut checkpoints = vec![(Checkpoint::mark("SYNC", "start of the session"), 1)];
        let log =
            output.map(|output| logging::begin(&mut db, output, &mut checkpoints)).transpose()?;
        running.unlock(Key::Utilities.into());
        let mut state = State::new(db, job.exits.clone(), Log::new(dbid, log), running);
        state.unrecorded = checkpoints;
        state.record_checkpoints();
        Self::listen(state, listener)
    }

    fn listen(state: State, listener: UnixListener) -> Result<Self> {
        let first = state.summary();
        let shared = Arc::new(Shared { state: Mutex::new(Some(state)), ..Shared::default() });
        let nucleus = Nucleus { shared: shared.clone(), listener: Arc::new(listener), first };
        let listener = nucleus.listener.clone();
        let accept = move || {
            for id in (0..).map(Id).take_while(|_| shared.last.get().is_none()) {
                let shared = shared.clone();
                let accepted = listener.accept();
                let serving = accepted.and_then(|(stream, _)| {
                    std::thread::Builder::new().spawn(move || Connection::serve(shared, id, stream))
                });
                // The host is short of files or threads, which may pass.
                if serving.is_err() {
                    std::thread::sleep(PAUSE);
                }
            }
        };
        std::thread::Builder::new().spawn(accept).map_err(Error::host("starting a thread"))?;
        Ok(nucleus)
    }

    /// The session as it started.
    pub fn started(&self) -> &Summary {
        &self.first
    }

    /// Ends the session: backs out what is open, and finishes the log.
    pub fn end(&self) {
        self.shared.end_session(None);
        self.shared.announce_end();
    }

    /// Waits until the session has been ended, from this process or another.
    pub fn wait(&self) -> Summary {
        self.shared.announced.wait();
        self.shared.end_session(None)
    }

    /// Asks the nucleus of `db`, in whatever process, how it is doing.
    pub fn status(db: &Database) -> Result<Summary> {
        Link::to_running(db)?.ask(&Request::Status)
    }

    /// Has the nucleus of `db`, in whatever process, end its session.
    pub fn stop(db: &Database) -> Result<Summary> {
        Link::to_running(db)?.ask(&Request::Stop)
    }
}

impl Drop for Nucleus {
    fn drop(&mut self) {
        self.end();
        let _ = socket::shutdown(self.listener.as_raw_fd(), socket::Shutdown::Both);
    }
}
