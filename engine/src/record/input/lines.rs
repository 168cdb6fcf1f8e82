//! The lines of a file of records or of calls.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read};

use devsim::host::text;

/// The longest line, and the longest CSV row.
pub const MAX_LINE: usize = 64 << 20;

/// Reads lines of up to [`MAX_LINE`] bytes. Where the bytes are at fault, an error says what was expected, and
/// has the kind `InvalidData`.
pub struct Lines(text::Lines<Box<dyn Read + Send>>);

impl Lines {
    pub fn new(source: Box<dyn Read + Send>) -> Self {
        Lines(text::Lines::new(source, MAX_LINE))
    }

    /// The next line, and its ending.
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<(Cow<'_, str>, &'static str)>> {
        self.0.next_line().map_err(|cause| {
            let message = match cause.kind() {
                ErrorKind::InvalidData => format!("expected UTF-8 or UTF-16 text, found {cause}"),
                ErrorKind::FileTooLarge => {
                    format!("expected a line of at most {} MiB", MAX_LINE >> 20)
                }
                _ => return cause,
            };
            io::Error::new(ErrorKind::InvalidData, message)
        })
    }
}
