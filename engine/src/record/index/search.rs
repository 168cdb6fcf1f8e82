//! Converts between index keys and the text that a user types or reads.

use super::key::is_plain_text;
use super::soundex::soundex;
use crate::record::error::{Problem, hex, printable, quoted};
use crate::record::fdt::{Fdt, FieldRange, Source};
use crate::record::field::{Field, FieldFormat, Options};
use crate::record::{FieldName, Result};

/// The bytes of `X'C1F0'` or `0xC1F0`.
fn from_hex(text: &str) -> Option<Vec<u8>> {
    let text = text.trim().to_ascii_uppercase();
    let digits = text.strip_prefix("0X").or_else(|| text.strip_prefix("X'")?.strip_suffix('\''))?;
    let (pairs, []) = digits.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

/// The stored value of `text`, as if `field` had the greatest length of its format.
fn stored(field: &Field, text: &str) -> Result<Vec<u8>> {
    let keeps_length = matches!(field.format, FieldFormat::Fixed | FieldFormat::Float);
    let length = if keeps_length { field.length } else { 0 };
    if field.format == FieldFormat::Binary
        && let Some(bytes) = from_hex(text).filter(|it| it.len() <= field.format.max_length())
    {
        return Ok(field.format.trim(&bytes).into());
    }
    let text = if field.format.is_text() { text } else { text.trim() };
    let options = field.options.only(Options::TZ);
    let mut value = Vec::new();
    Field { length, options, ..*field }.parse(text, &mut value).map(|()| value)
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
        self.find_descriptor(name).map(|(field, _)| field.form())
    }

    /// The key under which descriptor `name` lists the value `text`.
    pub(crate) fn search_key(&self, name: FieldName, text: &str) -> Result<Vec<u8>> {
        match self.find_descriptor(name).ok_or(Problem::NotDescriptor(name))? {
            (field, Some(Source::Super(parts))) if !is_plain_text(&self.fields, parts) => {
                self.super_search_key(field, parts, text)
            }
            (field, Some(Source::Phonetic(_))) => {
                let code = soundex(&stored(field, text)?, field.page).map(Vec::from);
                let as_named = Field { name, ..*field };
                code.ok_or_else(|| as_named.expected("a name with a letter in it", quoted(text)))
            }
            (field, _) => Ok(field.key(&stored(field, text)?, &mut Vec::new()).into()),
        }
    }

    /// The key of a superdescriptor that is not all text. `text` has the parts end to end or with commas between
    /// them, or is in hex.
    fn super_search_key(&self, field: &Field, parts: &[FieldRange], text: &str) -> Result<Vec<u8>> {
        let fields = &self.fields;
        let joined = from_hex(text).filter(|bytes| bytes.len() == field.limit()).or_else(|| {
            let mut pieces: Vec<&str> = text.split(',').collect();
            if pieces.len() != parts.len() {
                pieces = split_by_width(fields, parts, text);
            }
            let bytes =
                |(part, text): (&FieldRange, _)| part_bytes(&fields[part.parent], part, text);
            Some(parts.iter().zip(pieces).map(bytes).collect::<Option<Vec<_>>>()?.concat())
        });
        joined.ok_or_else(|| {
            let names: Vec<_> =
                parts.iter().map(|part| fields[part.parent].name.to_string()).collect();
            let expected =
                format!("values for {}, or {} bytes as X'...'", names.join(","), field.limit());
            field.expected(expected, quoted(text))
        })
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
    let padded = if unsigned { &format!("{}0", text.trim()) } else { text };
    let value = stored(&Field { mask: None, ..parent.undescribed() }, padded).ok()?;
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
