//! The directory of a partitioned data set: its entries, and how they fill its blocks.

use jiff::civil::DateTime;

use super::statistics::Statistics;
use crate::records::Layout;
use crate::volume::Ttr;
use crate::{Flaw, Member, Result};

/// The most members that we read of one directory.
pub(crate) const MAX_MEMBERS: usize = 1_000_000;
pub(super) const KEY: usize = 8;
pub(crate) const DATA: usize = 256;
/// The name that follows the last member.
const LAST: [u8; KEY] = [0xFF; KEY];
/// The length of an entry without its user data: name, TTR, flags.
const FIXED: usize = KEY + 4;
/// The bytes of a block that hold entries.
pub(super) const ROOM: usize = DATA - 2;
pub(super) const LONGEST_ENTRY: usize = FIXED + 2 * HALFWORDS as usize;
const ALIAS: u8 = 0x80;
/// The bits of the flags that count the halfwords of user data.
const HALFWORDS: u8 = 0x1F;
/// The bits of the flags that count the pointers that the user data starts with.
const POINTERS: u8 = 0x60;
/// The length of a pointer: a TTR and one byte more. In user data, that byte counts the entries of
/// the note list that the TTR names, and is 0 for any other block.
pub(super) const POINTER: usize = 4;

/// The TTR that `bytes` start with.
pub(super) fn read_ttr(bytes: &[u8]) -> Ttr {
    Ttr { track: u16::from_be_bytes([bytes[0], bytes[1]]).into(), record: bytes[2] }
}

/// Puts a TTR at the start of `bytes`.
pub(super) fn write_ttr(ttr: Ttr, bytes: &mut [u8]) {
    let [_, _, high, low] = ttr.track.to_be_bytes();
    bytes[..3].copy_from_slice(&[high, low, ttr.record]);
}

/// The attributes of a member that is a file or a data set in its own right, as those in an archive are.
#[derive(Clone, Debug, PartialEq, Eq)]
struct File {
    title: String,
    layout: Layout,
    changed: Option<DateTime>,
}

/// A name in the directory of a library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MemberEntry {
    name: Member,
    start: Ttr,
    flags: u8,
    user_data: Box<[u8]>,
    file: Option<Box<File>>,
    /// The entry's place among the members of a library that is no partitioned data set.
    pub(crate) index: u32,
}

impl MemberEntry {
    /// An entry without user data.
    #[doc(hidden)]
    pub fn new(name: Member, start: Ttr) -> Self {
        MemberEntry { name, start, flags: 0, user_data: Box::default(), file: None, index: 0 }
    }

    /// An entry for something that was no member of a partitioned data set.
    pub(crate) fn of_file(title: String, layout: Layout, changed: Option<DateTime>) -> Self {
        let first = title.split('.').next().and_then(|first| first.parse().ok());
        let entry = MemberEntry::new(first.unwrap_or(Member::padded(&[])), Ttr::default());
        MemberEntry { file: Some(Box::new(File { title, layout, changed })), ..entry }
    }

    /// This entry with `user_data`, which is up to 31 halfwords without pointers.
    pub(crate) fn with_user_data(self, user_data: &[u8]) -> Self {
        let flags = self.flags & ALIAS | (user_data.len() / 2) as u8;
        MemberEntry { flags, user_data: user_data.into(), ..self }
    }

    /// The entry that makes `name` an alias of this member.
    pub(crate) fn alias(&self, name: Member) -> Self {
        MemberEntry { name, flags: self.flags | ALIAS, ..self.clone() }
    }

    /// The entry that ends a directory.
    pub(super) fn last() -> Self {
        MemberEntry::new(Member::from_ebcdic(LAST), Ttr::default())
    }

    /// Takes an entry off the start of `rest`.
    pub(crate) fn read(rest: &mut &[u8]) -> Result<Self, Flaw> {
        let length =
            rest.get(FIXED - 1).map_or(FIXED, |flags| FIXED + 2 * usize::from(flags & HALFWORDS));
        let left = rest.len();
        let entry = rest.split_off(..length).ok_or_else(|| {
            let found = format_args!("{left} left in its block");
            Flaw::new(format_args!("a directory entry of {length} bytes"), found)
        })?;
        Ok(MemberEntry {
            flags: entry[11],
            user_data: entry[FIXED..].into(),
            ..MemberEntry::new(Member::padded(entry), read_ttr(&entry[KEY..]))
        })
    }

    /// The length of the entry in a directory.
    pub(super) fn size(&self) -> usize {
        FIXED + self.user_data.len()
    }

    /// The entry as it is stored in a directory.
    pub(super) fn bytes(&self) -> Vec<u8> {
        let mut bytes = [self.name.ebcdic(), &[0, 0, 0, self.flags][..], &self.user_data].concat();
        write_ttr(self.start, &mut bytes[KEY..]);
        bytes
    }

    /// This entry as another name for the blocks of `member`.
    pub(super) fn starting_as(self, member: &MemberEntry) -> Self {
        MemberEntry { start: member.start, index: member.index, ..self }
    }

    pub(super) fn renamed(self, name: Member) -> Self {
        MemberEntry { name, ..self }
    }

    /// The name as text. That of a file may be longer than a member's, such as `NAME.TYPE`.
    pub fn title(&self) -> String {
        self.file.as_ref().map_or_else(|| self.name.to_string(), |file| file.title.clone())
    }

    /// The layout of a member that is a file in its own right. Other members have their library's.
    #[doc(hidden)]
    pub fn layout(&self) -> Option<Layout> {
        self.file.as_ref().map(|file| file.layout)
    }

