//! Executing a plan that brings files into a database: RESTORE, RESTONL, STORE and LOAD.
//!
//! 1. One commit deletes the files that are overwritten, and gives the new ones their space, marked as
//!    `restoring`.
//! 2. The utility moves the blocks, past the journal, or forecasts that.
//! 3. [`publish`]: one commit, after those blocks are durable, marks the files as `ready`.

use devsim::device::forecast::Work;
use devsim::{Access, Locks};

use super::target::{Target, latched_inventory};
use crate::file::{FileImage, Move, Mover};
use crate::forecast::disks::Disks;
use crate::job::{Job, Step};
use crate::layout::{Fcb, FileNumber, Kind, Status, file_list};
use crate::meter::Meter;
use crate::nucleus::UtilityLock;
use crate::plan::install::{Plan, join};
use crate::plan::{Facts, Planned, Scope};
use crate::report::DbLayout;
use crate::store::{Change, Database};
use crate::{Result, forecast};

/// A plan that is sure to hold until it is installed.
pub(super) struct Decision {
    pub plan: Plan,
    /// A layout needs none.
    lock: Option<PlanLock>,
}

/// Keeps the database as a plan saw it, and readers away from the files that the plan replaces.
struct PlanLock {
    control: Locks,
    _readers: Locks,
}

impl PlanLock {
    fn take(db: &mut Database, files: &[FileNumber]) -> Result<PlanLock> {
        let _readers = db.shut_out_readers(files)?;
        Ok(PlanLock { control: db.refresh(db.changing())?, _readers })
    }
}

impl Target {
    /// Makes the plan and lists what it says. Gives none if there is nothing to do.
    ///
    /// The nucleus or another utility may have taken space since the survey, so the plan that counts is
    /// made under a lock, from the control blocks of `scope` read anew. A first one spares a refused run
    /// from waiting for readers. If that deletes a file whose blocks are sound, `prove` has to pass it,
    /// before anybody is kept waiting.
    pub fn decide<I>(
        &mut self,
        step: &mut Step,
        facts: &mut Facts<I>,
        scope: &Scope,
        plan: impl Fn(&Facts<I>) -> Planned<Plan>,
        prove: impl FnOnce(&mut Step, &Plan) -> Result<()>,
    ) -> Result<Option<Decision>> {
        let first = plan(facts);
        let files = first.plan.as_ref().map(Plan::files).unwrap_or_default();
        if files.is_empty() {
            return step.accept(first).map(|_| None);
        }
        let Target::Site { db, .. } = self else {
            self.inventory(step.job, scope)?;
            return Ok(Some(Decision { plan: step.accept(first)?, lock: None }));
        };
        let is_sound = |old: &Fcb| old.status == Status::Ready || old.is_replaying();
        let loses =
            |&file: &FileNumber| facts.database.fcb(file).is_ok_and(|it| it.is_some_and(is_sound));
        if let Some(plan) = first.plan.as_ref().ok().filter(|_| files.iter().any(loses)) {
            prove(step, plan).inspect_err(|_| step.render(&first.report))?;
        }
        let lock = PlanLock::take(db, &files).inspect_err(|_| step.render(&first.report))?;
        facts.database = latched_inventory(db, scope)?;
        Ok(Some(Decision { plan: step.accept(plan(facts))?, lock: Some(lock) }))
    }

    /// Takes the three steps, of which `fill` is the second. The checkpoint names the function `what`.
    pub fn install(
        &mut self,
        step: &mut Step,
        Decision { plan, lock }: Decision,
        what: &str,
        fill: impl FnOnce(&mut Step, &mut Target, &Plan) -> Result<()>,
    ) -> Result<Plan> {
        match self {
            Target::Site { db, .. } => reserve(step, db, &plan, lock.expect("a site is locked"))?,
            Target::Layout { db, .. } => db.reserve(step, &plan)?,
        }
        let moved = fill(step, self, &plan);
        match self {
            Target::Site { db, .. } => publish(step, db, &plan, what, moved)?,
            Target::Layout { db, .. } => moved.and_then(|()| db.publish(step.job, &plan))?,
        }
        Ok(plan)
    }

    /// Takes the three steps for files that were built as `images`. There are none where an estimate has
    /// guessed the files' sizes.
    pub fn install_built(
        &mut self,
        step: &mut Step,
        decision: Decision,
        what: &str,
        images: &[FileImage],
    ) -> Result<Plan> {
        self.install(step, decision, what, |step, target, plan| match target {
            Target::Site { db, .. } if !images.is_empty() => {
                let meter = step.job.meter(images.iter().map(|image| image.fcb.used_bytes()).sum());
                fill_from(db, &plan.moves, images, &meter)
            }
            _ => {
                forecast_fill(step.job, &target.disks(), &plan.moves);
                Ok(())
            }
        })
    }
}

