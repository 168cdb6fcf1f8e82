//! What a member has beside the bytes of its records, in a form that does not depend on where it lies.
//!
//! It is stored as a byte with the version, and then JSON in zlib's format. That is short enough for an
//! extended attribute of the host.

use std::io::{Read, Write};

use serde::{Deserialize, Serialize};

use super::Library;
use super::chosen::Chosen;
use super::copy::{MemberSource, copy_members};
use super::spool::{NoteLists, Spool, SpooledMember, index_of, numbered, total};
use crate::dataset::directory::{MemberEntry, POINTER};
use crate::records::{Deblocker, Layout, Recfm};
use crate::{Error, Member, Result};

const VERSION: u8 = 1;
/// The most JSON that is read.
const LONGEST: u64 = 16 << 20;
const BLANK: u8 = 0x40;

/// A member's directory entry, those of its aliases, and what their TTRs point to. With it, the member's bytes
/// become the same member in any library.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemberDescription {
    /// The entries in the order of their names. Their TTRs [number](numbered) the blocks.
    #[serde(with = "as_in_a_directory")]
    pub(super) entries: Vec<MemberEntry>,
    /// The index of the entry that is described.
    own: usize,
    /// The lengths of the blocks, if the records do not show them or TTRs point to them.
    pub(super) blocks: Option<Blocks>,
    /// The checksum of the blocks from the entry's start on, if `blocks` is there. Otherwise it is that of the
    /// records, without the blanks at their ends.
    checksum: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Blocks {
    recfm: u8,
    lrecl: u32,
    pub(super) lengths: Vec<u16>,
    note_lists: NoteLists,
}

mod as_in_a_directory {
    use serde::de::{Deserialize, Deserializer, Error};

    use super::MemberEntry;

    pub(super) fn serialize<S: serde::Serializer>(
        entries: &[MemberEntry],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(entries.iter().flat_map(MemberEntry::bytes))
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(
        from: D,
    ) -> Result<Vec<MemberEntry>, D::Error> {
        let bytes = Vec::<u8>::deserialize(from)?;
        let mut rest = &bytes[..];
        let mut entries = Vec::new();
        while !rest.is_empty() {
            entries.push(MemberEntry::read(&mut rest).map_err(|_| Error::custom("a cut entry"))?);
        }
        Ok(entries)
    }
}

fn has_records(Layout { recfm, .. }: Layout) -> bool {
    recfm.is_fixed() || recfm.is_variable()
}

/// Whether these entries of a member and its aliases are right only for the blocks that it has.
pub(super) fn depend_on_blocks(entries: &[MemberEntry], layout: Layout) -> bool {
    entries.iter().any(|entry| {
        let is_opaque = !entry.user_data().is_empty() && entry.statistics().is_none();
        entry.start() != entries[0].start()
            || entry.has_pointers()
            || is_opaque && layout.recfm == Recfm::U
    })
}

#[doc(hidden)]
impl Library {
    fn family(&self, member: &MemberEntry) -> Chosen<'_> {
        Chosen::around(self, self.entries(), member)
    }

    /// Whether a member has more than its records show, so that a copy needs its description.
    pub fn is_described(&self, member: &MemberEntry) -> bool {
        let is_plain =
            || has_records(self.layout) && member.user_data().is_empty() && !member.is_alias();
        member.layout().is_none() && (!is_plain() || self.family(member).entries.len() > 1)
    }

    /// Describes one of its members or aliases, which takes a pass over its blocks.
    pub fn describe(&self, member: &MemberEntry) -> Result<MemberDescription> {
        MemberDescription::of(&self.family(member), member.name())
    }
}

impl MemberDescription {
    /// Describes the entry called `name` of a member and its aliases.
    pub(super) fn of(family: &Chosen, name: Member) -> Result<MemberDescription> {
        let layout = family.layout();
        let mut spool = Spool::default();
        let mut placed = 0;
        let mut entries = copy_members(family, &mut |block| {
            if placed > spool.lengths.len() {
                let place = format_args!("member {name}");
                let expected = "aliases that start at its blocks";
                return Err(Error::damaged(place, expected, "one that does not"));
            } else if !block.is_empty() {
                spool.push(block)?;
            }
            placed += 1;
            Ok(numbered(placed - 1))
        })?;
        entries.iter_mut().for_each(|entry| entry.index = 0);
        let own = entries.iter().position(|entry| entry.name() == name);
        let own = own.ok_or_else(|| {
            Error::Request(format!("{name} is no member of a partitioned data set"))
        })?;
        let mut blocks = None;
        if !has_records(layout) || depend_on_blocks(&entries, layout) {
            let pointers = entries.iter().flat_map(|entry| entry.pointers().into_iter().flatten());
            let lists = pointers.filter(|&(_, notes)| notes > 0);
            let mut note_lists: NoteLists =
                lists.map(|(ttr, notes)| (index_of(ttr), vec![0; notes * POINTER])).collect();
            spool.read(0, |index, block| {
                let list = note_lists.get_mut(&index).into_iter().flatten();
                list.zip(block).for_each(|(byte, found)| *byte = *found);
                Ok(())
            })?;
            let recfm = layout.recfm.byte();
            let lrecl = layout.lrecl;
            let lengths = spool.lengths.clone();
            blocks = Some(Blocks { recfm, lrecl, lengths, note_lists });
        }
        let mut description = MemberDescription { entries, own, blocks, checksum: 0 };
        description.checksum = description.checksum_of(&description.with(&spool, 0, layout))?;
        Ok(description)
    }

