//! Passwords on the command line: keeping them out of the process list, and out of usage errors.

use std::ffi::{OsString, c_char, c_int};
use std::sync::atomic::{AtomicPtr, Ordering};

use clap::error::ContextKind;
use engine::Deck;

const FLAG: &str = "--password";

/// The arguments where the kernel put them, and where `ps` reads them.
static ARGUMENTS: AtomicPtr<*mut c_char> = AtomicPtr::new(std::ptr::null_mut());

/// The number of the first argument that has a password. The arguments after it may have further passwords of its
/// list.
fn first_secret(arguments: &[OsString]) -> Option<usize> {
    arguments.iter().enumerate().skip(1).find_map(|(number, argument)| {
        match &*argument.to_string_lossy() {
            FLAG => Some(number + 1),
            text => Deck::has_password(text).then_some(number),
        }
    })
}

/// Blots out the arguments from the first password on. No other thread may run yet, and
/// `std::env::args` is of no use afterwards.
pub fn hide_from_process_list() {
    let arguments: Vec<_> = std::env::args_os().collect();
    let pointers = ARGUMENTS.load(Ordering::Relaxed);
    let Some(first) = first_secret(&arguments).filter(|_| !pointers.is_null()) else { return };
    for (number, argument) in arguments.iter().enumerate().skip(first) {
        // SAFETY: `args_os` has just copied these same strings, so there are as many, and each is as long.
        // C lets a program write to them, and nothing borrows them or reads them meanwhile.
        unsafe { pointers.add(number).read().write_bytes(b'*', argument.len()) };
    }
}

/// Replaces the error `usage` by one that quotes nothing, if it quotes an argument that may have a password.
pub fn hidden_in(usage: clap::Error) -> clap::Error {
    let arguments: Vec<_> = std::env::args_os().collect();
    let secrets = first_secret(&arguments).and_then(|first| arguments.get(first..));
    let is_secret = |quoted: &str| {
        !quoted.starts_with("--")
            && secrets.is_some_and(|it| it.iter().any(|it| it.to_string_lossy().contains(quoted)))
    };
    let quotes =
        [ContextKind::InvalidArg, ContextKind::InvalidValue, ContextKind::InvalidSubcommand];
    let mut quoted = quotes.into_iter().filter_map(|kind| usage.get(kind)).map(ToString::to_string);
    if !quoted.any(|it| !it.is_empty() && is_secret(&it)) {
        return usage;
    }
    let text =
        "an argument with a password, or one after it, is wrong or out of place; see --help\n";
    clap::Error::raw(usage.kind(), text)
}

#[cfg(target_env = "gnu")]
extern "C" fn keep_arguments(_count: c_int, arguments: *mut *mut c_char) {
    ARGUMENTS.store(arguments, Ordering::Relaxed);
}

// SAFETY: glibc calls each function in this section once, before `main`, with the arguments of `main`.
// This one only stores a pointer.
#[cfg(target_env = "gnu")]
#[unsafe(link_section = ".init_array")]
#[used]
static BEFORE_MAIN: extern "C" fn(c_int, *mut *mut c_char) = keep_arguments;
