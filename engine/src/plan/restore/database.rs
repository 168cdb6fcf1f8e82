//! The plan of RESTORE and RESTONL of a database, and of their GCB form.
//!
//! The files come into an empty copy of the saved database, each at its own RABNs. That leaves the same
//! free space as the database had.

use std::collections::BTreeMap;

use devsim::Dsn;
use devsim::dataset::VolumeInfo;
use serde_json::json;

use super::{in_place, needed};
use crate::error::Reasons;
use crate::layout::{
    Component, Container, DbId, Description, Fcb, FileNumber, Gcb, History, Identity, Level,
    Pending, Placement, Span, file_list,
};
use crate::plan::install::{self, Arrival, Installation};
use crate::plan::report::Section;
use crate::plan::sections::{logged, serials};
use crate::plan::{Drives, FileList, Inventory, Planned, Review};
use crate::store::enter;
use crate::stream::save::{Header, LogStart};
use crate::{Code, Error, Result};

/// RESTORE or RESTONL of a database.
pub(crate) struct Rebuild {
    /// RESTONL.
    pub online: bool,
    /// GCB, with its FILES: only these and the system files are restored.
    pub only: Option<FileList>,
    pub excluded: Vec<FileNumber>,
    pub new_id: Option<DbId>,
    pub new_name: Option<String>,
    pub overwrite: bool,
    pub drives: Drives,
    pub log: LogStart,
}

/// What the site has where a container is to be.
#[derive(Clone, PartialEq)]
pub(crate) enum Presence {
    /// A formatted data set that will do.
    Fit,
    Missing,
    /// A data set that lacks a volume, or is not formatted, with what is wrong.
    Broken(String),
    /// A formatted data set of another device type, or too small.
    Unfit(String),
}

/// The database that the target's data sets hold.
#[derive(Clone, Copy)]
pub(crate) struct Occupant {
    /// The database's ID and version; `None` if a newer dasdsim wrote it.
    pub identity: Option<(DbId, Level)>,
    /// Whether it is what an interrupted restore has left, which needs no OVERWRITE.
    pub is_unfinished: bool,
}

/// The data sets that are to take the database.
#[derive(Clone, Default)]
pub(crate) struct DataSets {
    /// The containers, with WORK last. Those that are there have their present volumes.
    pub placements: Vec<(Placement, Presence)>,
    pub occupant: Option<Occupant>,
    /// The data sets that are left of a database whose control blocks are lost.
    pub remains: Vec<Dsn>,
}

impl DataSets {
    /// The containers that the restore makes.
    pub fn lacking(&self) -> impl Iterator<Item = &Placement> {
        self.placements.iter().filter(|(_, presence)| *presence != Presence::Fit).map(|(it, _)| it)
    }
}

pub(crate) struct Facts {
    pub header: Header,
    /// The database at the end of the save.
    pub saved: Description,
    /// The files to restore, as they were at the end of the save.
    pub fcbs: Vec<Fcb>,
    pub volumes: Vec<VolumeInfo>,
    /// How many block images the log has for those files.
    pub logged: u64,
    /// The ID that the database is to have.
    pub dbid: DbId,
    pub target: DataSets,
    pub refusals: Reasons,
}

pub(crate) struct Plan {
    pub identity: Identity,
    pub files: install::Plan,
}

/// The save's description of its database, if it can be restored as a whole.
pub(crate) fn require_description(save: &Header) -> Result<&Description> {
    if !save.whole {
        return Err(Code::Input.because(
            "this is a save of some files, and not of the database: it serves FILES and FMOVE",
        ));
    }
    let described = save.database.as_ref().ok_or_else(|| {
        Code::Input.because(
            "an earlier dasdsim made this save, which does not describe the database's containers: it \
             serves FILES and FMOVE, into a database that is there",
        )
    })?;
    require_sound(described).map(|()| described)
}

/// Fails unless a save's description of its database is consistent, as the plan needs it to be.
pub(crate) fn require_sound(Description { identity, gcb, placements }: &Description) -> Result<()> {
    use Component::{Asso, Data};
    let containers = gcb.containers.iter().chain([&identity.work]);
    let follow = |component| {
        let mut next = 1;
        gcb.containers(component).all(|it| {
            it.span.blocks > 0 && std::mem::replace(&mut next, it.span.end()) == it.span.start()
        }) && next > 1
    };
    let is_sound = containers.eq(placements.iter().map(|it| &it.container))
        && follow(Asso)
        && follow(Data)
        && gcb.containers.iter().all(|it| matches!(it.component, Asso | Data))
        && gcb.containers.first().is_some_and(|first| {
            (first.component, first.device) == (Asso, identity.device)
                && first.span.covers(Gcb::RESERVED)
        })
        && identity.work.component == Component::Work;
    let wrong =
        || Error::damaged("the save", "a description of its database", "one that cannot be");
    if is_sound { Ok(()) } else { Err(wrong()) }
}

/// The files of the save that the cards ask for, ascending.
pub(crate) fn wanted(request: &Rebuild, save: &Header, review: &mut Review) -> Vec<FileNumber> {
    let mut files: Vec<_> = save.files.iter().map(|entry| entry.number).collect();
    if let Some(list) = &request.only {
        let named = list.files.iter().copied();
        let missing = file_list(named.filter(|&file| !save.holds(file) && !list.in_a_range(file)));
        if !missing.is_empty() {
            review.reasons.check::<()>(Err(save.lacks(missing)));
        }
        files.retain(|file| list.files.contains(file) || save.system_files.contains(file));
    }
    let (excluded, kept): (Vec<_>, _) =
        files.into_iter().partition(|file| request.excluded.contains(file));
    if !excluded.is_empty() {
        review.report.line(format_args!("Excluded: file {}", file_list(excluded)));
    } else if !request.excluded.is_empty() {
        review.report.note("EXCLUDE names no file that would be restored");
    }
    kept
}

