//! Reading the cards of a deck as calls of a utility's functions.

mod item;

use super::call::Value;
use super::deck::{Card, is_comment};
use super::mask::{MASK, masked, starts_with_keyword};
use super::words::{
    assignment, first_word, has_blank, has_lower_case, is_stray_blank, items, one_typo_apart,
    split_comment, without_quotes,
};
use super::{Call, Deck, Function, Parameter, Utility, ValueForm, Vocabulary, Word, kw, vendor};
use crate::difference::Difference;
use crate::error::Reasons;
use crate::{Code, Result};

/// The most mistakes that are named on one card.
const MOST_CAUSES: usize = 10;

/// What a deck says.
#[derive(Default)]
pub(crate) struct Parsed {
    pub calls: Vec<Call>,
    /// The cards as the listing shows them: printable, and without passwords.
    pub echo: Vec<String>,
    pub notes: Vec<String>,
    /// The ways in which the cards differ from what a mainframe takes, each with its message.
    pub differences: Vec<(Difference, String)>,
    pub errors: Reasons,
    /// Whether NOUSERABEND is given. This is known even if the cards are wrong.
    pub no_user_abend: bool,
}

impl Parsed {
    /// The notes for cards that no mainframe will read, as those of `db load`. Of the differences, only a stray
    /// blank matters there.
    pub fn own_notes(&self) -> impl Iterator<Item = &String> {
        let blanks = self.differences.iter().filter(|(kind, _)| *kind == Difference::Blank);
        self.notes.iter().chain(blanks.map(|(_, text)| text))
    }
}

/// Reads the cards of `utility`. A card that names another of `known` is told apart from a misspelt one.
pub(crate) fn parse(
    utility: &'static Utility,
    deck: &Deck,
    known: &'static [&'static Utility],
) -> Parsed {
    let mut parser = Parser {
        utility,
        known,
        out: Parsed::default(),
        number: 0,
        list_open: false,
        skipping: Skipping::Nothing,
    };
    // Whether the card before ended among its passwords, so that this one may go on with them.
    let mut among_passwords = false;
    for card in &deck.cards {
        parser.number += 1;
        let text = card.text.trim_end();
        let outcome = parser.card(card);
        let rest = parser.after_name(text.trim_start());
        let goes_on = among_passwords && !is_comment(rest) && !starts_with_keyword(utility, rest);
        let line = match goes_on {
            true => format!("{} {MASK}", utility.name),
            false => masked(text, utility, outcome.is_err()),
        };
        among_passwords = line.ends_with(MASK) || (among_passwords && is_comment(rest));
        parser.out.echo.push(line.replace(char::is_control, "?"));
        for cause in outcome.err().unwrap_or_default() {
            let cause = match cause.split_once(", found") {
                _ if goes_on => "expected a parameter, or more passwords after a comma",
                Some((expected, _)) if line != text => expected,
                _ => &cause,
            };
            let cause = cause.replace(char::is_control, "?");
            parser.out.errors.add(Code::Card, format_args!("card {}: {cause}", parser.number));
            // On a card with passwords, what follows a mistake may be one.
            if line != text {
                break;
            }
        }
    }
    if parser.out.calls.is_empty() && parser.out.errors.is_empty() {
        match utility.functions.first().filter(|_| utility.implied) {
            Some(function) => parser.out.calls.push(Call { function, items: Vec::new() }),
            None => parser.no_function("", "no card"),
        }
    }
    parser.out
}

struct Parser {
    utility: &'static Utility,
    known: &'static [&'static Utility],
    out: Parsed,
    number: usize,
    /// Whether the card before ended in a comma, so that its list may go on.
    list_open: bool,
    skipping: Skipping,
}

#[derive(Clone, Copy, PartialEq)]
enum Skipping {
    Nothing,
    /// Further values of a parameter that only the vendor has.
    Values,
    /// The cards of a function that only the vendor has.
    Function,
}

/// Whether every item is a keyword of `function`, or one more value of the list before it.
fn reads_as_parameters(utility: &Utility, function: &Function, text: &str) -> bool {
    let mut list: Option<&Parameter> = None;
    items(text).into_iter().all(|item| match assignment(item) {
        Some((name, _)) => {
            function.parameter(name).inspect(|it| list = it.list.then_some(*it)).is_some()
                || vendor::parameter(utility.name, function.name, name, "").is_some()
        }
        None if function.parameter(item).is_some_and(|it| it.form == ValueForm::Flag) => {
            list = None;
            true
        }
        None => list.is_some_and(|parameter| {
            let numeric = item.starts_with(|c: char| c.is_ascii_digit());
            item.is_empty() || numeric || Value::read(parameter.form, item, true).is_some()
        }),
    })
}

