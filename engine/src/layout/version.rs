//! The versions of our formats. Each format counts its own, from 1. This program writes the newest
//! that it knows, and reads that one and all before it.

use std::fmt::Display;

use crate::{Code, Error};

/// A version of one format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Version(pub u8);

/// A kind of control block or stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Format {
    /// The format's name in messages, with an article.
    pub what: &'static str,
    /// The version that this program writes.
    pub newest: Version,
}

impl Format {
    pub const fn new(what: &'static str, newest: u8) -> Self {
        Format { what, newest: Version(newest) }
    }

    /// The version that `byte` names, if this program reads it.
    pub fn version(self, byte: u8) -> Result<Version, Unreadable> {
        match Version(byte) {
            Version(0) => Err(Unreadable::Nonsense),
            found if found > self.newest => Err(Unreadable::Newer { format: self, found }),
            found => Ok(found),
        }
    }
}

/// Why bytes give no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unreadable {
    /// The bytes are not what any version of this program writes.
    Nonsense,
    /// The bytes, or a part of them, are in a version that this program does not know yet.
    Newer { format: Format, found: Version },
}

impl Unreadable {
    /// The error for a reader that wanted `expected` at `place`. A newer version does not count as
    /// damage.
    pub fn at(self, place: impl Display, expected: &str) -> Error {
        match self {
            Unreadable::Nonsense => Error::damaged(place, expected, "fields that make no sense"),
            Unreadable::Newer { format: Format { what, newest }, found } => {
                Code::Version.because(format_args!(
                    "{place} holds {what} in format version {}, and this dasdsim reads up to version \
                     {}: a newer dasdsim wrote it, unless that one byte is damaged",
                    found.0, newest.0
                ))
            }
        }
    }
}
