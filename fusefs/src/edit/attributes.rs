//! Reading and setting extended attributes.

use devsim::volume::Dsorg;
use nix::errno::Errno;

use super::draft::Progress;
use super::folder::Folder;
use super::target::Target;
use super::wish::Wish;
use super::{Draft, Editor, split};
use crate::description::read_description;
use crate::tree::attributes;
use crate::{Error, Result};

impl Editor {
    /// The extended attributes that a draft would be stored with.
    pub(crate) fn attributes(&self, draft: &Draft) -> Vec<(&'static str, String)> {
        let progress = draft.progress.lock();
        let target = progress.path.as_ref().and_then(|path| self.target(path).ok()?);
        let of = |target: Target| {
            let dsorg = if target.member.is_some() { Dsorg::Po } else { Dsorg::Ps };
            Some(attributes(dsorg, target.layout(&self.tree, progress.wish).ok()?))
        };
        target.and_then(of).unwrap_or_default()
    }

    /// Sets an extended attribute: of a draft for when it is stored, and of anything else now.
    pub(crate) fn set_attribute(&self, path: &str, name: &str, value: &str) -> Result<()> {
        let _changing = self.changing.lock();
        let draft = self.draft(path);
        let now = match &draft {
            Some(draft) => self.attributes(draft),
            None => self.tree.metadata(path)?.attributes,
        };
        // A copy brings its original's organisation, which its place decides here.
        let is_same =
            now.iter().any(|(known, old)| *known == name && old.eq_ignore_ascii_case(value));
        if name == "user.dsorg" && (draft.is_some() || is_same) {
            return Ok(());
        }
        let wish = Wish::of(name, value)?;
        if matches!(self.folder(split(path).0)?, Folder::Library { .. }) {
            // A copy's first member brings the attributes of its library, which come last themselves.
            let is_open = now.is_empty() || draft.is_some() && self.is_in_blank_library(path);
            if name == "user.blksize" && !is_open {
                // A copy is blocked as its library is.
                return Ok(());
            } else if !is_same && !is_open {
                return Err(Error::refused(Errno::EINVAL, "a member has its library's attributes"));
            }
        } else if draft.is_none() {
            return self.reshape(path, wish, is_same);
        }
        let Some(draft) = draft else { return Ok(()) };
        let mut progress = draft.progress.lock();
        progress.wish = wish.over(progress.wish);
        progress.is_changed |= !is_same;
        progress.layout = progress.layout.filter(|_| is_same);
        Ok(())
    }

    /// Makes the file at `path` a copy of the member that `value` describes: a draft when it is stored, and
    /// anything else now.
    pub(crate) fn set_entry(&self, path: &str, value: &[u8]) -> Result<()> {
        let _changing = self.changing.lock();
        let description = read_description(value).map_err(Error::of_change);
        let Some(draft) = self.draft(path) else {
            let stored = self.existing(path)?;
            let copy = stored.copy_of(description?, true)?;
            return copy
                .member
                .map_or(Ok(()), |_| copy.store_copy(&self.tree, Wish::default(), &stored));
        };
        let mut progress = draft.progress.lock();
        // `cp -a` takes no notice of a failure here, but it does of one to close the file.
        let description = description.inspect_err(|why| progress.refusal = Some(why.clone()))?;
        (progress.original, progress.is_changed) = (Some(description), true);
        Ok(())
    }

    /// `target`, which is at `path`, as a copy of the member that a draft has the description of, if any.
    pub(super) fn with_original(
        &self,
        target: &Target,
        path: &str,
        progress: &Progress,
    ) -> Result<Target> {
        let model =
            progress.former.as_ref().and_then(|it| it.entry.clone()).filter(|_| !target.exists);
        let target = &Target { model: model.or(target.model.clone()), ..target.clone() };
        let Some(description) = progress.original.clone() else { return Ok(target.clone()) };
        // Whoever copies a whole library makes each alias in its turn, and fails if that is there already.
        let maker = self.overlay.lock().makers.get(split(path).0).copied();
        target.copy_of(description, maker != progress.author)
    }

    /// Whether `path` is in a library that has neither members nor attributes that anybody chose.
    pub(super) fn is_in_blank_library(&self, path: &str) -> bool {
        self.existing(split(path).0).is_ok_and(|library| library.is_blank_library(&self.tree))
    }

    /// Sets an attribute of a data set or a library. They come one at a time and in any order, so one that
    /// contradicts only the defaults waits for the others.
    fn reshape(&self, path: &str, wish: Wish, is_same: bool) -> Result<()> {
        let target = self.existing(path)?;
        let all = wish.over(self.overlay.lock().wishes.get(path).copied().unwrap_or_default());
        if !is_same {
            target.reshape(&self.tree, wish, all)?;
        }
        self.overlay.lock().wishes.insert(path.into(), all.of_layout());
        Ok(())
    }
}
