//! Maps of a database: ASSO and DATA by volume, with each file's extents and the free space.

mod chart;
mod svg;
mod terminal;
