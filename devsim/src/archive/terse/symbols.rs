//! The symbols that the codes of a TERSE file stand for, from any place on.
//!
//! One pass over the codes builds the table and unpacks nothing. It finds the unpacked length and any damage, and
//! keeps copies of the table, from which a reader can go on. A reader copies each string from where it was last
//! put out, and joins it from its halves only if that is too long ago.

use std::sync::Arc;

use super::header::{self, Header};
use super::remainder::{self, Remainder};
use super::table::{self, ByCode, Code, END, FIRST_ENTRY, MARK, Phrase, Table};
use crate::Result;
use crate::archive::input::{Cursor, Input, Offset, is_damage};

/// The packed bytes that are read at once. They hold a whole number of codes.
const CHUNK: usize = 3 << 12;
/// The chunks between two snapshots, until there would be too many.
const LEAST_INTERVAL: u64 = 4;
/// The most snapshots, of 56 KB each.
const MAX_SNAPSHOTS: usize = 160;
/// The symbols that are unpacked at once, and the longest string that is copied whole.
const STRIDE: usize = 16 << 10;
/// The symbols that stay in the window when it is full.
const KEPT: usize = 64 << 10;
const WINDOW: usize = 256 << 10;
/// A string up to this length is copied with a move of this fixed size.
const SHORT: usize = 16;
/// The place of a string that is not in the window.
const NOWHERE: u32 = u32::MAX;

/// The codes of a file, a chunk at a time.
struct Codes {
    cursor: Cursor,
    /// Where the chunk starts.
    start: Offset,
    bytes: Vec<u8>,
    chunk: Vec<Code>,
    /// The index of the next code in the chunk.
    next: usize,
    /// What follows the chunk, if that is no further one.
    ending: Option<Result<()>>,
}

impl Codes {
    fn new(input: &Arc<Input>, start: Offset) -> Codes {
        let cursor = Cursor::new(input, start);
        Codes { cursor, start, bytes: Vec::new(), chunk: Vec::new(), next: 0, ending: None }
    }

    /// Reads the next chunk, and says whether there was one before the end code.
    fn refill(&mut self) -> Result<bool> {
        if let Some(ending) = &self.ending {
            return ending.clone().map(|()| false);
        }
        self.start = self.cursor.at;
        self.next = 0;
        self.bytes.clear();
        self.ending = match self.cursor.read(CHUNK, &mut self.bytes) {
            Ok(true) => None,
            Ok(false) => {
                let found = "the end of a TERSE file that is cut short";
                Some(Err(crate::Error::damaged(&self.cursor.input.title, "the end code", found)))
            }
            Err(error) => Some(Err(error)),
        };
        table::codes(&self.bytes, &mut self.chunk);
        Ok(true)
    }

    /// Ends the codes at the next, which the table has not taken.
    #[cold]
    fn stop(&mut self) {
        let code = self.chunk[self.next];
        self.chunk.truncate(self.next);
        self.ending = Some(if code == END { Ok(()) } else { Err(self.misplaced(code)) });
    }

    /// Judges what follows the end code at which the codes have stopped. The chunk has `before` bytes before it.
    fn remainder(&self, before: u64) -> Result<Remainder> {
        let length = ((self.next + 1) * 3).div_ceil(2);
        let mut cursor = Cursor::new(&self.cursor.input, self.start);
        cursor.read(length, &mut Vec::new())?;
        remainder::judge(cursor, before + length as u64)
    }

    fn misplaced(&self, code: Code) -> crate::Error {
        let mut cursor = Cursor::new(&self.cursor.input, self.start);
        if let Err(error) = cursor.read(self.next * 3 / 2, &mut Vec::new()) {
            return error;
        }
        let found = match code {
            MARK => "the end of a record among fixed ones".into(),
            _ => format!("code {code}, which is undefined or makes a loop"),
        };
        cursor.damaged(cursor.at, "a code of TERSE's table", found)
    }
}

/// The state of a decoder at the start of a chunk.
struct Snapshot {
    at: Offset,
    /// How many symbols lie before it.
    unpacked: u64,
    table: Table,
}

