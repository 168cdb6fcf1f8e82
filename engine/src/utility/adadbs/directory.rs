//! DELETE and RENUMBER, which change the directory of files, and UNCOUPLE, which may have to come first.

use crate::cards::{Call, Request, kw};
use crate::layout::{Fcb, FileNumber, Lob, Progress, Role, Status, file_list};
use crate::store::Database;
use crate::utility::coupling::{is_coupled, reindex};
use crate::utility::exclusive::{ExclusiveFiles, pair, ready};
use crate::{Code, Result};

fn require_uncoupled(fcb: &Fcb) -> Result<()> {
    let Some(coupling) = fcb.couplings.first() else { return Ok(()) };
    let file = fcb.number;
    let other = coupling.file;
    Err(Code::Group.because(format_args!(
        "file {file} is coupled to file {other}; UNCOUPLE FILES={file},{other} comes first"
    )))
}

/// The FCBs of `file` and of the files that are deleted with it.
fn deleted_with(db: &Database, file: FileNumber) -> Result<Vec<Fcb>> {
    let fcb = db.fcb(file)?.map_or_else(|| db.ready_fcb(file), Ok)?;
    let refuse = |why: String| Err(Code::Group.because(format_args!("file {file} is {why}")));
    // What an interrupted utility left may go, whatever it is tied to.
    if fcb.status == Status::Ready {
        require_uncoupled(&fcb)?;
        if let Some(anchor) = fcb.chain.first().map(|link| link.file).filter(|&it| it != file) {
            return refuse(format!(
                "a component of expanded file {anchor}, and goes only with that"
            ));
        }
        if let (Lob::Of { base }, Some(_)) = (fcb.lob, db.other_half(&fcb)?) {
            return refuse(format!("the LOB file of file {base}, and goes only with that"));
        }
    }
    let mut fcbs = vec![fcb.clone()];
    for companion in fcb.companions() {
        fcbs.extend(db.fcb(companion)?.filter(|other| other.status == fcb.status));
    }
    for base in fcbs.clone().iter().filter(|fcb| matches!(fcb.lob, Lob::Base { .. })) {
        fcbs.extend(db.other_half(base)?);
    }
    Ok(fcbs)
}

pub(super) fn delete(call: &Call) -> Result<Box<dyn Request>> {
    let file = call.need(kw::FILE, Call::file)?;
    let choose = move |db: &Database| deleted_with(db, file);
    ExclusiveFiles::request(call, choose, move |step, mut held| {
        if held.fcbs.iter().any(|fcb| fcb.role != Role::User) {
            held.claim.alone()?;
        }
        held.change(step, |change, fcbs| {
            fcbs.iter().for_each(|fcb| change.gcb.remove_file(fcb));
            Ok(format!("File {} is deleted", file_list(fcbs.iter().map(|fcb| fcb.number))))
        })
    })
}

/// The FCBs of `file` and of the files that know it by its number.
fn referring(db: &Database, file: FileNumber) -> Result<Vec<Fcb>> {
    let fcb = db.ready_fcb(file)?;
    require_uncoupled(&fcb)?;
    if fcb.role != Role::User {
        let text = format_args!("file {file} is a {} file, and keeps its number", fcb.role);
        return Err(Code::File.because(text));
    }
    let others = fcb.companions().chain(db.other_half(&fcb)?.map(|half| half.number));
    [file].into_iter().chain(others).map(|file| db.ready_fcb(file)).collect()
}

pub(super) fn renumber(call: &Call) -> Result<Box<dyn Request>> {
    let [old, new] = pair(call)?;
    let choose = move |db: &Database| referring(db, old);
    ExclusiveFiles::request(call, choose, move |step, mut held| {
        held.claim.files(&[new], crate::nucleus::Usage::Exclusive)?;
        let protected = held.fcbs[0].protection.is_on();
        let repeats = step.repeats;
        held.change(step, |change, fcbs| {
            let most = change.db().identity.max_files;
            let dbid = change.db().id();
            if new.0 > most {
                return Err(Code::File.because(format_args!("database {dbid} ends at file {most}")));
            } else if change.gcb.control(new).is_some() {
                return Err(Code::File.because(format_args!("database {dbid} has a file {new}")));
            }
            let rename = |file: &mut FileNumber| *file = if *file == old { new } else { *file };
            change.gcb.files.iter_mut().for_each(|entry| rename(&mut entry.number));
            change.gcb.files.sort_by_key(|entry| entry.number);
            let recovery = &mut fcbs[0].recovery;
            match repeats {
                Some(advance) => {
                    let progress = Progress { done: advance.position, began_as: old };
                    recovery.progress.get_or_insert(progress);
                }
                None => recovery.end(&change.gcb.history),
            }
            for fcb in fcbs {
                rename(&mut fcb.number);
                fcb.chain.iter_mut().for_each(|link| rename(&mut link.file));
                if let Lob::Base { lob: file } | Lob::Of { base: file } = &mut fcb.lob {
                    rename(file);
                }
                change.put_file(fcb)?;
            }
            Ok(format!("File {old} is now file {new}"))
        })?;
        if protected {
            step.note(format_args!(
                "file {new} stays protected, and needs a password for that number"
            ));
        }
        Ok(())
    })
}

pub(super) fn uncouple(call: &Call) -> Result<Box<dyn Request>> {
    let files @ [one, other] = pair(call)?;
    ExclusiveFiles::request(call, ready(files), move |step, mut held| {
        if !is_coupled(&held.fcbs[0], other) {
            return Err(
                Code::Group.because(format_args!("files {one} and {other} are not coupled"))
            );
        }
        for fcb in &mut held.fcbs {
            fcb.couplings.retain(|coupling| !files.contains(&coupling.file));
        }
        reindex(step, held, "are no longer coupled")
    })
}
