//! A DD that is written to tape: choosing its volumes.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::Site;
use super::catalog::{Located, TapeEntry};
use super::dd::{Dd, Source, Status, TapeDataSet};
use super::output::OutputOptions;
use super::output_volumes::NextVolume;
use crate::dataset::VolumeInfo;
use crate::device::forecast::{Medium, StreamVolume};
use crate::host::{StagedFile, real_path};
use crate::records::{Layout, MAX_BLOCK};
use crate::volume::{DataSetLabel, Kind, Labels, OutputTape, TapePlacement, VolumeLabel};
use crate::{Dsn, Error, Refusal, Remedy, Result, Volser};

/// The most volumes of a data set: a label counts no further.
const MOST_VOLUMES: u32 = 9999;

/// The tapes of a data set that is about to be written.
pub(super) struct TapePlan {
    pub(super) site: Site,
    pub(super) dsn: Dsn,
    dd: Dd,
    capacity: Option<u64>,
    slots: VecDeque<OutputTape>,
}

impl TapePlan {
    pub(super) fn new(site: &Site, dd: &Dd, dsn: Dsn, options: &OutputOptions) -> Result<TapePlan> {
        if dd.member.is_some() {
            return Err(Error::Request("a data set on tape has no members".into()));
        }
        let capacity = options.tape_capacity;
        let slots = VecDeque::new();
        let mut plan = TapePlan { site: site.clone(), dd: dd.clone(), dsn, capacity, slots };
        let mut placement = match dd.place {
            TapeDataSet::Any => TapePlacement::Number(1),
            TapeDataSet::Sequence(number) | TapeDataSet::Position(number) => {
                TapePlacement::Number(number)
            }
            TapeDataSet::End => TapePlacement::Append,
        };
        let mut tapes = plan.listed()?;
        // The tapes that hold the data set already are used again, so that the site does not have it twice.
        let old = plan.existing()?;
        let meant = matches!(dd.status, Some(Status::Old | Status::Shr));
        match &old {
            Some(old) if dd.status == Some(Status::Mod) => {
                placement = TapePlacement::Extend(dsn);
                tapes.retain(|(path, _)| !old.paths.contains(path));
                tapes.insert(0, (old.paths[old.paths.len() - 1].clone(), None));
            }
            Some(old) if dd.volumes.is_empty() && !meant && !options.overwrite.is_allowed() => {
                let text = format!("{dsn} exists on tape {}", old.volumes[0]);
                return Err(Refusal::Exists.because(text).unless(Remedy::Overwrite));
            }
            Some(old) => {
                if dd.volumes.is_empty() && old.parts[0].number > 1 {
                    placement = TapePlacement::Number(old.label().sequence);
                }
                let unlisted = |path: &&PathBuf| tapes.iter().all(|(listed, _)| listed != *path);
                let more: Vec<_> =
                    old.paths.iter().filter(unlisted).map(|path| (path.clone(), None)).collect();
                tapes.extend(more);
            }
            None => {}
        }
        for (path, volser) in tapes {
            if plan.slots.iter().any(|slot| real_path(&slot.path) == real_path(&path)) {
                return Err(Error::Request(format!("{} is given twice", path.display())));
            }
            let may_lose = |label: Option<&DataSetLabel>| {
                options.overwrite.is_allowed()
                    || meant && label.is_some_and(|label| label.dsn() == dsn)
            };
            plan.slots.push_back(plan.inspect(&path, volser, placement, &may_lose)?);
            placement = TapePlacement::Number(1);
        }
        if plan.slots.is_empty() {
            plan.slots.push_back(plan.scratch(placement)?);
        }
        Ok(plan)
    }

    /// The DD's own tapes, each with the serial that it must have.
    fn listed(&self) -> Result<Vec<(PathBuf, Option<Volser>)>> {
        let by_path = |path: &PathBuf| {
            StagedFile::check_directory(self.site.machine().host(), path)
                .map(|()| (path.clone(), None))
        };
        let by_serial = |&volser: &Volser| {
            let known = self.site.path_of(volser, Kind::Tape)?;
            let path = known.map_or_else(|| self.site.new_volumes.new_path(volser, "aws"), Ok)?;
            Ok((path, Some(volser)))
        };
        let skipped = self.dd.first_volume.map_or(0, |first| first as usize - 1);
        match &self.dd.source {
            Source::Paths(paths) => paths.iter().map(by_path).collect(),
            _ => self.dd.volumes.iter().skip(skipped).map(by_serial).collect(),
        }
    }

