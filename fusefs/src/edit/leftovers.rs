//! Copies on the host of the files that are on no disk. One that was moved here may be the only copy.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;

use super::draft::Progress;
use super::{Draft, Editor};
use crate::content::in_temporary_file;
use crate::{Error, Result};

/// The directory of those copies, which is made for the first.
#[derive(Default)]
pub(super) struct Unsaved {
    directory: Option<PathBuf>,
    /// The files that could not be stored, and whose copies stay.
    rescued: usize,
    /// The failures that came after a file's last `close`.
    pub(super) untold: usize,
}

/// A copy that goes when its draft is renamed or removed.
pub(super) struct Spare {
    file: PathBuf,
    is_synced: bool,
}

impl Drop for Spare {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.file);
    }
}

impl Unsaved {
    /// Writes `draft` under `path` in the directory, and gives the file's name.
    fn write(&mut self, draft: &Draft, path: &str, syncs: bool) -> io::Result<PathBuf> {
        let directory = match &mut self.directory {
            Some(made) => made,
            none => {
                let mut new = tempfile::Builder::new();
                new.prefix("dasdsim-unsaved-").permissions(Permissions::from_mode(0o700));
                none.insert(new.tempdir()?.keep())
            }
        };
        let name = directory.join(path);
        let parent = name.parent().unwrap_or(Path::new(""));
        fs::create_dir_all(parent)?;
        let mut file = tempfile::NamedTempFile::new_in(parent)?;
        io::copy(&mut draft.reader(), &mut file)?;
        if syncs {
            file.as_file().sync_all()?;
        }
        file.persist(&name)?;
        Ok(name)
    }
}

impl Editor {
    /// Sees to it that a draft which has no place on a disk has a copy as it is.
    pub(super) fn keep_copy(
        &self,
        draft: &Draft,
        progress: &mut Progress,
        syncs: bool,
    ) -> Result<()> {
        let is_kept = !progress.is_written
            && progress.spare.as_ref().is_some_and(|it| it.is_synced || !syncs);
        let Some(path) = progress.path.as_ref().filter(|_| !is_kept) else { return Ok(()) };
        let file = self.unsaved.lock().write(draft, path, syncs).map_err(in_temporary_file)?;
        match &mut progress.spare {
            Some(spare) if spare.file == file => spare.is_synced = syncs,
            other => *other = Some(Spare { file, is_synced: syncs }),
        }
        progress.is_written = false;
        Ok(())
    }

    /// Saves a draft that only another writer has kept from being stored, and adds to `why` where it is. A
    /// shell takes no notice of a failure to close.
    pub(super) fn rescue_if_sound(&self, draft: &Draft, place: &str, why: Error) -> Error {
        let errno = why.errno();
        if errno != Errno::ESTALE && !matches!(why, Error::Busy(_)) {
            return why;
        }
        let mut unsaved = self.unsaved.lock();
        unsaved.rescued += 1;
        let path = format!("{place}.refused-{}", unsaved.rescued);
        match unsaved.write(draft, &path, true) {
            Ok(file) => {
                Error::refused(errno, format_args!("{why}; yours is kept as {}", file.display()))
            }
            Err(_) => why,
        }
    }

    /// Saves what is on no disk as the mount ends, and reports each file. That is a failure, if there is any.
    /// It waits for one that is being stored.
    pub(crate) fn keep_leftovers(&self, report: &dyn Fn(&str)) -> Result<()> {
        let _changing = self.changing.lock();
        let drafts = self.overlay.lock().drafts.clone();
        let mut left = 0;
        for (path, draft) in drafts {
            let origin = self.origin(&draft);
            let has_place = matches!(self.place(&path), Ok(Some(_)));
            let mut progress = draft.progress.lock();
            if has_place && !progress.is_changed {
                continue;
            }
            let fate = match &origin {
                Some(old) => format!("nothing is stored under that name, so {old} keeps its own"),
                None if has_place => "it was never stored, as it is still open".into(),
                None => "it was never stored, as it has the name of a temporary file".into(),
            };
            if draft.size() == 0 || origin.is_some() && !progress.is_changed {
                progress.spare = None;
                report(&format!("{path}: {fate}"));
                continue;
            }
            left += 1;
            // Its copy outlasts it.
            std::mem::forget(progress.spare.take());
            match self.unsaved.lock().write(&draft, &path, true) {
                Ok(file) => report(&format!("{path}: {fate}; it is kept as {}", file.display())),
                Err(cause) => report(&format!("{path}: {fate}; it could not be kept: {cause}")),
            }
        }
        let wishes = self.overlay.lock().wishes.clone();
        for (path, wish) in wishes {
            if self.existing(&path).is_ok_and(|it| !wish.is_met_by(it.old.unwrap_or_default())) {
                report(&format!(
                    "{path}: an attribute was not set, as it does not suit the others"
                ));
            }
        }
        let mut unsaved = self.unsaved.lock();
        if left + unsaved.rescued == 0 {
            unsaved.directory.take().map(fs::remove_dir_all);
        }
        match left + unsaved.untold {
            0 => Ok(()),
            count => Err(Error::failed(format_args!(
                "{count} of the mount's files did not reach a disk"
            ))),
        }
    }
}
