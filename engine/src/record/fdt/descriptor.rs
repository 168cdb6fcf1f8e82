//! The descriptors of a field definition table.

use crate::record::FieldName;
use crate::record::field::Field;

/// The highest number of a hyperdescriptor's exit.
pub const MAX_EXIT: u8 = 31;
/// The length of a phonetic descriptor's keys.
pub const SOUNDEX_LENGTH: usize = 4;

/// The bytes `from` to `to` of a parent field, counted from 1.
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
    /// The name, the options and the format of its values.
    pub field: Field,
    pub source: Source,
}

/// An inverted list of a file.
///
/// A unique descriptor in a periodic group, unless it has XI, may repeat a value in another
/// occurrence. It has two lists: its own, which is not unique, and a unique one of value and
/// occurrence, whose name is shown as `AA(n)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descriptor {
    pub name: FieldName,
    /// Whether a key may belong to one record only.
    pub unique: bool,
    /// The length of its longest key.
    pub max_len: usize,
    /// Whether its values come from an exit.
    pub is_hyper: bool,
}
