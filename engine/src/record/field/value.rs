//! The formats of fields, and the conversion of text to the bytes that a record stores.
//!
//! A *stored value* has no padding, and an empty one (blank, zero) has no bytes at all.

use table::decimal::{self, Integer};
use table::float;
use unicode_normalization::UnicodeNormalization;

use super::{Field, Options, ShownAs, wide};
use crate::record::error::{Problem, quoted};
use crate::record::{RecordError, Result};

const EBCDIC_BLANK: u8 = 0x40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldFormat {
    Alpha,
    Binary,
    Fixed,
    Float,
    Packed,
    Unpacked,
    Wide,
}

impl FieldFormat {
    pub fn letter(self) -> &'static str {
        ["A", "B", "F", "G", "P", "U", "W"][self as usize]
    }

    pub fn from_letter(word: &str) -> Option<Self> {
        use FieldFormat::*;
        let all = [Alpha, Binary, Fixed, Float, Packed, Unpacked, Wide];
        all.into_iter().find(|format| format.letter().eq_ignore_ascii_case(word))
    }

    #[inline]
    pub fn max_length(self) -> usize {
        match self {
            Self::Alpha | Self::Wide => 253,
            Self::Binary => 126,
            Self::Fixed | Self::Float => 8,
            Self::Packed => 15,
            Self::Unpacked => 29,
        }
    }

    #[inline]
    pub fn is_text(self) -> bool {
        matches!(self, Self::Alpha | Self::Wide)
    }

    pub fn is_integer(self) -> bool {
        !self.is_text() && self != Self::Float
    }

    /// The byte that fills a value up to a length.
    #[inline]
    pub fn filler(self) -> u8 {
        match self {
            Self::Alpha => EBCDIC_BLANK,
            Self::Wide => b' ',
            _ => 0,
        }
    }

    /// The one byte that stands for an empty value where that is not suppressed.
    #[inline]
    pub fn empty(self) -> &'static [u8] {
        match self {
            Self::Alpha => &[EBCDIC_BLANK],
            Self::Wide => b" ",
            Self::Packed | Self::Unpacked => &[decimal::PLUS],
            _ => &[0],
        }
    }

    #[inline]
    pub fn trim(self, mut bytes: &[u8]) -> &[u8] {
        if matches!(self, Self::Alpha | Self::Wide | Self::Float) {
            let filler = self.filler();
            while let [rest @ .., last] = bytes
                && *last == filler
            {
                bytes = rest;
            }
            return bytes;
        }
        while let [0, rest @ ..] = bytes {
            bytes = rest;
        }
        match (self, bytes) {
            (Self::Packed | Self::Unpacked, [0x0A..=0x0F]) => &[],
            _ => bytes,
        }
    }

    /// Appends a stored value, filled up to `width` bytes.
    pub fn pad(self, value: &[u8], width: usize, out: &mut Vec<u8>) {
        let value = if value.is_empty() && width > 0 { self.empty() } else { value };
        let filler = std::iter::repeat_n(self.filler(), width.saturating_sub(value.len()));
        if matches!(self, Self::Alpha | Self::Wide | Self::Float) {
            out.extend_from_slice(value);
            out.extend(filler);
        } else {
            out.extend(filler);
            out.extend_from_slice(value);
        }
    }
}

impl Field {
    /// Appends the stored value of a text field that a user gives for a record.
    #[inline]
    pub fn accept_text(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        if self.format == FieldFormat::Wide && text.as_bytes().contains(&0) {
            return Err(self.expected(wide::EXPECTED, quoted(text)));
        }
        self.parse_text(text, out)
    }

    /// Appends the stored value that `text` stands for.
    #[inline]
    pub fn parse(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        match self.format {
            FieldFormat::Alpha | FieldFormat::Wide => self.parse_text(text, out),
            FieldFormat::Float => {
                let stored = float::parse(text, self.limit()).ok_or_else(|| self.misfit(text))?;
                out.extend_from_slice(self.format.trim(&stored));
                Ok(())
            }
            _ => self.parse_number(text, out),
        }
    }

