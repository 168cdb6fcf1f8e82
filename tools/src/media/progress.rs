//! A progress bar, shown only on a terminal and only once the work has taken a while.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const PATIENCE: Duration = Duration::from_millis(200);
/// Less progress than this, in bytes, is not worth a look at the clock.
const STEP: u64 = 256 << 10;

/// A bar that counts bytes. It is wiped when this is dropped.
pub struct Progress {
    what: String,
    /// When the work began; `None` if there is no terminal.
    started: Option<Instant>,
    shown: u64,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(what: impl ToString) -> Self {
        let started = crate::console::errors_are_terminal().then(Instant::now);
        Progress { what: what.to_string(), started, shown: 0, bar: None }
    }

    pub fn hidden() -> Self {
        Progress { what: String::new(), started: None, shown: 0, bar: None }
    }

    #[inline]
    pub fn set(&mut self, done: u64, total: Option<u64>) {
        if self.started.is_some() && done.abs_diff(self.shown) >= STEP {
            self.draw(done, total);
        }
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn draw(&mut self, done: u64, total: Option<u64>) {
        self.shown = done;
        if self.started.is_some_and(|started| started.elapsed() < PATIENCE) {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let template = match total {
                Some(_) => "{msg} {wide_bar} {percent}% {bytes_per_sec}, {eta} left",
                None => "{msg} {spinner} {bytes} {bytes_per_sec}",
            };
            let style = ProgressStyle::with_template(template).expect("a sound template");
            ProgressBar::new(total.unwrap_or(0)).with_style(style).with_message(self.what.clone())
        });
        bar.set_position(done);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
