//! The device library as its own users drive it: units, faults, the reader and typed errors.

mod attached;
mod errors;
mod reader;
mod refusals;
mod units;

use std::sync::Arc;

use devsim::Machine;
use devsim::model::Device;
use devsim::volume::{DiskVolume, NewDisk};

fn new_disk(path: &str, device: &str, machine: &Machine) -> Arc<DiskVolume> {
    let new = NewDisk::new(Device::named(device).unwrap(), "VOL001".parse().unwrap(), 4);
    DiskVolume::create(path, &new, machine).unwrap()
}
