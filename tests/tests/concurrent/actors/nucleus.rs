//! The operator, who starts a nucleus and later stops or kills it.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Actor, IN_USE};
use crate::concurrent::process::Running;
use crate::concurrent::tally::{Operation, Violation};

const SESSION: Operation = "nucleus";
const STOP: Operation = "nucleus stop";

/// One session.
pub fn turn(actor: &mut Actor) {
    let scene = actor.scene;
    let log = format!("l{:05}.aws", actor.dice.u32(..100_000));
    if scene.site.path(&log).exists() {
        return;
    }
    let life = scene.kills.then(|| Duration::from_millis(actor.dice.u64(1000..4000)));
    let stops = !scene.kills || actor.dice.u32(..4) == 0;
    let line = format!("nucleus start --db 7 --foreground --json --dd DDSIBA={log}");
    let outcome = actor.talk(SESSION, &line, None, |nucleus| {
        let Some(session) = ready(nucleus) else { return Vec::new() };
        scene.nucleus.logs.lock().unwrap().insert(session, log);
        scene.nucleus.advance();
        let start = Instant::now();
        while !actor.is_dismissed() && life.is_none_or(|life| start.elapsed() < life) {
            nucleus.is_alive();
            std::thread::sleep(Duration::from_millis(10));
        }
        let spared = loop {
            match scene.nucleus.spared.try_lock() {
                Err(std::sync::TryLockError::WouldBlock) => nucleus.is_alive(),
                taken => break taken,
            }
            std::thread::sleep(Duration::from_millis(10));
        };
        scene.nucleus.advance();
        drop(spared);
        if !(stops && actor.require(STOP, "nucleus stop --db 7", Violation::Failure).is_some()) {
            nucleus.kill();
        }
        Vec::new()
    });
    if let Some(outcome) = outcome {
        actor.judge(SESSION, &outcome, &[IN_USE, "a utility is running"], Violation::Failure);
    }
}

/// The session's number; `None` if the nucleus does not start.
fn ready(nucleus: &mut Running) -> Option<u64> {
    let mut said = serde_json::Deserializer::from_reader(&mut nucleus.output).into_iter::<Value>();
    said.next()?.ok()?["session"].as_u64()
}
