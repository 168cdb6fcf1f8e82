//! Changing several images as one, wherever that is cut short.
//!
//! 1. Each image's new contents are durable, but nothing leads to them yet.
//! 2. A list of the images is written, and beside each image an [intent](super::intent): the last
//!    step that it has to take.
//! 3. The list is renamed. This decides the change.
//! 4. Each image takes its step. Then the intents and the list are removed.
//!
//! After a cut, whoever opens one of the images finds its intent. If the change was decided, a
//! reader sees the image as if the step had been taken, and a writer takes it. If not, the intent
//! counts for nothing.

use std::path::Path;

use super::intent::{Decision, IntentFile};
use super::{Host, directory_of, real_path};
use crate::{Refusal, Result};

/// An image that is ready for the last step of a change, and that nobody else can write meanwhile.
pub(crate) trait Participant {
    fn image(&self) -> &Path;

    fn is_atomic(&self) -> bool;

    /// Whether the step gives up data for new data that needs the other images' steps too.
    fn overwrites(&self) -> bool;

    /// What another process needs to know in order to take the step.
    fn step(&self) -> Result<serde_json::Value>;

    /// Says that what was prepared must stay from now on, even if `apply` fails.
    fn keep(&mut self) {}

    /// Takes the step, durably.
    fn apply(&mut self) -> Result<()>;
}

/// Has all the `participants` take their steps, or none.
pub(crate) fn commit<'a>(
    host: &Host,
    participants: impl IntoIterator<Item = &'a mut dyn Participant>,
) -> Result<()> {
    let mut participants = Vec::from_iter(participants);
    match &mut participants[..] {
        [] => return Ok(()),
        [only] if only.is_atomic() => return only.apply(),
        _ => {}
    }
    let images: Vec<_> = participants.iter().map(|it| real_path(it.image())).collect();
    let mut directories = images.iter().map(|image| directory_of(image));
    if let Some(directory) = directories.find(|it| host.may_create_in(it).is_err()) {
        if participants.len() > 1 && participants.iter().any(|it| it.overwrites()) {
            return Err(Refusal::Protected.because(format_args!(
                "the directory {} is not writable, so a crash could leave the data on several volumes \
                 neither old nor new: make it writable, or remove the old data set first",
                directory.display()
            )));
        }
        // There is no place for the intents, so the images can only change one by one.
        return participants.iter_mut().try_for_each(|it| it.apply());
    }
    let intents: Vec<_> = images.iter().map(|image| IntentFile::of(host, image)).collect();
    let decision = Decision::beside(host, &images[0]);
    let decide = || {
        decision.propose(&images)?;
        for (intent, participant) in intents.iter().zip(&participants) {
            intent.write(&decision, participant.step()?)?;
        }
        decision.sweep()?;
        decision.decide()
    };
    let decided = decide();
    if decided.is_err() && !decision.is_made() {
        // What cannot be removed counts for nothing, and the next writer removes it.
        intents.iter().for_each(|intent| drop(intent.remove()));
        decision.forget();
        return decided;
    }
    participants.iter_mut().for_each(|it| it.keep());
    decided?;
    participants.iter_mut().try_for_each(|it| it.apply())?;
    intents.iter().try_for_each(IntentFile::remove)?;
    decision.forget();
    Ok(())
}
