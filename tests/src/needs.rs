//! Things that a test needs from the machine. When one is missing the test says that it skipped,
//! or fails if `DASDSIM_NO_SKIP` is set, as it is in CI.

use std::io::Write;
use std::path::{Path, PathBuf};

/// Ends the test unless the machine has what it needs, as in `require!(fuse() && program("rsync"))`.
#[macro_export]
macro_rules! require {
    ($present:expr) => {
        if !$present {
            return;
        }
    };
}

/// Gives `present` back. If it is false, says that the test is skipped for want of `what`.
fn need(present: bool, what: &str) -> bool {
    if !present {
        assert!(std::env::var_os("DASDSIM_NO_SKIP").is_none(), "{what} is missing");
        let thread = std::thread::current();
        // Straight to the stream: the test runner hides what `eprintln!` prints in a passing test.
        let test = thread.name().unwrap_or("a test");
        let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {what} is missing");
    }
    present
}

/// Whether `name` (`dasdls`, `zstd`, …) is on the search path. `.ci/run` must know its package, which is
/// checked even where the program happens to be there.
pub fn program(name: &str) -> bool {
    let of_hercules = ["dasd", "cckd", "het"].iter().any(|start| name.starts_with(start));
    let pair = format!("{}:", if of_hercules { "dasdls" } else { name });
    assert!(include_str!("../../.ci/run").contains(&pair), ".ci/run does not install {name}");
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|dir| dir.join(name).is_file());
    need(found, &format!("the program {name}"))
}

/// Whether this user can mount a FUSE file system.
pub fn fuse() -> bool {
    let device = std::fs::File::options().read(true).write(true).open("/dev/fuse");
    need(device.is_ok(), "access to /dev/fuse") && program("fusermount3")
}

/// The directory of sample images, records and jobs, which lies beside the repository.
pub fn samples() -> Option<PathBuf> {
    let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/samples").canonicalize();
    need(dir.is_ok(), "../shared/samples");
    dir.ok()
}

/// Runs the rest of the test in a process of its own. The mount looks at the descriptors of a
/// process that writes, and each child of another test would close a copy of them.
#[macro_export]
macro_rules! in_own_process {
    () => {
        if std::env::var_os("DASDSIM_ALONE").is_none() {
            let mut again = std::process::Command::new(std::env::current_exe().unwrap());
            again.args(["--exact", std::thread::current().name().unwrap()]);
            again.env("DASDSIM_ALONE", "1").env("DASDSIM_BIN", $crate::binary());
            let outcome = $crate::Outcome::of(&mut again).ok();
            return assert!(outcome.text().contains("1 passed"), "{}", outcome.text());
        }
    };
}
