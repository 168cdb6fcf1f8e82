//! Numbers that mean more than their digits: dates, times, and decimals with places.

use table::date::Mask;
use table::decimal::{self, Integer};

use super::{Field, FieldFormat, Options};
use crate::record::error::quoted;
use crate::record::{RecordError, Result};

/// The form of a number in JSON and CSV. Only a DDM makes it differ from the stored form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ShownAs {
    #[default]
    Stored,
    /// A number of at most `digits`, of which the last `places` stand after the point.
    Decimal { digits: u8, places: u8 },
    /// ISO 8601 text.
    Iso(Mask),
}

/// Each mask's name in option DT, and what its numbers are (the vendor's "Date-Time Edit Mask Reference").
pub const MASKS: [(Mask, &str, &str); 8] = [
    (Mask::Date, "DATE", "YYYYMMDD"),
    (Mask::Time, "TIME", "HHMMSS"),
    (Mask::DateTime, "DATETIME", "YYYYMMDDHHMMSS"),
    (Mask::Timestamp, "TIMESTAMP", "YYYYMMDDHHMMSS and six digits of microseconds"),
    (Mask::NatDate, "NATDATE", "Natural's count of days"),
    (Mask::NatTime, "NATTIME", "Natural's count of tenths of seconds"),
    (Mask::UnixTime, "UNIXTIME", "seconds since 1970"),
    (Mask::XTimestamp, "XTIMESTAMP", "microseconds since 1970"),
];

pub fn mask_words(mask: Mask) -> (&'static str, &'static str) {
    let (_, name, form) = MASKS.into_iter().find(|row| row.0 == mask).expect("every mask");
    (name, form)
}

impl Field {
    /// The field as it is without a DDM.
    pub fn undescribed(&self) -> Field {
        Field { shown_as: ShownAs::Stored, ..*self }
    }

    /// The mask that makes the field's numbers dates or times. It comes from the definition, or else from a DDM.
    pub fn date_mask(&self) -> Option<Mask> {
        match self.shown_as {
            ShownAs::Iso(mask) => Some(mask),
            _ => self.mask,
        }
    }

    /// Whether the field's dates and times are known to be in UTC.
    pub fn is_utc(&self) -> bool {
        self.has(Options::TZ) || self.date_mask().is_some_and(Mask::is_unix)
    }

    /// Whether a stored value is the date that says "not known".
    #[inline]
    pub fn is_unknown_date(&self, value: &[u8]) -> bool {
        value.is_empty() && self.date_mask().is_some_and(Mask::zero_is_unknown)
    }

    /// The whole number in a stored value of format B, F, P or U.
    #[inline]
    pub fn number(&self, value: &[u8]) -> Result<i128> {
        Ok(match self.format {
            FieldFormat::Fixed => self.fixed(value).into(),
            FieldFormat::Binary if value.len() < size_of::<i128>() => {
                value.iter().fold(0, |sum, &byte| sum << 8 | i128::from(byte))
            }
            FieldFormat::Packed | FieldFormat::Unpacked => decimal::to_i128(self.checked(value)?),
            _ => return Err(self.expected("at most 15 bytes", "a longer number")),
        })
    }

    /// Appends the stored value of `number`.
    pub fn put_number(&self, number: i128, out: &mut Vec<u8>) -> Result<()> {
        self.undescribed().parse(itoa::Buffer::new().format(number), out)
    }

    /// Fails if a stored value is not what option DT asks for.
    #[inline]
    pub fn require_masked(&self, value: &[u8]) -> Result<()> {
        let Some(mask) = self.mask else { return Ok(()) };
        let number = self.number(value)?;
        if mask.allows(number) { Ok(()) } else { Err(self.no_date(mask, number)) }
    }

    #[cold]
    pub fn no_date(&self, mask: Mask, number: i128) -> RecordError {
        let (name, form) = mask_words(mask);
        self.expected(format!("a valid {name} ({form})"), number)
    }

    /// Appends the stored value of a number, or for a date or time also of ISO 8601 text.
    #[inline]
    pub(super) fn parse_number(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        let is_digits = || text.trim_start_matches(['-', '+']).bytes().all(|b| b.is_ascii_digit());
        if self.date_mask().is_some() && !is_digits() {
            return self.parse_iso(text, out);
        }
        let (digits, places) = match self.shown_as {
            // A spreadsheet counts its days from another start than Natural, and Unix from a third.
            ShownAs::Iso(mask) if !mask.is_spelt_by(text) => {
                let expected = format!(
                    "a value such as {} under the long name, or the stored number under {}",
                    mask.example(),
                    self.name
                );
                return Err(self.expected(expected, format!("the number {}", quoted(text))));
            }
            ShownAs::Decimal { digits, places } => (digits.into(), places),
            _ => (usize::MAX, 0),
        };
        let mut spare = None;
        Integer::parse(text, places, &mut spare)
            .filter(|number| number.digits.len() <= digits)
            .and_then(|number| self.put_integer(&number, out))
            .ok_or_else(|| self.misfit(text))?;
        self.require_date(&out[start..])
    }

    #[inline]
    fn require_date(&self, value: &[u8]) -> Result<()> {
        if let ShownAs::Iso(mask) = self.shown_as
            && !value.is_empty()
        {
            let number = self.number(value)?;
            mask.micros(number).ok_or_else(|| self.no_date(mask, number))?;
        }
        self.require_masked(value)
    }

    /// Appends the stored value of a date or time in ISO 8601. An empty text gives the empty value.
    pub fn parse_iso(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        let Some(mask) = self.date_mask().filter(|_| !text.is_empty()) else { return Ok(()) };
        let number = mask.parse(text, self.is_utc()).ok_or_else(|| {
            let zone = if self.is_utc() || !mask.is_moment() { "" } else { ", with no time zone" };
            let expected = format!("a valid value such as {}{zone}", mask.example());
            self.expected(expected, quoted(text))
        })?;
        self.put_number(number, out)
    }
}
