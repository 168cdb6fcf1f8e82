//! The DDs of a command line, which may name temporary data sets and generations as a job's do.

use std::path::Path;

use devsim::Dsn;
use devsim::jcl::{DsName, Operands};
use devsim::site::{Dd, Site, Source, Status};
use engine::Outcome;

use crate::catalog::{Gdg, Generation, Names};
use crate::datasets::is_output;
use crate::job::DataName;
use crate::read::data_name;
use crate::report::{Disposed, WARNING};
use crate::{Code, Error, Result};

/// The data sets of one command that need work when it ends.
pub struct CommandDds {
    names: Names,
    /// The real names of its temporary data sets.
    temporary: Vec<Dsn>,
    /// The generations that the command may make.
    new: Vec<Dsn>,
}

/// The value of a `--dd`. It parses from all that a [`Dd`] does, and also from a temporary name or a relative
/// generation, with or without `DSN=`.
#[derive(Clone)]
pub struct CommandDd {
    dd: Dd,
    /// The name, if the real one depends on the site or on the process.
    relative: Option<DataName>,
}

impl std::str::FromStr for CommandDd {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let upper = text.to_ascii_uppercase();
        let is_bare_generation = DsName::parse(text).generation().is_some()
            && !text.contains(['=', '/', ','])
            && !Path::new(text).exists();
        let mut operands = Operands::default();
        let name = if is_bare_generation {
            Some(upper)
        } else {
            operands = upper.parse().unwrap_or_default();
            operands.remove("DSN").or_else(|| operands.remove("DSNAME")).map(|name| name.text())
        };
        let name = name.filter(|name| DsName::parse(name).is_relative());
        let named = name.map(|name| data_name(&name)).transpose();
        let Some((name, member)) = named.map_err(|why| Code::Dd.because(why))?.flatten() else {
            return Ok(CommandDd { dd: text.parse()?, relative: None });
        };
        let mut dd = Dd::from_operands(&operands)?;
        dd.member = member;
        Ok(CommandDd { dd, relative: Some(name) })
    }
}

impl CommandDd {
    /// Whether the DD names a temporary data set, which is scratched when the command ends.
    pub fn is_temporary(&self) -> bool {
        matches!(self.relative, Some(DataName::Temporary(_)))
    }

    /// The concatenation that a command reads for `text`, the value of its `flag`. Beside what `--dd` takes,
    /// that may be the mere name of one of the site's data sets or groups.
    pub fn inputs(site: &Site, flag: &str, text: &str) -> Result<Vec<Dd>> {
        let mut names = Names::new(site, "");
        let CommandDd { mut dd, relative } = text.parse().map_err(|why: Error| why.at(flag))?;
        if let Some(name) = relative {
            dd.dsn = Some(names.resolve(&name).map_err(|why| why.at(flag))?);
        } else if let Ok(dsn) = Dsn::new(text)
            && !Path::new(text).exists()
            && (site.find(&Dd::named(dsn))?.is_some() || !names.generations(dsn)?.is_empty())
        {
            dd = Dd::named(dsn);
        }
        concatenation(site, &mut names, dd)
    }
}

/// The generations that `dd` stands for if it has a group's bare name, the newest first; or else `dd` itself.
fn concatenation(site: &Site, names: &mut Names, dd: Dd) -> Result<Vec<Dd>> {
    let may_be_group = dd.source == Source::Site && dd.volumes.is_empty() && dd.member.is_none();
    let Some(group) = dd.dsn.filter(|_| may_be_group) else { return Ok(vec![dd]) };
    // A data set of that name goes first. If the site has it twice, the program will say so.
    if !matches!(site.find(&dd), Ok(None)) {
        return Ok(vec![dd]);
    }
    let generations = names.generations(group)?;
    let is_new = matches!(dd.status, Some(Status::New | Status::Mod));
    if (is_new || generations.is_empty()) && Gdg::read(site, group)?.is_none() {
        return Ok(vec![dd]);
    }
    if is_new {
        let text = format!("{group} is a generation group: write to {group}(+1)");
        return Err(Code::Dd.because(text));
    }
    if generations.is_empty() {
        let text = format!("the group {group} has no generations: {group}(+1) makes one");
        return Err(Code::Dd.because(text));
    }
    let each = |generation: &Generation| {
        let mut dd = dd.clone();
        dd.dsn = Some(generation.dsn);
        dd.whole_group = Some(group);
        dd
    };
    Ok(generations.iter().map(each).collect())
}

impl CommandDds {
    /// Gives `job` its DDs, under their real names.
    pub fn give(job: &mut engine::Job, dds: Vec<(String, CommandDd)>) -> Result<Self> {
        let names = Names::new(job.site(), &format!("P{}", std::process::id()));
        let mut all = CommandDds { names, temporary: vec![], new: vec![] };
        for (ddname, dd) in dds {
            all.add(job, &ddname, dd).map_err(|why| why.at(&ddname))?;
        }
        Ok(all)
    }

    fn add(&mut self, job: &mut engine::Job, ddname: &str, given: CommandDd) -> Result<()> {
        let CommandDd { mut dd, relative } = given;
        if let Some(name) = &relative {
            let dsn = *dd.dsn.insert(self.names.resolve(name)?);
            if matches!(name, DataName::Temporary(_)) {
                self.temporary.push(dsn);
            }
            if !self.names.take_undefined().is_empty() {
                let found = format_args!("{ddname}: the group is not defined");
                job.differs(engine::Difference::UndefinedGroup, found);
            }
        }
        // A utility's new generation is pending until the command ends. A nucleus's log joins its group at once, so
        // that it is there after a crash.
        let generation = dd.dsn.filter(|_| dd.source == Source::Site).and_then(Generation::of);
        if let Some(Generation { group, dsn, .. }) = generation {
            let is_new = matches!(relative, Some(DataName::Generation(_, 1..)));
            if is_new {
                self.new.push(dsn);
            }
            if is_new || is_output(ddname) || ddname == "DDSIBA" {
                self.names.pending.sweep(group)?;
            }
            if is_new && is_output(ddname) && !job.is_plan() {
                self.names.pending.begin(dsn)?;
            }
        }
        let parts = concatenation(job.site(), &mut self.names, dd)?;
        job.dds.extend(parts.into_iter().map(|dd| (ddname.to_owned(), dd)));
        Ok(())
    }

    /// Scratches the temporary data sets, and holds the groups to their limits. `outcome` is that of the utility, if
    /// one has run: its failure rolls nothing off. Gives the generations that were rolled off or deleted.
    pub fn finish(mut self, site: &Site, outcome: Option<&Outcome>) -> Result<Vec<Disposed>> {
        let has_failed = outcome.is_some_and(|it| u16::from(it.condition_code) > WARNING);
        let site = site.untimed();
        site.refresh();
        // What a failure has left unfinished stays pending, and so is deleted.
        let written = site.take_written();
        for &dsn in self.new.iter().filter(|dsn| !has_failed || written.contains_key(dsn)) {
            let is_good = !has_failed && site.find(&Dd::named(dsn)).is_ok_and(|it| it.is_some());
            self.names.pending.roll_in(dsn, is_good)?;
        }
        for &dsn in &self.temporary {
            site.scratch(&Dd::named(dsn), true)?;
        }
        self.names.pending.finish().into_iter().collect()
    }
}
