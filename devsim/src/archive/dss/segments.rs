//! The segments of a dump in the order of their numbers, and the records that they make up.
//!
//! A segment carries its own length, so the bytes are read end to end, whatever blocks they lie in.

use std::fmt::Display;
use std::sync::Arc;

use zerocopy::big_endian::{U16, U32};
use zerocopy::{FromBytes, Immutable};

use crate::archive::input::{Cursor, Input, Offset, is_damage};
use crate::error::hex;
use crate::{Error, Result};

pub(super) const PREFIX: usize = size_of::<Prefix>();
/// The kind of dump that holds data sets, whatever tracks they lay on.
pub(super) const LOGICAL: u8 = 0x10;

/// The kinds of record.
pub(super) const DUMP_HEADER: u8 = 0x80;
pub(super) const NAMES: u8 = 0x40;
pub(super) const DATA_SET_HEADER: u8 = 0x20;
pub(super) const VOLUME: u8 = 0x10;
pub(super) const DATA: u8 = 0x08;
pub(super) const TRAILER: u8 = 0x04;

/// The flag of a PDSE's trailers, before which one number is skipped.
const OF_PDSE: u8 = 0x20;
/// How many segments may lie between one and its proper place.
const WINDOW: usize = 64;
/// The bytes with which a transfer fills its last record: zeros, or blanks of either code.
const PADDING: [u8; 3] = [0x00, 0x40, 0x20];

/// What each segment starts with.
#[derive(Clone, Copy, FromBytes, Immutable)]
#[repr(C)]
pub(super) struct Prefix {
    pub(super) number: U32,
    /// The segments of the record, and which of them this is, from 1.
    count: u8,
    index: u8,
    length: U16,
    own_length: u8,
    pub(super) dump_kind: u8,
    pub(super) kind: u8,
    pub(super) flags: u8,
    rest: [u8; 4],
}

impl Prefix {
    pub(super) fn parse(bytes: &[u8]) -> Option<Prefix> {
        let (prefix, _) = Prefix::read_from_prefix(bytes).ok()?;
        let is_sound = usize::from(prefix.own_length) == PREFIX
            && usize::from(prefix.length.get()) >= PREFIX
            && (1..=prefix.count).contains(&prefix.index);
        is_sound.then_some(prefix)
    }

    fn data_length(&self) -> usize {
        usize::from(self.length.get()) - PREFIX
    }
}

/// A place between two records, from which reading can go on.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Place {
    /// No segment that is still to come lies before this.
    pub(super) at: Offset,
    /// The number of the last segment that was taken.
    pub(super) number: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub(super) prefix: Prefix,
    /// Where the bytes behind the prefix start.
    data: Offset,
}

impl Segment {
    pub(super) fn data_length(&self) -> usize {
        self.prefix.data_length()
    }
}

/// All segments of a record, in order. There is at least one.
pub(super) struct Record(pub(super) Vec<Segment>);

impl Record {
    pub(super) fn kind(&self) -> u8 {
        self.0[0].prefix.kind
    }

    pub(super) fn data_length(&self) -> usize {
        self.0.iter().map(Segment::data_length).sum()
    }
}

/// What lies at a cursor.
enum Found {
    Segment(Segment),
    /// Bytes that are no segment.
    Damage(Error),
    End,
}

/// Reads a dump's records.
pub(super) struct Records {
    cursor: Cursor,
    pub(super) place: Place,
    /// The prefix that is being read.
    scratch: Vec<u8>,
    /// The segments that lie before the place, less those that have been taken.
    surplus: i64,
    /// The first bytes before the place that were no segment.
    pub(super) stray: Option<Error>,
}

impl Records {
    pub(super) fn new(input: &Arc<Input>, place: Place) -> Records {
        let cursor = Cursor::new(input, place.at);
        Records { cursor, place, scratch: Vec::new(), surplus: 0, stray: None }
    }

