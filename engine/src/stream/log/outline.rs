//! The outline of protection logs: their sessions, their checkpoints, and which files the
//! transactions between those change. It holds no records.

use std::collections::BTreeMap;
use std::fmt::Display;

use devsim::dataset::{BlockSource, DataSetRef};

use super::entry::{COMPLETE, Gatherer, messages};
use super::{
    CHECKPOINT, END, END_OF_TRANSACTION, Ending, Group, SAVE, SESSION, SaveEvent, Session,
};
use crate::layout::{Checkpoint, FileNumber, Moment, Position, Source, Unreadable, Wire};
use crate::stream::messages::{LAST, place};
use crate::stream::{Frame, Stream};
use crate::{Code, Error, Result};

/// What happened at one place of a log.
pub(crate) enum Event {
    Checkpoint(Checkpoint),
    /// All transactions between two checkpoints, with the first and the last change to each of their
    /// files.
    Work {
        files: BTreeMap<FileNumber, [u64; 2]>,
    },
}

/// An event, with its place in the log and in the database's history.
pub(crate) struct LogEvent {
    /// The block of the log in which the event starts.
    pub block: u64,
    /// `after` is the number of changes before the event, and `position` is where it leaves the
    /// database.
    pub after: u64,
    pub position: Position,
    pub kind: Event,
}

impl LogEvent {
    /// Whether `position` lies within the event, or at its end.
    pub fn has(&self, Position { line, change }: Position) -> bool {
        let last = self.position.change;
        line == self.position.line && (change == last || (self.after < change && change < last))
    }

    pub fn checkpoint(&self) -> Option<&Checkpoint> {
        if let Event::Checkpoint(checkpoint) = &self.kind { Some(checkpoint) } else { None }
    }
}

/// Frames of one session that follow each other on one volume.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub volume: usize,
    /// The first frame is block `block` of the volume, counted from 0, and frame `frame` of the
    /// log.
    pub block: u64,
    pub frame: u64,
    pub count: u64,
}

pub(crate) struct SessionOutline {
    pub session: Session,
    /// The low half of the serial of the log's database.
    pub serial: u32,
    /// Whether the log has before images of long values, and the utilities' checkpoints. A log of
    /// version 1 has neither.
    pub is_complete: bool,
    /// The events in their order. The first is the checkpoint SYNC.
    pub events: Vec<LogEvent>,
    /// `None` if the log has no end: its nucleus is running, or has crashed.
    pub ending: Option<Ending>,
    /// The damage that kept a log without an end from being read further.
    pub flaw: Option<String>,
    pub blocks: u64,
    pub transactions: u64,
    pub(super) pieces: Vec<Piece>,
}

/// The logs on one input.
#[derive(Default)]
pub(crate) struct Outline {
    /// The sessions that were asked for, in the order of their numbers.
    pub sessions: Vec<SessionOutline>,
    /// The numbers of the other sessions on the input.
    pub others: Vec<u32>,
}

impl Outline {
    /// Reads the sessions on `input` whose numbers are `wanted`. All of their blocks are checked.
    pub fn read(input: &DataSetRef, wanted: impl Fn(u32) -> bool) -> Result<Outline> {
        let input = input.clone().open_ended();
        let mut outline = Outline::default();
        let mut gatherer = Gatherer::default();
        // The stream ID of the last frame, whether its session is wanted or not.
        let mut current = None;
        for (volume, info) in input.volumes().iter().enumerate() {
            let mut reader = input.part_reader(volume)?;
            loop {
                let block = reader.position();
                let place = place(&input, volume, block);
                let frame = match reader.next_block() {
                    Ok(Some(bytes)) if block == 0 && Stream::of(bytes) != Some(Stream::Log) => {
                        return Err(Stream::Log.mismatch(Some(bytes), info));
                    }
                    Ok(Some(bytes)) => Frame::of_any_version(bytes, &place).and_then(|frame| {
                        if wanted(frame.id as u32) { Frame::open(bytes, &place) } else { Ok(frame) }
                    }),
                    Ok(None) => break,
                    Err(cause) => Err(cause.into()),
                };
                let frame = match frame {
                    Err(error) if error.code() == Code::Damage && current.is_some() => {
                        outline.break_off(current, error)?;
                        break;
                    }
                    other => other?,
                };
                current = Some(frame.id);
                if !wanted(frame.id as u32) {
                    outline.others.push(frame.id as u32);
                    outline.others.dedup();
                    continue;
                }
                outline.take(&frame, &mut gatherer, (volume, block), &place)?;
            }
        }
        if current.is_none() {
            return Err(Stream::Log.mismatch(None, place(&input, 0, 0)));
        }
        outline.sessions.sort_by_key(|it| it.session.number);
        Ok(outline)
    }

    /// Notes damage after a frame of the stream `id`. It may be the torn end of a log, or that of a
    /// session which is not wanted.
    fn break_off(&mut self, id: Option<u64>, error: Error) -> Result<()> {
        match self.sessions.last_mut().filter(|last| Some(last.id()) == id) {
            Some(last) if last.ending.is_some() => return Err(error),
            Some(last) => last.flaw = Some(error.text()),
            None => {}
        }
        Ok(())
    }

