//! Two-character field names.

use std::fmt;
use std::str::FromStr;

use super::FdtError;
use super::error::{FdtProblem, quoted};

/// The bit that is set in the first byte of the name of a descriptor's list of values by occurrence.
const BY_OCCURRENCE: u8 = 0x80;

/// The name of a field, group or descriptor: a letter, then a letter or digit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldName([u8; 2]);

impl FieldName {
    /// The name as it is stored. The first byte is never `0xFF`.
    pub(crate) const fn bytes(self) -> [u8; 2] {
        self.0
    }

    /// The name that [`bytes`](Self::bytes) gave.
    pub(crate) const fn from_bytes(bytes: [u8; 2]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub(super) fn new(text: &[u8]) -> Option<Self> {
        match *text {
            [a, b] if a.is_ascii_alphabetic() && b.is_ascii_alphanumeric() => Some(Self([a, b])),
            _ => None,
        }
    }

    pub(super) fn to_uppercase(self) -> Self {
        Self(self.0.map(|byte| byte.to_ascii_uppercase()))
    }

    /// The name of the list that keeps this descriptor unique within each occurrence.
    pub(super) fn by_occurrence(self) -> Self {
        Self([self.0[0] | BY_OCCURRENCE, self.0[1]])
    }

    /// The descriptor that this is the [`by_occurrence`](Self::by_occurrence) list of.
    pub(super) fn owner(self) -> Option<Self> {
        (self.0[0] & BY_OCCURRENCE != 0).then_some(Self([self.0[0] & !BY_OCCURRENCE, self.0[1]]))
    }
}

impl fmt::Display for FieldName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let letter = |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte) } else { '?' };
        let mut text: String = self.owner().unwrap_or(*self).0.into_iter().map(letter).collect();
        if self.owner().is_some() {
            text.push_str("(n)");
        }
        f.pad(&text)
    }
}

impl fmt::Debug for FieldName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for FieldName {
    type Err = FdtError;

    fn from_str(text: &str) -> Result<Self, FdtError> {
        Self::new(text.trim().as_bytes()).ok_or_else(|| FdtProblem::Name(quoted(text)).into())
    }
}

impl serde::Serialize for FieldName {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
