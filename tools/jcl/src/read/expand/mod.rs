//! Expanding one job's statements into draft steps: procedures, INCLUDE, SET, IF and overrides.

mod dd;
mod exec;

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use engine::Difference;

use super::conditions;
use super::draft::{self, DraftStep, ExecId};
use super::library::{Body, MemberCache, MemberSource};
use super::limits::{MAX_BYTES, MAX_ERRORS, MAX_STATEMENTS};
use super::operands::{self, Operands, Value, check_positionals};
use super::statements::{Statement, Verb};
use super::symbols::{self, Symbols, Values, value_text};
use crate::condition::{IfClause, IfExpression};
use crate::job::{Instream, JclError, Location};

const MAX_STEPS: usize = 255;
/// The deepest nesting of procedures and INCLUDE groups together, and also that of IF statements.
const MAX_NESTING: usize = 15;
/// The most commas, equals signs and opening parentheses in a job's operands, each of which takes memory.
const MAX_SIGNS: usize = 500_000;
/// The most bytes of in-stream data in a file's jobs: a million card images of 80 columns.
pub(super) const MAX_DATA: usize = 80_000_000;
const TOO_MUCH_DATA: &str =
    "the in-stream data grows past 80 MB of card images, all as long as their DD's longest";

#[derive(Default)]
pub(super) struct Expander<'a> {
    /// Without it, only in-stream procedures are found.
    source: Option<MemberSource<'a>>,
    instream: HashMap<String, Body>,
    pub(super) members: MemberCache,
    pub(super) symbols: Symbols,
    pub(super) steps: Vec<DraftStep>,
    pub(super) errors: Vec<JclError>,
    pub(super) notes: Vec<JclError>,
    /// The first difference of each kind, with its statement.
    pub(super) differences: Vec<(Difference, Location)>,
    /// Whether the last step's EXEC is the latest, so that a SET still counts for that step's in-stream data.
    is_step_open: bool,
    guards: Vec<(Location, IfClause)>,
    /// The size of the expanded job so far, in statements, in bytes, and in the signs that [`MAX_SIGNS`] limits.
    statements: usize,
    bytes: usize,
    signs: usize,
    /// The bytes of in-stream data, with those of the file's earlier jobs.
    pub(super) data: usize,
    nesting: usize,
}

/// The job itself, or one call of a procedure.
struct Frame {
    scope: Vec<ExecId>,
    /// How many IF statements were open when the frame began.
    outer_guards: usize,
    owner: DdOwner,
    /// The index of the DD that the last DD statement went to, and its index in that concatenation.
    last_dd: Option<(usize, usize)>,
}

/// What the DD statements that follow belong to.
enum DdOwner {
    Nothing,
    /// JOBLIB, or an EXEC that was in error. Their DD statements are passed over.
    Ignored,
    Program(usize),
    /// A procedure's steps. The DD statements override `current`, unless they name another.
    Procedure {
        steps: Range<usize>,
        current: usize,
    },
}

impl<'a> Expander<'a> {
    pub(super) fn new(source: MemberSource<'a>, job: &str, data: usize) -> Self {
        Expander { source: Some(source), symbols: Symbols::new(job), data, ..Expander::default() }
    }

    fn member(&mut self, what: &str, name: &str, at: &Location) -> Result<Body, JclError> {
        self.members.get(self.source.unwrap_or(&|_, _| Ok(None)), what, name, at)
    }

    /// Expands the body of a job or of a procedure.
    pub(super) fn body(&mut self, body: &[Statement], scope: Vec<ExecId>) {
        let outer_guards = self.guards.len();
        self.run(body, &mut Frame { scope, outer_guards, owner: DdOwner::Nothing, last_dd: None });
        for (place, _) in self.guards.drain(outer_guards..) {
            self.errors.push(place.error("this IF has no ENDIF"));
        }
    }

