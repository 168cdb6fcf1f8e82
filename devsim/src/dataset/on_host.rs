//! The holders that are no volumes: a file of the host, and the in-stream records of a job.

use std::io::{BufReader, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::holder::{Holder, PartSource, Position, ReadOptions, VolumeInfo};
use super::part::DataSetPart;
use crate::host::{Storage, StorageReader};
use crate::records::{Form, HostRecords, Layout};
use crate::{CodePage, Error, Result};

impl DataSetPart {
    /// A host file in `form`. Messages call it `path`.
    pub(crate) fn in_file(
        path: &Path,
        file: Arc<dyn Storage>,
        form: Form,
        layout: Layout,
    ) -> DataSetPart {
        let info = VolumeInfo::new(None, path, layout);
        DataSetPart::new(info, Arc::new(InFile { file, form }), path.display().to_string())
    }

    /// The records that follow a `DD *` statement. Each is a block.
    pub(crate) fn in_stream(records: Arc<[Vec<u8>]>, layout: Layout) -> DataSetPart {
        let info = VolumeInfo::new(None, "in-stream data", layout);
        DataSetPart::new(info, Arc::new(InStream { records, passed: 0 }), "in-stream data".into())
    }
}

struct InFile {
    file: Arc<dyn Storage>,
    form: Form,
}

impl Holder for InFile {
    fn open(&self, info: &VolumeInfo, _: &ReadOptions) -> Result<Box<dyn PartSource>> {
        let file = BufReader::with_capacity(1 << 16, StorageReader::new(self.file.clone()));
        let records = HostRecords::new(file, &info.path, info.layout, self.form, CodePage::CP037)?;
        Ok(Box::new(records))
    }
}

/// A file with block descriptors gives its blocks. In any other, each record is a block.
impl PartSource for HostRecords<BufReader<StorageReader>> {
    fn advance(&mut self) -> Result<bool> {
        self.next_unit()
    }

    fn block(&self) -> &[u8] {
        &self.buffer
    }

    fn position(&self) -> Option<Position> {
        let file = &self.input.source;
        Some([file.get_ref().offset() - file.buffer().len() as u64, 0, 0, 0])
    }

    fn seek(&mut self, [offset, ..]: Position, blocks: u64) -> Result<()> {
        self.count = blocks;
        self.input.source.seek(SeekFrom::Start(offset)).map(drop).map_err(Error::host(&self.name))
    }
}

#[derive(Clone)]
struct InStream {
    records: Arc<[Vec<u8>]>,
    passed: usize,
}

impl Holder for InStream {
    fn open(&self, _: &VolumeInfo, _: &ReadOptions) -> Result<Box<dyn PartSource>> {
        Ok(Box::new(self.clone()))
    }
}

impl PartSource for InStream {
    fn advance(&mut self) -> Result<bool> {
        let has_more = self.passed < self.records.len();
        self.passed += usize::from(has_more);
        Ok(has_more)
    }

    fn block(&self) -> &[u8] {
        self.records[..self.passed].last().map_or(&[], |record| record)
    }
}
