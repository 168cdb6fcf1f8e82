//! The plan of RESTORE and RESTONL of a database, and of their GCB form.
//!
//! The files come into an empty copy of the saved database, each at its own RABNs. That leaves the same
//! free space as the database had.

use std::collections::BTreeMap;

use devsim::{Dsn, Volser};
use serde::Serialize;

use super::{Needed, Volume, in_place};
use crate::error::Reasons;
use crate::layout::{
    Area, Awaits, Component, DbId, Description, Fcb, FileNumber, Gcb, History, Home, Identity,
    Level, Span, file_list,
};
use crate::plan::install::{self, Arrival, Installation};
use crate::plan::report::Section;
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
    /// A formatted one of another device type, or too small.
    Unfit(String),
}

/// The database that the target's data sets hold.
#[derive(Clone, Copy)]
pub(crate) struct Occupant {
    /// `None` if a newer dasdsim wrote it.
    pub identity: Option<(DbId, Level)>,
    /// Whether it is what an interrupted restore has left, and so nobody's.
    pub is_unfinished: bool,
}

/// What a survey has found.
pub(crate) struct Facts {
    pub header: Header,
    /// The database at the end of the save.
    pub saved: Description,
    /// The files to restore, as they were then.
    pub fcbs: Vec<Fcb>,
    pub volumes: Vec<Volume>,
    /// The block images that the log has for them.
    pub logged: u64,
    /// The ID that the database is to have.
    pub dbid: DbId,
    /// Its containers, with WORK last. Those that are there have their present volumes.
    pub homes: Vec<(Home, Presence)>,
    pub occupant: Option<Occupant>,
    /// The data sets that are left of a database whose control blocks are lost.
    pub remains: Vec<Dsn>,
    pub refusals: Reasons,
}

/// The database as it is to be.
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

/// Makes sure of what the plan relies on.
pub(crate) fn require_sound(Description { identity, gcb, homes }: &Description) -> Result<()> {
    let containers = gcb.containers.iter().chain([&identity.work]);
    let follow = |component| {
        let mut next = 1;
        gcb.containers(component).all(|it| {
            it.span.blocks > 0 && std::mem::replace(&mut next, it.span.end()) == it.span.start()
        }) && next > 1
    };
    let is_sound = containers.eq(homes.iter().map(|home| &home.container))
        && follow(Component::Asso)
        && follow(Component::Data)
        && gcb
            .containers
            .iter()
            .all(|it| matches!(it.component, Component::Asso | Component::Data))
        && gcb.containers.first().is_some_and(|first| {
            (first.component, first.device) == (Component::Asso, identity.device)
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
        let logged_blocks = request.online.then_some(facts.logged);
        review.report.add(Needed { volumes: facts.volumes.clone(), logged_blocks });
        let empty = empty_database(request, facts)?;
        let arrival = |saved: &Fcb| {
            let mut target = saved.clone();
            target.recovery.awaits = Awaits::Database;
            Arrival {
                source: saved.clone(),
                wants: in_place::wants(saved, saved.number, true),
                target,
            }
        };
        let arrivals = facts.fcbs.iter().map(arrival).collect();
        let installation =
            Installation { arrivals, group_code: Code::Group, undo: false, joined: Vec::new() };
        let files = installation.plan_with(&empty, &facts.saved.gcb.files, &mut review.reasons)?;
        review.report.add(Rebuilt::of(&empty, &facts.homes));
        Ok(Plan { identity: empty.identity, files })
    })
}

fn check_target(request: &Rebuild, facts: &Facts, reasons: &mut Reasons) {
    let level = facts.saved.identity.level;
    if let Some(Occupant { identity, is_unfinished: false }) = facts.occupant {
        let which = identity.map_or("a database".into(), |(dbid, _)| format!("database {dbid}"));
        if !request.overwrite {
            reasons.add(
                Code::Database,
                format_args!("the data sets hold {which}; OVERWRITE replaces it"),
            );
        }
        if let Some((_, old)) = identity.filter(|(_, old)| old.0[..2] != level.0[..2]) {
            reasons.add(Code::Version, format_args!(
                "the save is of version {level}, and {which} has {old}: only FILES and FMOVE go from one version to another"
            ));
        }
    }
    if !facts.remains.is_empty() && !request.overwrite {
        let names: Vec<_> = facts.remains.iter().map(Dsn::to_string).collect();
        reasons.add(Code::Database, format_args!(
            "a database whose ASSO is lost may still have its data in {}; OVERWRITE replaces that",
            names.join(" and ")
        ));
    }
    for (n, (home, presence)) in facts.homes.iter().enumerate() {
        let dsn = home.container.dsn;
        if facts.homes[..n].iter().any(|(other, _)| other.container.dsn == dsn) {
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
    let ((work, _), homes) = facts.homes.split_last().expect("ASSO, DATA and WORK");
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
    homes.iter().try_for_each(|(home, _)| enter(&mut gcb, &identity, home.container.clone()))?;
    gcb.free_asso.take(Gcb::RESERVED);
    let areas = homes.iter().flat_map(|(home, _)| home.areas()).collect();
    Ok(Inventory { identity, gcb, areas, files: BTreeMap::new() })
}

impl Home {
    /// The container's RABNs on each volume.
    pub(crate) fn areas(&self) -> impl Iterator<Item = Area> {
        let container = &self.container;
        let rabn = |block: u64| {
            container.span.start().saturating_add(block.saturating_sub(container.unused().into()))
        };
        let mut next = 0_u64;
        self.shares.iter().filter_map(move |share| {
            let first = next;
            next = next.saturating_add(share.blocks);
            let span = Span::between(rabn(first), rabn(next)).overlap(container.span)?;
            let (component, dsn, device) = (container.component, container.dsn, container.device);
            Some(Area { component, dsn, device, volser: share.volser, span })
        })
    }
}

/// The database that is restored.
#[derive(Serialize)]
struct Rebuilt {
    dbid: DbId,
    name: String,
    session: u32,
    containers: Vec<DataSet>,
}

#[derive(Serialize)]
struct DataSet {
    component: Component,
    dataset: Dsn,
    device: String,
    blocks: u32,
    /// None where the site is to choose them.
    volumes: Vec<Volser>,
    /// Whether the restore allocates and formats it.
    made: bool,
}

impl Rebuilt {
    fn of(database: &Inventory, homes: &[(Home, Presence)]) -> Self {
        let dataset = |(Home { container, shares }, presence): &(Home, Presence)| DataSet {
            component: container.component,
            dataset: container.dsn,
            device: container.device.to_string(),
            blocks: container.span.blocks,
            volumes: shares.iter().map(|share| share.volser).collect(),
            made: *presence != Presence::Fit,
        };
        Rebuilt {
            dbid: database.id(),
            name: database.identity.name.clone(),
            session: database.gcb.session,
            containers: homes.iter().map(dataset).collect(),
        }
    }
}

impl Section for Rebuilt {
    fn lines(&self) -> Vec<String> {
        let Rebuilt { dbid, name, session, containers } = self;
        let line = |DataSet { component, dataset, device, blocks, volumes, made }: &DataSet| {
            let volumes: Vec<_> = volumes.iter().map(Volser::to_string).collect();
            let volumes =
                if volumes.is_empty() { "a new volume".into() } else { volumes.join(",") };
            let how = if *made { "is made" } else { "is there" };
            format!("  {component} {dataset}, {blocks} blocks of {device}, {how} on {volumes}")
        };
        let heading = format!("Database {dbid} ({name}), after session {session}");
        [heading].into_iter().chain(containers.iter().map(line)).collect()
    }
}
