//! REPLICATION: a file's replication attributes.

use super::attributes::editing;
use crate::cards::{Call, Keyword, Request, kw};
use crate::layout::{Fcb, Replication, Role};
use crate::record::FieldName;
use crate::{Code, Result};

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let refuse = |text: String| Err(Code::Card.because(text));
    let modes: Vec<_> =
        [kw::ON, kw::OFF, kw::MODIFY].into_iter().filter(|&it| call.has(it)).collect();
    let unfit: &[Keyword] = match modes[..] {
        [kw::ON] => call.need(kw::TARGET, Call::number).map(|_| &[kw::ACTIVATE, kw::DEACTIVATE])?,
        [kw::OFF] => &[kw::ACTIVATE, kw::DEACTIVATE, kw::DSBI, kw::KEY, kw::NOKEY, kw::TARGET],
        [_] if call.keywords().all(|it| [kw::FILE, kw::MODIFY, kw::PASSWORD].contains(&it)) => {
            return refuse("MODIFY needs something to change".into());
        }
        [_] => &[],
        _ => return refuse("REPLICATION needs one of ON, OFF and MODIFY".into()),
    };
    unfit.iter().try_for_each(|&other| call.exclude(modes[0], other))?;
    call.exclude(kw::ACTIVATE, kw::DEACTIVATE)?;
    call.exclude(kw::KEY, kw::NOKEY)?;
    let key = call.text(kw::KEY).map(str::parse).transpose()?;
    let cards = call.clone();
    editing(call, move |change, fcb| {
        if change.db().identity.replicator {
            return Err(
                Code::Replication.because("REPLICATION is not for an Event Replicator Server")
            );
        }
        fcb.replication = attributes(&cards, key, fcb)
            .map_err(|why| Code::Replication.because(format_args!("file {} {why}", fcb.number)))?;
        let Some(target) = fcb.replication.target else { return Ok("replication is off".into()) };
        let state = if fcb.replication.inactive { "inactive" } else { "on" };
        Ok(format!("replication to target {target} is {state}"))
    })
}

/// The attributes that the cards give the file, or why it cannot have them.
fn attributes(call: &Call, key: Option<FieldName>, fcb: &Fcb) -> Result<Replication, String> {
    let old = fcb.replication;
    let off = Replication { update_only: old.update_only, ..Replication::default() };
    let base = match old.target {
        Some(_) if call.has(kw::ON) => {
            return Err("is replicated already; MODIFY changes how".into());
        }
        Some(_) if call.has(kw::OFF) => return Ok(off),
        Some(_) => old,
        None if !call.has(kw::ON) => return Err("is not replicated".into()),
        None if fcb.role != Role::User => return Err(format!("is a {} file", fcb.role)),
        None => Replication { before_images: true, ..off },
    };
    if let Some(key) = key.filter(|&key| fcb.fdt.descriptor(key).is_none()) {
        return Err(format!("has no descriptor {key}"));
    }
    let (toggle, pointless, state) = match old.inactive {
        true => (kw::ACTIVATE, kw::DEACTIVATE, "inactive"),
        false => (kw::DEACTIVATE, kw::ACTIVATE, "active"),
    };
    if call.has(pointless) {
        return Err(format!("has its replication {state} already"));
    }
    Ok(Replication {
        target: call.number(kw::TARGET).map(|target| target as u16).or(base.target),
        key: key.or(base.key).filter(|_| !call.has(kw::NOKEY)),
        before_images: call.text(kw::DSBI).map_or(base.before_images, |mode| mode == "ON"),
        inactive: base.inactive != call.has(toggle),
        ..base
    })
}
