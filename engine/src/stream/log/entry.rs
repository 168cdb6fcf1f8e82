//! The entries of a log: putting them together from frames, and taking them apart.

use std::fmt::Display;

use super::{GROUP, UPDATE};
use crate::layout::{FileNumber, Isn, Position, Source, Unreadable, Version, Wire, wire_enum};
use crate::stream::messages::{LAST, MESSAGES};
use crate::stream::{Frame, Stream};
use crate::{Error, Result};

/// The first version of the log that has all that a recovery needs.
pub(super) const COMPLETE: Version = Version(2);

/// How a session's log ends.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Ending {
    /// The session has ended in order.
    InOrder,
    /// The session crashed, and COPY has closed the log. Its last group was perhaps never
    /// committed, and then never confirmed.
    Crashed,
    /// COPY has closed the log where it was damaged or cut off, so confirmed transactions may be
    /// missing.
    Cut,
    /// The log could not be written, and the session went on without it. The database has the
    /// changes up to `reached`, where that is known. Only version 2 has this ending.
    Failed { reached: Option<Position> },
}
wire_enum!(Ending { 0 => InOrder, 1 => Crashed, 2 => Failed { reached }, 3 => Cut });

impl Ending {
    /// Whether the log's last transactions may never have been committed.
    pub fn is_in_doubt(&self) -> bool {
        matches!(self, Ending::Crashed | Ending::Cut | Ending::Failed { reached: None })
    }

    /// How far the database came, if the log says so and may have more.
    pub fn reached(&self) -> Option<Position> {
        if let Ending::Failed { reached } = *self { reached } else { None }
    }
}

/// The messages in `bytes`, each with its tag. The last is an error if it is not whole.
pub(super) fn messages(
    mut bytes: Source<'_>,
) -> impl Iterator<Item = Result<(u8, Source<'_>), Unreadable>> {
    std::iter::from_fn(move || {
        let tag = u8::take(&mut bytes).ok()?;
        let body = take_bytes(&mut bytes).inspect_err(|_| bytes.bytes = &[]);
        Some(body.map(|body| (tag, Source::new(body, bytes.version))))
    })
}

/// A list of bytes, without copying it.
fn take_bytes<'a>(input: &mut Source<'a>) -> Result<&'a [u8], Unreadable> {
    let length = u32::take(input)? as usize;
    input.bytes.split_off(..length).ok_or(Unreadable::Nonsense)
}

/// Gathers the frames of one entry after another, going forward.
#[derive(Default)]
pub(super) struct Gatherer {
    /// The number of the entry's first frame.
    block: u64,
    bytes: Vec<u8>,
    is_open: bool,
}

impl Gatherer {
    /// The first block of the entry that the next `frame` is of.
    pub fn first_block(&self, frame: &Frame) -> u64 {
        if self.goes_on_with(frame) { self.block } else { frame.number }
    }

    /// Whether `frame` continues the present entry. A log's last frame never does, because an entry
    /// that it cuts short was never finished.
    fn goes_on_with(&self, frame: &Frame) -> bool {
        self.is_open && frame.kind != LAST
    }

    /// Takes the next frame, and gives the entry if that ends it.
    pub fn feed(&mut self, frame: &Frame) -> Option<Source<'_>> {
        let version = frame.body.version;
        if !self.goes_on_with(frame) {
            self.bytes.clear();
            self.block = frame.number;
        }
        self.bytes.extend_from_slice(frame.body.bytes);
        let entry = Source::new(&self.bytes, version);
        self.is_open = frame.kind == MESSAGES
            && (version >= COMPLETE || messages(entry).any(|message| message.is_err()));
        (!self.is_open).then_some(entry)
    }
}

/// Transactions that were committed together. No two of them change the same record.
#[derive(Clone, Copy)]
pub(crate) struct Group<'a> {
    /// The position after the group, which counts as one change.
    pub position: Position,
    entry: Source<'a>,
}

/// A change to a record.
pub(crate) struct Update<'a> {
    pub file: FileNumber,
    pub isn: Isn,
    /// The compressed record before and after, with its long values inline.
    pub images: [Option<&'a [u8]>; 2],
}

impl<'a> Group<'a> {
    pub(super) fn of(entry: Source<'a>, place: impl Display) -> Result<Option<Self>> {
        for message in messages(entry) {
            let (tag, body) = message.map_err(|why| why.at(&place, "an entry of the log"))?;
            if tag == GROUP {
                let position = body.whole().map_err(|why| why.at(&place, "transactions"))?;
                return Ok(Some(Group { position, entry }));
            }
        }
        Ok(None)
    }

    /// Whether the group's text is in [the code pages of release 0.1](devsim::CodePage::old),
    /// whatever its files have.
    pub fn has_old_pages(&self) -> bool {
        self.entry.version < Version(3)
    }

    /// The group's bytes, for keeping it outside the log.
    pub fn to_bytes(self) -> Vec<u8> {
        [&[self.entry.version.0], self.entry.bytes].concat()
    }

    pub fn from_bytes(bytes: &'a [u8]) -> Option<Self> {
        let (&version, entry) = bytes.split_first().filter(|(version, _)| {
            (COMPLETE..=Stream::Log.format().newest).contains(&Version(**version))
        })?;
        Self::of(Source::new(entry, Version(version)), "").ok()?
    }

    pub(super) fn count(self, tag: u8) -> u64 {
        messages(self.entry).flatten().filter(|message| message.0 == tag).count() as u64
    }

    pub fn updates(self) -> impl Iterator<Item = Result<Update<'a>>> {
        let update = |mut body: Source<'a>| {
            let file = Wire::take(&mut body)?;
            let isn = Wire::take(&mut body)?;
            let mut image = || bool::take(&mut body)?.then(|| take_bytes(&mut body)).transpose();
            Ok(Update { file, isn, images: [image()?, image()?] })
        };
        let updates = messages(self.entry).filter_map(move |message| match message {
            Ok((UPDATE, body)) => Some(update(body)),
            Ok(_) => None,
            Err(why) => Some(Err(why)),
        });
        updates.map(|update: Result<_, Unreadable>| {
            update.map_err(|_| Error::damaged("the protection log", "an update", "other data"))
        })
    }
}
