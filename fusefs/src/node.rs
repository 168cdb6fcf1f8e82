//! What the tree is made of. Nothing of a node is read until it is listed or opened.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use devsim::contents::{self, UniqueNames};
use devsim::records::Layout;
use devsim::volume::Dsorg;
use devsim::{Dsn, Member};

use crate::content::{Content, OPEN_FILE, Source};
use crate::names::visible;
use crate::sources::Volume;
use crate::state::State;
use crate::{Error, Result};

type Load<T> = Arc<dyn Fn() -> Result<Arc<T>> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Body {
    Directory(Load<dyn Listing>),
    File(Load<dyn Content>),
}

/// What follows a file's name in the name of the directory of its members.
const MEMBERS: &str = ".members";

/// Where a data set or a member is that could be changed: on one disk, and within nothing else.
#[derive(Clone)]
pub(crate) struct Location {
    pub(crate) volume: Arc<Volume>,
    pub(crate) dsn: Dsn,
    pub(crate) member: Option<Member>,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) body: Body,
    pub(crate) state: State,
    pub(crate) dataset: Option<(Dsorg, Layout)>,
    pub(crate) location: Option<Location>,
    /// Where the records of a data set or a member are.
    pub(crate) source: Option<Arc<Source>>,
    /// A file's size, where that is known without opening it.
    pub(crate) size: Option<u64>,
    /// Looks into a file, and gives the directory of its members if it has any.
    pub(crate) members: Option<Arc<dyn Fn() -> Option<Node> + Send + Sync>>,
}

impl Node {
    fn of(body: Body, state: State) -> Node {
        Node { body, state, dataset: None, location: None, source: None, size: None, members: None }
    }

    pub(crate) fn directory<L: Listing + 'static>(
        state: State,
        list: impl Fn() -> Result<L> + Send + Sync + 'static,
    ) -> Node {
        Node::with_listing(state, move || Ok(Arc::new(list()?)))
    }

    /// A directory whose kind of listing shows only when it is listed.
    pub(crate) fn with_listing(
        state: State,
        list: impl Fn() -> Result<Arc<dyn Listing>> + Send + Sync + 'static,
    ) -> Node {
        Node::of(Body::Directory(Arc::new(list)), state)
    }

    pub(crate) fn file<C: Content + 'static>(
        state: State,
        open: impl Fn() -> Result<C> + Send + Sync + 'static,
    ) -> Node {
        Node::of(Body::File(Arc::new(move || Ok(Arc::new(open()?)))), state)
    }

    /// A directory that is only listed: the tree finds it by another way.
    pub(crate) fn name_only(state: State) -> Node {
        Node::directory(state, || Err::<Entries, _>(Error::NotFound))
    }

    /// A file that holds a value as `--json` prints it.
    pub(crate) fn json<T: serde::Serialize>(
        state: State,
        value: impl Fn() -> Result<T> + Send + Sync + 'static,
    ) -> Node {
        Node::file(state, move || {
            Ok(serde_json::to_string_pretty(&value()?).map_err(Error::failed)? + "\n")
        })
    }

    pub(crate) fn of_dataset(self, dsorg: Dsorg, layout: Layout) -> Node {
        Node { dataset: Some((dsorg, layout)), ..self }
    }

    /// The directory of a file's members.
    pub(crate) fn inside(&self) -> Option<Node> {
        self.members.as_ref()?()
    }

    pub(crate) fn is_directory(&self) -> bool {
        matches!(self.body, Body::Directory(_))
    }
}

/// A name in a directory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name, which has no `/` and no control character, and is not `.` or `..`.
    pub name: String,
    /// Whether it is a directory, or else a file.
    pub is_directory: bool,
}

impl Entry {
    /// The name with a period at its start, if the entry has one. Such an entry is listed with `%4B`.
    pub fn hidden_name(&self) -> Option<String> {
        crate::names::hidden(&self.name)
    }

