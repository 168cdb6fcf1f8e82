//! Where a DD statement goes: into its step, onto a concatenation, or over a procedure's.

use super::{DdOwner, Expander, Frame};
use crate::read::draft::{DraftDd, DraftStatement};
use crate::read::operands::among;
use crate::read::statements::{Statement, Verb};

const MAX_DDS: usize = 3273;

impl Expander<'_> {
    pub(super) fn dd(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), String> {
        let last_dd = frame.last_dd.take();
        let split = statement.name.split_once('.');
        let (procstep, name) = split.map_or((None, &*statement.name), |(s, n)| (Some(s), n));
        let (step, overriding) = match (&frame.owner, procstep) {
            (DdOwner::Ignored, _) => return Ok(()),
            (DdOwner::Nothing, _) if statement.verb == Verb::Data => {
                let line = statement.data.as_ref().and_then(|data| data.lines.first());
                // The rest of the line may hold a password.
                let word = line.and_then(|line| line.split_whitespace().next()).unwrap_or_default();
                let word = word.split(['(', '/']).find(|it| !it.is_empty()).unwrap_or(word);
                let found = format!("{word:.20}");
                return Err(format!("expected // in columns 1 and 2, found {found:?}"));
            }
            (DdOwner::Nothing, None) if among("JOBLIB JOBCAT", name) && self.steps.is_empty() => {
                frame.owner = DdOwner::Ignored;
                return Ok(());
            }
            (DdOwner::Nothing, _) => {
                return Err("a DD statement needs an EXEC before it".to_owned());
            }
            (DdOwner::Program(step), None) => (*step, false),
            (DdOwner::Program(_), Some(procstep)) => {
                return Err(format!(
                    "{procstep}.{name} overrides a procedure, but EXEC calls none"
                ));
            }
            (DdOwner::Procedure { current, .. }, None) => (*current, true),
            (DdOwner::Procedure { steps, .. }, Some(procstep)) => {
                let current = self.procstep(steps, procstep, frame)?.start;
                if self.steps[current].path.len() > frame.scope.len() + 2 {
                    return Err(format!(
                        "{procstep} calls a procedure, which cannot be overridden here"
                    ));
                }
                frame.owner = DdOwner::Procedure { steps: steps.clone(), current };
                (current, true)
            }
        };
        let dds = &mut self.steps[step].dds;
        if dds.iter().map(|dd| dd.parts.len()).sum::<usize>() >= MAX_DDS {
            return Err(format!("a step has at most {MAX_DDS} DD statements"));
        }
        let (dd, position) = match (last_dd, dds.iter().position(|dd| dd.name == name)) {
            (Some((dd, position)), _) if name.is_empty() => (dd, position + 1),
            (None, _) if name.is_empty() => {
                return Err("a DD with no name needs another before it".to_owned());
            }
            (_, Some(dd)) if overriding => (dd, 0),
            (_, twin) => {
                if statement.verb == Verb::Data {
                    let note = "this line is not JCL, and starts data for SYSIN";
                    self.notes.push(statement.place.error(note));
                } else if twin.is_some() {
                    let note = format!("the step has {name} already; programs read the first");
                    self.notes.push(statement.place.error(note));
                }
                dds.push(DraftDd { name: name.to_owned(), parts: Vec::new() });
                (dds.len() - 1, 0)
            }
        };
        frame.last_dd = Some((dd, position));
        let part = DraftStatement::new(statement, self.operands(statement)?)?;
        let parts = &mut self.steps[step].dds[dd].parts;
        match parts.get_mut(position) {
            Some(old) => old.override_by(part),
            None => parts.push(part),
        }
        Ok(())
    }
}
