//! What can go wrong.

mod refusal;
mod unit_check;

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use refusal::{Refusal, Remedy};
pub use unit_check::{Address, Check, Status, UnitCheck};

/// The result of anything that touches a device.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its `Display` names no command-line flag; [`Error::text`] does.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An image or a volume does not hold what its format demands.
    #[error("{place}: expected {expected}, found {found}")]
    Damaged {
        /// The volume or file, and the position in it.
        place: String,
        /// What should be there.
        expected: String,
        /// What is there.
        found: String,
    },
    /// The data is sound, but of a kind that this library cannot handle.
    #[error("{place}: {what} is not supported")]
    Unsupported {
        /// The volume, file or data set.
        place: String,
        /// The feature, by name.
        what: String,
    },
    /// The request makes no sense: a malformed name, a size out of range, options that contradict.
    #[error("{0}")]
    Request(String),
    /// A sound request cannot be met as things are.
    #[error("{text}")]
    #[non_exhaustive]
    Refused {
        /// What kind of obstacle there is.
        why: Refusal,
        /// The volume or data set, and the obstacle in words.
        text: String,
        /// What would get past it.
        remedy: Option<Remedy>,
    },
    /// A unit did not carry out a command.
    #[error(transparent)]
    UnitCheck(#[from] UnitCheck),
    /// The machine lost its power or tore a write, as an injected fault told it to; or an image takes no
    /// more writes, since one has failed.
    #[error("{place}: {what}")]
    Device {
        /// The device, and the position on it.
        place: String,
        /// The failure.
        what: String,
    },
    /// The host refused an operation on a file.
    #[error("{}: {cause}", path.display())]
    Host {
        /// The file.
        path: PathBuf,
        /// The host's answer.
        cause: Arc<io::Error>,
    },
}

/// Something is not as its format demands, at a place that the caller knows.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {expected}, found {found}")]
#[non_exhaustive]
pub struct Flaw {
    /// What should be there.
    pub expected: String,
    /// What is there.
    pub found: String,
}

#[doc(hidden)]
impl Flaw {
    /// A flaw with what was expected and what was found.
    pub fn new(expected: impl Display, found: impl Display) -> Self {
        Flaw { expected: expected.to_string(), found: found.to_string() }
    }

    /// The error for this flaw at `place`.
    pub fn at(&self, place: impl Display) -> Error {
        let Flaw { expected, found } = self.clone();
        Error::Damaged { place: place.to_string(), expected, found }
    }
}

impl Error {
    /// The kind of obstacle, if the error is a refusal.
    pub fn refusal(&self) -> Option<Refusal> {
        if let Error::Refused { why, .. } = self { Some(*why) } else { None }
    }

    /// The message for a user of the `dasdsim` command, with the flag that would get past a refusal.
    pub fn text(&self) -> String {
        match self {
            Error::Refused { text, remedy: Some(remedy), .. } => format!("{text}{remedy}"),
            other => other.to_string(),
        }
    }

    /// Adds to a refusal what would get past it.
    pub(crate) fn unless(mut self, wanted: Remedy) -> Error {
        if let Error::Refused { remedy, .. } = &mut self {
            *remedy = Some(wanted);
        }
        self
    }

    /// Says which DD a refusal is about.
    pub(crate) fn about(mut self, ddname: &str) -> Error {
        if let Error::Request(text) | Error::Refused { text, .. } = &mut self
            && !ddname.is_empty()
        {
            *text = format!("{ddname}: {text}");
        }
        self
    }

    pub(crate) fn damaged(at: impl Display, expected: impl Display, found: impl Display) -> Self {
        Flaw::new(expected, found).at(at)
    }

    /// For `map_err`: blames the host's answer on `path`.
    #[doc(hidden)]
    pub fn host(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Error::Host { path: path.to_owned(), cause: Arc::new(cause) }
    }

    /// Whether the host says that there is no such file.
    #[doc(hidden)]
    pub fn is_absent(&self) -> bool {
        matches!(self, Error::Host { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Damaged { .. } => io::ErrorKind::InvalidData,
            Error::Unsupported { .. } => io::ErrorKind::Unsupported,
            Error::Request(_) => io::ErrorKind::InvalidInput,
            Error::Refused { why, .. } => why.io_kind(),
            Error::Host { cause, .. } => cause.kind(),
            Error::UnitCheck(_) | Error::Device { .. } => io::ErrorKind::Other,
        };
        io::Error::new(kind, error)
    }
}

/// Bytes as IBM's manuals write them, for a message.
pub(crate) fn hex(bytes: &[u8]) -> String {
    format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>())
}
