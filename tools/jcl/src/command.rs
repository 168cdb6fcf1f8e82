//! The DDs of a command line, which may name temporary data sets and generations as a job's do.

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use devsim::Dsn;
use devsim::jcl::Operands;
use devsim::site::{Dd, Site, Source, Status};

use super::datasets::is_output;
use super::groups::{Generation, Group, named};
use super::names::Names;
use crate::jcl::job::DataName;
use crate::jcl::read::data_name;

/// What is left to do for the data sets of one command when it ends.
pub struct CommandDds {
    names: Names,
    temporary: Vec<Dsn>,
    /// The generations that it may make.
    new: Vec<Dsn>,
    has_failed: bool,
}

/// The value of a `--dd`, whose name may depend on the site.
#[derive(Clone)]
pub struct CommandDd(Dd, Option<DataName>);

impl std::str::FromStr for CommandDd {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_generation = |name: &str| {
            let suffix = name.strip_suffix(')').and_then(|name| name.split_once('('));
            suffix.is_some_and(|(_, number)| number.parse::<i32>().is_ok())
        };
        if is_generation(text) && !text.contains(['=', '/', ',']) && !Path::new(text).exists() {
            return format!("DSN={text}").parse();
        }
        let mut operands: Operands = text.to_ascii_uppercase().parse().unwrap_or_default();
        let name =
            operands.remove("DSN").or_else(|| operands.remove("DSNAME")).map(|name| name.text());
        let is_relative = |name: &String| name.starts_with('&') || is_generation(name);
        let named = name
            .filter(is_relative)
            .map(|name| data_name(&name))
            .transpose()
            .map_err(|why| anyhow!(why))?;
        let Some((name, member)) = named.flatten() else {
            return Ok(CommandDd(text.parse()?, None));
        };
        let mut dd =
            if operands.0.is_empty() { Dd::default() } else { operands.to_string().parse()? };
        dd.member = member;
        Ok(CommandDd(dd, Some(name)))
    }
}

impl CommandDd {
    /// Whether it names a data set that is scratched when the command ends.
    pub fn is_temporary(&self) -> bool {
        matches!(self.1, Some(DataName::Temporary(_)))
    }

    /// The concatenation that a command reads for `text`, the value of its `flag`. Beside what `--dd` takes,
    /// that may be the mere name of one of the site's data sets or groups.
    pub fn inputs(site: &Site, flag: &str, text: &str) -> Result<Vec<Dd>> {
        let mut names = Names::new(site, "");
        let CommandDd(mut dd, name) = text.parse().map_err(|why| anyhow!("{flag}: {why}"))?;
        if let Some(name) = name {
            let dsn = names.resolve(&name).map_err(|why| anyhow!("{flag}: {}", why.text()))?;
            dd.dsn = Some(dsn);
        } else if let Ok(dsn) = Dsn::new(text)
            && !Path::new(text).exists()
            && (site.find(&named(dsn))?.is_some() || !names.generations(dsn)?.is_empty())
        {
            dd = named(dsn);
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
    if (is_new || generations.is_empty()) && Group::read(site, group)?.is_none() {
        return Ok(vec![dd]);
    }
    ensure!(!is_new, "{group} is a generation group: write to {group}(+1)");
    ensure!(!generations.is_empty(), "the group {group} has no generations: {group}(+1) makes one");
    let each = |&(_, generation): &(i32, Dsn)| {
        let mut dd = dd.clone();
        (dd.dsn, dd.whole_group) = (Some(generation), Some(group));
        dd
    };
    Ok(generations.iter().map(each).collect())
}

impl CommandDds {
    /// Gives `job` its DDs, under their real names.
    pub fn give(job: &mut engine::Job, dds: Vec<(String, CommandDd)>) -> Result<Self> {
        let site = job.site.clone();
        let names = Names::new(&site, &format!("P{}", std::process::id()));
        let mut all = CommandDds { names, temporary: vec![], new: vec![], has_failed: false };
        for (ddname, CommandDd(mut dd, name)) in dds {
            let about = |why: devsim::Error| anyhow!("{ddname}: {}", why.text());
            if let Some(name) = &name {
                let dsn = *dd.dsn.insert(all.names.resolve(name).map_err(about)?);
                all.temporary.extend(matches!(name, DataName::Temporary(_)).then_some(dsn));
                if !all.names.take_undefined().is_empty() {
                    job.differs(
                        engine::Difference::UndefinedGroup,
                        format_args!("{ddname}: the group is not defined"),
                    );
                }
            }
            all.expect_generation(&site, &ddname, &dd, name).map_err(about)?;
            let parts = concatenation(&site, &mut all.names, dd)
                .map_err(|why| anyhow!("{ddname}: {why}"))?;
            job.dds.extend(parts.into_iter().map(|dd| (ddname.clone(), dd)));
        }
        Ok(all)
    }

    /// Takes note if `dd` is for a new generation. A utility's is pending until the command ends, but a nucleus's log
    /// is a part of its group at once, so that it is there after a crash.
    fn expect_generation(
        &mut self,
        site: &Site,
        ddname: &str,
        dd: &Dd,
        name: Option<DataName>,
    ) -> devsim::Result<()> {
        let generation = dd.dsn.filter(|_| dd.source == Source::Site).and_then(Generation::of);
        let Some(Generation { group, dsn, .. }) = generation else { return Ok(()) };
        let is_relative = matches!(name, Some(DataName::Generation(_, 1..)));
        self.new.extend(is_relative.then_some(dsn));
        if is_relative || is_output(ddname) || ddname == "DDSIBA" {
            self.names.pending.sweep(group)?;
        }
        if is_relative && is_output(ddname) && !site.machine().is_rehearsal() {
            self.names.pending.begin(dsn)?;
        }
        Ok(())
    }

    /// The same as [`finish`](Self::finish) after a utility, whose failure rolls nothing off.
    pub fn finish_after(mut self, site: &Site, outcome: &engine::Outcome) -> Result<Vec<String>> {
        self.has_failed = u16::from(outcome.condition_code) > super::WARNING;
        self.finish(site)
    }

    /// Scratches the temporary data sets, and holds the groups to their limits. Says what rolled off.
    pub fn finish(mut self, site: &Site) -> Result<Vec<String>> {
        let site = site.untimed();
        site.refresh();
        // What a failure has left unfinished stays pending, and so is deleted.
        let written = site.take_written();
        for &dsn in self.new.iter().filter(|dsn| !self.has_failed || written.contains_key(dsn)) {
            let is_good = !self.has_failed && site.find(&named(dsn)).is_ok_and(|it| it.is_some());
            self.names.pending.roll_in(dsn, is_good)?;
        }
        self.temporary.iter().try_for_each(|&dsn| site.scratch(&named(dsn), true).map(drop))?;
        let disposed = self.names.pending.finish().into_iter();
        disposed.map(|it| Ok(it.map(|it| format!("{} {}", it.dsn, it.action))?)).collect()
    }
}
