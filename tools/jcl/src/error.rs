//! What can go wrong in a step, or with the DDs of a command.

use std::fmt::Display;
use std::sync::Arc;

/// The result of anything that works on a job's data sets.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its `Display` leaves out the flag that would get past a refusal; [`Error::text`] has it.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A disk, a tape or the site failed or refused.
    #[error(transparent)]
    Device(#[from] devsim::Error),
    /// The engine refused some cards or some text.
    #[error(transparent)]
    Engine(#[from] engine::Error),
    /// A file of the host cannot be read.
    #[error("{0}")]
    Host(Arc<std::io::Error>),
    /// A name, a DD statement or a control statement is wrong, or asks for what dasdsim lacks.
    #[error("{0}")]
    Invalid(String),
    /// A data set, a generation or a member is not there.
    #[error("{0}")]
    NotFound(String),
    /// A data set or a generation group is in the way.
    #[error("{0}")]
    Conflict(String),
    /// A failure, with the place where it was met.
    #[error("{place}: {cause}")]
    At {
        /// The DD name, flag, file or record.
        place: String,
        /// What went wrong there.
        cause: Box<Error>,
    },
}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        Error::Host(Arc::new(cause))
    }
}

impl Error {
    /// The message for a user of the `dasdsim` command, with the flag that would get past a refusal.
    pub fn text(&self) -> String {
        match self {
            Error::Device(cause) => cause.text(),
            Error::Engine(cause) => cause.text(),
            Error::At { place, cause } => format!("{place}: {}", cause.text()),
            other => other.to_string(),
        }
    }

    pub(crate) fn at(self, place: impl Display) -> Error {
        Error::At { place: place.to_string(), cause: Box::new(self) }
    }
}
