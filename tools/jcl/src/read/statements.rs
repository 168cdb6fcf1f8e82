//! Reading lines as statements: fields, continuations, comments and in-stream data.

pub(super) use devsim::jcl::is_name;
use engine::Difference;

use super::operands::{self, Operands};
use crate::job::{Instream, JclError, Location};

/// The last column that is read.
const MARGIN: usize = 71;
/// The last column in which continued operands may start; a continued string starts just there.
const CONTINUE_BY: usize = 16;
/// The most characters in one statement's operands, before or after symbols are replaced.
pub(super) const MAX_OPERANDS: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Job,
    Exec,
    Dd,
    Proc,
    Pend,
    Set,
    If,
    Else,
    Endif,
    Include,
    Jcllib,
    Export,
    /// OUTPUT, NOTIFY or SCHEDULE, which are for JES.
    Output,
    /// `//` alone, which ends a job.
    Null,
    /// In-stream data with no DD statement before it.
    Data,
}

const VERBS: [(&str, Verb); 15] = [
    ("JOB", Verb::Job),
    ("EXEC", Verb::Exec),
    ("DD", Verb::Dd),
    ("PROC", Verb::Proc),
    ("PEND", Verb::Pend),
    ("SET", Verb::Set),
    ("IF", Verb::If),
    ("ELSE", Verb::Else),
    ("ENDIF", Verb::Endif),
    ("INCLUDE", Verb::Include),
    ("JCLLIB", Verb::Jcllib),
    ("EXPORT", Verb::Export),
    ("OUTPUT", Verb::Output),
    ("NOTIFY", Verb::Output),
    ("SCHEDULE", Verb::Output),
];

fn verb(word: &str) -> Option<Verb> {
    VERBS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, verb)| *verb)
}

#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub(super) place: Location,
    pub(super) name: String,
    pub(super) verb: Verb,
    /// The operand field, with continuations joined and comments removed, and in upper case outside apostrophes.
    pub(super) operands: String,
    pub(super) data: Option<Instream>,
    /// The ways in which the statement is typed that a mainframe would not read.
    pub(super) differences: Vec<Difference>,
}

pub(super) fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "$#@".contains(c)
}

/// A line that starts with `//`, by columns.
struct JclLine {
    /// Columns 3 to 71, padded with blanks.
    text: String,
    /// Whether column 72 has a continuation mark.
    marked: bool,
    /// Whether there is more beyond column 72 than a sequence number.
    overlong: bool,
    /// Whether the line has a tab, so that its columns are a guess.
    tabbed: bool,
}

impl JclLine {
    fn of(line: &str) -> Option<JclLine> {
        let mut columns = Vec::new();
        for c in line.strip_prefix("//")?.trim_end().chars().take(200) {
            match c {
                '\t' => columns.resize((columns.len() + 3).next_multiple_of(8) - 2, ' '),
                c if c.is_whitespace() => columns.push(' '),
                c => columns.push(c),
            }
        }
        let overlong = columns.len() > 78;
        columns.resize(MARGIN - 1, ' ');
        let marked = columns.pop() != Some(' ');
        Some(JclLine {
            text: String::from_iter(columns),
            marked,
            overlong,
            tabbed: line.contains('\t'),
        })
    }

    fn indent(&self) -> usize {
        self.text.len() - self.text.trim_start().len()
    }

    /// Whether the line can be a continuation: it has no name and no operation.
    fn continues(&self) -> bool {
        let first = self.text.split_whitespace().next();
        self.indent() > 0 && first.is_some_and(|word| verb(word).is_none())
    }
}

/// The first word of `text`, and what follows the blanks after it.
fn word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// The statements of a file. An error spoils only its own statement.
pub(super) struct Statements<'a> {
    lines: std::iter::Peekable<std::str::Lines<'a>>,
    /// Where the line that was taken last is.
    place: Location,
    /// The differences of the statement that is being read.
    differences: Vec<Difference>,
    /// Whether the job has had an EXEC. A member is taken to follow one.
    has_step: bool,
    /// Whether there has been an empty line between statements since the last EXEC.
    has_gap: bool,
}

impl<'a> Statements<'a> {
    pub(super) fn of(text: &'a str, member: Option<&str>) -> Self {
        let place = Location { member: member.map(str::to_owned), line: 0 };
        let lines = text.lines().peekable();
        let has_step = member.is_some();
        Statements { lines, place, differences: Vec::new(), has_step, has_gap: false }
    }

