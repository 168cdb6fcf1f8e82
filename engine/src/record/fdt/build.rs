//! Checks FNDEF statements and puts the table together.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use jiff::Timestamp;
use table::date::Mask;

use super::derived::Descriptor;
use super::source::{Keyword, Statement, Statements};
use super::{Fdt, Fndef, derived};
use crate::record::error::{FdtProblem, MAX_FAULTS, quoted};
use crate::record::field::{
    Field, FieldFormat, MASKS, MAX_KEY, MAX_OCCURRENCES, Options, System, mask_words,
};
use crate::record::{FdtError, FieldName, walk};

const MAX_DESCRIPTORS: usize = 256;
const MAX_LEVEL: usize = 7;

/// Options that exclude each other.
const CONFLICTS: [(Options, &[Options]); 5] = [
    (Options::FI, &[Options::NU, Options::NC, Options::NB, Options::LA, Options::LB]),
    (Options::NC, &[Options::NU, Options::MU]),
    (Options::LA, &[Options::LB, Options::DE]),
    (Options::LB, &[Options::DE]),
    (Options::DELETED, &[Options::DE]),
];
/// Options that need another.
const NEEDS: [(Options, Options); 3] =
    [(Options::UQ, Options::DE), (Options::XI, Options::UQ), (Options::NN, Options::NC)];

pub struct FdtBuilder {
    fdt: Fdt,
    names: HashSet<FieldName>,
    /// The fields whose definitions are wrong. A statement that depends on one is not reported as another fault.
    faulty: Vec<FieldName>,
    /// The periodic group that is being filled.
    group: Option<usize>,
}

impl FdtBuilder {
    pub fn build(Statements { mut sound, mut faults }: Statements) -> Result<Fdt, FdtError> {
        let mut builder =
            Self { fdt: Fdt::empty(), names: HashSet::new(), faulty: Vec::new(), group: None };
        // What holds for the whole file comes first, then the fields, and then what is made of them.
        sound.sort_by_key(|it| (!it.keyword.is_of_file(), it.keyword != Keyword::Fndef));
        for statement in &sound {
            let outcome = match statement.keyword {
                Keyword::Fndef => builder.field(&statement.text),
                keyword if keyword.is_of_file() => builder.of_file(keyword, &statement.text),
                _ => builder.derived(statement),
            };
            faults.extend(outcome.err().map(|problem| statement.error(problem)));
            if faults.len() > MAX_FAULTS {
                break;
            }
        }
        match sound.iter().rfind(|it| it.keyword == Keyword::Fndef) {
            Some(last) if faults.is_empty() => {
                faults.extend(builder.check_level(1).err().map(|it| last.error(it)))
            }
            None if faults.is_empty() => return Err(FdtProblem::Empty.into()),
            _ => {}
        }
        FdtError::settle(faults)?;
        builder.fdt.spread_codepage();
        Ok(builder.fdt)
    }

    fn of_file(&mut self, keyword: Keyword, value: &str) -> Result<(), String> {
        match (keyword, value) {
            (Keyword::Facode, _) => {
                let page = (value != "0").then(|| value.parse()).transpose();
                self.fdt.codepage = page.map_err(|it: devsim::Error| format!("FACODE: {it}"))?;
                self.fdt.states_037 = self.fdt.codepage == Some(devsim::CodePage::CP037);
            }
            (Keyword::Uwcode, "4095" | "4091") => self.fdt.utf16 = value == "4095",
            (Keyword::Uwcode, _) => {
                return Err("UWCODE is supported as 4095 (UTF-16) or 4091 (UTF-8)".into());
            }
            (_, "") => self.fdt.mupex = true,
            _ => return Err("MUPEX takes no value".into()),
        }
        Ok(())
    }

    /// Reads `level,name[,length,format][,option]...`
    fn field(&mut self, text: &str) -> Result<(), String> {
        let words: Vec<&str> = text.split(',').map(str::trim).collect();
        let level = number(words[0], "a level", 1..=MAX_LEVEL)? as u8;
        let name = name(words.get(1).unwrap_or(&""))?;
        self.claim(name)?;
        let placed = self.check_level(level);
        if level == 1 {
            self.group = None;
        }
        let position = (words.len() > 2).then_some(self.fdt.fields.len());
        self.fdt.definitions.push(Fndef { level, name, position });
        let defined = match words[2..] {
            [] => Ok(()),
            [word] if word.to_ascii_uppercase().starts_with("PE") => {
                let mut head = Field::new(name, FieldFormat::Binary, 0, Options::default());
                let outcome = option(&mut head, word);
                self.group = position;
                self.fdt.fields.push(head);
                if level == 1 { outcome } else { Err("a periodic group must be at level 1".into()) }
            }
            _ => attributes(name, &words[2..]).and_then(|field| self.elementary(field)),
        };
        if position == Some(self.fdt.fields.len()) {
            self.faulty.push(name);
            self.fdt.fields.push(Field::new(name, FieldFormat::Alpha, 0, Options::default()));
        }
        placed.and(defined)
    }

