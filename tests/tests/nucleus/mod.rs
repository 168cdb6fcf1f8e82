//! The nucleus, `db apply`, and the utilities that change a database's files in place.

mod adadbs;
mod apply;
mod crash;
mod kinds;
mod logging;
mod model;
mod online;
mod passwords;
mod sessions;
mod space;
mod users;

use dasdsim_tests::Room;
use dasdsim_tests::calls::{bt, delete, et, store, update};

/// Database 7, with `count` small records in each of files 4 and 5.
fn small(count: u64) -> Room {
    let room =
        Room::fixture("nucleus::empty", || Room::after("db create --db 7 --asso 6 --data 6"));
    room.load_small(7, 4, count, "");
    room.load_small(7, 5, count, "");
    room
}
