//! Reading and setting extended attributes.

use devsim::volume::Dsorg;
use nix::errno::Errno;

use super::attributes::Attributes;
use super::draft::DraftState;
use super::folder::Folder;
use super::target::Target;
use super::{Draft, Editor, split};
use crate::description::read_description;
use crate::tree::attributes;
use crate::{Error, Result};

impl Editor {
    /// The extended attributes that a draft would be stored with.
    pub(crate) fn attributes(&self, draft: &Draft) -> Vec<(&'static str, String)> {
        let state = draft.state.lock();
        let target = state.path.as_ref().and_then(|path| self.target(path).ok()?);
        let of = |target: Target| {
            let dsorg = if target.member.is_some() { Dsorg::Po } else { Dsorg::Ps };
            Some(attributes(dsorg, target.layout(&self.tree, state.asked).ok()?))
        };
        target.and_then(of).unwrap_or_default()
    }

    /// Sets an extended attribute. A draft gets it when it is stored, and a stored file at once.
    pub(crate) fn set_attribute(&self, path: &str, name: &str, value: &str) -> Result<()> {
        let _changing = self.changing.lock();
        let draft = self.draft(path);
        let now = match &draft {
            Some(draft) => self.attributes(draft),
            None => self.tree.metadata(path)?.attributes,
        };
        // `cp -a` brings the original's DSORG, but here the directory decides that.
        let is_same =
            now.iter().any(|(known, old)| *known == name && old.eq_ignore_ascii_case(value));
        if name == "user.dsorg" && (draft.is_some() || is_same) {
            return Ok(());
        }
        let asked = Attributes::of(name, value)?;
        if matches!(self.folder(split(path).0)?, Folder::Library { .. }) {
            // `cp -a` sets a library's attributes after it has copied the members, so a blank
            // library takes those of its first member.
            let is_open = now.is_empty() || draft.is_some() && self.is_in_blank_library(path);
            if name == "user.blksize" && !is_open {
                // A member gets its library's block size, whatever the original had.
                return Ok(());
            } else if !is_same && !is_open {
                return Err(Error::refused(Errno::EINVAL, "a member has its library's attributes"));
            }
        } else if draft.is_none() {
            return self.reshape(path, asked, is_same);
        }
        let Some(draft) = draft else { return Ok(()) };
        let mut state = draft.state.lock();
        state.asked = asked.over(state.asked);
        state.is_changed |= !is_same;
        state.layout = state.layout.filter(|_| is_same);
        Ok(())
    }

    /// Makes the file at `path` a copy of the member that `value` describes. A draft becomes one
    /// when it is stored, and a stored file at once.
    pub(crate) fn set_entry(&self, path: &str, value: &[u8]) -> Result<()> {
        let _changing = self.changing.lock();
        let description = read_description(value).map_err(Error::of_change);
        let Some(draft) = self.draft(path) else {
            let stored = self.existing(path)?;
            let copy = stored.copy_of(description?, true)?;
            let store = |_| copy.store_copy(&self.tree, Attributes::default(), &stored);
            return copy.member.map_or(Ok(()), store);
        };
        let mut state = draft.state.lock();
        // `cp -a` ignores a failure here, but reports one to close the file.
        let description = description.inspect_err(|why| state.refusal = Some(why.clone()))?;
        state.original = Some(description);
        state.is_changed = true;
        Ok(())
    }

    /// Adds to `target`, which is at `path`, what a draft has from its original: a data set's
    /// allocation, or a member's description.
    pub(super) fn with_original(
        &self,
        target: &Target,
        path: &str,
        state: &DraftState,
    ) -> Result<Target> {
        let model =
            state.metadata.as_ref().and_then(|it| it.entry.clone()).filter(|_| !target.exists);
        let target = &Target { model: model.or(target.model.clone()), ..target.clone() };
        let Some(description) = state.original.clone() else { return Ok(target.clone()) };
        // A process that copies a whole library makes each alias itself, and fails if the alias is
        // there already.
        let maker = self.overlay.lock().makers.get(split(path).0).copied();
        target.copy_of(description, maker != state.author)
    }

    /// Whether `path` is in a library that has neither members nor attributes that anybody chose.
    pub(super) fn is_in_blank_library(&self, path: &str) -> bool {
        self.existing(split(path).0).is_ok_and(|library| library.is_blank_library(&self.tree))
    }

    /// Sets an attribute of a data set or a library. Attributes come one at a time and in any
    /// order, so one that contradicts only the defaults waits for the others.
    fn reshape(&self, path: &str, asked: Attributes, is_same: bool) -> Result<()> {
        let target = self.existing(path)?;
        let all = asked.over(self.overlay.lock().asked.get(path).copied().unwrap_or_default());
        if !is_same {
            target.reshape(&self.tree, asked, all)?;
        }
        self.overlay.lock().asked.insert(path.into(), Attributes { directory_blocks: None, ..all });
        Ok(())
    }
}
