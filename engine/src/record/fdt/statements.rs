//! A table as the statements that define it.

use std::fmt;

use devsim::CodePage;

use super::derived::{Derived, FieldRange, Source};
use super::source::Keyword;
use super::{Fdt, Fndef};
use crate::record::field::{Field, Options, mask_words};

/// The longest text that fits between the apostrophes of a card, with a continuation mark.
const CARD_TEXT: usize = 54;

impl Fdt {
    pub(super) fn statements(&self) -> impl Iterator<Item = (Keyword, String)> {
        let fields = self.definitions.iter().map(|Fndef { level, name, position }| {
            let rest = position.map(|at| attributes(&self.fields[at])).unwrap_or_default();
            (Keyword::Fndef, format!("{level:02},{name}{rest}"))
        });
        let of_file = [
            (self.states_codepage() || self.is_codepage_open())
                .then(|| (Keyword::Facode, self.codepage.map_or("0".into(), facode))),
            self.utf16.then(|| (Keyword::Uwcode, "4095".into())),
            self.mupex.then(|| (Keyword::Mupex, String::new())),
        ];
        let subfields = self.subfields.iter().map(|it| match self.derived_statement(it) {
            (Keyword::Subde, text) => (Keyword::Subfn, text),
            (_, text) => (Keyword::Supfn, text),
        });
        let descriptors = self.derived.iter().map(|derived| self.derived_statement(derived));
        of_file.into_iter().flatten().chain(fields).chain(descriptors).chain(subfields)
    }

    fn derived_statement(&self, Derived { field, source }: &Derived) -> (Keyword, String) {
        let name = field.name;
        let parent = |&at: &usize| self.fields[at].name.to_string();
        let ranges = |parts: &[FieldRange]| {
            let range =
                |part: &FieldRange| format!("{}({},{})", parent(&part.parent), part.from, part.to);
            let ranges: Vec<_> = parts.iter().map(range).collect();
            format!("{name}{}={}", options(field), ranges.join(","))
        };
        match source {
            Source::Sub(part) => (Keyword::Subde, ranges(&[*part])),
            Source::Super(parts) => (Keyword::Supde, ranges(parts)),
            Source::Phonetic(at) => (Keyword::Phonde, format!("{name}({})", parent(at))),
            Source::Hyper { exit, parents } => {
                let parents: Vec<_> = parents.iter().map(parent).collect();
                let head = format!("{exit},{name},{}{}", field.form(), options(field));
                (Keyword::Hypde, format!("{head}={}", parents.join(",")))
            }
        }
    }
}

/// A code page's name, without leading zeros.
fn facode(page: CodePage) -> String {
    page.to_string().trim_start_matches('0').to_owned()
}

/// What follows a field's name in its statement.
fn attributes(field: &Field) -> String {
    if field.has(Options::PE) {
        return options(field);
    }
    format!(",{}{}", field.form(), options(field))
}

fn options(field: &Field) -> String {
    let spell = |(name, option): (&str, Options)| match field.occurs {
        Some(n) if option.has(Options::MU | Options::PE) => format!(",{name}({n})"),
        _ => format!(",{name}"),
    };
    let mask = field.mask.map(|mask| format!(",DT=E({})", mask_words(mask).0));
    let system = field.system.map(|system| format!(",SY={}", system.name()));
    field.options.names().map(spell).chain(mask).chain(system).collect()
}

impl fmt::Display for Fdt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (keyword, text) in self.statements() {
            if keyword.is_of_file() {
                let equals = if text.is_empty() { "" } else { "=" };
                writeln!(f, "ADACMP {}{equals}{text}", keyword.name())?;
                continue;
            }
            write!(f, "ADACMP {}='", keyword.name())?;
            let mut rest = text.as_str();
            while rest.len() > CARD_TEXT {
                let card = &rest[..CARD_TEXT];
                let after = |mark: &str| card.rfind(mark).map(|at| at + mark.len());
                let (card, more) = rest.split_at(after("),").or(after(",")).unwrap_or(CARD_TEXT));
                write!(f, "{card}-'\nADACMP       '")?;
                rest = more;
            }
            writeln!(f, "{rest}'")?;
        }
        Ok(())
    }
}
