//! The database of dasdsim and its utilities. It reaches storage through `devsim` alone.
//!
//! A [`Database`] is created, read and checked directly. Everything else is a [`Utility`], which a
//! [`Job`] runs with a [`Deck`] of control statements. The programs in `examples/` show both.

#![warn(missing_docs)]

// The layers, lowest first. A module uses only those of its own group and of the groups before it.

// Records and bytes, with no database.
mod error;
mod layout;
mod meter;
pub mod record;
mod sort;

// A database's blocks.
#[doc(hidden)]
pub mod report;
mod store;

// Its files.
mod check;
mod file;
mod picture;
mod synthetic;
mod update;

// Files outside a database, and where they are to go in one.
mod plan;
mod stream;

// What a program is given.
mod cards;
mod difference;
mod job;

// Timing work that is not done.
mod forecast;

// The programs.
pub mod nucleus;
mod run;
mod utility;

// For other crates only.
mod facade;

pub use cards::{Deck, Utility};
pub use check::Findings;
pub use difference::Strictness;
pub use error::{Code, Error, Remedy, Result};
pub use file::{FileView, Record};
pub use job::{Job, Message, Mode, Outcome};
pub use layout::{Component, DbId, DeviceType, FileNumber, Isn, Level, Size};
pub use store::{Database, Definition};
pub use stream::save::{Save, SaveHeader};
#[doc(hidden)]
pub use {
    difference::Difference,
    job::Estimate,
    layout::{Kind, Rabn, Role, Status},
    meter::Progress,
    stream::Stream as StreamKind,
    stream::check::{StreamCheck, Summary},
    utility::guard,
};

/// The rounds of a mutation test: `usual`, times `DASDSIM_MUTATIONS` if that is set.
#[cfg(test)]
fn mutations(usual: u64) -> u64 {
    usual * std::env::var("DASDSIM_MUTATIONS").map_or(1, |times| times.parse().expect("a number"))
}
