//! Moving the blocks of a save, and then those of its log, to where a plan has them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use devsim::device::forecast::{Move as Moved, Work};

use crate::file::{Move, Mover};
use crate::forecast::disks::Disks;
use crate::forecast::save::{Reading, frames};
use crate::forecast::spend;
use crate::job::Step;
use crate::layout::{Fcb, Pending, Span, Status};
use crate::plan::Drives;
use crate::plan::install::Plan;
use crate::store::Database;
use crate::stream::Run;
use crate::stream::save::{Fraction, Header, Segment, Selection};
use crate::{Code, Result};

/// The fewest bytes that are worth a thread.
const SHARE: u64 = 1 << 20;
/// The most threads, unless there are more drives.
const THREADS: usize = 4;

/// The save and the log that a restore takes its blocks from.
pub(super) struct Transfer<'a> {
    pub drives: Drives,
    pub header: &'a Header,
    pub selection: &'a Selection,
    /// Whether every block goes to the RABN that it had, so that RESTPLOG can do without the save.
    pub is_resumable: bool,
}

type Put<'a> = &'a (dyn Fn(&mut Mover, Run) -> Result<()> + Sync);

impl Transfer<'_> {
    /// Moves the saved blocks, and then lays the logged ones over them.
    pub fn execute(&self, step: &mut Step, db: &mut Database, plan: &Plan) -> Result<()> {
        let moves = &plan.moves;
        let meter = step.job.meter(moves.iter().map(|file| file.source.used_bytes()).sum());
        let by_file: BTreeMap<_, _> = moves.iter().map(|file| (file.source.number, file)).collect();
        let put = |mover: &mut Mover, run: Run| {
            meter.advance(run.blocks.len());
            let Some(file) = by_file.get(&run.file) else { return Ok(()) };
            mover.put(file, run.kind, run.first, run.blocks)
        };
        self.move_saved(db, moves, &put)?;
        let can_resume =
            self.is_resumable && by_file.keys().any(|&file| self.selection.logged(file) > 0);
        if can_resume {
            self.await_log(db, moves)?;
        }
        let mut mover = Mover::new(db);
        let logged = self.selection.read_log(self.drives.bufno, &mut |_, run| put(&mut mover, run));
        logged.and_then(|()| mover.flush()).inspect_err(|_| {
            if can_resume {
                step.note("the whole save has been restored, so RESTPLOG can finish this run from the log alone");
            }
        })
    }

    /// Takes the time of [`execute`](Self::execute). The log is read, since nothing else says where its
    /// blocks go.
    pub fn forecast(&self, step: &mut Step, disks: &Disks, plan: &Plan) -> Result<()> {
        let Transfer { drives, header, selection, .. } = *self;
        let by_file: BTreeMap<_, _> = plan.moves.iter().map(|it| (it.source.number, it)).collect();
        let lanes = Reading::of(step, header, selection, drives.bufno)?.lanes(|segment| {
            by_file.get(&segment.file).map_or(Vec::new(), |file| copy_in(disks, file, segment))
        });
        step.job.site.machine().forecast(&lanes);
        selection.read_log(drives.bufno, &mut |_, run| {
            let Some(Move { source, target, .. }) = by_file.get(&run.file) else { return Ok(()) };
            let holder = source.extent_at(run.kind, run.first)?;
            let before = source.extents(run.kind).take_while(|it| it.span != holder.span);
            let nth = before.map(|it| it.used).sum::<u32>() + (run.first.0 - holder.span.first.0);
            let blocks = (run.blocks.len() / holder.block_size()) as u32;
            if let Some(first) = target.nth_used(run.kind, nth) {
                let write = disks.at_once(run.kind.component(), Span { first, blocks }, true);
                spend(step.job, vec![write]);
            }
            Ok(())
        })
    }

    /// Moves the saved blocks, with a thread for each drive.
    fn move_saved(&self, db: &Database, moves: &[Move], put: Put) -> Result<()> {
        let mut mover = Mover::new(db);
        moves.iter().try_for_each(|file| mover.prepare(file))?;
        mover.flush()?;
        let failed = AtomicBool::new(false);
        let lane = |drive| {
            let mut mover = Mover::new(db);
            let mut each = |_, run: Run| match failed.load(Ordering::Relaxed) {
                true => Err(Code::Busy.because("another drive has failed")),
                false => put(&mut mover, run),
            };
            let read = self.selection.read_save(drive, self.drives.bufno, &mut each);
            let outcome = read.and_then(|()| mover.flush());
            // Only the first failure is a cause.
            outcome.or_else(
                |error| if failed.swap(true, Ordering::Relaxed) { Ok(()) } else { Err(error) },
            )
        };
        db.site().machine().lanes((0..self.drives.count).collect(), lane).into_iter().collect()
    }

    /// Notes in the FCBs, for RESTPLOG, that only the log is left.
    fn await_log(&self, db: &mut Database, moves: &[Move]) -> Result<()> {
        db.sync()?;
        let mut change = db.change()?;
        for Move { source, target, .. } in moves {
            let mut fcb = Fcb { status: Status::Restoring, ..target.clone() };
            fcb.recovery.pending = Pending::Log {
                save: self.header.id,
                serial: self.header.serial as u32,
                saved: source.number,
                database: target.recovery.pending.is_of_database(),
            };
            change.put_file(&mut fcb)?;
        }
        change.commit()
    }
}

/// The reading of a segment of a file, and the writing of its blocks to their new places.
fn copy_in(disks: &Disks, Move { source, target, .. }: &Move, segment: &Segment) -> Vec<Work> {
    let Some(extent) = segment.blocks else {
        return vec![Work::Pass(vec![frames(0, segment, 0..segment.count())])];
    };
    let kind = extent.kind;
    let from = source.rabn_size.bytes() as u64;
    let to = target.rabn_size.bytes() as u64;
    let converts = kind.is_converter() && from != to;
    let scaled = |blocks: u32| {
        if converts { (u64::from(blocks) * to).div_ceil(from) as u32 } else { blocks }
    };
    let wanted =
        scaled(segment.before)..scaled(segment.before + extent.used).min(target.used(kind));
    let all = u64::from(wanted.end.saturating_sub(wanted.start));
    let mut work = Vec::new();
    let mut read = 0;
    for (write, done) in disks.writing(target, kind, wanted, |_| segment.per_frame) {
        let until = (segment.count() * u64::from(done)).div_ceil(all);
        let mut moves = vec![frames(0, segment, read..until)];
        read = until;
        match write {
            // A converter whose entries change their size is zeroed, and then most of its blocks are
            // filled in parts: on average one part of each if they grow, and two if they shrink.
            Moved::Blocks { ref map, ref blocks, .. } if converts => {
                let single = |write| Moved::Blocks {
                    map: map.clone(),
                    blocks: blocks.clone(),
                    chain: 1,
                    write,
                };
                moves.extend(
                    [false, true].repeat(if from < to { 1 } else { 2 }).into_iter().map(single),
                );
                work.push(Work::Pass(vec![write]));
            }
            write => moves.push(write),
        }
        work.push(Work::Pass(moves));
    }
    work.push(Work::Pass(vec![frames(0, segment, read..segment.count())]));
    work
}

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
