//! Disks and tapes in a room: opening them, and asking what they hold.

use std::sync::Arc;

use devsim::volume::{DiskVolume, TapeVolume};
use devsim::{Access, Machine, Result};
use serde_json::Value;

use crate::Room;

impl Room {
    /// `ls --json` on an image, or on an image and a name.
    #[track_caller]
    pub fn ls(&self, what: &str) -> Value {
        self.ok(&format!("ls {what} --json")).json()
    }

    /// The bytes that `get` gives for an image, a name and any options.
    #[track_caller]
    pub fn get(&self, what: &str) -> Vec<u8> {
        self.ok(&format!("get {what}")).stdout
    }

    /// `get --as text`.
    #[track_caller]
    pub fn get_text(&self, what: &str) -> String {
        self.ok(&format!("get {what} --as text")).text()
    }

    pub fn open_tape(&self, image: &str, access: Access) -> Result<TapeVolume> {
        TapeVolume::open(self.path(image), access, &Machine::default())
    }

    pub fn open_disk(&self, image: &str, access: Access) -> Result<Arc<DiskVolume>> {
        DiskVolume::open(self.path(image), access, &Machine::default())
    }

    pub fn disk(&self, image: &str) -> Arc<DiskVolume> {
        self.open_disk(image, Access::Read).unwrap()
    }

    pub fn disk_to_write(&self, image: &str) -> Arc<DiskVolume> {
        self.open_disk(image, Access::Write).unwrap()
    }
}
