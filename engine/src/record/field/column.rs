//! A field as the column of a table.

use table::date::Mask;
use table::{Type, Value, decimal, float};

use super::{Field, FieldFormat, ShownAs};
use crate::record::Result;

/// The longest binary value that a decimal of 38 digits holds.
const MAX_BINARY: usize = 15;

impl Field {
    /// The type of the field's values in a table.
    pub fn column_type(&self) -> Type {
        match (self.shown_as, self.format) {
            (ShownAs::Iso(Mask::Time), _) => Type::Time,
            (ShownAs::Iso(mask), _) if mask.is_date() => Type::Date,
            (ShownAs::Iso(_), _) => Type::Timestamp { utc: self.is_utc() },
            (ShownAs::Decimal { digits, places }, _) => Type::decimal(digits, places),
            (_, FieldFormat::Alpha | FieldFormat::Wide) => Type::Text,
            (_, FieldFormat::Float) => Type::Float,
            (_, FieldFormat::Fixed) if self.length == 8 => Type::Int64,
            (_, FieldFormat::Fixed) => Type::Int32,
            (_, FieldFormat::Binary) => match self.limit() {
                ..=3 => Type::Int32,
                4..=7 => Type::Int64,
                8 => Type::UInt64,
                9..=MAX_BINARY => Type::decimal(38, 0),
                _ => Type::BigInteger,
            },
            (_, FieldFormat::Packed | FieldFormat::Unpacked) => {
                Type::decimal(self.max_digits() as u8, 0)
            }
        }
    }

    /// A stored value as one of the field's [`column_type`](Self::column_type), if it fits that.
    #[inline(always)]
    pub fn column_value<'a>(&self, value: &'a [u8]) -> Result<Value<'a>> {
        Ok(match (self.shown_as, self.format) {
            (ShownAs::Stored, FieldFormat::Alpha) => Value::Ebcdic(value, self.page),
            (ShownAs::Stored, FieldFormat::Wide) => Value::Text(self.utf8(value)?),
            (ShownAs::Stored, FieldFormat::Float) => {
                Value::Float(float::to_f64(value, self.limit()))
            }
            (ShownAs::Stored, FieldFormat::Binary) if self.limit() > MAX_BINARY => {
                Value::BigInteger(value)
            }
            (ShownAs::Stored, _) => Value::Number(self.number(value)?),
            (ShownAs::Iso(_), _) if self.is_unknown_date(value) => Value::Blank,
            (ShownAs::Iso(mask), _) => {
                let number = self.number(value)?;
                Value::Time(mask.micros(number).ok_or_else(|| self.no_date(mask, number))?)
            }
            (ShownAs::Decimal { digits, places }, _) => {
                let number = self.number(value)?;
                if number.unsigned_abs() >= 10_u128.saturating_pow(digits.into()) {
                    let mut text = Vec::new();
                    decimal::show(number, places, &mut text);
                    return Err(self.misfit(&String::from_utf8_lossy(&text)));
                }
                Value::Number(number)
            }
        })
    }

    /// The text in a stored value of format W.
    #[inline]
    pub fn utf8<'a>(&self, value: &'a [u8]) -> Result<&'a str> {
        str::from_utf8(value).map_err(|_| self.damaged("the text is not UTF-8"))
    }

    /// Appends a stored value as UTF-8 text. A date that is not known has no text.
    pub fn show(&self, value: &[u8], out: &mut Vec<u8>) -> Result<()> {
        self.column_value(value).map(|value| value.show(self.column_type(), out))
    }
}
