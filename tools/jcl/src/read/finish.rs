//! Making steps of drafts, once no override can follow: references are resolved and operands are interpreted.

use super::draft::{self, DraftDd, DraftStatement, DraftStep};
use super::operands::Value;
use super::symbols::check_defined;
use super::{conditions, dd};
use crate::condition::Cond;
use crate::job::{Concatenation, DdStatement, JclError, JobStep};

const MAX_PARM: usize = 100;
/// The DDs of load libraries and dumps, which no program here looks at.
const IDLE_DDS: [&str; 6] = ["STEPLIB", "STEPCAT", "SYSUDUMP", "SYSABEND", "SYSMDUMP", "CEEDUMP"];

pub(super) fn steps(drafts: &[DraftStep], errors: &mut Vec<JclError>) -> Vec<JobStep> {
    let mut steps = Vec::new();
    for (index, draft) in drafts.iter().enumerate() {
        let earlier = Earlier { drafts: &drafts[..index], steps: &steps, present: draft };
        steps.push(earlier.step(errors));
    }
    steps
}

/// Whether `dd` is a concatenation or has in-stream data. Copies of such a DD would multiply a job's size.
fn is_costly_to_copy(dd: &DraftDd) -> bool {
    dd.parts.len() > 1 || dd.parts.iter().any(|part| part.data.is_some())
}

/// The steps that the present one can refer to.
struct Earlier<'a> {
    drafts: &'a [DraftStep],
    steps: &'a [JobStep],
    present: &'a DraftStep,
}

impl Earlier<'_> {
    fn find(&self, reference: Option<&str>) -> Result<std::ops::Range<usize>, String> {
        let scope = &self.present.path[..self.present.path.len() - 1];
        draft::find(self.drafts, scope, reference)
    }

    fn step(&self, errors: &mut Vec<JclError>) -> JobStep {
        let DraftStep { place, path, operands, guards, .. } = self.present;
        let program = operands.get("PGM").map(Value::text).unwrap_or_default();
        let given = |keyword| operands.get(keyword).filter(|value| !value.is_empty());
        let cond = given("COND");
        let cond = check_defined(&program).and_then(|()| {
            cond.map_or(Ok(Cond::default()), |value| conditions::cond(value, &|s| self.find(s)))
        });
        let cond = cond.map_err(|why| errors.push(place.error(why))).unwrap_or_default();
        let names: Vec<_> = path.iter().map(|c| &*c.name).filter(|n| !n.is_empty()).collect();
        let name =
            if names.is_empty() { format!("#{}", self.steps.len() + 1) } else { names.join(".") };
        let parm = operands.get("PARM").map(Value::text).filter(|parm| !parm.is_empty());
        if parm.as_ref().is_some_and(|parm| parm.chars().count() > MAX_PARM) {
            errors.push(place.error(format!("PARM has more than {MAX_PARM} characters")));
        }
        let abnormal_if = given("ABDISPCC").map(conditions::abnormal_from);
        let abnormal_from =
            abnormal_if.and_then(|from| from.map_err(|why| errors.push(place.error(why))).ok());
        let place = place.clone();
        let guards = guards.clone();
        let dds = self.dds(errors);
        JobStep { place, name, program, parm, cond, abnormal_from, guards, dds }
    }

    fn dds(&self, errors: &mut Vec<JclError>) -> Vec<Concatenation> {
        let mut dds: Vec<Concatenation> = Vec::new();
        for draft in self.present.dds.iter().filter(|dd| !IDLE_DDS.contains(&&*dd.name)) {
            dds.push(Concatenation { name: draft.name.clone(), parts: Vec::new() });
            self.add_parts(draft, true, &mut dds, errors);
        }
        // A statement that DDNAME took over is no longer there under its own name.
        let postponed = self.present.dds.iter().flat_map(|dd| &dd.parts);
        let taken: Vec<_> =
            postponed.filter_map(|p| p.operands.get("DDNAME")).map(Value::text).collect();
        dds.retain(|dd| !taken.contains(&dd.name));
        dds
    }

    /// Adds the statements of `draft` to the last of `dds`. A `DDNAME` among them is an error unless `follow` is
    /// set.
    fn add_parts(
        &self,
        draft: &DraftDd,
        follow: bool,
        dds: &mut [Concatenation],
        errors: &mut Vec<JclError>,
    ) {
        for part in &draft.parts {
            let last = dds.len() - 1;
            let done = match part.operands.get("DDNAME").map(Value::text) {
                Some(_) if !follow => Err("DDNAME leads to another DDNAME".to_owned()),
                Some(name) => match self.present.dds.iter().find(|dd| dd.name == name) {
                    Some(other)
                        if is_costly_to_copy(other) && !self.is_first_to_take(part, &name) =>
                    {
                        Err(format!("an earlier DDNAME has taken the data of {name}"))
                    }
                    Some(other) => {
                        self.add_parts(other, false, dds, errors);
                        continue;
                    }
                    None => Ok(DdStatement::dummy(&part.place)),
                },
                None => {
                    let count = dds.iter().map(|dd| dd.parts.len()).sum::<usize>();
                    let unnamed = format!("{:03}{count:04}", self.steps.len() + 1);
                    dd::interpret(part, unnamed, &|reference| self.part(dds, reference))
                }
            };
            let done = done.map_err(|why| errors.push(part.place.error(why)));
            dds[last].parts.push(done.unwrap_or_else(|()| DdStatement::dummy(&part.place)));
        }
    }

    /// Whether `part` is the step's first statement with `DDNAME=name`.
    fn is_first_to_take(&self, part: &DraftStatement, name: &str) -> bool {
        let mut parts = self.present.dds.iter().flat_map(|dd| &dd.parts);
        let takes =
            |it: &&DraftStatement| it.operands.get("DDNAME").is_some_and(|it| it.text() == name);
        parts.find(takes).is_some_and(|first| std::ptr::eq(first, part))
    }

    fn part<'a>(
        &'a self,
        own: &'a [Concatenation],
        reference: &str,
    ) -> Result<&'a DdStatement, String> {
        let (dds, name) = match reference.rsplit_once('.') {
            Some((step, name)) => {
                let [only] = &self.steps[self.find(Some(step))?] else {
                    let why = format!("{step} has several steps: expected {step}.PROCSTEP.{name}");
                    return Err(why);
                };
                (&only.dds[..], name)
            }
            None => (own, reference),
        };
        let found = dds.iter().find(|dd| dd.name == name).and_then(|dd| dd.parts.first());
        found.ok_or_else(|| format!("{reference} names no earlier DD statement"))
    }
}
