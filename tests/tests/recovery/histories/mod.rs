//! Seeded histories of a database, with recoveries in them, driven through the binary alone.
//!
//! A run that ends with 0 or 4 must give the model's records for its end point, and a refusal must
//! change nothing. A failure prints its seed, and commands that repeat it in an empty directory.

mod advice;
mod backout;
mod checkpoints;
mod life;
mod loss;
mod past;
mod records;
mod run;
mod shell;
mod slips;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use anyhow::anyhow;
use dasdsim_tests::setting;

use life::History;

/// How the administrator in a history works.
#[derive(Clone, Copy, PartialEq)]
enum Manner {
    /// Takes the right saves and logs, and does what each listing says.
    Careful,
    /// First tries wrong saves, logs and cards.
    Careless,
}

fn seeds() -> Range<u64> {
    let first = setting("DASDSIM_SEED", 0);
    first..first + setting("DASDSIM_HISTORIES", 12)
}

/// Lives through the history of every seed. It reports all that fail.
fn drive(manner: Manner) {
    let templates = ["ckd", "cckd"].map(life::template);
    let (seeds, failures) = (Mutex::new(seeds()), Mutex::new(Vec::new()));
    let next = || seeds.lock().unwrap().next();
    let work = || {
        while let Some(seed) = next() {
            let (template, image) = &templates[usize::from(seed % 8 == 7)];
            let shell = template.copy();
            let live = || History::new(&shell, image, seed, manner).live();
            let lived = catch_unwind(AssertUnwindSafe(live));
            if let Err(fault) = lived.unwrap_or_else(|_| Err(anyhow!("the panic above"))) {
                failures.lock().unwrap().push((seed, format!("{fault:#}"), shell.transcript()));
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut failures = failures.into_inner().unwrap();
    failures.sort();
    let mut all = String::new();
    for (seed, why, transcript) in &failures {
        println!("# DASDSIM_SEED={seed} DASDSIM_HISTORIES=1\n{transcript}# {why}\n");
        all += &format!("seed {seed}: {why}\n");
    }
    assert!(failures.is_empty(), "{all}");
}

#[test]
fn following_the_advice_arrives() {
    drive(Manner::Careful);
}

#[test]
fn wrong_logs_and_cards_give_no_wrong_records() {
    drive(Manner::Careless);
}
