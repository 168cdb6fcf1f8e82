//! The bytes of a compressed record: reading them field by field, and writing them.

use std::ops::Range;

use super::field::{Field, Options};
use super::{RecordError, Result};

/// The longest value behind a length of one byte, which counts itself.
pub const MAX_SHORT: usize = 0x7F - 1;
/// Marks a length of two bytes, which counts itself.
const LONG: u8 = 0x80;
const MAX_LONG: usize = 0x3FFF - 2;
/// Marks an LB value behind a length of four bytes.
const HUGE: u8 = 0x00;
/// Marks the four-byte number of an LB value that is kept elsewhere.
const REFERENCE: u8 = 0xC0;
/// A run of suppressed fields is this byte plus their number.
const RUN: u8 = 0xC0;
/// The highest count that is stored in one byte.
pub const MAX_SHORT_COUNT: usize = 191;
/// Marks a count of two bytes.
const WIDE_COUNT: [u8; 2] = [0xC0, 2];

/// A value in a record.
#[derive(Clone, Copy)]
pub enum StoredValue<'a> {
    /// A value that is not stored. It is empty or, in an NC field, the SQL null.
    Absent,
    /// The stored bytes, perhaps with padding.
    Inline(&'a [u8]),
    /// The number of an LB value in the LOB file.
    Reference(u32),
}

/// A value that a walk has come to.
pub struct Item<'a> {
    /// The field's position in the FDT.
    pub at: usize,
    pub field: &'a Field,
    pub value: StoredValue<'a>,
    /// The bytes of the record that hold the value, with its length.
    pub span: Range<usize>,
}

impl<'a> Item<'a> {
    /// The value without its padding.
    #[inline]
    pub fn trimmed(&self) -> Result<&'a [u8]> {
        match self.value {
            StoredValue::Absent => Ok(&[]),
            StoredValue::Inline(bytes) => Ok(self.field.trim(bytes)),
            _ => Err(self.field.damaged("its value is in a LOB file")),
        }
    }

    /// Whether the value is the SQL null.
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self.value, StoredValue::Absent) && self.field.has(Options::NC)
    }
}

/// Receives the contents of a record from [`walk`], in order. A closure is a visitor of the values alone.
pub trait Visitor<E = RecordError> {
    fn value(&mut self, item: Item) -> Result<(), E>;

    /// Marks the start of an MU field or a periodic group.
    #[inline]
    fn open(&mut self, _at: usize, _field: &Field, _count: usize) -> Result<(), E> {
        Ok(())
    }

    /// Marks the start of an occurrence of a periodic group, counted from 0.
    #[inline]
    fn occurrence(&mut self, _number: usize) {}

    /// Marks the end of an MU field or a periodic group.
    #[inline]
    fn close(&mut self, _field: &Field, _count: usize) {}
}

impl<E, F: FnMut(Item) -> Result<(), E>> Visitor<E> for F {
    fn value(&mut self, item: Item) -> Result<(), E> {
        self(item)
    }
}

/// Visits the first `needed` fields, and the rest of a periodic group that they end in.
#[inline]
pub fn walk<E: From<RecordError>>(
    fields: &[Field],
    needed: usize,
    record: &[u8],
    visitor: &mut impl Visitor<E>,
) -> Result<(), E> {
    let mut reader = Reader { record, at: 0, run: 0 };
    let mut at = 0;
    while at < needed {
        let field = &fields[at];
        let members = at + 1..at + 1 + usize::from(field.members);
        if field.has(Options::PE) {
            let count = reader.count(field)?;
            visitor.open(at, field, count)?;
            for number in 0..count {
                visitor.occurrence(number);
                for member in members.clone() {
                    reader.visit(member, &fields[member], visitor)?;
                }
            }
            visitor.close(field, count);
        } else {
            reader.visit(at, field, visitor)?;
        }
        at = members.end;
    }
    match fields.last() {
        Some(last) if at == fields.len() && reader.at < record.len() => {
            Err(last.damaged("bytes follow the last field").into())
        }
        _ => Ok(()),
    }
}

