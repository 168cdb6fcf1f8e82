//! A user of a nucleus, whose calls are JSON lines.

use std::io::Read;

use devsim::host::text;
use serde::Serialize;
use serde_json::{Map, Value};

use super::protocol::{Call, Link, Request};
use crate::layout::{FileNumber, Isn};
use crate::record::{MAX_LINE, line_error};
use crate::store::Database;
use crate::{Code, Error, Result};

/// The most values on a line. Each takes far more memory than its text.
const MOST_VALUES: usize = 500_000;

/// A transaction that is durable, and on the protection log if the session has one.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Commit {
    /// The transaction's number among the user's, from 1.
    pub et: u64,
    /// The line of the input that has the transaction's ET.
    pub line: u64,
    /// The ISNs of the stored records, in order.
    pub stored: Vec<Isn>,
    /// The number of updated records.
    pub updated: u64,
    /// The number of deleted records.
    pub deleted: u64,
}

impl Commit {
    fn calls(&self) -> u64 {
        self.stored.len() as u64 + self.updated + self.deleted
    }
}

/// A connection through which records are changed. What is open when it is dropped is backed out.
pub struct User(Link);

impl User {
    /// Connects to the nucleus of `db`. The password is for the files that are protected.
    pub fn open(db: &Database, password: Option<&str>) -> Result<Self> {
        let mut link = Link::to_running(db)?;
        link.ask::<()>(&Request::Open { password: password.map(str::to_owned) })?;
        Ok(User(link))
    }

    /// Makes the call on each line of `changes` as soon as it can be read, and tells `confirm` of each
    /// ET. Stops at the first failure. Gives how many calls were backed out since no ET followed them.
    pub fn apply(
        &mut self,
        changes: impl Read,
        mut confirm: impl FnMut(&Commit) -> std::io::Result<()>,
    ) -> Result<u64> {
        let mut lines = text::Lines::new(changes, MAX_LINE);
        let mut open = Commit { et: 1, ..Commit::default() };
        loop {
            open.line += 1;
            let done = match lines.next_line() {
                Ok(Some((line, _))) => self.line(&line, &mut open),
                Ok(None) => {
                    self.back_out();
                    return Ok(open.calls());
                }
                Err(cause) => Err(Code::Input.because(line_error(cause))),
            };
            if done.map_err(|error| self.failed(&error, &open))? {
                confirm(&open).map_err(|cause| {
                    let text =
                        format!("line {}: the ET is durable, but cannot be confirmed", open.line);
                    Code::Host.because(format_args!("{text}: {cause}"))
                })?;
                open = Commit { et: open.et + 1, line: open.line, ..Commit::default() };
            }
        }
    }

    fn back_out(&mut self) {
        // A nucleus that cannot be told has lost the transaction with the connection.
        let _ = self.0.ask::<()>(&Request::BackOut);
    }

    fn failed(&mut self, error: &Error, open: &Commit) -> Error {
        self.back_out();
        let outcome = match error.code() {
            Code::Nucleus => "; the transaction is not confirmed",
            _ if open.calls() > 0 => "; the transaction is backed out",
            _ => "",
        };
        error.code().because(format_args!("line {}: {}{outcome}", open.line, error.text()))
    }

    /// Makes a line's call, and says whether it was an ET.
    fn line(&mut self, line: &str, open: &mut Commit) -> Result<bool> {
        let line = line.strip_prefix('\u{FEFF}').unwrap_or(line);
        if matches!(line.trim_ascii(), "" | "\x1A") {
            return Ok(false);
        }
        let request = parse(line)?;
        match &request {
            Request::Call(call) => {
                let isn = self.0.ask(&request)?;
                match call {
                    Call::Store { .. } => open.stored.push(isn),
                    Call::Update { .. } => open.updated += 1,
                    Call::Delete { .. } => open.deleted += 1,
                }
            }
            Request::Checkpoint { .. } => drop(self.0.ask::<u64>(&request)?),
            Request::Commit => self.0.ask(&request)?,
            _ => {
                self.0.ask::<()>(&request)?;
                *open = Commit { et: open.et, line: open.line, ..Commit::default() };
            }
        }
        Ok(matches!(request, Request::Commit))
    }
}

