//! The start of a step: its old data sets are found, and its new ones get their names and their space.

use devsim::records::Recfm;
use devsim::site::{Dd, Disposition, Located, Source, Status, UnitKind};
use devsim::volume::Kind;
use devsim::{Dsn, Overwrite, Volser};
use engine::Difference;

use super::{Allocated, Datasets, JobDataSet, Origin, is_kept, is_output};
use crate::catalog::Generation;
use crate::job::{DataName, DdKind, DdStatement, JclError, JobStep};
use crate::{Code, Result, text};

impl<'a> Datasets<'a> {
    /// Allocates the DD statements of the job's step `number`, and gives them with some notes; or gives every error.
    /// `is_idle` says that the program does nothing. A DD for which `may_lack` holds is passed over if it cannot be
    /// allocated.
    pub(crate) fn allocate(
        &mut self,
        number: usize,
        is_idle: bool,
        may_lack: impl Fn(&str, &DdStatement) -> bool,
    ) -> Result<(Vec<Allocated<'a>>, Vec<JclError>), Vec<JclError>> {
        let step = &self.job.steps[number];
        self.is_idle = is_idle;
        let permanent = |part: &DdStatement| match part.target {
            DdKind::Dataset(DataName::Permanent(dsn)) if needs_name(&part.operands) => Some(dsn),
            _ => None,
        };
        let _names = self.site.locks().free_datasets(step.parts().filter_map(permanent));
        let mut all = Vec::new();
        let mut errors = Vec::new();
        let mut notes = Vec::new();
        for (index, statement) in step.dds.iter().enumerate() {
            let name = &*statement.name;
            let is_first = step.dds[..index].iter().all(|earlier| earlier.name != name);
            for part in &statement.parts {
                match self.part(number, name, part) {
                    Ok(dds) if is_first => {
                        all.extend(dds.into_iter().map(|dd| Allocated { name, part, dd }))
                    }
                    Ok(_) => {}
                    Err(error) if may_lack(name, part) => {
                        let found = format!("{}; the DD is passed over", error.text());
                        self.differences.push((Difference::AbsentDataSet, found));
                    }
                    Err(error) => {
                        errors.push(part.place.error(format!("{name}: {}", error.text())))
                    }
                }
                for (kind, found) in self.differences.drain(..) {
                    let message = kind.message(format_args!("{name}: {found}"));
                    if self.template.strictness.refuses(kind) {
                        errors.push(part.place.error(self.template.refusal(&message)));
                    } else {
                        notes.push(part.place.error(message));
                    }
                }
            }
        }
        if errors.is_empty() && self.template.overwrite.is_allowed() {
            let replaced = self.replace_taken_names();
            errors.extend(replaced.err().map(|it| step.place.error(it.text())));
        }
        // What is written from here on is the program's.
        self.site.take_written();
        if errors.is_empty() { Ok((all, notes)) } else { Err(errors) }
    }

    /// Replaces the data sets whose names are taken, where the program will not. With `--force`, a program replaces
    /// a data set when it has written the new one. But IEFBR14 writes nothing, and a member needs its library first.
    /// The step must be sure to run.
    fn replace_taken_names(&mut self) -> Result<()> {
        let names: Vec<_> = self.held.iter().map(|held| held.dsn).collect();
        for held in self.held.iter_mut().filter(|held| held.origin == Origin::NameTaken) {
            let is_due =
                if self.is_idle { is_kept(held.dd.normal) } else { held.dd.member.is_some() };
            let is_needed = names.iter().filter(|name| **name == held.dsn).count() > 1;
            if is_due
                && !is_needed
                && self.site.allocate_dataset(&held.dd, Overwrite::Yes)?.is_some()
            {
                held.origin = Origin::New;
            }
        }
        Ok(())
    }

