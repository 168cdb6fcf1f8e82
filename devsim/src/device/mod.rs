//! The simulated hardware: disk and tape units, and the machine that they are attached to.
//!
//! A [`DiskUnit`] or a [`TapeUnit`] is the only holder of an image, and the only caller of the machine's
//! clock and faults. So whatever passes through one takes simulated time and can fail with a
//! [`UnitCheck`], and no caller has to remember to say so. Work that a real machine would not do, such as
//! looking ahead, uses an untimed handle: one that was opened on [`Machine::untimed`], or that the method
//! `untimed` of a volume, a data set or a site gives.
//!
//! ```
//! use devsim::device::{Check, Fault, Machine};
//! use devsim::model::{Device, Track};
//! use devsim::volume::{DiskVolume, NewDisk};
//!
//! let machine = Machine::in_memory().with_faults([Fault::data_check_on_track(7).permanent()]);
//! let new = NewDisk::new(Device::named("3390")?, "VOL001".parse()?, 2);
//! let disk = DiskVolume::create("vol001.ckd", &new, &machine)?;
//!
//! let label = disk.read_record(Track(0), 3)?;
//! assert_eq!(label.len(), 4 + 80);
//!
//! let mut slots = vec![0; disk.slot_len()];
//! let failed = disk.read_tracks(Track(7), &mut slots);
//! assert!(matches!(failed, Err(devsim::Error::UnitCheck(it)) if it.check == Check::DataCheck));
//! # Ok::<(), devsim::Error>(())
//! ```

mod clock;
mod disk;
mod faults;
mod io;
mod machine;
mod sense;
mod tape;

pub use clock::{DeviceTime, Timing};
pub use disk::DiskUnit;
pub(crate) use disk::TrackStream;
pub use faults::Fault;
pub(crate) use io::WRITE_BATCH;
pub use machine::Machine;
pub(crate) use sense::{DiskSense, DriveState, TapeSense};
pub(crate) use tape::{
    Cartridge, Delivery, Feed, Feeding, NextTape, ReadBuffers, TapeDrive, Tapes, WriteBuffers,
};
pub use tape::{Event, Spaced, TapeUnit};

pub use crate::error::{Address, Check, Status, UnitCheck};
#[doc(hidden)]
pub use {
    clock::forecast,
    clock::{Mount, SiteFigures},
    tape::{AwsPosition, TapeEnd},
};
