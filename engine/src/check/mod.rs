//! The work of `db check`, which compares each structure of a database with the others.

mod index;
mod records;
mod space;
#[cfg(test)]
mod tests;

use devsim::Access;

use crate::file::{Reader, unique};
use crate::layout::{Fcb, FileNumber, Lob, Status};
use crate::record::Exits;
use crate::store::Database;
use crate::store::locks::Key;
use crate::{Error, Result};

/// The most faults that are listed for one file.
const MOST: usize = 20;

/// What a check found.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// The damage that was found, each with its place. A sound database has none.
    pub faults: Vec<String>,
    /// The files that are `restoring`. Each is one of the faults, since it cannot be used.
    pub unfinished: Vec<FileNumber>,
    /// What could not be checked, and why.
    pub notes: Vec<String>,
    /// The number of files that were checked.
    pub files: u32,
    /// The number of records in those files.
    pub records: u64,
    /// The number of pairs of a value and an ISN in the files' indexes.
    pub index_entries: u64,
}

/// The findings of one file.
struct FileFindings<'a> {
    all: &'a mut Findings,
    file: FileNumber,
    count: usize,
}

impl FileFindings<'_> {
    fn add(&mut self, text: impl std::fmt::Display) {
        let text = text.to_string();
        let file = self.file;
        self.count += 1;
        match self.count {
            ..=MOST if text.starts_with(&format!("file {file}")) => self.all.faults.push(text),
            ..=MOST => self.all.faults.push(format!("file {file}: {text}")),
            count if count == MOST + 1 => self.all.faults.push(format!("file {file}: and more")),
            _ => {}
        }
    }

    /// Notes a failure as a fault of the database, and gives `None` for it. A failure of the host ends the check.
    fn tolerate<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error @ Error::Host { .. }) => Err(error),
            other => Ok(other.map_err(|error| self.add(error)).ok()),
        }
    }
}

/// Checks the space first, and then file after file.
pub(crate) fn check(db: &mut Database, exits: &Exits) -> Result<Findings> {
    let mut findings = Findings::default();
    let latch = db.refresh(Access::Read)?;
    let mut fcbs = Vec::new();
    for entry in &db.gcb.files {
        let mut faults = FileFindings { all: &mut findings, file: entry.number, count: 0 };
        fcbs.extend(faults.tolerate(db.fcb(entry.number))?.flatten());
    }
    space::check(db, &fcbs, &mut findings.faults);
    drop(latch);
    for listed in &fcbs {
        let related = listed.companions().chain(listed.lob.partner());
        let _blocks = db.latch(related.chain([listed.number]).map(Key::Blocks), Access::Read)?;
        let latch = db.refresh(Access::Read)?;
        let Some(fcb) = db.fcb(listed.number)? else { continue };
        if fcb.status == Status::Restoring {
            findings.unfinished.push(fcb.number);
            findings.faults.push(format!(
                "file {} is restoring: it is in use by a utility, or that was cut short and must be run again",
                fcb.number
            ));
            continue;
        }
        let related = fcb.companions().chain(fcb.lob.partner());
        let related: Vec<_> = related.filter_map(|file| db.fcb(file).ok().flatten()).collect();
        drop(latch);
        findings.files += 1;
        let mut faults = FileFindings { all: &mut findings, file: fcb.number, count: 0 };
        if related.iter().any(|other| other.lob.partner() == Some(fcb.number)) {
            faults.tolerate(fcb.require_one_moment())?;
        }
        let related = links(&fcb, related, &mut faults);
        if let Some(expected) = records::check(db, &fcb, &related, exits, &mut faults)? {
            index::check(db, &fcb, expected, &mut faults)?;
        }
        if matches!(fcb.chain[..], [anchor, _, ..] if anchor.file == fcb.number) {
            let components = related.iter().filter(|other| other.chain == fcb.chain);
            let readers = [&fcb].into_iter().chain(components).map(|it| Reader::new(db, it));
            let found = unique::repeats(readers, |text| {
                faults.add(text);
                Ok(())
            });
            faults.tolerate(found)?;
        }
    }
    Ok(findings)
}

/// Checks that the files that `fcb` is tied to are tied to it, and gives those that can be read.
fn links(fcb: &Fcb, mut related: Vec<Fcb>, faults: &mut FileFindings) -> Vec<Fcb> {
    let this = fcb.number;
    let mut require = |file: FileNumber, what: &str, agrees: &dyn Fn(&Fcb) -> bool| {
        if file != this && !related.iter().any(|other| other.number == file && agrees(other)) {
            faults.add(format_args!("file {file} should be {what}, and is not"));
            related.retain(|other| other.number != file);
        }
    };
    match fcb.lob {
        Lob::None => {}
        Lob::Base { lob } => require(lob, "its LOB file", &|it| it.lob == Lob::Of { base: this }),
        Lob::Of { base } => require(base, "its base file", &|it| it.lob == Lob::Base { lob: this }),
    }
    for link in &fcb.chain {
        require(link.file, "a component of its expanded file", &|it| it.chain == fcb.chain);
    }
    for ours in &fcb.couplings {
        let mirrored = crate::layout::Coupling { file: this, own: ours.other, other: ours.own };
        require(ours.file, "coupled to it", &|it| it.couplings.contains(&mirrored));
    }
    related.retain(|other| other.status == Status::Ready);
    related
}
