//! A layout as the control blocks of its stand-in, with no site and no record.

use devsim::site::Site;
use devsim::{Machine, Volser};

use super::fill::{Contents, File};
use super::{Review, containers, definition, files, space};
use crate::Result;
use crate::layout::{
    Area, Component, Container, DbId, Fcb, FileEntry, FileNumber, Gcb, Identity, Placement, Share,
    Span,
};
use crate::report::{ContainerReport, DbLayout};
use crate::store::Definition;

/// The database that a layout describes, as far as it is known before any block is written.
pub(crate) struct StandIn {
    pub identity: Identity,
    pub gcb: Gcb,
    /// Where the containers lie, with WORK last.
    pub placements: Vec<Placement>,
    /// The files, ascending.
    pub(super) files: Vec<File>,
    /// Where the database differs from the layout.
    pub notes: Vec<String>,
}

impl StandIn {
    /// The stand-in on an empty site. With `unbounded`, it takes every file number, whatever its ASSO block
    /// size allows.
    pub fn of(layout: &DbLayout, unbounded: bool) -> Result<StandIn> {
        let nowhere = Site::open("none".as_ref(), &Machine::in_memory())?;
        Ok(StandIn::on(&nowhere, layout, unbounded)?.0)
    }

    /// The stand-in on `site`, with the definition and the data sets that it is made from.
    pub(super) fn on(
        site: &Site,
        layout: &DbLayout,
        unbounded: bool,
    ) -> Result<(StandIn, Definition, containers::Plan)> {
        let mut review = Review::default();
        let mut definition = definition(layout, &mut review);
        let plan = containers::Plan::of(site, layout, &mut definition, &mut review)?;
        let mut space = space::Space::of(&plan.containers);
        let max_files = if unbounded { Some(FileNumber::MAX) } else { definition.max_files };
        let widened = Definition { max_files, ..definition.clone() };
        let files = files::plan(layout, &widened, &mut space, &mut review)?;
        let controls = space.place_controls(layout, &files, &mut review);
        review.reasons.settle()?;
        let mut unnamed = 0;
        let placement = |it| on_volumes(layout.dbid, it, named(layout, it), &mut unnamed);
        let placements = plan.containers.iter().map(placement).collect();
        let (mut identity, empty) = definition.lay_out(plan.containers.clone())?;
        if unbounded {
            review.notes.insert(0, format!("it is taken to allow {} files, and a real database with its ASSO blocks allows {}", FileNumber::MAX, identity.max_files));
            identity.max_files = FileNumber::MAX;
        }
        let entry = |(file, control): (&File, _)| FileEntry { number: file.fcb.number, control };
        let directory = files.iter().zip(controls).map(entry).collect();
        let Gcb { free_asso, free_data, .. } = space.gcb;
        let gcb = Gcb { files: directory, free_asso, free_data, ..empty };
        Ok((StandIn { identity, gcb, placements, files, notes: review.notes }, definition, plan))
    }

    /// The files' FCBs, ascending.
    pub fn fcbs(&self) -> impl Iterator<Item = &Fcb> {
        self.files.iter().map(|file| &file.fcb)
    }

    /// What the generated records of `file` come to.
    pub fn contents(&self, file: FileNumber) -> Contents {
        let found = self.files.binary_search_by_key(&file, |it| it.fcb.number);
        found.map(|at| self.files[at].contents()).unwrap_or_default()
    }

    /// The parts of ASSO, DATA and WORK, volume by volume.
    pub fn areas(&self) -> impl Iterator<Item = Area> {
        self.placements.iter().flat_map(Placement::areas)
    }

    /// A database without files in `placements`. A container whose volumes are not settled gets new ones.
    pub fn empty<'a>(
        identity: Identity,
        gcb: Gcb,
        placements: impl Iterator<Item = &'a Placement>,
    ) -> StandIn {
        let mut unnamed = 0;
        let settled = |placement: &Placement| {
            let named = placement.areas().map(|area| (area.span, area.volser)).collect();
            on_volumes(identity.dbid, &placement.container, named, &mut unnamed)
        };
        let placements = placements.map(settled).collect();
        StandIn { identity, gcb, placements, files: Vec::new(), notes: Vec::new() }
    }
}

/// The parts of a container for which the layout names a volume, ascending.
fn named(layout: &DbLayout, container: &Container) -> Vec<(Span, Volser)> {
    let part = |it: &ContainerReport| {
        let span = space::span(it.first, it.last).overlap(container.span)?;
        let is_own = it.component == container.component && !containers::is_open(&it.volser);
        Some((span, Volser::new(&it.volser).ok().filter(|_| is_own)?))
    };
    let mut parts: Vec<_> = layout.containers.iter().filter_map(part).collect();
    parts.sort_by_key(|(span, _)| span.first);
    parts
}

/// A container on the volumes of `parts` if those are all of it, or else on as many new ones as it takes.
fn on_volumes(
    dbid: DbId,
    container: &Container,
    mut parts: Vec<(Span, Volser)>,
    unnamed: &mut u32,
) -> Placement {
    let Container { component, device, span, .. } = *container;
    if parts.iter().map(|(part, _)| part.blocks).sum::<u32>() != span.blocks {
        let hardware = device.hardware();
        let per_track = hardware.records_per_track(0, container.block_size() as u32);
        let most = (hardware.max_cylinders() - 4) * hardware.heads() * per_track;
        let on_new = |part: Span| {
            *unnamed += 1;
            let stem = format!("D{}", dbid.0 % 1000);
            let number = format!("{unnamed:0width$}", width = 6 - stem.len());
            let name = format!("{stem:.room$}{number}", room = 6usize.saturating_sub(number.len()));
            (part, Volser::new(&name).expect("a letter and digits"))
        };
        let most = if component == Component::Work { span.blocks } else { most };
        parts = span.pieces(most).map(on_new).collect();
    }
    let share = |(part, volser): (Span, _)| {
        let unused = if part.first == span.first { container.unused() } else { 0 };
        Share { volser, blocks: u64::from(part.blocks) + u64::from(unused) }
    };
    Placement { container: container.clone(), shares: parts.into_iter().map(share).collect() }
}
