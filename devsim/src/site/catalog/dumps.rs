//! The volume dumps on a site's tapes, each with all its reels.

use std::collections::HashSet;
use std::path::PathBuf;

use super::Catalog;
use crate::Access;
use crate::archive::VolumeDump;
use crate::dataset::{DataSetPart, DataSetRef};
use crate::volume::{Kind, TapeFile, TapeVolume};

/// A volume dump in a site.
#[derive(Clone)]
#[non_exhaustive]
pub struct DumpEntry {
    /// The image and the tape file of each reel, in order.
    pub reels: Vec<(PathBuf, TapeFile)>,
}

#[doc(hidden)]
impl Catalog {
    /// The dumps on the site's tapes. Reels are joined where their labels or their headers leave no doubt.
    pub fn dumps(&self) -> Vec<DumpEntry> {
        let site = self.untimed();
        let is_dump = |entry: &DumpEntry| {
            let first = DumpEntry { reels: entry.reels[..1].to_vec() };
            site.open_dump(&first).is_ok_and(|data| VolumeDump::of(&data).is_some())
        };
        let labelled = site.tape_datasets().into_iter().filter(|set| set.paths.len() > 1);
        let labelled = labelled.map(|set| set.paths.into_iter().zip(set.parts).collect());
        let mut dumps: Vec<_> = labelled.map(|reels| DumpEntry { reels }).filter(is_dump).collect();
        let reels = dumps.iter().flat_map(|dump| &dump.reels);
        let joined: HashSet<_> = reels.map(|(path, file)| (path.clone(), file.number)).collect();

        let mut places = Vec::new();
        let mut singles = Vec::new();
        for image in site.images().iter().filter(|image| image.kind == Kind::Tape) {
            let path = &image.path;
            let Ok(mut tape) = TapeVolume::open(path, Access::Read, site.machine()) else {
                continue;
            };
            let Ok(labels) = tape.contents() else { continue };
            for file in labels.datasets {
                let data = DataSetRef::excerpt(DataSetPart::on_tape(&tape, &file));
                if !joined.contains(&(path.clone(), file.number))
                    && let Some(dump) = VolumeDump::of(&data)
                {
                    singles.push(dump);
                    places.push((path.clone(), file));
                }
            }
        }
        let entry = |chain: Vec<usize>| DumpEntry {
            reels: chain.into_iter().map(|index| places[index].clone()).collect(),
        };
        dumps.extend(VolumeDump::chains(&singles).into_iter().map(entry));
        dumps
    }

    /// The reels of a dump as one data set. It holds no lock.
    pub fn open_dump(&self, dump: &DumpEntry) -> crate::Result<DataSetRef> {
        let part = |(path, file): &(PathBuf, TapeFile)| {
            Ok(DataSetPart::on_tape(&TapeVolume::open(path, Access::Read, self.machine())?, file))
        };
        dump.reels.iter().map(part).collect::<crate::Result<_>>().and_then(VolumeDump::join)
    }
}
