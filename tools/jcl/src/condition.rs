//! Whether a step runs: COND and IF, judged against how the earlier steps ended.

use std::cmp::Ordering;
use std::fmt::{self, Display};
use std::ops::Range;
use std::rc::Rc;

use serde::Serialize;

/// Why a step did not run. It serialises as the words of the job log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "its words say what each is")]
pub enum Bypass {
    #[serde(rename = "JCL error")]
    JclError,
    #[serde(rename = "a JCL error ended the job")]
    EarlierJclError,
    #[serde(rename = "it comes before the RESTART step")]
    BeforeRestart,
    #[serde(rename = "the job's COND was met")]
    JobCond,
    #[serde(rename = "its COND was met")]
    StepCond,
    #[serde(rename = "its IF chose otherwise")]
    If,
    #[serde(rename = "an earlier step abended")]
    EarlierAbend,
    #[serde(rename = "no earlier step abended")]
    NoEarlierAbend,
}

impl Display for Bypass {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Completion {
    NotRun,
    Code(u16),
    Abend(Abend),
}

/// The code of an abend: `Unnnn` from a program, or `Sxxx` from the system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abend {
    User(u16),
    System(u16),
}

/// An operator of COND or IF.
#[derive(Clone, Copy, Debug)]
pub struct Comparison(fn(Ordering) -> bool);

impl Comparison {
    pub fn named(text: &str) -> Option<Comparison> {
        Some(Comparison(match text {
            "GT" | ">" => Ordering::is_gt,
            "GE" | ">=" | "NL" | "¬<" => Ordering::is_ge,
            "EQ" | "=" => Ordering::is_eq,
            "NE" | "¬=" => Ordering::is_ne,
            "LT" | "<" => Ordering::is_lt,
            "LE" | "<=" | "NG" | "¬>" => Ordering::is_le,
            _ => return None,
        }))
    }

    pub fn holds(self, left: u16, right: u16) -> bool {
        self.0(left.cmp(&right))
    }
}

/// Steps, by their position in the job.
pub type Steps = Range<usize>;

/// A COND parameter: the step is bypassed if any test holds.
#[derive(Clone, Debug, Default)]
pub struct Cond {
    /// Each test has a code, the operator that compares it with a step's code, and the steps to compare with.
    pub tests: Vec<(u16, Comparison, Steps)>,
    pub after_abend: AfterAbend,
}

/// Whether a step runs after an abend: by default not, with `EVEN` also then, and with `ONLY` only then.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AfterAbend {
    #[default]
    Bypass,
    Even,
    Only,
}

impl Cond {
    pub fn holds(&self, endings: &[Completion]) -> bool {
        self.tests.iter().any(|(code, comparison, steps)| {
            codes(among(endings, steps)).any(|step| comparison.holds(*code, step))
        })
    }
}

/// The expression of an IF statement.
#[derive(Debug)]
pub enum IfExpression {
    /// `RC`: compares the highest code of `steps`. Unless a step is `named`, those are all the steps before the IF.
    Code {
        steps: Steps,
        named: bool,
        comparison: Comparison,
        code: u16,
    },
    /// `ABEND` holds if one of the steps abended. `ABENDCC` also gives the code that the latest abend must have.
    Abend(Steps, Option<Abend>),
    Run(Steps),
    Not(Box<IfExpression>),
    And(Box<IfExpression>, Box<IfExpression>),
    Or(Box<IfExpression>, Box<IfExpression>),
}

impl IfExpression {
    pub fn holds(&self, endings: &[Completion]) -> bool {
        match self {
            // A named step that did not run, or abended, fails every comparison.
            IfExpression::Code { steps, named, comparison, code } => {
                let highest = codes(among(endings, steps)).max().or((!named).then_some(0));
                highest.is_some_and(|highest| comparison.holds(highest, *code))
            }
            IfExpression::Abend(steps, wanted) => last_abend(among(endings, steps))
                .is_some_and(|abend| wanted.is_none_or(|wanted| wanted == abend)),
            IfExpression::Run(steps) => {
                among(endings, steps).iter().any(|e| *e != Completion::NotRun)
            }
            IfExpression::Not(test) => !test.holds(endings),
            IfExpression::And(left, right) => left.holds(endings) && right.holds(endings),
            IfExpression::Or(left, right) => left.holds(endings) || right.holds(endings),
        }
    }

    pub fn asks_about_abends(&self) -> bool {
        match self {
            IfExpression::Code { .. } | IfExpression::Run(_) => false,
            IfExpression::Abend(..) => true,
            IfExpression::Not(test) => test.asks_about_abends(),
            IfExpression::And(a, b) | IfExpression::Or(a, b) => {
                a.asks_about_abends() || b.asks_about_abends()
            }
        }
    }
}

/// The THEN or ELSE clause that a step is in.
#[derive(Clone, Debug)]
pub struct IfClause {
    pub test: Rc<IfExpression>,
    pub then: bool,
}

/// The completions of those of `steps` that have had their turn.
fn among<'a>(endings: &'a [Completion], steps: &Steps) -> &'a [Completion] {
    &endings[steps.start.min(endings.len())..steps.end.min(endings.len())]
}

fn codes(endings: &[Completion]) -> impl Iterator<Item = u16> {
    endings.iter().filter_map(|ending| match ending {
        Completion::Code(code) => Some(*code),
        _ => None,
    })
}

pub fn last_abend(endings: &[Completion]) -> Option<Abend> {
    endings.iter().rev().find_map(|ending| match ending {
        Completion::Abend(abend) => Some(*abend),
        _ => None,
    })
}
