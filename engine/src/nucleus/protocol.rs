//! What is said on the nucleus's socket: a JSON line for each request, and one for each answer.

use std::io::{self, BufRead, BufReader, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use nix::sys::socket::getsockopt;
use nix::sys::socket::sockopt::PeerCredentials;
use nix::unistd::{Uid, User};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::server::patiently;
use crate::error::Remedy;
use crate::layout::{DbId, FileNumber, Isn, Version};
use crate::record::Author;
use crate::store::Database;
use crate::{Code, Error, Result};

/// The newest version of the protocol. A nucleus outlives an upgrade of the program, so it speaks
/// that one and all before it.
const NEWEST: Version = Version(2);

/// Refuses a version of the protocol that this nucleus does not speak.
pub(crate) fn require_version(wanted: u8) -> Result<()> {
    match Version(wanted) {
        Version(0) => Err(Code::Nucleus.because("the nucleus's protocol has no version 0")),
        version if version > NEWEST => Err(Code::Version.because(format_args!(
            "the request is for protocol version {wanted}, and this nucleus speaks up to version \
             {}: stop the nucleus, and start it with the newer dasdsim",
            NEWEST.0
        ))),
        _ => Ok(()),
    }
}

/// What a utility wants of a file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Usage {
    /// EXF: nobody else uses it.
    Exclusive,
    /// EXU: others may read it, and nobody updates it.
    Stable,
    /// Users may update it, and no utility replaces it.
    Online,
}

/// What a utility or a user asks. What it is granted lasts until its connection ends.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// Asks for a version of the protocol. A connection that never asks speaks version 1.
    Version(u8),
    /// Asks for files. With `trial`, it only asks whether they could be had.
    Files { files: Vec<FileNumber>, usage: Usage, trial: bool },
    /// Exclusive control of the database: no user is active, and none may start.
    Alone { trial: bool },
    /// Whether the password lets its holder update the file.
    Password { file: FileNumber, password: String },
    /// Whether an online save could begin, which needs a protection log.
    CanSave,
    /// Answered with a `Mark`.
    BeginSave { save: u64, files: Vec<FileNumber>, whole: bool },
    /// A SYNV checkpoint.
    Volume { save: u64, text: String },
    /// Answered with a `Mark`.
    EndSave,
    /// Makes the connection a user's.
    Open { password: Option<String> },
    /// Answered with the record's ISN. A call that fails backs its transaction out.
    Call(Call),
    /// Commits the transaction (ET).
    Commit,
    /// Backs the transaction out (BT).
    BackOut,
    /// A user's checkpoint, since version 2. Answered with its block on the log.
    Checkpoint { name: String },
    /// Answered with a `Summary`.
    Status,
    /// Answered with a `Summary`, once the session has ended.
    Stop,
}

/// A change to one record.
#[derive(Serialize, Deserialize)]
pub(crate) enum Call {
    Store { file: FileNumber, isn: Option<Isn>, record: Map<String, Value> },
    Update { file: FileNumber, isn: Isn, record: Map<String, Value> },
    Delete { file: FileNumber, isn: Isn },
}

/// The status of a nucleus.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The ID of the database.
    pub dbid: DbId,
    /// The ID of the nucleus's process.
    pub pid: u32,
    /// The session's number.
    pub session: u32,
    /// Whether the session has a protection log.
    pub log: bool,
    /// The name of the log's data set.
    pub log_dsn: Option<String>,
    /// The image that the log begins on.
    pub log_image: Option<String>,
    /// Why the log has stopped, and with it the updates.
    pub log_failure: Option<String>,
    /// The users that are connected.
    pub users: usize,
    /// The transactions that have begun and not ended.
    pub open_transactions: usize,
    /// The online saves that are running.
    pub online_saves: usize,
    /// The transactions that the session has committed.
    pub transactions: u64,
}

/// A checkpoint in the protection log.
#[derive(Serialize, Deserialize)]
pub(crate) struct Mark {
    pub session: u32,
    pub block: u64,
    /// The saved files that have changed, if the checkpoint ends a save.
    pub changed: Vec<FileNumber>,
}

