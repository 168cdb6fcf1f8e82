//! Copying a whole library, whose TTRs then name the new places of its blocks.

use std::collections::HashMap;
use std::sync::Arc;

use super::Library;
use super::blocks::Directory;
use super::switch::TrackChange;
use crate::dataset::directory::{self, DATA, KEY, MemberEntry, POINTER, read_ttr, write_ttr};
use crate::dataset::extent_writer::ExtentWriter;
use crate::records::Layout;
use crate::volume::{Allocation, DiskVolume, NewDataSet, Ttr};
use crate::{Error, Refusal, Result};

/// The last track that a TTR in a directory can name.
const LAST_TRACK: u32 = 0xFFFF;

/// A function that takes a member's blocks, each with its present TTR.
pub type EachBlock<'a> = &'a mut dyn FnMut(Ttr, &[u8]) -> Result<()>;

/// What a new library or an unload is filled from: a [`Library`], or a program's own members.
pub trait MemberSource {
    /// How records lie in the members' blocks.
    fn layout(&self) -> Layout;

    /// The members and aliases. Those with one start are one member.
    fn directory(&self) -> Vec<MemberEntry>;

    /// Gives `each` a member's blocks, and last an empty one for its end-of-file record.
    fn copy(&self, member: &MemberEntry, each: EachBlock) -> Result<()>;
}

impl MemberSource for Library {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn directory(&self) -> Vec<MemberEntry> {
        self.entries().filter(|member| member.layout().is_none()).cloned().collect()
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> Result<()> {
        self.require_portable(member)?;
        self.read_member(member, |reader| {
            while reader.advance()? {
                if !reader.key().is_empty() {
                    let what = "copying keys".into();
                    return Err(Error::Unsupported { place: reader.place(), what });
                }
                each(reader.address(), reader.block())?;
            }
            each(reader.address(), &[])
        })
    }
}

/// The entries of `source` in the order of their names, as a directory must have them.
pub(crate) fn sorted_directory(source: &dyn MemberSource) -> Result<Vec<MemberEntry>> {
    let mut entries = source.directory();
    entries.sort_by_key(MemberEntry::name);
    match entries.windows(2).find(|pair| pair[0].name() == pair[1].name()) {
        Some(pair) => Err(Error::Request(format!(
            "two members are called {name}: copy the members one at a time, and give {name}~2 \
             another name; or get them all into a directory with -o",
            name = pair[0].name()
        ))),
        None => Ok(entries),
    }
}

/// Gives `place` each block and end-of-file record of each member, and `place` says which TTR it has got. Gives
/// the directory for the copy.
pub(crate) fn copy_members(
    source: &dyn MemberSource,
    place: &mut dyn FnMut(&[u8]) -> Result<Ttr>,
) -> Result<Vec<MemberEntry>> {
    let mut entries = sorted_directory(source)?;
    entries.sort_by_key(MemberEntry::start);
    let mut rest = &mut entries[..];
    while let Some(first) = rest.first() {
        let name = first.name();
        let member = format_args!("member {name}");
        let stray = |ttr: Ttr, expected: &str| {
            let found = format!("{:04X}{:02X}", ttr.track, ttr.record);
            Error::damaged(member, expected, found)
        };
        let pointers = |entry: &MemberEntry| -> Result<Vec<_>> {
            Ok(entry.pointers().map_err(|flaw| flaw.at(member))?.collect())
        };
        let mut note_lists = HashMap::new();
        for entry in rest.iter().take_while(|entry| entry.start() == first.start()) {
            note_lists.extend(pointers(entry)?.into_iter().filter(|&(_, notes)| notes > 0));
        }
        let mut moved = HashMap::new();
        let mut last_block = first.start();
        source.copy(first, &mut |old, block| {
            let mut list = Vec::new();
            if let Some(&notes) = note_lists.get(&old) {
                if block.len() < notes * POINTER {
                    let expected = format!("a note list of {} bytes", notes * POINTER);
                    return Err(Error::damaged(member, expected, block.len()));
                }
                list.extend_from_slice(block);
                for note in list.chunks_exact_mut(POINTER).take(notes) {
                    let ttr = read_ttr(note);
                    if ttr != Ttr::default() {
                        let expected = "in its note list, the TTR of an earlier block";
                        write_ttr(*moved.get(&ttr).ok_or_else(|| stray(ttr, expected))?, note);
                    }
                }
            }
            let new = place(if list.is_empty() { block } else { &list })?;
            if new.track > LAST_TRACK {
                return Err(Refusal::Full.because("a library has at most 65,536 tracks"));
            }
            if moved.is_empty() {
                moved.insert(first.start(), new);
            }
            moved.entry(old).or_insert(new);
            last_block = if block.is_empty() { last_block } else { last_block.max(old) };
            Ok(())
        })?;
        // An alias may start at a later block of its member.
        let is_within =
            |it: &&MemberEntry| it.start() <= last_block && moved.contains_key(&it.start());
        let count = rest.iter().take_while(is_within).count().max(1);
        for entry in rest.split_off_mut(..count).expect("counted") {
            let mut named = pointers(entry)?.into_iter().map(|(ttr, _)| ttr).chain([entry.start()]);
            if let Some(ttr) = named.find(|ttr| !moved.contains_key(ttr)) {
                return Err(stray(ttr, "the TTR of one of its blocks"));
            }
            entry.relocate(|ttr| moved[&ttr]);
        }
    }
    entries.sort_by_key(MemberEntry::name);
    Ok(entries)
}

impl Library {
    /// The directory blocks of a library that nobody has sized. They have room for 945 names.
    pub const USUAL_DIRECTORY: u32 = 45;

