//! What the tests of the mount share.

use std::fs::File;
use std::os::unix::fs::FileExt;

pub use dasdsim_tests::{Mounted, is_mounted, until};

/// Reads at seeded offsets from four threads, before the kernel has any of the file, and then whole.
#[track_caller]
pub fn assert_reads_as(mounted: &Mounted, name: &str, expected: &[u8]) {
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || {
                let (file, mut rng) =
                    (File::open(mounted.path(name)).unwrap(), fastrand::Rng::with_seed(seed));
                for _ in 0..8 {
                    let start = rng.usize(..=expected.len());
                    let wanted = &expected[start..expected.len().min(start + rng.usize(..70_000))];
                    let mut found = vec![0; wanted.len()];
                    file.read_exact_at(&mut found, start as u64).unwrap();
                    assert!(found == wanted, "{name} at {start}");
                }
            });
        }
    });
    assert!(mounted.read(name) == expected, "{name}");
}

/// Lines of many lengths up to `longest`.
pub fn text(seed: u64, lines: usize, longest: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut line = |number| {
        let word: String = (0..7).map(|_| rng.alphanumeric()).collect();
        format!("{number:06}{}\n", word.repeat(rng.usize(..=(longest - 6) / 7)))
    };
    (0..lines).map(&mut line).collect()
}

pub const CARDS: &str = "--recfm FB --lrecl 80";
