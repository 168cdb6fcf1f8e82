//! Copies on the host of the drafts that are on no disk. A file that was moved into the mount may
//! exist nowhere else.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use nix::errno::Errno;

use super::draft::DraftState;
use super::{Draft, Editor};
use crate::content::in_temporary_file;
use crate::{Error, Result};

/// The directory of the copies, which is made when the first is written.
#[derive(Default)]
pub(super) struct Unsaved {
    directory: Option<PathBuf>,
    /// The number of files that could not be stored, and whose copies stay.
    rescued: usize,
    /// The number of failures that came after a file's last `close`, so that no program saw them.
    pub(super) unreported: usize,
}

/// A draft's copy on the host, which is deleted when the draft is renamed or removed.
pub(super) struct HostCopy {
    file: PathBuf,
    is_synced: bool,
}

impl Drop for HostCopy {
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
    /// Brings the host's copy of a draft with a temporary name up to date.
    pub(super) fn keep_copy(
        &self,
        draft: &Draft,
        state: &mut DraftState,
        syncs: bool,
    ) -> Result<()> {
        let is_kept =
            !state.is_written && state.host_copy.as_ref().is_some_and(|it| it.is_synced || !syncs);
        let Some(path) = state.path.as_ref().filter(|_| !is_kept) else { return Ok(()) };
        let file = self.unsaved.lock().write(draft, path, syncs).map_err(in_temporary_file)?;
        match &mut state.host_copy {
            Some(host_copy) if host_copy.file == file => host_copy.is_synced = syncs,
            other => *other = Some(HostCopy { file, is_synced: syncs }),
        }
        state.is_written = false;
        Ok(())
    }

    /// Saves a copy of a draft if `why` says that another writer kept it from being stored, and
    /// adds the copy's name to the error. A shell does not report a `close` that fails, so the
    /// contents would otherwise be lost unnoticed.
    pub(super) fn rescue_if_sound(&self, draft: &Draft, canonical: &str, why: Error) -> Error {
        let errno = why.errno();
        if errno != Errno::ESTALE && !matches!(why, Error::Busy(_)) {
            return why;
        }
        let mut unsaved = self.unsaved.lock();
        unsaved.rescued += 1;
        let path = format!("{canonical}.refused-{}", unsaved.rescued);
        match unsaved.write(draft, &path, true) {
            Ok(file) => {
                Error::refused(errno, format_args!("{why}; yours is kept as {}", file.display()))
            }
            Err(_) => why,
        }
    }

    /// Saves the drafts that are on no disk as the mount ends, and reports each. Fails if there is
    /// any. A store that is under way is waited for.
    pub(crate) fn keep_unsaved(&self, report: &dyn Fn(&str)) -> Result<()> {
        let _changing = self.changing.lock();
        let drafts = self.overlay.lock().drafts.clone();
        let mut left = 0;
        for (path, draft) in drafts {
            let origin = self.origin(&draft);
            let is_storable = matches!(self.locate(&path), Ok(Some(_)));
            let mut state = draft.state.lock();
            if is_storable && !state.is_changed {
                continue;
            }
            let outcome = match &origin {
                Some(old) => format!("nothing is stored under that name, so {old} keeps its own"),
                None if is_storable => "it was never stored, as it is still open".into(),
                None => "it was never stored, as it has the name of a temporary file".into(),
            };
            if draft.size() == 0 || origin.is_some() && !state.is_changed {
                state.host_copy = None;
                report(&format!("{path}: {outcome}"));
                continue;
            }
            left += 1;
            // The copy must outlast the draft.
            std::mem::forget(state.host_copy.take());
            match self.unsaved.lock().write(&draft, &path, true) {
                Ok(file) => report(&format!("{path}: {outcome}; it is kept as {}", file.display())),
                Err(cause) => report(&format!("{path}: {outcome}; it could not be kept: {cause}")),
            }
        }
        let asked = self.overlay.lock().asked.clone();
        for (path, asked) in asked {
            if self.existing(&path).is_ok_and(|it| !asked.is_met_by(it.old.unwrap_or_default())) {
                report(&format!(
                    "{path}: an attribute was not set, as it does not suit the others"
                ));
            }
        }
        let mut unsaved = self.unsaved.lock();
        if left + unsaved.rescued == 0
            && let Some(directory) = unsaved.directory.take()
        {
            let _ = fs::remove_dir_all(directory);
        }
        match left + unsaved.unreported {
            0 => Ok(()),
            count => Err(Error::failed(format_args!(
                "{count} of the mount's files did not reach a disk"
            ))),
        }
    }
}
