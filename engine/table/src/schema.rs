//! The columns of a table.

/// The type of a single value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// Characters.
    Text,
    /// Bytes, which CSV and JSON show in hexadecimal.
    Bytes,
    /// A signed integer of 32 bits.
    Int32,
    /// A signed integer of 64 bits.
    Int64,
    /// An unsigned integer of 64 bits.
    UInt64,
    /// An unsigned integer of any size. Parquet has no such type, and gets its digits as text.
    BigInteger,
    /// An exact decimal number.
    Decimal {
        /// All its digits, up to 38.
        digits: u8,
        /// How many of the digits stand after the point.
        places: u8,
    },
    /// A floating-point number of 64 bits.
    Float,
    /// A day.
    Date,
    /// A time of day.
    Time,
    /// A day with a time of day.
    Timestamp {
        /// Whether the time is known to be UTC.
        utc: bool,
    },
}

impl Type {
    /// The narrowest type for decimal numbers of so many `digits`, of which `places` follow the point.
    pub fn decimal(digits: u8, places: u8) -> Self {
        match (digits, places) {
            (..=9, 0) => Type::Int32,
            (..=18, 0) => Type::Int64,
            _ => Type::Decimal { digits, places },
        }
    }
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Scalar(Type),
    List,
    Struct,
}

/// A column of a table, or a member of a struct.
#[derive(Clone, Debug)]
pub struct Column {
    name: String,
    content: Content,
    is_nullable: bool,
    /// The members of a struct, or the one element of a list.
    children: Vec<Column>,
}

impl Column {
    /// A column of single values.
    pub fn new(name: impl Into<String>, scalar: Type) -> Self {
        Column { content: Content::Scalar(scalar), ..Column::structure(name, Vec::new()) }
    }

    /// A column of structs.
    pub fn structure(name: impl Into<String>, children: Vec<Column>) -> Self {
        Column { name: name.into(), content: Content::Struct, is_nullable: false, children }
    }

    /// A column of the same name, which holds lists of what this one holds.
    pub fn list(mut self) -> Self {
        let name = std::mem::replace(&mut self.name, "element".into());
        Column { name, content: Content::List, is_nullable: false, children: vec![self] }
    }

    /// Says whether the column may be null.
    pub fn nullable(self, is_nullable: bool) -> Self {
        Column { is_nullable, ..self }
    }
}

/// A column at any depth, or the row itself.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub name: String,
    pub content: Content,
    pub is_nullable: bool,
    /// The position of the list or struct around this node. The row has none.
    pub parent: Option<usize>,
    /// The position after the last node that lies inside this one.
    pub end: usize,
}

/// The columns of a table.
#[derive(Clone, Debug)]
pub struct Schema {
    /// The row, which is a struct, and then each column before the columns inside it.
    pub(crate) nodes: Vec<Node>,
}

impl Schema {
    /// The schema of rows that have these columns.
    pub fn new(columns: &[Column]) -> Self {
        let mut schema = Schema { nodes: Vec::new() };
        schema.add(&Column::structure("record", columns.into()), None);
        schema
    }

    fn add(&mut self, column: &Column, parent: Option<usize>) {
        let at = self.nodes.len();
        let &Column { content, is_nullable, .. } = column;
        self.nodes.push(Node { name: column.name.clone(), content, is_nullable, parent, end: 0 });
        for child in &column.children {
            self.add(child, Some(at));
        }
        self.nodes[at].end = self.nodes.len();
    }

    /// Whether the node at `at` is the element of a list.
    pub(crate) fn is_element(&self, at: usize) -> bool {
        self.nodes[at].parent.is_some_and(|parent| self.nodes[parent].content == Content::List)
    }

    /// Whether the node at `at` may follow itself, as rows and the elements of a list do.
    pub(crate) fn repeats(&self, at: usize) -> bool {
        at == 0 || self.is_element(at)
    }
}
