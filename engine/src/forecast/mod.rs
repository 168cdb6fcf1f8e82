//! Describing transfers to the clock in place of making them, for `--estimate`.
//!
//! An estimate makes the survey and the plan of a run, and differs only in its ending. A function that has an
//! estimate therefore has `execute` and `forecast` side by side, and [`is_needed`] chooses between them. This
//! module has what the forecasts share, and the databases and inputs that a layout describes.

pub(crate) mod build;
pub(crate) mod database;
pub(crate) mod disks;
pub(crate) mod records;
pub(crate) mod save;
pub(crate) mod streams;

use std::fmt::Display;

use devsim::device::forecast::{Lane, Work};

use crate::job::{Job, Step};
use crate::plan::report::Section;
use crate::report::DbLayout;
use crate::synthetic::StandIn;
use crate::{Error, Result};

/// The most bytes of records or blocks that an estimate handles.
pub(crate) const SAMPLE: u64 = 8 << 20;

/// Whether work of so many `bytes` is forecast, and not executed. An estimate on the site alone executes
/// small work, in memory, since that is as quick and leaves nothing to guess.
pub(crate) fn is_needed(job: &Job, bytes: u64) -> bool {
    job.estimate().is_some() && (bytes > SAMPLE || has_layout(job))
}

fn has_layout(job: &Job) -> bool {
    layout(job).or(source_layout(job)).is_some()
}

/// The layout that takes the place of the database that is changed.
pub(crate) fn layout(job: &Job) -> Option<&DbLayout> {
    job.estimate()?.layout.as_ref()
}

/// The layout that takes the place of the input.
pub(crate) fn source_layout(job: &Job) -> Option<&DbLayout> {
    job.estimate()?.source_layout.as_ref()
}

/// The layout for a function that changes no database, and so takes either.
pub(crate) fn only_layout<'a>(step: &mut Step<'a>) -> Option<&'a DbLayout> {
    let job = step.job;
    if layout(job).and(source_layout(job)).is_some() {
        step.note("this function has only one database, which is that of --layout");
    }
    layout(job).or(source_layout(job))
}

/// The database that `--source-layout` describes, if that is given.
pub(crate) fn source(step: &mut Step) -> Result<Option<StandIn>> {
    source_layout(step.job).map(|layout| stand_in(step, layout, "--source-layout")).transpose()
}

/// The control blocks of `layout`. Its flaws are told under the `flag` that gave it.
pub(crate) fn stand_in(step: &mut Step, layout: &DbLayout, flag: &str) -> Result<StandIn> {
    const MOST_NOTES: usize = 20;
    /// The largest ASSO block, of the 8391, has room for this many files.
    const MOST_FILES: u16 = 4135;
    // Layouts with more are of no real database, and ask only how long such a one would take.
    let layouts = self::layout(step.job).into_iter().chain(source_layout(step.job));
    let unbounded =
        layout.maxfiles == 0 && layouts.flat_map(|it| &it.files).any(|it| it.file.0 > MOST_FILES);
    let flagged = |it: Error| it.code().because(format_args!("{flag}: {}", it.text()));
    let stand_in = StandIn::of(layout, unbounded)
        .map_err(|error| Error::Several(error.into_each().into_iter().map(flagged).collect()))?;
    // What is said of many files alike is said once.
    let mut kinds: Vec<(&str, &str, usize)> = Vec::new();
    for note in &stand_in.notes {
        let what = note.split_once(": ").map_or(&**note, |(_, what)| what);
        match kinds.iter().take(MOST_NOTES).position(|kind| kind.1 == what) {
            Some(at) => kinds[at].2 += 1,
            None => kinds.push((note, what, 0)),
        }
    }
    for (note, _, more) in kinds.iter().take(MOST_NOTES) {
        let others = if *more > 0 { format!("; likewise {more} more") } else { String::new() };
        step.note(format_args!("{flag}: {note}{others}"));
    }
    if kinds.len() > MOST_NOTES {
        step.note(format_args!("{flag}: {} more notes are left out", kinds.len() - MOST_NOTES));
    }
    Ok(stand_in)
}

/// Adds to the clock the time of one task's `work` on disks.
pub(crate) fn spend(job: &Job, work: Vec<Work>) {
    job.site.machine().forecast(&[Lane { streams: Vec::new(), work }]);
}

fn guessed(step: &mut Step, what: impl Display) {
    step.note(what);
    step.report(Section::of("guessed", true));
}
