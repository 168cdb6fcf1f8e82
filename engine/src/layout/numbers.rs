//! The numbers of a database, each with a type of its own.

use std::fmt::{self, Display};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{wire_enum, wire_struct};
use crate::{Code, Error, Result};

macro_rules! number {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        pub struct $name(pub $inner);

        wire_struct!($name { 0 });

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

number! {
    /// A relative block number in ASSO or DATA, from 1. In a pointer, 0 means none.
    Rabn(u32)
}
number! {
    /// A record's internal sequence number, from 1.
    Isn(u32)
}
number! {
    /// A file's number in its database, from 1.
    FileNumber(u16)
}
number! {
    /// A database's ID, from 1.
    DbId(u16)
}

impl FileNumber {
    pub(crate) const MAX: u16 = 5000;
}

fn parse_up_to(text: &str, what: &str, most: u16) -> Result<u16> {
    text.parse().ok().filter(|number| (1..=most).contains(number)).ok_or_else(|| {
        Code::Card.because(format_args!("expected {what} from 1 to {most}, found {text:?}"))
    })
}

impl FromStr for FileNumber {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_up_to(text, "a file number", Self::MAX).map(Self)
    }
}

impl FromStr for DbId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_up_to(text, "a database ID", u16::MAX).map(Self)
    }
}

/// File numbers as a list with ranges, such as `1-3,7`.
pub(crate) fn file_list(files: impl IntoIterator<Item = FileNumber>) -> String {
    let mut ranges: Vec<(u16, u16)> = Vec::new();
    for FileNumber(file) in files {
        match ranges.last_mut() {
            Some((_, last)) if last.checked_add(1) == Some(file) => *last = file,
            _ => ranges.push((file, file)),
        }
    }
    let show = |&(first, last): &(u16, u16)| match last - first {
        0 => first.to_string(),
        1 => format!("{first},{last}"),
        _ => format!("{first}-{last}"),
    };
    ranges.iter().map(show).collect::<Vec<_>>().join(",")
}

/// Consecutive blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span {
    pub first: Rabn,
    pub blocks: u32,
}

wire_struct!(Span { first, blocks });

impl Span {
    /// The blocks from `start` up to `end`, which is not among them.
    pub fn between(start: u64, end: u64) -> Self {
        Span { first: Rabn(start as u32), blocks: end.saturating_sub(start) as u32 }
    }

    pub fn start(self) -> u64 {
        u64::from(self.first.0)
    }

    /// The number after the last.
    pub fn end(self) -> u64 {
        self.start() + u64::from(self.blocks)
    }

    pub fn last(self) -> Rabn {
        Rabn(self.end().saturating_sub(1) as u32)
    }

    /// The block `offset` blocks in.
    pub fn at(self, offset: u32) -> Rabn {
        Rabn(self.first.0 + offset)
    }

    /// How far in `rabn` lies, if it is one of these.
    pub fn offset_of(self, rabn: Rabn) -> Option<u32> {
        rabn.0.checked_sub(self.first.0).filter(|&offset| offset < self.blocks)
    }

    pub fn covers(self, other: Span) -> bool {
        self.start() <= other.start() && other.end() <= self.end()
    }

    pub fn overlap(self, other: Span) -> Option<Span> {
        let shared = Span::between(self.start().max(other.start()), self.end().min(other.end()));
        (shared.blocks > 0).then_some(shared)
    }

    /// These blocks, divided into spans of at most `most`.
    pub fn pieces(self, most: u32) -> impl Iterator<Item = Span> {
        let piece = move |start| Span::between(start, self.end().min(start + u64::from(most)));
        (self.start()..self.end()).step_by(most as usize).map(piece)
    }
}

impl Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.blocks {
            1 => write!(f, "RABN {}", self.first),
            _ => write!(f, "RABNs {} to {}", self.first, self.end().saturating_sub(1)),
        }
    }
}

/// A part of a database that has block sizes of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Component {
    /// The Associator: control blocks, address converters and indexes.
    Asso,
    /// Data Storage: the records.
    Data,
    /// The journal.
    Work,
    /// A utility's intermediate data.
    Temp,
    /// A utility's space for sorting.
    Sort,
}

wire_enum!(Component { 1 => Asso, 2 => Data, 3 => Work, 4 => Temp, 5 => Sort });

impl Display for Component {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&format!("{self:?}").to_uppercase())
    }
}

/// What an extent of a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Kind {
    /// The address converter.
    Ac,
    /// The address converter of the secondary parts of spanned records.
    Ac2,
    /// The normal index.
    Ni,
    /// The upper index.
    Ui,
    /// Data Storage.
    Ds,
}