/// Lists the `text` that ends a run, unless that has only made a plan.
pub(super) fn conclude(step: &mut Step, text: String) {
    if !step.job.is_plan() {
        step.line(text);
    }
}

/// Lists where the files go, and gives them that space.
fn reserve(step: &mut Step, db: &mut Database, plan: &Plan, lock: PlanLock) -> Result<()> {
    let layouts = step.job.layouts.then(|| layouts(db, plan)).transpose()?;
    let mut change = Change::under(db, lock.control);
    change.gcb.clone_from(&plan.gcb);
    for file in &plan.moves {
        change.put_file(&mut Fcb { status: Status::Restoring, ..file.target.clone() })?;
    }
    change.require_fit()?;
    step.render(&plan.placement);
    step.outcome.layouts = layouts;
    change.commit()
}

/// The database before the plan, and after it.
fn layouts(db: &Database, plan: &Plan) -> Result<[DbLayout; 2]> {
    let before = db.fcbs()?;
    let mut after = before.clone();
    after.retain(|fcb| !plan.replaced.contains(&fcb.number));
    after.extend(plan.moves.iter().map(|file| file.target.clone()));
    after.sort_by_key(|fcb| fcb.number);
    Ok([DbLayout::of(db, &db.gcb, &before), DbLayout::of(db, &plan.gcb, &after)])
}

/// Makes the files ready if their blocks were `moved`, with a checkpoint that names the function `what`.
/// Otherwise it says what is left of them.
pub(super) fn publish(
    step: &mut Step,
    db: &mut Database,
    plan: &Plan,
    what: &str,
    moved: Result<()>,
) -> Result<()> {
    let outcome = moved.and_then(|()| make_ready(db, plan, what));
    // The restore of a database has it to itself, and shuts out every claim.
    let is_database = plan.moves.iter().all(|file| file.target.recovery.pending.is_of_database());
    if outcome.is_ok() && !is_database {
        UtilityLock::log_checkpoints(db);
    } else if outcome.is_err() {
        // The first failure is the one to report. If this fails too, the files stay `restoring`.
        let _ = plan.undo.then(|| remove_new(db, plan));
        if let Some(files) = unfinished(db, plan).ok().filter(|files| !files.is_empty()) {
            step.note(format_args!(
                "file {files} stays marked as restoring until this job is run again"
            ));
        }
    }
    outcome
}

fn make_ready(db: &mut Database, plan: &Plan, what: &str) -> Result<()> {
    // The long wait for the disks comes before the latch that the nucleus needs too.
    db.sync()?;
    let mut change = db.change()?;
    change.receive(plan.moves.iter().map(|file| file.target.clone()).collect(), what)?;
    for &file in &plan.joined {
        let mut joined = change.ready_fcb(file)?;
        join(&mut joined, &plan.moves[0].target);
        change.put_file(&mut joined)?;
    }
    change.commit()
}

fn remove_new(db: &mut Database, plan: &Plan) -> Result<()> {
    let mut change = db.change()?;
    for file in plan.files().into_iter().filter(|file| !plan.replaced.contains(file)) {
        if let Some(fcb) = change.fcb(file)?.filter(|fcb| fcb.status == Status::Restoring) {
            change.gcb.remove_file(&fcb);
        }
    }
    change.commit()
}

fn unfinished(db: &mut Database, plan: &Plan) -> Result<String> {
    let _latch = db.refresh(Access::Read)?;
    let restoring = |file: &FileNumber| {
        db.fcb(*file).is_ok_and(|it| it.is_some_and(|it| it.status == Status::Restoring))
    };
    Ok(file_list(plan.files().into_iter().filter(restoring)))
}

/// Moves the blocks of files that were built as `images`, in the order of `moves`.
pub(super) fn fill_from(
    db: &Database,
    moves: &[Move],
    images: &[FileImage],
    meter: &Meter,
) -> Result<()> {
    let mut mover = Mover::new(db);
    for (file, image) in moves.iter().zip(images) {
        image.runs(|kind, first, blocks| {
            meter.advance(blocks.len());
            mover.put(file, kind, first, blocks)
        })?;
    }
    mover.flush()
}

/// Takes the time of [`fill_from`].
fn forecast_fill(job: &Job, disks: &Disks, moves: &[Move]) {
    let mut work = Vec::new();
    for Move { target, .. } in moves {
        for kind in Kind::ALL {
            let writes = disks.writing(target, kind, 0..target.used(kind), FileImage::run_blocks);
            work.extend(writes.into_iter().map(|(write, _)| Work::Pass(vec![write])));
        }
    }
    forecast::spend(job, work);
}
