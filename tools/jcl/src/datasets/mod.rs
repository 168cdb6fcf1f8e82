//! A job's data sets: found or made when a step starts, and kept, passed or deleted when it ends.

mod allocate;
mod differences;
mod dispose;

use std::collections::HashMap;

use devsim::site::{Dd, Disposition, NameLock, Site};
use devsim::{Dsn, Volser};
pub(crate) use dispose::StepEnd;
use engine::Difference;

use crate::Result;
use crate::catalog::Names;
use crate::job::{DdKind, DdStatement, JclJob};
use crate::read::MAX_BYTES;
use crate::text::{dataset_text, too_many_cards};

/// One DD statement of a step that is about to run.
pub(crate) struct Allocated<'a> {
    pub(crate) name: &'a str,
    pub(crate) part: &'a DdStatement,
    pub(crate) dd: Dd,
}

/// The text of the control statements in the DD `name`, which is empty if there is no such DD.
pub(crate) fn cards(site: &Site, dds: &[Allocated], name: &str) -> Result<String> {
    let parts = dds.iter().filter(|dd| dd.name == name);
    let mut all = String::new();
    for Allocated { part, dd, .. } in parts.take_while(|dd| dd.part.target != DdKind::Dummy) {
        all += &match &part.target {
            DdKind::Instream(data) => data.text(),
            _ => dataset_text(site, name, dd)?,
        };
        if all.len() > MAX_BYTES {
            return Err(too_many_cards(name));
        }
    }
    Ok(all)
}

/// A data set that a step has allocated, or has passed on.
struct JobDataSet {
    dsn: Dsn,
    /// The DD that finds the data set, with the dispositions of the latest statement that named it.
    dd: Dd,
    temporary: bool,
    origin: Origin,
    /// The lock on the name, if the step may make or delete the data set.
    _name: Option<NameLock>,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// The data set was there before the job, or an earlier step kept it.
    Old,
    /// An earlier step made it and passed it on.
    Passed,
    /// This step has made it.
    New,
    /// The data set exists only once the program has written it. Any other of its name is not this step's.
    Unwritten,
    /// The DD says NEW, but a data set of that name was there. No disposition may harm that one.
    NameTaken,
}

pub(crate) struct Datasets<'a> {
    site: &'a Site,
    template: &'a engine::Job,
    job: &'a JclJob,
    /// Whether the present step's program does nothing.
    is_idle: bool,
    /// Where the present DD statement differs from what z/OS needs, and what was found.
    differences: Vec<(Difference, String)>,
    /// For each data set that the job has kept, the last disposition that said whether it is cataloged.
    ends: HashMap<Dsn, Disposition>,
    pub(crate) names: Names,
    held: Vec<JobDataSet>,
    passed: Vec<JobDataSet>,
    /// The volumes of the data sets that the job has kept, which tell them from others of the same name.
    kept: HashMap<Dsn, Vec<Volser>>,
    /// The data sets that the job's programs have written, each with whether that step ended well.
    written: HashMap<Dsn, bool>,
}

impl<'a> Datasets<'a> {
    pub(crate) fn new(template: &'a engine::Job, job: &'a JclJob) -> Self {
        Datasets {
            site: template.site(),
            template,
            job,
            is_idle: false,
            differences: vec![],
            ends: HashMap::new(),
            names: Names::new(template.site(), &job.name),
            held: vec![],
            passed: vec![],
            kept: HashMap::new(),
            written: HashMap::new(),
        }
    }
}

fn is_kept(end: Option<Disposition>) -> bool {
    end.is_some_and(|end| end != Disposition::Delete)
}

/// Whether `ddname` is one by which our programs write a sequential data set.
pub(crate) fn is_output(ddname: &str) -> bool {
    let stem = ddname.trim_end_matches(|c: char| c.is_ascii_digit());
    stem != ddname && ["DDSAVE", "DDDUAL", "DDOUT", "DDSIAUS"].contains(&stem)
        || ["DDFILEA", "DDAUSBA", "DDFEHL", "DDDRUCK", "SYSUT2", "SYSPRINT"].contains(&ddname)
}
