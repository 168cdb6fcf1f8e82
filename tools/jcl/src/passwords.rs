//! Keeping passwords out of the messages about a job, which quote what is wrong with it.

use std::collections::HashSet;

/// What a message shows for a password.
pub const MASK: &str = "********";

/// Whether the value of a keyword or a symbol of this name is a password. CODE is the vendor's cipher key.
pub fn is_keyword(word: &str) -> bool {
    let word = word.to_ascii_uppercase();
    ["PASSW", "PASSPHRASE", "PSWD"].iter().any(|part| word.contains(part))
        || ["PW", "PWD"].iter().any(|end| word.ends_with(end))
        || ["CODE", "CIPHER"].contains(&&*word)
}

/// The rest of `text` after each equals sign that follows a password's keyword.
fn values(text: &str) -> impl Iterator<Item = &str> {
    let value = |(at, _)| {
        let keyword = text[..at].trim_end().rsplit(|c| !is_word(c)).next()?;
        is_keyword(keyword).then(|| &text[at + 1..])
    };
    text.match_indices('=').filter_map(value)
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || "$#@".contains(c)
}

/// Masks all of `message` that follows a password's keyword, since in a wrong statement the end of the password is
/// unknown. Advice after the last semicolon stays, unless that is within apostrophes.
pub fn after_keywords(message: &str) -> String {
    let Some(value) = values(message).next() else { return message.to_owned() };
    let is_advice = |&at: &usize| value[..at].matches('\'').count() % 2 == 0;
    let advice = value.rfind("; ").filter(is_advice).map_or("", |at| &value[at..]);
    format!("{}{MASK}{advice}", &message[..message.len() - value.len()])
}

/// The words of the passwords in some JCL, in upper case. A message may quote one without its keyword: from a
/// continuation that went wrong, say, or as a symbol's value.
#[derive(Default)]
pub struct Passwords(HashSet<String>);

impl Passwords {
    /// Collects the passwords in the statements of `jcl`.
    pub fn learn(&mut self, jcl: &str) {
        let mut field = PasswordValue::default();
        for line in jcl.lines().filter(|line| !line.starts_with("//*")) {
            let line = format!("{:.78}", line.trim_start().strip_prefix("//").unwrap_or_default());
            let continued = (field.is_open && line.starts_with(' ')).then_some(&*line);
            for value in continued.into_iter().chain(values(&line)) {
                if continued != Some(value) {
                    field = PasswordValue::default();
                }
                let words = field.take(value.trim_start()).split(|c| !is_word(c));
                self.0.extend(words.filter(|it| !it.is_empty()).map(str::to_ascii_uppercase));
            }
            field.is_open &= continued.is_some() || values(&line).next().is_some();
        }
    }

    /// Masks each word of `message` that is a part of a password.
    pub fn hide_in(&self, message: &mut String) {
        let mut shown = String::new();
        for piece in message.split_inclusive(|c| !is_word(c)) {
            let word = piece.trim_end_matches(|c| !is_word(c));
            let is_secret = self.0.contains(&word.to_ascii_uppercase());
            shown.extend([if is_secret { MASK } else { word }, &piece[word.len()..]]);
        }
        *message = shown;
    }
}

/// The value of a password's keyword, as far as it has been read.
#[derive(Default)]
struct PasswordValue {
    quoted: bool,
    depth: usize,
    /// Whether the value may go on in the next line.
    is_open: bool,
}

impl PasswordValue {
    /// Takes the part of the value that `text` starts with. The value ends at a blank, or at the next keyword.
    fn take<'a>(&mut self, text: &'a str) -> &'a str {
        for (at, c) in text.char_indices() {
            match c {
                '\'' => self.quoted = !self.quoted,
                _ if self.quoted => {}
                '(' => self.depth += 1,
                ')' => self.depth = self.depth.saturating_sub(1),
                '=' => {
                    self.is_open = false;
                    return text[..at].trim_end_matches(is_word);
                }
                _ if c.is_whitespace() && self.depth == 0 => {
                    self.is_open = text[..at].ends_with(',');
                    return &text[..at];
                }
                _ => {}
            }
        }
        self.is_open =
            self.quoted || self.depth > 0 || text.ends_with([',', '=']) || text.is_empty();
        text
    }
}
