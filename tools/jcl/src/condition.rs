//! Whether a step runs: COND and IF, judged against how the earlier steps ended.

use std::ops::Range;
use std::rc::Rc;

use super::job::Job;

/// How a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    NotRun,
    Code(u16),
    Abend(Abend),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abend {
    User(u16),
    System(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Gt,
    Ge,
    Eq,
    Ne,
    Lt,
    Le,
}

impl Comparison {
    pub fn named(text: &str) -> Option<Comparison> {
        Some(match text {
            "GT" | ">" => Comparison::Gt,
            "GE" | ">=" | "NL" | "¬<" => Comparison::Ge,
            "EQ" | "=" => Comparison::Eq,
            "NE" | "¬=" => Comparison::Ne,
            "LT" | "<" => Comparison::Lt,
            "LE" | "<=" | "NG" | "¬>" => Comparison::Le,
            _ => return None,
        })
    }

    pub fn holds(self, left: u16, right: u16) -> bool {
        match self {
            Comparison::Gt => left > right,
            Comparison::Ge => left >= right,
            Comparison::Eq => left == right,
            Comparison::Ne => left != right,
            Comparison::Lt => left < right,
            Comparison::Le => left <= right,
        }
    }
}

/// Steps, by their position in the job.
pub type Steps = Range<usize>;

/// A COND parameter: the step is bypassed if any test holds.
#[derive(Clone, Debug, Default)]
pub struct Cond {
    /// A code, how it compares with a step's, and the steps to try.
    pub tests: Vec<(u16, Comparison, Steps)>,
    pub after_abend: AfterAbend,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AfterAbend {
    #[default]
    Bypass,
    Even,
    Only,
}

impl Cond {
    fn holds(&self, endings: &[Ending]) -> bool {
        self.tests.iter().any(|(code, comparison, steps)| {
            codes(among(endings, steps)).any(|step| comparison.holds(*code, step))
        })
    }
}

/// The expression of an IF statement.
#[derive(Debug)]
pub enum Test {
    /// The highest code of the steps, which unless `named` are all those before the IF.
    Code {
        steps: Steps,
        named: bool,
        comparison: Comparison,
        code: u16,
    },
    /// One of the steps abended; with a code, the latest that did had that one.
    Abend(Steps, Option<Abend>),
    Run(Steps),
    Not(Box<Test>),
    And(Box<Test>, Box<Test>),
    Or(Box<Test>, Box<Test>),
}

impl Test {
    fn holds(&self, endings: &[Ending]) -> bool {
        match self {
            // A named step that gave no code fails every comparison.
            Test::Code { steps, named, comparison, code } => codes(among(endings, steps))
                .max()
                .or((!named).then_some(0))
                .is_some_and(|highest| comparison.holds(highest, *code)),
            Test::Abend(steps, wanted) => last_abend(among(endings, steps))
                .is_some_and(|abend| wanted.is_none_or(|wanted| wanted == abend)),
            Test::Run(steps) => among(endings, steps).iter().any(|e| *e != Ending::NotRun),
            Test::Not(test) => !test.holds(endings),
            Test::And(left, right) => left.holds(endings) && right.holds(endings),
            Test::Or(left, right) => left.holds(endings) || right.holds(endings),
        }
    }

    fn asks_about_abends(&self) -> bool {
        match self {
            Test::Code { .. } | Test::Run(_) => false,
            Test::Abend(..) => true,
            Test::Not(test) => test.asks_about_abends(),
            Test::And(a, b) | Test::Or(a, b) => a.asks_about_abends() || b.asks_about_abends(),
        }
    }
}

/// The THEN or ELSE clause that a step is in.
#[derive(Clone, Debug)]
pub struct Guard {
    pub test: Rc<Test>,
    pub then: bool,
}

fn among<'a>(endings: &'a [Ending], steps: &Steps) -> &'a [Ending] {
    &endings[steps.start.min(endings.len())..steps.end.min(endings.len())]
}

fn codes(endings: &[Ending]) -> impl Iterator<Item = u16> {
    endings.iter().filter_map(|ending| match ending {
        Ending::Code(code) => Some(*code),
        _ => None,
    })
}

fn last_abend(endings: &[Ending]) -> Option<Abend> {
    endings.iter().rev().find_map(|ending| match ending {
        Ending::Abend(abend) => Some(*abend),
        _ => None,
    })
}

impl Job {
    /// Why the step that follows `endings` is bypassed, if it is.
    pub fn bypasses_next(&self, endings: &[Ending]) -> Option<&'static str> {
        let step = &self.steps[endings.len()];
        let abended = last_abend(endings).is_some();
        let survives = step.cond.after_abend != AfterAbend::Bypass
            || step.guards.iter().any(|guard| guard.test.asks_about_abends());
        // Nothing has run before the first step, so z/OS does not judge the IF statements around it.
        let guards = if endings.len() == self.restart { &[][..] } else { &step.guards };
        let reasons = [
            (endings.len() < self.restart, "it comes before the RESTART step"),
            (self.cond.holds(endings), "the job's COND was met"),
            (abended && !survives, "an earlier step abended"),
            (guards.iter().any(|g| g.test.holds(endings) != g.then), "its IF chose otherwise"),
            (step.cond.holds(endings), "its COND was met"),
            (!abended && step.cond.after_abend == AfterAbend::Only, "no earlier step abended"),
        ];
        reasons.into_iter().find_map(|(applies, why)| applies.then_some(why))
    }
}
