//! Reads JSON straight into a draft record.
//!
//! The FDT says what may come next, so no tree of values is built, numbers keep every digit, and
//! nesting ends where the FDT's does.

use std::sync::Arc;

use super::draft::{Draft, Slot};
use crate::record::error::{Problem, quoted};
use crate::record::field::{Field, Options};
use crate::record::{Fdt, FieldName, RecordError, Result};

const MAX_ISN: u32 = u32::MAX - 1;
const NO_FIELD: u16 = u16::MAX;

/// Where a name is in the table of positions. Letters and digits lie between 0x30 and 0x7F.
#[inline]
fn table_index(name: FieldName) -> usize {
    let [first, second] = name.bytes();
    usize::from(first & 0x3F) << 7 | usize::from(second)
}

pub fn parse_isn(text: &str) -> Result<u32> {
    text.parse()
        .ok()
        .filter(|isn| (1..=MAX_ISN).contains(isn))
        .ok_or_else(|| RecordError::malformed(format!("an isn from 1 to {MAX_ISN}"), quoted(text)))
}

/// A field as the input names it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NamedField {
    /// The field's position in the FDT.
    pub at: usize,
    /// Whether the long name was given. A value then has the DDM's form, and otherwise the stored one.
    pub is_long: bool,
}

impl NamedField {
    #[inline]
    pub fn field(self, fdt: &Fdt) -> Field {
        if self.is_long { fdt.fields[self.at] } else { fdt.fields[self.at].undescribed() }
    }
}

#[derive(Clone)]
pub struct JsonReader {
    positions: Arc<[u16]>,
    unescaped: String,
}

impl JsonReader {
    pub fn new(fdt: &Fdt) -> Self {
        let mut positions = vec![NO_FIELD; 1 << 13];
        for (at, field) in fdt.fields.iter().enumerate() {
            positions[table_index(field.name)] = at as u16;
        }
        Self { positions: positions.into(), unescaped: String::new() }
    }

    /// Reads an object, and gives its `isn`.
    pub fn record(&mut self, fdt: &Fdt, text: &str, draft: &mut Draft) -> Result<Option<u32>> {
        let mut parser = Parser { reader: self, fdt, draft, text, at: 0, isn: None };
        parser.object(None, 0)?;
        parser.end()?;
        Ok(parser.isn)
    }

    /// Reads the value of one field.
    pub fn field(
        &mut self,
        fdt: &Fdt,
        key: NamedField,
        text: &str,
        draft: &mut Draft,
    ) -> Result<()> {
        let mut parser = Parser { reader: self, fdt, draft, text, at: 0, isn: None };
        parser.field(key, key.at).and_then(|()| parser.end()).map_err(|error| match *error.0 {
            Problem::Malformed { expected, found } => fdt.fields[key.at].expected(expected, found),
            other => other.into(),
        })
    }

    /// The field that `key` names in `group`, or outside any group.
    #[inline]
    pub fn position(&self, fdt: &Fdt, key: &str, group: Option<u16>) -> Result<NamedField> {
        let long = fdt.short_name(key);
        let at = long.or_else(|| FieldName::new(key.as_bytes())).and_then(|name| {
            match self.positions[table_index(name)] {
                NO_FIELD => fdt.position(name),
                at => Some(at.into()),
            }
        });
        match at {
            Some(at) if fdt.fields[at].group == group && !fdt.fields[at].has(Options::DELETED) => {
                Ok(NamedField { at, is_long: long.is_some() })
            }
            _ => Err(misplaced(fdt, key, at)),
        }
    }
}

#[cold]
fn misplaced(fdt: &Fdt, key: &str, at: Option<usize>) -> RecordError {
    let why = match at.map(|at| &fdt.fields[at]) {
        Some(field) if field.has(Options::DELETED) => ", which has been deleted".into(),
        Some(Field { group: Some(group), .. }) => {
            format!(", which belongs in periodic group {}", fdt.fields[usize::from(*group)].name)
        }
        Some(_) => ", which belongs in no periodic group".into(),
        None if key.len() > 2 && fdt.long_names.is_none() => "; long names need their DDM".into(),
        None => String::new(),
    };
    RecordError::malformed("an elementary field or periodic group of the FDT", quoted(key) + &why)
}

struct Parser<'a> {
    reader: &'a mut JsonReader,
    fdt: &'a Fdt,
    draft: &'a mut Draft,
    text: &'a str,
    at: usize,
    isn: Option<u32>,
}

