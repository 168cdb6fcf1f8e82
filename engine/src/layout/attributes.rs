//! The attributes of a file in its control block: its status, its role, and its ties to other
//! files.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::{FileNumber, Isn, wire_enum, wire_struct};
use crate::Result;
use crate::record::{Codec, FieldName};

/// Whether a file can be used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// The file can be used.
    #[default]
    Ready,
    /// The file has its space, and a utility is filling it or was interrupted.
    Restoring,
}

wire_enum!(Status { 0 => Ready, 1 => Restoring });

/// What a file is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// An application's records.
    #[default]
    User,
    /// The nucleus's sessions, and the saves during them.
    Checkpoint,
    /// The passwords of ADASCR.
    Security,
    /// Triggers and stored procedures.
    Trigger,
    /// A user-defined system file.
    System,
    /// The Event Replicator's system file.
    Replicator,
    /// The Event Replicator's subscription log.
    Slog,
}

wire_enum!(Role {
    0 => User, 1 => Checkpoint, 2 => Security, 3 => Trigger, 4 => System, 5 => Replicator, 6 => Slog
});

impl Role {
    /// The roles that only one file of a database can have, each with its keyword on a card.
    pub(crate) const SINGLE: [(Role, &str); 5] = [
        (Role::Checkpoint, "CHECKPOINT"),
        (Role::Security, "SECURITY"),
        (Role::Trigger, "TRIGGER"),
        (Role::Replicator, "REPLICATOR"),
        (Role::Slog, "SLOG"),
    ];

    pub(crate) fn is_single(self) -> bool {
        !matches!(self, Role::User | Role::System)
    }
}

impl Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Role::User => "user",
            Role::Checkpoint => "checkpoint",
            Role::Security => "security",
            Role::Trigger => "trigger",
            Role::System => "user-defined system",
            Role::Replicator => "Replicator system",
            Role::Slog => "SLOG",
        })
    }
}

/// A file's part in a LOB file group.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Lob {
    #[default]
    None,
    /// A base file, whose long values lie in the file `lob`.
    Base { lob: FileNumber },
    /// A LOB file, which holds the long values of the file `base`.
    Of { base: FileNumber },
}

wire_enum!(Lob { 0 => None, 1 => Base { lob }, 2 => Of { base } });

impl Lob {
    pub fn partner(self) -> Option<FileNumber> {
        match self {
            Lob::None => None,
            Lob::Base { lob: file } | Lob::Of { base: file } => Some(file),
        }
    }
}

/// A component file of an expanded file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Link {
    pub file: FileNumber,
    pub min_isn: Isn,
}

wire_struct!(Link { file, min_isn });

/// A physical coupling: records belong together where `own` here equals `other` in `file`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coupling {
    pub file: FileNumber,
    pub own: FieldName,
    pub other: FieldName,
}

wire_struct!(Coupling { file, own, other });

/// How an ADAM file places its records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Adam {
    /// The field that is the key, or `None` if the ISN is.
    pub key: Option<FieldName>,
    /// The low bits of the key that are dropped.
    pub truncation: u8,
    /// The first blocks of Data Storage, which keys lead to. The rest is the overflow area.
    pub home_blocks: u32,
}

wire_struct!(Adam { key, truncation, home_blocks });

impl Adam {
    /// A record's home block, counted from 0: its key as a number, truncated, modulo the blocks.
    pub fn home_of(
        &self,
        codec: &mut Codec,
        isn: Isn,
        record: &[u8],
        key: &mut Vec<u8>,
    ) -> Result<u32> {
        key.clear();
        match self.key {
            Some(field) => codec.field_key(record, field, key)?,
            None => key.extend(isn.0.to_be_bytes()),
        }
        let kept = (key.len() * 8).saturating_sub(usize::from(self.truncation));
        let bit = |n: usize| u64::from(key[n / 8] >> (7 - n % 8) & 1);
        Ok((0..kept).fold(0, |rest, n| (rest << 1 | bit(n)) % u64::from(self.home_blocks)) as u32)
    }
}

/// A file's replication attributes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Replication {
    /// The replicator's ID; replication is on where there is one.
    pub target: Option<u16>,
    pub key: Option<FieldName>,
    pub before_images: bool,
    pub inactive: bool,
    /// Only the replicator may update the file.
    pub update_only: bool,
}

wire_struct!(Replication { target, key, before_images, inactive, update_only });

/// The levels that a password needs to read and to update a file; 0 needs none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Protection {
    pub access: u8,
    pub update: u8,
}

wire_struct!(Protection { access, update });

impl Protection {
    pub fn is_on(self) -> bool {
        self != Protection::default()
    }
}