/// What the pass over all codes has found.
pub(super) struct Survey {
    input: Arc<Input>,
    snapshots: Vec<Snapshot>,
    /// About how many bytes the codes take.
    pub(super) packed: u64,
    /// How many symbols there are before the end or the damage. `u64::MAX` stands for too many to count.
    pub(super) unpacked: u64,
    /// The damage at which the codes stop.
    pub(super) ending: Result<()>,
    /// The fault of a file that goes on after data which is whole.
    pub(super) surplus: Option<crate::Error>,
}

impl Survey {
    pub(super) fn take(input: &Arc<Input>, header: &Header) -> Result<Survey> {
        let mut codes = Codes::new(input, Offset::default());
        codes.cursor.read(header::LENGTH, &mut Vec::new())?;
        let mut table = header.table();
        let mut snapshots = Vec::new();
        let (mut chunks, mut interval, mut unpacked) = (0u64, LEAST_INTERVAL, 0u64);
        let mut ending = loop {
            match codes.refill() {
                Ok(true) => {}
                Err(error) if !is_damage(&error) => return Err(error),
                other => break other.map(drop),
            }
            if chunks.is_multiple_of(interval) {
                if snapshots.len() == MAX_SNAPSHOTS {
                    snapshots = snapshots.into_iter().step_by(2).collect();
                    interval *= 2;
                }
                snapshots.push(Snapshot { at: codes.start, unpacked, table: table.clone() });
            }
            chunks += 1;
            let (mut taken, mut longest) = (0, 0);
            for &code in &codes.chunk {
                if table.step(code).is_none() {
                    break;
                }
                let length = table.phrases[code].length;
                longest = longest.max(length);
                unpacked += u64::from(length);
                taken += 1;
            }
            codes.next = taken;
            if longest == u32::MAX {
                unpacked = u64::MAX;
                break Ok(());
            } else if taken < codes.chunk.len() {
                codes.stop();
            }
        };
        let packed = chunks * CHUNK as u64;
        let mut surplus = None;
        if ending.is_ok() && (1..u64::MAX).contains(&unpacked) {
            match codes.remainder(header::LENGTH as u64 + packed - CHUNK as u64) {
                Ok(Remainder::Usual) => {}
                Ok(Remainder::Surplus(error)) => surplus = Some(error),
                Err(error) if !is_damage(&error) => return Err(error),
                Ok(Remainder::FalseEnd(error)) | Err(error) => ending = Err(error),
            }
        }
        Ok(Survey { input: input.clone(), snapshots, packed, unpacked, ending, surplus })
    }
}

/// The symbols that were last put out, and where each code's string is among them.
struct Window {
    /// Each symbol once, at its own index, and then the output.
    symbols: Vec<Code>,
    end: usize,
    places: ByCode<u32>,
    /// Where the string of the last code starts.
    last: u32,
}

impl Window {
    const START: usize = FIRST_ENTRY as usize;

    fn new() -> Window {
        let mut symbols = vec![END; WINDOW];
        (0..FIRST_ENTRY).for_each(|code| symbols[usize::from(code)] = code);
        let places = ByCode::new(|code| if code < FIRST_ENTRY { code.into() } else { NOWHERE });
        Window { symbols, end: Self::START, places, last: NOWHERE }
    }

    /// Drops all output but the last `kept` symbols.
    fn keep(&mut self, kept: usize) {
        let from = self.end - kept;
        self.symbols.copy_within(from..self.end, Self::START);
        self.end = Self::START + kept;
        let moved = |place: u32| match place as usize {
            at if place == NOWHERE || at < from => NOWHERE,
            at => (at - from + Self::START) as u32,
        };
        for (code, place) in self.places.0.iter_mut().enumerate() {
            *place = if code < Self::START { code as u32 } else { moved(*place) };
        }
        self.last = moved(self.last);
    }

