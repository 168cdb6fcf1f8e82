//! Recognises a DDFILEA that holds the only copy of a file, so that it is not overwritten.
//!
//! A file that a reorder has given up says which stamp its FCB has on DDFILEA. The ID of that stream is the
//! stamp of its first file, so each of its volumes can be told by any block. A file that STORE has overwritten
//! gives the stream's ID.

use std::sync::Arc;

use devsim::Access;
use devsim::dataset::{BlockSource, DataSetRef};
use devsim::site::{Guard, Site};

use super::restructure::RestructureReader;
use super::{Frame, Stream};
use crate::layout::{Fcb, Pending, file_list};
use crate::store::Database;

/// The ID of the stream that `dataset` starts with, if ADAORD wrote it.
pub(crate) fn id_of(dataset: &DataSetRef) -> Option<u64> {
    let mut reader = dataset.untimed().part_reader(0).ok()?;
    let frame = Frame::of_any_version(reader.next_block().ok()??, "").ok()?;
    (frame.stream == Stream::Restructure).then_some(frame.id)
}

/// Whether `fcb` is of a file whose records are on a DDFILEA with one of these `stamps`.
pub(crate) fn is_needed_by(fcb: &Fcb, stamps: &[u64]) -> bool {
    matches!(
        fcb.recovery.pending,
        Pending::Reorder { stamp } | Pending::Store { stream: stamp } if stamps.contains(&stamp)
    )
}

/// The stamps of the files on `dataset`, as far as it gives them. There are none unless ADAORD wrote it.
pub(crate) fn stamps(dataset: &DataSetRef) -> Vec<u64> {
    let Some(id) = id_of(dataset) else { return Vec::new() };
    let fcbs = RestructureReader::open(&dataset.untimed()).map(|it| it.fcbs).unwrap_or_default();
    fcbs.iter().map(|fcb| fcb.stamp).chain([id]).collect()
}

/// The guard for [`Site::guarded`] that keeps the DDFILEA of a reorder or a STORE which was cut short. It asks the
/// databases of `site`, and those in the directory of the data set's image.
pub fn guard(site: &Site) -> Guard {
    let site = site.untimed();
    Arc::new(move |dataset| {
        let stamps = Some(stamps(dataset)).filter(|stamps| !stamps.is_empty())?;
        let image = std::path::absolute(&dataset.volumes()[0].path).ok();
        let beside = image.and_then(|path| Site::open(path.parent()?, site.machine()).ok());
        [&site].into_iter().chain(&beside).find_map(|site| need(site, &stamps))
    })
}

/// Says which files of the site's databases wait for a DDFILEA with these `stamps`, if any does.
fn need(site: &Site, stamps: &[u64]) -> Option<String> {
    Database::all(site).into_iter().find_map(|dbid| {
        let mut db = Database::open(site, dbid, Access::Read).ok()?;
        let _latch = db.refresh(Access::Read).ok()?;
        let fcbs = db.gcb.files.iter().filter_map(|entry| db.fcb(entry.number).ok().flatten());
        let files = file_list(fcbs.filter(|fcb| is_needed_by(fcb, stamps)).map(|fcb| fcb.number));
        (!files.is_empty()).then(|| {
            format!(
                "has the only copy of file {files} of database {dbid}, for which ADAORD has not ended: run \
                 that again, or restore or delete the file"
            )
        })
    })
}
