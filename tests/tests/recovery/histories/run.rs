//! One run of ADARES, and the look at the records afterwards.

use std::fmt;

use anyhow::{Result, bail, ensure};
use dasdsim_tests::Room;
use serde_json::Value;

use super::life::History;
use super::past::{Kind, LogId, Moment};
use super::records::{ABSENT, File, Files, LASTING, PASSING, summary, summary_of_export};

/// A REGENERATE or BACKOUT statement.
#[derive(Clone, PartialEq)]
pub struct Card(pub String);

impl Card {
    /// The card for the sessions `from` to `to`, and for `files` if there are any.
    pub fn new(function: &str, from: u64, to: u64, files: &[u16]) -> Self {
        let card = match from == to {
            true => Card(format!("{function} PLOGNUM={from}")),
            false => Card(format!("{function} FROMPLOG={from},TOPLOG={to}")),
        };
        card.with("FILE", (!files.is_empty()).then(|| list(files)))
    }

    pub fn with(self, keyword: &str, value: Option<String>) -> Self {
        value.map(|value| Card(format!("{},{keyword}={value}", self.0))).unwrap_or(self)
    }

    pub fn is_backout(&self) -> bool {
        self.0.starts_with("BACKOUT")
    }

    /// The value of a parameter that has one.
    pub fn value(&self, keyword: &str) -> Option<&str> {
        self.0.split([' ', ',']).find_map(|it| it.strip_prefix(keyword)?.strip_prefix('='))
    }

    /// The first and the last session of the range.
    pub fn sessions(&self) -> (u64, u64) {
        let numbers =
            ["PLOGNUM", "FROMPLOG", "TOPLOG"].map(|it| self.value(it)?.parse::<u64>().ok());
        let numbers = numbers.iter().flatten().copied();
        numbers.clone().min().zip(numbers.max()).expect("a card with a session")
    }

    pub fn accepts_loss(&self) -> bool {
        self.0.contains("ACCEPTLOSS")
    }

    /// The cards that a message offers. One that follows the word ADARES describes an earlier run.
    fn offered_in(message: &str) -> Vec<Card> {
        let words: Vec<&str> = ["."].into_iter().chain(message.split(' ')).collect();
        let is_card = |three: &&[&str]| {
            three[0] != "ADARES"
                && ["REGENERATE", "BACKOUT"].contains(&three[1])
                && (three[2].starts_with("PLOGNUM=") || three[2].starts_with("FROMPLOG="))
        };
        let card =
            |three: &[&str]| Card(three[1..].join(" ").trim_end_matches(['.', ',', ';']).into());
        words.windows(3).filter(is_card).map(card).collect()
    }
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// File numbers as a card has them.
pub fn list(files: &[u16]) -> String {
    files.iter().map(u16::to_string).collect::<Vec<_>>().join(",")
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// Condition code 0.
    Whole,
    /// Condition code 4.
    Warned,
    /// Condition code 8, at this block of this session's log.
    Stopped {
        session: u64,
        block: u64,
    },
    Refused,
}

pub struct Listing {
    pub ending: Ending,
    /// The errors and warnings.
    pub messages: String,
}

impl Listing {
    pub fn is_done(&self) -> bool {
        matches!(self.ending, Ending::Whole | Ending::Warned)
    }

    /// The cards that it offers, but for one that only leaves out the files that are refused.
    pub fn cards(&self) -> Vec<Card> {
        let messages = self.messages.split(" | ").filter(|it| !it.contains("serves those"));
        messages.flat_map(Card::offered_in).collect()
    }
}

/// The summary of a file's records in the database of a room, or else why there is none.
fn export(room: &Room, file: u16) -> String {
    let exported = room.run(&format!("db export --db 7 --file {file}"));
    match exported.status {
        Some(0) => summary_of_export(&exported.text()),
        _ if exported.stderr.contains(&format!("has no file {file}")) => ABSENT.into(),
        _ => exported.stderr.trim().into(),
    }
}

impl History<'_> {
    pub fn dds(&self, logs: &[LogId]) -> Vec<String> {
        logs.iter().map(|&log| self.past[log].dd.clone()).collect()
    }

