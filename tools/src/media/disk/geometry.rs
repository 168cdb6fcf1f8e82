//! `geometry`: a device's shape, and the blocks that fit on its tracks.

use std::io::Write;

use anyhow::{Result, ensure};
use devsim::model::{Device, DiskModel};
use engine::{Component, DeviceType};
use serde_json::json;

const SECTOR: u32 = 512;
const COMPONENTS: [Component; 4] =
    [Component::Asso, Component::Data, Component::Work, Component::Temp];

#[derive(clap::Args)]
#[command(after_help = "Example:\n  dasdsim geometry 3390-3 --blksize 5064")]
pub struct Geometry {
    /// A device type or model, such as 3390 or 3380-K, or a database's type, such as 8391; without
    /// one, all are listed
    #[arg(value_parser = hardware)]
    device: Option<(&'static Device, &'static DiskModel)>,
    /// The length of each block's data [default: half a track; on FBA, a sector]
    #[arg(long, value_name = "N", requires = "device")]
    blksize: Option<u32>,
    /// The length of each block's key
    #[arg(long, value_name = "N", default_value_t = 0, requires = "device")]
    keylen: u8,
    /// Print JSON
    #[arg(long, requires = "device")]
    json: bool,
}

/// A database's device type stands for the device that it lies on.
fn hardware(name: &str) -> devsim::Result<(&'static Device, &'static DiskModel)> {
    Device::model(name).or_else(|unknown| match name.parse::<DeviceType>() {
        Ok(device) => Device::model(device.hardware().name()),
        Err(_) => Err(unknown),
    })
}

pub fn geometry(args: &Geometry, out: &mut dyn Write) -> Result<()> {
    let Some((device, model)) = args.device else {
        return Device::all().iter().try_for_each(|device| models(device, out));
    };
    let keylen = u32::from(args.keylen);
    let is_fba = device.is_fba();
    ensure!(!is_fba || keylen == 0, "a {device} is an FBA disk, whose blocks have no keys");
    let largest = device.largest_record(1, keylen);
    let half = device.largest_record(2, keylen);
    let blksize = args.blksize.unwrap_or(if is_fba { SECTOR } else { half });
    let records = device.records_per_track(keylen, blksize);
    let heads = device.heads();
    let cylinders = if is_fba { device.max_cylinders() } else { model.size };
    let blocks = u64::from(records) * u64::from(heads) * u64::from(cylinders);
    if args.json {
        let facts = json!({
            "device": device.name(),
            "model": model.name,
            "fba": is_fba,
            "heads": heads,
            "cylinders": cylinders,
            "sectors": is_fba.then_some(model.size),
            "largest_record": largest,
            "half_track": half,
            "blksize": blksize,
            "keylen": keylen,
            "records_per_track": records,
            "records_per_cylinder": records * heads,
            "records_per_volume": blocks,
            "bytes_per_volume": blocks * u64::from(blksize),
            "models": device.models(),
            "database_types": DeviceType::all_on(device).map(database_json).collect::<Vec<_>>(),
        });
        return Ok(writeln!(out, "{facts:#}")?);
    }
    models(device, out)?;
    let keys = if keylen > 0 { format!(" with {keylen}-byte keys") } else { String::new() };
    let per_unit = if is_fba {
        format!("{records} in a group of 120 sectors")
    } else {
        writeln!(out, "Largest block{keys}: {largest} bytes; half-track block: {half} bytes")?;
        format!("{records} a track, {} a cylinder", records * heads)
    };
    write!(out, "Blocks of {blksize} bytes{keys}: ")?;
    let megabytes = (blocks * u64::from(blksize)) as f64 / 1e6;
    let title = title(device, model);
    match records {
        0 => writeln!(out, "none fits")?,
        _ => writeln!(out, "{per_unit}, {blocks} on a {title} ({megabytes:.1} MB)")?,
    }
    for database in DeviceType::all_on(device) {
        let blocks = COMPONENTS.map(|part| {
            let size = database.block_size(part);
            format!("{part} {size} ({} a track)", database.blocks_per_track(part))
        });
        writeln!(out, "Database type {database}: {}", blocks.join(", "))?;
    }
    Ok(())
}

fn database_json(database: DeviceType) -> serde_json::Value {
    let blocks = COMPONENTS.map(|part| {
        json!({
            "component": part.to_string(),
            "blksize": database.block_size(part),
            "blocks_per_track": database.blocks_per_track(part),
            "blocks_per_cylinder": database.blocks_per_cylinder(part),
        })
    });
    json!({"device": database.to_string(), "components": blocks})
}

fn has_models(device: &Device) -> bool {
    let rows = Device::all().iter().filter(|other| other.name() == device.name());
    rows.flat_map(Device::models).count() > 1
}

fn title(device: &Device, model: &DiskModel) -> String {
    if has_models(device) { format!("{device}-{}", model.name) } else { device.to_string() }
}

fn models(device: &Device, out: &mut dyn Write) -> Result<()> {
    let size = |model: &DiskModel| match has_models(device) {
        false => model.size.to_string(),
        true => format!("{} (-{})", model.size, model.name),
    };
    let sizes = device.models().iter().map(size).collect::<Vec<_>>().join(", ");
    match device.is_fba() {
        true => writeln!(out, "{device}: FBA, {sizes} sectors of {SECTOR} bytes")?,
        false => writeln!(out, "{device}: CKD, {} heads, {sizes} cylinders", device.heads())?,
    }
    Ok(())
}
