//! Every kind of fault, in each of the four functions.

use dasdsim_tests::{elements, stored_site};

use crate::jobs::sample_site::{JOBS, Job};
use crate::jobs::{submit_sample, two_databases};

/// Faults that the job gets over, each with what its log then says. `TAPE` is the job's input.
const PASSING: [(&str, &str); 3] = [
    ("data-check:volume=TAPE,io=1,retries=2", "data check on reading; put right by 2"),
    ("data-check:volume=SMP072,io=3", "disk SMP072, track"),
    ("wrong-volume", "a wrong volume was mounted; put right"),
];

/// Faults that end it, each with what its error says.
const FATAL: [(&str, &str); 9] = [
    ("data-check:volume=TAPE,io=1,permanent", "permanent data check on reading"),
    ("data-check:volume=SMP072,io=9,permanent", "disk SMP072, track"),
    ("drop-out:volume=TAPE,io=1", "has dropped out"),
    ("drop-out:volume=SMP072,io=12", "has dropped out"),
    ("wrong-volume:permanent", "a wrong volume was mounted"),
    ("torn-write:write=3", "was torn"),
    ("power-loss:write=5,seed=3", "power was lost"),
    ("power-loss:sync=2,seed=4", "power was lost"),
    ("host-full:after=3K", "No space left"),
];

/// Runs a job with a fault, and again without if it failed. Gives its status and what it said.
fn survive(job: &Job, fault: &str) -> (i32, String) {
    let (room, what) = (stored_site("site"), format!("{} with {fault}", job.name));
    let outcome =
        submit_sample(&room, job.name, &format!("--fault {}", fault.replace("TAPE", job.tape)));
    let status = outcome.status.unwrap();
    // A fault in allocating the work space of ADALOD is a JCL error.
    let is_unallocated = job.name == "unload" && status == 20;
    assert!([0, 34, 35].contains(&status) || is_unallocated, "{what}: {}", outcome.all());
    assert_eq!(status == 0, outcome.stderr.is_empty(), "{what}: {}", outcome.all());
    // A fault after the last commit leaves nothing to do, and LOAD does not overwrite.
    if status != 0 && !(job.name == "unload" && job.is_done(&room)) {
        let checked = room.run("db check --db 72");
        if checked.status != Some(0) {
            checked.exits(1).says("Database 72 is unfinished");
        }
        let rerun = submit_sample(&room, job.name, "");
        assert_eq!(rerun.status, Some(0), "rerun of {what}: {}", rerun.all());
    }
    assert!(job.is_done(&room), "{what}");
    room.check(72);
    (status, outcome.all())
}

#[test]
fn passing_faults_are_retried_and_logged() {
    for (job, (fault, logged)) in JOBS.iter().flat_map(|job| PASSING.map(|each| (job, each))) {
        let (status, log) = survive(job, fault);
        assert!(status == 0 && log.contains("RETRY") && log.contains(logged), "{fault}: {log}");
    }
}

#[test]
fn other_faults_end_in_a_clear_error_and_a_rerun_succeeds() {
    for (job, (fault, error)) in JOBS.iter().flat_map(|job| FATAL.map(|each| (job, each))) {
        let (status, log) = survive(job, fault);
        assert!(status != 0 && log.contains(error), "{fault}: {log}");
    }
}

#[test]
fn an_early_end_of_tape_takes_another_volume() {
    for job in &JOBS {
        let (status, log) = survive(job, "end-of-tape:after=40K");
        let said =
            if job.name == "unload" { "passed, on T00001,T00002" } else { "never met the fault" };
        assert!(status == 0 && log.contains(said), "{log}");
    }
}

/// `DASDSIM_FAULTS` asks for more seeds.
#[test]
fn faults_from_seeds_end_in_the_result_or_in_an_error() {
    let seeds = dasdsim_tests::setting("DASDSIM_FAULTS", 40);
    for (seed, job) in (0..seeds).zip(JOBS.iter().cycle()) {
        survive(job, &format!("random:seed={seed}"));
    }
}

#[test]
fn an_end_of_tape_that_is_never_reached_is_named() {
    let room = two_databases();
    let save = |after: &str| {
        let save = "adasav --db 7 --force --json --dd DDSAVE1=DSN=MY.SAVE SAVE";
        let result = room.ok(&format!("{save} --fault end-of-tape:after={after}")).json();
        elements(&result["unmet_faults"]).len()
    };
    assert_eq!([save("1G"), save("100K")], [1, 0]);
}
