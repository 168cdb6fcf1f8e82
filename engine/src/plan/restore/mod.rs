//! The plan of RESTORE FMOVE and RESTONL FMOVE.

mod attributes;
pub(crate) mod database;
mod in_place;
mod sizes;

use std::collections::{BTreeMap, BTreeSet};

use devsim::dataset::VolumeInfo;
use serde_json::json;
use sizes::Sizing;

use super::placing::Placing;
use super::replication::{self, Settings};
use crate::layout::{Fcb, FileNumber, Role, file_list};
use crate::plan::install::{Arrival, Installation, Plan};
use crate::plan::report::{Report, Section};
use crate::plan::sections::{logged, placed, skipped};
use crate::plan::{Drives, FileList, Planned, Review};
use crate::stream::save::{Header, LogStart};
use crate::{Code, Result};

/// RPLDATA, where it is not NO.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RplData {
    Records,
    /// The records, after a transaction that creates the file.
    Create,
}

/// What the cards say of one file of the FMOVE list.
pub(crate) struct FileMove {
    pub saved: FileNumber,
    /// The file's number in the database.
    pub number: FileNumber,
    pub placing: Placing,
    pub password: Option<String>,
    pub read_only: Option<bool>,
    pub replication: Settings,
    pub active: Option<bool>,
    pub send: Option<RplData>,
}

/// RESTORE or RESTONL of files.
pub(crate) struct Fmove {
    /// FILES, and not FMOVE: the files go to the RABNs that they had.
    pub in_place: bool,
    /// RESTONL.
    pub online: bool,
    pub list: FileList,
    /// The files of the list that are not excluded.
    pub files: Vec<FileMove>,
    pub excluded: Vec<FileNumber>,
    pub overwrite: bool,
    pub drives: Drives,
    pub log: LogStart,
    /// The first RPL parameter that is given.
    pub replication_parameter: Option<&'static str>,
}

pub(crate) type Facts = super::Facts<Input>;

/// What is known of the save, and of its log.
pub(crate) struct Input {
    pub header: Header,
    /// The files that were found, by their numbers in the save.
    pub files: BTreeMap<FileNumber, FoundFile>,
    /// The volumes that the files lie on. There are none if one is missing, or the save is only described.
    pub volumes: Vec<VolumeInfo>,
    /// The numbers that were not claimed, because files had them that may not be overwritten.
    pub occupied: BTreeSet<FileNumber>,
}

pub(crate) struct FoundFile {
    /// The file's FCB when the save began, and when it ended.
    pub first: Fcb,
    pub last: Fcb,
    /// How many block images of it the log has.
    pub logged: u64,
}

pub(crate) fn plan(request: &Fmove, facts: &Facts) -> Planned<Plan> {
    let Facts { database, input, refusals } = facts;
    Planned::by(|review| {
        require_kind(request.online, &input.header)?;
        let held = held(request, &input.header, review);
        let level = database.identity.level;
        if let Some(name) = request.replication_parameter.filter(|_| level < replication::SINCE) {
            let text =
                format!("{name} needs version 8.2 SP2 or later, and the database has {level}");
            review.reasons.add(Code::Version, text);
        }
        review.reasons.include(refusals);
        let files = admitted(request, facts, held, &mut review.report)?;
        if files.is_empty() {
            review.report.add(placed(&[], &[]));
            review.reasons.settle()?;
            review.report.line("No file is left to restore.");
            return Ok(Plan::default());
        }

        let mut arrivals = Vec::new();
        let mut epilogue = Report::default();
        for file in &files {
            let Some(found) = input.files.get(&file.saved) else {
                // The survey has said why it is not there.
                review.reasons.settle()?;
                return Err(input.header.lacks(file.saved));
            };
            let FoundFile { first, last, .. } = found;
            let mut target = attributes::renumbered(file, last, &files, &mut review.reasons);
            target.rabn_size = database.identity.rabn_size;
            target.read_only = file.read_only.unwrap_or(last.read_only);
            let origin = input.header.dbid;
            if let Some(text) =
                attributes::replicate(file, database, origin, &mut target, &mut review.reasons)
            {
                epilogue.warn(8, text);
            }
            if matches!(last.role, Role::Checkpoint | Role::Security)
                && input.header.level.version() == 5
            {
                let Fcb { number, role, .. } = last;
                let text = format!("file {number}: a {role} file of version 5 cannot be restored");
                review.reasons.add(Code::Version, text);
            }
            let wants = if request.in_place {
                review.reasons.check(in_place::require_rabn_size(last, database));
                in_place::wants(last, file.number, !file.placing.lenient)
            } else {
                Sizing { first, last, target: &target, placing: &file.placing }.wants(review)
            };
            arrivals.push(Arrival { source: last.clone(), target, wants });
        }
        if !input.volumes.is_empty() {
            review.report.add(needed(&input.volumes));
            if request.online && review.reasons.is_empty() {
                let images = files.iter().map(|it| input.files[&it.saved].logged).sum();
                review.report.add(logged(images));
            }
        }
        let controls =
            if request.in_place { in_place::controls(&input.header, &files) } else { Vec::new() };
        let installation = Installation { controls, ..Installation::of(arrivals) };
        let plan = installation.plan(database, &mut review.reasons);
        let plan = if request.in_place { plan.map_err(in_place::advised) } else { plan }?;
        Ok(Plan { epilogue, ..plan })
    })
}

