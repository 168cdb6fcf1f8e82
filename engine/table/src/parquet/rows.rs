//! Takes nested rows apart into Parquet's flat columns.

use std::ops::Range;

use super::column::ColumnChunk;
use crate::schema::{Content, Schema};
use crate::sink::{Cursor, RowSink, Value};

/// Where one node of the schema stands among the flat columns.
struct Levels {
    /// The definition level of an entry for which the node is not null.
    definition: i16,
    /// How many lists the node lies in.
    lists: i16,
    /// The flat columns of the single values in the node.
    columns: Range<usize>,
    is_nullable: bool,
    is_list: bool,
    repeats: bool,
}

/// A sink that collects the rows of one row group.
pub struct RowGroup {
    levels: Vec<Levels>,
    cursor: Cursor,
    columns: Vec<ColumnChunk>,
    /// The repetition level of the next entry.
    repetition: i16,
    /// The repetition level at the start of each row, struct and list that is open.
    outer: Vec<i16>,
    size: usize,
}

impl RowGroup {
    pub fn new(schema: &Schema) -> Self {
        let mut levels: Vec<Levels> = Vec::new();
        let mut columns = Vec::new();
        for (at, node) in schema.nodes.iter().enumerate() {
            let parent = node.parent.map(|parent| &levels[parent]);
            let element = i16::from(schema.is_element(at));
            let lists = parent.map_or(0, |it| it.lists) + element;
            let definition =
                parent.map_or(0, |it| it.definition) + element + i16::from(node.is_nullable);
            let inside = schema.nodes[at..node.end].iter();
            let scalars = inside.filter(|it| matches!(it.content, Content::Scalar(_))).count();
            levels.push(Levels {
                definition,
                lists,
                columns: columns.len()..columns.len() + scalars,
                is_nullable: node.is_nullable,
                is_list: node.content == Content::List,
                repeats: schema.repeats(at),
            });
            if let Content::Scalar(scalar) = node.content {
                columns.push(ColumnChunk::new(scalar, definition, lists));
            }
        }
        let cursor = Cursor::new(schema);
        RowGroup { levels, cursor, columns, repetition: 0, outer: Vec::new(), size: 0 }
    }

    /// The bytes that the rows take in memory.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// Gives the columns away, and starts the next group.
    pub(super) fn take(&mut self) -> Vec<ColumnChunk> {
        assert!(self.cursor.is_between_rows(), "a row is unfinished");
        self.size = 0;
        let next = self.columns.iter().map(ColumnChunk::successor).collect();
        std::mem::replace(&mut self.columns, next)
    }

    /// Gives each flat column in the node at `at` an entry without a value.
    #[inline]
    fn push_absent(&mut self, at: usize, definition: i16) {
        for column in &mut self.columns[self.levels[at].columns.clone()] {
            self.size += column.push_levels(definition, self.repetition);
        }
    }

    /// Ends the node at `at`. Whatever follows an element continues that element's list.
    #[inline]
    fn complete(&mut self, at: usize) {
        if self.levels[at].repeats {
            self.repetition = self.levels[at].lists;
        }
    }
}

impl RowSink for RowGroup {
    #[inline(always)]
    fn value(&mut self, value: Value) {
        let at = self.cursor.value();
        let node = &self.levels[at];
        if matches!(value, Value::Null | Value::Blank) {
            assert!(node.is_nullable, "a null in a column that may have none");
            self.push_absent(at, node.definition - 1);
        } else {
            self.size += self.columns[node.columns.start].push(value, self.repetition);
        }
        self.complete(at);
    }

    #[inline]
    fn open(&mut self) {
        self.cursor.open();
        self.outer.push(self.repetition);
    }

    #[inline]
    fn close(&mut self) {
        let at = self.cursor.close();
        let at_start = self.outer.pop().expect("a close has its open");
        // An element would have raised the repetition level.
        if self.levels[at].is_list && self.repetition == at_start {
            self.push_absent(at, self.levels[at].definition);
        }
        self.repetition = at_start;
        self.complete(at);
    }
}
