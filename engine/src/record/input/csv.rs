//! Reads the rows of a CSV file.
//!
//! Rows are split here, not by a general reader, because those take a quote that is never closed
//! to run to the end of the file, and so would load many rows as one value.

use table::csv::{NULL, unguarded};

use crate::record::codec::{NamedField, Slot, parse_isn};
use crate::record::error::{Problem, quoted};
use crate::record::field::{Field, FieldFormat, Options, ShownAs};
use crate::record::{Codec, RecordError, Result};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// The cells of a row, which is given line by line.
#[derive(Default)]
pub struct Row {
    text: String,
    ends: Vec<usize>,
    /// Whether the last line ended inside quotes.
    pub open: bool,
    separator: u8,
}

impl Row {
    pub fn size(&self) -> usize {
        self.text.len() + self.ends.len() * size_of::<usize>()
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim_ascii().is_empty()
    }

    fn cells(&self) -> impl Iterator<Item = &str> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.text[start..end])
    }

    /// Splits a line, which starts a row unless the last one was left open.
    pub fn feed(&mut self, dialect: Dialect, mut line: &str, ending: &str) -> Result<()> {
        const MAX_CELLS: usize = 1 << 16;
        if !self.open {
            self.text.clear();
            self.ends.clear();
            self.separator = dialect.separator;
        }
        while self.ends.len() < MAX_CELLS {
            if !self.open
                && let Some(rest) = line.trim_start_matches(' ').strip_prefix('"')
            {
                self.open = true;
                line = rest;
            }
            let was_quoted = self.open;
            while self.open {
                let Some((text, rest)) = line.split_once('"') else {
                    self.text.extend([line, ending]);
                    return Ok(());
                };
                self.text.push_str(text);
                self.open = rest.starts_with('"');
                self.text.push_str(&rest[..self.open.into()]);
                line = &rest[self.open.into()..];
            }
            let end = line.bytes().position(|byte| byte == dialect.separator);
            let text = &line[..end.unwrap_or(line.len())];
            if !was_quoted {
                self.text.push_str(if dialect.padded { text.trim_ascii() } else { text });
            } else if !text.trim_ascii().is_empty() {
                let expected = "a separator after a closing quote";
                return Err(RecordError::malformed(expected, quoted(text)));
            }
            self.ends.push(self.text.len());
            let Some(end) = end else { return Ok(()) };
            line = &line[end + 1..];
        }
        Err(RecordError::malformed(format!("fewer than {MAX_CELLS} cells"), "more"))
    }
}

/// How a file separates its cells.
#[derive(Clone, Copy)]
pub struct Dialect {
    separator: u8,
    /// Whether blanks beside a separator are only layout, as the header shows.
    padded: bool,
}

