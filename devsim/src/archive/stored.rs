//! An archive as the holder of a data set or a member.

use std::sync::Arc;

use super::input::{Cursor, Input, Offset};
use crate::Result;
use crate::dataset::{DataSetPart, DataSetRef, Holder, PartSource, ReadOptions, VolumeInfo};
use crate::records::Layout;

/// Makes the reader of the blocks that start at a cursor.
pub(super) type Decoder = Arc<dyn Fn(Cursor) -> Box<dyn PartSource> + Send + Sync>;

/// Where a data set or a member starts in its archive, and how it is read from there.
pub(super) struct Stored {
    pub(super) input: Arc<Input>,
    pub(super) start: Offset,
    pub(super) decoder: Decoder,
    /// The layout of the blocks that the decoder gives.
    pub(super) layout: Layout,
    /// How many times this archive and those around it have grown by unpacking.
    pub(super) expansion: u64,
    /// What follows the archive's title in messages, such as `(MEMBER)`.
    pub(super) suffix: Box<str>,
}

impl Stored {
    /// Data that grows by nothing when it is unpacked.
    pub(super) fn new(
        input: &Arc<Input>,
        start: Offset,
        decoder: Decoder,
        layout: Layout,
        suffix: &str,
    ) -> Stored {
        let expansion = input.expansion;
        Stored { input: input.clone(), start, decoder, layout, expansion, suffix: suffix.into() }
    }

    pub(super) fn title(&self) -> String {
        format!("{}{}", self.input.title, self.suffix)
    }

    pub(super) fn dataset(self: &Arc<Self>) -> DataSetRef {
        let info = VolumeInfo::new(None, self.input.path(), self.layout);
        DataSetRef::excerpt(DataSetPart::new(info, self.clone(), self.title()))
    }
}

impl Holder for Stored {
    fn open(&self, _: &VolumeInfo, _: &ReadOptions) -> Result<Box<dyn PartSource>> {
        Ok((self.decoder)(Cursor::new(&self.input, self.start)))
    }
}
