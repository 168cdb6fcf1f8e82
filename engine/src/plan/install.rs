//! The plan for bringing files into a database, which RESTORE, RESTONL, STORE and LOAD share.

use std::collections::BTreeSet;

use super::allocate::{Want, allocate};
use super::report::Report;
use super::sections::placed;
use super::{Inventory, groups};
use crate::error::Reasons;
use crate::file::Move;
use crate::layout::{Component, Fcb, FileEntry, FileNumber, Gcb, Lob, Status};
use crate::{Code, Result};

/// A file that is to come into a database.
pub(crate) struct Arrival {
    /// The FCB that describes the blocks of the input.
    pub source: Fcb,
    /// The FCB that the file is to have, but for its extents.
    pub target: Fcb,
    /// The space that it needs, in order. The used blocks of each kind match those of `source`, device type
    /// by type.
    pub wants: Vec<Want>,
}

/// Files that may take the place of those that have their numbers.
pub(crate) struct Installation {
    pub arrivals: Vec<Arrival>,
    /// The blocks that some of the files get for their FCBs, if those are free.
    pub controls: Vec<FileEntry>,
    /// The code for a list of files that parts a group.
    pub group_code: Code,
    /// Whether a failure midway removes the new files that replaced none. Otherwise they stay `restoring`.
    pub undo: bool,
    /// Files that stay, and are tied to the first of the new ones when it is ready.
    pub joined: Vec<FileNumber>,
}

/// Where the new files go. It holds for the database that it was made for, until that changes.
#[derive(Default)]
pub(crate) struct Plan {
    /// Each file, with its new extents. There may be none, and then nothing is to be done.
    pub moves: Vec<Move>,
    /// The directory and the free space, with the new files and without those that they replace.
    pub gcb: Gcb,
    /// The numbers of the files that are overwritten.
    pub replaced: Vec<FileNumber>,
    pub undo: bool,
    pub joined: Vec<FileNumber>,
    /// The extents, to be listed once it is sure that the journal takes the change.
    pub placement: Report,
    /// What is listed at the end of a run that succeeds.
    pub epilogue: Report,
}

impl Plan {
    pub fn files(&self) -> Vec<FileNumber> {
        self.moves.iter().map(|file| file.target.number).collect()
    }
}

impl Installation {
    /// Files whose FCBs go anywhere, that join no others, and that stay `restoring` after a failure.
    pub fn of(arrivals: Vec<Arrival>) -> Self {
        let group_code = Code::Group;
        Installation { arrivals, controls: Vec::new(), group_code, undo: false, joined: Vec::new() }
    }

    /// Checks the groups, frees the space of the files that are replaced, and allocates. Fails with
    /// `reasons` if there are any by then.
    pub fn plan(self, before: &Inventory, reasons: &mut Reasons) -> Result<Plan> {
        let Installation { arrivals, controls, group_code, undo, joined } = self;
        let targets: Vec<_> = arrivals.iter().map(|arrival| &arrival.target).collect();
        groups::check(before, &targets, &joined, group_code, reasons)?;
        let numbers: BTreeSet<_> = targets.iter().map(|fcb| fcb.number).collect();
        let old = numbers.iter().filter_map(|&file| before.fcb(file).transpose());
        let old = old.collect::<Result<Vec<_>>>()?;

        let mut after = before.without(numbers.iter().copied())?;
        let wants: Vec<_> = arrivals.iter().flat_map(|arrival| arrival.wants.clone()).collect();
        let allocation = allocate(&mut after, &wants, reasons);
        reasons.settle()?;
        let mut extents = allocation.extents.into_iter();
        let mut moves = Vec::new();
        for Arrival { source, mut target, wants } in arrivals {
            target.extents = extents.by_ref().take(wants.len()).flatten().collect();
            target.status = Status::Ready;
            moves.push(Move::new(source, target)?);
        }
        let mut homeless = Vec::new();
        for file in &moves {
            let wished = controls.iter().find(|entry| entry.number == file.target.number);
            if !wished.is_some_and(|entry| after.add_at(&file.target, entry.control)) {
                homeless.push(file.target.clone());
            }
        }
        homeless.into_iter().try_for_each(|fcb| after.add(fcb))?;
        after.gcb.seal(after.identity.device.block_size(Component::Asso))?;

        let mut placement = Report::default();
        allocation.notes.iter().for_each(|note| placement.note(note));
        placement.add(placed(&moves, &after.areas));
        if joined.is_empty() {
            let halves = old.iter().filter_map(|fcb| fcb.lob.partner());
            let touched = halves.chain(numbers.iter().copied()).collect();
            for text in groups::lone_halves(&after, &touched, &numbers)? {
                placement.warn(4, text);
            }
        }
        let replaced = old.iter().map(|fcb| fcb.number).collect();
        let epilogue = Report::default();
        Ok(Plan { moves, gcb: after.gcb, replaced, undo, joined, placement, epilogue })
    }
}

/// Ties `joined`, a file that stays, to the `new` one: as its base file, or in their expanded file.
pub(crate) fn join(joined: &mut Fcb, new: &Fcb) {
    if let Lob::Of { .. } = new.lob {
        joined.lob = Lob::Base { lob: new.number };
    } else {
        joined.chain.clone_from(&new.chain);
        joined.fixed_converter = true;
    }
}
