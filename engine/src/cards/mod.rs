//! Control statements: one parser for every utility, driven by the utility's table of keywords.

mod call;
mod cut_off;
mod deck;
mod help;
pub(crate) mod kw;
mod mask;
mod parse;
mod table;
#[cfg(test)]
mod tests;
pub(crate) mod vendor;
mod words;

pub(crate) use call::Call;
pub(crate) use cut_off::{Vocabulary, Word};
pub use deck::Deck;
pub(crate) use kw::Keyword;
pub(crate) use parse::parse;
pub use table::Utility;
pub(crate) use table::{Function, Output, Parameter, Request, ValueForm, YES_NO};
pub(crate) use words::{assignment, first_word, has_blank, has_lower_case, items, split_comment};
