//! The exits that compute hyperdescriptors.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use crate::record::error::quoted;
use crate::record::fdt::MAX_EXIT;
use crate::record::{FieldName, RecordError, Result};

/// Computes the values of a hyperdescriptor.
///
/// ```
/// use dasdsim_engine::record::{Exits, FieldName, HyperExit};
///
/// struct Initials;
///
/// impl HyperExit for Initials {
///     fn derive(
///         &self,
///         _descriptor: FieldName,
///         parents: &mut dyn Iterator<Item = (FieldName, &str)>,
///         emit: &mut dyn FnMut(&str),
///     ) -> Result<(), String> {
///         emit(&parents.filter_map(|(_, value)| value.chars().next()).collect::<String>());
///         Ok(())
///     }
/// }
///
/// Exits::default().attach_own(1, Initials)?;
/// # Ok::<(), dasdsim_engine::record::RecordError>(())
/// ```
pub trait HyperExit: Send + Sync {
    /// Calls `emit` with each value of `descriptor` for one record.
    ///
    /// `parents` gives every value of the parent fields as text, in the order of the HYPDE
    /// statement, except suppressed ones. Text that is emitted is cut to the descriptor's length.
    /// The same parents must always give the same values.
    fn derive(
        &self,
        descriptor: FieldName,
        parents: &mut dyn Iterator<Item = (FieldName, &str)>,
        emit: &mut dyn FnMut(&str),
    ) -> Result<(), String>;
}

#[derive(Clone, Copy)]
enum BuiltIn {
    Copy,
    Upper,
    Words,
    Reverse,
    Concat,
    Sum,
}

const BUILT_IN: [(&str, BuiltIn); 6] = [
    ("COPY", BuiltIn::Copy),
    ("UPPER", BuiltIn::Upper),
    ("WORDS", BuiltIn::Words),
    ("REVERSE", BuiltIn::Reverse),
    ("CONCAT", BuiltIn::Concat),
    ("SUM", BuiltIn::Sum),
];

/// Puts text in capitals as far as Latin-1 has them, so that the result still fits code page 037.
fn capitals(text: &str) -> String {
    let keep = |c: char| matches!(c, 'ß' | 'ÿ' | 'µ');
    text.chars().map(|c| if keep(c) { c } else { c.to_uppercase().next().unwrap_or(c) }).collect()
}

impl HyperExit for BuiltIn {
    fn derive(
        &self,
        _: FieldName,
        parents: &mut dyn Iterator<Item = (FieldName, &str)>,
        emit: &mut dyn FnMut(&str),
    ) -> Result<(), String> {
        let mut values = parents.map(|(_, value)| value);
        match self {
            Self::Copy => values.for_each(emit),
            Self::Upper => values.for_each(|value| emit(&capitals(value))),
            Self::Words => values
                .flat_map(|value| value.split(|c: char| !c.is_alphanumeric()))
                .filter(|word| !word.is_empty())
                .for_each(|word| emit(&capitals(word))),
            Self::Reverse => values.for_each(|value| emit(&String::from_iter(value.chars().rev()))),
            Self::Concat => emit(&values.collect::<String>()),
            Self::Sum => {
                let sum = values.try_fold(0i128, |sum, value| sum.checked_add(value.parse().ok()?));
                emit(itoa::Buffer::new().format(sum.ok_or("SUM needs whole numbers")?));
            }
        }
        Ok(())
    }
}

/// The hyperdescriptor exits of a job, by their numbers from 1 to 31.
#[derive(Clone, Default)]
pub struct Exits(BTreeMap<u8, Arc<dyn HyperExit>>);

impl Exits {
    /// Attaches a built-in exit, as `ADARUN HEXnn=name` does: `COPY`, `UPPER`, `WORDS`, `REVERSE`,
    /// `CONCAT` or `SUM`.
    pub fn attach(&mut self, number: u8, name: &str) -> Result<()> {
        let Some(&(_, exit)) = BUILT_IN.iter().find(|it| it.0.eq_ignore_ascii_case(name)) else {
            let known = BUILT_IN.map(|(name, _)| name).join(", ");
            let expected = format!("a hyperdescriptor exit ({known})");
            return Err(RecordError::malformed(expected, quoted(name)));
        };
        self.attach_own(number, exit)
    }

    /// Attaches an exit of the caller's.
    pub fn attach_own(&mut self, number: u8, exit: impl HyperExit + 'static) -> Result<()> {
        if !(1..=MAX_EXIT).contains(&number) {
            let expected = format!("an exit number from 1 to {MAX_EXIT}");
            return Err(RecordError::malformed(expected, number));
        }
        self.0.insert(number, Arc::new(exit));
        Ok(())
    }

    pub(in crate::record) fn get(&self, number: u8) -> Option<&dyn HyperExit> {
        self.0.get(&number).map(Arc::as_ref)
    }
}

impl fmt::Debug for Exits {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}
