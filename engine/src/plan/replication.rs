//! The replication attributes of a file that comes into a database.

use super::Inventory;
use crate::layout::{DbId, FileNumber, Level, Replication};
use crate::record::FieldName;
use crate::{Code, Error};

/// What the cards say of one file's replication. An inner `None` is OFF.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Settings {
    pub target: Option<Option<u16>>,
    pub key: Option<Option<FieldName>>,
    pub before_images: Option<bool>,
    pub update_only: Option<bool>,
}

impl Settings {
    /// The attributes of a file that had `before`. Where the cards are silent, it keeps them only if it
    /// returns to its own database (`is_own`).
    pub fn applied(&self, before: Replication, is_own: bool) -> Replication {
        let kept = if is_own { before } else { Replication::default() };
        let target = self.target.unwrap_or(kept.target);
        Replication {
            target,
            key: self.key.unwrap_or(kept.key).filter(|_| target.is_some()),
            before_images: self.before_images.unwrap_or(kept.before_images) && target.is_some(),
            inactive: kept.inactive && target.is_some(),
            update_only: self.update_only.unwrap_or(before.update_only),
        }
    }
}

/// Whether a file of database `origin` returns to that database, and it runs with `REPLICATION=YES`.
pub(crate) fn is_own(db: &Inventory, origin: DbId) -> bool {
    db.id() == origin && db.gcb.replication
}

pub(crate) fn needs_replication(file: FileNumber, parameter: &str) -> Error {
    Code::Replication.because(format_args!(
        "file {file}: {parameter} needs replication to be turned on for the file"
    ))
}

/// The first version with the RPL parameters of ADASAV.
pub(crate) const SINCE: Level = Level::new(8, 2, 2);
