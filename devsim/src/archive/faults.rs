//! The damage that a pass over an archive meets and goes past.

use crate::{Error, Refusal, Result};

/// The faults that are kept. More would say nothing new.
const MAX_FAULTS: usize = 100;

/// The messages for the damage that has been met, each once.
#[derive(Default)]
pub(super) struct Faults(pub(super) Vec<String>);

impl Faults {
    /// Notes `error` and gives it back if it is damage. Any other failure ends the pass.
    pub(super) fn note(&mut self, error: Error) -> Result<Error> {
        if !is_damage(&error) {
            return Err(error);
        }
        let text = error.to_string();
        if self.0.len() < MAX_FAULTS && !self.0.contains(&text) {
            self.0.push(text);
        }
        Ok(error)
    }
}

/// Whether the failure lies in the data, and would come again. A volume that is missing counts.
pub(super) fn is_damage(error: &Error) -> bool {
    matches!(error, Error::Damaged { .. }) || error.refusal() == Some(Refusal::NotFound)
}
