//! The records of file 4.
//!
//! Each user has a head record, which holds the number of its last transaction, and the records
//! that its latest `WINDOW` transactions stored. A transaction sets the head, stores some records
//! and deletes the oldest, so a part of one is never a whole state. Keys are long and rise in
//! several places of the index, so its blocks split and empty all the time, at the upper levels too.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use dasdsim_tests::blocks;
use serde_json::{Value, json};

use crate::concurrent::tally::{Finding, Violation};

pub const FDT: &str = "1,AA,200,A,DE\n1,AN,9,U\n";

const WINDOW: u64 = 60;
/// The most records that one transaction stores.
const MOST: u64 = 6;
/// A user's ISNs come round again after this many transactions.
const CYCLE: u64 = 1000;

/// A record's key and number, by ISN.
type State = BTreeMap<u64, (String, u64)>;

/// Each user's last confirmed transaction at some moment.
pub struct Mark(Vec<u64>);

struct Progress {
    confirmed: AtomicU64,
    sent: AtomicU64,
}

pub struct Records {
    seed: u64,
    users: Vec<Progress>,
}

impl Records {
    pub fn new(seed: u64, users: usize) -> Self {
        let loaded = |_| Progress { confirmed: WINDOW.into(), sent: WINDOW.into() };
        Records { seed, users: (0..users).map(loaded).collect() }
    }

    pub fn users(&self) -> usize {
        self.users.len()
    }

    /// The users take turns in the ISNs. Slot 0 is the head.
    fn isn(&self, user: usize, slot: u64) -> u64 {
        slot * self.users() as u64 + user as u64 + 1
    }

    fn stores(&self, user: usize, number: u64) -> u64 {
        fastrand::Rng::with_seed(self.seed << 40 ^ (user as u64) << 32 ^ number).u64(1..=MOST)
    }

    /// The ISN and the key of each record that a transaction stores.
    fn stored(&self, user: usize, number: u64) -> impl Iterator<Item = (u64, String)> {
        (0..self.stores(user, number)).map(move |lane| {
            let key = format!("{lane}{user}{number:08}").repeat(20);
            (self.isn(user, 1 + number % CYCLE * MOST + lane), key)
        })
    }

    /// A user's records after its transaction `last`.
    fn state(&self, user: usize, last: u64) -> State {
        let mut state = State::from([(self.isn(user, 0), (format!("HEAD {user}"), last))]);
        for number in last + 1 - WINDOW..=last {
            state.extend(self.stored(user, number).map(|(isn, key)| (isn, (key, number))));
        }
        state
    }

    /// The lines that `db load` starts the file with.
    pub fn first_lines(&self) -> String {
        let all: State = (0..self.users()).flat_map(|user| self.state(user, WINDOW)).collect();
        let line =
            |(isn, (key, number))| format!("{}\n", json!({"isn": isn, "AA": key, "AN": number}));
        all.into_iter().map(line).collect()
    }

    fn head_update(&self, user: usize, record: Value) -> Value {
        json!({"op": "update", "file": 4, "isn": self.isn(user, 0), "record": record})
    }

    /// The calls of a transaction, which from now on a reader may see.
    pub fn begin(&self, user: usize, number: u64) -> String {
        self.users[user].sent.fetch_max(number, SeqCst);
        let mut calls = format!("{}\n", self.head_update(user, json!({"AN": number})));
        for (isn, key) in self.stored(user, number) {
            let record = json!({"AA": key, "AN": number});
            calls +=
                &format!("{}\n", json!({"op": "store", "file": 4, "isn": isn, "record": record}));
        }
        for (isn, _) in self.stored(user, number - WINDOW) {
            calls += &format!("{}\n", json!({"op": "delete", "file": 4, "isn": isn}));
        }
        calls + "{\"op\":\"et\"}\n"
    }

    /// A transaction that changes nothing, but waits for the head record. Once it is confirmed, the
    /// last transaction of the user's killed predecessor has been committed or backed out.
    pub fn fence(&self, user: usize) -> String {
        let update = self.head_update(user, json!({"AA": format!("HEAD {user}")}));
        format!("{update}\n{{\"op\":\"et\"}}\n")
    }

