//! The syntax of a JCL operand field: a tree of keywords, lists and words.
//!
//! ```
//! let field: devsim::jcl::Operands = "DSN=A.B(+1),DISP=(NEW,CATLG)".parse()?;
//! assert_eq!(field.get("DISP").unwrap().items().positional(1).unwrap(), "CATLG");
//! # Ok::<(), String>(())
//! ```

use std::fmt;
use std::str::FromStr;

/// The most parentheses, or keywords, within each other.
const MAX_DEPTH: usize = 8;

/// What stands between two commas, or after a keyword.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A plain word. It may be empty, and may end in parentheses, as `A.B(+1)` does.
    Word(String),
    /// A text in apostrophes, without them.
    Quoted(String),
    /// `(A,B=C)`; also a lone `B=C`, as in `VOL=SER=X`.
    List(Operands),
}

/// `KEYWORD=value`, or a positional value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Operand {
    /// The keyword; `None` for a positional operand.
    pub keyword: Option<String>,
    /// The value, which is an empty word if it is left out.
    pub value: Value,
}

/// A field, or the subparameters within parentheses. Blanks around an operand mean nothing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Operands(pub Vec<Operand>);

impl Value {
    /// Whether the value is left out.
    pub fn is_empty(&self) -> bool {
        matches!(self, Value::Word(word) if word.is_empty())
    }

    /// The value as it is written, without enclosing apostrophes.
    pub fn text(&self) -> String {
        match self {
            Value::Quoted(text) => text.clone(),
            other => other.to_string(),
        }
    }

    /// The subparameters of a list. Any other value counts as a list of one.
    pub fn items(&self) -> Operands {
        match self {
            Value::List(items) => items.clone(),
            value => Operands(vec![Operand { keyword: None, value: value.clone() }]),
        }
    }
}

impl Operands {
    /// The value of a keyword.
    pub fn get(&self, keyword: &str) -> Option<&Value> {
        self.keywords().find(|(name, _)| *name == keyword).map(|(_, value)| value)
    }

    /// The operands that have a keyword, in order.
    pub fn keywords(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().filter_map(|operand| Some((operand.keyword.as_deref()?, &operand.value)))
    }

    /// The operands that have no keyword, in order.
    pub fn positionals(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(|operand| operand.keyword.is_none()).map(|operand| &operand.value)
    }

    /// The text of a positional operand, unless it is left out.
    pub fn positional(&self, index: usize) -> Option<String> {
        self.positionals().nth(index).filter(|value| !value.is_empty()).map(Value::text)
    }

    /// Takes a keyword away, and gives its value.
    pub fn remove(&mut self, keyword: &str) -> Option<Value> {
        let index = self.0.iter().position(|o| o.keyword.as_deref() == Some(keyword))?;
        Some(self.0.remove(index).value)
    }

    /// Overrides a keyword. An empty value takes it away.
    pub fn set(&mut self, keyword: &str, value: &Value) {
        self.remove(keyword);
        if !value.is_empty() {
            self.0.push(Operand { keyword: Some(keyword.to_owned()), value: value.clone() });
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Word(word) => f.write_str(word),
            Value::Quoted(text) => write!(f, "'{}'", text.replace('\'', "''")),
            Value::List(items) => write!(f, "({items})"),
        }
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(keyword) = &self.keyword {
            write!(f, "{keyword}=")?;
        }
        write!(f, "{}", self.value)
    }
}

impl fmt::Display for Operands {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, operand) in self.0.iter().enumerate() {
            f.write_str(if index > 0 { "," } else { "" })?;
            write!(f, "{operand}")?;
        }
        Ok(())
    }
}

impl FromStr for Operands {
    /// What is wrong with the field.
    type Err = String;

    fn from_str(field: &str) -> Result<Self, String> {
        Ok(Operands(with_sources(field)?.into_iter().map(|(operand, _)| operand).collect()))
    }
}

/// The operands of a field, each with the text that it was read from.
pub(crate) fn with_sources(field: &str) -> Result<Vec<(Operand, &str)>, String> {
    let mut rest = field;
    let mut operands = Vec::new();
    let mut more = !field.is_empty();
    while more {
        let start = rest;
        let operand = operand(&mut rest, 0)?;
        operands.push((operand, start[..start.len() - rest.len()].trim()));
        more = eat(&mut rest, ',');
    }
    match rest.chars().next() {
        None => Ok(operands),
        Some(')') => Err("a ) has no ( before it".to_owned()),
        Some(_) => Err(format!("expected a comma before {rest:.20}")),
    }
}

/// The name of a data set as it is typed, such as `A.B`, `A.B(MEMBER)`, `A.B(+1)` or `&&TEMP`. It is only taken
/// apart here, and the caller checks the parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DsName<'a> {
    /// All before the parentheses.
    pub name: &'a str,
    /// What is within the outermost parentheses: a member, or a relative generation.
    pub suffix: Option<&'a str>,
}

