//! ADARUN: DDCARD chooses a utility and a database, and DDKARTE has the utility's cards.

use std::io::Write;

use devsim::site::Dd;
use engine::{Deck, Outcome, Utility};

use crate::datasets::{self, Allocated};
use crate::job::{JclError, JobStep};
use crate::{Code, Result};

/// The DDs that are dealt with here, and not passed to the utility.
const OWN_DDS: [&str; 4] = ["DDCARD", "DDKARTE", "DDPRINT", "DDDRUCK"];
/// The starts of DD names that a shop's procedures have in every step, and that a utility can do without.
const SPARE_DDS: [&str; 7] =
    ["DDTEMPR", "DDSORTR", "DDPLOGR", "DDCLOGR", "DDRLOGR", "DDDSIMR", "DDLOG"];

pub(crate) fn is_spare(ddname: &str) -> bool {
    SPARE_DDS.iter().any(|start| ddname.starts_with(start))
}

/// The name of the program that an ADARUN step asks for, whether or not dasdsim has it.
pub(crate) fn program_name(step: &JobStep) -> Option<String> {
    let text = step.instream("DDCARD").filter(|_| step.program == "ADARUN")?;
    deck(&text).ok()?.adarun_program()
}

fn deck(text: &str) -> Result<Deck> {
    let mut deck = Deck::default();
    deck.add_deck(text.as_bytes())?;
    Ok(deck)
}

/// The job that DDCARD's `text` makes of `template`, and the utility that it names.
fn choose(template: &engine::Job, text: &str) -> Result<(engine::Job, &'static Utility)> {
    let mut job = template.clone();
    let unnamed = || Code::Card.because("DDCARD names no program: ADARUN PROGRAM=…");
    let utility = job.adarun(&deck(text)?)?.ok_or_else(unnamed)?;
    Ok((job, utility))
}

pub(crate) fn check(template: &engine::Job, step: &JobStep) -> Option<JclError> {
    let place = &step.dd("DDCARD")?.parts[0].place;
    let error = choose(template, &step.instream("DDCARD")?).err()?;
    let mut message = error.text();
    if error.code() == Code::Unsupported
        && let Some(name) = program_name(step).filter(|name| Utility::named(name).is_none())
    {
        message += &format!("; --stub {name} stands in for it");
    }
    Some(place.error(message))
}

/// Checks the utility's cards, and opens nothing. `None` if they are in a data set.
pub(crate) fn scan(
    template: &engine::Job,
    step: &JobStep,
    listing: &mut dyn Write,
) -> Result<Option<Outcome>> {
    let Some(cards) = step.instream("DDKARTE") else { return Ok(None) };
    let cards = deck(&cards)?;
    let (job, utility) = match (step.instream("DDCARD"), cards.utility()) {
        (Some(ddcard), _) => choose(template, &ddcard)?,
        (None, Some(utility)) => (template.clone(), utility),
        (None, None) => return Ok(None),
    };
    // A scan opens nothing, so only the names count.
    let dds = step.dds.iter().map(|dd| (dd.name.clone(), Dd::dummy()));
    Ok(Some(with_dds(job.into_test(), dds.collect()).run(utility, &cards, listing)))
}

/// Gives `job` those of its step's `dds` that are for the utility.
fn with_dds(mut job: engine::Job, mut dds: Vec<(String, Dd)>) -> engine::Job {
    if dds.iter().all(|(name, _)| name != "DDDRUCK") {
        job.differs(engine::Difference::MissingDd, "the step has no DDDRUCK");
    }
    dds.retain(|(name, _)| name.starts_with("DD") && !OWN_DDS.contains(&&**name));
    job.dds = dds;
    job
}

pub(crate) fn run(
    template: &engine::Job,
    dds: &[Allocated],
    listing: &mut dyn Write,
) -> Result<Outcome> {
    let (job, utility) = choose(template, &datasets::cards(template.site(), dds, "DDCARD")?)?;
    let cards = deck(&datasets::cards(template.site(), dds, "DDKARTE")?)?;
    let dds = dds.iter().map(|dd| (dd.name.to_owned(), dd.dd.clone()));
    Ok(with_dds(job, dds.collect()).run(utility, &cards, listing))
}
