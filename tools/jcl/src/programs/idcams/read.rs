//! The commands of IDCAMS, as in "z/OS DFSMS Access Method Services Commands".

use devsim::Dsn;

use super::cards::{CommandText, command_texts};
use super::delete::Delete;
use super::pattern::Entries;
use crate::catalog::Gdg;
use crate::condition::Comparison;
use crate::read::among;

/// The most IF and DO commands within each other, and the most parentheses.
const MAX_NESTING: usize = 10;

/// The words that start the commands that dasdsim has.
const VERBS: &str = "CANCEL DEF DEFINE DEL DELETE DO ELSE END IF LISTC LISTCAT SET THEN";
/// IBM's commands that dasdsim lacks.
const LACKING: &str = "ALLOC ALLOCATE ALTER BIX BLDINDEX CREATE DCOL DCOLLECT DIAG DIAGNOSE EXAMINE EXP EXPORT IMP \
    IMPORT LDATA LISTDATA PARM PRINT REPRO SETC SETCACHE SHCDS VERIFY VFY";

/// LASTCC or MAXCC.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CodeVariable {
    Last,
    Max,
}

pub(super) enum Command {
    Delete(Delete),
    Define(Gdg),
    List(Vec<Entries>),
    Set(CodeVariable, u16),
    If {
        code: CodeVariable,
        comparison: Comparison,
        value: u16,
        then: Vec<Command>,
        otherwise: Vec<Command>,
    },
    Cancel,
    /// A command with a mistake. It ends with code 12 when its turn comes.
    Wrong(String),
    /// A mistake that leaves unclear which later commands depend on an IF. It gives code 12, and no later command is
    /// run.
    Broken(String),
}