    fn line_if(&mut self, wanted: impl Fn(&str) -> bool) -> Option<&'a str> {
        self.lines.next_if(|line| wanted(line)).inspect(|_| self.place.line += 1)
    }

    fn continuation(&mut self) -> Option<JclLine> {
        let mut has_gap = false;
        while let Some(line) = self.line_if(|it| it.starts_with("//*") || it.trim().is_empty()) {
            has_gap |= line.trim().is_empty();
        }
        let card = JclLine::of(self.lines.peek()?).filter(JclLine::continues)?;
        self.line_if(|_| true);
        self.differs(has_gap || card.tabbed, Difference::FreeFormat);
        Some(card)
    }

    fn differs(&mut self, applies: bool, kind: Difference) {
        if applies && !self.differences.contains(&kind) {
            self.differences.push(kind);
        }
    }

    /// Whether empty lines spoil `statement`. JES takes one for data, and puts `//SYSIN DD *` before it:
    /// that needs a step, ends a concatenation, and hides the step's own SYSIN.
    fn is_spoiled_by_gap(&mut self, statement: &Statement, follows_gap: bool) -> bool {
        self.has_gap |= follows_gap;
        let is_spoiled = match (statement.verb, &*statement.name) {
            (Verb::Job, _) => false,
            (Verb::Dd, "SYSIN") => self.has_gap,
            (Verb::Dd, "") => follows_gap,
            _ => follows_gap && !self.has_step,
        };
        if matches!(statement.verb, Verb::Job | Verb::Exec) {
            self.has_step = statement.verb == Verb::Exec;
            self.has_gap = false;
        }
        is_spoiled
    }

    fn statement(&mut self, card: &JclLine) -> Result<Statement, JclError> {
        let place = self.place.clone();
        let (name, rest) = word(&card.text);
        let (operation, rest) = word(rest);
        self.differences.clear();
        self.differs(card.tabbed, Difference::FreeFormat);
        let has_lower_case = [name, operation].concat().contains(char::is_lowercase);
        self.differs(has_lower_case, Difference::LowerCase);
        let verb = match verb(operation) {
            Some(verb) => verb,
            None if card.text.trim().is_empty() => Verb::Null,
            None if operation.starts_with("IF(") => {
                return Err(place.error("expected a blank after IF"));
            }
            None => return Err(place.error(unknown_operation(name, operation))),
        };
        let name = name.to_ascii_uppercase();
        let most = if verb == Verb::Dd { 2 } else { 1 };
        if !name.is_empty() && !name.splitn(most, '.').all(is_name) {
            let rule = "1 to 8 letters, digits, $, # or @, the first not a digit";
            return Err(place.error(format!("name {name}: expected {rule}")));
        }
        let operands = match verb {
            Verb::If => self.expression(rest).map_err(|why| place.error(why))?,
            Verb::Else | Verb::Endif | Verb::Pend | Verb::Null => String::new(),
            _ => self.operands(card, rest)?,
        };
        let data = if verb == Verb::Dd { self.data_after(&operands, &place)? } else { None };
        let differences = std::mem::take(&mut self.differences);
        Ok(Statement { place, name, verb, operands, data, differences })
    }

    fn operands(&mut self, first: &JclLine, rest: &str) -> Result<String, JclError> {
        let mut field = String::new();
        let mut quoted = false;
        let mut rest = rest.to_owned();
        let mut marked = first.marked;
        let mut overlong = first.overlong;
        loop {
            let mut at_margin = !rest.is_empty();
            for c in rest.chars() {
                quoted ^= c == '\'';
                if c == ' ' && !quoted {
                    at_margin = false;
                    break;
                }
                self.differs(!quoted && c.is_lowercase(), Difference::LowerCase);
                field.push(if quoted { c } else { c.to_ascii_uppercase() });
            }
            let goes_on = quoted || field.ends_with(',');
            if at_margin && marked && (overlong || !goes_on) {
                let advice = "break them after a comma and go on in the next line";
                return Err(self.place.error(format!("the operands run past column 71: {advice}")));
            }
            if field.len() > MAX_OPERANDS {
                let why = format!("operands of over {MAX_OPERANDS} characters");
                return Err(self.place.error(why));
            }
            if !goes_on {
                // A mark in column 72 continues the comment.
                while marked && let Some(card) = self.continuation() {
                    marked = card.marked;
                }
                return Ok(field);
            }
            let place = self.place.clone();
            let Some(card) = self.continuation() else {
                let open = if quoted { "an open apostrophe" } else { "a comma" };
                let why = format!("it ends with {open}, but no continuation follows");
                return Err(place.error(why));
            };
            let column = card.indent() + 3;
            let start = match quoted {
                true if column >= CONTINUE_BY => CONTINUE_BY,
                false if column <= CONTINUE_BY || card.tabbed => column,
                _ => {
                    let wanted = if quoted { "column 16" } else { "columns 4 to 16" };
                    let why =
                        format!("expected the continuation in {wanted}, found it in {column}");
                    return Err(self.place.error(why));
                }
            };
            rest = card.text[start - 3..].into();
            marked = card.marked;
            overlong = card.overlong;
        }
    }

    /// Reads the expression between IF and THEN.
    fn expression(&mut self, rest: &str) -> Result<String, &'static str> {
        let mut text = String::new();
        let mut rest = rest.to_owned();
        while text.len() <= MAX_OPERANDS {
            for word in rest.replace(')', ") ").split_whitespace() {
                self.differs(word.contains(char::is_lowercase), Difference::LowerCase);
                if word.eq_ignore_ascii_case("THEN") {
                    return Ok(text);
                }
                text += &word.to_ascii_uppercase();
                text.push(' ');
            }
            rest = self.continuation().ok_or("IF has no THEN")?.text;
        }
        Err("the expression of IF is too long")
    }

    fn data_after(&mut self, field: &str, place: &Location) -> Result<Option<Instream>, JclError> {
        let first = field.split(',').next();
        if !matches!(first, Some("*" | "DATA")) {
            return Ok(None);
        }
        let operands: Operands = operands::parse(field).map_err(|why| place.error(why))?;
        let delimiter = operands.get("DLM").map(|value| value.text().replace("&&", "&"));
        if delimiter.as_ref().is_some_and(|d| !(2..=18).contains(&d.chars().count())) {
            return Err(place.error("DLM: expected 2 to 18 characters"));
        }
        let end = delimiter.as_deref().unwrap_or("/*");
        let (data, delimited) = self.data(end, first == Some("*"));
        let has_statements = || data.lines.iter().any(|line| line.starts_with("//"));
        if !delimited && (has_statements() || delimiter.is_some() && self.lines.peek().is_none()) {
            let why = format!("no line with {end} ends the data, so it takes the rest of the job");
            return Err(place.error(why));
        }
        Ok(Some(data))
    }

    /// Reads in-stream data, and says whether its delimiter ended it. With `until_jcl`, a statement ends it too.
    fn data(&mut self, delimiter: &str, until_jcl: bool) -> (Instream, bool) {
        let place = Location { line: self.place.line + 1, ..self.place.clone() };
        let delimits = |line: &str| {
            line.get(..delimiter.len()).is_some_and(|start| start.eq_ignore_ascii_case(delimiter))
        };
        let ends = |line: &str| delimits(line) || (until_jcl && line.starts_with("//"));
        let lines = std::iter::from_fn(|| self.line_if(|line| !ends(line)));
        let lines = lines.map(|line| line.trim_end().to_owned()).collect();
        (Instream { place, lines }, self.line_if(delimits).is_some())
    }
}

