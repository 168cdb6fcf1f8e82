//! Field definition tables.

mod build;
mod derived;
mod long_names;
mod source;
mod statements;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) use build::FdtBuilder;
use derived::Descriptor;
pub(super) use derived::{Derived, FieldRange, MAX_EXIT, SOUNDEX_LENGTH, Source};
use devsim::CodePage;
pub(super) use long_names::LongNames;
pub(super) use source::{Keyword, Statement, Statements};

use super::error::FdtProblem;
use super::field::{Field, FieldFormat, Options};
use super::{FdtError, FieldName};

#[derive(Clone, Debug, PartialEq, Eq)]
struct Fndef {
    level: u8,
    name: FieldName,
    /// The position among the stored fields. A plain group has none.
    position: Option<usize>,
}

/// The fields and descriptors of a file.
///
/// A table is displayed as ADACMP statements, which parse back to the same table.
///
/// ```
/// use dasdsim_engine::record::Fdt;
///
/// let fdt = Fdt::parse("1, AA, 8, A, DE, UQ ; key\nS1 = AA(1,4)")?;
/// assert_eq!(fdt.to_string(), "ADACMP FNDEF='01,AA,8,A,DE,UQ'\nADACMP SUBDE='S1=AA(1,4)'\n");
/// # Ok::<(), dasdsim_engine::record::FdtError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fdt {
    definitions: Vec<Fndef>,
    /// What a record stores, in order: elementary fields and the heads of periodic groups.
    pub(super) fields: Vec<Field>,
    pub(super) derived: Vec<Derived>,
    descriptors: Vec<Descriptor>,
    /// Subfields and superfields, which name parts of fields and hold nothing themselves.
    pub(super) subfields: Vec<Derived>,
    /// The code page, or `None` if the file is to take its database's when it is loaded.
    codepage: Option<CodePage>,
    /// Whether the definitions say FACODE=37, which is otherwise only a default.
    states_037: bool,
    /// Whether the lengths of W fields count bytes of UTF-16, as UWCODE=4095 says.
    utf16: bool,
    /// Whether uncompressed records have counts of two bytes.
    pub(crate) mupex: bool,
    /// The names from a DDM, which are never stored.
    pub(super) long_names: Option<Arc<LongNames>>,
}

impl Fdt {
    /// The newest version in which a table is stored. Each is stored in the oldest version that can hold it.
    pub(crate) const VERSION: u8 = 3;
    /// The first version in which every code page is IBM's, and not [that of release 0.1](CodePage::old).
    const IBM_PAGES: u8 = 3;

    fn empty() -> Self {
        Fdt {
            definitions: Vec::new(),
            fields: Vec::new(),
            derived: Vec::new(),
            descriptors: Vec::new(),
            subfields: Vec::new(),
            codepage: Some(CodePage::CP037),
            states_037: false,
            utf16: false,
            mupex: false,
            long_names: None,
        }
    }

    /// Reads definitions, as ADACMP statements or in the form of Adabas on Linux.
    pub fn parse(text: &str) -> Result<Self, FdtError> {
        FdtBuilder::build(source::from_text(text))
    }

    /// Reads ADACMP parameters, such as `("FNDEF", "01,AA,8,A")`. A text that ends in `-` goes on
    /// in the next.
    pub(crate) fn from_statements(statements: &[(&str, &str)]) -> Result<Self, FdtError> {
        FdtBuilder::build(source::from_parameters(statements))
    }

    /// The table of a system file, from the texts of its FNDEF statements with blanks between them.
    pub(crate) fn built_in(fields: &str) -> Self {
        Self::parse(&fields.replace(' ', "\n")).expect("sound definitions")
    }

