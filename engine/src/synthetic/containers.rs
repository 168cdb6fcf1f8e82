//! A synthetic database's containers, and the volumes under them.

use std::collections::BTreeMap;

use devsim::model::{Device, Space};
use devsim::site::{NewBlockFile, Site, VolumeSpace};
use devsim::{Access, Dsn, Volser};

use super::Review;
use crate::Result;
use crate::layout::{Component, Container, DeviceType, Rabn, Size};
use crate::report::{ContainerReport, DbLayout};
use crate::store::{Definition, new_container};

/// The containers of a stand-in, and the data sets for them.
#[derive(Default)]
pub(super) struct Plan {
    /// The containers of ASSO, of DATA, and last WORK.
    pub containers: Vec<Container>,
    pub wanted: Vec<NewBlockFile>,
    /// The tracks that each data set has on each of its volumes but the last.
    pub shares: Vec<Vec<u32>>,
    /// The type of each volume that the layout names, and the tracks that it has to take.
    loads: BTreeMap<Volser, (&'static Device, u32)>,
}

/// Whether a name is left to us: it is absent, or only dots.
pub(super) fn is_open(name: &str) -> bool {
    name.chars().all(|c| ".… ".contains(c))
}

impl Plan {
    pub fn of(
        site: &Site,
        layout: &DbLayout,
        definition: &mut Definition,
        review: &mut Review,
    ) -> Result<Plan> {
        let mut plan = Plan::default();
        for other in layout.containers.iter().filter(|it| it.component > Component::Work) {
            review.refuse(format_args!("a database has no {} container", other.component));
        }
        for component in [Component::Asso, Component::Data, Component::Work] {
            let mut entries: Vec<_> =
                layout.containers.iter().filter(|it| it.component == component).cloned().collect();
            entries.sort_by_key(|entry| entry.first);
            if entries.is_empty() {
                entries.extend(implied(layout, component, definition, review));
            }
            let joined = |a: &ContainerReport, b: &ContainerReport| {
                component == Component::Work || !is_open(&a.dataset) && a.dataset == b.dataset
            };
            for parts in entries.chunk_by(joined) {
                let added = plan.add(definition, parts, review);
                review.reasons.check(added);
            }
            review.reasons.settle()?;
            let mut own = plan.containers.iter().filter(|it| it.component == component);
            let blocks =
                Size::Blocks(own.clone().map(|it| it.span.blocks).fold(0, u32::saturating_add));
            match (component, own.next()) {
                (Component::Asso, Some(first)) => {
                    definition.device = first.device;
                    definition.asso = blocks;
                }
                (Component::Data, _) => definition.data = blocks,
                _ => {}
            }
        }
        plan.avoid_full_volumes(site, review)?;
        Ok(plan)
    }

