//! Whatever happens to the power, the process, the host's disk or a tape's bits, a database stays sound.
//!
//! `DASDSIM_CUTS` is how many cuts of power to try beyond those at each sync, and `DASDSIM_FLIPS` how
//! many bits to flip in each kind of stream.

mod attached;
mod console;
mod create;
mod cuts;
mod flips;
mod in_use;
mod joint;
mod kills;
mod overwrite;
mod side_by_side;
mod stage;
