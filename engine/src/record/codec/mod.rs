//! Compresses records from their external forms, and finds their index keys.

mod draft;
mod json;
mod keys;
mod lob;
mod raw;
mod system;

use std::sync::Arc;

use draft::Draft;
pub use draft::Slot;
use jiff::tz::TimeZone;
use json::JsonReader;
pub use json::{NamedField, parse_isn};
use keys::Extractor;
use raw::RawFault;
pub use raw::{Emptied, RawLayout};
use serde_json::{Map, Value};
pub use system::Author;
use system::SystemValues;

use super::{Exits, Fdt, RecordError, Result};

/// Compresses and indexes the records of one file. Each thread needs its own.
///
/// Output is appended. Working memory is kept from record to record.
#[derive(Clone)]
pub struct Codec {
    pub(super) fdt: Arc<Fdt>,
    pub(super) draft: Draft,
    pub(super) json: JsonReader,
    extractor: Extractor,
    /// The layout of uncompressed records.
    pub layout: RawLayout,
    /// How far [`compress_raw`](Self::compress_raw) came in the last record.
    pub fault: RawFault,
    scratch: Vec<u8>,
    /// The time zone of uncompressed records, where it is not UTC.
    pub zone: Option<TimeZone>,
    /// Who makes the changes. Without an author, the system fields are not set.
    author: Option<Author>,
}

impl Codec {
    pub fn new(fdt: &Fdt, exits: &Exits) -> Self {
        Self {
            fdt: Arc::new(fdt.clone()),
            draft: Draft::default(),
            json: JsonReader::new(fdt),
            extractor: Extractor::new(fdt, exits),
            layout: RawLayout::default(),
            fault: RawFault::default(),
            scratch: Vec::new(),
            zone: None,
            author: None,
        }
    }

    /// A codec for the changes that `author` makes.
    pub fn by(self, author: &Author) -> Self {
        Self { author: Some(author.clone()), ..self }
    }

    fn stamp(&mut self, is_new: bool) -> Result<SystemValues> {
        let Some(author) = &self.author else { return Ok(SystemValues::new()) };
        self.draft.stamp(&self.fdt.fields, author, is_new)
    }

    /// Compresses a JSON object, and gives its `isn`.
    pub fn compress(
        &mut self,
        record: &Map<String, Value>,
        out: &mut Vec<u8>,
    ) -> Result<Option<u32>> {
        let isn = self.read_map(record)?;
        let given = self.stamp(true)?;
        self.draft.require_kept(&self.fdt.fields, given)?;
        self.draft.compress(&self.fdt.fields, out)?;
        Ok(isn)
    }

    /// Compresses a JSON line, and gives its `isn`.
    pub fn compress_line(&mut self, line: &str, out: &mut Vec<u8>) -> Result<Option<u32>> {
        self.draft.clear(&self.fdt.fields);
        let isn = self.json.record(&self.fdt, line, &mut self.draft)?;
        self.draft.compress(&self.fdt.fields, out)?;
        Ok(isn)
    }

    /// Appends `old` with the fields in `changes` replaced. An MU field or a group is replaced as a whole.
    pub fn update(
        &mut self,
        old: &[u8],
        changes: &Map<String, Value>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.read_map(changes)?;
        let given = self.stamp(false)?;
        self.draft.fill_from(&self.fdt.fields, old)?;
        self.draft.require_kept(&self.fdt.fields, given)?;
        self.draft.compress(&self.fdt.fields, out)
    }

    fn read_map(&mut self, map: &Map<String, Value>) -> Result<Option<u32>> {
        let line = serde_json::to_string(map).map_err(|it| RecordError::malformed("JSON", it))?;
        self.draft.clear(&self.fdt.fields);
        self.json.record(&self.fdt, &line, &mut self.draft)
    }
}
