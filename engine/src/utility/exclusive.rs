//! Files that a utility has to itself, while it changes them in one step.

use devsim::{Access, Locks};

use crate::cards::{Call, Parameter, Request, ValueForm, kw};
use crate::job::Step;
use crate::layout::{Checkpoint, Effect, Fcb, FileNumber, Lob, Role};
use crate::nucleus::security::{Password, require_permission};
use crate::nucleus::{Usage, UtilityLock};
use crate::plan::report::Section;
use crate::store::{Change, Database};
use crate::{Code, Result};

pub(super) const FILE: Parameter =
    Parameter::one(kw::FILE, ValueForm::FILE).means("The file to act on").required();
pub(super) const PASSWORD: Parameter = Parameter::one(kw::PASSWORD, ValueForm::Password)
    .means("The password, which a protected file needs")
    .or("none");
pub(super) const FILES: Parameter =
    Parameter::list(kw::FILES, ValueForm::Files).means("The two files").required();

/// Fails for a file whose records dasdsim makes itself.
pub(super) fn require_user_records(fcb: &Fcb, what: &str) -> Result<()> {
    let kind = match (fcb.role, fcb.lob) {
        (Role::Checkpoint | Role::Security, _) => fcb.role.to_string(),
        (_, Lob::Of { .. }) => "LOB".into(),
        _ => return Ok(()),
    };
    Err(Code::File.because(format_args!("{what} is not for file {}, a {kind} file", fcb.number)))
}

/// Chooses `files`, which must be ready, for [`ExclusiveFiles`].
pub(super) fn ready<const N: usize>(
    files: [FileNumber; N],
) -> impl Fn(&Database) -> Result<Vec<Fcb>> {
    move |db| files.iter().map(|&file| db.ready_fcb(file)).collect()
}

pub(super) fn pair(call: &Call) -> Result<[FileNumber; 2]> {
    let needed = |_| Code::Card.because(format!("{} needs two FILES", call.function.name));
    call.files(kw::FILES)?.files.try_into().map_err(needed)
}

/// An open database, with the files that a function is to change.
pub(super) struct ExclusiveFiles {
    pub db: Database,
    pub claim: UtilityLock,
    /// The files, in the order in which they were chosen.
    pub fcbs: Vec<Fcb>,
    latches: Option<Locks>,
    /// What the function's checkpoint means for a recovery, and its text.
    pub checkpoint: (Effect, String),
}

impl ExclusiveFiles {
    /// Opens the database for the function `what`, and takes no file yet.
    pub fn open(step: &mut Step, what: &str) -> Result<Self> {
        let mut db = step.database(Access::Write)?;
        db.replays = step.repeats.is_some();
        let claim =
            if db.replays { UtilityLock::within_another() } else { UtilityLock::begin(&db)? };
        let checkpoint = (Effect::Alter, what.into());
        Ok(Self { claim, db, fcbs: Vec::new(), latches: None, checkpoint })
    }

    /// Takes the files that `choose` gives, which are then sure to be as it saw them.
    pub fn take(&mut self, choose: impl Fn(&Database) -> Result<Vec<Fcb>>) -> Result<()> {
        let survey = |db: &mut Database| db.refresh(Access::Read).and_then(|_latch| choose(db));
        let numbers = |fcbs: &[Fcb]| fcbs.iter().map(|fcb| fcb.number).collect::<Vec<_>>();
        let files = numbers(&survey(&mut self.db)?);
        self.claim.files(&files, Usage::Exclusive)?;
        self.latches = Some(self.db.shut_out_readers(&files)?);
        self.fcbs = survey(&mut self.db)?;
        if numbers(&self.fcbs) != files {
            return Err(Code::Busy.because("another utility has just changed these files"));
        }
        Ok(())
    }

    /// The request that takes the files which `choose` gives, and then does its `work` on them.
    pub fn request(
        call: &Call,
        choose: impl Fn(&Database) -> Result<Vec<Fcb>> + 'static,
        work: impl Fn(&mut Step, Self) -> Result<()> + 'static,
    ) -> Result<Box<dyn Request>> {
        let call = call.clone();
        Ok(Box::new(move |step: &mut Step| {
            let held = Self::of(step, &call, &choose)?;
            work(step, held)
        }))
    }

    /// Opens the database and takes files, if the call's PASSWORD is good for those that are protected.
    pub fn of(
        step: &mut Step,
        call: &Call,
        choose: impl Fn(&Database) -> Result<Vec<Fcb>>,
    ) -> Result<Self> {
        let card = call.without(kw::NOUSERABEND).card();
        let mut held = ExclusiveFiles::open(step, &format!("ADADBS {card}"))?;
        let renames = ["DELETE", "RENUMBER"].contains(&call.function.name);
        held.checkpoint.0 = Effect::Repeat { card, renames };
        held.take(choose)?;
        let mut password = call.text(kw::PASSWORD).map(Password::new);
        let _latch = held.db.refresh(Access::Read)?;
        // What is repeated had its password at the time.
        for fcb in held.fcbs.iter().filter(|_| !held.db.replays) {
            require_permission(&held.db, fcb, password.as_mut(), kw::PASSWORD.name())?;
        }
        Ok(held)
    }

    /// Makes the change that `edit` draws up, with its checkpoint, and lists what `edit` says.
    pub fn change(
        mut self,
        step: &mut Step,
        edit: impl FnOnce(&mut Change, &mut [Fcb]) -> Result<String>,
    ) -> Result<()> {
        let mut change = self.db.change()?;
        let mut files: Vec<_> = self.fcbs.iter().map(|fcb| fcb.number).collect();
        let text = edit(&mut change, &mut self.fcbs)?;
        files.extend(self.fcbs.iter().map(|fcb| fcb.number));
        let (effect, what) = self.checkpoint;
        let checkpoint = Checkpoint::change(effect, files, what);
        if checkpoint.effect == Effect::Alter {
            for &file in &checkpoint.files {
                let mut fcb = change.ready_fcb(file)?;
                fcb.recovery.alter(checkpoint.checksum());
                change.put_file(&mut fcb)?;
            }
        }
        match step.repeats {
            Some(progress) => change.advance(progress)?,
            None => change.gcb.history.note(checkpoint),
        }
        change.commit()?;
        if self.claim.has_nucleus() {
            UtilityLock::log_checkpoints(&self.db);
        }
        step.report(Section::of("changes", [&text]).line(&text));
        Ok(())
    }
}
