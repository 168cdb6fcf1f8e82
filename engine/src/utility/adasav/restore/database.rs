//! RESTORE and RESTONL of a database, and their GCB form.

use devsim::Access;

use super::blocks::Transfer;
use super::survey::{open_save, volumes};
use super::target::Target;
use super::verify::verify;
use crate::cards::{Call, Keyword, Request, kw};
use crate::error::Reasons;
use crate::job::Step;
use crate::layout::{DbId, Fcb, Status, file_list};
use crate::plan::restore::database::{self, Facts, Plan, Rebuild};
use crate::plan::{Drives, Review};
use crate::report::Report as Layout;
use crate::store::Database;
use crate::stream::save::{Depth, Selection};
use crate::utility::adasav::log_start;
use crate::utility::{homes, install};
use crate::{Code, Result};

/// The parameters of these forms.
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
    if new_name
        .as_ref()
        .is_some_and(|name| name.chars().count() > 16 || name.contains(char::is_control))
    {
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
    fn estimate(&self, step: &mut Step) -> Result<()> {
        crate::utility::estimate::rebuild(step, self)
    }

    fn run(&self, step: &mut Step) -> Result<()> {
        let (mut facts, selection) = survey_save(step, self)?;
        let target = survey_target(step, &mut facts)?;
        let plan = step.accept(database::plan(self, &facts))?;
        if target.holds_data() {
            verify(step, &selection, &plan.files.moves)?;
        }
        execute(step, self, &facts, &plan, target, &selection)
    }
}

/// Finds the files on the save and its log.
pub(in crate::utility) fn survey_save(
    step: &mut Step,
    request: &Rebuild,
) -> Result<(Facts, Selection)> {
    let save = open_save(step, request.drives, request.online)?;
    let header = save.raw().clone();
    database::require_description(&header)?;
    let mut review = Review::default();
    let files = database::wanted(request, &header, &mut review);
    step.render(&review.report);
    let mut refusals = review.reasons;
    if request.online && !save.has_log() {
        let session = header.online.map(|it| it.session).filter(|&session| session > 0);
        let session = session.map(|session| format!(" of session {session}")).unwrap_or_default();
        let text =
            format_args!("the protection log{session} is missing: RESTONL of a database needs it");
        refusals.need::<()>(Err(Code::Input.because(text)))?;
    }
    let selection = refusals.need(save.select(&files, Depth::Whole, request.log))?;
    let saved = selection.database.clone().expect("the save has a description");
    database::require_sound(&saved)?;

    let facts = Facts {
        fcbs: selection.fcbs.clone(),
        volumes: volumes(&selection),
        logged: files.iter().map(|&file| selection.logged(file)).sum(),
        homes: Vec::new(),
        occupant: None,
        remains: Vec::new(),
        dbid: future_id(step, request, header.dbid),
        header,
        saved,
        refusals,
    };
    Ok((facts, selection))
}

/// The ID that the database `saved` is to have.
pub(in crate::utility) fn future_id(step: &mut Step, request: &Rebuild, saved: DbId) -> DbId {
    let dbid = request.new_id.or(step.job.dbid).unwrap_or(saved);
    if dbid != saved && request.new_id.is_none() {
        step.note(format_args!(
            "the save is of database {saved}, which becomes {dbid} as with NEWDBID"
        ));
    }
    dbid
}

/// Finds the data sets that are to take the database, and adds them to the `facts`.
pub(in crate::utility) fn survey_target(step: &mut Step, facts: &mut Facts) -> Result<Target> {
    let target = facts
        .refusals
        .need(Target::survey(step, &facts.saved, facts.dbid).map_err(homes::advised))?;
    (facts.homes, facts.occupant) = (target.homes.clone(), target.occupant);
    facts.remains.clone_from(&target.remains);
    Ok(target)
}

fn execute(
    step: &mut Step,
    request: &Rebuild,
    facts: &Facts,
    Plan { identity, files }: &Plan,
    mut target: Target,
    selection: &Selection,
) -> Result<()> {
    let ready: Vec<_> = files.moves.iter().map(|file| file.target.clone()).collect();
    let restoring: Vec<_> =
        ready.iter().map(|fcb| Fcb { status: Status::Restoring, ..fcb.clone() }).collect();
    let before = target.layout().filter(|_| step.job.layouts);
    let (dsn, volumes) = target
        .lay_down(&step.job.site, identity, &files.gcb, &restoring)
        .map_err(homes::advised)?;
    let mut db =
        Database::open_at(&step.job.site, Some(identity.dbid), dsn, &volumes, Access::Write)?;
    step.render(&files.placement);
    if step.job.layouts {
        let before = before.map_or_else(|| Layout::of(&db, &files.gcb, &[]), Ok)?;
        step.outcome.layouts = Some([before, Layout::of(&db, &files.gcb, &ready)?]);
    }
    let transfer =
        Transfer { drives: request.drives, header: &facts.header, selection, is_resumable: true };
    let moved = transfer.run(step, &mut db, files);
    let function = if request.online { "RESTONL" } else { "RESTORE" };
    let what = format!("ADASAV {function}{}", if request.only.is_some() { " GCB" } else { "" });
    install::publish(step, &mut db, files, &what, moved)?;
    if !step.job.is_plan() {
        let list = if ready.is_empty() {
            "no file".into()
        } else {
            format!("file {}", file_list(files.files()))
        };
        step.line(format_args!("Restored: database {}, {list}", identity.dbid));
    }
    Ok(())
}
