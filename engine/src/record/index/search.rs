//! Converts between index keys and the text that a user types or reads.

use super::key::{is_plain_text, super_key};
use super::soundex::soundex;
use crate::record::error::{Problem, hex, printable, quoted};
use crate::record::fdt::{Fdt, FieldRange, Source};
use crate::record::field::{Field, FieldFormat, Options};
use crate::record::{FieldName, RecordError};

/// The bytes of `X'C1F0'` or `0xC1F0`.
fn from_hex(text: &str) -> Option<Vec<u8>> {
    let text = text.trim().to_ascii_uppercase();
    let digits = text.strip_prefix("0X").or_else(|| text.strip_prefix("X'")?.strip_suffix('\''))?;
    let (pairs, []) = digits.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

/// The stored value of `text`, as if `field` had the greatest length of its format.
fn stored(field: &Field, text: &str) -> Result<Vec<u8>, RecordError> {
    let length = if matches!(field.format, FieldFormat::Fixed | FieldFormat::Float) {
        field.length
    } else {
        0
    };
    let mut value = Vec::new();
    match from_hex(text) {
        Some(bytes)
            if field.format == FieldFormat::Binary && bytes.len() <= field.format.max_length() =>
        {
            value.extend_from_slice(field.format.trim(&bytes));
        }
        _ => {
            let text = if field.format.is_text() { text } else { text.trim() };
            let options = field.options.only(Options::TZ);
            Field { length, options, ..*field }.parse(text, &mut value)?;
        }
    }
    Ok(value)
}

impl Fdt {
    fn find_descriptor(&self, name: FieldName) -> Option<(&Field, Option<&Source>)> {
        let name = self.descriptor(name)?.name;
        match self.derived.iter().find(|derived| derived.field.name == name) {
            Some(derived) => Some((&derived.field, Some(&derived.source))),
            None => Some((&self.fields[self.position(name)?], None)),
        }
    }

    /// The length and the format of descriptor `name`, such as `8,A`.
    pub(crate) fn descriptor_form(&self, name: FieldName) -> Option<String> {
        let (field, _) = self.find_descriptor(name)?;
        Some(format!("{},{}", field.length, field.format.letter()))
    }

    /// The key under which descriptor `name` lists the value `text`.
    pub(crate) fn search_key(&self, name: FieldName, text: &str) -> Result<Vec<u8>, RecordError> {
        match self.find_descriptor(name).ok_or(Problem::NotDescriptor(name))? {
            (field, Some(Source::Super(parts))) => self.super_search_key(field, parts, text),
            (field, Some(Source::Phonetic(_))) => {
                soundex(&stored(field, text)?, field.page).map(Vec::from).ok_or_else(|| {
                    RecordError::value(name, "a name with a letter in it", quoted(text))
                })
            }
            (field, _) => Ok(field.key(&stored(field, text)?, &mut Vec::new()).into()),
        }
    }

    /// The key of a superdescriptor for `text`, which has the parts end to end. Unless all parts are text, it may
    /// also have commas between them, or be in hex.
    fn super_search_key(
        &self,
        field: &Field,
        parts: &[FieldRange],
        text: &str,
    ) -> Result<Vec<u8>, RecordError> {
        let fields = &self.fields;
        if is_plain_text(fields, parts) {
            return Ok(field.key(&stored(field, text)?, &mut Vec::new()).into());
        }
        let joined = from_hex(text).filter(|bytes| bytes.len() == field.limit()).or_else(|| {
            let mut pieces: Vec<&str> = text.split(',').collect();
            if pieces.len() != parts.len() {
                pieces = split_by_width(fields, parts, text);
            }
            let bytes = parts
                .iter()
                .zip(pieces)
                .map(|(part, text)| part_bytes(&fields[part.parent], part, text));
            Some(bytes.collect::<Option<Vec<_>>>()?.concat())
        });
        let joined = joined.ok_or_else(|| {
            let names: Vec<_> =
                parts.iter().map(|part| fields[part.parent].name.to_string()).collect();
            let expected =
                format!("values for {}, or {} bytes as X'...'", names.join(","), field.limit());
            RecordError::value(field.name, expected, quoted(text))
        })?;
        Ok(super_key(fields, parts, &joined).into())
    }

    /// A key as a user would type it, safe on a terminal. What cannot be read is shown in hex.
    pub(crate) fn show_key(&self, name: FieldName, key: &[u8]) -> String {
        if let (Some(owner), [high, low, key @ ..]) = (name.owner(), key) {
            let occurrence = u16::from_be_bytes([*high, *low]);
            return format!("{} in occurrence {occurrence}", self.show_key(owner, key));
        }
        let text = self.find_descriptor(name).and_then(|(field, source)| match source {
            Some(Source::Super(parts)) if !is_plain_text(&self.fields, parts) => None,
            Some(Source::Phonetic(_)) => Some(key.to_vec()),
            _ => {
                let mut text = Vec::new();
                field.show(&field.value_of(key)?, &mut text).ok()?;
                Some(text)
            }
        });
        text.map_or_else(|| hex(key), |text| printable(String::from_utf8_lossy(&text).chars()))
    }
}

/// Gives each part as many characters as it can hold, and the last one the rest.
fn split_by_width<'a>(fields: &[Field], parts: &[FieldRange], mut text: &'a str) -> Vec<&'a str> {
    let mut pieces = Vec::new();
    for part in &parts[..parts.len() - 1] {
        let width = match fields[part.parent].format {
            FieldFormat::Packed => part.width() * 2 - usize::from(part.from == 1),
            _ => part.width(),
        };
        let (piece, rest) =
            text.split_at(text.char_indices().nth(width).map_or(text.len(), |(at, _)| at));
        pieces.push(piece);
        text = rest;
    }
    pieces.push(text);
    pieces
}

/// The bytes of a part that holds `text`, if it fits.
fn part_bytes(parent: &Field, part: &FieldRange, text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    // The upper bytes of a packed number have no sign: a zero and a sign are added, and cut off.
    let unsigned = parent.format == FieldFormat::Packed && part.from > 1;
    let value = stored(
        &Field { mask: None, ..parent.undescribed() },
        &if unsigned { format!("{}0", text.trim()) } else { text.into() },
    )
    .ok()?;
    let skipped = usize::from(unsigned);
    let fits = match parent.format {
        FieldFormat::Unpacked => {
            text.trim().trim_start_matches(['-', '+', '0']).len() <= part.width()
        }
        _ => value.len() <= part.width() + skipped,
    };
    FieldRange { from: 1 + skipped, to: part.width() + skipped, ..*part }
        .cut(parent, &value, &mut bytes);
    fits.then_some(bytes)
}
