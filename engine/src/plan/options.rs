//! What the cards of LOAD, STORE or a reorder say of one file.

use super::placing::{FreeBytes, Placing};
use super::replication::Settings;
use crate::Result;
use crate::file::Devices;
use crate::layout::{DeviceType, Fcb, Kind, Width};
use crate::record::FieldName;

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
    ) -> Result<Devices> {
        self.placing.devices(room, self.device, before, fcb.max_record.map_or(0, usize::from))
    }
}
