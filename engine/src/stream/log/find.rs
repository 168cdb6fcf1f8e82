//! Finding the range of a log that belongs to an online save, and reading its block images.

use std::collections::BTreeMap;
use std::ops::Range;

use devsim::dataset::{BlockSource, DataSetRef, VolumeInfo};

use super::{BLOCK, CONTROL, DATABASE, SAVE, SaveEvent, stream_id};
use crate::layout::{Description, Fcb, FileNumber, Source};
use crate::stream::messages::{Assembler, place};
use crate::stream::{Frame, Run, Stream};
use crate::{Code, Error, Result};

/// Where an online save's range of the log begins.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted {
    pub save: u64,
    pub serial: u64,
    pub session: u32,
    pub block: u64,
    /// Whether the checkpoints are SYN1 and SYN2, and not SYN4 and SYN5.
    pub whole: bool,
}

impl Wanted {
    fn id(&self) -> u64 {
        stream_id(self.serial, self.session)
    }

    fn assembler(&self) -> Assembler {
        Assembler::new(Stream::Log, self.id(), self.block)
    }
}

/// The log from a save's opening checkpoint to its closing one. All of it was read once, and is sound.
#[derive(Clone, Default)]
pub(crate) struct LogRange {
    wanted: Wanted,
    pieces: Vec<(DataSetRef, usize, Range<u64>)>,
    /// The FCBs, at the end, of the files that changed.
    pub fcbs: BTreeMap<FileNumber, Fcb>,
    /// How many block images each file has.
    pub images: BTreeMap<FileNumber, u64>,
    /// The database at the end. A log of version 1 does not say.
    pub database: Option<Description>,
}

#[derive(Default)]
struct Search {
    range: LogRange,
    assembler: Option<Assembler>,
    /// The sessions passed over, by stream ID.
    others: Vec<u64>,
    /// The highest block of the right session, and whether the wanted one held something else.
    reached: u64,
    mistaken: bool,
    /// The refusal of a log in a newer version, which may be the wanted one.
    newer: Option<Error>,
}

impl LogRange {
    /// Searches `volumes`, in order. Other sessions among them are passed over.
    pub fn find(volumes: &[(DataSetRef, usize)], wanted: Wanted) -> Result<LogRange> {
        let range = LogRange { wanted, ..LogRange::default() };
        let mut search = Search { range, ..Search::default() };
        for (input, volume) in volumes {
            if search.volume(input, *volume)? {
                return Ok(search.range);
            }
        }
        Err(search.newer.take().unwrap_or_else(|| Code::Input.because(search.failure())))
    }

    /// A copy whose reading takes no simulated time.
    pub fn untimed(&self) -> LogRange {
        let mut range = self.clone();
        for (input, ..) in &mut range.pieces {
            *input = input.untimed();
        }
        range
    }

    pub fn volumes(&self) -> impl Iterator<Item = &VolumeInfo> {
        self.pieces.iter().map(|(input, volume, _)| &input.volumes()[*volume])
    }

    /// Gives the block images in the order of their writing, so that the last of a block is its newest.
    pub fn read(&self, bufno: usize, each: &mut dyn FnMut(Run) -> Result<()>) -> Result<()> {
        let mut assembler = self.wanted.assembler();
        for (input, volume, blocks) in &self.pieces {
            let mut drive = input.read_ranges(vec![(*volume, blocks.clone())], bufno)?;
            while let Some(block) = drive.next_placed()? {
                let place = place(input, *volume, block.number);
                assembler.feed(&Frame::open(block.data, &place)?, &place)?;
                while let Some((tag, message)) = assembler.next() {
                    match tag {
                        BLOCK => each(run(message, &place)?)?,
                        SAVE if self.closes(message) => return Ok(()),
                        _ => {}
                    }
                }
            }
        }
        Err(Code::Input.because("the protection log has become shorter since it was checked"))
    }

    fn closes(&self, checkpoint: Source) -> bool {
        checkpoint.whole() == Ok(SaveEvent::End { save: self.wanted.save })
    }
}

