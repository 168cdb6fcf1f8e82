//! Outputs that go to DUMMY. A part of a copy cannot be dropped, and dropping a whole one is a warning.

use crate::cards::{Call, kw};
use crate::job::Step;
use crate::{Code, Result};

/// What a function writes.
struct Outputs {
    what: &'static str,
    /// For each copy, the DD statements that its parts go to.
    copies: Vec<Vec<String>>,
    /// Whether the cards ask for every copy. Otherwise one will do.
    all: bool,
}

impl Outputs {
    fn of(utility: &str, call: &Call) -> Option<Self> {
        let each = |names: &[&str]| names.iter().map(|&name| vec![name.to_owned()]).collect();
        let (what, copies) = match (utility, call.function.name) {
            ("ADASAV", "SAVE") => {
                let drives = 1..=call.number(kw::DRIVES).unwrap_or(1);
                let names = |kind| drives.clone().map(|n| format!("{kind}{n}")).collect();
                ("the save", vec![names("DDSAVE"), names("DDDUAL")])
            }
            ("ADARES", "COPY") => ("the copy", each(&["DDSIAUS1", "DDSIAUS2"])),
            ("ADAULD", _) => ("the unload", each(&["DDOUT1", "DDOUT2"])),
            ("ADAORD", "RESTRUCTUREF" | "RESTRUCTUREDB") => ("the output", each(&["DDFILEA"])),
            ("ADACMP", _) => ("the output", each(&["DDAUSBA"])),
            ("ADASAV", _) if call.has(kw::RPLDATA) => {
                ("the replicator's data", each(&["DDRPLOUT"]))
            }
            _ => return None,
        };
        let all = call.has(kw::TWOCOPIES) || call.number(kw::NUMOUT) == Some(2);
        Some(Outputs { what, copies, all })
    }
}

/// Refuses a run that would write a useless part, and warns of one that keeps less than its cards say.
pub(super) fn check(call: &Call, step: &mut Step) -> Result<()> {
    let job = step.job;
    let given = |name: &str| job.dds.iter().find(|(it, _)| it == name).map(|(_, dd)| dd);
    let is_dummy = |name: &str| given(name).is_some_and(|dd| dd.is_dummy());
    let is_kept = |name: &str| given(name).is_some_and(|dd| !dd.is_dummy());
    if call.function.name.starts_with("REOR") && is_dummy("DDFILEA") {
        return Err(Code::Dd.because(
            "DDFILEA is a dummy, and a reorder reads the records back from it: give it a data set",
        ));
    }
    let Some(Outputs { what, copies, all }) = Outputs::of(step.outcome.utility, call) else {
        return Ok(());
    };
    for (number, names) in copies.iter().enumerate() {
        // The function itself asks for the first copy's statements.
        let is_lost = |name: &&String| is_dummy(name) || number > 0 && !is_kept(name);
        if let Some(kept) = names.iter().find(|name| is_kept(name))
            && let Some(lost) = names.iter().find(is_lost)
        {
            let state = if is_dummy(lost) { "a dummy" } else { "missing" };
            return Err(Code::Dd.because(format_args!(
                "{lost} is {state}, so {kept} would have only a part of {what}, which is of no use: give \
                 {lost} a data set, or lower DRIVES"
            )));
        }
    }
    let is_any_kept = copies.iter().flatten().any(|name| is_kept(name));
    if let Some(dummy) = copies.iter().flatten().find(|name| is_dummy(name)) {
        if !is_any_kept {
            step.warn(4, format_args!("{dummy} is a dummy, so {what} is not kept"));
        } else if all {
            step.warn(4, format_args!("{dummy} is a dummy, so {what} is kept once, and not twice"));
        }
    }
    Ok(())
}