    fn run(&mut self, mut body: &[Statement], frame: &mut Frame) {
        while let Some((statement, rest)) = body.split_first() {
            if self.errors.len() >= MAX_ERRORS || self.is_too_big() {
                return;
            }
            body = rest;
            self.notice(statement);
            self.statements += 1;
            self.bytes += statement.operands.len();
            self.data += statement.data.as_ref().map_or(0, Instream::size);
            let done = match statement.verb {
                Verb::Proc if frame.scope.is_empty() => self.define(statement, &mut body),
                _ => self.statement(statement, frame),
            };
            self.errors.extend(done.err().map(|why| statement.place.error(why)));
            if let Some(why) = self.excess() {
                return self.errors.push(statement.place.error(why));
            }
        }
    }

    /// Takes note of how a statement was typed.
    pub(super) fn notice(&mut self, statement: &Statement) {
        for &kind in &statement.differences {
            if self.differences.iter().all(|(met, _)| *met != kind) {
                self.differences.push((kind, statement.place.clone()));
            }
        }
    }

    /// Replaces the symbols in the in-stream data that asks for it, now that each step's are known.
    pub(super) fn replace_in_data(&mut self) {
        if self.is_too_big() {
            return;
        }
        let none = Values::new();
        for step in &mut self.steps {
            for part in step.dds.iter_mut().flat_map(|dd| &mut dd.parts) {
                let (Some(data), Some(which)) = (&mut part.data, part.operands.get("SYMBOLS"))
                else {
                    continue;
                };
                let is_jcl_only = which.items().positional(0).as_deref() == Some("JCLONLY");
                let system = if is_jcl_only { &none } else { &*self.symbols.system };
                let line = |line: &String| {
                    let line = symbols::replace_in_line(line, system, &step.exports)?;
                    self.bytes += line.len() + 1;
                    let fits = self.bytes <= MAX_BYTES;
                    if fits { Ok(line) } else { Err("the job grows past 16 MB".to_owned()) }
                };
                let before = data.size();
                match data.lines.iter().map(line).collect() {
                    Ok(lines) => data.lines = lines,
                    Err(why) => return self.errors.push(part.place.error(why)),
                }
                self.data += data.size().saturating_sub(before);
                if self.data > MAX_DATA {
                    return self.errors.push(part.place.error(TOO_MUCH_DATA));
                }
            }
        }
    }

    /// The limit that the job has grown past, if any.
    fn excess(&self) -> Option<String> {
        let is_long = self.statements > MAX_STATEMENTS || self.bytes > MAX_BYTES;
        if self.steps.len() > MAX_STEPS || is_long {
            let limits = format!("{MAX_STEPS} steps, {MAX_STATEMENTS} statements or 16 MB");
            Some(format!("the job grows past {limits}"))
        } else if self.signs > MAX_SIGNS {
            Some(format!("the job grows past {MAX_SIGNS} commas, equals signs and parentheses"))
        } else {
            (self.data > MAX_DATA).then(|| TOO_MUCH_DATA.to_owned())
        }
    }

    fn is_too_big(&self) -> bool {
        self.excess().is_some()
    }

    /// Counts operands that are kept towards the job's limits.
    fn count(&mut self, operands: &str) {
        self.bytes += operands.len();
        self.signs += operands.matches([',', '=', '(']).count();
    }

    pub(super) fn operands(&mut self, statement: &Statement) -> Result<Operands, String> {
        let field = self.symbols.replace(&statement.operands)?;
        self.count(&field);
        operands::parse(&field)
    }

    /// The value of a statement's only keyword.
    fn sole(&mut self, statement: &Statement, keyword: &str) -> Result<Value, String> {
        let mut operands = self.operands(statement)?;
        let value = operands.remove(keyword).filter(|_| operands.0.is_empty());
        value.ok_or_else(|| format!("expected {keyword}=, and nothing else"))
    }

