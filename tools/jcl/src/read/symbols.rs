//! Symbols: `&NAME`, given a value by SET, PROC or the EXEC that calls a procedure.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::operands::Value;
use super::statements::{MAX_OPERANDS, is_name, is_name_char};

const MAX_VALUE: usize = 255;
/// The most symbols that have a value at one time. Each step keeps a list of those that are exported.
const MAX_SYMBOLS: usize = 10_000;

#[derive(Default)]
pub(super) struct Symbols {
    /// The symbols that the job has SET.
    set: HashMap<Rc<str>, Binding>,
    /// The symbols of each procedure being expanded, the innermost last. They hide the job's.
    calls: Vec<HashMap<Rc<str>, Binding>>,
    /// The symbols that the system or a scheduler has set. The job's own hide them.
    given: Values,
    /// The names of the EXPORT statements so far; `*` stands for all.
    pub(super) exported: HashSet<String>,
    /// The system symbols, which any other symbol hides.
    pub(super) system: Rc<Values>,
}

pub(super) type Values = HashMap<Rc<str>, Rc<str>>;

struct Binding {
    value: Rc<str>,
    used: bool,
    /// Whether the symbol was set after its EXPORT, so that in-stream data can use it.
    exported: bool,
}

/// The text that a symbol stands for, when it is given `value`.
pub(super) fn value_text(value: &Value) -> String {
    match value {
        // `A=B=C` has no parentheses, though it parses as a list.
        Value::List(items) if items.0.len() == 1 && items.0[0].keyword.is_some() => {
            items.to_string()
        }
        value => value.text(),
    }
}

fn checked(name: &str, value: &Value) -> Result<Rc<str>, String> {
    let text = value_text(value);
    match (is_name(name), text.chars().count()) {
        (false, _) => Err(format!("{name} cannot be the name of a symbol")),
        (true, 0..=MAX_VALUE) => Ok(text.into()),
        (true, _) => Err(format!("the value of {name} has more than {MAX_VALUE} characters")),
    }
}

/// Refuses a value in which a symbol was left for want of a definition.
pub(super) fn check_defined(value: &str) -> Result<(), String> {
    let Some((_, after)) = value.split_once('&') else { return Ok(()) };
    let name = after.split(|c| !is_name_char(c)).next().unwrap_or_default();
    Err(format!(
        "the symbol &{name} in {value} is not defined: use SET before it, or --set {name}=VALUE"
    ))
}

/// The system symbols for the date and the time `now`, and for the name of the `job`. The site's local time is UTC.
fn system(now: jiff::Timestamp, job: &str) -> Values {
    let formats = [
        ("YYMMDD", "%y%m%d"),
        ("YR2", "%y"),
        ("YR4", "%Y"),
        ("MON", "%m"),
        ("DAY", "%d"),
        ("JDAY", "%j"),
        ("WDAY", "%a"),
        ("HHMMSS", "%H%M%S"),
        ("HR", "%H"),
        ("MIN", "%M"),
        ("SEC", "%S"),
    ];
    let both = |(name, format): (&str, &str)| {
        let value: Rc<str> = now.strftime(format).to_string().to_uppercase().into();
        [(name.into(), value.clone()), (format!("L{name}").into(), value)]
    };
    formats.into_iter().flat_map(both).chain([("SYSJOBNM".into(), job.into())]).collect()
}

impl Symbols {
    pub(super) fn new(job: &str) -> Self {
        Symbols { system: system(jiff::Timestamp::now(), job).into(), ..Symbols::default() }
    }

    fn binding(&self, name: &str, value: &Value, used: bool) -> Result<Binding, String> {
        let scopes = || self.calls.iter().chain([&self.set]);
        let is_full = scopes().map(HashMap::len).sum::<usize>() >= MAX_SYMBOLS;
        if is_full && scopes().all(|scope| !scope.contains_key(name)) {
            return Err(format!("a job has at most {MAX_SYMBOLS} symbols"));
        }
        let exported = self.is_exported(name);
        Ok(Binding { value: checked(name, value)?, used: used || exported, exported })
    }

    fn is_exported(&self, name: &str) -> bool {
        self.exported.contains(name) || self.exported.contains("*")
    }

    /// Gives a value before the job starts.
    pub(super) fn give(&mut self, name: &str, value: &Value) -> Result<(), String> {
        self.given.insert(name.into(), checked(name, value)?);
        Ok(())
    }

    /// Carries out SET. A symbol of a procedure has its new value only until that procedure ends.
    pub(super) fn set(&mut self, name: &str, value: &Value) -> Result<(), String> {
        let binding = self.binding(name, value, true)?;
        let owner = self.calls.iter_mut().rev().find(|call| call.contains_key(name));
        owner.unwrap_or(&mut self.set).insert(name.into(), binding);
        Ok(())
    }

    /// The symbols that in-stream data can use at this point of the job. SYSUID needs no EXPORT.
    pub(super) fn exports(&self) -> Values {
        let given =
            self.given.iter().filter(|(name, _)| &***name == "SYSUID" || self.is_exported(name));
        let bound =
            [&self.set].into_iter().chain(&self.calls).flatten().filter(|(_, it)| it.exported);
        let all = given.chain(bound.map(|(name, it)| (name, &it.value)));
        all.map(|(name, value)| (name.clone(), value.clone())).collect()
    }

