//! The cards of STORE.

use std::collections::BTreeMap;

use crate::cards::{Call, Keyword, Parameter, ValueForm, kw};
use crate::error::Reasons;
use crate::file::FileBuilder;
use crate::plan::FileOptions;
use crate::plan::store::{NO_FILES, Store};
use crate::utility::{placing, shared};
use crate::{Code, Result};

/// The parameters that hold for the whole run, wherever they stand.
pub(super) const RUN_WIDE: &[Parameter] = &[
    Parameter::flag(kw::ALLFILES).means("Store every file of DDFILEA"),
    Parameter::list(kw::EXCLUDE, ValueForm::Files)
        .means("Files that ALLFILES leaves out")
        .or("none"),
    shared::LIP,
    Parameter::flag(kw::OVERWRITE).means(
        "Replace the files that have the same numbers. Without it, such a file stops the run",
    ),
    Parameter::flag(kw::CHECKPOINT)
        .means("Do not skip the checkpoint file, and let it replace the database's own"),
    Parameter::flag(kw::SECURITY).means("The same for the security file"),
    Parameter::flag(kw::TRIGGER).means("The same for the trigger file"),
    Parameter::flag(kw::REPLICATOR)
        .means("The same for the system file of an Event Replicator Server"),
    Parameter::flag(kw::SLOG).means("The same for the SLOG file of an Event Replicator Server"),
];

/// The help's default for a setting that a file keeps.
const KEPT: &str = "as before";

pub(super) const FILE: Parameter = Parameter::one(kw::FILE, ValueForm::FILE)
    .means("Names a file. The settings up to the next FILE are for it");

/// The parameters that follow their FILE.
pub(super) const PER_FILE: &[Parameter] = &[
    placing::ALLOCATION,
    shared::ASSOPFAC.or(KEPT),
    shared::DATAPFAC.or(KEPT),
    shared::DSDEV
        .or("that of DSRABN or DATAVOLUME, or as before if that has room, or else the one with \
             the most free space"),
    Parameter::flag(kw::DSRELEASE)
        .means("Give Data Storage only the blocks that it uses, unless DSSIZE is given"),
    Parameter::flag(kw::NIRELEASE).means("The same for the normal index and NISIZE"),
    Parameter::flag(kw::UIRELEASE).means("The same for the upper index and UISIZE"),
    shared::INDEXCOMPRESSION.or(KEPT),
    shared::ISNSIZE.or(KEPT),
    shared::MAXRECL.or(KEPT),
    shared::READONLY.or(KEPT),
    Parameter::one(kw::PASSWORD, ValueForm::Password)
        .means("The password of the database's file, if that is protected")
        .or("none"),
];

pub(in crate::utility) fn request(call: &Call) -> Result<Store> {
    let mut reasons = Reasons::default();
    let (head, groups) = call.groups();
    let run_wide = |keyword: &Keyword| {
        RUN_WIDE.iter().any(|it| it.keyword == *keyword)
            || [kw::ALLOCATION, kw::DBINDEXCOMPRESSION, kw::NOUSERABEND, kw::TEST].contains(keyword)
    };
    for name in head.keywords().filter(|name| !run_wide(name)) {
        reasons
            .add(Code::Card, format_args!("{name} belongs to one file, and must follow its FILE"));
    }
    let mut named = BTreeMap::new();
    for group in &groups {
        let file = group.need(kw::FILE, Call::file)?;
        let zero = [kw::MAXISN, kw::MAXISN2].into_iter().find(|&it| group.number(it) == Some(0));
        let refuse = |name| {
            Err(Code::Card.because(format!("{name}=0: expected an ISN above the file's highest")))
        };
        let options = zero.map_or_else(|| FileOptions::of(group), refuse);
        let mut options = reasons.check(options).unwrap_or_default();
        if !group.has(kw::ALLOCATION) {
            options.placing.lenient = head.text(kw::ALLOCATION) == Some("NOFORCE");
        }
        if named.insert(file, options).is_some() {
            reasons.add(Code::Card, format_args!("FILE={file} is given twice"));
        }
    }
    let all = call.has(kw::ALLFILES);
    if !all && named.is_empty() && call.function.name == "STORE" {
        reasons.add(NO_FILES, "STORE needs ALLFILES, or a FILE for each file to store");
    }
    if !all && call.has(kw::EXCLUDE) {
        reasons.add(Code::Card, "EXCLUDE needs ALLFILES");
    }
    if call.count(kw::LIP) > 1 {
        reasons.add(Code::Card, "LIP is given twice");
    }
    let excluded = reasons.check(call.files(kw::EXCLUDE)).unwrap_or_default().files;
    for file in excluded.iter().filter(|file| named.contains_key(file)) {
        reasons.add(Code::Card, format_args!("FILE={file} is in EXCLUDE too"));
    }
    reasons.settle()?;
    Ok(Store {
        overwrite: call.has(kw::OVERWRITE),
        roles: shared::SINGLE_ROLES
            .into_iter()
            .filter(|&(_, keyword)| call.has(keyword))
            .map(|(role, keyword)| (role, keyword.name()))
            .collect(),
        pool: call.number(kw::LIP).map_or(FileBuilder::POOL, |bytes| bytes as usize),
        all,
        named,
        excluded,
    })
}