/// What was asked for, or why not.
pub(crate) type Answer<T> = std::result::Result<T, (Code, String)>;

/// The socket's name. It is abstract, so nothing is left in the site, and follows the first ASSO
/// image, so a copy of a database has a nucleus of its own. The name is the same in every version of
/// the protocol, so that a nucleus of any age is found.
pub(crate) fn address(db: &Database) -> Result<SocketAddr> {
    let name = format!("dasdsim-1-{}", db.locks()?.identity()?);
    SocketAddr::from_abstract_name(name).map_err(Error::host("naming the nucleus's socket"))
}

/// Whether the process at the other end belongs to our own user, or to root.
pub(crate) fn is_trusted(stream: &UnixStream) -> bool {
    let peer = getsockopt(stream, PeerCredentials);
    peer.is_ok_and(|peer| [0, Uid::effective().as_raw()].contains(&peer.uid()))
}

/// The process at the other end, as system fields name it.
pub(crate) fn author(stream: &UnixStream, session: String) -> Author {
    let Ok(peer) = getsockopt(stream, PeerCredentials) else {
        return Author { session, ..Author::default() };
    };
    let job = std::fs::read_to_string(format!("/proc/{}/comm", peer.pid())).unwrap_or_default();
    let user = User::from_uid(peer.uid().into()).ok().flatten();
    Author { job, user: user.map_or_else(|| peer.uid().to_string(), |user| user.name), session }
}

/// A connection to a nucleus.
pub(crate) struct Link(BufReader<UnixStream>);

impl Link {
    pub fn connect(db: &Database) -> Result<Self> {
        let address = address(db)?;
        let dbid = db.id();
        let fails =
            |how: &str| Code::Nucleus.because(format!("the nucleus of database {dbid} {how}"));
        // A nucleus that is starting has its lock a moment before its socket.
        let stream = patiently(|| match UnixStream::connect_addr(&address) {
            Ok(stream) => Ok(Some(stream)),
            Err(cause) if cause.kind() != io::ErrorKind::ConnectionRefused => {
                Err(fails(&format!("does not answer: {cause}")))
            }
            Err(_) if db.nucleus_is_active()? => Ok(None),
            Err(_) => Err(fails("has ended")),
        })?;
        let stream = stream.ok_or_else(|| {
            fails(
                "is running in another network namespace or on another \
                 host, and its socket cannot be reached from here: run this command where it was \
                 started, such as in the same container",
            )
        })?;
        // Anyone can listen on an abstract name, and passwords go over the link.
        if !is_trusted(&stream) && !Uid::effective().is_root() {
            return Err(fails("is another user's"));
        }
        Ok(Link(BufReader::new(stream)))
    }

    /// Connects to the nucleus of `db`, and says how to start one if none is running.
    pub fn to_running(db: &Database) -> Result<Self> {
        if db.nucleus_is_active()? {
            return Self::connect(db);
        }
        let text = format_args!("no nucleus is running on database {}", db.id());
        Err(Code::Nucleus.unless(Remedy::StartNucleus(db.id().0), text))
    }

    pub fn ask<T: DeserializeOwned>(&mut self, request: &impl Serialize) -> Result<T> {
        let mut exchange = || -> io::Result<Answer<T>> {
            let mut line = serde_json::to_vec(request)?;
            line.push(b'\n');
            // A nucleus that refuses a connection may have said why and hung up already.
            let sent = self.0.get_mut().write_all(&line);
            line.clear();
            match self.0.read_until(b'\n', &mut line)? {
                0 => sent.and(Err(io::ErrorKind::UnexpectedEof.into())),
                _ => Ok(serde_json::from_slice(&line)?),
            }
        };
        let answer = exchange().map_err(|cause| {
            use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
            Code::Nucleus.because(match cause.kind() {
                BrokenPipe | ConnectionReset | UnexpectedEof => {
                    "the nucleus has gone: its session ended before this work did".into()
                }
                _ => format!("the nucleus does not answer: {cause}"),
            })
        })?;
        answer.map_err(|(code, text)| code.because(text))
    }
}
