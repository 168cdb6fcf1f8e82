//! Whatever a disk, a tape, an archive or a library holds: data sets and members as files, libraries as
//! directories, and beside each archive a directory of what lies inside it.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use devsim::archive::VolumeDump;
use devsim::contents::{Contents, DiskTable, Entry, Table, holds_contents, starts_contents};
use devsim::dataset::{BlockSource, Library};
use devsim::volume::{Dsorg, TapeFile};

use crate::content::{Listed, OPEN_FILE, RenderedFile, Scope, Shared, Source};
use crate::names::visible;
use crate::node::{self, Entries, Listing, Location, Node, look_up};
use crate::sources::Volume;
use crate::state::{State, refined};
use crate::{Error, Result};

/// A listing measures the members up to this size, as it reads the start of each anyway.
const SHORT: usize = 64 << 10;

/// What some contents lie in.
#[derive(Clone)]
pub(super) enum Outer {
    /// A disk or a tape of the sources, with no archive between.
    Volume(Arc<Shared>, Arc<Volume>),
    /// An archive, at any depth.
    Archive(Arc<Source>),
}

impl Outer {
    /// The directory of all that `contents` has. Each entry's time is its own, or else that of `state`.
    pub(super) fn list(&self, contents: &Contents, state: State) -> Entries {
        let node = |entry: Entry| (visible(&entry.name), self.node(&entry, state));
        let mut entries: Entries = contents.entries().map(node).collect();
        entries.damage = match contents.table() {
            // A damaged entry of a VTOC is there to be seen, and hides no other.
            Table::Disk(DiskTable { vtoc: Ok(Some(vtoc)), .. }) => {
                vtoc.lost_tracks().first().map(ToString::to_string)
            }
            _ => contents.faults().into_iter().next(),
        };
        entries.keeps_open = matches!(self, Outer::Archive(_));
        entries
    }

    /// The file or the directory for `entry`. On a volume, it keeps no image open.
    pub(super) fn node(&self, entry: &Entry, state: State) -> Node {
        let state = state.at(entry.changed);
        let node = match self {
            Outer::Volume(shared, volume) => {
                let node = match entry.dsn.filter(|_| entry.is_library()) {
                    Some(dsn) => {
                        let shared = shared.clone();
                        let volume = volume.clone();
                        let outer = self.clone();
                        Node::with_listing(state, move || {
                            let contents = Contents::of_library(shared.library(&volume, dsn)?, dsn);
                            Ok(outer.clone().listing(contents, state))
                        })
                    }
                    None => file(Source::of_entry(shared, volume, entry), state, entry.dsorg),
                };
                Node { location: location(volume, entry), ..node }
            }
            Outer::Archive(archive) => match entry.data() {
                // A library on a disk has members, but no data of its own.
                data if entry.is_library() && (data.is_ok() || entry.vtoc_entry().is_some()) => {
                    let entry = entry.clone();
                    let archive = archive.clone();
                    Node::with_listing(state, move || {
                        // An inner source notices if the archive has moved since it was listed.
                        let source = archive.inner(archive.dataset()?);
                        let (source, contents) = source.look_into(|_| entry.inside())?;
                        Ok(Outer::Archive(source).listing(contents, state))
                    })
                }
                Ok(data) => file(archive.inner(data), state, entry.dsorg),
                Err(why) => {
                    let why = Error::from(why);
                    Node::file(state, move || Err::<Vec<u8>, _>(why.clone()))
                }
            },
        };
        if node.is_directory() { node.of_dataset(entry.dsorg, entry.layout) } else { node }
    }

    /// The directory of `contents`. A library may have a million members, so their nodes are made on demand.
    fn listing(self, contents: Contents, state: State) -> Arc<dyn Listing> {
        if contents.library().is_none() {
            return Arc::new(self.list(&contents, state));
        }
        let names = OnceLock::new();
        Arc::new(Members { contents, outer: self, state, names, scan: OnceLock::new() })
    }
}

