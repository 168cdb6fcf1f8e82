//! Reduces a log's updates to the final state of each record, and writes those to the database.
//!
//! The updates are sorted by file and ISN. So a record is written once however often it changed, a block
//! is visited once, and memory does not grow with the log. It also makes a rerun simple: a record that is
//! right already is left alone.

use std::collections::BTreeMap;

use devsim::Access;

use crate::file::{Reader, tree};
use crate::layout::index::Key;
use crate::layout::{Fcb, FileNumber, Isn, Lob, Width};
use crate::meter::Meter;
use crate::record::{Codec, Exits};
use crate::sort::{Sorted, Sorter};
use crate::store::Database;
use crate::stream::log::Direction;
use crate::update::{UnusedSpace, Updater, keys, require_fit};
use crate::{Code, Error, Result};

/// The memory of each sort.
const MEMORY: usize = 12 << 20;
/// The most records and bytes in one commit.
const BATCH: usize = 2048;
const BATCH_BYTES: usize = 4 << 20;

/// Appends a record that may be absent.
fn put_image(image: Option<&[u8]>, out: &mut Vec<u8>) {
    out.extend(image.map_or(u32::MAX, |bytes| bytes.len() as u32).to_be_bytes());
    out.extend_from_slice(image.unwrap_or_default());
}

fn take_image<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk().expect("an image that was put there");
    *bytes = rest;
    let length = Some(u32::from_be_bytes(*length)).filter(|&length| length != u32::MAX)?;
    bytes.split_off(..length as usize)
}

/// The key by which updates are sorted: file, ISN and the number of the change.
fn key(file: FileNumber, isn: Isn, change: u64) -> [u8; 14] {
    let number = u128::from(file.0) << 96 | u128::from(isn.0) << 64 | u128::from(change);
    *number.to_be_bytes().last_chunk().expect("sixteen bytes")
}

fn record_of(key: &[u8]) -> (FileNumber, Isn) {
    (FileNumber(u16::from_be_bytes([key[0], key[1]])), Isn(Width::Four.read(&key[2..])))
}

/// Updates in any order.
pub(super) struct Updates {
    sorter: Sorter,
    value: Vec<u8>,
}

impl Default for Updates {
    fn default() -> Self {
        Updates { sorter: Sorter::new(MEMORY), value: Vec::new() }
    }
}

/// The rules by which the updates are checked against the database.
pub(super) struct Checks<'a> {
    pub direction: Direction,
    pub exits: &'a Exits,
    /// Whether a file is sure to end up in a state that it once had, so that its unique values are unique.
    pub is_exact: &'a dyn Fn(FileNumber) -> bool,
    /// Whether an interrupted run has begun on the files.
    pub resumes: bool,
}

/// One record on its way through its updates.
struct Record {
    file: FileNumber,
    isn: Isn,
    present: Option<Vec<u8>>,
    wanted: Option<Vec<u8>>,
    /// Whether the log has it as it is at present.
    is_known: bool,
}

struct Open<'a> {
    base: Reader<'a>,
    lob: Option<Reader<'a>>,
    codec: Codec,
    stored: Vec<u8>,
}

impl Open<'_> {
    /// The record `isn` with its long values inline, as a log has it.
    fn record(&mut self, isn: Isn) -> Result<Option<Vec<u8>>> {
        if !self.base.record(isn, &mut self.stored)? {
            return Ok(None);
        }
        let mut whole = Vec::new();
        let stored = (isn, &self.stored[..]);
        Reader::inline(self.base.fcb, self.lob.as_mut(), &mut self.codec, stored, &mut whole)?;
        Ok(Some(whole))
    }
}

impl Updates {
    /// Notes that a later transaction, which BACKOUT keeps, has changed a record. The note sorts
    /// after the record's updates.
    pub fn keep(&mut self, file: FileNumber, isn: Isn, change: u64) -> Result<()> {
        self.sorter.push(&key(file, isn, change), &[])
    }

    /// Adds what a change does to a record. `change` gives the order of the changes.
    pub fn add(
        &mut self,
        file: FileNumber,
        isn: Isn,
        change: u64,
        images: [Option<&[u8]>; 2],
    ) -> Result<()> {
        self.value.clear();
        images.into_iter().for_each(|image| put_image(image, &mut self.value));
        self.sorter.push(&key(file, isn, change), &self.value)
    }

