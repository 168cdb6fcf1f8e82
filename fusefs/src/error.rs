//! What can go wrong.

use std::fmt::Display;

use devsim::Refusal;
use engine::Code;
use nix::errno::Errno;

/// The result of anything that looks into the tree.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The path leads nowhere.
    #[error("no such file or directory")]
    NotFound,
    /// A directory was wanted.
    #[error("not a directory")]
    NotDirectory,
    /// A file was wanted.
    #[error("is a directory")]
    IsDirectory,
    /// The file is there, but cannot be read for now.
    #[error("{0}")]
    Busy(String),
    /// An image is damaged, has changed under a reader, or is gone; or the host refused.
    #[error("{0}")]
    Failed(String),
    /// A change is refused, or the data is sound but of a kind that cannot be read.
    #[error("{cause}")]
    Refused {
        /// The errno for the program that asked.
        errno: i32,
        /// The reason in words.
        cause: String,
    },
}

impl Error {
    pub(crate) fn refused(errno: Errno, cause: impl Display) -> Self {
        Error::Refused { errno: errno as i32, cause: cause.to_string() }
    }

    pub(crate) fn read_only(why: &str) -> Self {
        Error::refused(Errno::EROFS, why)
    }

    pub(crate) fn failed(cause: impl Display) -> Self {
        Error::Failed(cause.to_string())
    }

    /// For `map_err` on a change to a disk. The program that asked is told the kind of obstacle, whereas
    /// to a reader a missing volume is only an I/O error.
    pub(crate) fn of_change(error: devsim::Error) -> Self {
        use Refusal::{Ambiguous, RecordLength, Unsuitable};
        let errno = match (&error, error.refusal()) {
            (_, Some(Refusal::Full)) => Errno::ENOSPC,
            (_, Some(Refusal::Protected)) => Errno::EPERM,
            (_, Some(Refusal::Exists)) => Errno::EEXIST,
            (_, Some(Refusal::NotFound)) => Errno::ENOENT,
            (devsim::Error::Request(_), _) | (_, Some(Ambiguous | RecordLength | Unsuitable)) => {
                Errno::EINVAL
            }
            (devsim::Error::Host { cause, .. }, _) => {
                cause.raw_os_error().map_or(Errno::EIO, Errno::from_raw)
            }
            _ => return error.into(),
        };
        Error::refused(errno, error)
    }

    /// What the kernel is told of the failure.
    pub(crate) fn errno(&self) -> Errno {
        match self {
            Error::NotFound => Errno::ENOENT,
            Error::NotDirectory => Errno::ENOTDIR,
            Error::IsDirectory => Errno::EISDIR,
            Error::Busy(_) => Errno::EBUSY,
            Error::Failed(_) => Errno::EIO,
            Error::Refused { errno, .. } => Errno::from_raw(*errno),
        }
    }
}

impl From<devsim::Error> for Error {
    fn from(error: devsim::Error) -> Self {
        match error {
            devsim::Error::Unsupported { .. } => Error::refused(Errno::ENOTSUP, error),
            devsim::Error::Refused { why: Refusal::Busy, .. } => Error::Busy(error.to_string()),
            _ => Error::Failed(error.text()),
        }
    }
}

impl From<engine::Error> for Error {
    fn from(error: engine::Error) -> Self {
        if let engine::Error::Device(cause) = error {
            return cause.into();
        }
        let text = error.text();
        match error.code() {
            Code::Busy => Error::Busy(text),
            // The file has left the database since the directory was listed.
            Code::File => Error::NotFound,
            Code::Version => Error::refused(Errno::ENOTSUP, text),
            _ => Error::Failed(text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_of_the_engine_keeps_its_kind() {
        let of =
            |code| Error::from(engine::Error::Refused { code, text: "why".into(), remedy: None });
        assert!(matches!(of(Code::Busy), Error::Busy(text) if text == "why"));
        assert!(matches!(of(Code::File), Error::NotFound));
        assert_eq!(of(Code::Version).errno(), Errno::ENOTSUP);
        assert!(matches!(of(Code::Input), Error::Failed(_)));
    }
}
