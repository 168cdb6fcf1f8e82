//! Reads COND parameters and the expressions of IF.

use super::operands::Value;
use super::statements::is_name_char;
use crate::condition::{Abend, AfterAbend, Comparison, Cond, IfExpression, Steps};

const MAX_CODE: u16 = 4095;
const MAX_COND_TESTS: usize = 8;
/// The most words and signs in an expression, which also bounds its nesting.
const MAX_TOKENS: usize = 256;

/// Finds the earlier steps that `STEP` or `STEP.PROCSTEP` means; all of them for `None`.
pub(super) type StepFinder<'a> = &'a dyn Fn(Option<&str>) -> Result<Steps, String>;

fn code(text: &str) -> Result<u16, String> {
    let code = text.parse().ok().filter(|code| *code <= MAX_CODE);
    code.ok_or_else(|| format!("expected a code from 0 to {MAX_CODE}, found {text:?}"))
}

pub(super) fn cond(value: &Value, find: StepFinder) -> Result<Cond, String> {
    let items = value.items();
    let single = items.positional(0).is_some_and(|first| first.parse::<u32>().is_ok());
    let tests = if single { vec![value] } else { items.0.iter().map(|item| &item.value).collect() };
    if tests.len() > MAX_COND_TESTS {
        return Err(format!("COND has more than {MAX_COND_TESTS} tests"));
    }
    let mut cond = Cond::default();
    for test in tests {
        let words: Vec<_> = test.items().0.iter().map(|item| item.value.text()).collect();
        let malformed =
            || format!("COND: expected (code,operator[,step]), EVEN or ONLY, found {test}");
        match &words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["EVEN"] => cond.after_abend = AfterAbend::Even,
            ["ONLY"] => cond.after_abend = AfterAbend::Only,
            [number, operator, step @ ..] if step.len() <= 1 => {
                let operator = Comparison::named(operator).ok_or_else(malformed)?;
                cond.tests.push((code(number)?, operator, find(step.first().copied())?));
            }
            _ => return Err(malformed()),
        }
    }
    Ok(cond)
}

/// The lowest code for which `ABDISPCC=(code,operator)` has the abnormal dispositions carried out.
pub(super) fn abnormal_from(value: &Value) -> Result<u16, String> {
    let items = value.items();
    match (items.positional(0), items.positional(1).as_deref(), items.0.len()) {
        (Some(number), Some("GE"), 2) => code(&number),
        (Some(number), Some("GT"), 2) => Ok(code(&number)? + 1),
        _ => Err(format!("ABDISPCC: expected (code,GT) or (code,GE), found {value}")),
    }
}

pub(super) fn test(expression: &str, find: StepFinder) -> Result<IfExpression, String> {
    // The signs for NOT and OR are not the same in every code page.
    let text = expression.replace("!=", "¬=").replace('^', "¬").replace(['!', '¦'], "|");
    let mut tokens = tokens(&text);
    if tokens.len() > MAX_TOKENS {
        return Err(format!("IF has more than {MAX_TOKENS} words and signs"));
    }
    tokens.reverse();
    let mut parser = Parser { tokens, find };
    let test = parser.expression()?;
    parser.tokens.pop().map_or(Ok(test), |extra| Err(format!("IF: expected THEN, found {extra}")))
}

fn tokens(text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let pair = [">=", "<=", "¬=", "¬>", "¬<"].into_iter().find(|pair| rest.starts_with(pair));
        let word = rest.find(|c| !is_name_char(c) && c != '.').unwrap_or(rest.len());
        let (token, after) = rest.split_at(pair.map_or(word.max(first.len_utf8()), str::len));
        tokens.push(token);
        rest = after.trim_start();
    }
    tokens
}

struct Parser<'a> {
    /// The tokens that are left, in reverse order.
    tokens: Vec<&'a str>,
    find: StepFinder<'a>,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, wanted: &[&str]) -> bool {
        self.tokens.pop_if(|token| wanted.contains(token)).is_some()
    }

    fn next(&mut self) -> &'a str {
        self.tokens.pop().unwrap_or("THEN")
    }

    /// Reads terms with AND and OR between them. The two rank alike, and apply from the left.
    fn expression(&mut self) -> Result<IfExpression, String> {
        let mut left = self.term()?;
        loop {
            let join = match () {
                () if self.eat(&["AND", "&"]) => IfExpression::And,
                () if self.eat(&["OR", "|"]) => IfExpression::Or,
                () => return Ok(left),
            };
            left = join(Box::new(left), Box::new(self.term()?));
        }
    }

    fn term(&mut self) -> Result<IfExpression, String> {
        if self.eat(&["NOT", "¬"]) {
            return Ok(IfExpression::Not(Box::new(self.term()?)));
        }
        if self.eat(&["("]) {
            let test = self.expression()?;
            return self.eat(&[")"]).then_some(test).ok_or("IF: a ( is not closed".to_owned());
        }
        let mut word = self.next().to_owned();
        // `STEP.¬RUN` is another way to write `¬STEP.RUN`.
        let negated = word.ends_with('.') && self.eat(&["¬"]);
        if negated {
            word += self.next();
        }
        let (step, keyword) = word.rsplit_once('.').map_or((None, &*word), |(s, k)| (Some(s), k));
        let steps = (self.find)(step)?;
        let (test, wanted) = match keyword {
            "RC" => {
                let found = self.next();
                let unknown = || format!("IF: expected a comparison after RC, found {found}");
                let comparison = Comparison::named(found).ok_or_else(unknown)?;
                let named = step.is_some();
                let code = code(self.next())?;
                (IfExpression::Code { steps, named, comparison, code }, true)
            }
            "ABENDCC" => {
                let equal = self.equality().ok_or("IF: expected = or ¬= after ABENDCC")?;
                (IfExpression::Abend(steps, Some(abend(self.next())?)), equal)
            }
            "ABEND" => (IfExpression::Abend(steps, None), self.truth()?),
            "RUN" if step.is_some() => (IfExpression::Run(steps), self.truth()?),
            _ => return Err(format!("IF: expected RC, ABEND, ABENDCC or step.RUN, found {word}")),
        };
        Ok(if wanted != negated { test } else { IfExpression::Not(Box::new(test)) })
    }

    fn equality(&mut self) -> Option<bool> {
        self.eat(&["=", "EQ"]).then_some(true).or_else(|| self.eat(&["¬=", "NE"]).then_some(false))
    }

    /// Reads an optional `=TRUE` or `=FALSE`, and gives the value that the test must have.
    fn truth(&mut self) -> Result<bool, String> {
        let Some(equal) = self.equality() else { return Ok(true) };
        match self.next() {
            "TRUE" => Ok(equal),
            "FALSE" => Ok(!equal),
            other => Err(format!("IF: expected TRUE or FALSE, found {other}")),
        }
    }
}

fn abend(text: &str) -> Result<Abend, String> {
    let abend = match text.split_at_checked(1) {
        Some(("U", digits)) => code(digits).ok().map(Abend::User),
        Some(("S", hex)) if hex.len() == 3 => u16::from_str_radix(hex, 16).ok().map(Abend::System),
        _ => None,
    };
    abend.ok_or_else(|| format!("IF: expected an abend code such as U0035 or S0C4, found {text}"))
}