    pub(super) fn input(&self) -> &Arc<Input> {
        &self.cursor.input
    }

    /// After a pass over all of a dump: how many segments had no place in its order.
    pub(super) fn surplus(&self) -> i64 {
        self.surplus
    }

    /// The error for damage at the segment that was taken last.
    pub(super) fn damaged(&self, expected: impl Display, found: impl Display) -> Error {
        let place = format_args!("{}, segment {}", self.input().title, self.place.number);
        Error::damaged(place, expected, found)
    }

    /// The next record; `None` at the end. Lost segments are an error, after which reading can go on.
    pub(super) fn next(&mut self) -> Result<Option<Record>> {
        let mut segments: Vec<Segment> = Vec::new();
        loop {
            let Some((segment, end)) = self.following(segments.is_empty())? else {
                if segments.is_empty() {
                    return Ok(None);
                }
                return Err(self.damaged("the rest of a record", "a dump that is cut short"));
            };
            let Prefix { number, count, index, kind, .. } = segment.prefix;
            if !self.is_due(&segment.prefix, segments.is_empty()) {
                let expected = format_args!("segment {} next", self.place.number + 1);
                let error = self.damaged(expected, format_args!("none before {number}"));
                self.place.number = number.get() - 1;
                return Err(error);
            }
            let first = segments.first().map_or(segment.prefix, |first| first.prefix);
            let fits = usize::from(index) == segments.len() + 1
                && (count, kind) == (first.count, first.kind);
            if !fits && index == 1 {
                return Err(self.damaged("the rest of a record", "the start of another"));
            }
            self.place.number = number.get();
            self.surplus -= 1;
            if let Some(end) = end {
                self.place.at = end;
                self.surplus += 1;
            }
            if !fits {
                let expected = format_args!("part {} of a record", segments.len() + 1);
                return Err(self.damaged(expected, format_args!("part {index} of {count}")));
            }
            segments.push(segment);
            if index == count {
                return Ok(Some(Record(segments)));
            }
        }
    }

    /// Appends at most `limit` of the bytes behind the prefix of `segment` to `out`.
    pub(super) fn read(
        &mut self,
        segment: &Segment,
        limit: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.cursor.at = segment.data;
        match self.cursor.read(segment.data_length().min(limit), out)? {
            true => Ok(()),
            false => Err(self.damaged("the rest of a segment", "a dump that is cut short")),
        }
    }

    /// The first `limit` bytes of `record`, without its prefixes.
    pub(super) fn joined(&mut self, record: &Record, limit: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(record.data_length().min(limit));
        for segment in &record.0 {
            self.read(segment, limit - bytes.len(), &mut bytes)?;
        }
        Ok(bytes)
    }

    /// Whether no segment is missing before the one with `prefix`.
    fn is_due(&self, prefix: &Prefix, starts_record: bool) -> bool {
        let step = prefix.number.get().wrapping_sub(self.place.number);
        let skips = starts_record && prefix.kind == TRAILER && prefix.flags & OF_PDSE != 0;
        step == 1 || step == 2 && skips
    }

