//! Making and removing libraries, and renaming libraries and files.

use std::collections::BTreeMap;
use std::sync::Arc;

use nix::errno::Errno;

use super::attributes::Attributes;
use super::caller::Caller;
use super::conflicts::conflict;
use super::draft::DraftState;
use super::folder::Folder;
use super::names::Naming;
use super::target::Target;
use super::{Draft, Editor, split};
use crate::{Error, Result};

/// What `path` becomes when `from` is renamed `to`; `None` unless `from` is that path or a
/// directory above it.
pub(crate) fn renamed(path: &str, from: &str, to: &str) -> Option<String> {
    let rest = path.strip_prefix(from).filter(|rest| rest.is_empty() || rest.starts_with('/'))?;
    Some(format!("{to}{rest}"))
}

fn rekey<T>(paths: &mut BTreeMap<String, T>, from: &str, to: &str) {
    let moved = |(path, value): (String, T)| (renamed(&path, from, to).unwrap_or(path), value);
    *paths = std::mem::take(paths).into_iter().map(moved).collect();
}

fn not_empty() -> Error {
    Error::refused(Errno::ENOTEMPTY, "the library has members")
}

impl Editor {
    /// Where a new library at `path` goes.
    fn library_target(&self, path: &str) -> Result<Target> {
        if matches!(self.folder(split(path).0)?, Folder::Library { .. }) {
            return Err(Error::refused(Errno::EPERM, "a library has no directories in it"));
        }
        let rule = "a library's name has qualifiers of 1 to 8 capitals, digits, $, #, @ or -, joined by dots";
        self.locate(path)?.ok_or_else(|| Error::refused(Errno::EINVAL, rule))
    }

    pub(crate) fn make_directory(&self, path: &str, maker: u32) -> Result<()> {
        let _changing = self.changing.lock();
        let target = self.library_target(path)?;
        if target.exists {
            return Err(Error::refused(Errno::EEXIST, "the disk has a data set of that name"));
        }
        target.make_library(&self.tree, Attributes::default())?;
        self.overlay.lock().makers.insert(self.under_disks(path), maker);
        Ok(())
    }

    fn require_empty(&self, path: &str, library: &Target) -> Result<()> {
        let has_drafts = self.overlay.lock().drafts.keys().any(|other| split(other).0 == path);
        match library.has_members(&self.tree)? {
            None => Err(Error::NotDirectory),
            Some(has_members) if has_members || has_drafts => Err(not_empty()),
            Some(_) => Ok(()),
        }
    }

    pub(crate) fn remove_directory(&self, path: &str) -> Result<()> {
        let _changing = self.changing.lock();
        let library = self.existing(path)?;
        self.require_empty(path, &library)?;
        library.remove(&self.tree)?;
        let mut overlay = self.overlay.lock();
        overlay.forget(path);
        overlay.linux_names.forget_within(path);
        Ok(())
    }

    /// The path that was renamed out of the way to make `draft`.
    pub(super) fn origin(&self, draft: &Arc<Draft>) -> Option<String> {
        let overlay = self.overlay.lock();
        let found = overlay.hidden.iter().find(|(_, (backup, _))| Arc::ptr_eq(backup, draft));
        let origin = found.map(|(path, _)| path.clone());
        drop(overlay);
        origin.filter(|path| self.is_hidden(path))
    }

    /// Removes from its disk what was renamed out of the way to make `draft`.
    fn remove_origin(&self, draft: &Arc<Draft>) -> Result<()> {
        let Some(origin) = self.origin(draft) else { return Ok(()) };
        // A new file of that name is still open, and is about to replace the hidden one.
        match self.existing(&origin) {
            _ if self.draft(&origin).is_some() => {}
            Err(Error::NotFound) => {}
            found => found?.remove(&self.tree)?,
        }
        self.overlay.lock().hidden.remove(&origin);
        Ok(())
    }

    /// Drops the draft at `path`, if there is one. A process that has it open can go on writing,
    /// but nothing is stored.
    pub(super) fn discard(&self, path: &str) -> Result<()> {
        let Some(draft) = self.draft(path) else { return Ok(()) };
        self.remove_origin(&draft)?;
        let mut state = draft.state.lock();
        self.detach(&draft, &state);
        state.path = None;
        state.host_copy = None;
        Ok(())
    }

    /// Gives a draft the path `to`. The draft is shown there if it has no `target` on a disk, or is
    /// still being written.
    fn move_draft(&self, draft: &Arc<Draft>, to: &str, target: Option<&Target>) {
        let mut state = draft.state.lock();
        self.detach(draft, &state);
        state.path = Some(to.into());
        state.layout = None;
        let _old_copy = state.host_copy.take();
        state.is_changed &= target.is_none();
        state.rebase(target.and_then(|_| self.stored_digest(to).ok()?));
        if state.is_changed {
            // If the copy fails, the draft is saved when the mount ends.
            let _ = self.keep_copy(draft, &mut state, false);
        }
        if target.is_none() || state.writers > 0 && state.is_written {
            self.attach(draft, &state);
        }
    }

    /// Renames a file or a library. The paths need not be canonical. Gives the draft that is then
    /// at `to`, if any.
    pub(crate) fn rename(&self, from: &str, to: &str, mover: u32) -> Result<Option<Arc<Draft>>> {
        let _changing = self.changing.lock();
        let source = self.resolve(from);
        if self.draft(&source).is_none() && self.tree.metadata(&source)?.is_directory {
            return self.rename_library(&source, &self.under_disks(to)).map(|()| None);
        }
        let canonical = self.name(to, Naming::Renamed(from), Caller(mover))?;
        if canonical != source {
            self.rename_file(&source, &canonical)?;
        } else if split(from).1 != split(&source).1 {
            // The file is renamed from its Linux name to its stored name.
            self.overlay.lock().linux_names.forget(&source);
        } else {
            return Err(Error::refused(Errno::EINVAL, "the two are one file"));
        }
        Ok(self.draft(&canonical))
    }

