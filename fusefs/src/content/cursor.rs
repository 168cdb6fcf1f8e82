//! Turning a source into a file's bytes, from its start or from a mark.

use devsim::dataset::{BlockSource, Bookmark, DataSetReader, FormBytes};
use devsim::device::AwsPosition;
use devsim::volume::TapeVolume;

use super::source::{Scope, Source};
use crate::Result;

/// A place in a file from which a cursor can go on.
#[derive(Clone, Copy, Default)]
pub(super) enum Mark {
    #[default]
    Start,
    DataSet(Bookmark),
    Aws(AwsPosition),
}

/// Makes a file's bytes, one block at a time.
pub(super) enum Cursor {
    DataSet(Box<FormBytes<DataSetReader>>),
    /// A tape that is shown as a plain AWS image, and the place in that image.
    Aws(Box<TapeVolume>, AwsPosition),
}

impl Cursor {
    /// A cursor at `mark`, which keeps the open volumes of `old`.
    pub(super) fn at(source: &Source, mark: Mark, old: Option<Cursor>) -> Result<Cursor> {
        let options = &source.shared.options;
        let mut cursor = match (old.filter(|_| !matches!(mark, Mark::Start)), source.scope) {
            (Some(old), _) => old,
            (None, Scope::AwsImage) => {
                Cursor::Aws(Box::new(source.volumes[0].open_tape()?), AwsPosition::default())
            }
            (None, _) => {
                let blocks = source.dataset()?.reader()?;
                Cursor::DataSet(Box::new(blocks.bytes(options.form, options.codepage)))
            }
        };
        match (&mut cursor, mark) {
            (Cursor::DataSet(bytes), Mark::DataSet(to)) => bytes.seek(to)?,
            (Cursor::Aws(_, at), Mark::Aws(to)) => *at = to,
            _ => {}
        }
        Ok(cursor)
    }

    /// Where the bytes that come next start.
    pub(super) fn mark(&self) -> Mark {
        match self {
            Cursor::DataSet(bytes) => Mark::DataSet(bytes.bookmark()),
            Cursor::Aws(_, at) => Mark::Aws(*at),
        }
    }

    /// Appends what the next block gives, and says whether there was one.
    pub(super) fn step(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        match self {
            Cursor::DataSet(bytes) => Ok(bytes.render_block(out)?.is_some()),
            Cursor::Aws(tape, at) => {
                let next = tape.read_as_aws(*at, out)?;
                *at = next.unwrap_or(*at);
                Ok(next.is_some())
            }
        }
    }
}