struct Reader<'a> {
    record: &'a [u8],
    at: usize,
    /// How many more fields the last run byte stands for.
    run: u8,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    fn visit<E: From<RecordError>>(
        &mut self,
        at: usize,
        field: &Field,
        visitor: &mut impl Visitor<E>,
    ) -> Result<(), E> {
        if !field.has(Options::MU) {
            let start = self.at;
            let value = if self.absent(field)? { StoredValue::Absent } else { self.value(field)? };
            return visitor.value(Item { at, field, value, span: start..self.at });
        }
        let count = self.count(field)?;
        visitor.open(at, field, count)?;
        for _ in 0..count {
            let start = self.at;
            let value = self.value(field)?;
            visitor.value(Item { at, field, value, span: start..self.at })?;
        }
        visitor.close(field, count);
        Ok(())
    }

    /// Whether the field is in a run of suppressed fields, or past the end of the record.
    #[inline(always)]
    fn absent(&mut self, field: &Field) -> Result<bool> {
        let suppressible = field.has(Options::NU | Options::NC);
        if self.run > 0 {
            self.run -= 1;
            if !suppressible {
                return Err(field.damaged("it is suppressed, but has no NU or NC"));
            }
            return Ok(true);
        }
        match self.record.get(self.at) {
            None => Ok(true),
            Some(&byte) if byte > RUN && suppressible => {
                self.at += 1;
                self.run = byte - RUN - 1;
                Ok(true)
            }
            Some(_) => Ok(false),
        }
    }

    #[inline(always)]
    fn take(&mut self, field: &Field, length: usize) -> Result<&'a [u8]> {
        let Some(bytes) = self.record.get(self.at..self.at + length) else {
            return Err(field.damaged("it runs past the end of the record"));
        };
        self.at += length;
        Ok(bytes)
    }

    fn number(&mut self, field: &Field, length: usize) -> Result<usize> {
        Ok(self.take(field, length)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    }

    #[inline(always)]
    fn count(&mut self, field: &Field) -> Result<usize> {
        if self.absent(field)? {
            return Ok(0);
        }
        match self.take(field, 1)?[0] {
            count if usize::from(count) <= MAX_SHORT_COUNT => Ok(count.into()),
            mark if [mark, self.take(field, 1)?[0]] == WIDE_COUNT => self.number(field, 2),
            _ => Err(field.damaged("its count is not valid")),
        }
    }

    #[inline(always)]
    fn value(&mut self, field: &Field) -> Result<StoredValue<'a>> {
        if field.has(Options::FI) {
            return self.take(field, field.stored_limit()).map(StoredValue::Inline);
        }
        let first = self.take(field, 1)?[0];
        if first.wrapping_sub(1) <= field.short_limit {
            return self.take(field, usize::from(first) - 1).map(StoredValue::Inline);
        }
        self.long_value(field, first)
    }

    fn long_value(&mut self, field: &Field, first: u8) -> Result<StoredValue<'a>> {
        let length = match first {
            REFERENCE if field.has(Options::LB) => {
                return Ok(StoredValue::Reference(self.number(field, 4)? as u32));
            }
            HUGE if field.has(Options::LB) => Some(self.number(field, 4)?),
            LONG..RUN => (usize::from(first - LONG) << 8 | self.number(field, 1)?).checked_sub(2),
            _ => None,
        };
        match length {
            Some(length) if length <= field.stored_limit() => {
                self.take(field, length).map(StoredValue::Inline)
            }
            _ => Err(field.damaged("its length is not valid")),
        }
    }
}

/// Appends a value behind its length.
#[inline]
pub fn put_value(value: &[u8], out: &mut Vec<u8>) {
    match value.len() {
        length @ ..=MAX_SHORT => out.push(length as u8 + 1),
        length @ ..=MAX_LONG => {
            out.extend((u16::from(LONG) << 8 | (length as u16 + 2)).to_be_bytes())
        }
        length => {
            out.push(HUGE);
            out.extend((length as u32).to_be_bytes());
        }
    }
    out.extend_from_slice(value);
}

pub fn put_reference(number: u32, out: &mut Vec<u8>) {
    out.push(REFERENCE);
    out.extend(number.to_be_bytes());
}

/// Appends a record, field by field.
pub struct Writer<'a> {
    out: &'a mut Vec<u8>,
    /// Whether the last byte is a run of suppressed fields.
    in_run: bool,
    /// The end of the last field that is not empty.
    end: usize,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { end: out.len(), in_run: false, out }
    }

    #[inline]
    pub fn suppress(&mut self) {
        match self.out.last_mut() {
            Some(run) if self.in_run && *run < u8::MAX => *run += 1,
            _ => self.out.push(RUN + 1),
        }
        self.in_run = true;
    }

    #[inline]
    pub fn count(&mut self, field: &Field, count: usize) {
        match count {
            0 if field.has(Options::NU) => return self.suppress(),
            ..=MAX_SHORT_COUNT => self.out.push(count as u8),
            _ => self.out.extend(WIDE_COUNT.into_iter().chain((count as u16).to_be_bytes())),
        }
        self.in_run = false;
        if count > 0 {
            self.end = self.out.len();
        }
    }

    /// Writes a value that has no padding.
    #[inline]
    pub fn value(&mut self, field: &Field, value: StoredValue) {
        match value {
            StoredValue::Absent => return self.suppress(),
            StoredValue::Inline([]) if field.has(Options::NU) => return self.suppress(),
            StoredValue::Inline(bytes) if field.has(Options::FI) => {
                field.format.pad(bytes, field.stored_limit(), self.out);
            }
            StoredValue::Inline([]) if !field.has(Options::NB) => {
                put_value(field.format.empty(), self.out)
            }
            StoredValue::Inline(bytes) => put_value(bytes, self.out),
            StoredValue::Reference(number) => put_reference(number, self.out),
        }
        self.in_run = false;
        self.end = self.out.len();
    }

    /// Drops the empty fields at the end of the record.
    pub fn finish(self) {
        self.out.truncate(self.end);
    }
}
