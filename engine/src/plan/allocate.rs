//! The one allocator of RESTORE, RESTONL, STORE and LOAD.

use std::cmp::Reverse;

use devsim::Volser;

use super::Inventory;
use crate::Code;
use crate::error::Reasons;
use crate::layout::{
    Area, Component, DeviceType, Extent, Fcb, FileEntry, FileNumber, Gcb, Kind, Rabn, Span,
};

/// Space of one kind, on one device type, that a file needs.
#[derive(Clone, Debug)]
pub(crate) struct Want {
    pub file: FileNumber,
    pub kind: Kind,
    pub device: DeviceType,
    pub blocks: u32,
    /// How many of the blocks will be filled.
    pub used: u32,
    pub location: Location,
    /// Whether the space must be one extent. Otherwise it is split if no free area is large enough.
    pub whole: bool,
}

impl Want {
    /// Space like `extent`, anywhere, for the file of `fcb`. With NOACEXTENSION, which the vendor calls
    /// "one AC extent only", the converter must be whole, whichever utility places it.
    pub fn like(fcb: &Fcb, &Extent { kind, device, span, used }: &Extent) -> Want {
        let whole = kind == Kind::Ac && fcb.fixed_converter;
        let location = Location::Anywhere;
        Want { file: fcb.number, kind, device, blocks: span.blocks, used, location, whole }
    }
}

/// Where the cards put some space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Location {
    #[default]
    Anywhere,
    /// Space from this RABN on. Without `required`, anywhere if that cannot be.
    At { rabn: Rabn, required: bool },
    /// Space on this volume. If that lacks the room, the rest goes elsewhere with `spill`, and all without.
    On { volume: Volser, spill: bool },
}

impl Location {
    /// The placement that the cards ask for. A RABN overrules a volume.
    pub fn of(rabn: Option<Rabn>, required: bool, volume: Option<Volser>, spill: bool) -> Self {
        let on = volume.map(|volume| Location::On { volume, spill });
        rabn.map(|rabn| Location::At { rabn, required }).or(on).unwrap_or_default()
    }
}

pub(crate) struct Allocation {
    /// The extents of each want.
    pub extents: Vec<Vec<Extent>>,
    /// The placements that could not be met, and were let go as the rules allow.
    pub notes: Vec<String>,
}

/// Takes the space for all of `wants` from the free space of `database`: first what has a RABN, then
/// what has a volume, then the rest, each from the lowest area that is large enough. In the last two
/// rounds, what must be one extent comes first, from the largest down.
pub(crate) fn allocate(
    database: &mut Inventory,
    wants: &[Want],
    reasons: &mut Reasons,
) -> Allocation {
    let mut allocator = Allocator { database, wants, spans: vec![Vec::new(); wants.len()] };
    let mut notes = Vec::new();
    let mut failed = Vec::new();
    for (n, want) in wants.iter().enumerate() {
        let Location::At { rabn, required } = want.location else { continue };
        if let Some(obstacle) = allocator.place_at(n, rabn) {
            let text = format!("file {}: {}RABN={rabn}: {obstacle}", want.file, want.kind);
            if required {
                failed.push((n, text));
            } else {
                notes.push(format!("{text}; placed elsewhere, as ALLOCATION=NOFORCE allows"));
            }
        }
    }
    for (n, text) in &failed {
        reasons.add(Code::Space, format_args!("{text}; {}", allocator.nearest(&wants[*n])));
    }
    let mut rest: Vec<_> =
        (0..wants.len()).filter(|n| failed.iter().all(|(f, _)| f != n)).collect();
    rest.sort_by_key(|&n| Reverse(wants[n].whole.then_some(wants[n].blocks)));
    for &n in &rest {
        if let Location::On { volume, spill } = wants[n].location {
            notes.extend(allocator.place_on(n, volume, spill));
        }
    }
    for n in rest {
        let free = allocator.free(&wants[n]);
        if !allocator.fill(n, &free, false) {
            reasons.add(Code::Space, allocator.shortage(n, &free));
        }
    }
    let extents = wants.iter().zip(allocator.spans).map(|(want, spans)| {
        let mut used = want.used;
        let extent = |span: Span| {
            let here = used.min(span.blocks);
            used -= here;
            Extent { kind: want.kind, device: want.device, span, used: here }
        };
        spans.into_iter().map(extent).collect()
    });
    Allocation { extents: extents.collect(), notes }
}