fn wrong(expected: &str, found: Option<&Value>) -> Error {
    let found = found.map_or("none".into(), Value::to_string);
    let found: String = found.replace(char::is_control, "?").chars().take(40).collect();
    Code::Input.because(format_args!("expected {expected}, found {found}"))
}

/// Takes `key`, in any letter case, out of an object. A null counts as none.
fn take(object: &mut Map<String, Value>, key: &str) -> Option<Value> {
    let key = object.keys().find(|it| it.eq_ignore_ascii_case(key))?.clone();
    object.shift_remove(&key).filter(|value| !value.is_null())
}

/// Takes a number from 1 to `most` out of an object, if it is there.
fn number(object: &mut Map<String, Value>, key: &str, most: u32) -> Result<Option<u32>> {
    let Some(value) = take(object, key) else { return Ok(None) };
    let number = value.as_u64().filter(|number| (1..=most.into()).contains(number));
    let unfit = || wrong(&format!("a number from 1 to {most} as \"{key}\""), Some(&value));
    number.map(|number| Some(number as u32)).ok_or_else(unfit)
}

fn parse(line: &str) -> Result<Request> {
    if text::json_values(line) > MOST_VALUES {
        let text = format_args!("expected at most {MOST_VALUES} values, found more");
        return Err(Code::Input.because(text));
    }
    let value = serde_json::from_str(line).map_err(|cause| {
        let cause = cause.to_string().replace("line 1 column", "column");
        Code::Input
            .because(format_args!("expected a JSON object in UTF-8, all on one line: {cause}"))
    })?;
    let Value::Object(mut object) = value else { return Err(wrong("a JSON object", Some(&value))) };
    let op = take(&mut object, "op");
    let name = op.as_ref().and_then(Value::as_str).unwrap_or_default().trim().to_ascii_lowercase();
    let request = match &*name {
        "et" => Request::Commit,
        "bt" => Request::BackOut,
        "checkpoint" => match take(&mut object, "name") {
            Some(Value::String(name)) => Request::Checkpoint { name },
            other => return Err(wrong("a text as \"name\"", other.as_ref())),
        },
        "store" | "update" | "delete" => Request::Call(call(&name, &mut object)?),
        _ => {
            let expected = "checkpoint, store, update, delete, et or bt as \"op\"";
            return Err(wrong(expected, op.as_ref()));
        }
    };
    let Some(key) = object.keys().next() else { return Ok(request) };
    Err(wrong(&format!("only the keys that {name} has"), Some(&key.clone().into())))
}

fn call(name: &str, object: &mut Map<String, Value>) -> Result<Call> {
    let file = number(object, "file", FileNumber::MAX.into())?;
    let file = FileNumber(file.ok_or_else(|| wrong("a \"file\"", None))? as u16);
    let isn = |object: &mut _| number(object, "isn", u32::MAX - 1).map(|isn| isn.map(Isn));
    let outer = isn(object)?;
    let missing = || wrong("an \"isn\"", None);
    if name == "delete" {
        return Ok(Call::Delete { file, isn: outer.ok_or_else(missing)? });
    }
    let mut record = match take(object, "record") {
        Some(Value::Object(record)) => record,
        other => return Err(wrong("an object as \"record\"", other.as_ref())),
    };
    let isn = match (outer, isn(&mut record)?) {
        (Some(outer), Some(inner)) if outer != inner => {
            return Err(wrong(&format!("ISN {outer} in the record too"), Some(&inner.0.into())));
        }
        (outer, inner) => outer.or(inner),
    };
    Ok(match name {
        "store" => Call::Store { file, isn, record },
        _ => Call::Update { file, isn: isn.ok_or_else(missing)?, record },
    })
}
