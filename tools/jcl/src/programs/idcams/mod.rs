//! IDCAMS, as far as a database's jobs use it: deleting data sets, and defining generation groups.

mod cards;
mod delete;
mod pattern;
mod read;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Write;

use anyhow::{Result, anyhow, ensure};
use devsim::site::{Dd, Site};
use devsim::{Dsn, Error};
use engine::Difference;
use pattern::Entries;
use read::{Code, Command};

use super::datasets::Allocated;
use super::groups::{Group, catalog, named};
use super::{adarun, print};
use crate::jcl::job::{JclError, Step, Target, printable};

/// The code of a command that cannot be carried out.
pub(super) const FAILED: u16 = 12;
/// The code of an entry that is not there or cannot be deleted; for LISTCAT, the lesser one.
const PASSED_OVER: u16 = 8;
const NOT_LISTED: u16 = 4;
/// With this code, the rest is not run.
const SEVERE: u16 = 16;

pub(super) fn check(step: &Step) -> Vec<JclError> {
    let error = match step.dd("SYSIN") {
        None => Some(step.place.error("IDCAMS needs a DD statement SYSIN")),
        Some(dd) => adarun::instream(step, "SYSIN")
            .and_then(|text| read::read(&text).err())
            .map(|why| dd.parts[0].place.error(why)),
    };
    error.into_iter().collect()
}

/// Why in-stream commands will end with code 12, as far as their words show it.
pub(super) fn mistakes(step: &Step) -> Vec<String> {
    let commands = adarun::instream(step, "SYSIN").and_then(|text| read::read(&text).ok());
    commands.iter().flatten().flat_map(Command::mistakes).collect()
}

/// How in-stream commands are typed, where z/OS would not read that.
pub(super) fn differences(step: &Step) -> Vec<JclError> {
    let Some((dd, text)) = step.dd("SYSIN").zip(adarun::instream(step, "SYSIN")) else {
        return Vec::new();
    };
    let error = |(kind, found): (Difference, &str)| dd.parts[0].place.error(kind.message(found));
    typing(&text).map(error).collect()
}

/// How the commands in `text` are typed, where z/OS would not read that.
fn typing(text: &str) -> impl Iterator<Item = (Difference, &'static str)> {
    let any = |applies: fn(&str) -> bool| cards::cards(text).any(|card| applies(&card.text));
    let is_lower =
        |card: &str| card.split('\'').step_by(2).any(|it| it.contains(char::is_lowercase));
    let is_early = |card: &str| card.starts_with(|c: char| !c.is_whitespace());
    let all = [
        (any(is_lower), Difference::LowerCase, "a command has lower case"),
        (any(is_early), Difference::FirstColumn, "a line of a command starts in column 1"),
        (any(|card| card.contains('\t')), Difference::FreeFormat, "a command has a tab"),
    ];
    all.into_iter().filter(|(applies, ..)| *applies).map(|(_, kind, found)| (kind, found))
}

/// Runs the commands of SYSIN, and gives MAXCC.
pub(super) fn run(engine: &engine::Job, dds: &[Allocated], listing: &mut dyn Write) -> Result<u16> {
    let text = print::cards(&engine.site, dds, "SYSIN")?;
    let commands = read::read(&text).map_err(|why| anyhow!(why))?;
    let mut run = Run { site: &engine.site, listing, last: 0, max: 0, ended: false, entries: None };
    cards::listing(&text).for_each(|line| run.say(&line));
    // In-stream commands have been judged before the job started.
    if dds.iter().any(|dd| dd.name == "SYSIN" && matches!(dd.part.target, Target::Dataset(_))) {
        for (kind, found) in typing(&text) {
            let message = kind.message(found);
            ensure!(!engine.strictness.refuses(kind), "SYSIN: {}", engine.refusal(&message));
            run.say(&format!("Note: {message}"));
        }
    }
    run.all(&commands);
    run.say(&format!("IDCAMS ended with MAXCC={}", run.max));
    Ok(run.max)
}

struct Run<'a> {
    site: &'a Site,
    listing: &'a mut dyn Write,
    last: u16,
    max: u16,
    ended: bool,
    /// The catalog's names by their text, once a pattern has needed them. Deleted ones stay in it.
    entries: Option<BTreeMap<String, Dsn>>,
}

