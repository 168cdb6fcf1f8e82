//! RESTORE and RESTONL of a database, and their GCB form.

use devsim::Access;

use super::blocks::{Transfer, verify};
use super::destination::Destination;
use super::survey::open_save;
use crate::cards::{Call, Keyword, Request, kw};
use crate::error::Reasons;
use crate::forecast::database::DescribedDatabase;
use crate::job::Step;
use crate::layout::{Container, DbId, Fcb, Placement, Status, file_list};
use crate::plan::restore::database::{self, Facts, Occupant, Plan, Presence, Rebuild};
use crate::plan::sections::files_or_none;
use crate::plan::{Drives, Review};
use crate::report::DbLayout;
use crate::store::Database;
use crate::stream::save::{Depth, Selection};
use crate::synthetic::StandIn;
use crate::utility::adasav::log_start;
use crate::utility::{containers, install, shared};
use crate::{Code, Result, forecast};

/// The parameters that a restore of the database takes.
const OWN: [Keyword; 13] = [
    kw::GCB,
    kw::FILES,
    kw::EXCLUDE,
    kw::NEWDBID,
    kw::NEWDBNAME,
    kw::OVERWRITE,
    kw::DRIVES,
    kw::BUFNO,
    kw::PLOGNUM,
    kw::SYN1,
    kw::SYN4,
    kw::NOUSERABEND,
    kw::TEST,
];

pub(super) fn request(call: &Call) -> Result<Rebuild> {
    let mut reasons = Reasons::default();
    for name in call.keywords().filter(|name| !OWN.contains(name)) {
        let text =
            format_args!("{name} is for a restore of files, which needs FMOVE or FILES and no GCB");
        reasons.add(Code::Card, text);
    }
    let new_name = call.text(kw::NEWDBNAME).map(str::to_owned);
    if new_name.as_deref().is_some_and(shared::is_bad_name) {
        reasons.add(Code::Card, "NEWDBNAME: a name has up to 16 printable characters");
    }
    let only =
        reasons.check(call.has(kw::GCB).then(|| call.files(kw::FILES)).transpose()).flatten();
    let excluded = reasons.check(call.files(kw::EXCLUDE)).unwrap_or_default().files;
    let log = reasons.check(log_start(call)).unwrap_or_default();
    reasons.settle()?;
    Ok(Rebuild {
        online: call.function.name == "RESTONL",
        new_id: call.number(kw::NEWDBID).map(|id| DbId(id as u16)),
        overwrite: call.has(kw::OVERWRITE),
        drives: Drives::of(call),
        only,
        excluded,
        new_name,
        log,
    })
}

impl Request for Rebuild {
    fn run(&self, step: &mut Step) -> Result<()> {
        let (mut facts, selection) = survey_save(step, self)?;
        let on_site = survey_containers(step, &mut facts)?;
        let plan = step.accept(database::plan(self, &facts))?;
        let header = &facts.header;
        let transfer =
            Transfer { drives: self.drives, header, selection: &selection, is_resumable: true };
        let formatted = facts.target.lacking().map(|Placement { container: it, .. }| {
            u64::from(it.span.blocks) * it.block_size() as u64
        });
        let bytes = formatted.sum::<u64>() + selection.bytes();
        match on_site {
            Some(containers) if !forecast::is_needed(step.job, bytes) => {
                execute(step, self, &plan, containers, &transfer)
            }
            _ => forecast(step, &facts, &plan, &transfer),
        }
    }
}

fn survey_save(step: &mut Step, request: &Rebuild) -> Result<(Facts, Selection)> {
    let save = open_save(step, request.drives, request.online)?;
    let header = save.raw().clone();
    database::require_description(&header)?;
    let mut review = Review::default();
    let files = database::wanted(request, &header, &mut review);
    step.render(&review.report);
    let mut refusals = review.reasons;
    if request.online && !save.has_log() && forecast::source_layout(step.job).is_none() {
        let session = header.online.map(|it| it.session).filter(|&session| session > 0);
        let session = session.map(|session| format!(" of session {session}")).unwrap_or_default();
        let text =
            format_args!("the protection log{session} is missing: RESTONL of a database needs it");
        refusals.need::<()>(Err(Code::Input.because(text)))?;
    }
    let selection = refusals.need(save.select(&files, Depth::Whole, request.log))?;
    let saved = selection.database.clone().expect("the save has a description");
    database::require_sound(&saved)?;

    let dbid = request.new_id.or(step.job.dbid).unwrap_or(header.dbid);
    if dbid != header.dbid && request.new_id.is_none() {
        let old = header.dbid;
        step.note(format_args!(
            "the save is of database {old}, which becomes {dbid} as with NEWDBID"
        ));
    }
    let facts = Facts {
        fcbs: selection.fcbs.clone(),
        volumes: selection.volumes(),
        logged: files.iter().map(|&file| selection.logged(file)).sum(),
        target: Default::default(),
        dbid,
        header,
        saved,
        refusals,
    };
    Ok((facts, selection))
}

