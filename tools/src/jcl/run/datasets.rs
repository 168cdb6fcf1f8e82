//! A job's data sets: found or made when a step starts, and kept, passed or deleted when it ends.

use devsim::site::{Dd, Disposition, Located, Site, Status, UnitKind};
use devsim::volume::Kind;
use devsim::{Dsn, Error, Result, Volser};
use engine::Difference;
use serde::Serialize;

use super::groups::Group;
use super::names::Names;
use crate::jcl::job::{DataName, DdStatement, JclError, Step, Target};

/// One DD statement of a step that is about to run.
pub(super) struct Allocated<'a> {
    pub(super) name: &'a str,
    pub(super) part: &'a DdStatement,
    pub(super) dd: Dd,
}

/// What was done with a data set.
#[derive(Serialize)]
pub struct Disposed {
    pub dsn: Dsn,
    pub action: &'static str,
    pub volumes: Vec<Volser>,
}

/// A data set that a step has, or has passed on.
struct Held {
    /// Finds it; has the dispositions of the latest DD that named it.
    dd: Dd,
    temporary: bool,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// It was there before the job, or an earlier step kept it.
    Old,
    /// An earlier step made it and passed it on.
    Passed,
    New,
    /// The DD says NEW, but something of its name was there. No disposition may harm that.
    Contested,
}

pub(super) struct Datasets<'a> {
    site: &'a Site,
    job: &'a str,
    force: bool,
    engine: &'a engine::Job,
    /// Whether the present step's program does nothing.
    is_idle: bool,
    /// Where the present DD statement differs from what z/OS needs.
    differences: Vec<(Difference, String)>,
    /// What the last step that kept each data set has said of the catalog.
    ends: std::collections::HashMap<Dsn, Disposition>,
    names: Names<'a>,
    held: Vec<Held>,
    passed: Vec<Held>,
    /// Where the job has put its data sets, which tells them from any namesakes.
    kept: Vec<(Dsn, Vec<Volser>)>,
}

impl<'a> Datasets<'a> {
    pub(super) fn new(engine: &'a engine::Job, job: &'a str) -> Self {
        let engine::Job { ref site, force, .. } = *engine;
        Datasets {
            site,
            job,
            force,
            engine,
            is_idle: false,
            differences: vec![],
            ends: Default::default(),
            names: Names::new(site, job),
            held: vec![],
            passed: vec![],
            kept: vec![],
        }
    }

    /// After a step that may have defined or deleted generation groups.
    pub(super) fn forget_groups(&mut self) {
        self.names.forget_definitions();
    }

