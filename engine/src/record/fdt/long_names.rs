//! The long names of a table that a DDM describes.

use std::collections::HashMap;

use super::Fdt;
use crate::record::error::Problem;
use crate::record::field::Field;
use crate::record::{FieldName, RecordError};

/// What a DDM calls a file's fields and descriptors.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct LongNames {
    /// The long names, by position among the stored fields.
    pub of_fields: Vec<Option<String>>,
    /// The short name for each long name in capitals.
    pub short: HashMap<String, FieldName>,
}

impl Fdt {
    /// The table as it is stored, without the names and forms of a DDM.
    pub(crate) fn undescribed(&self) -> Fdt {
        let fields = self.fields.iter().map(Field::undescribed).collect();
        Fdt { fields, long_names: None, ..self.clone() }
    }

    fn long_name(&self, at: usize) -> Option<&str> {
        self.long_names.as_ref()?.of_fields[at].as_deref()
    }

    /// What the field at position `at` is called outside the database.
    pub(in crate::record) fn label(&self, at: usize) -> String {
        self.long_name(at).map_or_else(|| self.fields[at].name.to_string(), str::to_owned)
    }

    /// The field or descriptor that has the long name `name`, in any letter case.
    #[inline]
    pub fn short_name(&self, name: &str) -> Option<FieldName> {
        let short = &self.long_names.as_ref()?.short;
        short.get(name).or_else(|| short.get(&name.to_uppercase())).copied()
    }

    /// Adds to `error` the long name of the field that it is about.
    pub(crate) fn naming(&self, error: RecordError) -> RecordError {
        match error.field().and_then(|field| self.long_name(self.position(field)?)) {
            Some(name) => Problem::Named { name: name.to_owned(), problem: error }.into(),
            None => error,
        }
    }
}
