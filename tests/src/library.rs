//! For tests that call the libraries, and start no process.

use devsim::dataset::BlockSource;
use devsim::site::Site;
use devsim::{Dsn, Machine};

use crate::Room;

pub fn dsn(name: &str) -> Dsn {
    name.parse().unwrap()
}

/// A machine with one fault, which is written as for `--fault`.
pub fn faulty(fault: &str) -> Machine {
    Machine::new([fault.parse().unwrap()])
}

/// All the blocks that a reader has left.
pub fn drain(mut reader: impl BlockSource) -> devsim::Result<Vec<Vec<u8>>> {
    std::iter::from_fn(|| reader.next_block().map(|block| block.map(<[u8]>::to_vec)).transpose())
        .collect()
}

/// Asserts that `result` is an error whose message has these words.
#[track_caller]
pub fn assert_fails<T>(result: devsim::Result<T>, words: &str) {
    let message = result.map(drop).expect_err(words).to_string();
    assert!(message.contains(words), "expected {words:?} in {message:?}");
}

impl Room {
    /// The room as a site, on a machine with no clock and no faults.
    pub fn site(&self) -> Site {
        Site::open(self.dir(), &Machine::default()).unwrap()
    }
}
