//! RESTPLOG: the end of a RESTONL that had restored its whole save, and failed in the log.

use devsim::Access;

use super::fmove::{check_lists, log_start, new_number};
use crate::cards::{Call, Request, kw};
use crate::error::Reasons;
use crate::file::{Move, Mover};
use crate::job::Step;
use crate::layout::{Fcb, FileNumber, Pending, Status, file_list};
use crate::nucleus::{Usage, UtilityLock};
use crate::plan::install::Plan;
use crate::plan::sections::{logged, placed};
use crate::plan::{Inventory, Scope};
use crate::stream::log::{LogRange, Wanted};
use crate::utility::install;
use crate::utility::target::inventory;
use crate::{Code, Result};

const BUFNO: usize = 2;

struct Restplog {
    /// Each file's number in the save and in the database; `None` after the RESTONL of a database.
    files: Option<Vec<(FileNumber, FileNumber)>>,
    session: u32,
    block: u64,
    /// Whether the log begins at SYN1, and not at SYN4.
    whole: bool,
}

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let start = log_start(call)?;
    let session = call.need(kw::PLOGNUM, Call::number)?;
    let missing = || Code::Card.because("RESTPLOG needs SYN1 or SYN4");
    let block = start.syn1.or(start.syn4).ok_or_else(missing)?;
    let list = call.files(kw::FILES)?;
    let mut reasons = Reasons::default();
    check_lists(call, kw::FILES, &list, &mut reasons);
    reasons.settle()?;
    let numbered = |(n, saved)| (saved, new_number(call, n).unwrap_or(saved));
    let files =
        call.has(kw::FILES).then(|| list.files.into_iter().enumerate().map(numbered).collect());
    Ok(Box::new(Restplog { files, session, block: block.into(), whole: start.syn1.is_some() }))
}

impl Restplog {
    /// The files that the failed run has left, and where their log is.
    fn plan(&self, database: &Inventory) -> Result<(Plan, Wanted)> {
        let waiting = database.fcbs()?.into_iter().filter_map(|fcb| match fcb.recovery.pending {
            Pending::Log { save, serial, saved, database } => {
                Some((fcb, (save, serial, database), saved))
            }
            _ => None,
        });
        let waiting: Vec<_> = waiting.collect();
        let is_named = |fcb: &Fcb, saved| match &self.files {
            Some(files) => files.contains(&(saved, fcb.number)),
            None => fcb.recovery.pending.is_of_database(),
        };
        let left = || file_list(waiting.iter().map(|(fcb, ..)| fcb.number));
        let Some(&(_, run, _)) = waiting.iter().find(|(fcb, _, saved)| is_named(fcb, *saved))
        else {
            return Err(Code::File.because(match waiting.is_empty() {
                true => format!(
                    "no file of database {} waits for its log: RESTPLOG finishes a RESTONL that failed after \
                     it had restored the whole save, and not one with FMOVE or ALLOCATION=NOFORCE",
                    database.id()
                ),
                false => format!("FILES and NEWFILES must be those of the RESTONL that has left file {}", left()),
            }));
        };
        let mut moves = Vec::new();
        for &(fcb, _, saved) in waiting.iter().filter(|waiter| waiter.1 == run) {
            if !is_named(fcb, saved) {
                let text = format_args!(
                    "FILES and NEWFILES must be those of the RESTONL, which has left file {} too",
                    fcb.number
                );
                return Err(Code::File.because(text));
            }
            let target = Fcb { status: Status::Ready, ..fcb.clone() };
            moves.push(Move::new(Fcb { number: saved, ..target.clone() }, target)?);
        }
        let Restplog { session, block, whole, .. } = *self;
        let wanted = Wanted { save: run.0, serial: run.1.into(), session, block, whole };
        Ok((Plan { moves, ..Plan::default() }, wanted))
    }
}

impl Request for Restplog {
    fn run(&self, step: &mut Step) -> Result<()> {
        let mut db = step.database(Access::Write)?;
        let input = step.input("DDPLOG")?;
        let mut claim = UtilityLock::begin(&db)?;
        let (first, _) = self.plan(&inventory(&mut db, &Scope::all())?)?;
        claim.files(&first.files(), Usage::Exclusive)?;
        let database = inventory(&mut db, &Scope::all())?;
        let (plan, wanted) = self.plan(&database)?;
        let volumes = (0..input.volumes().len()).map(|index| (input.clone(), index));
        let log = LogRange::find(&Vec::from_iter(volumes), wanted)?;
        step.report(placed(&plan.moves, &database.areas));
        let images = plan.moves.iter().filter_map(|file| log.images.get(&file.source.number));
        step.report(logged(images.sum()));

        let meter = step.job.meter(0);
        let mut mover = Mover::new(&db);
        let moved = log.read(BUFNO, &mut |run| {
            meter.advance(run.blocks.len());
            let file = plan.moves.iter().find(|file| file.source.number == run.file);
            file.map_or(Ok(()), |file| mover.put(file, run.kind, run.first, run.blocks))
        });
        let moved = moved.and_then(|()| mover.flush());
        install::publish(step, &mut db, &plan, "ADASAV RESTPLOG", moved)?;
        install::conclude(step, format!("Restored: file {}", file_list(plan.files())));
        Ok(())
    }
}
