//! The cards of LOAD.

use crate::cards::{Call, Keyword, Parameter, ValueForm, YES_NO, kw};
use crate::file::FileBuilder;
use crate::layout::{FileNumber, Isn, Role};
use crate::plan::FileOptions;
use crate::plan::load::{AdamOptions, Load};
use crate::utility::{placing, replication, shared};
use crate::{Code, Result};

const OWN: &[Parameter] = &[
    Parameter::one(kw::FILE, ValueForm::FILE).means("The number of the new file").required(),
    shared::NAME,
    Parameter::flag(kw::CHECKPOINT).means("Make it the database's checkpoint file"),
    Parameter::flag(kw::SECURITY).means("Make it the database's security file"),
    Parameter::flag(kw::TRIGGER).means("Make it the database's trigger file"),
    Parameter::flag(kw::SYSFILE).means("Make it a user-defined system file"),
    Parameter::flag(kw::REPLICATOR).means("Make it the system file of an Event Replicator Server"),
    Parameter::flag(kw::SLOG).means("Make it the SLOG file of an Event Replicator Server"),
    Parameter::flag(kw::LOB)
        .means("Make it an empty LOB file, for the long values of another file. No input is read"),
    Parameter::one(kw::BASEFILE, ValueForm::FILE)
        .means("The file whose long values this LOB file is to hold")
        .required_when("with LOB"),
    Parameter::one(kw::LOBFILE, ValueForm::FILE)
        .means("The LOB file that gets the long values of the LB fields")
        .or("the one that was loaded for this file, or else an unused number"),
    Parameter::one(kw::ANCHOR, ValueForm::FILE)
        .means(
            "The first file of the expanded file that this one joins or begins. It needs MAXISN, \
             and brings NOACEXTENSION",
        )
        .or("none"),
    Parameter::one(kw::MINISN, ValueForm::Number(1, u32::MAX - 1))
        .means("The file's lowest ISN")
        .or("1"),
    Parameter::flag(kw::NOACEXTENSION)
        .means("Keep the address converter to one extent, which never grows"),
    Parameter::flag(kw::ADAMFILE)
        .means("Put each record in the block that its key leads to. It needs DSSIZE"),
    Parameter::one(kw::ADAMDE, ValueForm::Word)
        .means("That key: ISN, or a field that is a unique descriptor")
        .required_when("with ADAMFILE"),
    Parameter::one(kw::ADAMOFLOW, ValueForm::Number(1, u32::MAX))
        .means("The blocks of DSSIZE that are kept for records whose own block is full")
        .or("1"),
    Parameter::one(kw::ADAMPARM, ValueForm::Number(0, 255))
        .means("How many low bits of the key are dropped before it leads to a block")
        .or("0"),
    Parameter::flag(kw::SPAN)
        .means("Let a record span several blocks, even if the input was not made for that"),
    shared::ASSOPFAC,
    shared::DATAPFAC,
    shared::DSDEV,
    shared::INDEXCOMPRESSION,
    Parameter::one(kw::ISNREUSE, YES_NO)
        .means("Whether new records may get the ISNs of deleted ones")
        .or("NO"),
    shared::ISNSIZE,
    Parameter::one(kw::USERISN, YES_NO)
        .means("Whether the records keep the ISNs that they have in the input")
        .or("NO, but `db load` keeps them"),
    shared::MAXRECL,
    shared::READONLY,
    shared::LIP,
    Parameter::one(kw::NUMREC, ValueForm::Number(0, u32::MAX))
        .means("The most records to load")
        .or("all"),
    Parameter::one(kw::SKIPREC, ValueForm::Number(0, u32::MAX))
        .means("How many records of the input to pass over first")
        .or("0"),
];

pub(super) const PARAMETERS: &[&[Parameter]] =
    &[OWN, shared::SCRATCH, &[placing::ALLOCATION], placing::NEW, replication::NEW];

impl Load {
    pub fn of(call: &Call, file: FileNumber) -> Result<Self> {
        let refuse = |text: String| Err(Code::Card.because(text));
        let roles: Vec<_> = shared::SINGLE_ROLES
            .into_iter()
            .chain([(Role::System, kw::SYSFILE), (Role::User, kw::LOB)])
            .filter(|&(_, keyword)| call.has(keyword))
            .collect();
        if let [(_, one), (_, other), ..] = roles[..] {
            return refuse(format!("{one} and {other} exclude each other"));
        }
        let needs = [
            (kw::LOB, kw::BASEFILE),
            (kw::BASEFILE, kw::LOB),
            (kw::ADAMFILE, kw::ADAMDE),
            (kw::ADAMFILE, kw::DSSIZE),
            (kw::ADAMDE, kw::ADAMFILE),
            (kw::ADAMOFLOW, kw::ADAMFILE),
            (kw::ADAMPARM, kw::ADAMFILE),
            (kw::ANCHOR, kw::MAXISN),
        ];
        if let Some((one, other)) =
            needs.iter().find(|&&(one, other)| call.has(one) && !call.has(other))
        {
            return refuse(format!("{one} needs {other}"));
        }
        for name in [kw::LOBFILE, kw::BASEFILE] {
            if call.file(name) == Some(file) {
                return refuse(format!("{name} names file {file} itself"));
            }
        }
        if call.text(kw::NAME).is_some_and(shared::is_bad_name) {
            return refuse("NAME has up to 16 printable characters".into());
        }
        let key = |name: &str| match name {
            "ISN" => Ok(None),
            _ => name.parse().map(Some).map_err(|_| {
                Code::Card.because(format!("ADAMDE: expected a field or ISN, found {name:?}"))
            }),
        };
        let overflow = call.number(kw::ADAMOFLOW).unwrap_or(1);
        let truncation = call.number(kw::ADAMPARM).unwrap_or(0) as u8;
        let key = call.text(kw::ADAMDE).map(key).transpose();
        let any = |keywords: &[Keyword]| keywords.iter().any(|&keyword| call.has(keyword));
        Ok(Load {
            file,
            role: roles.first().map_or(Role::User, |&(role, _)| role),
            name: call.text(kw::NAME).unwrap_or_default().to_owned(),
            options: FileOptions::of(call)?,
            adam: key?.map(|key| AdamOptions { key, overflow, truncation }),
            base_file: call.file(kw::BASEFILE),
            lob_file: call.file(kw::LOBFILE),
            anchor: call.file(kw::ANCHOR),
            min_isn: call.number(kw::MINISN).map(Isn),
            max_isn: call.number(kw::MAXISN).map(Isn),
            user_isn: call.yes(kw::USERISN),
            isn_reuse: call.yes(kw::ISNREUSE) == Some(true),
            spanned: call.has(kw::SPAN),
            fixed_converter: any(&[kw::NOACEXTENSION, kw::ANCHOR]),
            pool: call.number(kw::LIP).map_or(FileBuilder::POOL, |bytes| bytes as usize),
            skipped: call.number(kw::SKIPREC).map_or(0, u64::from),
            most: call.number(kw::NUMREC).map_or(u64::MAX, u64::from),
            sizes_scratch: shared::SCRATCH.iter().any(|it| call.has(it.keyword)),
            sizes_ac2: any(&[kw::MAXISN2, kw::AC2RABN]),
        })
    }
}
