//! Records in Data Storage: taking them out of their blocks, and finding them a place.

use std::collections::{BTreeSet, HashMap};

use super::FileEdit;
use crate::layout::data::{self, Stored};
use crate::layout::{Extent, Fcb, Isn, Kind, Rabn, block};
use crate::store::Change;
use crate::{Code, Result};

/// The least room in a block that is worth remembering.
const LEAST_ROOM: usize = 200;

/// What is known of a file's unused space. It is kept in memory only, and saves searching.
#[derive(Default)]
pub(crate) struct UnusedSpace {
    /// The stamp of the FCB at the time when the other fields were true.
    pub(super) stamp: u64,
    /// Whether every Data Storage block has been looked at.
    is_complete: bool,
    /// The block that took the last new record.
    current: Option<Rabn>,
    /// The secondary ISNs that have become free.
    secondaries: Vec<Isn>,
    rooms: HashMap<Rabn, usize>,
    by_room: BTreeSet<(usize, Rabn)>,
}

impl UnusedSpace {
    /// Notes that a block has `room` bytes for new records.
    fn note(&mut self, rabn: Rabn, room: usize) {
        if let Some(before) = self.rooms.remove(&rabn) {
            self.by_room.remove(&(before, rabn));
        }
        if room >= LEAST_ROOM {
            self.rooms.insert(rabn, room);
            self.by_room.insert((room, rabn));
        }
    }

    /// The emptiest block, if it has `room`.
    fn with(&self, room: usize) -> Option<Rabn> {
        self.by_room.last().filter(|&&(most, _)| most >= room).map(|&(_, rabn)| rabn)
    }
}

/// The parts that `record` is stored in, cut for the file's largest blocks.
pub(super) fn parts<'a>(
    fcb: &Fcb,
    isn: Isn,
    record: &'a [u8],
    next_secondary: impl FnMut() -> Isn,
) -> Result<Vec<Stored<'a>>> {
    let size = fcb.extents(Kind::Ds).map(Extent::block_size).max().expect("a file has a DS");
    let refuse = |cause| Code::Record.because(format!("file {}: {cause}", fcb.number));
    Ok(fcb.parts(isn, record, size, next_secondary).map_err(refuse)?.collect())
}

/// The bytes that new records may take in a block of `size` with `used` bytes of contents. The
/// padding is kept for records that grow, except in an empty block.
fn room(fcb: &Fcb, size: usize, used: usize) -> usize {
    let padding = if used == 0 { 0 } else { size * usize::from(fcb.data_padding) / 100 };
    size.saturating_sub(block::HEADER + used + padding)
}

/// Whether ADAM keys lead to a block, so that it takes no other records.
fn is_home(fcb: &Fcb, rabn: Rabn) -> bool {
    let Some(mut left) = fcb.adam.map(|adam| adam.home_blocks) else { return false };
    fcb.extents(Kind::Ds).any(|extent| {
        let home = extent.used_span().offset_of(rabn).is_some_and(|offset| offset < left);
        left = left.saturating_sub(extent.used);
        home
    })
}

impl FileEdit {
    /// Makes `record` that of `isn`, in Data Storage and the converters.
    pub fn replace(&mut self, change: &mut Change, isn: Isn, record: Option<&[u8]>) -> Result<()> {
        let left = self.take_out(change, isn)?;
        if left.is_none() {
            self.reach(change, Kind::Ac, isn)?;
        }
        self.fcb.records =
            self.fcb.records + u32::from(record.is_some()) - u32::from(left.is_some());
        let Some(record) = record else {
            self.fcb.first_unused = self.fcb.first_unused.min(isn);
            return self.point(change, Kind::Ac, isn, Rabn(0));
        };
        self.fcb.first_unused.0 += u32::from(isn == self.fcb.first_unused);
        let home = match self.fcb.adam {
            Some(adam) => {
                let ordinal = adam.home_of(&mut self.codec, isn, record, &mut Vec::new())?;
                self.fcb.nth_used(Kind::Ds, ordinal)
            }
            None => None,
        };
        let mut preferred = [home, left.filter(|&rabn| !is_home(&self.fcb, rabn))];
        let mut top = self.fcb.top_isn2;
        let next_secondary = || {
            self.unused.secondaries.pop().unwrap_or_else(|| {
                top.0 += 1;
                top
            })
        };
        for stored in parts(&self.fcb, isn, record, next_secondary)? {
            let rabn = self.place(change, &stored, std::mem::take(&mut preferred))?;
            if stored.converter() == Kind::Ac2 {
                self.reach(change, Kind::Ac2, stored.isn)?;
            }
            self.point(change, stored.converter(), stored.isn, rabn)?;
        }
        Ok(())
    }

