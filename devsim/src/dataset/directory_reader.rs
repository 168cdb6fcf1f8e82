//! Reading the directory of a partitioned data set from its disk.

use std::sync::Arc;

use super::directory::{self, MAX_MEMBERS, MemberEntry};
use super::extent_reader::ExtentReader;
use super::source::BlockSource;
use crate::volume::{DiskVolume, Dsorg, Ttr, VtocEntry};
use crate::{Error, Member, Refusal, Result};

/// Calls `each` for every directory block in use, with its entries, its track, and whether the directory ends
/// in it. Stops early if `each` gives false. The reader that is returned stands behind the last block that was
/// read.
pub(super) fn walk_directory(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    mut each: impl FnMut(Vec<MemberEntry>, u32, bool) -> bool,
) -> Result<ExtentReader> {
    let mut reader = ExtentReader::new(disk, library, Ttr::default())?;
    if library.dsorg() != Dsorg::Po {
        let text = format_args!("{} is not partitioned, so it has no members", library.place());
        return Err(Refusal::NotFound.because(text));
    }
    let mut count = 0;
    // A directory that was never written to may end without its last entry.
    while let Some(block) = reader.next_block()? {
        let mut entries = Vec::new();
        let ended = directory::parse(block, &mut entries);
        let ended = ended
            .map_err(|flaw| flaw.at(format_args!("{}, {}", library.place(), reader.spot())))?;
        count += entries.len();
        if !each(entries, reader.position().passed.track, ended) || ended {
            break;
        } else if count > MAX_MEMBERS {
            let what = format!("a directory of more than {MAX_MEMBERS} members");
            return Err(Error::Unsupported { place: library.place().into(), what });
        }
    }
    Ok(reader)
}

/// Reads the directory's entries. If a name is `wanted`, it stops after the block that has it.
pub(super) fn read_directory(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    wanted: Option<Member>,
) -> Result<Vec<MemberEntry>> {
    let mut all = Vec::new();
    walk_directory(disk, library, |entries, _, _| {
        let goes_on = entries.iter().all(|entry| Some(entry.name()) != wanted);
        all.extend(entries);
        goes_on
    })?;
    Ok(all)
}

pub(super) fn find_member(
    disk: &Arc<DiskVolume>,
    library: &VtocEntry,
    name: Member,
) -> Result<MemberEntry> {
    let entries = read_directory(disk, library, Some(name))?;
    entries.into_iter().find(|entry| entry.name() == name).ok_or_else(|| no_member(library, name))
}

pub(super) fn no_member(library: &VtocEntry, name: Member) -> Error {
    Refusal::NotFound.because(format_args!("{} has no member {name}", library.place()))
}

/// The records that come before a member.
pub(super) fn records_before(library: &VtocEntry, member: &MemberEntry) -> Result<Ttr> {
    let Ttr { track, record } = member.start();
    if record == 0 || track >= library.tracks() {
        return Err(Error::damaged(
            format_args!("{}({})", library.place(), member.name()),
            format_args!("a start within the data set's {} tracks", library.tracks()),
            format_args!("track {track} record {record}"),
        ));
    }
    Ok(Ttr { track, record: record - 1 })
}
