//! Injected faults: those of the simulated devices, and those of the files under them.

mod build;
mod devices;
mod files;
mod host;
mod spec;
#[cfg(test)]
mod tests;
mod unsynced;

use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use devices::{Attempt, DeviceFaults};
pub(crate) use files::FileFaults;
pub use spec::Fault;

/// A fault that waits to happen.
struct Armed {
    fault: Fault,
    met: AtomicBool,
}

impl Armed {
    fn all(faults: &[Fault], of_files: bool) -> Vec<Self> {
        use spec::FaultKind::{HostFull, PowerLoss, SkipSync, TornWrite};
        let wanted = |fault: &&Fault| {
            of_files
                == matches!(fault.kind, TornWrite(_) | PowerLoss { .. } | SkipSync(_) | HostFull(_))
        };
        let arm = |fault: &Fault| Armed { fault: fault.clone(), met: AtomicBool::new(false) };
        faults.iter().filter(wanted).map(arm).collect()
    }

    fn meet(&self) {
        self.met.store(true, Ordering::Relaxed);
    }

    fn unmet(&self) -> Option<Fault> {
        (!self.met.load(Ordering::Relaxed)).then(|| self.fault.clone())
    }
}
