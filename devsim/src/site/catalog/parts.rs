//! What a site's volumes hold, by name. One volume's share can be replaced without touching the rest.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use crate::{Dsn, Volser};

/// A data set's part on one volume.
#[derive(Clone)]
pub(super) struct Part<T> {
    pub dsn: Dsn,
    /// The volume's place among the data set's.
    pub sequence: u32,
    pub volser: Volser,
    pub path: PathBuf,
    pub set: T,
}

#[derive(Clone)]
pub(super) struct Parts<T> {
    /// The parts of each name, in the order of their sequence numbers.
    by_name: BTreeMap<Dsn, Vec<Part<T>>>,
    /// The names on each volume.
    names: HashMap<PathBuf, Vec<Dsn>>,
}

impl<T: Clone> Parts<T> {
    pub fn new() -> Self {
        Parts { by_name: BTreeMap::new(), names: HashMap::new() }
    }

    /// All parts, in the order of their names.
    pub fn all(&self) -> impl Iterator<Item = &Part<T>> {
        self.by_name.values().flatten()
    }

    pub fn named(&self, dsn: Dsn) -> impl Iterator<Item = &Part<T>> {
        self.by_name.get(&dsn).into_iter().flatten()
    }

    /// Takes `parts` for all that the volume in the file `path` holds.
    pub fn replace(&mut self, path: &Path, parts: &[Part<T>]) {
        let names = parts.iter().map(|part| part.dsn).collect();
        for dsn in self.names.insert(path.to_owned(), names).unwrap_or_default() {
            self.by_name.entry(dsn).or_default().retain(|part| part.path != path);
        }
        for part in parts {
            let namesakes = self.by_name.entry(part.dsn).or_default();
            let place = namesakes.partition_point(|other| other.sequence <= part.sequence);
            namesakes.insert(place, part.clone());
        }
    }
}
