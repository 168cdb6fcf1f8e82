//! A job as the reader gives it: procedures expanded, symbols replaced, references resolved.

use std::fmt;
use std::rc::Rc;

use devsim::Dsn;
use devsim::site::Dd;
use serde::Serialize;

use crate::condition::{AfterAbend, Bypass, Completion, Cond, IfClause, last_abend};
use crate::passwords;

/// Where a statement starts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The line, counted from 1.
    pub line: usize,
    /// The library member that has the statement; `None` in the job's own file.
    pub member: Option<String>,
}

impl Location {
    /// An error at this statement. Whatever follows a password's keyword in `message` is masked.
    pub(crate) fn error(&self, message: impl Into<String>) -> JclError {
        JclError { place: self.clone(), message: passwords::after_keywords(&message.into()) }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}", self.line)?;
        self.member.as_ref().map_or(Ok(()), |member| write!(f, " of member {member}"))
    }
}

/// A reason why a job cannot start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[error("{place}: {}", printable(.message))]
#[non_exhaustive]
pub struct JclError {
    /// The statement that is wrong.
    #[serde(flatten)]
    pub place: Location,
    /// What is wrong with it, without any password.
    #[serde(rename = "text")]
    pub message: String,
}

/// Replaces the control characters of `text`, which a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{FFFD}")
}

#[derive(Debug, Default)]
pub struct JclJob {
    pub name: String,
    /// The JOB statement's COND, which ends the job.
    pub cond: Cond,
    /// `TYPRUN=SCAN`.
    pub scan_only: bool,
    /// The first step to run, by `RESTART`.
    pub restart: usize,
    pub steps: Vec<JobStep>,
    /// Notes on JCL that a mainframe would accept, though it is probably not meant.
    pub notes: Vec<JclError>,
    /// The statements that are typed in a way that a mainframe would not read.
    pub differences: Vec<JclError>,
}

impl JclJob {
    /// Why the step that follows `endings` is bypassed, if it is.
    pub fn bypasses_next(&self, endings: &[Completion]) -> Option<Bypass> {
        let step = &self.steps[endings.len()];
        let abended = last_abend(endings).is_some();
        let survives = step.cond.after_abend != AfterAbend::Bypass
            || step.guards.iter().any(|guard| guard.test.asks_about_abends());
        // Nothing has run before the first step, so z/OS does not judge the IF statements around it.
        let guards = if endings.len() == self.restart { &[][..] } else { &step.guards };
        let reasons = [
            (endings.len() < self.restart, Bypass::BeforeRestart),
            (self.cond.holds(endings), Bypass::JobCond),
            (abended && !survives, Bypass::EarlierAbend),
            (guards.iter().any(|g| g.test.holds(endings) != g.then), Bypass::If),
            (step.cond.holds(endings), Bypass::StepCond),
            (!abended && step.cond.after_abend == AfterAbend::Only, Bypass::NoEarlierAbend),
        ];
        reasons.into_iter().find_map(|(applies, why)| applies.then_some(why))
    }

    /// The reader's notes on the job, and its messages about what dasdsim lacks.
    pub fn messages(&mut self) -> impl Iterator<Item = &mut JclError> {
        let parts =
            self.steps.iter_mut().flat_map(|step| &mut step.dds).flat_map(|dd| &mut dd.parts);
        parts.flat_map(|part| &mut part.lacks).chain(&mut self.notes)
    }
}

/// An EXEC statement that names a program, with its DD statements.
#[derive(Debug)]
pub struct JobStep {
    pub place: Location,
    /// `STEP`, or `STEP.PROCSTEP`.
    pub name: String,
    pub program: String,
    pub parm: Option<String>,
    pub cond: Cond,
    /// `ABDISPCC`: from this code on, its data sets are disposed of as after an abend.
    pub abnormal_from: Option<u16>,
    /// The IF statements around it, outermost first.
    pub guards: Vec<IfClause>,
    pub dds: Vec<Concatenation>,
}

impl JobStep {
    pub fn dd(&self, name: &str) -> Option<&Concatenation> {
        self.dds.iter().find(|dd| dd.name == name)
    }

    /// The cards of the DD `name`, or `None` if some are in a data set. Without such a DD there are no cards.
    pub fn instream(&self, name: &str) -> Option<String> {
        let parts = self.dd(name).into_iter().flat_map(|dd| &dd.parts);
        let text = |part: &DdStatement| match &part.target {
            DdKind::Instream(data) => Some(data.text()),
            _ => None,
        };
        parts.take_while(|part| part.target != DdKind::Dummy).map(text).collect()
    }

    /// All the DD statements of the step, the concatenated ones among them.
    pub fn parts(&self) -> impl Iterator<Item = &DdStatement> {
        self.dds.iter().flat_map(|dd| &dd.parts)
    }
}

/// A DD statement, with those concatenated to it.
#[derive(Clone, Debug)]
pub struct Concatenation<Part = DdStatement> {
    pub name: String,
    /// The statements in order. There is at least one.
    pub parts: Vec<Part>,
}

/// One DD statement, with its overrides applied.
#[derive(Clone, Debug)]
pub struct DdStatement {
    pub place: Location,
    pub target: DdKind,
    /// The data set of `VOL=REF`, whose volumes this one goes on.
    pub beside: Option<DataName>,
    /// The operands, without the data set's real name, which is known only when the step runs.
    pub operands: Dd,
    /// An error for each operand that z/OS has and dasdsim lacks. These stop only the statement's own step.
    pub lacks: Vec<JclError>,
}

impl DdStatement {
    /// Whether the statement names the data set `name`, in `DSN` or in `VOL=REF`.
    pub fn names(&self, name: &DataName) -> bool {
        matches!(&self.target, DdKind::Dataset(own) if own == name)
            || self.beside.as_ref() == Some(name)
    }

    pub fn dummy(place: &Location) -> Self {
        let target = DdKind::Dummy;
        let operands = Dd::dummy();
        DdStatement { place: place.clone(), target, beside: None, operands, lacks: vec![] }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum DdKind {
    Dummy,
    Sysout,
    Instream(Instream),
    Dataset(DataName),
}

/// The data that follows `DD *` or `DD DATA`.
#[derive(Clone, Debug, PartialEq)]
pub struct Instream {
    pub place: Location,
    pub lines: Rc<[String]>,
}

impl Instream {
    /// The size of the data in bytes, as card images.
    pub fn size(&self) -> usize {
        self.width() * self.lines.len()
    }

    /// The columns of each card image: 80, or as many as the longest line has.
    pub fn width(&self) -> usize {
        self.lines.iter().map(|line| line.chars().count()).fold(80, usize::max)
    }

    pub fn text(&self) -> String {
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }
}

/// The name of a data set as a job gives it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum DataName {
    Permanent(Dsn),
    /// `&&NAME`, without its ampersands. A data set that has no name is given a number.
    Temporary(String),
    /// A group, and a generation relative to the newest when the job began.
    Generation(Dsn, i32),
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
