//! Building a file from records, as LOAD and STORE do.
//!
//! The file is built as an image, away from the database. So its exact size, and every fault in its
//! input, is known before the database is touched.

use super::image::{Appender, Region};
use super::{FileImage, IndexBuilder, TempFiles};
use crate::layout::data::Stored;
use crate::layout::index::{descriptor_key, index_keys};
use crate::layout::lob::Piece;
use crate::layout::{
    Component, DeviceType, Extent, Fcb, Isn, Kind, Origin, Pending, Rabn, Span, block,
    entries_per_block,
};
use crate::record::{Codec, Exits, FieldName};
use crate::sort::{Sorted, Sorter};
use crate::{Code, Error, Result};

/// The device type of each kind of block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DeviceTypes(pub [DeviceType; 5]);

impl DeviceTypes {
    pub fn of(self, kind: Kind) -> DeviceType {
        self.0[kind as usize]
    }

    /// The extent of a file that is being built, which starts at RABN 1 and has at least one block.
    pub fn extent(self, kind: Kind, used: u32) -> Extent {
        let span = Span { first: Rabn(1), blocks: used.max(1) };
        Extent { kind, device: self.of(kind), span, used }
    }
}

pub(crate) struct FileBuilder {
    fcb: Fcb,
    devices: DeviceTypes,
    region: Region,
    codec: Codec,
    data: DataBuilder,
    /// The records until all are known, if they are not stored in ISN order. An ADAM file's are sorted by their
    /// home blocks, and any other's by `order`.
    sorter: Option<Sorter>,
    order: Option<FieldName>,
    pub index: IndexBuilder,
    /// The code of the error for a record that is too long.
    pub too_long: Code,
    scratch: Vec<u8>,
    /// The checksum of the records so far, by which a recovery knows that the same were loaded again.
    digest: crc32fast::Hasher,
}

impl FileBuilder {
    /// The default of ADALOD's parameter LIP.
    pub const POOL: usize = 16384;

    /// Starts a file with the options of `fcb`. Its highest ISN stays at least what `fcb` says. `pool`
    /// is LIP: the bytes of ISNs and RABNs that are gathered before the converter is written. Without
    /// `exits`, the entries of hyperdescriptors are left to the caller.
    pub fn new(
        temp_files: &TempFiles,
        mut fcb: Fcb,
        devices: DeviceTypes,
        exits: Option<&Exits>,
        pool: usize,
    ) -> Result<Self> {
        let region = temp_files.region()?;
        fcb.extents.clear();
        fcb.records = 0;
        fcb.top_isn2 = Isn(0);
        fcb.first_unused = fcb.min_isn;
        fcb.top_isn = fcb.top_isn.max(fcb.base_isn(Kind::Ac));
        let converter = |kind| Converter {
            region: region.clone(),
            kind,
            device: devices.of(kind),
            pool: Vec::new(),
            capacity: (pool / (fcb.isn_size.bytes() + fcb.rabn_size.bytes())).max(1),
            blocks: 0,
            transfers: 0,
        };
        let size = devices.of(Kind::Ds).block_size(Component::Data);
        let data = DataBuilder {
            blocks: Appender::new(&region, Kind::Ds, size),
            contents: Vec::new(),
            padded: size - size * usize::from(fcb.data_padding) / 100,
            converters: [converter(Kind::Ac), converter(Kind::Ac2)],
            last: Isn(0),
        };
        Ok(FileBuilder {
            codec: match exits {
                Some(exits) => Codec::new(&fcb.fdt, exits),
                None => Codec::new(&fcb.fdt, &Exits::default()).without_hyperdescriptors(),
            },
            sorter: fcb.adam.map(|_| Sorter::new(48 << 20)),
            order: None,
            index: IndexBuilder::new(),
            too_long: Code::Record,
            scratch: Vec::new(),
            digest: crc32fast::Hasher::new(),
            fcb,
            devices,
            region,
            data,
        })
    }

    pub fn fcb(&self) -> &Fcb {
        &self.fcb
    }

    /// Stores the records in the order of their values of `descriptor`, unless ADAM keys place them. Records
    /// without a value come first.
    pub fn order_by(&mut self, descriptor: FieldName) {
        if self.fcb.adam.is_none() {
            self.order = Some(descriptor);
            self.sorter = Some(Sorter::new(48 << 20));
        }
    }

    /// Adds a record with its descriptor values. ISNs must ascend.
    #[inline]
    pub fn add(&mut self, isn: Isn, record: &[u8]) -> Result<()> {
        self.add_unindexed(isn, record)?;
        let mut outcome = Ok(());
        self.codec.descriptor_values(record, |name, value| {
            descriptor_key(name, value, &mut self.scratch);
            if let Err(error) = self.index.add(&self.scratch, isn) {
                outcome = Err(error);
            }
        })?;
        outcome
    }

    /// Adds a record, and takes its descriptor `values` from an unload if that has them.
    #[inline]
    fn add_with(&mut self, isn: Isn, record: &[u8], values: Option<&[u8]>) -> Result<()> {
        let Some(values) = values else { return self.add(isn, record) };
        self.add_unindexed(isn, record)?;
        index_keys(values).try_for_each(|key| self.index.add(key, isn))
    }

