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
    if cause.is_misfit() {
        return Code::Record.because(format_args!("{place}: {}", fdt.naming(cause)));
    }
    Error::damaged(place, "a sound record", cause)
}

/// The records of a file in ISN order, as values. The iterator ends after a failure.
pub(super) fn values<'a>(
    fdt: &'a Fdt,
    mut base: Reader<'a>,
    mut lob: Option<Reader<'a>>,
) -> impl Iterator<Item = Result<Record>> {
    let fcb = base.fcb;
    let mut codec = Codec::new(fdt, &Exits::default());
    let mut json = JsonLine::new(fdt);
    let mut count = 0;
    let mut stored = Vec::new();
    let mut whole = Vec::new();
    let mut read = move |after| {
        let Some(isn) = base.next_isn(Kind::Ac, after)? else {
            return fcb.require_count(count).map(|()| None);
        };
        base.record(isn, &mut stored)?;
        let record = match fcb.lob {
            Lob::Base { .. } => {
                Reader::inline(fcb, lob.as_mut(), &mut codec, (isn, &stored), &mut whole)?;
                &whole
            }
            _ => described(fcb, &stored),
        };
        let line = json.of(isn.0, record).map_err(|cause| unsound(fcb, fdt, isn, cause))?;
        let mut fields: Map<String, Value> = serde_json::from_slice(line).expect("a JSON object");
        fields.shift_remove("isn");
        count += 1;
        Ok(Some(Record { isn, fields }))
    };
    let mut after = Some(Isn(0));
    std::iter::from_fn(move || {
        let record = read(after.take()?).transpose()?;
        after = record.as_ref().ok().map(|record| record.isn);
        Some(record)
    })
}
