//! The rule that decides a recovery: a file may get logged changes only if they turn it into a
//! state that its database once had, or would have had.
//!
//! A *lineage* is a file's starting state, its *root*, with the logged changes that it has had
//! since. Suppose that these things happen to file 4:
//!
//! ```text
//! SAVE   work A   checkpoint GOOD   work B   BACKOUT to GOOD   work C
//! ```
//!
//! At the end, the lineage of file 4 has the transactions A and C. That is the goal of a REGENERATE
//! over all the logs.
//!
//! A file restored from the SAVE has the same root and no transactions, so it gets A and C, and B
//! is skipped. A file restored from a save made just after B has A and B, so REGENERATE first
//! undoes B and then applies C. A file that was loaded anew has another root, and is refused. If
//! the log with B is missing, the run stops at the BACKOUT, which the user has to run again.

use std::collections::BTreeMap;

use super::timeline::{Index, Timeline};
use crate::layout::{Deviation, Effect, FileNumber, Origin, Position};

/// The state of a file before its first change on the logs, with the number that it had then.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Root {
    /// The file as its database had it at a position where the logs begin, or which they do not
    /// pass through.
    Start(Position, FileNumber),
    /// A file that was loaded from records with this checksum.
    Built(u32, FileNumber),
    /// A file made by utilities whose checkpoint, at this position, does not record their result.
    Unknown(Position, FileNumber),
    /// No file: RENUMBER has taken the number away.
    Vacant,
}

/// Something that sets a file apart from others with the same root and changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Distinction {
    /// The file was restored under this number, which differs from its original's.
    Copy(FileNumber),
    /// BACKOUT has undone the changes between these positions, and the logs do not reach back to
    /// the first.
    Without(Position, Position),
}

/// The numbers that a file has at one of its changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Numbers {
    /// The number on the log.
    pub logged: FileNumber,
    /// The number in the database, which differs for a copy that NEWFILES has made.
    pub own: FileNumber,
}

/// A file's root, and everything that has happened to it since.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Lineage {
    pub root: Root,
    pub distinctions: Vec<Distinction>,
    /// The transactions that have changed the file.
    pub work: BTreeMap<Index, Numbers>,
    /// The ADADBS functions that have run on the file.
    pub functions: BTreeMap<Index, Numbers>,
    /// The checksums of the utilities that have changed the file and kept its records.
    pub alterations: Vec<u32>,
    /// Whether the file may lack some of these changes, as after ACCEPTLOSS.
    pub is_unsure: bool,
    pub is_deleted: bool,
}

impl Lineage {
    /// Whether changes from the logs can turn this lineage into `goal`. `may_go` says which
    /// transactions can be undone on the way.
    pub fn leads_to(&self, goal: &Lineage, may_go: impl Fn(Index) -> bool) -> bool {
        let count = |all: &[u32], one: u32| all.iter().filter(|&&it| it == one).count();
        let is_had = |&by: &u32| count(&goal.alterations, by) <= count(&self.alterations, by);
        (self.root, &self.distinctions) == (goal.root, &goal.distinctions)
            && self.root != Root::Vacant
            && self.is_unsure >= goal.is_unsure
            && goal.alterations.iter().all(is_had)
            && self.work.keys().all(|&index| goal.work.contains_key(&index) || may_go(index))
    }

    /// Whether this lineage has every transaction that `other` has.
    pub fn has_work_of(&self, other: &Lineage) -> bool {
        other.work.keys().all(|index| self.work.contains_key(index))
    }

    pub fn is_copy(&self) -> bool {
        self.distinctions.iter().any(|it| matches!(it, Distinction::Copy(_)))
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
            distinctions: Vec::new(),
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

    /// Adds entry `index` to the lineage, and returns the entry to look at next, or `None` at the
    /// root.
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

    /// Continues the walk at `origin`, which has to lie before entry `limit`.
    fn follow(&mut self, origin: Origin, limit: Index) -> Option<Index> {
        let (position, original, but) = match origin {
            Origin::Built { digest } => return self.end(Root::Built(digest, self.number)),
            Origin::Logged { position, original, but } => (position, original, but),
        };
        let place = |position| self.timeline.place(position).filter(|&index| index < limit);
        if let Some(original) = original {
            self.lineage.distinctions.push(Distinction::Copy(self.number));
            self.copy.get_or_insert(self.number);
            self.number = original;
        }
        match but {
            Deviation::None => {}
            Deviation::Altered { by } => self.lineage.alterations.push(by),
            Deviation::Unsure => self.lineage.is_unsure = true,
            Deviation::Without { after, until } => {
                let first = place(after).map(|index| index + 1);
                self.lineage
                    .distinctions
                    .extend(first.is_none().then_some(Distinction::Without(after, until)));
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
