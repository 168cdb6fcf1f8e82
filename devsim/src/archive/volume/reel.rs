//! One reel of a dump, and the index of its tracks, which grows only as far as it is needed.

use std::collections::BTreeMap;
use std::ops::Range;

use super::scheme::{Ending, Found, ReelHeader, Scheme, Slot};
use crate::archive::input::is_damage;
use crate::dataset::{BlockSource, Bookmark, DataSetReader, DataSetRef};
use crate::{Error, Refusal, Result};

/// The most tracks that share an entry of the index.
const LONGEST_RUN: u32 = 8;
/// The places of damage that are kept. More would say nothing new.
const MOST_STRAYS: usize = 100;
/// The blocks within which a reel of a known layout shows a track, even if its first track is damaged.
const PROBED: usize = 32;

/// Tracks that follow each other both on the volume and on the reel.
#[derive(Clone, Copy)]
struct TrackRun {
    at: Bookmark,
    /// The track after the last.
    end: u32,
}

pub(super) struct Reel {
    scheme: &'static Scheme,
    data: DataSetRef,
    pub(super) header: ReelHeader,
    /// What messages call the reel.
    pub(super) title: String,
    /// The runs that have been found, by their first tracks.
    index: BTreeMap<u32, TrackRun>,
    /// The first track of the run that ends at the `frontier`, if one does.
    growing: Option<u32>,
    /// Where the part that has no index yet starts.
    frontier: Bookmark,
    /// The track that is due at the `frontier`.
    due: u32,
    ending: Option<Ending>,
    /// The first error of each run of blocks that belong to no track.
    pub(super) strays: Vec<Error>,
    is_astray: bool,
    /// The drive that reads tracks.
    reader: Option<DataSetReader>,
    /// The track after the one that the `reader` has just read.
    after_read: Option<u32>,
    /// A reader that only extends the index, and takes no simulated time.
    scout: Option<DataSetReader>,
}

impl Reel {
    /// Reads the header of `data`; `None` if it starts with none.
    pub(super) fn open(data: DataSetRef, scheme: &'static Scheme) -> Result<Option<Reel>> {
        let title = data.parts()[0].title.clone();
        let mut scout = data.untimed().reader()?;
        let Some(block) = scout.next_block()?.filter(|block| (scheme.starts)(block)) else {
            return Ok(None);
        };
        let header = (scheme.header)(block, &title)?;
        let mut reel = Reel {
            scheme,
            data,
            due: header.first,
            header,
            title,
            index: BTreeMap::new(),
            growing: None,
            frontier: scout.bookmark(),
            ending: None,
            strays: Vec::new(),
            is_astray: false,
            reader: None,
            after_read: None,
            scout: Some(scout),
        };
        if let Some(what) = scheme.other_layout {
            for _ in 0..PROBED {
                if reel.index.is_empty() && reel.ending.is_none() {
                    reel.extend(None)?;
                }
            }
            if reel.index.is_empty() && !reel.strays.is_empty() {
                return Err(Error::Unsupported { place: reel.title, what: what.into() });
            }
        }
        Ok(Some(reel))
    }

    fn run_of(&self, track: u32) -> Option<(u32, TrackRun)> {
        let (&first, &run) = self.index.range(..=track).next_back()?;
        (track < run.end).then_some((first, run))
    }

