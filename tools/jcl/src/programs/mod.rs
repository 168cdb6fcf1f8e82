//! The programs that a step can run, and what is wrong with a step as far as that shows without a site.

pub(crate) mod adarun;
pub(crate) mod idcams;
pub(crate) mod iebgener;

use std::collections::HashMap;

use devsim::site::Status;
use engine::Difference;

use crate::job::{DataName, DdKind, DdStatement, JclError, JobStep};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Program {
    Adarun,
    Iebgener,
    Idcams,
    /// IEFBR14 or a stub: it does nothing, and ends with this code.
    Idle(u16),
}

/// The programs that steps can name. A stub hides one of dasdsim's that has its name.
pub struct Programs<'a> {
    pub stubs: &'a HashMap<String, u16>,
    /// The site, and the settings that every program gets.
    pub template: &'a engine::Job,
}

impl Programs<'_> {
    /// The name and the code of the stub that stands in for the step's program, or for the one that ADARUN calls.
    pub(crate) fn stub(&self, step: &JobStep) -> Option<(&str, u16)> {
        let own = self.stubs.get_key_value(&step.program);
        let stub = own.or_else(|| self.stubs.get_key_value(&adarun::program_name(step)?));
        stub.map(|(name, &code)| (name.as_str(), code))
    }

    pub(crate) fn of(&self, step: &JobStep) -> Option<Program> {
        Some(match (self.stub(step), &*step.program) {
            (Some((_, code)), _) => Program::Idle(code),
            (_, "ADARUN") => Program::Adarun,
            (_, "IEBGENER" | "ICEGENER") => Program::Iebgener,
            (_, "IDCAMS") => Program::Idcams,
            (_, "IEFBR14") => Program::Idle(0),
            _ => return None,
        })
    }

    /// Finds the errors in a step. What its program needs of the DD statements is checked only if the job is
    /// `whole`, which means that all its statements could be read.
    pub fn check(&self, step: &JobStep, whole: bool) -> Vec<JclError> {
        // A stub opens nothing, so only what it leaves in the site has to be right.
        let is_stub = self.stub(step).is_some();
        let is_lasting = |name: &DataName| !matches!(name, DataName::Temporary(_));
        let counts = |part: &&DdStatement| {
            !is_stub || matches!(&part.target, DdKind::Dataset(name) if is_lasting(name))
        };
        let mut errors: Vec<_> =
            step.parts().filter(counts).flat_map(|part| part.lacks.clone()).collect();
        let mut needs = |program: &str, names: &[&str]| {
            for name in names.iter().filter(|name| step.dd(name).is_none()) {
                errors.push(step.place.error(format!("{program} needs a DD statement {name}")));
            }
        };
        let name = &step.program;
        match self.of(step) {
            Some(Program::Adarun) if whole => {
                needs("ADARUN", &["DDCARD"]);
                errors.extend(adarun::check(self.template, step));
            }
            Some(Program::Iebgener) if whole => {
                needs("IEBGENER", &["SYSUT1", "SYSUT2"]);
                errors.extend(iebgener::check(step));
            }
            Some(Program::Idcams) if whole => {
                needs("IDCAMS", &["SYSIN"]);
                errors.extend(idcams::check(step));
            }
            Some(_) => {}
            // The reader has named what is missing.
            None if !whole && (name.is_empty() || name.contains('&')) => {}
            None => errors.push(step.place.error(format!(
                "unknown program {name}; dasdsim has ADARUN, IDCAMS, IEBGENER and IEFBR14, and --stub {name} stands in for another"
            ))),
        }
        errors
    }

    /// Finds what z/OS would refuse in a step, and dasdsim can run. The engine does this for ADARUN's cards and DDs.
    pub(crate) fn differences(&self, step: &JobStep) -> Vec<JclError> {
        let (needed, others) = match self.of(step) {
            Some(Program::Iebgener) => (vec!["SYSPRINT", "SYSIN"], Vec::new()),
            Some(Program::Idcams) => (vec!["SYSPRINT"], idcams::differences(step)),
            _ => (Vec::new(), Vec::new()),
        };
        let lacks = |name| Difference::MissingDd.message(format_args!("the step has no {name}"));
        let missing = needed.into_iter().filter(|name| step.dd(name).is_none());
        let missing = missing.map(|name| step.place.error(lacks(name)));
        missing.chain(others).chain(step.parts().filter_map(beyond_basic_format)).collect()
    }
}

/// The difference from z/OS, if `part` makes a sequential data set that is too large for the basic format, and asks
/// for no other format.
fn beyond_basic_format(part: &DdStatement) -> Option<JclError> {
    let dd = &part.operands;
    let is_new = matches!(part.target, DdKind::Dataset(_)) && dd.status == Some(Status::New);
    let tracks = dd.tracks_beyond_basic().filter(|_| is_new && dd.large.is_none())?;
    let found = format_args!("SPACE asks for {tracks} tracks");
    Some(part.place.error(Difference::BasicFormat.message(found)))
}
