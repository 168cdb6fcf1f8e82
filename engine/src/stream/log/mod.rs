//! The protection log: what a nucleus did in one session.
//!
//! A log is a row of *entries*, each of whole frames: the start of the session, a checkpoint, a group of
//! transactions, or the end. An entry is known by the number of its first frame, and counts only if its
//! last frame is there. That frame says so, which lets a log be read backward too.

mod copy;
mod entry;
mod find;
mod kept;
mod outline;
mod read;
mod write;

pub(crate) use copy::{Copied, copy};
pub(crate) use entry::{Ending, Group, Update};
pub(crate) use find::{LogRange, Wanted};
pub(crate) use kept::SiteLog;
pub(crate) use outline::{Event, LogEvent, Outline, SessionOutline};
pub(crate) use read::{Direction, LogBlocks, read_groups};
pub(crate) use write::LogWriter;

use crate::layout::{DbId, History, Moment, Position, wire_enum, wire_struct};

/// The tags of the messages.
const SESSION: u8 = 1;
const SAVE: u8 = 2;
const BLOCK: u8 = 3;
const CONTROL: u8 = 4;
const UPDATE: u8 = 5;
const END_OF_TRANSACTION: u8 = 6;
const CHECKPOINT: u8 = 7;
const DATABASE: u8 = 8;
const GROUP: u8 = 9;
const END: u8 = 10;

/// The first message of a session.
#[derive(Clone, Copy)]
pub(crate) struct Session {
    pub dbid: DbId,
    pub number: u32,
    pub started: Moment,
    /// The position at which the session begins. The database does not have any changes that
    /// earlier logs hold beyond it.
    pub base: Position,
    /// The last session that had a log.
    pub previous: u32,
    /// How many checkpoints follow that were noted before the session began.
    pub notes: u32,
    /// The nanoseconds that `started` leaves out.
    pub nanoseconds: u32,
}
wire_struct!(Session { dbid, number, started, base since 2, previous since 2, notes since 2, nanoseconds since 3 });

impl Session {
    /// The start of a session that begins now, on the database `dbid` with this history.
    pub fn begin(dbid: DbId, number: u32, history: &mut History) -> Self {
        let now = jiff::Timestamp::now();
        Session {
            dbid,
            number,
            started: Moment(now.as_second()),
            nanoseconds: now.subsec_nanosecond().unsigned_abs(),
            base: history.logged,
            previous: std::mem::replace(&mut history.log_session, number),
            notes: history.notes.len() as u32,
        }
    }

    /// The key that sorts the sessions of a database by their starts, and tells two with one number
    /// apart.
    pub fn order(&self) -> (i64, u32, u32) {
        (self.started.0, self.nanoseconds, self.number)
    }
}

/// An event of an online save, as the log records it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SaveEvent {
    /// SYN1 for a whole database, SYN4 for files: an online save begins.
    Begin { save: u64, whole: bool },
    /// SYN2 or SYN5: the online save has ended.
    End { save: u64 },
    /// SYNV: a save has filled a volume.
    Volume { save: u64, text: String },
}
wire_enum!(SaveEvent { 1 => Begin { save, whole }, 2 => End { save }, 3 => Volume { save, text } });

/// The stream ID of a session's log: half of the database's serial, and the session's number.
fn stream_id(serial: u64, session: u32) -> u64 {
    serial << 32 | u64::from(session)
}