    /// Adds the container that has these parts, one on each volume.
    fn add(
        &mut self,
        definition: &Definition,
        parts: &[ContainerReport],
        review: &mut Review,
    ) -> Result<()> {
        let ContainerReport { component, dataset, device, .. } = &parts[0];
        let before = self.containers.last().filter(|it| it.component == *component);
        let start = before.map_or(1, |it| it.span.end());
        let mut next = start;
        for part in parts {
            let ContainerReport { first, last, .. } = part;
            if u64::from(first.0) != next || last < first || last.0 >= 1 << 31 {
                review.refuse(format_args!(
                    "{component} has a container of RABNs {first} to {last}, where one that starts at {next} is due"
                ));
            } else if part.device != *device {
                review.refuse(format_args!(
                    "{dataset} has two device types, {device} and {}",
                    part.device
                ));
            }
            next = u64::from(last.0) + 1;
        }
        review.reasons.settle()?;
        let device: DeviceType = device.parse()?;
        let size = Size::Blocks((next - start) as u32);
        let named = parts.iter().filter(|part| !is_open(&part.volser));
        let volumes = named.clone().map(|part| Volser::new(&part.volser));
        let volumes = volumes.collect::<devsim::Result<Vec<_>>>()?;
        let (mut container, mut wanted) =
            new_container(definition.dbid, &self.containers, (*component, device, size), &volumes)?;
        if !is_open(dataset) {
            container.dsn = Dsn::new(dataset)?;
            wanted.dsn = container.dsn;
        }
        if self.wanted.iter().any(|other| other.dsn == wanted.dsn) {
            review.refuse(format_args!("two containers are called {}", wanted.dsn));
        }
        let mut shares = Vec::new();
        for (n, (part, volser)) in named.zip(&volumes).enumerate() {
            let blocks =
                part.last.0 - part.first.0 + 1 + if n == 0 { container.unused() } else { 0 };
            let hardware = device.hardware();
            let (known, load) = self.loads.entry(*volser).or_insert((hardware, 0));
            if *known != hardware {
                review.refuse(format_args!(
                    "volume {volser} cannot be both a {known} and a {hardware}"
                ));
            }
            let tracks =
                hardware.tracks_for(Space::Blocks(blocks.into()), container.block_size())?;
            *load = load.saturating_add(tracks);
            shares.push(tracks);
        }
        shares.pop();
        self.shares.push(shares);
        self.containers.push(container);
        self.wanted.push(wanted);
        Ok(())
    }

    /// Gives new volumes to the containers of each volume that the site has and that cannot take them, as
    /// when the original database is there too.
    fn avoid_full_volumes(&mut self, site: &Site, review: &mut Review) -> Result<()> {
        let mut full = Vec::new();
        for (&volser, &(device, tracks)) in &self.loads {
            let Some(image) = site.volume(volser)? else { continue };
            let disk = site.untimed().open_disk(&image.path, Access::Read)?;
            let replaced: Vec<_> = self.wanted.iter().map(|it| it.dsn).collect();
            let space = VolumeSpace::of(&disk, &replaced)?;
            if space.is_some_and(|space| !space.can_take(device, tracks)) {
                review.note(format_args!("the site's volume {volser} cannot take its containers, so they are on new volumes"));
                full.push(volser);
            }
        }
        for (wanted, shares) in self.wanted.iter_mut().zip(&mut self.shares) {
            if wanted.volumes.iter().any(|volser| full.contains(volser)) {
                wanted.volumes.clear();
                shares.clear();
            }
        }
        Ok(())
    }
}

/// The container of a component that the layout does not list: as large as what it puts there.
fn implied(
    layout: &DbLayout,
    component: Component,
    definition: &Definition,
    review: &mut Review,
) -> Option<ContainerReport> {
    let extents = layout.files.iter().flat_map(|file| &file.extents);
    let extents = extents.filter(|it| it.kind.component() == component).map(|it| it.last);
    let free = layout.free.iter().filter(|it| it.component == component).map(|it| it.last);
    let last = match component {
        Component::Work => Some(Rabn(definition.device.blocks(component, definition.work_size()))),
        Component::Data => extents.chain(free).max(),
        _ => None,
    };
    if last.is_none() {
        review.refuse(format_args!("the layout has no {component} container"));
    }
    let dataset = String::new();
    let volser = String::new();
    let device = definition.device.to_string();
    Some(ContainerReport { component, dataset, device, volser, first: Rabn(1), last: last? })
}

/// Notes each container whose volumes did not take the shares that the layout gives them.
pub(super) fn compare(layout: &DbLayout, made: &DbLayout, notes: &mut Vec<String>) {
    for asked in layout.containers.iter().filter(|it| !is_open(&it.volser)) {
        let ContainerReport { component, volser, first, last, .. } = asked;
        let own = made.containers.iter().filter(|it| it.component == *component);
        let there = Vec::from_iter(own.filter(|it| it.volser.eq_ignore_ascii_case(volser)));
        if !there.is_empty() && !there.iter().any(|it| (it.first, it.last) == (*first, *last)) {
            notes.push(format!(
                "{component} RABNs {first} to {last} could not be laid exactly on volume {volser}"
            ));
        }
    }
}
