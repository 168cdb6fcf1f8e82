//! The logs of a run, joined into one tree of events.
//!
//! A log's parent is the event at which its database stood when the session began. That is the end
//! of the log before it, unless a crash or a recovery has taken the database back. The checkpoints
//! that wait in the database for the next log are joined to the tree in the same way.

use std::collections::{BTreeMap, BTreeSet};

use super::{Facts, LogAddress};
use crate::layout::{Checkpoint, Deviation, Effect, FileNumber, Origin, Position};
use crate::stream::log::{Event, LogEvent, SessionOutline};

/// An event's place in a [`Timeline`]. Later events have greater ones.
pub(super) type Index = usize;

/// A checkpoint, or a run of transactions. A run is divided wherever a file stands or a log begins.
pub(super) struct TimelineEntry<'a> {
    /// The index of the entry's log. A checkpoint that waits in the database has none.
    pub log: Option<usize>,
    pub event: &'a LogEvent,
    /// `after` is the number of changes before the entry, and `position` is where it leaves the
    /// database.
    pub after: u64,
    pub position: Position,
    /// The entry before this one, if that is on these logs.
    pub parent: Option<Index>,
    /// The entry's own index, or that of its first copy. Two logs have the same checkpoint if a
    /// session crashed while it wrote it.
    pub first: Index,
}

impl<'a> TimelineEntry<'a> {
    pub fn checkpoint(&self) -> Option<&'a Checkpoint> {
        self.event.checkpoint()
    }

    pub fn effect(&self) -> Option<&'a Effect> {
        self.checkpoint().map(|it| &it.effect)
    }

    /// Whether the entry stands for transactions, logged or not.
    pub fn is_work(&self) -> bool {
        matches!(self.effect(), None | Some(Effect::Gap))
    }

    /// Whether the entry stands for a utility that REGENERATE cannot repeat.
    pub fn is_utility(&self) -> bool {
        matches!(self.effect(), Some(Effect::Rerun | Effect::Leave { .. } | Effect::Alter))
    }

    pub fn touches(&self, file: FileNumber) -> bool {
        match &self.event.kind {
            Event::Checkpoint(checkpoint) => checkpoint.files.binary_search(&file).is_ok(),
            Event::Work { files } => files
                .get(&file)
                .is_some_and(|&[first, last]| first <= self.position.change && last > self.after),
        }
    }

    /// The position after the entry's last change to `file`, as far as that is known.
    pub fn last_change(&self, file: FileNumber) -> Position {
        let Event::Work { files } = &self.event.kind else { return self.position };
        let last = files.get(&file).map_or(u64::MAX, |&[_, last]| last);
        Position { change: last.min(self.position.change), ..self.position }
    }

    /// The files that the entry changes.
    pub fn files(&self) -> Vec<FileNumber> {
        match &self.event.kind {
            Event::Checkpoint(checkpoint) => checkpoint.files.clone(),
            Event::Work { files } => files.keys().copied().filter(|&it| self.touches(it)).collect(),
        }
    }
}

pub(super) struct Timeline<'a> {
    /// The logs, in the order of their starts.
    pub logs: &'a [SessionOutline],
    pub entries: Vec<TimelineEntry<'a>>,
    /// The first entry at each position.
    places: BTreeMap<Position, Index>,
}

impl<'a> Timeline<'a> {
    /// Joins the logs of `facts` with `waiting`, the database's checkpoints that are on no log yet.
    pub fn of(facts: &'a Facts, waiting: &'a [LogEvent]) -> Self {
        let logs = &facts.input.logs[..];
        let cuts = positions_in_use(facts, waiting);
        let mut timeline = Timeline { logs, entries: Vec::new(), places: BTreeMap::new() };
        for (n, log) in logs.iter().enumerate() {
            let is_ours = |other: &SessionOutline| other.serial == log.serial;
            let parent = timeline.base(log.session.base, log.session.previous, is_ours);
            timeline.add(Some(n), &log.events, parent, &cuts);
        }
        let history = &facts.database.gcb.history;
        let is_ours = |log: &SessionOutline| log.serial == facts.database.identity.serial as u32;
        let parent = timeline.base(history.logged, history.log_session, is_ours);
        timeline.add(None, waiting, parent, &cuts);
        timeline
    }

