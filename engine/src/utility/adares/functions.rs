//! Repeating the ADADBS functions that a log has checkpoints of.

use devsim::Access;

use crate::cards::{self, Deck, kw};
use crate::job::Step;
use crate::layout::{Checkpoint, Container, Effect, Placement, RepeatedFunction};
use crate::plan::restore::database::Presence;
use crate::store::{Database, add_container, container_name};
use crate::utility::{adadbs, containers};
use crate::{Code, Error, Result};

/// Repeats the function of `checkpoint`, and notes `advance` in the same commit. With `lenient`, an
/// ALLOCATE whose RABN is taken gets other blocks.
pub(super) fn repeat(
    step: &mut Step,
    db: &mut Database,
    checkpoint: &Checkpoint,
    advance: RepeatedFunction,
    lenient: bool,
) -> Result<()> {
    let card = match &checkpoint.effect {
        Effect::Add { placement } => return add(step, db, placement, advance),
        Effect::Repeat { card, .. } => card,
        _ => unreachable!("only functions are repeated"),
    };
    let latch = db.refresh(Access::Read)?;
    let mut is_ours = false;
    for &file in &checkpoint.files {
        is_ours |= db.fcb(file)?.is_some_and(|fcb| fcb.is_replaying());
    }
    drop(latch);
    if !is_ours {
        // The file was deleted, and its number has gone to one that this run does not regenerate.
        return Ok(());
    }
    let mut deck = Deck::default();
    deck.add_card(card);
    let mut parsed = cards::parse(&adadbs::UTILITY, &deck, &[]);
    let call = match &parsed.calls[..] {
        [call] if call.function.name != "ADD" && parsed.errors.settle().is_ok() => call,
        _ => return Err(Error::damaged("the protection log", "an ADADBS function", card)),
    };
    step.line(format_args!("Repeating {}", checkpoint.text));
    step.repeats = Some(advance);
    let mut run =
        |call: &cards::Call| (call.function.parse)(call).and_then(|request| request.run(step));
    let elsewhere = call.without(kw::STARTRABN);
    let outcome = match run(call) {
        Err(error) if error.code() == Code::Space && call.has(kw::STARTRABN) => match lenient {
            true => run(&elsewhere),
            false => Err(Code::Space
                .because(format_args!("{}; ALLOCATION=NOFORCE takes other blocks", error.text()))),
        },
        other => other,
    };
    step.repeats = None;
    outcome
}

/// ADD, in the data set that it had. That may have outlived the database.
fn add(
    step: &mut Step,
    db: &mut Database,
    placement: &Placement,
    advance: RepeatedFunction,
) -> Result<()> {
    drop(db.refresh(Access::Read)?);
    let mut placement = placement.clone();
    let Container { component, span, .. } = placement.container;
    let present = db.gcb.container_at(component, span.first).map(|it| (it.span, it.device));
    if present == Some((span, placement.container.device)) {
        return Ok(());
    }
    if db.gcb.containers(component).last().map(|last| last.span.end()) != Some(span.start()) {
        return Err(Code::Database.because(format_args!(
            "ADADBS ADD cannot be repeated: it added {component} {span}, and those do not follow the database's last"
        )));
    }
    let site = &step.job.site;
    // A copy of a database must not take the data set of its original.
    if Database::having(site, &[placement.container.dsn]).is_some() {
        placement.container.dsn =
            container_name(db.id(), component, db.gcb.containers(component).count() + 1);
        placement.shares.clear();
    }
    let dsn = placement.container.dsn;
    if let Some(other) = Database::having(site, &[dsn]) {
        return Err(Code::Dd.because(format_args!("{dsn} is part of database {other}")));
    }
    step.line(format_args!("Repeating ADADBS ADD of {dsn}"));
    match containers::find(site, &placement.container, &[])?.0 {
        Presence::Fit => {}
        Presence::Missing => containers::make(site, db.id(), &[&placement], None)?,
        Presence::Broken(why) | Presence::Unfit(why) => {
            return Err(Code::Dd.because(format_args!("ADADBS ADD cannot be repeated: {why}; once that data set is scratched, it is made anew")));
        }
    }
    let mut change = db.change()?;
    add_container(&mut change, placement.container)?;
    change.advance(advance)?;
    change.commit()
}
