//! Extended address volumes, as in IBM's *DFSMS Using Data Sets*, "Extended Address Volumes".
//!
//! The first 65,520 cylinders are track-managed space, like any other volume. The rest is
//! cylinder-managed space. It is given out in units of 21 cylinders, to data sets that allow it.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use crate::image::DiskFormat;
use crate::model::{BASE_CYLINDERS, runs};
use crate::{Error, Result};

pub(super) const UNIT_CYLINDERS: u32 = 21;
/// The heads of a 3390, which is the only disk with cylinder-managed space.
const HEADS: u32 = 15;
/// The tracks of a unit. Each starts at a multiple of this.
pub(super) const UNIT: u32 = UNIT_CYLINDERS * HEADS;
/// The first track of cylinder-managed space.
pub(super) const FIRST_UNIT: u32 = BASE_CYLINDERS * HEADS;
/// The least request that prefers cylinder-managed space: z/OS's default break point.
const BREAK_POINT: u32 = 10 * HEADS;
/// The tracks that a data set may have on one volume, as its last one is noted in three bytes.
pub(super) const MOST_TRACKS: u32 = 0xFF_FFFF;

/// `EATTR=`: whether a data set may lie in the cylinder-managed space of an extended address volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Eattr {
    /// The data set stays below cylinder 65,520, as it does when nothing is said.
    No,
    /// The data set has format-8 and format-9 DSCBs, and a request of 10 cylinders or more goes to
    /// cylinder 65,520 and above, in units of 21.
    Opt,
}

impl std::str::FromStr for Eattr {
    type Err = Error;

    fn from_str(text: &str) -> Result<Eattr> {
        [Eattr::Opt, Eattr::No]
            .into_iter()
            .find(|it| it.to_string().eq_ignore_ascii_case(text))
            .ok_or_else(|| Error::Request("expected OPT or NO".into()))
    }
}

impl fmt::Display for Eattr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Eattr::No => "NO",
            Eattr::Opt => "OPT",
        })
    }
}

/// Refuses a name for a new image of an extended address volume, unless it is that of a CCKD64 file.
pub(super) fn require_wide_format(path: &Path, cylinders: u32) -> Result<()> {
    if DiskFormat::of_path(path) == Some(DiskFormat::Cckd64) {
        return Ok(());
    }
    Err(Error::Request(format!(
        "{}: with {cylinders} cylinders it is an extended address volume, whose image ends in .cckd64",
        path.display()
    )))
}

/// The whole units within `runs` of cylinder-managed space.
pub(super) fn whole_units(runs: Vec<Range<u32>>) -> Vec<Range<u32>> {
    let inner = |run: Range<u32>| run.start.next_multiple_of(UNIT)..run.end / UNIT * UNIT;
    runs.into_iter().map(inner).filter(|run| !run.is_empty()).collect()
}

/// Whether a request for `tracks` goes to cylinder-managed space, if it may and there is room.
pub(crate) fn prefers_units(tracks: u32) -> bool {
    tracks >= BREAK_POINT
}

/// What a request for `tracks` takes of cylinder-managed space.
pub(crate) fn in_units(tracks: u32) -> u32 {
    tracks.min(MOST_TRACKS).next_multiple_of(UNIT)
}

/// The free space that one data set may be given.
pub(crate) struct FreeTracks {
    /// The free runs of track-managed space.
    pub(crate) tracks: Vec<Range<u32>>,
    /// Whole units of cylinder-managed space; none for a data set that may not lie there.
    pub(crate) units: Vec<Range<u32>>,
    /// Whether there are free units that it may not have.
    pub(crate) is_barred: bool,
}

impl FreeTracks {
    pub(super) fn total(&self) -> u32 {
        runs::total(&self.tracks).saturating_add(runs::total(&self.units))
    }

    /// Chooses `tracks` in at most `pieces` runs: in the space that their number prefers, else in the
    /// other, else in both. Units are rounded up. Gives fewer tracks if there are no more.
    pub(crate) fn choose(&self, tracks: u32, align: u32, pieces: usize) -> Vec<Range<u32>> {
        let tracks = tracks.min(MOST_TRACKS);
        let take = |of_units, tracks, pieces| match of_units {
            true => runs::choose(&self.units, in_units(tracks), UNIT, pieces),
            false => runs::choose(&self.tracks, tracks, align, pieces),
        };
        let preferred = prefers_units(tracks);
        let mut chosen = take(preferred, tracks, pieces);
        let lacking = tracks.saturating_sub(runs::total(&chosen));
        if lacking > 0 {
            let other = take(!preferred, tracks, pieces);
            if runs::total(&other) >= tracks {
                return other;
            }
            chosen.extend(take(!preferred, lacking, pieces - chosen.len()));
        }
        chosen
    }

    /// Up to `tracks` for a data set that takes what it turns out to need. They follow its track
    /// `after` if they can, and else start the longest free run, where they can grow the most.
    pub(crate) fn choose_open(&self, tracks: u32, after: Option<u32>) -> Option<Range<u32>> {
        let take = |free: &[Range<u32>], tracks: u32| {
            let next = free.iter().find(|run| Some(run.start) == after);
            let run = next.or_else(|| free.iter().rev().max_by_key(|run| run.len()))?;
            Some(run.start..run.end.min(run.start.saturating_add(tracks)))
        };
        let low = take(&self.tracks, tracks);
        let high = take(&self.units, in_units(tracks));
        if prefers_units(tracks) { high.or(low) } else { low.or(high) }
    }
}