fn run(message: Source<'_>, place: impl std::fmt::Display) -> Result<Run<'_>> {
    Run::of(message).map_err(|why| why.at(place, "a block image"))
}

impl Search {
    /// Reads what matters of one volume, and says whether the closing checkpoint was on it.
    fn volume(&mut self, input: &DataSetRef, volume: usize) -> Result<bool> {
        let mut reader = input.untimed().part_reader(volume)?;
        let wanted = self.range.wanted;
        let mut relevant = false;
        loop {
            let number = reader.position();
            let place = place(input, volume, number);
            let frame = match reader.next_block() {
                Ok(Some(block)) => Frame::open(block, &place),
                Ok(None) => return Ok(false),
                Err(cause) if self.assembler.is_some() && relevant => {
                    return Err(Code::Input.because(format_args!("{}: {cause}", self.failure())));
                }
                Err(cause) => Err(cause.into()),
            };
            let frame = match frame {
                Ok(frame) => frame,
                Err(error) if relevant && self.assembler.is_some() => return Err(error),
                Err(error) if error.code() == Code::Version => {
                    self.newer = Some(error);
                    return Ok(false);
                }
                // A nucleus that was killed leaves a log without an end, which harms no other session.
                Err(_) => return Ok(false),
            };
            relevant = frame.id == wanted.id();
            if !relevant {
                if !self.others.contains(&frame.id) {
                    self.others.push(frame.id);
                }
                continue;
            }
            self.reached = self.reached.max(frame.number);
            if self.assembler.is_none() && frame.number != wanted.block {
                let between = wanted.block.saturating_sub(frame.number + 1);
                if frame.number > wanted.block || reader.skip(between).is_err() {
                    return Ok(false);
                }
                continue;
            }
            let Some(closed) = self.frame(&frame, &place)? else { return Ok(false) };
            match self.range.pieces.last_mut() {
                Some((_, last, blocks)) if *last == volume && blocks.end == number => {
                    blocks.end += 1
                }
                _ => self.range.pieces.push((input.clone(), volume, number..number + 1)),
            }
            if closed {
                return Ok(true);
            }
        }
    }

    /// Takes a frame of the range, and says whether it closes it; `None` if it should open the
    /// range and does not.
    fn frame(&mut self, frame: &Frame, place: &impl std::fmt::Display) -> Result<Option<bool>> {
        let opening = self.assembler.is_none();
        let Wanted { save, whole, .. } = self.range.wanted;
        let assembler = self.assembler.get_or_insert_with(|| self.range.wanted.assembler());
        assembler.feed(frame, place)?;
        let begins = |(tag, message): (u8, Source)| {
            tag == SAVE && message.whole() == Ok(SaveEvent::Begin { save, whole })
        };
        if opening && !assembler.next().is_some_and(begins) {
            (self.assembler, self.mistaken) = (None, true);
            return Ok(None);
        }
        while let Some((tag, message)) = assembler.next() {
            match tag {
                BLOCK => *self.range.images.entry(run(message, place)?.file).or_default() += 1,
                CONTROL => {
                    let fcb = Fcb::open(message.bytes, place)?;
                    self.range.fcbs.insert(fcb.number, fcb);
                }
                DATABASE => {
                    let database =
                        message.whole().map_err(|why| why.at(place, "a database's description"))?;
                    self.range.database = Some(database);
                }
                SAVE if self.range.closes(message) => return Ok(Some(true)),
                _ => {}
            }
        }
        Ok(Some(false))
    }

    fn failure(&self) -> String {
        let Wanted { session, block, whole, .. } = self.range.wanted;
        let (opening, closing) = if whole { ("SYN1", "SYN2") } else { ("SYN4", "SYN5") };
        let ours = |id: &&u64| **id >> 32 == self.range.wanted.id() >> 32;
        let sessions: Vec<_> =
            self.others.iter().filter(ours).map(|&id| (id as u32).to_string()).collect();
        if self.assembler.is_some() {
            format!(
                "the protection log of session {session} stops at block {}, before the save's closing \
                 checkpoint {closing}",
                self.reached
            )
        } else if self.mistaken {
            format!(
                "block {block} of the protection log of session {session} is not this save's {opening} \
                 checkpoint: the log is foreign, or the block number is wrong"
            )
        } else if self.reached > 0 {
            format!(
                "the protection log of session {session}, as supplied, has no block {block}, where the \
                 save's {opening} checkpoint should be"
            )
        } else if !sessions.is_empty() {
            format!(
                "the protection log is foreign to this save: expected session {session}, found only \
                 session {}",
                sessions.join(", ")
            )
        } else {
            format!(
                "the protection log is foreign: expected session {session} of the saved database, found another database's"
            )
        }
    }
}
