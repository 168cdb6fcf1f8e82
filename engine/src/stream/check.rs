//! Telling what a data set is, and whether its frames are sound, from one volume of it.

use std::fmt::{self, Display};

use devsim::dataset::BlockSource;
use serde::Serialize;

use super::messages::{Assembler, LAST};
use super::restructure::Origin;
use super::save::Header;
use super::save::format::{HEADER, HEADER_PREFIX, TRAILER};
use super::unload::Description;
use super::{Frame, Stream};
use crate::layout::{DbId, Fcb, FileNumber, Wire, file_list};
use crate::{Error, Result};

/// What a data set that a utility wrote says of itself.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Which kind of data set it is.
    pub kind: Stream,
    /// An ID that all its volumes and drives share.
    pub id: String,
    /// The database. This and the later fields are known only where the volume has a header.
    pub dbid: Option<DbId>,
    /// The files in the whole data set, whichever volume this is.
    pub files: Vec<FileNumber>,
    /// When the data set was made, in UTC.
    pub created: Option<String>,
    /// The nucleus's session, of a log or an online save.
    pub plognum: Option<u32>,
    /// Of a save: the drive that wrote this volume, from 1, and how many it had.
    pub drive: Option<(u8, u8)>,
    /// The number in the whole stream of the volume's first block. The parts of a stream sort by it.
    #[serde(skip)]
    pub first_block: u64,
    #[serde(skip)]
    what: String,
}

impl Summary {
    /// What the first block of a volume says by itself, also in a newer version. `None` if no utility wrote the
    /// block, or if it is damaged.
    pub fn of_block(block: &[u8]) -> Option<Summary> {
        Frame::of_any_version(block, "").ok().map(|frame| Summary::of_frame(&frame))
    }

    /// Reads as many of `blocks` as add to the summary. They have just moved over a volume's first block.
    pub fn read(blocks: &mut dyn BlockSource) -> Option<Summary> {
        let mut check = StreamCheck::default();
        while check.take(blocks.block(), "").is_ok()
            && (check.header.is_some() || check.opening.is_some())
            && matches!(blocks.advance(), Ok(true))
        {}
        check.summary
    }

    fn of_frame(frame: &Frame) -> Summary {
        Summary {
            kind: frame.stream,
            id: format!("{:016x}", frame.id),
            dbid: None,
            files: Vec::new(),
            created: None,
            // The low half of a log's ID is its session.
            plognum: (frame.stream == Stream::Log).then_some(frame.id as u32),
            drive: None,
            first_block: frame.number,
            what: frame.stream.to_string(),
        }
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.what)?;
        let link = if matches!(self.kind, Stream::Save | Stream::Log) { " of" } else { " from" };
        if let Some(dbid) = self.dbid {
            write!(f, "{link} database {dbid}")?;
        }
        if !self.files.is_empty() {
            let plural = if self.files.len() == 1 { "" } else { "s" };
            write!(f, ", file{plural} {}", file_list(self.files.iter().copied()))?;
        }
        if let Some(number) = self.plognum {
            write!(f, ", session {number}")?;
        }
        if let Some((drive, drives @ 2..)) = self.drive {
            write!(f, ", drive {drive} of {drives}")?;
        }
        if let Some(moment) = &self.created {
            write!(f, ", made {moment}")?;
        }
        Ok(())
    }
}

/// Checks the frames of one volume's blocks, which it takes in order. The volume may start anywhere in its
/// stream.
#[derive(Default)]
pub struct StreamCheck {
    /// What the blocks so far say.
    pub(crate) summary: Option<Summary>,
    /// A save's header, until it is whole.
    header: Option<Vec<u8>>,
    /// Another stream's first messages, and how many of them have yet to tell something.
    opening: Option<(Assembler, u32)>,
    /// The stream, its ID, and the number of the frame that is due; nothing after a fault.
    due: Option<(Stream, u64, u64)>,
    ended: bool,
}

impl StreamCheck {
    /// Whether `block` says that a utility wrote it.
    pub fn knows(block: &[u8]) -> bool {
        Stream::of(block).is_some()
    }

