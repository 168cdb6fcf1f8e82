//! A file's records as values.

use serde_json::{Map, Value};

use super::Reader;
use crate::layout::lob::Piece;
use crate::layout::{Fcb, Isn, Kind, Lob};
use crate::record::{Codec, Exits, Fdt, JsonLine, RecordError};
use crate::{Code, Error, Result};

/// One record of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The record's number in its file.
    pub isn: Isn,
    /// The values by name, in the order of the FDT. Text is a string, a number is exact in every digit, and
    /// the SQL null is null. An MU field is an array, and a periodic group an array of objects.
    pub fields: Map<String, Value>,
}

/// The part of `record` that the field definitions describe. In a LOB file, that is only the header of a piece.
pub(super) fn described<'a>(fcb: &Fcb, record: &'a [u8]) -> &'a [u8] {
    match fcb.lob {
        Lob::Of { .. } => &record[..record.len().min(Piece::HEADER)],
        _ => record,
    }
}

/// The error for a record that cannot be shown as `fdt` says.
pub(super) fn unsound(fcb: &Fcb, fdt: &Fdt, isn: Isn, cause: RecordError) -> Error {
    let place = format!("file {}, ISN {isn}", fcb.number);
    match cause {
        RecordError::Value { .. } => {
            Code::Record.because(format_args!("{place}: {}", fdt.naming(cause)))
        }
        _ => Error::damaged(place, "a sound record", cause),
    }
}

/// Goes through a file in ISN order, and ends after a failure.
pub(super) struct Records<'a> {
    fdt: &'a Fdt,
    base: Reader<'a>,
    lob: Option<Reader<'a>>,
    codec: Codec,
    json: JsonLine,
    /// The ISN that was given last, or `None` once there is no more to give.
    after: Option<Isn>,
    count: u64,
    stored: Vec<u8>,
    whole: Vec<u8>,
}

impl<'a> Records<'a> {
    pub fn new(fdt: &'a Fdt, base: Reader<'a>, lob: Option<Reader<'a>>) -> Self {
        let codec = Codec::new(fdt, &Exits::default());
        Records {
            fdt,
            base,
            lob,
            codec,
            json: JsonLine::new(fdt),
            after: Some(Isn(0)),
            count: 0,
            stored: Vec::new(),
            whole: Vec::new(),
        }
    }

    fn read(&mut self, after: Isn) -> Result<Option<Record>> {
        let Records { fdt, base, lob, codec, json, stored, whole, .. } = self;
        let fcb = base.fcb;
        let Some(isn) = base.next_isn(Kind::Ac, after)? else {
            return fcb.require_count(self.count).map(|()| None);
        };
        base.record(isn, stored)?;
        let record = match fcb.lob {
            Lob::Base { .. } => {
                Reader::inline(fcb, lob.as_mut(), codec, (isn, stored), whole)?;
                whole
            }
            _ => described(fcb, stored),
        };
        let line = json.of(isn.0, record).map_err(|cause| unsound(fcb, fdt, isn, cause))?;
        let mut fields: Map<String, Value> = serde_json::from_slice(line).expect("a JSON object");
        fields.shift_remove("isn");
        self.after = Some(isn);
        self.count += 1;
        Ok(Some(Record { isn, fields }))
    }
}

impl Iterator for Records<'_> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        let after = self.after.take()?;
        self.read(after).transpose()
    }
}
