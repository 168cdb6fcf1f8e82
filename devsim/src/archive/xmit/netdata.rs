//! The segments and text units of an XMIT file, as in IBM's *z/OS TSO/E Customization*, "Format of
//! transmitted data".
//!
//! The file is one run of segments of up to 255 bytes, which take no notice of its 80-byte cards.

use crate::archive::input::{Cursor, is_damage};
use crate::error::hex;
use crate::records::{Layout, MAX_RECORD};
use crate::{Flaw, Result};

/// The bits of a segment's flags.
const FIRST: u8 = 0x80;
const LAST: u8 = 0x40;
const CONTROL: u8 = 0x20;
const RECORD_NUMBER: u8 = 0x10;
const RESERVED: u8 = 0x0F;
/// The most data in a segment.
const SEGMENT: usize = 253;
/// `INMR0` in EBCDIC. A digit follows it in the name of each control record.
const INMR0: [u8; 5] = [0xC9, 0xD5, 0xD4, 0xD9, 0xF0];
const NAME: usize = INMR0.len() + 1;

/// The control records, by the last digit of their names.
pub(super) const HEADER: u8 = 0xF1;
pub(super) const UTILITY: u8 = 0xF2;
pub(super) const DATA: u8 = 0xF3;
pub(super) const TRAILER: u8 = 0xF6;

/// The keys of text units, by IBM's names.
pub(super) mod key {
    pub const INMDSNAM: u16 = 0x0002;
    pub const INMDIR: u16 = 0x000C;
    pub const INMTERM: u16 = 0x0028;
    pub const INMBLKSZ: u16 = 0x0030;
    pub const INMDSORG: u16 = 0x003C;
    pub const INMLRECL: u16 = 0x0042;
    pub const INMRECFM: u16 = 0x0049;
    pub const INMTNODE: u16 = 0x1001;
    pub const INMTUID: u16 = 0x1002;
    pub const INMFNODE: u16 = 0x1011;
    pub const INMFUID: u16 = 0x1012;
    pub const INMFTIME: u16 = 0x1024;
    pub const INMUTILN: u16 = 0x1028;
    pub const INMSIZE: u16 = 0x102C;
    pub const INMNUMF: u16 = 0x102F;
}

/// The bit of INMRECFM that says that variable records come without their descriptor words.
pub(super) const WITHOUT_DESCRIPTORS: u64 = 0x02;

/// Whether `bytes` are the start of an XMIT file.
pub(super) fn starts(bytes: &[u8]) -> bool {
    matches!(bytes, [8..=255, flags, rest @ ..] if flags & !LAST == FIRST | CONTROL && name_of(rest) == Some(HEADER))
}

fn name_of(record: &[u8]) -> Option<u8> {
    record.strip_prefix(&INMR0)?.first().copied()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Record {
    Data,
    /// A control record, with the last digit of its name.
    Control(u8),
    /// A record that only gives the number of the next.
    Number,
}

/// Appends the next record to `out`; `None` at the end. After damage the cursor is at the next place
/// that looks like a record.
pub(super) fn next_record(cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<Option<Record>> {
    let start = out.len();
    let read = read_record(cursor, out, false);
    if read.as_ref().is_err_and(is_damage) {
        out.truncate(start);
        recover(cursor)?;
    }
    read
}

/// Appends one record to `out`. A `strict` reader also wants each segment but a record's last to be full, as
/// all senders make them.
fn read_record(cursor: &mut Cursor, out: &mut Vec<u8>, strict: bool) -> Result<Option<Record>> {
    let start = out.len();
    let mut kind = None;
    loop {
        if cursor.more()?.is_none() && kind.is_none() {
            return Ok(None);
        }
        let at = cursor.at;
        let cut = |cursor: &Cursor| {
            cursor.damaged(at, "a whole segment", "the end of an XMIT file that is cut short")
        };
        if !cursor.read(2, out)? {
            return Err(cut(cursor));
        }
        let [length, flags] = *out.last_chunk().expect("just read");
        out.truncate(out.len() - 2);
        let is_in_turn = (flags & FIRST != 0) == kind.is_none() && flags & RESERVED == 0;
        let is_short = strict && flags & LAST == 0 && usize::from(length) < SEGMENT + 2;
        if length < 2 || !is_in_turn || is_short || out.len() - start > MAX_RECORD {
            let which = if kind.is_none() { "first" } else { "next" };
            let expected = format!("the length and flags of a record's {which} segment");
            cursor.at = at;
            return Err(cursor.damaged(at, expected, hex(&[length, flags])));
        } else if !cursor.read(usize::from(length) - 2, out)? {
            return Err(cut(cursor));
        }
        let first_flags = *kind.get_or_insert(flags);
        if flags & LAST == 0 {
            continue;
        }
        return match (first_flags & (CONTROL | RECORD_NUMBER), name_of(&out[start..])) {
            (0, _) => Ok(Some(Record::Data)),
            (RECORD_NUMBER, _) => Ok(Some(Record::Number)),
            (_, Some(name)) => Ok(Some(Record::Control(name))),
            (_, None) => {
                let found = hex(&out[start..out.len().min(start + NAME)]);
                Err(cursor.damaged(at, "the name of a control record", found))
            }
        };
    }
}

/// Moves on to where a control record or several sound records follow, or to the end.
fn recover(cursor: &mut Cursor) -> Result<()> {
    /// The sound records that must follow each other. Chance makes about one place in a hundred look like one
    /// record.
    const PROOF: usize = 5;
    let mut record = Vec::new();
    // What a false start reads is not read for another, so the search takes one pass.
    loop {
        let could_start = match cursor.more() {
            Ok(None) => return Ok(()),
            Ok(Some(rest)) => rest.get(1).is_none_or(|flags| flags & !(LAST | CONTROL) == FIRST),
            Err(error) if is_damage(&error) => continue,
            Err(error) => return Err(error),
        };
        let at = cursor.at;
        let mut sound = 0;
        record.clear();
        while could_start && sound < PROOF {
            sound += match read_record(cursor, &mut record, true) {
                Ok(Some(Record::Control(_))) => PROOF,
                Ok(Some(_)) => 1,
                Err(error) if !is_damage(&error) => return Err(error),
                Ok(None) | Err(_) => break,
            };
        }
        if sound >= PROOF {
            cursor.at = at;
            return Ok(());
        } else if record.len() <= PROOF * SEGMENT {
            cursor.at = at;
            cursor.pass(1);
        }
    }
}

/// Appends a data set's next record to `out`, and says whether there was one. At its end the cursor stays.
pub(super) fn next_data(cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<bool> {
    let start = out.len();
    loop {
        let at = cursor.at;
        match next_record(cursor, out)? {
            Some(Record::Data) => return Ok(true),
            Some(Record::Number) => out.truncate(start),
            Some(Record::Control(_)) => {
                out.truncate(start);
                cursor.at = at;
                return Ok(false);
            }
            None => return Err(no_trailer(cursor)),
        }
    }
}

pub(super) fn no_trailer(cursor: &Cursor) -> crate::Error {
    cursor.damaged(cursor.at, "the trailer INMR06", "the end of an XMIT file that is cut short")
}

/// How the records of the XMIT file relate to those of the data set in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Blocking {
    /// Each record is one of the data set's blocks.
    AsBlocks,
    /// Each record is one of the data set's, or several of a fixed length.
    Bare,
    /// Each record may also be several variable ones, behind their descriptor words.
    Described,
}

impl Blocking {
    /// Gives `each` the data set's records that are in `record`.
    pub(super) fn split(
        self,
        record: &[u8],
        layout: Layout,
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let lrecl = layout.lrecl as usize;
        if layout.recfm.is_fixed() {
            let length = if record.len().is_multiple_of(lrecl) { lrecl } else { record.len() };
            return record.chunks(length).try_for_each(each);
        }
        match (self == Blocking::Described).then(|| described(record)).flatten() {
            Some(records) => records.into_iter().try_for_each(each),
            None => each(record),
        }
    }
}

/// The records in `bytes`, if those are nothing but records behind descriptor words.
fn described(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut records = Vec::new();
    while let [high, low, 0, 0, ..] = *bytes {
        records.push(bytes.split_off(..u16::from_be_bytes([high, low]).into())?.get(4..)?);
    }
    (bytes.is_empty() && !records.is_empty()).then_some(records)
}

/// The keys and values in a control record.
pub(super) struct TextUnits<'a>(Vec<(u16, Vec<&'a [u8]>)>);