/// Where `entry` can be changed, if it is a whole sequential data set, a library or a member on a disk.
fn location(volume: &Arc<Volume>, entry: &Entry) -> Option<Location> {
    let volume = volume.clone();
    if let Some((library, member)) = entry.member() {
        // A second entry of one name cannot be told from the first.
        let dsn = library.entry().filter(|_| entry.name == entry.title)?.name();
        return Some(Location { volume, dsn, member: Some(member.name()) });
    }
    let set = entry.vtoc_entry().filter(|set| !set.is_part())?;
    let is_plain = entry.is_library() || matches!(entry.dsorg, Dsorg::Ps | Dsorg::Unknown);
    is_plain.then(|| Location { volume, dsn: set.name(), member: None })
}

/// A data set or a member as a file. If it turns out to be an archive, it has a directory beside it.
pub(super) fn file(source: Source, state: State, dsorg: Dsorg) -> Node {
    let layout = source.layout;
    let source = Arc::new(source);
    let measured = source.clone();
    let file = Node::file(state, move || RenderedFile::measure(Source::clone(&measured)));
    let file = Node { source: Some(source.clone()), ..file };
    let has_inside = OnceLock::new();
    let members = move || {
        let look = || source.dataset().is_ok_and(|data| holds_contents(&data));
        let source = has_inside.get_or_init(look).then(|| source.clone())?;
        Some(Node::with_listing(state, move || {
            let (source, contents) = with_all_reels(&source)
                .look_into(|data| Contents::within(data, &data.volumes()[0]))?;
            Ok(Outer::Archive(source).listing(contents, state))
        }))
    };
    Node { members: Some(Arc::new(members)), ..file.of_dataset(dsorg, layout) }
}

/// The source of all reels of the volume dump that `source` is one reel of. Any other stays as it is.
fn with_all_reels(source: &Source) -> Source {
    let joined = || {
        let ([volume], [Listed::Tape(file)]) = (&source.volumes[..], &source.parts[..]) else {
            return None;
        };
        VolumeDump::of(&source.dataset().ok()?)?;
        let snapshot = source.shared.snapshot().ok()?;
        let is_this =
            |(path, reel): &(PathBuf, TapeFile)| *path == volume.path && reel.number == file.number;
        let dump = snapshot.dumps().iter().find(|dump| dump.reels.iter().any(is_this))?;
        let (paths, parts): (Vec<_>, Vec<_>) = dump
            .reels
            .iter()
            .map(|(path, reel)| (path.clone(), Listed::Tape(Arc::new(reel.clone()))))
            .unzip();
        Some(Source { volumes: snapshot.at(&paths)?, parts, scope: Scope::Reels, ..source.clone() })
    };
    joined().unwrap_or_else(|| source.clone())
}

/// What one pass over the starts of all members has found.
#[derive(Default)]
struct Scan {
    /// Each member's size and checksum, by its index in the directory.
    sizes: Vec<Option<(u32, u32)>>,
    /// The indexes among the sorted names of the members that are archives.
    archives: Vec<usize>,
}

/// The directory of a library.
struct Members {
    contents: Contents,
    outer: Outer,
    state: State,
    /// The names in sorted order, each with its index in the directory.
    names: OnceLock<Vec<(Box<str>, usize)>>,
    scan: OnceLock<Scan>,
}

impl Members {
    fn library(&self) -> &Library {
        self.contents.library().expect("only a library is listed so")
    }

    fn names(&self) -> &[(Box<str>, usize)] {
        self.names.get_or_init(|| {
            let names = self.contents.names().iter().map(|name| visible(name).into());
            let mut names: Vec<_> = names.zip(0..).collect();
            names.sort_unstable();
            names
        })
    }

