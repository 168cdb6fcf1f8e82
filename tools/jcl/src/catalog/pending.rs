//! The generations that a job is making, which join their groups only when they have turned out well.
//!
//! Until then each has a marker, an empty data set that keeps it out of its group. So a job that is killed at any
//! moment leaves no generation, and the next job that makes one finds the marker and deletes what was left.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use devsim::site::{Dd, NameLock, Site};
use devsim::{Dsn, Refusal};

use super::groups::{Gdg, Generation};
use crate::report::{Action, Disposed};
use crate::{Code, Result};

const LAST_GENERATION: i32 = 9999;

/// How long to wait for a name, so that one of two jobs that ask at the same moment gets it.
const NAME_WAIT: Duration = Duration::from_millis(50);

/// Locks the name `dsn`. Gives `None` if another job has it.
pub(crate) fn try_reserve(site: &Site, dsn: Dsn) -> Result<Option<NameLock>> {
    match site.locks().dataset_within(dsn, NAME_WAIT) {
        Err(error) if error.refusal() == Some(Refusal::Busy) => Ok(None),
        reserved => Ok(Some(reserved?)),
    }
}

pub(crate) struct PendingGenerations {
    /// The site, untimed, since a catalog's work takes no simulated time.
    site: Site,
    /// The names that the job has taken for generations.
    reserved: HashMap<Dsn, NameLock>,
    /// The generations that the job has begun, and that have not joined their groups.
    pub(crate) begun: BTreeSet<Dsn>,
    /// The groups that have gained a good generation.
    grown: BTreeSet<Dsn>,
    /// The groups that have been cleared of what interrupted jobs left.
    swept: BTreeSet<Dsn>,
    /// The generations that were deleted from those groups.
    leftovers: Vec<Disposed>,
}

impl PendingGenerations {
    pub(crate) fn new(site: &Site) -> Self {
        PendingGenerations {
            site: site.untimed(),
            reserved: HashMap::new(),
            begun: BTreeSet::new(),
            grown: BTreeSet::new(),
            swept: BTreeSet::new(),
            leftovers: Vec::new(),
        }
    }

    /// Chooses and locks a new generation of `group`. Its number is `least`, or higher if other jobs have taken
    /// that.
    pub(crate) fn choose(&mut self, group: Dsn, least: i32) -> Result<Generation> {
        self.sweep(group)?;
        let mut number = least;
        while number <= LAST_GENERATION {
            let generation = Generation::new(group, number)?;
            let dsn = generation.dsn;
            let is_free = !self.reserved.contains_key(&dsn);
            let reservation = if is_free { try_reserve(&self.site, dsn)? } else { None };
            let rolled = Gdg::read(&self.site, group)?.map_or(0, |group| group.rolled);
            let all = Generation::all_of(&self.site, group).into_iter();
            let others = all.filter(|it| !self.reserved.contains_key(&it.dsn));
            let newest = others.map(|it| it.number).fold(rolled, i32::max);
            if let Some(reservation) = reservation.filter(|_| number > newest) {
                self.reserved.insert(dsn, reservation);
                return Ok(generation);
            }
            number = number.max(newest) + 1;
        }
        Err(Code::Dd.because(format!("the group {group} would pass generation {LAST_GENERATION}")))
    }

    /// Deletes what interrupted jobs have left of generations of `group`.
    pub(crate) fn sweep(&mut self, group: Dsn) -> Result<()> {
        if !self.swept.insert(group) {
            return Ok(());
        }
        for generation in Generation::marked(&self.site, group) {
            let dsn = generation.dsn;
            // Its job may be running, or may have ended well since the marker was seen.
            if let Some(_reservation) = try_reserve(&self.site, dsn)?
                && generation.is_marked(&self.site)
            {
                // What cannot be deleted yet stays marked, for a later job.
                let deleted = self.discard(generation, Action::DeletedAfterInterruption);
                self.leftovers.extend(deleted.ok().flatten());
            }
        }
        Ok(())
    }

    fn discard(&self, generation: Generation, action: Action) -> Result<Option<Disposed>> {
        let dd = Dd::named(generation.dsn);
        let found = self.site.find(&dd)?;
        self.site.scratch(&dd, true)?;
        generation.unmark(&self.site)?;
        let disposed = |volumes| Disposed { dsn: generation.dsn, action, volumes };
        Ok(found.map(|found| disposed(found.volumes().to_vec())))
    }

    /// Makes `dsn` pending, if it is the name of a generation. This must be called before the data set is made.
    pub(crate) fn begin(&mut self, dsn: Dsn) -> Result<()> {
        let Some(generation) = Generation::of(dsn) else { return Ok(()) };
        if !self.reserved.contains_key(&dsn) {
            self.reserved.insert(dsn, self.site.locks().dataset(dsn)?);
        }
        // A group with no definition has no limit to guard, and its site may have no disk for a marker.
        if self.begun.insert(dsn) && Gdg::read(&self.site, generation.group)?.is_some() {
            generation.mark(&self.site)?;
        }
        Ok(())
    }

    /// Lets the generation `dsn` join its group. Older ones roll off only if it `is_good`.
    pub(crate) fn roll_in(&mut self, dsn: Dsn, is_good: bool) -> Result<()> {
        let Some(generation) = Generation::of(dsn) else { return Ok(()) };
        if self.begun.remove(&dsn) {
            generation.unmark(&self.site)?;
        }
        if is_good {
            self.grown.insert(generation.group);
        }
        Ok(())
    }

    /// Ends the job. What has not joined its group is deleted, and the groups that grew are held to their limits.
    pub(crate) fn finish(&mut self) -> Vec<Result<Disposed>> {
        self.site.refresh();
        let mut disposed: Vec<_> = self.leftovers.drain(..).map(Ok).collect();
        for generation in std::mem::take(&mut self.begun).into_iter().filter_map(Generation::of) {
            disposed.extend(self.discard(generation, Action::DeletedAfterFailure).transpose());
        }
        for group in std::mem::take(&mut self.grown) {
            disposed.extend(Gdg::roll_off(&self.site, group).unwrap_or_else(|it| vec![Err(it)]));
        }
        self.reserved.clear();
        disposed
    }
}

impl Drop for PendingGenerations {
    /// Removes the markers of a command that ends before its program starts.
    fn drop(&mut self) {
        if !self.begun.is_empty() {
            self.finish();
        }
    }
}
