//! One site, its model, and what its actors know of each other.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use dasdsim_tests::Room;

use crate::concurrent::model::{DataSet, FDT, Records};
use crate::concurrent::tally::{Operation, Tally, Violation};

pub const FORMATS: [&str; 3] = ["cckd", "ckd", "cckd64"];

pub struct Scene<'a> {
    pub seed: u64,
    /// The site. Database 7 is in use, and database 8 takes the restores.
    pub site: Room,
    /// The image that holds database 7, and the first of `datasets`.
    pub volume: String,
    /// A directory outside the site, with `stale.cckd`, a copy of that volume before any update, and
    /// `first.aws`, a save of database 7 from then.
    pub outside: Room,
    pub records: Records,
    pub datasets: Vec<DataSet>,
    pub tally: &'a Tally,
    pub kills: bool,
    pub nucleus: NucleusState,
}

#[derive(Default)]
pub struct NucleusState {
    /// Rises when a nucleus is ready, and again before it is ended. It is odd in between.
    epoch: AtomicU64,
    /// Whoever holds this keeps the nucleus from being ended.
    pub spared: Mutex<()>,
    /// The protection log of each session.
    pub logs: Mutex<HashMap<u64, String>>,
}

impl NucleusState {
    pub fn advance(&self) {
        self.epoch.fetch_add(1, SeqCst);
    }

    /// A value that stays the same for as long as this nucleus runs; `None` if none does.
    pub fn running(&self) -> Option<u64> {
        Some(self.epoch.load(SeqCst)).filter(|epoch| epoch % 2 == 1)
    }
}

impl<'a> Scene<'a> {
    pub fn new(seed: u64, format: &str, users: usize, tally: &'a Tally) -> Self {
        let site = Room::on_disk();
        let disk = |volser: &str, cylinders: u32| {
            let image = format!("{}.{format}", volser.to_lowercase());
            site.ok(&format!("disk create {image} --volser {volser} --cylinders {cylinders}"));
            image
        };
        let volume = disk("V", 20);
        disk("R", 15);
        for (db, volser) in [(7, "V"), (8, "R")] {
            site.ok(&format!("db create --db {db} --asso 9 --data 3 --work 2 --volumes {volser}"));
        }
        let records = Records::new(seed, users);
        site.write("file.fdt", FDT);
        site.write("file.jsonl", records.first_lines());
        site.ok("db load --db 7 --file 4 --fdt file.fdt file.jsonl");
        let outside = Room::on_disk();
        site.ok(&format!("convert {volume} \"{}\"", outside.path("stale.cckd").display()));
        let save = outside.path("first.aws");
        site.ok(&format!("adasav --db 7 --dd \"DDSAVE1={}\" SAVE", save.display()));

        let shared = disk("D", 25);
        let disks = ["M1", "M2", "M3"].map(|volser| disk(volser, 5)).into();
        let tapes = ["t1.aws", "t2.aws", "t3.aws"].map(String::from);
        for (number, tape) in tapes.iter().enumerate() {
            site.ok(&format!("tape create {tape} --volser T{number}"));
        }
        // A and B are longer than all that `get` reads ahead, and take over each other's space.
        let datasets = vec![
            DataSet::new("BESIDE", vec![volume.clone()], "", 20_000..600_000),
            DataSet::new("A", vec![shared.clone()], "", 2_000_000..4_000_000),
            DataSet::new("B", vec![shared], "", 2_000_000..4_000_000),
            DataSet::new("DISKS", disks, "--space (TRK,(1,1))", 1_900_000..2_600_000),
            DataSet::new("TAPES", tapes.into(), "--tape-capacity 200K", 480_000..560_000),
        ];
        let nucleus = NucleusState::default();
        Scene { seed, site, volume, outside, records, datasets, tally, kills: true, nucleus }
    }

    pub fn without_kills(self) -> Self {
        Scene { kills: false, ..self }
    }

    pub fn violate(&self, kind: Violation, operation: Operation, case: impl Display) {
        self.tally.violate(kind, operation, format!("seed {}, {}: {case}", self.seed, self.volume));
    }
}
