//! The request of REGENERATE or BACKOUT, which can be printed as a card again for advice.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::RangeInclusive;

use serde::Serialize;

use crate::layout::{DbId, FileNumber, file_list};
use crate::plan::FileList;
use crate::plan::report::Section;
use crate::stream::log::Direction;

/// A checkpoint that the cards name.
#[derive(Clone, Debug)]
pub(crate) struct CheckpointName {
    pub name: String,
    pub block: Option<u64>,
}

/// ADARES REGENERATE or BACKOUT. It is displayed as its card.
#[derive(Clone)]
pub(crate) struct Replay {
    pub direction: Direction,
    pub sessions: RangeInclusive<u32>,
    /// Where the run starts and where it ends. For BACKOUT the first is the later.
    pub from: Option<CheckpointName>,
    pub to: Option<CheckpointName>,
    /// The files of FILE, or `None` for the whole database.
    pub files: Option<FileList>,
    pub excluded: Vec<FileNumber>,
    /// The ID of the database that wrote the logs, from PLOGDBID.
    pub dbid: Option<DbId>,
    /// Whether a repeated ALLOCATE may take other blocks, as ALLOCATION=NOFORCE allows.
    pub lenient: bool,
    /// Whether the run takes exclusive control of the database, as CONTINUE asks.
    pub alone: bool,
    /// Whether confirmed changes may be left out, as ACCEPTLOSS allows.
    pub accepts_loss: bool,
    /// Whether the cards say what is to become of open transactions.
    pub minds_open_transactions: bool,
}

fn list(files: &[FileNumber]) -> String {
    file_list(BTreeSet::from_iter(files.iter().copied()))
}

impl Replay {
    pub fn name(&self) -> &'static str {
        if self.direction == Direction::Forward { "REGENERATE" } else { "BACKOUT" }
    }

    /// The checksum of the cards, by which a rerun of this job is recognised. FCBs store it.
    pub fn job(&self) -> u32 {
        let Replay { direction, sessions, from, to, files, excluded, .. } = self;
        let checkpoint = |it: &Option<CheckpointName>| {
            it.as_ref()
                .map(|it| format!("{}@{}", it.name, it.block.unwrap_or(0)))
                .unwrap_or_default()
        };
        let cards = format!(
            "{} {}-{} {} {} {} {}",
            *direction as u8,
            sessions.start(),
            sessions.end(),
            checkpoint(from),
            checkpoint(to),
            files.as_ref().map(|it| list(&it.files)).unwrap_or_default(),
            list(excluded)
        );
        crc32fast::hash(cards.as_bytes())
    }

    /// This request with ACCEPTLOSS.
    pub(super) fn accepting_loss(&self) -> Replay {
        Replay { accepts_loss: true, ..self.clone() }
    }

    /// This request for other files.
    pub(super) fn only(&self, files: impl IntoIterator<Item = FileNumber>) -> Replay {
        let files = FileList { files: files.into_iter().collect(), ranges: Vec::new() };
        Replay { files: Some(files), excluded: Vec::new(), ..self.clone() }
    }

    /// This request, ending at the checkpoint `point`.
    pub(super) fn until(&self, point: &LogAddress) -> Replay {
        let (first, last) = (*self.sessions.start(), *self.sessions.end());
        let sessions = match self.direction {
            Direction::Forward => first.min(point.plognum)..=point.plognum,
            Direction::Backward => point.plognum..=last,
        };
        Replay { sessions, to: point.named(), ..self.clone() }
    }
}

impl fmt::Display for Replay {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (first, last) = (self.sessions.start(), self.sessions.end());
        let mut parameters = vec![match first == last {
            true => format!("PLOGNUM={first}"),
            false => format!("FROMPLOG={first},TOPLOG={last}"),
        }];
        for (side, named) in [("FROM", &self.from), ("TO", &self.to)] {
            let Some(CheckpointName { name, block }) = named else { continue };
            parameters.push(format!("{side}CP={name}"));
            parameters.extend(block.map(|block| format!("{side}BLK={block}")));
        }
        parameters.extend(self.files.iter().map(|it| format!("FILE={}", list(&it.files))));
        if !self.excluded.is_empty() {
            parameters.push(format!("EXCLUDE={}", list(&self.excluded)));
        }
        parameters.extend(self.dbid.map(|dbid| format!("PLOGDBID={dbid}")));
        parameters.extend(self.lenient.then(|| "ALLOCATION=NOFORCE".into()));
        parameters.extend(self.accepts_loss.then(|| "ACCEPTLOSS".into()));
        write!(f, "{} {}", self.name(), parameters.join(","))
    }
}

/// A place in the logs.
#[derive(Serialize)]
pub(super) struct LogAddress {
    pub plognum: u32,
    pub block: u64,
    /// The name of the checkpoint there, if there is one.
    pub name: Option<String>,
}

impl LogAddress {
    /// The checkpoint there, as the cards would name it.
    pub fn named(&self) -> Option<CheckpointName> {
        self.name.clone().map(|name| CheckpointName { name, block: Some(self.block) })
    }
}

impl fmt::Display for LogAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let LogAddress { plognum, block, name } = self;
        match name {
            Some(name) => write!(f, "checkpoint {name} in block {block} of session {plognum}"),
            None => write!(f, "the end of the log of session {plognum}"),
        }
    }
}

/// The section that says where a run starts and ends.
pub(super) fn bounds(from: LogAddress, to: LogAddress) -> Section {
    Section::of("from", &from).field("to", &to).line(format_args!("From {from} to {to}"))
}
