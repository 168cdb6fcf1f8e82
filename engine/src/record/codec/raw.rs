//! ADACMP's uncompressed records (Utilities manual, ADACMP, "Input Data Requirements").
//!
//! Fields follow each other at their standard lengths. A variable-length value stands behind a
//! length that counts itself, and MU values and PE occurrences behind their count. An empty list is
//! written as one empty entry ("DECOMPRESS Function Output"). A logically deleted field is not
//! written, but keeps its place in what is read (ADADBS, "DELFN").

use jiff::tz::TimeZone;
use table::date::Mask;
use table::decimal;

use super::Codec;
use super::draft::{Draft, Slot};
use crate::record::Result;
use crate::record::error::{hex, quoted};
use crate::record::field::{Field, FieldFormat, MAX_OCCURRENCES, Options, wide};
use crate::record::walk::{Item, MAX_SHORT_COUNT, Visitor, walk};

const SQL_NULL: usize = 0xFFFF;
/// The sign of a positive packed number outside the database.
const PREFERRED_PLUS: u8 = 0x0C;

/// The choices in the layout of uncompressed records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RawLayout {
    /// Counts have two bytes and go up to 65,534 (MUPECOUNT=2), not one byte and up to 191.
    pub wide_counts: bool,
    /// Each NC field follows two bytes, `FFFF` for the SQL null and else `0000`. An empty list
    /// has a count of 0. Without them a null is decompressed as the empty value, and so is a list.
    pub null_indicators: bool,
    /// Fields of format W are in UTF-16 (UWCODE=4095), not UTF-8.
    pub utf16: bool,
}

impl RawLayout {
    /// The bytes of a count, and the highest count.
    fn counts(self) -> (usize, usize) {
        if self.wide_counts { (2, MAX_OCCURRENCES) } else { (1, MAX_SHORT_COUNT) }
    }

    fn check_count(self, field: &Field, count: usize) -> Result<usize> {
        let (_, most) = self.counts();
        if count > most {
            let hint = if self.wide_counts { "" } else { " (more need MUPEX and MUPECOUNT=2)" };
            return Err(field.expected(format!("a count of at most {most}{hint}"), count));
        }
        Ok(count)
    }
}

/// Where in an uncompressed record the reading stopped.
#[derive(Clone, Copy, Debug, Default)]
pub struct RawFault {
    /// The offset of the value, length or count that was read last.
    pub offset: usize,
    /// The occurrence of a periodic group, from 1, or 0 outside one.
    pub occurrence: usize,
    pub too_short: bool,
    /// Where the last field that was read ends.
    pub end: usize,
}

/// Counts what an uncompressed record had to show as an empty value, though it was none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Emptied {
    /// The SQL nulls.
    pub nulls: u64,
    /// The lists without entries, where NU does not suppress the empty one that stands for them.
    pub lists: u64,
}

/// The bytes of the length before a value: none if the field has a standard length.
fn prefix(field: &Field) -> usize {
    match field.length {
        _ if field.has(Options::LB) => 4,
        _ if field.has(Options::LA) => 2,
        0 => 1,
        _ => 0,
    }
}

impl Codec {
    /// Compresses an uncompressed record. Bytes after its last field are ignored.
    pub fn compress_raw(&mut self, raw: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let fields = &self.fdt.fields;
        self.draft.clear(fields);
        self.fault = RawFault::default();
        let mut reader = RawReader {
            length: raw.len(),
            rest: raw,
            layout: self.layout,
            zone: self.zone.as_ref(),
            draft: &mut self.draft,
            fault: &mut self.fault,
        };
        for (at, field) in fields.iter().enumerate().filter(|(_, field)| field.group.is_none()) {
            if field.has(Options::PE) {
                reader.group(at, field, &fields[at + 1..][..field.members.into()])?;
            } else {
                reader.field(at, field)?;
            }
        }
        self.fault.end = raw.len() - reader.rest.len();
        self.draft.compress(fields, out)
    }

    /// Appends the uncompressed record, or nothing if it cannot be given. It has every count,
    /// even where the definition has MU(n) or PE(n).
    pub fn decompress_raw(&self, record: &[u8], out: &mut Vec<u8>) -> Result<Emptied> {
        let start = out.len();
        let fields = &self.fdt.fields;
        let mut writer = RawWriter { codec: self, emptied: Emptied::default(), out };
        let lost = walk(fields, fields.len(), record, &mut writer).map(|()| writer.emptied);
        lost.inspect_err(|_| out.truncate(start))
    }
}

