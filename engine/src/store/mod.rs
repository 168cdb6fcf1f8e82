//! A database on its volumes: finding it, reading its blocks, locking it, and changing it atomically.

mod arrival;
mod change;
pub(crate) mod component;
mod containers;
mod create;
mod database;
mod journal;
pub(crate) mod locks;
mod rebuild;

pub(crate) use change::{Change, Prepared};
pub use create::Definition;
pub(crate) use create::{
    Formatted, add_container, container_dd, container_name, create_in, define, enter, new_container,
};
pub use database::Database;
pub(crate) use database::{identify, is_being_restored};
pub(crate) use journal::journal_entry_length;
pub(crate) use rebuild::{Laying, lay_down, mark_as_being_restored, placement};

use crate::Result;
use crate::layout::{Kind, Rabn};

/// Where a file's blocks are: a database, a change to one, or an image.
pub(crate) trait Blocks {
    /// Reads consecutive blocks of one extent.
    fn read(&self, kind: Kind, first: Rabn, buffer: &mut [u8]) -> Result<()>;
}
