//! A field: its format and options, and the forms of its values.

mod column;
mod typed;
mod value;
pub mod wide;

use std::ops::BitOr;

use devsim::CodePage;
use table::date::Mask;
pub use typed::{MASKS, ShownAs, mask_words};
pub use value::FieldFormat;

use crate::record::FieldName;

/// The most values of an MU field, and occurrences of a periodic group (with MUPEX).
pub const MAX_OCCURRENCES: usize = 65_534;
/// The longest index key, and the longest text outside LA and LB fields.
pub const MAX_KEY: usize = 253;
pub const MAX_LONG_ALPHA: usize = 16_381;
const MAX_LARGE_OBJECT: usize = i32::MAX as usize - 4;

/// A set of field options.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options(u32);

impl Options {
    pub const DE: Self = Self(1);
    pub const UQ: Self = Self(1 << 1);
    pub const XI: Self = Self(1 << 2);
    pub const NU: Self = Self(1 << 3);
    pub const FI: Self = Self(1 << 4);
    pub const NC: Self = Self(1 << 5);
    pub const NN: Self = Self(1 << 6);
    pub const LA: Self = Self(1 << 7);
    pub const LB: Self = Self(1 << 8);
    pub const NB: Self = Self(1 << 9);
    pub const NV: Self = Self(1 << 10);
    pub const MU: Self = Self(1 << 11);
    pub const PE: Self = Self(1 << 12);
    /// The field is logically deleted: its data stays, and no form of output shows it.
    pub const DELETED: Self = Self(1 << 13);

    /// The field's dates and times are kept in UTC.
    pub const TZ: Self = Self(1 << 14);
    /// A system field that is set when its record is stored, and never again.
    pub const CR: Self = Self(1 << 15);
    /// The high-order byte comes first, as in every binary value on a mainframe.
    pub const HF: Self = Self(1 << 16);
    /// A W field whose length counts bytes of UTF-16. Only the file's UWCODE sets this option.
    pub const UTF16: Self = Self(1 << 17);

    pub const NAMES: [(&str, Self); 17] = [
        ("DE", Self::DE),
        ("UQ", Self::UQ),
        ("XI", Self::XI),
        ("NU", Self::NU),
        ("FI", Self::FI),
        ("NC", Self::NC),
        ("NN", Self::NN),
        ("LA", Self::LA),
        ("LB", Self::LB),
        ("NB", Self::NB),
        ("NV", Self::NV),
        ("MU", Self::MU),
        ("PE", Self::PE),
        ("TZ", Self::TZ),
        ("CR", Self::CR),
        ("HF", Self::HF),
        ("DELETED", Self::DELETED),
    ];

    /// Whether any of `options` is in the set.
    #[inline]
    pub fn has(self, options: Self) -> bool {
        self.0 & options.0 != 0
    }

    pub fn only(self, options: Self) -> Self {
        Self(self.0 & options.0)
    }

    pub fn names(self) -> impl Iterator<Item = (&'static str, Self)> {
        Self::NAMES.into_iter().filter(move |&(_, option)| self.has(option))
    }
}

impl BitOr for Options {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What the nucleus puts in a system field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    JobName,
    OpUser,
    SecUid,
    SessionId,
    SessionUser,
    Time,
}

impl System {
    pub const ALL: [Self; 6] =
        [Self::JobName, Self::OpUser, Self::SecUid, Self::SessionId, Self::SessionUser, Self::Time];

    pub fn name(self) -> &'static str {
        ["JOBNAME", "OPUSER", "SECUID", "SESSIONID", "SESSIONUSER", "TIME"][self as usize]
    }
}

/// An elementary field or, with option PE, the head of a periodic group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub name: FieldName,
    pub format: FieldFormat,
    /// The standard length, or 0 for a variable one.
    pub length: u8,
    pub options: Options,
    /// The n of MU(n) or PE(n): ADACMP's input then has that many entries, without a count.
    pub occurs: Option<u16>,
    /// How many of the fields that follow belong to this periodic group.
    pub members: u16,
    /// The position of the periodic group that this field belongs to.
    pub group: Option<u16>,
    /// The longest value that is stored behind a length of one byte.
    pub short_limit: u8,
    pub page: CodePage,
    /// The date and time mask of option DT.
    pub mask: Option<Mask>,
    /// The content that option SY asks for.
    pub system: Option<System>,
    pub shown_as: ShownAs,
}

impl Field {
    pub fn new(name: FieldName, format: FieldFormat, length: u8, options: Options) -> Self {
        Self {
            name,
            format,
            length,
            options,
            occurs: None,
            members: 0,
            group: None,
            short_limit: 0,
            page: CodePage::CP037,
            mask: None,
            system: None,
            shown_as: ShownAs::Stored,
        }
    }

    #[inline]
    pub fn has(&self, options: Options) -> bool {
        self.options.has(options)
    }

    /// The length and the format, such as `8,A`.
    pub fn form(&self) -> String {
        format!("{},{}", self.length, self.format.letter())
    }

    /// The longest value, in bytes of the field's format.
    #[inline]
    pub fn limit(&self) -> usize {
        match self.length {
            _ if self.has(Options::LB) => MAX_LARGE_OBJECT,
            _ if self.has(Options::LA) => MAX_LONG_ALPHA,
            0 => self.format.max_length(),
            // Two bytes of UTF-16 take up to three in UTF-8.
            length if self.has(Options::UTF16) => (usize::from(length) * 3 / 2).min(MAX_KEY),
            length => length.into(),
        }
    }

    /// The longest value as it is stored, where unpacked numbers are packed.
    #[inline]
    pub fn stored_limit(&self) -> usize {
        if self.format == FieldFormat::Unpacked { self.limit() / 2 + 1 } else { self.limit() }
    }

    /// The length of the longest index key.
    pub fn max_key(&self) -> usize {
        match self.format {
            FieldFormat::Alpha | FieldFormat::Wide => self.limit(),
            FieldFormat::Float => size_of::<u64>(),
            _ => 1 + self.stored_limit(),
        }
    }

    /// Whether this descriptor is unique only among equal occurrences of its periodic group.
    #[inline]
    pub fn unique_by_occurrence(&self) -> bool {
        self.has(Options::UQ) && self.group.is_some() && !self.has(Options::XI)
    }

    /// A stored value without its padding. An empty value has no bytes.
    #[inline]
    pub fn trim<'a>(&self, stored: &'a [u8]) -> &'a [u8] {
        if self.has(Options::NB) { stored } else { self.format.trim(stored) }
    }
}
