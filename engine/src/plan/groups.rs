//! The rules on files that belong together, and on system files, for every function that moves files
//! into or out of a database.

use std::collections::BTreeSet;

use super::Inventory;
use super::report::Report;
use crate::error::Reasons;
use crate::layout::{Fcb, FileNumber, Lob, Role, Status, file_list};
use crate::{Code, Result};

/// A list of files, with its ranges written out.
#[derive(Clone, Debug, Default)]
pub(crate) struct FileList {
    pub files: Vec<FileNumber>,
    pub ranges: Vec<std::ops::RangeInclusive<FileNumber>>,
}

impl FileList {
    pub fn in_a_range(&self, file: FileNumber) -> bool {
        self.ranges.iter().any(|range| range.contains(&file))
    }
}

fn bond(fcb: &Fcb) -> &'static str {
    if fcb.chain.is_empty() { "is coupled to" } else { "forms an expanded file with" }
}

/// Checks that `arriving` may come into the database, in place of the files that have their numbers.
/// `joined` are files that stay, and count as coming with them. A list that parts a group fails with `code`.
pub(crate) fn check(
    database: &Inventory,
    arriving: &[&Fcb],
    joined: &[FileNumber],
    code: Code,
    reasons: &mut Reasons,
) -> Result<()> {
    let numbers: BTreeSet<_> =
        arriving.iter().map(|fcb| fcb.number).chain(joined.iter().copied()).collect();
    let left_out = |fcb: &Fcb| {
        file_list(fcb.companions().filter(|file| !numbers.contains(file)).collect::<BTreeSet<_>>())
    };
    let identity = &database.identity;
    let singles = match arriving.iter().any(|fcb| fcb.role.is_single()) {
        true => database.fcbs()?,
        false => Vec::new(),
    };
    for &new in arriving {
        let file = new.number;
        let role = new.role;
        if file.0 > identity.max_files {
            let text = format_args!(
                "file {file}: this database has file numbers up to {}",
                identity.max_files
            );
            reasons.add(Code::File, text);
        }
        if identity.level.version() < 8 && (new.spanned || new.lob != Lob::None) {
            let level = identity.level;
            reasons.add(Code::Version, format_args!("file {file}: spanned records and LOB files need version 8, and the database has {level}"));
        }
        if matches!(role, Role::Replicator | Role::Slog) && !identity.replicator {
            let text = format_args!(
                "file {file} is a {role} file, and the database is no Event Replicator Server"
            );
            reasons.add(Code::File, text);
        }
        let missing = left_out(new);
        if !missing.is_empty() {
            reasons.add(code, format_args!("inconsistent file list: file {file} {} file {missing}, which must come with it", bond(new)));
        }
        if let Some(other) =
            singles.iter().find(|it| role.is_single() && it.role == role && it.number != file)
        {
            reasons.add(
                Code::File,
                format_args!(
                    "file {file} is a {role} file, and the database has its {role} file as file {}",
                    other.number
                ),
            );
        }
        let Some(old) = database.occupant(file)? else { continue };
        if old.role != Role::User && old.role != role {
            let text = format_args!(
                "file {file} is a {0} file, and only another {0} file can overwrite it",
                old.role
            );
            reasons.add(Code::File, text);
        }
        let staying = left_out(old);
        if !staying.is_empty() && staying != missing {
            reasons.add(code, format_args!("inconsistent file list: the database's file {file} {} file {staying}, which must be overwritten with it", bond(old)));
        }
    }
    Ok(())
}

