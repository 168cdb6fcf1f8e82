//! Estimates: a utility's survey and plan, and then a forecast of its transfers in place of their execution.
//!
//! The database is the site's or a layout ([`ground`]), and so is the input. The plans are those of a run.
//! Each function here describes what its utility's execution does to the devices, so a change to the size
//! or the order of a utility's transfers belongs here too. `tests/layouts/estimates.rs` holds the two together.
//!
//! Work on the site that is no larger than a sample is not described but done, in memory. That is as quick,
//! and leaves nothing to guess.

mod build;
mod database;
mod disks;
mod ground;
mod restore;
mod save;
mod streams;
mod unload;

use std::fmt::Display;

pub(super) use build::{load, store};
pub(super) use database::rebuild;
pub(super) use restore::restore;
pub(super) use save::save;
use serde::Serialize;
pub(super) use unload::{restructure, unload};

use crate::Result;
use crate::job::Step;
use crate::plan::report::Section;
use crate::report::Report as Layout;

/// The most bytes of records or blocks that an estimate handles.
const SAMPLE: u64 = 8 << 20;

fn layout<'a>(step: &Step<'a>) -> Option<&'a Layout> {
    step.job.estimate.as_ref()?.layout.as_ref()
}

fn source_layout<'a>(step: &Step<'a>) -> Option<&'a Layout> {
    step.job.estimate.as_ref()?.source_layout.as_ref()
}

/// The layout for a function that reads a database, and has no other input.
fn only_layout<'a>(step: &mut Step<'a>) -> Option<&'a Layout> {
    if layout(step).and(source_layout(step)).is_some() {
        step.note("this function has only one database, which is that of --layout");
    }
    layout(step).or(source_layout(step))
}

/// Whether the work is on the site alone, and small. `bytes` looks ahead, unseen by the listing and the
/// clock. Where it fails, so will the run, before it has moved a block.
fn is_small(step: &Step, bytes: impl FnOnce(&mut Step) -> Result<u64>) -> bool {
    let mut job = step.job.clone();
    job.strictness = crate::Strictness::Lenient;
    let look = || bytes(&mut Step::new(&job, &mut std::io::sink()));
    layout(step).or(source_layout(step)).is_none()
        && job.site.machine().with_thread_untimed(look).ok().is_none_or(|bytes| bytes <= SAMPLE)
}

/// Says that some figures of the result are guesses.
fn guessed(step: &mut Step, what: impl Display) {
    step.note(what);
    step.report(Guessed { guessed: true });
}

#[derive(Serialize)]
struct Guessed {
    guessed: bool,
}

impl Section for Guessed {}
