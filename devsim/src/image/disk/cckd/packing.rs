//! Turns what is written into changes to tracks. Long writes are packed by other threads while their writer
//! goes on, and all take effect in the order in which they came.

use std::ops::Range;
use std::sync::Arc;

use super::commit::Pending;
use super::{Cckd, Codec, SPREAD_TRACKS};
use crate::workers::Workers;
use crate::{Flaw, Result};

/// What a write changes in each track; or a track that cannot be packed, and why.
type Changes = Result<Vec<(u32, Pending)>, (u32, Flaw)>;
pub(super) type Packers = Workers<Changes>;

fn changes(codec: Codec, bytes: &[u8], offset: u64) -> Changes {
    let change = |(track, within, share): (u32, usize, Range<usize>)| {
        let mut change = Pending::default();
        if share.len() == codec.geometry.slot {
            let stored = codec.pack(track, &bytes[share]).map_err(|flaw| (track, flaw))?;
            change.whole = Some(Arc::new(stored));
        } else {
            change.patches.push((within, bytes[share].into()));
        }
        Ok((track, change))
    };
    codec.geometry.shares(offset, bytes.len()).map(change).collect()
}

impl Cckd {
    pub(super) fn pack(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let codec = self.codec;
        if codec.geometry.tracks_of(offset, bytes.len()).len() < SPREAD_TRACKS {
            self.await_packers()?;
            let changes = changes(codec, bytes, offset);
            return self.add(changes.map_err(|(track, flaw)| self.flawed(track)(flaw))?);
        }
        let bytes = bytes.to_vec();
        let mut packers = self.packers.lock();
        packers.give(move || changes(codec, &bytes, offset));
        while packers.is_full()
            && let Some(changes) = packers.take()
        {
            self.add_packed(changes)?;
        }
        Ok(())
    }

    /// Makes every write so far pending, where a read or a commit finds it.
    pub(super) fn await_packers(&self) -> Result<()> {
        let mut packers = self.packers.lock();
        while let Some(changes) = packers.take() {
            self.add_packed(changes)?;
        }
        Ok(())
    }

    /// Makes packed changes pending. Their writer was told that all is well, so a failure has to show at the next sync.
    fn add_packed(&self, changes: Changes) -> Result<()> {
        let changes = changes.map_err(|(track, flaw)| self.flawed(track)(flaw));
        self.add(changes.inspect_err(|error| self.state.lock().failure = Some(error.to_string()))?)
    }
}