impl Parser {
    fn note(&mut self, text: &str) {
        self.out.notes.push(format!("card {}: {text}", self.number));
    }

    /// Records a difference. One that is a habit of typing, such as lower case, is recorded only for its first card.
    fn differs(&mut self, kind: Difference, found: &str) {
        let is_habit = !matches!(kind, Difference::Blank | Difference::OwnKeyword);
        if !is_habit || self.out.differences.iter().all(|(met, _)| *met != kind) {
            let message = kind.message(format_args!("card {}: {found}", self.number));
            self.out.differences.push((kind, message));
        }
    }

    fn lacks(&mut self, what: std::fmt::Arguments) {
        let text =
            format_args!("card {}: {what} is valid in Adabas, but dasdsim lacks it", self.number);
        self.out.errors.add(Code::Unsupported, text);
    }

    fn is_own(&self, function: &Function, word: &str) -> bool {
        vendor::words(self.utility.name, function.name, |row| row.own)
            .any(|own| own.eq_ignore_ascii_case(word))
    }

    fn after_name<'t>(&self, text: &'t str) -> &'t str {
        let (word, rest) = first_word(text);
        if word.eq_ignore_ascii_case(self.utility.name) { rest } else { text }
    }

    /// Records that a function was expected. `place` starts the message.
    fn no_function(&mut self, place: &str, found: &str) {
        let Utility { name, functions, .. } = self.utility;
        let names = Vec::from_iter(functions.iter().map(|function| function.name)).join(", ");
        let text = format!("{place}expected a function of {name} ({names}), found {found}");
        self.out.errors.add(vendor::no_function_code(name), text);
    }

    fn card(&mut self, card: &Card) -> Result<(), Vec<String>> {
        let mut text = card.text.trim();
        if card.is_comment() {
            return Ok(());
        }
        if text.is_empty() {
            return self.require_whole(card, "", "").map_err(|it| vec![it]);
        }
        let (word, rest) = first_word(text);
        let named = word.eq_ignore_ascii_case(self.utility.name);
        if named {
            text = rest;
        } else if self.known.iter().any(|other| word.eq_ignore_ascii_case(other.name))
            || word.eq_ignore_ascii_case("ADARUN")
        {
            let name = self.utility.name;
            return Err(vec![format!("expected a card for {name}, found one for {word}")]);
        }
        if card.punched && (!named || card.text.starts_with(' ')) {
            self.differs(Difference::NoUtilityName, "it does not start with the name");
        }
        if card.tabbed {
            self.differs(Difference::FreeFormat, "it has a tab");
        }
        // NOUSERABEND counts even where the function before it is misspelt.
        self.out.no_user_abend |=
            first_word(first_word(text).1).0.eq_ignore_ascii_case(kw::NOUSERABEND.name())
                && self.out.calls.is_empty();
        let Some((function, text)) = self.function(text).map_err(|it| vec![it])? else {
            return self.require_whole(card, "", "").map_err(|it| vec![it]);
        };
        let after_function = text.len();
        // With a comment after it, a word that follows a stray blank may as well begin that comment.
        let (text, comment) = split_comment(text, |parameters| {
            parameters == text && reads_as_parameters(self.utility, function, parameters)
        });
        if has_blank(text) {
            self.differs(Difference::Blank, "a blank among the parameters is passed over here");
        }
        // What is left of a card that is too long would only give misleading errors.
        if comment.is_empty() {
            card.require_end().map_err(|it| vec![it])?;
        }
        let whole = card.text.trim();
        if has_lower_case(&whole[..whole.len() - after_function + text.len()]) {
            self.differs(Difference::LowerCase, "it has lower case");
        }
        let items = items(text);
        self.out.no_user_abend |=
            items.iter().any(|item| item.eq_ignore_ascii_case(kw::NOUSERABEND.name()));
        if text.matches('\'').count() % 2 == 1 {
            return Err(vec!["an apostrophe is not closed".into()]);
        }
        let mut causes = Vec::new();
        let mut lost = false;
        for item in items {
            // After a mistake, only a keyword with its value is sure to start something new.
            if causes.len() < MOST_CAUSES && (!lost || assignment(item).is_some()) {
                let cause = self.item(function, item).err();
                lost = cause.is_some();
                causes.extend(cause);
            }
        }
        self.list_open = text.ends_with(',');
        if !causes.is_empty() {
            return Err(causes);
        }
        self.require_whole(card, text, comment).map_err(|it| vec![it])?;
        if !comment.is_empty() && is_stray_blank(&[text, comment].concat(), text.len()) {
            self.note("a blank ends the parameters; what follows is a comment, and is ignored");
        }
        Ok(())
    }

    /// Finds the function that a card belongs to, and the text after its name. `None` means that the card is
    /// skipped.
    fn function<'t>(
        &mut self,
        text: &'t str,
    ) -> Result<Option<(&'static Function, &'t str)>, String> {
        let (word, rest) = first_word(text);
        let utility = self.utility;
        let word = vendor::in_full(utility.name, word);
        let current = self.out.calls.last().map(|call| call.function);
        let is_keyword =
            rest.starts_with('=') || current.is_some_and(|it| it.parameter(word).is_some());
        let named =
            utility.functions.iter().find(|it| it.name.eq_ignore_ascii_case(word) && !is_keyword);
        let lacking =
            vendor::lacking_functions(utility.name).find(|it| it.eq_ignore_ascii_case(word));
        if let Some(name) = lacking.filter(|_| named.is_none() && !is_keyword) {
            self.lacks(format_args!("the function {} {name}", utility.name));
            self.skipping = Skipping::Function;
        }
        let (function, text) = match (named, current) {
            _ if text.is_empty() => return Ok(None),
            (None, _) if self.skipping == Skipping::Function => return Ok(None),
            (Some(second), Some(first)) if !utility.several => {
                let found = format!("{} and {}", first.name, second.name);
                return Err(format!("one run does one function, found {found}"));
            }
            (Some(function), _) => (function, rest),
            (None, Some(current)) => return Ok(Some((current, text))),
            (None, None) if utility.implied => {
                let function = &utility.functions[0];
                if self.is_own(function, function.name) {
                    let found = format!("leaving out {} is dasdsim's own way", function.name);
                    self.differs(Difference::OwnKeyword, &found);
                }
                (function, text)
            }
            // The error was on an earlier card.
            (None, None) if !self.out.errors.is_empty() => return Ok(None),
            (None, None) => {
                let found = assignment(word).map_or(word, |(name, _)| name);
                self.no_function(&format!("card {}: ", self.number), &format!("{found:?}"));
                return Ok(None);
            }
        };
        self.out.calls.push(Call { function, items: Vec::new() });
        self.list_open = false;
        self.skipping = Skipping::Nothing;
        Ok(Some((function, text)))
    }

    /// Fails if something is cut off a card whose `parameters` have been read.
    fn require_whole(&self, card: &Card, parameters: &str, comment: &str) -> Result<(), String> {
        let utility = self.utility;
        let call = self.out.calls.last();
        let Some(function) = call.map(|call| call.function).or(utility.functions.first()) else {
            return Ok(());
        };
        let word = |name: &str| {
            let upper = name.to_ascii_uppercase();
            let is_near = |it: &Parameter| one_typo_apart(it.keyword.name(), &upper);
            let is_opening =
                upper == utility.name || utility.functions.iter().any(|it| it.name == upper);
            match function.parameter(name) {
                Some(parameter) if parameter.form == ValueForm::Flag => Word::Flag,
                Some(_) => Word::Keyword,
                None if vendor::parameter(utility.name, function.name, name, "").is_some() => {
                    Word::Flag
                }
                None if is_opening => Word::Opening,
                None if function.all_parameters().any(is_near) => Word::Keyword,
                None => Word::Other,
            }
        };
        let list =
            call.and_then(|call| call.items.last()).map(|it| it.parameter).filter(|it| it.list);
        let is_value = |item: &str| {
            list.is_some_and(|list| match without_quotes(item) {
                Some(_) => true,
                // Any word would do for these, and so would the first of a comment.
                None if matches!(
                    list.form,
                    ValueForm::Word | ValueForm::Text | ValueForm::Password
                ) =>
                {
                    false
                }
                None => Value::read(list.form, item, false).is_some(),
            })
        };
        Vocabulary { word: &word, is_value: &is_value }.require_whole(card, parameters, comment)
    }
}
