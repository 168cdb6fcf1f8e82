//! Finds the statements in a file of definitions, in the spelling of ADACMP or of Adabas on Linux.

use crate::record::FdtError;
use crate::record::error::{FdtProblem, MAX_FAULTS, quoted};

/// Columns 73 to 80 of a card are for its sequence number.
const CARD_TEXT: usize = 72;
const CARD: usize = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    Fndef,
    Subde,
    Supde,
    Phonde,
    Hypde,
    Subfn,
    Supfn,
    // These three say something of the whole file, and have no apostrophes.
    Facode,
    Uwcode,
    Mupex,
}

impl Keyword {
    /// Every keyword, in the order of their numbers in a stored table.
    pub const ALL: [Self; 10] = [
        Self::Fndef,
        Self::Subde,
        Self::Supde,
        Self::Phonde,
        Self::Hypde,
        Self::Subfn,
        Self::Supfn,
        Self::Facode,
        Self::Uwcode,
        Self::Mupex,
    ];

    pub fn name(self) -> &'static str {
        [
            "FNDEF", "SUBDE", "SUPDE", "PHONDE", "HYPDE", "SUBFN", "SUPFN", "FACODE", "UWCODE",
            "MUPEX",
        ][self as usize]
    }

    pub fn is_of_file(self) -> bool {
        matches!(self, Self::Facode | Self::Uwcode | Self::Mupex)
    }

    fn parse(word: &str) -> Result<Self, String> {
        let word = word.trim().to_ascii_uppercase();
        Self::ALL.into_iter().find(|keyword| keyword.name() == word).ok_or_else(|| match &*word {
            "COLDE" => "COLDE (a collation descriptor) is not supported".into(),
            _ => format!(
                "expected FNDEF, SUBDE, SUPDE, SUBFN, SUPFN, PHONDE or HYPDE, found {}",
                quoted(&word)
            ),
        })
    }
}

/// A definition in ADACMP's spelling, with its continuations joined.
pub struct Statement {
    pub line: usize,
    pub keyword: Keyword,
    pub text: String,
}

impl Statement {
    pub fn error(&self, problem: String) -> FdtError {
        error(self.line, &self.text, problem)
    }
}

fn error(line: usize, text: &str, problem: String) -> FdtError {
    FdtProblem::Statement { line, statement: quoted(text.trim()), problem }.into()
}

/// The statements of a table, and what is wrong with the lines that gave none.
#[derive(Default)]
pub struct Statements {
    pub sound: Vec<Statement>,
    pub faults: Vec<FdtError>,
}

impl Statements {
    fn unfinished(&mut self) -> Option<&mut Statement> {
        self.sound.last_mut().filter(|last| last.text.ends_with('-'))
    }

    fn push(&mut self, line: usize, keyword: &str, text: &str) -> Result<(), String> {
        let keyword = keyword.trim();
        let text = text.trim();
        match self.unfinished() {
            Some(last) if keyword.is_empty() || Keyword::parse(keyword) == Ok(last.keyword) => {
                last.text.pop();
                last.text.push_str(text);
            }
            Some(last) => return Err(format!("expected the rest of line {}", last.line)),
            None => {
                let keyword = Keyword::parse(keyword)?;
                self.sound.push(Statement { line, keyword, text: text.into() });
            }
        }
        Ok(())
    }

    /// Reads `[ADACMP] [COMPRESS] KEYWORD='text'[,KEYWORD='text']... [comment]`
    fn card(&mut self, line: usize, card: &str) -> Result<(), String> {
        let mut rest = without_word(without_word(card, "ADACMP"), "COMPRESS");
        while !rest.is_empty() {
            let (word, after) = rest.split_at(rest.find([',', ' ']).unwrap_or(rest.len()));
            let (keyword, value) = word.split_once('=').unwrap_or((word, ""));
            if Keyword::parse(keyword).is_ok_and(Keyword::is_of_file) {
                self.push(line, keyword, value)?;
                rest = after.strip_prefix(',').map_or_else(|| comment(after), Ok)?;
                continue;
            }
            let Some((head, tail)) = rest.split_once('\'') else {
                Keyword::parse(rest.split('=').next().unwrap_or(rest))?;
                return Err("expected the definition between apostrophes".into());
            };
            let (text, tail) = tail.split_once('\'').ok_or("expected a closing apostrophe")?;
            let head = head.trim_end();
            self.push(line, head.strip_suffix('=').unwrap_or(head), text)?;
            rest = match tail.strip_prefix(',') {
                Some(more) if more.contains("='") || !more.starts_with(' ') => more.trim_start(),
                None if !tail.is_empty() && !tail.starts_with([' ', ';']) => {
                    return Err(format!("expected a blank before the comment {}", quoted(tail)));
                }
                _ => comment(tail)?,
            };
        }
        Ok(())
    }

