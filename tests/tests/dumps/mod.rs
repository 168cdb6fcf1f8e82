//! Save tapes and archives that other systems wrote.

mod cards;
mod decks;
mod dss;
mod dss_by_hand;
mod inventory;
mod reels;
mod samples;
mod terse;
mod terse_by_hand;
mod volumes;