    /// Runs ADARES on the logs that `dds` name. A refusal must leave the volume as it was.
    pub fn adares(&self, card: &Card, dds: &[String]) -> Result<Listing> {
        let name = if card.is_backout() { "DDBACK" } else { "DDSIIN" };
        let input: String = dds.iter().map(|dd| format!(" --dd {name}={dd}")).collect();
        let before = self.shell.room.read(&self.image);
        let outcome = self.shell.run(&format!("adares --db 7 --json{input} \"{card}\""));
        let Ok(result) = serde_json::from_slice::<Value>(&outcome.stdout) else {
            bail!("{card} printed no result: {:?}", outcome.all());
        };
        let items = |key: &str| result[key].as_array().into_iter().flatten();
        let texts = items("errors").map(|it| &it["text"]).chain(items("warnings"));
        let messages = texts.filter_map(Value::as_str).collect::<Vec<_>>().join(" | ");
        if !messages.is_empty() {
            self.shell.note(format!("# {messages}"));
        }
        let stop = ["plognum", "block"].map(|key| result["stopped_at"][key].as_u64());
        let ending = match (outcome.status, stop) {
            (Some(0), _) => Ending::Whole,
            (Some(4), _) => Ending::Warned,
            (Some(8), [Some(session), Some(block)]) => Ending::Stopped { session, block },
            (Some(34 | 35), _) => Ending::Refused,
            (status, _) => bail!("{card} ended with {status:?}: {messages}"),
        };
        if ending == Ending::Refused {
            let is_unchanged = self.is_as_in(before);
            ensure!(is_unchanged, "{card} was refused, and changed the database: {messages}");
        }
        Ok(Listing { ending, messages })
    }

    /// Whether the volume still has these bytes. A running nucleus takes checkpoints from it at
    /// any time, and then the records are compared.
    fn is_as_in(&self, image: Vec<u8>) -> bool {
        if self.shell.room.read(&self.image) == image {
            return true;
        }
        let earlier = Room::new();
        earlier.write(&self.image, image);
        self.past.running.is_some()
            && self.numbers().into_iter().all(|file| export(&earlier, file) == self.export(file))
    }

    pub fn export(&self, file: u16) -> String {
        export(&self.shell.room, file)
    }

    /// The numbers that a file has had at any time.
    pub fn numbers(&self) -> Vec<u16> {
        let was_used =
            |file: &u16| self.past.moments().any(|it| self.past[it].files.contains_key(file));
        LASTING.into_iter().chain(PASSING.into_iter().filter(was_used)).collect()
    }

    /// Finds which of the `allowed` states a file has. The first is the one to name in a failure.
    pub fn one_of(&self, file: u16, allowed: &[Option<File>], after: &str) -> Result<Option<File>> {
        let found = self.export(file);
        if let Some(state) = allowed.iter().find(|it| summary(it.as_ref()) == found) {
            return Ok(state.clone());
        }
        self.shell.note(format!("dasdsim db export --db 7 --file {file}"));
        let expected = summary(allowed[0].as_ref());
        bail!("after {after}, file {file} has [{found}], and the model has [{expected}]")
    }

    /// Checks that the database has these of the `expected` files.
    pub fn expect(&self, files: &[u16], expected: &Files, after: &str) -> Result<()> {
        let check =
            |file: &u16| self.one_of(*file, &[expected.get(file).cloned()], after).map(drop);
        files.iter().try_for_each(check)
    }

    /// Every state that the file has had, the latest first.
    pub fn states(&self, file: u16) -> Vec<Option<File>> {
        self.past.moments().rev().map(|it| self.past[it].files.get(&file).cloned()).collect()
    }

    /// Tells the model of the files that a run has changed.
    pub fn adopt(&mut self, kind: Kind, mut found: Vec<(u16, Option<File>)>) {
        found.retain(|(file, state)| state.as_ref() != self.past.files().get(file));
        self.past.replace(kind, found);
    }

    /// One of the last checkpoints that users wrote, of those that are not before the floor.
    pub fn recent_mark(&mut self, among: usize) -> Option<Moment> {
        let marks: Vec<_> = self.past.marks().filter(|&it| it >= self.floor).take(among).collect();
        self.pick(marks)
    }
}
