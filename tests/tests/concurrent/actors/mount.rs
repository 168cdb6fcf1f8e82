//! Reads the database through a mount, which must serve it however busy the users are.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use dasdsim_tests::{Mounted, Room};
use nix::sys::signal::Signal;

use super::Actor;
use crate::concurrent::process::HANG;
use crate::concurrent::tally::{Operation, Violation};

const MOUNT: Operation = "mount";
const RECORDS: Operation = "mounted records.jsonl";
const REPORT: Operation = "mounted report.json";
pub const OPERATIONS: [Operation; 2] = [RECORDS, REPORT];

/// One mount, which is killed in the end: at once, or else after its reader has finished.
pub fn turn(actor: &mut Actor) {
    let scene = actor.scene;
    // The mount point is outside the site, where no command looks for images.
    let room = Room::new();
    let mounted = Mounted::new(&room, &format!("\"{}\"", scene.site.dir().display()));
    let life = Duration::from_millis(actor.dice.u64(500..3000));
    let waits = actor.dice.bool();
    let ending = AtomicBool::new(false);
    let killed = AtomicBool::new(false);
    let mut reading = actor.colleague();
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            while !ending.load(SeqCst) {
                read(&mut reading, &mounted, &killed);
            }
        });
        let start = Instant::now();
        while !actor.is_dismissed() && start.elapsed() < life {
            actor.pause(10..=10);
        }
        ending.store(true, SeqCst);
        while waits && !reader.is_finished() {
            if start.elapsed() > life + HANG {
                scene.violate(Violation::Hang, MOUNT, mounted.log());
                break;
            }
            actor.pause(10..=10);
        }
        // This also ends a read that hangs.
        killed.store(true, SeqCst);
        mounted.signal(Signal::SIGKILL);
    });
    scene.tally.count(MOUNT, |it| it.killed += 1);
    if mounted.log().contains("panicked") {
        scene.violate(Violation::Panic, MOUNT, mounted.log());
    }
}

fn read(actor: &mut Actor, mounted: &Mounted, killed: &AtomicBool) {
    let scene = actor.scene;
    let (operation, path) = match actor.dice.bool() {
        true => (RECORDS, "db/7/files/4/records.jsonl"),
        false => (REPORT, "db/7/report.json"),
    };
    let mark = scene.records.mark();
    match std::fs::read(mounted.path(path)) {
        Ok(bytes) => {
            let possible = scene.records.since(&mark);
            let compared = match operation {
                RECORDS => scene.records.compare(&bytes, &possible).map(drop),
                _ => scene.records.compare_report(&bytes, &possible),
            };
            scene.tally.count(operation, |it| it.done += 1);
            actor.compared(operation, compared);
        }
        Err(_) if killed.load(SeqCst) => {}
        Err(error) => {
            scene.violate(Violation::Failure, operation, format!("{error}; {}", mounted.log()));
        }
    }
    actor.pause(0..=200);
}
