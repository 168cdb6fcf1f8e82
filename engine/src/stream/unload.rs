//! Unloads: one file's records as ADAULD and ADACMP write them, and ADALOD reads them.

use std::sync::Arc;

use devsim::dataset::DataSetRef;
use devsim::site::{Closed, OutputPlan, Written};

use super::messages::HEAD;
use super::{BUFNO, MessageReader, MessageWriter, Stream};
use crate::layout::{DbId, FileNumber, Isn, Moment, Source, Unreadable, Wire, wire_struct};
use crate::record::{Codec, Fdt};
use crate::{Code, Error, Result};

/// The tags of the messages.
const HEADER: u8 = 1;
const RECORD: u8 = 2;
const END: u8 = 3;

/// A record's ISN, and the length of its descriptor values.
const PREFIX: usize = 8;
/// The bytes that a record, and a descriptor value, take in an unload beyond their own.
pub(crate) const RECORD_OVERHEAD: u64 = (HEAD + PREFIX) as u64;
pub(crate) const VALUE_OVERHEAD: u64 = 3;

/// The header of an unload.
#[derive(Clone)]
pub(crate) struct Description {
    /// The ID of the database, or zero where ADACMP was not given one.
    pub dbid: DbId,
    pub file: FileNumber,
    pub created: Moment,
    pub has_isns: bool,
    /// Whether records come with their descriptor values: all but MODE=SHORT.
    pub has_values: bool,
    pub spanned: bool,
    pub fdt: Arc<Fdt>,
}

wire_struct!(Description { dbid, file, created, has_isns, has_values, spanned, fdt });

/// Writes the same unload to each of its outputs.
pub(crate) struct UnloadWriter {
    copies: Vec<MessageWriter>,
    /// Makes the descriptor values, where they are wanted.
    codec: Option<Codec>,
    head: Vec<u8>,
    pub records: u64,
    pub values: u64,
}

impl UnloadWriter {
    pub fn require_block_size(size: usize) -> Result<()> {
        MessageWriter::require_block_size(size, Stream::Unload)
    }

    pub fn open(
        outputs: Vec<OutputPlan>,
        description: &Description,
        codec: &Codec,
    ) -> Result<Self> {
        let id = fastrand::u64(..);
        let open = |output| MessageWriter::open(output, Stream::Unload, id, BUFNO);
        let mut copies = outputs.into_iter().map(open).collect::<Result<Vec<_>>>()?;
        copies.iter_mut().try_for_each(|copy| copy.put(HEADER, &[&description.to_wire()]))?;
        let codec = description.has_values.then(|| codec.clone());
        Ok(Self { copies, codec, head: Vec::new(), records: 0, values: 0 })
    }

    /// Writes a record whose long values are inline. Without an ISN, `isn` is 0.
    #[inline]
    pub fn put(&mut self, isn: Isn, record: &[u8]) -> Result<()> {
        let Self { copies, codec, head, records, values } = self;
        head.clear();
        head.extend_from_slice(&u64::to_be_bytes(u64::from(isn.0) << 32));
        if let Some(codec) = codec {
            codec.descriptor_values(record, |name, value| {
                let [first, second] = name.bytes();
                head.extend_from_slice(&[value.len() as u8 + 2, first, second]);
                head.extend_from_slice(value);
                *values += 1;
            })?;
            let length = u32::try_from(head.len() - PREFIX).unwrap_or(u32::MAX);
            head[4..PREFIX].copy_from_slice(&length.to_be_bytes());
        }
        *records += 1;
        copies.iter_mut().try_for_each(|copy| copy.put(RECORD, &[head, record]))
    }

    pub fn finish(mut self) -> Result<Vec<Written>> {
        self.copies.iter_mut().try_for_each(|copy| copy.put(END, &[&self.records.to_wire()]))?;
        let copies = self.copies.into_iter().map(MessageWriter::close);
        Ok(Closed::publish_all(copies.collect::<Result<_>>()?)?)
    }
}

pub(crate) struct Unloaded<'a> {
    /// The record's ISN, or 0 if it has none.
    pub isn: Isn,
    /// The record's descriptor values, in the form that [`crate::layout::index::index_keys`] reads.
    pub values: &'a [u8],
    pub record: &'a [u8],
}

impl<'a> Unloaded<'a> {
    #[inline]
    fn of(mut message: Source<'a>) -> Option<Self> {
        let isn = Isn::take(&mut message).ok()?;
        let length = u32::take(&mut message).ok()?;
        let (values, record) = message.bytes.split_at_checked(length as usize)?;
        Some(Unloaded { isn, values, record })
    }
}

/// Reads an unload, or several of one definition that are concatenated.
pub(crate) struct UnloadReader {
    messages: MessageReader,
    pub description: Description,
    /// The records so far of the unload that is being read; `None` between unloads.
    count: Option<u64>,
    message: Vec<u8>,
}

impl UnloadReader {
    pub fn open(input: &DataSetRef) -> Result<Self> {
        let mut messages = MessageReader::open(input, Stream::Unload, BUFNO)?;
        let description = messages.header(HEADER)?;
        Ok(Self { messages, description, count: Some(0), message: Vec::new() })
    }

    pub fn place(&self) -> String {
        format!("{}, record {}", self.messages.place(), self.count.unwrap_or(0))
    }

    pub fn next(&mut self) -> Result<Option<Unloaded<'_>>> {
        let version = loop {
            match (self.messages.next()?, self.count) {
                (Some((RECORD, message)), Some(count)) => {
                    self.count = Some(count + 1);
                    self.message.clear();
                    self.message.extend_from_slice(message.bytes);
                    break message.version;
                }
                (Some((END, message)), Some(count)) if message.whole() == Ok(count) => {
                    self.count = None
                }
                (Some((HEADER, message)), None) => {
                    let next = message.whole();
                    self.require_like_first(next)?;
                    self.count = Some(0);
                }
                (None, None) => return Ok(None),
                _ => return Err(self.damaged("a record, or their count")),
            }
        };
        let unloaded = Unloaded::of(Source::new(&self.message, version));
        unloaded.map(Some).ok_or_else(|| self.damaged("a record"))
    }

    fn damaged(&self, expected: &str) -> Error {
        Error::damaged(self.place(), expected, "other data")
    }

    fn require_like_first(&self, next: Result<Description, Unreadable>) -> Result<()> {
        let first = &self.description;
        let place = self.messages.place();
        let differs = match next {
            Err(why) => return Err(why.at(place, "a header")),
            Ok(next) if next.fdt.codepage() != first.fdt.codepage() => {
                &format!("code page, {} and not {}", next.fdt.codepage(), first.fdt.codepage())
            }
            Ok(next) if next.fdt != first.fdt => "field definitions",
            Ok(next) if next.has_values != first.has_values => "MODE",
            Ok(next) if next.has_isns != first.has_isns => "having ISNs",
            Ok(_) => return Ok(()),
        };
        Err(Code::Input
            .because(format_args!("{place}: this unload differs from the first in its {differs}")))
    }
}
