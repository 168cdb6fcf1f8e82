//! Files that go back to the RABNs that they had.

use super::FileMove;
use crate::layout::{Extent, Fcb, FileEntry, FileNumber};
use crate::plan::Inventory;
use crate::plan::allocate::{Location, Want};
use crate::stream::save::Header;
use crate::{Code, Error, Result};

/// The extents of `saved`, each where it was, for file `number`. Without `required`, one whose RABNs are taken
/// goes elsewhere.
pub(super) fn wants(saved: &Fcb, number: FileNumber, required: bool) -> Vec<Want> {
    let want = |extent: &Extent| {
        let location = Location::At { rabn: extent.span.first, required };
        Want { file: number, location, ..Want::like(saved, extent) }
    };
    saved.extents.iter().map(want).collect()
}

/// Where the FCBs of `files` were, if the save says. Elsewhere, one could be in the way of a file that is
/// restored later.
pub(super) fn controls(save: &Header, files: &[&FileMove]) -> Vec<FileEntry> {
    let entry = |file: &&FileMove| {
        let control = save.database.as_ref()?.gcb.control(file.saved)?;
        Some(FileEntry { number: file.number, control })
    };
    files.iter().filter_map(entry).collect()
}

/// Fails if the database has another size of RABN, with which an address converter would need other blocks.
pub(super) fn require_rabn_size(saved: &Fcb, database: &Inventory) -> Result<()> {
    let here = database.identity.rabn_size;
    if saved.rabn_size == here {
        return Ok(());
    }
    Err(Code::Space.because(format_args!(
        "file {} has {}-byte RABNs, and database {} has {}-byte ones: FMOVE converts them",
        saved.number,
        saved.rabn_size.bytes(),
        database.id(),
        here.bytes()
    )))
}

/// Adds to `error` what would work, if it says that the saved RABNs cannot be had.
pub(super) fn advised(error: Error) -> Error {
    let mut all = error.into_each();
    if all.iter().any(|one| one.code() == Code::Space) {
        all.push(Code::Space.because(
            "FILES needs the RABNs that the files had; ALLOCATION=NOFORCE or FMOVE takes others",
        ));
    }
    if all.len() == 1 { all.remove(0) } else { Error::Several(all) }
}
