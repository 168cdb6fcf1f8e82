//! Who has which blocks of a synthetic database.

use std::collections::BTreeMap;

use super::Review;
use super::fill::File;
use crate::layout::{Component, Container, DeviceType, Gcb, Rabn, Span};
use crate::report::DbLayout;

pub(super) struct Space {
    /// A GCB that has only the containers and the free space.
    pub gcb: Gcb,
    /// Who has the blocks from each RABN on.
    owners: BTreeMap<(Component, Rabn), (Span, String)>,
}

pub(super) fn span(first: Rabn, last: Rabn) -> Span {
    Span::between(first.0.into(), u64::from(last.0) + 1)
}

fn control_name(file: &File) -> String {
    format!("the control block of file {}", file.fcb.number)
}

impl Space {
    pub fn of(containers: &[Container]) -> Space {
        let mut space = Space { gcb: Gcb::default(), owners: BTreeMap::new() };
        for container in containers.iter().filter(|it| it.component != Component::Work) {
            space.gcb.free_mut(container.component).give(container.span);
            space.gcb.containers.push(container.clone());
        }
        space.gcb.free_asso.take(Gcb::RESERVED);
        let owner = (Gcb::RESERVED, "the database's control blocks".into());
        space.owners.insert((Component::Asso, Gcb::RESERVED.first), owner);
        space
    }

    /// Takes exactly these blocks, and gives their type; or says why not.
    pub fn claim(
        &mut self,
        component: Component,
        blocks: Span,
        owner: String,
    ) -> Result<DeviceType, String> {
        let home = self.gcb.container_at(component, blocks.first);
        let device = match home {
            _ if blocks.blocks == 0 => {
                return Err(format!("{owner} ends before it starts, at RABN {}", blocks.first));
            }
            Some(home) if home.span.covers(blocks) => home.device,
            Some(home) => {
                return Err(format!(
                    "{owner}, {blocks}, runs past the end of its container at RABN {}",
                    home.span.last()
                ));
            }
            None => return Err(format!("{owner}, {blocks}, is in no {component} container")),
        };
        let before = self.owners.range(..=(component, blocks.last())).next_back();
        if let Some((_, (span, other))) = before
            .filter(|((part, _), (span, _))| *part == component && span.overlap(blocks).is_some())
        {
            return Err(format!("{owner}, {blocks}, overlaps {other}, {span}"));
        }
        self.gcb.free_mut(component).take(blocks);
        self.owners.insert((component, blocks.first), (blocks, owner));
        Ok(device)
    }

    /// Takes the first free blocks that are enough, `needed` saying how many of a type that is.
    /// Blocks that the layout lists as free are the last resort.
    pub fn find(
        &mut self,
        component: Component,
        layout: &DbLayout,
        needed: impl Fn(DeviceType) -> u32,
        owner: String,
    ) -> Result<(Span, DeviceType), String> {
        let is_listed = |blocks: Span| {
            layout.free.iter().any(|it| {
                it.component == component && span(it.first, it.last).overlap(blocks).is_some()
            })
        };
        let start = |(device, area): (DeviceType, Span)| {
            Some(Span { blocks: needed(device), ..area }).filter(|it| area.covers(*it))
        };
        let candidates = || self.gcb.free_areas(component).filter_map(start);
        let found = candidates().find(|blocks| !is_listed(*blocks)).or_else(|| candidates().next());
        let blocks = found.ok_or_else(|| format!("{component} has no room for {owner}"))?;
        Ok((blocks, self.claim(component, blocks, owner)?))
    }

    /// Claims the control blocks that the layout lists for `file`, if they have room for it.
    fn listed_control(&mut self, layout: &DbLayout, file: &File) -> Option<Span> {
        let listed = layout.control.iter().find(|it| it.file == Some(file.fcb.number))?;
        let blocks = span(listed.first, listed.last);
        let size = self.gcb.container_at(Component::Asso, blocks.first)?.block_size();
        let fits = blocks.blocks as usize * size >= file.fcb.seal().len();
        (fits && self.claim(Component::Asso, blocks, control_name(file)).is_ok()).then_some(blocks)
    }

    pub fn place_controls(
        &mut self,
        layout: &DbLayout,
        files: &[File],
        review: &mut Review,
    ) -> Vec<Span> {
        let listed: Vec<_> = files.iter().map(|file| self.listed_control(layout, file)).collect();
        let place = |(file, listed): (&File, Option<Span>)| {
            let bytes = file.fcb.seal().len();
            let needed =
                |device: DeviceType| bytes.div_ceil(device.block_size(Component::Asso)) as u32;
            let find =
                || self.find(Component::Asso, layout, needed, control_name(file)).map(|it| it.0);
            let found = listed.map_or_else(find, Ok);
            found.map_err(|why| review.refuse(why)).unwrap_or_default()
        };
        let controls = files.iter().zip(listed).map(place).collect();
        for listed in layout.free.iter().filter(|it| it.component <= Component::Data) {
            let component = listed.component;
            let blocks = span(listed.first, listed.last);
            if !self.gcb.free(component).spans().iter().any(|free| free.covers(blocks)) {
                review.note(format_args!("{component} {blocks}, listed as free, are not all free"));
            }
        }
        controls
    }
}
