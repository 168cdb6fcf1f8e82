//! The cards of RESTORE and RESTONL of files: FMOVE, and FILES.

use std::collections::BTreeSet;

use crate::cards::{Call, Keyword, kw};
use crate::error::Reasons;
use crate::layout::FileNumber;
use crate::plan::placing::Placing;
use crate::plan::replication::Settings;
use crate::plan::restore::{FileMove, Fmove, RplData};
use crate::plan::{Drives, FileList};
use crate::stream::save::LogStart;
use crate::utility::{placing, replication};
use crate::{Code, Result};

pub(in crate::utility) fn log_start(call: &Call) -> Result<LogStart> {
    call.exclude(kw::SYN1, kw::SYN4)?;
    Ok(LogStart {
        session: call.number(kw::PLOGNUM),
        syn1: call.number(kw::SYN1),
        syn4: call.number(kw::SYN4),
    })
}

pub(super) fn new_number(call: &Call, position: usize) -> Option<FileNumber> {
    call.number_at(kw::NEWFILES, position).filter(|&it| it > 0).map(|it| FileNumber(it as u16))
}

pub(in crate::utility) fn request(call: &Call) -> Result<Fmove> {
    let mut reasons = Reasons::default();
    let in_place = !call.has(kw::FMOVE);
    let form = if in_place { kw::FILES } else { kw::FMOVE };
    let list = call.files(form)?;
    if list.files.is_empty() {
        let text = format_args!("{} needs {form}, with the files to restore", call.function.name);
        return Err(Code::Card.because(text));
    }
    let for_database = [kw::GCB, kw::NEWDBID, kw::NEWDBNAME];
    for name in call.keywords().filter(|&name| name != form) {
        if for_database.contains(&name) || name == kw::FILES {
            reasons.add(Code::Card, format_args!("{name} does not go with {form}"));
        } else if in_place && placing::LISTS.iter().any(|it| it.keyword == name) {
            let text = format_args!("{name} needs FMOVE: FILES keeps the saved RABNs and sizes");
            reasons.add(Code::Card, text);
        }
    }
    check_lists(call, form, &list, &mut reasons);

    let mut moves = Vec::new();
    let mut numbers = BTreeSet::new();
    for (n, &saved) in list.files.iter().enumerate() {
        moves.push(FileMove {
            saved,
            number: new_number(call, n).unwrap_or(saved),
            placing: Placing::at(call, n),
            password: call.text_at(kw::PASSWORD, n).map(str::to_owned),
            read_only: call.yes_at(kw::READONLY, n),
            replication: reasons.check(Settings::at(call, n)).unwrap_or_default(),
            active: call.yes_at(kw::RPLACTIVE, n),
            send: match call.text_at(kw::RPLDATA, n) {
                Some("YES") => Some(RplData::Records),
                Some("CREATE") => Some(RplData::Create),
                _ => None,
            },
        });
        if !numbers.insert(moves[n].number) {
            let text = format_args!("NEWFILES makes two files number {}", moves[n].number);
            reasons.add(Code::Card, text);
        }
    }
    let excluded = reasons.check(call.files(kw::EXCLUDE)).unwrap_or_default().files;
    let (naming, listed): (_, BTreeSet<_>) = match call.has(kw::NEWFILES) {
        true => (kw::NEWFILES, (0..moves.len()).filter_map(|n| new_number(call, n)).collect()),
        false => (form, numbers),
    };
    let strangers =
        crate::layout::file_list(excluded.iter().copied().filter(|file| !listed.contains(file)));
    if !strangers.is_empty() {
        let text = format_args!("EXCLUDE names file {strangers}, which {naming} does not");
        reasons.add(Code::Card, text);
    }
    moves.retain(|file| !excluded.contains(&file.number));
    let log = reasons.check(log_start(call)).unwrap_or_default();
    reasons.settle()?;
    let mut names = call.keywords().map(Keyword::name);
    Ok(Fmove {
        in_place,
        online: call.function.name == "RESTONL",
        overwrite: call.has(kw::OVERWRITE),
        drives: Drives::of(call),
        replication_parameter: names.find(|name| name.starts_with("RPL")),
        list,
        files: moves,
        excluded,
        log,
    })
}

/// Checks the lists that go by the positions of the list of files, whose keyword is `form`.
pub(super) fn check_lists(call: &Call, form: Keyword, list: &FileList, reasons: &mut Reasons) {
    let placing = placing::LISTS.iter().map(|it| it.keyword);
    let not_with_ranges = Vec::from_iter(placing.chain([kw::NEWFILES, kw::READONLY]));
    let replication = replication::LISTS.iter().map(|it| it.keyword);
    let others = replication.chain([kw::PASSWORD, kw::RPLACTIVE, kw::RPLDATA]);
    for name in not_with_ranges.iter().copied().chain(others) {
        let values = call.count(name);
        let files = list.files.len();
        if call.has(name) && not_with_ranges.contains(&name) && !list.ranges.is_empty() {
            let text = format_args!("{name} is not allowed when {form} has a range of files");
            reasons.add(Code::Card, text);
        } else if values > files {
            let text = format_args!("{name} has {values} values, and {form} has {files} files");
            reasons.add(Code::Card, text);
        }
    }
}
