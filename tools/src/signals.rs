//! Ending on SIGINT, SIGTERM or SIGHUP without leaving hidden `.partial` files.

use devsim::host::StagedFile;
use nix::sys::signal::{SigSet, Signal, raise};

/// The signals that the process was started to ignore, as under `nohup`, each as a bit.
fn ignored() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

/// Has unfinished files removed when a signal ends the process. This must be called before any thread starts. The
/// process still ends by the signal.
pub fn tidy_up_before_ending() {
    let signals = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]);
    if signals.thread_block().is_err() {
        return;
    }
    let waiter = std::thread::Builder::new().spawn(move || {
        while let Ok(signal) = signals.wait() {
            if ignored().is_none_or(|mask| mask >> (signal as u32 - 1) & 1 == 0) {
                StagedFile::abandon_all();
                let _ = signals.thread_unblock().and_then(|()| raise(signal));
                // A container's first process is not ended by a signal.
                std::process::exit(128 + signal as i32);
            }
        }
    });
    if waiter.is_err() {
        let _ = signals.thread_unblock();
    }
}
