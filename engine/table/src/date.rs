//! Dates and times that are stored as whole numbers.
//!
//! A [`Mask`] turns such a number into microseconds and back. They count from the start of 1970, or from midnight
//! for a time of day.

use std::io::Write;

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use crate::schema::Type;

const SECOND: i64 = 1_000_000;
pub(crate) const DAY: i64 = 86_400 * SECOND;
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
/// Natural counts from January 2 of the year 0.
const NATURAL_EPOCH: i64 = -719_527 * DAY;
const YEAR_1: i64 = -719_162 * DAY;
const YEAR_10000: i64 = 2_932_897 * DAY;

/// How a number stands for a date or a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mask {
    /// The digits YYYYMMDD.
    Date,
    /// The digits HHMMSS.
    Time,
    /// The digits YYYYMMDDHHMMSS.
    DateTime,
    /// The digits YYYYMMDDHHMMSS, and six more for the microseconds.
    Timestamp,
    /// Days since January 2 of the year 0, as the language Natural counts them.
    NatDate,
    /// Tenths of seconds since January 2 of the year 0.
    NatTime,
    /// Seconds since 1970 began.
    UnixTime,
    /// Microseconds since 1970 began.
    XTimestamp,
}

fn civil(micros: i64) -> Option<DateTime> {
    EPOCH.checked_add(SignedDuration::from_micros(micros)).ok()
}

/// The microseconds since 1970 began, or `None` for a moment between two of them.
fn micros(moment: DateTime) -> Option<i64> {
    (moment.nanosecond() == 0).then(|| moment.duration_since(EPOCH).as_micros() as i64)
}

/// The microseconds for the digits YYYYMMDD.
fn date_micros(digits: i64) -> Option<i64> {
    let year = i16::try_from(digits / 10_000).ok().filter(|&year| year > 0)?;
    micros(Date::new(year, (digits / 100 % 100) as i8, (digits % 100) as i8).ok()?.into())
}

/// The microseconds for the digits HHMMSS.
fn time_micros(digits: i64) -> Option<i64> {
    let (hour, minute, second) = (digits / 10_000, digits / 100 % 100, digits % 100);
    let is_time = digits >= 0 && hour < 24 && minute < 60 && second < 60;
    is_time.then(|| ((hour * 60 + minute) * 60 + second) * SECOND)
}

/// Appends a value of a column of dates, times or timestamps in ISO 8601.
pub(crate) fn show(micros: i64, scalar: Type, out: &mut Vec<u8>) {
    let at = civil(micros).expect("a year of four digits");
    // Writing to a vector cannot fail.
    let _ = match scalar {
        Type::Date => write!(out, "{}", at.date()),
        Type::Time => write!(out, "{}", at.time()),
        Type::Timestamp { utc: true } => write!(out, "{at}Z"),
        _ => write!(out, "{at}"),
    };
}

impl Mask {
    /// The microseconds in the smallest step that the mask can tell.
    fn step(self) -> i64 {
        match self {
            Self::Date | Self::NatDate => DAY,
            Self::Time | Self::DateTime | Self::UnixTime => SECOND,
            Self::NatTime => SECOND / 10,
            Self::Timestamp | Self::XTimestamp => 1,
        }
    }

    /// Whether the mask has a date and no time of day.
    pub fn is_date(self) -> bool {
        self.step() == DAY
    }

    /// Whether the mask has both a date and a time of day.
    pub fn is_moment(self) -> bool {
        !self.is_date() && self != Self::Time
    }

    /// Whether the mask's numbers are in UTC by definition.
    pub fn is_unix(self) -> bool {
        matches!(self, Self::UnixTime | Self::XTimestamp)
    }

    /// Whether 0 says that the value is not known. Otherwise it is midnight, or the start of 1970.
    pub fn zero_is_unknown(self) -> bool {
        !self.is_unix() && self != Self::Time
    }

    /// The microseconds that `number` stands for, if any. Natural keeps a bare time of day in the year 0, so its
    /// counts reach back to there.
    pub fn micros(self, number: i128) -> Option<i64> {
        let whole = |digits: i128| {
            let digits = i64::try_from(digits).ok()?;
            Some(date_micros(digits / 1_000_000)? + time_micros(digits % 1_000_000)?)
        };
        let counted = |from: i64, first: i64| {
            let micros = i64::try_from(number).ok()?.checked_mul(self.step())?.checked_add(from)?;
            (first..YEAR_10000).contains(&micros).then_some(micros)
        };
        match self {
            Self::Date => date_micros(number.try_into().ok()?),
            Self::Time => time_micros(number.try_into().ok()?),
            Self::DateTime => whole(number),
            Self::Timestamp => Some(whole(number / 1_000_000)? + (number % 1_000_000) as i64),
            Self::NatDate | Self::NatTime => counted(NATURAL_EPOCH, NATURAL_EPOCH),
            Self::UnixTime | Self::XTimestamp => counted(0, YEAR_1),
        }
    }

