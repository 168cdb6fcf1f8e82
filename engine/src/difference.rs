//! What dasdsim can run and z/OS or Adabas would not, and whether that is a note or a failure.

use std::fmt::Display;

/// Declares [`Difference`] and its table. Each row has the variant, whether a scan finds it, what dasdsim lets pass,
/// and the mainframe's rule. The manual's list is made from the table.
macro_rules! differences {
    ($($name:ident, $scan:ident, $passed:literal, $rule:literal;)*) => {
        /// Something that runs here, and would fail or do something else on a mainframe.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Difference {
            $(#[doc = $passed] $name,)*
        }

        const TABLE: &[(&str, &str, &str)] = &[$(($passed, $rule, stringify!($scan)),)*];
    };
}

differences! {
    LowerCase, Yes,
        "Lower case in JCL, on a card or in a command of IDCAMS, outside apostrophes and comments",
        "a mainframe reads only upper case there";
    FreeFormat, Yes,
        "A tab in JCL or on a card of a deck, or an empty line in a statement, in a concatenation, before the first step or before SYSIN",
        "a mainframe takes only blanks between fields, and an empty line for data";
    Blank, Yes,
        "A blank among a card's parameters",
        "a mainframe would stop at the blank and ignore the rest";
    NoUtilityName, Yes,
        "A card of a deck that does not start with its utility's name",
        "a mainframe needs the utility's name in columns 1 to 6";
    OwnKeyword, Yes,
        "One of dasdsim's own keywords, or a function that is left unnamed",
        "Adabas does not know it";
    MissingParameter, Yes,
        "A required parameter is missing, and dasdsim chooses its value",
        "Adabas has no default for it";
    MissingDd, Partly,
        "A job step lacks the DD of a container, of TEMP or SORT, or of a listing",
        "a mainframe finds a data set only by its DD statement";
    WrongDevice, No,
        "ADARUN's DEVICE, in a job by default 3390, is not the type of the first ASSO container",
        "Adabas could not read the control blocks";
    SingleMode, No,
        "ADARUN MODE=SINGLE while a nucleus is active",
        "Adabas would refuse a second nucleus on the database";
    ChangeDuringSave, No,
        "A utility changes a database while all of it is being saved",
        "Adabas lets no utility change a database during its SAVE";
    TapePosition, No,
        "A DD with VOL=SER and without LABEL names a data set that is not the first on its tape",
        "z/OS would look only at the first data set";
    NotCataloged, No,
        "A DD without VOL=SER names a data set on tape that the job has kept without CATLG, or uncataloged",
        "z/OS finds by name only what is cataloged or passed";
    UndefinedGroup, No,
        "A job uses a generation group that IDCAMS has not defined",
        "z/OS needs DEFINE GDG first";
    AbsentDataSet, No,
        "An ADARUN step names a TEMP, SORT, PLOG or CLOG data set that the site lacks",
        "z/OS would end the job with a JCL error";
    FirstColumn, Yes,
        "A command of IDCAMS has a character in column 1",
        "IDCAMS reads only columns 2 to 72";
    PendingRestart, No,
        "Files are saved offline after a nucleus has crashed, and before the next has started",
        "Adabas refuses that while an autorestart is pending";
    LeftUncataloged, No,
        "A job keeps a new generation on tape, or a new data set on a scratch tape, without CATLG",
        "z/OS would not let a later job find it by name";
    CatalogedTwice, No,
        "A DD with VOL=SER and CATLG makes a data set whose name the site has on other volumes",
        "z/OS catalogs a name only once";
    BasicFormat, Yes,
        "A DD without DSNTYPE or DATACLAS asks for over 65,535 tracks at first",
        "z/OS needs DSNTYPE=LARGE for that";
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

impl Difference {
    /// The cells of the manual's table: what dasdsim lets pass, the mainframe's rule, and whether a scan finds it.
    #[doc(hidden)]
    pub fn table() -> impl Iterator<Item = (&'static str, &'static str, &'static str)> {
        TABLE.iter().copied()
    }

    /// The text of a note or a refusal: what was `found`, and the mainframe's rule.
    pub fn message(self, found: impl Display) -> String {
        format!("{found}; {}", TABLE[self as usize].1)
    }
}
