//! A real `kill -9`.

use std::process::Stdio;
use std::time::Duration;

use dasdsim_tests::until;

use crate::safety::stage::{RESTORING, Stage, Work};

#[test]
fn a_killed_utility_leaves_its_file_old_new_or_restoring() {
    let mut rng = fastrand::Rng::with_seed(9);
    for format in ["ckd", "cckd"] {
        let stage = Stage::new(format);
        for work in Work::ALL {
            let Some((utility, inputs, card)) = work.utility() else { continue };
            let history = stage.history(work);
            let dds: String =
                inputs.iter().map(|(name, tape)| format!(" --dd {name}={tape}")).collect();
            let start = |pace: u32| {
                stage.reset();
                let mut command =
                    stage.room.command(&format!("{utility} --db 8{dds} --pace {pace} \"{card}\""));
                command.stdout(Stdio::null()).spawn().unwrap()
            };
            let kill = |mut process: std::process::Child| {
                process.kill().unwrap();
                let confirmed = usize::from(process.wait().unwrap().success());
                let verdict = stage.judge(work, &history, confirmed);
                verdict.unwrap_or_else(|cause| panic!("{work:?} on {format}: {cause}"));
            };
            let slow = start(500);
            let status = || stage.room.file(8, work.target())["status"].clone();
            until("the file is restoring", || status() == RESTORING);
            kill(slow);
            for _ in 0..4 {
                let quick = start(1_000_000_000);
                std::thread::sleep(Duration::from_micros(rng.u64(..40_000)));
                kill(quick);
            }
        }
    }
}
