//! What z/OS's catalog does for a job: generation groups, and the real names of temporary data sets and generations.

mod groups;
mod names;
mod pending;

pub(crate) use groups::{Gdg, Generation, dataset_names};
pub(crate) use names::Names;