struct RawReader<'a> {
    length: usize,
    rest: &'a [u8],
    fault: &'a mut RawFault,
    layout: RawLayout,
    zone: Option<&'a TimeZone>,
    draft: &'a mut Draft,
}

impl<'a> RawReader<'a> {
    fn take(&mut self, field: &Field, length: usize) -> Result<&'a [u8]> {
        self.fault.offset = self.length - self.rest.len();
        self.rest.split_off(..length).ok_or_else(|| {
            self.fault.too_short = true;
            let found = format!("the end of the record after {}", self.rest.len());
            field.expected(format!("{length} bytes"), found)
        })
    }

    fn number(&mut self, field: &Field, length: usize) -> Result<usize> {
        Ok(self.take(field, length)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    }

    fn count(&mut self, field: &Field) -> Result<usize> {
        if let Some(count) = field.occurs {
            return Ok(count.into());
        }
        let count = self.number(field, self.layout.counts().0)?;
        self.layout.check_count(field, count)
    }

    fn group(&mut self, at: usize, group: &Field, members: &[Field]) -> Result<()> {
        self.draft.open(at, group);
        for occurrence in 1..=self.count(group)? {
            self.fault.occurrence = occurrence;
            let first = self.draft.push_occurrence(at, group)?;
            members.iter().zip(first..).try_for_each(|(member, slot)| self.field(slot, member))?;
        }
        self.fault.occurrence = 0;
        if members.iter().all(|member| member.has(Options::NU)) {
            self.draft.trim_occurrences(at, group);
        }
        Ok(())
    }

    fn field(&mut self, slot: usize, field: &Field) -> Result<()> {
        if field.has(Options::MU) {
            self.draft.open(slot, field);
            for _ in 0..self.count(field)? {
                let bytes = self.bytes(field)?;
                let item = self.value(field, bytes)?;
                self.draft.push_item(slot, field, item)?;
            }
            return Ok(());
        }
        let indicated = self.layout.null_indicators && field.has(Options::NC);
        let indicator = if indicated { self.number(field, 2)? } else { 0 };
        let bytes = self.bytes(field)?;
        self.draft.slots[slot] = match indicator {
            0 => self.value(field, bytes)?,
            SQL_NULL => Slot::Null,
            _ => {
                let found = format!("{indicator:04X}");
                return Err(field.expected("a null indicator of 0000 or FFFF", found));
            }
        };
        Ok(())
    }

    fn value(&mut self, field: &Field, bytes: &[u8]) -> Result<Slot> {
        self.draft.value(|out| {
            if field.format == FieldFormat::Wide && self.layout.utf16 {
                let wrong = || field.expected("UTF-16 text without NUL", excerpt(bytes));
                return field.parse(&wide::from_utf16(bytes).ok_or_else(wrong)?, out);
            }
            let start = out.len();
            store(field, bytes, out)?;
            field.require_masked(&out[start..])?;
            if let Some(utc) = converted(field, &out[start..], self.zone, Mask::in_utc)? {
                out.splice(start.., utc);
            }
            Ok(())
        })
    }

    fn bytes(&mut self, field: &Field) -> Result<&'a [u8]> {
        let prefix = prefix(field);
        if prefix == 0 {
            return self.take(field, field.length.into());
        }
        let length = self.number(field, prefix)?;
        let most = prefix + field.limit();
        if !(prefix..=most).contains(&length) {
            return Err(field.expected(format!("a length from {prefix} to {most}"), length));
        }
        self.take(field, length - prefix)
    }
}

/// Converts a stored value between UTC and `zone`, if the field has option TZ and the value is known.
#[inline]
fn converted(
    field: &Field,
    value: &[u8],
    zone: Option<&TimeZone>,
    convert: fn(Mask, i128, &TimeZone) -> Option<i128>,
) -> Result<Option<Vec<u8>>> {
    let (Some(zone), Some(mask)) = (zone, field.mask) else { return Ok(None) };
    if !field.has(Options::TZ) || field.is_unknown_date(value) {
        return Ok(None);
    }
    let number = field.number(value)?;
    let other = convert(mask, number, zone).ok_or_else(|| {
        let zone = zone.iana_name().unwrap_or("the zone");
        field.expected(format!("a time that is not lost where {zone} changes its clocks"), number)
    })?;
    let mut stored = Vec::new();
    field.put_number(other, &mut stored).map(|()| Some(stored))
}

fn excerpt(bytes: &[u8]) -> String {
    hex(&bytes[..bytes.len().min(32)])
}

