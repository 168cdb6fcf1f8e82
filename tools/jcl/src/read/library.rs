//! Procedures and INCLUDE groups that come from a library.

use std::collections::HashMap;
use std::rc::Rc;

use super::limits::{MAX_STATEMENTS, TextSize};
use super::statements::{Statement, Statements, is_name};
use super::symbols::check_defined;
use crate::job::{JclError, Location};
use crate::passwords::Passwords;

/// Gives the text of the member that it is asked for, if there is one. It looks first in the data sets that it is
/// given, which are those of JCLLIB.
pub type MemberSource<'a> = &'a dyn Fn(&[String], &str) -> crate::Result<Option<String>>;

pub(super) type Body = Rc<[Statement]>;

/// The members that one job has asked for, each read once.
#[derive(Default)]
pub(super) struct MemberCache {
    pub(super) order: Vec<String>,
    read: HashMap<String, Result<Body, JclError>>,
    /// The size of all the members that have been read.
    size: TextSize,
    pub(super) passwords: Passwords,
}

impl MemberCache {
    /// The statements of the member `name`, which a statement `at` asks for. Messages call it `what`.
    pub(super) fn get(
        &mut self,
        source: MemberSource,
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
            let text = source(&self.order, name).map_err(|why| at.error(why.text()))?;
            let text = text.ok_or_else(|| at.error(missing()))?;
            let too_long = |most| at.error(format!("a job's members have at most {most}"));
            self.size.add(&text).map_err(too_long)?;
            self.passwords.learn(&text);
            Statements::of(&text, Some(name)).take(MAX_STATEMENTS + 1).collect()
        };
        self.read.entry(name.to_owned()).or_insert_with(read).clone()
    }
}
