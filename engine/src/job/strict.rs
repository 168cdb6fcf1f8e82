//! The differences from a mainframe that show only when a step has its database or its tapes.

use std::fmt::Display;

use devsim::Access;
use devsim::site::Dd;

use super::{Job, Step};
use crate::difference::{Difference, Strictness};
use crate::error::Reasons;
use crate::layout::{Component, DeviceType};
use crate::store::locks::Key;
use crate::store::{Database, container_dd};
use crate::{Code, Result};

#[doc(hidden)]
impl Job {
    /// Completes the `message` of a difference that fails this job with the flag that would get past it.
    pub fn refusal(&self, message: &str) -> String {
        let advice = if self.in_jcl { "; --lenient runs the job all the same" } else { "" };
        format!("{message}{advice}")
    }
}

impl Step<'_> {
    /// Notes a difference that was `found`. It fails a job whose strictness refuses it.
    pub fn differs(&mut self, kind: Difference, found: impl Display) -> Result<()> {
        self.judge(self.job.strictness.refuses(kind), kind.message(found))
    }

    /// Notes the `message` of a difference in the job's own text. It fails a job that is not lenient.
    pub fn note_or_refuse(&mut self, message: String) -> Result<()> {
        self.judge(self.job.strictness != Strictness::Lenient, message)
    }

    fn judge(&mut self, is_refused: bool, message: String) -> Result<()> {
        if is_refused {
            return Err(Code::Strict.because(self.job.refusal(&message)));
        }
        if !self.outcome.notes.contains(&message) {
            self.note(message);
        }
        Ok(())
    }

    /// Reports a difference if a job step lacks the DD `name`, which a mainframe needs and dasdsim can do without.
    pub fn expect_dd(&mut self, name: &str) -> Result<()> {
        if !self.job.in_jcl || self.job.dds.iter().any(|(given, _)| given == name) {
            return Ok(());
        }
        self.differs(Difference::MissingDd, format_args!("the step has no {name}"))
    }

    /// Compares the step's DD statements and ADARUN cards with the database that it has opened.
    pub(super) fn compare_with(&mut self, db: &Database, access: Access) -> Result<()> {
        let mut reasons = Reasons::default();
        for component in [Component::Asso, Component::Data] {
            // The DD of the first container is checked before anything is opened.
            for number in 2..=db.gcb.containers(component).count() {
                reasons.check(self.expect_dd(&container_dd(component, number)));
            }
        }
        let actual = db.identity.device;
        let named = self.job.device.or(self.job.in_jcl.then(DeviceType::default));
        if let Some(named) = named.filter(|&named| named != actual) {
            let found =
                format!("ADARUN has DEVICE={named}, and database {} starts on a {actual}", db.id());
            reasons.check(self.differs(Difference::WrongDevice, found));
        }
        if self.job.nucleus.single && db.nucleus_is_active()? {
            let found = "ADARUN has MODE=SINGLE, and a nucleus is active";
            reasons.check(self.differs(Difference::SingleMode, found));
        }
        if access == Access::Write && self.announce(db, Key::Changing, Key::Saving)? {
            let found = format!("database {} is being saved", db.id());
            reasons.check(self.differs(Difference::ChangeDuringSave, found));
        }
        reasons.settle()
    }

    /// Shows other utilities, until the step ends, that the whole database is being saved. Reports a difference if
    /// one is changing it.
    pub fn saves_all_of(&mut self, db: &Database) -> Result<()> {
        if !self.announce(db, Key::Saving, Key::Changing)? {
            return Ok(());
        }
        let found = format!("another utility is changing database {}", db.id());
        self.differs(Difference::ChangeDuringSave, found)
    }

    /// Lets others see that this step does `own`, and says whether another does `opposite`.
    fn announce(&mut self, db: &Database, own: Key, opposite: Key) -> Result<bool> {
        let locks = if self.job.is_plan() { db.locks()? } else { db.latch([own], Access::Read)? };
        let is_opposed = !locks.is_free(opposite.into(), Access::Write)?;
        self.announced = Some(locks);
        Ok(is_opposed)
    }

    /// Reports a difference if an input's DD lacks the LABEL that z/OS would need. In JCL, the step's allocation has
    /// done that.
    pub(super) fn expect_position(&mut self, name: &str, dd: &Dd) -> Result<()> {
        if !self.job.in_jcl
            && let Some(number) = self.job.site.unstated_position(dd)
        {
            self.differs(Difference::TapePosition, format_args!("{name} needs LABEL={number}"))?;
        }
        Ok(())
    }
}