/// Appends the stored value of uncompressed bytes.
fn store(field: &Field, bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let wrong = |expected| field.expected(expected, excerpt(bytes));
    match field.format {
        _ if bytes.is_empty() => {}
        FieldFormat::Unpacked => {
            decimal::pack_zoned(bytes, out).ok_or_else(|| wrong("an unpacked number"))?
        }
        FieldFormat::Packed if !decimal::is_packed(bytes) => return Err(wrong("a packed number")),
        FieldFormat::Packed => {
            if let [digits @ .., last] = field.trim(bytes) {
                let sign = if decimal::is_negative(bytes) { decimal::MINUS } else { decimal::PLUS };
                out.extend_from_slice(digits);
                out.push(last & 0xF0 | sign);
            }
        }
        FieldFormat::Wide if !wide::is_utf8(bytes) => return Err(wrong(wide::EXPECTED)),
        _ => out.extend_from_slice(field.trim(bytes)),
    }
    Ok(())
}

struct RawWriter<'a> {
    codec: &'a Codec,
    emptied: Emptied,
    out: &'a mut Vec<u8>,
}

impl RawWriter<'_> {
    fn number(&mut self, number: usize, length: usize) {
        self.out.extend_from_slice(&number.to_be_bytes()[size_of::<usize>() - length..]);
    }

    /// Checks that a W value fits its field, and gives it in UTF-16 if that is wanted.
    fn wide(&self, field: &Field, value: &[u8]) -> Result<Option<Vec<u8>>> {
        let (least, most) = match prefix(field) {
            0 => (field.length.into(), field.length.into()),
            _ => (if field.has(Options::NB) { 0 } else { 2 }, field.limit()),
        };
        let text = field.utf8(value)?;
        let utf16 = self.codec.layout.utf16.then(|| wide::to_utf16(text, least));
        let length = utf16.as_ref().map_or(value.len(), Vec::len);
        if length > most {
            let form = if utf16.is_some() { "UTF-16" } else { "UTF-8" };
            let found = format!("{length}: {}", quoted(text));
            return Err(field.expected(format!("at most {most} bytes in {form}"), found));
        }
        Ok(utf16)
    }

    fn put(&mut self, field: &Field, value: &[u8]) -> Result<()> {
        let prefix = prefix(field);
        let other = if field.format == FieldFormat::Wide {
            self.wide(field, value)?
        } else {
            converted(field, value, self.codec.zone.as_ref(), Mask::in_zone)?
        };
        let value = other.as_deref().unwrap_or(value);
        let width = match field.format {
            _ if prefix == 0 => field.length.into(),
            FieldFormat::Unpacked if !value.is_empty() => {
                value.len() * 2 - 1 - usize::from(value[0] < 0x10)
            }
            _ if field.has(Options::NB) => value.len(),
            _ => value.len().max(1),
        };
        self.number(prefix + width, prefix);
        match field.format {
            FieldFormat::Unpacked => decimal::zone(field.checked(value)?, 0..width, self.out),
            FieldFormat::Packed => {
                field.format.pad(field.checked(value)?, width, self.out);
                if let Some(last) = self.out.last_mut().filter(|_| !decimal::is_negative(value)) {
                    *last = *last & 0xF0 | PREFERRED_PLUS;
                }
            }
            kind => kind.pad(value, width, self.out),
        }
        Ok(())
    }
}

impl Visitor for RawWriter<'_> {
    fn value(&mut self, item: Item) -> Result<()> {
        let field = item.field;
        if field.has(Options::DELETED) {
            return Ok(());
        }
        if self.codec.layout.null_indicators && field.has(Options::NC) {
            self.number(if item.is_null() { SQL_NULL } else { 0 }, 2);
        } else if item.is_null() {
            self.emptied.nulls += 1;
        }
        self.put(field, item.trimmed()?)
    }

    fn open(&mut self, at: usize, field: &Field, count: usize) -> Result<()> {
        if field.has(Options::DELETED) {
            return Ok(());
        }
        let layout = self.codec.layout;
        let written = count.max((!layout.null_indicators).into());
        self.number(layout.check_count(field, written)?, layout.counts().0);
        if written == count {
            return Ok(());
        }
        if field.has(Options::MU) {
            self.emptied.lists += u64::from(!field.has(Options::NU));
            return self.put(field, &[]);
        }
        let members = &self.codec.fdt.fields[at + 1..][..field.members.into()];
        self.emptied.lists += u64::from(!members.iter().all(|member| member.has(Options::NU)));
        for member in members.iter().filter(|member| !member.has(Options::DELETED)) {
            if member.has(Options::MU) {
                self.number(1, layout.counts().0);
            }
            self.put(member, &[])?;
        }
        Ok(())
    }
}