    fn statement(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), String> {
        match statement.verb {
            Verb::Exec => return self.exec(statement, frame),
            Verb::Dd | Verb::Data => return self.dd(statement, frame),
            Verb::If | Verb::Else | Verb::Endif => return self.branch(statement, frame),
            Verb::Set => {
                self.assign(statement, Symbols::set)?;
                if self.is_step_open
                    && let Some(step) = self.steps.last_mut()
                {
                    let written = operands::parse(&statement.operands)?;
                    let exported =
                        |(name, _): (&str, _)| Some((name.into(), self.symbols.export_of(name)?));
                    step.exports.extend(written.keywords().filter_map(exported));
                }
            }
            Verb::Include => {
                let name = self.sole(statement, "MEMBER")?.text();
                match self.member("member", &name, &statement.place) {
                    Ok(body) => self.nested(|this| this.run(&body, frame))?,
                    Err(error) => self.errors.push(error),
                }
            }
            Verb::Jcllib if self.steps.is_empty() && self.members.order.is_empty() => {
                let order = self.sole(statement, "ORDER")?.items();
                self.members.order = order.positionals().map(Value::text).collect();
            }
            Verb::Jcllib => return Err("a job has one JCLLIB, before its first EXEC".to_owned()),
            Verb::Export => {
                let names = self.sole(statement, "SYMLIST")?.items();
                self.symbols.exported.extend(names.positionals().map(Value::text));
            }
            Verb::Output => drop(self.operands(statement)?),
            Verb::Proc => return Err("a procedure cannot be defined in another".to_owned()),
            Verb::Pend => return Err("PEND has no PROC before it".to_owned()),
            Verb::Job | Verb::Null => {
                return Err("a job cannot start or end in a member".to_owned());
            }
        }
        Ok(())
    }

    fn nested(&mut self, work: impl FnOnce(&mut Self)) -> Result<(), String> {
        if self.nesting == MAX_NESTING {
            return Err(format!("procedures and INCLUDEs are nested more than {MAX_NESTING} deep"));
        }
        self.nesting += 1;
        work(self);
        self.nesting -= 1;
        Ok(())
    }

    /// Carries out SET or PROC. Each value may use the symbols before it.
    fn assign(
        &mut self,
        statement: &Statement,
        give: fn(&mut Symbols, &str, &Value) -> Result<(), String>,
    ) -> Result<(), String> {
        let written = operands::parse(&statement.operands)?;
        check_positionals(&written, 0)?;
        for (name, value) in written.keywords() {
            let value = self.symbols.replace_in_value(&value_text(value))?;
            give(&mut self.symbols, name, &Value::Quoted(value))?;
        }
        Ok(())
    }

    /// Puts aside an in-stream procedure, whose statements `rest` starts with.
    fn define(&mut self, proc: &Statement, rest: &mut &[Statement]) -> Result<(), String> {
        let end = rest.iter().position(|statement| statement.verb == Verb::Pend);
        let body = &rest[..end.unwrap_or(rest.len())];
        let body = std::iter::once(proc).chain(body).cloned().collect();
        *rest = end.map_or(&[], |end| &rest[end + 1..]);
        if end.is_none() {
            Err("this PROC has no PEND".to_owned())
        } else if proc.name.is_empty() {
            Err("an in-stream procedure needs a name".to_owned())
        } else if self.instream.insert(proc.name.clone(), body).is_some() {
            Err(format!("procedure {} is defined twice", proc.name))
        } else {
            Ok(())
        }
    }

    fn branch(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), String> {
        frame.owner = DdOwner::Nothing;
        frame.last_dd = None;
        let open = self.guards.len() > frame.outer_guards;
        match (statement.verb, self.guards.last_mut()) {
            (Verb::If, _) => {
                let find = |name: Option<&str>| draft::find(&self.steps, &frame.scope, name);
                let text = self.symbols.replace(&statement.operands);
                let test = match self.guards.len() {
                    MAX_NESTING.. => Err(format!("IFs are nested more than {MAX_NESTING} deep")),
                    _ => text.and_then(|text| conditions::test(&text, &find)),
                };
                // A spoiled IF still pairs with its ELSE and ENDIF.
                let outcome = test.as_ref().map(drop).map_err(String::clone);
                let test = Rc::new(test.unwrap_or(IfExpression::Run(0..0)));
                self.guards.push((statement.place.clone(), IfClause { test, then: true }));
                return outcome;
            }
            (Verb::Else, Some((_, guard))) if open && guard.then => guard.then = false,
            (Verb::Endif, _) if open => drop(self.guards.pop()),
            _ => return Err("no IF is open for this statement".to_owned()),
        }
        Ok(())
    }
}
