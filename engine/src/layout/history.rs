//! The history of a database: how many changes it has had, and which are on no protection log yet.
//!
//! Every change gets the next number, whether a group of transactions or a utility made it. Saves,
//! restored files and log entries all record such a number, so a recovery can tell whether a log
//! fits a file.

use std::collections::BTreeMap;

use super::recovery::take_standing;
use super::{
    Fcb, FileNumber, Moment, Origin, Placement, Source, Unreadable, Wire, file_list, wire_enum,
    wire_struct,
};

/// A point in a database's history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    /// A random ID that consecutive changes share. A restored database counts on from its save and
    /// so uses numbers a second time. The ID tells its new changes from those that it has lost.
    pub line: u64,
    /// The number of changes up to this point.
    pub change: u64,
}
wire_struct!(Position { line, change });

impl Position {
    /// The position after one more change, which is made on `line`.
    pub fn next(self, line: u64) -> Position {
        Position { line, change: self.change.saturating_add(1) }
    }
}

/// The kind of run that has given files a new origin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RunKind {
    Restore,
    /// A REGENERATE that stopped at a utility.
    Stopped,
    /// A REGENERATE that went to the end of its logs.
    Regenerate,
    /// A REGENERATE that ended at its TOCP.
    PointInTime,
    /// LOAD, STORE or BACKOUT.
    Other,
}
wire_enum!(RunKind { 0 => Restore, 1 => Stopped, 2 => Regenerate, 3 => PointInTime, 4 => Other });

/// What a checkpoint means for a recovery.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Effect {
    /// The checkpoint only marks a place in the log.
    Mark,
    /// An ADADBS function, which REGENERATE repeats from its card. `renames` says that afterwards a
    /// file number means another file, or none.
    Repeat { card: String, renames: bool },
    /// ADADBS ADD, which REGENERATE repeats with the same data set.
    Add { placement: Placement },
    /// Utilities whose work is not on the log, and of whose result nothing is known.
    Rerun,
    /// Transactions that are on no log.
    Gap,
    /// A utility whose work is not on the log, and that has left its files at `origin`.
    Leave { origin: Origin, run_kind: RunKind },
    /// A utility whose work is not on the log, and that has kept the records of its files.
    Alter,
}
wire_enum!(Effect {
    0 => Mark,
    1 => Repeat { card, renames },
    2 => Add { placement },
    3 => Rerun,
    4 => Gap,
    5 => Leave { origin, run_kind },
    6 => Alter,
});

/// A named point of the history.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Checkpoint {
    /// The name, of up to four characters. Names that start with SYN are reserved for the system.
    pub name: String,
    pub time: Moment,
    /// The position of the database after the change that the checkpoint stands for, if any.
    pub position: Position,
    pub effect: Effect,
    /// The files that are changed, in ascending order.
    pub files: Vec<FileNumber>,
    pub text: String,
}
wire_struct!(Checkpoint { name, time, position, effect, files, text });

impl Checkpoint {
    /// A checkpoint that only marks a place in the log. The code that writes it sets its position.
    pub fn mark(name: &str, text: impl ToString) -> Self {
        Checkpoint {
            name: name.into(),
            time: Moment::now(),
            position: Position::default(),
            effect: Effect::Mark,
            files: Vec::new(),
            text: text.to_string(),
        }
    }

    /// A checkpoint that stands for a change to `files`. SYNS and SYNP are the vendor's names, and
    /// SYNG is ours.
    pub fn change(
        effect: Effect,
        files: impl IntoIterator<Item = FileNumber>,
        text: impl ToString,
    ) -> Self {
        let name = match effect {
            Effect::Repeat { .. } | Effect::Add { .. } => "SYNS",
            Effect::Gap => "SYNG",
            Effect::Mark | Effect::Rerun | Effect::Leave { .. } | Effect::Alter => "SYNP",
        };
        let mut checkpoint = Checkpoint { effect, ..Checkpoint::mark(name, text) };
        checkpoint.include(files);
        checkpoint
    }

    fn include(&mut self, files: impl IntoIterator<Item = FileNumber>) {
        self.files.extend(files);
        self.files.sort_unstable();
        self.files.dedup();
    }

    pub fn is_change(&self) -> bool {
        self.effect != Effect::Mark
    }