    fn elementary(&mut self, mut field: Field) -> Result<(), String> {
        if field.has(Options::PE) {
            return Err("PE belongs to a group, which has no length or format".into());
        }
        check_options(&field)?;
        check_date(&field)?;
        if self.fdt.utf16 && field.format == FieldFormat::Wide {
            field.options = field.options | Options::UTF16;
        }
        field.short_limit = field.stored_limit().min(walk::MAX_SHORT) as u8;
        if let Some(group) = self.group {
            if field.has(Options::NC) {
                return Err("a field in a periodic group cannot have NC".into());
            }
            if field.system.is_some() {
                return Err("a field in a periodic group cannot have SY".into());
            }
            field.group = Some(group as u16);
            self.fdt.fields[group].members += 1;
        }
        if field.has(Options::DE) {
            self.index(&field, false)?;
        }
        self.fdt.fields.push(field);
        Ok(())
    }

    fn derived(&mut self, statement: &Statement) -> Result<(), String> {
        let mut words = statement.text.split(|c: char| !c.is_ascii_alphanumeric());
        if words.any(|word| word.parse().is_ok_and(|name: FieldName| self.faulty.contains(&name))) {
            return Ok(());
        }
        let derived = derived::parse(&self.fdt, statement.keyword, &statement.text)?;
        self.claim(derived.field.name)?;
        if matches!(statement.keyword, Keyword::Subfn | Keyword::Supfn) {
            self.fdt.subfields.push(derived);
            return Ok(());
        }
        self.index(&derived.field, statement.keyword == Keyword::Hypde)?;
        self.fdt.derived.push(derived);
        Ok(())
    }

    fn claim(&mut self, name: FieldName) -> Result<(), String> {
        if matches!(name.bytes(), [b'E', b'0'..=b'9']) {
            return Err("the names E0 to E9 are reserved for edit masks".into());
        }
        if !self.names.insert(name) {
            return Err(format!("{name} is defined twice"));
        }
        Ok(())
    }

    /// Checks that a definition at `level` can follow the last one.
    fn check_level(&self, level: u8) -> Result<(), String> {
        let Some(last) = self.fdt.definitions.last() else {
            return if level == 1 { Ok(()) } else { Err("the first level must be 1".into()) };
        };
        let is_group = last.position.is_none_or(|at| self.fdt.fields[at].has(Options::PE));
        if is_group && level != last.level + 1 {
            Err(format!("group {} needs a member at level {}", last.name, last.level + 1))
        } else if !is_group && level > last.level {
            Err(format!("level {level} needs a group above it, and {} is a field", last.name))
        } else {
            Ok(())
        }
    }

    fn index(&mut self, field: &Field, is_hyper: bool) -> Result<(), String> {
        let max_len = field.max_key();
        let descriptors = &mut self.fdt.descriptors;
        if descriptors.iter().filter(|d| d.name.owner().is_none()).count() == MAX_DESCRIPTORS {
            return Err(format!("a file has at most {MAX_DESCRIPTORS} descriptors"));
        }
        let unique = field.has(Options::UQ) && !field.unique_by_occurrence();
        descriptors.push(Descriptor { name: field.name, unique, max_len, is_hyper });
        if field.unique_by_occurrence() {
            let name = field.name.by_occurrence();
            let max_len = max_len + size_of::<u16>();
            if max_len > MAX_KEY {
                return Err("UQ in a periodic group needs XI, or a length of at most 251".into());
            }
            descriptors.push(Descriptor { name, unique: true, max_len, is_hyper });
        }
        Ok(())
    }
}

pub fn name(word: &str) -> Result<FieldName, String> {
    word.parse().map_err(|error: FdtError| error.to_string())
}

pub fn number(word: &str, what: &str, range: RangeInclusive<usize>) -> Result<usize, String> {
    word.trim().parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
        format!("expected {what} from {} to {}, found {}", range.start(), range.end(), quoted(word))
    })
}

/// Reads `[length,]format[,option]...`
pub fn attributes(name: FieldName, words: &[&str]) -> Result<Field, String> {
    let is_format = |word| FieldFormat::from_letter(word).is_some();
    let (length, format, options) = match words {
        [format, options @ ..] if is_format(format) => ("0", *format, options),
        ["", format, options @ ..] => ("0", *format, options),
        [length, format, options @ ..] => (*length, *format, options),
        _ => return Err("expected a length and a format".into()),
    };
    let kind = FieldFormat::from_letter(format).ok_or_else(|| {
        format!("expected a format (A, B, F, G, P, U or W), found {}", quoted(format))
    })?;
    let length = number(length, "a length", 0..=kind.max_length())? as u8;
    match (kind, length) {
        (FieldFormat::Fixed, 1 | 2 | 4 | 8) | (FieldFormat::Float, 4 | 8) => {}
        (FieldFormat::Fixed, _) => return Err("format F needs a length of 1, 2, 4 or 8".into()),
        (FieldFormat::Float, _) => return Err("format G needs a length of 4 or 8".into()),
        _ => {}
    }
    let mut field = Field::new(name, kind, length, Options::default());
    options.iter().try_for_each(|word| option(&mut field, word))?;
    Ok(field)
}

