//! Checks a DDM against a file's table, and gives the fields their long names and forms.

use std::sync::Arc;

use table::date::Mask;

use super::{Ddm, DdmLine, NaturalFormat};
use crate::record::fdt::{Fdt, LongNames};
use crate::record::field::{Field, FieldFormat, Options, ShownAs};
use crate::record::{FdtError, FieldName};

impl Fdt {
    /// This table with the long names, decimal places and date formats of `ddm`, which JSON, CSV and
    /// Parquet then have. A field that the DDM lacks stays as it is. The failure names every field on which
    /// the two disagree.
    pub fn described_by(&self, ddm: &Ddm) -> Result<Fdt, FdtError> {
        let mut fdt = self.undescribed();
        let mut names =
            LongNames { of_fields: vec![None; fdt.fields.len()], ..LongNames::default() };
        let mut faults = Vec::new();
        let mut group = None;
        for entry in ddm.entries.iter().filter(|entry| entry.sort != Some('C')) {
            if entry.level == 1 {
                group = None;
            }
            let outcome = fdt.take_entry(entry, group, &mut names);
            faults.extend(outcome.err().map(|problem| entry.fault(problem)));
            group = group.or(entry.is_periodic().then_some(entry.short));
        }
        for entry in &ddm.entries {
            let other = entry.long.parse().ok().and_then(|name| fdt.position(name));
            if entry.long.eq_ignore_ascii_case("isn")
                || other.is_some_and(|at| names.of_fields[at].is_none())
            {
                faults.push(entry.fault("has the name of another column"));
            }
        }
        FdtError::settle(faults)?;
        fdt.long_names = Some(Arc::new(names));
        Ok(fdt)
    }

    /// Checks one line of a DDM, and gives its field the long name and the form. `group` is the periodic group
    /// that the DDM has the entry in.
    fn take_entry(
        &mut self,
        entry: &DdmLine,
        group: Option<FieldName>,
        names: &mut LongNames,
    ) -> Result<(), String> {
        let is_it = |name: FieldName| name == entry.short || name == entry.short.to_uppercase();
        let at = self.position(entry.short);
        let derived = self.derived.iter().chain(&self.subfields);
        let derived = derived.map(|it| it.field.name).find(|&name| is_it(name));
        if let Some(name) = at.map(|at| self.fields[at].name).or(derived)
            && let Some(other) = names.short.insert(entry.long.to_uppercase(), name)
            && other != name
        {
            return Err("has the name of another field".into());
        }
        let Some(at) = at else {
            // A descriptor that the file lacks hides no value, and a group only arranges fields.
            let is_harmless = derived.is_some() || entry.is_derived() || entry.sort == Some('G');
            return if is_harmless { Ok(()) } else { Err("is not a field of the file".into()) };
        };
        let field = self.fields[at];
        let sort = |is_periodic, is_multiple, is_group| match (is_periodic, is_multiple, is_group) {
            (true, ..) => "a periodic group",
            (_, true, _) => "a multiple-value field",
            (.., true) => "a group",
            _ => "a field with one value",
        };
        let theirs =
            sort(entry.sort == Some('P'), entry.sort == Some('M'), entry.sort == Some('G'));
        let ours = sort(field.has(Options::PE), field.has(Options::MU), false);
        if theirs != ours {
            return Err(format!("is {theirs} in the DDM, and {ours} in the file"));
        }
        let own_group = field.group.map(|at| self.fields[usize::from(at)].name);
        if own_group.map(FieldName::to_uppercase) != group.map(FieldName::to_uppercase) {
            let place = |group: Option<FieldName>| {
                group.map_or("no periodic group".into(), |name| format!("periodic group {name}"))
            };
            let [theirs, ours] = [group, own_group].map(place);
            return Err(format!("lies in {theirs} in the DDM, and in {ours} in the file"));
        }
        let shown = match &entry.format {
            Some((format, spelt)) if !field.has(Options::PE) => {
                let differs = || format!("is {spelt} in the DDM, and {} in the file", field.form());
                format.shown(&field).ok_or_else(differs)?
            }
            _ => ShownAs::Stored,
        };
        match &names.of_fields[at] {
            Some(first) if shown != field.shown_as => {
                return Err(format!("differs from {first}, which is the same field"));
            }
            Some(_) => {}
            None => {
                names.of_fields[at] = Some(entry.long.clone());
                self.fields[at].shown_as = shown;
            }
        }
        Ok(())
    }
}

impl NaturalFormat {
    /// How this format shows the values of `field`, or `None` if it does not fit that field.
    fn shown(self, field: &Field) -> Option<ShownAs> {
        let is_long = field.has(Options::LA | Options::LB);
        let has = |bytes: u32| field.length == 0 || is_long || u32::from(field.length) == bytes;
        let holds = |length: Option<u32>| length.map_or(field.length == 0 || is_long, has);
        let agrees = match (self, field.format) {
            (Self::Alpha(length), FieldFormat::Alpha)
            | (Self::Binary(length), FieldFormat::Binary) => holds(length),
            (Self::Binary(length), FieldFormat::Alpha) => {
                (is_long || field.has(Options::NV)) && holds(length)
            }
            // Natural counts characters, and a mainframe two bytes for each.
            (Self::Unicode(length), FieldFormat::Wide) => {
                holds(length) || holds(length.map(|it| it.saturating_mul(2)))
            }
            (Self::Unicode(Some(digits)), FieldFormat::Unpacked) => has(digits),
            (Self::Integer(length), FieldFormat::Fixed)
            | (Self::Float(length), FieldFormat::Float) => has(length),
            (Self::Logical, FieldFormat::Binary) => has(1),
            (Self::Decimal { packed, digits, places }, kind) => {
                let own = if packed { FieldFormat::Packed } else { FieldFormat::Unpacked };
                let bytes = if packed { digits / 2 + 1 } else { digits };
                let agrees =
                    kind == own && has(bytes.into()) && (places == 0 || field.mask.is_none());
                return agrees.then_some(ShownAs::Decimal { digits, places });
            }
            (Self::Date | Self::Time, kind) => {
                let natural = if self == Self::Date { Mask::NatDate } else { Mask::NatTime };
                let mask = field.mask.unwrap_or(natural);
                return (kind.is_integer() && mask.is_date() == natural.is_date())
                    .then_some(ShownAs::Iso(mask));
            }
            _ => false,
        };
        agrees.then_some(ShownAs::Stored)
    }
}
