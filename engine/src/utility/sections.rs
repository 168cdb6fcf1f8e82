//! The sections that several utilities report as they execute.

use serde::Serialize;

use crate::plan::report::Section;

/// A database's layout.
#[derive(Serialize)]
pub(super) struct Described {
    pub database: crate::report::DbLayout,
}

impl Section for Described {
    fn lines(&self) -> Vec<String> {
        vec![self.database.to_string()]
    }
}
