//! The DDFILEA of STORE: one that is read, or in an estimate one that is too large for that or only described.

use crate::forecast::records::restructured_bytes;
use crate::forecast::streams::Messages;
use crate::job::Step;
use crate::layout::{Fcb, Status};
use crate::plan::store::{Chosen, Store};
use crate::stream::needed::id_of;
use crate::stream::restructure::{Origin, RECORD_OVERHEAD, RestructureReader, RestructureWriter};
use crate::synthetic::StandIn;
use crate::{Result, forecast};

/// DDFILEA, opened as far as its first record.
pub(super) struct Input {
    pub origin: Origin,
    /// The files, ascending.
    pub fcbs: Vec<Fcb>,
    /// The ID in the blocks of a real one.
    pub stream: Option<u64>,
    pub sizes: Sizes,
}

pub(super) enum Sizes {
    Read(Box<RestructureReader>),
    Guessed(Guess),
}

/// What is known of records that are not read.
pub(super) struct Guess {
    messages: Messages,
    /// The bytes of each file's records.
    record_bytes: Vec<u64>,
}

/// The bytes that the records of a file take on DDFILEA beyond their own.
fn overhead(fcb: &Fcb) -> u64 {
    u64::from(fcb.records) * RECORD_OVERHEAD
}

impl Input {
    pub fn open(step: &mut Step) -> Result<Input> {
        if let Some(source) = forecast::source(step)? {
            return Input::described(step, &source);
        }
        let input = step.input("DDFILEA")?;
        let large = Messages::if_large(step.job, &input);
        let source = if large.is_some() { input.untimed() } else { input.clone() };
        let reader = RestructureReader::open(&source)?;
        let origin = reader.origin;
        let fcbs = reader.fcbs.clone();
        let sizes = match large {
            Some(messages) => Sizes::Guessed(Guess::of(messages, &fcbs)),
            None => Sizes::Read(reader.into()),
        };
        Ok(Input { origin, fcbs, stream: id_of(&input), sizes })
    }

    /// What RESTRUCTUREDB would write of `source`.
    fn described(step: &mut Step, source: &StandIn) -> Result<Input> {
        let fcbs: Vec<_> = source.fcbs().filter(|it| it.status == Status::Ready).cloned().collect();
        let contents: Vec<_> = fcbs.iter().map(|fcb| source.contents(fcb.number)).collect();
        let bytes = fcbs.iter().zip(&contents).map(|(fcb, it)| restructured_bytes(fcb, it)).sum();
        let dbid = source.identity.dbid;
        step.line(format_args!("Input: the layout of database {dbid}, restructured"));
        let origin = Origin::now(&source.identity, &fcbs);
        let messages =
            Messages::described(step, "DDFILEA", bytes, RestructureWriter::require_block_size)?;
        let record_bytes = contents.iter().map(|it| it.record_bytes).collect();
        let sizes = Sizes::Guessed(Guess { messages, record_bytes });
        Ok(Input { origin, fcbs, stream: None, sizes })
    }
}

impl Guess {
    /// Shares the bytes of `messages` among the files of `fcbs` as they shared Data Storage.
    fn of(messages: Messages, fcbs: &[Fcb]) -> Guess {
        let weight = |fcb: &Fcb| fcb.data_bytes() as f64 * f64::from(100 - fcb.data_padding);
        let bytes = messages.bytes.saturating_sub(fcbs.iter().map(overhead).sum());
        let each = bytes as f64 / fcbs.iter().map(weight).sum::<f64>().max(1.0);
        Guess { messages, record_bytes: fcbs.iter().map(|it| (weight(it) * each) as u64).collect() }
    }

    /// What building `files`, which are among the input's `fcbs`, would give. Takes the time of reading up
    /// to the last of them.
    pub fn files(
        &self,
        step: &mut Step,
        request: &Store,
        fcbs: &[Fcb],
        files: &[Chosen],
    ) -> Vec<Fcb> {
        forecast::build::note_guess(step, "those that the files had");
        let place = |file: &Chosen| fcbs.partition_point(|fcb| fcb.number < file.fcb.number);
        let bytes_before = |end: usize| {
            (0..end).map(|n| self.record_bytes[n] + overhead(&fcbs[n])).sum::<u64>() as f64
        };
        let all = bytes_before(fcbs.len());
        let passed = bytes_before(files.last().map_or(0, |last| place(last) + 1));
        self.messages.read(step.job, if request.all || passed >= all { 1.0 } else { passed / all });
        let guessed = |file: &Chosen| {
            let bytes = self.record_bytes[place(file)];
            let uniform = self.messages.is_described;
            forecast::build::guess(&file.before, &file.fcb, file.devices, bytes, uniform)
        };
        files.iter().map(guessed).collect()
    }
}