    fn existing(&self) -> Result<Option<TapeEntry>> {
        if self.dd.source != Source::Site {
            return Ok(None);
        }
        let dd = Dd { dsn: Some(self.dsn), ..self.dd.clone() };
        let Some(Located::Tape(entry)) = self.site.find(&dd)? else { return Ok(None) };
        let is_new = matches!(dd.status, None | Some(Status::New));
        match entry.require_named(&dd) {
            Ok(()) => Ok(Some(entry)),
            // A tape that the DD lists is then judged as one that holds another data set.
            Err(_) if is_new || !dd.volumes.is_empty() => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn inspect(
        &self,
        path: &Path,
        volser: Option<Volser>,
        at: TapePlacement,
        may_lose: &dyn Fn(Option<&DataSetLabel>) -> bool,
    ) -> Result<OutputTape> {
        let labels = match self.dd.labelled {
            None if self.dd.place == TapeDataSet::End => Labels::AsTape,
            Some(false) => Labels::None,
            _ => Labels::Standard,
        };
        let label = || {
            let mut label =
                VolumeLabel::new(volser.unwrap_or_else(|| self.site.new_volumes.serial_for(path)));
            label.model = self.dd.tape_model();
            label.capacity = label.model.map(|model| model.capacity());
            label
        };
        let machine = self.site.machine();
        let slot =
            OutputTape::inspect(path, (at, labels), label, self.capacity, may_lose, machine)?;
        self.site.require_dispensable_from(path, slot.sequence)?;
        if let Some(volser) = slot.volser {
            self.site.new_volumes.reserve(volser, path);
        }
        Ok(slot)
    }

    fn scratch(&self, at: TapePlacement) -> Result<OutputTape> {
        let (path, volser) = self.site.new_volumes.unused("T", "aws")?;
        self.inspect(&path, Some(volser), at, &|_| false)
    }

    /// The tape that follows `last`, or the first.
    pub(super) fn next(&mut self, last: Option<&VolumeInfo>) -> Result<OutputTape> {
        let in_site = self.dd.source == Source::Site;
        if in_site {
            self.site.new_volumes.make_directory()?;
        }
        let most = self.dd.volume_count.unwrap_or(MOST_VOLUMES);
        match (self.slots.pop_front(), last) {
            (Some(slot), _) => Ok(slot),
            (None, Some(last)) if !in_site || last.sequence >= most => {
                Err(Refusal::Full.because(format_args!(
                    "{last} ({}) is full, and no volume is left: name more tapes, or larger ones",
                    last.path.display()
                )))
            }
            (None, _) => self.scratch(TapePlacement::Number(1)),
        }
    }

    /// The tapes that the data set would take, each with its room in bytes. Scratch tapes get the serials
    /// that are next unused.
    pub(super) fn into_volumes(mut self) -> NextVolume {
        Box::new(move |before| {
            let most = self.dd.volume_count.unwrap_or(MOST_VOLUMES);
            if self.slots.is_empty() && (self.dd.source != Source::Site || before >= most) {
                return Err(Refusal::Full.because(format_args!(
                    "its {before} tapes are full, and no volume is left: name more tapes, or larger ones"
                )));
            }
            let scratch = TapePlacement::Number(1);
            let tape = self.slots.pop_front().map_or_else(|| self.scratch(scratch), Ok)?;
            let room = tape.capacity.saturating_sub(tape.used);
            Ok((StreamVolume::new(tape.volser, Medium::Tape(tape.model), 0), room))
        })
    }

    /// The header labels on the first tape.
    pub(super) fn label(&self, first: &OutputTape, layout: Layout) -> Option<DataSetLabel> {
        if let Some(extended) = &first.extended {
            return extended.header.clone();
        }
        let mut label = DataSetLabel::new(self.dsn, first.volser?, layout);
        let (job, step) = &self.dd.job;
        label.job = format!("{:8.8}/{step:.8}", if job.is_empty() { "DASDSIM" } else { job });
        label.sequence = first.sequence;
        label.expires = self.dd.expires;
        label.protected = self.dd.protected;
        Some(label)
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.slots.iter().map(|slot| slot.path.clone()).collect()
    }

    /// The layout of the data set that is extended.
    pub(super) fn layout(&self) -> Option<Layout> {
        self.slots[0].extended.as_ref()?.header.as_ref()?.layout
    }

    /// The longest block that any of the tapes takes, beside its labels.
    pub(super) fn longest_block(&self) -> u32 {
        let room = self.slots.iter().map(|slot| slot.capacity.saturating_sub(800));
        room.fold(MAX_BLOCK as u64, u64::min) as u32
    }
}
