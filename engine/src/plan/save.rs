//! The plan of SAVE: which frame of which drive holds what.

use super::groups::needs_exclusive_control;
use super::report::Section;
use super::sections::counts;
use super::{Drives, FileList, Planned};
use crate::layout::{Description, FileNumber, Moment, Placement, file_list};
use crate::stream::save::{Header, Online, Schedule};

/// ADASAV SAVE.
pub(crate) struct Save {
    /// The files to save, or without a list the whole database.
    pub list: Option<FileList>,
    /// UTYPE=EXU: the nucleus keeps the files from changing, so the save needs no log.
    pub stable: bool,
    pub two_copies: bool,
    pub drives: Drives,
}

pub(crate) type Facts = super::Facts<Claimed>;

/// What is settled of a save when its files are claimed.
pub(crate) struct Claimed {
    /// The files, ascending.
    pub files: Vec<FileNumber>,
    pub id: u64,
    pub created: Moment,
    /// Whether the nucleus goes on changing the files.
    pub online: bool,
    /// Where the nucleus has written SYN1 or SYN4.
    pub checkpoint: Option<Online>,
    /// The longest block that every output takes.
    pub block_size: usize,
    /// Where the containers lie.
    pub placements: Vec<Placement>,
}

/// Gives the save its header, and its frames their contents.
pub(crate) fn plan(request: &Save, facts: &Facts) -> Planned<Schedule> {
    let Facts { database, input, refusals } = facts;
    Planned::by(|review| {
        review.reasons.include(refusals);
        let identity = &database.identity;
        let whole = request.list.is_none();
        let told = input.checkpoint.filter(|_| !identity.level.is(5, 1));
        let fcbs = database.ready_fcbs(&input.files)?;
        let system = fcbs.iter().filter(|fcb| needs_exclusive_control(fcb));
        let header = Header {
            id: input.id,
            dbid: identity.dbid,
            serial: identity.serial,
            name: identity.name.clone(),
            level: identity.level,
            created: input.created,
            whole,
            online: input.online.then(|| told.unwrap_or_default()),
            drives: request.drives.count as u8,
            files: Vec::new(),
            database: Some(Description {
                identity: identity.clone(),
                gcb: database.gcb.clone(),
                placements: input.placements.clone(),
            }),
            system_files: system.map(|fcb| fcb.number).collect(),
        };
        let schedule = Schedule::new(header, fcbs, input.block_size)?;
        let kind = if input.online { "Online" } else { "Offline" };
        let scope = if whole { "database" } else { "file" };
        let files = file_list(input.files.iter().copied());
        let line = format_args!("{kind} {scope} save of database {}: file {files}", identity.dbid);
        let section = Section::of("online", input.online).field("files", counts(&schedule.fcbs));
        review.report.add(section.line(line));
        if let Some(Online { session, block }) = input.checkpoint {
            let name = if whole { "SYN1" } else { "SYN4" };
            let line = format_args!("{name} checkpoint: PLOGNUM={session},{name}={block}");
            let section = Section::of("plognum", session).field(&name.to_lowercase(), block);
            review.report.add(section.line(line));
        }
        Ok(schedule)
    })
}
