//! The fields of IBM's standard labels, as in "z/OS DFSMS Using Magnetic Tapes", chapter 2. All are
//! EBCDIC text.

use std::fmt::Display;

use jiff::civil::Date;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::{CodePage, Name};

const BLANK: u8 = 0x40;

/// A field of `N` characters.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(super) struct Field<const N: usize>(pub(super) [u8; N]);

impl<const N: usize> Field<N> {
    pub(super) const BLANK: Self = Field([BLANK; N]);

    /// A field with as much of `text` as fits.
    pub(super) fn of(text: impl Display) -> Self {
        let text = text.to_string();
        let mut bytes = text.chars().map(|c| CodePage::CP037.from_char(c).unwrap_or(0x6F));
        Field(std::array::from_fn(|_| bytes.next().unwrap_or(BLANK)))
    }

    /// The last digits of `number`.
    pub(super) fn of_number(number: impl Into<u64>) -> Self {
        Field::of(format_args!("{:0N$}", number.into() % 10u64.pow(N as u32)))
    }

    /// The field's text without its trailing blanks, and safe to print.
    pub(super) fn text(&self) -> String {
        let show = |&byte| match CodePage::CP037.to_char(byte) {
            c @ ' '..='~' if c != '%' => c.to_string(),
            _ => format!("%{byte:02X}"),
        };
        self.0.iter().map(show).collect::<String>().trim_end().to_owned()
    }

    pub(super) fn number(&self) -> Option<u64> {
        self.text().trim_start().parse().ok()
    }

    pub(super) fn name(&self) -> Name<N> {
        Name::from_ebcdic(self.0)
    }

    pub(super) fn letter(&self) -> char {
        CodePage::CP037.to_char(self.0[0])
    }
}

/// A data set's number on its tape: four digits or, above 9,999, a question mark and three binary bytes.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(super) struct Sequence(Field<4>);

impl Sequence {
    const BINARY: u8 = 0x6F;

    pub(super) fn of(number: u32) -> Sequence {
        let [_, high, middle, low] = number.to_be_bytes();
        Sequence(if number > 9999 {
            Field([Self::BINARY, high, middle, low])
        } else {
            Field::of_number(number)
        })
    }

    pub(super) fn number(&self) -> Option<u32> {
        match self.0.0 {
            [Self::BINARY, high, middle, low] => Some(u32::from_be_bytes([0, high, middle, low])),
            _ => self.0.number().map(|number| number as u32),
        }
    }
}

/// A day, as `cyyddd`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Day {
    century: Field<1>,
    year: Field<2>,
    day: Field<3>,
}

impl Day {
    pub(super) fn of(date: Option<Date>) -> Day {
        let (year, day) = date.map_or((1900, 0), |date| (date.year(), date.day_of_year()));
        Day {
            century: if year < 2000 { Field::BLANK } else { Field::of(year / 100 - 20) },
            year: Field::of_number(year.unsigned_abs()),
            day: Field::of_number(day.unsigned_abs()),
        }
    }

    pub(super) fn year_and_day(&self) -> Option<(i16, i16)> {
        let century = self.century.number().map_or(1900, |c| 2000 + 100 * c);
        Some(((century + self.year.number()?) as i16, self.day.number()? as i16))
    }
}

/// VOL1. What follows `owner` is ours, in bytes that IBM reserves.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct VolumeFields {
    pub(super) id: Field<4>,
    pub(super) volser: Field<6>,
    pub(super) reserved: Field<31>,
    pub(super) owner: Field<10>,
    pub(super) ours: Field<7>,
    pub(super) version: Field<1>,
    pub(super) model: Field<6>,
    pub(super) capacity: Field<15>,
}

/// HDR1, EOF1 or EOV1.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct FirstFields {
    pub(super) id: Field<4>,
    pub(super) name: Field<17>,
    pub(super) first_volser: Field<6>,
    pub(super) volume_sequence: Field<4>,
    pub(super) sequence: Sequence,
    pub(super) generation: Field<6>,
    pub(super) created: Day,
    pub(super) expires: Day,
    pub(super) security: Field<1>,
    pub(super) blocks: Field<6>,
    pub(super) system: Field<13>,
    pub(super) reserved: Field<3>,
    pub(super) million_blocks: Field<4>,
}

/// HDR2, EOF2 or EOV2.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct SecondFields {
    pub(super) id: Field<4>,
    pub(super) format: Field<1>,
    pub(super) blksize: Field<5>,
    pub(super) lrecl: Field<5>,
    pub(super) density: Field<1>,
    pub(super) is_later_volume: Field<1>,
    pub(super) job: Field<17>,
    pub(super) technique: Field<2>,
    pub(super) control: Field<1>,
    pub(super) spare: Field<1>,
    pub(super) attribute: Field<1>,
    pub(super) reserved: Field<23>,
    /// The seal and the mark before it, which are ours, in bytes that IBM reserves.
    pub(super) seal_id: Field<4>,
    pub(super) seal: Field<4>,
    pub(super) large_blksize: Field<10>,
}

/// The user header label in which we keep a name of more than 17 characters.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct NameFields {
    pub(super) id: Field<17>,
    pub(super) name: Field<44>,
    pub(super) rest: Field<19>,
}
