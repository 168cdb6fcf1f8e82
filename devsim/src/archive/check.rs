//! Looking for faults in archives, to any depth.

use std::collections::HashSet;

use super::{ArchiveFormat, library_in};
use crate::dataset::{BlockSource, DataSetRef, Findings, Library, MemberEntry};

/// Looks for faults in `dataset` and all that lies within it, if it is an archive.
pub fn check(dataset: &DataSetRef) -> Findings {
    let mut findings = Findings::default();
    check_within(dataset, &mut findings);
    findings
}

/// Checks each member of a partitioned data set that is an archive. One that cannot be read is passed over.
pub fn check_members(library: &Library) -> Findings {
    let mut findings = Findings::default();
    for member in each_once(library) {
        let format = library
            .read_member(member, |it| Ok(it.next_block()?.and_then(ArchiveFormat::of_block)));
        if let Ok(Some(_)) = format
            && let Ok(dataset) = library.member(member)
        {
            check_within(&dataset, &mut findings);
        }
    }
    findings
}

/// The members in the order in which they lie, without further names for the same blocks.
fn each_once(library: &Library) -> impl Iterator<Item = &MemberEntry> {
    let mut seen = HashSet::new();
    let members = library.stored_order().into_iter().map(|index| &library.members()[index]);
    members.filter(move |member| member.layout().is_some() || seen.insert(member.start()))
}

fn check_within(dataset: &DataSetRef, findings: &mut Findings) {
    let library = match library_in(dataset) {
        Ok(Some(library)) => library,
        other => return findings.take(other.map(drop)),
    };
    library.faults().iter().for_each(|fault| findings.fault(fault));
    for member in each_once(&library) {
        let checked = library.member(member).and_then(|dataset| {
            let mut records = dataset.reader()?.records();
            while !findings.is_full() && records.next_record()?.is_some() {}
            check_within(&dataset, findings);
            Ok(())
        });
        findings.take(checked);
    }
}
