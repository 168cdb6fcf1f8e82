//! A pile: the images and archive files under a directory, which `ls --recursive` and `check` go through.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

use devsim::archive::VolumeDump;
use devsim::contents::{Entry, FileKind};
use devsim::site::Site;
use devsim::volume::{Kind, TapeFile};
use devsim::{Error, Machine, Refusal, Result};

use super::arguments::Images;
use super::progress::Progress;
use super::source::Source;

/// The endings of archive files. Those of images are known to [`Kind::of_name`].
const ARCHIVE_ENDINGS: [&str; 3] = ["xmi", "xmit", "trs"];

/// A file of the pile, or a directory that cannot be read.
pub struct File {
    pub path: PathBuf,
    pub size: u64,
    /// Why it cannot be read, if that shows before it is opened.
    pub fault: Option<Error>,
}

/// The image and the position of each tape file of a data set on several tapes, in order.
type Reels = Vec<(PathBuf, u32)>;

pub struct Pile {
    site: Site,
    /// The shadow files that belong to a disk of the pile.
    shadows: OnceLock<HashSet<PathBuf>>,
    /// The data sets and the dumps that lie on several tapes of the pile.
    reels: OnceLock<Vec<Reels>>,
    /// The tapes that volume dumps tie together. Each is in one set at most.
    sets: OnceLock<Vec<Vec<PathBuf>>>,
    /// The bar, and the bytes of the files that have been dealt with.
    progress: Mutex<(Progress, u64)>,
    total: u64,
}

fn has_our_ending(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    Kind::of_name(path).is_some()
        || ARCHIVE_ENDINGS.iter().any(|it| ending.eq_ignore_ascii_case(it))
}

impl Pile {
    /// The pile in `dir`. The progress bar is called `work`.
    pub fn open(dir: &Path, work: &str) -> Result<Pile> {
        let site = Site::open(dir, &Machine::default())?;
        let size = || site.walk().filter_map(|(_, file)| Some(file.ok()?.len())).sum();
        let total = if crate::console::errors_are_terminal() { size() } else { 0 };
        let progress = Mutex::new((Progress::new(work), 0));
        let (shadows, reels, sets) = Default::default();
        Ok(Pile { site, shadows, reels, sets, progress, total })
    }

    /// The files that are ours by their content or their ending, in the order of their paths.
    pub fn files(&self) -> impl Iterator<Item = File> {
        self.site.walk().filter_map(|(path, file)| {
            let size = file.as_ref().map_or(0, |file| file.len());
            let fault = match file.and_then(|_| FileKind::of(&path, self.site.machine())) {
                Ok(None) if !has_our_ending(&path) => {
                    self.advance(size);
                    return None;
                }
                Err(error) if error.is_absent() && !has_our_ending(&path) => return None,
                kind => kind.err(),
            };
            Some(File { path, size, fault })
        })
    }

    /// Whether the file `path` has failed with `error` only because it is read as a part of another.
    pub fn is_part_of_other(&self, path: &Path, error: &Error) -> bool {
        let shadows = || self.site.images().iter().flat_map(|it| it.shadows.clone()).collect();
        error.refusal() == Some(Refusal::PartOfImage)
            && (is_later_file(path) || self.shadows.get_or_init(shadows).contains(path))
    }

    /// An `entry` of the file `path` with the data of all its tapes in the pile, and the images that it lies on.
    /// `None` if it is a later part, which is read with the first.
    pub fn joined(&self, path: &Path, entry: &Entry) -> Option<(Entry, Images)> {
        let alone = || Some((entry.clone(), Images(vec![path.into()])));
        let is_dump = || entry.data().is_ok_and(|data| VolumeDump::of(&data).is_some());
        let Some(file) = entry.tape_file().filter(|file| file.is_part() || is_dump()) else {
            return alone();
        };
        let Some(reels) = self.reels_with(path, file) else { return alone() };
        if reels[0] != (path.to_owned(), file.number) {
            return None;
        }
        // Where the tapes do not join, whoever reads the first is told what is missing.
        join(reels, entry).ok().or_else(alone)
    }

    /// Why an `entry` of the file `path` cannot be joined with its later parts in the pile, if it has any.
    pub fn why_not_joined(&self, path: &Path, entry: &Entry) -> Option<anyhow::Error> {
        join(self.reels_with(path, entry.tape_file()?)?, entry).err()
    }

    fn reels_with(&self, path: &Path, file: &TapeFile) -> Option<&Reels> {
        let reel = (path.to_owned(), file.number);
        self.reels.get_or_init(|| self.find_reels()).iter().find(|reels| reels.contains(&reel))
    }

    /// The tapes that share a volume dump with the file `path`, itself among them; `None` if no other does.
    pub fn set_of(&self, path: &Path) -> Option<&[PathBuf]> {
        Kind::of(path, self.site.machine()).ok()?.filter(|kind| *kind == Kind::Tape)?;
        let sets = self.sets.get_or_init(|| {
            let mut sets: Vec<Vec<PathBuf>> = Vec::new();
            for dump in self.site.dumps().into_iter().filter(|dump| dump.reels.len() > 1) {
                let paths = Vec::from_iter(dump.reels.into_iter().map(|(path, _)| path));
                let tied = sets.extract_if(.., |set| set.iter().any(|it| paths.contains(it)));
                let mut set: Vec<_> = tied.flatten().chain(paths.iter().cloned()).collect();
                let mut seen = HashSet::new();
                set.retain(|path| seen.insert(path.clone()));
                sets.push(set);
            }
            sets
        });
        sets.iter().find(|set| set.iter().any(|it| it == path)).map(Vec::as_slice)
    }

    fn find_reels(&self) -> Vec<Reels> {
        let dumps = self.site.dumps().into_iter().map(|dump| dump.reels);
        let labelled = self.site.tape_datasets().into_iter();
        let labelled = labelled.map(|set| set.paths.into_iter().zip(set.parts).collect());
        let places = |reels: Vec<(PathBuf, TapeFile)>| -> Reels {
            reels.into_iter().map(|(path, file)| (path, file.number)).collect()
        };
        dumps.chain(labelled).filter(|reels| reels.len() > 1).map(places).collect()
    }

    /// Moves the bar on.
    pub fn advance(&self, bytes: u64) {
        let (bar, done) = &mut *self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        *done += bytes;
        bar.set(*done, Some(self.total));
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn printing<T>(&self, print: impl FnOnce() -> T) -> T {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner).0.suspend(print)
    }
}

/// The `entry` of the first of the `reels` with the data of all, and their images.
fn join(reels: &Reels, entry: &Entry) -> anyhow::Result<(Entry, Images)> {
    let images = Images(reels.iter().map(|(path, _)| path.clone()).collect());
    let whole = Source::open(&images, &Default::default())?.dataset(&entry.path())?;
    Ok((whole, images))
}

/// Whether `path` is named like a later file of a split disk, such as `vol_2.ckd` beside `vol_1.ckd`.
fn is_later_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (stem, ending) = name.split_at(name.find('.').unwrap_or(name.len()));
    let Some((disk, _)) = stem.rsplit_once('_').filter(|(_, n)| n.len() == 1 && *n != "1") else {
        return false;
    };
    path.with_file_name(format!("{disk}_1{ending}")).is_file()
}
