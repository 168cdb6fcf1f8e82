//! Random transactions on a file with spanned records and one with long values, and plain maps that say
//! what must come of them.

use std::collections::BTreeMap;

use dasdsim_tests::{Room, assert_same, to_lines};
use fastrand::Rng;
use serde_json::{Value, json};

/// Records by file and ISN.
pub type Records = BTreeMap<(u16, u64), Value>;

/// Each file with its long field's option, the longest value of that, and its parameters.
const FILES: [(u16, &str, usize, &str); 2] =
    [(4, "LA", 12_000, "SPAN"), (5, "LB", 30_000, "LOBFILE=6")];

pub struct Model {
    pub rng: Rng,
    /// What is committed.
    pub records: Records,
    /// Gives unique values, and ISNs.
    count: u64,
}

impl Model {
    /// Loads the files into database 7.
    pub fn load(room: &Room, seed: u64) -> Self {
        let mut model = Model { rng: Rng::with_seed(seed), records: Records::new(), count: 0 };
        for (file, option, _, parameters) in FILES {
            let fdt = format!("1,AA,12,A,DE,UQ\n1,AB,20,A,DE,NU\n1,AD,0,A,NU,{option}\n");
            let loaded: Vec<_> = (0..20).map(|_| model.record(file)).collect();
            room.load(7, file, &fdt, &to_lines(&loaded), parameters).ok();
            model.records.extend((1..).map(|isn| (file, isn)).zip(loaded));
        }
        model
    }

    fn value(&mut self, file: u16, field: &str) -> Value {
        self.count += 1;
        let longest = FILES.iter().find(|it| it.0 == file).unwrap().2;
        json!(match field {
            "AA" => format!("K{}", self.count),
            "AB" => format!("NAME{}", self.rng.u8(..9)),
            _ => {
                let longest = if self.rng.u8(..3) == 0 { longest } else { 300 };
                self.rng.alphabetic().to_string().repeat(self.rng.usize(..=longest))
            }
        })
    }

    fn record(&mut self, file: u16) -> Value {
        ["AA", "AB", "AD"].map(|field| (field, self.value(file, field))).into_iter().collect()
    }

    /// The calls of a transaction without its end, and the records that its ET would leave.
    pub fn transaction(&mut self) -> (Vec<Value>, Records) {
        let mut records = self.records.clone();
        // A unique value that one record gives up goes to another, so that their order matters.
        let mut freed: BTreeMap<u16, Value> = BTreeMap::new();
        let mut calls = Vec::new();
        for _ in 0..self.rng.u8(1..8) {
            let (file, isn) = self.rng.choice(records.keys().copied()).unwrap();
            calls.push(match self.rng.u8(..10) {
                0 | 1 if records.len() > 10 => {
                    freed.insert(file, records.remove(&(file, isn)).unwrap()["AA"].clone());
                    json!({"op": "delete", "file": file, "isn": isn})
                }
                ..7 => {
                    let field = self.rng.choice(["AA", "AB", "AD"]).unwrap();
                    let reused = (field == "AA").then(|| freed.remove(&file)).flatten();
                    let value = reused.unwrap_or_else(|| self.value(file, field));
                    records.get_mut(&(file, isn)).unwrap()[field] = value.clone();
                    json!({"op": "update", "file": file, "isn": isn, "record": {field: value}})
                }
                _ => {
                    let record = self.record(file);
                    records.insert((file, self.count), record.clone());
                    json!({"op": "store", "file": file, "isn": self.count, "record": record})
                }
            });
        }
        (calls, records)
    }

    /// The calls of some whole transactions, of which one in four is backed out.
    pub fn work(&mut self, transactions: usize) -> Vec<Value> {
        let mut all = Vec::new();
        for _ in 0..transactions {
            let (calls, records) = self.transaction();
            let commits = self.rng.u8(..4) > 0;
            all.extend(calls.into_iter().chain([json!({"op": if commits { "et" } else { "bt" }})]));
            if commits {
                self.records = records;
            }
        }
        all
    }
}

/// What database 7 has of the model's files. It must be sound.
#[track_caller]
pub fn found(room: &Room) -> Records {
    room.check(7);
    let mut records = Records::new();
    for (file, ..) in FILES {
        records.extend(room.records(7, file).into_iter().map(|(isn, it)| ((file, isn), it)));
    }
    records
}

#[track_caller]
pub fn assert_holds(room: &Room, expected: &Records, what: &str) {
    assert_same(&found(room), expected, what);
}
