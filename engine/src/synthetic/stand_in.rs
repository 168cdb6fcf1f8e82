//! A layout as the control blocks of its stand-in, with no site and no record.

use devsim::site::Site;
use devsim::{Machine, Volser};

use super::fill::{Contents, File};
use super::{Review, containers, definition, files, space};
use crate::Result;
use crate::layout::{
    Area, Component, Container, DbId, Fcb, FileEntry, FileNumber, Gcb, Home, Identity, Share, Span,
};
use crate::report::DbLayout;
use crate::store::Definition;

/// The database that a layout describes, as far as it is known before any block is written.
pub(crate) struct StandIn {
    pub identity: Identity,
    pub gcb: Gcb,
    /// The parts of ASSO, DATA and WORK, volume by volume.
    pub areas: Vec<Area>,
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
        let areas = plan.containers.iter().flat_map(|it| areas(layout, it, &mut unnamed)).collect();
        let (mut identity, empty) = definition.lay_out(plan.containers.clone())?;
        if unbounded {
            review.notes.insert(0, format!("it is taken to allow {} files, and a real database with its ASSO blocks allows {}", FileNumber::MAX, identity.max_files));
            identity.max_files = FileNumber::MAX;
        }
        let entry = |(file, control): (&File, _)| FileEntry { number: file.fcb.number, control };
        let directory = files.iter().zip(controls).map(entry).collect();
        let Gcb { free_asso, free_data, .. } = space.into_gcb();
        let gcb = Gcb { files: directory, free_asso, free_data, ..empty };
        Ok((StandIn { identity, gcb, areas, files, notes: review.notes }, definition, plan))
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

    /// A database without files in `homes`. A container whose volumes are not settled gets new ones.
    pub fn in_homes<'a>(
        identity: Identity,
        gcb: Gcb,
        homes: impl Iterator<Item = &'a Home>,
    ) -> StandIn {
        let mut unnamed = 0;
        let own = |home: &Home| {
            or_on_new_volumes(home.areas().collect(), identity.dbid, &home.container, &mut unnamed)
        };
        StandIn {
            areas: homes.flat_map(own).collect(),
            identity,
            gcb,
            files: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Where the containers lie, with WORK last.
    pub fn homes(&self) -> Vec<Home> {
        let home = |container: &Container| {
            let share = |area: &Area| {
                let unused =
                    if area.span.first == container.span.first { container.unused() } else { 0 };
                Share {
                    volser: area.volser,
                    blocks: u64::from(area.span.blocks) + u64::from(unused),
                }
            };
            let own = self.areas.iter().filter(|area| area.dsn == container.dsn);
            Home { container: container.clone(), shares: own.map(share).collect() }
        };
        self.gcb.containers.iter().chain([&self.identity.work]).map(home).collect()
    }
}

/// A container's parts, on the layout's volumes or else on as many new ones as it takes.
fn areas(layout: &DbLayout, container: &Container, unnamed: &mut u32) -> Vec<Area> {
    let Container { component, dsn, device, span } = *container;
    let area = |volser, span| Area { component, dsn, device, volser, span };
    let named = layout
        .containers
        .iter()
        .filter(|it| it.component == component && !containers::is_open(&it.volser));
    let named = named.filter_map(|it| {
        Some(area(Volser::new(&it.volser).ok()?, space::span(it.first, it.last).overlap(span)?))
    });
    or_on_new_volumes(named.collect(), layout.dbid, container, unnamed)
}

/// The parts that are `named`, if they are the whole container.
fn or_on_new_volumes(
    named: Vec<Area>,
    dbid: DbId,
    container: &Container,
    unnamed: &mut u32,
) -> Vec<Area> {
    let Container { component, dsn, device, span } = *container;
    let area = |volser, span| Area { component, dsn, device, volser, span };
    if named.iter().map(|it| it.span.blocks).sum::<u32>() == span.blocks {
        return named;
    }
    let hardware = device.hardware();
    let per_track = hardware.records_per_track(0, container.block_size() as u32);
    let most = (hardware.max_cylinders() - 4) * hardware.heads() * per_track;
    let on_new = |part: Span| {
        *unnamed += 1;
        let stem = format!("D{}", dbid.0 % 1000);
        let number = format!("{unnamed:0width$}", width = 6 - stem.len());
        let name = format!("{stem:.room$}{number}", room = 6usize.saturating_sub(number.len()));
        area(Volser::new(&name).expect("a letter and digits"), part)
    };
    span.pieces(if component == Component::Work { span.blocks } else { most }).map(on_new).collect()
}
