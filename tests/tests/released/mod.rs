//! What was released goes on working: the libraries, the commands, and what users have stored.

mod commands;
mod facts;
mod json;
mod mount;
mod protocol;
mod stored;
mod written;

use dasdsim_tests::{Room, images};

/// A room with a copy of the sample site, which is in version 1 of every format.
fn sample_site() -> Room {
    let room = Room::new();
    room.peer(&format!(r#"cp -r "{}/site/." ."#, images().display())).ok();
    room
}