/// Finds the data sets that are to take the database, and adds them to the `facts`. Gives those of the site,
/// unless a layout takes their place.
fn survey_containers(step: &mut Step, facts: &mut Facts) -> Result<Option<Destination>> {
    if let Some(layout) = forecast::layout(step.job) {
        return meet_layout(facts, &forecast::stand_in(step, layout, "--layout")?).map(|()| None);
    }
    let found = Destination::survey(step, &facts.saved, facts.dbid).map_err(containers::advised);
    let containers = facts.refusals.need(found)?;
    facts.target = containers.found.clone();
    Ok(Some(containers))
}

/// Takes the containers of `target` for those that the site has.
fn meet_layout(facts: &mut Facts, target: &StandIn) -> Result<()> {
    let mut present = target.placements.clone();
    for Placement { container: saved, .. } in &facts.saved.placements {
        let component = saved.component;
        let at = present.iter().position(|it| it.container.component == component);
        let text = format_args!("--layout has fewer {component} containers than the save");
        let at = at.ok_or_else(|| Code::Dd.because(text))?;
        let Placement { container: found, shares } = present.remove(at);
        let is_fit = found.device == saved.device && found.span.blocks >= saved.span.blocks;
        let presence = match is_fit {
            true => Presence::Fit,
            false => Presence::Unfit(format!(
                "{}: expected {} blocks of device type {}, found {} of {}",
                found.dsn, saved.span.blocks, saved.device, found.span.blocks, found.device
            )),
        };
        let container = Container { dsn: found.dsn, ..saved.clone() };
        facts.target.placements.push((Placement { container, shares }, presence));
    }
    let identity = Some((target.identity.dbid, target.identity.level));
    facts.target.occupant = Some(Occupant { identity, is_unfinished: false });
    Ok(())
}

fn forecast(step: &mut Step, facts: &Facts, plan: &Plan, transfer: &Transfer) -> Result<()> {
    let Plan { identity, files } = plan;
    let placements = facts.target.placements.iter().map(|(it, _)| it);
    let empty = StandIn::empty(identity.clone(), files.gcb.clone(), placements);
    let db = DescribedDatabase::lay_down(step, empty, facts.target.lacking(), files)?;
    transfer.forecast(step, &db.disks, files)?;
    db.publish(step.job, files)
}

fn execute(
    step: &mut Step,
    request: &Rebuild,
    Plan { identity, files }: &Plan,
    mut target: Destination,
    transfer: &Transfer,
) -> Result<()> {
    if target.holds_data() {
        verify(step, transfer.selection, request.drives, &files.moves)?;
    }
    let ready: Vec<_> = files.moves.iter().map(|file| file.target.clone()).collect();
    let restoring: Vec<_> =
        ready.iter().map(|fcb| Fcb { status: Status::Restoring, ..fcb.clone() }).collect();
    let before = target.layout().filter(|_| step.job.layouts);
    let (dsn, volumes) = target
        .lay_down(&step.job.site, identity, &files.gcb, &restoring)
        .map_err(containers::advised)?;
    let mut db =
        Database::open_at(&step.job.site, Some(identity.dbid), dsn, &volumes, Access::Write)?;
    step.render(&files.placement);
    if step.job.layouts {
        let before = before.unwrap_or_else(|| DbLayout::of(&db, &files.gcb, &[]));
        step.outcome.layouts = Some([before, DbLayout::of(&db, &files.gcb, &ready)]);
    }
    let moved = transfer.execute(step, &mut db, files);
    let function = if request.online { "RESTONL" } else { "RESTORE" };
    let what = format!("ADASAV {function}{}", if request.only.is_some() { " GCB" } else { "" });
    install::publish(step, &mut db, files, &what, moved)?;
    let list = files_or_none(file_list(files.files()));
    install::conclude(step, format!("Restored: database {}, {list}", identity.dbid));
    Ok(())
}
