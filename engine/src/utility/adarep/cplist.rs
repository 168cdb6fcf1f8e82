//! ADAREP CPLIST: the checkpoints of a database's checkpoint file, or of protection logs.

use std::fmt::{self, Display};

use devsim::Access;
use serde::Serialize;

use crate::Result;
use crate::cards::{Call, Request, kw};
use crate::file::FileView;
use crate::job::Step;
use crate::layout::{Checkpoint, Moment, Role};
use crate::nucleus::checkpoints;
use crate::nucleus::security::system_file;
use crate::plan::report::Section;
use crate::store::Database;
use crate::stream::log::{Ending, Outline};

/// The request that runs `report`, and with CPLIST lists the checkpoints after it. Those of DDPLOG need no
/// database, and come without the report.
pub(super) fn after(report: Box<dyn Request>, call: &Call) -> Box<dyn Request> {
    if !call.has(kw::CPLIST) {
        return report;
    }
    Box::new(move |step: &mut Step| {
        let checkpoints = if step.has_dd("DDPLOG") {
            of_logs(step)?
        } else {
            report.run(step)?;
            of_database(step)?
        };
        step.line(format_args!("Checkpoints\nNAME  {:19}  PLOGNUM     BLOCK  WHAT", "TIME (UTC)"));
        step.report(Section::of("checkpoints", &checkpoints).lines(&checkpoints));
        Ok(())
    })
}

fn of_logs(step: &mut Step) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for log in Outline::read(&step.input("DDPLOG")?, |_| true)?.sessions {
        let session = log.session.number;
        let found = log.events.iter().filter_map(|event| Some((event.checkpoint()?, event.block)));
        rows.extend(found.map(|(checkpoint, block)| Row::of(checkpoint, Some((session, block)))));
        let end = match (log.ending, log.flaw) {
            (Some(Ending::InOrder), _) => continue,
            (Some(Ending::Crashed), _) => "was closed by ADARES COPY, or after a failure".into(),
            (Some(Ending::Cut), _) => "was closed by ADARES COPY where it is cut off".into(),
            (Some(Ending::Failed { .. }), _) => "failed, and the session went on without it".into(),
            (None, None) => "has no end: the session is running, or has crashed".into(),
            (None, Some(flaw)) => format!("cannot be read beyond block {}: {flaw}", log.blocks),
        };
        step.note(format_args!("the log of session {session} {end}"));
    }
    Ok(rows)
}

/// The checkpoints of the checkpoint file, and then those that wait for the next log.
fn of_database(step: &mut Step) -> Result<Vec<Row>> {
    let mut db = step.database(Access::Read)?;
    let file = db.refresh(Access::Read).and_then(|_latch| system_file(&db, Role::Checkpoint))?;
    let mut rows = match file.filter(|fcb| *fcb.fdt == checkpoints::fdt()) {
        Some(fcb) => recorded(&mut db, fcb.number)?,
        None => {
            step.note("the database has no checkpoint file of ADADEF's; those of a session are on its log, which is given as DDPLOG");
            Vec::new()
        }
    };
    rows.extend(db.gcb.history.notes.iter().map(|note| Row::of(note, None)));
    Ok(rows)
}

fn recorded(db: &mut Database, file: crate::FileNumber) -> Result<Vec<Row>> {
    let view = FileView::open(db, file)?;
    let row = |record: crate::Record| {
        let field = |name| record.fields.get(name);
        let raw = |name| field(name).and_then(|it| it.as_str()).unwrap_or_default();
        let text = |name| raw(name).replace(char::is_control, "?");
        let number = |name| field(name).and_then(|it| it.as_u64()).filter(|&number| number > 0);
        Row {
            name: text("CN"),
            time: Some(text("CT")),
            plognum: number("CS"),
            block: number("CB"),
            text: text("CX"),
        }
    };
    view.iter().map(|record| record.map(row)).collect()
}

#[derive(Serialize)]
struct Row {
    name: String,
    /// The time, in UTC.
    time: Option<String>,
    /// The session of the log that has the checkpoint, if one has.
    plognum: Option<u64>,
    block: Option<u64>,
    text: String,
}

impl Row {
    fn of(checkpoint: &Checkpoint, place: Option<(u32, u64)>) -> Self {
        Row {
            name: checkpoint.name.clone(),
            time: (checkpoint.time != Moment::default()).then(|| checkpoint.time.to_string()),
            plognum: place.map(|(session, _)| session.into()),
            block: place.map(|(_, block)| block),
            text: checkpoint.describe(),
        }
    }
}

impl Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Row { name, time, plognum, block, text } = self;
        let [plognum, block] =
            [plognum, block].map(|it| it.map_or("-".into(), |it| it.to_string()));
        let time = time.as_deref().unwrap_or("-");
        write!(f, "{name:4}  {time:19}  {plognum:>7}  {block:>8}  {text}")
    }
}
