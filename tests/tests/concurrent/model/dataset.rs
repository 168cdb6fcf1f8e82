//! A data set, which one writer puts, replaces and removes.

use std::ops::Range;
use std::sync::Mutex;

use crate::concurrent::tally::{Finding, Violation};

/// A data set is made of runs of equal records. Each names its data set, its version and its run.
const RUN: usize = 50;
const RECORD: usize = 80;

/// The number of some contents, or `None` while there is no such data set.
pub type Version = Option<u64>;

pub struct DataSet {
    pub name: &'static str,
    /// The data set's volumes. Every version has a part on each.
    pub images: Vec<String>,
    /// What `put` needs to make it so.
    pub options: &'static str,
    /// The sizes that a version may have.
    bytes: Range<usize>,
    history: Mutex<History>,
}

struct History {
    /// Each state that there was, or that the writer tried to make.
    versions: Vec<Version>,
    /// The last of them that is known to have come about.
    settled: usize,
}

impl DataSet {
    pub fn new(
        name: &'static str,
        images: Vec<String>,
        options: &'static str,
        bytes: Range<usize>,
    ) -> Self {
        let history = Mutex::new(History { versions: vec![None], settled: 0 });
        DataSet { name, images, options, bytes, history }
    }

    /// How a command line names it.
    pub fn operands(&self) -> String {
        format!("{} {}", self.images.join(","), self.name)
    }

    pub fn is_on_tape(&self) -> bool {
        self.images[0].ends_with(".aws")
    }

    pub fn contents(&self, version: u64) -> Vec<u8> {
        let runs = fastrand::Rng::with_seed(version).usize(self.bytes.clone()) / (RUN * RECORD);
        let run = |run| format!("{:RECORD$}", format!("{} {version} {run}", self.name)).repeat(RUN);
        (0..runs).map(run).collect::<String>().into_bytes()
    }

    pub fn current(&self) -> Version {
        let history = self.history.lock().unwrap();
        history.versions[history.settled]
    }

    /// A number that no version has had.
    pub fn next_version(&self) -> u64 {
        self.history.lock().unwrap().versions.len() as u64
    }

    /// From now on a reader may see `version`.
    pub fn begin(&self, version: Version) {
        self.history.lock().unwrap().versions.push(version);
    }

    /// From now on a reader must see `version`, or a later one.
    pub fn settle(&self, version: Version) {
        let mut history = self.history.lock().unwrap();
        history.settled = history.versions.len();
        history.versions.push(version);
    }

    pub fn mark(&self) -> usize {
        self.history.lock().unwrap().settled
    }

    /// What a reader may be given that began at `mark` and has just ended.
    pub fn since(&self, mark: usize) -> Vec<Version> {
        self.history.lock().unwrap().versions[mark..].to_vec()
    }

    /// Compares what a reader got with the model, and gives its version.
    pub fn compare(&self, bytes: Option<&[u8]>, possible: &[Version]) -> Result<Version, Finding> {
        let name = self.name;
        let identify = |bytes: &[u8]| {
            let first = String::from_utf8_lossy(&bytes[..bytes.len().min(RECORD)]);
            let version = first.split(' ').nth(1).and_then(|number| number.parse().ok());
            version.filter(|&version| self.contents(version) == bytes).ok_or_else(|| {
                let size = bytes.len();
                let text =
                    format!("{size} bytes from {:?} on are no version of {name}", first.trim());
                (Violation::Torn, text)
            })
        };
        let found = bytes.map(identify).transpose()?;
        if possible.contains(&found) {
            return Ok(found);
        }
        let text = format!("{name} is at version {found:?}, and not one of {possible:?}");
        Err((Violation::Lost, text))
    }
}
