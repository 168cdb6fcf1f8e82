//! Why a sound request cannot be met, and what would get past that.

use std::fmt::Display;
use std::io::ErrorKind;
use std::path::PathBuf;

use super::Error;

/// A kind of obstacle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// There is no such volume, data set or member, or the volume has no VTOC.
    NotFound,
    /// Something is there already, and would be lost.
    Exists,
    /// Another program is using the volume or the data set.
    Busy,
    /// A volume, a VTOC or a directory has no room.
    Full,
    /// The volume or the data set is write-protected, has not expired, or is open for reading only.
    Protected,
    /// The volumes do not belong together, or are out of order.
    WrongVolume,
    /// The file is a shadow file, or a later file of a split volume.
    PartOfImage,
    /// The site has the volume or the data set twice.
    Ambiguous,
    /// The volume or the data set is not of the kind that is needed, or is not formatted.
    Unsuitable,
    /// A record is too long or too short for the layout of its data set.
    RecordLength,
}

impl Refusal {
    pub(crate) fn because(self, text: impl Display) -> Error {
        Error::Refused { why: self, text: text.to_string(), remedy: None }
    }

    pub(super) fn io_kind(self) -> ErrorKind {
        match self {
            Refusal::NotFound => ErrorKind::NotFound,
            Refusal::Exists => ErrorKind::AlreadyExists,
            Refusal::Busy => ErrorKind::ResourceBusy,
            Refusal::Full => ErrorKind::StorageFull,
            Refusal::Protected => ErrorKind::PermissionDenied,
            Refusal::WrongVolume
            | Refusal::PartOfImage
            | Refusal::Ambiguous
            | Refusal::Unsuitable
            | Refusal::RecordLength => ErrorKind::InvalidInput,
        }
    }
}

/// What a caller can do about a refusal.
///
/// It is displayed as the words that follow the refusal for a user of the `dasdsim` command.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Remedy {
    /// Ask for what is there to be replaced.
    #[error("; --force replaces it")]
    Replace,
    /// Ask for a file that is not a sound image to be replaced.
    #[error("; --force replaces the file")]
    ReplaceFile,
    /// Ask for a tape's data to be written over.
    #[error("; --force overwrites it")]
    Overwrite,
    /// Ask for the expiry date to be ignored.
    #[error("; --force overrides that")]
    Override,
    /// Ask for what a volume holds to be discarded.
    #[error(": --force discards that")]
    Discard,
    /// Give the volume in this file a VTOC.
    #[error(": `dasdsim disk init {}` gives it one", .0.display())]
    Initialise(PathBuf),
    /// Say what serial the volume is to have.
    #[error(": give --volser")]
    GiveVolser,
    /// Open the base image, and give this file as its shadow.
    #[error(": name its base image, and give this with --shadow")]
    OpenBase,
    /// Say which shadow files the disk is read through, if any, or merge them with it.
    #[error(
        ": --shadow reads through shadow files, --no-shadow reads the base alone, and \
         `dasdsim convert --shadow` merges them into a new image"
    )]
    GiveShadows,
}
