//! The start of a session's protection log: whether there is one, where it goes, and what it begins with.

use devsim::Dsn;
use devsim::dataset::VolumeInfo;
use devsim::site::{Dd, OutputPlan, Site, UnitKind};

use crate::job::{Plogrq, Step};
use crate::layout::{Checkpoint, DbId};
use crate::store::Database;
use crate::stream::log::{LogWriter, Session};
use crate::{Code, Result};

pub(super) const DD: &str = "DDSIBA";

/// Checks the output for the log of `session`, if that is to have one.
pub(super) fn output(step: &mut Step, dbid: DbId, session: u32) -> Result<Option<OutputPlan>> {
    let job = step.job;
    if let Some(name) = job.nucleus.multiple_logs {
        return Err(Code::Unsupported.because(format_args!(
            "ADARUN {name} asks for dual or multiple protection logs, which dasdsim lacks; leave it out \
             for one sequential log"
        )));
    }
    if step.has_dd(DD) {
        return step.output(DD, "PLOG").map(Some);
    }
    match job.nucleus.plogrq {
        Some(Plogrq::No) => Ok(None),
        _ if !step.dds(DD).is_empty() => Err(Code::Dd.because(
            "DDSIBA is a dummy, and a session needs a protection log: leave DDSIBA out for a new tape of \
             the site, or give --adarun PLOGRQ=NO for a session that cannot be recovered",
        )),
        Some(Plogrq::Yes) => Err(Code::Dd.because(
            "ADARUN PLOGRQ refuses a start without DDSIBA: give --dd DDSIBA=plog.aws, or leave PLOGRQ out \
             for a log on a new tape of the site",
        )),
        None => {
            let dd = Dd::named(unused_name(&job.site, dbid, session)?).on(UnitKind::Tape(None));
            step.output_to(DD, &dd, "PLOG").map(Some)
        }
    }
}

/// A name for the session's log that the site lacks, such as `DB7.PLOG.S3`. A restored database may
/// count its sessions again, and then gets `DB7.PLOG.S3.N2`.
fn unused_name(site: &Site, dbid: DbId, session: u32) -> Result<Dsn> {
    site.refresh();
    let stem = format!("DB{dbid}.PLOG.S{}", session % 10_000_000);
    let mut name = Dsn::new(&stem)?;
    for number in 2.. {
        // An error says that the site has the name twice.
        if matches!(site.find(&Dd::named(name)), Ok(None)) {
            break;
        }
        name = Dsn::new(&format!("{stem}.N{number}"))?;
    }
    Ok(name)
}

/// Starts the log with what the database has noted since the last one, and adds that to `checkpoints`.
/// Gives the writer and its first volume.
pub(super) fn begin(
    db: &mut Database,
    output: OutputPlan,
    checkpoints: &mut Vec<(Checkpoint, u64)>,
) -> Result<(LogWriter, VolumeInfo)> {
    let (dbid, serial) = (db.id(), db.identity.serial);
    let mut change = db.change()?;
    let number = change.gcb.session;
    let history = &mut change.gcb.history;
    let session = Session::begin(dbid, number, history);
    let mut log = LogWriter::open(output, serial, &session)?;
    let first = log.volume();
    for note in history.take_notes() {
        let block = log.checkpoint(&note, None)?;
        checkpoints.push((note, block));
    }
    log.sync()?;
    change.commit().map(|()| (log, first))
}
