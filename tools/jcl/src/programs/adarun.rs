//! ADARUN: DDCARD chooses a utility and a database, and DDKARTE has the utility's cards.

use std::io::Write;

use anyhow::{Context, Result};
use engine::{Deck, Outcome, Utility};

use super::datasets::Allocated;
use super::print;
use crate::jcl::job::{JclError, Step, Target};

/// Those that are dealt with here, and not by the utility.
const OWN_DDS: [&str; 4] = ["DDCARD", "DDKARTE", "DDPRINT", "DDDRUCK"];
/// A shop's procedures name these in every step. A utility can do without them.
const SPARE_DDS: [&str; 7] =
    ["DDTEMPR", "DDSORTR", "DDPLOGR", "DDCLOGR", "DDRLOGR", "DDDSIMR", "DDLOG"];

pub(super) fn is_spare(ddname: &str) -> bool {
    SPARE_DDS.iter().any(|start| ddname.starts_with(start))
}

fn is_for_utility(ddname: &str) -> bool {
    ddname.starts_with("DD") && !OWN_DDS.contains(&ddname)
}

fn expect_listing(job: &mut engine::Job, step: &Step) {
    if step.dd("DDDRUCK").is_none() {
        job.differs(engine::Difference::MissingDd, "the step has no DDDRUCK");
    }
}

/// The cards of a DD, unless some are in a data set.
pub(super) fn instream(step: &Step, name: &str) -> Option<String> {
    let parts = step.dd(name).iter().flat_map(|dd| &dd.parts).collect::<Vec<_>>();
    let text = |part: &&crate::jcl::job::DdStatement| match &part.target {
        Target::Instream(data) => Some(data.text()),
        _ => None,
    };
    parts.iter().take_while(|part| part.target != Target::Dummy).map(text).collect()
}

/// The name of the program that an ADARUN step asks for, whether or not dasdsim has it.
pub(super) fn program_name(step: &Step) -> Option<String> {
    let text = instream(step, "DDCARD").filter(|_| step.program == "ADARUN")?.to_ascii_uppercase();
    let cards = text.lines().filter(|card| !card.starts_with('*'));
    let fields = cards.filter_map(|card| card.split_whitespace().find(|word| *word != "ADARUN"));
    let mut items = fields.flat_map(|field| field.split(',')).filter_map(|it| it.split_once('='));
    let (_, name) = items.rfind(|(key, _)| key.len() >= 3 && "PROGRAM".starts_with(*key))?;
    Some(name.to_owned())
}

fn deck(text: &str) -> Result<Deck> {
    let mut deck = Deck::default();
    deck.add_deck(text.as_bytes())?;
    Ok(deck)
}

/// The utility that DDCARD's `text` names, and `engine` with its settings.
fn choose(engine: &engine::Job, text: &str) -> Result<(engine::Job, &'static Utility)> {
    let mut job = engine.clone();
    let utility = job.adarun(&deck(text)?)?.context("DDCARD names no program: ADARUN PROGRAM=…")?;
    Ok((job, utility))
}

pub(super) fn check(engine: &engine::Job, step: &Step) -> Vec<JclError> {
    let error = match step.dd("DDCARD") {
        None => Some(step.place.error("ADARUN needs a DD statement DDCARD")),
        Some(dd) => {
            instream(step, "DDCARD").and_then(|text| choose(engine, &text).err()).map(|error| {
                let why = error.to_string();
                let lacking =
                    program_name(step).filter(|it| why.contains(&format!("={it} is valid")));
                let advice = lacking.map(|name| format!("; --stub {name} stands in for it"));
                dd.parts[0].place.error(format!("{why}{}", advice.unwrap_or_default()))
            })
        }
    };
    error.into_iter().collect()
}

/// Checks the utility's cards, and opens nothing. `None` if they are in a data set.
pub(super) fn scan(
    engine: &engine::Job,
    step: &Step,
    listing: &mut dyn Write,
) -> Result<Option<Outcome>> {
    let Some(cards) = instream(step, "DDKARTE").as_deref().map(deck).transpose()? else {
        return Ok(None);
    };
    let (mut job, utility) = match (instream(step, "DDCARD"), cards.utility()) {
        (Some(ddcard), _) => choose(engine, &ddcard)?,
        (None, Some(utility)) => (engine.clone(), utility),
        (None, None) => return Ok(None),
    };
    job.test = true;
    expect_listing(&mut job, step);
    // A scan opens nothing, so only the names count.
    let given = step.dds.iter().filter(|dd| is_for_utility(&dd.name));
    job.dds = given.map(|dd| (dd.name.clone(), devsim::site::Dd::dummy())).collect();
    Ok(Some(job.run(utility, &cards, listing)))
}

pub(super) fn run(
    engine: &engine::Job,
    step: &Step,
    dds: &[Allocated],
    listing: &mut dyn Write,
) -> Result<Outcome> {
    let (mut job, utility) = choose(engine, &print::cards(&engine.site, dds, "DDCARD")?)?;
    let cards = deck(&print::cards(&engine.site, dds, "DDKARTE")?)?;
    expect_listing(&mut job, step);
    let given = dds.iter().filter(|dd| is_for_utility(dd.name));
    job.dds = given.map(|dd| (dd.name.to_owned(), dd.dd.clone())).collect();
    Ok(job.run(utility, &cards, listing))
}
