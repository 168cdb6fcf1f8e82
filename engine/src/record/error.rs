//! What can be wrong with a field definition or a record.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::FieldName;

/// A field definition that cannot be accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FdtError {
    /// One statement is wrong.
    #[error("line {line}, {statement}: {problem}")]
    Statement {
        /// The line of the file, or the number of the statement, from 1.
        line: usize,
        /// The statement, shortened and safe to print.
        statement: String,
        /// What is wrong with it.
        problem: String,
    },
    /// There is no statement.
    #[error("no field is defined: expected lines such as FNDEF='01,AA,8,A' or 1,AA,8,A")]
    Empty,
    /// A text is not a field name.
    #[error("expected a field name (a letter, then a letter or digit), found {0}")]
    Name(String),
    /// A field cannot be logically deleted.
    #[error("field {field} cannot be deleted: {reason}")]
    Undeletable {
        /// The field.
        field: FieldName,
        /// Why the field must stay.
        reason: String,
    },
    /// A DDM cannot be read, or does not describe the file.
    #[error("DDM, line {line}: {problem}")]
    Ddm {
        /// The line of the DDM, from 1.
        line: usize,
        /// What is wrong there, with the field.
        problem: String,
    },
    /// Several faults, in the order of their lines.
    #[error("{} faults:{}", .0.len(), .0.iter().map(|it| format!("\n  {it}")).collect::<String>())]
    Several(Vec<FdtError>),
    /// A stored table cannot be read.
    #[error("the stored FDT {0}")]
    Stored(String),
}

/// The most faults that are reported. A text with more is probably another kind of file, and is not read on.
pub(super) const MAX_FAULTS: usize = 100;

impl FdtError {
    /// Fails with all of `faults`, if there are any.
    pub(super) fn settle(mut faults: Vec<FdtError>) -> Result<(), FdtError> {
        faults.sort_by_key(|fault| match fault {
            Self::Statement { line, .. } | Self::Ddm { line, .. } => *line,
            _ => 0,
        });
        match faults.len() {
            0 => Ok(()),
            1 => Err(faults.remove(0)),
            _ => Err(Self::Several(faults)),
        }
    }
}

/// A record that cannot be read, written or indexed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecordError {
    /// A value does not fit its field.
    #[error("field {field}: expected {expected}, found {found}")]
    Value {
        /// The field or descriptor.
        field: FieldName,
        /// What would fit.
        expected: String,
        /// What was there.
        found: String,
    },
    /// The input is not of the form that it should have.
    #[error("expected {expected}, found {found}")]
    Malformed {
        /// What should have come.
        expected: String,
        /// What came.
        found: String,
    },
    /// Compressed bytes do not agree with the FDT.
    #[error("damaged compressed record: field {field}: {problem}")]
    Damaged {
        /// The field at which the damage shows.
        field: FieldName,
        /// What is wrong.
        problem: &'static str,
    },
    /// A search names a field that has no index.
    #[error("{0} is not a descriptor of this file")]
    NotDescriptor(FieldName),
    /// A hyperdescriptor's exit is not attached.
    #[error("hyperdescriptor {descriptor} needs its exit: give ADARUN HEX{number:02}=name")]
    MissingExit {
        /// The hyperdescriptor.
        descriptor: FieldName,
        /// The number of the exit.
        number: u8,
    },
    /// A hyperdescriptor's exit refused a record.
    #[error("the exit of hyperdescriptor {descriptor} failed: {message}")]
    Exit {
        /// The hyperdescriptor.
        descriptor: FieldName,
        /// What the exit said.
        message: String,
    },
    /// Something is wrong with a field that has a long name.
    #[error("{name}, {problem}")]
    Named {
        /// The field's name in the DDM.
        name: String,
        /// What is wrong.
        problem: Box<RecordError>,
    },
    /// A line of a file is wrong.
    #[error("{}, line {line}: {problem}", path.display())]
    Line {
        /// The file.
        path: PathBuf,
        /// The line, from 1.
        line: u64,
        /// What is wrong there.
        problem: Box<RecordError>,
    },
    /// A file cannot be read.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the host said.
        cause: Arc<io::Error>,
    },
}

impl RecordError {
    /// The field or descriptor that is at fault.
    pub(crate) fn field(&self) -> Option<FieldName> {
        match *self {
            Self::Value { field, .. } | Self::Damaged { field, .. } => Some(field),
            Self::MissingExit { descriptor, .. } | Self::Exit { descriptor, .. } => {
                Some(descriptor)
            }
            _ => None,
        }
    }

    #[cold]
    pub(super) fn value(
        field: FieldName,
        expected: impl Into<String>,
        found: impl Into<String>,
    ) -> Self {
        Self::Value { field, expected: expected.into(), found: found.into() }
    }

    #[cold]
    pub(super) fn malformed(expected: impl Into<String>, found: impl Into<String>) -> Self {
        Self::Malformed { expected: expected.into(), found: found.into() }
    }

    #[cold]
    pub(super) fn damaged(field: FieldName, problem: &'static str) -> Self {
        Self::Damaged { field, problem }
    }
}

/// A user's text with its control characters spelled out.
pub(super) fn printable(text: impl Iterator<Item = char>) -> String {
    let mut shown = String::new();
    for c in text {
        match c {
            '"' | '\'' | '\\' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    shown
}

/// A user's text for a message: quoted, shortened and safe on a terminal.
pub(super) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let more = if text.chars().nth(SHOWN).is_some() { "..." } else { "" };
    format!("\"{}{more}\"", printable(text.chars().take(SHOWN)))
}

/// Bytes as an assembler constant, `X'C1F0'`.
pub(super) fn hex(bytes: &[u8]) -> String {
    let digits: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    format!("X'{digits}'")
}
