//! What the cards of RESTORE FMOVE and RESTONL FMOVE ask for.

use crate::layout::FileNumber;
use crate::plan::placing::Placing;
use crate::plan::replication::Settings;
use crate::plan::{Drives, FileList};
use crate::stream::save::LogStart;

/// RPLDATA, where it is not NO.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RplData {
    Records,
    /// The records, after a transaction that creates the file.
    Create,
}

/// What the cards say of one file of the FMOVE list.
pub(crate) struct FileMove {
    pub saved: FileNumber,
    /// The file's number in the database.
    pub number: FileNumber,
    pub placing: Placing,
    pub password: Option<String>,
    pub read_only: Option<bool>,
    pub replication: Settings,
    pub active: Option<bool>,
    pub send: Option<RplData>,
}

/// RESTORE or RESTONL of files.
pub(crate) struct Fmove {
    /// FILES, and not FMOVE: the files go to the RABNs that they had.
    pub in_place: bool,
    /// RESTONL.
    pub online: bool,
    pub list: FileList,
    /// The files of the list that are not excluded.
    pub files: Vec<FileMove>,
    pub excluded: Vec<FileNumber>,
    pub overwrite: bool,
    pub drives: Drives,
    pub log: LogStart,
    /// The first RPL parameter that is given.
    pub replication_parameter: Option<&'static str>,
}