    /// The member called `name`, and its size if a listing has shown that.
    fn find(&self, name: &str) -> Option<(Entry, Option<u64>)> {
        // On a disk, only a name that tells two entries apart needs all the names.
        if self.names.get().is_none()
            && matches!(self.outer, Outer::Volume(..))
            && !name.contains('~')
        {
            let entry = self.contents.member(name.parse().ok()?)?;
            return (visible(&entry.name) == name).then_some((entry, None));
        }
        let at = self.names().binary_search_by(|(other, _)| (**other).cmp(name)).ok()?;
        let index = self.names()[at].1;
        let size =
            self.scan.get().and_then(|it| *it.sizes.get(index)?).map(|(size, _)| size.into());
        Some((self.contents.entry(index), size))
    }

    /// Whether a member is an archive, and its size and checksum if it is short and sound.
    fn measure(&self, index: usize, bytes: &mut Vec<u8>) -> (bool, Option<(u32, u32)>) {
        let options = match &self.outer {
            Outer::Volume(shared, _) => &shared.options,
            Outer::Archive(source) => &source.shared.options,
        };
        let mut is_archive = None;
        let measure = |blocks: &mut dyn BlockSource| {
            let mut file = blocks.bytes(options.form, options.codepage);
            let mut read = 0;
            bytes.clear();
            while let Some(length) = file.render_block(bytes)? {
                is_archive.get_or_insert_with(|| starts_contents(file.blocks()));
                read += length;
                if read > SHORT {
                    return Ok(None);
                }
            }
            Ok(Some((bytes.len() as u32, crc32fast::hash(bytes))))
        };
        let library = self.library();
        let size = library.read_member(&library.members()[index], measure).ok().flatten();
        // The first block of an archive need not hold sound records.
        let has_inside = || size.is_none() && self.contents.entry(index).has_inside();
        (is_archive.unwrap_or_else(has_inside), size)
    }

    fn scan(&self) -> &Scan {
        self.scan.get_or_init(|| {
            let library = self.library();
            let mut found = vec![(false, None); library.members().len()];
            let mut bytes = Vec::new();
            for index in library.stored_order() {
                found[index] = self.measure(index, &mut bytes);
            }
            library.rest();
            let is_current = match &self.outer {
                Outer::Volume(_, volume) => volume.require_unchanged().is_ok(),
                Outer::Archive(source) => source.is_unchanged().unwrap_or(false),
            };
            let names = self.names();
            Scan {
                sizes: found.iter().filter(|_| is_current).map(|&(_, size)| size).collect(),
                archives: (0..names.len()).filter(|&at| found[names[at].1].0).collect(),
            }
        })
    }
}

impl Listing for Members {
    fn entry(&self, index: usize) -> Option<node::Entry> {
        let archives = &self.scan().archives;
        let names = self.names();
        Some(match names.get(index) {
            Some((name, _)) => node::Entry { name: name.to_string(), is_directory: false },
            None => node::Entry::of_members(&names[*archives.get(index - names.len())?].0),
        })
    }

    fn get(&self, name: &str) -> Result<Node> {
        let listed = |name: &str| {
            let (entry, size) = self.find(name)?;
            Some(Node { size, ..self.outer.node(&entry, self.state) })
        };
        look_up(name, listed).ok_or_else(|| self.damage().map_or(Error::NotFound, Error::failed))
    }

    fn measured(&self, index: usize) -> Option<(State, u64)> {
        let index = self.names().get(index)?.1;
        let member = Some(&self.library().members()[index]).filter(|it| it.layout().is_none())?;
        let (size, checksum) = (*self.scan.get()?.sizes.get(index)?)?;
        let state = self.state.at(member.changed());
        Some((State { modified: refined(state.modified, checksum), ..state }, size.into()))
    }

    fn member(&self, name: &str) -> Option<Entry> {
        self.find(name).or_else(|| self.find(&visible(name))).map(|(entry, _)| entry)
    }

    fn damage(&self) -> Option<&str> {
        self.library().faults().first().map(String::as_str)
    }

    fn weight(&self) -> usize {
        match self.outer {
            Outer::Volume(..) => OPEN_FILE / 4 + 200 * self.library().entries().count(),
            Outer::Archive(_) => 3 * OPEN_FILE + 340 * self.names().len(),
        }
    }
}
