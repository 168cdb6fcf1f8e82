//! Running a job: its ADARUN cards choose a utility, and its deck says what that is to do.

mod adarun;
mod dummies;

use std::io::Write;

use crate::cards::{self, Call, Deck, Utility, kw, vendor};
use crate::difference::Difference;
use crate::error::Reasons;
use crate::job::{Job, Mode, Outcome, Step};
use crate::layout::{Level, Moment};
use crate::plan::report::Section;
use crate::{Code, Result};

impl Job {
    /// Runs a utility. Its listing goes to `listing` line by line, errors included.
    pub fn run(&self, utility: &'static Utility, deck: &Deck, listing: &mut dyn Write) -> Outcome {
        let mut step = Step::new(self, listing);
        let name = utility.name;
        step.outcome.utility = name;
        let [version, release, service] = Level::default().0;
        let dbid = self.dbid.unwrap_or_default();
        let now = Moment::now();
        step.line(format_args!(
            "{name} V{version}.{release} SM{service}  DBID = {dbid:05}  STARTED  {now}"
        ));
        step.line("\nPARAMETERS:");
        let mut parsed = cards::parse(utility, deck, Utility::all());
        parsed.echo.iter().for_each(|card| step.line(card));
        step.line("");
        self.notes.iter().chain(&parsed.notes).for_each(|note| step.note(note));
        if self.nucleus.plogrq.is_some() {
            step.note("ADARUN PLOGRQ: only a nucleus writes a protection log");
        }
        let mut refusals = Reasons::default();
        for message in self.refusals.iter().chain(parsed.differences.iter().map(|(_, text)| text)) {
            refusals.check(step.note_or_refuse(message.clone()));
        }
        let ended = if parsed.errors.is_empty() {
            self.perform(&parsed.calls, refusals, &mut step)
        } else {
            parsed.errors.include(&refusals);
            parsed.errors.settle()
        };
        if let Err(error) = ended {
            let mut dump = false;
            for error in error.into_each() {
                dump |= matches!(error.code(), Code::Damage | Code::Device | Code::Host);
                step.error(&error);
            }
            step.outcome.abend = !parsed.no_user_abend;
            step.outcome.condition_code =
                if parsed.no_user_abend { 20 } else { 35 - u8::from(dump) };
        }
        step.line(match step.outcome.condition_code {
            20 => format!("\n{name} TERMINATED DUE TO ERROR CONDITION"),
            code @ 34.. => format!("\n{name} ENDED WITH USER ABEND {code}"),
            code => format!("\n{name} ENDED WITH CONDITION CODE {code}"),
        });
        step.outcome.timing = self.site.machine().timing();
        step.outcome
    }

    fn perform(&self, calls: &[Call], mut reasons: Reasons, step: &mut Step) -> Result<()> {
        let requests: Vec<_> =
            calls.iter().filter_map(|call| reasons.check((call.function.parse)(call))).collect();
        let is_sound = requests.len() == calls.len();
        let only_cards = calls.iter().any(|call| call.has(kw::TEST));
        for call in calls.iter().filter(|_| is_sound) {
            expect_parameters(call, step, &mut reasons);
            for name in expected_dds(call, step).into_iter().filter(|_| !only_cards) {
                reasons.check(step.expect_dd(name));
            }
        }
        let is_test = only_cards || self.mode == Mode::Test;
        if !reasons.is_empty()
            && is_sound
            && !is_test
            && (calls[0].function.opens_database)(&calls[0], self)
        {
            // One run should name every difference, and the database has some to show.
            reasons.check(step.database(devsim::Access::Read).map(drop).or_else(only_strict));
        }
        reasons.settle()?;
        step.report(Section::of("function", calls[0].function.name));
        if is_test {
            step.line("TEST: the syntax is right. Nothing was opened.");
            return Ok(());
        }
        calls.iter().try_for_each(|call| dummies::check(call, step))?;
        let is_estimate = self.estimate().is_some();
        if is_estimate && calls.iter().any(|call| !call.function.has_estimate) {
            let text = "this function has no estimate; --plan rehearses it";
            return Err(Code::Unsupported.because(text));
        }
        requests.iter().try_for_each(|request| request.run(step))?;
        step.note_unused_dds();
        if is_estimate {
            let mut mounts = self.site.machine().take_mounts();
            let mut seen = std::collections::HashSet::new();
            mounts.retain(|mount| mount.volser.is_none_or(|volser| seen.insert(volser)));
            let tapes = mounts.len();
            step.report(Section::of("tapes", tapes).line(format_args!("Tapes: {tapes}")));
            step.line("\nThis is an estimate: nothing was written.");
        } else if self.is_plan() {
            step.line("\nThis is a plan: nothing was changed.");
        }
        Ok(())
    }
}

fn only_strict(error: crate::Error) -> Result<()> {
    if error.code() == Code::Strict { Err(error) } else { Ok(()) }
}

fn expect_parameters(call: &Call, step: &mut Step, reasons: &mut Reasons) {
    let function = call.function.name;
    let required = vendor::words(step.outcome.utility, function, |row| row.required);
    let missing: Vec<_> =
        required.filter(|name| call.keywords().all(|it| it.name() != *name)).collect();
    if !missing.is_empty() {
        let found = format!("{function} has no {}", missing.join(", "));
        reasons.check(step.differs(Difference::MissingParameter, found));
    }
}

/// The DD statements that a mainframe needs for `call`, whatever the database. Only a test includes the inputs and
/// outputs, since a real run refuses their absence by itself.
fn expected_dds(call: &Call, step: &Step) -> Vec<&'static str> {
    let opens_database = (call.function.opens_database)(call, step.job);
    let is_test = step.job.mode == Mode::Test;
    let containers = ["DDASSOR1", "DDDATAR1"].into_iter().filter(|_| opens_database);
    let others = vendor::words(step.outcome.utility, call.function.name, |row| row.dds);
    let others = others.filter(|name| !call.has(kw::NUMBER) && (is_test || name.ends_with("R1")));
    containers.chain(others).collect()
}
