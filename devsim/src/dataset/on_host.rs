//! The holders that are no volumes: a file of the host, and the in-stream records of a job.

use std::io::{BufReader, Seek, SeekFrom};
use std::path::{Path, PathBuf};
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
        DataSetPart::new(VolumeInfo::new(None, path, layout), Arc::new(InFile { file, form }))
    }

    /// The records that follow a `DD *` statement. Each is a block.
    pub(crate) fn in_stream(records: Arc<[Vec<u8>]>, layout: Layout) -> DataSetPart {
        let info = VolumeInfo::new(None, "in-stream data", layout);
        DataSetPart::new(info, Arc::new(InStream { records, passed: 0 }))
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
        Ok(Box::new(FileSource { records, block: Vec::new(), path: info.path.clone() }))
    }
}

/// Reads a host file. One with block descriptors gives its blocks; in any other, each record is a block.
struct FileSource {
    records: HostRecords<BufReader<StorageReader>>,
    block: Vec<u8>,
    path: PathBuf,
}

impl PartSource for FileSource {
    fn advance(&mut self) -> Result<bool> {
        self.block.clear();
        let Some(unit) = self.records.next_unit()? else { return Ok(false) };
        self.block.extend_from_slice(unit);
        Ok(true)
    }

    fn block(&self) -> &[u8] {
        &self.block
    }

    fn position(&self) -> Option<Position> {
        let file = self.records.file();
        Some([file.get_ref().offset() - file.buffer().len() as u64, 0, 0, 0])
    }

    fn seek(&mut self, [offset, ..]: Position, blocks: u64) -> Result<()> {
        let moved = self.records.resume(blocks).seek(SeekFrom::Start(offset));
        moved.map(drop).map_err(Error::host(&self.path))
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
