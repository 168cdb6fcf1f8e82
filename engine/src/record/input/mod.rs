//! Reads a file of records to load, in JSON lines or CSV.

mod csv;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use self::csv::{Columns, Dialect, Row};
use devsim::host::text::Lines;
use table::Format;

use crate::record::error::Problem;
use crate::record::{Codec, Exits, Fdt, RecordError, Result};

/// The longest line in a file of records or of calls, and the longest CSV row.
pub const MAX_LINE: usize = 64 << 20;

/// Adds what was expected to an error of [`Lines`], if the bytes are at fault. Its kind is then `InvalidData`.
pub fn line_error(cause: io::Error) -> io::Error {
    let message = match cause.kind() {
        io::ErrorKind::InvalidData => format!("expected UTF-8 or UTF-16 text, found {cause}"),
        io::ErrorKind::FileTooLarge => format!("expected a line of at most {} MiB", MAX_LINE >> 20),
        _ => return cause,
    };
    io::Error::new(io::ErrorKind::InvalidData, message)
}

/// A record of a [`RecordFile`], compressed.
pub struct InputRecord<'a> {
    /// The line on which the record starts.
    pub line: u64,
    pub isn: Option<u32>,
    pub record: &'a [u8],
}

/// Reads JSON lines or CSV, as the name of the file says or else its first character.
pub struct RecordFile {
    path: PathBuf,
    lines: Lines<Box<dyn Read + Send>>,
    /// The number of the last line read, and of the first line of the last record.
    line: u64,
    first_line: u64,
    parser: Parser,
}

struct Parser {
    codec: Codec,
    format: Option<Format>,
    dialect: Option<Dialect>,
    columns: Option<Columns>,
    row: Row,
    isn: Option<u32>,
    record: Vec<u8>,
}

impl RecordFile {
    pub fn open(path: &Path, fdt: &Fdt) -> Result<Self> {
        let file = File::open(path)
            .map_err(|cause| Problem::Io { path: path.into(), cause: cause.into() })?;
        Ok(Self::from_reader(path, Box::new(file), fdt))
    }

    /// Reads `source` as if it were the file `path`.
    pub fn from_reader(path: &Path, source: Box<dyn Read + Send>, fdt: &Fdt) -> Self {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let format = match extension.to_str() {
            Some("jsonl" | "ndjson" | "json") => Some(Format::Jsonl),
            Some("csv" | "tsv") => Some(Format::Csv),
            _ => None,
        };
        let parser = Parser {
            codec: Codec::new(fdt, &Exits::default()),
            format,
            dialect: None,
            columns: None,
            row: Row::default(),
            isn: None,
            record: Vec::new(),
        };
        let lines = Lines::new(source, MAX_LINE);
        Self { path: path.into(), lines, line: 0, first_line: 0, parser }
    }

    /// Replaces the definitions, which is possible only before the first record.
    pub fn define(&mut self, fdt: &Fdt) {
        self.parser.codec = Codec::new(fdt, &Exits::default());
    }

    /// The next record. After an error in a record, the next call goes on behind it.
    pub fn next(&mut self) -> Result<Option<InputRecord<'_>>> {
        loop {
            self.line += 1;
            if !self.parser.row.open {
                self.first_line = self.line;
            }
            let path = &self.path;
            let line = self.first_line;
            let here = |problem| Problem::Line { path: path.clone(), line, problem };
            let unreadable = |cause| {
                let mut cause = line_error(cause);
                if cause.kind() == io::ErrorKind::InvalidData {
                    cause = io::Error::new(cause.kind(), format!("line {line}: {cause}"));
                }
                Problem::Io { path: path.clone(), cause: cause.into() }
            };
            let Some((text, ending)) = self.lines.next_line().map_err(unreadable)? else {
                if std::mem::take(&mut self.parser.row).open {
                    let unclosed = RecordError::malformed("a closing quote", "the end of the file");
                    return Err(here(unclosed).into());
                }
                return Ok(None);
            };
            let is_whole = self.parser.line(&text, ending);
            if is_whole.map_err(|error| here(self.parser.codec.fdt.naming(error)))? {
                let Parser { isn, ref record, .. } = self.parser;
                return Ok(Some(InputRecord { line, isn, record }));
            }
        }
    }
}

impl Parser {
    /// Takes a line, and tells whether it completes a record.
    fn line(&mut self, mut line: &str, ending: &str) -> Result<bool> {
        if !self.row.open {
            // Files that were joined have a byte order mark in the middle.
            line = line.strip_prefix('\u{FEFF}').filter(|_| self.columns.is_none()).unwrap_or(line);
            if matches!(line.trim_ascii(), "" | "\x1A") {
                return Ok(false);
            }
        }
        let by_content =
            || if line.trim_ascii().starts_with('{') { Format::Jsonl } else { Format::Csv };
        self.record.clear();
        if *self.format.get_or_insert_with(by_content) == Format::Csv {
            return self.csv(line, ending);
        }
        self.isn = self.codec.compress_line(line, &mut self.record)?;
        Ok(true)
    }

    fn csv(&mut self, line: &str, ending: &str) -> Result<bool> {
        if self.columns.is_none() && !self.row.open {
            // Excel's note of the separator; the header shows it anyway.
            if line.trim_matches('"').starts_with("sep=") {
                return Ok(false);
            }
            self.dialect = None;
        }
        self.row.feed(*self.dialect.get_or_insert_with(|| Dialect::of(line)), line, ending)?;
        if self.row.size() > MAX_LINE {
            self.row = Row::default();
            let expected = format!("a closing quote within {} MiB", MAX_LINE >> 20);
            return Err(RecordError::malformed(expected, "none"));
        }
        if self.row.open || self.row.is_blank() {
            return Ok(false);
        }
        let Some(columns) = &self.columns else {
            self.columns = Some(Columns::new(&self.codec, &self.row)?);
            return Ok(false);
        };
        self.isn = columns.compress(&mut self.codec, &self.row, &mut self.record)?;
        Ok(true)
    }
}
