//! Data sets as files, and libraries as directories: partitioned data sets, and those within other files.

use std::sync::{Arc, OnceLock};

use devsim::Dsn;
use devsim::archive::{self, ArchiveFormat};
use devsim::dataset::{BlockSource, Library, MemberEntry};
use devsim::volume::{Dsorg, VtocEntry};

use crate::content::{Listed, OPEN_FILE, Room, Source, Stream};
use crate::names::{Names, visible};
use crate::node::{Entry, Home, Listing, Node, look_up};
use crate::sources::Volume;
use crate::state::{State, refined};
use crate::{Error, Result};

/// A listing measures the members up to this size, as it reads the start of each anyway.
const SHORT: usize = 64 << 10;

/// A data set or a member as a file.
pub(super) fn file(source: Source, state: State, dsorg: Dsorg) -> Node {
    let layout = source.layout;
    let source = Arc::new(source);
    let measured = source.clone();
    let file = Node::file(state, move || Stream::measure(Source::clone(&measured)));
    let file = Node { source: Some(source.clone()), ..file };
    let carries = OnceLock::new();
    let members = move || {
        let look = || source.dataset().is_ok_and(|it| ArchiveFormat::of(&it).is_some());
        carries.get_or_init(look).then(|| within(source.clone(), state))
    };
    Node { members: Some(Arc::new(members)), ..file.of_dataset(dsorg, layout) }
}

/// The directory of the library that `source` carries.
pub(super) fn within(source: Arc<Source>, state: State) -> Node {
    Node::directory(state, move || {
        let (source, library) = source.look_into(archive::library_in)?;
        Ok(Members::new(library, Shelf::Within(source), state))
    })
}

/// The directory of a partitioned data set.
pub(super) fn partitioned(room: &Arc<Room>, volume: &Arc<Volume>, name: Dsn, state: State) -> Node {
    let (room, volume) = (room.clone(), volume.clone());
    Node::directory(state, move || {
        let library = room.library(&volume, name)?;
        let set = Arc::new(library.entry().expect("it is on disk").clone());
        let whole = Source::on_one(&room, &volume, Listed::Disk(set.clone(), None));
        Ok(Members::new(library, Shelf::Disk(Box::new(whole), set), state))
    })
}

/// What holds a library.
enum Shelf {
    Disk(Box<Source>, Arc<VtocEntry>),
    Within(Arc<Source>),
}

/// What one pass over the starts of all members has found.
#[derive(Default)]
struct Survey {
    /// Each member's size and checksum, by its place in the directory.
    sizes: Vec<Option<(u32, u32)>>,
    /// The places among the names of those that have members themselves.
    carriers: Vec<usize>,
}

struct Members {
    library: Library,
    shelf: Shelf,
    state: State,
    /// In order, each with its place in the directory.
    names: OnceLock<Vec<(Box<str>, usize)>>,
    survey: OnceLock<Survey>,
}

impl Members {
    fn new(library: Library, shelf: Shelf, state: State) -> Members {
        Members { library, shelf, state, names: OnceLock::new(), survey: OnceLock::new() }
    }

    fn names(&self) -> &[(Box<str>, usize)] {
        self.names.get_or_init(|| {
            let mut unique = Names::default();
            let name = |member: &MemberEntry| unique.unique(visible(member.title())).into();
            let mut names: Vec<_> = self.library.members().iter().map(name).zip(0..).collect();
            names.sort_unstable();
            names
        })
    }

    /// The member called `name`, and its size if a listing has shown that.
    fn find(&self, name: &str) -> Option<(&MemberEntry, Option<u64>)> {
        // Only a name that tells two entries apart needs all the names.
        if self.names.get().is_none()
            && matches!(self.shelf, Shelf::Disk(..))
            && !name.contains('~')
        {
            let member = self.library.get(name.parse().ok()?)?;
            return (visible(member.title()) == name).then_some((member, None));
        }
        let at = self.names().binary_search_by(|(other, _)| (**other).cmp(name)).ok()?;
        let index = self.names()[at].1;
        let size =
            self.survey.get().and_then(|it| *it.sizes.get(index)?).map(|(size, _)| size.into());
        Some((&self.library.members()[index], size))
    }

    fn whole(&self) -> &Source {
        match &self.shelf {
            Shelf::Disk(source, _) => source,
            Shelf::Within(source) => source,
        }
    }

