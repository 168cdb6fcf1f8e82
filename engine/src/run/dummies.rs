//! Outputs that go to DUMMY. A part of a copy cannot be dropped, and dropping a whole one is a warning.

use crate::cards::{Call, Output, kw};
use crate::job::Step;
use crate::{Code, Result};

/// For each copy of `output`, the DD statements that its parts go to.
fn copies(output: &Output, call: &Call) -> Vec<Vec<String>> {
    let parts = |name: &&str| {
        if !output.per_drive {
            return vec![name.to_string()];
        }
        (1..=call.number(kw::DRIVES).unwrap_or(1)).map(|drive| format!("{name}{drive}")).collect()
    };
    output.copies.iter().map(parts).collect()
}

/// Refuses a run that would write a useless part, and warns of one that keeps less than its cards say.
pub(super) fn check(call: &Call, step: &mut Step) -> Result<()> {
    let job = step.job;
    let given = |name: &str| job.dds.iter().find(|(it, _)| it == name).map(|(_, dd)| dd);
    let is_dummy = |name: &str| given(name).is_some_and(|dd| dd.is_dummy());
    let is_kept = |name: &str| given(name).is_some_and(|dd| !dd.is_dummy());
    let is_written = |output: &&Output| output.only_with.is_none_or(|keyword| call.has(keyword));
    let Some(output) = call.function.output.as_ref().filter(is_written) else { return Ok(()) };
    if output.is_read_back {
        let Some(dummy) = output.copies.iter().find(|name| is_dummy(name)) else { return Ok(()) };
        return Err(Code::Dd.because(format_args!(
            "{dummy} is a dummy, and a reorder reads the records back from it: give it a data set"
        )));
    }
    let what = output.what;
    let copies = copies(output, call);
    let needs_all = call.has(kw::TWOCOPIES) || call.number(kw::NUMOUT) == Some(2);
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
        } else if needs_all {
            step.warn(4, format_args!("{dummy} is a dummy, so {what} is kept once, and not twice"));
        }
    }
    Ok(())
}
