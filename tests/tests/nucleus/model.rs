//! Random transactions, and a plain map that says what must come of them.

use std::collections::BTreeMap;

use dasdsim_tests::{Room, User, to_lines};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::nucleus::{bt, delete, update};

/// A unique key; a long descriptor, so that the index has several levels; an MU descriptor; and text.
pub const FDT: &str = "1,AA,12,A,DE,UQ\n1,AB,200,A,DE,NU\n1,AC,3,P,DE,MU,NU\n1,AD,0,A,NU,LA\n";

/// Records by ISN.
pub type Records = BTreeMap<u64, Value>;

/// Changes records of one file that no other writer knows of.
pub struct Writer {
    rng: Rng,
    seed: u64,
    pub file: u16,
    /// The longest text in AD.
    longest: usize,
    keys: u64,
    /// What is committed.
    pub records: Records,
    /// Of 10 calls, how many are deletes.
    pub deletes: u8,
}

/// A transaction that has been sent, but for its end.
pub struct Open {
    records: Records,
    stored: Vec<Value>,
}

impl Writer {
    pub fn new(seed: u64, file: u16, longest: usize) -> Self {
        Writer {
            rng: Rng::with_seed(seed),
            seed,
            file,
            longest,
            keys: 0,
            records: Records::new(),
            deletes: 2,
        }
    }

    fn value(&mut self, field: &str) -> Value {
        let rng = &mut self.rng;
        match field {
            "AA" => {
                self.keys += 1;
                json!(format!("{}{}-{}", rng.uppercase(), self.seed, self.keys))
            }
            "AB" => json!(format!("{}{}", rng.u16(..2000), "b".repeat(rng.usize(..190)))),
            "AC" => (0..rng.u8(..3)).map(|_| rng.u8(1..)).collect(),
            _ => {
                let longest = if rng.u8(..4) == 0 { self.longest } else { self.longest.min(200) };
                json!(rng.alphabetic().to_string().repeat(rng.usize(..=longest)))
            }
        }
    }

    fn record(&mut self) -> Value {
        ["AA", "AB", "AC", "AD"].map(|field| (field, self.value(field))).into_iter().collect()
    }

    /// Loads `count` records as the writer's file.
    pub fn load(&mut self, room: &Room, fdt: &str, count: u64, parameters: &str) {
        let records = to_lines((0..count).map(|_| self.record()));
        room.load(7, self.file, fdt, &records, parameters).ok();
        self.records = room.records(7, self.file);
    }

    /// Sends up to `most` calls.
    pub fn begin(&mut self, user: &mut User, most: u32) -> Open {
        let mut open = Open { records: self.records.clone(), stored: Vec::new() };
        for _ in 0..self.rng.u32(1..=most) {
            let isn = self.rng.choice(open.records.keys().copied());
            user.send(&match (self.rng.u8(..10), isn) {
                (dice, Some(isn)) if dice < self.deletes => {
                    open.records.remove(&isn);
                    delete(self.file, isn)
                }
                (..6, Some(isn)) => {
                    let field = self.rng.choice(["AA", "AB", "AC", "AD", "AD"]).unwrap();
                    let value = self.value(field);
                    open.records.get_mut(&isn).unwrap()[field] = value.clone();
                    update(self.file, isn, json!({field: value}))
                }
                _ if self.deletes == 10 => continue,
                _ => {
                    open.stored.push(self.record());
                    json!({"op": "store", "file": self.file, "record": open.stored.last()})
                }
            });
        }
        open
    }

    /// Commits, and says whether that was confirmed.
    pub fn commit(&mut self, user: &mut User, open: &Open) -> bool {
        let Some(confirmation) = user.commit() else { return false };
        let isns = confirmation["stored"].as_array().unwrap();
        assert_eq!(isns.len(), open.stored.len());
        self.records = open.records.clone();
        for (isn, record) in isns.iter().zip(&open.stored) {
            let former = self.records.insert(isn.as_u64().unwrap(), record.clone());
            assert_eq!(former, None, "ISN {isn}");
        }
        true
    }

    /// A transaction, of which one in five is backed out.
    pub fn transaction(&mut self, user: &mut User, most: u32) {
        let open = self.begin(user, most);
        match self.rng.u8(..5) {
            0 => user.send(&bt()),
            _ => assert!(self.commit(user, &open), "seed {}: an ET is refused", self.seed),
        }
    }

    /// The records of `all` that this writer stored, by their keys.
    pub fn own(&self, all: &Records) -> Records {
        let (mut own, mark) = (all.clone(), format!("{}-", self.seed));
        own.retain(|_, record| record["AA"].as_str().unwrap()[1..].starts_with(&mark));
        own
    }
}

impl Open {
    /// Whether `found` is what its ET would leave, whatever ISNs its stores got.
    pub fn led_to(&self, found: &Records) -> bool {
        found.len() == self.records.len() + self.stored.len()
            && self.records.iter().all(|(isn, record)| found.get(isn) == Some(record))
            && self.stored.iter().all(|record| found.values().any(|it| it == record))
    }
}