    /// Adds a record whose index entries the caller gives to `index`.
    #[inline]
    pub fn add_unindexed(&mut self, isn: Isn, record: &[u8]) -> Result<()> {
        self.admit(isn)?;
        self.digest.update(&isn.0.to_be_bytes());
        self.digest.update(record);
        let mut secondary = self.fcb.top_isn2;
        let next_secondary = || {
            secondary.0 += 1;
            secondary
        };
        let parts = self.fcb.parts(isn, record, self.data.blocks.block_size, next_secondary);
        let refuse =
            |cause| self.too_long.because(format_args!("file {}: {cause}", self.fcb.number));
        let mut sort_key = Vec::new();
        if self.order.is_some() {
            self.codec.descriptor_values(record, |name, key| {
                if self.order == Some(name) && sort_key.is_empty() {
                    sort_key.extend_from_slice(key);
                }
            })?;
        }
        for stored in parts.map_err(refuse)? {
            let Some(sorter) = &mut self.sorter else {
                self.data.append(&self.fcb, stored)?;
                continue;
            };
            if let Some(adam) = self.fcb.adam {
                let home = match stored.converter() {
                    Kind::Ac => adam.home_of(&mut self.codec, isn, record, &mut self.scratch)?,
                    _ => adam.home_blocks,
                };
                sort_key = home.to_be_bytes().into();
            }
            self.scratch.clear();
            stored.put(&mut self.scratch);
            sorter.push(&sort_key, &self.scratch)?;
        }
        self.fcb.top_isn2 = secondary;
        Ok(())
    }

    #[inline]
    fn admit(&mut self, isn: Isn) -> Result<()> {
        let fcb = &mut self.fcb;
        let last = self.data.last;
        let file = fcb.number;
        let lowest = fcb.min_isn;
        let highest = fcb.isn_limit(Kind::Ac);
        if isn <= last || !(lowest..=highest).contains(&isn) {
            return Err(Code::Record.because(match isn {
                _ if isn == last => format!("file {file}: two records have ISN {isn}"),
                _ if isn < last => format!("file {file}: ISN {isn} comes after ISN {last}"),
                _ => format!(
                    "file {file}: ISN {isn} is outside {lowest} to {highest}, the ISNs of this file \
                     with ISNSIZE={}",
                    fcb.isn_size.bytes()
                ),
            }));
        }
        self.data.last = isn;
        fcb.first_unused.0 += u32::from(isn == fcb.first_unused);
        fcb.records += 1;
        fcb.top_isn = fcb.top_isn.max(isn);
        Ok(())
    }

    /// Completes the file. Gives its image, and the number of reads and writes of converter blocks.
    pub fn finish(self) -> Result<(FileImage, u64)> {
        let FileBuilder { mut fcb, devices, region, mut data, sorter, index, mut digest, .. } =
            self;
        if !matches!(fcb.recovery.pending, Pending::Reorder { .. }) {
            digest.update(&fcb.fdt.to_bytes());
            fcb.recovery.origin = Some(Origin::Built { digest: digest.finalize() });
        }
        match (sorter.map(Sorter::finish).transpose()?, fcb.adam) {
            (Some(sorted), Some(adam)) => data.place_by_key(&fcb, sorted, adam.home_blocks)?,
            (Some(mut sorted), None) => {
                while let Some((_, bytes)) = sorted.next()? {
                    data.append(&fcb, stored_in(bytes))?;
                }
            }
            (None, _) => {}
        }
        if !data.contents.is_empty() {
            data.close_block()?;
        }
        data.blocks.flush()?;
        let mut transfers = 0;
        for converter in &mut data.converters {
            let kind = converter.kind;
            if kind == Kind::Ac || fcb.spanned {
                converter.flush(&fcb)?;
                converter.reach(&fcb, fcb.top(kind))?;
                fcb.extents.push(devices.extent(kind, converter.blocks as u32));
                transfers += converter.transfers;
            }
        }
        index.finish(&region, &mut fcb, devices)?;
        fcb.extents.push(devices.extent(Kind::Ds, data.blocks.blocks));
        Ok((FileImage { fcb, region }, transfers))
    }
}

/// Fills Data Storage blocks, and enters their records in the converters.
struct DataBuilder {
    blocks: Appender,
    contents: Vec<u8>,
    /// The bytes of a block that loading may fill.
    padded: usize,
    converters: [Converter; 2],
    last: Isn,
}

impl DataBuilder {
    /// Whether the open block has room for `stored`. An empty block takes any record, even in its padding.
    #[inline]
    fn fits(&self, stored: &Stored) -> bool {
        self.contents.is_empty()
            || block::HEADER + self.contents.len() + stored.size() <= self.padded
    }

    fn close_block(&mut self) -> Result<()> {
        block::append(&mut self.blocks.buffer, &self.contents, self.blocks.block_size);
        self.contents.clear();
        self.blocks.added().map(drop)
    }

