//! Tests of the record layer. Pages named in them are under documentation.softwareag.com/adabas/.

mod compression;
mod definitions;
mod forms;
mod keys;
mod random;

use std::io::Cursor;
use std::path::Path;

use serde_json::Value;

use super::{Codec, Exits, Fdt, FieldName, Format, RecordError, RecordFile, RowMapping};

/// Definitions in the Linux form, with blanks between them.
fn fdt(definitions: &str) -> Fdt {
    Fdt::built_in(definitions)
}

fn codec(definitions: &str) -> Codec {
    Codec::new(&fdt(definitions), &Exits::default())
}

fn name(text: &str) -> FieldName {
    text.parse().unwrap()
}

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

fn try_compress(codec: &mut Codec, line: &str) -> Result<Vec<u8>, RecordError> {
    let mut record = Vec::new();
    codec.compress_line(line, &mut record).map(|_| record)
}

fn compress(codec: &mut Codec, line: &str) -> Vec<u8> {
    try_compress(codec, line).unwrap()
}

fn decompress(codec: &Codec, record: &[u8]) -> Vec<u8> {
    let mut raw = Vec::new();
    codec.decompress_raw(record, &mut raw).unwrap();
    raw
}

/// A file of records, each with its ISN.
fn write(codec: &Codec, format: Format, records: &[(u32, &[u8])]) -> Result<Vec<u8>, RecordError> {
    let mapping = RowMapping::new(&codec.fdt, format);
    let mut text = Vec::new();
    let mut writer = table::Writer::new(format, &mapping.schema, &mut text).unwrap();
    let mut batch = writer.batch();
    for &(isn, record) in records {
        mapping.add(isn, record, &mut batch)?;
    }
    writer.write(&mut batch).and_then(|()| writer.finish()).unwrap();
    Ok(text)
}

/// A record as JSON, without its ISN.
fn export(codec: &mut Codec, record: &[u8]) -> Value {
    let line = write(codec, Format::Jsonl, &[(1, record)]).unwrap();
    let mut value: Value = serde_json::from_slice(&line).unwrap();
    value.as_object_mut().unwrap().shift_remove("isn");
    value
}

/// The line, ISN and bytes of a record.
type Loaded = (u64, Option<u32>, Vec<u8>);

fn load(fdt: &Fdt, path: &str, bytes: &[u8]) -> Result<Vec<Loaded>, RecordError> {
    let source = Box::new(Cursor::new(bytes.to_vec()));
    let mut file = RecordFile::from_reader(Path::new(path), source, fdt);
    let mut records = Vec::new();
    while let Some(input) = file.next()? {
        records.push((input.line, input.isn, input.record.to_vec()));
    }
    Ok(records)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[track_caller]
fn assert_says(error: impl ToString, words: &str) {
    let message = error.to_string();
    assert!(message.contains(words), "{message:?} does not say {words:?}");
}
