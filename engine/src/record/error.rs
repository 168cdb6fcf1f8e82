//! What can be wrong with a field definition or a record.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::FieldName;

/// A field definition that cannot be accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct FdtError(#[from] FdtProblem);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum FdtProblem {
    #[error("line {line}, {statement}: {problem}")]
    Statement { line: usize, statement: String, problem: String },
    #[error("no field is defined: expected lines such as FNDEF='01,AA,8,A' or 1,AA,8,A")]
    Empty,
    #[error("expected a field name (a letter, then a letter or digit), found {0}")]
    Name(String),
    #[error("field {field} cannot be deleted: {reason}")]
    Undeletable { field: FieldName, reason: String },
    #[error("DDM, line {line}: {problem}")]
    Ddm { line: usize, problem: String },
    #[error("{} faults:{}", .0.len(), .0.iter().map(|it| format!("\n  {it}")).collect::<String>())]
    Several(Vec<FdtError>),
    #[error("the stored FDT {0}")]
    Stored(String),
}

/// The most faults that are reported. A text with more is probably another kind of file, and is not read on.
pub(super) const MAX_FAULTS: usize = 100;

impl FdtError {
    pub(super) fn in_ddm(line: usize, problem: String) -> Self {
        FdtProblem::Ddm { line, problem }.into()
    }

    /// Fails with all of `faults`, if there are any.
    pub(super) fn settle(mut faults: Vec<FdtError>) -> Result<(), FdtError> {
        faults.sort_by_key(|fault| match &fault.0 {
            FdtProblem::Statement { line, .. } | FdtProblem::Ddm { line, .. } => *line,
            _ => 0,
        });
        match faults.len() {
            0 => Ok(()),
            1 => Err(faults.remove(0)),
            _ => Err(FdtProblem::Several(faults).into()),
        }
    }
}

/// A record that cannot be read, written or indexed.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct RecordError(pub(super) Box<Problem>);

impl From<Problem> for RecordError {
    #[cold]
    fn from(problem: Problem) -> Self {
        RecordError(Box::new(problem))
    }
}

pub(super) type Result<T, E = RecordError> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("field {field}: expected {expected}, found {found}")]
    Value { field: FieldName, expected: String, found: String },
    #[error("expected {expected}, found {found}")]
    Malformed { expected: String, found: String },
    #[error("damaged compressed record: field {field}: {problem}")]
    Damaged { field: FieldName, problem: &'static str },
    #[error("{0} is not a descriptor of this file")]
    NotDescriptor(FieldName),
    #[error("hyperdescriptor {descriptor} needs its exit: give ADARUN HEX{number:02}=name")]
    MissingExit { descriptor: FieldName, number: u8 },
    #[error("the exit of hyperdescriptor {descriptor} failed: {message}")]
    Exit { descriptor: FieldName, message: String },
    #[error("{name}, {problem}")]
    Named { name: String, problem: RecordError },
    #[error("{}, line {line}: {problem}", path.display())]
    Line { path: PathBuf, line: u64, problem: RecordError },
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: Arc<io::Error> },
}

impl RecordError {
    /// Whether a sound value does not fit its field.
    pub(crate) fn is_misfit(&self) -> bool {
        matches!(*self.0, Problem::Value { .. })
    }

    /// The field or descriptor that is at fault.
    pub(crate) fn field(&self) -> Option<FieldName> {
        match *self.0 {
            Problem::Value { field, .. } | Problem::Damaged { field, .. } => Some(field),
            Problem::MissingExit { descriptor, .. } | Problem::Exit { descriptor, .. } => {
                Some(descriptor)
            }
            _ => None,
        }
    }

    #[cold]
    pub(super) fn malformed(expected: impl ToString, found: impl ToString) -> Self {
        Problem::Malformed { expected: expected.to_string(), found: found.to_string() }.into()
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
