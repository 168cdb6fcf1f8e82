//! The cards of SYSIN, joined into commands, and as the listing shows them.

use std::ops::Range;

use crate::passwords::{self, MASK};

/// The last column that is read.
const MARGIN: usize = 72;

/// One line, up to the margin, without comments and without a semicolon and what follows it.
pub(super) struct SysinLine {
    pub text: String,
    /// Whether the line ends within a comment.
    is_open: bool,
    /// Whether a closed comment is the last thing on the line.
    ends_in_comment: bool,
}

pub(super) fn cards(text: &str) -> impl Iterator<Item = SysinLine> {
    let mut in_comment = false;
    text.lines().map(move |line| {
        let line = format!("{line:.MARGIN$}");
        let mut rest = &*line;
        let mut kept = String::new();
        while let Some((before, after)) = rest.split_once(if in_comment { "*/" } else { "/*" }) {
            if !in_comment {
                kept.extend([before, " "]);
            }
            rest = after;
            in_comment = !in_comment;
        }
        let ends_in_comment = !in_comment && rest.len() < line.len() && rest.trim().is_empty();
        if !in_comment {
            kept += rest;
        }
        kept.truncate(kept.find(';').unwrap_or(kept.len()));
        SysinLine { text: kept, is_open: in_comment, ends_in_comment }
    })
}

/// The lines of one command, up to the first without a continuation mark. An empty one is a null command.
pub(super) struct CommandText {
    /// The numbers of its lines, counted from 0.
    pub lines: Range<usize>,
    /// The lines joined, without continuation marks.
    text: String,
    /// What is wrong with the command's continuation, if anything.
    pub flaw: Option<&'static str>,
    /// Whether the whole text may be a password, and so must not be shown.
    is_secret: bool,
}

pub(super) fn command_texts(text: &str) -> impl Iterator<Item = CommandText> {
    let mut cards = cards(text).enumerate().peekable();
    let mut follows_password = false;
    std::iter::from_fn(move || {
        let first = cards.peek()?.0;
        let mut command =
            CommandText { lines: first..first, text: String::new(), flaw: None, is_secret: false };
        let mut joins = false;
        let mut is_open = false;
        for (index, card) in cards.by_ref() {
            let kept = if joins { card.text.trim() } else { card.text.trim_end() };
            let bare = kept.strip_suffix(['-', '+']);
            command.text.extend([if joins { "" } else { " " }, bare.unwrap_or(kept)]);
            command.lines.end = index + 1;
            joins = kept.ends_with('+');
            is_open = card.is_open;
            if bare.is_some() && card.ends_in_comment {
                command.flaw = Some("a continuation mark must follow the comment on its line");
            } else if bare.is_none() && !is_open {
                break;
            }
        }
        command.flaw = command.flaw.or(is_open.then_some("a comment has no */"));
        // What is no command may be the rest of a password whose continuation mark is missing.
        command.is_secret = follows_password && !is_command(&command.words());
        follows_password = command.masked().trim_end().ends_with(MASK);
        Some(command)
    })
}

impl CommandText {
    /// The command's words and signs, in upper case. z/OS ignores the password after a name's slash, so that is left
    /// out.
    pub fn words(&self) -> Vec<String> {
        if self.is_secret {
            return vec![MASK.to_owned()];
        }
        let text = replace_passwords(&self.text.to_ascii_uppercase(), |_, sign| sign == '/', "");
        let is_sign = |c: char| "=<>¬^".contains(c);
        let characters: Vec<_> = text.chars().filter(|c| !"'/".contains(*c)).collect();
        let alike = |a: &char, b: &char| {
            ![*a, *b].iter().any(|&c| "(),".contains(c) || c.is_whitespace())
                && is_sign(*a) == is_sign(*b)
        };
        let words = characters.chunk_by(alike).map(String::from_iter);
        words.filter(|word| word != "," && !word.trim().is_empty()).collect()
    }

    fn masked(&self) -> String {
        if self.is_secret {
            return MASK.to_owned();
        }
        replace_passwords(&self.text, |word, sign| sign == '/' || is_password_keyword(word), MASK)
    }
}

/// The lines of `text` without their passwords. A command that has one is shown on one line, since the
/// password may be continued.
pub(super) fn listing(text: &str) -> impl Iterator<Item = String> {
    let mut lines = text.lines();
    command_texts(text).flat_map(move |command| {
        let own: Vec<_> = lines.by_ref().take(command.lines.len()).collect();
        let masked = command.masked();
        if masked != command.text {
            return vec![format!(" {}", masked.trim())];
        }
        // Comments have slashes of their own, so there one counts only after a qualified name.
        let in_comment = |word: &str, sign| match sign {
            '/' => {
                word.contains('.') && word.contains(char::is_alphabetic) && !word.ends_with(".*")
            }
            _ => is_password_keyword(word),
        };
        own.iter().map(|line| replace_passwords(line, in_comment, MASK)).collect()
    })
}

/// Whether `words` are empty, or start with a verb of IDCAMS.
fn is_command(words: &[String]) -> bool {
    words.first().is_none_or(|verb| super::read::is_verb(verb))
}

/// Whether `word` is the keyword of a password of VSAM or of a catalog, such as MASTERPW or its short form MRPW.
fn is_password_keyword(word: &str) -> bool {
    !word.contains('.') && passwords::is_keyword(word)
}

/// Puts `mask` in place of each value in `text` that follows a slash, a parenthesis or an equals sign, where
/// `is_password` holds for the word before that sign.
fn replace_passwords(text: &str, is_password: impl Fn(&str, char) -> bool, mask: &str) -> String {
    let mut shown = String::new();
    let mut rest = text;
    while let Some(at) = rest.find(['/', '(', '=']) {
        let sign = char::from(rest.as_bytes()[at]);
        shown += &rest[..at];
        rest = &rest[at + 1..];
        // No name is longer than this, with its member.
        let before = shown.chars().rev().take(MARGIN).skip_while(|c| c.is_whitespace());
        let word: Vec<_> = before.take_while(|&c| !c.is_whitespace() && c != ',').collect();
        let word: String = word.into_iter().rev().collect();
        let word = if sign == '/' { &word } else { word.rsplit('(').next().unwrap_or_default() };
        let starts_comment = sign == '/' && rest.starts_with('*');
        shown.push(sign);
        if !starts_comment && is_password(word, sign) {
            let value = rest.trim_start();
            // An apostrophe within a word closes a name and its password together.
            let may_be_quoted = value.starts_with('\'');
            let mut quoted = false;
            let end = value.find(|c: char| {
                quoted ^= c == '\'' && may_be_quoted;
                !quoted && (c == ')' || sign != '(' && (c.is_whitespace() || c == ','))
            });
            shown += mask;
            rest = &value[end.unwrap_or(value.len())..];
        }
    }
    shown + rest
}
