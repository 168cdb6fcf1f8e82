//! A database that a layout describes. It has no blocks, but opening it, reading its control blocks and
//! committing to it take the time that they would on a site.

use std::collections::{BTreeMap, HashSet};

use devsim::device::forecast::Work;

use super::disks::Disks;
use super::spend;
use crate::job::{Job, Step};
use crate::layout::{Component, Fcb, FreeSpace, Gcb, Identity, Placement, Rabn, Span, Status};
use crate::plan::install::Plan;
use crate::plan::{Inventory, Scope};
use crate::report::DbLayout;
use crate::store::journal_entry_length;
use crate::synthetic::StandIn;
use crate::{Code, Result};

/// The database of an estimate with `--layout`.
pub(crate) struct DescribedDatabase {
    pub stand_in: StandIn,
    pub disks: Disks,
}

impl StandIn {
    /// The database as a plan knows it, with all its files.
    pub(crate) fn inventory(&self) -> Inventory {
        Inventory {
            identity: self.identity.clone(),
            gcb: self.gcb.clone(),
            areas: self.areas().filter(|area| area.component != Component::Work).collect(),
            files: self.fcbs().map(|fcb| (fcb.number, Ok(fcb.clone()))).collect(),
        }
    }
}

/// The FCB of a file whose blocks are yet to come.
fn sealed_as_restoring(fcb: &Fcb) -> Vec<u8> {
    Fcb { status: Status::Restoring, ..fcb.clone() }.seal()
}

impl DescribedDatabase {
    fn new(stand_in: StandIn) -> Self {
        DescribedDatabase { disks: Disks::of_stand_in(&stand_in), stand_in }
    }

    /// Takes the time of `Database::open`.
    pub fn open(step: &mut Step, layout: &DbLayout) -> Result<Self> {
        let db = Self::new(super::stand_in(step, layout, "--layout")?);
        let first = db.stand_in.gcb.containers[0].dsn;
        let work = db.stand_in.identity.work.dsn;
        let identity = Span { first: Identity::RABN, blocks: 1 };
        let mut opening = db.disks.vtocs(|it| it.dsn == first);
        opening.push(db.disks.at_once(Component::Asso, identity, false));
        opening.extend(db.disks.vtocs(|it| it.dsn == work));
        opening.extend(db.refresh());
        opening.extend(db.disks.vtocs(|it| ![first, work].contains(&it.dsn)));
        spend(step.job, opening);
        Ok(db)
    }

    /// Takes the time of formatting the `lacking` containers of a database that is restored, and of laying
    /// down the control blocks of `plan` in it.
    pub fn lay_down<'a>(
        step: &mut Step,
        empty: StandIn,
        lacking: impl Iterator<Item = &'a Placement>,
        plan: &Plan,
    ) -> Result<Self> {
        let db = Self::new(empty);
        spend(step.job, lacking.map(|it| db.disks.formatting(&it.container)).collect());
        db.commit(step.job, plan, true, 1)?;
        db.list(step, plan);
        Ok(db)
    }

    /// Takes the time of reading the FCBs of `scope`, and gives those of all files.
    pub fn inventory(&self, job: &Job, scope: &Scope) -> Inventory {
        let gcb = &self.stand_in.gcb;
        let others = gcb.files.iter().map(|entry| entry.number).filter(|_| scope.all);
        let mut seen = HashSet::new();
        let files = scope.files.iter().copied().chain(others).filter(|&file| seen.insert(file));
        let controls = files.filter_map(|file| gcb.control(file));
        let mut work = self.refresh();
        work.extend(controls.map(|control| self.disks.at_once(Component::Asso, control, false)));
        spend(job, work);
        self.stand_in.inventory()
    }

    /// Takes the time of the commit that gives the plan's files their space, and lists where they go.
    pub fn reserve(&self, step: &mut Step, plan: &Plan) -> Result<()> {
        let gcb = (Gcb::ENVELOPE.seal(&self.stand_in.gcb), Gcb::ENVELOPE.seal(&plan.gcb));
        let fcbs = plan.moves.iter().map(|file| (Vec::new(), sealed_as_restoring(&file.target)));
        self.commit(step.job, plan, true, journal_entry_length(fcbs.chain([gcb])))?;
        self.list(step, plan);
        Ok(())
    }

    /// Takes the time of the commit that makes the plan's files ready.
    pub fn publish(&self, job: &Job, plan: &Plan) -> Result<()> {
        spend(job, self.refresh());
        let targets = plan.moves.iter().map(|file| &file.target);
        let fcbs = targets.map(|fcb| (sealed_as_restoring(fcb), fcb.seal()));
        self.commit(job, plan, false, journal_entry_length(fcbs))
    }

    fn gcb_span(&self, gcb: &Gcb) -> Span {
        let size = self.stand_in.identity.device.block_size(Component::Asso);
        Span { blocks: Gcb::ENVELOPE.seal(gcb).len().div_ceil(size) as u32, ..Gcb::SPAN }
    }

    fn journal(&self, blocks: u32, write: bool) -> Work {
        self.disks.at_once(Component::Work, Span { first: Rabn(1), blocks }, write)
    }

    /// The reads of `Database::refresh`.
    fn refresh(&self) -> Vec<Work> {
        let all = self.gcb_span(&self.stand_in.gcb);
        let read = |span| self.disks.at_once(Component::Asso, span, false);
        let mut work = vec![self.journal(1, false), read(Span { blocks: 1, ..all })];
        if all.blocks > 1 {
            work.push(read(all));
        }
        work
    }

    /// Takes the time of a commit of the plan's FCBs, and perhaps of its GCB, that has so many `bytes` in
    /// the journal.
    fn commit(&self, job: &Job, plan: &Plan, with_gcb: bool, bytes: usize) -> Result<()> {
        let journal = &self.stand_in.identity.work;
        let blocks = bytes.div_ceil(journal.block_size()) as u32;
        if blocks > journal.span.blocks {
            return Err(Code::Space.because(format_args!(
                "the change needs about {blocks} blocks of WORK, and there are {}; make it in smaller steps",
                journal.span.blocks
            )));
        }
        let mut changed = FreeSpace::default();
        let controls = plan.files().into_iter().filter_map(|file| plan.gcb.control(file));
        for span in controls.chain(with_gcb.then(|| self.gcb_span(&plan.gcb))) {
            changed.give(span);
        }
        let mut work = vec![self.journal(blocks, true)];
        work.extend(
            changed.spans().iter().map(|&it| self.disks.at_once(Component::Asso, it, true)),
        );
        work.push(self.journal(1, true));
        spend(job, work);
        Ok(())
    }

    /// Lists where the plan's files go, and keeps the layouts before and after it if the job wants them.
    fn list(&self, step: &mut Step, plan: &Plan) {
        step.render(&plan.placement);
        if !step.job.layouts {
            return;
        }
        let StandIn { identity, gcb, .. } = &self.stand_in;
        let before: Vec<_> = self.stand_in.fcbs().collect();
        let targets = plan.moves.iter().map(|file| &file.target);
        let after: BTreeMap<_, _> =
            before.iter().copied().chain(targets).map(|fcb| (fcb.number, fcb)).collect();
        let of =
            |gcb, fcbs: Vec<&Fcb>| DbLayout::of_parts(identity, self.stand_in.areas(), gcb, fcbs);
        step.outcome.layouts =
            Some([of(gcb, before), of(&plan.gcb, after.into_values().collect())]);
    }
}
