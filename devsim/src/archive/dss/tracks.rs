//! Sequential data sets and ordinary libraries, which are dumped as tracks.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::body::{Body, RECORD_ZERO};
use super::dataset::{DataSet, Volume};
use super::segments::{Place, Records};
use crate::archive::input::{Faults, Offset};
use crate::archive::stored::{Decoder, MemberList, Stored};
use crate::dataset::directory::{self, MAX_MEMBERS};
use crate::dataset::{MemberEntry, PartSource, Position};
use crate::error::hex;
use crate::model::COUNT;
use crate::volume::Ttr;
use crate::{Error, Result};

/// A record of a track, by where it lies in the track's body.
#[derive(Clone, Default)]
struct Block {
    key: Range<usize>,
    data: Range<usize>,
    number: u8,
}

/// A track, whose records have been checked to fill its body.
#[derive(Default)]
struct Track {
    /// Its place among its volume's tracks, from 0.
    number: u32,
    bytes: Vec<u8>,
    blocks: Vec<Block>,
}

impl Track {
    /// The next track of `volume`; `None` if no data record follows.
    fn next(records: &mut Records, volume: &Volume) -> Result<Option<Track>> {
        let Some(Body { cchh, bytes }) = Body::next(records)? else { return Ok(None) };
        let outside = || records.damaged("a track within its data set's extents", hex(&cchh));
        let number = volume.track(cchh).ok_or_else(outside)?;
        let mut blocks = Vec::new();
        let mut at = RECORD_ZERO;
        while at < bytes.len() {
            let block =
                bytes[at..].first_chunk().map(|&[.., number, key, high, low]: &[u8; COUNT]| {
                    let key = at + COUNT..at + COUNT + usize::from(key);
                    let data = key.end..key.end + usize::from(u16::from_be_bytes([high, low]));
                    Block { key, data, number }
                });
            let is_next = |it: &Block| usize::from(it.number) == blocks.len() + 1;
            let Some(block) = block.filter(|it| it.data.end <= bytes.len() && is_next(it)) else {
                let expected = format_args!("record {} within its track", blocks.len() + 1);
                return Err(records.damaged(expected, hex(&bytes[at..bytes.len().min(at + COUNT)])));
            };
            at = block.data.end;
            blocks.push(block);
        }
        Ok(Some(Track { number, bytes, blocks }))
    }
}

/// Reads the blocks of a sequential data set or of a member.
struct Reader {
    set: Arc<DataSet>,
    records: Records,
    /// A member ends at its end-of-file record. A data set ends there or at its last used block.
    is_member: bool,
    volume: usize,
    /// Where the track lies in the dump.
    place: Place,
    /// The last record that was passed, or the start of its track.
    at: Ttr,
    /// The track of `at`, once that has been read.
    track: Option<Track>,
    block: Block,
    address: Ttr,
}

/// Reads `set` from behind the record `at`, whose track lies at `place`.
fn decoder(set: &Arc<DataSet>, place: Place, at: Ttr, is_member: bool) -> Decoder {
    let set = set.clone();
    Arc::new(move |cursor| {
        Box::new(Reader {
            set: set.clone(),
            records: Records::new(&cursor.input, place),
            is_member,
            volume: 0,
            place,
            at,
            track: None,
            block: Block::default(),
            address: at,
        })
    })
}

/// Reads the sequential data set `set`, which has a volume.
pub(super) fn sequential(set: &Arc<DataSet>) -> Decoder {
    decoder(set, set.volumes[0].start, Ttr::default(), false)
}

impl Reader {
    /// Moves over the next block of this volume, if there is one.
    fn advance_on(&mut self, volume: &Volume) -> Result<bool> {
        let last = volume.last_block;
        loop {
            if !self.is_member && self.at >= last {
                return Ok(false);
            }
            let Some(track) = &self.track else {
                self.records.place = self.place;
                match Track::next(&mut self.records, volume)? {
                    Some(track) if track.number == self.at.track => self.track = Some(track),
                    // The end-of-file record behind the last used block may not have been dumped.
                    None if self.address == last && self.at > last => return Ok(false),
                    other => {
                        let expected = format_args!("track {} of {}", self.at.track, self.set.name);
                        let found =
                            other.map_or("none".into(), |it| format!("track {}", it.number));
                        return Err(self.records.damaged(expected, found));
                    }
                }
                continue;
            };
            if let Some(block) = track.blocks.get(usize::from(self.at.record)) {
                self.address = Ttr { record: block.number, ..self.at };
                if block.data.is_empty() {
                    return Ok(false);
                }
                self.block = block.clone();
                self.at = self.address;
                return Ok(true);
            } else if track.blocks.is_empty() || self.at.track == last.track && self.at < last {
                let expected =
                    format_args!("more blocks on track {} of {}", track.number, self.set.name);
                return Err(self.records.damaged(expected, "none"));
            }
            self.place = self.records.place;
            self.at = Ttr { track: self.at.track.saturating_add(1), record: 0 };
            self.track = None;
        }
    }

