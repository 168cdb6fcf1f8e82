//! LOAD: survey, plan, and execute or forecast. The survey builds the file in temporary ones, so its size is
//! a fact. Only an estimate of a large input guesses it.

use std::sync::Arc;

use devsim::{Access, CodePage};

use super::guess::Guess;
use super::{Incoming, Records, build};
use crate::error::Reasons;
use crate::file::{FileImage, Reader, unique};
use crate::job::Step;
use crate::layout::{Fcb, FileNumber, Role};
use crate::nucleus::Usage;
use crate::plan::load::{self, Built, Facts, Links, Load};
use crate::plan::{Inventory, Planned, Scope};
use crate::record::Fdt;
use crate::store::Database;
use crate::utility::target::Target;
use crate::{Code, Error, Result};

/// No records, for a file that starts empty.
pub(super) struct Nothing(pub Arc<Fdt>);

impl Records for Nothing {
    fn new_fcb(&mut self, file: FileNumber, _: CodePage) -> Fcb {
        Fcb::new(file, self.0.clone())
    }

    fn next(&mut self) -> Result<Option<Incoming<'_>>> {
        Ok(None)
    }

    fn place(&self) -> String {
        String::new()
    }
}

pub(in crate::utility) fn load_empty(step: &mut Step, request: &Load, fdt: Arc<Fdt>) -> Result<()> {
    load(step, request, &mut Nothing(fdt), None, false)
}

/// Loads `records`, or with a `guess` only estimates that. With `replace`, a file of that number that has no
/// password is overwritten.
pub(super) fn load(
    step: &mut Step,
    request: &Load,
    records: &mut dyn Records,
    guess: Option<Guess>,
    replace: bool,
) -> Result<()> {
    let mut target = Target::open(step, Access::Write)?;
    let (mut facts, scope, images) = survey(step, &mut target, request, records, guess, replace)?;
    let plan = |facts: &Facts| load::plan(request, facts);
    let decided = target.decide(step, &mut facts, &scope, plan, |_, _| Ok(()))?;
    let Some(decision) = decided else { return Ok(()) };
    target.install_built(step, decision, "ADALOD LOAD", &images).map(drop)
}

/// Claims the files, and builds the new one and its LOB file, or guesses their sizes.
fn survey(
    step: &mut Step,
    target: &mut Target,
    request: &Load,
    records: &mut dyn Records,
    guess: Option<Guess>,
    replace: bool,
) -> Result<(Facts, Scope, Vec<FileImage>)> {
    let mut fcb = records.new_fcb(request.file, target.gcb().codepage);
    fcb.rabn_size = target.identity().rabn_size;
    step.accept(Planned::by(|review| request.apply(&mut fcb, &mut review.report)))?;

    // The links are worked out twice: to know which files to claim, and again once they are held.
    let scope = load::scope(request, &fcb);
    let Links { lob_file, joined } =
        load::tie(request, &target.inventory(step.job, &scope)?, &mut fcb, replace)?;
    let files: Vec<_> = [request.file].into_iter().chain(lob_file).chain(joined.clone()).collect();
    target.claim().files(&files, Usage::Exclusive)?;
    let database = target.inventory(step.job, &scope)?;
    load::tie(request, &database, &mut fcb, replace)?;
    if request.replaces(&database, &fcb, replace)?.is_some_and(|old| old.role != Role::User) {
        target.claim().alone()?;
    }
    if let Some(lob) = lob_file {
        step.line(format_args!("File {lob} is the LOB file of file {}", request.file));
    }

    let (mut built, images) = match guess {
        Some(guess) => (guess.files(step, request, &database, fcb, lob_file, records)?, Vec::new()),
        None => {
            let (images, _) =
                build::images(step.job, request, &database, fcb, lob_file, records, u64::MAX)?;
            (images.iter().map(|image| image.fcb.clone()).collect(), images)
        }
    };
    let database = target.inventory(step.job, &scope)?;
    let mut refusals = Reasons::default();
    if let (Target::Site { db, .. }, Some(new)) = (&*target, images.first()) {
        match require_unique(db, &database, new, &joined) {
            repeat @ Err(Error::Refused { .. }) => drop(refusals.check(repeat)),
            other => other?,
        }
    }
    let input = Built { fcb: built.remove(0), lob: built.pop(), joined };
    Ok((Facts { database, input, refusals }, scope, images))
}

/// Fails if a new component of an expanded file has a unique value of one of the `others`, which are held.
fn require_unique(
    db: &Database,
    database: &Inventory,
    new: &FileImage,
    others: &[FileNumber],
) -> Result<()> {
    if new.fcb.chain.len() < 2 {
        return Ok(());
    }
    let fcbs = database.ready_fcbs(others)?;
    let readers = fcbs.iter().map(|fcb| Reader::new(db, fcb)).chain([Reader::new(new, &new.fcb)]);
    unique::repeats(readers, |text| Err(Code::Record.because(text)))
}
