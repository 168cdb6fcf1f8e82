//! What can go wrong, and the codes that listings give it.

use std::fmt::{self, Display};
use std::io;
use std::sync::Arc;

use devsim::{Flaw, Refusal};

use crate::record::{FdtError, RecordError};

/// The result of anything that the engine does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its `Display` leaves out the [`Remedy`] of a refusal; [`Error::text`] has it.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A disk, a tape or the site failed or refused.
    #[error(transparent)]
    Device(#[from] devsim::Error),
    /// A record does not fit its field definitions.
    #[error(transparent)]
    Record(#[from] RecordError),
    /// Field definitions are wrong.
    #[error(transparent)]
    Fdt(#[from] FdtError),
    /// A block of a database or of one of its streams does not hold what it should. Damage to the
    /// volume under it is a [`Device`](Error::Device) error.
    #[error("{place}: {flaw}")]
    Damaged {
        /// The database, file or block.
        place: String,
        /// What should be there, and what is.
        flaw: Flaw,
    },
    /// A rule forbids the request.
    #[error("{text}")]
    Refused {
        /// The kind of rule.
        code: Code,
        /// The reason in words.
        text: String,
        /// What would get past it.
        remedy: Option<Remedy>,
    },
    /// Every reason why a plan fails.
    #[error("{}", .0.iter().map(Error::to_string).collect::<Vec<_>>().join("\n"))]
    Several(Vec<Error>),
    /// The host refused: a temporary file, a socket, the output.
    #[error("{what}: {cause}")]
    Host {
        /// What was being done, or to what.
        what: &'static str,
        /// The host's reason.
        cause: Arc<io::Error>,
    },
}

/// What a caller can do about a refusal of the engine.
///
/// It is displayed as the words that follow the refusal for a user of the `dasdsim` command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Remedy {
    /// Ask for the database to be replaced.
    #[error("--force replaces it")]
    ReplaceDatabase,
    /// Delete the file, or ask for it to be replaced.
    #[error("ADADBS DELETE removes it, and `db load --force` replaces it")]
    ReplaceFile,
    /// Ask for a container of a database to be formatted anew.
    #[error("--force formats it all the same")]
    Format,
    /// Ask for the TEMP data set to be overwritten.
    #[error("DISP=OLD or --force lets it be overwritten")]
    OverwriteTemp,
    /// Make smaller changes, or use a database with a larger WORK container.
    #[error("make it in smaller steps, or in a database with more (`db create --work`)")]
    EnlargeWork,
    /// Start a nucleus on the database with this ID.
    #[error("`dasdsim nucleus start --db {0}` starts one")]
    StartNucleus(u16),
}

/// The kind of a failure. The vendor's numbers are used only where its manuals give them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Code {
    /// The vendor's ERROR-nnn.
    Vendor(u16),
    /// A control statement cannot be read, or its parameters contradict each other.
    Card,
    /// A DD statement is missing or unfit.
    Dd,
    /// The database is missing, or is there already.
    Database,
    /// A file is missing, is there already, or is of the wrong kind.
    File,
    /// Files that belong together would be parted.
    Group,
    /// A size or a placement cannot be met.
    Space,
    /// An input data set is not the one that the function needs.
    Input,
    /// A file or the database is in use.
    Busy,
    /// A password is missing or wrong, or does not allow this.
    Password,
    /// The replication settings forbid it.
    Replication,
    /// Something is of a version that cannot be used here.
    Version,
    /// A nucleus is needed and is not running, or has refused.
    Nucleus,
    /// A record or its field definitions are wrong.
    Record,
    /// Stored bytes are not what they should be.
    Damage,
    /// A simulated device has failed.
    Device,
    /// The host has refused.
    Host,
    /// Adabas has this utility, function or parameter, and dasdsim lacks it.
    Unsupported,
    /// A mainframe would not run the job.
    Strict,
}

impl Code {
    /// A refusal of this kind, with its reason in words.
    pub fn because(self, text: impl Display) -> Error {
        Error::Refused { code: self, text: text.to_string(), remedy: None }
    }

    /// A refusal that `remedy` would get past.
    pub(crate) fn unless(self, remedy: Remedy, text: impl Display) -> Error {
        Error::Refused { code: self, text: text.to_string(), remedy: Some(remedy) }
    }
}

impl Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Code::Vendor(number) => write!(f, "ERROR-{number:03}"),
            own => write!(f, "DSIM-{}", format!("{own:?}").to_uppercase()),
        }
    }
}