    /// Puts out the string of `code` if it is at hand. If not, its halves have to come next.
    #[inline(always)]
    fn copy(&mut self, code: Code, length: u32) -> bool {
        let from = std::mem::replace(&mut self.places[code], self.end as u32) as usize;
        let length = length as usize;
        if from.saturating_add(length) > self.end || length > STRIDE {
            return false;
        } else if length <= SHORT {
            self.symbols.copy_within(from..from + SHORT, self.end);
        } else {
            self.symbols.copy_within(from..from + length, self.end);
        }
        self.end += length;
        true
    }
}

/// Goes through the symbols of a file.
pub(super) struct Symbols {
    survey: Arc<Survey>,
    codes: Codes,
    table: Table,
    /// The codes whose strings come before that of the file's next code, the first on top.
    pending: Vec<Code>,
    window: Window,
    /// The index in the window of the next symbol.
    next: usize,
    /// How many symbols lie before the next.
    offset: u64,
}

impl Symbols {
    pub(super) fn new(survey: &Arc<Survey>) -> Symbols {
        let first = &survey.snapshots[0];
        Symbols {
            survey: survey.clone(),
            codes: Codes::new(&survey.input, first.at),
            table: first.table.clone(),
            pending: Vec::new(),
            window: Window::new(),
            next: Window::START,
            offset: 0,
        }
    }

    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    /// Some of the symbols that come next; none at the end.
    pub(super) fn more(&mut self) -> Result<&[Code]> {
        if self.next == self.window.end {
            self.unpack()?;
            if self.next == self.window.end {
                self.survey.ending.clone()?;
            }
        }
        Ok(&self.window.symbols[self.next..self.window.end])
    }

    pub(super) fn pass(&mut self, count: usize) {
        self.next += count;
        self.offset += count as u64;
    }

    /// Adds symbols to the window, all of whose symbols have been passed.
    fn unpack(&mut self) -> Result<()> {
        let Symbols { codes, table, pending, window, next, .. } = self;
        if window.end + 2 * STRIDE + SHORT > WINDOW {
            window.keep(KEPT);
            *next = window.end;
        }
        let enough = window.end + STRIDE;
        while window.end < enough {
            let code = if let Some(half) = pending.pop() {
                half
            } else if let Some(&code) = codes.chunk.get(codes.next) {
                let Some(made) = table.step(code) else {
                    codes.stop();
                    continue;
                };
                codes.next += 1;
                window.places[made] = std::mem::replace(&mut window.last, window.end as u32);
                code
            } else if window.end == *next && codes.refill()? {
                continue;
            } else {
                break;
            };
            let Phrase { left, right, length } = table.phrases[code];
            if !window.copy(code, length) {
                pending.extend([right, left]);
            }
        }
        Ok(())
    }

    /// Goes to the symbol that has `offset` before it, or to the end. The strings on the way are not unpacked.
    pub(super) fn seek(&mut self, offset: u64) -> Result<()> {
        let window_start = self.offset - (self.next - Window::START) as u64;
        let mut reached = self.offset + (self.window.end - self.next) as u64;
        if (window_start..=reached).contains(&offset) {
            self.next = Window::START + (offset - window_start) as usize;
            self.offset = offset;
            return Ok(());
        }
        let snapshots = &self.survey.snapshots;
        let nearest = &snapshots[snapshots.partition_point(|it| it.unpacked <= offset) - 1];
        if !(nearest.unpacked..=offset).contains(&reached) {
            self.codes = Codes::new(&self.survey.input, nearest.at);
            self.table = nearest.table.clone();
            self.pending.clear();
            reached = nearest.unpacked;
        }
        self.window.keep(0);
        self.window.last = NOWHERE;
        self.next = Window::START;
        self.offset = reached;
        let Symbols { codes, table, pending, .. } = self;
        while self.offset < offset {
            let code = if let Some(half) = pending.pop() {
                half
            } else if let Some(&code) = codes.chunk.get(codes.next) {
                if table.step(code).is_none() {
                    codes.stop();
                    continue;
                }
                codes.next += 1;
                code
            } else if codes.refill()? {
                continue;
            } else {
                break;
            };
            let Phrase { left, right, length } = table.phrases[code];
            match self.offset + u64::from(length) {
                end if end <= offset => self.offset = end,
                _ => pending.extend([right, left]),
            }
        }
        Ok(())
    }
}
