//! The statistics that ISPF keeps in a member's directory entry.

use jiff::civil::{Date, DateTime};

use crate::records::{Deblocker, Layout};
use crate::{Member, Result};

/// The flag of statistics that repeat the line counts in four bytes each.
const EXTENDED: u8 = 0x20;
/// The flag that says that SCLM, IBM's library manager, made the last change.
const SCLM: u8 = 0x80;
const HIGHEST_LEVEL: u8 = 99;
/// The user that our changes are put down to: `DASDSIM` and a blank, in EBCDIC.
const USER: [u8; 8] = [0xC4, 0xC1, 0xE2, 0xC4, 0xE2, 0xC9, 0xD4, 0x40];

/// What ISPF records of a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The version number.
    pub version: u8,
    /// The modification level.
    pub level: u8,
    /// The day on which the member was made.
    #[serde(serialize_with = "as_text")]
    pub created: Date,
    /// When the member was last saved.
    #[serde(serialize_with = "as_text")]
    pub changed: DateTime,
    /// The number of lines.
    pub lines: u32,
    /// The number of lines that it had at first.
    pub initial_lines: u32,
    /// The lines that have been changed.
    pub changed_lines: u32,
    /// Who last saved the member.
    pub user: Member,
}

fn as_text<S: serde::Serializer>(
    value: &impl std::fmt::Display,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

/// The value of a byte of two decimal digits.
fn digits(byte: u8) -> Option<i16> {
    (byte >> 4 < 10 && byte & 15 < 10).then(|| i16::from(byte >> 4) * 10 + i16::from(byte & 15))
}

/// Reads a date in packed decimal, `0cyyddd`, where `c` counts the centuries from 1900.
fn date(bytes: &[u8]) -> Option<Date> {
    let year = crate::dates::in_era(1900 + 100 * digits(bytes[0])? + digits(bytes[1])?);
    let day = 10 * digits(bytes[2])? + digits(bytes[3] >> 4)?;
    let is_signed = bytes[3] & 15 >= 10;
    Date::new(year, 1, 1).ok().filter(|_| is_signed)?.with().day_of_year(day).build().ok()
}

/// A number below 100 as two decimal digits.
fn packed(number: i16) -> u8 {
    (number / 10 * 16 + number % 10) as u8
}

fn is_extended(data: &[u8]) -> bool {
    data.len() == 40 && data[2] & EXTENDED != 0
}

/// A date as [`date`] reads it.
fn packed_date(date: Date) -> [u8; 4] {
    let (year, day) = (date.year() - 1900, date.day_of_year());
    [packed(year / 100), packed(year % 100), packed(day / 10), packed(day % 10 * 10) | 0x0F]
}

impl Statistics {
    /// The statistics as a directory entry has them, in the extended form if a count needs that.
    pub(crate) fn user_data(&self) -> Vec<u8> {
        let counts = [self.lines, self.initial_lines, self.changed_lines];
        let is_extended = counts.iter().any(|&count| count > u16::MAX.into());
        let flags = if is_extended { EXTENDED } else { 0 };
        let mut data = vec![self.version, self.level, flags, packed(self.changed.second().into())];
        data.extend([self.created, self.changed.date()].map(packed_date).as_flattened());
        data.extend([self.changed.hour(), self.changed.minute()].map(|it| packed(it.into())));
        data.extend(counts.iter().flat_map(|&it| u16::try_from(it).unwrap_or(!0).to_be_bytes()));
        data.extend(self.user.ebcdic());
        match is_extended {
            true => data.extend(counts.iter().flat_map(|count| count.to_be_bytes())),
            false => data.extend([0x40; 2]),
        }
        data
    }

    pub(super) fn parse(data: &[u8]) -> Option<Self> {
        let (counts, width) = match data.len() {
            _ if is_extended(data) => (28, 4),
            30 | 40 => (14, 2),
            _ => return None,
        };
        let count = |n: usize| {
            let bytes = &data[counts + n * width..][..width];
            bytes.iter().fold(0, |sum, &byte| sum << 8 | u32::from(byte))
        };
        let [hour, minute, second] =
            [data[12], data[13], data[3]].map(|byte| digits(byte).map(|n| n as i8));
        let time = jiff::civil::Time::new(hour?, minute?, second?, 0).ok()?;
        Some(Statistics {
            version: data[0],
            level: data[1],
            created: date(&data[4..8])?,
            changed: date(&data[8..12])?.to_datetime(time),
            lines: count(0),
            initial_lines: count(1),
            changed_lines: count(2),
            user: Member::from_ebcdic(*data[20..].first_chunk()?),
        })
    }
}

/// Counts the lines of a member that is being saved.
pub(super) struct LineCount {
    deblocker: Deblocker,
    is_variable: bool,
    all: u32,
    /// The lines whose sequence numbers end in a modification level above 0, which is how ISPF
    /// marks a changed line. `None` once a line has no sequence number.
    changed: Option<u32>,
}

impl LineCount {
    pub(super) fn new(layout: Layout) -> Self {
        let is_variable = layout.recfm.is_variable();
        LineCount { deblocker: Deblocker::new(layout), is_variable, all: 0, changed: Some(0) }
    }

    pub(super) fn add(&mut self, block: &[u8]) {
        const ZERO: u8 = 0xF0;
        // A writer takes any block. What is no record in it is no line, and `check` reports it.
        let _ = self.deblocker.split(block, |line| {
            let number = if self.is_variable { line.first_chunk::<8>() } else { line.last_chunk() };
            let number = number.filter(|it| it.iter().all(|byte| (ZERO..=ZERO + 9).contains(byte)));
            self.all = self.all.saturating_add(1);
            let change = number.map(|number| u32::from(number[6..] != [ZERO; 2]));
            self.changed = self.changed.zip(change).map(|(sum, it)| sum.saturating_add(it));
        });
    }

    /// Changes the statistics in `data` as a save of these lines at `now` does. The version, the
    /// day of creation and the first number of lines stay.
    pub(super) fn record_save(&self, data: &mut [u8], now: DateTime) {
        data[1] += u8::from(data[1] < HIGHEST_LEVEL);
        data[2] &= !SCLM;
        data[3] = packed(now.second().into());
        data[8..12].copy_from_slice(&packed_date(now.date()));
        data[12..14].copy_from_slice(&[now.hour(), now.minute()].map(|it| packed(it.into())));
        data[20..28].copy_from_slice(&USER);
        for (count, short, long) in [(self.all, 14, 28), (self.changed.unwrap_or(0), 18, 36)] {
            let capped = u16::try_from(count).unwrap_or(u16::MAX);
            data[short..][..2].copy_from_slice(&capped.to_be_bytes());
            if is_extended(data) {
                data[long..][..4].copy_from_slice(&count.to_be_bytes());
            }
        }
    }
}
