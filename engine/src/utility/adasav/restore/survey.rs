//! The survey of a restore. It claims the files, and finds them on their volumes, so that a missing or
//! cut one shows before anything is written.

use std::collections::{BTreeMap, BTreeSet};

use devsim::Access;

use crate::error::Reasons;
use crate::job::Step;
use crate::nucleus::Usage;
use crate::plan::groups::needs_exclusive_control;
use crate::plan::report::Section;
use crate::plan::restore::{self, Facts, FileMove, Fmove, FoundFile, Input};
use crate::plan::{Drives, Review, Scope};
use crate::stream::save::{Depth, LogStart, Save, SaveHeader, Selection};
use crate::utility::adasav::replicate::Sender;
use crate::utility::target::Target;
use crate::{Result, forecast};

/// What the survey leaves open for the ending.
pub(super) struct Opened {
    pub target: Target,
    /// The files that the plan looks at.
    pub scope: Scope,
    /// The saved files, if they were found.
    pub selection: Option<Selection>,
    pub sender: Option<Sender>,
}

/// Opens the database and the save, and claims the files. It fails only where it cannot go on. Whatever else
/// is in its way is among the facts.
pub(super) fn survey(step: &mut Step, request: &Fmove) -> Result<(Facts, Opened)> {
    let mut refusals = Reasons::default();
    let target = refusals.check(Target::open(step, Access::Write));
    let save = refusals.need(open_save(step, request.drives, request.online))?;
    let header = save.raw().clone();
    let mut review = Review::default();
    let mut files = restore::held(request, &header, &mut review);
    if target.is_none() {
        // There can be no plan, but what the save lacks is known.
        step.render(&review.report);
        refusals.include(&review.reasons);
    }
    let mut target = refusals.given(target)?;

    let mut scope = Scope::of(files.iter().map(|file| file.number));
    let mut occupied = BTreeSet::new();
    if !request.overwrite {
        // Claiming the files that are there would disturb their users for nothing.
        let database = target.inventory(step.job, &scope)?;
        for &file in &scope.files {
            occupied.extend(database.occupant(file)?.map(|fcb| fcb.number));
        }
    }
    files.retain(|file| !occupied.contains(&file.number));
    let numbers: Vec<_> = files.iter().map(|file| file.number).collect();
    refusals.check(target.claim().files(&numbers, Usage::Exclusive));

    let mut input = Input { header, files: BTreeMap::new(), volumes: Vec::new(), occupied };
    let mut flaws = Reasons::default();
    let selection = find(&save, &files, request.log, &mut input, &mut flaws);
    for (file, fcb) in files.iter().zip(selection.iter().flat_map(|it| &it.fcbs)) {
        scope.admit(file.number, fcb, &file.placing);
    }
    // Any file may be in the way of the saved RABNs.
    scope.all |= request.in_place;
    let database = target.inventory(step.job, &scope)?;
    for file in files.iter().filter(|_| request.overwrite) {
        if database.occupant(file.number)?.is_some_and(|old| old.protection.is_on()) {
            refusals.check(target.claim().password(file.number, file.password.as_deref()));
        }
    }
    refusals.include(&flaws);
    if input.files.values().any(|file| needs_exclusive_control(&file.last)) {
        refusals.check(target.claim().alone());
    }
    let sender = selection.as_ref().and_then(|_| refusals.check(Sender::prepare(step, &files))?);
    Ok((Facts { database, input, refusals }, Opened { target, scope, selection, sender }))
}

/// Opens the save with its log, lists it, and makes sure that it is one for this function.
pub(super) fn open_save(step: &mut Step, drives: Drives, online: bool) -> Result<Save> {
    let mut names: Vec<_> = (1..=drives.count).map(|drive| format!("DDREST{drive}")).collect();
    if let Some(source) = forecast::source(step)? {
        return forecast::save::described(step, &source, &names, drives.bufno, online);
    }
    let mut reasons = Reasons::default();
    names.extend((online && step.has_dd("DDPLOG")).then(|| "DDPLOG".to_owned()));
    let inputs: Vec<_> = names.iter().filter_map(|name| reasons.check(step.input(name))).collect();
    reasons.settle()?;
    let save = Save::mount(&inputs)?;
    let header = save.header();
    let SaveHeader { scope, dbid, created, version, .. } = &header;
    let kind = if header.online { "online" } else { "offline" };
    step.report(Section::of("save", &header).line(format_args!(
        "Input: {kind} save ({scope}) of database {dbid}, made {created} by version {version}"
    )));
    restore::require_kind(online, save.raw()).map(|()| save)
}

/// Finds `files` in the save and its log, and enters them in `input`.
fn find(
    save: &Save,
    files: &[&FileMove],
    log: LogStart,
    input: &mut Input,
    flaws: &mut Reasons,
) -> Option<Selection> {
    if files.is_empty() {
        return None;
    }
    let saved: Vec<_> = files.iter().map(|file| file.saved).collect();
    let log_range = flaws.check(save.log_range(&saved, log)).flatten();
    let whole = flaws.check(save.locate(&saved, Depth::Whole));
    let is_whole = whole.is_some();
    // With a volume missing, the control blocks may still show what else is wrong.
    let located = whole.or_else(|| save.locate(&saved, Depth::Control).ok())?;
    let selection = save.selection(located, log_range);
    for (n, &file) in saved.iter().enumerate() {
        let first = selection.located.fcbs()[n].clone();
        let last = selection.fcbs[n].clone();
        input.files.insert(file, FoundFile { first, last, logged: selection.logged(file) });
    }
    input.volumes = if is_whole { selection.volumes() } else { Vec::new() };
    Some(selection)
}