    /// From now on every reader must see this transaction.
    pub fn confirm(&self, user: usize, number: u64) {
        self.users[user].confirmed.store(number, SeqCst);
    }

    pub fn mark(&self) -> Mark {
        Mark(self.users.iter().map(|user| user.confirmed.load(SeqCst)).collect())
    }

    /// The transactions of each user that can be the last for a reader that began at `mark` and has
    /// just ended.
    pub fn since(&self, Mark(mark): &Mark) -> Vec<RangeInclusive<u64>> {
        mark.iter().zip(&self.users).map(|(&first, user)| first..=user.sent.load(SeqCst)).collect()
    }

    /// Compares the file's JSON lines with the model, and gives each user's last transaction in them.
    pub fn compare(
        &self,
        lines: &[u8],
        possible: &[RangeInclusive<u64>],
    ) -> Result<Vec<u64>, Finding> {
        let torn = |text: String| (Violation::Torn, text);
        let mut states = vec![State::new(); self.users()];
        for line in String::from_utf8_lossy(lines).lines() {
            let (isn, record) = parse(line).ok_or_else(|| torn(format!("no record: {line}")))?;
            if states[(isn as usize - 1) % self.users()].insert(isn, record).is_some() {
                return Err(torn(format!("ISN {isn} is there twice")));
            }
        }
        let last_of = |(user, (state, possible)): (usize, (&State, &RangeInclusive<u64>))| {
            let head = state.get(&self.isn(user, 0));
            let &(_, last) = head.ok_or_else(|| torn(format!("user {user} has no head record")))?;
            if !(WINDOW..=*possible.end()).contains(&last) || *state != self.state(user, last) {
                return Err(torn(format!("user {user}'s records are not those of its ET {last}")));
            }
            if last < *possible.start() {
                let text =
                    format!("user {user} is at ET {last}, but {} was confirmed", possible.start());
                return Err((Violation::Lost, text));
            }
            Ok(last)
        };
        states.iter().zip(possible).enumerate().map(last_of).collect()
    }

    /// Compares `db report --json` with the model: it counts the records of a possible state, and
    /// has each block of ASSO and DATA once.
    pub fn compare_report(
        &self,
        report: &[u8],
        possible: &[RangeInclusive<u64>],
    ) -> Result<(), Finding> {
        let torn = |text: String| (Violation::Torn, text);
        let report: Value = serde_json::from_slice(report).map_err(|it| torn(it.to_string()))?;
        let file = &report["files"][0];
        let mut counts = std::collections::BTreeSet::from([0]);
        for (user, lasts) in possible.iter().enumerate() {
            let window = |last: u64| (last + 1 - WINDOW..=last).map(|it| self.stores(user, it));
            let own: Vec<u64> = lasts.clone().map(|last| 1 + window(last).sum::<u64>()).collect();
            counts = counts.iter().flat_map(|count| own.iter().map(move |it| count + it)).collect();
        }
        if !file["records"].as_u64().is_some_and(|count| counts.contains(&count)) {
            return Err(torn(format!("{} records, and not one of {counts:?}", file["records"])));
        }
        let total = |ranges: &Value| -> u64 {
            let ranges = ranges.as_array().into_iter().flatten();
            ranges.filter(|it| it["component"] != "WORK").map(blocks).sum()
        };
        let all = total(&report["containers"]);
        let placed = total(&report["free"]) + total(&report["control"]) + total(&file["extents"]);
        (placed == all)
            .then_some(())
            .ok_or_else(|| torn(format!("it places {placed} blocks of {all}")))
    }
}

fn parse(line: &str) -> Option<(u64, (String, u64))> {
    let record: Value = serde_json::from_str(line).ok()?;
    let isn = record["isn"].as_u64().filter(|&isn| isn > 0)?;
    Some((isn, (record["AA"].as_str()?.to_owned(), record["AN"].as_u64()?)))
}
