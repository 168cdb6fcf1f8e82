//! Making and removing libraries, and renaming them and files.

use std::collections::BTreeMap;
use std::sync::Arc;

use nix::errno::Errno;

use super::caller::Caller;
use super::draft::Progress;
use super::folder::Folder;
use super::names::Naming;
use super::overtaking::overtaken;
use super::target::Target;
use super::wish::Wish;
use super::{Draft, Editor, split};
use crate::{Error, Result};

/// What `path` becomes when `from`, which is it or a directory above it, is renamed `to`.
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
        self.place(path)?.ok_or_else(|| Error::refused(Errno::EINVAL, rule))
    }

    pub(crate) fn make_directory(&self, path: &str, maker: u32) -> Result<()> {
        let _changing = self.changing.lock();
        let target = self.library_target(path)?;
        if target.exists {
            return Err(Error::refused(Errno::EEXIST, "the disk has a data set of that name"));
        }
        target.make_library(&self.tree, Wish::default())?;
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
        overlay.renew(path);
        overlay.spellings.forget_within(path);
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
        // A new file of that name that is still open is about to replace it.
        match self.existing(&origin) {
            _ if self.draft(&origin).is_some() => {}
            Err(Error::NotFound) => {}
            found => found?.remove(&self.tree)?,
        }
        self.overlay.lock().hidden.remove(&origin);
        Ok(())
    }

    /// Drops the draft at `path`, if there is one. Whoever has it open writes on unseen.
    pub(super) fn discard(&self, path: &str) -> Result<()> {
        let Some(draft) = self.draft(path) else { return Ok(()) };
        self.remove_origin(&draft)?;
        let mut progress = draft.progress.lock();
        self.detach(&draft, &progress);
        (progress.path, progress.spare) = (None, None);
        Ok(())
    }

    /// Gives a draft the path `to`. It shows there if it has no `target` on a disk, or is still being written.
    fn move_draft(&self, draft: &Arc<Draft>, to: &str, target: Option<&Target>) {
        let mut progress = draft.progress.lock();
        self.detach(draft, &progress);
        (progress.path, progress.layout) = (Some(to.into()), None);
        let _old_copy = progress.spare.take();
        progress.is_changed &= target.is_none();
        progress.settle(target.and_then(|_| self.ground(to).ok()?));
        if progress.is_changed {
            // Failing that, it is saved when the mount ends.
            let _ = self.keep_copy(draft, &mut progress, false);
        }
        if target.is_none() || progress.writers > 0 && progress.is_written {
            self.attach(draft, &progress);
        }
    }

    /// Renames a file or a library. The paths need not be places. Gives the draft that is then at `to`, if any.
    pub(crate) fn rename(&self, from: &str, to: &str, mover: u32) -> Result<Option<Arc<Draft>>> {
        let _changing = self.changing.lock();
        let source = self.resolve(from);
        if self.draft(&source).is_none() && self.tree.metadata(&source)?.is_directory {
            return self.rename_library(&source, &self.under_disks(to)).map(|()| None);
        }
        let place = self.name(to, Naming::Renamed(from), Caller(mover))?;
        if place != source {
            self.rename_file(&source, &place)?;
        } else if split(from).1 != split(&source).1 {
            // It gives up its everyday name.
            self.overlay.lock().spellings.forget(&source);
        } else {
            return Err(Error::refused(Errno::EINVAL, "the two are one file"));
        }
        Ok(self.draft(&place))
    }

    fn rename_file(&self, from: &str, to: &str) -> Result<()> {
        let mut draft = self.draft(from);
        if let Some(open) = &draft
            && self.commit(open, &mut open.progress.lock())?
        {
            draft = None;
        }
        let target = self.target(to)?;
        match (draft, &target) {
            (Some(draft), None) => {
                self.discard(to)?;
                self.move_draft(&draft, to, None);
            }
            (Some(draft), Some(target)) => self.bring_in(&draft, to, target)?,
            (None, None) => self.put_aside(from, to)?,
            (None, Some(target)) => {
                self.move_file(&self.existing(from)?, to, target)?;
                self.draft(from).inspect(|open| self.move_draft(open, to, Some(target)));
                let mut overlay = self.overlay.lock();
                overlay.renew(from);
                overlay.spellings.forget(from);
                overlay.times.remove(from);
                if target.member.is_none() && split(to).1.contains(split(from).1) {
                    overlay.backups.insert(from.into(), to.into());
                }
            }
        }
        Ok(())
    }

    /// Stores a draft that had no place on a disk as `target`, which is at `to`.
    fn bring_in(&self, draft: &Arc<Draft>, to: &str, target: &Target) -> Result<()> {
        let mut progress = draft.progress.lock();
        progress.refusal.clone().map_or(Ok(()), Err)?;
        match self.origin(draft).filter(|_| !progress.is_changed) {
            // It has only been out of the way.
            Some(origin) => {
                if origin != to {
                    self.move_file(&self.existing(&origin)?, to, target)?;
                }
                self.overlay.lock().hidden.remove(&origin);
            }
            None => {
                match self.origin(draft) {
                    Some(origin) if origin == to => progress.former = None,
                    origin => self.revive(&mut progress, target, origin.is_some())?,
                }
                // `sed -i` has made it of what was there then.
                let check = |progress: &mut Progress| match &progress.made_from {
                    Some((place, then))
                        if place == to && self.ground(to)?.is_some_and(|now| now != *then) =>
                    {
                        Err(overtaken())
                    }
                    _ => Ok(()),
                };
                self.store_checked((draft, &mut progress), (target, to), check)?;
                self.remove_origin(draft)?;
            }
        }
        progress.former = None;
        drop(progress);
        self.discard(to)?;
        self.move_draft(draft, to, Some(target));
        Ok(())
    }

    /// Hides the file `from`, and shows its contents at `to`, where nothing can be stored.
    fn put_aside(&self, from: &str, to: &str) -> Result<()> {
        let source = self.existing(from)?;
        source.require_changeable(&self.tree)?;
        let (identity, former) = (self.identity(from)?, self.former(&source, from)?);
        let draft = match self.draft(from) {
            Some(open) => open,
            None => {
                let draft = self.new_draft(to, None)?;
                draft.start_from(&mut draft.progress.lock(), Some(&self.tree.open(from)?))?;
                draft
            }
        };
        self.discard(to)?;
        self.move_draft(&draft, to, None);
        draft.progress.lock().former = Some(former);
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
            let wish = source.old.map(Wish::for_layout);
            let wish = target.suited(&self.tree, wish.unwrap_or_default())?;
            target.clone().sized_like(&self.tree, source).store_copy(&self.tree, wish, source)?;
            source.remove(&self.tree)?;
        }
        self.overlay.lock().renew(to);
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
        overlay.renew(from);
        overlay.renew(to);
        overlay.spellings.forget_within(from);
        rekey(&mut overlay.hidden, from, to);
        rekey(&mut overlay.drafts, from, to);
        let drafts = overlay.drafts.clone();
        drop(overlay);
        drafts.into_iter().for_each(|(path, draft)| draft.progress.lock().path = Some(path));
        Ok(())
    }
}
