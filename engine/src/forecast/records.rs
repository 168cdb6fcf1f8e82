//! The records that UNLOAD and RESTRUCTURE read and write. A layout has none, and of a large file an
//! estimate reads only a sample.

use devsim::device::forecast::{Lane, Move, Work};

use super::disks::Disks;
use super::streams::{Messages, PlannedOutput, add_outputs};
use crate::Result;
use crate::file::Reader;
use crate::job::{Job, Step};
use crate::layout::{Fcb, Isn, Kind, Rabn};
use crate::record::{Codec, Exits};
use crate::store::Database;
use crate::stream::{restructure, unload};
use crate::synthetic::Contents;

/// A file's sample has so many runs of so many records.
const RUNS: u32 = 32;
const RUN: u32 = 200;

/// Adds up some records of a file.
pub(crate) struct Sampler {
    codec: Codec,
    records: u64,
    seen: Contents,
}

impl Sampler {
    pub fn new(fcb: &Fcb, exits: &Exits) -> Self {
        let codec = Codec::new(&fcb.fdt, exits);
        let codec =
            if codec.missing_exit().is_some() { codec.without_hyperdescriptors() } else { codec };
        Sampler { codec, records: 0, seen: Contents::default() }
    }

    pub fn add(&mut self, record: &[u8]) {
        self.records += 1;
        self.seen.record_bytes += record.len() as u64;
        // The pieces in a LOB file have no values, and damage is for the run to find.
        let _ = self.codec.descriptor_values(record, |_, value| {
            self.seen.values += 1;
            self.seen.value_bytes += value.len() as u64;
        });
    }

    /// What all the records of `fcb` come to, if they are like these.
    pub fn enlarged(self, fcb: &Fcb) -> Contents {
        let all = |seen: u64| {
            (u128::from(seen) * u128::from(fcb.records) / u128::from(self.records.max(1))) as u64
        };
        Contents {
            record_bytes: all(self.seen.record_bytes),
            values: all(self.seen.values),
            value_bytes: all(self.seen.value_bytes),
            jumps: all(self.seen.jumps),
        }
    }
}

/// What a file's records come to, by a sample from all over it. That takes no simulated time.
pub(crate) fn sample(db: &Database, fcb: &Fcb, exits: &Exits) -> Result<Contents> {
    let mut sampler = Sampler::new(fcb, exits);
    let blocks = db.untimed_blocks();
    let mut reader = Reader::new(&blocks, fcb);
    let base = fcb.base_isn(Kind::Ac).0;
    let mut isn = Isn(base);
    let mut record = Vec::new();
    for run in 0..RUNS {
        let passed = u64::from(fcb.top_isn.0 - base) * u64::from(run) / u64::from(RUNS);
        isn = isn.max(Isn(base + passed as u32));
        let mut before: Option<Rabn> = None;
        for _ in 0..RUN {
            let Some(next) = reader.next_isn(Kind::Ac, isn)? else { break };
            isn = next;
            let here = reader.locate(Kind::Ac, isn)?;
            if here.zip(before).is_some_and(|(here, before)| here.0.wrapping_sub(before.0) > 1) {
                sampler.seen.jumps += 1;
            }
            before = here;
            reader.record(isn, &mut record)?;
            sampler.add(&record);
        }
    }
    Ok(sampler.enlarged(fcb))
}

/// What the Data Storage blocks hold if they are full up to their padding.
pub(crate) fn filled_bytes(fcb: &Fcb) -> u64 {
    fcb.data_bytes() / 100 * u64::from(100 - fcb.data_padding)
}

/// The bytes of a file's messages on DDFILEA.
pub(crate) fn restructured_bytes(fcb: &Fcb, contents: &Contents) -> u64 {
    let records = u64::from(fcb.records) * restructure::RECORD_OVERHEAD;
    fcb.seal().len() as u64 + records + contents.record_bytes
}

/// The bytes of a file's records in an unload, which has no descriptor values if it is `short`.
pub(crate) fn unloaded_bytes(fcb: &Fcb, contents: &Contents, short: bool) -> u64 {
    let values = contents.values * unload::VALUE_OVERHEAD + contents.value_bytes;
    let records = u64::from(fcb.records) * unload::RECORD_OVERHEAD + contents.record_bytes;
    records + if short { 0 } else { values }
}

pub(crate) fn note_guess(step: &mut Step) {
    let from = if super::has_layout(step.job) {
        "a layout has no records, so they are taken to fill the used blocks"
    } else {
        "it is worked out from a sample of the records"
    };
    super::guessed(step, format_args!("the size of the output is a guess: {from}"));
}

/// The writing of the same messages to some outputs, in step with the reading of files' Data Storage.
pub(crate) struct Writing {
    copies: Vec<Messages>,
    /// The bytes of Data Storage in all, and those that have been read.
    total: u64,
    done: u64,
}

impl Writing {
    /// Starts `outputs` for so many `bytes` of messages from the files of `fcbs`, and lists their volumes.
    pub fn new(
        step: &mut Step,
        outputs: Vec<PlannedOutput>,
        bytes: u64,
        fcbs: &[Fcb],
    ) -> Result<Self> {
        let copies = outputs.into_iter().map(|output| Messages::output(step, output, bytes));
        let total: u64 = fcbs.iter().map(Fcb::data_bytes).sum();
        Ok(Writing { copies: copies.collect::<Result<_>>()?, total: total.max(1), done: 0 })
    }

    /// The frames that fall to the next `bytes` of Data Storage. The outputs follow so many `inputs` among
    /// the lane's streams.
    pub fn share(&mut self, inputs: usize, bytes: u64) -> Vec<Move> {
        let from = self.done as f64 / self.total as f64;
        self.done = self.done.saturating_add(bytes);
        let to = self.done as f64 / self.total as f64;
        (inputs..).zip(&self.copies).map(|(stream, copy)| copy.between(stream, from, to)).collect()
    }

    /// Takes the time of `lane`, which does all of the work but the start and the end of the outputs.
    pub fn finish(mut self, job: &Job, mut lane: Lane) {
        lane.work.push(Work::Pass(self.share(lane.streams.len(), self.total)));
        add_outputs(&mut lane, self.copies.into_iter().map(|copy| copy.stream));
        job.site.machine().forecast(&[lane]);
    }

    /// Takes the time of all the work, where the files are read from a database in the order of their ISNs.
    pub fn read_files(mut self, job: &Job, disks: &Disks, fcbs: &[Fcb], contents: &[Contents]) {
        let mut lane = Lane::default();
        for (fcb, contents) in fcbs.iter().zip(contents) {
            let converters = fcb.extents.iter().filter(|extent| extent.kind.is_converter());
            let reads = converters.flat_map(|it| disks.reading(it));
            lane.work.extend(reads.map(|(read, _)| Work::Pass(vec![read])));
            // After a jump, a reader starts with one block again.
            let blocks = f64::from(fcb.used(Kind::Ds));
            let jumps = contents.jumps as f64;
            let chains =
                jumps * (1.0 + (blocks / jumps).clamp(1.0, 256.0).log(Reader::GROWTH.into()));
            for extent in fcb.extents(Kind::Ds) {
                let mut before = 0;
                for (read, done) in disks.reading(extent) {
                    let here = done - std::mem::replace(&mut before, done);
                    let scattered = (chains * f64::from(here) / blocks) as u64;
                    let mut moves = vec![read, disks.scattered(extent, scattered)];
                    moves.extend(self.share(0, u64::from(here) * extent.block_size() as u64));
                    lane.work.push(Work::Pass(moves));
                }
            }
        }
        self.finish(job, lane);
    }
}
