//! Writing a data set or a library as an XMIT file.

use super::netdata::{self, ControlRecord, key};
use crate::archive::batch::{EachRecord, blockable};
use crate::archive::unload::{PARTITIONED, TRACK_BYTES, UnloadWriter};
use crate::dataset::{BlockSource, DataSetRef};
use crate::records::CARD;
use crate::records::Layout;
use crate::{CodePage, Dsn, Result};

/// The DSORG of a sequential data set.
const SEQUENTIAL: u16 = 0x4000;
/// The name that stands for the sender, the addressee and their systems.
const US: &str = "DASDSIM";

impl UnloadWriter<'_> {
    /// Gives `out` the bytes of an XMIT file that holds the library under `name`.
    pub fn transmit(&self, name: Option<Dsn>, out: EachRecord) -> Result<()> {
        let size = self.tracks * TRACK_BYTES;
        let first = utility("IEBCOPY", size, PARTITIONED, self.layout, 0);
        let first = first.number(key::INMDIR, 3, self.directory_blocks as u32);
        let second =
            utility("INMCOPY", size, SEQUENTIAL, self.layout(), netdata::WITHOUT_DESCRIPTORS);
        transmit([named(first, name), second], size, out, |each| self.write(each))
    }
}

/// Gives `out` the bytes of an XMIT file that holds the sequential `dataset` under `name`. The data set is read
/// twice, as its size comes first.
pub fn write_xmit(dataset: &DataSetRef, name: Option<Dsn>, out: EachRecord) -> Result<()> {
    let mut blocks = dataset.reader()?;
    let mut layout = blocks.layout();
    let mut size = 0u32;
    while let Some(block) = blocks.next_block()? {
        size = size.saturating_add(block.len() as u32);
        layout.blksize = layout.blksize.max(block.len() as u32);
    }
    let layout = blockable(layout);
    let first = utility("INMCOPY", size, SEQUENTIAL, layout, netdata::WITHOUT_DESCRIPTORS);
    transmit([named(first, name)], size, out, |each| {
        let mut records = dataset.reader()?.records();
        while let Some(record) = records.next_record()? {
            each(record)?;
        }
        Ok(())
    })
}

fn text(word: &str) -> Vec<u8> {
    CodePage::CP037.encode(word).expect("letters and digits")
}

/// An INMR02 record of the first data set.
fn utility(program: &str, size: u32, dsorg: u16, layout: Layout, form: u64) -> ControlRecord {
    ControlRecord::new(netdata::UTILITY, &1u32.to_be_bytes())
        .values(key::INMUTILN, &[&text(program)])
        .number(key::INMSIZE, 4, size)
        .number(key::INMDSORG, 2, dsorg)
        .number(key::INMLRECL, 4, layout.lrecl)
        .number(key::INMBLKSZ, 4, layout.blksize)
        .number(key::INMRECFM, 2, u64::from(layout.recfm.byte()) << 8 | form)
}

fn named(record: ControlRecord, name: Option<Dsn>) -> ControlRecord {
    let Some(name) = name else { return record };
    let fields = name.trimmed().split(|&byte| byte == 0x4B).filter(|field| !field.is_empty());
    record.values(key::INMDSNAM, &fields.collect::<Vec<_>>())
}

/// Writes the control records around the data records that `data` gives, and fills the last card.
fn transmit(
    utilities: impl IntoIterator<Item = ControlRecord>,
    size: u32,
    out: EachRecord,
    data: impl FnOnce(EachRecord) -> Result<()>,
) -> Result<()> {
    let mut bytes = Vec::new();
    let us = text(US);
    let now = text(&crate::dates::now().strftime("%Y%m%d%H%M%S").to_string());
    let header = ControlRecord::new(netdata::HEADER, &[]).number(key::INMLRECL, 1, CARD as u8);
    [key::INMFNODE, key::INMFUID, key::INMTNODE, key::INMTUID]
        .into_iter()
        .fold(header, |header, key| header.values(key, &[&us]))
        .values(key::INMFTIME, &[&now])
        .number(key::INMNUMF, 1, 1u8)
        .write(&mut bytes);
    utilities.into_iter().for_each(|record| record.write(&mut bytes));
    ControlRecord::new(netdata::DATA, &[])
        .number(key::INMSIZE, 4, size)
        .number(key::INMDSORG, 2, SEQUENTIAL)
        .number(key::INMLRECL, 2, CARD as u8)
        .number(key::INMRECFM, 2, 1u8)
        .write(&mut bytes);
    data(&mut |record| {
        netdata::push_segments(record, 0, &mut bytes);
        let whole = bytes.len() - bytes.len() % CARD;
        out(&bytes[..whole])?;
        bytes.drain(..whole);
        Ok(())
    })?;
    ControlRecord::new(netdata::TRAILER, &[]).write(&mut bytes);
    bytes.resize(bytes.len().next_multiple_of(CARD), 0x40);
    out(&bytes)
}
