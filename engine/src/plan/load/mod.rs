//! The plan of LOAD. It needs the file to be built first, so [`tie`] judges beforehand all that needs no record.

mod links;
mod request;

pub(crate) use request::{AdamOptions, Load};

use super::Scope;
use super::placing::note_secondary;
use crate::Result;
use crate::layout::{Extent, Fcb, FileNumber, Gcb};
use crate::plan::allocate::Want;
use crate::plan::install::{Arrival, Installation, Plan};
use crate::plan::placing::Placing;
use crate::plan::{Inventory, Planned, Review};

pub(crate) type Facts = super::Facts<Built>;

/// The file as it was built, each FCB with one extent of each kind for the blocks that it uses.
pub(crate) struct Built {
    pub fcb: Fcb,
    pub lob: Option<Fcb>,
    pub joined: Vec<FileNumber>,
}

/// The other files that a LOAD touches.
pub(crate) struct Links {
    /// The LOB file that is built with the new one.
    pub lob_file: Option<FileNumber>,
    /// The existing files that get links to the new one.
    pub joined: Vec<FileNumber>,
}

/// The files that loading `fcb` looks at. Any file may be a LOB file that waits for it.
pub(crate) fn scope(request: &Load, fcb: &Fcb) -> Scope {
    let mut scope = Scope::of(request.base_file.into_iter().chain(request.anchor));
    scope.admit(request.file, fcb, &request.options.placing);
    scope.all |= fcb.fdt.has_large_objects();
    scope
}

/// Gives `fcb` its links to other files. With `replace`, its LOB file may be one that holds values.
pub(crate) fn tie(
    request: &Load,
    database: &Inventory,
    fcb: &mut Fcb,
    replace: bool,
) -> Result<Links> {
    let joined = request.link(database, fcb)?;
    Ok(Links { lob_file: request.lob_file(database, fcb, replace)?, joined })
}

pub(crate) fn plan(request: &Load, facts: &Facts) -> Planned<Plan> {
    let Facts { database, input, refusals } = facts;
    Planned::by(|review| {
        review.reasons.include(refusals);
        let mut arrivals =
            vec![arrival(&database.gcb, &input.fcb, &request.options.placing, None, review)];
        if let Some(lob) = &input.lob {
            let old = database.occupant(lob.number)?;
            arrivals.push(arrival(&database.gcb, lob, &Placing::default(), old, review));
        }
        Installation { undo: true, joined: input.joined.clone(), ..Installation::of(arrivals) }
            .plan(database, &mut review.reasons)
    })
}

/// A built file with the space that it wants. Where the cards give no size, it gets an eighth more than it
/// uses, or what the file that it replaces had, as far as the free space easily allows.
fn arrival(
    gcb: &Gcb,
    fcb: &Fcb,
    placing: &Placing,
    old: Option<&Fcb>,
    review: &mut Review,
) -> Arrival {
    let mut wants: Vec<Want> = Vec::new();
    for extent in &fcb.extents {
        let Extent { kind, used, .. } = *extent;
        let free = gcb.free_areas(kind.component()).filter(|(device, _)| *device == extent.device);
        let siblings =
            fcb.extents.iter().filter(|other| other.kind.component() == kind.component());
        let free: u32 = free.map(|(_, span)| span.blocks).sum();
        let spare = free.saturating_sub(siblings.map(|it| it.used + 2).sum());
        let slack = if kind.is_converter() { 0 } else { (used / 8 + 1).min(spare / 4) };
        let default = (used + slack).max(old.map_or(0, |old| old.allocated(kind)));
        let own = placing.wants(fcb, kind, default, &mut review.reasons);
        note_secondary(&mut review.report, &own);
        wants.extend(own);
    }
    Arrival { source: fcb.clone(), target: fcb.clone(), wants }
}
