//! The inputs that the plans of REGENERATE and BACKOUT share.

use super::lineage::Lineage;
use super::range::HistoryLine;
use super::run_files::RunFiles;
use super::timeline::Timeline;
use super::{Facts, Replay};
use crate::layout::{FileNumber, History};

#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub request: &'a Replay,
    pub facts: &'a Facts,
    pub timeline: &'a Timeline<'a>,
    pub line: &'a HistoryLine<'a>,
    pub run_files: &'a RunFiles<'a>,
}

impl<'a> Context<'a> {
    pub fn history(&self) -> &'a History {
        &self.facts.database.gcb.history
    }

    /// The lineage that the file with this `number` has after `step` of the line.
    pub fn lineage(&self, number: FileNumber, step: usize) -> Lineage {
        self.timeline.lineage(number, self.line.entries[step])
    }

    pub fn has_file(&self, file: FileNumber) -> bool {
        self.facts.database.gcb.control(file).is_some()
    }
}
