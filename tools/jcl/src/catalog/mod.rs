//! What z/OS's catalog does for a job: generation groups, and the real names of temporary data sets and generations.

mod groups;
mod pending;

use std::collections::{BTreeMap, HashMap, HashSet};

use devsim::Dsn;
use devsim::site::{NameLock, Site};
pub(crate) use groups::{Gdg, Generation, dataset_names};
use pending::{PendingGenerations, try_reserve};

use crate::job::DataName;
use crate::{Code, Result};

/// Turns the names in one job, or in one command, into real names.
pub(crate) struct Names {
    site: Site,
    job: String,
    /// The first qualifiers of the job's temporary data sets, with the lock that keeps other jobs from them. They
    /// are chosen when the first is named.
    temporaries: Option<(Dsn, NameLock)>,
    /// Each group's generations when the job first named it, the newest first.
    groups: HashMap<Dsn, Vec<Generation>>,
    /// For each group, the new generation that each of `(+1)`, `(+2)` and so on stands for.
    chosen: HashMap<Dsn, BTreeMap<i32, Generation>>,
    /// The groups whose definitions have been looked for.
    checked: HashSet<Dsn>,
    undefined: Vec<Dsn>,
    pub(crate) pending: PendingGenerations,
}

impl Names {
    pub(crate) fn new(site: &Site, job: &str) -> Self {
        Names {
            site: site.clone(),
            job: job.to_owned(),
            temporaries: None,
            groups: HashMap::new(),
            chosen: HashMap::new(),
            checked: HashSet::new(),
            undefined: Vec::new(),
            pending: PendingGenerations::new(site),
        }
    }

    /// Takes the groups that were named since the last call, and that have no definition.
    pub(crate) fn take_undefined(&mut self) -> Vec<Dsn> {
        std::mem::take(&mut self.undefined)
    }

    /// Has the definitions looked for anew. Relative generations still count from where the job first found each
    /// group.
    pub(crate) fn forget_definitions(&mut self) {
        self.checked.clear();
    }

    /// The generations of `group`, the newest first. A group needs no definition.
    pub(crate) fn generations(&mut self, group: Dsn) -> Result<&[Generation]> {
        if !self.groups.contains_key(&group) {
            let definition = Gdg::read(&self.site, group)?.unwrap_or(Gdg::undefined(group));
            self.groups.insert(group, definition.generations(&self.site));
        }
        Ok(&self.groups[&group])
    }

    pub(crate) fn resolve(&mut self, name: &DataName) -> Result<Dsn> {
        let (group, relative) = match name {
            DataName::Permanent(dsn) => return Ok(*dsn),
            DataName::Temporary(name) => {
                return Ok(Dsn::new(&format!("{}.{name}", self.temporaries()?))?);
            }
            DataName::Generation(group, relative) => (*group, *relative),
        };
        if self.checked.insert(group) && Gdg::read(&self.site, group)?.is_none() {
            self.undefined.push(group);
        }
        if relative > 0 {
            return self.new_generation(group, relative);
        }
        let known = self.generations(group)?;
        let absent = format!("{name} is not there: the group has {} generations", known.len());
        known.get(-relative as usize).map(|it| it.dsn).ok_or_else(|| Code::Dd.because(absent))
    }

    /// What `GROUP(+relative)` means, if a step has named it.
    pub(crate) fn chosen(&self, group: Dsn, relative: i32) -> Option<Dsn> {
        Some(self.chosen.get(&group)?.get(&relative)?.dsn)
    }

    fn new_generation(&mut self, group: Dsn, relative: i32) -> Result<Dsn> {
        let rolled = Gdg::read(&self.site, group)?.map_or(0, |group| group.rolled);
        let newest = self.generations(group)?.first().map_or(rolled, |it| it.number);
        let chosen = self.chosen.entry(group).or_default();
        let least = match chosen.range(..=relative).next_back() {
            Some((&same, generation)) if same == relative => return Ok(generation.dsn),
            Some((earlier, generation)) => generation.number + relative - earlier,
            None => newest + relative,
        };
        let generation = self.pending.choose(group, least)?;
        chosen.insert(relative, generation);
        Ok(generation.dsn)
    }

    /// The first qualifiers of the job's temporary data sets: `SYSTEMP.job`, or `SYSTEMP.job.J2` and so on while
    /// other jobs of this name are running.
    fn temporaries(&mut self) -> Result<Dsn> {
        let mut count = 0;
        loop {
            if let Some((start, _)) = self.temporaries {
                return Ok(start);
            }
            count += 1;
            let suffix = if count > 1 { format!(".J{count}") } else { String::new() };
            let start = Dsn::new(&format!("SYSTEMP.{}{suffix}", self.job))?;
            self.temporaries = try_reserve(&self.site, start)?.map(|held| (start, held));
        }
    }
}