impl Error {
    pub(crate) fn damaged(at: impl Display, expected: impl Display, found: impl Display) -> Self {
        Error::flawed(at, Flaw::new(expected, found))
    }

    /// The error for `flaw` at `place`.
    pub(crate) fn flawed(place: impl Display, flaw: Flaw) -> Self {
        Error::Damaged { place: place.to_string(), flaw }
    }

    /// For `map_err`: says `what` was being done when the host refused.
    pub(crate) fn host(what: &'static str) -> impl Fn(io::Error) -> Self {
        move |cause| Error::Host { what, cause: Arc::new(cause) }
    }

    /// For `map_err`: blames the host's refusal on a temporary file.
    pub(crate) fn scratch(cause: io::Error) -> Self {
        Error::host("a temporary file (TMPDIR says where they go)")(cause)
    }

    /// Puts the `place` where the failure was met, such as a DD name or a file, before its whole [text](Error::text).
    pub fn at(self, place: impl Display) -> Self {
        self.code().because(format_args!("{place}: {}", self.text()))
    }

    /// The kind of obstacle, if a disk, a tape or the site refused.
    pub fn refusal(&self) -> Option<Refusal> {
        if let Error::Device(cause) = self { cause.refusal() } else { None }
    }

    /// The kind of the failure, as a listing gives it.
    pub fn code(&self) -> Code {
        match self {
            Error::Device(devsim::Error::Damaged { .. }) | Error::Damaged { .. } => Code::Damage,
            Error::Device(devsim::Error::Device { .. } | devsim::Error::UnitCheck(_)) => {
                Code::Device
            }
            Error::Device(devsim::Error::Host { .. }) | Error::Host { .. } => Code::Host,
            Error::Device(_) => Code::Dd,
            Error::Record(_) | Error::Fdt(_) => Code::Record,
            Error::Refused { code, .. } => *code,
            Error::Several(all) => all[0].code(),
        }
    }

    /// Gives the failure a vendor's `code`, if it says that an input is wrong or damaged.
    pub(crate) fn recoded(self, code: Code, what: &str) -> Error {
        match self {
            Error::Several(all) => {
                Error::Several(all.into_iter().map(|one| one.recoded(code, what)).collect())
            }
            one if matches!(one.code(), Code::Input | Code::Damage | Code::Version) => {
                code.because(format_args!("{what}: {one}"))
            }
            other => other,
        }
    }

    /// The message for a user of the `dasdsim` command, with the flag or command that would get past a
    /// refusal.
    pub fn text(&self) -> String {
        match self {
            Error::Device(cause) => cause.text(),
            Error::Refused { text, remedy: Some(remedy), .. } => format!("{text}; {remedy}"),
            Error::Several(all) => Vec::from_iter(all.iter().map(Error::text)).join("\n"),
            other => other.to_string(),
        }
    }

    /// The single failures that this one is made of.
    pub(crate) fn into_each(self) -> Vec<Error> {
        match self {
            Error::Several(all) => all,
            one => vec![one],
        }
    }
}

/// Collects every reason why something cannot be done, so that one run shows them all.
#[derive(Default)]
pub(crate) struct Reasons(Vec<Error>);

impl Reasons {
    pub fn add(&mut self, code: Code, text: impl Display) {
        self.0.push(code.because(text));
    }

    /// The value of `result`; or `None`, and its failure is kept as a reason.
    pub fn check<T>(&mut self, result: Result<T>) -> Option<T> {
        let keep = |error: Error| self.0.extend(error.into_each());
        result.map_err(keep).ok()
    }

    /// Adds the reasons of `others`.
    pub fn include(&mut self, others: &Reasons) {
        self.0.extend_from_slice(&others.0);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Fails with all the reasons, if there are any. A reason that was found twice is given once.
    pub fn settle(&mut self) -> Result<()> {
        let mut said = std::collections::HashSet::new();
        self.0.retain(|error| said.insert(error.text()));
        match self.0.len() {
            0 => Ok(()),
            1 => Err(self.0.remove(0)),
            _ => Err(Error::Several(std::mem::take(&mut self.0))),
        }
    }

    /// Unwraps a value that `check` gave, or else fails with the reasons so far.
    pub fn given<T>(&mut self, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| self.settle().expect_err("a reason was kept"))
    }

    /// The value of a result that later checks cannot do without. A failure ends the search, with
    /// the reasons so far.
    pub fn need<T>(&mut self, result: Result<T>) -> Result<T> {
        let value = self.check(result);
        self.given(value)
    }
}
