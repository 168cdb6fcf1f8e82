//! A data set's part on one volume, whatever holds it.

use std::any::Any;
use std::sync::Arc;

use super::holder::{Holder, ReadOptions, VolumeInfo};
use super::join::Link;
use super::part_reader::PartReader;
use super::source::BlockSource;
use crate::Result;
use crate::device::Machine;
use crate::volume::Kind;

/// What one volume holds of a data set, with all that it takes to read that again and again.
#[derive(Clone)]
pub struct DataSetPart {
    pub(crate) info: VolumeInfo,
    pub(crate) link: Link,
    pub(super) holder: Arc<dyn Holder>,
    /// What messages call the part.
    pub(crate) title: String,
    pub(super) is_part: bool,
    /// The machine that the volume was opened on.
    pub(crate) machine: Machine,
    /// The lock that keeps the part from changing.
    pub(super) lock: Option<Arc<dyn Send + Sync>>,
}

impl DataSetPart {
    /// A whole data set that lies in `holder`.
    pub(crate) fn new(info: VolumeInfo, holder: Arc<dyn Holder>, title: String) -> DataSetPart {
        let machine = Machine::default();
        DataSetPart {
            info,
            link: Link::alone(),
            holder,
            title,
            is_part: false,
            machine,
            lock: None,
        }
    }

    /// The holder, if it is a `T`.
    pub(crate) fn holder_as<T: Holder>(&self) -> Option<&T> {
        (&*self.holder as &dyn Any).downcast_ref()
    }

    /// The volume that the part lies on.
    pub fn info(&self) -> &VolumeInfo {
        &self.info
    }

    /// Whether other volumes hold more of the data set, as far as is known without reading it.
    pub fn is_part(&self) -> bool {
        self.is_part
    }

    /// Whether the data set is known to end here. On tape that takes a pass over it.
    pub(crate) fn ends(&self) -> Result<bool> {
        let options = ReadOptions { open_ended: true, ..ReadOptions::on(self.machine.untimed()) };
        let mut reader = PartReader::open(self, &options)?;
        if self.info.kind == Some(Kind::Tape) {
            reader.skip(u64::MAX)?;
        }
        Ok(self.info.volser.is_some() && !reader.continues())
    }

    /// Whether looking for the part again would find the same.
    pub(crate) fn is_current(&self) -> bool {
        self.holder.is_current(&self.info)
    }
}
