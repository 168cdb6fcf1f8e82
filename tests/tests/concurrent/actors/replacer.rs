//! Tries to replace and to initialise the volume that a nucleus has open.

use std::time::Instant;

use super::{Actor, IN_USE, user};
use crate::concurrent::process::HANG;
use crate::concurrent::tally::{Operation, Violation};

pub fn try_each_way(actor: &mut Actor) {
    let scene = actor.scene;
    let volume = &scene.volume;
    let stale = scene.outside.path("stale.cckd");
    let mut ways: [(Operation, String); 3] = [
        ("convert --force", format!("convert \"{}\" {volume} --force", stale.display())),
        ("disk create --force", format!("disk create {volume} --volser V --cylinders 20 --force")),
        ("disk init --force", format!("disk init {volume} --force")),
    ];
    actor.dice.shuffle(&mut ways);

    // Without a nucleus, the volume might be idle, and replacing it would be what was asked for.
    let start = Instant::now();
    let _spared = loop {
        let spared = scene.nucleus.spared.lock().unwrap();
        if scene.nucleus.running().is_some() {
            break spared;
        }
        drop(spared);
        if start.elapsed() > HANG {
            return scene.violate(Violation::Starved, ways[0].0, "no nucleus runs");
        }
        actor.pause(5..=5);
    };
    for (operation, line) in ways {
        let Some(outcome) = actor.run(operation, &line) else { continue };
        if actor.judge(operation, &outcome, &[IN_USE], Violation::Failure) {
            scene.violate(Violation::ReplacedInUse, operation, line);
            break;
        }
    }
    // The users go on for a moment, so that the audit shows whether their ETs still reach the volume.
    let before = scene.tally.of(user::ET).done;
    for _ in 0..100 {
        if scene.tally.of(user::ET).done < before + 20 {
            actor.pause(10..=10);
        }
    }
}