/// Fails for an online save with RESTORE, and for an offline one with RESTONL.
pub(crate) fn require_kind(online: bool, save: &Header) -> Result<()> {
    match (save.online.is_some(), online) {
        (true, false) => Err(Code::Input.because(
            "this is an online save, made while the nucleus was active: it needs RESTONL and the protection log",
        )),
        (false, true) => Err(Code::Input.because(
            "this is an offline save, or one made with UTYPE=EXU, and has no protection log: it needs RESTORE",
        )),
        _ => Ok(()),
    }
}

/// The files of the request that the save holds. A range needs only some of its files to be there.
pub(crate) fn held<'a>(
    request: &'a Fmove,
    save: &Header,
    review: &mut Review,
) -> Vec<&'a FileMove> {
    let (held, absent): (Vec<_>, Vec<_>) =
        request.files.iter().partition(|file| save.holds(file.saved));
    let in_a_live_range = |file: &FileNumber| {
        let mut ranges = request.list.ranges.iter().filter(|range| range.contains(file));
        ranges.any(|range| {
            (range.start().0..=range.end().0).any(|other| save.holds(FileNumber(other)))
        })
    };
    let (gaps, missing): (Vec<_>, Vec<_>) =
        absent.iter().map(|file| file.saved).partition(in_a_live_range);
    if !missing.is_empty() {
        review.reasons.check::<()>(Err(save.lacks(file_list(missing))));
    }
    if !gaps.is_empty() {
        review.report.note(format_args!("of the range, the save has no file {}", file_list(gaps)));
    }
    if !request.excluded.is_empty() {
        let excluded = file_list(request.excluded.iter().copied());
        review.report.line(format_args!("Excluded: file {excluded}"));
    }
    held
}

/// Leaves out of `files` those that are in the database and may not be overwritten.
fn admitted<'a>(
    request: &Fmove,
    facts: &Facts,
    files: Vec<&'a FileMove>,
    report: &mut Report,
) -> Result<Vec<&'a FileMove>> {
    let mut admitted = Vec::new();
    for file in files {
        let number = file.number;
        let is_taken =
            facts.input.occupied.contains(&number) || facts.database.occupant(number)?.is_some();
        if is_taken && !request.overwrite {
            report.warn(4, format_args!("file {number} is already in the database, and is skipped: OVERWRITE is not given"));
            report.add(skipped(number));
        } else {
            admitted.push(file);
        }
    }
    Ok(admitted)
}

fn needed(volumes: &[VolumeInfo]) -> Section {
    let names: Vec<_> = volumes.iter().map(VolumeInfo::to_string).collect();
    let entries: Vec<_> = volumes.iter().map(|it| json!({"volser": it.volser})).collect();
    Section::of("volumes", entries).line(format_args!("Volumes needed: {}", names.join(", ")))
}