    #[inline]
    fn append(&mut self, fcb: &Fcb, stored: Stored) -> Result<()> {
        if !self.fits(&stored) {
            self.close_block()?;
        }
        stored.put(&mut self.contents);
        self.converters[stored.converter() as usize].set(fcb, stored.isn, self.blocks.next())
    }

    /// Puts each record in its home block, and those that do not fit there in the overflow area.
    fn place_by_key(&mut self, fcb: &Fcb, mut sorted: Sorted, home_blocks: u32) -> Result<()> {
        let mut overflow = Sorter::new(16 << 20);
        while let Some((home, bytes)) = sorted.next()? {
            let home = u32::from_be_bytes(home.try_into().expect("pushed as four bytes"));
            while self.blocks.blocks < home {
                self.close_block()?;
            }
            match stored_in(bytes) {
                stored if home < home_blocks && self.fits(&stored) => self.append(fcb, stored)?,
                _ => overflow.push(&[], bytes)?,
            }
        }
        while self.blocks.blocks < home_blocks {
            self.close_block()?;
        }
        let mut overflow = overflow.finish()?;
        while let Some((_, bytes)) = overflow.next()? {
            self.append(fcb, stored_in(bytes))?;
        }
        Ok(())
    }
}

fn stored_in(mut bytes: &[u8]) -> Stored<'_> {
    Stored::take(&mut bytes).expect("a record that was put there")
}

/// An address converter that is being built. Entries wait in a pool, and are written when it is full.
struct Converter {
    region: Region,
    kind: Kind,
    device: DeviceType,
    pool: Vec<(Isn, Rabn)>,
    capacity: usize,
    blocks: u64,
    transfers: u64,
}

impl Converter {
    #[inline]
    fn set(&mut self, fcb: &Fcb, isn: Isn, rabn: Rabn) -> Result<()> {
        self.pool.push((isn, rabn));
        if self.pool.len() >= self.capacity { self.flush(fcb) } else { Ok(()) }
    }

    /// Makes the converter long enough for `isn`.
    fn reach(&mut self, fcb: &Fcb, isn: Isn) -> Result<()> {
        let per_block = entries_per_block(self.device, fcb.rabn_size);
        self.blocks = self.blocks.max(fcb.entries_up_to(self.kind, isn).div_ceil(per_block));
        self.region.extend(self.kind, self.blocks * self.device.block_size(Component::Asso) as u64)
    }

    fn flush(&mut self, fcb: &Fcb) -> Result<()> {
        let mut pool = std::mem::take(&mut self.pool);
        pool.sort_unstable();
        let known = self.blocks;
        self.reach(fcb, pool.last().map_or(Isn(0), |&(isn, _)| isn))?;
        let size = self.device.block_size(Component::Asso);
        let width = fcb.rabn_size;
        let kind = self.kind;
        let per_block = entries_per_block(self.device, width);
        let index = |isn| fcb.entries_up_to(kind, isn) - 1;
        let mut block = vec![0; size];
        for entries in pool.chunk_by(|a, b| index(a.0) / per_block == index(b.0) / per_block) {
            let number = index(entries[0].0) / per_block;
            block.fill(0);
            if number < known {
                self.region.read(kind, number * size as u64, &mut block)?;
            }
            for &(isn, rabn) in entries {
                width
                    .write(rabn.0, &mut block[(index(isn) % per_block) as usize * width.bytes()..]);
            }
            self.region.write(kind, number * size as u64, &block)?;
            self.transfers += 1 + u64::from(number < known);
        }
        pool.clear();
        self.pool = pool;
        Ok(())
    }
}

/// Builds a base file and, if it has one, its LOB file, from records with their long values inline.
pub(crate) struct GroupBuilder {
    pub base: FileBuilder,
    pub lob: Option<FileBuilder>,
    stored: Vec<u8>,
}

impl GroupBuilder {
    /// Joins two builders, which must have different temporary files.
    pub fn new(base: FileBuilder, lob: Option<FileBuilder>) -> Self {
        GroupBuilder { base, lob, stored: Vec::new() }
    }

    pub fn add(&mut self, owner: Isn, record: &[u8], values: Option<&[u8]>) -> Result<()> {
        let Some(lob) = &mut self.lob else { return self.base.add_with(owner, record, values) };
        self.stored.clear();
        self.base.codec.externalize(record, &mut self.stored, |value| {
            let pieces = value.chunks(Piece::room(&lob.fcb, lob.data.blocks.block_size));
            let first = lob.fcb.top_isn.0.saturating_add(1);
            let last = lob.fcb.top_isn.0.saturating_add(pieces.len() as u32);
            let mut piece = Vec::new();
            for (isn, data) in (first..=last).zip(pieces) {
                piece.clear();
                Piece { owner, next: Isn(if isn == last { 0 } else { isn + 1 }), data }
                    .put(&mut piece);
                lob.add_unindexed(Isn(isn), &piece)?;
            }
            Ok::<_, Error>(first)
        })?;
        self.base.add_with(owner, &self.stored, values)
    }
}
