//! The tables that say what each utility's cards may hold. They drive the parser and the help.

use super::{Call, Keyword, kw};
use crate::Result;
use crate::job::{Job, Step};

/// What a keyword's value looks like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ValueForm {
    /// No value.
    Flag,
    /// A number from the first to the second.
    Number(u32, u32),
    /// Bytes, or kilobytes with `K`.
    Bytes,
    /// Cylinders, or blocks with `B`.
    Size,
    /// A file number, or a range of them.
    Files,
    /// One of these words.
    Choice(&'static [&'static str]),
    Device,
    /// A volume serial, which must be in apostrophes.
    Volume,
    /// One word, in upper case.
    Word,
    /// Anything, as it stands.
    Text,
    /// Up to 8 characters, which are never shown.
    Password,
}

pub(crate) const YES_NO: ValueForm = ValueForm::Choice(&["YES", "NO"]);

impl ValueForm {
    pub const RABN: ValueForm = ValueForm::Number(0, 0x7FFF_FFFE);
    pub const ISN: ValueForm = ValueForm::Number(0, u32::MAX - 1);
    pub const CODEPAGE: ValueForm = ValueForm::Number(1, 9999);
    pub const FILE: ValueForm = ValueForm::Number(1, crate::FileNumber::MAX as u32);

    /// What is expected, in words.
    pub fn describe(self) -> String {
        match self {
            ValueForm::Flag => "no value".into(),
            ValueForm::Number(least, most) => format!("a number from {least} to {most}"),
            ValueForm::Bytes => "bytes, or kilobytes with K".into(),
            ValueForm::Size => "cylinders, or blocks with B".into(),
            ValueForm::Files => "a file number from 1 to 5000, or a range such as 3-7".into(),
            ValueForm::Choice(words) => words.join(" or "),
            ValueForm::Device => "a device type".into(),
            ValueForm::Volume => "a volume serial in apostrophes".into(),
            ValueForm::Word => "a word".into(),
            ValueForm::Text => "a text".into(),
            ValueForm::Password => "a password of 1 to 8 characters".into(),
        }
    }
}

/// What the help says of a parameter that is left out.
#[derive(Clone, Copy, Debug)]
pub(super) enum Unset {
    Default(&'static str),
    /// Always, or in the case that these words give.
    Required(Option<&'static str>),
}

/// One row of a function's table. Its meaning, its default and whether it is required are only for the help, and
/// describe what the function's `parse` does. A test fails for a row that lacks them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameter {
    pub keyword: Keyword,
    pub form: ValueForm,
    /// Whether the parameter takes several values, and may be repeated to give more.
    pub list: bool,
    pub(super) meaning: &'static str,
    pub(super) unset: Option<Unset>,
}

impl Parameter {
    pub const fn new(keyword: Keyword, form: ValueForm, list: bool) -> Self {
        Parameter { keyword, form, list, meaning: "", unset: None }
    }

    pub const fn one(keyword: Keyword, form: ValueForm) -> Self {
        Parameter::new(keyword, form, false)
    }

    pub const fn list(keyword: Keyword, form: ValueForm) -> Self {
        Parameter::new(keyword, form, true)
    }

    pub const fn flag(keyword: Keyword) -> Self {
        Parameter::one(keyword, ValueForm::Flag)
    }

    /// Gives the parameter its meaning for the help, which adds the last full stop.
    pub const fn means(self, meaning: &'static str) -> Self {
        Parameter { meaning, ..self }
    }

    /// Says what holds if it is left out.
    pub const fn or(self, default: &'static str) -> Self {
        Parameter { unset: Some(Unset::Default(default)), ..self }
    }

    pub const fn required(self) -> Self {
        Parameter { unset: Some(Unset::Required(None)), ..self }
    }