impl Run<'_> {
    fn say(&mut self, line: &str) {
        // As with any listing, a reader that has gone does not stop the job.
        let _ = writeln!(self.listing, "{}", printable(line));
    }

    fn all(&mut self, commands: &[Command]) {
        for command in commands {
            if self.ended || self.max >= SEVERE {
                return;
            }
            let code = match command {
                Command::Set(Code::Max, value) => {
                    self.max = *value;
                    continue;
                }
                Command::If { code, comparison, value, then, otherwise } => {
                    let actual = if *code == Code::Max { self.max } else { self.last };
                    self.all(if comparison.holds(actual, *value) { then } else { otherwise });
                    continue;
                }
                Command::Cancel => return self.ended = true,
                Command::Set(Code::Last, value) => *value,
                Command::Wrong(why) => self.tell(FAILED, Err(Error::Request(why.clone()))),
                Command::Broken(why) => {
                    self.ended = true;
                    self.tell(FAILED, Err(Error::Request(why.clone())))
                }
                Command::Define(group) => {
                    let defined = self.define(group);
                    self.tell(FAILED, defined)
                }
                Command::List(names) => names.iter().map(|it| self.list(it)).max().unwrap_or(0),
                Command::Delete(delete) => delete.run(self),
            };
            (self.last, self.max) = (code, self.max.max(code));
        }
    }

    /// Lists how something went, and gives 0 or the `code` of a failure.
    fn tell(&mut self, code: u16, outcome: devsim::Result<String>) -> u16 {
        let code = if outcome.is_ok() { 0 } else { code };
        self.say(&outcome.unwrap_or_else(|why| format!("{}: condition code {code}", why.text())));
        code
    }

    /// The names of the data sets that `entries` may stand for, and those of the groups.
    fn select(&mut self, entries: &Entries) -> (Vec<Dsn>, Vec<Dsn>) {
        let names = match entries {
            Entries::One(name) => vec![*name],
            Entries::Matching(pattern) => {
                let all = self.entries.get_or_insert_with(|| {
                    let names = catalog(self.site).into_iter().filter_map(entry_name);
                    names.map(|name| (name.to_string(), name)).collect()
                });
                let prefix = pattern.prefix();
                let near =
                    all.range(prefix.to_owned()..).take_while(|(it, _)| it.starts_with(prefix));
                near.filter(|(text, _)| pattern.matches_name(text)).map(|(_, name)| *name).collect()
            }
        };
        let is_dataset = |name: &Dsn| entry_name(*name) == Some(*name) && self.has(&named(*name));
        let is_group = |name: &Dsn| Group::base(*name).is_ok_and(|base| self.has(&base));
        (
            names.iter().copied().filter(is_dataset).collect(),
            names.into_iter().filter(is_group).collect(),
        )
    }

    /// Whether the site has the data set of `dd`, even twice.
    fn has(&self, dd: &Dd) -> bool {
        !matches!(self.site.find(dd), Ok(None))
    }

    fn define(&mut self, group: &Group) -> devsim::Result<String> {
        let name = group.name;
        if self.has(&Group::base(name)?) || self.has(&named(name)) {
            return Err(Error::Request(format!("the catalog has {name} already")));
        }
        group.write(self.site)?;
        self.entries.iter_mut().for_each(|all| _ = all.insert(name.to_string(), name));
        Ok(format!("Generation group {name} defined"))
    }

    /// Gives the condition code.
    fn list(&mut self, entries: &Entries) -> u16 {
        let (datasets, groups) = self.select(entries);
        let datasets = datasets.into_iter().map(|name| self.describe_dataset(name));
        let groups = groups.into_iter().map(|name| self.describe_group(name));
        let mut lines: Vec<_> = datasets.chain(groups).collect();
        if lines.is_empty() {
            lines.push(Err(absent(entries)));
        }
        lines.into_iter().map(|line| self.tell(NOT_LISTED, line)).max().unwrap_or(0)
    }

    fn describe_group(&self, name: Dsn) -> devsim::Result<String> {
        let group = Group::read(self.site, name)?.ok_or_else(|| absent(name))?;
        let (count, limit) = (group.generations(self.site).len(), group.limit);
        Ok(format!("{name} is a generation group with {count} of at most {limit} generations"))
    }

    fn describe_dataset(&self, name: Dsn) -> devsim::Result<String> {
        let found = self.site.find(&named(name))?.ok_or_else(|| absent(name))?;
        let volumes: Vec<_> = found.volumes().iter().map(ToString::to_string).collect();
        Ok(format!("{name} is on {} {}", found.kind(), volumes.join(",")))
    }
}

/// The entry of the catalog that the data set `dsn` stands for: a group, if it is that group's definition.
fn entry_name(dsn: Dsn) -> Option<Dsn> {
    dsn.to_string().strip_suffix(".GDGBASE").map_or(Some(dsn), |group| group.parse().ok())
}

fn absent(name: impl Display) -> Error {
    Error::Request(format!("the catalog has no entry {name}"))
}