    pub(super) fn own(&self) -> &MemberEntry {
        &self.entries[self.own]
    }

    /// The member with the blocks of `spool`, of which the first is its block `first`.
    pub(super) fn with<'a>(
        &self,
        spool: &'a Spool,
        first: usize,
        layout: Layout,
    ) -> SpooledMember<'a> {
        let note_lists = self.blocks.as_ref().map(|it| it.note_lists.clone()).unwrap_or_default();
        SpooledMember { layout, entries: self.entries.clone(), spool, first, note_lists }
    }

    fn checksum_of(&self, member: &SpooledMember) -> Result<u32> {
        let mut sum = libdeflater::Crc::new();
        let mut add = |bytes: &[u8]| {
            sum.update(&(bytes.len() as u32).to_be_bytes());
            sum.update(bytes);
        };
        let mut deblocker = Deblocker::new(member.layout);
        member.copy(self.own(), &mut |_, block| match block {
            [] => Ok(()),
            _ if self.blocks.is_some() => {
                add(block);
                Ok(())
            }
            _ => {
                let end = |record: &[u8]| {
                    record.iter().rposition(|&byte| byte != BLANK).map_or(0, |at| at + 1)
                };
                let split = deblocker.split(block, |record| add(&record[..end(record)]));
                split.map_err(|flaw| flaw.at(format_args!("member {}", self.own().name())))
            }
        })?;
        Ok(sum.sum())
    }

    /// Whether `member` has the contents that are described.
    pub(super) fn is_of(&self, member: &SpooledMember) -> bool {
        self.checksum_of(member).is_ok_and(|checksum| checksum == self.checksum)
    }

    /// Takes `spool` for the bytes of a copy in a library of `layout`, and says whether they are the original's.
    /// If so, it has the original's blocks from then on, where those matter.
    pub(super) fn recognise(&self, spool: &mut Spool, layout: Layout) -> bool {
        let first = index_of(self.own().start());
        let came_as = spool.lengths.clone();
        if let Some(Blocks { recfm, lrecl, lengths, .. }) = &self.blocks {
            let was = Recfm::from_byte(*recfm);
            let lengths = &lengths[first..];
            let kind = |it: Recfm| (it.is_fixed(), it.is_variable());
            let suits =
                kind(was) == kind(layout.recfm) && (!was.is_fixed() || *lrecl == layout.lrecl);
            if !suits || total(lengths) != total(&came_as) {
                return false;
            }
            spool.lengths = lengths.to_vec();
        }
        let is_same = self.is_of(&self.with(spool, first, layout));
        if !is_same {
            spool.lengths = came_as;
        }
        is_same
    }

    /// Whether the member is of no use without its description, as a load module is.
    pub fn is_essential(&self) -> bool {
        self.blocks.as_ref().is_some_and(|blocks| {
            let layout = Layout { recfm: Recfm::from_byte(blocks.recfm), ..Layout::default() };
            depend_on_blocks(&self.entries, layout)
        })
    }

    /// The description in the form in which it is stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        let json = serde_json::to_vec(self).expect("it has only numbers");
        let mut packed =
            flate2::write::ZlibEncoder::new(vec![VERSION], flate2::Compression::best());
        packed.write_all(&json).and_then(|()| packed.finish()).expect("memory takes any bytes")
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<MemberDescription> {
        let refused = |found: &dyn std::fmt::Display| {
            Error::Request(format!(
                "expected the description of a member in version {VERSION}, found {found}"
            ))
        };
        let packed = match bytes {
            [VERSION, packed @ ..] => packed,
            [other, ..] => return Err(refused(&format_args!("version {other}"))),
            [] => return Err(refused(&"nothing")),
        };
        let json = flate2::read::ZlibDecoder::new(packed).take(LONGEST);
        let it: MemberDescription = serde_json::from_reader(std::io::BufReader::new(json))
            .map_err(|error| refused(&error))?;
        let lengths = it.blocks.as_ref().map_or(&[][..], |blocks| &blocks.lengths);
        let is_sound = |entry: &MemberEntry| {
            let has_start = entry.start().record > 0 && index_of(entry.start()) <= lengths.len();
            has_start && (it.blocks.is_some() || !entry.has_pointers())
        };
        match it.own < it.entries.len() && it.entries.iter().all(is_sound) && !lengths.contains(&0)
        {
            true => Ok(it),
            false => Err(refused(&"one that contradicts itself")),
        }
    }
}