impl<'a> TextUnits<'a> {
    /// Reads the text units, which start `skipped` bytes after the record's name.
    pub(super) fn parse(record: &'a [u8], skipped: usize) -> Result<Self, Flaw> {
        let cut = || Flaw::new("a whole text unit", "the end of its control record");
        let number = |rest: &mut &[u8]| {
            rest.split_off(..2).map(|two| u16::from_be_bytes([two[0], two[1]])).ok_or_else(cut)
        };
        let mut rest = record.get(NAME + skipped..).ok_or_else(cut)?;
        let mut units = Vec::new();
        while !rest.is_empty() {
            let key = number(&mut rest)?;
            let values = (0..number(&mut rest)?).map(|_| {
                let length = number(&mut rest)?;
                rest.split_off(..length.into()).ok_or_else(cut)
            });
            units.push((key, values.collect::<Result<_, _>>()?));
        }
        Ok(TextUnits(units))
    }

    pub(super) fn values(&self, key: u16) -> Option<&[&'a [u8]]> {
        self.0.iter().find(|unit| unit.0 == key).map(|unit| &unit.1[..])
    }

    pub(super) fn bytes(&self, key: u16) -> Option<&'a [u8]> {
        self.values(key)?.first().copied()
    }

    pub(super) fn number(&self, key: u16) -> Option<u64> {
        Some(self.bytes(key)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    }
}

pub(super) struct ControlRecord(Vec<u8>);

impl ControlRecord {
    /// Starts the record `name`. `start` is what stands between its name and its text units.
    pub(super) fn new(name: u8, start: &[u8]) -> Self {
        ControlRecord([&INMR0[..], &[name], start].concat())
    }

    pub(super) fn values(mut self, key: u16, values: &[&[u8]]) -> Self {
        self.0.extend([key, values.len() as u16].map(u16::to_be_bytes).concat());
        for value in values {
            self.0.extend((value.len() as u16).to_be_bytes());
            self.0.extend_from_slice(value);
        }
        self
    }

    /// Adds a number of `width` bytes.
    pub(super) fn number(self, key: u16, width: usize, number: impl Into<u64>) -> Self {
        self.values(key, &[&number.into().to_be_bytes()[8 - width..]])
    }

    pub(super) fn write(self, out: &mut Vec<u8>) {
        push_segments(&self.0, CONTROL, out);
    }
}

/// Appends a record in segments. `kind` is 0 for data.
pub(super) fn push_segments(mut rest: &[u8], kind: u8, out: &mut Vec<u8>) {
    let mut flags = FIRST;
    while flags & LAST == 0 {
        let (segment, more) = rest.split_at(rest.len().min(SEGMENT));
        flags |= if more.is_empty() { LAST } else { 0 };
        out.extend([segment.len() as u8 + 2, flags | kind]);
        out.extend_from_slice(segment);
        rest = more;
        flags &= LAST;
    }
}
