//! Loss of power, and a full host disk.

use crate::safety::stage::{Stage, State, Work, machine};

/// A loss of power that never comes by itself, so that it can be made to come after the work.
fn at_the_end(seed: u64) -> String {
    format!("power-loss:sync=999999,seed={seed}")
}

/// Runs `work` into `faults`, cuts the power if it is still on, and judges what is left.
fn trial(stage: &Stage, work: Work, history: &[State], faults: &[String]) -> Result<(), String> {
    stage.reset();
    let machine = machine(faults);
    let confirmed = stage.perform(work, 0..work.steps(), &machine);
    let _ = machine.cut_power();
    let verdict = stage.judge(work, history, confirmed);
    verdict.map_err(|cause| format!("{work:?} on {} with {faults:?}: {cause}", stage.image))
}

/// The writes and the syncs of `work`.
fn count(stage: &Stage, work: Work) -> (u64, u64) {
    stage.reset();
    let counting = machine(&[at_the_end(0)]);
    stage.perform(work, 0..work.steps(), &counting);
    (counting.writes(), counting.syncs())
}

fn cut_everywhere(format: &str) {
    let (stage, mut rng, mut cuts) = (Stage::new(format), fastrand::Rng::with_seed(8), 0);
    let share = dasdsim_tests::setting("DASDSIM_CUTS", 120).div_ceil(2 * Work::ALL.len() as u64);
    for work in Work::ALL {
        let (history, (writes, syncs)) = (stage.history(work), count(&stage, work));
        let mut faults: Vec<_> =
            (1..=syncs).map(|n| format!("power-loss:sync={n},seed={}", rng.u32(..))).collect();
        faults.push(at_the_end(0));
        faults.extend((0..share).map(|n| match n % 3 {
            0 => format!("power-loss:sync={},seed={}", rng.u64(1..=syncs), rng.u32(..)),
            _ => format!("power-loss:write={},seed={}", rng.u64(1..=writes), rng.u32(..)),
        }));
        cuts += faults.len();
        faults.into_iter().for_each(|fault| trial(&stage, work, &history, &[fault]).unwrap());
    }
    println!("{cuts} cuts of power on {format}");
}

#[test]
fn on_a_plain_volume() {
    cut_everywhere("ckd");
}

#[test]
fn on_a_compressed_volume() {
    cut_everywhere("cckd");
}

/// The tests above would notice a missing sync.
#[test]
fn without_its_syncs_some_cut_does_harm() {
    let (stage, work) = (Stage::new("ckd"), Work::Restore);
    let history = stage.history(work);
    // Each commit syncs the journal and then the blocks. Between the two commits come the moved blocks
    // of ASSO and of DATA, which lie on one volume here, so that either sync does for both. The last
    // commit changes one sector here, which cannot be torn, so it could do without its journal.
    assert_eq!(count(&stage, work).1, 6);
    for skipped in [&[1][..], &[2], &[3, 4], &[6]] {
        let next = skipped[skipped.len() - 1] + 1;
        let cuts = (0..60)
            .flat_map(|seed| [format!("power-loss:sync={next},seed={seed}"), at_the_end(seed)]);
        let skips = || skipped.iter().map(|n| format!("skip-sync:sync={n}"));
        let mut trials =
            cuts.map(|cut| trial(&stage, work, &history, &Vec::from_iter(skips().chain([cut]))));
        assert!(trials.any(|outcome| outcome.is_err()), "sync {skipped:?} was not missed");
    }
}

#[test]
fn a_full_host_disk_stops_the_work_and_harms_nothing() {
    for format in ["ckd", "cckd"] {
        let (stage, mut stopped) = (Stage::new(format), 0);
        for work in Work::ALL {
            let history = stage.history(work);
            for bytes in [0, 700, 3000, 6000, 12_000, 30_000, 55_000] {
                stage.reset();
                let full = machine(&[format!("host-full:after={bytes}")]);
                let confirmed = stage.perform(work, 0..work.steps(), &full);
                stopped += usize::from(confirmed < work.steps());
                let verdict = stage.judge(work, &history, confirmed);
                verdict.unwrap_or_else(|cause| panic!("{work:?} on {format}, {bytes}: {cause}"));
            }
        }
        assert!(stopped >= 20);
    }
}
