//! The reels of one dump: whether they belong together, which are missing, and the tracks of all.

use std::ops::Range;

use super::reel::Reel;
use super::scheme::{Ending, Scheme};
use crate::dataset::DataSetRef;
use crate::model::{Geometry, runs};
use crate::{Error, Refusal, Result};

/// The most runs of lost tracks that are told of one reel.
const MOST_LOSSES: usize = 100;

/// At least one reel, in the order of their tracks.
pub(super) struct Reels {
    pub(super) all: Vec<Reel>,
    pub(super) geometry: Geometry,
    /// The index of the reel that was last read.
    mounted: usize,
}

/// Tracks that are lost with a reel, or from one.
struct Gap {
    tracks: Range<u32>,
    why: Error,
}

impl Reels {
    /// Opens a dump that has a reel on each volume of `data`. Reels that are out of order, doubled or of several
    /// dumps are refused. Labelled volumes may also share one header, and are then read as one reel.
    /// Each is read through the handle that `handle` makes of it.
    pub(super) fn open(
        data: &DataSetRef,
        scheme: &'static Scheme,
        handle: fn(&DataSetRef) -> DataSetRef,
    ) -> Result<Reels> {
        let mut all = Vec::new();
        for part in data.parts() {
            match Reel::open(handle(&DataSetRef::excerpt(part.clone())), scheme)? {
                Some(reel) => all.push(reel),
                None if all.len() == 1 && part.is_part() => {
                    all = Vec::from_iter(Reel::open(handle(data), scheme)?);
                    break;
                }
                None => {
                    return Err(wrong(format_args!("{} is no reel of this dump", part.title)));
                }
            }
        }
        let first = all.first().ok_or_else(|| wrong("the dump changed while it was read"))?;
        let geometry = first.header.geometry;
        for index in 1..all.len() {
            let (before, after) = all.split_at_mut(index);
            require_fit(&mut before[index - 1], &after[0])?;
        }
        Ok(Reels { all, geometry, mounted: 0 })
    }

    /// The index of the only reel that can have `track`.
    fn reel_of(&self, track: u32) -> usize {
        self.all.partition_point(|reel| reel.header.first <= track).saturating_sub(1)
    }

    /// Puts `track` at the start of `slot`, and gives its length; `None` if the dump lacks it.
    pub(super) fn read(&mut self, track: u32, slot: &mut [u8]) -> Result<Option<usize>> {
        let index = self.reel_of(track);
        if index != self.mounted {
            self.all[self.mounted].unload();
            self.mounted = index;
        }
        self.all[index].read(track, slot)
    }

    fn gaps(&mut self) -> Result<Vec<Gap>> {
        let geometry = self.geometry;
        let mut gaps = Vec::new();
        let Reel { header, title, .. } = &self.all[0];
        let start = header.dump_start.unwrap_or(0);
        if start < header.first {
            let doubt =
                if header.dump_start.is_none() { ", unless the dump starts there" } else { "" };
            let why = Refusal::NotFound.because(format_args!(
                "reel 1 is missing: {title} starts at {}{doubt}",
                geometry.spot(header.first)
            ));
            gaps.push(Gap { tracks: start..header.first, why });
        }
        for index in 0..self.all.len() {
            let next = self.all.get(index + 1).map(|next| next.header.first);
            let reel = &mut self.all[index];
            let (start, why) = match reel.ending()? {
                Ending::GoesOn(due) if next != Some(due) => {
                    // After a gap, the reels cannot be counted.
                    let which = match gaps.is_empty() {
                        true => format!("reel {}", index + 2),
                        false => "a further reel".into(),
                    };
                    let text = format_args!(
                        "{which} is missing: {} says that the dump goes on at {}",
                        reel.title,
                        geometry.spot(due)
                    );
                    (due, Refusal::NotFound.because(text))
                }
                Ending::Cut(why) => (reel.due(), why),
                Ending::GoesOn(_) | Ending::Last => continue,
            };
            gaps.push(Gap { tracks: start..next.unwrap_or(geometry.tracks()), why });
        }
        for reel in &mut self.all {
            gaps.extend(losses(reel)?);
        }
        Ok(gaps)
    }

