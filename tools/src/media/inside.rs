//! Members at any depth: of partitioned data sets, IEBCOPY unloads, XMIT files and CMS dumps.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use devsim::archive;
use devsim::dataset::{DataSetRef, Library, MemberEntry};

pub use super::listing::Listing;

/// What a name leads to.
pub enum Item {
    Data(DataSetRef),
    Library(Library),
}

/// The names of a library's members, for a user and for files. A second of one name is `NAME~2`.
pub fn titles(members: &[MemberEntry]) -> Vec<String> {
    let mut uses = HashMap::new();
    let unique = |member: &MemberEntry| {
        let title = member.title();
        match *uses.entry(title.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => title,
            count => format!("{title}~{count}"),
        }
    };
    members.iter().map(unique).collect()
}

/// The member that a user means. A CMS file is also found as `NAME TYPE`, with a mode or without.
fn find<'a>(library: &'a Library, wanted: &str) -> Option<&'a MemberEntry> {
    let upper = wanted.to_ascii_uppercase();
    let dotted = upper.split_whitespace().take(2).collect::<Vec<_>>().join(".");
    let titles = titles(library.members());
    let index = [wanted, &upper, &dotted].into_iter().find_map(|spelling| {
        let name = spelling.parse().ok();
        let is_it = |(member, title): (&MemberEntry, &String)| {
            title == spelling || member.layout().is_none() && Some(member.name()) == name
        };
        library.members().iter().zip(&titles).position(is_it)
    });
    Some(&library.members()[index?])
}

/// Refuses a library that could not be a partitioned data set, or not with all its members.
pub fn require_partitioned(library: &Library, title: &str) -> Result<()> {
    if let Some(fault) = library.faults().first() {
        bail!("{title} is damaged: {fault}; `get -o DIR/` gives the members that are sound");
    }
    let is_file = |member: &MemberEntry| member.layout().is_some();
    let has_only_files = !library.members().is_empty() && library.members().iter().all(is_file);
    ensure!(!has_only_files, "{title} holds no partitioned data set");
    Ok(())
}

impl Item {
    /// Its members, if it has any.
    pub fn into_library(self) -> Result<Option<Library>> {
        match self {
            Item::Library(library) => Ok(Some(library)),
            Item::Data(dataset) => Ok(archive::library_in(&dataset)?),
        }
    }

    /// Follows `members`, which is `A` or `A)(B` and so on, from the item that is called `title`, as far as
    /// the library that the last of them lies in.
    pub fn descend(self, title: &str, members: &str) -> Result<Sought> {
        let library = self.into_library()?.with_context(|| {
            format!("{title} has no members: it is not partitioned, and is no IEBCOPY unload, XMIT file or CMS dump")
        })?;
        let (name, rest) = match members.split_once(")(") {
            Some((name, rest)) if find(&library, members).is_none() => (name, Some(rest)),
            _ => (members, None),
        };
        let sought = Sought { library, title: title.to_owned(), name: name.to_owned() };
        let Some(rest) = rest else { return Ok(sought) };
        let title = format!("{title}({})", sought.entry()?.title());
        Item::Data(sought.dataset()?).descend(&title, rest)
    }
}

/// A member's name as a user typed it, and the library in which it is looked for.
pub struct Sought {
    pub library: Library,
    /// What messages call the library.
    pub title: String,
    pub name: String,
}

impl Sought {
    pub fn entry(&self) -> Result<&MemberEntry> {
        let Sought { library, title, name } = self;
        find(library, name).with_context(|| {
            let doubt =
                library.faults().first().map(|fault| format!(", but it is damaged: {fault}"));
            format!("{title} has no member {}{}", name.escape_debug(), doubt.unwrap_or_default())
        })
    }

    /// The member's blocks.
    pub fn dataset(&self) -> Result<DataSetRef> {
        Ok(self.library.member(self.entry()?)?)
    }
}
