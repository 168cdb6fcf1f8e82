//! The mount and `extract`, through the real program and the real kernel.

mod changes;
mod copies;
mod databases;
mod editing;
mod extract;
mod kit;
mod lifecycle;
mod media;
mod one_file;
mod records;
mod tools;
