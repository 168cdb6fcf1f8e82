//! The tree, by path.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use devsim::contents::FileKind;
use devsim::records::Layout;
use devsim::volume::Dsorg;

use crate::cache::{Cache, hash};
use crate::content::{Bytes, Content, Shared};
use crate::node::{Body, Entries, Entry, Listing, Node};
use crate::state::State;
use crate::{Error, Options, Result, views};

const LISTINGS: usize = 48 << 20;
const CONTENTS: usize = 48 << 20;
/// How often a file is looked for again, if another job replaces it while it is opened.
const ATTEMPTS: usize = 5;
const TOP: [&str; 5] = ["datasets", "db", "disks", "saves", "tapes"];
/// The directory of the archives. It is in the root only while the sources have one.
const XMIT: &str = "xmit";

/// What is known of a file or directory without reading it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Metadata {
    /// Whether it is a directory, or else a file.
    pub is_directory: bool,
    /// The time in its label, its VTOC entry or its control block; or else that of its image.
    pub modified: SystemTime,
    /// A number that differs whenever the content may.
    pub version: u64,
    /// The extended attributes of a data set: `user.dsorg`, `user.recfm`, `user.lrecl` and `user.blksize`.
    pub attributes: Vec<(&'static str, String)>,
    /// A file's size, where listing its directory has shown that.
    pub size: Option<u64>,
}

/// The extended attributes of a data set.
pub(crate) fn attributes(dsorg: Dsorg, layout: Layout) -> Vec<(&'static str, String)> {
    vec![
        ("user.dsorg", dsorg.to_string()),
        ("user.recfm", layout.recfm.to_string()),
        ("user.lrecl", layout.lrecl.to_string()),
        ("user.blksize", layout.blksize.to_string()),
    ]
}

/// A directory as it was when it was listed.
#[derive(Clone)]
pub struct Directory(pub(crate) Arc<dyn Listing>);

impl Directory {
    /// The entry at `index`, which counts from 0; `None` past the last.
    pub fn entry(&self, index: usize) -> Option<Entry> {
        self.0.entry(index)
    }

    /// The damage that may hide further entries.
    pub fn damage(&self) -> Option<&str> {
        self.0.damage()
    }
}

/// An open file. It gives the content that it had when it was opened, or an error.
#[derive(Clone)]
pub struct File {
    content: Arc<dyn Content>,
    version: u64,
}

/// What tells one content of a data set or a member from another.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Digest {
    pub(crate) size: u64,
    pub(crate) checksum: Option<u32>,
}

impl File {
    pub(crate) fn digest(&self) -> Digest {
        Digest { size: self.size(), checksum: self.content.checksum() }
    }

    /// Whether this file is `earlier` with something appended.
    pub(crate) fn extends(&self, earlier: &File) -> bool {
        const STEP: usize = 256 << 10;
        let mut sum = crc32fast::Hasher::new();
        let add = |offset: u64| {
            let length = (earlier.size() - offset).min(STEP as u64) as usize;
            self.read(offset, length, |bytes| sum.update(bytes)).is_ok()
        };
        self.size() > earlier.size()
            && (0..earlier.size()).step_by(STEP).all(add)
            && Some(sum.finalize()) == earlier.digest().checksum
    }

    /// The file's length. A damaged file is a byte longer than what can be read of it.
    pub fn size(&self) -> u64 {
        self.content.size()
    }

    /// The [`Metadata::version`] that it shows.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Lends `take` the `length` bytes at `offset`; fewer only at the end.
    pub fn read<R>(&self, offset: u64, length: usize, take: impl FnOnce(&[u8]) -> R) -> Result<R> {
        Ok(take(&self.bytes(offset, length)?))
    }

    pub(crate) fn bytes(&self, offset: u64, length: usize) -> Result<Bytes> {
        match self.size().saturating_sub(offset).min(length as u64) as usize {
            0 => Ok(Vec::new().into()),
            length => self.content.read(offset, length),
        }
    }
}