    /// Allocates one DD statement. The result has several DDs if it names a whole generation group.
    fn part(&mut self, number: usize, ddname: &str, part: &DdStatement) -> Result<Vec<Dd>> {
        let step = &self.job.steps[number];
        let mut dd = part.operands.clone();
        let name = match &part.target {
            DdKind::Dataset(name) => name,
            // Cards are taken as text, and so may have any character in their comments.
            DdKind::Instream(_) if ["DDCARD", "DDKARTE", "SYSIN"].contains(&ddname) => {
                return Ok(vec![Dd::dummy()]);
            }
            DdKind::Instream(data) => return Ok(vec![text::in_stream(data)?]),
            DdKind::Dummy | DdKind::Sysout => {
                dd.source = Source::Dummy;
                return Ok(vec![dd]);
            }
        };
        let dsn = self.names.resolve(name)?;
        let undefined =
            |group| (Difference::UndefinedGroup, format!("the group {group} is not defined"));
        self.differences.extend(self.names.take_undefined().into_iter().map(undefined));
        let step_name = step.name.split('.').next().unwrap_or_default();
        dd.dsn = Some(dsn);
        dd.job = (self.job.name.clone(), step_name.to_owned());
        if let Some(other) = &part.beside {
            self.place_beside(&mut dd, other)?;
        }
        let temporary = matches!(name, DataName::Temporary(_));
        if matches!(dd.status, Some(Status::Old | Status::Shr)) && !temporary {
            self.check_finding(&dd);
            if dd.volumes.is_empty()
                && self.volumes_of(dsn).is_none()
                && self.site.find(&dd)?.is_none()
                && let group @ [_, ..] = &self.names.generations(dsn)?.to_vec()[..]
            {
                let each = |generation: &Generation| -> Result<Dd> {
                    let mut held = self.hold(generation.dsn, "", dd.clone(), false)?;
                    held.dd.whole_group = Some(dsn);
                    Ok(self.add(held))
                };
                return group.iter().map(each).collect();
            }
        }
        let mut held = self.hold(dsn, ddname, dd, temporary)?;
        if held.origin == Origin::Unwritten && !temporary {
            self.check_cataloging(&held, name, &self.job.steps[number + 1..])?;
            self.names.pending.begin(dsn)?;
        }
        if matches!(held.origin, Origin::Unwritten | Origin::NameTaken) {
            let comes_whole =
                !temporary && !self.is_idle && comes_whole(step, ddname, name, &held.dd);
            if let Some(dd) = self.make(&mut held, comes_whole)? {
                self.held.push(held);
                return Ok(vec![dd]);
            }
        }
        Ok(vec![self.add(held)])
    }

    fn add(&mut self, held: JobDataSet) -> Dd {
        let dd = held.dd.clone();
        self.held.push(held);
        dd
    }

    fn volumes_of(&self, dsn: Dsn) -> Option<&Vec<Volser>> {
        let held = self.held.iter().filter(|held| held.dsn == dsn).map(|held| &held.dd.volumes);
        held.chain(self.kept.get(&dsn)).find(|volumes| !volumes.is_empty())
    }

    /// Carries out `VOL=REF=other`. On tape the data set follows the other on its last volume, and on disk it shares
    /// its volumes.
    fn place_beside(&mut self, dd: &mut Dd, other: &DataName) -> Result<()> {
        let dsn = self.names.resolve(other)?;
        let mut wanted = Dd::named(dsn);
        wanted.volumes = self.volumes_of(dsn).cloned().unwrap_or_default();
        dd.volumes = match self.site.find(&wanted)? {
            Some(Located::Tape(entry)) => entry.volumes.last().into_iter().copied().collect(),
            Some(found) => found.volumes().to_vec(),
            None if wanted.volumes.is_empty() => {
                return Err(Code::Dd.because(format!("VOL=REF: {other} is on no volume yet")));
            }
            None => wanted.volumes,
        };
        Ok(())
    }

    /// Looks for the data set, and works out its origin. If the step may make or delete it, its name is locked
    /// first, so that the answer stays true.
    fn hold(&mut self, dsn: Dsn, ddname: &str, mut dd: Dd, temporary: bool) -> Result<JobDataSet> {
        dd.dsn = Some(dsn);
        let is_it = |held: &JobDataSet| held.dsn == dsn;
        let is_known = self.held.iter().chain(&self.passed).any(is_it);
        let may_make = matches!(dd.status, Some(Status::New | Status::Mod));
        if temporary && !is_known {
            // A job of this name may have left it behind when it was killed.
            self.site.scratch(&Dd::named(dsn), true)?;
        }
        if let Some(generation) = Generation::of(dsn).filter(|_| may_make) {
            self.names.pending.sweep(generation.group)?;
        }
        let is_reserved = !temporary && needs_name(&dd);
        let _name = is_reserved.then(|| self.site.locks().dataset(dsn)).transpose()?;
        if dd.status != Some(Status::New) && dd.volumes.is_empty() {
            dd.volumes = self.volumes_of(dsn).cloned().unwrap_or_default();
        }
        let is_new = dd.status == Some(Status::New);
        let found = self.site.find(&dd)?.filter(|found| !is_new || has_name(found, dsn));
        let origin = match (dd.status, found) {
            // An interrupted reorder goes on from DDFILEA, which has the only copy of its file.
            (Some(Status::New), Some(found))
                if ddname == "DDFILEA" && self.site.require_dispensable(&found).is_err() =>
            {
                dd.status = Some(Status::Old);
                Origin::Old
            }
            (Some(Status::New), Some(found)) => {
                // A program notices a data set of the same name only on the kind of volume that it writes to.
                if dd.normal != Some(Disposition::Delete)
                    && self.kind_asked(&dd)?.is_some_and(|kind| kind != found.kind())
                {
                    let kind = found.kind();
                    let volume = found.volumes()[0];
                    return Err(Code::Dd.because(format!(
                        "{dsn} exists on {kind} {volume}; delete it first, or choose another name"
                    )));
                }
                Origin::NameTaken
            }
            (_, None) if may_make => Origin::Unwritten,
            // As on a mainframe, a tape that is named is not looked at until it is opened.
            (_, None)
                if !is_known
                    && (dd.volumes.is_empty() || self.kind_asked(&dd)? == Some(Kind::Disk)) =>
            {
                let on = dd.volumes.first().map(|volser| format!("on volume {volser}"));
                let on = on.as_deref().unwrap_or("in the site");
                return Err(Code::Dd.because(format!("data set {dsn} is not {on}")));
            }
            _ => match self.passed.iter().position(is_it) {
                Some(index) => self.passed.remove(index).origin,
                None => Origin::Old,
            },
        };
        Ok(JobDataSet { dsn, dd, temporary, origin, _name })
    }

