//! The operand field of a statement, and what every statement asks of it.

pub(super) use devsim::jcl::{Operand, Operands, Value};

/// Reads a field up to its first blank outside apostrophes.
pub(super) fn parse(field: &str) -> Result<Operands, String> {
    let mut quoted = false;
    let end = field.find(|c| {
        quoted ^= c == '\'';
        c == ' ' && !quoted
    });
    field[..end.unwrap_or(field.len())].parse()
}

/// Whether `word` is one of the blank-separated `words`.
pub(crate) fn among(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

/// Refuses a keyword that is repeated, or that `known` does not accept.
pub(super) fn check_keywords(
    operands: &Operands,
    verb: &str,
    known: impl Fn(&str) -> bool,
) -> Result<(), String> {
    for (index, (keyword, _)) in operands.keywords().enumerate() {
        if !known(keyword) {
            return Err(format!("{keyword} is not a keyword of {verb}"));
        }
        if operands.keywords().take(index).any(|(earlier, _)| earlier == keyword) {
            return Err(format!("{keyword} is given twice"));
        }
    }
    Ok(())
}

/// Refuses more than `most` positional operands.
pub(super) fn check_positionals(operands: &Operands, most: usize) -> Result<(), String> {
    match operands.0.iter().skip(most).find(|it| it.keyword.is_none() && !it.value.is_empty()) {
        Some(stray) => Err(format!("expected KEYWORD=value, found {}", stray.value)),
        None => Ok(()),
    }
}
