//! The site and the jobs in `images/`. The site is in the first version of our formats.

use dasdsim_tests::{Outcome, Room, binary, copy_of, images, json_lines, stored_site};
use serde_json::{Value, json};

use crate::jobs::submit_sample;

/// The records that `images/remake` loads into a file, before or after its changes.
fn expected(file: u64, changed: bool) -> Vec<Value> {
    let record = |n| {
        let count = if changed && n <= 20 { 0 } else { n * 3 };
        let places = [format!("FILE {file}"), format!("BIN {}", n % 5)];
        json!({"isn": n, "AA": format!("P{n:07}"), "AB": format!("SHELF {}", n % 17), "AC": count, "AD": places})
    };
    (1..=file * 100).filter(|&n| !changed || n != 21).map(record).collect()
}

fn holds(room: &Room, (db, file): (u16, u16), records: &[Value]) -> bool {
    let export = room.run(&format!("db export --db {db} --file {file}")).text();
    json_lines(&export) == records
}

/// A job of `images/jobs`.
pub struct Job {
    pub name: &'static str,
    /// The first that it reads.
    pub tape: &'static str,
    /// The files of database 72 that it fills, each with its source and whether that had changed.
    results: &'static [(u16, u64, bool)],
}

pub const JOBS: [Job; 4] = [
    Job { name: "restore", tape: "SMPSAV", results: &[(14, 4, false), (16, 6, false)] },
    Job { name: "restonl", tape: "SMPONL", results: &[(24, 4, true)] },
    Job { name: "store", tape: "SMPORD", results: &[(4, 4, false)] },
    Job { name: "unload", tape: "SMPSAV", results: &[(36, 6, false)] },
];

impl Job {
    pub fn is_done(&self, room: &Room) -> bool {
        let is_filled = |&(file, from, changed)| holds(room, (72, file), &expected(from, changed));
        self.results.iter().all(is_filled)
    }
}

fn open_whole(room: &Room) {
    for image in &room.file_names() {
        room.ok(&format!("check {image}"));
    }
    room.check(71);
    assert!(holds(room, (71, 4), &expected(4, true)) && holds(room, (71, 6), &expected(6, false)));
    for job in &JOBS {
        assert!(!job.is_done(room));
        submit_sample(room, job.name, "").ok();
        assert!(job.is_done(room), "{}", job.name);
    }
    room.ok("adalod --db 72 --dd DDEBAND=DSN=SAMPLE.UNLOAD LOAD FILE=44,MAXISN=500,DSSIZE=10B");
    assert!(holds(room, (72, 44), &expected(4, false)));
    room.check(72);
}

#[test]
fn the_stored_site_still_opens_and_its_jobs_run() {
    open_whole(&stored_site("site"));
}

#[test]
fn the_script_makes_a_site_like_it() {
    let room = Room::new();
    let mut remake = std::process::Command::new(images().join("remake"));
    Outcome::of(remake.arg(room.path("site")).env("DASDSIM", binary())).ok();
    open_whole(&copy_of(&room.path("site")));
}

#[test]
fn a_plan_of_each_job_gives_what_the_run_then_does() {
    for job in &JOBS {
        let room = stored_site("site");
        let before = room.snapshot();
        let plan = submit_sample(&room, job.name, "--plan --json").ok().json();
        assert!(room.snapshot() == before, "{}", job.name);
        let real = submit_sample(&room, job.name, "--json").ok().json();
        assert_eq!(plan["simulated_seconds"], real["simulated_seconds"], "{}", job.name);
        let files = |result: &Value| result["steps"][0]["result"]["files"].clone();
        assert_eq!(files(&plan), files(&real));
    }
}
