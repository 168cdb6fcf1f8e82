//! The nucleus: the process through which records are updated, and that utilities ask for files.
//!
//! A transaction's calls are checked as they come, and reach the disks together at its ET, in one
//! change. So the disks hold only committed states, and a restart has nothing to back out.

mod calls;
pub(crate) mod checkpoints;
mod claim;
mod client;
mod commit;
mod connection;
mod group;
mod holds;
mod log;
mod logging;
mod protocol;
pub(crate) mod security;
mod server;
mod state;
mod transaction;

pub(crate) use claim::UtilityLock;
pub use client::{Commit, User};
pub use protocol::Summary;
pub(crate) use protocol::Usage;
pub use server::Nucleus;
