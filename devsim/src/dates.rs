//! The dates in labels and VTOCs.

use std::fmt::{self, Display};

use jiff::civil::{Date, DateTime};
use serde::{Serialize, Serializer};

/// The date for a year and a day of that year, counted from 1.
pub(crate) fn date((year, day): (i16, i16)) -> Option<Date> {
    Date::new(year, 1, 1).ok()?.with().day_of_year(day).build().ok()
}

/// Corrects a creation year that was recorded without its century, as MVS 3.8 records it. Nothing is
/// older than the System/360, so a year before 1964 is of this century.
pub(crate) fn in_era(year: i16) -> i16 {
    if (1900..1964).contains(&year) { year + 100 } else { year }
}

/// The creation date for a year and a day of that year.
pub(crate) fn created((year, day): (i16, i16)) -> Option<Date> {
    date((in_era(year), day))
}

/// Serializes a day or a time that may be missing.
pub(crate) fn optional_text<S: Serializer>(
    value: &Option<impl Display>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    value.as_ref().map(ToString::to_string).serialize(serializer)
}

/// The present time in UTC.
pub(crate) fn now() -> DateTime {
    jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now())
}

pub(crate) fn today() -> Date {
    now().date()
}

/// The date from which a data set may be overwritten or scratched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Expiry {
    /// The data set has no expiry date.
    #[default]
    None,
    /// The data set is protected until this day begins.
    On(Date),
    /// The data set never expires, as the dates 1999/365 and 1999/366 say.
    Never,
}

#[doc(hidden)]
impl Expiry {
    /// The expiry for a year and a day of that year. A day that does not exist means none.
    pub(crate) fn of(year_and_day: (i16, i16)) -> Expiry {
        match year_and_day {
            (1999, 365 | 366) => Expiry::Never,
            other => date(other).map_or(Expiry::None, Expiry::On),
        }
    }

    /// The reason, if any, why the data set may not be overwritten today, such as `is unexpired: it never expires`.
    pub fn objection(self) -> Option<String> {
        match self {
            Expiry::Never => Some("is unexpired: it never expires".into()),
            Expiry::On(day) if day > today() => Some(format!("is unexpired: it expires on {day}")),
            _ => None,
        }
    }
}

impl Display for Expiry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Expiry::None => f.pad(""),
            Expiry::On(date) => f.pad(&date.to_string()),
            Expiry::Never => f.pad("never"),
        }
    }
}

impl Serialize for Expiry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (*self != Expiry::None).then(|| self.to_string()).serialize(serializer)
    }
}