/// Disks, tapes, databases and saves as directories and files. Paths have no leading `/`, and the
/// root is the empty path. Each call sees the sources as they are then.
pub struct Tree {
    pub(crate) shared: Arc<Shared>,
    listings: Cache<Arc<dyn Listing>>,
    contents: Cache<Arc<dyn Content>>,
}

impl Tree {
    /// A tree of sites and single images. Nothing in a site is read until it is asked for.
    pub fn new(sources: &[PathBuf], options: Options) -> Result<Tree> {
        Ok(Tree {
            shared: Arc::new(Shared::new(sources, options)?),
            listings: Cache::new(LISTINGS, |listing| listing.weight()),
            contents: Cache::new(CONTENTS, |content| content.weight()),
        })
    }

    pub(crate) fn sources(&self) -> &[PathBuf] {
        self.shared.sources()
    }

    /// Describes a file or directory.
    pub fn metadata(&self, path: &str) -> Result<Metadata> {
        let node = if path.is_empty() || TOP.contains(&path) {
            let modified = |source: &PathBuf| source.metadata().ok()?.modified().ok();
            let modified = self.sources().iter().filter_map(modified).max();
            let modified = modified.unwrap_or(SystemTime::UNIX_EPOCH);
            Node::name_only(State { version: 0, modified })
        } else {
            self.node(path)?
        };
        let attributes = node.dataset.map(|(dsorg, layout)| attributes(dsorg, layout));
        Ok(Metadata {
            is_directory: node.is_directory(),
            modified: node.state.modified,
            version: node.state.version,
            attributes: attributes.unwrap_or_default(),
            size: node.size,
        })
    }

    /// Lists a directory.
    pub fn list(&self, path: &str) -> Result<Directory> {
        let node = self.node(path)?;
        let Body::Directory(load) = &node.body else { return Err(Error::NotDirectory) };
        self.listings.get(hash(path), node.state.version, &**load).map(Directory)
    }

    /// Opens a file. The first time, that may take a pass over its data, to learn its size.
    pub fn open(&self, path: &str) -> Result<File> {
        for _ in 1..ATTEMPTS {
            match self.open_once(path) {
                Err(Error::Busy(_)) => {}
                opened => return opened,
            }
        }
        self.open_once(path)
    }

    fn open_once(&self, path: &str) -> Result<File> {
        let Node { body, state, .. } = self.node(path)?;
        let Body::File(load) = body else { return Err(Error::IsDirectory) };
        let content = self.contents.get(hash(path), state.version, &*load)?;
        Ok(File { content, version: state.version })
    }

    fn has_xmit(&self) -> Result<bool> {
        Ok(self.shared.snapshot()?.volumes().any(|volume| volume.kind == FileKind::Archive))
    }

    pub(crate) fn node(&self, path: &str) -> Result<Node> {
        let shared = self.shared.clone();
        // Finding a known volume needs no look at the others.
        let volume = |kind, name| Ok(views::volume(&shared, &shared.volume(kind, name)?));
        match path.rsplit_once('/') {
            Some(("disks", name)) => volume(FileKind::DISK, name),
            Some(("tapes", name)) => volume(FileKind::TAPE, name),
            Some((XMIT, name)) => volume(FileKind::Archive, name),
            Some((parent, name)) => match views::kept_library(&shared, parent, name) {
                Some(library) => Ok(library),
                None => self.list(parent)?.0.get(name),
            },
            None if path.is_empty() => {
                let has_xmit = self.has_xmit()?;
                let state = State::of(has_xmit.into(), 0);
                Ok(Node::directory(state, move || {
                    let names = TOP.into_iter().chain(has_xmit.then_some(XMIT));
                    Ok(Entries::from_iter(names.map(|name| (name, Node::name_only(state)))))
                }))
            }
            None if TOP.contains(&path) || path == XMIT && self.has_xmit()? => {
                Ok(views::top(&shared, shared.snapshot()?, path))
            }
            None => Err(Error::NotFound),
        }
    }
}
