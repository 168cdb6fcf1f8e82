//! The entries of an archive that is a file of the host.

use serde::Serialize;

use super::entry::{Entry, Location};
use super::names;
use crate::archive::{Archive, ArchiveEntry, ArchiveFormat};
use crate::records::{Layout, Recfm};
use crate::{Dsn, Refusal, Result};

/// The data sets, and then the message.
pub(super) fn all(archive: &Archive) -> impl Iterator<Item = &ArchiveEntry> {
    archive.entries.iter().chain(&archive.message)
}

pub(super) fn entry(archive: &Archive, index: usize) -> Entry {
    let set = all(archive).nth(index).expect("an index of the names");
    Entry {
        dsn: set.name,
        position: Some(set.number),
        changed: set.changed,
        ..Entry::new(Location::Archive(set.clone()), set.title.clone(), set.dsorg, set.layout)
    }
}

/// The index of the entry that a user means by `name`. An only data set is also found by the empty name, and by
/// any name if it has none of its own.
pub(super) fn find(archive: &Archive, name: &str, file: &str) -> Result<usize> {
    let position = names::position(name);
    let upper = name.to_ascii_uppercase();
    let found = all(archive).position(|set| match position {
        Some(number) => number > 0 && set.number == number,
        None => set.title == name || set.title == upper || set.number == 0 && upper == "MESSAGE",
    });
    // A TERSE file's fault may hide the archive in which the name was meant.
    let takes_any =
        position.is_none() && (archive.format != ArchiveFormat::TERSE || archive.faults.is_empty());
    match (found, &archive.entries[..]) {
        (Some(index), _) => Ok(index),
        (None, [only]) if name.is_empty() || only.name.is_none() && takes_any => Ok(0),
        (None, sets) => {
            let titles = sets.iter().map(|set| set.title.clone());
            let holds = names::holdings(&archive.faults, titles, "it holds none");
            let name = name.escape_debug();
            Err(Refusal::NotFound.because(format_args!("{file} has no data set {name}: {holds}")))
        }
    }
}

/// A data set of an archive as JSON.
#[derive(Serialize)]
pub(super) struct ArchiveRow {
    name: Option<Dsn>,
    position: u32,
    dsorg: String,
    recfm: Recfm,
    lrecl: u32,
    blksize: u32,
    unreadable: Option<String>,
}

pub(super) fn row(set: &ArchiveEntry) -> ArchiveRow {
    let Layout { recfm, lrecl, blksize } = set.layout;
    let dsorg = set.dsorg.to_string();
    let unreadable = set.dataset().err().map(|error| error.to_string());
    ArchiveRow { name: set.name, position: set.number, dsorg, recfm, lrecl, blksize, unreadable }
}