wire_enum!(Kind { 1 => Ac, 2 => Ac2, 3 => Ni, 4 => Ui, 5 => Ds });

impl Kind {
    pub(crate) const ALL: [Kind; 5] = [Kind::Ac, Kind::Ac2, Kind::Ni, Kind::Ui, Kind::Ds];

    /// The component in which such extents lie.
    pub fn component(self) -> Component {
        if self == Kind::Ds { Component::Data } else { Component::Asso }
    }

    pub(crate) fn is_converter(self) -> bool {
        matches!(self, Kind::Ac | Kind::Ac2)
    }
}

impl Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(["AC", "AC2", "NI", "UI", "DS"][*self as usize])
    }
}

/// The bytes of a RABN in an address converter, or of an ISN in an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    Three,
    Four,
}

wire_enum!(Width { 3 => Three, 4 => Four });

impl Width {
    pub fn of(bytes: u32) -> Self {
        if bytes == 3 { Width::Three } else { Width::Four }
    }

    #[inline]
    pub fn bytes(self) -> usize {
        if self == Width::Three { 3 } else { 4 }
    }

    pub fn highest_isn(self) -> Isn {
        Isn(if self == Width::Three { 0xFF_FFFF } else { u32::MAX - 1 })
    }

    pub fn highest_rabn(self) -> Rabn {
        Rabn(if self == Width::Three { 0xFF_FFFF } else { 0x7FFF_FFFE })
    }

    /// The number at the start of `bytes`.
    #[inline]
    pub fn read(self, bytes: &[u8]) -> u32 {
        match self {
            Width::Three => u32::from_be_bytes([0, bytes[0], bytes[1], bytes[2]]),
            Width::Four => u32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]),
        }
    }

    #[inline]
    pub fn write(self, number: u32, bytes: &mut [u8]) {
        match self {
            Width::Three => bytes[..3].copy_from_slice(&number.to_be_bytes()[1..]),
            Width::Four => bytes[..4].copy_from_slice(&number.to_be_bytes()),
        }
    }
}

/// A size as a card gives it: cylinders, or blocks with a `B`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// A number of cylinders.
    Cylinders(u32),
    /// A number of blocks, which is written with `B`.
    Blocks(u32),
}

impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let blocks = text.strip_suffix(['B', 'b']);
        let digits = Some(blocks.unwrap_or(text)).filter(|digits| !digits.starts_with('+'));
        let number = digits.and_then(|digits| digits.parse().ok()).ok_or_else(|| {
            Code::Card.because(format_args!("expected cylinders, or blocks with B, found {text:?}"))
        })?;
        Ok(if blocks.is_some() { Size::Blocks(number) } else { Size::Cylinders(number) })
    }
}

impl Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Size::Cylinders(count) => write!(f, "{count}"),
            Size::Blocks(count) => write!(f, "{count}B"),
        }
    }
}

/// The Adabas version whose rules a database follows, such as 8.2 SP2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub(crate) [u8; 3]);

wire_struct!(Level { 0 });

impl Level {
    pub(crate) const fn new(version: u8, release: u8, service: u8) -> Self {
        Level([version, release, service])
    }

    pub(crate) fn version(self) -> u8 {
        self.0[0]
    }

    pub(crate) fn is(self, version: u8, release: u8) -> bool {
        self.0[..2] == [version, release]
    }
}

impl Default for Level {
    fn default() -> Self {
        Level::new(8, 5, 0)
    }
}

impl FromStr for Level {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits: Option<Vec<u8>> =
            text.split('.').map(|part| part.parse().ok().filter(|&digit| digit < 10)).collect();
        match digits.as_deref() {
            Some(&[version @ 4..=8, release]) => Ok(Level::new(version, release, 0)),
            Some(&[version @ 4..=8, release, service]) => Ok(Level::new(version, release, service)),
            _ => Err(Code::Version.because(format_args!(
                "expected a version from 4.0 to 8.9, such as 7.4 or 8.2.2, found {text:?}"
            ))),
        }
    }
}

impl Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            [version, release, 0] => write!(f, "{version}.{release}"),
            [version, release, service] => write!(f, "{version}.{release}.{service}"),
        }
    }
}

/// A moment, in seconds since 1970 UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Moment(pub i64);

wire_struct!(Moment { 0 });

impl Moment {
    pub fn now() -> Self {
        Moment(jiff::Timestamp::now().as_second())
    }
}

impl Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        jiff::Timestamp::from_second(self.0).unwrap_or_default().strftime("%F %T").fmt(f)
    }
}
