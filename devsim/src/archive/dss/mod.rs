//! The data sets in a logical dump of DFSMSdss (ADRDSSU).
//!
//! A dump has a header and a list of names. Then each data set has a header, a record for each volume, its data
//! records and two trailers. Nothing marks the dump's end, so only the list shows whether it is whole.

mod body;
mod dataset;
mod index;
mod pages;
mod pdse;
mod segments;
mod tracks;

use std::collections::HashMap;
use std::sync::Arc;

use body::{Header, MOST_EXPANSION, number};
use dataset::{DataSet, Volume, unsupported};
use jiff::civil::DateTime;
use segments::{DATA, DATA_SET_HEADER, DUMP_HEADER, LOGICAL, NAMES, TRAILER, VOLUME};
use segments::{Place, Prefix, Record, Records};

use super::batch;
use super::entry::{Archive, ArchiveEntry};
use super::format::{ArchiveFormat, DESCRIBED, DESCRIPTORS, UNDEFINED};
use super::input::{Cursor, Faults, Input, Offset};
use super::stored::Stored;
use crate::error::hex;
use crate::records::{Form, Layout, MAX_BLKSIZE};
use crate::volume::Dsorg;
use crate::{Dsn, Error, Result};

impl ArchiveFormat {
    /// Data sets, dumped by DFSMSdss.
    pub const DSS: ArchiveFormat = ArchiveFormat {
        name: "dss",
        abbreviation: "dss",
        description: "a DFSMSdss dump",
        starts,
        starts_file,
        read: read_entries,
    };
}

/// The kinds of dump that hold tracks as they lay on their volume.
const PHYSICAL: [(u8, &str); 3] = [(0x80, "a full volume"), (0x40, "tracks"), (0x20, "data sets")];
/// The flags of a dump's header.
const COMPRESS: u8 = 0x80;
const HWCOMPRESS: u8 = 0x10;
/// The most bytes that are read of a record that describes something.
const DESCRIPTION: usize = 64 << 10;
/// The most data sets that a dump's header can count.
const MAX_DATA_SETS: usize = u16::MAX as usize;
const CATALOG_NAME: usize = 44;
const TRAILERS: u8 = 2;

/// Whether `record` is a dump's first.
fn starts(record: &[u8]) -> bool {
    Prefix::parse(record).is_some_and(|Prefix { number, dump_kind, kind, .. }| {
        let is_known = dump_kind == LOGICAL || PHYSICAL.iter().any(|&(it, _)| it == dump_kind);
        number.get() == 1 && kind == DUMP_HEADER && is_known
    })
}

/// A host file holds a dump as bare bytes, or with the descriptor words of its records or of its blocks too.
fn starts_file(start: &[u8]) -> Option<(Form, Layout)> {
    let forms = [
        (0, Form::Records, Layout { blksize: MAX_BLKSIZE, ..UNDEFINED }),
        (DESCRIPTORS / 2, Form::Rdw, UNDEFINED),
        (DESCRIPTORS, Form::Blocks, DESCRIBED),
    ];
    let found = forms.into_iter().find(|&(offset, ..)| start.get(offset..).is_some_and(starts));
    found.map(|(_, form, layout)| (form, layout))
}

/// When the dump whose header this is was made.
fn made(header: &[u8]) -> Option<DateTime> {
    let (date, time) = (number(header, 0, 4)? >> 4, number(header, 4, 3)?);
    let year = 1900 + format!("{:X}", date >> 12).parse::<u16>().ok()?;
    DateTime::strptime("%Y %j %H%M%S", format!("{year} {:03X} {time:06X}", date & 0xFFF)).ok()
}

/// A data set whose last trailer has not come yet.
struct Open {
    set: DataSet,
    /// The volume that data records belong to.
    volume: usize,
    is_compressed: bool,
    trailers: u8,
    /// The first thing in it that we cannot read.
    unknown: Option<String>,
    /// The first damage in it.
    damage: Option<Error>,
}

impl Open {
    fn take_volume(&mut self, records: &mut Records, record: &Record) -> Result<()> {
        let bytes = records.joined(record, DESCRIPTION)?;
        if self.set.dsorg == Dsorg::Vsam {
            return Ok(());
        }
        let volume = Volume::parse(&bytes, records.place).filter(|_| self.set.volumes.len() < 255);
        let volume = volume.ok_or_else(|| records.damaged("a whole volume record", "another"))?;
        // The volume records may all stand before the data, or each before its own.
        if self.set.bytes > 0 {
            self.volume = self.set.volumes.len();
        }
        self.set.volumes.push(volume);
        Ok(())
    }

