//! From what the cards ask for one file to the device types and the space that it wants.

use std::collections::{BTreeMap, BTreeSet};

use devsim::Volser;

use super::Inventory;
use super::allocate::{Location, Want};
use super::replication::Settings;
use super::report::Report;
use crate::error::Reasons;
use crate::file::DeviceTypes;
use crate::layout::{
    Component, DeviceType, Extent, Fcb, Isn, Kind, Rabn, Size, Width, entries_per_block,
};
use crate::record::FieldName;
use crate::{Code, Result};

/// The settings of a file that is built. Those that are not given stay as the file has them.
#[derive(Clone, Default)]
pub(crate) struct FileOptions {
    pub placing: Placing,
    /// DSDEV.
    pub device: Option<DeviceType>,
    pub password: Option<String>,
    /// The kinds of extent of DSRELEASE, NIRELEASE and UIRELEASE, where those are given.
    pub released: Vec<Kind>,
    pub replication: Settings,
    pub asso_padding: Option<u8>,
    pub data_padding: Option<u8>,
    pub index_compression: Option<bool>,
    pub isn_size: Option<Width>,
    pub max_record: Option<u16>,
    pub read_only: Option<bool>,
    /// A reorder's SORTSEQ, where that is a descriptor.
    pub order: Option<FieldName>,
}

impl FileOptions {
    /// Gives `fcb` the settings, other than those of replication.
    pub fn apply(&self, fcb: &mut Fcb) {
        fcb.asso_padding = self.asso_padding.unwrap_or(fcb.asso_padding);
        fcb.data_padding = self.data_padding.unwrap_or(fcb.data_padding);
        fcb.index_compression = self.index_compression.unwrap_or(fcb.index_compression);
        fcb.isn_size = self.isn_size.unwrap_or(fcb.isn_size);
        fcb.max_record = self.max_record.or(fcb.max_record);
        fcb.read_only = self.read_only.unwrap_or(fcb.read_only);
    }

    /// The device types for building `fcb` in `room`, if the file had the extents of `before`.
    pub fn devices(
        &self,
        room: &mut FreeBytes,
        before: Option<&Fcb>,
        fcb: &Fcb,
    ) -> Result<DeviceTypes> {
        self.placing.devices(room, self.device, before, fcb.max_record.map_or(0, usize::from))
    }
}

/// A database's free space, less what the files that were given their device types will take.
pub(crate) struct FreeBytes<'a> {
    database: &'a Inventory,
    taken: BTreeMap<(Component, DeviceType), u64>,
}

impl<'a> FreeBytes<'a> {
    pub fn of(database: &'a Inventory) -> Self {
        FreeBytes { database, taken: BTreeMap::new() }
    }

    fn free(&self, component: Component, device: DeviceType) -> u64 {
        let all =
            self.database.gcb.free_blocks(component, device) * device.block_size(component) as u64;
        all.saturating_sub(self.taken.get(&(component, device)).copied().unwrap_or(0))
    }
}

/// What the cards say of one file's space. Zero on a card means that nothing is said.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placing {
    pub rabns: [Option<Rabn>; 5],
    pub sizes: [Option<Size>; 5],
    pub max_isns: [Option<Isn>; 2],
    pub asso_volume: Option<Volser>,
    pub data_volume: Option<Volser>,
    /// ALLOCATION=NOFORCE.
    pub lenient: bool,
}

impl Placing {
    pub fn rabn(&self, kind: Kind) -> Option<Rabn> {
        self.rabns[kind as usize]
    }

    pub fn size(&self, kind: Kind) -> Option<Size> {
        self.sizes[kind as usize]
    }

    /// MAXISN for the AC, and MAXISN2 for the AC2.
    pub fn max_isn(&self, kind: Kind) -> Option<Isn> {
        self.max_isns.get(kind as usize).copied().flatten()
    }

    fn volume(&self, kind: Kind) -> Option<Volser> {
        if kind == Kind::Ds { self.data_volume } else { self.asso_volume }
    }

    /// Where the cards put one kind of extent. If a volume cannot take it, `spill` sends the rest to other
    /// volumes; otherwise all of it goes there.
    pub fn location(&self, kind: Kind, spill: bool) -> Location {
        Location::of(self.rabn(kind), !self.lenient, self.volume(kind), spill)
    }

