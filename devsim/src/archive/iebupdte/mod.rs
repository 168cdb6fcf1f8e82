//! IEBUPDTE decks: libraries as a row of cards, in which `./ ADD NAME=X` stands before each member.
//!
//! A member has its cards as they lie in the deck. Nothing is renumbered, and nothing that a program may have put
//! in place of `./` is turned back. A member that needs an old master is listed, and refused when it is read.

mod statement;

use std::sync::Arc;

use statement::{Operation, Statement};

use super::batch;
use super::entry::{Archive, ArchiveEntry};
use super::format::ArchiveFormat;
use super::input::{Cursor, Faults, Input, Offset};
use super::stored::{Decoder, MemberList, Stored};
use crate::dataset::MemberEntry;
use crate::dataset::directory::MAX_MEMBERS;
use crate::records::{CARD, Form, Layout, Recfm};
use crate::volume::{Dsorg, Ttr};
use crate::{Error, Result};

/// The layout of the members. Its blocks fit the tracks of every disk.
const CARDS: Layout = Layout { recfm: Recfm::FB, lrecl: CARD as u32, blksize: 3120 };

impl ArchiveFormat {
    /// The input of IEBUPDTE, as OFFLOAD and others write it.
    pub const IEBUPDTE: ArchiveFormat = ArchiveFormat {
        name: "iebupdte",
        abbreviation: "deck",
        description: "an IEBUPDTE deck",
        starts: |block| block.len().is_multiple_of(CARD) && starts(block),
        starts_file: |start| starts(start).then_some((Form::Records, CARDS)),
        read: read_entries,
    };

    /// Whether a data set of `layout` can be of this format. Only a deck depends on the length of the records.
    pub(super) fn allows(self, Layout { recfm, lrecl, .. }: Layout) -> bool {
        let may_be_cards =
            if recfm.is_fixed() { lrecl == CARDS.lrecl } else { !recfm.is_variable() };
        may_be_cards || self != Self::IEBUPDTE
    }
}

/// Whether the first card of `bytes` starts a member.
fn starts(bytes: &[u8]) -> bool {
    bytes.first_chunk().and_then(Statement::parse).is_some_and(|first| first.starts_deck())
}

fn next_card(cursor: &mut Cursor) -> Result<Option<[u8; CARD]>> {
    let Some(rest) = cursor.more()? else { return Ok(None) };
    let length = rest.len();
    let Some(&card) = rest.first_chunk().filter(|_| length.is_multiple_of(CARD)) else {
        let error = cursor.damaged(cursor.at, "cards of 80 bytes", format!("{length} bytes"));
        cursor.next_record();
        return Err(error);
    };
    cursor.pass(CARD);
    Ok(Some(card))
}

/// What a deck consists of.
enum Item {
    Data([u8; CARD]),
    Control(Statement),
}

/// The next card of data, or the next statement with all its cards.
fn next_item(cursor: &mut Cursor) -> Result<Option<Item>> {
    let Some(card) = next_card(cursor)? else { return Ok(None) };
    let Some(mut statement) = Statement::parse(&card) else { return Ok(Some(Item::Data(card))) };
    while statement.goes_on {
        let before = cursor.at;
        if !matches!(next_card(cursor), Ok(Some(card)) if statement.continue_with(&card)) {
            cursor.at = before;
            break;
        }
    }
    Ok(Some(Item::Control(statement)))
}

/// Appends the next card of the present member to `record`, and says whether there was one.
fn next_of_member(cursor: &mut Cursor, _: u64, record: &mut Vec<u8>) -> Result<bool> {
    loop {
        let before = cursor.at;
        match next_item(cursor)? {
            Some(Item::Data(card)) => {
                record.extend_from_slice(&card);
                return Ok(true);
            }
            Some(Item::Control(Statement {
                operation: Operation::Number | Operation::Alias,
                ..
            })) => {}
            _ => {
                cursor.at = before;
                return Ok(false);
            }
        }
    }
}

/// Reads the cards that `next` gives.
fn decoder(next: fn(&mut Cursor, u64, &mut Vec<u8>) -> Result<bool>) -> Decoder {
    batch::decoder(move |batch| batch.block_records(CARDS, next, |card, each| each(card)))
}

/// A deck has one library without a name, whose data is all its cards.
fn read_entries(input: &Arc<Input>) -> Result<Archive> {
    let all = decoder(|cursor, _, record| {
        Ok(next_card(cursor)?.map(|card| record.extend_from_slice(&card)).is_some())
    });
    let deck = Arc::new(Stored::new(input, Offset::default(), all, CARDS, ""));
    let library = ArchiveEntry {
        dsorg: Dsorg::Po,
        find_members: Some(find_members),
        ..ArchiveEntry::new(1, None, CARDS, Ok(deck))
    };
    Ok(Archive::new(input.format, vec![library], Vec::new()))
}