impl Command {
    /// The mistakes in the command, and in the commands within it.
    pub fn mistakes(&self) -> Vec<String> {
        match self {
            Command::Wrong(why) | Command::Broken(why) => vec![why.clone()],
            Command::If { then, otherwise, .. } => {
                then.iter().chain(otherwise).flat_map(Command::mistakes).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// Why some words give no command.
pub(super) enum CommandError {
    /// See [`Command::Wrong`].
    Wrong(String),
    /// See [`Command::Broken`].
    Broken(String),
    /// SYSIN cannot be run at all.
    Refused(String),
}

pub(super) type Parsed<T = Command> = Result<T, CommandError>;

impl CommandError {
    pub fn wrong(why: &str) -> CommandError {
        CommandError::Wrong(why.to_owned())
    }

    fn refused(why: &str) -> CommandError {
        CommandError::Refused(format!("IDCAMS: {why}"))
    }
}

pub(super) fn lacks(what: &str) -> CommandError {
    CommandError::Refused(format!(
        "IDCAMS {what} is valid on z/OS, but dasdsim lacks it; --stub IDCAMS passes over such steps"
    ))
}

pub(super) fn is_verb(word: &str) -> bool {
    among(VERBS, word) || among(LACKING, word)
}

/// A word, with what follows it in parentheses.
pub(super) type Parameter<'a> = (&'a str, Option<&'a [String]>);

pub(super) fn parameters(mut words: &[String]) -> Parsed<Vec<Parameter<'_>>> {
    let mut all = Vec::new();
    while let Some(first) = words.first() {
        let (name, rest) = if first == "(" { ("", words) } else { (&**first, &words[1..]) };
        let mut depth = 0;
        let closes = |word: &String| {
            depth += i32::from(word == "(") - i32::from(word == ")");
            depth == 0
        };
        if name == ")" {
            return Err(CommandError::wrong("a ) has no ( before it"));
        }
        let is_open = rest.first().is_some_and(|word| word == "(");
        let unclosed = || CommandError::wrong("a ( is not closed");
        let close =
            is_open.then(|| rest.iter().position(closes).ok_or_else(unclosed)).transpose()?;
        all.push((name, close.map(|close| &rest[1..close])));
        words = &rest[close.map_or(0, |close| close + 1)..];
    }
    Ok(all)
}

fn list(given: &[Parameter]) -> Parsed {
    let names = given.iter().find_map(|parameter| match parameter {
        ("ENTRIES" | "ENT", Some(names)) => {
            Some(names.iter().map(|name| Entries::masked(name)).collect())
        }
        ("LEVEL" | "LVL", Some([level])) => Some(Entries::below(level).map(|all| vec![all])),
        _ => None,
    });
    let names = names.ok_or_else(|| lacks("LISTCAT without ENTRIES or LEVEL"))?;
    names.map(Command::List).map_err(CommandError::Wrong)
}

fn define(given: &[Parameter]) -> Parsed {
    match given.first() {
        Some(("GDG" | "GENERATIONDATAGROUP", inside)) => {
            let options = parameters(inside.unwrap_or_default())?;
            match options.iter().find(|(option, _)| ["FIFO", "PURGE"].contains(option)) {
                Some((option, _)) => Err(lacks(&format!("DEFINE GDG with {option}"))),
                None => group(&options).map(Command::Define).map_err(CommandError::Wrong),
            }
        }
        Some((
            kind @ ("ALIAS" | "AIX" | "ALTERNATEINDEX" | "CL" | "CLUSTER" | "NONVSAM" | "NVSAM"
            | "PATH" | "PAGESPACE" | "UCAT" | "USERCATALOG"),
            _,
        )) => Err(lacks(&format!("DEFINE {kind}"))),
        _ => Err(CommandError::wrong("expected GENERATIONDATAGROUP or GDG after DEFINE")),
    }
}

fn group(given: &[Parameter]) -> Result<Gdg, String> {
    let value = |names: &[&str]| {
        given.iter().find(|(name, _)| names.contains(name)).and_then(|&(_, value)| value?.first())
    };
    let name = value(&["NAME"]).filter(|name| name.len() <= 35);
    let name = name.ok_or("DEFINE GDG needs NAME, of up to 35 characters")?;
    let mut group = Gdg::undefined(Dsn::new(name).map_err(|why| why.to_string())?);
    let mut most = 255;
    for (option, _) in given {
        match *option {
            "SCRATCH" | "SCR" => group.scratch = true,
            "EMPTY" | "EMP" => group.empty = true,
            "EXTENDED" | "EXT" => most = 999,
            "NAME" | "LIMIT" | "LIM" | "NOSCRATCH" | "NSCR" | "NOEMPTY" | "NEMP" | "NOEXTENDED"
            | "NEXT" | "LIFO" | "NOPURGE" | "OWNER" | "TO" | "FOR" => {}
            other => return Err(format!("DEFINE GDG has no parameter {other}")),
        }
    }
    let limit = value(&["LIMIT", "LIM"]).and_then(|limit| limit.parse().ok());
    let limit = limit.filter(|limit| (1..=most).contains(limit));
    group.limit = limit.ok_or(format!("DEFINE GDG needs LIMIT, from 1 to {most}"))?;
    Ok(group)
}

fn code(word: &str) -> Option<CodeVariable> {
    match word {
        "LASTCC" => Some(CodeVariable::Last),
        "MAXCC" => Some(CodeVariable::Max),
        _ => None,
    }
}

/// Reads a command other than IF or DO.
fn simple(words: &[String]) -> Parsed {
    let given = parameters(&words[1..])?;
    match (&*words[0], &given[..]) {
        ("DELETE" | "DEL", _) => Delete::read(&given).map(Command::Delete),
        ("DEFINE" | "DEF", _) => define(&given),
        ("LISTCAT" | "LISTC", _) => list(&given),
        ("SET", [(name, _), ("=" | "EQ", _), (value, _)])
            if code(name).is_some() && value.parse::<u32>().is_ok() =>
        {
            let value = value.parse::<u16>().unwrap_or(16).min(16);
            Ok(Command::Set(code(name).unwrap_or(CodeVariable::Max), value))
        }
        ("SET", _) => Err(CommandError::wrong("expected SET MAXCC=number or SET LASTCC=number")),
        ("CANCEL", []) => Ok(Command::Cancel),
        (verb, _) if among(LACKING, verb) => Err(lacks(verb)),
        (verb, _) => Err(CommandError::Wrong(format!("expected a command, found {verb}"))),
    }
}

struct CommandReader<I: Iterator<Item = CommandText>> {
    command_texts: std::iter::Peekable<I>,
    /// The first line of the command that was taken last, counted from 1.
    line: usize,
}

impl<I: Iterator<Item = CommandText>> CommandReader<I> {
    /// Takes the words of the next command, if there is one and they are `wanted`.
    fn next_if(&mut self, wanted: impl Fn(&[String]) -> bool) -> Parsed<Option<Vec<String>>> {
        let Some(command) = self.command_texts.peek() else { return Ok(None) };
        let words = command.words();
        let flaw = command.flaw;
        if !wanted(&words) {
            return Ok(None);
        }
        self.line = command.lines.start + 1;
        self.command_texts.next();
        flaw.map_or(Ok(Some(words)), |flaw| Err(self.broken(flaw)))
    }

    fn broken(&self, why: &str) -> CommandError {
        CommandError::Broken(format!("line {} of SYSIN: {why}, so the rest is not run", self.line))
    }

    /// The commands that `words` start: none, one, or those up to the END of a DO.
    fn clause(&mut self, words: &[String], depth: usize) -> Parsed<Vec<Command>> {
        if depth > 2 * MAX_NESTING {
            let why = format!("IF commands are nested more than {MAX_NESTING} deep");
            return Err(CommandError::refused(&why));
        }
        match words.first().map(String::as_str) {
            None => Ok(Vec::new()),
            Some("DO") => self.block(&words[1..], depth),
            Some("IF") => self.choice(&words[1..], depth).map(|it| vec![it]),
            Some("ELSE") => Err(self.broken(
                "this ELSE has no THEN; an empty line or a comment between them needs a hyphen",
            )),
            Some(word @ ("THEN" | "END")) => Err(self.broken(&format!("{word} is out of place"))),
            Some(_) => match simple(words) {
                Err(CommandError::Wrong(why)) => Ok(vec![Command::Wrong(why)]),
                other => other.map(|it| vec![it]),
            },
        }
    }

    /// Reads the commands between DO and END.
    fn block(&mut self, after_do: &[String], depth: usize) -> Parsed<Vec<Command>> {
        if !after_do.is_empty() {
            return Err(self.broken("nothing may follow DO, nor continue it"));
        }
        let mut all = Vec::new();
        loop {
            let words =
                self.next_if(|_| true)?.ok_or_else(|| CommandError::refused("a DO has no END"))?;
            match &words[..] {
                [end] if end == "END" => return Ok(all),
                [end, ..] if end == "END" => {
                    return Err(self.broken("nothing may follow END, nor continue it"));
                }
                _ => all.extend(self.clause(&words, depth + 1)?),
            }
        }
    }

    /// Reads an IF command, of which `words` follow the IF.
    fn choice(&mut self, words: &[String], depth: usize) -> Parsed {
        let expected = "expected IF LASTCC or MAXCC, a comparison, a number and THEN";
        let wrong = || CommandError::refused(expected);
        let end = words.iter().position(|word| word == "THEN").ok_or_else(wrong)?;
        let test: Vec<_> =
            words[..end].iter().filter(|word| !["(", ")"].contains(&&***word)).collect();
        let [name, sign, value] = test[..] else { return Err(wrong()) };
        let comparison = Comparison::named(&sign.replace('^', "¬")).ok_or_else(wrong)?;
        let (code, value) = code(name).zip(value.parse::<u32>().ok()).ok_or_else(wrong)?;
        // An ELSE may be on the same line, and belongs to the innermost IF.
        let rest = &words[end + 1..];
        let own_else = rest.iter().position(|word| word == "ELSE").filter(|_| rest[0] != "IF");
        let then = self.clause(&rest[..own_else.unwrap_or(rest.len())], depth + 1)?;
        let starts_with_else = |words: &[String]| words.first().is_some_and(|word| word == "ELSE");
        let otherwise = match own_else {
            Some(at) => rest[at..].to_vec(),
            None => self.next_if(starts_with_else)?.unwrap_or_default(),
        };
        let otherwise = self.clause(otherwise.get(1..).unwrap_or_default(), depth + 1)?;
        Ok(Command::If { code, comparison, value: value.min(16) as u16, then, otherwise })
    }
}

/// The commands of SYSIN, or why it cannot be run at all.
pub(super) fn read(text: &str) -> Result<Vec<Command>, String> {
    if text.len() > engine::Deck::LIMIT {
        return Err(format!("IDCAMS: SYSIN has over {} MiB", engine::Deck::LIMIT >> 20));
    }
    let mut reader = CommandReader { command_texts: command_texts(text).peekable(), line: 0 };
    let mut commands = Vec::new();
    while let Some(words) = reader.next_if(|_| true).transpose() {
        match words.and_then(|words| reader.clause(&words, 0)) {
            Ok(more) => commands.extend(more),
            Err(CommandError::Refused(why)) => return Err(why),
            Err(CommandError::Broken(why) | CommandError::Wrong(why)) => {
                commands.push(Command::Broken(why));
                break;
            }
        }
    }
    Ok(commands)
}
