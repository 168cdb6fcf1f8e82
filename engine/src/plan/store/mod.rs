//! The plan of STORE. It needs the files to be built first, so [`select`] and [`admit`] judge beforehand
//! all that needs no record.

mod request;
mod sizes;

pub(crate) use request::Store;

use super::{FileOptions, groups};
use crate::error::Reasons;
use crate::file::DeviceTypes;
use crate::layout::{Component, DbId, Fcb, FileNumber, Identity, Kind, Level, Role, file_list};
use crate::plan::install::{Installation, Plan};
use crate::plan::placing::FreeBytes;
use crate::plan::sections::skipped;
use crate::plan::{Inventory, Planned, Review};
use crate::{Code, Result};

/// ASSO is too small for all the files.
const ASSO_TOO_SMALL: Code = Code::Vendor(68);
/// An ADAM file no longer fits its blocks.
const ADAM_OVERFLOW: Code = Code::Vendor(103);
pub(crate) const NO_FILES: Code = Code::Vendor(124);
const MAXFILES_TOO_LOW: Code = Code::Vendor(125);
const INCONSISTENT_LIST: Code = Code::Vendor(138);

pub(crate) type Facts = super::Facts<Vec<Built>>;

pub(crate) struct Chosen {
    /// The FCB as it was restructured.
    pub before: Fcb,
    /// The FCB with its new options.
    pub fcb: Fcb,
    pub options: FileOptions,
    pub devices: DeviceTypes,
}

/// A file that is to be stored, once its records are in their new blocks.
pub(crate) struct Built {
    pub chosen: Chosen,
    /// The FCB with one extent of each kind, for the blocks that it uses.
    pub fcb: Fcb,
}

pub(crate) fn plan(request: &Store, facts: &Facts) -> Planned<Plan> {
    let Facts { database, input, refusals } = facts;
    Planned::by(|review| {
        review.reasons.include(refusals);
        let rest = database.without(input.iter().map(|file| file.fcb.number))?;
        let arrivals = sizes::arrivals(request.all, &rest.gcb, input, review);
        Installation { group_code: INCONSISTENT_LIST, undo: true, ..Installation::of(arrivals) }
            .plan(database, &mut review.reasons)
    })
}

/// The files of `input`, which version `level` wrote, that the cards ask for. `None` if the database
/// does not process that version.
pub(crate) fn select(
    request: &Store,
    identity: &Identity,
    level: Level,
    input: &[Fcb],
    Review { report, reasons }: &mut Review,
) -> Option<Vec<Fcb>> {
    if level.version() >= 8 && identity.level.version() < 8 {
        report.warn(4, "The input data set is from V8 and will not be processed");
        return None;
    }
    let max_files = identity.max_files;
    let lacks = |file: &FileNumber| input.binary_search_by_key(file, |fcb| fcb.number).is_err();
    let missing = file_list(request.named.keys().copied().filter(lacks));
    if !missing.is_empty() {
        let held = file_list(input.iter().map(|fcb| fcb.number));
        reasons.add(Code::Input, format_args!("DDFILEA has no file {missing}; it has {held}"));
    } else if input.is_empty() {
        reasons.add(NO_FILES, "DDFILEA has no file");
    }
    if !request.excluded.is_empty() {
        report.line(format_args!("Excluded: file {}", file_list(request.excluded.iter().copied())));
    }
    for (role, keyword) in &request.roles {
        if matches!(role, Role::Replicator | Role::Slog) && !identity.replicator {
            let text =
                format_args!("{keyword}: database {} is no Event Replicator Server", identity.dbid);
            reasons.add(Code::Database, text);
        } else if input.iter().all(|fcb| fcb.role != *role) {
            report.note(format_args!("{keyword} is given, but DDFILEA has no {role} file"));
        }
    }
    let asked = |fcb: &&Fcb| {
        (request.all || request.named.contains_key(&fcb.number))
            && !request.excluded.contains(&fcb.number)
    };
    let mut wanted = Vec::new();
    for fcb in input.iter().filter(asked) {
        let file = fcb.number;
        let role = fcb.role;
        match Role::SINGLE.iter().find(|single| single.0 == role && !request.roles.contains(single))
        {
            Some((_, keyword)) => {
                report.note(format_args!(
                    "file {file} is the {role} file, and is not stored: {keyword} is not given"
                ));
                report.add(skipped(file));
            }
            None if matches!(role, Role::Checkpoint | Role::Security)
                && (level.is(5, 1) || level.is(5, 2)) =>
            {
                let text =
                    format_args!("file {file}: a {role} file of version {level} cannot be stored");
                reasons.add(Code::Version, text);
            }
            None if file.0 > max_files => {
                let text = format_args!("file {file}: the database has MAXFILES={max_files}");
                reasons.add(MAXFILES_TOO_LOW, text);
            }
            None => wanted.push(fcb.clone()),
        }
    }
    Some(wanted)
}

/// Gives the `wanted` files of database `origin` their options and their device types, and says what is
/// against them. The plan checks the groups again, but a refusal here spares building the files.
pub(crate) fn admit(
    request: &Store,
    database: &Inventory,
    origin: DbId,
    wanted: &[Fcb],
    reasons: &mut Reasons,
) -> Result<Vec<Chosen>> {
    groups::check(database, &Vec::from_iter(wanted), &[], INCONSISTENT_LIST, reasons)?;
    let rest = database.without(wanted.iter().map(|fcb| fcb.number))?;
    let mut room = FreeBytes::of(&rest);
    let mut files = Vec::new();
    for before in wanted {
        let file = before.number;
        let options = request.options(file);
        let old = database.occupant(file)?;
        if old.is_some_and(|old| !request.may_replace(old, before)) {
            let text =
                format_args!("file {file} is already in the database; OVERWRITE replaces it");
            reasons.add(Code::File, text);
        }
        let fcb = options.stored(database, origin, before, old, reasons);
        let devices = options.devices(&mut room, Some(before), &fcb);
        let devices = devices.map_err(|it| it.code().because(format_args!("file {file}: {it}")));
        let Some(devices) = reasons.check(devices) else { continue };
        reasons
            .check(options.check_padding(&fcb, devices.of(Kind::Ni).block_size(Component::Asso)));
        files.push(Chosen { before: before.clone(), fcb, options, devices });
    }
    if request.all {
        reasons.check(sizes::check_rule_of_thumb(&rest.gcb, wanted.len()));
    }
    Ok(files)
}
