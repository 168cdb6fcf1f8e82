//! Databases in a room: making them, and asking what they hold.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};

use engine::record::Generator;
use serde_json::Value;

use crate::{Outcome, Room};

/// A small file for tests in which the records hardly matter: a unique key, a name and a number.
pub const SMALL_FDT: &str = "1,AA,8,A,DE,UQ\n1,AB,30,A,DE,NU\n1,AC,4,P,DE\n1,AD,0,A,NU\n";

/// The elements of a JSON array.
#[track_caller]
pub fn elements(array: &Value) -> std::slice::Iter<'_, Value> {
    array.as_array().expect("an array").iter()
}

/// Asserts that `found` has each field of the object `expected`, with the same value.
#[track_caller]
pub fn assert_has(found: &Value, expected: Value) {
    for (key, value) in expected.as_object().expect("an object") {
        assert_eq!(&found[key], value, "{key} of {found}");
    }
}

/// The number of blocks in an extent, a container or a free range in a report.
pub fn blocks(range: &Value) -> u64 {
    range["last"].as_u64().expect("a last RABN") + 1
        - range["first"].as_u64().expect("a first RABN")
}

/// The first and last RABN of each extent of `kind` in a file's report.
pub fn extents(file: &Value, kind: &str) -> Vec<(u64, u64)> {
    let all = file["extents"].as_array().expect("extents").iter();
    let rabn = |extent: &Value, end: &str| extent[end].as_u64().expect("a RABN");
    all.filter(|it| it["kind"] == kind).map(|it| (rabn(it, "first"), rabn(it, "last"))).collect()
}

/// The blocks that a file has of `kind`, and how many of them are used.
pub fn space(file: &Value, kind: &str) -> (u64, u64) {
    let all = file["extents"].as_array().expect("extents").iter().filter(|it| it["kind"] == kind);
    all.fold((0, 0), |(all, used), it| {
        (all + blocks(it), used + it["used"].as_u64().expect("a count"))
    })
}

/// The values in a text that has one on each line.
pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| line.parse().expect("a line of JSON")).collect()
}

/// A text with a line for each item.
pub fn to_lines(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| format!("{item}\n")).collect()
}

/// Asserts that the records found are those of a model, and names the first key at which they differ.
#[track_caller]
pub fn assert_same<K: Ord + Debug>(
    found: &BTreeMap<K, Value>,
    model: &BTreeMap<K, Value>,
    what: &str,
) {
    let differing = found.keys().chain(model.keys()).find(|key| found.get(key) != model.get(key));
    assert_eq!(differing, None, "{what}: the key at which the database and the model differ");
}

impl Room {
    /// A new room with formatted containers for database 7, each of this many cylinders.
    pub fn formatted(size: u32) -> Room {
        let cards = ["ASSO", "DATA", "WORK"].map(|name| format!("\"{name}FRM SIZE={size}\""));
        Room::after(&format!("adafrm --db 7 {}", cards.join(" ")))
    }

    /// Runs ADADBS with these cards, which must succeed.
    #[track_caller]
    pub fn adadbs(&self, db: u16, cards: &[&str]) -> Outcome {
        self.ok(&format!("adadbs --db {db} \"{}\"", cards.join("\" \"")))
    }

    /// Protects a file at level 5 for access and update, and lets `password` in.
    #[track_caller]
    pub fn protect(&self, db: u16, file: u16, password: &str) {
        let levels = format!("FILE={file},ACC=5,UPD=5");
        self.ok(&format!(
            "adascr --db {db} \"INSERT PW={password},{levels}\" \"PROTECT {levels}\""
        ));
    }

    /// Runs `db load` on `records` in JSON lines, with these definitions and further arguments.
    pub fn load(&self, db: u16, file: u16, fdt: &str, records: &str, arguments: &str) -> Outcome {
        self.write("f.fdt", fdt);
        self.write("r.jsonl", records);
        self.run(&format!("db load --db {db} --file {file} --fdt f.fdt r.jsonl {arguments}"))
    }

    /// Loads `records`, which must succeed. The definitions may have blanks between them.
    #[track_caller]
    pub fn load_all(
        &self,
        db: u16,
        file: u16,
        fdt: &str,
        records: impl IntoIterator<Item = Value>,
        arguments: &str,
    ) {
        self.load(db, file, &fdt.replace(' ', "\n"), &to_lines(records), arguments).ok();
    }

