//! Finding the images under some directories.

use std::collections::HashSet;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::Catalog;
use crate::device::Machine;
use crate::host::StagedFile;
use crate::volume::{DiskVolume, Kind, Shadows, TapeVolume};
use crate::{Access, Error, Refusal, Result, Volser};

/// A file of a site that is a disk or a tape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// The file.
    pub path: PathBuf,
    /// What it holds.
    pub kind: Kind,
    /// The serial in its label.
    pub volser: Option<Volser>,
    /// Why it does not open as a volume: it is damaged, may not be read, may have a shadow file, or is a shadow
    /// file without a base, or a later file of a split disk.
    pub fault: Option<String>,
    /// Whether `fault` is damage, and not because the file is a part of another image.
    pub is_damaged: bool,
    /// The shadow files that it is read through, the oldest first.
    pub shadows: Vec<PathBuf>,
}

/// The disks and tapes under `sources`, in the order of their paths. A file that has several names counts
/// once, and a shadow file is part of its disk.
pub(super) fn images(catalog: &Catalog) -> Vec<Image> {
    let files = catalog.files();
    let paths: Vec<_> = files.iter().map(|(path, _)| path.as_path()).collect();
    catalog.shadows.survey(&paths, catalog.machine().host());
    let mut images: Vec<_> =
        files.into_iter().filter_map(|(path, _)| probe(path, catalog)).collect();
    let shadows: HashSet<_> = images.iter().flat_map(|image| image.shadows.clone()).collect();
    images.retain(|image| !shadows.contains(&image.path));
    images
}

/// The files under `sources` that can be reached and are not empty.
pub(super) fn files(sources: &[PathBuf], machine: &Machine) -> Vec<(PathBuf, Metadata)> {
    let filled =
        |(path, file): (_, Result<Metadata>)| Some((path, file.ok().filter(|it| it.len() > 0)?));
    walk(sources, machine).filter_map(filled).collect()
}

/// Goes through the regular files under `sources`, and the files and directories that cannot be reached. Each
/// comes once, however many links lead to it.
pub(super) fn walk(
    sources: &[PathBuf],
    machine: &Machine,
) -> impl Iterator<Item = (PathBuf, Result<Metadata>)> {
    let mut seen = HashSet::new();
    let views = own_mounts();
    let mut stack: Vec<_> = sources.iter().rev().map(|source| (source.clone(), true)).collect();
    std::iter::from_fn(move || {
        let failed = |path: PathBuf, cause| Some((path.clone(), Err(Error::host(&path)(cause))));
        loop {
            let (path, is_source) = stack.pop()?;
            if !is_source && is_passed_over(&path, &views) {
                continue;
            }
            let file = match machine.host().metadata(&path) {
                Ok(file) => file,
                Err(cause) if cause.raw_os_error() == Some(libc::ELOOP) => continue,
                Err(cause) => return failed(path, cause),
            };
            if !seen.insert((file.dev(), file.ino())) {
                continue;
            } else if file.is_dir() {
                let names = match machine.host().names_in(&path) {
                    Ok(names) => names,
                    Err(cause) => return failed(path, cause),
                };
                let here = if path == Path::new(".") { Path::new("") } else { &path };
                stack.extend(names.iter().rev().map(|name| (here.join(name), false)));
            } else if file.is_file() {
                return Some((path, Ok(file)));
            }
        }
    })
}

/// Whether `path` is a file that is not whole yet, or a view that would show each volume a second time.
fn is_passed_over(path: &Path, views: &[PathBuf]) -> bool {
    let name = path.file_name().unwrap_or_default();
    let is_view = |view: &PathBuf| {
        let parent = || std::path::absolute(path).ok()?.parent()?.canonicalize().ok();
        view.file_name() == Some(name) && view.parent() == parent().as_deref()
    };
    StagedFile::is_temporary(path)
        || name == ".volume"
        || name == ".git"
        || views.iter().any(is_view)
}

/// Where dasdsim has mounted something. A mount must not look into itself.
fn own_mounts() -> Vec<PathBuf> {
    let table = std::fs::read("/proc/self/mounts").unwrap_or_default();
    let mount = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [source, point, kind, ..] if source == "dasdsim" || kind == "fuse.dasdsim" => {
            Some(point.replace("\\040", " ").into())
        }
        _ => None,
    };
    String::from_utf8_lossy(&table).lines().filter_map(mount).collect()
}

pub(crate) fn probe(path: PathBuf, catalog: &Catalog) -> Option<Image> {
    let machine = catalog.machine();
    let kind = match Kind::of(&path, machine) {
        Ok(kind) => kind?,
        Err(error) if error.is_absent() => return None,
        // Only its name can tell what a file that cannot be read is.
        Err(_) => Kind::of_name(&path)?,
    };
    let label = match kind {
        Kind::Disk => catalog.open_disk(&path, Access::Read).map(|disk| disk.volser()),
        Kind::Tape => TapeVolume::open(&path, Access::Read, machine)
            .and_then(|mut tape| Ok(tape.label()?.map(|label| label.volser))),
    };
    if label.as_ref().is_err_and(Error::is_absent) {
        return None;
    }
    let shadows = match kind {
        Kind::Disk => catalog.shadows.files(&path, Access::Read, machine.host()),
        Kind::Tape => Ok(Vec::new()),
    };
    // A disk that is refused for a shadow file keeps its serial, so that no job makes that volume anew.
    let of_base = || {
        shadows.as_ref().err()?;
        DiskVolume::open_through(&path, Access::Read, &Shadows::ignored(), machine).ok()?.volser()
    };
    let volser = label.as_ref().map_or_else(|_| of_base(), |volser| *volser);
    let is_damaged = label.as_ref().is_err_and(|it| it.refusal() != Some(Refusal::PartOfImage));
    let fault = label.err().map(|error| error.text());
    Some(Image { path, kind, volser, fault, is_damaged, shadows: shadows.unwrap_or_default() })
}