    /// Reads `1,AA,8,A`, `S1=AA(1,4)`, `PH=PHON(AA)` or `HY,20,A=HYPER(1,AA)`
    fn linux(&mut self, line: usize, text: &str) -> Result<(), String> {
        let is_derived = |head: &str| !head.trim().starts_with(|c: char| c.is_ascii_digit());
        let Some((head, tail)) = text.split_once('=').filter(|(head, _)| is_derived(head)) else {
            return self.push(line, "FNDEF", text);
        };
        let head = head.trim();
        let tail = tail.trim();
        let (function, arguments) = tail.split_once('(').unwrap_or((tail, ""));
        let inner = || arguments.strip_suffix(')').ok_or("expected a closing parenthesis");
        match &*function.trim().to_ascii_uppercase() {
            "PHON" => self.push(line, "PHONDE", &format!("{head}({})", inner()?)),
            "HYPER" => {
                let (exit, parents) =
                    inner()?.split_once(',').ok_or("expected HYPER(exit,field)")?;
                self.push(line, "HYPDE", &format!("{exit},{head}={parents}"))
            }
            "COLLATING" => self.push(line, "COLDE", text),
            "REFINT" => Err("REFINT (a referential constraint) is not supported".into()),
            _ if tail.matches('(').count() > 1 => self.push(line, "SUPDE", text),
            _ => self.push(line, "SUBDE", text),
        }
    }

    fn finish(mut self) -> Self {
        if let Some(last) = self.unfinished() {
            let fault = last.error("it ends in \"-\", but no continuation follows".into());
            self.faults.push(fault);
            self.sound.pop();
        }
        // Names may differ in case alone, so they are put in capitals only if all was typed in small letters.
        if !self.sound.iter().any(|it| it.text.contains(|c: char| c.is_ascii_uppercase())) {
            self.sound.iter_mut().for_each(|statement| statement.text.make_ascii_uppercase());
        }
        self
    }
}

/// Skips the comment at the end of a card, and gives the empty rest. Fails if the comment is a definition.
fn comment(text: &str) -> Result<&'static str, String> {
    let head = text.trim_start_matches([' ', ',']).split(['=', ',']).next().unwrap_or_default();
    match Keyword::parse(head) {
        Ok(keyword) => Err(format!(
            "a blank ends the definitions, so {} after it would be ignored: put it on its own line",
            keyword.name()
        )),
        Err(_) => Ok(""),
    }
}

/// Gives `text` without `word`, if that is its first word.
fn without_word<'a>(text: &'a str, word: &str) -> &'a str {
    let (first, rest) = text.split_once([' ', ',']).unwrap_or((text, ""));
    if first.eq_ignore_ascii_case(word) { rest.trim_start() } else { text }
}

/// A line with plain blanks and apostrophes, and without its sequence number.
fn tidy(line: &str) -> String {
    let plain = |c: char| match c {
        '‘' | '’' | '“' | '”' | '"' => '\'',
        '\u{FEFF}' => ' ',
        c if c.is_whitespace() => ' ',
        c => c,
    };
    let line: String = line.trim_end().chars().map(plain).collect();
    let end = match line.char_indices().nth(CARD_TEXT) {
        Some((at, _)) if is_sequence_number(&line[at..]) => at,
        _ => line.len(),
    };
    line[..end].trim().to_owned()
}

fn is_sequence_number(text: &str) -> bool {
    text.len() == CARD - CARD_TEXT
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && text.ends_with(|c: char| c.is_ascii_digit())
}

pub fn from_text(text: &str) -> Statements {
    let mut statements = Statements::default();
    let text = text.replace("\r\n", "\n");
    let mut lines = text.split(['\n', '\r']).map(tidy).zip(1..);
    while let Some((line, number)) = lines.next() {
        if line.is_empty() || line.starts_with(['*', ';', '#']) || line.starts_with("/*") {
            continue;
        }
        let code = |line: &str| line.split(';').next().unwrap_or_default().trim().to_owned();
        let word = line.bytes().take_while(u8::is_ascii_alphabetic).count();
        let outcome = if word > 2 || line.starts_with('\'') {
            statements.card(number, &line)
        } else {
            // The parents of a descriptor may go on in the next line after a comma.
            let mut text = code(&line);
            let derived = word > 0 && text.contains('=');
            while derived && text.ends_with(',') {
                let Some((more, _)) = lines.next() else { break };
                text += &code(&more);
            }
            statements.linux(number, &text)
        };
        statements.faults.extend(outcome.err().map(|problem| error(number, &line, problem)));
        if statements.faults.len() > MAX_FAULTS {
            break;
        }
    }
    statements.finish()
}

pub fn from_parameters(parameters: &[(&str, &str)]) -> Statements {
    let mut statements = Statements::default();
    for (&(keyword, text), number) in parameters.iter().zip(1..) {
        let outcome = statements.push(number, keyword, text);
        statements.faults.extend(outcome.err().map(|problem| error(number, text, problem)));
    }
    statements.finish()
}
