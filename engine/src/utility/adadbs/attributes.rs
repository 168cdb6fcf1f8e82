//! The functions that change what a file's control block says.

use std::sync::Arc;

use crate::cards::{Call, Request, kw};
use crate::file::Reader;
use crate::layout::{Fcb, Isn, Kind, Level};
use crate::record::FieldName;
use crate::store::{Change, Database};
use crate::update::Updater;
use crate::utility::exclusive::{ExclusiveFiles, ready, require_user_records};
use crate::{Code, Result};

/// The request to change the call's FILE by `edit`, which gives the line for the listing.
pub(super) fn editing(
    call: &Call,
    edit: impl Fn(&mut Change, &mut Fcb) -> Result<String> + 'static,
) -> Result<Box<dyn Request>> {
    let file = call.need(kw::FILE, Call::file)?;
    ExclusiveFiles::request(call, ready([file]), move |step, held| {
        held.change(step, |change, fcbs| {
            let text = edit(change, &mut fcbs[0])?;
            change.put_file(&mut fcbs[0]).map(|()| format!("File {file}: {text}"))
        })
    })
}

fn require_level(db: &Database, least: Level, what: &str) -> Result<()> {
    let level = db.identity.level;
    let text = || format!("{what} needs version {least}, and the database has {level}");
    if level < least { Err(Code::Version.because(text())) } else { Ok(()) }
}

pub(super) fn modfcb(call: &Call) -> Result<Box<dyn Request>> {
    let [asso, data] =
        [kw::ASSOPFAC, kw::DATAPFAC].map(|name| call.number(name).map(|it| it as u8));
    let [read_only, update_only] = [kw::READONLY, kw::RPLUPDATEONLY].map(|name| call.yes(name));
    if asso.or(data).is_none() && read_only.or(update_only).is_none() {
        return Err(
            Code::Card.because("MODFCB needs ASSOPFAC, DATAPFAC, READONLY or RPLUPDATEONLY")
        );
    }
    let file = call.need(kw::FILE, Call::file)?;
    ExclusiveFiles::request(call, ready([file]), move |step, held| {
        let is_ignored = data.is_some() && held.fcbs[0].spanned;
        if is_ignored {
            step.warn(4, format_args!("DATAPFAC is ignored: file {file} has spanned records"));
        }
        held.change(step, |change, fcbs| {
            let fcb = &mut fcbs[0];
            fcb.asso_padding = asso.unwrap_or(fcb.asso_padding);
            fcb.data_padding = data.filter(|_| !is_ignored).unwrap_or(fcb.data_padding);
            fcb.read_only = read_only.unwrap_or(fcb.read_only);
            fcb.replication.update_only = update_only.unwrap_or(fcb.replication.update_only);
            change.put_file(fcb)?;
            let word = |yes| if yes { "YES" } else { "NO" };
            Ok(format!(
                "File {file}: ASSOPFAC={},DATAPFAC={},READONLY={},RPLUPDATEONLY={}",
                fcb.asso_padding,
                fcb.data_padding,
                word(fcb.read_only),
                word(fcb.replication.update_only)
            ))
        })
    })
}

pub(super) fn isn_reuse(call: &Call) -> Result<Box<dyn Request>> {
    let on = call.need(kw::MODE, Call::text)? == "ON";
    editing(call, move |_, fcb| {
        require_user_records(fcb, "ISNREUSE")?;
        fcb.isn_reuse = on;
        Ok(format!("the ISNs of deleted records are {}reused", if on { "" } else { "not " }))
    })
}

pub(super) fn spanning(call: &Call) -> Result<Box<dyn Request>> {
    let on = call.need(kw::MODE, Call::text)? == "ON";
    editing(call, move |change, fcb| {
        require_user_records(fcb, "RECORDSPANNING")?;
        if !on {
            return stop_spanning(change, fcb).map(|()| "records may not span blocks".into());
        }
        require_level(change.db(), Level::new(8, 0, 0), "RECORDSPANNING")?;
        let (exits, mut vacancies) = Default::default();
        let mut updater = Updater::new(change, &exits, &mut vacancies);
        updater.allow_spanning(fcb.number)?;
        updater.finish()?;
        *fcb = change.ready_fcb(fcb.number)?;
        Ok("records may span blocks".into())
    })
}

fn stop_spanning(change: &mut Change, fcb: &mut Fcb) -> Result<()> {
    if Reader::new(change, fcb).next_isn(Kind::Ac2, Isn(0))?.is_some() {
        return Err(Code::File.because(format_args!("file {} has spanned records", fcb.number)));
    }
    for extent in fcb.extents.extract_if(.., |extent| extent.kind == Kind::Ac2) {
        change.gcb.free_asso.give(extent.span);
    }
    fcb.spanned = false;
    fcb.top_isn2 = Isn(0);
    Ok(())
}

/// DELFN. The components of an expanded file keep the same fields, so all of them lose those of FIELDLIST.
pub(super) fn delfn(call: &Call) -> Result<Box<dyn Request>> {
    call.need(kw::FIELDLIST, Call::text)?;
    let names = call.texts().filter(|&(keyword, _)| keyword == kw::FIELDLIST);
    let names = names.map(|(_, name)| name.parse()).collect::<Result<Vec<FieldName>, _>>()?;
    let file = call.need(kw::FILE, Call::file)?;
    let components = move |db: &Database| match db.ready_fcb(file)? {
        fcb if fcb.chain.is_empty() => Ok(vec![fcb]),
        fcb => fcb.chain.iter().map(|link| db.ready_fcb(link.file)).collect(),
    };
    ExclusiveFiles::request(call, components, move |step, held| {
        held.change(step, |change, fcbs| {
            for fcb in fcbs {
                require_user_records(fcb, "DELFN")?;
                for &name in &names {
                    Arc::make_mut(&mut fcb.fdt).delete_field(name)?;
                }
                change.put_file(fcb)?;
            }
            let names: Vec<_> = names.iter().map(FieldName::to_string).collect();
            Ok(format!("File {file}: field {} is logically deleted", names.join(",")))
        })
    })
}
