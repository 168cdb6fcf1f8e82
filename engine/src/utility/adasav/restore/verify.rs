//! Reading all that a restore will bring, before it deletes what is there.

use std::collections::BTreeMap;

use crate::Result;
use crate::file::Move;
use crate::job::Step;
use crate::plan::Drives;
use crate::stream::Run;
use crate::stream::save::{Fraction, Selection};

/// The fewest bytes that are worth a thread.
const SHARE: u64 = 1 << 20;
/// The most threads, unless there are more drives.
const THREADS: usize = 4;

/// Fails if a block of `moves` in the save or its log is damaged. A mainframe would not do this, so it takes
/// no simulated time and meets no injected fault.
pub(super) fn verify(
    step: &mut Step,
    selection: &Selection,
    drives: Drives,
    moves: &[Move],
) -> Result<()> {
    let by_file: BTreeMap<_, _> = moves.iter().map(|file| (file.source.number, file)).collect();
    let each = |_, run: Run| {
        by_file.get(&run.file).map_or(Ok(()), |file| file.verify(run.kind, run.first, run.blocks))
    };
    let bytes: u64 = moves.iter().map(|file| file.source.used_bytes()).sum();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let of = cores.min(THREADS.max(drives.count)).min(1 + (bytes / SHARE) as usize);
    // `None` stands for the log.
    let parts = (0..of).map(|number| Some(Fraction { number, of })).chain([None]).collect();
    let read = |part| match part {
        Some(share) => selection.look_at_save(share, &mut { each }),
        None => selection.look_at_log(&mut { each }),
    };
    let outcomes = step.job.site.machine().untimed().lanes(parts, read);
    outcomes.into_iter().collect::<Result<()>>().inspect_err(|_| {
        step.note("the input was read before OVERWRITE deleted anything, and nothing has changed");
    })
}
