//! How rows are handed over.

use devsim::CodePage;

use crate::schema::Schema;

/// A single value, borrowed from its record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    /// The SQL null, for any nullable column.
    Null,
    /// A null that CSV shows as an empty cell, such as a date that was never filled in.
    Blank,
    /// Text in UTF-8.
    Text(&'a str),
    /// Text in an EBCDIC code page.
    Ebcdic(&'a [u8], CodePage),
    /// The value of a column of bytes.
    Bytes(&'a [u8]),
    /// An integer, or a decimal number without its point: 250 is 2.50 in a column with two places.
    Number(i128),
    /// The value of a column of big integers, with its high-order byte first.
    BigInteger(&'a [u8]),
    /// A finite floating-point number.
    Float(f64),
    /// A date or a timestamp in microseconds since 1970 began, or a time in microseconds since midnight. The
    /// year lies between 0 and 9999.
    Time(i64),
}

/// Takes rows, value by value in the order of a [`Schema`].
///
/// A row, a struct and a list each stand between [`open`](Self::open) and [`close`](Self::close), unless a null
/// takes the place of the whole struct or list. A sink cannot fail. The caller checks that each value fits the
/// type of its column, since only the caller can say which record and field are wrong.
pub trait RowSink {
    /// Adds the value of the next column, or the next element of the open list.
    fn value(&mut self, value: Value);

    /// Starts a row, a struct or a list.
    fn open(&mut self);

    /// Ends the innermost row, struct or list.
    fn close(&mut self);
}

/// A sink that keeps nothing, for a caller that only checks its records.
pub struct Discard;

impl RowSink for Discard {
    fn value(&mut self, _: Value) {}

    fn open(&mut self) {}

    fn close(&mut self) {}
}

/// Follows a sink's calls through the schema. Each method gives the position of the node that its call is about.
pub(crate) struct Cursor {
    /// For each node, the node that is due once it is complete.
    successors: Vec<usize>,
    due: usize,
    open: Vec<usize>,
}

impl Cursor {
    pub fn new(schema: &Schema) -> Self {
        let successor = |at| if schema.repeats(at) { at } else { schema.nodes[at].end };
        let successors = (0..schema.nodes.len()).map(successor).collect();
        Cursor { successors, due: 0, open: Vec::new() }
    }

    #[inline]
    pub fn value(&mut self) -> usize {
        let at = self.due;
        self.due = self.successors[at];
        at
    }

    #[inline]
    pub fn open(&mut self) -> usize {
        let at = self.due;
        self.open.push(at);
        self.due += 1;
        at
    }

    #[inline]
    pub fn close(&mut self) -> usize {
        let at = self.open.pop().expect("a close has its open");
        self.due = self.successors[at];
        at
    }

    pub fn is_between_rows(&self) -> bool {
        self.open.is_empty()
    }

    /// Abandons the row that is open, if there is one.
    pub fn reset(&mut self) {
        self.open.clear();
        self.due = 0;
    }
}
