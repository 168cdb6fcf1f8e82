//! What dasdsim can run and z/OS or Adabas would not, and whether that is a note or a failure.

use std::fmt::Display;

/// Something that runs here, and would fail or do something else on a mainframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the table says what each is")]
pub enum Difference {
    LowerCase,
    FreeFormat,
    Blank,
    NoUtilityName,
    OwnKeyword,
    MissingParameter,
    MissingDd,
    WrongDevice,
    SingleMode,
    ChangeDuringSave,
    TapePosition,
    NotCataloged,
    UndefinedGroup,
    AbsentDataSet,
    FirstColumn,
    PendingRestart,
    LeftUncataloged,
    CatalogedTwice,
    BasicFormat,
}

/// Which differences fail a run. The others are notes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strictness {
    /// No difference fails a run. A utility's command line has this by default.
    Lenient,
    /// A difference in the job itself fails the run, but not one in what the site has. `submit` has this by default.
    Job,
    /// Every difference fails a run.
    Strict,
}

impl Strictness {
    /// Whether a difference of this kind fails a run.
    pub fn refuses(self, kind: Difference) -> bool {
        use Difference::*;
        let is_of_site =
            matches!(kind, UndefinedGroup | AbsentDataSet | PendingRestart | LeftUncataloged);
        self == Strictness::Strict || self == Strictness::Job && !is_of_site
    }
}

/// A difference, whether a scan finds it, what dasdsim lets pass, and the mainframe's rule.
pub(crate) type Row = (Difference, Scan, &'static str, &'static str);

/// Whether a difference shows without a site.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Scan {
    Yes,
    Partly,
    No,
}

/// The table of differences, in the order of the variants. The manual's list is made from it.
pub(crate) const DIFFERENCES: [Row; 19] = {
    use Difference::*;
    [
        (
            LowerCase,
            Scan::Yes,
            "Lower case in JCL, on a card or in a command of IDCAMS, outside apostrophes and comments",
            "a mainframe reads only upper case there",
        ),
        (
            FreeFormat,
            Scan::Yes,
            "A tab in JCL or on a card of a deck, or an empty line in a statement, in a concatenation, before the first step or before SYSIN",
            "a mainframe takes only blanks between fields, and an empty line for data",
        ),
        (
            Blank,
            Scan::Yes,
            "A blank among a card's parameters",
            "a mainframe would stop at the blank and ignore the rest",
        ),
        (
            NoUtilityName,
            Scan::Yes,
            "A card of a deck that does not start with its utility's name",
            "a mainframe needs the utility's name in columns 1 to 6",
        ),
        (
            OwnKeyword,
            Scan::Yes,
            "One of dasdsim's own keywords, or a function that is left unnamed",
            "Adabas does not know it",
        ),
        (
            MissingParameter,
            Scan::Yes,
            "A required parameter is missing, and dasdsim chooses its value",
            "Adabas has no default for it",
        ),
        (
            MissingDd,
            Scan::Partly,
            "A job step lacks the DD of a container, of TEMP or SORT, or of a listing",
            "a mainframe finds a data set only by its DD statement",
        ),
        (
            WrongDevice,
            Scan::No,
            "ADARUN's DEVICE, in a job by default 3390, is not the type of the first ASSO container",
            "Adabas could not read the control blocks",
        ),
        (
            SingleMode,
            Scan::No,
            "ADARUN MODE=SINGLE while a nucleus is active",
            "Adabas would refuse a second nucleus on the database",
        ),
        (
            ChangeDuringSave,
            Scan::No,
            "A utility changes a database while all of it is being saved",
            "Adabas lets no utility change a database during its SAVE",
        ),
        (
            TapePosition,
            Scan::No,
            "A DD with VOL=SER and without LABEL names a data set that is not the first on its tape",
            "z/OS would look only at the first data set",
        ),
        (
            NotCataloged,
            Scan::No,
            "A DD without VOL=SER names a data set on tape that the job has kept without CATLG, or uncataloged",
            "z/OS finds by name only what is cataloged or passed",
        ),
        (
            UndefinedGroup,
            Scan::No,
            "A job uses a generation group that IDCAMS has not defined",
            "z/OS needs DEFINE GDG first",
        ),
        (
            AbsentDataSet,
            Scan::No,
            "An ADARUN step names a TEMP, SORT, PLOG or CLOG data set that the site lacks",
            "z/OS would end the job with a JCL error",
        ),
        (
            FirstColumn,
            Scan::Yes,
            "A command of IDCAMS has a character in column 1",
            "IDCAMS reads only columns 2 to 72",
        ),
        (
            PendingRestart,
            Scan::No,
            "Files are saved offline after a nucleus has crashed, and before the next has started",
            "Adabas refuses that while an autorestart is pending",
        ),
        (
            LeftUncataloged,
            Scan::No,
            "A job keeps a new generation on tape, or a new data set on a scratch tape, without CATLG",
            "z/OS would not let a later job find it by name",
        ),
        (
            CatalogedTwice,
            Scan::No,
            "A DD with VOL=SER and CATLG makes a data set whose name the site has on other volumes",
            "z/OS catalogs a name only once",
        ),
        (
            BasicFormat,
            Scan::Yes,
            "A DD without DSNTYPE or DATACLAS asks for over 65,535 tracks at first",
            "z/OS needs DSNTYPE=LARGE for that",
        ),
    ]
};

impl Difference {
    /// The cells of the manual's table: what dasdsim lets pass, the mainframe's rule, and whether a scan finds it.
    #[doc(hidden)]
    pub fn table() -> impl Iterator<Item = (&'static str, &'static str, String)> {
        DIFFERENCES.iter().map(|&(_, scan, passed, rule)| (passed, rule, format!("{scan:?}")))
    }

    /// The text of a note or a refusal: what was `found`, and the mainframe's rule.
    pub fn message(self, found: impl Display) -> String {
        format!("{found}; {}", DIFFERENCES[self as usize].3)
    }
}
