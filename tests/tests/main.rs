//! The tests of the whole program. They are one test program, which is linked once and keeps
//! every core busy. `cargo test restore::` runs the tests of one module.

mod channel;
mod concurrent;
mod disks;
mod dumps;
mod inside;
mod jobs;
mod layers;
mod layouts;
mod library;
mod manual;
mod mount;
mod nucleus;
mod records;
mod recovery;
mod released;
mod reorder;
mod restore;
mod safety;
mod tapes;