    /// Takes the data record `record`, which lies at `place`.
    fn take_data(&mut self, records: &mut Records, record: &Record, place: Place) -> Result<()> {
        if self.set.dsorg == Dsorg::Vsam {
            return Ok(());
        }
        let header = Header::of(records, record)?;
        self.unknown = self.unknown.take().or_else(|| header.unknown(record));
        self.is_compressed |= header.is_compressed();
        self.set.bytes += record.data_length() as u64;
        let volumes = &mut self.set.volumes;
        while self.volume + 1 < volumes.len()
            && volumes[self.volume].records >= volumes[self.volume].tracks()
        {
            self.volume += 1;
        }
        let volume = volumes
            .get_mut(self.volume)
            .ok_or_else(|| records.damaged("a volume record", "data"))?;
        if volume.records == 0 {
            volume.start = place;
        }
        volume.records = volume.records.saturating_add(1);
        Ok(())
    }

    /// What the data set at `place` lacks, now that no more of it comes.
    fn lack(&self, place: &str) -> Option<Error> {
        let DataSet { volumes, volume_count, .. } = &self.set;
        if self.trailers < TRAILERS {
            return Some(Error::damaged(place, "its two trailers", "a data set that is cut short"));
        } else if self.unknown.is_some() || self.set.unsupported().is_some() {
            return None;
        } else if volumes.len() < *volume_count.max(&1) {
            let expected = format_args!("the records of {} volumes", volume_count.max(&1));
            return Some(Error::damaged(place, expected, volumes.len()));
        }
        let short = volumes
            .iter()
            .find(|it| self.set.dsorg != Dsorg::Po && it.records < it.used_tracks())?;
        let expected = format_args!("{} tracks up to its last block", short.used_tracks());
        Some(Error::damaged(place, expected, short.records))
    }
}

/// The pass over a dump.
struct Pass {
    records: Records,
    faults: Faults,
    made: Option<DateTime>,
    /// The names of the list.
    listed: Vec<Dsn>,
    entries: Vec<ArchiveEntry>,
    open: Option<Open>,
}

impl Pass {
    /// Takes the next record, and says whether there was one.
    fn step(&mut self) -> Result<bool> {
        let place = self.records.place;
        let Some(record) = self.records.next()? else { return Ok(false) };
        match (record.kind(), &mut self.open) {
            (NAMES, None) if self.entries.is_empty() => self.take_names(&record)?,
            (DATA_SET_HEADER, _) => {
                self.close()?;
                let set = DataSet::parse(&self.records.joined(&record, DESCRIPTION)?);
                let short = || self.records.damaged("the header of a data set", "a shorter record");
                let set = set.ok_or_else(short)?;
                self.open = Some(Open {
                    set,
                    volume: 0,
                    is_compressed: false,
                    trailers: 0,
                    unknown: None,
                    damage: None,
                });
            }
            (VOLUME, Some(open)) => open.take_volume(&mut self.records, &record)?,
            (DATA, Some(open)) => open.take_data(&mut self.records, &record, place)?,
            (TRAILER, Some(open)) => {
                open.trailers += 1;
                if open.trailers == TRAILERS {
                    self.close()?;
                }
            }
            (kind, Some(open)) => {
                open.unknown
                    .get_or_insert_with(|| format!("a record of the unknown kind X'{kind:02X}'"));
            }
            (kind, None) => {
                let found = format_args!("a record of the kind X'{kind:02X}'");
                let title = &self.records.input().title;
                let before = self.entries.last().map_or("its list of names", |entry| &entry.title);
                return Err(Error::damaged(
                    title,
                    format_args!("a data set after {before}"),
                    found,
                ));
            }
        }
        Ok(true)
    }

    fn take_names(&mut self, record: &Record) -> Result<()> {
        for segment in &record.0 {
            let mut bytes = Vec::new();
            self.records.read(segment, DESCRIPTION, &mut bytes)?;
            let mut rest = &bytes[..];
            while let Some(&length @ 1..) = rest.first() {
                let entry = rest.split_off(..1 + CATALOG_NAME + usize::from(length));
                let entry = entry.filter(|_| self.listed.len() < MAX_DATA_SETS);
                let entry =
                    entry.ok_or_else(|| self.records.damaged("a list of names", "other bytes"))?;
                self.listed.push(Dsn::padded(&entry[1 + CATALOG_NAME..]));
            }
        }
        Ok(())
    }

