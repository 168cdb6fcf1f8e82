//! The DELETE command: what it asks for, and doing that.

use devsim::dataset::Library;
use devsim::jcl::DsName;
use devsim::site::{Dd, Located};
use devsim::volume::Dsorg;
use devsim::{Access, Dsn};

use super::pattern::{Entries, Pattern};
use super::read::{CommandError, Parameter, Parsed, lacks, parameters};
use super::{Idcams, PASSED_OVER, absent};
use crate::catalog::Gdg;
use crate::read::among;
use crate::{Code, Result};

/// The most names in one command.
const MOST_NAMES: usize = 100;

/// The parameters that exclude each other, each with its short form.
const CHOICES: [[[&str; 2]; 2]; 6] = [
    [["PURGE", "PRG"], ["NOPURGE", "NPRG"]],
    [["FORCE", "FRC"], ["NOFORCE", "NFRC"]],
    [["MASK", "MASK"], ["NOMASK", "NOMASK"]],
    [["GENERATIONDATAGROUP", "GDG"], ["NONVSAM", "NVSAM"]],
    [["ERASE", "ERAS"], ["NOERASE", "NERAS"]],
    [["SCRATCH", "SCR"], ["NOSCRATCH", "NSCR"]],
];
/// The parameters without effect. They say where an entry is, which a site knows by itself, or ask for the default.
const IDLE: &str = "CATALOG CAT FILE NORECOVERY NRCVRY";
/// The parameters that z/OS has and dasdsim lacks.
const LACKING: &str = "NOSCRATCH NSCR CLUSTER CL ALIAS AIX ALTERNATEINDEX PATH RECOVERY RCVRY \
    USERCATALOG UCAT NVR VVR PAGESPACE PGSPC TRUENAME TNAME LIBRARYENTRY LIBENTRY VOLUMEENTRY \
    VOLENTRY EXCLUDE TEST";

pub(super) struct Delete {
    targets: Vec<Selection>,
    /// PURGE: whether entries are deleted before they expire.
    purge: bool,
    /// FORCE: whether a group is deleted although it has generations.
    force: bool,
    /// GDG: whether data sets are left alone.
    only_groups: bool,
    /// NONVSAM: whether groups are left alone.
    only_datasets: bool,
}

/// What one name in the command stands for.
enum Selection {
    Entries(Entries),
    Members(Dsn, Pattern),
}

impl Delete {
    pub fn read(given: &[Parameter]) -> Parsed<Delete> {
        let Some((first, options)) = given.split_first() else {
            return Err(CommandError::wrong("DELETE needs a name"));
        };
        let has = |forms: &[&str; 2]| options.iter().any(|(option, _)| forms.contains(option));
        let choices = CHOICES.as_flattened().as_flattened();
        for &(option, _) in options {
            if among(LACKING, option) {
                return Err(lacks(&format!("DELETE with {option}")));
            } else if !among(IDLE, option) && !choices.contains(&option) {
                let found = if option.is_empty() { "in parentheses alone" } else { option };
                return Err(CommandError::Wrong(format!("DELETE has no parameter {found}")));
            }
        }
        if let Some([[one, _], [other, _]]) = CHOICES.iter().find(|pair| pair.iter().all(has)) {
            return Err(CommandError::Wrong(format!("DELETE cannot have both {one} and {other}")));
        }
        let [[purge, _], [force, _], [mask, _], [only_groups, only_datasets], ..] =
            CHOICES.map(|pair| pair.each_ref().map(has));
        let names = match *first {
            ("", Some(list)) => parameters(list)?,
            one => vec![one],
        };
        match names.len() {
            2.. if mask => return Err(CommandError::wrong("DELETE with MASK takes only one name")),
            1..=MOST_NAMES => {}
            _ => return Err(CommandError::Wrong(format!("DELETE takes 1 to {MOST_NAMES} names"))),
        }
        let targets =
            names.into_iter().map(|name| Selection::read(name, mask)).collect::<Parsed<_>>()?;
        Ok(Delete { targets, purge, force, only_groups, only_datasets })
    }

