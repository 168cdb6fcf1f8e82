//! The FCB of a restored file: its number, its links and its replication.

use super::FileMove;
use crate::Code;
use crate::error::Reasons;
use crate::layout::{DbId, Fcb, Lob, Recovery};
use crate::plan::Inventory;
use crate::plan::replication::{is_own, needs_replication};

/// The saved FCB under its new number, with the link to the other half of its LOB file group.
pub(super) fn renumbered(
    asked: &FileMove,
    saved: &Fcb,
    all: &[&FileMove],
    reasons: &mut Reasons,
) -> Fcb {
    let restored = |file| all.iter().find(|other| other.saved == file).map(|other| other.number);
    let obstacle = match saved.lob.partner() {
        _ if !saved.chain.is_empty() => Some("it is part of an expanded file".to_owned()),
        _ if !saved.couplings.is_empty() => Some("it is coupled".to_owned()),
        _ if saved.replication.target.is_some() => Some("it is replicated".to_owned()),
        Some(half) if restored(half).is_none() => {
            Some(format!("file {half}, the other half of its LOB file group, is not restored"))
        }
        _ => None,
    };
    if let Some(why) = obstacle.filter(|_| asked.number != asked.saved) {
        reasons
            .add(Code::Group, format_args!("NEWFILES cannot renumber file {}: {why}", asked.saved));
    }
    let lob = match saved.lob {
        Lob::None => Lob::None,
        Lob::Base { lob } => Lob::Base { lob: restored(lob).unwrap_or(lob) },
        Lob::Of { base } => Lob::Of { base: restored(base).unwrap_or(base) },
    };
    let origin = saved.recovery.origin.map(|it| it.renumbered(asked.saved, asked.number));
    let recovery = Recovery { origin, ..saved.recovery };
    Fcb { number: asked.number, lob, recovery, ..saved.clone() }
}

/// Gives `fcb`, saved from database `origin`, its new replication attributes. A key that is no field is dropped,
/// with a warning for the end of the run.
pub(super) fn replicate(
    asked: &FileMove,
    db: &Inventory,
    origin: DbId,
    fcb: &mut Fcb,
    reasons: &mut Reasons,
) -> Option<String> {
    let given = asked.replication;
    let saved = fcb.replication;
    let own = is_own(db, origin);
    let mut new = given.applied(saved, own);
    let on = new.target.is_some();
    new.before_images = on && given.before_images.unwrap_or(own);
    let refusals = [
        ("RPLTARGETID", matches!(given.target, Some(Some(_))) && saved.target.is_none()),
        ("RPLDSBI=YES", given.before_images == Some(true) && !on),
        ("RPLKEY", matches!(given.key, Some(Some(_))) && !on),
        ("RPLDATA", asked.send.is_some() && !on),
    ];
    for (parameter, _) in refusals.into_iter().filter(|&(_, refused)| refused) {
        reasons.check::<()>(Err(needs_replication(fcb.number, parameter)));
    }
    let unknown =
        new.key.take_if(|key| !fcb.fdt.has_field(*key) && fcb.fdt.descriptor(*key).is_none());
    let changed =
        (new.target, new.before_images, new.key) != (saved.target, saved.before_images, saved.key);
    new.inactive = !asked.active.unwrap_or(saved.target.is_none() || db.id() != origin || changed);
    fcb.replication = new;
    unknown
        .map(|key| format!("file {} has no field {key}, so its RPLKEY is set to OFF", fcb.number))
}