    /// The value of `name`, if in-stream data can use it.
    pub(super) fn export_of(&mut self, name: &str) -> Option<Rc<str>> {
        self.is_exported(name).then(|| self.value(name))?
    }

    /// Starts a procedure, with the values from its EXEC. Of two for one symbol, the first counts.
    pub(super) fn enter<'a>(
        &mut self,
        arguments: impl Iterator<Item = (&'a str, &'a Value)>,
    ) -> Result<(), String> {
        let mut call = HashMap::new();
        for (name, value) in arguments {
            let value = Value::Quoted(value_text(value).replace("&&", "&"));
            call.entry(name.into()).or_insert(self.binding(name, &value, false)?);
        }
        self.calls.push(call);
        Ok(())
    }

    /// Gives a value from the PROC statement, unless the EXEC gave one.
    pub(super) fn declare(&mut self, name: &str, value: &Value) -> Result<(), String> {
        let default = self.binding(name, value, true)?;
        let call = self.calls.last_mut().expect("inside a procedure");
        call.entry(name.into()).or_insert(default).used = true;
        Ok(())
    }

    /// Ends a procedure, and names an argument that it neither declared nor used.
    pub(super) fn leave(&mut self) -> Option<Rc<str>> {
        self.calls.pop()?.into_iter().filter(|(_, it)| !it.used).map(|(name, _)| name).min()
    }

    fn value(&mut self, name: &str) -> Option<Rc<str>> {
        let mut scopes = self.calls.iter_mut().rev().chain([&mut self.set]);
        let Some(binding) = scopes.find_map(|scope| scope.get_mut(name)) else {
            return self.given.get(name).cloned();
        };
        binding.used = true;
        Some(binding.value.clone())
    }

    /// Replaces the symbols in an operand field. One with no value stays, as `DSN=&TEMP` must.
    pub(super) fn replace(&mut self, text: &str) -> Result<String, String> {
        replace(text, "&&", &self.system.clone(), |name| self.value(name))
    }

    /// Replaces the symbols in a value that is given to a symbol, where two ampersands stand for one.
    pub(super) fn replace_in_value(&mut self, text: &str) -> Result<String, String> {
        replace(text, "&", &self.system.clone(), |name| self.value(name))
    }
}

/// The part of a system symbol's `value` that `(start:length)` at the start of `text` asks for, and the
/// rest of `text`. A negative start counts from the end.
fn substring<'t>(value: &str, text: &'t str) -> Option<(Rc<str>, &'t str)> {
    let (inside, rest) = text.strip_prefix('(')?.split_once(')')?;
    let (start, length) = inside.split_once(':').unwrap_or((inside, "1"));
    let start: i8 = start.parse().ok()?;
    let length: usize = length.parse().ok()?;
    let skipped = match start {
        1.. => start as usize - 1,
        _ => value.len().checked_sub(start.unsigned_abs().into())?,
    };
    Some((value.chars().skip(skipped).take(length).collect::<String>().into(), rest))
}

/// A line of in-stream data with its symbols replaced. What follows several blanks keeps its column as far as
/// one blank is left, so that a sequence number stays beyond column 72.
pub(super) fn replace_in_line(line: &str, system: &Values, own: &Values) -> Result<String, String> {
    if !line.contains('&') {
        return Ok(line.to_owned());
    }
    let mut text = String::new();
    let mut column = 0;
    for piece in line.split("  ") {
        let words = piece.trim_start_matches(' ');
        let start = column + piece.len() - words.len();
        column += piece.chars().count() + 2;
        if !words.is_empty() {
            let least = usize::from(!text.is_empty());
            text += &" ".repeat(start.saturating_sub(text.chars().count()).max(least));
            text += &replace(words, "&&", system, |name| own.get(name).cloned())?;
            check_length(&text)?;
        }
    }
    Ok(text)
}

fn check_length(text: &str) -> Result<(), String> {
    match text.len() {
        ..=MAX_OPERANDS => Ok(()),
        _ => Err(format!("over {MAX_OPERANDS} characters once symbols are replaced")),
    }
}

/// Replaces each symbol in `rest` by its value from `own`, or else from `system`. Two ampersands become `pair`.
fn replace(
    mut rest: &str,
    pair: &str,
    system: &Values,
    mut own: impl FnMut(&str) -> Option<Rc<str>>,
) -> Result<String, String> {
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once('&') {
        text += before;
        let (name, tail) = after.split_at(after.find(|c| !is_name_char(c)).unwrap_or(after.len()));
        let of_system = || {
            let value = system.get(name)?;
            Some(substring(value, tail).unwrap_or((value.clone(), tail)))
        };
        let found = own(name).map(|value| (value, tail)).or_else(of_system);
        rest = if let Some(tail) = after.strip_prefix('&') {
            text += pair;
            tail
        } else if let Some((value, tail)) = found {
            text += &value;
            tail.strip_prefix('.').unwrap_or(tail)
        } else {
            text.extend(["&", name]);
            tail
        };
        check_length(&text)?;
    }
    Ok(text + rest)
}
