//! The pass over an unload's blocks, which finds where each member starts and whether blocks of it are lost.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Origin;
use super::layout::BlockHeader;
use super::tracks::TrackFill;
use crate::archive::input::{Cursor, Faults, Offset};
use crate::dataset::MemberEntry;
use crate::volume::Ttr;
use crate::{Error, Result};

/// Where a member starts, and the bytes of the unload before that and before its end.
#[derive(Clone)]
pub(super) struct MemberSpan {
    pub(super) start: Offset,
    pub(super) from: u64,
    pub(super) to: u64,
    /// The error if blocks of the member are missing, which its reader would not notice.
    pub(super) gap: Option<Arc<Error>>,
    /// The first place where the member leaves a track that had room for its next block.
    underfill: Option<Arc<Error>>,
}

pub(super) fn ttr_text(Ttr { track, record }: Ttr) -> String {
    format!("{track:04X}{record:02X}")
}

/// One pass over the members' blocks.
pub(super) struct MemberScan<'a> {
    origin: &'a Origin,
    runs: HashMap<Ttr, Option<MemberSpan>>,
    /// Where the entries start that are no aliases.
    members: HashSet<Ttr>,
    /// The members that have started and not ended. An alias may start within its member.
    open: Vec<Ttr>,
    /// The address of the block before, unless that was a member's end.
    last: Option<Ttr>,
    tracks: Option<TrackFill>,
    /// The bytes of the blocks so far, with their headers.
    pub(super) passed: u64,
}

impl<'a> MemberScan<'a> {
    pub(super) fn new(origin: &'a Origin, entries: &[MemberEntry], directory_blocks: u32) -> Self {
        let device = origin.device.filter(|_| origin.is_consecutive);
        MemberScan {
            origin,
            runs: entries.iter().map(|it| (it.start(), None)).collect(),
            members: entries.iter().filter(|it| !it.is_alias()).map(MemberEntry::start).collect(),
            open: Vec::new(),
            last: None,
            tracks: device.map(|it| TrackFill::new(it, origin.layout.blksize, directory_blocks)),
            passed: 0,
        }
    }

    pub(super) fn is_between_members(&self) -> bool {
        self.last.is_none() && self.open.is_empty()
    }

    pub(super) fn has_open_member(&self) -> bool {
        !self.open.is_empty()
    }

    /// What the pass has found of the member that starts at `ttr`.
    pub(super) fn run(&self, ttr: Ttr) -> Option<&MemberSpan> {
        self.runs.get(&ttr)?.as_ref()
    }

    /// Takes note that the open members leave the track of `last`, although that has room for the block
    /// at the cursor.
    fn underfill(&mut self, last: Ttr, next: Ttr, cursor: &Cursor) {
        let mut underfill = None;
        let describe = || {
            let expected =
                format!("the block that follows the TTR {}, whose track has room", ttr_text(last));
            Arc::new(cursor.damaged(cursor.at, expected, format!("the one at {}", ttr_text(next))))
        };
        // Members that were open at an earlier such place come first in the list, and keep that one.
        for ttr in self.open.iter().rev() {
            match self.runs.get_mut(ttr) {
                Some(Some(run)) if run.underfill.is_none() => {
                    run.underfill = Some(underfill.get_or_insert_with(describe).clone())
                }
                _ => break,
            }
        }
    }

    /// At the end: counts each track that was left with room as a lost block, if the addresses were those of a
    /// real disk.
    pub(super) fn settle_underfills(&mut self, faults: &mut Faults) -> Result<()> {
        if !self.tracks.as_ref().is_some_and(TrackFill::are_real) {
            return Ok(());
        }
        let mut underfilled: Vec<_> =
            self.runs.values_mut().flatten().filter(|run| run.underfill.is_some()).collect();
        underfilled.sort_by_key(|run| run.start);
        for run in underfilled {
            if let Some(underfill) = run.underfill.take().filter(|_| run.gap.is_none()) {
                run.gap = Some(Arc::new(faults.note(Error::clone(&underfill))?));
            }
        }
        Ok(())
    }

    /// Whether blocks of the open members are missing between `last` and the one with `header` at `next`.
    fn is_gap(&self, last: Ttr, header: &BlockHeader, next: Ttr) -> bool {
        let starts_member = header.datalen != 0
            && self.members.contains(&next)
            && self.runs.get(&next).is_some_and(Option::is_none);
        let is_adjacent = next.track == last.track && next.record == last.record.wrapping_add(1);
        let starts_track = next == Ttr { track: last.track.wrapping_add(1), record: 1 };
        // Some programs give all of a member's blocks one address, or none to its end.
        let leaps = next > last && next.record != 0 && !starts_track;
        match self.origin.is_consecutive {
            true => !is_adjacent && (starts_member || leaps),
            false => starts_member,
        }
    }

    /// Ends the open members here.
    pub(super) fn close(&mut self, gap: Option<Arc<Error>>) {
        self.last = None;
        for ttr in self.open.drain(..) {
            if let Some(Some(run)) = self.runs.get_mut(&ttr) {
                run.to = self.passed;
                run.gap = gap.clone();
            }
        }
    }

    /// Takes the block with `header`, which is at the cursor.
    pub(super) fn take(
        &mut self,
        header: &BlockHeader,
        cursor: &Cursor,
        faults: &mut Faults,
    ) -> Result<()> {
        let ttr = self.origin.ttr(header);
        if let Some((last, next)) = self.last.zip(ttr)
            && !self.open.is_empty()
            && self.is_gap(last, header, next)
        {
            let expected = format!("the block that follows the TTR {}", ttr_text(last));
            let found = format!("the one at {}", ttr_text(next));
            let gap = faults.note(cursor.damaged(cursor.at, expected, found))?;
            self.close(Some(Arc::new(gap)));
        }
        if let Some((tracks, next)) = self.tracks.as_mut().zip(ttr) {
            let lengths = (header.keylen.into(), header.datalen.get().into());
            let leaves_room = tracks.leaves_room(next, lengths);
            tracks.enter(next, lengths, self.members.contains(&next));
            if let Some(last) = self.last.filter(|_| leaves_room) {
                self.underfill(last, next, cursor);
            }
        }
        if let Some(ttr) = ttr.filter(|_| header.datalen != 0 || self.open.is_empty())
            && let Some(run @ None) = self.runs.get_mut(&ttr)
        {
            let from = self.passed;
            let to = self.passed;
            *run = Some(MemberSpan { start: cursor.at, from, to, gap: None, underfill: None });
            self.open.push(ttr);
        }
        self.passed += header.span() as u64;
        if header.datalen != 0 {
            self.last = ttr;
            return Ok(());
        }
        // A member that no entry names is the only sign of a missing directory block.
        if self.open.is_empty()
            && self.last.is_some()
            && self.origin.is_consecutive
            && faults.0.is_empty()
        {
            let found = "the end of one that it does not name";
            faults.note(cursor.damaged(cursor.at, "the members of the directory", found))?;
        }
        self.close(None);
        Ok(())
    }
}
