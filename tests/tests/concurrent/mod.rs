//! Many processes use one site at once, and are killed at random. Nothing may be lost, and no
//! reader may see a state that never was.
//!
//! `DASDSIM_ROUNDS` is how many sites to try, `DASDSIM_SAVES` how many online saves to make under a
//! busy user, and `DASDSIM_SEED` the first seed. A seed fixes the data and each actor's dice, but
//! not how the host schedules the processes.

mod actors;
mod driver;
mod model;
mod process;
mod scene;
mod tally;

use dasdsim_tests::setting;
use scene::{FORMATS, Scene};
use tally::Tally;

/// The saves of one nucleus session. Each restore reads the session's log from its start.
const SAVES_PER_SESSION: u64 = 20;

/// Runs those rounds whose seeds choose `format`. The formats are tests of their own, so that their
/// waits overlap.
fn rounds_on(format: &str) {
    let tally = Tally::default();
    let first = setting("DASDSIM_SEED", 0);
    let seeds = first..first + setting("DASDSIM_ROUNDS", 3);
    for seed in seeds.filter(|&seed| FORMATS[seed as usize % FORMATS.len()] == format) {
        driver::everything(&Scene::new(seed, format, 2, &tally));
    }
    tally.conclude();
}

#[test]
fn processes_that_share_cckd_volumes_lose_nothing_and_see_only_committed_states() {
    rounds_on("cckd");
}

#[test]
fn processes_that_share_ckd_volumes_lose_nothing_and_see_only_committed_states() {
    rounds_on("ckd");
}

#[test]
fn processes_that_share_cckd64_volumes_lose_nothing_and_see_only_committed_states() {
    rounds_on("cckd64");
}

#[test]
fn online_saves_under_a_busy_user_end_with_0_and_restore() {
    let tally = Tally::default();
    let saves = setting("DASDSIM_SAVES", 8);
    let mut made = 0;
    for seed in setting("DASDSIM_SEED", 0).. {
        // On a busy host, a save may end before the user has had a turn. More saves make up for those.
        let unmet = saves.div_ceil(2).saturating_sub(tally.of(actors::saver::OVERLAP).done);
        let count = saves.saturating_sub(made).max(unmet).min(SAVES_PER_SESSION);
        if count == 0 || made >= 4 * saves {
            break;
        }
        driver::saves(&Scene::new(seed, "cckd", 1, &tally).without_kills(), count);
        made += count;
    }
    tally.conclude();
    assert_eq!(tally.of(actors::saver::SAVE).done, made);
    assert_eq!(tally.of(actors::saver::RESTORE).compared, made);
    assert!(tally.of(actors::saver::OVERLAP).done * 2 >= saves, "the user was not busy");
}
