//! Finding the records that a draft stands for.
//!
//! Text and descriptor words show where every record ends, so records that were not edited come
//! back as they were. Bare bytes hide where the blocks of RECFM=U end. So a draft that has the same
//! bytes as such a data set or member gets its blocks, and an edit that would move the ends of the
//! blocks is refused.

use std::collections::VecDeque;
use std::sync::Arc;

use devsim::dataset::BlockSource;
use devsim::records::{Form, Layout};
use nix::errno::Errno;

use super::draft::DraftState;
use super::target::{Target, is_stated};
use super::{Draft, Editor, STEP, split};
use crate::content::Source;
use crate::{Error, File, Result};

/// How many reads are remembered. `rsync` reads well ahead of what it writes.
const RECENT_READS: usize = 1024;
/// How many files of a draft's size are compared with it, to find its original.
const COMPARED: usize = 8;

/// The files that were read last, the newest first. Each has its path, its size, and the process
/// that read it, which is `None` if it was only opened.
#[derive(Default)]
pub(super) struct RecentReads(VecDeque<(Arc<str>, u64, Option<u32>)>);

/// Where the records come from that are stored for a draft.
enum RecordSource {
    /// The disk has the records already.
    Unchanged,
    /// Another data set or member, which has the same bytes.
    Copy(Arc<Source>),
    /// The draft's bytes, in blocks of these lengths.
    Blocks(Vec<usize>),
    /// The draft, read in the mount's form.
    Draft,
}

/// A data set or a member as the mount shows it.
struct StoredFile {
    source: Arc<Source>,
    file: File,
}

/// Whether `form` hides where the records of `layout` end.
fn hides(form: Form, Layout { recfm, .. }: Layout) -> bool {
    matches!(form, Form::Blocks | Form::Records) && !recfm.is_fixed() && !recfm.is_variable()
}

impl StoredFile {
    fn has_same(&self, draft: &Draft, (here, there): (u64, u64), length: usize) -> bool {
        let both = self.file.bytes(here, length).ok().zip(draft.read(there, length).ok());
        both.is_some_and(|(shown, written)| *shown == *written)
    }

    fn equals(&self, draft: &Draft) -> bool {
        let is_same = |offset| self.has_same(draft, (offset, offset), STEP);
        self.file.size() == draft.size() && (0..draft.size()).step_by(STEP).all(is_same)
    }

    /// Whether `draft` starts with the file's first block or ends with its last, which have these
    /// lengths.
    fn shares_an_end(&self, draft: &Draft, first: usize, last: usize) -> bool {
        let is_same = |offsets, length| self.has_same(draft, offsets, length);
        let tail = |size: u64| size.saturating_sub(last as u64);
        is_same((0, 0), first) || is_same((tail(self.file.size()), tail(draft.size())), last)
    }

    /// Refuses a file with a record that its own attributes do not allow, which an edit would pad
    /// or cut. A damaged file can only be replaced, and passes.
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
        let recent_reads = &mut self.recent_reads.lock().0;
        recent_reads.retain(|(other, _, by)| (by, other) != (&reader, &path));
        recent_reads.truncate(RECENT_READS - 1);
        recent_reads.push_front((path, size, reader));
    }

    fn shown(&self, path: &str) -> Option<StoredFile> {
        let source = self.tree.node(path).ok()?.source?;
        Some(StoredFile { source, file: self.tree.open(path).ok()? })
    }

    /// The files of this size that were opened last.
    fn opened(&self, size: u64) -> Vec<Arc<str>> {
        let recent_reads = &self.recent_reads.lock().0;
        let alike = recent_reads.iter().filter(|&&(_, other, by)| other == size && by.is_none());
        alike.map(|(path, ..)| path.clone()).take(COMPARED).collect()
    }

    /// Whether the draft was made from what is at `path`, as far as can be seen.
    fn is_edit(&self, state: &DraftState, path: &str) -> bool {
        let recent_reads = &self.recent_reads.lock().0;
        state.has_old_contents
            || recent_reads
                .iter()
                .any(|(read, _, by)| by.is_some() && (*by, &**read) == (state.author, path))
    }

    fn record_source(
        &self,
        (draft, state): (&Draft, &DraftState),
        (target, path): (&Target, &str),
        layout: Layout,
    ) -> Result<RecordSource> {
        let options = &self.tree.shared.options;
        let old = if target.exists { Some(path) } else { target.backup.as_deref() };
        let old = old.and_then(|path| self.shown(path));
        let is_same = old.as_ref().is_some_and(|old| old.equals(draft));
        if is_same && target.exists && target.old == Some(layout) && target.original.is_none() {
            return Ok(RecordSource::Unchanged);
        } else if state.size == 0 || target.is_module() {
            return Ok(RecordSource::Draft);
        } else if !hides(options.form, layout) {
            let edited = old.filter(|old| old.source.layout.effective() == layout);
            if let Some(edited) = edited {
                edited.require_regular()?;
            }
            return Ok(RecordSource::Draft);
        }
        let is_bare = |shown: &StoredFile| hides(options.form, shown.source.layout);
        let old = old.filter(is_bare);
        let opened = || {
            let shown = self.opened(state.size).into_iter().filter_map(|it| self.shown(&it));
            shown.filter(is_bare).find(|it| it.equals(draft))
        };
        let other = if is_same { None } else { opened() };
        if let Some(original) = old.as_ref().filter(|_| is_same).or(other.as_ref()) {
            return Ok(RecordSource::Copy(original.source.clone()));
        }
        // A file that is damaged can only be replaced.
        let Some((lengths, old)) = old.and_then(|old| Some((old.block_lengths().ok()?, old)))
        else {
            return Ok(RecordSource::Draft);
        };
        let is_full = |length: &usize| *length == old.source.layout.blksize as usize;
        match lengths.split_last() {
            Some((_, others)) if others.iter().all(is_full) => Ok(RecordSource::Draft),
            Some(_) if old.file.size() == state.size => Ok(RecordSource::Blocks(lengths)),
            Some((&last, others))
                if self.is_edit(state, path) || old.shares_an_end(draft, others[0], last) =>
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
            _ => Ok(RecordSource::Draft),
        }
    }

    /// Writes a draft's contents to `target`, which is at `path`.
    pub(super) fn store(
        &self,
        draft: &Draft,
        state: &DraftState,
        target: &Target,
        path: &str,
    ) -> Result<()> {
        let tree = &*self.tree;
        let asked = target.suited(tree, state.asked)?;
        let target = &self.with_original(target, path, state)?.in_library_for(tree, asked)?;
        match self.record_source((draft, state), (target, path), target.layout(tree, asked)?)? {
            RecordSource::Unchanged => {}
            RecordSource::Copy(source) => {
                let (source, holds) = Source::clone(&source).held()?;
                target.store_records(tree, asked, (source.dataset()?, holds))?
            }
            RecordSource::Blocks(lengths) => target.store(tree, asked, |_, each| {
                let mut offset = 0;
                lengths.into_iter().try_for_each(|length| {
                    offset += length as u64;
                    each(&draft.read(offset - length as u64, length)?)
                })
            })?,
            RecordSource::Draft => target.store(tree, asked, |layout, each| {
                draft.records(0..state.size, split(path).1, layout, &tree.shared.options, each)
            })?,
        }
        self.overlay.lock().forget(path);
        Ok(())
    }
}
