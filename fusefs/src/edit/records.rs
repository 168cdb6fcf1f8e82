//! Finding the records that a draft stands for.
//!
//! Text and descriptor words show all of every record, so what was not edited comes back as it was. Bare bytes hide
//! where the blocks of RECFM=U end. So a draft that has the bytes of such a data set or member gets the blocks of
//! that, and an edit that cannot be told in blocks is refused.

use std::collections::VecDeque;
use std::sync::Arc;

use devsim::dataset::BlockSource;
use devsim::records::{Form, Layout};
use nix::errno::Errno;

use super::draft::Progress;
use super::target::Target;
use super::{Draft, Editor, STEP, is_stated, split};
use crate::content::Source;
use crate::{Error, File, Result};

/// The readings that are remembered. `rsync` reads well ahead of what it writes.
const READINGS: usize = 1024;
/// The files of a draft's size that it is compared with.
const COMPARED: usize = 8;

/// The files that were read last, the newest first. Each has its size, and a process that read it or else `None`.
#[derive(Default)]
pub(super) struct Readings(VecDeque<(Arc<str>, u64, Option<u32>)>);

/// Where the records come from that are stored for a draft.
enum Plan {
    /// The disk has them already.
    Nowhere,
    Copy(Arc<Source>),
    /// Its bytes, in blocks of these lengths.
    Blocks(Vec<usize>),
    Draft,
}

/// A data set or a member as the mount shows it.
struct Shown {
    source: Arc<Source>,
    file: File,
}

/// Whether `form` hides where the records of `layout` end.
fn hides(form: Form, Layout { recfm, .. }: Layout) -> bool {
    matches!(form, Form::Blocks | Form::Records) && !recfm.is_fixed() && !recfm.is_variable()
}

impl Shown {
    fn equals(&self, draft: &Draft) -> bool {
        let is_same = |offset| {
            let both = self.file.bytes(offset, STEP).ok().zip(draft.read(offset, STEP).ok());
            both.is_some_and(|(shown, written)| *shown == *written)
        };
        self.file.size() == draft.size() && (0..draft.size()).step_by(STEP).all(is_same)
    }

    /// Whether `draft` starts with its first block or ends with its last, which have these lengths.
    fn shares_an_end(&self, draft: &Draft, first: usize, last: usize) -> bool {
        let is_same = |(here, there), length| {
            let both = self.file.bytes(here, length).ok().zip(draft.read(there, length).ok());
            both.is_some_and(|(shown, written)| *shown == *written)
        };
        let tail = |size: u64| size.saturating_sub(last as u64);
        is_same((0, 0), first) || is_same((tail(self.file.size()), tail(draft.size())), last)
    }

    /// Refuses if it has a record that its own attributes do not allow, which would be padded or cut. A file that
    /// is damaged can only be replaced, and passes.
    fn require_regular(&self) -> Result<()> {
        let layout = self.source.layout;
        if layout.recfm.is_fixed() && layout.lrecl > 0 || !is_stated(&layout) {
            return Ok(());
        }
        let allowed = layout.record_lengths();
        let odd = || {
            let mut records = self.source.dataset().ok()?.reader().ok()?.records();
            std::iter::from_fn(|| records.next_record().ok()?.map(<[u8]>::len))
                .find(|length| !allowed.contains(length))
        };
        let Some(length) = odd() else { return Ok(()) };
        Err(Error::refused(
            Errno::EINVAL,
            format_args!(
                "it has a record of {length} bytes, which {layout} cannot keep: remove it first to replace it"
            ),
        ))
    }

    fn block_lengths(&self) -> Result<Vec<usize>> {
        let mut blocks = self.source.dataset()?.reader()?;
        let mut lengths = Vec::new();
        while let Some(block) = blocks.next_block()? {
            lengths.push(block.len());
        }
        Ok(lengths)
    }
}

impl Editor {
    /// Notes that the file at `path` has been opened, or that `reader` has started to read it.
    pub(crate) fn note_reading(&self, path: Arc<str>, size: u64, reader: Option<u32>) {
        let readings = &mut self.readings.lock().0;
        readings.retain(|(other, _, by)| (by, other) != (&reader, &path));
        readings.truncate(READINGS - 1);
        readings.push_front((path, size, reader));
    }

