//! What the present thread is to the simulated machine.
//!
//! A lane belongs to a thread and not to a handle, since the threads of several drives share one open disk.

use std::cell::Cell;

use super::clock::MAIN_LANE;

#[derive(Clone, Copy)]
pub(crate) struct Task {
    /// Tells apart the machines that one thread may use.
    pub(crate) machine: usize,
    pub(crate) lane: u64,
}

thread_local! {
    static TASK: Cell<Task> = const { Cell::new(Task { machine: 0, lane: MAIN_LANE }) };
}

impl Task {
    pub(crate) fn current(machine: usize) -> Self {
        let fresh = Task { machine, lane: MAIN_LANE };
        Some(TASK.get()).filter(|task| task.machine == machine).unwrap_or(fresh)
    }

    pub(crate) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        let before = TASK.replace(self);
        let _restore = OnDrop(|| TASK.set(before));
        work()
    }
}

/// Runs when its scope is left, by a panic too.
pub(crate) struct OnDrop<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}
