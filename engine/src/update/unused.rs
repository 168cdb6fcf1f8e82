//! What is known of a file's unused space. It is kept in memory only, and saves searching.

use std::collections::{BTreeSet, HashMap};

use crate::layout::{Isn, Rabn};

/// The least room in a block that is worth remembering.
const LEAST_ROOM: usize = 200;

#[derive(Default)]
pub(crate) struct UnusedSpace {
    /// The stamp of the FCB at the time when the other fields were true.
    pub(super) stamp: u64,
    /// Whether every Data Storage block has been looked at.
    pub(super) is_complete: bool,
    /// The block that took the last new record.
    pub(super) current: Option<Rabn>,
    /// The secondary ISNs that have become free.
    pub(super) secondaries: Vec<Isn>,
    rooms: HashMap<Rabn, usize>,
    by_room: BTreeSet<(usize, Rabn)>,
}

impl UnusedSpace {
    /// Notes that a block has `room` bytes for new records.
    pub(super) fn note(&mut self, rabn: Rabn, room: usize) {
        if let Some(before) = self.rooms.remove(&rabn) {
            self.by_room.remove(&(before, rabn));
        }
        if room >= LEAST_ROOM {
            self.rooms.insert(rabn, room);
            self.by_room.insert((room, rabn));
        }
    }

    /// The emptiest block, if it has `room`.
    pub(super) fn with(&self, room: usize) -> Option<Rabn> {
        self.by_room.last().filter(|&&(most, _)| most >= room).map(|&(_, rabn)| rabn)
    }
}