    fn shown(&self, path: &str) -> Option<Shown> {
        Some(Shown { source: self.tree.node(path).ok()?.source?, file: self.tree.open(path).ok()? })
    }

    /// The files of this size that were opened last.
    fn opened(&self, size: u64) -> Vec<Arc<str>> {
        let readings = &self.readings.lock().0;
        let alike = readings.iter().filter(|&&(_, other, by)| other == size && by.is_none());
        alike.map(|(path, ..)| path.clone()).take(COMPARED).collect()
    }

    /// Whether the draft was made from what is at `path`, as far as can be seen.
    fn is_edit(&self, progress: &Progress, path: &str) -> bool {
        let readings = &self.readings.lock().0;
        progress.is_seeded
            || readings
                .iter()
                .any(|(read, _, by)| by.is_some() && (*by, &**read) == (progress.author, path))
    }

    fn plan(
        &self,
        (draft, progress): (&Draft, &Progress),
        (target, path): (&Target, &str),
        layout: Layout,
    ) -> Result<Plan> {
        let options = &self.tree.room.options;
        let old = if target.exists { Some(path) } else { target.backup.as_deref() };
        let old = old.and_then(|path| self.shown(path));
        let is_same = old.as_ref().is_some_and(|old| old.equals(draft));
        if is_same && target.exists && target.old == Some(layout) && target.original.is_none() {
            return Ok(Plan::Nowhere);
        } else if progress.size == 0 || target.is_module() {
            return Ok(Plan::Draft);
        } else if !hides(options.form, layout) {
            let edited = old.filter(|old| old.source.layout.effective() == layout);
            return edited.iter().try_for_each(Shown::require_regular).map(|()| Plan::Draft);
        }
        let is_bare = |shown: &Shown| hides(options.form, shown.source.layout);
        let old = old.filter(is_bare);
        let opened = || {
            let shown = self.opened(progress.size).into_iter().filter_map(|it| self.shown(&it));
            shown.filter(is_bare).find(|it| it.equals(draft))
        };
        let other = if is_same { None } else { opened() };
        if let Some(original) = old.as_ref().filter(|_| is_same).or(other.as_ref()) {
            return Ok(Plan::Copy(original.source.clone()));
        }
        // A file that is damaged can only be replaced.
        let Some((lengths, old)) = old.and_then(|old| Some((old.block_lengths().ok()?, old)))
        else {
            return Ok(Plan::Draft);
        };
        let is_full = |length: &usize| *length == old.source.layout.blksize as usize;
        match lengths.split_last() {
            None => Ok(Plan::Draft),
            Some((_, others)) if others.iter().all(is_full) => Ok(Plan::Draft),
            Some(_) if old.file.size() == progress.size => Ok(Plan::Blocks(lengths)),
            Some((&last, others))
                if self.is_edit(progress, path) || old.shares_an_end(draft, others[0], last) =>
            {
                Err(Error::refused(
                    Errno::EINVAL,
                    format_args!(
                        "the form {} does not show where its records end, so an edit would change them all: \
                     mount with --as text or --as rdw, or remove the file first to replace it",
                        options.form
                    ),
                ))
            }
            _ => Ok(Plan::Draft),
        }
    }

    /// Writes a draft's contents to `target`, which is at `path`.
    pub(super) fn store(
        &self,
        draft: &Draft,
        progress: &Progress,
        target: &Target,
        path: &str,
    ) -> Result<()> {
        let tree = &*self.tree;
        let wish = target.suited(tree, progress.wish)?;
        let target = &self.with_original(target, path, progress)?.in_library_for(tree, wish)?;
        match self.plan((draft, progress), (target, path), target.layout(tree, wish)?)? {
            Plan::Nowhere => {}
            Plan::Copy(source) => {
                let (source, holds) = Source::clone(&source).held()?;
                target.store_records(tree, wish, (source.dataset()?, holds))?
            }
            Plan::Blocks(lengths) => target.store(tree, wish, |_, each| {
                let mut offset = 0;
                lengths.into_iter().try_for_each(|length| {
                    offset += length as u64;
                    each(&draft.read(offset - length as u64, length)?)
                })
            })?,
            Plan::Draft => target.store(tree, wish, |layout, each| {
                draft.records(0..progress.size, split(path).1, layout, &tree.room.options, each)
            })?,
        }
        self.overlay.lock().renew(path);
        Ok(())
    }
}
