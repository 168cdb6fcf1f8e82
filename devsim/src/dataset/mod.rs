//! Data sets: their blocks and records, on disk or on tape, over any number of volumes.
//!
//! | To | Use |
//! |---|---|
//! | Read a data set or a member | A [`DataSetRef`], whose [`reader`](DataSetRef::reader) is a [`BlockSource`] that can seek |
//! | Get records or the bytes of a file | [`BlockSource::records`] and [`BlockSource::bytes`] |
//! | Write a data set on one disk | [`ExtentWriter`]. For tapes and several volumes, use a [`Site`](crate::site::Site) |
//! | List and change members | [`Library`], and [`LibraryUpdate`] for many changes |
//! | Make a whole library | [`Library::load`] |
//! | Read and write blocks by number, as a database does | [`BlockFile`] |
//!
//! ```
//! use devsim::Machine;
//! use devsim::dataset::{BlockSource, DataSetRef, ExtentWriter};
//! use devsim::model::Device;
//! use devsim::records::{Layout, Recfm};
//! use devsim::volume::{DiskVolume, NewDataSet, NewDisk};
//!
//! let new = NewDisk::new(Device::named("3390")?, "VOL001".parse()?, 10);
//! let disk = DiskVolume::create("vol001.ckd", &new, &Machine::in_memory())?;
//!
//! let name = "MY.DATA".parse()?;
//! let layout = Layout { recfm: Recfm::FB, lrecl: 3, blksize: 6 };
//! let mut writer = ExtentWriter::create(&disk, &NewDataSet::new(name, layout))?;
//! writer.write_block(b"onetwo")?;
//! writer.finish(true)?;
//!
//! let records = DataSetRef::on_disk(&disk, name)?.reader()?.records();
//! assert_eq!(records.collect::<Result<Vec<_>, _>>()?, [b"one", b"two"]);
//! # Ok::<(), devsim::Error>(())
//! ```

mod blockfile;
mod cards;
mod check;
pub(crate) mod directory;
mod directory_reader;
mod extent_reader;
mod extent_writer;
mod holder;
mod join;
mod library;
mod on_disk;
mod on_host;
mod on_tape;
mod part;
mod part_reader;
mod read_ahead;
mod reader;
mod records;
mod reference;
mod removed;
mod search;
mod source;
mod statistics;

pub(crate) use blockfile::Reserved;
pub use directory::MemberEntry;
pub use extent_writer::ExtentWriter;
pub use holder::VolumeInfo;
pub(crate) use holder::{Holder, PartSource, Position, ReadOptions};
pub(crate) use join::{Link, Mismatch};
pub use library::Library;
pub(crate) use library::{MemberHolder, copy_members, sorted_directory};
pub use reader::DataSetReader;
pub use records::{FormBytes, Records};
pub use reference::DataSetRef;
pub use source::{BlockSource, Bookmark};
pub use statistics::Statistics;
#[doc(hidden)]
pub use {
    blockfile::{BlockFile, BlockRequest, Replacing, UpdateLock},
    check::{Findings, check_disk},
    extent_reader::{DiskPosition, ExtentReader},
    library::{
        Chosen, Directory, EachBlock, LibraryUpdate, MemberDescription, MemberSource, MemberWriter,
        NewMember, Reblocked,
    },
    part::DataSetPart,
    part_reader::PartReader,
    read_ahead::{PlacedBlock, ReadAhead},
    removed::Removed,
};