    fn rename_file(&self, from: &str, to: &str) -> Result<()> {
        let mut draft = self.draft(from);
        if let Some(open) = &draft
            && self.commit(open, &mut open.state.lock())?
        {
            draft = None;
        }
        let target = self.target(to)?;
        match (draft, &target) {
            (Some(draft), None) => {
                self.discard(to)?;
                self.move_draft(&draft, to, None);
            }
            (Some(draft), Some(target)) => self.store_renamed(&draft, to, target)?,
            (None, None) => self.hide(from, to)?,
            (None, Some(target)) => {
                self.move_file(&self.existing(from)?, to, target)?;
                if let Some(open) = self.draft(from) {
                    self.move_draft(&open, to, Some(target));
                }
                let mut overlay = self.overlay.lock();
                overlay.forget_removed(from);
                if target.member.is_none() && split(to).1.contains(split(from).1) {
                    overlay.backups.insert(from.into(), to.into());
                }
            }
        }
        Ok(())
    }

    /// Stores a draft that had a temporary name as `target`, which is at `to`.
    fn store_renamed(&self, draft: &Arc<Draft>, to: &str, target: &Target) -> Result<()> {
        let mut state = draft.state.lock();
        state.refusal.clone().map_or(Ok(()), Err)?;
        match self.origin(draft).filter(|_| !state.is_changed) {
            // The file was only renamed out of the way, and is still on its disk.
            Some(origin) => {
                if origin != to {
                    self.move_file(&self.existing(&origin)?, to, target)?;
                }
                self.overlay.lock().hidden.remove(&origin);
            }
            None => {
                match self.origin(draft) {
                    Some(origin) if origin == to => state.metadata = None,
                    origin => self.restore_metadata(&mut state, target, origin.is_some())?,
                }
                // `sed -i` has made the draft from the file at `to`, which must not have changed
                // since.
                let check = |state: &mut DraftState| match &state.made_from {
                    Some((canonical, then))
                        if canonical == to
                            && self.stored_digest(to)?.is_some_and(|now| now != *then) =>
                    {
                        Err(conflict())
                    }
                    _ => Ok(()),
                };
                self.store_checked((draft, &mut state), (target, to), check)?;
                self.remove_origin(draft)?;
            }
        }
        state.metadata = None;
        drop(state);
        self.discard(to)?;
        self.move_draft(draft, to, Some(target));
        Ok(())
    }

    /// Hides the file `from`, and shows its contents as a draft under the temporary name `to`.
    fn hide(&self, from: &str, to: &str) -> Result<()> {
        let source = self.existing(from)?;
        source.require_changeable(&self.tree)?;
        let identity = self.identity(from)?;
        let metadata = self.metadata_of(&source, from)?;
        let draft = match self.draft(from) {
            Some(open) => open,
            None => {
                let draft = self.new_draft(to, None)?;
                draft.start_from(&mut draft.state.lock(), Some(&self.tree.open(from)?))?;
                draft
            }
        };
        self.discard(to)?;
        self.move_draft(&draft, to, None);
        draft.state.lock().metadata = Some(metadata);
        self.overlay.lock().hidden.insert(from.into(), (draft, identity));
        Ok(())
    }

    /// Moves a data set or a member to `target`, which is at `to`. Within its library or its disk that is one
    /// step. Otherwise the new one is whole before the old one goes.
    fn move_file(&self, source: &Target, to: &str, target: &Target) -> Result<()> {
        if source.is_beside(target) && (source.dsn, source.member) == (target.dsn, target.member) {
            return Err(Error::refused(Errno::EINVAL, "the two are one file"));
        }
        let entry = source.member_entry(&self.tree)?;
        let has_user_data = entry.as_ref().is_some_and(|entry| !entry.user_data().is_empty());
        // A member that is replaced keeps its user data, unless the other brings its own.
        if source.is_beside(target) && (!target.exists || has_user_data) {
            source.rename(&self.tree, target)?;
        } else {
            source.require_changeable(&self.tree)?;
            let asked = source.old.map(Attributes::for_layout);
            let asked = target.suited(&self.tree, asked.unwrap_or_default())?;
            target.clone().sized_like(&self.tree, source).store_copy(&self.tree, asked, source)?;
            source.remove(&self.tree)?;
        }
        self.overlay.lock().forget(to);
        self.discard(to)
    }

    fn rename_library(&self, from: &str, to: &str) -> Result<()> {
        let source = self.existing(from)?;
        let target = self.library_target(to)?;
        if source.is_beside(&target) && source.dsn == target.dsn {
            return Err(Error::refused(Errno::EINVAL, "the two are one library"));
        } else if target.exists {
            self.require_empty(to, &target)?;
        }
        source.require_changeable(&self.tree)?;
        if source.is_beside(&target) {
            if target.exists {
                target.remove(&self.tree)?;
            }
            source.rename(&self.tree, &target)?;
        } else {
            target.copy_library(&self.tree, &source)?;
            source.remove(&self.tree)?;
        }
        let mut overlay = self.overlay.lock();
        overlay.forget(from);
        overlay.forget(to);
        overlay.linux_names.forget_within(from);
        rekey(&mut overlay.hidden, from, to);
        rekey(&mut overlay.drafts, from, to);
        let drafts = overlay.drafts.clone();
        drop(overlay);
        for (path, draft) in drafts {
            draft.state.lock().path = Some(path);
        }
        Ok(())
    }
}