    fn take(
        &mut self,
        frame: &Frame,
        gatherer: &mut Gatherer,
        (volume, block): (usize, u64),
        place: &impl Display,
    ) -> Result<()> {
        if frame.number == 1 {
            *gatherer = Gatherer::default();
            self.sessions.push(SessionOutline::begin(frame, place)?);
        }
        let goes_on = |last: &&mut SessionOutline| last.id() == frame.id && last.ending.is_none();
        let Some(log) = self.sessions.last_mut().filter(goes_on) else {
            return Err(Code::Input.because(format_args!(
                "{place}: expected the start of a session's log, found block {} of session {}: a volume \
                 is missing, or out of order",
                frame.number, frame.id as u32
            )));
        };
        if let Some(flaw) = log.flaw.take() {
            return Err(Code::Damage.because(flaw));
        }
        frame.require_of(Stream::Log, log.id(), place)?;
        frame.require_number(log.blocks + 1, place)?;
        log.blocks += 1;
        match log.pieces.last_mut() {
            Some(piece) if piece.volume == volume && piece.block + piece.count == block => {
                piece.count += 1
            }
            _ => log.pieces.push(Piece { volume, block, frame: frame.number, count: 1 }),
        }
        if frame.kind == LAST {
            log.ending = Some(Ending::InOrder);
        }
        let first = gatherer.first_block(frame);
        gatherer.feed(frame).map_or(Ok(()), |entry| log.enter(first, entry, place))
    }
}

impl SessionOutline {
    pub(super) fn begin(frame: &Frame, place: &impl Display) -> Result<Self> {
        let session = match messages(frame.body).next() {
            Some(Ok((SESSION, body))) => body.whole::<Session>().ok(),
            _ => None,
        };
        let session = session.filter(|it| it.number == frame.id as u32);
        let session =
            session.ok_or_else(|| Unreadable::Nonsense.at(place, "the start of a session"))?;
        let mut log = SessionOutline {
            session,
            serial: (frame.id >> 32) as u32,
            is_complete: frame.body.version >= COMPLETE,
            events: Vec::new(),
            ending: None,
            flaw: None,
            blocks: 0,
            transactions: 0,
            pieces: Vec::new(),
        };
        log.mark(1, "SYNC", "start of the session", session.started);
        Ok(log)
    }

    pub(super) fn id(&self) -> u64 {
        super::stream_id(self.serial.into(), self.session.number)
    }

    /// Whether the log passes through `position`.
    pub fn has(&self, position: Position) -> bool {
        self.events.iter().any(|event| event.has(position))
    }

    /// The position after the log's last event.
    pub fn end(&self) -> Position {
        self.events.last().map_or(self.session.base, |last| last.position)
    }

    /// Adds a checkpoint for an entry that is not stored as one, such as the start of the session.
    fn mark(&mut self, block: u64, name: &str, text: &str, time: Moment) {
        self.add(block, Checkpoint { time, position: self.end(), ..Checkpoint::mark(name, text) });
    }

    fn add(&mut self, block: u64, checkpoint: Checkpoint) {
        let after = self.end().change;
        let position = checkpoint.position;
        let kind = Event::Checkpoint(checkpoint);
        self.events.push(LogEvent { block, after, position, kind });
    }

    fn enter(&mut self, block: u64, entry: Source, place: &impl Display) -> Result<()> {
        let before = self.end().change;
        if let Some(group) = Group::of(entry, place)? {
            self.work(block, group)?;
        } else {
            self.enter_other(block, entry).map_err(|why| why.at(place, "an entry of the log"))?;
        }
        match self.end().change {
            change if change < before => {
                Err(Error::damaged(place, format_args!("a change after number {before}"), change))
            }
            _ => Ok(()),
        }
    }

    fn enter_other(&mut self, block: u64, entry: Source) -> Result<(), Unreadable> {
        for message in messages(entry) {
            match message? {
                (CHECKPOINT, body) => self.add(block, body.whole()?),
                (SAVE, body) if !self.is_complete => self.enter_old(block, body.whole()?),
                (END_OF_TRANSACTION, _) => self.transactions += 1,
                (END, mut body) => {
                    let time = Moment::take(&mut body)?;
                    let ending = body.whole()?;
                    if ending == Ending::InOrder {
                        self.mark(block, "SYNS", "end of the session", time);
                    }
                    self.ending = Some(ending);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds the checkpoint of a save from a log of version 1, which has no other checkpoints and no
    /// times.
    fn enter_old(&mut self, block: u64, event: SaveEvent) {
        let mut checkpoints = self.events.iter().filter_map(LogEvent::checkpoint);
        let opening = checkpoints.rfind(|it| ["SYN1", "SYN4"].contains(&&*it.name));
        let (name, text) = match &event {
            SaveEvent::Begin { whole: true, .. } => ("SYN1", ""),
            SaveEvent::Begin { .. } => ("SYN4", ""),
            SaveEvent::End { .. } if opening.is_some_and(|it| it.name == "SYN4") => ("SYN5", ""),
            SaveEvent::End { .. } => ("SYN2", ""),
            SaveEvent::Volume { text, .. } => ("SYNV", &**text),
        };
        self.mark(block, name, text, Moment::default());
    }

    fn work(&mut self, block: u64, group: Group) -> Result<()> {
        let position = group.position;
        self.transactions += group.count(END_OF_TRANSACTION);
        if self.events.last().is_none_or(|last| last.checkpoint().is_some()) {
            let kind = Event::Work { files: BTreeMap::new() };
            self.events.push(LogEvent { block, after: self.end().change, position, kind });
        }
        let event = self.events.last_mut().expect("there is one by now");
        event.position = position;
        if let Event::Work { files } = &mut event.kind {
            for update in group.updates() {
                files.entry(update?.file).or_insert([position.change; 2])[1] = position.change;
            }
        }
        Ok(())
    }
}
