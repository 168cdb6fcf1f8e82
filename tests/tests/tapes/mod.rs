//! Tapes, record formats, the site and the media commands.

mod by_hand;
mod commands;
mod damage;
mod drive;
mod foreign;
mod peers;
mod real_media;
mod records;
mod safety;
mod site;
mod text;
