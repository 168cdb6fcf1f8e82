//! No flipped bit on a tape gives wrong records with condition code 0.

use devsim::Machine;

use crate::safety::stage::{Stage, Work};

#[test]
fn a_flipped_bit_is_noticed_or_harmless() {
    let (stage, mut rng) = (Stage::new("ckd"), fastrand::Rng::with_seed(10));
    let flips = dasdsim_tests::setting("DASDSIM_FLIPS", 60);
    for (work, tape) in [
        (Work::Restore, "a.aws"),
        (Work::Restonl, "plog.aws"),
        (Work::Store, "filea.aws"),
        (Work::Load, "unload.aws"),
    ] {
        let (history, whole, mut noticed) = (stage.history(work), stage.room.read(tape), 0);
        for n in 0..flips {
            // Labels and headers are a small part of a tape, and get half of the flips.
            let at = [
                rng.usize(..500),
                whole.len() - rng.usize(1..300),
                rng.usize(..whole.len()),
                rng.usize(..whole.len()),
            ][n as usize % 4];
            let mut flipped = whole.clone();
            flipped[at] ^= 1 << rng.u8(..8);
            stage.reset();
            stage.room.write(tape, flipped);
            let confirmed = stage.perform(work, 0..1, &Machine::default());
            noticed += u64::from(confirmed == 0);
            stage.room.write(tape, &whole);
            let verdict = stage.judge(work, &history, confirmed);
            verdict.unwrap_or_else(|cause| panic!("{tape}, byte {at}: {cause}"));
        }
        assert!(noticed > flips / 3, "{tape}: {noticed}");
    }
}