    /// Finds the records that have to change, or fails if the updates do not fit the database. It
    /// writes nothing. The caller has claimed the files. Updates of a file that is not there are
    /// dropped.
    pub fn settle(self, db: &mut Database, checks: &Checks) -> Result<Net> {
        let fcbs = db.refresh(Access::Read).and_then(|_latch| db.fcbs())?;
        let fcbs: BTreeMap<_, _> = fcbs.into_iter().map(|fcb| (fcb.number, fcb)).collect();
        let db = &*db;
        let open = |fcb| {
            let fcb: &Fcb = fcb;
            let lob = if let Lob::Base { lob } = fcb.lob { fcbs.get(&lob) } else { None };
            let (base, lob) = (Reader::new(db, fcb), lob.map(|lob| Reader::new(db, lob)));
            Open { base, lob, codec: Codec::new(&fcb.fdt, checks.exits), stored: Vec::new() }
        };
        let mut sorted = self.sorter.finish()?;
        let mut outcome = Outcome {
            records: Sorter::new(MEMORY),
            unique: Sorter::new(MEMORY),
            bytes: 0,
            value: Vec::new(),
        };
        let mut current: Option<(Open, Record)> = None;
        while let Some((key, mut value)) = sorted.next()? {
            let (file, isn) = record_of(key);
            let Some(fcb) = fcbs.get(&file) else { continue };
            let is_current =
                current.as_ref().is_some_and(|(_, it)| (it.file, it.isn) == (file, isn));
            if value.is_empty() && is_current {
                return Err(Code::Input.because(format_args!(
                    "file {file}, ISN {isn}: later work has changed the record again, and would be lost. \
                     Without FROMCP, and with the later logs in the range, that work is backed out too"
                )));
            } else if value.is_empty() {
                continue;
            }
            let images = [take_image(&mut value), take_image(&mut value)];
            if !is_current {
                let mut before = current.take();
                if let Some((open, record)) = &mut before {
                    outcome.add(checks, open, record)?;
                }
                let mut open =
                    before.filter(|it| it.1.file == file).map_or_else(|| open(fcb), |it| it.0);
                let (present, wanted) = (open.record(isn)?, images[0].map(<[u8]>::to_vec));
                current = Some((open, Record { file, isn, present, wanted, is_known: false }));
            }
            let (_, record) = current.as_mut().expect("there is one by now");
            record.is_known |= images.contains(&record.present.as_deref());
            if checks.direction == Direction::Forward {
                record.wanted = images[1].map(<[u8]>::to_vec);
            }
        }
        current.iter_mut().try_for_each(|(open, record)| outcome.add(checks, open, record))?;
        drop(sorted);
        require_unique(db, &fcbs, outcome.unique)?;
        Ok(Net { records: outcome.records.finish()?, bytes: outcome.bytes })
    }
}

struct Outcome {
    records: Sorter,
    /// The unique values that records get (1) and lose (0), sorted by anchor file and key.
    unique: Sorter,
    bytes: u64,
    value: Vec<u8>,
}

impl Outcome {
    fn add(&mut self, checks: &Checks, open: &mut Open, record: &Record) -> Result<()> {
        let Record { file, isn, ref present, ref wanted, is_known } = *record;
        let fcb = open.base.fcb;
        // A record that is too large for WORK is replaced in two commits, between which a run may have been cut.
        if !(is_known || checks.resumes && present.is_none()) {
            return Err(Code::Input.because(format_args!(
                "file {file}, ISN {isn}: the record is in no state that the range of the log has. It has been \
                 changed outside that range, or the log is of another copy of the database"
            )));
        }
        // An ISN that was given out counts, even if its record is gone again.
        if present == wanted && isn <= fcb.top_isn {
            return Ok(());
        }
        wanted.iter().try_for_each(|wanted| require_fit(fcb, &open.codec, isn, wanted))?;
        if !(checks.is_exact)(file) {
            let before = keys(&mut open.codec, present.as_deref())?;
            let after = keys(&mut open.codec, wanted.as_deref())?;
            let anchor = fcb.chain.first().map_or(file, |link| link.file);
            let is_unique = |key: &&Vec<u8>| matches!(Key::of(key), Some(Key::Descriptor(name, _)) if fcb.fdt.descriptor(name).is_some_and(|it| it.unique));
            for key in before.symmetric_difference(&after).filter(is_unique) {
                let sorted_by = [&anchor.0.to_be_bytes()[..], key].concat();
                self.unique.push(&sorted_by, &[after.contains(key).into()])?;
            }
        }
        self.value.clear();
        put_image(wanted.as_deref(), &mut self.value);
        self.bytes += self.value.len() as u64;
        self.records.push(&key(file, isn, 0), &self.value)
    }
}

