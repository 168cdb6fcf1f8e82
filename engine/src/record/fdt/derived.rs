//! Descriptors, and the statements that define descriptors, subfields and superfields from other fields.

use super::Fdt;
use super::build::{attributes, name, number, option};
use super::source::Keyword;
use crate::record::FieldName;
use crate::record::error::quoted;
use crate::record::field::{Field, FieldFormat, MAX_KEY, Options};

const MAX_PARENTS: usize = 20;
/// The highest number of a hyperdescriptor's exit.
pub const MAX_EXIT: u8 = 31;
/// The length of a phonetic descriptor's keys.
pub const SOUNDEX_LENGTH: usize = 4;

/// The bytes `from` to `to` of a parent field, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FieldRange {
    pub parent: usize,
    pub from: usize,
    pub to: usize,
}

impl FieldRange {
    pub fn width(&self) -> usize {
        self.to + 1 - self.from
    }
}

/// Where a descriptor's values come from. Parents are positions among the stored fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Sub(FieldRange),
    Super(Vec<FieldRange>),
    Phonetic(usize),
    Hyper { exit: u8, parents: Vec<usize> },
}

impl Source {
    pub fn parents(&self) -> Vec<usize> {
        match self {
            Self::Sub(part) => vec![part.parent],
            Self::Super(parts) => parts.iter().map(|part| part.parent).collect(),
            Self::Phonetic(parent) => vec![*parent],
            Self::Hyper { parents, .. } => parents.clone(),
        }
    }
}

/// A descriptor that is not a field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Derived {
    /// The name, the options and the format of its values.
    pub field: Field,
    pub source: Source,
}

/// An inverted list of a file.
///
/// A unique descriptor in a periodic group, unless it has XI, may repeat a value in another
/// occurrence. It has two lists: its own, which is not unique, and a unique one of value and
/// occurrence, whose name is shown as `AA(n)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descriptor {
    pub name: FieldName,
    /// Whether a key may belong to one record only.
    pub unique: bool,
    /// The length of its longest key.
    pub max_len: usize,
    /// Whether its values come from an exit.
    pub is_hyper: bool,
}

/// The descriptor, subfield or superfield that `text` defines.
pub fn parse(fdt: &Fdt, keyword: Keyword, text: &str) -> Result<Derived, String> {
    let text: String = text.split_whitespace().collect();
    if keyword == Keyword::Phonde {
        return phonetic(fdt, &text);
    }
    let (head, tail) = text.split_once('=').ok_or("expected \"=\" before the parent fields")?;
    let head: Vec<&str> = head.split(',').collect();
    let derived = match keyword {
        Keyword::Hypde => hyper(fdt, &head, tail)?,
        _ => from_parts(fdt, keyword, &head, parts(fdt, tail)?)?,
    };
    if derived.field.has(Options::XI) && !derived.field.has(Options::UQ) {
        return Err("option XI needs UQ".into());
    }
    Ok(derived)
}

/// Reads `name(parent)`
fn phonetic(fdt: &Fdt, text: &str) -> Result<Derived, String> {
    let split = text.strip_suffix(')').and_then(|text| text.split_once('('));
    let (own, of) = split.ok_or("expected name(field)")?;
    let at = parent(fdt, of)?;
    if fdt.fields[at].format != FieldFormat::Alpha {
        let problem =
            format!("the parent of a phonetic descriptor needs format A, and {of} has not");
        return Err(problem);
    }
    let field =
        Field::new(name(own)?, FieldFormat::Alpha, SOUNDEX_LENGTH as u8, Options::default());
    Ok(Derived { field, source: Source::Phonetic(at) })
}

/// Reads `exit,name,length,format[,option]...=parent[,parent]...`
fn hyper(fdt: &Fdt, head: &[&str], tail: &str) -> Result<Derived, String> {
    let [exit, own, rest @ ..] = head else {
        return Err("expected exit,name,length,format".into());
    };
    let exit = number(exit, "an exit number", 1..=MAX_EXIT.into())? as u8;
    let field = attributes(name(own)?, rest)?;
    let allowed = Options::UQ | Options::XI | Options::NU | Options::FI | Options::MU | Options::PE;
    only(&field, allowed)?;
    let parents: Vec<_> = tail.split(',').map(|of| parent(fdt, of)).collect::<Result<_, _>>()?;
    if parents.len() > MAX_PARENTS {
        return Err(format!("a descriptor has at most {MAX_PARENTS} parents"));
    }
    Ok(Derived { field, source: Source::Hyper { exit, parents } })
}

