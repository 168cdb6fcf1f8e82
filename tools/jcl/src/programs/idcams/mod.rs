//! IDCAMS, as far as a database's jobs use it: deleting data sets, and defining generation groups.

mod cards;
mod delete;
mod pattern;
mod read;

use std::collections::BTreeMap;
use std::fmt::Display;

use devsim::Dsn;
use devsim::site::{Dd, Site};
use engine::Difference;
use pattern::Entries;
use read::{CodeVariable, Command};

use crate::catalog::{Gdg, dataset_names};
use crate::datasets::{self, Allocated};
use crate::job::{DdKind, JclError, JobStep};
use crate::log::Log;
use crate::report::FAILED;
use crate::{Code, Error, Result};

/// The code of a DELETE whose entry is not there, or cannot be deleted.
const PASSED_OVER: u16 = 8;
/// The code of a LISTCAT whose entry is not there.
const NOT_LISTED: u16 = 4;
/// The code from which on the remaining commands are not run.
const SEVERE: u16 = 16;

pub(crate) fn check(step: &JobStep) -> Option<JclError> {
    let why = read::read(&step.instream("SYSIN")?).err()?;
    Some(step.dd("SYSIN")?.parts[0].place.error(why))
}

/// The reasons why in-stream commands will end with code 12, as far as their words show.
pub(crate) fn mistakes(step: &JobStep) -> Vec<String> {
    let commands = step.instream("SYSIN").and_then(|text| read::read(&text).ok());
    commands.iter().flatten().flat_map(Command::mistakes).collect()
}

/// An error for each way in which the in-stream commands are typed that z/OS would not read.
pub(crate) fn differences(step: &JobStep) -> Vec<JclError> {
    let Some(dd) = step.dd("SYSIN") else { return Vec::new() };
    let error = |(kind, found): (Difference, &str)| dd.parts[0].place.error(kind.message(found));
    typing(&step.instream("SYSIN").unwrap_or_default()).map(error).collect()
}

/// The ways in which the commands in `text` are typed that z/OS would not read.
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
pub(crate) fn run(template: &engine::Job, dds: &[Allocated], log: &mut Log) -> Result<u16> {
    let text = datasets::cards(template.site(), dds, "SYSIN")?;
    let commands = read::read(&text).map_err(|why| Code::Card.because(why))?;
    cards::listing(&text).for_each(|line| log.line(line));
    // In-stream commands have been judged before the job started.
    if dds.iter().any(|dd| dd.name == "SYSIN" && matches!(dd.part.target, DdKind::Dataset(_))) {
        for (kind, found) in typing(&text) {
            let message = kind.message(found);
            if template.strictness.refuses(kind) {
                return Err(Code::Strict.because(template.refusal(&message)).at("SYSIN"));
            }
            log.line(format_args!("Note: {message}"));
        }
    }
    let site = template.site();
    let mut run = Idcams { site, log, last: 0, max: 0, ended: false, entries: None };
    run.all(&commands);
    run.log.line(format_args!("IDCAMS ended with MAXCC={}", run.max));
    Ok(run.max)
}

struct Idcams<'a, 'w> {
    site: &'a Site,
    log: &'a mut Log<'w>,
    /// LASTCC.
    last: u16,
    /// MAXCC.
    max: u16,
    ended: bool,
    /// The catalog's names by their text, once a pattern has needed them. Deleted ones stay in it.
    entries: Option<BTreeMap<String, Dsn>>,
}

