//! A job as the reader gives it: procedures expanded, symbols replaced, references resolved.

pub mod passwords;

use std::fmt;
use std::rc::Rc;

use devsim::Dsn;

use super::condition::{Cond, Guard};

/// Where a statement starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// The library member; `None` in the job's own file.
    pub member: Option<Rc<str>>,
    pub line: usize,
}

impl Place {
    pub fn error(&self, message: impl Into<String>) -> JclError {
        JclError { place: self.clone(), message: passwords::after_keywords(&message.into()) }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}", self.line)?;
        self.member.as_ref().map_or(Ok(()), |member| write!(f, " of member {member}"))
    }
}

/// A reason why a job cannot start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JclError {
    pub place: Place,
    pub message: String,
}

impl fmt::Display for JclError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.place, printable(&self.message))
    }
}

impl serde::Serialize for JclError {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Place { member, line } = &self.place;
        let member = member.as_deref();
        serde_json::json!({"line": line, "member": member, "text": self.message})
            .serialize(serializer)
    }
}

/// `text` with nothing in it that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{FFFD}")
}

#[derive(Debug, Default)]
pub struct Job {
    pub name: String,
    /// The JOB statement's COND, which ends the job.
    pub cond: Cond,
    /// `TYPRUN=SCAN`.
    pub scan_only: bool,
    /// The first step to run, by `RESTART`.
    pub restart: usize,
    pub steps: Vec<Step>,
    /// What a mainframe would accept, though it is probably not meant.
    pub notes: Vec<JclError>,
    /// What a mainframe would not read.
    pub differences: Vec<JclError>,
}

impl Job {
    /// All that the reader has to say of it.
    pub fn messages(&mut self) -> impl Iterator<Item = &mut JclError> {
        let parts =
            self.steps.iter_mut().flat_map(|step| &mut step.dds).flat_map(|dd| &mut dd.parts);
        parts.flat_map(|part| &mut part.lacks).chain(&mut self.notes)
    }
}

#[derive(Debug)]
pub struct Step {
    pub place: Place,
    /// `STEP`, or `STEP.PROCSTEP`.
    pub name: String,
    pub program: String,
    pub parm: Option<String>,
    pub cond: Cond,
    /// `ABDISPCC`: from this code on, its data sets are disposed of as after an abend.
    pub abnormal_from: Option<u16>,
    /// The IF statements around it, outermost first.
    pub guards: Vec<Guard>,
    pub dds: Vec<Dd>,
}

impl Step {
    pub fn dd(&self, name: &str) -> Option<&Dd> {
        self.dds.iter().find(|dd| dd.name == name)
    }

    /// All its DD statements.
    pub fn parts(&self) -> impl Iterator<Item = &DdStatement> {
        self.dds.iter().flat_map(|dd| &dd.parts)
    }
}

/// A DD statement, with those concatenated to it.
#[derive(Clone, Debug)]
pub struct Dd {
    pub name: String,
    /// Never empty.
    pub parts: Vec<DdStatement>,
}

#[derive(Clone, Debug)]
pub struct DdStatement {
    pub place: Place,
    pub target: Target,
    /// `VOL=REF`: it lies where that data set does.
    pub beside: Option<DataName>,
    /// All that does not depend on the run: everything but the data set's name.
    pub operands: devsim::site::Dd,
    /// What it asks for that z/OS has and dasdsim lacks. That spoils only its own step.
    pub lacks: Vec<JclError>,
}

impl DdStatement {
    /// Whether it is for the data set `name`, or lies where that does.
    pub fn names(&self, name: &DataName) -> bool {
        matches!(&self.target, Target::Dataset(own) if own == name)
            || self.beside.as_ref() == Some(name)
    }

    pub fn dummy(place: &Place) -> Self {
        let operands = devsim::site::Dd::dummy();
        DdStatement {
            place: place.clone(),
            target: Target::Dummy,
            beside: None,
            operands,
            lacks: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    Dummy,
    Sysout,
    Instream(Instream),
    Dataset(DataName),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instream {
    /// Of the first line.
    pub place: Place,
    pub lines: Rc<[String]>,
}

impl Instream {
    /// Its bytes as card images, which are all as long as the longest.
    pub fn size(&self) -> usize {
        self.width() * self.lines.len()
    }

    /// The columns of its card images.
    pub fn width(&self) -> usize {
        self.lines.iter().map(|line| line.chars().count()).fold(80, usize::max)
    }

    pub fn text(&self) -> String {
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum DataName {
    Permanent(Dsn),
    /// Without its ampersands. One that has no name is given a number.
    Temporary(String),
    /// A group, and a generation relative to the newest when the job began.
    Generation(Dsn, i16),
}

impl fmt::Display for DataName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            DataName::Permanent(dsn) => write!(f, "{dsn}"),
            DataName::Temporary(name) => write!(f, "&&{name}"),
            DataName::Generation(group, 0) => write!(f, "{group}(0)"),
            DataName::Generation(group, relative) => write!(f, "{group}({relative:+})"),
        }
    }
}
