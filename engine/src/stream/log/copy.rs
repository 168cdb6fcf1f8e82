//! Copying logs, and closing those whose nucleus did not.

use devsim::dataset::{BlockSource, DataSetRef};
use serde::Serialize;

use super::entry::COMPLETE;
use super::{END, Ending, write};
use crate::layout::{Version, Wire};
use crate::stream::messages::{LAST, MESSAGES, place};
use crate::stream::{Frame, Stream};
use crate::{Code, Error, Result};

/// One session's log, as it was copied.
#[derive(Serialize)]
pub(crate) struct Copied {
    pub plognum: u32,
    /// The number of blocks that the log had on the input.
    pub blocks: u64,
    /// Whether the log had no end, and was given one.
    pub closed: bool,
    /// The damage in the block after the last one that was copied, if any.
    pub flaw: Option<String>,
    #[serde(skip)]
    id: u64,
    #[serde(skip)]
    version: Version,
}

type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

struct Copier<'a> {
    out: Out<'a>,
    sessions: Vec<Copied>,
    /// Whether the last session that was copied has no end yet.
    is_open: bool,
    /// Whether an entry has ended since the damage in that session.
    has_entry_after_flaw: bool,
}

/// Gives `out` the blocks of the sessions on `input` that are `wanted`.
pub(crate) fn copy(
    input: &DataSetRef,
    wanted: impl Fn(u32) -> bool,
    out: Out,
) -> Result<Vec<Copied>> {
    let input = input.clone().open_ended();
    let mut copier =
        Copier { out, sessions: Vec::new(), is_open: false, has_entry_after_flaw: false };
    input.require_no_gaps()?;
    for (volume, info) in input.volumes().iter().enumerate() {
        let mut reader = input.part_reader(volume)?;
        loop {
            let number = reader.position();
            let place = place(&input, volume, number);
            let block = match reader.next_block().map_err(Error::from) {
                Ok(Some(block)) => block,
                Ok(None) => break,
                Err(error) => {
                    copier.flaw(error)?;
                    break;
                }
            };
            if number == 0 && Stream::of(block) != Some(Stream::Log) {
                return Err(Stream::Log.mismatch(Some(block), info));
            }
            match Frame::open(block, &place) {
                Ok(frame) if wanted(frame.id as u32) => copier.take(block, &frame, &place)?,
                Ok(_) => copier.close()?,
                Err(error) => copier.flaw(error)?,
            }
        }
        if reader.is_torn() && copier.is_open {
            let place = place(&input, volume, reader.position());
            copier.flaw(Error::damaged(place, "a whole block", "a tape that ends inside one"))?;
        }
        let goes_on = input.volumes().get(volume + 1).is_some_and(|next| next.part == info.part);
        if reader.continues() && !goes_on && copier.is_open {
            let text = format_args!("a volume of the log is missing: {info} says that it goes on");
            return Err(Code::Input.because(text));
        }
    }
    copier.close()?;
    Ok(copier.sessions)
}

impl Copier<'_> {
    /// Notes damage that may be the end of a log torn by a loss of power, and fails on any other.
    fn flaw(&mut self, error: Error) -> Result<()> {
        match self.sessions.last_mut().filter(|_| self.is_open && error.code() == Code::Damage) {
            Some(last) => _ = last.flaw.get_or_insert(error.text()),
            None => return Err(error),
        }
        Ok(())
    }

    fn take(&mut self, block: &[u8], frame: &Frame, place: &impl std::fmt::Display) -> Result<()> {
        if frame.number == 1 {
            self.begin(frame, place)?;
        }
        let Some(last) = self.sessions.last_mut().filter(|_| self.is_open) else {
            return frame.require_number(1, place);
        };
        frame.require_of(Stream::Log, last.id, place)?;
        if let Some(flaw) = &last.flaw {
            // Only one entry can have been on its way. With more after it, the damage came later.
            if self.has_entry_after_flaw || frame.kind == LAST {
                return Err(Code::Damage.because(flaw));
            }
            self.has_entry_after_flaw = frame.kind != MESSAGES;
            return Ok(());
        }
        frame.require_number(last.blocks + 1, place)?;
        last.blocks += 1;
        self.is_open = frame.kind != LAST;
        (self.out)(block)
    }

    fn begin(&mut self, frame: &Frame, place: &impl std::fmt::Display) -> Result<()> {
        self.close()?;
        let Frame { id, body, .. } = *frame;
        let plognum = id as u32;
        if let Some(&Copied { id: last_id, plognum: last, .. }) = self.sessions.last() {
            let refuse = |why| Err(Code::Input.because(format_args!("{place}: {why}")));
            if last_id >> 32 != id >> 32 {
                return refuse(format!(
                    "session {plognum} is of another database than session {last}"
                ));
            } else if last >= plognum {
                return refuse(format!("expected a session after {last}, found {plognum}"));
            }
        }
        let version = body.version;
        self.sessions.push(Copied { plognum, blocks: 0, closed: false, flaw: None, id, version });
        self.is_open = true;
        self.has_entry_after_flaw = false;
        Ok(())
    }

    /// Gives the last session an end, if it has none.
    fn close(&mut self) -> Result<()> {
        let Some(last) = self.sessions.last_mut().filter(|_| self.is_open) else { return Ok(()) };
        let mut block = Vec::new();
        Frame::begin(&mut block);
        let (ending, version) = match last.flaw {
            Some(_) if last.version >= COMPLETE => (Ending::Cut, Stream::Log.format().newest),
            _ => (Ending::Crashed, last.version),
        };
        if version >= COMPLETE {
            block.push(END);
            write::end(&ending).put(&mut block);
        }
        Frame::seal_as(&mut block, (Stream::Log, version), LAST, last.id, last.blocks + 1);
        last.closed = true;
        self.is_open = false;
        (self.out)(&block)
    }
}
