//! Making a partitioned data set, and adding, replacing and removing members.

use std::ops::Range;
use std::sync::Arc;

use super::directory::{DATA, KEY, MemberEntry};
use super::holes::Backlog;
use super::member::NewMember;
use super::{Library, directory, no_member, read_directory};
use crate::dataset::extent_reader::ExtentReader;
use crate::dataset::extent_writer::ExtentWriter;
use crate::dataset::source::BlockSource;
use crate::host::Scope;
use crate::model::{COUNT, runs, track};
use crate::volume::{Allocation, DiskVolume, NewDataSet, Ttr, VtocEdit, VtocEntry};
use crate::{Access, Dsn, Error, Member, Refusal, Remedy, Result};

/// A directory as it is to be.
pub(super) struct Directory {
    pub(super) entries: Vec<MemberEntry>,
    /// The blocks that it has room in, and the end-of-file record behind them.
    pub(super) blocks: u64,
    pub(super) end: Ttr,
}

/// A track's place in the data set, which of its bytes are new, and all of them.
type ChangedTrack = (u32, Range<usize>, Vec<u8>);

impl Directory {
    pub(super) fn read(allocation: &Allocation) -> Result<Self> {
        Directory::of(allocation.disk(), &allocation.entry)
    }

    fn of(disk: &Arc<DiskVolume>, library: &VtocEntry) -> Result<Self> {
        let (entries, mut reader) = read_directory(disk, library, None)?;
        while reader.next_block()?.is_some_and(|block| block.len() == DATA) {}
        Ok(Directory { entries, blocks: reader.position().block(), end: reader.end_of_file() })
    }

    /// Takes out the entry called `name`, and says whether there was one.
    fn remove(&mut self, name: Member) -> bool {
        let before = self.entries.len();
        self.entries.retain(|entry| entry.name() != name);
        self.entries.len() < before
    }

    fn insert(&mut self, entry: MemberEntry) {
        self.entries
            .insert(self.entries.partition_point(|other| other.name() < entry.name()), entry);
    }

    fn require_room(&self, library: &VtocEntry) -> Result<()> {
        if directory::pack(&self.entries).0.len() as u64 > self.blocks {
            let place = library.place();
            let blocks = self.blocks;
            return Err(Refusal::Full
                .because(format_args!("{place}: the directory is full, with {blocks} blocks")));
        }
        Ok(())
    }

    /// Each track that changes. It also notes in the VTOC's entry how full the last block is.
    fn changes(&self, allocation: &mut Allocation) -> Result<Vec<ChangedTrack>> {
        let (disk, (blocks, used)) = (allocation.disk().clone(), directory::pack(&self.entries));
        let mut blocks =
            blocks.into_iter().chain(std::iter::repeat([0; KEY + DATA])).take(self.blocks as usize);
        let mut changed = Vec::new();
        let tracks = runs::slice(allocation.entry.extents(), 0..self.end.track + 1).flatten();
        for (relative, track) in (0u32..).zip(tracks) {
            let old = disk.slot(track)?;
            let mut new = old.clone();
            let records =
                track::records(&old, disk.geometry.cchh(track)).map_err(disk.flawed(track))?;
            for (record, block) in records.iter().zip(&mut blocks) {
                if (record.key.len(), record.data.len()) != (KEY, DATA) {
                    let found = format!("record {} with other lengths", record.number);
                    return Err(Error::damaged(disk.place(track), "a directory block", found));
                }
                new[record.offset + COUNT..record.end()].copy_from_slice(&block);
            }
            changed.push((relative, track::difference(&old, &new), new));
        }
        changed.retain(|(_, difference, _)| !difference.is_empty());
        allocation.entry.set_directory_bytes(used);
        Ok(changed)
    }

    /// Writes the directory of a library that no VTOC shows yet.
    pub(super) fn write_unpublished(&self, allocation: &mut Allocation) -> Result<()> {
        for (relative, _, bytes) in self.changes(allocation)? {
            let track = runs::locate(allocation.entry.extents(), relative).expect("read before");
            allocation.disk().write_track(track, bytes)?;
        }
        Ok(())
    }

