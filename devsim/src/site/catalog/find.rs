//! From a DD statement to the data set and the volumes that it means.

use std::path::{Path, PathBuf};

use super::entries::{Located, header};
use super::{Catalog, Image, twice};
use crate::site::dd::{Dd, Source, Status, TapeDataSet, UnitKind};
use crate::volume::{DataSetLabel, Kind};
use crate::{Dsn, Error, Result, Volser};

/// The start of the serials of work volumes, which a site makes for DDs that name no volume.
pub(crate) const WORK: &str = "WRK";

/// Whether a serial is one that the site gives to its work volumes.
pub(crate) fn is_work(volser: Volser) -> bool {
    let is_number = |digits: &str| digits.len() == 3 && digits.parse::<u16>().is_ok();
    volser.to_string().strip_prefix(WORK).is_some_and(is_number)
}

#[doc(hidden)]
impl Catalog {
    /// Every data set that has this name, as far as its labels show.
    pub(super) fn namesakes(&self, dsn: Dsn, kind: Kind) -> Vec<Located> {
        let mut all = self.listed_as(dsn, kind);
        let short = DataSetLabel::shortened(dsn);
        if kind == Kind::Tape && short != dsn {
            all.extend(self.listed_as(short, kind));
        }
        // Later volumes on their own are what a longer, older data set left behind.
        prefer(&mut all, |set| set.label().is_none_or(|label| label.volume_sequence == 1));
        all
    }

    fn first_volume(&self, dd: &Dd) -> Result<Option<Image>> {
        dd.volumes.first().map_or(Ok(None), |&volser| self.volume(volser))
    }

    /// The data set that `dd` names, if it exists: on the volumes of its `VOL=SER=`, or anywhere.
    /// Two of that name are an error.
    pub fn find(&self, dd: &Dd) -> Result<Option<Located>> {
        let Some(dsn) = dd.dsn else { return Ok(None) };
        let mut found = Vec::new();
        let known = self.first_volume(dd)?;
        for kind in [Kind::Disk, Kind::Tape] {
            if known.as_ref().is_none_or(|image| image.kind == kind) {
                found.extend(self.namesakes(dsn, kind));
            }
        }
        found.retain(|set| dd.volumes.first().is_none_or(|first| set.volumes().contains(first)));
        found.retain(|set| set.label().is_none_or(|label| dd.may_mean(dsn, label)));
        prefer(&mut found, |set| Some(set.kind()) == dd.kind());
        prefer(&mut found, |set| set.label().is_none_or(|label| label.dsn() == dsn));
        prefer(&mut found, |set| set.label().is_none_or(DataSetLabel::has_whole_name));
        match &found[..] {
            [one, other, ..] if dd.volumes.is_empty() => {
                let what = format_args!("data set {dsn}");
                let is_copy = one.volumes()[0] == other.volumes()[0];
                let remedy = if is_copy { "move one out of it" } else { "say which with VOL=SER=" };
                Err(twice(what, &one.paths()[0], &other.paths()[0], remedy))
            }
            _ => Ok(found.into_iter().next()),
        }
    }

    /// The number that z/OS would need in `LABEL=` to find the data set of `dd`. There is one if `dd` has
    /// `VOL=SER=`, so that the catalog is not asked, and the data set is not the first on that tape.
    pub fn unstated_position(&self, dd: &Dd) -> Option<u32> {
        let first = dd.volumes.first().filter(|_| dd.place == TapeDataSet::Any)?;
        let Ok(Some(Located::Tape(entry))) = self.find(dd) else { return None };
        let (_, part) =
            entry.volumes.iter().zip(&entry.parts).find(|(volser, _)| *volser == first)?;
        (part.number > 1).then(|| header(part).sequence)
    }

