//! The work that a REGENERATE or a BACKOUT has to do, as its plan describes it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::timeline::{Index, Timeline};
use crate::layout::{Checkpoint, FileNumber, Origin, Position};
use crate::plan::report::Report;

/// The state in which a run leaves one file.
#[derive(Clone)]
pub(crate) struct FileResult {
    /// The file's number at the end, or `None` if it is deleted.
    pub number: Option<FileNumber>,
    /// The file's new origin, or `None` if it keeps the one that it has.
    pub origin: Option<Origin>,
    /// The last change that the file gets, if that is on these logs.
    pub changed: Option<u64>,
    /// Whether the file ends in a state that it once had, so that its unique descriptors need no
    /// check.
    pub is_exact: bool,
}

/// What a run does with the updates that a section of a log has for one file.
#[derive(Clone, Copy)]
pub(crate) struct FileUse {
    /// The file's number on the log, and in the database.
    pub logged: FileNumber,
    pub own: FileNumber,
    pub treatment: Treatment,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Treatment {
    /// REGENERATE applies the updates, and BACKOUT undoes them.
    Replayed,
    /// The updates are later than the range. BACKOUT keeps them, and must not change the same
    /// records.
    Kept,
    /// REGENERATE undoes the updates first, because an earlier recovery took them out of the
    /// database.
    GivenUp,
}

/// Consecutive transactions of one log, which the run has to read.
pub(crate) struct LogSection {
    /// The section's place in the order of the run's sections and ADADBS functions.
    pub order: usize,
    /// The number of changes before the section.
    pub after: u64,
    pub blocks: Range<u64>,
    pub uses: Vec<FileUse>,
}

/// What a REGENERATE or a BACKOUT does.
#[derive(Default)]
pub(crate) struct Plan {
    /// The result for each file, by the file's present number.
    pub results: BTreeMap<FileNumber, FileResult>,
    /// The files that change, with those that are tied to them. They are `restoring` meanwhile.
    pub marked: BTreeSet<FileNumber>,
    /// The sections to read, by their log's place in the input and their last change.
    pub sections: BTreeMap<(usize, u64), LogSection>,
    /// The ADADBS functions to repeat, by their places in the order of the sections.
    pub functions: BTreeMap<usize, Checkpoint>,
    /// The files that have transactions in doubt which prove never to have been committed, each
    /// with its position once those are undone.
    pub settled: BTreeMap<FileNumber, Position>,
    /// The position of the group of transactions that is in doubt after the run, if one is.
    pub in_doubt: Option<Position>,
    /// The last session that the files get changes of.
    pub session: u32,
    /// The positions along which the database's own history moves, if the run leaves the whole
    /// database as it was at the last of them.
    pub path: Option<Vec<Position>>,
    /// The files of the utility at whose checkpoint the run stops, if it does.
    pub stop: Option<Vec<FileNumber>>,
    /// Whether a file may lack changes that the range has for it.
    pub falls_short: bool,
    /// What is listed at the end of a run that succeeds.
    pub epilogue: Report,
}

impl Plan {
    /// The sections in which the updates of some file get a `wanted` treatment, each with its log's
    /// place in the input.
    pub fn sections_with(
        &self,
        wanted: impl Fn(Treatment) -> bool,
    ) -> impl Iterator<Item = (usize, &LogSection)> {
        let has_it = move |it: &LogSection| {
            it.uses.is_empty() && wanted(Treatment::Replayed)
                || it.uses.iter().any(|it| wanted(it.treatment))
        };
        self.sections.iter().filter(move |(_, it)| has_it(it)).map(|(&(log, _), it)| (log, it))
    }

    /// Whether no record and no attribute changes.
    pub fn changes_nothing(&self) -> bool {
        self.marked.is_empty() && self.functions.is_empty()
    }

    /// Adds the transactions of entry `index` to the sections to read, and returns that section's
    /// list of uses.
    pub(super) fn read(&mut self, timeline: &Timeline, index: Index) -> &mut Vec<FileUse> {
        let entry = &timeline.entries[index];
        let log = timeline.log_of(index);
        let section = || {
            let start = entry.event.block;
            let next = log.events.get(log.events.partition_point(|it| it.block <= start));
            let blocks = start..next.map_or(log.blocks + 1, |next| next.block);
            LogSection { order: index, after: entry.after, blocks, uses: Vec::new() }
        };
        let key = (entry.log.unwrap_or_default(), entry.position.change);
        &mut self.sections.entry(key).or_insert_with(section).uses
    }
}
