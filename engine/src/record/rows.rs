//! Gives compressed records to a table, as rows.

use table::{Column, Format, RowSink, Schema, TextRows, Type, Value};

use super::field::{Field, Options, ShownAs};
use super::walk::{Item, Visitor, walk};
use super::{Fdt, Result};

/// Turns the records of a file into the rows of a table.
///
/// The first column is the ISN. An MU field is a list, and a periodic group a list of structs. A deleted field
/// is left out.
pub struct RowMapping {
    fields: Vec<Field>,
    pub schema: Schema,
}

impl RowMapping {
    pub fn new(fdt: &Fdt, format: Format) -> Self {
        let mut fields = fdt.fields.clone();
        // Text shows a field with option DT as its stored number, unless a DDM calls it a date.
        if format == Format::Parquet {
            for field in &mut fields {
                field.shown_as = field.date_mask().map_or(field.shown_as, ShownAs::Iso);
            }
        }
        let mut all = vec![Column::new("isn", Type::Int64)];
        all.extend(columns(fdt, &fields, None));
        RowMapping { fields, schema: Schema::new(&all) }
    }

    /// Adds a record that has its long values inline. A failure leaves the row unfinished.
    pub fn add(&self, isn: u32, record: &[u8], sink: &mut impl RowSink) -> Result<()> {
        sink.open();
        sink.value(Value::Number(isn.into()));
        walk(&self.fields, self.fields.len(), record, &mut RowVisitor(sink))?;
        sink.close();
        Ok(())
    }
}

/// The columns of the fields in the periodic group at position `group`, or of those outside any group.
fn columns(fdt: &Fdt, fields: &[Field], group: Option<usize>) -> Vec<Column> {
    let is_shown =
        |field: &Field| field.group.map(usize::from) == group && !field.has(Options::DELETED);
    let column = |(at, field): (usize, &Field)| {
        if field.has(Options::PE) {
            return Column::structure(fdt.label(at), columns(fdt, fields, Some(at))).list();
        }
        let is_nullable = field.has(Options::NC) || field.is_unknown_date(&[]);
        let column = Column::new(fdt.label(at), field.column_type()).nullable(is_nullable);
        if field.has(Options::MU) { column.list() } else { column }
    };
    fields.iter().enumerate().filter(|(_, field)| is_shown(field)).map(column).collect()
}

struct RowVisitor<'a, S>(&'a mut S);

impl<S: RowSink> Visitor for RowVisitor<'_, S> {
    #[inline]
    fn value(&mut self, item: Item) -> Result<()> {
        if !item.field.has(Options::DELETED) {
            self.0.value(match item.is_null() {
                true => Value::Null,
                false => item.field.column_value(item.trimmed()?)?,
            });
        }
        Ok(())
    }

    #[inline]
    fn open(&mut self, _: usize, field: &Field, _: usize) -> Result<()> {
        if !field.has(Options::DELETED) {
            self.0.open();
        }
        Ok(())
    }

    #[inline]
    fn occurrence(&mut self, number: usize) {
        if number > 0 {
            self.0.close();
        }
        self.0.open();
    }

    #[inline]
    fn close(&mut self, field: &Field, count: usize) {
        if field.has(Options::PE) && count > 0 {
            self.0.close();
        }
        if !field.has(Options::DELETED) {
            self.0.close();
        }
    }
}

/// Shows the records of a file as JSON, one at a time.
pub struct JsonLine {
    mapping: RowMapping,
    line: TextRows,
}

impl JsonLine {
    pub fn new(fdt: &Fdt) -> Self {
        let mapping = RowMapping::new(fdt, Format::Jsonl);
        JsonLine { line: TextRows::json_lines(&mapping.schema), mapping }
    }

    /// The line of a record that has its long values inline.
    pub fn of(&mut self, isn: u32, record: &[u8]) -> Result<&[u8]> {
        self.line.clear();
        self.mapping.add(isn, record, &mut self.line)?;
        Ok(self.line.bytes())
    }
}