    /// The last entry at `position`, in the log of the session `previous` if that is there.
    fn base(
        &self,
        position: Position,
        previous: u32,
        is_ours: impl Fn(&SessionOutline) -> bool,
    ) -> Option<Index> {
        let rank = |(index, entry): (Index, &TimelineEntry)| {
            let log = &self.logs[entry.log?];
            (entry.position == position && is_ours(log))
                .then_some((log.session.number == previous, index))
        };
        self.entries.iter().enumerate().filter_map(rank).max().map(|(_, index)| index)
    }

    /// Adds `events`, whose transactions are divided at the `cuts`.
    fn add(
        &mut self,
        log: Option<usize>,
        events: &'a [LogEvent],
        mut parent: Option<Index>,
        cuts: &BTreeSet<Position>,
    ) {
        for event in events {
            let LogEvent { mut after, position: end, .. } = *event;
            let start = Position { change: after.saturating_add(1).min(end.change), ..end };
            let inner = cuts.range(start..end).filter(|_| event.checkpoint().is_none());
            for &position in inner.chain([&end]) {
                let index = self.entries.len();
                let earliest = *self.places.entry(position).or_insert(index);
                let is_again = self.entries.get(earliest).is_some_and(|it| it.after == after);
                let first = if is_again { earliest } else { index };
                self.entries.push(TimelineEntry { log, event, after, position, parent, first });
                (after, parent) = (position.change, Some(index));
            }
        }
    }

    /// The entry after which the database was at `position`, if the logs pass through there.
    pub fn place(&self, position: Position) -> Option<Index> {
        self.places.get(&position).copied()
    }

    /// The entries that lead to `last`, with that one, in their order.
    pub fn line_to(&self, last: Index) -> Vec<Index> {
        let mut line =
            Vec::from_iter(std::iter::successors(Some(last), |&index| self.entries[index].parent));
        line.reverse();
        line
    }

    /// The last entry of the log `n`.
    pub fn end_of(&self, n: usize) -> Index {
        self.entries.iter().rposition(|entry| entry.log == Some(n)).expect("every log has SYNC")
    }

    /// The log that has entry `index`, which is no waiting checkpoint.
    pub fn log_of(&self, index: Index) -> &'a SessionOutline {
        &self.logs[self.entries[index].log.expect("an entry of a log")]
    }

    pub fn session_of(&self, index: Index) -> u32 {
        self.log_of(index).session.number
    }

    /// The session and block of entry `index`.
    pub fn point(&self, index: Index) -> LogAddress {
        let entry = &self.entries[index];
        LogAddress {
            plognum: self.session_of(index),
            block: entry.event.block,
            name: entry.checkpoint().map(|it| it.name.clone()),
        }
    }
}

/// The positions at which a log begins, a file stands, or the database has left a line.
fn positions_in_use(facts: &Facts, waiting: &[LogEvent]) -> BTreeSet<Position> {
    let (history, input) = (&facts.database.gcb.history, &facts.input);
    let mut positions = BTreeSet::from([history.now, history.logged]);
    positions.extend(&history.earlier);
    let logs = || input.logs.iter().chain(input.kept.iter().filter_map(|it| it.outline.as_ref()));
    positions.extend(logs().map(|log| log.session.base));
    positions.extend(input.logs.iter().filter_map(|log| log.ending.as_ref()?.reached()));
    let checkpoints =
        logs().flat_map(|log| &log.events).chain(waiting).filter_map(LogEvent::checkpoint);
    let left = checkpoints.filter_map(|it| match it.effect {
        Effect::Leave { origin, .. } => Some(origin),
        _ => None,
    });
    let own = facts.database.files.values().flatten().filter_map(|fcb| fcb.recovery.origin);
    for origin in left.chain(own) {
        positions.extend(origin.position());
        if let Origin::Logged { but: Deviation::Without { after, until }, .. } = origin {
            positions.extend([after, until]);
        }
    }
    positions
}