fn unknown_operation(name: &str, operation: &str) -> String {
    let found = if operation.is_empty() { "nothing" } else { operation };
    let hint = match () {
        () if verb(name).is_some() => "; a statement with no name needs a blank after //",
        () if name.is_empty() && operation.contains('=') => "; does the line before lack a comma?",
        () => "",
    };
    let known = VERBS.map(|(name, _)| name).join(", ");
    format!("expected one of {known}, found {found}{hint}")
}

/// Whether `line` is a comment, a delimiter, a statement for JES, or empty but for a sequence number.
fn says_nothing(line: &str) -> bool {
    line.starts_with("//*")
        || line.starts_with("/*")
        || line.chars().take(72).all(char::is_whitespace)
}

impl Iterator for Statements<'_> {
    type Item = Result<Statement, JclError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut follows_gap = false;
        while let Some(line) = self.line_if(says_nothing) {
            follows_gap |= !line.starts_with('/');
        }
        if let Some(card) = self.line_if(|line| line.starts_with("//")).and_then(JclLine::of) {
            let mut statement = self.statement(&card);
            if let Ok(statement) = &mut statement
                && self.is_spoiled_by_gap(statement, follows_gap)
            {
                statement.differences.push(Difference::FreeFormat);
            }
            if statement.is_err() {
                // The rest of a spoiled statement would only bring errors of its own.
                while self.continuation().is_some() {}
                self.data("/*", true);
            }
            return Some(statement);
        }
        let indented = self.lines.peek()?.trim_start().starts_with("//");
        let (data, _) = self.data("/*", true);
        let place = data.place.clone();
        if indented {
            return Some(
                Err(place.error("expected // in columns 1 and 2, found blanks before it")),
            );
        }
        let name = "SYSIN".to_owned();
        let operands = "*".to_owned();
        let data = Some(data);
        Some(Ok(Statement { place, name, verb: Verb::Data, operands, data, differences: vec![] }))
    }
}