    /// The device types for a file that is to be built in `room`. For each kind of
    /// extent: that of `data` (DSDEV), of its RABN or of its volume; else the one in `before`, if that has
    /// room for its size or for what it used; else the one with the most free space. Data Storage blocks hold at
    /// least `longest`.
    pub fn devices(
        &self,
        room: &mut FreeBytes,
        data: Option<DeviceType>,
        before: Option<&Fcb>,
        longest: usize,
    ) -> Result<DeviceTypes> {
        let db = room.database;
        let mut devices = [DeviceType::default(); 5];
        for kind in Kind::ALL {
            let component = kind.component();
            let fit = |device: &DeviceType| {
                let has = db.gcb.containers(component).any(|container| container.device == *device);
                has && (kind != Kind::Ds
                    || device.block_size(component) >= longest + crate::layout::block::HEADER)
            };
            let free = |&device: &DeviceType| room.free(component, device);
            let used: u64 =
                before.iter().flat_map(|it| it.extents(kind)).map(Extent::used_bytes).sum();
            let needed = |device: DeviceType| {
                let given = self.size(kind).map_or(0, |size| device.blocks(component, size));
                used.max(u64::from(given) * device.block_size(component) as u64)
            };
            let at_rabn = self.rabn(kind).and_then(|rabn| db.gcb.container_at(component, rabn));
            let mut areas = db.areas.iter().filter(|area| area.component == component);
            let on_volume = areas.find(|area| Some(area.volser) == self.volume(kind));
            let former = before.and_then(|fcb| fcb.extents(kind).next()).map(|it| it.device);
            let former = former.filter(|device| free(device) >= needed(*device));
            let roomiest =
                db.gcb.containers(component).map(|it| it.device).filter(fit).max_by_key(free);
            let placed =
                at_rabn.map(|it| it.device).into_iter().chain(on_volume.map(|it| it.device));
            let mut candidates = placed.chain(former).chain(roomiest);
            let device = match data.filter(|_| kind == Kind::Ds) {
                Some(device) if fit(&device) => device,
                Some(device) => return Err(no_data_device(db, Some(device), longest)),
                None => candidates.find(fit).ok_or_else(|| no_data_device(db, None, longest))?,
            };
            *room.taken.entry((component, device)).or_default() += needed(device);
            devices[kind as usize] = device;
        }
        Ok(DeviceTypes(devices))
    }

    /// The space for one kind of block of a file that was built: what the cards give, or else `default`
    /// blocks. Where the cards give too little, the rest becomes a secondary extent.
    pub fn wants(&self, built: &Fcb, kind: Kind, default: u32, reasons: &mut Reasons) -> Vec<Want> {
        let Some(extent) = built.extents(kind).next() else { return Vec::new() };
        let Extent { device, used, .. } = *extent;
        let given = match self.max_isn(kind) {
            Some(highest) => reasons.check(converter_blocks(built, kind, device, highest)),
            None => self.size(kind).map(|size| device.blocks(kind.component(), size)),
        };
        let blocks = given.unwrap_or(default.max(used)).max(1);
        let location = self.location(kind, true);
        let first = Want { blocks, used: used.min(blocks), location, ..Want::like(built, extent) };
        let rest = used - first.used;
        let location = Location::of(None, false, self.volume(kind), true);
        let second = (rest > 0).then_some(Want { blocks: rest, used: rest, location, ..first });
        [first].into_iter().chain(second).collect()
    }
}

fn no_data_device(db: &Inventory, named: Option<DeviceType>, longest: usize) -> crate::Error {
    let containers = || db.gcb.containers(Component::Data);
    let types: BTreeSet<_> = containers().map(|it| it.device.to_string()).collect();
    let defined = named.is_none_or(|device| types.contains(&device.to_string()));
    let types = types.into_iter().collect::<Vec<_>>().join(" and ");
    let eligible = containers().filter(|it| named.is_none_or(|device| device == it.device));
    let most = eligible.map(|it| it.block_size() - crate::layout::block::HEADER).max().unwrap_or(0);
    let named = named.map(|device| format!("DSDEV={device}: ")).unwrap_or_default();
    Code::Space.because(match defined {
        true => format!("{named}records of {longest} bytes (MAXRECL) need larger Data Storage blocks; DATA is on {types}, where MAXRECL={most} would do"),
        false => format!("{named}the database has DATA only on {types}"),
    })
}

pub(crate) fn max_isn_name(kind: Kind) -> &'static str {
    if kind == Kind::Ac { "MAXISN" } else { "MAXISN2" }
}

/// Fails if the file can never have the ISN `highest`.
pub(crate) fn require_possible(fcb: &Fcb, kind: Kind, highest: Isn) -> Result<()> {
    let limit = fcb.isn_limit(kind);
    let lowest = Isn(fcb.base_isn(kind).0 + 1);
    let why = match highest {
        _ if highest < lowest => format!("is below the file's lowest ISN, {lowest}"),
        _ if highest <= limit => return Ok(()),
        _ if limit < fcb.isn_size.highest_isn() => {
            format!("reaches into the next component file; the most is {limit}")
        }
        _ => format!("is above {limit}, the highest ISN with ISNSIZE={}", fcb.isn_size.bytes()),
    };
    let name = max_isn_name(kind);
    Err(Code::Space.because(format_args!("file {}: {name}={highest} {why}", fcb.number)))
}

/// The blocks of a converter that reaches `highest`.
pub(crate) fn converter_blocks(
    fcb: &Fcb,
    kind: Kind,
    device: DeviceType,
    highest: Isn,
) -> Result<u32> {
    require_possible(fcb, kind, highest)?;
    Ok(fcb.entries_up_to(kind, highest).div_ceil(entries_per_block(device, fcb.rabn_size)) as u32)
}

/// Adds a note if `wants`, the space for one kind of block, has a secondary extent.
pub(crate) fn note_secondary(report: &mut Report, wants: &[Want]) {
    if let [Want { file, kind, blocks: given, .. }, Want { blocks: more, .. }] = wants {
        report.note(format_args!(
            "file {file}: its {kind} needs {more} blocks beyond the {given} given, and gets a secondary extent"
        ));
    }
}
