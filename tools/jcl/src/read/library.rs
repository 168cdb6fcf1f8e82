//! Procedures and INCLUDE groups, from the job itself or from a library.

use std::collections::HashMap;
use std::rc::Rc;

use super::limits::{MAX_STATEMENTS, TextSize};
use super::statements::{Statement, Statements, is_name};
use super::symbols::check_defined;
use crate::job::{JclError, Location};
use crate::passwords::Passwords;

/// Finds the text of procedures and INCLUDE groups.
pub trait MemberSource {
    /// The text of member `name`, looked for first in the data sets that JCLLIB put in `order`.
    fn member(&self, order: &[String], name: &str) -> crate::Result<Option<String>>;
}

pub(super) type Body = Rc<[Statement]>;

/// The procedures and INCLUDE groups of one job, each read once.
pub(super) struct MemberCache<'a> {
    library: &'a dyn MemberSource,
    pub(super) order: Vec<String>,
    pub(super) instream: HashMap<String, Body>,
    read: HashMap<String, Result<Body, JclError>>,
    /// The size of all the members that have been read.
    size: TextSize,
    pub(super) passwords: Passwords,
}

impl<'a> MemberCache<'a> {
    pub(super) fn new(library: &'a dyn MemberSource) -> Self {
        MemberCache {
            library,
            order: Vec::new(),
            instream: HashMap::new(),
            read: HashMap::new(),
            size: TextSize::default(),
            passwords: Passwords::default(),
        }
    }

    pub(super) fn procedure(&mut self, name: &str, place: &Location) -> Result<Body, JclError> {
        match self.instream.get(name) {
            Some(body) => Ok(body.clone()),
            None => self.member("procedure", name, place),
        }
    }

    pub(super) fn member(
        &mut self,
        what: &str,
        name: &str,
        at: &Location,
    ) -> Result<Body, JclError> {
        check_defined(name).map_err(|why| at.error(why))?;
        if !is_name(name) {
            return Err(at.error(format!("expected the name of a {what}, found {name:?}")));
        }
        let read = || {
            let missing = || format!("{what} {name} is not in the job, nor in a --proclib");
            let text =
                self.library.member(&self.order, name).map_err(|why| at.error(why.text()))?;
            let text = text.ok_or_else(|| at.error(missing()))?;
            self.size
                .add(&text)
                .map_err(|most| at.error(format!("a job's members have at most {most}")))?;
            self.passwords.learn(&text);
            Statements::of(&text, Some(name)).take(MAX_STATEMENTS + 1).collect()
        };
        self.read.entry(name.to_owned()).or_insert_with(read).clone()
    }
}
