//! The model's records. Each keeps its versions, so that a BACKOUT is the removal of some of them.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::past::Moment;

/// A file with a LOB file, whose number is the next.
pub const WITH_LOBS: u16 = 4;
/// The files that every history has from its start.
pub const LASTING: [u16; 2] = [3, WITH_LOBS];
/// The two numbers of a file that is loaded, renumbered and deleted on the way.
pub const PASSING: [u16; 2] = [6, 7];

/// The long values are this long, which is too long for a base file to keep them.
const LONG: usize = 260;

/// A record's fields AA and LL. Each is one letter, which LL repeats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record(pub char, pub Option<char>);

impl Record {
    pub fn json(self) -> Value {
        let long = self.1.map(|letter| letter.to_string().repeat(LONG));
        json!({"AA": self.0.to_string(), "LL": long.unwrap_or_default()})
    }
}

/// Every version of each record, with the moment that wrote it. `None` is a deletion.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct File(BTreeMap<u64, Vec<(Moment, Option<Record>)>>);

/// The files of the database.
pub type Files = BTreeMap<u16, File>;

impl File {
    /// What every load gives.
    pub fn loaded() -> Self {
        let mut file = File::default();
        file.write(Moment::FIRST, 1, Some(Record('A', Some('X'))));
        file.write(Moment::FIRST, 2, Some(Record('B', None)));
        file
    }

    pub fn write(&mut self, moment: Moment, isn: u64, record: Option<Record>) {
        self.0.entry(isn).or_default().push((moment, record));
    }

    pub fn get(&self, isn: u64) -> Option<Record> {
        self.0.get(&isn)?.last()?.1
    }

    pub fn records(&self) -> impl Iterator<Item = (u64, Record)> {
        self.0.keys().filter_map(|&isn| Some((isn, self.get(isn)?)))
    }

    /// The file without what was written after `start` and up to `end`; `None` if later work has
    /// built on that.
    pub fn without(&self, start: Moment, end: Moment) -> Option<File> {
        let mut file = self.clone();
        for versions in file.0.values_mut() {
            let Some(first) = versions.iter().position(|it| start < it.0 && it.0 <= end) else {
                continue;
            };
            if versions.drain(first..).any(|it| it.0 > end) {
                return None;
            }
        }
        file.0.retain(|_, versions| !versions.is_empty());
        Some(file)
    }
}

/// A file's records in few words, such as `1:AX 2:B`.
pub fn summary(file: Option<&File>) -> String {
    let Some(file) = file else { return ABSENT.into() };
    let word = |(isn, Record(short, long))| format!("{isn}:{short}{}", String::from_iter(long));
    file.records().map(word).collect::<Vec<_>>().join(" ")
}

/// The summary of a file that the database lacks.
pub const ABSENT: &str = "no file";

/// The [`summary`] of what `db export` printed.
pub fn summary_of_export(text: &str) -> String {
    let word = |line: &str| {
        let record: Value = line.parse().expect("JSON");
        let [short, long] = ["AA", "LL"].map(|field| record[field].as_str().expect("text"));
        let letter = long.get(..1).filter(|letter| letter.repeat(LONG) == long);
        format!("{}:{short}{}", record["isn"], letter.unwrap_or(long))
    };
    text.lines().map(word).collect::<Vec<_>>().join(" ")
}