/// A member of the deck, with its aliases.
struct Found {
    entry: MemberEntry,
    aliases: Vec<MemberEntry>,
    /// Where its cards start, or why they are not all of it.
    start: Result<Offset>,
}

impl Found {
    /// The member that `statement` starts, which is the deck's `number`th, from 0.
    fn new(statement: &Statement, number: usize, cursor: &Cursor) -> Found {
        let Some(name) = statement.member() else {
            let title = format!("{:04}", number + 1);
            let what = format!("./ {} without a name of 1 to 8 characters", statement.verb);
            let entry = MemberEntry::of_file(title, CARDS, None);
            let start = Err(refusal(&cursor.input, &entry, what));
            return Found { entry, aliases: Vec::new(), start };
        };
        // A deck has no tracks. The TTR only tells one member from another.
        let ttr = Ttr { track: (number / 255) as u32, record: (number % 255 + 1) as u8 };
        let entry = MemberEntry::new(name, ttr).with_user_data(&statement.user_data());
        let mut found = Found { entry, aliases: Vec::new(), start: Ok(cursor.at) };
        if statement.operation == Operation::Update {
            found.refuse(statement, &cursor.input);
        }
        found
    }

    /// Refuses the member for a `statement` that the deck alone cannot carry out.
    fn refuse(&mut self, statement: &Statement, input: &Input) {
        if self.start.is_ok() {
            let what = format!("./ {}, which needs more than the deck holds,", statement.verb);
            self.start = Err(refusal(input, &self.entry, what));
        }
    }
}

fn refusal(input: &Input, member: &MemberEntry, what: String) -> Error {
    Error::Unsupported { place: format!("{}({})", input.title, member.title()), what }
}

/// Whether `card` is empty up to its sequence number, or has only JCL's `/*`.
fn is_padding(card: &[u8; CARD]) -> bool {
    let text = &card[..72];
    text.strip_prefix(&[0x61, 0x5C]).unwrap_or(text).iter().all(|byte| matches!(byte, 0x00 | 0x40))
}

fn note_of_strays(input: &Input, count: u64) -> String {
    let cards = if count == 1 { "card" } else { "cards" };
    format!("{} has {count} {cards} with data after ./ ENDUP, in no member", input.title)
}

fn find_members(deck: &Stored) -> Result<MemberList> {
    let input = &deck.input;
    let mut cursor = Cursor::new(input, deck.start);
    let mut faults = Faults::default();
    let mut found: Vec<Found> = Vec::new();
    let mut names = 0;
    // Cards after `./ ENDUP` or after damage belong to no member, up to the start of the next.
    let mut is_open = false;
    let mut has_ended = false;
    let mut strays = 0u64;
    while names <= MAX_MEMBERS {
        let at = cursor.at;
        let member = found.last_mut().filter(|_| is_open);
        let statement = match next_item(&mut cursor) {
            Ok(None) => {
                let mut list = list(input, found, faults);
                list.notes.extend((strays > 0).then(|| note_of_strays(input, strays)));
                return Ok(list);
            }
            Ok(Some(Item::Data(card))) => {
                strays += u64::from(has_ended && !is_padding(&card));
                continue;
            }
            Ok(Some(Item::Control(statement))) => statement,
            Err(error) => {
                let error = faults.note(error)?;
                if let Some(member) = member {
                    member.start = Err(error);
                }
                is_open = false;
                continue;
            }
        };
        match (statement.operation, member) {
            (Operation::Add | Operation::Update, _) => {
                found.push(Found::new(&statement, found.len(), &cursor));
                names += 1;
                (is_open, has_ended) = (true, false);
            }
            (Operation::EndUp, _) => (is_open, has_ended) = (false, true),
            (Operation::Number, _) | (_, None) => {}
            (Operation::Detail, Some(member)) => member.refuse(&statement, input),
            (Operation::Alias, Some(member)) => match statement.member() {
                Some(name) => {
                    member.aliases.push(member.entry.alias(name));
                    names += 1;
                }
                None => drop(faults.note(cursor.damaged(at, "a name after ./ ALIAS", "none"))?),
            },
        }
    }
    Err(input.unsupported(format!("a deck of more than {MAX_MEMBERS} members")))
}

/// The members and aliases in the order of their names, as a library has them. Those of one name stay in the
/// order of the deck.
fn list(input: &Arc<Input>, found: Vec<Found>, faults: Faults) -> MemberList {
    let cards = decoder(next_of_member);
    let mut names = Vec::new();
    for Found { entry, aliases, start } in found {
        let suffix = format!("({})", entry.title());
        let data = start.map(|at| Arc::new(Stored::new(input, at, cards.clone(), CARDS, &suffix)));
        names.extend([entry].into_iter().chain(aliases).map(|entry| (entry, data.clone())));
    }
    names.sort_by_key(|(entry, _)| entry.name());
    let mut list = MemberList::new(input.format, CARDS, faults.0);
    names.into_iter().for_each(|(entry, data)| list.push(entry, data));
    list
}
