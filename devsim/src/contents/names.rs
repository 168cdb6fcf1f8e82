//! The names of entries: as a user types them, and as files get them.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

use crate::jcl::DsName;
use crate::{Dsn, Error, Member, Name, Result};

/// The most names that a message lists.
const LISTED: usize = 8;

/// `DSN` or `#N`, and after it perhaps `(MEMBER)`, once for each level that the entry lies in.
#[derive(Clone, Debug)]
pub struct EntryPath {
    pub(super) dataset: String,
    /// What stands between the first parenthesis and the last: `A`, or `A)(B` and so on. Only the contents can
    /// tell how to divide that, since a member's name may have any characters.
    pub(super) members: Option<String>,
}

impl FromStr for EntryPath {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let DsName { name, suffix } = DsName::parse(text);
        Ok(EntryPath { dataset: name.to_owned(), members: suffix.map(str::to_owned) })
    }
}

impl fmt::Display for EntryPath {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.dataset.escape_debug())?;
        match &self.members {
            Some(members) => write!(f, "({})", members.escape_debug()),
            None => Ok(()),
        }
    }
}

#[doc(hidden)]
impl EntryPath {
    /// The outermost name, as it was typed.
    pub fn dataset(&self) -> &str {
        &self.dataset
    }

    /// The whole path, as it was typed.
    pub fn typed(&self) -> String {
        let members = self.members.as_ref().map(|members| format!("({members})"));
        self.dataset.clone() + &members.unwrap_or_default()
    }

    /// Whether anything follows the outermost name.
    pub fn has_members(&self) -> bool {
        self.members.is_some()
    }

    /// The N of `#N`.
    pub fn position(&self) -> Option<u32> {
        position(&self.dataset)
    }

    /// The names that an existing data set may have: as it was typed, and in upper case.
    pub fn dsns(&self) -> Result<[Dsn; 2]> {
        spellings(&self.dataset)
    }

    /// The names for a data set or a member that is to be made.
    pub fn new_names(&self) -> Result<(Dsn, Option<Member>)> {
        if self.position().is_some() {
            let text = format!("{self} is a place on a tape; a new data set needs a name");
            return Err(Error::Request(text));
        }
        let member = |text: &str| if text.contains('%') { text.parse() } else { Member::new(text) };
        Ok((Dsn::new(&self.dataset)?, self.members.as_deref().map(member).transpose()?))
    }
}

/// The N of a `name` that is `#N`.
pub(super) fn position(name: &str) -> Option<u32> {
    name.strip_prefix('#')?.parse().ok()
}

/// `text` as a name: as it was typed, and then in upper case.
pub(super) fn spellings<const N: usize>(text: &str) -> Result<[Name<N>; 2]> {
    Ok([text.parse()?, text.to_ascii_uppercase().parse()?])
}

/// The first few of `names`, for a message.
pub(super) fn list(names: impl Iterator<Item = String>) -> String {
    names.take(LISTED).collect::<Vec<_>>().join(", ")
}

/// What a holder has in place of an entry that was not found: damage, other `titles`, or `nothing`.
pub(super) fn holdings(
    faults: &[String],
    titles: impl ExactSizeIterator<Item = String>,
    nothing: &str,
) -> String {
    match faults.first() {
        Some(fault) => format!("it is damaged: {fault}"),
        None if titles.len() == 0 => nothing.into(),
        None => format!("it holds {}", list(titles)),
    }
}

/// Gives out names that all differ: `A`, `A~2`, `A~3`.
#[derive(Default)]
pub struct UniqueNames(HashMap<String, u32>);

impl UniqueNames {
    /// `wanted`, or if that has been given out, `wanted` with the next number.
    pub fn unique(&mut self, wanted: String) -> String {
        let mut name = wanted.clone();
        while self.0.contains_key(&name) {
            let uses = self.0.get_mut(&wanted).expect("the first to be given out");
            *uses += 1;
            name = format!("{wanted}~{uses}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}