    fn write(&self, allocation: &mut Allocation) -> Result<()> {
        let disk = allocation.disk().clone();
        let _pass = disk.gate()?.enter(Scope::Volume)?;
        let _lock = disk.lock_directory(allocation.entry.name(), Access::Write)?;
        let changed = self.changes(allocation)?;
        if let [(relative, difference, new)] = &changed[..]
            && disk.atomic_from(difference.start) >= difference.len()
        {
            let track = runs::locate(allocation.entry.extents(), *relative).expect("read above");
            disk.write_at(
                disk.geometry.offset(track) + difference.start as u64,
                &new[difference.clone()],
            )?;
        } else if !changed.is_empty() {
            replace_tracks(
                allocation,
                &changed.into_iter().map(|(track, _, new)| (track, new)).collect::<Vec<_>>(),
            )?;
        }
        allocation.publish()
    }
}

/// Replaces some of a data set's tracks all at once; the caller publishes the entry.
///
/// Their new contents go to spare tracks, for which the entry's extents then swap them. While
/// nothing reads the old tracks, they get the same contents. After a crash in between, the data
/// set is sound, with more extents.
fn replace_tracks(allocation: &mut Allocation, tracks: &[(u32, Vec<u8>)]) -> Result<()> {
    let disk = allocation.disk().clone();
    let home = allocation.entry.extents.clone();
    let moved = tracks[0].0..tracks[tracks.len() - 1].0 + 1;
    let count = moved.len() as u32;
    let mut all = home.clone();
    if allocation.entry.used_tracks().max(moved.end) + count > allocation.entry.tracks() {
        all.extend(borrow_tracks(allocation, count)?);
    }
    let spare = runs::total(&all) - count..runs::total(&all);
    let order = [0..moved.start, spare.clone(), moved.end..spare.start, moved.clone()];
    let swapped: Vec<_> = order.into_iter().flat_map(|part| runs::slice(&all, part)).collect();
    let copy_to = |extents: &[Range<u32>], relative: u32, bytes: &[u8]| {
        let [from, to] =
            [&home[..], extents].map(|extents| runs::locate(extents, relative).expect("within"));
        let records = track::records(bytes, disk.geometry.cchh(from)).map_err(disk.flawed(from))?;
        let fields = records.iter().map(|record| (record.key, record.data));
        disk.write_track(to, track::build(disk.geometry.cchh(to), fields))
    };
    for relative in moved {
        match tracks.iter().find(|(changed, _)| *changed == relative) {
            Some((_, bytes)) => copy_to(&swapped, relative, bytes)?,
            None => copy_to(
                &swapped,
                relative,
                &disk.slot(runs::locate(&home, relative).expect("within"))?,
            )?,
        }
    }
    allocation.entry.extents = swapped;
    allocation.publish()?;
    tracks.iter().try_for_each(|(relative, bytes)| copy_to(&home, *relative, bytes))?;
    allocation.entry.extents = home;
    Ok(())
}

fn borrow_tracks(allocation: &mut Allocation, count: u32) -> Result<Vec<Range<u32>>> {
    let disk = allocation.disk().clone();
    let edit = VtocEdit::begin(&disk)?;
    let room = allocation.claims.room(&edit.vtoc, &allocation.entry, &[])?;
    let spare = runs::choose(&room.tracks, count, 1, 5);
    if runs::total(&spare) < count {
        return Err(Refusal::Full.because(format_args!(
            "{}: a safe change of the directory needs {count} unused tracks, in the data set or on the volume",
            allocation.entry.place()
        )));
    }
    allocation.claims.take(&spare)?;
    Ok(spare)
}

/// Enters a member whose blocks are durable, and its aliases, all at once.
pub(crate) fn stow(allocation: &mut Allocation, entries: Vec<MemberEntry>) -> Result<()> {
    let mut directory = Directory::read(allocation)?;
    for entry in entries {
        directory.remove(entry.name());
        directory.insert(entry);
    }
    directory.require_room(&allocation.entry)?;
    directory.write(allocation)
}

/// Refuses a name that no member can have, or that `is_taken`.
fn check_name(library: &VtocEntry, name: Member, is_taken: bool) -> Result<()> {
    if name.ebcdic() == &[0xFF; KEY] {
        return Err(Error::Request(format!("member name {name}: that ends a directory")));
    } else if is_taken {
        return Err(Refusal::Exists
            .because(format_args!("{} already has a member {name}", library.place()))
            .unless(Remedy::Replace));
    }
    Ok(())
}