impl Dialect {
    pub fn of(header: &str) -> Self {
        let separator = header.chars().find(|c| SEPARATORS.contains(c)).unwrap_or(',');
        let padded = header.split(separator).any(|name| name.starts_with(' '));
        Self { separator: separator as u8, padded }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Heading {
    Isn,
    Field(NamedField),
    Unnamed,
}

/// The columns of a file, as its header names them.
pub struct Columns(Vec<Heading>);

impl Columns {
    pub fn new(codec: &Codec, header: &Row) -> Result<Self> {
        let mut columns = Vec::new();
        for name in header.cells().map(str::trim) {
            let column = match name {
                "" => Heading::Unnamed,
                _ if name.eq_ignore_ascii_case("isn") => Heading::Isn,
                _ => {
                    let field = codec.json.position(&codec.fdt, unguarded(name), None);
                    Heading::Field(field.map_err(in_header)?)
                }
            };
            let is_same = |other: &Heading| match (*other, column) {
                (Heading::Field(a), Heading::Field(b)) => a.at == b.at,
                pair => pair == (Heading::Isn, Heading::Isn),
            };
            if columns.iter().any(is_same) {
                return Err(RecordError::malformed("each column once", format!("{name} twice")));
            }
            columns.push(column);
        }
        Ok(Self(columns))
    }

    /// Compresses a row, and gives its ISN.
    pub fn compress(&self, codec: &mut Codec, row: &Row, out: &mut Vec<u8>) -> Result<Option<u32>> {
        let named =
            self.0.iter().rposition(|&column| column != Heading::Unnamed).map_or(0, |at| at + 1);
        let miscounted =
            || RecordError::malformed(format!("{named} cells, as in the header"), row.ends.len());
        if row.ends.len() < named {
            return Err(miscounted());
        }
        codec.draft.clear(&codec.fdt.fields);
        let mut isn = None;
        for (number, cell) in row.cells().enumerate() {
            match self.0.get(number) {
                Some(&Heading::Field(key)) => read_cell(codec, key, cell, row.separator)?,
                _ if cell.trim().is_empty() => {}
                Some(Heading::Isn) => isn = Some(parse_isn(whole(cell.trim()))?),
                Some(Heading::Unnamed) => {
                    let expected = format!("nothing in column {}, which has no name", number + 1);
                    return Err(RecordError::malformed(expected, quoted(cell)));
                }
                None => return Err(miscounted()),
            }
        }
        codec.draft.compress(&codec.fdt.fields, out)?;
        Ok(isn)
    }
}

fn in_header(error: RecordError) -> RecordError {
    match *error.0 {
        Problem::Malformed { found, .. } => {
            RecordError::malformed("a header row of field names from the FDT", found)
        }
        other => other.into(),
    }
}

/// A number without the zero decimals that a spreadsheet adds. Three zeros stay, as they may be thousands.
fn whole(number: &str) -> &str {
    [".0", ".00", ",0", ",00"].iter().find_map(|zeros| number.strip_suffix(zeros)).unwrap_or(number)
}

fn read_cell(codec: &mut Codec, key: NamedField, cell: &str, separator: u8) -> Result<()> {
    let Codec { fdt, draft, json, .. } = codec;
    let at = key.at;
    let field = &key.field(fdt);
    let value = |out: &mut Vec<u8>| scalar(field, cell, separator, out);
    if !field.has(Options::MU | Options::PE) {
        let null = cell == NULL && field.has(Options::NC);
        draft.slots[at] = if null { Slot::Null } else { draft.value(value)? };
    } else if cell.trim().is_empty() {
        draft.open(at, field);
    } else if field.has(Options::PE) || cell.trim_start().starts_with('[') {
        json.field(fdt, key, cell, draft)?;
    } else {
        draft.open(at, field);
        let item = draft.value(value)?;
        draft.push_item(at, field, item)?;
    }
    Ok(())
}

fn scalar(field: &Field, cell: &str, separator: u8, out: &mut Vec<u8>) -> Result<()> {
    if field.format.is_text() {
        return field.accept_text(unguarded(cell), out);
    }
    match cell.trim() {
        "" => Ok(()),
        number if field.format == FieldFormat::Float => field.parse(number, out),
        text if field.date_mask().is_some() && text.contains(['-', ':']) => field.parse(text, out),
        number if matches!(field.shown_as, ShownAs::Decimal { places: 1.., .. }) => {
            decimal(field, number, separator, out)
        }
        // An exponent is a spreadsheet's rounding of a long number, and a point may mark thousands.
        number if whole(number).contains(['.', ',', 'e', 'E']) => {
            let expected = format!("{}, in plain digits", field.capacity());
            Err(field.expected(expected, quoted(number)))
        }
        number => field.parse(whole(number), out),
    }
}

/// Reads a number with decimal places after a point or a comma. The file's `separator` suggests which of the two
/// is usual. The other is refused before three digits, where it may mark thousands.
fn decimal(field: &Field, number: &str, separator: u8, out: &mut Vec<u8>) -> Result<()> {
    let (usual, other) = if separator == b';' { (',', '.') } else { ('.', ',') };
    if number.split_once(other).is_some_and(|(_, digits)| digits.len() == 3) {
        let expected =
            format!("\"{usual}\" before the decimal places, as \"{other}\" may mark thousands");
        return Err(field.expected(expected, quoted(number)));
    } else if number.contains(['e', 'E']) {
        return Err(field.expected("plain digits, with no exponent", quoted(number)));
    }
    field.parse(&number.replace(',', "."), out).map_err(|_| field.misfit(number))
}