    /// Takes one step at the frontier. With a `slot`, the drive reads the track there into it. Gives that track,
    /// unless it is none or the reel has had it before.
    fn extend(&mut self, slot: Slot) -> Result<Option<(u32, Result<usize>)>> {
        let at = self.frontier;
        let (kept, data) = match slot {
            Some(_) => (&mut self.reader, &self.data),
            None if self.scout.is_some() => (&mut self.scout, &self.data),
            None => (&mut self.scout, &self.data.untimed()),
        };
        let blocks = kept.take().map_or_else(|| data.reader(), Ok)?;
        let blocks = kept.insert(blocks);
        let found = go_to(blocks, at)
            .and_then(|()| (self.scheme.step)(blocks, &self.header, self.due, slot));
        let found = match found {
            Ok(found) => {
                self.frontier = blocks.bookmark();
                found
            }
            Err(error) => {
                *kept = None;
                if !is_damage(&error) {
                    return Err(error);
                }
                Found::End(Ending::Cut(error))
            }
        };
        let growing = self.growing.take();
        let was_astray = std::mem::replace(&mut self.is_astray, matches!(found, Found::Stray(_)));
        let stray = match found {
            Found::Track(track, length) if self.run_of(track).is_none() => {
                let first =
                    growing.filter(|first| track == self.due && track - first < LONGEST_RUN);
                let first = first.unwrap_or(track);
                self.index.entry(first).or_insert(TrackRun { at, end: 0 }).end = track + 1;
                self.growing = Some(first);
                self.due = track + 1;
                return Ok(Some((track, length)));
            }
            Found::Track(track, _) => {
                let twice = format_args!("{} twice", self.header.geometry.spot(track));
                Error::damaged(&self.title, "each track once", twice)
            }
            Found::Stray(error) => error,
            Found::End(ending) => {
                self.ending = Some(ending);
                self.scout = None;
                return Ok(None);
            }
        };
        if !was_astray && self.strays.len() < MOST_STRAYS {
            self.strays.push(stray);
        }
        Ok(None)
    }

    /// Puts `track` at the start of `slot`, and gives its length; `None` if the reel lacks it.
    pub(super) fn read(&mut self, track: u32, slot: &mut [u8]) -> Result<Option<usize>> {
        let mut after_read = self.after_read.take();
        if track == self.due && self.ending.is_none() && self.run_of(track).is_none() {
            after_read = None;
            if let Some((_, length)) = self.extend(Some(slot))?.filter(|(it, _)| *it == track) {
                self.after_read = Some(track + 1);
                return length.map(Some);
            }
        }
        while self.ending.is_none() && self.run_of(track).is_none() {
            self.extend(None)?;
        }
        let Some((first, run)) = self.run_of(track) else { return Ok(None) };
        let mut blocks = self.reader.take().map_or_else(|| self.data.reader(), Ok)?;
        let start = after_read.filter(|&next| first < next && next <= track);
        if start.is_none() {
            go_to(&mut blocks, run.at)?;
        }
        for due in start.unwrap_or(first)..track {
            (self.scheme.step)(&mut blocks, &self.header, due, None)?;
        }
        let found = (self.scheme.step)(&mut blocks, &self.header, track, Some(slot))?;
        self.reader = Some(blocks);
        match found {
            Found::Track(found, length) if found == track => {
                self.after_read = Some(track + 1);
                length.map(Some)
            }
            Found::Stray(error) | Found::End(Ending::Cut(error)) => Err(error),
            _ => {
                let text = format_args!("{} changed while it was read", self.title);
                Err(Refusal::Busy.because(text))
            }
        }
    }

    /// Completes the index, and says how the reel ends.
    pub(super) fn ending(&mut self) -> Result<Ending> {
        loop {
            match &self.ending {
                Some(ending) => return Ok(ending.clone()),
                None => drop(self.extend(None)?),
            }
        }
    }

    /// The runs of tracks that the index has so far.
    pub(super) fn tracks(&self) -> impl Iterator<Item = Range<u32>> {
        self.index.iter().map(|(&first, run)| first..run.end)
    }

    /// The track after the last that the index has so far.
    pub(super) fn due(&self) -> u32 {
        self.due
    }

    /// Takes the reel off its drive.
    pub(super) fn unload(&mut self) {
        self.reader = None;
        self.after_read = None;
    }
}

fn go_to(blocks: &mut DataSetReader, to: Bookmark) -> Result<()> {
    if blocks.bookmark() == to { Ok(()) } else { blocks.seek(to) }
}