    #[inline]
    fn parse_text(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        let text = if self.has(Options::NB) { text } else { text.trim_end_matches(' ') };
        let start = out.len();
        if self.format == FieldFormat::Wide {
            out.extend_from_slice(text.as_bytes());
        } else if text.is_ascii() {
            out.extend(text.bytes().map(|byte| self.page.from_char(byte.into()).unwrap_or(0)));
        } else {
            // macOS saves an accent as a character of its own.
            for c in text.nfc() {
                out.push(self.page.from_char(c).ok_or_else(|| {
                    let found = format!("U+{:04X} in {}", u32::from(c), quoted(text));
                    self.expected(format!("characters of code page {}", self.page), found)
                })?);
            }
        }
        match out.len() - start {
            length if length <= self.limit() => Ok(()),
            length => Err(self.expected(self.capacity(), format!("{length}: {}", quoted(text)))),
        }
    }

    #[inline]
    pub(super) fn put_integer(&self, number: &Integer, out: &mut Vec<u8>) -> Option<()> {
        match self.format {
            FieldFormat::Binary => number.to_binary(self.limit(), out),
            FieldFormat::Fixed => {
                let value = number.to_i64()?;
                let bytes = &value.to_be_bytes()[8 - self.limit()..];
                (self.fixed(bytes) == value).then(|| out.extend_from_slice(self.format.trim(bytes)))
            }
            _ => (number.digits.len() <= self.max_digits()).then(|| number.pack(out)),
        }
    }

    pub fn max_digits(&self) -> usize {
        if self.format == FieldFormat::Packed { self.limit() * 2 - 1 } else { self.limit() }
    }

    /// The number in a stored value of format F, which is negative only at its full length.
    #[inline]
    pub fn fixed(&self, value: &[u8]) -> i64 {
        let bits = value.iter().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
        let unused = 64 - 8 * self.limit();
        (bits << unused) as i64 >> unused
    }

    /// What fits the field, in words.
    pub fn capacity(&self) -> String {
        let limit = self.limit();
        if let ShownAs::Decimal { digits, places } = self.shown_as {
            return match (digits - places, places) {
                (whole, 0) => format!("a whole number of at most {whole} digits"),
                (whole, _) => format!(
                    "a number of at most {whole} digits before the point and {places} after it"
                ),
            };
        }
        match self.format {
            FieldFormat::Alpha => format!("text of at most {limit} characters"),
            FieldFormat::Wide => format!("text of at most {limit} bytes in UTF-8"),
            FieldFormat::Binary => format!("a whole number from 0 to 2^{} - 1", limit * 8),
            FieldFormat::Fixed => {
                let most = i64::MAX >> (64 - 8 * limit);
                format!("a whole number from {} to {most}", !most)
            }
            FieldFormat::Float => "a number that is 0 or between 5.4e-79 and 7.2e75 in size".into(),
            FieldFormat::Packed | FieldFormat::Unpacked => {
                format!("a whole number of at most {} digits", self.max_digits())
            }
        }
    }

    /// The error for a value that the field does not take.
    #[cold]
    pub fn expected(&self, what: impl ToString, found: impl ToString) -> RecordError {
        let field = self.name;
        Problem::Value { field, expected: what.to_string(), found: found.to_string() }.into()
    }

    #[cold]
    pub fn damaged(&self, problem: &'static str) -> RecordError {
        Problem::Damaged { field: self.name, problem }.into()
    }

    #[cold]
    pub fn misfit(&self, text: &str) -> RecordError {
        self.expected(self.capacity(), quoted(text))
    }

    /// Gives a stored value back if it is a valid packed number.
    #[inline]
    pub fn checked<'a>(&self, packed: &'a [u8]) -> Result<&'a [u8]> {
        if packed.is_empty() || decimal::is_packed(packed) {
            return Ok(packed);
        }
        Err(self.damaged("the value is not a packed number"))
    }
}