    /// Whether a member carries others, and its size and checksum if it is short and sound.
    fn glance(&self, member: &MemberEntry, bytes: &mut Vec<u8>) -> (bool, Option<(u32, u32)>) {
        let options = &self.whole().room.options;
        let mut carries = None;
        let measure = |blocks: &mut dyn BlockSource| {
            let mut file = blocks.bytes(options.form, options.codepage);
            let mut read = 0;
            bytes.clear();
            loop {
                let length = file.render_block(bytes);
                carries.get_or_insert_with(|| {
                    ArchiveFormat::of_block(file.blocks().block()).is_some()
                });
                let Some(length) = length? else { break };
                read += length;
                if read > SHORT {
                    return Ok(None);
                }
            }
            Ok(Some((bytes.len() as u32, crc32fast::hash(bytes))))
        };
        let size = self.library.read_member(member, measure).ok().flatten();
        (carries == Some(true), size)
    }

    fn survey(&self) -> &Survey {
        self.survey.get_or_init(|| {
            let members = self.library.members();
            let mut found = vec![(false, None); members.len()];
            let mut bytes = Vec::new();
            for index in self.library.stored_order() {
                found[index] = self.glance(&members[index], &mut bytes);
            }
            self.library.rest();
            let is_true = self.whole().is_unchanged().unwrap_or(false);
            Survey {
                sizes: found.iter().filter(|_| is_true).map(|&(_, size)| size).collect(),
                carriers: (0..self.names().len())
                    .filter(|&at| found[self.names()[at].1].0)
                    .collect(),
            }
        })
    }

    fn listed(&self, name: &str) -> Option<Node> {
        let (member, size) = self.find(name)?;
        let state = self.state.at(member.changed());
        let node = match &self.shelf {
            Shelf::Disk(whole, set) => {
                let parts = vec![Listed::Disk(set.clone(), Some(member.clone()))];
                let volume = whole.volumes[0].clone();
                // A second entry of one name cannot be told from the first.
                let is_first = !name.contains('~') || member.title().contains('~');
                let home =
                    is_first.then(|| Home { volume, dsn: set.name(), member: Some(member.name()) });
                Node { home, ..file(Source { parts, ..Source::clone(whole) }, state, Dsorg::Po) }
            }
            Shelf::Within(whole) => {
                let dsorg = if member.layout().is_some() { Dsorg::Ps } else { Dsorg::Po };
                match self.library.member(member) {
                    Ok(dataset) => file(whole.inner(dataset), state, dsorg),
                    Err(error) => unreadable(error, state),
                }
            }
        };
        Some(Node { size, ..node })
    }
}

/// A file that says why it cannot be opened.
pub(super) fn unreadable(why: devsim::Error, state: State) -> Node {
    let why = Error::from(why);
    Node::file(state, move || Err::<Vec<u8>, _>(why.clone()))
}

impl Listing for Members {
    fn entry(&self, index: usize) -> Option<Entry> {
        let survey = self.survey();
        Some(match self.names().get(index) {
            Some((name, _)) => Entry { name: name.to_string(), is_directory: false },
            None => Entry::of_members(
                &self.names()[*survey.carriers.get(index - self.names().len())?].0,
            ),
        })
    }

    fn get(&self, name: &str) -> Result<Node> {
        let absent = || self.doubt().map_or(Error::NotFound, Error::failed);
        look_up(name, |name| self.listed(name)).ok_or_else(absent)
    }

    fn measured(&self, index: usize) -> Option<(State, u64)> {
        let index = self.names().get(index)?.1;
        let member = Some(&self.library.members()[index]).filter(|it| it.layout().is_none())?;
        let (size, checksum) = (*self.survey.get()?.sizes.get(index)?)?;
        let state = self.state.at(member.changed());
        Some((State { modified: refined(state.modified, checksum), ..state }, size.into()))
    }

    fn member(&self, name: &str) -> Option<(&Library, &MemberEntry)> {
        let (member, _) = self.find(name).or_else(|| self.find(&visible(name)))?;
        Some((&self.library, member))
    }

    fn doubt(&self) -> Option<&str> {
        self.library.faults().first().map(String::as_str)
    }

    fn weight(&self) -> usize {
        match self.shelf {
            Shelf::Disk(..) => OPEN_FILE / 4 + 160 * self.library.entries().count(),
            Shelf::Within(_) => 3 * OPEN_FILE + 300 * self.names().len(),
        }
    }
}
