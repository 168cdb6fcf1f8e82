//! Work spread over the host's cores, with the results kept in order.
//!
//! All work runs on `rayon`'s one pool, whose threads start with the first job that is given to it. Whoever
//! waits for a result runs that job itself if no thread has begun it. So nobody ever waits for a free thread,
//! and it is safe to wait within a job, or while holding a lock that other jobs need. `par_iter` and `join`
//! do not allow that.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

/// The most threads that one queue keeps busy.
const MOST_THREADS: usize = 8;

/// A queue of jobs that run on all cores, and whose results are taken in order.
///
/// A job may run on any thread, so it must not use the simulated clock, which tells tasks by their threads.
/// When the queue is dropped, no job of it runs any longer, and all that they owned has been dropped.
pub struct Workers<O> {
    pending: VecDeque<Arc<Mutex<Job<O>>>>,
}

/// Some work, and then its result. It is locked while it runs.
struct Job<O> {
    work: Option<Box<dyn FnOnce() -> O + Send>>,
    result: Option<std::thread::Result<O>>,
}

impl<O> Job<O> {
    fn run(&mut self) {
        if let Some(work) = self.work.take() {
            self.result = Some(catch_unwind(AssertUnwindSafe(work)));
        }
    }
}

impl<O: Send + 'static> Workers<O> {
    /// Adds a job.
    pub fn give(&mut self, work: impl FnOnce() -> O + Send + 'static) {
        self.give_if(true, work);
    }

    /// Adds a job that runs when it is taken, unless it `is_worth_a_thread`.
    pub(crate) fn give_if(
        &mut self,
        is_worth_a_thread: bool,
        work: impl FnOnce() -> O + Send + 'static,
    ) {
        let job = Arc::new(Mutex::new(Job { work: Some(Box::new(work)), result: None }));
        self.pending.push_back(job.clone());
        if is_worth_a_thread {
            rayon::spawn(move || {
                if let Some(mut job) = job.try_lock() {
                    job.run();
                }
            });
        }
    }
}

impl<O> Workers<O> {
    /// Whether enough is in flight to keep every thread busy. Callers then `take` first, which bounds memory.
    pub(crate) fn is_full(&self) -> bool {
        !self.is_idle() && self.pending.len() > 2 * rayon::current_num_threads().min(MOST_THREADS)
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    /// The result of the oldest job; `None` if there is no job.
    pub fn take(&mut self) -> Option<O> {
        let job = self.pending.pop_front()?;
        let mut job = job.lock();
        job.run();
        let result = job.result.take().expect("it has run");
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// Gives up all jobs, and waits for those that have begun.
    pub(crate) fn clear(&mut self) {
        for job in self.pending.drain(..).rev() {
            *job.lock() = Job { work: None, result: None };
        }
    }
}

impl<O> Default for Workers<O> {
    fn default() -> Self {
        Workers { pending: VecDeque::new() }
    }
}

impl<O> Drop for Workers<O> {
    fn drop(&mut self) {
        self.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jobs_may_wait_for_jobs_while_every_thread_is_blocked() {
        let lock = Arc::new(Mutex::new(()));
        let held = lock.lock();
        let mut blocked = Workers::default();
        for _ in 0..rayon::current_num_threads() {
            let lock = lock.clone();
            blocked.give(move || drop(lock.lock()));
        }
        let mut outer = Workers::default();
        for number in 0..20 {
            outer.give(move || {
                let mut inner = Workers::default();
                inner.give(move || number);
                inner.take().unwrap()
            });
        }
        let results = Vec::from_iter(std::iter::from_fn(|| outer.take()));
        drop(held);
        assert_eq!(results, Vec::from_iter(0..20));
    }
}
