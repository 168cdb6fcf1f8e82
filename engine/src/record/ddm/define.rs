//! The field definitions of a file that has only a DDM.

use std::collections::HashSet;

use super::{Ddm, DdmLine, NaturalFormat};
use crate::record::FdtError;
use crate::record::fdt::{Fdt, FdtBuilder, Keyword, Statement, Statements};
use crate::record::field::{FieldFormat, MAX_KEY, MAX_LONG_ALPHA};

impl Ddm {
    /// The definitions of a file that has just the DDM's fields. A note names each descriptor that is left out
    /// because the DDM does not say how it is made.
    pub fn definitions(&self) -> Result<(Fdt, Vec<String>), FdtError> {
        let mut sound = Vec::new();
        let mut notes = Vec::new();
        // A DDM may have a field twice, under two names.
        let mut seen = HashSet::new();
        for entry in self.entries.iter().filter(|entry| seen.insert(entry.short)) {
            let statement = match entry.is_derived() {
                true => self.derived(entry),
                false => Some((Keyword::Fndef, entry.field())),
            };
            match statement {
                Some((keyword, text)) => sound.push(Statement { line: entry.line, keyword, text }),
                None => notes.push(format!(
                    "{} ({}) is left out: the DDM does not say how it is made from other fields, as an FDT would",
                    entry.long, entry.short
                )),
            }
        }
        Ok((FdtBuilder::build(Statements { sound, faults: Vec::new() })?, notes))
    }

    fn derived(&self, entry: &DdmLine) -> Option<(Keyword, String)> {
        let own = entry.short;
        let parent = |name: &str| {
            let is_it =
                |it: &&DdmLine| it.long.eq_ignore_ascii_case(name) || it.short.to_string() == name;
            self.entries.iter().filter(|it| !it.is_derived()).find(is_it).map(|it| it.short)
        };
        let sources = entry.sources.as_ref().filter(|sources| !sources.is_empty())?;
        let keyword = match (entry.descriptor, sources.len()) {
            (Some('P'), _) => {
                return Some((Keyword::Phonde, format!("{own}({})", parent(&sources[0].0)?)));
            }
            (Some('H'), _) => return None,
            (Some('S' | 'U' | 'D'), 1) => Keyword::Subde,
            (Some('S' | 'U' | 'D'), _) => Keyword::Supde,
            (_, 1) => Keyword::Subfn,
            _ => Keyword::Supfn,
        };
        let parts = sources.iter().map(|(name, range)| {
            let (from, to) = (*range)?;
            Some(format!("{}({from},{to})", parent(name)?))
        });
        let unique = if entry.descriptor == Some('U') { ",UQ" } else { "" };
        Some((keyword, format!("{own}{unique}={}", parts.collect::<Option<Vec<_>>>()?.join(","))))
    }
}

impl DdmLine {
    /// The text of the field's FNDEF statement.
    fn field(&self) -> String {
        let head = format!("{},{}", self.level, self.short);
        let format = match &self.format {
            _ if self.is_periodic() => return head + ",PE",
            None => return head,
            Some((format, _)) => self.stored_as(*format),
        };
        let options = [
            (matches!(self.descriptor, Some('D' | 'U')), ",DE"),
            (self.descriptor == Some('U'), ",UQ"),
            (self.storage == Some('N'), ",NU"),
            (self.storage == Some('F') && !format.starts_with("0,"), ",FI"),
            (self.storage == Some('M') || self.remarks("NC") || self.remarks("NN"), ",NC"),
            (self.storage == Some('M') || self.remarks("NN"), ",NN"),
            (self.sort == Some('M'), ",MU"),
        ];
        let options: String =
            options.iter().filter(|(is_set, _)| *is_set).map(|(_, text)| *text).collect();
        format!("{head},{format}{options}")
    }

    /// Whether the line's remark is a list of options that includes `option`.
    fn remarks(&self, option: &str) -> bool {
        let words = || self.remark.split([' ', ',']).filter(|word| !word.is_empty());
        words().all(|word| word.len() == 2) && words().any(|word| word == option)
    }

    /// The length and format that hold every value of Natural's `format`.
    fn stored_as(&self, format: NaturalFormat) -> String {
        let long = |bytes: Option<u32>| {
            let is_large =
                self.remarks("LB") || bytes.is_some_and(|it| it as usize > MAX_LONG_ALPHA);
            if is_large { "LB" } else { "LA" }
        };
        match format {
            NaturalFormat::Alpha(Some(length)) if length as usize <= MAX_KEY => {
                format!("{length},A")
            }
            NaturalFormat::Alpha(length) => format!("0,A,{}", long(length)),
            NaturalFormat::Unicode(length) => match length.map(|it| it.saturating_mul(3)) {
                Some(bytes) if bytes as usize <= MAX_KEY || self.descriptor.is_some() => {
                    "0,W".into()
                }
                bytes => format!("0,W,{}", long(bytes)),
            },
            NaturalFormat::Binary(Some(length))
                if length as usize <= FieldFormat::Binary.max_length() =>
            {
                format!("{length},B")
            }
            NaturalFormat::Binary(length) => format!("0,A,NV,NB,{}", long(length)),
            NaturalFormat::Integer(length) => format!("{length},F"),
            NaturalFormat::Float(length) => format!("{length},G"),
            NaturalFormat::Logical => "1,B".into(),
            NaturalFormat::Decimal { packed: true, digits, .. } => format!("{},P", digits / 2 + 1),
            NaturalFormat::Decimal { digits, .. } => format!("{digits},U"),
            NaturalFormat::Date => "4,P,DT=E(NATDATE)".into(),
            // Natural keeps a bare time of day in the year 0, which option DT would refuse.
            NaturalFormat::Time => "7,P".into(),
        }
    }
}