/// Reads `name[,format][,UQ[,XI]]=parts`
fn from_parts(
    fdt: &Fdt,
    keyword: Keyword,
    head: &[&str],
    parts: Vec<FieldRange>,
) -> Result<Derived, String> {
    let parents = || parts.iter().map(|part| &fdt.fields[part.parent]);
    let width: usize = parts.iter().map(FieldRange::width).sum();
    let mut field = Field::new(name(head[0])?, FieldFormat::Alpha, 0, Options::default());
    // A superdescriptor's format, which Linux lets one state, changes neither its bytes nor their order.
    let is_format =
        |word: &str| keyword == Keyword::Supde && FieldFormat::from_letter(word).is_some();
    for word in head[1..].iter().filter(|word| !is_format(word)) {
        option(&mut field, word)?;
    }
    let is_descriptor = matches!(keyword, Keyword::Subde | Keyword::Supde);
    only(&field, if is_descriptor { Options::UQ | Options::XI } else { Options::default() })?;
    field.group = parents().find_map(|parent| parent.group);
    if parents().any(|parent| parent.group.is_some() && parent.group != field.group) {
        return Err("the parents lie in different periodic groups".into());
    }
    let multiple = || parents().filter(|parent| parent.has(Options::MU)).map(|parent| parent.name);
    if multiple().min() != multiple().max() {
        return Err("only one parent may be a multiple-value field".into());
    }
    let (source, length) = match (keyword, &parts[..]) {
        (Keyword::Subde | Keyword::Subfn, &[part]) => {
            field.format = match fdt.fields[part.parent].format {
                FieldFormat::Fixed => FieldFormat::Binary,
                kind => kind,
            };
            let sign = usize::from(field.format == FieldFormat::Packed && part.from > 1);
            (Source::Sub(part), width + sign)
        }
        (Keyword::Subde, _) => return Err("a subdescriptor has one parent; use SUPDE".into()),
        (Keyword::Subfn, _) => return Err("a subfield has one parent; use SUPFN".into()),
        _ if !(2..=MAX_PARENTS).contains(&parts.len()) => {
            return Err(format!("a superdescriptor has 2 to {MAX_PARENTS} parts"));
        }
        _ => {
            let text = parents().any(|parent| parent.format.is_text());
            let most = if text { MAX_KEY } else { FieldFormat::Binary.max_length() };
            if width > most {
                return Err(format!("its parts have {width} bytes, and {most} is the most"));
            }
            (Source::Super(parts), width)
        }
    };
    field.length = length as u8;
    Ok(Derived { field, source })
}

/// Reads `parent(from,to)[,parent(from,to)]...`
fn parts(fdt: &Fdt, text: &str) -> Result<Vec<FieldRange>, String> {
    let wrong = |text: &str| format!("expected field(from,to), found {}", quoted(text));
    let part = |text: &str| {
        let (of, range) = text.split_once('(').ok_or_else(|| wrong(text))?;
        let (from, to) = range.split_once(',').ok_or_else(|| wrong(text))?;
        let parent = parent(fdt, of)?;
        let field = &fdt.fields[parent];
        if field.format == FieldFormat::Float {
            return Err(format!("{of} has format G, which cannot be cut into parts"));
        }
        let last = field.format.max_length();
        let from = number(from, "a first position", 1..=last)?;
        Ok(FieldRange { parent, from, to: number(to, "a last position", from..=last)? })
    };
    text.strip_suffix(')').ok_or_else(|| wrong(text))?.split("),").map(part).collect()
}

fn parent(fdt: &Fdt, word: &str) -> Result<usize, String> {
    let name = name(word)?;
    let at = fdt.position(name).filter(|_| fdt.has_field(name));
    let at = at.ok_or_else(|| format!("parent {name} is not an elementary field of this file"))?;
    if fdt.fields[at].has(Options::LA | Options::LB) {
        return Err(format!("{name} has LA or LB, and so cannot be a parent"));
    }
    Ok(at)
}

fn only(field: &Field, allowed: Options) -> Result<(), String> {
    let unfit =
        field.options.names().find(|&(_, option)| !allowed.has(option)).map(|(name, _)| name);
    match unfit.or(field.mask.map(|_| "DT")).or(field.system.map(|_| "SY")) {
        Some(name) => Err(format!("option {name} does not apply to this kind of definition")),
        None => Ok(()),
    }
}