impl Library {
    /// Makes a partitioned data set without members. A directory block holds 21 names, or 6 with
    /// ISPF's statistics.
    pub fn create(disk: &Arc<DiskVolume>, new: &NewDataSet, directory_blocks: u32) -> Result<()> {
        if directory_blocks == 0 {
            return Err(Error::Request(format!(
                "library {} needs at least one directory block",
                new.name
            )));
        }
        let mut allocation = Allocation::new(disk, new, true)?;
        let (blocks, used) = directory::pack(&[]);
        allocation.entry.set_directory_bytes(used);
        allocation.entry.set_last_volume(true);
        let mut writer = ExtentWriter::new(allocation);
        for block in blocks
            .into_iter()
            .chain(std::iter::repeat([0; KEY + DATA]))
            .take(directory_blocks as usize)
        {
            writer.write_record(&block[..KEY], &block[KEY..])?;
        }
        writer.write_record(&[], &[])?;
        writer.commit(false, new.release)
    }

    /// The blocks that a partitioned data set has for its directory, used or not.
    pub fn directory_blocks(disk: &Arc<DiskVolume>, library: &VtocEntry) -> Result<u32> {
        Ok(Directory::of(disk, library)?.blocks as u32)
    }

    /// Starts a member, once no other writer has the library. It enters the directory at
    /// [`ExtentWriter::finish`]. It goes behind the others or, before the library would grow, into space
    /// that earlier members have left.
    ///
    /// The new member keeps the old one's aliases and the user data of its entry, with the TTRs
    /// and ISPF's statistics brought up to date. Where that data describes the blocks, as a load
    /// module's does, blocks of other lengths are refused. So is the name of a member's alias.
    pub fn write_member(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        name: Member,
        replace: bool,
    ) -> Result<ExtentWriter> {
        let mut allocation = Allocation::existing(disk, library, true)?;
        allocation.doubles = true;
        let mut directory = Directory::read(&allocation)?;
        let entry = &allocation.entry;
        // The entry in the VTOC may lag behind the directory.
        let mut end = directory.end.track.max(entry.last_block().track);
        if let Some(last) = directory.entries.iter().max_by_key(|member| member.start()) {
            let mut reader = ExtentReader::of_member(disk, entry, last)?;
            reader.skip(u64::MAX)?;
            end = end.max(reader.position().passed.track);
        }
        let exists = directory.entries.iter().any(|member| member.name() == name);
        check_name(entry, name, exists && !replace)?;
        let member = NewMember::new(disk, entry, &directory.entries, name)?;
        if !exists {
            directory.insert(MemberEntry::new(name, Ttr::default()));
            directory.require_room(entry)?;
        }
        let passed = if end < entry.tracks() {
            Ttr { track: end, record: u8::MAX }
        } else {
            Ttr { track: entry.tracks(), record: 0 }
        };
        let mut writer = ExtentWriter::new(allocation);
        writer.start_member_after(passed)?;
        writer.member = Some(member);
        writer.backlog = Some(Backlog::default());
        Ok(writer)
    }

    /// Gives a member or an alias another name, with its user data. One that has that name is lost if
    /// `replace` says so.
    pub fn rename_member(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        (from, to): (Member, Member),
        replace: bool,
    ) -> Result<()> {
        let mut allocation = Allocation::existing(disk, library, true)?;
        let mut directory = Directory::read(&allocation)?;
        let entry = directory.entries.iter().find(|entry| entry.name() == from).cloned();
        let entry = entry.ok_or_else(|| no_member(&allocation.entry, from))?;
        directory.remove(from);
        check_name(&allocation.entry, to, directory.remove(to) && !replace)?;
        directory.insert(entry.renamed(to));
        directory.require_room(&allocation.entry)?;
        directory.write(&mut allocation)
    }

    /// Takes a member or an alias out of the directory. A member's aliases stay, with its contents.
    pub fn remove_member(disk: &Arc<DiskVolume>, library: Dsn, name: Member) -> Result<()> {
        let mut allocation = Allocation::existing(disk, library, true)?;
        let mut directory = Directory::read(&allocation)?;
        if !directory.remove(name) {
            return Err(no_member(&allocation.entry, name));
        }
        directory.write(&mut allocation)
    }

    /// Takes all the members and aliases that are `chosen` out of the directory at once, and names them.
    pub fn remove_members(
        disk: &Arc<DiskVolume>,
        library: Dsn,
        chosen: impl Fn(Member) -> bool,
    ) -> Result<Vec<Member>> {
        let mut allocation = Allocation::existing(disk, library, true)?;
        let mut directory = Directory::read(&allocation)?;
        let gone = directory.entries.extract_if(.., |entry| chosen(entry.name()));
        let gone: Vec<_> = gone.map(|entry| entry.name()).collect();
        if !gone.is_empty() {
            directory.write(&mut allocation)?;
        }
        Ok(gone)
    }
}
