//! The bytes of a database, with no I/O. `docs/formats.md` lays them out.

mod attributes;
pub(crate) mod block;
mod converter;
pub(crate) mod data;
mod description;
mod device;
mod envelope;
mod fcb;
mod free;
mod gcb;
mod history;
pub(crate) mod index;
pub(crate) mod lob;
mod numbers;
mod recovery;
mod version;
mod wire;

pub(crate) use attributes::{Adam, Coupling, Link, Lob, Protection, Replication};
pub use attributes::{Role, Status};
pub(crate) use converter::entries_per_block;
pub(crate) use description::{Description, Placement, Share};
pub use device::DeviceType;
pub(crate) use envelope::Envelope;
pub(crate) use fcb::{Extent, Fcb, Spares};
pub(crate) use free::FreeSpace;
pub(crate) use gcb::{Area, Container, FileEntry, Gcb, Identity};
pub(crate) use history::{Checkpoint, Effect, History, Position, RunKind};
pub use numbers::{Component, DbId, FileNumber, Isn, Kind, Level, Rabn, Size};
pub(crate) use numbers::{Moment, Span, Width, file_list};
pub(crate) use recovery::{Deviation, Halt, Origin, Pending, Progress, Recovery, RepeatedFunction};
pub(crate) use version::{Format, Unreadable, Version};
pub(crate) use wire::{Source, Wire, wire_enum, wire_struct};
