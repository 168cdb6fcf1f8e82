//! Standard output and standard error. All that the program prints goes through here, so that every
//! command keeps the same three rules:
//!
//! - A reader that has gone, such as `head`, changes no exit status. The work goes on to its end
//!   unseen. Only a command that does nothing but copy data out stops early.
//! - Output that is lost in any other way, such as to a full disk, is a failure with a message.
//! - A standard error that cannot be written changes nothing.
#![expect(clippy::disallowed_methods, reason = "this is the one place that has the two streams")]

use std::borrow::Cow;
use std::error::Error;
use std::fmt::Arguments;
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, LineWriter, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::process::ExitCode;
use std::sync::OnceLock;

/// The condition code for work that was done, though something was wrong.
const LISTING_LOST: u8 = 8;

/// The first failure to write standard output. Nothing is written after it, so the output has no gap.
static FAILURE: OnceLock<io::Error> = OnceLock::new();

/// Prints a line on standard output.
macro_rules! say {
    ($($text:tt)*) => { $crate::console::print(format_args!("{}\n", format_args!($($text)*))) };
}

/// Prints a line on standard error, after the program's name.
macro_rules! tell {
    ($($text:tt)*) => { $crate::console::print_message(format_args!($($text)*)) };
}

pub(crate) use say;
pub(crate) use tell;

pub fn print(text: Arguments) {
    send(text.to_string().as_bytes());
}

/// Prints a line on standard error, for `tell!`.
pub fn print_message(text: Arguments) {
    let line = format!("dasdsim: {}\n", harmless(&text.to_string()));
    // There is nowhere left to report that this failed.
    let _ = io::stderr().write_all(line.as_bytes());
}

/// `text` with the control characters escaped that a file's name may bring, and a terminal would obey.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let is_harmful = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
    let shown = |c: char| if is_harmful(c) { c.escape_default().collect() } else { c.to_string() };
    if text.contains(is_harmful) { text.chars().map(shown).collect() } else { text.into() }
}

/// A failure in words, with the flag that would get past it.
pub fn explain(error: &anyhow::Error) -> String {
    let words = |cause: &(dyn Error + 'static)| {
        let of_device = cause.downcast_ref().map(devsim::Error::text);
        let of_engine = cause.downcast_ref().map(engine::Error::text);
        of_device.or(of_engine).unwrap_or_else(|| cause.to_string())
    };
    Vec::from_iter(error.chain().map(words)).join(": ")
}

/// Prints what clap has to say, which is help, the version or a mistake, and gives its exit status.
pub fn print_usage(usage: &clap::Error) -> ExitCode {
    let printed = usage.print();
    if !usage.use_stderr() {
        printed.and_then(|()| io::stdout().flush()).unwrap_or_else(record);
    }
    ExitCode::from(usage.exit_code() as u8)
}

/// Standard output, for a listing or a report. Writing to it never fails, so it cannot cut work short
/// or hide a verdict. `exit_status` and `condition_code` account for what was lost.
pub fn output() -> impl Write {
    LineWriter::new(Output)
}

/// Standard output, for data that is copied out. A write that fails is an error and ends the copy,
/// whose result must then pass through `unless_reader_left`.
pub fn stream() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// The result of a copy to a stream or a named pipe, where a reader that has seen enough is no failure.
pub fn unless_reader_left(copied: anyhow::Result<()>) -> anyhow::Result<()> {
    let is_reader_leaving = |cause: &(dyn Error + 'static)| match cause.downcast_ref() {
        Some(engine::Error::Host { cause, .. }) => reader_left(cause),
        _ => cause.downcast_ref().is_some_and(reader_left),
    };
    match copied {
        Err(error) if error.chain().any(is_reader_leaving) => Ok(()),
        other => other,
    }
}

/// Fails if something that was printed is lost, although its reader is still there.
pub fn require_delivered() -> io::Result<()> {
    match FAILURE.get() {
        Some(failure) if !reader_left(failure) => Err(failure.kind().into()),
        _ => Ok(()),
    }
}

/// The exit status of a command whose work ended with `status`.
pub fn exit_status(status: ExitCode) -> ExitCode {
    let hides_loss = status == ExitCode::SUCCESS && require_delivered().is_err();
    if hides_loss { ExitCode::FAILURE } else { status }
}

/// The exit status of a utility or a job that ended with the condition code `code`.
pub fn condition_code(code: u8) -> ExitCode {
    ExitCode::from(if require_delivered().is_err() { code.max(LISTING_LOST) } else { code })
}

pub fn output_is_terminal() -> bool {
    io::stdout().is_terminal()
}

/// Whether the listing and the messages go to one screen, file or pipe, so that what is in both is there twice.
pub fn is_one_screen() -> bool {
    let identity =
        |stream: BorrowedFd| nix::sys::stat::fstat(stream).ok().map(|it| (it.st_dev, it.st_ino));
    let output = identity(io::stdout().as_fd());
    let is_one_file = output.is_some() && output == identity(io::stderr().as_fd());
    is_one_file || output_is_terminal() && errors_are_terminal()
}

pub fn errors_are_terminal() -> bool {
    io::stderr().is_terminal()
}

/// Whether a write failed because nobody reads any more. Some programs give their children a socket
/// in place of a pipe, and that reports a reset.
fn reader_left(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset)
}

fn send(bytes: &[u8]) {
    if FAILURE.get().is_none() {
        Descriptor.write_all(bytes).unwrap_or_else(record);
    }
}

/// Keeps the first failure of standard output. A loss is told at once, since a nucleus or a long job
/// may go on for hours.
fn record(failure: io::Error) {
    FAILURE.get_or_init(|| {
        if !reader_left(&failure) {
            tell!("standard output: {failure}");
        }
        failure
    });
}

struct Output;

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        send(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Standard output as the host has it. Rust's own handle reports success where the descriptor is not
/// open for writing.
struct Descriptor;

impl Write for Descriptor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(nix::unistd::write(io::stdout(), bytes)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Where a program starts with its standard output closed, Rust opens `/dev/null` in its place, and what is
/// printed would vanish without a word. This runs earlier, and puts a file there that refuses writes.
extern "C" fn refuse_closed_output() {
    // A new descriptor is the lowest that is free, so this finds the closed ones in order.
    while let Ok(null) = File::open("/dev/null") {
        if null.as_raw_fd() > 1 {
            break;
        }
        std::mem::forget(null);
    }
}

// SAFETY: the loader calls each function in this section once, before `main`. This one takes no
// arguments, cannot panic, and needs nothing that Rust's runtime sets up.
#[unsafe(link_section = ".init_array")]
#[used]
static BEFORE_MAIN: extern "C" fn() = refuse_closed_output;