    /// The table as it is stored: a version byte, then a line for each statement.
    ///
    /// The n of MU(n) and PE(n) describes one input data set, not the file, and is left out.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let is_later = |field: &Field| {
            field.mask.is_some() || field.system.is_some() || field.has(Options::HF)
        };
        let is_later = self.fields.iter().any(is_later)
            || self.statements().any(|(keyword, _)| keyword as u8 > Keyword::Hypde as u8);
        let version = if is_later { 2 } else { 1 };
        let version = if self.has_corrected_page() { Self::IBM_PAGES } else { version };
        let mut bytes = vec![version];
        let mut stored = self.clone();
        // The version tells which table a page's number stands for.
        stored.codepage = self.codepage.map(CodePage::ibm);
        stored.fields.iter_mut().for_each(|field| field.occurs = None);
        for (keyword, text) in stored.statements() {
            bytes.push(b'0' + keyword as u8);
            bytes.extend_from_slice(text.as_bytes());
            bytes.push(b'\n');
        }
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, FdtError> {
        let damaged = || FdtProblem::Stored("is damaged".into());
        let text = match bytes {
            [1..=Self::VERSION, text @ .., b'\n'] => str::from_utf8(text).map_err(|_| damaged())?,
            [version, ..] if *version > Self::VERSION => {
                let newest = Self::VERSION;
                let problem =
                    format!("has version {version}; this program reads up to version {newest}");
                return Err(FdtProblem::Stored(problem).into());
            }
            _ => return Err(damaged().into()),
        };
        let statements = text.lines().zip(1..).map(|(text, line)| {
            let (tag, text) = text.split_at_checked(1)?;
            let keyword = *Keyword::ALL.get(tag.parse::<usize>().ok()?)?;
            Some(Statement { line, keyword, text: text.into() })
        });
        let sound = statements.collect::<Option<_>>().ok_or_else(damaged)?;
        let mut fdt = FdtBuilder::build(Statements { sound, faults: Vec::new() })
            .map_err(|error| FdtProblem::Stored(format!("is damaged: {error}")))?;
        if bytes[0] < Self::IBM_PAGES && fdt.has_corrected_page() {
            fdt.set_codepage(fdt.codepage().old());
        }
        Ok(fdt)
    }

    /// Whether release 0.1 has another table for the file's code page.
    pub(crate) fn has_corrected_page(&self) -> bool {
        self.codepage() != self.codepage().old()
    }

    /// The code page of the fields of format A.
    pub(crate) fn codepage(&self) -> CodePage {
        self.codepage.unwrap_or_default()
    }

    /// Says which code page the fields of format A are in. No stored byte changes.
    pub(crate) fn set_codepage(&mut self, page: CodePage) {
        self.codepage = Some(page);
        self.states_037 = false;
        self.spread_codepage();
    }

    /// Sets the code page as a FACODE statement would, so that not even 037 gives way to the database's.
    pub fn state_codepage(&mut self, page: CodePage) {
        self.set_codepage(page);
        self.states_037 = page == CodePage::CP037;
    }

    /// Leaves the code page to the database that the file will be loaded into.
    pub(crate) fn leave_codepage_open(&mut self) {
        self.codepage = None;
        self.spread_codepage();
    }

    pub(crate) fn states_codepage(&self) -> bool {
        self.states_037 || self.codepage() != CodePage::CP037
    }

    pub(crate) fn is_codepage_open(&self) -> bool {
        self.codepage.is_none()
    }

    fn spread_codepage(&mut self) {
        let page = self.codepage();
        let derived = self.derived.iter_mut().chain(&mut self.subfields).map(|it| &mut it.field);
        self.fields.iter_mut().chain(derived).for_each(|field| field.page = page);
    }

    pub(crate) fn has_time_zones(&self) -> bool {
        self.fields.iter().any(|field| field.has(Options::TZ))
    }

    /// The inverted lists, in the order of their definitions.
    pub(crate) fn descriptors(&self) -> &[Descriptor] {
        &self.descriptors
    }

    /// The descriptor called `name`, or failing that `name` in capitals.
    pub(crate) fn descriptor(&self, name: FieldName) -> Option<&Descriptor> {
        let find = |name| self.descriptors.iter().find(|descriptor| descriptor.name == name);
        find(name).or_else(|| find(name.to_uppercase()))
    }

    /// Whether `name` is an elementary field that has not been deleted.
    pub(crate) fn has_field(&self, name: FieldName) -> bool {
        self.position(name).is_some_and(|at| !self.fields[at].has(Options::PE | Options::DELETED))
    }

    pub(crate) fn has_large_objects(&self) -> bool {
        self.fields.iter().any(|field| field.has(Options::LB))
    }

    pub(crate) fn deleted_fields(&self) -> impl Iterator<Item = FieldName> {
        self.fields.iter().filter(|field| field.has(Options::DELETED)).map(|field| field.name)
    }

    pub(crate) fn wide_fields(&self) -> impl Iterator<Item = FieldName> {
        let is_wide = |field: &&Field| field.format == FieldFormat::Wide;
        self.fields.iter().filter(is_wide).map(|field| field.name)
    }

    /// The numbers of the exits that the hyperdescriptors need, ascending.
    pub(crate) fn hyper_exits(&self) -> Vec<u8> {
        let exit = |derived: &Derived| match derived.source {
            Source::Hyper { exit, .. } => Some(exit),
            _ => None,
        };
        self.derived.iter().filter_map(exit).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub(crate) fn remove_hyperdescriptors(&mut self) {
        self.derived.retain(|derived| !matches!(derived.source, Source::Hyper { .. }));
        self.descriptors.retain(|descriptor| !descriptor.is_hyper);
    }

    /// Deletes a field logically: records keep its data, and no form of output shows it.
    pub(crate) fn delete_field(&mut self, name: FieldName) -> Result<(), FdtError> {
        let refuse =
            |why: &str| Err(FdtProblem::Undeletable { field: name, reason: why.into() }.into());
        let Some(at) = self.position(name).filter(|_| self.has_field(name)) else {
            return refuse("the file has no such elementary field");
        };
        if self.fields[at].has(Options::DE) {
            return refuse("it is a descriptor");
        }
        if let Some(child) = self.derived.iter().find(|d| d.source.parents().contains(&at)) {
            return refuse(&format!("it is a parent of descriptor {}", child.field.name));
        }
        if let Some(child) = self.subfields.iter().find(|d| d.source.parents().contains(&at)) {
            return refuse(&format!("it is a parent of {}", child.field.name));
        }
        self.fields[at].options = self.fields[at].options | Options::DELETED;
        Ok(())
    }

    /// Where `name`, or failing that `name` in capitals, is among the stored fields.
    pub(super) fn position(&self, name: FieldName) -> Option<usize> {
        let find = |name| self.fields.iter().position(|field| field.name == name);
        find(name).or_else(|| find(name.to_uppercase()))
    }
}
