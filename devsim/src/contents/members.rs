//! The entries of a library.

use std::sync::Arc;

use super::entry::{Entry, Location};
use crate::archive::ArchiveFormat;
use crate::dataset::{Library, MemberEntry};
use crate::volume::Dsorg;
use crate::{Refusal, Result};

/// The entry for `member` of the library that messages call `title`. A member that has a layout of its own is a
/// file or a data set of an archive.
pub(super) fn entry(library: &Arc<Library>, member: &MemberEntry, title: &str) -> Entry {
    let dsorg = if member.layout().is_some() { Dsorg::Ps } else { Dsorg::Po };
    let layout = member.layout().unwrap_or(library.layout());
    let location = Location::Library(library.clone(), member.clone());
    let entry = Entry::new(location, member.title(), dsorg, layout);
    Entry { place: format!("{title}({})", entry.title), changed: member.changed(), ..entry }
}

/// The index among `names` of the member that a user means by `wanted`. A CMS file is also found as `NAME TYPE`,
/// with a mode or without. The data set in a TERSE file has no name, and is found by any.
pub(super) fn find(
    library: &Library,
    names: &[String],
    wanted: &str,
    title: &str,
) -> Result<usize> {
    let upper = wanted.to_ascii_uppercase();
    let dotted = upper.split_whitespace().take(2).collect::<Vec<_>>().join(".");
    let index = [wanted, &upper, &dotted].into_iter().find_map(|spelling| {
        let parsed = spelling.parse().ok();
        let is_meant = |(member, name): (&MemberEntry, &String)| {
            name == spelling || member.layout().is_none() && Some(member.name()) == parsed
        };
        library.members().iter().zip(names).position(is_meant)
    });
    // A fault may hide the archive in which the name was meant.
    let is_nameless = matches!(library.members(), [only] if only.layout().is_some())
        && library.faults().is_empty()
        && !wanted.contains(")(")
        && ArchiveFormat::of_library(library) == Some(ArchiveFormat::TERSE);
    index.or(is_nameless.then_some(0)).ok_or_else(|| {
        let damage = library.faults().first().map(|fault| format!(", but it is damaged: {fault}"));
        Refusal::NotFound.because(format_args!(
            "{title} has no member {}{}",
            wanted.escape_debug(),
            damage.unwrap_or_default()
        ))
    })
}
