//! ADARES: applying protection logs again, taking them back, and copying them.

mod arrival;
mod cards;
mod copy;
mod functions;
mod net;
mod replay;
mod survey;

use super::placing;
use crate::cards::{Function, Output, Parameter, Utility, ValueForm, kw};

const NUMBER: ValueForm = ValueForm::Number(1, u32::MAX);

const PLOGNUM: Parameter =
    Parameter::one(kw::PLOGNUM, NUMBER).means("The one session whose log is read");
const FROMPLOG: Parameter = Parameter::one(kw::FROMPLOG, NUMBER)
    .means("The first of several sessions, in place of PLOGNUM");
const TOPLOG: Parameter =
    Parameter::one(kw::TOPLOG, NUMBER).means("The last of those sessions").or("FROMPLOG");

const REPLAY: &[Parameter] = &[
    PLOGNUM.required_when("unless FROMPLOG is given"),
    FROMPLOG.required_when("unless PLOGNUM is given"),
    TOPLOG,
    Parameter::one(kw::FROMCP, ValueForm::Word)
        .means("The name of the checkpoint to start at")
        .or("where each file stands, or for BACKOUT the end of the logs"),
    Parameter::one(kw::FROMBLK, NUMBER)
        .means("The block of the log that has FROMCP, for a name that occurs several times")
        .or("any"),
    Parameter::one(kw::TOCP, ValueForm::Word)
        .means("The name of the checkpoint to stop at")
        .or("the end of the logs, or for BACKOUT their start"),
    Parameter::one(kw::TOBLK, NUMBER).means("The block of the log that has TOCP").or("any"),
    Parameter::list(kw::FILE, ValueForm::Files)
        .means("The files to change, each with its LOB file")
        .or("the whole database"),
    Parameter::list(kw::EXCLUDE, ValueForm::Files).means("Files to leave as they are").or("none"),
    Parameter::one(kw::PLOGDBID, ValueForm::Number(1, u16::MAX as u32))
        .means("The ID of the database that wrote the logs")
        .or("this database's"),
    Parameter::flag(kw::CONTINUE)
        .means("Take exclusive control of the database from a nucleus, so that no user is active"),
    Parameter::flag(kw::NOAUTOBACKOUT)
        .means("It has no effect, as a log has only transactions that have ended"),
];

const REGENERATE: &[Parameter] = &[
    placing::ALLOCATION.means(
        "If an ADADBS ALLOCATE that is repeated cannot have its STARTRABN, FORCE fails and \
         NOFORCE takes other blocks",
    ),
    Parameter::flag(kw::ACCEPTLOSS).means(
        "Go on although confirmed changes are then missing: those before FROMCP, in a gap of the logs, \
         or of a later line of history. The condition code is 4",
    ),
    Parameter::flag(kw::AUTOBACKOUT).means("It has no effect either"),
];

const COPY: &[Parameter] = &[
    PLOGNUM.or("every session of the input"),
    FROMPLOG.or("every session of the input"),
    TOPLOG,
    Parameter::flag(kw::TWOCOPIES)
        .means("Write a second copy, to DDSIAUS2. Giving that DD does the same"),
];

pub(super) static UTILITY: Utility = Utility {
    name: "ADARES",
    about: "Regenerate a database or files from protection logs, back changes out, and copy a log or a save",
    example: "--db 7 --dd DDSIIN=plog.aws 'REGENERATE PLOGNUM=1,TOCP=GOOD'",
    functions: &[
        Function::new(
            "REGENERATE",
            "Applies the changes of the protection logs on DDSIIN to the files that lack them",
            &[REPLAY, REGENERATE],
            cards::parse,
        ),
        Function::new(
            "BACKOUT",
            "Takes back the changes of the protection logs on DDBACK, the latest first",
            &[REPLAY],
            cards::parse,
        ),
        Function::new(
            "COPY",
            "Copies protection logs, or one save, from DDSIIN to DDSIAUS1. The log of a session \
             that crashed gets an end",
            &[COPY],
            copy::parse,
        )
        .without_database()
        .writes(Output::new("the copy", &["DDSIAUS1", "DDSIAUS2"])),
    ],
    implied: false,
    several: false,
};