    fn bytes(&self, range: &Range<usize>) -> &[u8] {
        self.track.as_ref().and_then(|track| track.bytes.get(range.clone())).unwrap_or_default()
    }
}

impl PartSource for Reader {
    fn advance(&mut self) -> Result<bool> {
        let set = self.set.clone();
        while !self.advance_on(&set.volumes[self.volume])? {
            let Some(next) = set.volumes.get(self.volume + 1) else { return Ok(false) };
            self.volume += 1;
            (self.place, self.at, self.track) = (next.start, Ttr::default(), None);
        }
        Ok(true)
    }

    fn block(&self) -> &[u8] {
        self.bytes(&self.block.data)
    }

    fn key(&self) -> &[u8] {
        self.bytes(&self.block.key)
    }

    fn address(&self) -> Ttr {
        self.address
    }

    fn position(&self) -> Option<Position> {
        let Place { at, number } = self.place;
        let ttr = u64::from(self.at.track) << 8 | u64::from(self.at.record);
        Some([at.record, at.byte as u64, (self.volume as u64) << 32 | u64::from(number), ttr])
    }

    fn seek(&mut self, [record, byte, numbers, ttr]: Position, _: u64) -> Result<()> {
        self.place = Place { at: Offset { record, byte: byte as usize }, number: numbers as u32 };
        self.volume = (numbers >> 32) as usize;
        self.at = Ttr { track: (ttr >> 8) as u32, record: ttr as u8 };
        self.address = self.at;
        self.track = None;
        Ok(())
    }
}

/// Reads the directory of an ordinary library, as far as it is sound.
fn read_directory(
    set: &DataSet,
    records: &mut Records,
    entries: &mut Vec<MemberEntry>,
) -> Result<()> {
    for number in 0.. {
        let track = Track::next(records, &set.volumes[0])?.filter(|it| it.number == number);
        let Some(track) = track else { break };
        for block in &track.blocks {
            let parsed = directory::parse(&track.bytes[block.data.clone()], entries);
            if parsed.map_err(|flaw| records.damaged(flaw.expected, flaw.found))? {
                return Ok(());
            } else if entries.len() > MAX_MEMBERS {
                let what = format!("a directory of more than {MAX_MEMBERS} members");
                return Err(records.input().unsupported(what));
            }
        }
    }
    Err(records.damaged(format_args!("the rest of the directory of {}", set.name), "none"))
}

/// The members of an ordinary library, after one pass over its tracks.
pub(super) fn find_members(library: &Stored) -> Result<MemberList> {
    let (input, set) = (&library.input, DataSet::of(library));
    let volume = &set.volumes[0];
    let mut faults = Faults::default();
    let mut entries = Vec::new();
    if let Err(error) = read_directory(&set, &mut Records::new(input, volume.start), &mut entries) {
        faults.note(error)?;
    }
    let mut places: HashMap<Ttr, Option<Place>> =
        entries.iter().map(|entry| (entry.start(), None)).collect();
    let mut records = Records::new(input, volume.start);
    // An alias may start within its member, so several may be open.
    let (mut open, mut unpacked) = (0u64, 0u64);
    loop {
        let place = records.place;
        let track = match Track::next(&mut records, volume) {
            Ok(Some(track)) => track,
            Ok(None) => break,
            Err(error) => {
                faults.note(error)?;
                continue;
            }
        };
        for block in &track.blocks {
            if let Some(start) = places.get_mut(&Ttr { track: track.number, record: block.number })
            {
                *start = Some(place);
                open += 1;
            }
            unpacked = unpacked.saturating_add(open * block.data.len() as u64);
            open = if block.data.is_empty() { 0 } else { open };
        }
    }
    let expansion = input.expanded(set.bytes, unpacked)?;
    let mut list = MemberList::new(input.format, set.layout(), faults.0);
    for entry in entries {
        let suffix = format!("{}({})", library.suffix, entry.name());
        let Ttr { track, record } = entry.start();
        let data = places[&entry.start()].map(|place| {
            let decoder = decoder(&set, place, Ttr { track, record: record - 1 }, true);
            Arc::new(Stored {
                expansion,
                ..Stored::new(input, place.at, decoder, set.layout(), &suffix)
            })
        });
        let missing = || {
            let expected = format_args!("a block with the TTR {track:04X}{record:02X}");
            Error::damaged(format_args!("{}{suffix}", input.title), expected, "none")
        };
        list.push(entry, data.ok_or_else(missing));
    }
    Ok(list)
}
