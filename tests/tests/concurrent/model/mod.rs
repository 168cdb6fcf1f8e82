//! What the site should hold. Every state follows from a number, so no history of contents is kept.
//!
//! A reader takes a mark before it starts. What it is given must be a state between that mark and
//! the last change that anyone had begun when it ended.

mod dataset;
mod records;

pub use dataset::{DataSet, Version};
pub use records::{FDT, Mark, Records};
