//! IEBUPDTE's control statements: `./label OPERATION operands comment`, in columns 1 to 71.

use jiff::civil::{Date, Time};

use crate::dataset::Statistics;
use crate::records::CARD;
use crate::{CodePage, Member, dates};

/// `./` in EBCDIC.
const MARK: [u8; 2] = [0x4B, 0x61];
const BLANK: u8 = 0x40;
const COMMA: u8 = 0x6B;
/// The index of column 72, which is not blank if the statement goes on.
const CONTINUATION: usize = 71;

/// What a statement does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operation {
    /// Starts a member whose cards all follow.
    Add,
    /// Starts a member that is made from the one in an old master.
    Update,
    /// Works on a member's cards in a way that needs more than the deck.
    Detail,
    /// Asks for new sequence numbers.
    Number,
    Alias,
    EndUp,
}

/// Each operation by its name. The forms of five letters are those of IEBUPDAT, the program's forerunner.
const OPERATIONS: [(&str, Operation); 12] = [
    ("ADD", Operation::Add),
    ("REPL", Operation::Add),
    ("CHANGE", Operation::Update),
    ("CHNGE", Operation::Update),
    ("REPRO", Operation::Update),
    ("DELETE", Operation::Detail),
    ("DELET", Operation::Detail),
    ("LABEL", Operation::Detail),
    ("NUMBER", Operation::Number),
    ("NUMBR", Operation::Number),
    ("ALIAS", Operation::Alias),
    ("ENDUP", Operation::EndUp),
];

pub(super) struct Statement {
    pub(super) operation: Operation,
    /// The operation as the card has it.
    pub(super) verb: &'static str,
    operands: Vec<u8>,
    /// What follows the operands, where OFFLOAD puts ISPF's statistics.
    comment: Vec<u8>,
    /// Whether the next card may have more of the statement.
    pub(super) goes_on: bool,
}

/// The words of `card` after its label, if it starts with `./`.
fn words(card: &[u8; CARD]) -> Option<impl Iterator<Item = &[u8]>> {
    let text = card[..CONTINUATION].strip_prefix(&MARK)?;
    Some(text.split(|&byte| byte == BLANK).skip(1).filter(|word| !word.is_empty()))
}

/// `text` without its first word and the blanks after that.
fn after_word(text: &[u8]) -> &[u8] {
    let word = text.iter().take_while(|&&byte| byte != BLANK).count();
    let blanks = text[word..].iter().take_while(|&&byte| byte == BLANK).count();
    &text[word + blanks..]
}

fn text(bytes: &[u8]) -> String {
    CodePage::CP037.decode(bytes)
}

impl Statement {
    /// The statement that starts on `card`. Any other card is data, also one that starts with `./`.
    pub(super) fn parse(card: &[u8; CARD]) -> Option<Statement> {
        let mut words = words(card)?;
        let verb = text(words.next()?);
        let &(verb, operation) = OPERATIONS.iter().find(|(name, _)| *name == verb)?;
        let operands = words.next().unwrap_or_default().to_vec();
        let comment = (0..3).fold(&card[..CONTINUATION], |rest, _| after_word(rest)).to_vec();
        let goes_on = operands.ends_with(&[COMMA]) || card[CONTINUATION] != BLANK;
        Some(Statement { operation, verb, operands, comment, goes_on })
    }

    /// Adds `card` to the statement if it is a continuation card, and says whether it is.
    pub(super) fn continue_with(&mut self, card: &[u8; CARD]) -> bool {
        let is_continuation = card[MARK.len()] == BLANK && Statement::parse(card).is_none();
        let Some(mut words) = words(card).filter(|_| is_continuation) else { return false };
        // No statement has more operands than fit on a few cards.
        if self.operands.ends_with(&[COMMA]) && self.operands.len() < 10 * CARD {
            self.operands.extend(words.next().unwrap_or_default());
        }
        self.goes_on = self.operands.ends_with(&[COMMA]) || card[CONTINUATION] != BLANK;
        true
    }

    fn value(&self, keyword: &str) -> Option<&[u8]> {
        self.operands.split(|&byte| byte == COMMA).find_map(|operand| {
            let (key, value) = operand.split_at_checked(keyword.len())?;
            (text(key) == keyword).then_some(value)
        })
    }

    /// The member that the statement names.
    pub(super) fn member(&self) -> Option<Member> {
        // Where both are given, NAME is the member of the old master and MEMBER that of the new.
        let name = self.value("MEMBER=").or_else(|| self.value("NAME="))?;
        (1..=8).contains(&name.len()).then(|| Member::padded(name))
    }

    /// Whether the first card of a deck can have this statement. Cards that start with CHANGE are a patch, and
    /// no library.
    pub(super) fn starts_deck(&self) -> bool {
        let has_more_keywords =
            self.operands.ends_with(&[COMMA]) && text(&self.operands).contains('=');
        matches!(self.operation, Operation::Add) && (self.member().is_some() || has_more_keywords)
    }

    /// What the member's directory entry gets: ISPF's statistics, or the four bytes of `SSI=`.
    pub(super) fn user_data(&self) -> Vec<u8> {
        let ssi = || {
            let digits = text(self.value("SSI=").filter(|digits| digits.len() == 8)?);
            Some(u32::from_str_radix(&digits, 16).ok()?.to_be_bytes().to_vec())
        };
        self.statistics().map(|it| it.user_data()).or_else(ssi).unwrap_or_default()
    }

    /// Reads `VVMM-YYDDD-YYDDD-HHMM-LINES-FIRST-EDITS-USERNAMESS`. The user, and the seconds after it, may be
    /// missing.
    fn statistics(&self) -> Option<Statistics> {
        const USER_AT: usize = 40;
        let (numbers, rest) = self.comment.split_at(USER_AT.min(self.comment.len()));
        let is_user = numbers.last() != Some(&BLANK);
        let (user, seconds) =
            if is_user { rest.split_at(rest.len().min(8)) } else { (&[][..], &[][..]) };
        let seconds = seconds.get(..2).and_then(|digits| text(digits).parse().ok());
        let seconds = seconds.filter(|it| (0..60).contains(it)).unwrap_or(0);
        let numbers = text(numbers);
        let mut fields = numbers.trim_end().split('-');
        let mut number = |digits: usize| {
            fields.next().filter(|field| field.len() == digits)?.parse::<u32>().ok()
        };
        let day = |yyddd: u32| -> Option<Date> {
            dates::created((1900 + (yyddd / 1000) as i16, (yyddd % 1000) as i16))
        };
        let release = number(4)?;
        let (created, changed) = (day(number(5)?)?, day(number(5)?)?);
        let time = number(4)?;
        let time = Time::new((time / 100) as i8, (time % 100) as i8, seconds, 0).ok()?;
        let (lines, initial_lines, changed_lines) = (number(5)?, number(5)?, number(5)?);
        Some(Statistics {
            version: (release / 100) as u8,
            level: (release % 100) as u8,
            created,
            changed: changed.to_datetime(time),
            lines,
            initial_lines,
            changed_lines,
            user: Member::padded(user),
        })
    }
}
