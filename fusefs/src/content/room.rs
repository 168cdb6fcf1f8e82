//! What all views share.

use std::ops::Deref;
use std::path::PathBuf;

use super::desk::Desk;
use super::stream::Readers;

use crate::sources::Sources;
use crate::{Options, Result};

/// A tree's sources, with what has been read from them.
pub(crate) struct Room {
    sources: Sources,
    pub(super) readers: Readers,
    pub(super) desk: Desk,
}

impl Room {
    pub(crate) fn new(sources: &[PathBuf], options: Options) -> Result<Self> {
        Ok(Room {
            sources: Sources::new(sources, options)?,
            readers: Readers::default(),
            desk: Desk::default(),
        })
    }
}

impl Deref for Room {
    type Target = Sources;

    fn deref(&self) -> &Sources {
        &self.sources
    }
}