    /// The kind of volume that `dd` asks for, if it says.
    pub(super) fn kind_asked(&self, dd: &Dd) -> Result<Option<Kind>> {
        let first = dd.volumes.first().map(|&volser| self.site.volume(volser)).transpose()?;
        Ok(first.flatten().map(|image| image.kind).or(match dd.unit {
            Some(UnitKind::Tape(_)) => Some(Kind::Tape),
            Some(_) => Some(Kind::Disk),
            None => (dd.space.is_some() || dd.member.is_some()).then_some(Kind::Disk),
        }))
    }

    /// Gives a new data set on disk its space, and returns the DD by which the program finds it. Returns `None`
    /// where the program is to make the data set: if the DD asks for no space, or if it `comes_whole`, so that an
    /// interruption leaves nothing.
    fn make(&self, held: &mut JobDataSet, comes_whole: bool) -> Result<Option<Dd>> {
        let is_replaced_later =
            self.template.overwrite.is_allowed() && held.origin == Origin::NameTaken;
        let has_space =
            if self.is_idle { is_kept(held.dd.normal) } else { held.dd.space.is_some() };
        if is_replaced_later || !has_space {
            return Ok(None);
        }
        if comes_whole && held.origin == Origin::Unwritten {
            // A volume that lacks the room stops the step before it starts.
            if let Some(&first) = held.dd.volumes.first()
                && self.site.volume(first)?.is_some_and(|image| image.kind == Kind::Disk)
            {
                let options = text::output_options(Recfm::U, 0, Overwrite::No)?;
                self.site.plan_output("", &held.dd, &options)?;
            }
            return Ok(None);
        }
        Ok(self.give_space(held)?.then(|| held.dd.clone().with_status(Status::Old)))
    }

    /// Creates the data set with no records, and says whether it did. One on tape is made only by writing it.
    pub(super) fn give_space(&self, held: &mut JobDataSet) -> Result<bool> {
        let Some(made) = self.site.allocate_dataset(&held.dd, Overwrite::No)? else {
            return Ok(false);
        };
        if held.dd.volumes.is_empty() {
            held.dd.volumes = made.volumes().to_vec();
        }
        held.origin = Origin::New;
        Ok(true)
    }
}

/// Whether a step may make or delete the data set of `dd`.
fn needs_name(dd: &Dd) -> bool {
    matches!(dd.status, Some(Status::New | Status::Mod))
        || [dd.normal, dd.abnormal].contains(&Some(Disposition::Delete))
}

/// Whether `found` is really called `dsn`. A foreign tape's label may only match the last 17 characters of that
/// name.
pub(super) fn has_name(found: &Located, dsn: Dsn) -> bool {
    !matches!(found, Located::Tape(entry) if entry.dsn != dsn)
}

/// Whether the step's program writes the new data set `name` in one piece, and nothing needs it before then.
fn comes_whole(step: &JobStep, ddname: &str, name: &DataName, dd: &Dd) -> bool {
    let is_library =
        dd.member.is_some() || dd.dcb.partitioned || dd.space.is_some_and(|it| it.directory > 0);
    is_output(ddname) && !is_library && step.parts().filter(|it| it.names(name)).count() == 1
}