    /// The files of the volumes that `dd` reads. An inner error stands for a volume that is missing.
    pub(super) fn locate(&self, dd: &Dd) -> Result<(Kind, Vec<Result<PathBuf>>)> {
        if let Some(&first) = dd.volumes.first() {
            let kind = self.volume(first)?.map_or(Kind::Tape, |image| image.kind);
            // A data set that outgrew a volume of the site's making went on to others, which its job cannot know.
            if kind == Kind::Disk
                && let Ok(Some(Located::Disk(entry))) = self.find(dd)
                && let Some(more) = entry.volumes.strip_prefix(&dd.volumes[..])
                && !more.is_empty()
                && more.iter().all(|&volser| is_work(volser))
            {
                return Ok((kind, entry.paths.into_iter().map(Ok).collect()));
            }
            let lacks = |volser| self.lacks(format_args!("volume {volser}"));
            let path = |&volser| Ok(self.path_of(volser, kind)?.ok_or_else(|| lacks(volser)));
            return Ok((kind, dd.volumes.iter().map(path).collect::<Result<_>>()?));
        }
        let dsn =
            dd.dsn.ok_or_else(|| Error::Request("the DD has neither DSN= nor VOL=SER=".into()))?;
        let found = self.find(dd)?.ok_or_else(|| self.lacks(format_args!("data set {dsn}")))?;
        Ok((found.kind(), found.paths().iter().cloned().map(Ok).collect()))
    }

    /// The kind of volume that all of `paths` are or would be; `None` for one file that is no image.
    pub(super) fn kind_of_all(&self, paths: &[PathBuf]) -> Result<Option<Kind>> {
        let exists = |path: &PathBuf| self.machine().host().exists(path);
        let kind = |path: &PathBuf| match exists(path) {
            true => Kind::of(path, self.machine()),
            false => Ok(Kind::of_name(path)),
        };
        let first =
            kind(paths.first().ok_or_else(|| Error::Request("the DD names no file".into()))?)?;
        for path in &paths[1..] {
            let other = kind(path)?;
            if first.is_none() || other != first && (other.is_some() || exists(path)) {
                return Err(unlike(&paths[0], path));
            }
        }
        Ok(first)
    }

    /// Where a new data set of `dd` goes; `None` for a file of the host.
    pub(crate) fn output_kind(&self, dd: &Dd) -> Result<Option<Kind>> {
        if let Source::Paths(paths) = &dd.source {
            return self.kind_of_all(paths);
        }
        Ok(Some(match self.first_volume(dd)?.map(|image| image.kind).or(dd.kind()) {
            Some(kind) => kind,
            None if dd.space.is_some() || dd.member.is_some() => Kind::Disk,
            None => self.find(dd)?.map_or(Kind::Tape, |found| found.kind()),
        }))
    }
}

/// Keeps only those of `sets` that are `wanted`, if there are any.
fn prefer(sets: &mut Vec<Located>, wanted: impl Fn(&Located) -> bool) {
    if sets.iter().any(&wanted) {
        sets.retain(wanted);
    }
}

impl Located {
    /// The first header labels of a data set on tape.
    fn label(&self) -> Option<&DataSetLabel> {
        if let Located::Tape(entry) = self { Some(entry.label()) } else { None }
    }
}

impl Dd {
    /// Whether `label`, which agrees with the last 17 characters of `dsn`, can be that of the DD's data set.
    /// A DD that may make one does not take a stranger's for its own.
    fn may_mean(&self, dsn: Dsn, label: &DataSetLabel) -> bool {
        match self.status {
            _ if label.is_surely_named(dsn) || !self.volumes.is_empty() => true,
            Some(Status::New) => false,
            Some(Status::Mod) => !label.has_whole_name(),
            _ => true,
        }
    }

    fn kind(&self) -> Option<Kind> {
        self.unit
            .map(|unit| if matches!(unit, UnitKind::Tape(_)) { Kind::Tape } else { Kind::Disk })
    }
}

/// Says that two images cannot be volumes of one data set.
pub(super) fn unlike(one: &Path, other: &Path) -> Error {
    let [one, other] = [one, other].map(Path::display);
    Error::Request(format!("{one} and {other} are not two tapes, or two disks"))
}
