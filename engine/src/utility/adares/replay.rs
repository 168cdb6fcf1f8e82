//! REGENERATE and BACKOUT: survey, plan, execute.
//!
//! 1. The updates of the range are read, sorted, and held against the files. A run with ADADBS functions
//!    does that for each stretch between two of them.
//! 2. Before the first write, one commit marks the files as `restoring`.
//! 3. The records are written, in as many commits as that takes.
//! 4. One commit makes the files ready, and notes where in the log they now stand.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use devsim::CodePage;
use devsim::dataset::DataSetRef;
use devsim::volume::Kind;
use serde::Serialize;

use super::net::{Checks, Net, Updates, Writer};
use super::survey::{Opened, parse_group, survey};
use super::{arrival, functions};
use crate::cards::Request;
use crate::job::Step;
use crate::layout::{Checkpoint, FileNumber, Origin, Pending, RepeatedFunction, file_list};
use crate::nucleus::{Usage, UtilityLock};
use crate::plan::replay::{self, Facts, FileUse, LogSection, Plan, Replay, Treatment};
use crate::plan::report::Section;
use crate::store::Database;
use crate::stream::log::{Direction, Group, LogBlocks, Update, read_groups};
use crate::{Code, Error, Result};

impl Request for Replay {
    fn run(&self, step: &mut Step) -> Result<()> {
        let (facts, Opened { mut claim, db, input, saved_group }) = survey(step, self)?;
        let plan = step.accept(replay::plan(self, &facts))?;
        // Among them are numbers that a RENUMBER is to give.
        let numbers = plan.functions.values().flat_map(|it| &it.files).chain(&plan.marked);
        claim.files(&Vec::from_iter(BTreeSet::from_iter(numbers.copied())), Usage::Exclusive)?;
        let mut fcbs = facts.database.fcbs()?.into_iter();
        let resumes = fcbs.any(|fcb| fcb.recovery.pending == Pending::Replay { job: self.job() });
        let writer = Writer::new(&step.job.exits);
        let mut run =
            Run { request: self, plan: &plan, db, writer, is_marked: false, resumes, updates: 0 };
        if let Err(error) = run.execute(step, &facts, &input, &saved_group) {
            if (run.is_marked || run.resumes) && !plan.marked.is_empty() {
                let files = file_list(plan.marked.iter().copied());
                step.note(format_args!(
                    "file {files} stays marked as restoring until this job is run again"
                ));
            }
            return Err(error);
        }
        UtilityLock::log_checkpoints(&run.db);
        if plan.changes_nothing() {
            step.note(match plan.falls_short || plan.stop.is_some() {
                true => "nothing is changed",
                false => "the files are there already, so nothing is changed",
            });
        }
        let changed = plan.marked.iter().chain(run.writer.written.keys()).collect::<BTreeSet<_>>();
        let count =
            |&file| Count { file, changed: run.writer.written.get(&file).copied().unwrap_or(0) };
        let files: Vec<_> = changed.into_iter().map(count).collect();
        step.report(applied(self.direction, run.updates, &files));
        step.render(&plan.epilogue);
        Ok(())
    }
}

/// Where the replayed updates begin in the order of a run's updates.
const FIRST_REPLAYED: u64 = 1 << 63;

/// The place of `group` among all groups of a run.
fn order(section: &LogSection, group: Group) -> u64 {
    (section.order as u64) << 36 | (group.position.change - section.after) & ((1 << 36) - 1)
}

/// Gives `each` every update of `group` with each use that `section` has for it.
fn for_each_use(
    section: &LogSection,
    group: Group,
    mut each: impl FnMut(&FileUse, &Update) -> Result<()>,
) -> Result<()> {
    for update in group.updates() {
        let update = update?;
        for how in section.uses.iter().filter(|it| it.logged == update.file) {
            each(how, &update)?;
        }
    }
    Ok(())
}

struct Run<'a> {
    request: &'a Replay,
    plan: &'a Plan,
    db: Database,
    writer: Writer<'a>,
    /// Whether the files are marked for the plan's own range.
    is_marked: bool,
    resumes: bool,
    /// The number of updates that were applied or undone.
    updates: u64,
}

