//! EXEC statements: a program, or the call of a procedure.

use std::ops::Range;

use super::{DdOwner, Expander, Frame};
use crate::job::Location;
use crate::read::draft::{DraftStep, ExecId};
use crate::read::operands::{Operands, Value, among, check_keywords, check_positionals};
use crate::read::statements::{Statement, Verb};
use crate::read::symbols::Symbols;

const EXEC_KEYWORDS: &str = "PARM PARMDD COND ABDISPCC ACCT ADDRSPC CCSID DPRTY DYNAMNBR MEMLIMIT PERFORM RD REGION \
    REGIONX RLSTMOUT TIME TVSAMCOM TVSMSG";

impl Expander<'_> {
    pub(super) fn exec(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), String> {
        frame.owner = DdOwner::Ignored;
        frame.last_dd = None;
        self.is_step_open = false;
        let mut operands = self.operands(statement)?;
        let mut path = frame.scope.clone();
        path.push(ExecId { id: self.statements, name: statement.name.clone() });
        let first = self.steps.len();
        if operands.get("PGM").is_some() {
            let known =
                check_keywords(&operands, "EXEC", |k| k == "PGM" || among(EXEC_KEYWORDS, k));
            let known = known.and_then(|()| check_positionals(&operands, 0));
            let guards = self.guards.iter().map(|(_, guard)| guard.clone()).collect();
            let place = statement.place.clone();
            let exports = self.symbols.exports();
            self.steps.push(DraftStep { place, path, operands, guards, exports, dds: Vec::new() });
            self.is_step_open = true;
            frame.owner = DdOwner::Program(first);
            return known;
        }
        check_positionals(&operands, 1)?;
        let name = operands.remove("PROC").map(|name| name.text()).or(operands.positional(0));
        let name = name.ok_or("expected PGM=, or the name of a procedure")?;
        let errors = self.errors.len();
        self.call(&name, &operands, path, &statement.place)?;
        if self.errors.len() == errors && !self.is_too_big() {
            let steps = first..self.steps.len();
            if steps.is_empty() {
                return Err(format!("procedure {name} has no steps"));
            }
            self.override_execs(&operands, steps.clone(), frame)?;
            frame.owner = DdOwner::Procedure { steps, current: first };
        }
        Ok(())
    }

    fn call(
        &mut self,
        name: &str,
        exec: &Operands,
        path: Vec<ExecId>,
        at: &Location,
    ) -> Result<(), String> {
        let body =
            self.instream.get(name).cloned().map_or_else(|| self.member("procedure", name, at), Ok);
        let Ok(body) = body.map_err(|error| self.errors.push(error)) else { return Ok(()) };
        let errors = self.errors.len();
        self.symbols.enter(exec.keywords().filter(|(name, _)| exec_override(name).is_none()))?;
        let mut body = body.split(|it| it.verb == Verb::Pend).next().unwrap_or_default();
        if let [proc @ Statement { verb: Verb::Proc, .. }, rest @ ..] = body {
            let declared = self.assign(proc, Symbols::declare);
            self.errors.extend(declared.err().map(|why| proc.place.error(why)));
            body = rest;
        }
        let expanded = self.nested(|this| this.body(body, path));
        match self.symbols.leave() {
            Some(unused) if expanded.is_ok() && self.errors.len() == errors => {
                Err(format!("procedure {name} has no symbol {unused}"))
            }
            _ => expanded,
        }
    }

    fn override_execs(
        &mut self,
        exec: &Operands,
        steps: Range<usize>,
        frame: &Frame,
    ) -> Result<(), String> {
        let mut overrides: Vec<_> =
            exec.keywords().filter_map(|(k, value)| Some((exec_override(k)?, value))).collect();
        // An override that names its step prevails, so it goes last.
        overrides.sort_by_key(|((_, step), _)| step.is_some());
        for ((keyword, step), value) in overrides {
            let chosen =
                step.map_or(Ok(steps.clone()), |name| self.procstep(&steps, name, frame))?;
            for index in chosen.clone() {
                self.count(&value.to_string());
                if self.is_too_big() {
                    return Ok(());
                }
                // PARM goes to the first step, and takes away the others'.
                let none = keyword.starts_with("PARM") && index > chosen.start;
                let value = if none { &Value::Word(String::new()) } else { value };
                self.steps[index].operands.set(keyword, value);
            }
        }
        Ok(())
    }

    /// The part of a procedure's `steps` that comes of its EXEC statement `name`.
    pub(super) fn procstep(
        &self,
        steps: &Range<usize>,
        name: &str,
        frame: &Frame,
    ) -> Result<Range<usize>, String> {
        let depth = frame.scope.len() + 1;
        let call = |index: &usize| &self.steps[*index].path[depth];
        let first = steps.clone().find(|index| call(index).name == name);
        let first = first.ok_or_else(|| format!("the procedure has no step {name}"))?;
        Ok(first..first + steps.clone().filter(|index| call(index) == call(&first)).count())
    }
}

/// The keyword of EXEC, and the procedure's step, that `PARM` or `PARM.UTIL` overrides.
fn exec_override(keyword: &str) -> Option<(&str, Option<&str>)> {
    let (keyword, step) = keyword.split_once('.').map_or((keyword, None), |(k, s)| (k, Some(s)));
    among(EXEC_KEYWORDS, keyword).then_some((keyword, step))
}