    /// Makes a partitioned data set with the members of `source`, their aliases and their user data. It
    /// appears whole or not at all. Without `directory_blocks`, the directory has room to spare.
    #[doc(hidden)]
    pub fn load(
        disk: &Arc<DiskVolume>,
        new: &NewDataSet,
        directory_blocks: Option<u32>,
        source: &dyn MemberSource,
    ) -> Result<()> {
        let needed = directory::pack(&sorted_directory(source)?).0.len() as u32;
        let blocks = directory_blocks.unwrap_or((needed + needed / 4).max(Self::USUAL_DIRECTORY));
        if blocks < needed {
            return Err(Refusal::Full.because(format_args!(
                "library {} needs {needed} directory blocks, and is given {blocks}",
                new.name
            )));
        }
        let mut writer = ExtentWriter::new(Allocation::new(disk, new, true)?);
        writer.write_library(blocks as usize, source)?;
        writer.allocation.publish()
    }
}

impl ExtentWriter {
    /// Starts a library with so many directory blocks.
    pub(super) fn write_empty_directory(&mut self, blocks: usize) -> Result<()> {
        let (first, used) = directory::pack(&[]);
        self.allocation.entry.set_directory_bytes(used);
        self.allocation.entry.set_last_volume(true);
        for block in first.into_iter().chain(std::iter::repeat([0; KEY + DATA])).take(blocks) {
            self.write_record(&block[..KEY], &block[KEY..])?;
        }
        self.write_record(&[], &[])
    }

    /// Writes the members of `source`, and gives the entries that they are to have.
    pub(super) fn write_members(&mut self, source: &dyn MemberSource) -> Result<Vec<MemberEntry>> {
        copy_members(source, &mut |block| {
            if !block.is_empty() {
                self.check_block(block.len())?;
            }
            self.write_record(&[], block)?;
            Ok(self.last_record())
        })
    }

    /// Writes a whole library with enough directory `blocks`, and leaves it to the caller to publish that.
    pub(super) fn write_library(
        &mut self,
        blocks: usize,
        source: &dyn MemberSource,
    ) -> Result<Directory> {
        self.write_empty_directory(blocks)?;
        let entries = self.write_members(source)?;
        self.write_out(false, true)?;
        self.set_end();
        let allocation = &mut self.allocation;
        let empty = Directory::read(&allocation.disk().untimed(), &allocation.entry)?;
        let mut directory = empty.changed(&[], &entries);
        allocation.entry.set_directory_bytes(directory.last_bytes());
        directory.library.clone_from(&allocation.entry);
        let change = TrackChange::between(allocation, &empty, &directory)?;
        change.write_to(allocation, allocation.entry.extents())?;
        Ok(directory)
    }
}