impl Run<'_> {
    fn execute(
        &mut self,
        step: &mut Step,
        facts: &Facts,
        input: &DataSetRef,
        saved_group: &[u8],
    ) -> Result<()> {
        let plan = self.plan;
        if let Some((_, group)) = parse_group(saved_group).filter(|_| !plan.settled.is_empty()) {
            self.take_back(step, group)?;
        }
        let mut updates = Updates::default();
        // What is taken out comes before all else, the latest first.
        self.read(
            facts,
            input,
            |treatment| treatment == Treatment::GivenUp,
            |run, section, group| {
                let order = FIRST_REPLAYED - order(section, group);
                for_each_use(section, group, |how, Update { isn, images: [before, after], .. }| {
                    run.updates += u64::from(how.treatment == Treatment::GivenUp);
                    match how.treatment {
                        Treatment::GivenUp => updates.add(how.own, *isn, order, [*after, *before]),
                        _ => Ok(()),
                    }
                })
            },
        )?;
        let mut functions = plan.functions.iter().peekable();
        let mut in_doubt = None;
        // Only a file that has been loaded again can have a table which the log's release lacks.
        let fcbs = facts.database.fcbs()?.into_iter().filter(|fcb| fcb.fdt.has_corrected_page());
        let mut corrected: BTreeMap<_, _> =
            fcbs.map(|fcb| (fcb.number, fcb.fdt.codepage())).collect();
        self.read(
            facts,
            input,
            |treatment| treatment != Treatment::GivenUp,
            |run, section, group| {
                while let Some((_, function)) =
                    functions.next_if(|(order, _)| **order < section.order)
                {
                    run.apply(step, std::mem::take(&mut updates))?;
                    run.repeat(step, function)?;
                }
                if plan.in_doubt == Some(group.position) {
                    in_doubt = Some([&plan.session.to_be_bytes()[..], &group.to_bytes()].concat());
                }
                let order = FIRST_REPLAYED + order(section, group);
                for_each_use(section, group, |how, update| {
                    if how.treatment == Treatment::Replayed
                        && group.has_old_pages()
                        && let Some(page) = corrected.remove(&how.own)
                    {
                        run.object_to_page(step, how.own, page)?;
                    }
                    run.updates += u64::from(how.treatment == Treatment::Replayed);
                    match how.treatment {
                        Treatment::Replayed => {
                            updates.add(how.own, update.isn, order, update.images)
                        }
                        Treatment::Kept => updates.keep(how.own, update.isn, order),
                        Treatment::GivenUp => Ok(()),
                    }
                })
            },
        )?;
        if !plan.changes_nothing() {
            self.apply(step, updates)?;
        }
        functions.try_for_each(|(_, function)| self.repeat(step, function))?;
        arrival::finish(&mut self.db, self.request, plan, in_doubt)
    }

    /// Gives `each` the groups of the readings of which something has a `wanted` fate.
    fn read(
        &mut self,
        facts: &Facts,
        input: &DataSetRef,
        wanted: impl Fn(Treatment) -> bool,
        mut each: impl FnMut(&mut Self, &LogSection, Group) -> Result<()>,
    ) -> Result<()> {
        let plan = self.plan;
        let mut blocks = BTreeMap::<usize, Range<u64>>::new();
        for (log, section) in plan.sections_with(wanted) {
            blocks.entry(log).or_insert(section.blocks.clone()).end = section.blocks.end;
        }
        if blocks.is_empty() {
            return Ok(());
        }
        let logs = Vec::from_iter(blocks.keys().copied());
        let range = |(log, blocks): (usize, _)| LogBlocks { log: &facts.input.logs[log], blocks };
        let ranges = Vec::from_iter(blocks.into_iter().map(range));
        // The updates are sorted anyway, and only a tape drive reads backward.
        let is_tape = input.volumes().iter().all(|volume| volume.kind == Some(Kind::Tape));
        let direction = if is_tape { self.request.direction } else { Direction::Forward };
        read_groups(input, &ranges, direction, &mut |range, group| {
            let (log, change) = (logs[range], group.position.change);
            let section = plan.sections.range((log, change)..=(log, u64::MAX)).next();
            let section = section.filter(|(_, it)| it.after < change);
            section.map_or(Ok(()), |(_, section)| each(self, section, group))
        })
    }

    /// Refuses to put records in the old table of `page` into a file that has IBM's, unless that is accepted.
    fn object_to_page(&self, step: &mut Step, file: FileNumber, page: CodePage) -> Result<()> {
        let old = page.old();
        let text =
            format!("file {file} is in code page {page}, and the log has its records in {old}");
        if !self.request.accepts_loss {
            return Err(Code::Input.because(format_args!(
                "{text}: load it again with `db load --codepage {old}`, or give ACCEPTLOSS"
            )));
        }
        step.warn(4, text);
        Ok(())
    }

    /// Takes back the transactions in doubt.
    fn take_back(&mut self, step: &mut Step, group: Group) -> Result<()> {
        let mut updates = Updates::default();
        for update in group.updates() {
            let update = update?;
            if self.plan.settled.contains_key(&update.file) {
                updates.add(update.file, update.isn, 0, update.images)?;
            }
        }
        let net = self.settle(step, updates, Direction::Backward, &|_| true)?;
        step.note(
            "the last transactions of the crashed session were never committed, and are taken back",
        );
        self.mark()?;
        self.resumes = true;
        self.writer.write(&mut self.db, net, &step.job.meter(0))?;
        // A rerun must not take them back again from under later updates.
        let mut change = self.db.change()?;
        for (&file, &position) in &self.plan.settled {
            let mut fcb = change.ready_fcb(file)?;
            let next = change.gcb.history.next_change();
            fcb.recovery.origin = Some(Origin::at(position));
            fcb.recovery.changed = Some(next);
            fcb.recovery.since.get_or_insert(next);
            change.put_file(&mut fcb)?;
        }
        change.commit()
    }

    fn settle(
        &mut self,
        step: &Step,
        updates: Updates,
        direction: Direction,
        is_exact: &dyn Fn(FileNumber) -> bool,
    ) -> Result<Net> {
        let checks = Checks { direction, exits: &step.job.exits, is_exact, resumes: self.resumes };
        updates.settle(&mut self.db, &checks)
    }

    fn apply(&mut self, step: &mut Step, updates: Updates) -> Result<()> {
        let plan = self.plan;
        let is_exact = |file| plan.results.get(&file).is_some_and(|result| result.is_exact);
        let net = self.settle(step, updates, self.request.direction, &is_exact)?;
        if !self.is_marked {
            self.mark()?;
        }
        let meter = step.job.meter(net.bytes);
        self.writer.write(&mut self.db, net, &meter)
    }

    fn mark(&mut self) -> Result<()> {
        let marked = &self.plan.marked;
        let _readers = self.db.shut_out_readers(&Vec::from_iter(marked.iter().copied()))?;
        let mut change = self.db.change()?;
        for &file in marked {
            let mut fcb = change.ready_fcb(file)?;
            fcb.recovery.pending = Pending::Replay { job: self.request.job() };
            change.put_file(&mut fcb)?;
        }
        change.commit()?;
        self.is_marked = true;
        Ok(())
    }

    fn repeat(&mut self, step: &mut Step, function: &Checkpoint) -> Result<()> {
        let advance = RepeatedFunction { job: self.request.job(), position: function.position };
        let mut results = function.files.iter().filter_map(|file| self.plan.results.get(file));
        let is_exact = results.all(|it| it.is_exact);
        match functions::repeat(step, &mut self.db, function, advance, self.request.lenient) {
            // Somebody may have run it by hand meanwhile.
            Err(error @ Error::Refused { code, .. })
                if !is_exact && code != Code::Space && function.renumbers().is_none() =>
            {
                step.warn(4, format_args!("{} is not repeated: {}", function.text, error.text()));
                Ok(())
            }
            outcome => outcome,
        }
    }
}

#[derive(Serialize)]
struct Count {
    file: FileNumber,
    /// The records that were written or deleted.
    changed: u64,
}

fn applied(direction: Direction, updates: u64, files: &[Count]) -> Section {
    let done = if direction == Direction::Forward { "regenerated" } else { "backed out" };
    let lines = files.iter().map(|it| format!("FILE {}: {} records changed", it.file, it.changed));
    let section = Section::of("updates", updates).field("files", files);
    section.lines(lines).line(format_args!("Updates {done}: {updates}"))
}
