//! DDFILEA: files without their blocks, as ADAORD RESTRUCTURE writes them and STORE reads them.
//!
//! A header and every file's FCB come first, so that STORE can judge its cards before it reads any
//! record. Then each file has its records, the index entries that no record gives, and its counts.

use devsim::dataset::DataSetRef;
use devsim::site::{OutputPlan, Written};

use super::messages::HEAD;
use super::{BUFNO, MessageReader, MessageWriter, Stream};
use crate::layout::{DbId, Fcb, FileNumber, Identity, Isn, Level, Moment, Wire, wire_struct};
use crate::{Code, Error, Result};

/// The tags of the messages.
const HEADER: u8 = 1;
const CONTROL: u8 = 2;
const RECORD: u8 = 3;
const ENTRY: u8 = 4;
const END: u8 = 5;

/// The bytes that a record takes on DDFILEA beyond its own.
pub(crate) const RECORD_OVERHEAD: u64 = (HEAD + size_of::<Isn>()) as u64;

const BLOCK_TOO_SMALL: Code = Code::Vendor(121);
const MALFORMED: Code = Code::Vendor(122);

/// Where the files come from.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub dbid: DbId,
    pub level: Level,
    pub created: Moment,
    pub files: u16,
}

wire_struct!(Origin { dbid, level, created, files });

impl Origin {
    pub fn now(&Identity { dbid, level, .. }: &Identity, fcbs: &[Fcb]) -> Self {
        Origin { dbid, level, created: Moment::now(), files: fcbs.len() as u16 }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Counts {
    file: FileNumber,
    records: u32,
    entries: u64,
}

wire_struct!(Counts { file, records, entries });

pub(crate) struct RestructureWriter {
    messages: MessageWriter,
    counts: Counts,
}

impl RestructureWriter {
    pub fn require_block_size(size: usize) -> Result<()> {
        MessageWriter::require_block_size(size, Stream::Restructure)
            .map_err(|error| BLOCK_TOO_SMALL.because(format_args!("DDFILEA: {error}")))
    }

    /// Starts a DDFILEA whose blocks carry `id`. The files must then be written in the order of
    /// `fcbs`.
    pub fn open(output: OutputPlan, id: u64, origin: Origin, fcbs: &[Fcb]) -> Result<Self> {
        Self::require_block_size(output.block_size())?;
        let mut messages = MessageWriter::open(output, Stream::Restructure, id, BUFNO)?;
        messages.put(HEADER, &[&origin.to_wire()])?;
        fcbs.iter().try_for_each(|fcb| messages.put(CONTROL, &[&fcb.seal()]))?;
        Ok(Self { messages, counts: Counts::default() })
    }

    /// Writes a record. ISNs must ascend, and long values stay references.
    #[inline]
    pub fn record(&mut self, isn: Isn, record: &[u8]) -> Result<()> {
        self.counts.records += 1;
        self.messages.put(RECORD, &[&isn.0.to_be_bytes(), record])
    }

    /// Writes an index entry of a hyperdescriptor or a coupling list.
    pub fn entry(&mut self, key: &[u8], isn: Isn) -> Result<()> {
        self.counts.entries += 1;
        self.messages.put(ENTRY, &[&isn.0.to_be_bytes(), key])
    }

    /// Ends a file, which must have had the records that its FCB counts.
    pub fn end(&mut self, fcb: &Fcb) -> Result<()> {
        let counts = Counts { file: fcb.number, ..std::mem::take(&mut self.counts) };
        fcb.require_count(counts.records.into())?;
        self.messages.put(END, &[&counts.to_wire()])
    }

    pub fn finish(self) -> Result<Written> {
        self.messages.finish()
    }
}

pub(crate) enum Item<'a> {
    Record(Isn, &'a [u8]),
    Entry(&'a [u8], Isn),
}

pub(crate) struct RestructureReader {
    messages: MessageReader,
    pub origin: Origin,
    pub fcbs: Vec<Fcb>,
}

fn malformed(error: Error) -> Error {
    error.recoded(MALFORMED, "DDFILEA")
}

impl RestructureReader {
    /// Reads up to the first record.
    pub fn open(input: &DataSetRef) -> Result<Self> {
        Self::start(input).map_err(malformed)
    }

    fn start(input: &DataSetRef) -> Result<Self> {
        let mut messages = MessageReader::open(input, Stream::Restructure, BUFNO)?;
        let origin: Origin = messages.header(HEADER)?;
        let mut fcbs = Vec::new();
        for _ in 0..origin.files {
            let place = messages.place();
            fcbs.push(match messages.next()? {
                Some((CONTROL, message)) => Fcb::open(message.bytes, place)?,
                _ => return Err(Error::damaged(place, "a file control block", "other data")),
            });
        }
        if !fcbs.is_sorted_by(|a: &Fcb, b| a.number < b.number) {
            let place = messages.place();
            return Err(Error::damaged(place, "files in ascending order", "another order"));
        }
        Ok(Self { messages, origin, fcbs })
    }

    /// Gives the contents of the next file, which is that of `fcb`.
    pub fn file(&mut self, fcb: &Fcb, mut each: impl FnMut(Item) -> Result<()>) -> Result<()> {
        let mut counts = Counts { file: fcb.number, ..Counts::default() };
        while let Some((tag, message)) = self.messages.next().map_err(malformed)? {
            let mut rest = message;
            match (tag, Isn::take(&mut rest).ok().map(|isn| (isn, rest.bytes))) {
                (RECORD, Some((isn, record))) => {
                    counts.records = counts.records.saturating_add(1);
                    each(Item::Record(isn, record))?;
                }
                (ENTRY, Some((isn, key))) if key.len() <= u8::MAX.into() => {
                    counts.entries += 1;
                    each(Item::Entry(key, isn))?;
                }
                (END, _) if message.whole() == Ok(counts) && counts.records == fcb.records => {
                    return Ok(());
                }
                _ => break,
            }
        }
        let expected = format_args!("the {} records of file {}", fcb.records, fcb.number);
        Err(malformed(Error::damaged(self.messages.place(), expected, counts.records)))
    }

    /// Makes sure that the data set ends after the last file.
    pub fn finish(mut self) -> Result<()> {
        if self.messages.next().map_err(malformed)?.is_none() {
            return Ok(());
        }
        let place = self.messages.place();
        Err(MALFORMED.because(format_args!(
            "DDFILEA: {place}: the output of a second RESTRUCTURE follows; STORE reads one"
        )))
    }
}