/// Says, for each of `files` that is one half of a LOB file group, if the other half is not there, or
/// is not among the `arriving` files with it.
pub(crate) fn lone_halves(
    database: &Inventory,
    files: &BTreeSet<FileNumber>,
    arriving: &BTreeSet<FileNumber>,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for &file in files {
        let (partner, expected, what) = match database.fcb(file)?.map(|fcb| fcb.lob) {
            Some(Lob::Base { lob }) => (lob, Lob::Of { base: file }, "LOB"),
            Some(Lob::Of { base }) => (base, Lob::Base { lob: file }, "base"),
            _ => continue,
        };
        if database.fcb(partner)?.is_none_or(|it| it.lob != expected) {
            warnings.push(format!(
                "file {file} is without its {what} file, {partner}, in this database"
            ));
        } else if arriving.contains(&file) && !arriving.contains(&partner) {
            warnings.push(format!(
                "file {file} comes without its {what} file, {partner}: the long values are right only if \
                 the database's file {partner} is from the same moment"
            ));
        }
    }
    Ok(warnings)
}

/// The FCBs of `files`, and of all that are coupled to them or share an expanded file or a LOB file group.
fn completed(files: &[FileNumber], fcb: impl Fn(FileNumber) -> Result<Fcb>) -> Result<Vec<Fcb>> {
    let mut found = Vec::new();
    let mut reasons = Reasons::default();
    let mut seen: BTreeSet<_> = files.iter().copied().collect();
    let mut waiting = files.to_vec();
    while let Some(file) = waiting.pop() {
        let Some(fcb_of_file) = reasons.check(fcb(file)) else { continue };
        // One half of a LOB file group may be there alone.
        let leads_back = |&it: &FileNumber| fcb(it).is_ok_and(|it| it.lob.partner() == Some(file));
        let half = fcb_of_file.lob.partner().filter(leads_back);
        waiting.extend(fcb_of_file.companions().chain(half).filter(|&other| seen.insert(other)));
        found.push(fcb_of_file);
    }
    reasons.settle()?;
    found.sort_by_key(|fcb| fcb.number);
    Ok(found)
}

/// The files of `list` with those that belong with them, or without a list all, ascending. `done` is
/// what becomes of them, such as "saved".
pub(crate) fn chosen(
    db: &Inventory,
    list: Option<&FileList>,
    done: &str,
    report: &mut Report,
) -> Result<Vec<FileNumber>> {
    let Some(list) = list else {
        let (ready, others): (Vec<&Fcb>, _) =
            db.fcbs()?.into_iter().partition(|fcb| fcb.status == Status::Ready);
        for fcb in others {
            report.warn(4, format_args!("file {} is restoring, and is not {done}", fcb.number));
        }
        return Ok(ready.iter().map(|fcb| fcb.number).collect());
    };
    let mut named = list.files.clone();
    if named.iter().any(|&file| db.gcb.control(file).is_some()) {
        named.retain(|&file| db.gcb.control(file).is_some() || !list.in_a_range(file));
    } else {
        // None of them is there, and one message says that well enough.
        named.truncate(1);
    }
    let files: Vec<_> =
        completed(&named, |file| db.ready_fcb(file))?.iter().map(|fcb| fcb.number).collect();
    let added = file_list(files.iter().copied().filter(|file| !named.contains(file)));
    if !added.is_empty() {
        report.note(format_args!(
            "file {added} is {done} too, since it belongs with a file of the list"
        ));
    }
    Ok(files)
}

/// Fails if a file cannot be read out alone, and notes what else belongs to it. `done` is what becomes of
/// it, such as "unloaded".
pub(crate) fn read_alone(fcb: &Fcb, done: &str, report: &mut Report) -> Result<()> {
    let file = fcb.number;
    if let Lob::Of { base } = fcb.lob {
        let text =
            format_args!("file {file} is a LOB file: its values are {done} with file {base}");
        return Err(Code::File.because(text));
    }
    let others = file_list(fcb.chain.iter().map(|link| link.file).filter(|&other| other != file));
    if !others.is_empty() {
        report.note(format_args!(
            "file {file} is one component of an expanded file, and file {others} is not {done} with it"
        ));
    }
    Ok(())
}

/// Whether the nucleus uses this file itself, so that replacing it takes exclusive control of the database.
pub(crate) fn needs_exclusive_control(fcb: &Fcb) -> bool {
    matches!(fcb.role, Role::Checkpoint | Role::Security)
}
