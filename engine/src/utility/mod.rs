//! The utilities, and the rules that they share.

mod adacmp;
mod adadbs;
mod adadef;
mod adafrm;
mod adainv;
mod adalod;
mod adaord;
mod adarep;
mod adares;
mod adasav;
mod adascr;
mod adauld;

mod containers;
mod coupling;
mod exclusive;
mod install;
mod placing;
mod replication;
mod shared;
mod target;
#[cfg(test)]
mod tests;

use crate::cards::{Deck, Utility};
pub use crate::stream::needed::guard;

static ALL: [&Utility; 12] = [
    &adasav::UTILITY,
    &adares::UTILITY,
    &adaord::UTILITY,
    &adauld::UTILITY,
    &adalod::UTILITY,
    &adacmp::UTILITY,
    &adadbs::UTILITY,
    &adainv::UTILITY,
    &adascr::UTILITY,
    &adafrm::UTILITY,
    &adadef::UTILITY,
    &adarep::UTILITY,
];

impl Utility {
    /// Every utility that there is.
    pub fn all() -> &'static [&'static Utility] {
        &ALL
    }

    /// The utility of that name, in any letter case.
    pub fn named(name: &str) -> Option<&'static Utility> {
        ALL.iter().copied().find(|utility| utility.name.eq_ignore_ascii_case(name))
    }
}

#[doc(hidden)]
impl Deck {
    /// The utility whose name the first card starts with.
    pub fn utility(&self) -> Option<&'static Utility> {
        Utility::named(self.statements().next()?.split([' ', ',']).next()?)
    }
}
