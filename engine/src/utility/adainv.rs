//! ADAINV COUPLE.

use super::coupling::{is_coupled, reindex};
use super::exclusive::{ExclusiveFiles, FILES, PASSWORD, pair, ready, require_user_records};
use super::shared::SCRATCH;
use crate::cards::{Call, Function, Parameter, Request, Utility, ValueForm, kw};
use crate::job::Step;
use crate::layout::{Coupling, Effect, Fcb, FileNumber};
use crate::record::FieldName;
use crate::{Code, Result};

/// The most files that one can be coupled to.
const MOST_COUPLINGS: usize = 18;

const DESCRIPTOR: Parameter = Parameter::list(kw::DESCRIPTOR, ValueForm::Word)
    .means("A descriptor of each file, as in 'AA,AC'. They need the same length and format")
    .required();

pub(super) static UTILITY: Utility = Utility {
    name: "ADAINV",
    about: "Couple two files",
    example: "--db 7 \"COUPLE FILES=4,6,DESCRIPTOR='AA,AC'\"",
    functions: &[Function::new(
        "COUPLE",
        "Notes, in the indexes of two files, which of their records have a descriptor value \
         in common",
        &[&[FILES, DESCRIPTOR, PASSWORD], SCRATCH],
        couple,
    )],
    implied: false,
    several: false,
};

fn couple(call: &Call) -> Result<Box<dyn Request>> {
    let files = pair(call)?;
    let call = call.clone();
    let names: [FieldName; 2] = match [0, 1, 2].map(|n| call.text_at(kw::DESCRIPTOR, n)) {
        [Some(one), Some(other), None] => [one.parse()?, other.parse()?],
        _ => {
            return Err(
                Code::Card.because("COUPLE needs a DESCRIPTOR for each file, as in 'AA,AC'")
            );
        }
    };
    Ok(Box::new(move |step: &mut Step| {
        if SCRATCH.iter().any(|it| call.has(it.keyword)) {
            step.note(
                "the sorting is done in temporary files of the host: SORT and TEMP need no size",
            );
        }
        let mut held = ExclusiveFiles::of(step, &call, ready(files))?;
        held.checkpoint =
            (Effect::Alter, format!("ADAINV COUPLE by {} and {}", names[0], names[1]));
        let one = coupling_form(&held.fcbs[0], names[0], files[1])?;
        let other = coupling_form(&held.fcbs[1], names[1], files[0])?;
        if one != other {
            return Err(Code::Group.because(format_args!(
                "the descriptors need the same length and format: {} is {one}, and {} is {other}",
                names[0], names[1]
            )));
        }
        for (n, fcb) in held.fcbs.iter_mut().enumerate() {
            fcb.couplings.push(Coupling { file: files[1 - n], own: names[n], other: names[1 - n] });
        }
        reindex(step, held, "are coupled")
    }))
}

/// The length and format of the descriptor by which a file is to be coupled to `other`, if it can be.
fn coupling_form(fcb: &Fcb, name: FieldName, other: FileNumber) -> Result<String> {
    require_user_records(fcb, "COUPLE")?;
    let why = match fcb.fdt.descriptor_form(name) {
        None => format!("has no descriptor {name}"),
        _ if fcb.fdt.descriptor(name).is_some_and(|it| it.is_hyper) => {
            format!("cannot be coupled by {name}, a hyperdescriptor")
        }
        _ if !fcb.chain.is_empty() => "is part of an expanded file, which cannot be coupled".into(),
        _ if is_coupled(fcb, other) => format!("is coupled to file {other} already"),
        _ if fcb.couplings.len() >= MOST_COUPLINGS => {
            format!("is coupled to {MOST_COUPLINGS} files already")
        }
        Some(form) => return Ok(form),
    };
    Err(Code::Group.because(format_args!("file {} {why}", fcb.number)))
}