impl<'a> DsName<'a> {
    /// Takes `text` apart. Without parentheses at its end, all of it is the name.
    pub fn parse(text: &'a str) -> Self {
        match text.strip_suffix(')').and_then(|rest| rest.split_once('(')) {
            Some((name, suffix)) => DsName { name, suffix: Some(suffix) },
            None => DsName { name: text, suffix: None },
        }
    }

    /// The relative generation, if the suffix is a number.
    pub fn generation(self) -> Option<i32> {
        self.suffix?.parse().ok()
    }

    /// Whether it is a temporary name or a relative generation, which a job must first turn into a real name.
    pub fn is_relative(self) -> bool {
        self.name.starts_with('&') || self.generation().is_some()
    }
}

/// The keywords of a DD statement for printers, storage management and security, none of which is simulated.
const IDLE: &str = "ACCODE BLKSZLIM BURST CHARS CHKPT COPIES DATACLAS DEST DSID FCB FLASH FREE FREEVOL HOLD \
    MAXGENS MGMTCLAS MODIFY OUTLIM OUTPUT PROTECT RLS ROACCESS SECMODEL SEGMENT SPIN STORCLAS SYMLIST UCS";
/// The subparameters of DCB that tune a real access method. They may also stand on their own.
const IDLE_IN_DCB: &str = "BFALN BFTEK BUFIN BUFL BUFMAX BUFOFF BUFOUT BUFSIZE CPRI CYLOFL DEN DIAGNS EROPT \
    FUNC GNCP INTVL IPLTXID LIMCT MODE NCP NTM OPTCD PCI PRTSP RESERVE RKP STACK THRESH TRTCH";

/// Whether `keyword` is one of a DD statement that is accepted, and has no effect.
pub fn is_idle(keyword: &str) -> bool {
    IDLE.split_whitespace().any(|idle| idle == keyword) || is_idle_in_dcb(keyword)
}

/// Whether `keyword` is a subparameter of DCB that is accepted, and has no effect.
pub fn is_idle_in_dcb(keyword: &str) -> bool {
    IDLE_IN_DCB.split_whitespace().any(|idle| idle == keyword)
}

/// Whether `text` can name a job, step, DD, procedure, symbol or keyword.
pub fn is_name(text: &str) -> bool {
    (1..=8).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "$#@".contains(c))
        && !text.starts_with(|c: char| c.is_ascii_digit())
}

/// Takes `c` from `rest` if it is next after any blanks, and says whether it was.
fn eat(rest: &mut &str, c: char) -> bool {
    *rest = rest.trim_start();
    rest.strip_prefix(c).inspect(|after| *rest = after).is_some()
}

fn list(rest: &mut &str, depth: usize) -> Result<Operands, String> {
    let mut operands = vec![operand(rest, depth)?];
    while eat(rest, ',') {
        operands.push(operand(rest, depth)?);
    }
    Ok(Operands(operands))
}

/// The keyword that `rest` starts with, and what follows its `=`. On EXEC, a keyword may name a step:
/// `PARM.UTIL`.
fn keyword(rest: &str) -> Option<(&str, &str)> {
    let (name, after) = rest.split_at(rest.find(['=', ',', '(', ')', '\''])?);
    let name = name.trim();
    after.strip_prefix('=').filter(|_| name.splitn(2, '.').all(is_name)).map(|after| (name, after))
}

fn operand(rest: &mut &str, depth: usize) -> Result<Operand, String> {
    if depth > MAX_DEPTH {
        return Err(format!("operands are nested more than {MAX_DEPTH} deep"));
    }
    let name = keyword(rest).map(|(name, after)| {
        *rest = after;
        name
    });
    let value = if name.is_some() && keyword(rest).is_some() {
        Value::List(Operands(vec![operand(rest, depth + 1)?]))
    } else if eat(rest, '(') {
        let items = list(rest, depth + 1)?;
        eat(rest, ')').then_some(Value::List(items)).ok_or(UNCLOSED)?
    } else if eat(rest, '\'') {
        quoted(rest)?
    } else {
        word(rest)?
    };
    Ok(Operand { keyword: name.map(str::to_owned), value })
}

const UNCLOSED: &str = "a ( is not closed";

fn quoted(rest: &mut &str) -> Result<Value, &'static str> {
    let mut text = String::new();
    loop {
        let (piece, after) = rest.split_once('\'').ok_or("an apostrophe is not closed")?;
        text += piece;
        *rest = after;
        let Some(after) = rest.strip_prefix('\'') else { return Ok(Value::Quoted(text)) };
        *rest = after;
        text.push('\'');
    }
}

fn word(rest: &mut &str) -> Result<Value, &'static str> {
    let mut end = rest.find([',', '(', ')', '\'']).unwrap_or(rest.len());
    if rest[end..].starts_with('(') {
        end += rest[end..].find(')').ok_or(UNCLOSED)? + 1;
    }
    let word;
    (word, *rest) = rest.split_at(end);
    Ok(Value::Word(word.trim().to_owned()))
}