    /// The reels that are missing or cut short, lost tracks, and blocks that belong to no track. This completes the index.
    pub(super) fn faults(&mut self) -> Vec<Error> {
        let gaps = match self.gaps() {
            Ok(gaps) => gaps.into_iter().map(|gap| gap.why),
            Err(error) => return vec![error],
        };
        self.all.iter().flat_map(|reel| reel.strays.iter().cloned()).chain(gaps).collect()
    }

    /// Why the dump lacks `track`.
    pub(super) fn why_lacking(&mut self, track: u32) -> Result<String> {
        let gap = self.gaps()?.into_iter().find(|gap| gap.tracks.contains(&track));
        Ok(match (gap, self.all[self.reel_of(track)].strays.first()) {
            (Some(Gap { why: why @ Error::Refused { .. }, .. }), _) => why.text(),
            (Some(gap), _) => format!("the dump stops short ({})", gap.why),
            (None, Some(stray)) => format!("the dump lacks it, and is damaged ({stray})"),
            (None, None) => "the dump lacks it".into(),
        })
    }
}

/// The tracks that `reel` itself shows it should have, and has not.
fn losses(reel: &mut Reel) -> Result<Vec<Gap>> {
    let ending = reel.ending()?;
    let Reel { header, title, .. } = &*reel;
    let gap = |tracks: Range<u32>, sign: &str| {
        let count =
            if tracks.len() == 1 { "1 track".into() } else { format!("{} tracks", tracks.len()) };
        let spot = header.geometry.spot(tracks.start);
        let why =
            Refusal::NotFound.because(format_args!("{title} has lost {count} at {spot}: {sign}"));
        Gap { tracks, why }
    };
    if let (Ending::Last, Some(end)) = (&ending, header.range_end)
        && reel.due() < end
    {
        return Ok(vec![gap(reel.due()..end, "it ends before the range that its header states")]);
    } else if !header.has_whole_cylinders {
        return Ok(Vec::new());
    }
    let heads = header.geometry.device.heads();
    let end = match ending {
        Ending::Last => {
            reel.tracks().last().map_or(header.first + 1, |run| run.end).next_multiple_of(heads)
        }
        Ending::GoesOn(next) => next,
        Ending::Cut(_) => reel.due(),
    };
    let mut lost = Vec::new();
    // Whole cylinders may lie between two extents, but the first track is one that the header names.
    for hole in runs::gaps(header.first..end.max(header.first), reel.tracks().collect()) {
        let named = u32::from(hole.start == header.first);
        let front = (hole.start + named).next_multiple_of(heads).min(hole.end);
        lost.extend([hole.start..front, (hole.end - hole.end % heads).max(front)..hole.end]);
    }
    let lost = lost.into_iter().filter(|tracks| !tracks.is_empty()).take(MOST_LOSSES);
    Ok(lost.map(|tracks| gap(tracks, "such a dump has whole cylinders")).collect())
}

fn wrong(text: impl std::fmt::Display) -> Error {
    Refusal::WrongVolume.because(format_args!("{text}"))
}

/// Refuses unless `after` is a later reel of the dump that `before` is of.
fn require_fit(before: &mut Reel, after: &Reel) -> Result<()> {
    let first = after.header.first;
    let complaint = if before.header.identity != after.header.identity {
        "are reels of different dumps"
    } else if before.header.first == first {
        "are the same reel twice, or of different dumps: both start at one track"
    } else if before.header.first > first {
        "are in the wrong order: the second has earlier tracks"
    } else {
        match before.ending()? {
            Ending::Last => "are reels of different dumps: a dump ends with the first",
            _ if before.due() > first => "are reels of different dumps: their tracks overlap",
            _ => return Ok(()),
        }
    };
    Err(wrong(format_args!("{} and {} {complaint}", before.title, after.title)))
}
