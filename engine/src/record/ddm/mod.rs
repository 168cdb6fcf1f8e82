//! Data definition modules: Natural's long names, decimal places and date formats for a file.

mod define;
mod describe;

use crate::record::error::{MAX_FAULTS, quoted};
use crate::record::{FdtError, FieldName};

/// The longest name that Natural allows.
const MAX_NAME: usize = 32;
/// The column in which Natural writes a format, from 0. Columns S and D are 8 and 10 further on, and the remark 12.
const FORMAT_COLUMN: usize = 41;
/// The most digits of a packed or unpacked number.
const MAX_DIGITS: u32 = 29;
/// A column's heading and its edit mask are for Natural's reports, and the others tell of the DDM itself.
const IGNORED: [&str; 4] = ["HD=", "EM=", "CODEPAGE", "CATALOGED"];

/// A DDM, as Natural keeps it in a `.NSD` file.
///
/// ```
/// use dasdsim_engine::record::Ddm;
///
/// let ddm = Ddm::parse("DB: 007 FILE: 003 - ORDERS\n  1 AB AMOUNT    P  7.2  N")?;
/// assert_eq!(ddm.definitions()?.0.to_string(), "ADACMP FNDEF='01,AB,5,P,NU'\n");
/// # Ok::<(), dasdsim_engine::record::FdtError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ddm {
    dbid: u32,
    file: u32,
    entries: Vec<DdmLine>,
}

/// Natural's format and length of a field.
#[derive(Clone, Copy, Debug, PartialEq)]
enum NaturalFormat {
    // The first three have a length, or none if it is DYNAMIC.
    Alpha(Option<u32>),
    Unicode(Option<u32>),
    Binary(Option<u32>),
    Integer(u32),
    Float(u32),
    Logical,
    Decimal { packed: bool, digits: u8, places: u8 },
    Date,
    Time,
}

/// The long name of a descriptor's parent, with its first and last byte.
type SourceField = (String, Option<(u32, u32)>);

/// The line of a field, a group or a descriptor.
#[derive(Clone, Debug)]
struct DdmLine {
    line: usize,
    /// Column T: `G` for a group, `P` for a periodic group, `M` for a multiple-value field.
    sort: Option<char>,
    level: u8,
    short: FieldName,
    long: String,
    /// The format, and its spelling for messages. A group needs none.
    format: Option<(NaturalFormat, String)>,
    /// Column S: `N` for null suppression, `F` for fixed storage, `M` for SQL's NOT NULL.
    storage: Option<char>,
    /// Column D: `D` or `U` for a descriptor; `S`, `P`, `H` or `N` for something made from other fields.
    descriptor: Option<char>,
    remark: String,
    /// What the comment "SOURCE FIELD(S)" lists.
    sources: Option<Vec<SourceField>>,
}

impl Ddm {
    /// Reads the source of a DDM, and gives all its faults at once.
    pub fn parse(text: &str) -> Result<Self, FdtError> {
        let mut ddm = Ddm { dbid: 0, file: 0, entries: Vec::new() };
        let mut faults = Vec::new();
        for (line, number) in text.lines().zip(1..) {
            let outcome = ddm.line(number, without_numbers(line));
            faults.extend(outcome.err().map(|problem| FdtError::in_ddm(number, problem)));
            if faults.len() > MAX_FAULTS {
                break;
            }
        }
        if ddm.entries.is_empty() && faults.is_empty() {
            let problem = "expected fields such as \"1 AB AMOUNT P 7.2\", found none".into();
            return Err(FdtError::in_ddm(1, problem));
        }
        // Short names may differ in case alone, so they are put in capitals only if all was typed in small letters.
        if !text.contains(|c: char| c.is_ascii_uppercase()) {
            ddm.entries.iter_mut().for_each(|entry| entry.short = entry.short.to_uppercase());
        }
        FdtError::settle(faults).map(|()| ddm)
    }

    /// The ID of the database that the DDM names. 0 stands for any.
    pub fn dbid(&self) -> u32 {
        self.dbid
    }

    /// The number of the file that the DDM names, or 0.
    pub fn file(&self) -> u32 {
        self.file
    }

    fn line(&mut self, number: usize, line: &str) -> Result<(), String> {
        let upper = line.trim().to_ascii_uppercase();
        let words: Vec<_> = upper.split_whitespace().collect();
        let after = |label: &str| {
            let rest = upper.split_once(label)?.1.trim_start();
            rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
        };
        match words[..] {
            [] | ["T", "L", ..] | ["TYPE:", "ADABAS", ..] => {}
            [first, ..] if first.starts_with(['*', '-']) || first.starts_with("/*") => {
                self.comment(line)
            }
            [first, ..] if first.starts_with("DB:") => {
                self.dbid = after("DB:").unwrap_or(0);
                self.file = after("FILE:").unwrap_or(0);
            }
            ["TYPE:", kind, ..] => {
                return Err(format!("expected a DDM of type ADABAS, found {}", quoted(kind)));
            }
            [first, ..] if IGNORED.iter().any(|it| first.starts_with(it)) => {}
            _ => self.entries.push(DdmLine::parse(number, line)?),
        }
        Ok(())
    }

    fn comment(&mut self, line: &str) {
        let Some(entry) = self.entries.last_mut() else { return };
        let text = line.trim().trim_start_matches('*').trim();
        if text.to_ascii_uppercase().contains("SOURCE FIELD") {
            entry.sources = Some(Vec::new());
        } else if let Some(sources) = &mut entry.sources {
            let (name, rest) = text.split_once('(').unwrap_or((text, ""));
            let range = rest.strip_suffix(')').and_then(|range| range.split_once(['-', ',', ':']));
            let range =
                range.and_then(|(from, to)| from.trim().parse().ok().zip(to.trim().parse().ok()));
            if range.is_some() || (sources.is_empty() && entry.descriptor == Some('P')) {
                sources.push((name.trim().to_owned(), range));
            }
        }
    }
}