    /// Readies the DD statements of `step`, or finds all that are wrong. With them come notes, such as of the
    /// data sets that are not there, of those that it `may_lack`.
    pub(super) fn allocate<'s>(
        &mut self,
        step: &'s Step,
        is_idle: bool,
        may_lack: impl Fn(&str, &DdStatement) -> bool,
    ) -> Result<(Vec<Allocated<'s>>, Vec<JclError>), Vec<JclError>> {
        self.is_idle = is_idle;
        let mut all = Vec::new();
        let mut errors = Vec::new();
        let mut notes = Vec::new();
        for (index, statement) in step.dds.iter().enumerate() {
            let name = &*statement.name;
            let is_first = step.dds[..index].iter().all(|earlier| earlier.name != name);
            for part in &statement.parts {
                match self.part(step, name, part) {
                    Ok(dds) if is_first => {
                        all.extend(dds.into_iter().map(|dd| Allocated { name, part, dd }))
                    }
                    Ok(_) => {}
                    Err(error) if may_lack(name, part) => {
                        let found = format!("{}; the DD is passed over", error.explained());
                        self.differences.push((Difference::AbsentDataSet, found));
                    }
                    Err(error) => {
                        errors.push(part.place.error(format!("{name}: {}", error.explained())))
                    }
                }
                for (kind, found) in self.differences.drain(..) {
                    let message = kind.message(format_args!("{name}: {found}"));
                    if self.engine.strictness.refuses(kind) {
                        errors.push(part.place.error(self.engine.refusal(&message)));
                    } else {
                        notes.push(part.place.error(message));
                    }
                }
            }
        }
        if errors.is_empty() && self.force {
            let replaced = self.replace_contested();
            errors.extend(replaced.err().map(|it| step.place.error(it.explained().to_string())));
        }
        if errors.is_empty() { Ok((all, notes)) } else { Err(errors) }
    }

    /// With `--force`, a program replaces a data set when it has written the new one. But IEFBR14 writes
    /// nothing, and a member goes into a library that is there; so that is done here, once the step is
    /// sure to run.
    fn replace_contested(&mut self) -> Result<()> {
        let names: Vec<_> = self.held.iter().map(|held| held.dd.dsn).collect();
        for held in self.held.iter_mut().filter(|held| held.origin == Origin::Contested) {
            let is_due = if self.is_idle { is_kept(&held.dd) } else { held.dd.member.is_some() };
            let is_needed = names.iter().filter(|name| **name == held.dd.dsn).count() > 1;
            if is_due && !is_needed && self.site.allocate_dataset(&held.dd, true)?.is_some() {
                held.origin = Origin::New;
            }
        }
        Ok(())
    }

    /// Takes note that the step's program has done its work, and with `--force` replaced what was there.
    pub(super) fn written(&mut self) {
        let is_whole =
            |held: &&mut Held| held.origin == Origin::Contested && held.dd.member.is_none();
        self.held
            .iter_mut()
            .filter(is_whole)
            .filter(|_| self.force)
            .for_each(|held| held.origin = Origin::New);
    }

    /// Keeps a data set of the present step, whatever its DD says.
    pub(super) fn keep(&mut self, dsn: Dsn) {
        for held in self.held.iter_mut().filter(|held| held.dd.dsn == Some(dsn)) {
            let is_cataloged = held.dd.abnormal.or(held.dd.normal) == Some(Disposition::Catlg);
            let end = if is_cataloged { Disposition::Catlg } else { Disposition::Keep };
            (held.dd.normal, held.dd.abnormal) = (Some(end), Some(end));
        }
    }

    /// Several where the DD names a whole generation group.
    fn part(&mut self, step: &Step, ddname: &str, part: &DdStatement) -> Result<Vec<Dd>> {
        let mut dd = part.operands.clone();
        let name = match &part.target {
            Target::Dataset(name) => name,
            // Cards are taken as text, and so may have any character in their comments.
            Target::Instream(_) if ["DDCARD", "DDKARTE", "SYSIN"].contains(&ddname) => {
                return Ok(vec![Dd::dummy()]);
            }
            Target::Instream(data) => return Ok(vec![super::print::in_stream(data)?]),
            Target::Dummy | Target::Sysout => {
                dd.source = devsim::site::Source::Dummy;
                return Ok(vec![dd]);
            }
        };
        let dsn = self.names.resolve(name)?;
        let undefined =
            |group| (Difference::UndefinedGroup, format!("the group {group} is not defined"));
        self.differences.extend(self.names.take_undefined().into_iter().map(undefined));
        let step_name = step.name.split('.').next().unwrap_or_default();
        (dd.dsn, dd.job) = (Some(dsn), (self.job.to_owned(), step_name.to_owned()));
        if let Some(other) = &part.beside {
            self.place_beside(&mut dd, other)?;
        }
        let temporary = matches!(name, DataName::Temporary(_));
        let exists = matches!(dd.status, Some(Status::Old | Status::Shr));
        if exists && !temporary {
            self.check_finding(&dd);
        }
        if exists
            && !temporary
            && dd.volumes.is_empty()
            && self.volumes_of(dsn).is_none()
            && self.site.find(&dd)?.is_none()
        {
            let group: Vec<_> = self.names.generations(dsn)?.iter().map(|(_, dsn)| *dsn).collect();
            let each = |generation| {
                dd.dsn = Some(generation);
                self.hold(dd.clone(), false)
            };
            if !group.is_empty() {
                return group.into_iter().map(each).collect();
            }
        }
        Ok(vec![self.hold(dd, temporary)?])
    }

    /// Takes note if z/OS would not find a data set on tape by what `dd` says.
    fn check_finding(&mut self, dd: &Dd) {
        let Some(dsn) = dd.dsn else { return };
        if let Some(number) = self.site.unstated_position(dd).filter(|_| !self.is_idle) {
            self.differences
                .push((Difference::TapePosition, format!("{dsn} needs LABEL={number}")));
        }
        let is_known = self.passed.iter().any(|held| held.dd.dsn == Some(dsn))
            || self.ends.get(&dsn).is_none_or(|end| *end == Disposition::Catlg);
        if !is_known
            && dd.volumes.is_empty()
            && matches!(self.site.find(dd), Ok(Some(Located::Tape(_))))
        {
            self.differences.push((Difference::NotCataloged, format!("{dsn} is not cataloged")));
        }
    }

    fn volumes_of(&self, dsn: Dsn) -> Option<&Vec<Volser>> {
        let held =
            self.held.iter().filter(|held| held.dd.dsn == Some(dsn)).map(|held| &held.dd.volumes);
        let kept =
            self.kept.iter().rev().filter(|(kept, _)| *kept == dsn).map(|(_, volumes)| volumes);
        held.chain(kept).find(|volumes| !volumes.is_empty())
    }

    /// On tape a data set follows another on its last volume; on disk it shares its volumes.
    fn place_beside(&mut self, dd: &mut Dd, other: &DataName) -> Result<()> {
        let mut wanted = Dd::default();
        let dsn = self.names.resolve(other)?;
        (wanted.dsn, wanted.volumes) =
            (Some(dsn), self.volumes_of(dsn).cloned().unwrap_or_default());
        dd.volumes = match self.site.find(&wanted)? {
            Some(Located::Tape(entry)) => entry.volumes.last().into_iter().copied().collect(),
            Some(found) => found.volumes().to_vec(),
            None if wanted.volumes.is_empty() => {
                return Err(Error::Request(format!("VOL=REF: {other} is on no volume yet")));
            }
            None => wanted.volumes,
        };
        Ok(())
    }

    fn hold(&mut self, mut dd: Dd, temporary: bool) -> Result<Dd> {
        let dsn = dd.dsn.expect("a data set has its name by now");
        let is_it = |held: &Held| held.dd.dsn == Some(dsn);
        let is_known = self.held.iter().chain(&self.passed).any(is_it);
        if temporary && !is_known {
            // What a job of this name left behind when it was killed.
            let mut leftover = Dd::default();
            leftover.dsn = Some(dsn);
            self.site.scratch(&leftover, true)?;
        }
        let new = dd.status == Some(Status::New);
        if !new && dd.volumes.is_empty() {
            dd.volumes = self.volumes_of(dsn).cloned().unwrap_or_default();
        }
        let found = self.site.find(&dd)?;
        let origin = match (dd.status, &found) {
            (Some(Status::New), Some(_)) => Origin::Contested,
            (Some(Status::New | Status::Mod), None) => Origin::New,
            // As on a mainframe, a tape that is named is not looked at until it is opened.
            (_, None) if !is_known && (dd.volumes.is_empty() || self.is_on_disk(&dd)?) => {
                let on = dd
                    .volumes
                    .first()
                    .map_or("in the site".to_owned(), |v| format!("on volume {v}"));
                return Err(Error::Request(format!("data set {dsn} is not {on}")));
            }
            _ => match self.passed.iter().position(is_it) {
                Some(index) => self.passed.remove(index).origin,
                None => Origin::Old,
            },
        };
        let mut held = Held { dd: dd.clone(), temporary, origin };
        if matches!(origin, Origin::New | Origin::Contested) {
            self.make(&mut dd, &mut held)?;
        }
        self.held.push(held);
        Ok(dd)
    }

    fn is_on_disk(&self, dd: &Dd) -> Result<bool> {
        let first = self.site.volume(dd.volumes[0])?;
        Ok(first
            .map_or(matches!(dd.unit, Some(UnitKind::Disk(_))), |image| image.kind == Kind::Disk))
    }

    /// Gives a new data set on disk its space. One that asks for none grows as its program writes.
    fn make(&self, dd: &mut Dd, held: &mut Held) -> Result<()> {
        let idle = self.is_idle;
        let is_replaced_later = self.force && held.origin == Origin::Contested;
        if is_replaced_later || if idle { !is_kept(dd) } else { dd.space.is_none() } {
            return Ok(());
        }
        if let Some(made) = self.site.allocate_dataset(dd, false)? {
            if dd.volumes.is_empty() {
                dd.volumes = made.volumes().to_vec();
            }
            dd.status = Some(Status::Old);
            (held.dd.volumes, held.origin) = (dd.volumes.clone(), Origin::New);
        }
        Ok(())
    }

    /// Undoes the allocation of a step that does not run after all.
    pub(super) fn cancel(&mut self) -> Result<()> {
        for held in std::mem::take(&mut self.held) {
            match held.origin {
                Origin::New => drop(self.site.scratch(&held.dd, true)?),
                Origin::Passed => self.passed.push(held),
                Origin::Old | Origin::Contested => {}
            }
        }
        Ok(())
    }

    /// Carries out the dispositions of the step that has ended. Data sets that were only read are
    /// left out of the answer.
    pub(super) fn dispose(&mut self, abended: bool) -> Vec<Result<Disposed>> {
        self.site.refresh();
        let held = std::mem::take(&mut self.held);
        let mut disposed: Vec<_> = held
            .into_iter()
            .filter_map(|held| self.dispose_of(held, abended).transpose())
            .collect();
        let cataloged = disposed.iter().flatten().filter(|it| it.action == CATALOGED);
        let groups: std::collections::BTreeSet<_> =
            cataloged.filter_map(|it| Group::name_of(it.dsn)).collect();
        for group in groups {
            match Group::roll_off(self.site, group) {
                Ok(rolled) => disposed.extend(rolled.into_iter().map(Ok)),
                Err(error) => disposed.push(Err(error)),
            }
        }
        disposed
    }

    fn dispose_of(&mut self, mut held: Held, abended: bool) -> Result<Option<Disposed>> {
        let Some((dsn, found)) = held.dd.dsn.zip(self.site.find(&held.dd)?) else {
            return Ok(None);
        };
        let volumes = found.volumes().to_vec();
        let asked = match (held.dd.normal, held.dd.abnormal) {
            // A data set that is passed gets its abnormal disposition only if no step receives it.
            (normal @ Some(Disposition::Pass), _) => normal,
            (normal, _) if !abended || held.temporary => normal,
            // What an earlier step has kept outlasts an abend, unless the DD says otherwise for that case.
            (Some(Disposition::Delete), None) if self.ends.contains_key(&dsn) => {
                Some(Disposition::Keep)
            }
            (normal, abnormal) => abnormal.or(normal),
        };
        match asked {
            Some(Disposition::Delete) => _ = self.ends.remove(&dsn),
            Some(end @ (Disposition::Catlg | Disposition::Uncatlg)) => {
                _ = self.ends.insert(dsn, end)
            }
            Some(Disposition::Keep) if matches!(held.origin, Origin::New | Origin::Passed) => {
                _ = self.ends.insert(dsn, Disposition::Keep)
            }
            _ => {}
        }
        // With no disposition a mainframe forgets a new tape, but does not erase it.
        let fleeting = held.temporary || held.origin != Origin::Old && found.kind() == Kind::Disk;
        let action = match asked {
            _ if held.origin == Origin::Contested && (abended || held.dd.member.is_none()) => {
                "left alone"
            }
            Some(Disposition::Delete) | None if held.origin == Origin::Contested => "kept",
            Some(Disposition::Delete) => DELETED,
            None if fleeting => DELETED,
            Some(Disposition::Pass) => PASSED,
            _ if held.temporary => PASSED,
            _ if held.origin == Origin::Old && held.dd.status != Some(Status::Mod) => {
                return Ok(None);
            }
            Some(Disposition::Catlg) => CATALOGED,
            _ => "kept",
        };
        self.kept.retain(|(kept, _)| *kept != dsn);
        if action == DELETED {
            self.site.scratch(&held.dd, self.force || held.origin != Origin::Old)?;
        } else {
            self.kept.push((dsn, volumes.clone()));
        }
        if action == PASSED {
            held.dd.volumes.clone_from(&volumes);
            held.origin = match held.origin {
                Origin::New | Origin::Passed => Origin::Passed,
                Origin::Old => Origin::Old,
                Origin::Contested => return Ok(Some(Disposed { dsn, action, volumes })),
            };
            self.passed.push(held);
        }
        Ok(Some(Disposed { dsn, action, volumes }))
    }

    /// Ends the job: what it made and passed, and no step kept, goes.
    pub(super) fn finish(&mut self, abended: bool) -> Vec<Result<Disposed>> {
        for mut held in std::mem::take(&mut self.passed) {
            held.dd.normal = None;
            self.held.push(held);
        }
        self.dispose(abended)
    }
}

fn is_kept(dd: &Dd) -> bool {
    dd.normal.is_some_and(|end| end != Disposition::Delete)
}

const CATALOGED: &str = "cataloged";
const DELETED: &str = "deleted";
const PASSED: &str = "passed";
