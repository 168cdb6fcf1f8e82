//! Index keys: bytes that sort as their values do.
//!
//! Text is its own key. A whole number stands behind a byte that grows with its length; a negative
//! one is inverted, behind a byte that falls with its length.

use table::{decimal, float};

use crate::record::fdt::FieldRange;
use crate::record::field::{Field, FieldFormat};

/// The first byte of the key of zero.
const ZERO: u8 = 0x80;

#[inline]
fn put_number(negative: bool, size: &[u8], out: &mut Vec<u8>) {
    if negative {
        out.push(ZERO.wrapping_sub(size.len() as u8));
        out.extend(size.iter().map(|byte| !byte));
    } else {
        out.push(ZERO.wrapping_add(size.len() as u8));
        out.extend_from_slice(size);
    }
}

impl Field {
    /// The key of a stored value, which is built in `buffer` unless it is the value itself.
    #[inline]
    pub fn key<'a>(&self, value: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        if self.format.is_text() {
            let value = self.format.trim(value);
            return if value.is_empty() { self.format.empty() } else { value };
        }
        buffer.clear();
        match self.format {
            FieldFormat::Float => buffer.extend(float::to_key(value)),
            FieldFormat::Fixed => {
                let number = self.fixed(value);
                let size = number.unsigned_abs().to_be_bytes();
                put_number(number < 0, FieldFormat::Binary.trim(&size), buffer);
            }
            FieldFormat::Binary => put_number(false, value, buffer),
            _ => put_number(decimal::is_negative(value), value, buffer),
        }
        buffer
    }

    /// The stored value that has `key`, if it can be a key of this field.
    pub(super) fn value_of(&self, key: &[u8]) -> Option<Vec<u8>> {
        if key.len() > self.max_key() {
            return None;
        }
        let (&first, rest) = key.split_first()?;
        let size = rest.iter().map(|&byte| if first < ZERO { !byte } else { byte });
        let value: Vec<u8> = match self.format {
            FieldFormat::Alpha | FieldFormat::Wide => key.into(),
            FieldFormat::Float => float::from_key(key).into(),
            FieldFormat::Fixed => {
                let size = size.fold(0u64, |bits, byte| bits << 8 | u64::from(byte));
                let bits = if first < ZERO { size.wrapping_neg() } else { size };
                bits.to_be_bytes()[8 - self.limit()..].into()
            }
            _ => size.collect(),
        };
        Some(self.format.trim(&value).into())
    }
}

impl FieldRange {
    /// Appends these bytes of a stored value, as they are in the parent's own format. Positions
    /// count from the left in text and from the right in numbers.
    #[inline]
    pub fn cut(&self, parent: &Field, value: &[u8], out: &mut Vec<u8>) {
        let places = self.from - 1..self.to;
        let from_right =
            |value: &[u8], place: usize| value.len().checked_sub(place + 1).map(|at| value[at]);
        match parent.format {
            FieldFormat::Alpha | FieldFormat::Wide => {
                let end = out.len() + places.len();
                let within = |place: usize| place.min(value.len());
                out.extend_from_slice(&value[within(places.start)..within(places.end)]);
                out.resize(end, parent.format.filler());
            }
            FieldFormat::Unpacked => decimal::zone(value, places, out),
            FieldFormat::Fixed => {
                let bytes = parent.fixed(value).to_be_bytes();
                out.extend(places.rev().map(|place| from_right(&bytes, place).unwrap_or(0)));
            }
            kind => {
                let value = if value.is_empty() { kind.empty() } else { value };
                out.extend(places.rev().map(|place| from_right(value, place).unwrap_or(0)));
            }
        }
    }

    /// Appends the stored value of a subdescriptor. A part of a decimal number keeps its sign.
    #[inline]
    pub fn subvalue(&self, parent: &Field, value: &[u8], out: &mut Vec<u8>) {
        let places = match parent.format {
            FieldFormat::Packed => (self.from * 2).saturating_sub(3)..self.to * 2 - 1,
            FieldFormat::Unpacked => self.from - 1..self.to,
            _ => return self.cut(parent, value, out),
        };
        let mut digits = [0; 32];
        let digits = &mut digits[..places.len()];
        for (digit, place) in digits.iter_mut().zip(places.rev()) {
            *digit = b'0' + decimal::digit(value, place);
        }
        decimal::Integer::new(decimal::is_negative(value), digits).pack(out);
    }
}

/// The key of a superdescriptor whose parts are `joined`. Only pure text loses its blanks, as a
/// shorter key would sort before the bytes below a blank that numbers have.
#[inline]
pub fn super_key<'a>(fields: &[Field], parts: &[FieldRange], joined: &'a [u8]) -> &'a [u8] {
    if !is_plain_text(fields, parts) {
        return joined;
    }
    &joined[..FieldFormat::Alpha.trim(joined).len().max(1)]
}

#[inline]
pub fn is_plain_text(fields: &[Field], parts: &[FieldRange]) -> bool {
    parts.iter().all(|part| fields[part.parent].format == FieldFormat::Alpha)
}