    /// Takes a record, with its secondary parts, out of Data Storage, and gives the block that it was in.
    fn take_out(&mut self, change: &Change, isn: Isn) -> Result<Option<Rabn>> {
        let places = self.read(change, |reader| {
            let mut parts = Vec::new();
            if let Some(stored) = reader.stored(Kind::Ac, isn)? {
                let next = stored.part.map_or(Isn(0), |part| part.next);
                parts.push((Kind::Ac, isn));
                reader.secondaries(isn, next, |secondary, _| parts.push((Kind::Ac2, secondary)))?;
            }
            let place =
                |(kind, isn)| Ok((kind, isn, reader.locate(kind, isn)?.unwrap_or_default()));
            parts.into_iter().map(place).collect::<Result<Vec<_>>>()
        })?;
        for &(kind, isn, rabn) in &places {
            let block = self.block(change, Kind::Ds, rabn)?;
            let mut kept = Vec::new();
            let place = self.fcb.flaw_in(Kind::Ds, rabn);
            for stored in data::records(block::contents(&block).map_err(place)?) {
                let stored = stored.map_err(place)?;
                if (stored.converter(), stored.isn) != (kind, isn) {
                    stored.put(&mut kept);
                }
            }
            self.fill(rabn, &kept, block.len());
            if kind == Kind::Ac2 {
                self.point(change, kind, isn, Rabn(0))?;
                self.unused.secondaries.push(isn);
            }
        }
        Ok(places.first().map(|&(_, _, rabn)| rabn))
    }

    fn fill(&mut self, rabn: Rabn, contents: &[u8], size: usize) {
        let mut block = Vec::with_capacity(size);
        block::append(&mut block, contents, size);
        self.write(Kind::Ds, rabn, block);
        if !is_home(&self.fcb, rabn) {
            self.unused.note(rabn, room(&self.fcb, size, contents.len()));
        }
    }

    /// Adds `stored` to a block if it fits there, in the padding too where that is allowed.
    fn add(&mut self, change: &Change, rabn: Rabn, stored: &Stored, padding: bool) -> Result<bool> {
        let block = self.block(change, Kind::Ds, rabn)?;
        let contents = block::contents(&block).map_err(self.fcb.flaw_in(Kind::Ds, rabn))?;
        let size = block.len();
        let used = contents.len();
        let room = if padding { size - block::HEADER - used } else { room(&self.fcb, size, used) };
        if stored.size() <= room {
            let mut contents = contents.to_vec();
            stored.put(&mut contents);
            self.fill(rabn, &contents, size);
        }
        Ok(stored.size() <= room)
    }

    /// Puts `stored` in one of the `preferred` blocks, or else where new records go.
    fn place(
        &mut self,
        change: &mut Change,
        stored: &Stored,
        preferred: [Option<Rabn>; 2],
    ) -> Result<Rabn> {
        for rabn in preferred.into_iter().flatten() {
            if self.add(change, rabn, stored, true)? {
                return Ok(rabn);
            }
        }
        let rabn = self.place_anew(change, stored)?;
        self.unused.current = Some(rabn);
        Ok(rabn)
    }

    /// Puts `stored` where new records go. It tries room that is known, then blocks that were never used, then
    /// room that a search finds, and only then a new extent.
    fn place_anew(&mut self, change: &mut Change, stored: &Stored) -> Result<Rabn> {
        let last = || self.fcb.nth_used(Kind::Ds, self.fcb.used(Kind::Ds).checked_sub(1)?);
        let current = self.unused.current.or_else(last).filter(|&it| !is_home(&self.fcb, it));
        for rabn in [current, self.unused.with(stored.size())].into_iter().flatten() {
            if self.add(change, rabn, stored, false)? {
                return Ok(rabn);
            }
        }
        let least = block::HEADER + stored.size();
        let (rabn, size) = match self.use_block(Kind::Ds, least) {
            Some(block) => block,
            None if self.unused.is_complete => self.new_block(change, Kind::Ds, least)?,
            None => return self.find_room(change).and_then(|()| self.place_anew(change, stored)),
        };
        let mut contents = Vec::new();
        stored.put(&mut contents);
        self.fill(rabn, &contents, size);
        Ok(rabn)
    }

    /// Finds the room in every block. One that is damaged has none.
    fn find_room(&mut self, change: &Change) -> Result<()> {
        let fcb = &self.fcb;
        let mut unused = std::mem::take(&mut self.unused);
        self.read(change, |reader| {
            for rabn in fcb.used_rabns(Kind::Ds).filter(|&rabn| !is_home(fcb, rabn)) {
                let block = reader.block(Kind::Ds, rabn)?;
                let room = block::contents(block).map_or(0, |it| room(fcb, block.len(), it.len()));
                unused.note(rabn, room);
            }
            Ok(())
        })?;
        unused.is_complete = true;
        self.unused = unused;
        Ok(())
    }
}