    /// Checks the next block's checksum, stream and number. After a fault it goes on from the next.
    pub fn take(&mut self, block: &[u8], place: impl Display) -> Result<()> {
        let due = self.due.take();
        let ended = std::mem::take(&mut self.ended);
        let frame = Frame::open(block, &place)?;
        let (is_header, is_last) = match frame.stream {
            Stream::Save => (frame.kind == HEADER, frame.kind == TRAILER),
            _ => (false, frame.kind == LAST),
        };
        self.due = Some((frame.stream, frame.id, frame.number.saturating_add((!is_header).into())));
        self.ended = is_last;
        if self.summary.is_none() {
            self.summary = Some(Summary::of_frame(&frame));
            self.header = is_header.then(Vec::new);
            let starts = frame.stream != Stream::Save && frame.number == 1;
            self.opening = starts.then(|| (Assembler::new(frame.stream, frame.id, 1), 1));
        }
        self.take_header(&frame, is_header, &place)?;
        self.opening = self.take_opening(&frame);
        // Another stream may follow one that has ended, and a new session's log one that has not.
        let starts = frame.stream == Stream::Log
            && frame.number == 1
            && due.is_some_and(|due| due.1 != frame.id);
        let Some((stream, id, number)) = due.filter(|_| !ended && !starts) else { return Ok(()) };
        frame.require_of(stream, id, &place).inspect_err(|_| self.due = None)?;
        frame.require_number(number, &place)
    }

    fn take_header(&mut self, frame: &Frame, is_header: bool, place: impl Display) -> Result<()> {
        let part = frame.body.bytes.split_first_chunk::<HEADER_PREFIX>().filter(|_| is_header);
        let (Some(mut bytes), Some((&[drive, ..], part)), Some(summary)) =
            (self.header.take(), part, &mut self.summary)
        else {
            return Ok(());
        };
        bytes.extend_from_slice(part);
        if Header::ENVELOPE.length(&bytes) > Some(bytes.len()) {
            self.header = Some(bytes);
            return Ok(());
        }
        let header: Header = Header::ENVELOPE.open(&bytes, place)?;
        let how = if header.online.is_some() { "an online" } else { "a" };
        summary.what = format!("{how} save{}", if header.whole { "" } else { " of some files" });
        summary.files = header.files.iter().map(|entry| entry.number).collect();
        summary.dbid = Some(header.dbid);
        summary.created = Some(header.created.to_string());
        summary.plognum = header.online.map(|online| online.session).filter(|&session| session > 0);
        summary.drive = Some((drive, header.drives));
        Ok(())
    }

    /// Adds to the summary what a stream's first messages say. Gives `opening` back while it has more to
    /// tell.
    fn take_opening(&mut self, frame: &Frame) -> Option<(Assembler, u32)> {
        let ((mut messages, mut left), summary) = self.opening.take().zip(self.summary.as_mut())?;
        messages.feed(frame, "").ok()?;
        while left > 0
            && let Some((_, mut message)) = messages.next()
        {
            left -= 1;
            match frame.stream {
                Stream::Restructure if summary.dbid.is_some() => {
                    summary.files.push(Fcb::open(message.bytes, "").ok()?.number)
                }
                Stream::Restructure => {
                    let Origin { dbid, created, files, .. } = message.whole().ok()?;
                    summary.dbid = Some(dbid);
                    summary.created = Some(created.to_string());
                    left = files.into();
                }
                Stream::Unload => {
                    let Description { dbid, file, created, .. } = message.whole().ok()?;
                    summary.dbid = (dbid.0 > 0).then_some(dbid);
                    summary.created = Some(created.to_string());
                    summary.files.extend((file.0 > 0).then_some(file));
                }
                // A session's first message starts with its database's ID.
                _ => summary.dbid = DbId::take(&mut message).ok(),
            }
        }
        (left > 0).then_some((messages, left))
    }

    /// Fails if the stream has not ended. Call it where the data set ends, and does not go on on another
    /// volume.
    pub fn finish(&self, place: impl Display) -> Result<()> {
        match self.due {
            Some((stream, ..)) if !self.ended => {
                Err(Error::damaged(place, format_args!("the rest of {stream}"), "its end"))
            }
            _ => Ok(()),
        }
    }
}
