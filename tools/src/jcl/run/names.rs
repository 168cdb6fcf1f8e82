//! The real names of temporary data sets and of generations.

use std::collections::{HashMap, HashSet};

use devsim::site::Site;
use devsim::{Dsn, Error, Result};

use super::groups::Group;
use crate::jcl::job::DataName;

const LAST_GENERATION: i32 = 9999;

pub(super) struct Names<'a> {
    site: &'a Site,
    job: &'a str,
    /// Each group's generations when the job first named it, the newest first.
    groups: HashMap<Dsn, Vec<(i32, Dsn)>>,
    /// The groups that have been looked for among the definitions.
    checked: HashSet<Dsn>,
    undefined: Vec<Dsn>,
}

impl<'a> Names<'a> {
    pub(super) fn new(site: &'a Site, job: &'a str) -> Self {
        Names { site, job, groups: HashMap::new(), checked: HashSet::new(), undefined: Vec::new() }
    }

    /// Each group that was named since the last call, and has no definition.
    pub(super) fn take_undefined(&mut self) -> Vec<Dsn> {
        std::mem::take(&mut self.undefined)
    }

    /// Looks for the definitions anew. Generations go on counting from where the job first found them.
    pub(super) fn forget_definitions(&mut self) {
        self.checked.clear();
    }

    /// The generations of `group`, the newest first. A group needs no definition.
    pub(super) fn generations(&mut self, group: Dsn) -> Result<&[(i32, Dsn)]> {
        if !self.groups.contains_key(&group) {
            let found = Group::read(self.site, group)?
                .unwrap_or(Group::undefined(group))
                .generations(self.site);
            self.groups.insert(group, found);
        }
        Ok(&self.groups[&group])
    }

    pub(super) fn resolve(&mut self, name: &DataName) -> Result<Dsn> {
        let (group, relative) = match name {
            DataName::Permanent(dsn) => return Ok(*dsn),
            DataName::Temporary(name) => return Dsn::new(&format!("SYSTEMP.{}.{name}", self.job)),
            DataName::Generation(group, relative) => (*group, i32::from(*relative)),
        };
        if self.checked.insert(group) && Group::read(self.site, group)?.is_none() {
            self.undefined.push(group);
        }
        let rolled = Group::read(self.site, group)?.map_or(0, |group| group.rolled);
        let known = self.generations(group)?;
        if relative <= 0 {
            let absent = || {
                Error::Request(format!(
                    "{name} is not there: the group has {} generations",
                    known.len()
                ))
            };
            return known.get(-relative as usize).map(|(_, dsn)| *dsn).ok_or_else(absent);
        }
        match known.first().map_or(rolled, |(newest, _)| *newest) + relative {
            number @ ..=LAST_GENERATION => Dsn::new(&format!("{group}.G{number:04}V00")),
            _ => Err(Error::Request(format!("{name} would pass generation {LAST_GENERATION}"))),
        }
    }
}