    /// The segment that is due, or else the lowest of those near by that are still to come. If it lies at the
    /// place, its end comes with it.
    fn following(&mut self, starts_record: bool) -> Result<Option<(Segment, Option<Offset>)>> {
        'from_place: loop {
            self.cursor.at = self.place.at;
            let mut lowest: Option<(Segment, Option<Offset>)> = None;
            let mut first_end = None;
            let (mut ahead, mut behind) = (0, 0);
            while ahead < WINDOW {
                let segment = match self.step()? {
                    Found::Segment(segment) => segment,
                    Found::Damage(error) => {
                        if first_end.is_none() {
                            self.stray.get_or_insert(error);
                            self.place.at = self.cursor.at;
                        }
                        continue;
                    }
                    Found::End => break,
                };
                let number = segment.prefix.number.get();
                if number > self.place.number {
                    let end = first_end.is_none().then_some(self.cursor.at);
                    if self.is_due(&segment.prefix, starts_record) {
                        return Ok(Some((segment, end)));
                    } else if lowest.is_none_or(|(it, _)| number < it.prefix.number.get()) {
                        lowest = Some((segment, end));
                    }
                    first_end = first_end.or(end);
                    ahead += 1;
                    continue;
                }
                behind += usize::from(first_end.is_some());
                // A segment that so many others have overtaken has a damaged number.
                if first_end.is_none() || behind > WINDOW {
                    self.place.at = first_end.unwrap_or(self.cursor.at);
                    self.surplus += 1;
                    continue 'from_place;
                }
            }
            return Ok(lowest);
        }
    }

    /// Moves the cursor over a segment, or over damage up to the next segment.
    fn step(&mut self) -> Result<Found> {
        match self.pass_segment() {
            Ok(segment) => Ok(segment.map_or(Found::End, Found::Segment)),
            Err(error) if is_damage(&error) => self.seek_prefix().map(|()| Found::Damage(error)),
            Err(error) => Err(error),
        }
    }

    /// The prefix at the cursor, if there is one. The cursor moves over its bytes.
    fn prefix(&mut self) -> Result<Option<Prefix>> {
        self.scratch.clear();
        self.cursor.read(PREFIX, &mut self.scratch)?;
        Ok(Prefix::parse(&self.scratch).filter(|prefix| prefix.dump_kind == LOGICAL))
    }

    fn pass_segment(&mut self) -> Result<Option<Segment>> {
        let Some(&[first, ..]) = self.cursor.more()? else { return Ok(None) };
        let start = self.cursor.at;
        let Some(prefix) = self.prefix()? else {
            self.cursor.at = start;
            if PADDING.contains(&first) && self.has_only(first)? {
                return Ok(None);
            }
            self.cursor.at = Offset { byte: start.byte + 1, ..start };
            return Err(self.cursor.damaged(start, "the prefix of a segment", hex(&self.scratch)));
        };
        let data = self.cursor.at;
        let mut left = prefix.data_length();
        while left > 0 {
            let Some(rest) = self.cursor.more()? else {
                self.cursor.at = data;
                let expected = format_args!("a segment of {} bytes", prefix.length);
                return Err(self.cursor.damaged(start, expected, "a dump that is cut short"));
            };
            let count = rest.len().min(left);
            self.cursor.pass(count);
            left -= count;
        }
        Ok(Some(Segment { prefix, data }))
    }

    /// Whether all the bytes that are left are `byte`.
    fn has_only(&mut self, byte: u8) -> Result<bool> {
        while let Some(rest) = self.cursor.more()? {
            if rest.iter().any(|&other| other != byte) {
                return Ok(false);
            }
            self.cursor.next_record();
        }
        Ok(true)
    }

    /// Moves the cursor to the next prefix, or to the end.
    fn seek_prefix(&mut self) -> Result<()> {
        loop {
            match self.is_at_prefix() {
                Ok(true) => return Ok(()),
                Err(error) if !is_damage(&error) => return Err(error),
                _ => {}
            }
        }
    }

    /// Whether the cursor is at a prefix or at the end. If not, it moves on to where one may start.
    fn is_at_prefix(&mut self) -> Result<bool> {
        const MARK: usize = std::mem::offset_of!(Prefix, own_length);
        let Some(rest) = self.cursor.more()? else { return Ok(true) };
        let marked = rest.iter().skip(MARK).position(|&byte| usize::from(byte) == PREFIX);
        let distance = marked.unwrap_or(rest.len().saturating_sub(MARK));
        if distance > 0 {
            self.cursor.pass(distance);
            return Ok(false);
        }
        let start = self.cursor.at;
        let is_prefix = self.prefix()?.is_some();
        self.cursor.at = Offset { byte: start.byte + usize::from(!is_prefix), ..start };
        Ok(is_prefix)
    }
}