/// Fails if two records would have one of the `changed` unique values.
fn require_unique(db: &Database, fcbs: &BTreeMap<FileNumber, Fcb>, changed: Sorter) -> Result<()> {
    let check = |sorted_by: &[u8], gain: i64| {
        let Some((anchor, key)) = sorted_by.split_first_chunk().filter(|_| gain > 0) else {
            return Ok(());
        };
        let file = FileNumber(u16::from_be_bytes(*anchor));
        let Some(fcb) = fcbs.get(&file) else { return Ok(()) };
        let others = fcb.chain.iter().filter(|link| link.file != file);
        let others = others.filter_map(|link| fcbs.get(&link.file));
        let mut holders = gain;
        for fcb in others.chain([fcb]) {
            tree::find(&mut Reader::new(db, fcb), key, |_| {
                holders += 1;
                Ok(())
            })?;
        }
        match Key::of(key) {
            Some(Key::Descriptor(name, value)) if holders > 1 => Err(Code::Record.because(format_args!(
                "file {file}: {name} is a unique descriptor, and a change outside the range has given another record {}",
                fcb.fdt.show_key(name, value)
            ))),
            _ => Ok(()),
        }
    };
    let mut sorted = changed.finish()?;
    let (mut last, mut gain) = (Vec::new(), 0);
    while let Some((key, given)) = sorted.next()? {
        if key != last {
            check(&last, std::mem::take(&mut gain))?;
            last = key.to_vec();
        }
        gain += if given == [1] { 1 } else { -1 };
    }
    check(&last, gain)
}

/// The records that have to change, by file and ISN.
pub(super) struct Net {
    records: Sorted,
    pub bytes: u64,
}

type Change = (FileNumber, Isn, Option<Vec<u8>>);

/// Writes records in commits that fit WORK.
pub(super) struct Writer<'a> {
    exits: &'a Exits,
    vacancies: BTreeMap<FileNumber, UnusedSpace>,
    /// How many records are tried in one commit.
    most: usize,
    /// The number of records written so far, by file.
    pub written: BTreeMap<FileNumber, u64>,
}

impl<'a> Writer<'a> {
    pub fn new(exits: &'a Exits) -> Self {
        Writer { exits, vacancies: BTreeMap::new(), most: BATCH, written: BTreeMap::new() }
    }

    pub fn write(&mut self, db: &mut Database, mut net: Net, meter: &Meter) -> Result<()> {
        let mut batch = Vec::new();
        let mut bytes = 0;
        loop {
            let next = net.records.next()?;
            if let Some((key, mut value)) = next {
                let (file, isn) = record_of(key);
                bytes += value.len();
                batch.push((file, isn, take_image(&mut value).map(<[u8]>::to_vec)));
                *self.written.entry(file).or_default() += 1;
            }
            if !batch.is_empty()
                && (next.is_none() || batch.len() >= self.most || bytes >= BATCH_BYTES)
            {
                meter.advance(std::mem::take(&mut bytes));
                self.commit(db, &std::mem::take(&mut batch))?;
            }
            if next.is_none() {
                return Ok(());
            }
        }
    }

    fn commit(&mut self, db: &mut Database, batch: &[Change]) -> Result<()> {
        let Some(too_large) = self.try_commit(db, batch)? else { return Ok(()) };
        if let [(file, isn, Some(_))] = batch {
            // A new record in blocks that were emptied first does not have to go through the
            // journal.
            let steps = [&[(*file, *isn, None)], batch];
            return steps
                .into_iter()
                .try_for_each(|step| self.try_commit(db, step)?.map_or(Ok(()), Err));
        } else if batch.len() == 1 {
            return Err(too_large);
        }
        self.most = self.most.min(batch.len().div_ceil(2));
        batch.chunks(self.most).try_for_each(|part| self.commit(db, part))
    }

    /// Commits `batch`, or gives the refusal of a change that WORK is too small for.
    fn try_commit(&mut self, db: &mut Database, batch: &[Change]) -> Result<Option<Error>> {
        let mut change = db.change()?;
        let mut updater = Updater::new(&mut change, self.exits, &mut self.vacancies);
        for (file, isn, record) in batch {
            updater.put(*file, *isn, record.as_deref())?;
        }
        updater.finish()?;
        match change.prepare() {
            Err(error) if error.code() == Code::Space => Ok(Some(error)),
            prepared => change.commit_prepared(prepared?).map(|()| None),
        }
    }
}