    /// The checksum of the checkpoint's text, by which a utility is recognised when it is run
    /// again.
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(self.text.as_bytes())
    }

    /// The old and the new file number, if this is the checkpoint of an ADADBS RENUMBER.
    pub fn renumbers(&self) -> Option<[FileNumber; 2]> {
        let Effect::Repeat { card, renames: true } = &self.effect else { return None };
        let (_, numbers) = card.strip_prefix("RENUMBER")?.split_once("FILES=")?;
        let mut numbers = numbers.split([',', '-']).map(|it| it.parse().ok().map(FileNumber));
        Some([numbers.next()??, numbers.next()??])
    }

    /// Whether this is the checkpoint of an ADADBS DELETE.
    pub fn deletes(&self) -> bool {
        matches!(&self.effect, Effect::Repeat { card, renames: true } if card.starts_with("DELETE"))
    }

    /// The checkpoint's text for a message, followed by its files unless the text is a card that
    /// names them.
    pub fn describe(&self) -> String {
        if self.files.is_empty() || matches!(self.effect, Effect::Repeat { .. }) {
            return self.text.clone();
        }
        format!("{}, file {}", self.text, file_list(self.files.iter().copied()))
    }

    /// Merges the checkpoint `earlier` into this one. REGENERATE cannot repeat a checkpoint that
    /// stands for two changes.
    fn absorb(&mut self, earlier: Checkpoint) {
        if !self.is_change() {
            *self = earlier;
        } else if earlier.is_change() {
            let is_gap = [&self.effect, &earlier.effect].contains(&&Effect::Gap);
            let (effect, text) = match is_gap {
                true => (Effect::Gap, "utilities, and transactions without a log"),
                false => (Effect::Rerun, "several utilities"),
            };
            let files = earlier.files.into_iter().chain(std::mem::take(&mut self.files));
            let both = Checkpoint::change(effect, files, text);
            *self = Checkpoint { time: self.time, position: self.position, ..both };
        }
    }
}

/// The part of the general control blocks that ties a database to its logs.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct History {
    /// The position after the database's last change.
    pub now: Position,
    /// The position at which the logs end. `notes` describe the changes between there and `now`.
    pub logged: Position,
    /// The last session that had a log.
    pub log_session: u32,
    /// Whether a restore has taken the database back to `now`, so that its next change must start a
    /// new line.
    pub branches: bool,
    /// The number of changes that the database had before FCBs began to record their file's last
    /// change.
    pub counted: u64,
    /// The last position that the database reached on each earlier line, the oldest first.
    pub earlier: Vec<Position>,
    /// The checkpoints that the next log starts with, or that the running nucleus has yet to write.
    pub notes: Vec<Checkpoint>,
}

impl Wire for History {
    fn put(&self, out: &mut Vec<u8>) {
        self.now.put(out);
        self.logged.put(out);
        self.log_session.put(out);
        self.branches.put(out);
        self.counted.put(out);
        self.earlier.put(out);
        self.notes.put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        let now: Position = Wire::take(input)?;
        let (logged, log_session) = (Wire::take(input)?, Wire::take(input)?);
        let (branches, counted) = if input.version.0 == 2 {
            let standing = take_standing(input)?;
            let (_since, _restores) = (u64::take(input)?, u32::take(input)?);
            (standing.is_some(), now.change)
        } else {
            (Wire::take(input)?, Wire::take(input)?)
        };
        let (earlier, notes) = (Wire::take(input)?, Wire::take(input)?);
        Ok(History { now, logged, log_session, branches, counted, earlier, notes })
    }
}

impl History {
    /// The most bytes that the notes may take. Beyond that, the oldest notes are merged.
    const ROOM: usize = 12 << 10;
    /// The most earlier lines that are remembered.
    const LINES: usize = 128;

    /// The number that the next change gets.
    pub fn next_change(&self) -> u64 {
        self.now.change.saturating_add(1)
    }

    pub fn move_to(&mut self, position: Position) {
        let last = std::mem::replace(&mut self.now, position);
        self.earlier.push(last);
        self.earlier.retain(|it| it.line != position.line);
        self.earlier.drain(..self.earlier.len().saturating_sub(Self::LINES));
    }

    /// The last change that the database has had on `line`.
    pub fn reach(&self, line: u64) -> Option<u64> {
        self.earlier.iter().chain([&self.now]).rfind(|it| it.line == line).map(|it| it.change)
    }

    /// Whether the database is known to have passed through `position`.
    pub fn has(&self, position: Position) -> bool {
        self.reach(position.line) >= Some(position.change)
    }

