//! Who acts in a scene, and for how long.

use std::thread::{Scope, sleep};
use std::time::{Duration, Instant};

use dasdsim_tests::{fuse, until};

use crate::concurrent::actors::{
    Actor, copier, mount, nucleus, reader, recoverer, replacer, saver, user, writer,
};
use crate::concurrent::process::HANG;
use crate::concurrent::scene::Scene;
use crate::concurrent::tally::{Operation, Violation};

/// How long a round lasts at least.
const ROUND: Duration = Duration::from_secs(6);

/// Actors that act at once. Dropping it, as a panic does too, tells them to finish.
struct Cast<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    /// The one who directs them. The others' dice are seeded from this actor's.
    director: Actor<'env>,
}

impl<'env> Cast<'_, 'env> {
    /// Runs `direct`, and then waits for the actors that it has added to finish their turns.
    fn perform(director: Actor<'env>, direct: impl FnOnce(&mut Cast<'_, 'env>)) {
        std::thread::scope(|scope| direct(&mut Cast { scope, director }));
    }

    /// Starts an actor that takes one turn after another, with a pause of up to `pause` milliseconds.
    fn add<T>(&mut self, pause: u64, turn: impl Fn(&mut Actor) -> T + Send + 'env) {
        let mut actor = self.director.colleague();
        self.scope.spawn(move || {
            while !actor.is_dismissed() {
                turn(&mut actor);
                actor.pause(0..=pause);
            }
        });
    }
}

impl Drop for Cast<'_, '_> {
    fn drop(&mut self) {
        self.director.dismiss_all();
    }
}

/// Runs `work` beside a nucleus and its users. Once all have ended, compares the whole site.
fn beside_users<'env>(scene: &'env Scene<'env>, work: impl FnOnce(&mut Actor<'env>)) {
    Cast::perform(Actor::new(scene, scene.seed), |cast| {
        cast.add(50, nucleus::turn);
        for number in 0..scene.records.users() {
            cast.add(20, move |actor| user::turn(actor, number));
        }
        work(&mut cast.director);
    });
    let mut auditor = Actor::new(scene, scene.seed);
    reader::audit(&auditor);
    copier::audit(&mut auditor);
}

/// One round of every kind of actor.
pub fn everything(scene: &Scene) {
    beside_users(scene, |actor| {
        Cast::perform(Actor::new(scene, actor.dice.u64(..)), crowd);
        // This comes after the crowd, which could not be judged on a volume that was replaced, and
        // whose open files might bring about a refusal that the nucleus alone would not.
        replacer::try_each_way(actor);
    });
}

/// All who read and write beside the users.
fn crowd(cast: &mut Cast) {
    let scene = cast.director.scene;
    let mut needed = vec![user::ET, saver::RESTORE, recoverer::REGENERATE];
    needed.extend(writer::OPERATIONS.iter().chain(&reader::OPERATIONS));
    cast.add(100, saver::turn);
    cast.add(300, recoverer::turn);
    cast.add(300, copier::turn);
    for set in &scene.datasets {
        cast.add(300, move |actor| writer::turn(actor, set));
    }
    cast.add(50, reader::turn);
    cast.add(50, reader::turn);
    cast.add(500, reader::slow_turn);
    if fuse() {
        cast.add(50, mount::turn);
        needed.extend(mount::OPERATIONS);
    }
    await_each(scene, &needed);
}

/// Waits for a round's time. A slow host gets longer, until each operation has succeeded once more.
fn await_each(scene: &Scene, operations: &[Operation]) {
    let start = Instant::now();
    let done = |operation| scene.tally.of(operation).done;
    let mut missing: Vec<_> = operations.iter().map(|&it| (it, done(it))).collect();
    sleep(ROUND);
    while scene.tally.is_clean() && !missing.is_empty() {
        sleep(Duration::from_millis(50));
        missing.retain(|&(operation, before)| done(operation) == before);
        if start.elapsed() > 2 * HANG {
            missing.iter().for_each(|(it, _)| scene.violate(Violation::Starved, it, "none done"));
        }
    }
}

/// `count` online saves, each with its restore, while nothing but the users runs.
pub fn saves(scene: &Scene, count: u64) {
    let before = scene.tally.of(user::ET).done;
    beside_users(scene, |actor| {
        until("the user commits", || scene.tally.of(user::ET).done > before);
        (0..count).for_each(|_| _ = saver::turn(actor));
    });
}