struct Allocator<'a> {
    database: &'a mut Inventory,
    wants: &'a [Want],
    /// The blocks that each want has been given so far.
    spans: Vec<Vec<Span>>,
}

impl Allocator<'_> {
    fn free(&self, want: &Want) -> Vec<Span> {
        let areas = self.database.gcb.free_areas(want.kind.component());
        areas.filter(|&(device, _)| device == want.device).map(|(_, span)| span).collect()
    }

    fn missing(&self, n: usize) -> u32 {
        self.wants[n].blocks - self.spans[n].iter().map(|span| span.blocks).sum::<u32>()
    }

    fn take(&mut self, n: usize, span: Span) -> bool {
        let taken = self.database.gcb.free_mut(self.wants[n].kind.component()).take(span);
        self.spans[n].extend(taken.then_some(span));
        taken
    }

    /// Takes the blocks from `rabn`, or says what is in the way.
    fn place_at(&mut self, n: usize, rabn: Rabn) -> Option<String> {
        let want = &self.wants[n];
        let component = want.kind.component();
        let span = Span { first: rabn, blocks: want.blocks };
        let gcb = &self.database.gcb;
        let Some(container) = gcb.container_at(component, rabn) else {
            let last = gcb.containers(component).map(|container| container.span.last()).max();
            return Some(format!("{component} ends at RABN {}", last.unwrap_or_default()));
        };
        if container.device != want.device {
            Some(format!(
                "that RABN is on device type {}, and the file needs {}",
                container.device, want.device
            ))
        } else if !container.span.covers(span) {
            let dsn = container.dsn;
            let last = container.span.last();
            Some(format!("{span} would run past the end of {dsn} at RABN {last}"))
        } else if self.take(n, span) {
            None
        } else {
            let verb = if span.blocks == 1 { "overlaps" } else { "overlap" };
            Some(format!("{span} {verb} {}", self.owners(component, span)))
        }
    }

    /// Names the files that have blocks in `span`, for a message.
    fn owners(&self, component: Component, span: Span) -> String {
        let hit = |of: Component, other: Span| of == component && span.overlap(other).is_some();
        let mut owners = Vec::new();
        if hit(Component::Asso, Gcb::RESERVED) {
            owners.push("the general control blocks".to_owned());
        }
        for &FileEntry { number, control } in &self.database.gcb.files {
            let mut extents =
                self.database.files.get(&number).into_iter().flatten().flat_map(|fcb| &fcb.extents);
            if extents.any(|extent| hit(extent.kind.component(), extent.span)) {
                owners.push(format!("file {number}"));
            } else if hit(Component::Asso, control) {
                owners.push(format!("the control block of file {number}"));
            }
        }
        for (want, spans) in self.wants.iter().zip(&self.spans) {
            if spans.iter().any(|&taken| hit(want.kind.component(), taken)) {
                owners.push(format!("the {} placed for file {}", want.kind, want.file));
            }
        }
        if owners.len() > 4 {
            owners.splice(3.., [format!("{} more", owners.len() - 3)]);
        }
        owners.join(" and ")
    }

    /// The placement that would work, and is closest to the one that does not.
    fn nearest(&self, want: &Want) -> String {
        let Location::At { rabn, .. } = want.location else { return String::new() };
        let free = self.free(want);
        let starts = free
            .iter()
            .filter(|span| span.blocks >= want.blocks)
            .map(|span| rabn.0.clamp(span.first.0, (span.end() - u64::from(want.blocks)) as u32));
        match (starts.min_by_key(|start| start.abs_diff(rabn.0)), largest(&free)) {
            (Some(start), _) => format!("{start} is free"),
            (None, Some(span)) => format!(
                "no {} blocks in a row are free: the largest area has {}, from {}",
                want.blocks, span.blocks, span.first
            ),
            (None, None) => format!("nothing is free on device type {}", want.device),
        }
    }

    fn place_on(&mut self, n: usize, volume: Volser, spill: bool) -> Option<String> {
        let want = &self.wants[n];
        let component = want.kind.component();
        let is_there = |area: &&Area| area.volser == volume && area.component == component;
        let areas: Vec<_> = self.database.areas.iter().filter(is_there).copied().collect();
        let on_volume = |free: Span| areas.iter().filter_map(move |area| area.span.overlap(free));
        let free: Vec<_> = self.free(want).into_iter().flat_map(on_volume).collect();
        if self.fill(n, &free, spill) {
            return None;
        }
        let why = match areas.is_empty() {
            true => format!("the database has no {component} there"),
            false => {
                format!("it lacks room for {} blocks on device type {}", want.blocks, want.device)
            }
        };
        let Want { file, kind, .. } = want;
        let moved = self.missing(n);
        Some(format!(
            "file {file}: {component}VOLUME='{volume}': {why}; {moved} {kind} blocks go elsewhere"
        ))
    }

    /// Takes what want `n` still lacks from `free`, and says whether that was enough. If it is not,
    /// takes nothing, unless `partly`.
    fn fill(&mut self, n: usize, free: &[Span], partly: bool) -> bool {
        let mut missing = self.missing(n);
        let enough = total(free) >= u64::from(missing);
        let mut free = free.to_vec();
        let mut chosen = Vec::new();
        while missing > 0 {
            let split = || largest(&free).filter(|_| !self.wants[n].whole && (enough || partly));
            let fitting = free.iter().copied().find(|span| span.blocks >= missing);
            let Some(area) = fitting.or_else(split) else { break };
            free.retain(|&span| span != area);
            chosen.push(Span { first: area.first, blocks: area.blocks.min(missing) });
            missing -= area.blocks.min(missing);
        }
        chosen.sort_unstable();
        for span in chosen {
            self.take(n, span);
        }
        missing == 0
    }

    fn shortage(&self, n: usize, free: &[Span]) -> String {
        let Want { file, kind, device, blocks, used, whole, .. } = self.wants[n];
        let component = kind.component();
        let containers = || self.database.gcb.containers(component);
        if containers().all(|container| container.device != device) {
            let mut types: Vec<_> = containers().map(|it| it.device.to_string()).collect();
            types.sort();
            types.dedup();
            return format!(
                "file {file}: its {kind} lies on device type {device}, and the database has \
                 {component} only on {}; ADAORD RESTRUCTUREF and STORE move a file to another type",
                types.join(" and ")
            );
        }
        let room =
            if whole { largest(free).map_or(0, |span| span.blocks.into()) } else { total(free) };
        let room = room + u64::from(blocks - self.missing(n));
        let row = if whole { " in a row" } else { "" };
        let hint = match room >= u64::from(used.max(1)) && !kind.is_converter() {
            true => format!("{kind}SIZE={room}B would fit"),
            false => format!("{} more would do", u64::from(blocks) - room),
        };
        format!(
            "file {file}: too little space: its {kind} needs {blocks} blocks{row} of {component} on \
             device type {device}, and {room} are free; {hint}"
        )
    }
}

fn total(spans: &[Span]) -> u64 {
    spans.iter().map(|span| u64::from(span.blocks)).sum()
}

/// The largest of `spans`, and of several such the lowest.
fn largest(spans: &[Span]) -> Option<Span> {
    spans.iter().copied().rev().max_by_key(|span| span.blocks)
}