    /// The ISNs that `db find` prints, one on each line.
    #[track_caller]
    pub fn find(&self, db: u16, file: u16, criterion: &str) -> Vec<u64> {
        let text = self.ok(&format!("db find --db {db} --file {file} {criterion}")).text();
        let isns: Vec<u64> = text.lines().map(|isn| isn.parse().expect("an ISN")).collect();
        assert_eq!(text, to_lines(&isns));
        isns
    }

    /// A file's records by their ISNs, without the field `isn`.
    #[track_caller]
    pub fn records(&self, db: u16, file: u16) -> BTreeMap<u64, Value> {
        let keyed = |mut record: Value| {
            let isn = record.as_object_mut().and_then(|fields| fields.shift_remove("isn"));
            (isn.and_then(|isn| isn.as_u64()).expect("an ISN"), record)
        };
        json_lines(&self.export(db, file)).into_iter().map(keyed).collect()
    }

    /// Writes `count` generated personnel records to `name`, and their definition to `people.fdt`.
    pub fn generate(&self, name: &str, count: u64, seed: u64) {
        let (mut generator, mut lines) = (Generator::new(seed), Vec::new());
        (1..=count).for_each(|n| generator.line(n, &mut lines));
        self.write(name, lines);
        self.write("people.fdt", Generator::FDT);
    }

    /// Loads `count` records of `SMALL_FDT`, which differ from file to file, with these ADALOD parameters.
    #[track_caller]
    pub fn load_small(&self, db: u16, file: u16, count: u64, parameters: &str) {
        let line = |n| {
            let padding = "x".repeat((n * 7 % 90) as usize);
            format!(
                "{{\"AA\":\"K{n:06}\",\"AB\":\"NAME {}\",\"AC\":{},\"AD\":\"{db}/{file}{padding}\"}}\n",
                n % 13,
                n % 100
            )
        };
        self.write("small.fdt", SMALL_FDT);
        self.write("small.jsonl", (1..=count).map(line).collect::<String>());
        self.ok(&format!(
            "db load --db {db} --file {file} --fdt small.fdt small.jsonl {parameters}"
        ));
    }

    /// `db export`, as text.
    #[track_caller]
    pub fn export(&self, db: u16, file: u16) -> String {
        self.ok(&format!("db export --db {db} --file {file}")).text()
    }

    /// `db report --json`.
    #[track_caller]
    pub fn report(&self, db: u16) -> Value {
        self.ok(&format!("db report --db {db} --json")).json()
    }

    /// One file's part of `db report --json`; null if the database has no such file.
    #[track_caller]
    pub fn file(&self, db: u16, file: u16) -> Value {
        self.file_reports(db).into_iter().find(|it| it["file"] == file).unwrap_or_default()
    }

    /// The numbers of a database's files.
    #[track_caller]
    pub fn files(&self, db: u16) -> Vec<u64> {
        self.file_reports(db).iter().filter_map(|it| it["file"].as_u64()).collect()
    }

    #[track_caller]
    fn file_reports(&self, db: u16) -> Vec<Value> {
        std::mem::take(self.report(db)["files"].as_array_mut().expect("files"))
    }

    /// `db check`, which must find nothing.
    #[track_caller]
    pub fn check(&self, db: u16) {
        self.ok(&format!("db check --db {db}")).says("is sound");
    }

    /// Runs `dasdsim`, which must leave every file as it was.
    #[track_caller]
    pub fn run_unchanged(&self, line: &str) -> Outcome {
        let before = self.snapshot();
        let outcome = self.run(line);
        assert!(self.snapshot() == before, "{line} changed a file: {}", outcome.all());
        outcome
    }

    /// Runs a utility that must abend with `text` in its listing, and leave every file as it was.
    #[track_caller]
    pub fn refused(&self, line: &str, text: &str) -> Outcome {
        let outcome = self.run_unchanged(line).says(text);
        assert!(matches!(outcome.status, Some(34 | 35)), "expected an abend: {}", outcome.all());
        outcome
    }
}
