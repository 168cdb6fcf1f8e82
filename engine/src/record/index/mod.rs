//! Descriptor values: the keys that a record has in the inverted lists.

mod exits;
mod key;
mod search;
mod soundex;

pub use exits::{Exits, HyperExit};
pub use key::super_key;
pub use soundex::soundex;
