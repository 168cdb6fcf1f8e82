//! IEBCOPY unloads, XMIT files and CMS dumps: reading them at any depth, and the way back.

pub mod by_hand;
mod copying;
mod damage;
mod modules;
mod reading;
mod way_back;
