//! Each I/O in Chrome's trace format, which Perfetto shows.

use std::collections::HashMap;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use serde_json::json;
use tempfile::SpooledTempFile;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::Volser;
use crate::model::Nanos;

/// What a device was doing.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Read,
    Write,
    Space,
    Mount,
    Rewind,
    ReadBackward,
    /// A channel command, whose code stands in place of the first track or block.
    Command,
}

const ACTIONS: [&str; 6] = ["read", "write", "space", "mount", "rewind", "read backward"];

/// One I/O.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Span {
    pub(super) start: Nanos,
    pub(super) end: Nanos,
    /// The first track or block.
    pub(super) first: u64,
    pub(super) bytes: u64,
    pub(super) device: u64,
    /// The volume's serial in EBCDIC, or zeros if it has none.
    pub(super) volser: [u8; 6],
    /// An `Action`.
    pub(super) action: u8,
    pub(super) retries: u8,
}

impl Span {
    pub(super) fn new(row: usize, time: Range<Nanos>, action: Action, on: Option<Volser>) -> Self {
        let Range { start, end } = time;
        let device = row as u64;
        let volser = on.map_or([0; 6], |volser| *volser.ebcdic());
        Span { start, end, device, volser, action: action as u8, ..Span::new_zeroed() }
    }
}

/// The spans so far. Beyond a megabyte they go to a nameless file.
pub(in crate::device) struct Trace {
    /// A failure to keep them spoils only the trace, and so waits until that is asked for.
    spans: io::Result<BufWriter<SpooledTempFile>>,
    count: u64,
    /// The names of channel commands, by their codes.
    pub(super) commands: HashMap<u64, &'static str>,
}

impl Default for Trace {
    fn default() -> Self {
        let spans = Ok(BufWriter::new(SpooledTempFile::new(1 << 20)));
        Trace { spans, count: 0, commands: HashMap::new() }
    }
}

impl Trace {
    /// Keeps no spans, so that it never needs a file.
    pub(in crate::device) fn switch_off(&mut self) {
        self.spans = Err(io::Error::other("an estimate has no trace"));
    }

    pub(super) fn add(&mut self, span: &Span) {
        self.count += 1;
        if let Ok(spans) = &mut self.spans
            && let Err(error) = spans.write_all(span.as_bytes())
        {
            self.spans = Err(error);
        }
    }

    /// Writes one row for each of `devices`, which the spans refer to by position.
    pub(super) fn write(&mut self, devices: &[String], out: &mut dyn Write) -> io::Result<()> {
        let spans = self.spans.as_mut().map_err(|e| io::Error::new(e.kind(), e.to_string()))?;
        spans.rewind()?;
        let written =
            write_events(BufReader::new(spans.get_mut()), self.count, devices, &self.commands, out);
        spans.seek(SeekFrom::End(0))?;
        written
    }
}

fn write_events(
    mut spans: impl Read,
    count: u64,
    devices: &[String],
    commands: &HashMap<u64, &str>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    let process = json!({"ph": "M", "pid": 1, "name": "process_name", "args": {"name": "devices"}});
    write!(out, "{{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n{process}")?;
    for (name, row) in devices.iter().zip(1..) {
        let args = json!({"name": name});
        let event = json!({"ph": "M", "pid": 1, "tid": row, "name": "thread_name", "args": args});
        write!(out, ",\n{event}")?;
    }
    let mut span = Span::new_zeroed();
    for _ in 0..count {
        spans.read_exact(span.as_mut_bytes())?;
        let volume = (span.volser != [0; 6]).then_some(Volser::from_ebcdic(span.volser));
        // Whole microseconds, rounded alike at both ends, so that neighbours never overlap.
        let start = span.start / 1000;
        let end = span.end / 1000;
        let Span { first, bytes, retries, .. } = span;
        let (name, args) = match ACTIONS.get(usize::from(span.action)) {
            Some(&action) => (
                action,
                json!({"volume": volume, "first": first, "bytes": bytes, "retries": retries}),
            ),
            None => (commands[&span.first], json!({"op": format!("{:02X}", span.first)})),
        };
        let event = json!({
            "ph": "X", "pid": 1, "tid": span.device + 1, "name": name,
            "ts": start, "dur": end - start, "args": args,
        });
        write!(out, ",\n{event}")?;
    }
    writeln!(out, "\n]}}")?;
    out.flush()
}
