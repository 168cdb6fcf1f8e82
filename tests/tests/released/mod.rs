//! What was released goes on working: the libraries, the commands, and what users have stored.

mod commands;
mod facts;
mod json;
mod mount;
mod protocol;
mod stored;
mod written;

use dasdsim_tests::images;