    /// Carries out the command, and gives its condition code.
    pub fn run(&self, run: &mut Idcams) -> u16 {
        let mut highest = 0;
        for target in &self.targets {
            let outcomes = match target {
                Selection::Entries(entries) => self.entries(run, entries),
                Selection::Members(library, members) => vec![self.members(run, *library, members)],
            };
            for outcome in outcomes {
                highest = highest.max(run.tell(PASSED_OVER, outcome));
            }
        }
        highest
    }

    /// Deletes the data sets and groups that `entries` stands for. Groups go last, since they must be empty.
    fn entries(&self, run: &mut Idcams, entries: &Entries) -> Vec<Result<String>> {
        let (mut datasets, mut groups) = run.select(entries);
        datasets.retain(|_| !self.only_groups);
        groups.retain(|_| !self.only_datasets);
        let mut outcomes = scratch(run, &datasets, self.purge);
        outcomes.extend(groups.into_iter().map(|name| self.group(run, name)));
        if outcomes.is_empty() {
            outcomes.push(Err(absent(entries)));
        }
        outcomes
    }

    fn group(&self, run: &Idcams, name: Dsn) -> Result<String> {
        let group = Gdg::read(run.site, name)?.ok_or_else(|| absent(name))?;
        let generations: Vec<_> = group.generations(run.site).iter().map(|it| it.dsn).collect();
        if !generations.is_empty() && !self.force {
            let text = format!("the group {name} has generations; FORCE deletes it all the same");
            return Err(Code::Dd.because(text));
        }
        // As on z/OS, the generations leave their volumes only if the group says SCRATCH.
        if group.scratch {
            scratch(run, &generations, self.purge).into_iter().collect::<Result<Vec<_>>>()?;
        }
        run.site.scratch(&Gdg::base(name)?, true)?;
        Ok(format!("{name} deleted"))
    }

    fn members(&self, run: &Idcams, dsn: Dsn, members: &Pattern) -> Result<String> {
        let title = format!("{dsn}({})", members.0);
        let library = match run.site.find(&Dd::named(dsn))? {
            Some(Located::Disk(found)) if found.dsorg == Dsorg::Po && !self.only_groups => found,
            _ => return Err(absent(title)),
        };
        let disk = run.site.open_disk(&library.paths[0], Access::Write)?;
        disk.untimed().entry(dsn)?.check_may_lose(self.purge)?;
        let gone = Library::remove_members(&disk, dsn, |member| members.matches_member(member))?;
        match gone[..] {
            [only] => Ok(format!("{dsn}({only}) deleted")),
            [] if !members.0.trim_matches('*').is_empty() => Err(absent(title)),
            _ => Ok(format!("{title}: {} members deleted", gone.len())),
        }
    }
}

/// Deletes the data sets `names`, and gives a line or an error for each.
fn scratch(run: &Idcams, names: &[Dsn], purge: bool) -> Vec<Result<String>> {
    let dds: Vec<_> = names.iter().copied().map(Dd::named).collect();
    let report = |(&name, outcome): (&Dsn, devsim::Result<bool>)| {
        if outcome? { Ok(format!("{name} deleted")) } else { Err(absent(name)) }
    };
    names.iter().zip(run.site.scratch_each(&dds, purge)).map(report).collect()
}

impl Selection {
    fn read((name, member): Parameter, mask: bool) -> Parsed<Selection> {
        let target = match member {
            None if mask && name.starts_with(['*', '%']) => {
                return Err(lacks("DELETE with a MASK that starts with a wild card"));
            }
            None if mask => Entries::masked(name).map(Selection::Entries),
            None => Entries::generic(name).map(Selection::Entries),
            Some(_) if mask => Err(format!("{name}: MASK is not for members")),
            Some([number]) if (DsName { name, suffix: Some(number) }).generation().is_some() => {
                Err(format!(
                    "{name}({number}): IDCAMS takes a generation only by its full name, such as {name}.G0001V00"
                ))
            }
            Some([member]) => {
                let library = Dsn::new(name).map_err(|why| CommandError::Wrong(why.to_string()))?;
                Pattern::of_members(member).map(|members| Selection::Members(library, members))
            }
            Some(_) => Err(format!("{name}: expected one member in the parentheses")),
        };
        target.map_err(CommandError::Wrong)
    }
}