    /// The directory of the members of the file `name`.
    pub(crate) fn of_members(name: &str) -> Entry {
        Entry { name: format!("{name}{MEMBERS}"), is_directory: true }
    }
}

/// Finds `name` among those that `listed` knows, as one of them in another spelling, or as the directory of a
/// file's members.
pub(crate) fn look_up(name: &str, listed: impl Fn(&str) -> Option<Node>) -> Option<Node> {
    let spelt = |name: &str| listed(name).or_else(|| listed(&visible(name)));
    spelt(name).or_else(|| spelt(name.strip_suffix(MEMBERS)?)?.inside())
}

/// The content of a directory.
pub(crate) trait Listing: Send + Sync {
    /// The entry at `index`; `None` past the last.
    fn entry(&self, index: usize) -> Option<Entry>;

    fn get(&self, name: &str) -> Result<Node>;

    /// The state and the size of the entry at `index`, if it is a member that listing has measured.
    fn measured(&self, _index: usize) -> Option<(State, u64)> {
        None
    }

    /// The member called `name`, if this is the directory of a library.
    fn member(&self, _name: &str) -> Option<contents::Entry> {
        None
    }

    /// The damage that may hide further entries.
    fn damage(&self) -> Option<&str> {
        None
    }

    /// About how much memory it holds.
    fn weight(&self) -> usize;
}

/// A directory whose entries are all known, in the order of their names. The directories of their members
/// come last.
#[derive(Default)]
pub(crate) struct Entries {
    nodes: Vec<(String, Node)>,
    /// The indexes of the nodes that have members. Only a listing needs to look into them all.
    archives: OnceLock<Vec<usize>>,
    /// Names that are found, but not listed.
    pub(crate) aliases: HashMap<String, Node>,
    /// The damage that may hide further entries.
    pub(crate) damage: Option<String>,
    /// Whether its nodes keep a file open.
    pub(crate) keeps_open: bool,
}

impl<N: ToString> FromIterator<(N, Node)> for Entries {
    fn from_iter<I: IntoIterator<Item = (N, Node)>>(nodes: I) -> Self {
        let mut names = UniqueNames::default();
        let mut nodes: Vec<_> =
            nodes.into_iter().map(|(name, node)| (names.unique(name.to_string()), node)).collect();
        nodes.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Entries { nodes, ..Entries::default() }
    }
}

impl Entries {
    /// Adds a node whose name no other has.
    pub(crate) fn insert(&mut self, name: &str, node: Node) {
        let at = self.nodes.partition_point(|(other, _)| other.as_str() < name);
        self.nodes.insert(at, (name.to_owned(), node));
    }

    fn listed(&self, name: &str) -> Option<Node> {
        let index = self.nodes.binary_search_by(|(other, _)| other.as_str().cmp(name));
        index.ok().map(|index| &self.nodes[index].1).or(self.aliases.get(name)).cloned()
    }
}

impl Listing for Entries {
    fn entry(&self, index: usize) -> Option<Entry> {
        if let Some((name, node)) = self.nodes.get(index) {
            return Some(Entry { name: name.clone(), is_directory: node.is_directory() });
        }
        let is_archive = |&index: &usize| {
            let (name, node) = &self.nodes[index];
            node.inside().is_some() && self.listed(&Entry::of_members(name).name).is_none()
        };
        let archives =
            self.archives.get_or_init(|| (0..self.nodes.len()).filter(is_archive).collect());
        Some(Entry::of_members(&self.nodes[*archives.get(index - self.nodes.len())?].0))
    }

    fn get(&self, name: &str) -> Result<Node> {
        let absent = || self.damage.clone().map_or(Error::NotFound, Error::Failed);
        look_up(name, |name| self.listed(name)).ok_or_else(absent)
    }

    fn damage(&self) -> Option<&str> {
        self.damage.as_deref()
    }

    fn weight(&self) -> usize {
        1024 * self.nodes.len() + usize::from(self.keeps_open) * OPEN_FILE
    }
}