    /// When the member was last saved, if anything says so.
    #[doc(hidden)]
    pub fn changed(&self) -> Option<DateTime> {
        self.file.as_ref().map_or_else(|| Some(self.statistics()?.changed), |file| file.changed)
    }

    /// The member's name. Of a longer [title](Self::title), it is the first part.
    pub fn name(&self) -> Member {
        self.name
    }

    /// Where the member's first block is. An alias shares that with its member.
    #[doc(hidden)]
    pub fn start(&self) -> Ttr {
        self.start
    }

    /// Whether the entry is another name for a member.
    pub fn is_alias(&self) -> bool {
        self.flags & ALIAS != 0
    }

    /// What ISPF left with the name, if anything.
    pub fn statistics(&self) -> Option<Statistics> {
        Statistics::parse(&self.user_data).filter(|_| !self.has_pointers())
    }

    /// The bytes that follow the entry's flags, such as ISPF's statistics or a load module's entry point.
    pub fn user_data(&self) -> &[u8] {
        &self.user_data
    }

    pub(super) fn user_data_mut(&mut self) -> &mut [u8] {
        &mut self.user_data
    }

    fn pointer_count(&self) -> usize {
        usize::from((self.flags & POINTERS) >> POINTERS.trailing_zeros())
    }

    pub(super) fn has_pointers(&self) -> bool {
        self.pointer_count() > 0
    }

    /// Each TTR in the user data that is not zero, with the entries of its note list.
    pub(crate) fn pointers(&self) -> Result<impl Iterator<Item = (Ttr, usize)>, Flaw> {
        let count = self.pointer_count();
        let bytes = self.user_data.get(..count * POINTER).ok_or_else(|| {
            let expected = format_args!("{count} TTRs in the user data of {}", self.name);
            Flaw::new(expected, format_args!("{} bytes", self.user_data.len()))
        })?;
        let pointers = bytes.chunks(POINTER).map(|it| (read_ttr(it), usize::from(it[3])));
        Ok(pointers.filter(|&(ttr, _)| ttr != Ttr::default()))
    }

    /// Changes the entry's start, and each of its [`pointers`](Self::pointers), to what `moved` gives for it.
    pub(super) fn relocate(&mut self, moved: impl Fn(Ttr) -> Ttr) {
        self.start = moved(self.start);
        let count = self.pointer_count();
        for pointer in self.user_data.chunks_exact_mut(POINTER).take(count) {
            let ttr = read_ttr(pointer);
            if ttr != Ttr::default() {
                write_ttr(moved(ttr), pointer);
            }
        }
    }
}

impl serde::Serialize for MemberEntry {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &self.title())?;
        if let Some(File { layout, changed, .. }) = self.file.as_deref() {
            map.serialize_entry("recfm", &layout.recfm)?;
            map.serialize_entry("lrecl", &layout.lrecl)?;
            map.serialize_entry("changed", &changed.map(|time| time.to_string()))?;
        }
        map.serialize_entry("alias", &self.is_alias())?;
        map.serialize_entry("ttr", &format!("{:04X}{:02X}", self.start.track, self.start.record))?;
        map.serialize_entry("statistics", &self.statistics())?;
        map.end()
    }
}

/// Adds a block's entries to `entries`, and says whether the directory ends in it.
pub(crate) fn parse(block: &[u8], entries: &mut Vec<MemberEntry>) -> Result<bool, Flaw> {
    if block.len() != DATA {
        let found = format_args!("a block of {}", block.len());
        return Err(Flaw::new("a directory block of 256 bytes", found));
    }
    let used = usize::from(u16::from_be_bytes([block[0], block[1]]));
    let mut rest = block
        .get(2..used)
        .ok_or_else(|| Flaw::new("2 to 256 bytes used in a directory block", used))?;
    while !rest.is_empty() {
        if rest.starts_with(&LAST) {
            return Ok(true);
        }
        entries.push(MemberEntry::read(&mut rest)?);
    }
    Ok(false)
}

/// Divides `entries` among blocks, each with as many as fit in `room` bytes.
pub(super) fn divide(
    mut entries: &[MemberEntry],
    room: usize,
) -> impl Iterator<Item = &[MemberEntry]> {
    std::iter::from_fn(move || {
        let mut used = 0;
        let fits = |entry: &&MemberEntry| {
            used += entry.size();
            used <= room
        };
        entries.split_off(..entries.iter().take_while(fits).count().max(1))
    })
}

/// The key and data of the block that has `entries`.
pub(super) fn block_of(entries: &[MemberEntry]) -> [u8; KEY + DATA] {
    let mut block = [0; KEY + DATA];
    let (key, data) = block.split_at_mut(KEY);
    let mut used = DATA - ROOM;
    for entry in entries {
        data[used..][..entry.size()].copy_from_slice(&entry.bytes());
        used += entry.size();
        // A block's key is its last name.
        key.copy_from_slice(entry.name.ebcdic());
    }
    data[..2].copy_from_slice(&(used as u16).to_be_bytes());
    block
}

/// The key and data of each block that `entries` need, and the bytes used in the last.
pub(crate) fn pack(entries: &[MemberEntry]) -> (Vec<[u8; KEY + DATA]>, usize) {
    let entries = [entries, &[MemberEntry::last()]].concat();
    let blocks: Vec<_> = divide(&entries, ROOM).map(block_of).collect();
    let used = blocks.last().map_or(0, |last| u16::from_be_bytes([last[KEY], last[KEY + 1]]));
    (blocks, used.into())
}
