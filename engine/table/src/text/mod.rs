//! Rows as JSON lines and as CSV.

pub mod csv;
mod json;

use crate::schema::{Content, Schema, Type};
use crate::sink::{Cursor, RowSink, Value};
use crate::{date, decimal, float};

impl Value<'_> {
    /// Appends the value as plain UTF-8 text, for a column of type `scalar`. A null has no text.
    #[inline(always)]
    pub fn show(self, scalar: Type, out: &mut Vec<u8>) {
        match (self, scalar) {
            (Value::Null | Value::Blank, _) => {}
            (Value::Text(text), _) => out.extend_from_slice(text.as_bytes()),
            (Value::Ebcdic(bytes, page), _) => page.decode_into(bytes, out),
            (Value::Bytes(bytes), _) => out.extend(const_hex::encode_upper(bytes).bytes()),
            (Value::Number(it), Type::Decimal { places, .. }) => decimal::show(it, places, out),
            (Value::Number(number), _) => decimal::show(number, 0, out),
            (Value::BigInteger(bytes), _) => decimal::show_binary(bytes, out),
            (Value::Float(number), _) => float::show(number, out),
            (Value::Time(micros), _) => date::show(micros, scalar, out),
        }
    }
}

/// How one node of the schema is written.
struct Syntax {
    /// The separator and the name that stand before the node.
    prefix: Vec<u8>,
    /// What opens and what closes a row, a struct or a list.
    brackets: [&'static [u8]; 2],
    scalar: Type,
    is_element: bool,
    /// Whether the node is a whole cell of a CSV file. Anything else is JSON.
    is_cell: bool,
}

impl Syntax {
    fn new(schema: &Schema, at: usize, is_csv: bool) -> Self {
        let node = &schema.nodes[at];
        let is_element = schema.is_element(at);
        let is_cell = is_csv && node.parent == Some(0);
        let mut prefix = Vec::new();
        if node.parent.is_some_and(|parent| is_element || at > parent + 1) {
            prefix.extend_from_slice(if is_cell { b"," } else { b", " });
        }
        if !is_cell && !schema.repeats(at) {
            prefix.push(b'"');
            json::put_escaped(&node.name, &mut prefix);
            prefix.extend(b"\": ");
        }
        let brackets = match (node.parent, node.content) {
            (None, _) if is_csv => ["", "\n"],
            (None, _) => ["{", "}\n"],
            (_, Content::List) => ["[", "]"],
            _ => ["{", "}"],
        };
        let scalar = if let Content::Scalar(scalar) = node.content { scalar } else { Type::Text };
        Syntax { prefix, brackets: brackets.map(str::as_bytes), scalar, is_element, is_cell }
    }

    /// Appends the prefix, unless the node is the first element of its list.
    #[inline(always)]
    fn start(&self, out: &mut Vec<u8>) {
        if !self.is_element || out.last() != Some(&b'[') {
            out.extend_from_slice(&self.prefix);
        }
    }
}

/// A sink that collects rows as lines of text.
pub struct TextRows {
    syntax: Vec<Syntax>,
    cursor: Cursor,
    out: Vec<u8>,
    /// Where the CSV cell of the open list or struct starts.
    cell: usize,
    scratch: Vec<u8>,
}

impl TextRows {
    /// A sink that writes each row as a JSON object.
    pub fn json_lines(schema: &Schema) -> Self {
        Self::new(schema, false)
    }

    pub(crate) fn new(schema: &Schema, is_csv: bool) -> Self {
        let syntax = (0..schema.nodes.len()).map(|at| Syntax::new(schema, at, is_csv)).collect();
        let cursor = Cursor::new(schema);
        TextRows { syntax, cursor, out: Vec::new(), cell: 0, scratch: Vec::new() }
    }

    /// The lines so far.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.out
    }

    /// Forgets every line, even one that is not finished.
    pub fn clear(&mut self) {
        self.out.clear();
        self.cursor.reset();
    }
}

impl RowSink for TextRows {
    #[inline(always)]
    fn value(&mut self, value: Value) {
        let syntax = &self.syntax[self.cursor.value()];
        let out = &mut self.out;
        syntax.start(out);
        let is_text = matches!(value, Value::Text(_) | Value::Ebcdic(..));
        let is_string = is_text || matches!(value, Value::Bytes(_) | Value::Time(_));
        let is_quoted = is_string && !syntax.is_cell;
        if is_quoted {
            out.push(b'"');
        }
        let start = out.len();
        value.show(syntax.scalar, out);
        match (value, syntax.is_cell) {
            (_, true) if is_text => csv::protect(out, start, &mut self.scratch),
            (_, false) if is_text => json::escape(out, start, &mut self.scratch),
            (Value::Null, true) => out.extend_from_slice(csv::NULL.as_bytes()),
            (Value::Null | Value::Blank, false) => out.extend_from_slice(b"null"),
            _ => {}
        }
        if is_quoted {
            out.push(b'"');
        }
    }

    #[inline]
    fn open(&mut self) {
        let syntax = &self.syntax[self.cursor.open()];
        syntax.start(&mut self.out);
        if syntax.is_cell {
            self.cell = self.out.len();
        }
        self.out.extend_from_slice(syntax.brackets[0]);
    }

    #[inline]
    fn close(&mut self) {
        let syntax = &self.syntax[self.cursor.close()];
        self.out.extend_from_slice(syntax.brackets[1]);
        if syntax.is_cell {
            csv::protect(&mut self.out, self.cell, &mut self.scratch);
        }
    }
}
