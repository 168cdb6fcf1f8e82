//! How large a file of JCL, and a job that grows from it, may be.

/// The most text in a file, and in a job once it is expanded.
pub(crate) const MAX_BYTES: usize = 16 << 20;
const MAX_LINES: usize = 1_000_000;
pub(super) const MAX_STATEMENTS: usize = 20_000;
pub(super) const MAX_JOBS: usize = 16;
/// The most errors that are reported.
pub(super) const MAX_ERRORS: usize = 50;

#[derive(Default)]
pub(super) struct TextSize {
    bytes: usize,
    lines: usize,
}

impl TextSize {
    /// Counts `text` too. Once a limit is passed, the error has the limits in words.
    pub(super) fn add(&mut self, text: &str) -> Result<(), &'static str> {
        self.bytes += text.len();
        self.lines += text.lines().count();
        let fits = self.bytes <= MAX_BYTES && self.lines <= MAX_LINES;
        if fits { Ok(()) } else { Err("16 MB and 1,000,000 lines") }
    }
}
