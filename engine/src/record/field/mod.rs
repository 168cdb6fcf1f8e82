//! The entries of a field definition table.

use std::ops::BitOr;

use devsim::CodePage;
use table::date::Mask;

use crate::record::FieldName;
use crate::record::value::{Kind, Shown};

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
    /// Logically deleted: the data stays, and no form of output shows it.
    pub const DELETED: Self = Self(1 << 13);

    /// Its dates and times are kept in UTC.
    pub const TZ: Self = Self(1 << 14);
    /// A system field that is set when its record is stored, and never again.
    pub const CR: Self = Self(1 << 15);
    /// High-order byte first, as every binary value is on a mainframe.
    pub const HF: Self = Self(1 << 16);
    /// A W field whose length counts bytes of UTF-16. The file's UWCODE sets it, and no definition.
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

    /// Those of `options` that are in the set.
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
    pub kind: Kind,
    /// The standard length; 0 is variable.
    pub length: u8,
    pub options: Options,
    /// The n of MU(n) or PE(n): ADACMP's input has that many, and no count.
    pub occurs: Option<u16>,
    /// How many of the fields that follow belong to this periodic group.
    pub members: u16,
    /// The position of the periodic group that this field belongs to.
    pub group: Option<u16>,
    /// The longest value that is stored behind a length of one byte.
    pub short_limit: u8,
    /// The file's code page.
    pub page: CodePage,
    /// Option DT.
    pub mask: Option<Mask>,
    /// Option SY.
    pub system: Option<System>,
    pub shown: Shown,
}

impl Field {
    pub fn new(name: FieldName, kind: Kind, length: u8, options: Options) -> Self {
        Self {
            name,
            kind,
            length,
            options,
            occurs: None,
            members: 0,
            group: None,
            short_limit: 0,
            page: CodePage::CP037,
            mask: None,
            system: None,
            shown: Shown::Stored,
        }
    }

    #[inline]
    pub fn has(&self, options: Options) -> bool {
        self.options.has(options)
    }

    /// The longest value, in bytes of the field's format.
    #[inline]
    pub fn limit(&self) -> usize {
        match self.length {
            _ if self.has(Options::LB) => MAX_LARGE_OBJECT,
            _ if self.has(Options::LA) => MAX_LONG_ALPHA,
            0 => self.kind.max_length(),
            // Two bytes of UTF-16 take up to three in UTF-8.
            length if self.has(Options::UTF16) => (usize::from(length) * 3 / 2).min(MAX_KEY),
            length => length.into(),
        }
    }

    /// The longest value as it is stored, where unpacked numbers are packed.
    #[inline]
    pub fn stored_limit(&self) -> usize {
        if self.kind == Kind::Unpacked { self.limit() / 2 + 1 } else { self.limit() }
    }

    /// Whether this descriptor is unique only among equal occurrences of its periodic group.
    #[inline]
    pub fn unique_by_occurrence(&self) -> bool {
        self.has(Options::UQ) && self.group.is_some() && !self.has(Options::XI)
    }

    /// A stored value without its padding. An empty value has no bytes.
    #[inline]
    pub fn trim<'a>(&self, stored: &'a [u8]) -> &'a [u8] {
        if self.has(Options::NB) { stored } else { self.kind.trim(stored) }
    }
}

/// One FNDEF statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Definition {
    pub level: u8,
    pub name: FieldName,
    /// Its position among the stored fields. A plain group has none.
    pub position: Option<usize>,
}

/// Bytes `from` to `to` of a parent field, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FieldRange {
    pub parent: usize,
    pub from: usize,
    pub to: usize,
}

impl FieldRange {
    pub fn width(&self) -> usize {
        self.to + 1 - self.from
    }
}

/// Where a descriptor's values come from. Parents are positions among the stored fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Sub(FieldRange),
    Super(Vec<FieldRange>),
    Phonetic(usize),
    Hyper { exit: u8, parents: Vec<usize> },
}

impl Source {
    pub fn parents(&self) -> Vec<usize> {
        match self {
            Self::Sub(part) => vec![part.parent],
            Self::Super(parts) => parts.iter().map(|part| part.parent).collect(),
            Self::Phonetic(parent) => vec![*parent],
            Self::Hyper { parents, .. } => parents.clone(),
        }
    }
}

/// A descriptor that is not a field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Derived {
    /// Its name, options and the format of its values.
    pub field: Field,
    pub source: Source,
}

/// An inverted list of a file.
///
/// A unique descriptor in a periodic group, unless it has XI, may repeat a value in another
/// occurrence. It has two lists: its own, which is not unique, and a unique one of value and
/// occurrence, whose name is shown as `AA(n)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Descriptor {
    /// The name of the field or derived descriptor.
    pub name: FieldName,
    /// Whether a key may belong to one record only.
    pub unique: bool,
    /// The length of its longest key.
    pub max_len: usize,
    pub(super) hyper: bool,
}

impl Descriptor {
    /// Whether its values come from an exit.
    pub fn is_hyper(&self) -> bool {
        self.hyper
    }
}
