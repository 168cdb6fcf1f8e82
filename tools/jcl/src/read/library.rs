//! Procedures and INCLUDE groups, from the job itself or from a library.

use std::collections::HashMap;
use std::rc::Rc;

use super::statements::{Statement, Statements, is_name};
use super::symbols::check_defined;
use super::{MAX_STATEMENTS, Size};
use crate::jcl::job::passwords::Passwords;
use crate::jcl::job::{JclError, Place};

/// Where members are kept.
pub trait Library {
    /// The text of member `name`, looked for first in the data sets that JCLLIB put in `order`.
    fn member(&self, order: &[String], name: &str) -> Result<Option<String>, String>;
}

pub(super) type Body = Rc<[Statement]>;

pub(super) struct Members<'a> {
    library: &'a dyn Library,
    pub(super) order: Vec<String>,
    pub(super) instream: HashMap<String, Body>,
    read: HashMap<String, Result<Body, JclError>>,
    /// That of the members that have been read.
    size: Size,
    pub(super) passwords: Passwords,
}

impl<'a> Members<'a> {
    pub(super) fn new(library: &'a dyn Library) -> Self {
        let (instream, read, size, passwords) = Default::default();
        Members { library, order: Vec::new(), instream, read, size, passwords }
    }

    pub(super) fn procedure(&mut self, name: &str, place: &Place) -> Result<Body, JclError> {
        match self.instream.get(name) {
            Some(body) => Ok(body.clone()),
            None => self.member("procedure", name, place),
        }
    }

    pub(super) fn member(&mut self, what: &str, name: &str, at: &Place) -> Result<Body, JclError> {
        check_defined(name).map_err(|why| at.error(why))?;
        if !is_name(name) {
            return Err(at.error(format!("expected the name of a {what}, found {name:?}")));
        }
        let read = || {
            let missing = || format!("{what} {name} is not in the job, nor in a --proclib");
            let text = self.library.member(&self.order, name).and_then(|t| t.ok_or_else(missing));
            let text = text.map_err(|why| at.error(why))?;
            self.size
                .add(&text)
                .map_err(|most| at.error(format!("a job's members have at most {most}")))?;
            self.passwords.learn(&text);
            Statements::of(&text, Some(name)).take(MAX_STATEMENTS + 1).collect()
        };
        self.read.entry(name.to_owned()).or_insert_with(read).clone()
    }
}