/// A line without the number that a listing has before it, or that a card has in columns 73 to 80.
fn without_numbers(line: &str) -> &str {
    let is_number = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let line = match line.split_at_checked(4) {
        Some((number, rest)) if is_number(number) => rest,
        _ => line,
    };
    match line.trim_end().split_at_checked(72) {
        Some((text, number)) if number.len() == 8 && is_number(number) => text,
        _ => line,
    }
}

impl DdmLine {
    /// Reads `[T] level short long [format [length]] [S] [D] [remark]`
    fn parse(number: usize, line: &str) -> Result<DdmLine, String> {
        let wrong = || {
            format!("expected a field such as \"1 AB AMOUNT P 7.2\", found {}", quoted(line.trim()))
        };
        let mut words = line.split_whitespace().peekable();
        let letter = |word: &str, among: &str| {
            word.parse::<char>().ok().map(|c| c.to_ascii_uppercase()).filter(|&c| among.contains(c))
        };
        let sort = words.peek().and_then(|word| letter(word, "GMPC"));
        words.next_if(|_| sort.is_some());
        let level =
            words.next().and_then(|word| word.parse().ok()).filter(|it| (1..=7).contains(it));
        let level = level.ok_or_else(wrong)?;
        let short = words.next().and_then(|word| word.parse().ok()).ok_or_else(wrong)?;
        let long = words.next().ok_or_else(wrong)?;
        if long.chars().count() > MAX_NAME
            || !long.chars().all(|c| c.is_alphanumeric() || "-_#@$&/+.".contains(c))
        {
            return Err(format!(
                "expected a name of up to {MAX_NAME} letters, digits and signs such as - and #, found {}",
                quoted(long)
            ));
        }
        let mut entry = DdmLine {
            line: number,
            sort,
            level,
            short,
            long: long.to_owned(),
            format: None,
            storage: None,
            descriptor: None,
            remark: String::new(),
            sources: None,
        };
        let column =
            |word: &str| line[..word.as_ptr().addr() - line.as_ptr().addr()].chars().count();
        let format = words.next_if(|word| letter(word, "ABDFILNPTU").is_some());
        let format_column = format.map_or(0, column);
        let format = format.map(str::to_ascii_uppercase);
        let is_length = |word: &&str| {
            word.starts_with(|c: char| c.is_ascii_digit()) || word.eq_ignore_ascii_case("DYNAMIC")
        };
        let length = words.next_if(is_length).unwrap_or_default();
        match format {
            _ if matches!(sort, Some('G' | 'C')) => return Ok(entry),
            None if sort == Some('P') => return Ok(entry),
            None => return Err(format!("{long} needs a format: A, B, D, F, I, L, N, P, T or U")),
            Some(format) => {
                let spelt = format!("{format}{length}");
                let unfit = || format!("{long}: {} is no format and length", quoted(&spelt));
                entry.format =
                    Some((NaturalFormat::parse(&format, length).ok_or_else(unfit)?, spelt));
            }
        }
        // In a line as Natural writes it, a letter is told by its column. Otherwise a lone N is taken for
        // "null suppression" in column S, and not for "no descriptor" in column D.
        let is_aligned =
            format_column >= FORMAT_COLUMN && length.len() <= 5 && !line.contains('\t');
        let mut flag = |among: &str, last_column: usize| {
            let is_there = |word: &str| !is_aligned || column(word) <= format_column + last_column;
            let word = words.next_if(|word| is_there(word) && letter(word, among).is_some())?;
            letter(word, among)
        };
        entry.storage = flag("NFM", 9);
        entry.descriptor = flag("DUSPHN", 11);
        entry.remark = words.collect::<Vec<_>>().join(" ").to_ascii_uppercase();
        Ok(entry)
    }

    /// Whether the entry is made from other fields, or is a link to another file, and so holds no value itself.
    fn is_derived(&self) -> bool {
        self.sources.is_some()
            || self.sort == Some('C')
            || matches!(self.descriptor, Some('S' | 'P' | 'H' | 'N'))
    }

    fn is_periodic(&self) -> bool {
        self.sort == Some('P') && !self.is_derived()
    }

    fn fault(&self, problem: impl std::fmt::Display) -> FdtError {
        FdtError::in_ddm(self.line, format!("{} ({}) {problem}", self.long, self.short))
    }
}

impl NaturalFormat {
    fn parse(format: &str, length: &str) -> Option<Self> {
        let (whole, fraction) = length.split_once(['.', ',']).unwrap_or((length, "0"));
        let size = whole.parse::<u32>().ok();
        let places = fraction.parse::<u32>().ok()?;
        let sized = size.filter(|&size| size > 0 && places == 0);
        let any =
            || if whole.eq_ignore_ascii_case("DYNAMIC") { Some(None) } else { sized.map(Some) };
        Some(match format {
            "A" => Self::Alpha(any()?),
            "B" => Self::Binary(any()?),
            // Some tools write U, with places, for unpacked.
            "U" if whole == length => Self::Unicode(any()?),
            "I" => Self::Integer(sized?),
            "F" => Self::Float(sized?),
            "L" => Self::Logical,
            "D" => Self::Date,
            "T" => Self::Time,
            _ => {
                let digits =
                    size?.checked_add(places).filter(|it| (1..=MAX_DIGITS).contains(it))?;
                Self::Decimal { packed: format == "P", digits: digits as u8, places: places as u8 }
            }
        })
    }
}
