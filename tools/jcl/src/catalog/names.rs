//! The real names of temporary data sets and of generations.

use std::collections::{BTreeMap, HashMap, HashSet};

use devsim::Dsn;
use devsim::site::{Reservation, Site};

use super::groups::{Generation, GenerationGroup};
use super::pending::{PendingGenerations, try_reserve};
use crate::job::DataName;
use crate::{Error, Result};

pub(crate) struct Names {
    site: Site,
    job: String,
    /// What the names of its temporary data sets start with, once it has one.
    temporaries: Option<(Dsn, Reservation)>,
    /// Each group's generations when the job first named it, the newest first.
    groups: HashMap<Dsn, Vec<(i32, Dsn)>>,
    /// For each group, what `(+1)` and the like have come to mean.
    chosen: HashMap<Dsn, BTreeMap<i32, Generation>>,
    /// The groups that have been looked for among the definitions.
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

    /// Each group that was named since the last call, and has no definition.
    pub(crate) fn take_undefined(&mut self) -> Vec<Dsn> {
        std::mem::take(&mut self.undefined)
    }

    /// Looks for the definitions anew. Generations go on counting from where the job first found them.
    pub(crate) fn forget_definitions(&mut self) {
        self.checked.clear();
    }

    /// The generations of `group`, the newest first. A group needs no definition.
    pub(crate) fn generations(&mut self, group: Dsn) -> Result<&[(i32, Dsn)]> {
        if !self.groups.contains_key(&group) {
            let found = GenerationGroup::read(&self.site, group)?
                .unwrap_or(GenerationGroup::undefined(group))
                .generations(&self.site);
            self.groups.insert(group, found);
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
        if self.checked.insert(group) && GenerationGroup::read(&self.site, group)?.is_none() {
            self.undefined.push(group);
        }
        if relative > 0 {
            return self.new_generation(group, relative);
        }
        let known = self.generations(group)?;
        let absent = || {
            Error::NotFound(format!(
                "{name} is not there: the group has {} generations",
                known.len()
            ))
        };
        known.get(-relative as usize).map(|(_, dsn)| *dsn).ok_or_else(absent)
    }

    /// What `GROUP(+relative)` means, if a step has named it.
    pub(crate) fn chosen(&self, group: Dsn, relative: i32) -> Option<Dsn> {
        Some(self.chosen.get(&group)?.get(&relative)?.dsn)
    }

    fn new_generation(&mut self, group: Dsn, relative: i32) -> Result<Dsn> {
        let rolled = GenerationGroup::read(&self.site, group)?.map_or(0, |group| group.rolled);
        let newest = self.generations(group)?.first().map_or(rolled, |(newest, _)| *newest);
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

    /// `SYSTEMP.job`, or `SYSTEMP.job.J2` and so on while other jobs of this name are running.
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