    /// Whether the line of this `change` may be too old to be remembered.
    pub fn has_forgotten(&self, change: u64) -> bool {
        self.earlier.len() >= Self::LINES && self.earlier[0].change > change
    }

    /// Adds a checkpoint, and counts the change that it stands for.
    pub fn note(&mut self, mut checkpoint: Checkpoint) {
        if checkpoint.is_change() {
            // Notes that may be merged share a line. A restored database must not continue its
            // save's line.
            let goes_on = !std::mem::take(&mut self.branches) && self.now != self.logged;
            self.move_to(self.now.next(if goes_on { self.now.line } else { fastrand::u64(1..) }));
        }
        checkpoint.position = self.now;
        let is_same_gap = |last: &mut Checkpoint| {
            checkpoint.effect == Effect::Gap
                && last.effect == Effect::Gap
                && last.text == checkpoint.text
        };
        if let Some(last) = self.notes.pop_if(is_same_gap) {
            checkpoint.include(last.files);
        }
        self.notes.push(checkpoint);
        while self.notes.len() > 1 && self.notes.to_wire().len() > Self::ROOM {
            let oldest = self.notes.remove(0);
            self.notes[0].absorb(oldest);
        }
    }

    /// Adds the checkpoints of the utility run `text`, which has given each of `files` a new
    /// origin. Returns the number of each file's change.
    pub fn leave(
        &mut self,
        files: impl IntoIterator<Item = (FileNumber, Origin)>,
        run_kind: RunKind,
        text: &str,
    ) -> BTreeMap<FileNumber, u64> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        files.into_iter().for_each(|(file, origin)| groups.entry(origin).or_default().push(file));
        let mut changes = BTreeMap::new();
        for (origin, files) in groups {
            changes.extend(files.iter().map(|&file| (file, self.next_change())));
            self.note(Checkpoint::change(Effect::Leave { origin, run_kind }, files, text));
        }
        changes
    }

    /// The origin that a restore gives `file` from a save of this moment. It avoids the positions of
    /// waiting notes where it can, because a REGENERATE may yet drop those.
    pub fn origin_of(&self, file: FileNumber) -> Origin {
        match self.notes.iter().rfind(|note| note.files.contains(&file)).map(|note| &note.effect) {
            None => Origin::at(self.logged),
            Some(&Effect::Leave { origin: origin @ Origin::Logged { .. }, .. }) => origin,
            Some(_) => Origin::at(self.now),
        }
    }

    /// Whether `other`, a file of this database, is known to be from the moment of `origin`.
    pub fn is_in_step(&self, origin: Origin, other: &Fcb) -> bool {
        let is_unchanged = |position: Position| {
            origin == Origin::at(position)
                && self.has(position)
                && other.recovery.last_change(self) <= position.change
        };
        other.recovery.origin == Some(origin) || origin.position().is_some_and(is_unchanged)
    }

    /// Moves the history along `path`, the positions through which REGENERATE has taken the whole
    /// database with the logs up to `session`. The next log then starts at the end of the path.
    /// Notes of changes are dropped, because those logs have them.
    pub fn go_on_along(&mut self, path: &[Position], session: u32) {
        // The present position either lies on the path, or has been undone.
        self.now = path[0];
        self.earlier.retain(|it| it.change <= path[0].change);
        path.iter().for_each(|&position| self.move_to(position));
        let position = self.now;
        (self.logged, self.log_session) = (position, session);
        self.counted = self.counted.min(position.change);
        self.notes.retain(|note| !note.is_change());
        self.notes.iter_mut().for_each(|note| note.position = position);
    }

    /// Marks every change as logged, and returns the notes that the caller must now write to the
    /// log.
    pub fn take_notes(&mut self) -> Vec<Checkpoint> {
        self.logged = self.now;
        std::mem::take(&mut self.notes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_keep_to_their_room_and_forget_no_file() {
        let mut history = History::default();
        for file in 1..=1000 {
            history.note(Checkpoint::change(Effect::Rerun, [FileNumber(file)], "ADALOD LOAD"));
        }
        assert!(history.notes.to_wire().len() <= History::ROOM);
        let files = history.notes.iter().flat_map(|note| &note.files);
        assert!(files.map(|file| file.0).eq(1..=1000));
        assert_eq!(history.now.change, 1000);
        assert!(history.notes.iter().all(|note| note.position.line == history.now.line));
    }
}
