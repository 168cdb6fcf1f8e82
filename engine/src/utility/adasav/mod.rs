//! ADASAV: SAVE, the restores of a database and of files, and RESTPLOG.

pub(super) mod fmove;
mod replicate;
mod restore;
mod restplog;
mod save;

pub(super) use fmove::log_start;

use super::{placing, replication};
use crate::cards::{Call, Function, Output, Parameter, Utility, ValueForm, YES_NO, kw};
use crate::plan::Drives;

const DRIVES: &[Parameter] = &[
    Parameter::one(kw::DRIVES, ValueForm::Number(1, 8))
        .means(
            "How many drives share the save, each with its own DD: DDSAVE1, DDSAVE2 and so on, \
             or in a restore DDREST1, DDREST2 and so on",
        )
        .or("1"),
    Parameter::one(kw::BUFNO, ValueForm::Number(1, 255))
        .means("How many buffers each drive has")
        .or("1"),
];

const SAVE: &[Parameter] = &[
    Parameter::list(kw::FILES, ValueForm::Files)
        .means("The files to save. Those that belong with them are saved too")
        .or("the whole database"),
    Parameter::one(kw::UTYPE, ValueForm::Choice(&["EXU"]))
        .means(
            "Keep a nucleus from changing the files of FILES meanwhile, so that the save needs \
             no log",
        )
        .or("an online save, if a nucleus is active"),
    Parameter::flag(kw::TWOCOPIES)
        .means("Write a second copy, to DDDUAL1 and so on. Giving such a DD does the same"),
];

const FMOVE: &[Parameter] = &[
    Parameter::list(kw::FMOVE, ValueForm::Files)
        .means(
            "The files to restore, to any RABNs. Each list of settings has its values in the \
             order of these files",
        )
        .or("none"),
    Parameter::list(kw::EXCLUDE, ValueForm::Files)
        .means("Files to leave out; with NEWFILES, by their new numbers")
        .or("none"),
    Parameter::list(kw::NEWFILES, ValueForm::Number(0, crate::FileNumber::MAX as u32))
        .means("The number that each file gets, where 0 keeps the saved one")
        .or("as saved"),
    Parameter::flag(kw::OVERWRITE).means(
        "Replace the files or the database that are there. Without it, a file that is there \
         is skipped, and a database stops the run",
    ),
    Parameter::list(kw::PASSWORD, ValueForm::Password)
        .means("For each file, the password of a protected file that it overwrites")
        .or("none"),
    Parameter::list(kw::READONLY, YES_NO)
        .means("Whether users are kept from updating each file")
        .or("as saved"),
    Parameter::list(kw::RPLACTIVE, YES_NO)
        .means("Whether each file's replication is active")
        .or("NO for a replicated file that returns to its own database with the same settings, \
             or else YES"),
    Parameter::list(kw::RPLDATA, ValueForm::Choice(&["YES", "NO", "CREATE"]))
        .means(
            "Whether a replicated file's records are written to DDRPLOUT, as for a replicator. \
             CREATE puts its field definitions before them",
        )
        .or("NO"),
    placing::ALLOCATION,
];

/// The parameters for files that go back to their RABNs, and for the database.
const IN_PLACE: &[Parameter] = &[
    Parameter::list(kw::FILES, ValueForm::Files)
        .means("The files to restore, to the RABNs that they had. It does not go with FMOVE")
        .or("none"),
    Parameter::flag(kw::GCB).means(
        "Restore the database with only its checkpoint and security files, and those of \
         FILES",
    ),
    Parameter::one(kw::NEWDBID, ValueForm::Number(1, u16::MAX as u32))
        .means("The ID that a restored database gets")
        .or("that of --db or ADARUN, or else as saved"),
    Parameter::one(kw::NEWDBNAME, ValueForm::Text)
        .means("The name that a restored database gets, of up to 16 characters")
        .or("as saved"),
];

const RESTPLOG: &[Parameter] = &[
    Parameter::list(kw::FILES, ValueForm::Files)
        .means("The FILES of the RESTONL that failed")
        .or("none, after the RESTONL of a database"),
    Parameter::list(kw::NEWFILES, ValueForm::Number(0, crate::FileNumber::MAX as u32))
        .means("The NEWFILES of that RESTONL")
        .or("none"),
    PLOGNUM.required(),
    SYN1.required_when("unless SYN4 is given"),
    SYN4.required_when("unless SYN1 is given"),
];

const PLOGNUM: Parameter = Parameter::one(kw::PLOGNUM, ValueForm::Number(1, u32::MAX))
    .means("The session whose protection log goes with an online save");
const SYN1: Parameter = Parameter::one(kw::SYN1, ValueForm::Number(1, u32::MAX))
    .means("The block of that log at which the save of a database began");
const SYN4: Parameter = Parameter::one(kw::SYN4, ValueForm::Number(1, u32::MAX))
    .means("The block of that log at which a save of files began");

/// The parameters that say where an online save begins in the log.
pub(super) const LOG_START: &[Parameter] =
    &[PLOGNUM.or(AS_NOTED), SYN1.or(AS_NOTED), SYN4.or(AS_NOTED)];
const AS_NOTED: &str = "what the save has noted";

const RPLDATA: Output =
    Output { only_with: Some(kw::RPLDATA), ..Output::new("the replicator's data", &["DDRPLOUT"]) };

pub(super) static UTILITY: Utility = Utility {
    name: "ADASAV",
    about: "Save a database or files, and restore the database, or files to their own RABNs or to any",
    example: "--db 8 --dd DDREST1=s1.aws 'RESTORE FMOVE=4,NEWFILES=9,DSSIZE=2'",
    functions: &[
        Function::new(
            "SAVE",
            "Copies the database, or some of its files, to DDSAVE1",
            &[SAVE, DRIVES],
            save::parse,
        )
        .with_estimate()
        .writes(Output { per_drive: true, ..Output::new("the save", &["DDSAVE", "DDDUAL"]) }),
        Function::new(
            "RESTORE",
            "Restores from an offline save on DDREST1: the files of FMOVE or FILES, or with \
             neither the whole database. The RABNs, sizes and volumes of a file can be \
             chosen only with FMOVE",
            &[FMOVE, IN_PLACE, placing::LISTS, replication::LISTS, DRIVES],
            restore::parse,
        )
        .with_estimate()
        .writes(RPLDATA),
        Function::new(
            "RESTONL",
            "Does what RESTORE does, from an online save on DDREST1 and its protection log \
             on DDPLOG",
            &[FMOVE, IN_PLACE, placing::LISTS, replication::LISTS, DRIVES, LOG_START],
            restore::parse,
        )
        .with_estimate()
        .writes(RPLDATA),
        Function::new(
            "RESTPLOG",
            "Finishes, from the log on DDPLOG, a RESTONL that failed after it had restored the \
             whole save. It does not serve one with FMOVE or ALLOCATION=NOFORCE",
            &[RESTPLOG],
            restplog::parse,
        ),
    ],
    implied: false,
    several: false,
};

impl Drives {
    fn of(call: &Call) -> Self {
        let number = |name| call.number(name).unwrap_or(1) as usize;
        Drives { count: number(kw::DRIVES), bufno: number(kw::BUFNO) }
    }
}
