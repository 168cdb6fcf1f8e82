//! DDFEHL: the records that ADACMP could not take, each behind its reason.
//!
//! The layout is that of *Utilities* (7.4.4), "COMPRESS Function Output": field name (2), offset of the
//! value (2), the record's number or ISN (4), PE index (1), response code (1), zeros (2), the record.

use devsim::CodePage;
use devsim::site::{DataSetWriter, OutputPlan};
use serde_json::json;

use super::{open_variable, variable_output};
use crate::Result;
use crate::job::Step;
use crate::plan::report::Section;
use crate::plan::sections::written;
use crate::record::{FieldName, RecordError};

/// Response codes: a value that does not fit its format, a record that ends too soon, and one that is too
/// long for the output.
pub(super) const BAD_VALUE: u8 = 55;
pub(super) const TOO_SHORT: u8 = 231;
pub(super) const TOO_LONG: u8 = 232;
/// How many reasons the listing gives.
const LISTED: u64 = 100;

/// Why a record is rejected, and where in it.
#[derive(Default)]
pub(super) struct Cause {
    pub field: Option<FieldName>,
    pub offset: usize,
    /// The occurrence, from 1; 0 outside a periodic group.
    pub occurrence: usize,
    pub response: u8,
    pub text: String,
}

impl Cause {
    pub fn new(response: u8, text: String) -> Self {
        Cause { response, text, ..Cause::default() }
    }

    pub fn of(error: &RecordError) -> Self {
        Cause { field: error.field(), ..Cause::new(BAD_VALUE, error.to_string()) }
    }
}

pub(super) struct Rejects {
    writer: Option<(DataSetWriter, usize)>,
    /// What a record's number is: `record` or `ISN`.
    counted_by: &'static str,
    count: u64,
}

impl Rejects {
    pub fn output(step: &mut Step) -> Result<Option<OutputPlan>> {
        step.has_dd("DDFEHL").then(|| variable_output(step, "DDFEHL")).transpose()
    }

    pub fn open(output: Option<OutputPlan>, counted_by: &'static str) -> Result<Self> {
        Ok(Rejects { writer: output.map(open_variable).transpose()?, counted_by, count: 0 })
    }

    pub fn add(&mut self, step: &mut Step, number: u32, record: &[u8], cause: Cause) -> Result<()> {
        self.count += 1;
        if self.count <= LISTED {
            let Cause { field, response, .. } = cause;
            let reason = &cause.text;
            let entry =
                json!({"record": number, "field": field, "response": response, "reason": reason});
            let line = format_args!("Rejected, {} {number}: {reason}", self.counted_by);
            step.report(Section::of("rejections", [entry]).line(line));
        }
        let Some((writer, longest)) = &mut self.writer else { return Ok(()) };
        let name = cause.field.map_or(*b"  ", FieldName::bytes);
        let mut bytes =
            name.map(|byte| CodePage::CP037.from_char(byte.into()).unwrap_or(0)).to_vec();
        bytes.extend(u16::try_from(cause.offset).unwrap_or(u16::MAX).to_be_bytes());
        bytes.extend(number.to_be_bytes());
        bytes.extend([u8::try_from(cause.occurrence).unwrap_or(u8::MAX), cause.response, 0, 0]);
        bytes.extend_from_slice(record);
        bytes.truncate(*longest);
        Ok(writer.write_record(&bytes)?)
    }

    /// Closes DDFEHL, and lists the counts. Any rejected record makes the condition code 4.
    pub fn finish(self, step: &mut Step, read: u64) -> Result<()> {
        let count = self.count;
        let kept = self.writer.is_some();
        if let Some((writer, _)) = self.writer {
            step.report(written("DDFEHL", &writer.finish()?));
        }
        let records = read - count;
        step.report(Section::of("records", records).field("rejected", count).line(format_args!(
            "Records read: {read}\nRecords written: {records}\nRecords rejected: {count}"
        )));
        if count > 0 {
            let place = if kept { "they are in DDFEHL" } else { "--dd DDFEHL=… would keep them" };
            step.warn(4, format_args!("{count} of {read} records were rejected; {place}"));
        }
        Ok(())
    }
}