    /// Makes an entry of the open data set.
    fn close(&mut self) -> Result<()> {
        let Some(open) = self.open.take() else { return Ok(()) };
        let input = self.records.input();
        if self.entries.len() == MAX_DATA_SETS {
            return Err(input.unsupported(format!("a dump of more than {MAX_DATA_SETS} data sets")));
        }
        let suffix = format!("({})", open.set.name);
        let place = format!("{}{suffix}", input.title);
        let lack = open.lack(&place).map(|error| self.faults.note(error)).transpose()?;
        let unknown = open.set.unsupported().or(open.unknown.as_deref());
        let unknown = unknown.map(|what| unsupported(&place, what));
        let set = Arc::new(open.set);
        let is_library = set.dsorg == Dsorg::Po;
        // A reader meets for itself the damage that touches its blocks, and gives those before it.
        let is_described = set.volumes.len() >= set.volume_count.max(1);
        let is_readable = is_described && (is_library || set.volumes.len() == 1);
        let damage = open.damage.or(lack).filter(|_| !is_readable);
        let data = unknown.or(damage).map_or(Ok(()), Err).and_then(|()| {
            let tracks: u64 = set.volumes.iter().map(|it| u64::from(it.records)).sum();
            let most = if open.is_compressed && !is_library { MOST_EXPANSION } else { 1 };
            let expansion = input.expanded(set.bytes, (tracks << 16).min(set.bytes * most))?;
            let decoder = match is_library {
                true => batch::decoder(move |_| {
                    Err(Error::Request(format!("{place} is a library: name a member")))
                }),
                false => tracks::sequential(&set),
            };
            let stored =
                Stored::new(input, set.volumes[0].start.at, decoder, set.layout(), &suffix);
            Ok(Arc::new(Stored { expansion, particulars: Some(set.clone()), ..stored }))
        });
        let find_members = if set.is_pdse() { pdse::find_members } else { tracks::find_members };
        self.entries.push(ArchiveEntry {
            dsorg: set.dsorg,
            changed: self.made,
            find_members: is_library.then_some(find_members),
            ..ArchiveEntry::new(self.entries.len() as u32 + 1, Some(set.name), set.layout(), data)
        });
        Ok(())
    }

    /// Holds the data sets against the list of names, and that against the `count` of the dump's header.
    fn check_list(&mut self, count: u64) -> Result<()> {
        let title = &self.records.input().title;
        if (self.listed.len() as u64) < count {
            let expected = format_args!("a list of {count} names");
            self.faults.note(Error::damaged(title, expected, self.listed.len()))?;
        }
        let mut dumped = HashMap::<Dsn, u32>::new();
        for name in self.entries.iter().filter_map(|entry| entry.name) {
            *dumped.entry(name).or_default() += 1;
        }
        for name in &self.listed {
            match dumped.get_mut(name) {
                Some(left @ 1..) => *left -= 1,
                _ => {
                    let expected =
                        format_args!("the data set {name}, which is in its list of names");
                    let found = "none: the dump is cut short, or the data set was in use";
                    self.faults.note(Error::damaged(title, expected, found))?;
                }
            }
        }
        let unlisted =
            self.entries.iter().filter(|it| it.dsorg != Dsorg::Vsam).filter_map(|it| it.name);
        for name in unlisted.filter(|name| dumped[name] > 0) {
            self.faults.note(Error::damaged(
                title,
                "only the data sets of its list of names",
                name,
            ))?;
        }
        Ok(())
    }
}

/// Refuses a dump that is not logical.
fn require_logical(input: &Arc<Input>) -> Result<()> {
    let mut start = Vec::new();
    Cursor::new(input, Offset::default()).read(segments::PREFIX, &mut start)?;
    let kind = Prefix::parse(&start).map(|prefix| prefix.dump_kind);
    match PHYSICAL.iter().find(|&&(it, _)| Some(it) == kind) {
        Some((_, what)) => {
            Err(input.unsupported(format!("reading a physical DFSMSdss dump of {what}")))
        }
        None => Ok(()),
    }
}

fn read_entries(input: &Arc<Input>) -> Result<Archive> {
    require_logical(input)?;
    let mut records = Records::new(input, Place::default());
    let first = records.next()?;
    let header = first.map_or(Ok(Vec::new()), |record| records.joined(&record, DESCRIPTION))?;
    let (Some(count), Some(&flags)) = (number(&header, 15, 2), header.get(17)) else {
        return Err(Error::damaged(
            &input.title,
            "the header of a DFSMSdss dump",
            format_args!("only X'{}'", hex(&header)),
        ));
    };
    if flags & HWCOMPRESS != 0 {
        return Err(input.unsupported("reading a DFSMSdss dump that was made with HWCOMPRESS"));
    }
    let made = made(&header);
    let mut pass = Pass {
        records,
        faults: Faults::default(),
        made,
        listed: Vec::new(),
        entries: Vec::new(),
        open: None,
    };
    loop {
        match pass.step() {
            Ok(true) => {}
            Ok(false) => break,
            Err(error) => {
                let error = pass.faults.note(error)?;
                if let Some(open) = &mut pass.open {
                    open.damage.get_or_insert(error);
                }
            }
        }
    }
    if let Some(error) = pass.records.stray.take() {
        pass.faults.note(error)?;
    }
    pass.close()?;
    pass.check_list(count)?;
    if let surplus @ 1.. = pass.records.surplus() {
        let found = format_args!("{surplus} more, as if from another dump");
        pass.faults.note(Error::damaged(&input.title, "one segment of each number", found))?;
    }
    let details = made.map(|made| format!("made {}", made.strftime("%F %T")));
    let details =
        details.into_iter().chain((flags & COMPRESS != 0).then(|| "COMPRESS".into())).collect();
    Ok(Archive {
        details,
        keeps_table: true,
        ..Archive::new(input.format, pass.entries, pass.faults.0)
    })
}