/// Adds an option such as `NU` or `MU(3)`.
pub fn option(field: &mut Field, word: &str) -> Result<(), String> {
    let word = word.trim().to_ascii_uppercase();
    if let Some((key, value)) = word.split_once('=') {
        return valued_option(field, key.trim(), &value.replace(' ', ""));
    }
    let (key, count) = match word.strip_suffix(')').and_then(|word| word.split_once('(')) {
        Some((key, count)) if matches!(key.trim(), "MU" | "PE") => (key.trim(), Some(count)),
        _ => (word.as_str(), None),
    };
    let Some(&(_, option)) = Options::NAMES.iter().find(|(name, _)| *name == key) else {
        return Err(format!("option {} is not supported", quoted(&word)));
    };
    if field.has(option) {
        return Err(format!("option {key} is given twice"));
    }
    field.options = field.options | option;
    if let Some(count) = count {
        field.occurs = Some(number(count, "a count", 0..=MAX_OCCURRENCES)? as u16);
    }
    Ok(())
}

/// Adds the option `DT=E(mask)` or `SY=keyword`.
fn valued_option(field: &mut Field, key: &str, value: &str) -> Result<(), String> {
    let unknown = |known: &[&str]| {
        format!("option {key}: expected one of {}, found {}", known.join(", "), quoted(value))
    };
    let is_repeated = match key {
        "DT" => {
            let names = MASKS.map(|(_, name, _)| format!("E({name})"));
            let at = names.iter().position(|name| name == value);
            let at = at.ok_or_else(|| unknown(&names.each_ref().map(String::as_str)))?;
            field.mask.replace(MASKS[at].0).is_some()
        }
        "SY" => {
            let system = System::ALL.into_iter().find(|it| it.name() == value);
            let system = system.ok_or_else(|| unknown(&System::ALL.map(System::name)))?;
            field.system.replace(system).is_some()
        }
        _ => return Err(format!("option {} is not supported", quoted(key))),
    };
    if is_repeated { Err(format!("option {key} is given twice")) } else { Ok(()) }
}

/// Checks the options DT, TZ, SY and CR.
fn check_date(field: &Field) -> Result<(), String> {
    /// The last second of 2037. A field that cannot hold it is too short for its mask.
    const LATE: Timestamp = Timestamp::constant(2_145_916_799, 0);
    let holds =
        |mask: Mask| mask.at(LATE).is_some_and(|it| field.put_number(it, &mut Vec::new()).is_ok());
    let problem = match (field.mask, field.system) {
        (Some(_), _) if !field.format.is_integer() => "option DT needs format B, F, P or U",
        (Some(mask), _) if !holds(mask) => {
            let (name, form) = mask_words(mask);
            return Err(format!("the field is too short for E({name}), which is {form}"));
        }
        (mask, _) if field.has(Options::TZ) && !mask.is_some_and(Mask::is_moment) => {
            "option TZ needs DT with a mask that has both a date and a time"
        }
        (_, None) if field.has(Options::CR) => "option CR needs SY",
        (None, Some(System::Time)) => "SY=TIME needs DT",
        (_, Some(System::Time) | None) => return Ok(()),
        _ if field.format != FieldFormat::Alpha => "this system field needs format A",
        _ => return Ok(()),
    };
    Err(problem.into())
}

fn check_options(field: &Field) -> Result<(), String> {
    let spell = |option: Options| option.names().map(|(name, _)| name).collect::<String>();
    for (option, others) in CONFLICTS {
        if let Some(&other) = others.iter().find(|&&other| field.has(option) && field.has(other)) {
            let [option, other] = [option, other].map(spell);
            return Err(format!("options {option} and {other} exclude each other"));
        }
    }
    for (option, needed) in NEEDS {
        if field.has(option) && !field.has(needed) {
            return Err(format!("option {} needs {}", spell(option), spell(needed)));
        }
    }
    for option in [Options::LA, Options::LB, Options::NB, Options::NV] {
        if field.has(option) && !field.format.is_text() {
            return Err(format!("option {} needs format A or W", spell(option)));
        }
    }
    if field.has(Options::HF) && field.format != FieldFormat::Binary {
        return Err("option HF needs format B".into());
    }
    if field.has(Options::FI) && field.length == 0 {
        return Err("option FI needs a length".into());
    }
    Ok(())
}