    /// Whether `digits` cannot be meant otherwise than as this mask reads them: they are all of a date
    /// from its century on, or the zero of one that is not known.
    pub fn is_spelt_by(self, digits: &str) -> bool {
        let length = match self {
            Self::Date => Some(8),
            Self::DateTime => Some(14),
            Self::Timestamp => Some(20),
            _ => None,
        };
        length == Some(digits.len()) || self.zero_is_unknown() && digits.bytes().all(|b| b == b'0')
    }

    /// Whether a field with this mask may hold `number`.
    pub fn allows(self, number: i128) -> bool {
        number == 0 || self.micros(number).is_some_and(|micros| micros >= YEAR_1)
    }

    /// The number for `micros`, if there is an exact one.
    pub fn number(self, micros: i64) -> Option<i128> {
        let at = civil(micros)?;
        let digits = |high: i16, middle: i8, low: i8| {
            i128::from(high) * 10_000 + i128::from(middle) * 100 + i128::from(low)
        };
        let date = digits(at.year(), at.month(), at.day());
        let time = digits(at.hour().into(), at.minute(), at.second());
        let number = match self {
            Self::Date => date,
            Self::Time => time,
            Self::DateTime => date * 1_000_000 + time,
            Self::Timestamp => {
                (date * 1_000_000 + time) * 1_000_000 + i128::from(micros.rem_euclid(SECOND))
            }
            Self::NatDate | Self::NatTime => ((micros - NATURAL_EPOCH) / self.step()).into(),
            Self::UnixTime | Self::XTimestamp => (micros / self.step()).into(),
        };
        (self.micros(number) == Some(micros)).then_some(number)
    }

    /// The number for the step in which `moment` lies, in UTC.
    pub fn at(self, moment: Timestamp) -> Option<i128> {
        let micros = moment.as_microsecond();
        let micros = if self == Self::Time { micros.rem_euclid(DAY) } else { micros };
        self.number(micros - micros.rem_euclid(self.step()))
    }

    /// The number for ISO 8601 text. Only a value that is kept in `utc` may have an offset.
    pub fn parse(self, text: &str, utc: bool) -> Option<i128> {
        // The library would take a leap second for the second before it.
        if text.contains(":60") {
            return None;
        }
        if self == Self::Time {
            let time: Time = text.parse().ok().filter(|_| !text.contains(['+', '-', '[']))?;
            return self.number(micros(EPOCH.date().to_datetime(time))?);
        }
        let pieces = Pieces::parse(text).ok().filter(|it| it.time_zone_annotation().is_none())?;
        let local = micros(pieces.date().to_datetime(pieces.time().unwrap_or_default()))?;
        match pieces.to_numeric_offset() {
            Some(_) if !utc => None,
            offset => self.number(local - offset.map_or(0, |it| i64::from(it.seconds()) * SECOND)),
        }
    }

    /// An example of what [`parse`](Self::parse) takes.
    pub fn example(self) -> &'static str {
        match self.step() {
            _ if self == Self::Time => "13:20:59",
            DAY => "2024-12-31",
            SECOND => "2024-12-31T13:20:59",
            1 => "2024-12-31T13:20:59.123456",
            _ => "2024-12-31T13:20:59.1",
        }
    }

    /// The number in UTC for one on the clocks of `zone`. An hour that they show twice is taken as
    /// standard time, and one that they skip has none.
    pub fn in_utc(self, number: i128, zone: &TimeZone) -> Option<i128> {
        let local = self.micros(number)?;
        let offset: Offset = match zone.to_ambiguous_timestamp(civil(local)?).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Fold { after, .. } => after,
            AmbiguousOffset::Gap { .. } => return None,
        };
        self.number(local - i64::from(offset.seconds()) * SECOND)
    }

    /// The number on the clocks of `zone` for one in UTC. The first run of an hour that comes twice has none,
    /// as it would be read as the second.
    pub fn in_zone(self, number: i128, zone: &TimeZone) -> Option<i128> {
        let moment = Timestamp::from_microsecond(self.micros(number)?).ok()?;
        let local = self.number(micros(zone.to_datetime(moment))?)?;
        (self.in_utc(local, zone) == Some(number)).then_some(local)
    }
}