    /// Marks the parameter as required in some cases. `when` follows the word "Required", as "with LOB" does.
    pub const fn required_when(self, when: &'static str) -> Self {
        Parameter { unset: Some(Unset::Required(Some(when))), ..self }
    }
}

/// The parameters that every function accepts.
const COMMON: &[Parameter] = &[
    Parameter::flag(kw::NOUSERABEND)
        .means("After an error, end with condition code 20, and not with user abend 34 or 35"),
    Parameter::flag(kw::TEST).means("Only check the cards, and open nothing"),
];

/// A function's parameters, checked as far as the cards alone allow.
pub(crate) trait Request {
    /// Surveys and plans, and then executes or, in an estimate, forecasts.
    fn run(&self, step: &mut Step) -> Result<()>;
}

impl<F: Fn(&mut Step) -> Result<()>> Request for F {
    fn run(&self, step: &mut Step) -> Result<()> {
        self(step)
    }
}

/// One thing that a utility does.
pub(crate) struct Function {
    pub name: &'static str,
    /// What the function does. The help adds the last full stop.
    pub about: &'static str,
    pub parameters: &'static [&'static [Parameter]],
    /// The keyword, if any, that starts a group of subparameters each time it appears.
    pub group: Option<Keyword>,
    pub parse: fn(&Call) -> Result<Box<dyn Request>>,
    /// Whether a run needs the database's containers, as far as its cards and DD names show.
    pub opens_database: fn(&Call, &Job) -> bool,
    /// Whether it can run in [`Mode::Estimate`](crate::Mode::Estimate).
    pub has_estimate: bool,
    pub output: Option<Output>,
}

/// The data set that a function is run for, which is lost if it goes to DUMMY.
pub(crate) struct Output {
    /// What messages call it.
    pub what: &'static str,
    /// The DD name of each copy.
    pub copies: &'static [&'static str],
    /// Whether each copy has a part for every drive, whose number follows the DD name.
    pub per_drive: bool,
    /// The keyword without which it is not written.
    pub only_with: Option<Keyword>,
    /// Whether a reorder reads it back, so that it cannot be a dummy.
    pub is_read_back: bool,
}

impl Output {
    pub const fn new(what: &'static str, copies: &'static [&'static str]) -> Self {
        Output { what, copies, per_drive: false, only_with: None, is_read_back: false }
    }
}

impl Function {
    /// A function that opens the database, and has no groups of subparameters, no estimate and no output.
    pub const fn new(
        name: &'static str,
        about: &'static str,
        parameters: &'static [&'static [Parameter]],
        parse: fn(&Call) -> Result<Box<dyn Request>>,
    ) -> Self {
        Function {
            name,
            about,
            parameters,
            group: None,
            parse,
            opens_database: |_, _| true,
            has_estimate: false,
            output: None,
        }
    }

    pub const fn grouped_by(self, keyword: Keyword) -> Self {
        Function { group: Some(keyword), ..self }
    }

    pub const fn opens_database(self, opens_database: fn(&Call, &Job) -> bool) -> Self {
        Function { opens_database, ..self }
    }

    pub const fn without_database(self) -> Self {
        self.opens_database(|_, _| false)
    }

    pub const fn with_estimate(self) -> Self {
        Function { has_estimate: true, ..self }
    }

    pub const fn writes(self, output: Output) -> Self {
        Function { output: Some(output), ..self }
    }

    pub fn all_parameters(&self) -> impl Iterator<Item = &'static Parameter> {
        self.parameters.iter().copied().chain([COMMON]).flatten()
    }

    /// The row of the keyword that a card spells `name`.
    pub fn parameter(&self, name: &str) -> Option<&'static Parameter> {
        self.all_parameters().find(|it| it.keyword.name().eq_ignore_ascii_case(name))
    }
}

/// A utility program, such as ADASAV.
pub struct Utility {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    /// The arguments of a typical run.
    pub(crate) example: &'static str,
    pub(crate) functions: &'static [Function],
    /// Whether the first function is meant where the cards name none.
    pub(crate) implied: bool,
    /// Whether one run may do several functions.
    pub(crate) several: bool,
}

impl Utility {
    /// The name on its cards, in upper case.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Whether Adabas has a utility called `name`, in any letter case, that dasdsim lacks.
    #[doc(hidden)]
    pub fn is_lacking(name: &str) -> bool {
        super::vendor::LACKING_UTILITIES.split(' ').any(|it| it.eq_ignore_ascii_case(name))
    }

    /// Whether any of its functions can be [estimated](crate::Mode::Estimate).
    #[doc(hidden)]
    pub fn has_estimate(&self) -> bool {
        self.functions.iter().any(|function| function.has_estimate)
    }

    /// What the utility does, in a line.
    pub fn about(&self) -> &'static str {
        self.about
    }
}