impl Idcams<'_, '_> {
    fn all(&mut self, commands: &[Command]) {
        for command in commands {
            if self.ended || self.max >= SEVERE {
                return;
            }
            let code = match command {
                Command::Set(CodeVariable::Max, value) => {
                    self.max = *value;
                    continue;
                }
                Command::If { code, comparison, value, then, otherwise } => {
                    let actual = if *code == CodeVariable::Max { self.max } else { self.last };
                    self.all(if comparison.holds(actual, *value) { then } else { otherwise });
                    continue;
                }
                Command::Cancel => return self.ended = true,
                Command::Set(CodeVariable::Last, value) => *value,
                Command::Wrong(why) | Command::Broken(why) => {
                    self.ended = matches!(command, Command::Broken(_));
                    self.tell(FAILED, Err(Code::Card.because(why)))
                }
                Command::Define(group) => {
                    let defined = self.define(group);
                    self.tell(FAILED, defined)
                }
                Command::List(names) => names.iter().map(|it| self.list(it)).max().unwrap_or(0),
                Command::Delete(delete) => delete.run(self),
            };
            self.last = code;
            self.max = self.max.max(code);
        }
    }

    /// Writes `outcome` to the listing. Gives 0, or `code` if it is a failure.
    fn tell(&mut self, code: u16, outcome: Result<String>) -> u16 {
        let code = if outcome.is_ok() { 0 } else { code };
        let line = outcome.unwrap_or_else(|why| format!("{}: condition code {code}", why.text()));
        self.log.line(line);
        code
    }

    /// The names of the data sets that `entries` may stand for, and those of the groups.
    fn select(&mut self, entries: &Entries) -> (Vec<Dsn>, Vec<Dsn>) {
        let names = match entries {
            Entries::One(name) => vec![*name],
            Entries::Matching(pattern) => {
                let all = self.entries.get_or_insert_with(|| {
                    let names = dataset_names(self.site).into_iter().filter_map(entry_name);
                    names.map(|name| (name.to_string(), name)).collect()
                });
                let prefix = pattern.prefix();
                let near =
                    all.range(prefix.to_owned()..).take_while(|(it, _)| it.starts_with(prefix));
                near.filter(|(text, _)| pattern.matches_name(text)).map(|(_, name)| *name).collect()
            }
        };
        let is_dataset =
            |name: &Dsn| entry_name(*name) == Some(*name) && self.has(&Dd::named(*name));
        let is_group = |name: &Dsn| Gdg::base(*name).is_ok_and(|base| self.has(&base));
        let datasets = names.iter().copied().filter(is_dataset).collect();
        (datasets, names.into_iter().filter(is_group).collect())
    }

    /// Whether the site has the data set of `dd`, even twice.
    fn has(&self, dd: &Dd) -> bool {
        !matches!(self.site.find(dd), Ok(None))
    }

    fn define(&mut self, group: &Gdg) -> Result<String> {
        let name = group.name;
        if self.has(&Gdg::base(name)?) || self.has(&Dd::named(name)) {
            return Err(Code::Dd.because(format!("the catalog has {name} already")));
        }
        group.write(self.site)?;
        if let Some(all) = &mut self.entries {
            all.insert(name.to_string(), name);
        }
        Ok(format!("Generation group {name} defined"))
    }

    /// Carries out LISTCAT, and gives its condition code.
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

    fn describe_group(&self, name: Dsn) -> Result<String> {
        let group = Gdg::read(self.site, name)?.ok_or_else(|| absent(name))?;
        let count = group.generations(self.site).len();
        let limit = group.limit;
        Ok(format!("{name} is a generation group with {count} of at most {limit} generations"))
    }

    fn describe_dataset(&self, name: Dsn) -> Result<String> {
        let found = self.site.find(&Dd::named(name))?.ok_or_else(|| absent(name))?;
        let volumes: Vec<_> = found.volumes().iter().map(ToString::to_string).collect();
        Ok(format!("{name} is on {} {}", found.kind(), volumes.join(",")))
    }
}

/// The entry of the catalog that the data set `dsn` stands for: a group, if it is that group's definition.
fn entry_name(dsn: Dsn) -> Option<Dsn> {
    dsn.to_string().strip_suffix(".GDGBASE").map_or(Some(dsn), |group| group.parse().ok())
}

fn absent(name: impl Display) -> Error {
    Code::Dd.because(format!("the catalog has no entry {name}"))
}