impl<'a> Parser<'a> {
    /// The next byte that is not white space.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.text.as_bytes().get(self.at) {
                Some(b' ' | b'\t' | b'\r' | b'\n') => self.at += 1,
                byte => return byte.copied(),
            }
        }
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[cold]
    fn found(&self) -> String {
        match self.text.get(self.at..) {
            Some("") | None => "the end of the line".into(),
            Some(rest) => {
                let rest: String = rest.chars().take(24).collect();
                format!("{} at column {}", quoted(&rest), self.text[..self.at].chars().count() + 1)
            }
        }
    }

    #[cold]
    fn unexpected(&self, expected: &str) -> RecordError {
        RecordError::malformed(expected, self.found())
    }

    fn end(&mut self) -> Result<()> {
        self.peek().map_or(Ok(()), |_| Err(self.unexpected("nothing more")))
    }

    /// Reads the items up to `close`, with commas between them.
    #[inline]
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        if self.eat(close) {
            return Ok(());
        }
        loop {
            item(self)?;
            if self.eat(close) {
                return Ok(());
            }
            if !self.eat(b',') {
                return Err(self.unexpected(&format!("a comma or {}", char::from(close))));
            }
        }
    }

    /// Reads a record, or an occurrence of `group` whose slots start at `first`.
    fn object(&mut self, group: Option<u16>, first: usize) -> Result<()> {
        if !self.eat(b'{') {
            return Err(self.unexpected("a JSON object, all on one line"));
        }
        self.items(b'}', |parser| {
            if !parser.eat(b'"') {
                return Err(parser.unexpected("a field name in double quotes"));
            }
            let plain = parser.string()?;
            if !parser.eat(b':') {
                return Err(parser.unexpected("a colon"));
            }
            let key = plain.unwrap_or(&parser.reader.unescaped);
            if group.is_none() && key.eq_ignore_ascii_case("isn") {
                return parser.isn();
            }
            let key = parser.reader.position(parser.fdt, key, group)?;
            parser.field(key, group.map_or(key.at, |group| first + key.at - usize::from(group) - 1))
        })
    }

    fn isn(&mut self) -> Result<()> {
        if self.isn.is_some() {
            return Err(RecordError::malformed("one isn", "a second"));
        }
        if !self.null() {
            let number = self.number().ok_or_else(|| self.unexpected("a number as the isn"))?;
            self.isn = Some(parse_isn(number)?);
        }
        Ok(())
    }

    fn field(&mut self, key: NamedField, slot: usize) -> Result<()> {
        let field = &key.field(self.fdt);
        if self.draft.slots[slot] != Slot::Omitted {
            return Err(field.expected("it once", "it twice"));
        }
        if !field.has(Options::MU | Options::PE) {
            self.draft.slots[slot] = self.scalar(field)?;
            return Ok(());
        }
        self.draft.open(slot, field);
        if self.null() {
            return Ok(());
        }
        if !self.eat(b'[') {
            return Err(field.expected("an array", self.found()));
        }
        self.items(b']', |parser| {
            if field.has(Options::MU) {
                let item = parser.scalar(field)?;
                return parser.draft.push_item(slot, field, item);
            }
            if parser.peek() != Some(b'{') {
                return Err(field.expected("an object", parser.found()));
            }
            let first = parser.draft.push_occurrence(slot, field)?;
            parser.object(Some(key.at as u16), first)
        })
    }

    #[inline]
    fn scalar(&mut self, field: &Field) -> Result<Slot> {
        if field.format.is_text() {
            if self.eat(b'"') {
                let text = self.string()?.unwrap_or(&self.reader.unescaped);
                return self.draft.value(|out| field.accept_text(text, out));
            }
        } else if let Some(number) = self.number() {
            return self.draft.value(|out| field.parse(number, out));
        } else if field.date_mask().is_some() && self.eat(b'"') {
            let text = self.string()?.unwrap_or(&self.reader.unescaped);
            return self.draft.value(|out| field.parse_iso(text.trim(), out));
        }
        if self.null() {
            return Ok(Slot::Null);
        }
        let expected = if field.format.is_text() { "a JSON string" } else { "a JSON number" };
        Err(field.expected(expected, self.found()))
    }

    fn null(&mut self) -> bool {
        let found = self.peek() == Some(b'n') && self.text[self.at..].starts_with("null");
        self.at += if found { "null".len() } else { 0 };
        found
    }

    #[inline]
    fn number(&mut self) -> Option<&'a str> {
        self.peek().filter(|byte| matches!(byte, b'0'..=b'9' | b'-'))?;
        let rest = &self.text[self.at..];
        let in_number = |byte: &u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
        let length = rest.bytes().take_while(in_number).count();
        self.at += length;
        Some(&rest[..length])
    }

    /// Reads a string after its opening quote. One with escapes is left in `unescaped` instead.
    #[inline]
    fn string(&mut self) -> Result<Option<&'a str>> {
        let plain = self.plain()?;
        if self.text.as_bytes()[self.at - 1] == b'"' {
            return Ok(Some(plain));
        }
        self.reader.unescaped.clear();
        self.reader.unescaped.push_str(plain);
        while self.text.as_bytes()[self.at - 1] == b'\\' {
            let start = self.at;
            let Some(c) = self.escape() else {
                self.at = start - 1;
                return Err(self.unexpected("a JSON escape"));
            };
            let plain = self.plain()?;
            self.reader.unescaped.push(c);
            self.reader.unescaped.push_str(plain);
        }
        Ok(None)
    }

    /// Reads up to and including the next quote or backslash.
    #[inline]
    fn plain(&mut self) -> Result<&'a str> {
        let rest = &self.text[self.at..];
        let Some(length) = rest.bytes().position(|byte| byte == b'"' || byte == b'\\') else {
            return Err(RecordError::malformed("a closing quote", "the end of the line"));
        };
        self.at += length + 1;
        Ok(&rest[..length])
    }

    fn escape(&mut self) -> Option<char> {
        let byte = *self.text.as_bytes().get(self.at)?;
        self.at += 1;
        Some(match byte {
            b'"' | b'\\' | b'/' => byte.into(),
            b'b' => '\x08',
            b'f' => '\x0C',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => {
                let first = self.unit()?;
                if let Some(c) = char::from_u32(first.into()) {
                    return Some(c);
                }
                self.text[self.at..].starts_with("\\u").then(|| self.at += 2)?;
                char::decode_utf16([first, self.unit()?]).next()?.ok()?
            }
            _ => return None,
        })
    }

    fn unit(&mut self) -> Option<u16> {
        let digits = self.text.get(self.at..self.at + 4).filter(|text| !text.starts_with('+'))?;
        self.at += 4;
        u16::from_str_radix(digits, 16).ok()
    }
}