/// Decides whether the database can be restored, and what its control blocks are.
pub(crate) fn plan(request: &Rebuild, facts: &Facts) -> Planned<Plan> {
    Planned::by(|review| {
        review.reasons.include(&facts.refusals);
        check_target(request, facts, &mut review.reasons);
        review.report.add(needed(&facts.volumes));
        if request.online {
            review.report.add(logged(facts.logged));
        }
        let empty = empty_database(request, facts)?;
        let arrival = |saved: &Fcb| {
            let mut target = saved.clone();
            target.recovery.pending = Pending::Database;
            let wants = in_place::wants(saved, saved.number, true);
            Arrival { source: saved.clone(), target, wants }
        };
        let arrivals = facts.fcbs.iter().map(arrival).collect();
        let controls = facts.saved.gcb.files.clone();
        let installation = Installation { controls, ..Installation::of(arrivals) };
        let files = installation.plan(&empty, &mut review.reasons)?;
        review.report.add(rebuilt(&empty, &facts.target.placements));
        Ok(Plan { identity: empty.identity, files })
    })
}

fn check_target(request: &Rebuild, facts: &Facts, reasons: &mut Reasons) {
    let level = facts.saved.identity.level;
    if let Some(Occupant { identity, is_unfinished: false }) = facts.target.occupant {
        let which = identity.map_or("a database".into(), |(dbid, _)| format!("database {dbid}"));
        if !request.overwrite {
            let text = format_args!("the data sets hold {which}; OVERWRITE replaces it");
            reasons.add(Code::Database, text);
        }
        if let Some((_, old)) = identity.filter(|(_, old)| old.0[..2] != level.0[..2]) {
            reasons.add(Code::Version, format_args!(
                "the save is of version {level}, and {which} has {old}: only FILES and FMOVE go from one version to another"
            ));
        }
    }
    if !facts.target.remains.is_empty() && !request.overwrite {
        let names: Vec<_> = facts.target.remains.iter().map(Dsn::to_string).collect();
        reasons.add(Code::Database, format_args!(
            "a database whose ASSO is lost may still have its data in {}; OVERWRITE replaces that",
            names.join(" and ")
        ));
    }
    for (n, (placement, presence)) in facts.target.placements.iter().enumerate() {
        let dsn = placement.container.dsn;
        if facts.target.placements[..n].iter().any(|(other, _)| other.container.dsn == dsn) {
            reasons.add(Code::Dd, format_args!("{dsn} is named for two containers"));
        }
        match presence {
            Presence::Unfit(why) => reasons.add(Code::Dd, format_args!("{why}; a database goes back only into containers like its own, and FMOVE into any")),
            Presence::Broken(why) if !request.overwrite => {
                reasons.add(Code::Dd, format_args!("{why}; OVERWRITE makes {dsn} anew"));
            }
            _ => {}
        }
    }
}

/// The saved database in the target's data sets, without any file.
fn empty_database(request: &Rebuild, facts: &Facts) -> Result<Inventory> {
    let Description { identity, gcb: saved, .. } = &facts.saved;
    let ((work, _), placements) =
        facts.target.placements.split_last().expect("ASSO, DATA and WORK");
    let identity = Identity {
        dbid: facts.dbid,
        name: request.new_name.clone().unwrap_or_else(|| identity.name.clone()),
        work: work.container.clone(),
        ..identity.clone()
    };
    let history = History { branches: true, ..saved.history.clone() };
    let mut gcb = Gcb {
        session: saved.session,
        replication: saved.replication,
        codepage: saved.codepage,
        history,
        ..Gcb::default()
    };
    placements.iter().try_for_each(|(it, _)| enter(&mut gcb, &identity, it.container.clone()))?;
    gcb.free_asso.take(Gcb::RESERVED);
    let areas = placements.iter().flat_map(|(it, _)| it.areas()).collect();
    Ok(Inventory { identity, gcb, areas, files: BTreeMap::new() })
}

fn rebuilt(database: &Inventory, placements: &[(Placement, Presence)]) -> Section {
    let Inventory { identity: Identity { dbid, name, .. }, gcb: Gcb { session, .. }, .. } =
        database;
    let mut lines = vec![format!("Database {dbid} ({name}), after session {session}")];
    let mut containers = Vec::new();
    for (Placement { container, shares }, presence) in placements {
        let Container { component, dsn, device, span: Span { blocks, .. } } = container;
        let volumes: Vec<_> = shares.iter().map(|share| share.volser).collect();
        let made = *presence != Presence::Fit;
        containers.push(json!({
            "component": component, "dataset": dsn, "device": device.to_string(), "blocks": blocks,
            "volumes": volumes, "made": made,
        }));
        let on = if volumes.is_empty() { "a new volume".into() } else { serials(volumes) };
        let how = if made { "is made" } else { "is there" };
        lines.push(format!("  {component} {dsn}, {blocks} blocks of {device}, {how} on {on}"));
    }
    let section = Section::of("dbid", dbid).field("name", name).field("session", session);
    section.field("containers", containers).lines(lines)
}
