//! The end of a step and of a job: data sets are kept, passed or deleted, and generations join their groups.

use std::collections::HashSet;

use devsim::Dsn;
use devsim::site::Disposition::{self, Catlg, Delete, Keep, Pass, Uncatlg};
use devsim::site::Status;
use devsim::volume::Kind;

use super::allocate::has_name;
use super::{Datasets, JobDataSet, Origin, is_kept};
use crate::Result;
use crate::job::{DataName, DdKind, DdStatement, JobStep};
use crate::report::{Action, Disposed};

/// How a step ended, as far as its data sets are concerned.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StepEnd {
    Well,
    /// The condition code is over 4. The normal dispositions apply, but what the step wrote is not to be relied on.
    Failed,
    /// The abnormal dispositions apply.
    Abended,
}

impl Datasets<'_> {
    /// Keeps a data set of the present step, whatever its DD says.
    pub(crate) fn keep(&mut self, dsn: Dsn) {
        for held in self.held.iter_mut().filter(|held| held.dsn == dsn) {
            let is_cataloged = held.dd.abnormal.or(held.dd.normal) == Some(Catlg);
            let end = if is_cataloged { Catlg } else { Keep };
            held.dd.normal = Some(end);
            held.dd.abnormal = Some(end);
        }
    }

    /// Undoes the allocation of a step that does not run after all.
    pub(crate) fn cancel(&mut self) -> Result<()> {
        for held in std::mem::take(&mut self.held) {
            match held.origin {
                Origin::New => drop(self.site.scratch(&held.dd, true)?),
                Origin::Unwritten => self.names.pending.roll_in(held.dsn, false)?,
                Origin::Passed => self.passed.push(held),
                Origin::Old | Origin::NameTaken => {}
            }
        }
        Ok(())
    }

    /// Carries out the dispositions of the step that has ended. Data sets that were only read are
    /// left out of the answer.
    pub(crate) fn dispose(&mut self, end: StepEnd) -> Vec<Result<Disposed>> {
        self.site.refresh();
        let written = self.site.take_written();
        for held in &mut self.held {
            let Some(volumes) = written.get(&held.dsn) else { continue };
            self.written.insert(held.dsn, end == StepEnd::Well);
            // A data set that has replaced an older one outlasts a failure, or both would be lost.
            let has_replaced = held.origin == Origin::NameTaken && held.dd.member.is_none();
            if held.origin == Origin::Unwritten || has_replaced && end == StepEnd::Well {
                held.origin = Origin::New;
                held.dd.volumes.clone_from(volumes);
            }
        }
        // New generations go first, so that a copy has joined its group before its source is deleted.
        let mut held: Vec<_> = std::mem::take(&mut self.held).into_iter().enumerate().collect();
        held.sort_by_key(|(_, held)| !self.names.pending.begun.contains(&held.dsn));
        let each = |(place, held)| Some((place, self.dispose_of(held, end).transpose()?));
        let mut disposed: Vec<_> = held.into_iter().filter_map(each).collect();
        disposed.sort_by_key(|(place, _)| *place);
        disposed.into_iter().map(|(_, disposed)| disposed).collect()
    }

    /// The disposition that applies. A new generation that a failed step has not written is of no use, and would
    /// push a good one out of its group.
    fn asked(&self, held: &JobDataSet, end: StepEnd) -> Option<Disposition> {
        let is_pending = self.names.pending.begun.contains(&held.dsn);
        let is_unused = is_pending && !self.written.contains_key(&held.dsn);
        match (held.dd.normal, held.dd.abnormal) {
            _ if is_unused && end != StepEnd::Well => Some(Delete),
            // A data set that is passed gets its abnormal disposition only if no step receives it.
            (normal @ Some(Pass), _) => normal,
            (normal, _) if end != StepEnd::Abended || held.temporary => normal,
            // What an earlier step has kept outlasts an abend, unless the DD says otherwise for that case.
            (Some(Delete), None) if self.ends.contains_key(&held.dsn) => Some(Keep),
            (normal, abnormal) => abnormal.or(normal),
        }
    }

    fn dispose_of(&mut self, mut held: JobDataSet, end: StepEnd) -> Result<Option<Disposed>> {
        let dsn = held.dsn;
        let asked = self.asked(&held, end);
        if held.origin == Origin::Unwritten {
            // A data set of this name belongs to another job, or is an unfinished generation, which stays pending
            // and is deleted when the job ends.
            if self.site.find(&held.dd)?.is_some_and(|found| has_name(&found, dsn)) {
                return Ok(None);
            }
            // z/OS would have made it when the step started.
            let is_due = is_kept(asked) && held.dd.space.is_some();
            if !is_due || !self.give_space(&mut held)? {
                return self.names.pending.roll_in(dsn, false).map(|()| None);
            }
        }
        let Some(found) = self.site.find(&held.dd)? else { return Ok(None) };
        let volumes = found.volumes().to_vec();
        match asked {
            Some(Delete) => _ = self.ends.remove(&dsn),
            Some(end @ (Catlg | Uncatlg)) => _ = self.ends.insert(dsn, end),
            Some(Keep) if matches!(held.origin, Origin::New | Origin::Passed) => {
                _ = self.ends.insert(dsn, Keep)
            }
            _ => {}
        }
        // With no disposition a mainframe forgets a new tape, but does not erase it.
        let goes_by_default =
            held.temporary || held.origin != Origin::Old && found.kind() == Kind::Disk;
        let is_name_taken = held.origin == Origin::NameTaken;
        let action = match asked {
            _ if is_name_taken && (end == StepEnd::Abended || held.dd.member.is_none()) => {
                Action::LeftAlone
            }
            Some(Delete) | None if is_name_taken => Action::Kept,
            Some(Delete) => Action::Deleted,
            None if goes_by_default => Action::Deleted,
            Some(Pass) => Action::Passed,
            _ if held.temporary => Action::Passed,
            Some(Catlg) => Action::Cataloged,
            _ => Action::Kept,
        };
        if action == Action::Deleted {
            self.kept.remove(&dsn);
            self.written.remove(&dsn);
            let is_own = held.origin != Origin::Old || self.names.pending.begun.contains(&dsn);
            self.site.scratch(&held.dd, self.template.overwrite.is_allowed() || is_own)?;
            self.names.pending.roll_in(dsn, false)?;
            return Ok(Some(Disposed { dsn, action, volumes }));
        }
        if action != Action::Passed {
            // A generation that is only allocated waits for a later step, or for the job's end.
            if let Some(&is_good) = self.written.get(&dsn) {
                self.roll_in(dsn, is_good)?;
            }
            if held.origin == Origin::Old && held.dd.status != Some(Status::Mod) {
                return Ok(None);
            }
        }
        self.kept.insert(dsn, volumes.clone());
        if action == Action::Passed && !is_name_taken {
            held.dd.volumes.clone_from(&volumes);
            held.origin = if held.origin == Origin::Old { Origin::Old } else { Origin::Passed };
            self.passed.push(held);
        }
        Ok(Some(Disposed { dsn, action, volumes }))
    }

    /// Lets a generation join its group. As on z/OS, only one that is cataloged makes older ones roll off.
    fn roll_in(&mut self, dsn: Dsn, is_good: bool) -> Result<()> {
        let is_cataloged = self.ends.get(&dsn) == Some(&Catlg);
        self.names.pending.roll_in(dsn, is_good && is_cataloged)
    }

    /// Ends the job, and deletes the data sets that it made and passed and that no step kept. A generation that no
    /// program has written stays only if the job ended well, and none of the `bypassed` steps named it.
    pub(crate) fn finish(&mut self, end: StepEnd, bypassed: &[&JobStep]) -> Vec<Result<Disposed>> {
        for mut held in std::mem::take(&mut self.passed) {
            held.dd.normal = None;
            self.held.push(held);
        }
        let mut disposed = self.dispose(end);
        let named = |part: &DdStatement| match part.target {
            DdKind::Dataset(DataName::Permanent(dsn)) => Some(dsn),
            DdKind::Dataset(DataName::Generation(group, n)) => self.names.chosen(group, n),
            _ => None,
        };
        let missed: HashSet<_> =
            bypassed.iter().flat_map(|it| it.parts()).filter_map(named).collect();
        for dsn in self.names.pending.begun.clone() {
            if end == StepEnd::Well && !missed.contains(&dsn) {
                disposed.extend(self.roll_in(dsn, true).err().map(Err));
            }
        }
        disposed.extend(self.names.pending.finish());
        disposed
    }
}
