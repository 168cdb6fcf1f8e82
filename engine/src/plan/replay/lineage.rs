//! The one rule of a recovery: what a file is made of, and whether more changes can make another of it.
//!
//! A *lineage* is a file's root and the logged changes that it has had since. Take these events of file 4:
//!
//! ```text
//! SAVE   work A   checkpoint GOOD   work B   BACKOUT to GOOD   work C
//! ```
//!
//! At the end the file has A and C. Restored from the save, it has neither, so REGENERATE gives it just
//! those. Restored from a save that was made after B, it has a change too many, which REGENERATE takes out
//! first. If B's log is not there, the run stops at the BACKOUT, which has to be run again.

use std::collections::BTreeMap;

use super::timeline::{Index, Timeline};
use crate::layout::{Departure, Effect, FileNumber, Origin, Position};

/// What a file was before its first change on the logs. The number is the one that it had then.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Root {
    /// As the database had it at a position where the logs begin, or which they lack.
    Start(Position, FileNumber),
    /// Loaded from records with this checksum.
    Built(u32, FileNumber),
    /// Made by utilities of whose result the checkpoint at this position says nothing.
    Unknown(Position, FileNumber),
    /// No file: RENUMBER has taken the number away.
    Vacant,
}

/// Something that sets a file apart from others with the same root and changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mark {
    /// It was restored under this number, which is not its original's.
    Copy(FileNumber),
    /// BACKOUT has taken out changes between these positions, of which the logs lack the first.
    Without(Position, Position),
}

/// The numbers that a file has at one of its changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Numbers {
    /// On the log.
    pub logged: FileNumber,
    /// In the database. This differs for a copy that NEWFILES has made.
    pub own: FileNumber,
}

/// What a file is made of.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Lineage {
    pub root: Root,
    pub marks: Vec<Mark>,
    /// The transactions that have changed it.
    pub work: BTreeMap<Index, Numbers>,
    /// The ADADBS functions that have run on it.
    pub functions: BTreeMap<Index, Numbers>,
    /// The checksums of the utilities that have changed it and kept its records.
    pub alterations: Vec<u32>,
    /// Whether it may lack some of that.
    pub is_unsure: bool,
    pub is_deleted: bool,
}

impl Lineage {
    /// Whether changes from the logs can make `goal` of it, if the transactions that `may_go` can be taken out.
    pub fn leads_to(&self, goal: &Lineage, may_go: impl Fn(Index) -> bool) -> bool {
        let count = |all: &[u32], one: u32| all.iter().filter(|&&it| it == one).count();
        let is_had = |&by: &u32| count(&goal.alterations, by) <= count(&self.alterations, by);
        (self.root, &self.marks) == (goal.root, &goal.marks)
            && self.root != Root::Vacant
            && self.is_unsure >= goal.is_unsure
            && goal.alterations.iter().all(is_had)
            && self.work.keys().all(|&index| goal.work.contains_key(&index) || may_go(index))
    }

    /// Whether it has every transaction that `other` has.
    pub fn has_work_of(&self, other: &Lineage) -> bool {
        other.work.keys().all(|index| self.work.contains_key(index))
    }

    pub fn is_copy(&self) -> bool {
        self.marks.iter().any(|mark| matches!(mark, Mark::Copy(_)))
    }

    pub fn exists(&self) -> bool {
        self.root != Root::Vacant && !self.is_deleted
    }
}

/// A walk back through the history of one file.
struct Walk<'a> {
    timeline: &'a Timeline<'a>,
    lineage: Lineage,
    number: FileNumber,
    /// The number of the copy whose original is being followed.
    copy: Option<FileNumber>,
    /// The ranges of entries that a BACKOUT has taken out.
    backed_out: Vec<std::ops::RangeInclusive<Index>>,
}

impl Timeline<'_> {
    /// The lineage that the file with this `number` has after entry `index`.
    pub fn lineage(&self, number: FileNumber, index: Index) -> Lineage {
        Walk::new(self, number).back_from(Some(index))
    }

    /// The lineage of the file with this `number` and `origin`.
    pub fn lineage_of(&self, number: FileNumber, origin: Origin) -> Lineage {
        let mut walk = Walk::new(self, number);
        let next = walk.follow(origin, self.entries.len());
        walk.back_from(next)
    }
}

impl<'a> Walk<'a> {
    fn new(timeline: &'a Timeline, number: FileNumber) -> Self {
        let lineage = Lineage {
            root: Root::Vacant,
            marks: Vec::new(),
            work: BTreeMap::new(),
            functions: BTreeMap::new(),
            alterations: Vec::new(),
            is_unsure: false,
            is_deleted: false,
        };
        Walk { timeline, lineage, number, copy: None, backed_out: Vec::new() }
    }

    fn back_from(mut self, mut next: Option<Index>) -> Lineage {
        while let Some(index) = next {
            next = self.pass(index);
        }
        self.lineage
    }

    /// Takes in entry `index`, and gives the one to look at next. At the root there is none.
    fn pass(&mut self, index: Index) -> Option<Index> {
        let entry = &self.timeline.entries[index];
        let numbers = Numbers { logged: self.number, own: self.copy.unwrap_or(self.number) };
        match entry.checkpoint().map(|it| (it, &it.effect)) {
            _ if !entry.touches(self.number) => {}
            None | Some((_, Effect::Gap)) => {
                if !self.backed_out.iter().any(|range| range.contains(&index)) {
                    self.lineage.work.insert(entry.first, numbers);
                }
            }
            Some((_, &Effect::Leave { origin, .. })) => return self.follow(origin, index),
            Some((_, Effect::Rerun)) => {
                return self.end(Root::Unknown(entry.position, self.number));
            }
            Some((checkpoint, Effect::Alter)) => {
                self.lineage.alterations.push(checkpoint.checksum())
            }
            Some((checkpoint, _)) => {
                match checkpoint.renumbers() {
                    Some([old, _]) if old == self.number => return self.end(Root::Vacant),
                    Some([old, new]) if new == self.number => self.number = old,
                    _ => self.lineage.is_deleted |= checkpoint.deletes(),
                }
                self.lineage.functions.insert(entry.first, numbers);
            }
        }
        entry.parent.or_else(|| self.end(Root::Start(entry.position, self.number)))
    }

    /// Goes on at `origin`, which has to lie before entry `limit`.
    fn follow(&mut self, origin: Origin, limit: Index) -> Option<Index> {
        let (position, original, but) = match origin {
            Origin::Built { digest } => return self.end(Root::Built(digest, self.number)),
            Origin::Logged { position, original, but } => (position, original, but),
        };
        let place = |position| self.timeline.place(position).filter(|&index| index < limit);
        if let Some(original) = original {
            self.lineage.marks.push(Mark::Copy(self.number));
            self.copy.get_or_insert(self.number);
            self.number = original;
        }
        match but {
            Departure::None => {}
            Departure::Altered { by } => self.lineage.alterations.push(by),
            Departure::Unsure => self.lineage.is_unsure = true,
            Departure::Without { after, until } => {
                let first = place(after).map(|index| index + 1);
                self.lineage.marks.extend(first.is_none().then_some(Mark::Without(after, until)));
                self.backed_out.extend(place(until).map(|last| first.unwrap_or(0)..=last));
            }
        }
        place(position).or_else(|| self.end(Root::Start(position, self.number)))
    }

    fn end(&mut self, root: Root) -> Option<Index> {
        self.lineage.root = root;
        None
    }
}
